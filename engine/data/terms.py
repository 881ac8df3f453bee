"""Covariates become terms: a number is one term, a category one per level but its reference."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.columns.kinds import as_numbers, describe_rows, kind_of
from engine.columns.levels import default_reference, find_level, levels_of
from engine.data.splines import Bend, bends_of
from engine.errors import InputError


@dataclass(frozen=True)
class Term:
    """One column of the design matrix, or with a multinomial outcome its effect on one level."""

    name: str
    covariate: str
    level: Hashable = None  # None for a numeric covariate
    reference: Hashable = None
    unit: float = 1.0  # effects are shown per this much of a number
    span: float = 1.0  # a like-for-like change across terms: 2 SD, or the gap between two values
    two_values: tuple[float, float] | None = None  # of a number that takes only two
    outcome: Hashable = None
    shared: bool = False  # part of a shape that all strata have: always in, and never tested
    bend: Bend | None = None
    unit_name: str = ""

    @property
    def is_comparison(self) -> bool:
        """Whether the term sets one group of rows against another."""
        return self.level is not None or self.two_values is not None

    @property
    def is_quantity(self) -> bool:
        """Whether the term's column holds the values of a number that takes more than two."""
        return not (self.is_comparison or self.shared)

    @property
    def sides(self) -> tuple[str, str]:
        """The two groups of a comparison: the one whose effect it is, and the reference."""
        if self.two_values and self.level is None:
            return f"{self.two_values[1]:.10g}", f"{self.two_values[0]:.10g}"
        return str(self.level), str(self.reference)

    @property
    def contrast(self) -> str:
        if self.bend:
            return f"bend {self.bend.place + 1}"
        return " vs ".join(self.sides) if self.is_comparison else f"per {self.amount}"

    @property
    def amount(self) -> str:
        return f"{self.unit:,.10g} {self.unit_name}".strip()

    @property
    def label(self) -> str:
        label = f"{self.covariate}: {self.contrast}"
        return label if self.outcome is None else f"{label} → {self.outcome}"

    def on(self, outcome: Hashable) -> "Term":
        return replace(self, name=f"{outcome}: {self.name}", outcome=outcome)


def make_terms(column: pd.Series, references: Mapping[str, object]) -> list[Term]:
    """The terms of a covariate, from its complete cases. Naming a reference makes it a category."""
    name = str(column.name)
    kind = "category" if name in references else kind_of(column)
    if kind == "identifier":
        raise InputError(
            f"The covariate “{name}” has {column.nunique():,} different values, like an "
            "identifier or free text. Leave it out, or set its type to category if each value "
            "really needs an effect of its own."
        )
    if kind != "category":
        values = as_numbers(column, "covariate", ", or to category to keep each as a level")
        low, high = float(values.min()), float(values.max())
        if low == high:
            return [Term(name, name)]
        if np.isin(values, (low, high)).all():
            return [Term(name, name, unit=high - low, span=high - low, two_values=(low, high))]
        span = 2 * float(values.std())
        return [Term(name, name, unit=_round_unit(values, span), span=span)]

    _, levels = levels_of(column)
    if name in references:
        base = find_level(references[name], levels, f"the values of “{name}” in the rows used")
    else:
        base = default_reference(levels)
    others = levels[:base] + levels[base + 1 :]
    return [Term(f"{name}[{level}]", name, level, levels[base]) for level in others]


def with_units(terms: Sequence[Term], units: Mapping[str, float]) -> tuple[Term, ...]:
    numeric = [term.covariate for term in terms if term.level is None]
    for name, unit in units.items():
        if name not in numeric:
            raise InputError(
                f"A unit is given for “{name}”, which is not a numeric covariate. Remove it."
            )
        if not (isinstance(unit, Real) and 0 < float(unit) < math.inf):
            raise InputError(f"The unit of “{name}” is “{unit}”. Give a number above 0.")
    return tuple(
        replace(term, unit=float(units[term.covariate]), two_values=None)
        if term.covariate in units
        else term
        for term in terms
    )


def with_curves(terms: Sequence[Term], frame: pd.DataFrame, curves: list[str]) -> tuple[Term, ...]:
    """Each named number keeps its term, which is then its average slope, and gains its bends."""
    numbers = [term.covariate for term in terms if not term.is_comparison]
    added = []
    for name in dict.fromkeys(curves):
        bends = bends_of(as_numbers(frame[name].dropna(), "covariate")) if name in numbers else []
        if not bends:
            raise InputError(
                f"A curve is asked for “{name}”, which is not a numeric covariate with at least "
                "three values. Add it to the covariates, or remove the curve."
            )
        added += [Term(f"{name}[bend {b.place + 1}]", name, shared=True, bend=b) for b in bends]
    return (*terms, *added)


def _round_unit(values: Floats, span: float) -> float:
    """A power of ten near the SD, so that no odds ratio reads 1.000 for want of a unit."""
    unit = 10.0 ** math.floor(math.log10(span / 2) + 0.1)
    return max(unit, 1.0) if (values % 1 == 0).all() or span >= 1 else unit


def encode(frame: pd.DataFrame, terms: Sequence[Term]) -> Floats:
    """The matrix (n, p) of the terms, with NaN where a covariate is missing."""
    x = np.empty((len(frame), len(terms)))
    for name in dict.fromkeys(term.covariate for term in terms):
        places = [j for j, term in enumerate(terms) if term.covariate == name]
        column, first = frame[name], terms[places[0]]
        if first.level is None:
            values = as_numbers(column, "covariate")
            for j in places:
                x[:, j] = bend(values) if (bend := terms[j].bend) else values
            continue
        codes = level_codes(column, [first.reference, *(terms[j].level for j in places)])
        x[:, places] = codes[:, None] == np.arange(1, len(places) + 1)
        x[np.flatnonzero(codes < 0)[:, None], places] = np.nan
    return x


def level_codes(column: pd.Series, known: Sequence[Hashable]) -> np.ndarray:
    """Each row's place among levels that a model has seen, or −1 if it is missing."""
    codes, levels = levels_of(column)
    place = {str(level): i for i, level in enumerate(known)}
    found = np.array([place.get(str(level), -2) for level in levels] + [-1])[codes]
    if (found == -2).any():
        raise InputError(
            f"“{column.name}” has {describe_rows(column, found == -2)}, which the model has not "
            "seen. Leave those rows out, or fit again with them."
        )
    return found
