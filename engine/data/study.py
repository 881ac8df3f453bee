"""A study: the usable rows of a table, with roles assigned and values coded for fitting."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.terms import Term
from engine.families.base import Family
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Note, texts

NO_STRATUM = "(stratum missing)"


@dataclass(frozen=True, eq=False)
class Study:
    """What `prepare` returns. `counts` has the rows used and lost in each stratum.

    The arrays have `n` rows, or more if they hold imputations: see `Response`.
    """

    family: Family = field(repr=False)
    roles: Roles
    stratum_columns: tuple[str, ...]
    columns: tuple[Term, ...] = field(repr=False)
    strata: tuple[Hashable, ...]
    counts: pd.DataFrame = field(repr=False)
    cautions: list[Note] = field(repr=False)
    x: Floats = field(repr=False)  # (n, columns), in the data's units
    response: Response = field(repr=False)
    stratum: Ints = field(repr=False)  # (n,), places in `strata`
    focus: str | None = None  # the one covariate that the question is about
    ordered: bool = False  # the strata's order means something
    cluster_column: str | None = None
    cluster: Ints | None = field(default=None, repr=False)  # (n,)
    source: Ints | None = field(default=None, repr=False)  # each row's place in the table
    gaps: dict[str, Bools] = field(default_factory=dict, repr=False)  # imputed, by covariate
    suspected: Ints | None = field(default=None, repr=False)  # a cluster that was not named

    @property
    def notes(self) -> list[str]:
        """What a reader should know about the data, in the table's own words."""
        return texts(self.cautions)

    @property
    def n(self) -> int:
        return self.response.n

    @property
    def imputations(self) -> int:
        return self.response.imputations

    @property
    def robust(self) -> bool:
        """Whether the likelihood's own variance is known to be wrong."""
        return self.family.variance.robust or self.response.weight is not None

    @property
    def equations(self) -> int:
        """One for each level of the outcome that has effects of its own, and else 1."""
        return max(len(self.family.equation_levels(self.response)), 1)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The rows of a result: each column in each equation."""
        levels = self.family.equation_levels(self.response)
        if not levels:
            return self.columns
        return tuple(term.on(level) for term in self.columns for level in levels)

    def effective_sizes(self) -> Floats:
        """By stratum, what limits precision: rows, events, or cases of the rarest outcome."""
        return self.family.effective_sizes(self.response, self.stratum, len(self.strata))

    def take(self, rows: Bools | Ints) -> "Study":
        """Some of the rows, with the same terms and strata. `counts` still describes the whole."""
        x, response, stratum = self.x[rows], self.response.take(rows), self.stratum[rows]
        codes = {name: getattr(self, name) for name in ("cluster", "source", "suspected")}
        kept = {name: found[rows] for name, found in codes.items() if found is not None}
        gaps = {name: missing[rows] for name, missing in self.gaps.items()}
        return replace(self, x=x, response=response, stratum=stratum, gaps=gaps, **kept)

    @cached_property
    def recorded(self) -> "Study":
        """As the table has it: each patient once, with NaN for what was imputed."""
        if not self.imputations:
            return self
        once = self.take(self.response.once)
        for j, term in enumerate(self.columns):
            once.x[once.gaps.get(term.covariate, []), j] = np.nan
        return replace(once, response=replace(once.response, copy=None, imputations=0), gaps={})

    @property
    def complete_cases(self) -> "Study":
        return self.recorded.take(np.flatnonzero(np.isfinite(self.recorded.x).all(axis=1)))

    @cached_property
    def unrecorded(self) -> Bools:
        """The cells (K, columns) in which only imputed values vary. They are no information."""
        found = np.zeros((len(self.strata), len(self.columns)), dtype=bool)
        own = [j for j, t in enumerate(self.columns) if t.covariate in self.gaps and not t.shared]
        if own:
            parts = (pd.DataFrame(s.x[:, own]).groupby(s.stratum) for s in (self, self.recorded))
            filled, seen = (part.max() > part.min() for part in parts)
            found[np.ix_(filled.index, own)] = filled & ~seen
        return found

    @property
    def units(self) -> Ints:
        """Each row's independent unit: its cluster, its matched set, or its patient."""
        return self.response.group if self.cluster is None else self.cluster

    @cached_property
    def cluster_copies(self) -> Ints:
        """Each row's cluster, with that of each imputation numbered apart."""
        if self.response.copy is None:
            return self.units
        both = self.units * (self.imputations + 1) + self.response.copy
        return np.unique(both, return_inverse=True)[1]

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
        found, missing = {}, False
        for term, values in zip(self.columns, self.x.T, strict=True):
            if term.covariate == covariate and term.is_comparison:
                (side, reference), missing = term.sides, np.isnan(values)
                found[side] = values == (term.two_values[1] if term.two_values else 1)
        return {reference: ~np.any([*found.values(), missing], axis=0), **found} if found else {}

    @property
    def stratum_name(self) -> str:
        return " × ".join(self.stratum_columns) or "stratum"

    def by_cell(self, values: np.ndarray) -> pd.DataFrame:
        """Label an array (p, K) with the terms and the strata."""
        terms = pd.Index([term.name for term in self.terms], name="term")
        return pd.DataFrame(values, terms, pd.Index(self.strata, name="stratum"))
