"""A study: the complete cases of a table, with roles assigned and values coded for fitting."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.data.families import Family
from engine.data.outcomes import Response, Roles
from engine.data.terms import Term
from engine.solver.jit import Bools, Floats, Ints

NO_STRATUM = "(stratum missing)"


@dataclass(frozen=True, eq=False)
class Study:
    """What `prepare` returns. `counts` has the rows used and lost in each stratum."""

    family: Family = field(repr=False)
    roles: Roles
    stratum_columns: tuple[str, ...]
    columns: tuple[Term, ...] = field(repr=False)
    strata: tuple[Hashable, ...]
    counts: pd.DataFrame = field(repr=False)
    notes: list[str] = field(repr=False)
    x: Floats = field(repr=False)  # (n, columns), in the data's units
    response: Response = field(repr=False)
    stratum: Ints = field(repr=False)  # (n,), places in `strata`
    focus: str | None = None  # the one covariate that the question is about
    ordered: bool = False  # the strata's order means something
    cluster_column: str | None = None
    cluster: Ints | None = field(default=None, repr=False)  # (n,)

    @property
    def n(self) -> int:
        return len(self.x)

    @property
    def equations(self) -> int:
        """One for each level of a multinomial outcome but the reference, and else 1."""
        return max(len(self.response.levels) - 1, 1)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The rows of a result: each column in each equation."""
        if not self.family.has_levels:
            return self.columns
        return tuple(term.on(level) for term in self.columns for level in self.response.levels[1:])

    def effective_sizes(self) -> Floats:
        """By stratum, what limits precision: rows, events, or cases of the rarest outcome."""
        y, strata = self.response.y, len(self.strata)
        weights = [np.ones(self.n) if self.family.gaussian else y]
        if self.response.levels and not self.family.risk_sets:
            weights = [y == level for level in range(len(self.response.levels))]
        return np.min([np.bincount(self.stratum, each, strata) for each in weights], axis=0)

    def take(self, rows: Bools | Ints) -> "Study":
        """Some of the rows, with the same terms and strata. `counts` still describes the whole."""
        x, response, stratum = self.x[rows], self.response.take(rows), self.stratum[rows]
        cluster = None if self.cluster is None else self.cluster[rows]
        return replace(self, x=x, response=response, stratum=stratum, cluster=cluster)

    @property
    def units(self) -> Ints:
        """Each row's independent unit: its cluster, its matched set, or itself."""
        return self.response.group if self.cluster is None else self.cluster

    @property
    def curves(self) -> list[str]:
        return list(dict.fromkeys(term.covariate for term in self.columns if term.bend))

    @cached_property
    def effects(self) -> list[int]:
        """The terms that are effects, and not parts of a shared shape."""
        return [j for j, term in enumerate(self.terms) if not term.shared]

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(term.covariate for term in self.terms))

    @property
    def adjusters(self) -> list[str]:
        """The covariates beside a focus. Without one, there are none."""
        return [name for name in self.covariates if self.focus not in (None, name)]

    def terms_of(self, covariate: str) -> list[int]:
        return [j for j in self.effects if self.terms[j].covariate == covariate]

    def groups(self, covariate: str) -> dict[str, Bools]:
        """The rows at each level of a category, the reference first. Empty for a quantity."""
        found = {}
        for term, values in zip(self.columns, self.x.T, strict=True):
            if term.covariate == covariate and term.is_comparison:
                side, reference = term.sides
                found[side] = values == (term.two_values[1] if term.two_values else 1)
        return {reference: ~np.any(list(found.values()), axis=0), **found} if found else {}

    @property
    def stratum_name(self) -> str:
        return " × ".join(self.stratum_columns) or "stratum"

    def by_cell(self, values: np.ndarray) -> pd.DataFrame:
        """Label an array (p, K) with the terms and the strata."""
        terms = pd.Index([term.name for term in self.terms], name="term")
        return pd.DataFrame(values, terms, pd.Index(self.strata, name="stratum"))
