"""From covariates to terms, and from terms to a design matrix.

A number makes one term, and a category one for each level but its reference. A term holds all that
is needed to code a value, so `encode` treats new rows exactly as it treated the study's own.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.kinds import as_numbers, describe_rows, kind_of
from engine.columns.levels import default_reference, find_level, levels_of
from engine.data.splines import Bend, bends_of
from engine.errors import InputError

_MISSING = -1
_UNKNOWN_LEVEL = -2


@dataclass(frozen=True)
class Term:
    """One column of the design matrix, or with a multinomial outcome its effect on one level.

    Attributes:
        name: What the rows of a result call it: "age", "arm[drug]" or "age[bend 1]".
        covariate: The column of the table that it comes from.
        level: The level of a category that it indicates. None for a number.
        reference: The level with which that is compared.
        unit: Effects are shown per this much of a number.
        span: A like-for-like change across terms: 2 SD of a number, or the gap between two values.
        two_values: The lower and the higher value of a number that takes only two.
        outcome: The level of a multinomial outcome on which it has its effect.
        shared: It is part of a shape that all strata have, so it is always in and never tested.
        bend: The function of the number that it holds, if it is part of a spline.
        unit_name: The unit of measurement, such as "years", where a reader is told it.
    """

    name: str
    covariate: str
    level: Hashable = None
    reference: Hashable = None
    unit: float = 1.0
    span: float = 1.0
    two_values: tuple[float, float] | None = None
    outcome: Hashable = None
    shared: bool = False
    bend: Bend | None = None
    unit_name: str = ""

    @property
    def is_comparison(self) -> bool:
        """Whether the term sets one group of rows against another."""
        return self.level is not None or self.two_values is not None

    @property
    def is_quantity(self) -> bool:
        """Whether the term's column holds a number's own values, with an effect per unit."""
        return not (self.is_comparison or self.shared)

    @property
    def sides(self) -> tuple[str, str]:
        """The two groups of a comparison: the one whose effect it is, and the reference."""
        if self.two_values and self.level is None:
            low, high = self.two_values
            return f"{high:.10g}", f"{low:.10g}"
        return str(self.level), str(self.reference)

    @property
    def contrast(self) -> str:
        """What the effect is of: "drug vs placebo", "per 10 years" or "bend 1"."""
        if self.bend:
            return f"bend {self.bend.place + 1}"
        if self.is_comparison:
            return " vs ".join(self.sides)
        return f"per {self.amount}"

    @property
    def amount(self) -> str:
        """The change in a number for which its effect is shown, such as "10 years"."""
        return f"{self.unit:,.10g} {self.unit_name}".strip()

    @property
    def label(self) -> str:
        """The term for a reader, such as "arm: drug vs placebo"."""
        label = f"{self.covariate}: {self.contrast}"
        if self.outcome is None:
            return label
        return f"{label} → {self.outcome}"

    def on(self, outcome: Hashable) -> "Term":
        """This column's effect on one level of a multinomial outcome."""
        return replace(self, name=f"{outcome}: {self.name}", outcome=outcome)


@dataclass(frozen=True, eq=False)
class Trait:
    """A column that describes whole strata. It is to them what a covariate's terms are to rows.

    Attributes:
        name: That of the column.
        values: Each stratum's number, or its place among the `levels`. NaN if it has none.
        levels: Those of a category. A number has none.
        reference: The place of the level with which a second is compared.
        unit: A number's slope is shown per this much of it.
        unit_name: The unit of measurement, where a reader is told it.
    """

    name: str
    values: Floats
    levels: tuple[Hashable, ...] = ()
    reference: int = 0
    unit: float = 1.0
    unit_name: str = ""

    @property
    def is_known(self) -> Bools:
        """The strata that have a value."""
        return np.isfinite(self.values)


def make_terms(column: pd.Series, references: Mapping[str, object]) -> list[Term]:
    """The terms of a covariate, from the values that it has in the rows used.

    A number whose name is among the `references` is treated as a category.
    """
    name = str(column.name)
    column_kind = "category" if name in references else kind_of(column)
    if column_kind == "identifier":
        raise InputError(
            f"The covariate “{name}” has {column.nunique():,} different values, like an "
            "identifier or free text. Leave it out, or set its type to category if each value "
            "really needs an effect of its own."
        )
    if column_kind == "category":
        return _category_terms(name, column, references)
    return [_number_term(name, column)]


def _category_terms(name: str, column: pd.Series, references: Mapping[str, object]) -> list[Term]:
    _, levels = levels_of(column)
    if name in references:
        reference = find_level(references[name], levels, f"the values of “{name}” in the rows used")
    else:
        reference = default_reference(levels)
    return [
        Term(f"{name}[{level}]", covariate=name, level=level, reference=levels[reference])
        for place, level in enumerate(levels)
        if place != reference
    ]


def _number_term(name: str, column: pd.Series) -> Term:
    values = as_numbers(column, "covariate", ", or to category to keep each as a level")
    low = float(values.min())
    high = float(values.max())
    if low == high:
        return Term(name, covariate=name)
    if np.isin(values, (low, high)).all():
        return Term(name, covariate=name, unit=high - low, span=high - low, two_values=(low, high))
    sd = float(values.std())
    return Term(name, covariate=name, unit=_round_unit(values, sd), span=2 * sd)


def _round_unit(values: Floats, sd: float) -> float:
    """A power of ten near the SD, so that no odds ratio reads 1.000 for want of a unit."""
    unit = 10.0 ** math.floor(math.log10(sd) + 0.1)  # an SD from about 8 to 80 gives 10
    if (values % 1 == 0).all() or sd >= 0.5:
        return max(unit, 1.0)
    return unit


def with_units(terms: Sequence[Term], units: Mapping[str, float]) -> tuple[Term, ...]:
    """The terms with the units that the user chose for showing some numbers' effects."""
    numbers = [term.covariate for term in terms if term.level is None]
    for name, unit in units.items():
        if name not in numbers:
            raise InputError(
                f"A unit is given for “{name}”, which is not a numeric covariate. Remove it."
            )
        if not (isinstance(unit, Real) and 0 < float(unit) < math.inf):
            raise InputError(f"The unit of “{name}” is “{unit}”. Give a number above 0.")

    def with_unit(term: Term) -> Term:
        if term.covariate not in units:
            return term
        # Given a unit, even a number with two values is shown per unit, and not as a comparison.
        return replace(term, unit=float(units[term.covariate]), two_values=None)

    return tuple(map(with_unit, terms))


def with_curves(terms: Sequence[Term], frame: pd.DataFrame, curves: list[str]) -> tuple[Term, ...]:
    """The terms, followed by the bends of a spline for each number that `curves` names.

    Such a number keeps its linear term, which is then its average slope.
    """
    numbers = [term.covariate for term in terms if not term.is_comparison]
    added = []
    for name in dict.fromkeys(curves):
        bends = []
        if name in numbers:
            bends = bends_of(as_numbers(frame[name].dropna(), "covariate"))
        if not bends:
            raise InputError(
                f"A curve is asked for “{name}”, which is not a numeric covariate with at least "
                "three values. Add it to the covariates, or remove the curve."
            )
        for number, bend in enumerate(bends, start=1):
            added.append(Term(f"{name}[bend {number}]", covariate=name, shared=True, bend=bend))
    return (*terms, *added)


def encode(frame: pd.DataFrame, terms: Sequence[Term]) -> Floats:
    """The design matrix (rows, terms), with NaN where a covariate is missing.

    `terms` must hold all the terms of each category among them.
    """
    x = np.empty((len(frame), len(terms)))
    for name in dict.fromkeys(term.covariate for term in terms):
        places = [j for j, term in enumerate(terms) if term.covariate == name]
        first = terms[places[0]]
        if first.level is None:
            values = as_numbers(frame[name], "covariate")
            for j in places:
                bend = terms[j].bend
                x[:, j] = values if bend is None else bend(values)
        else:
            levels = [first.reference, *(terms[j].level for j in places)]
            codes = level_codes(frame[name], levels)
            x[:, places] = codes[:, None] == np.arange(1, len(levels))
            x[np.flatnonzero(codes == _MISSING)[:, None], places] = np.nan
    return x


def level_codes(column: pd.Series, known: Sequence[Hashable]) -> Ints:
    """Each row's place among the levels that a model has seen, or −1 if its value is missing.

    Levels are matched as text. Any other value raises an `InputError`.
    """
    codes, levels = levels_of(column)
    known_place = {str(level): i for i, level in enumerate(known)}
    places = [known_place.get(str(level), _UNKNOWN_LEVEL) for level in levels]
    row_places = np.array([*places, _MISSING])[codes]  # the code −1 picks the last entry
    unknown = row_places == _UNKNOWN_LEVEL
    if unknown.any():
        raise InputError(
            f"“{column.name}” has {describe_rows(column, unknown)}, which the model has not "
            "seen. Leave those rows out, or fit again with them."
        )
    return row_places
