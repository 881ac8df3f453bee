"""The effect of the focus along a numeric factor, wherever there are patients enough to show it.

`curve_basis.py` has the shapes that it may take, and `curve_model.py` its estimates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.families.measures import Measure
from engine.inference.absolute.groups import arms_of
from engine.inference.intervals import Intervals
from engine.questions.subgroups.curve_basis import CurveBasis, centiles
from engine.questions.subgroups.curve_model import CurveModel, with_baselines_as_adjusters
from engine.questions.subgroups.factors import Factor, focus_terms

# A point of the curve rests on the patients who are nearest to it in rank.
NEAR_SHARE = 0.25
FEWEST_NEAR = 60
FEWEST_IN_ARM = 10  # of those patients, or of an atom's
FEWEST_EVENTS = 3  # likewise
FEWEST_BEYOND = 5  # of each arm, at a point or beyond it on either side
SHORTEST_STRETCH = 3  # points
BINS = 24


class CurvePoints(NamedTuple):
    """The effect at some of a factor's values."""

    values: Floats  # in rising order
    centiles: Floats  # the share of the patients below each, in which ties count for half
    effects: Intervals  # (terms, values), with NaN where the patients or events are too few


class Whereabouts(NamedTuple):
    """Where the patients lie. The counts are exact, so a shared file must guard them."""

    edges: Floats  # (bins + 1,) of equal bins, over the range of the curve's values
    counts: Ints  # (bins,), without the atoms' patients
    below: int  # the first edge, likewise
    above: int  # the last
    at_atoms: Ints


@dataclass(frozen=True, eq=False)
class FactorCurve:
    """The focus's effect along one factor, with pointwise 95% bands.

    Attributes:
        factor: Its name.
        measure: The absolute measure, whose effects are per display unit of a numeric focus. If it
            is None they are coefficients, as in `Subgroups.table`: per one unit, and logarithms.
        values: Where the curve is read, from the 2.5th to the 97.5th centile of the patients who
            are at no atom. There are none if the factor has so few values that all are atoms.
        centiles: The share of all patients below each of the `values`.
        effects: (terms, values), with NaN where the patients or events are too few.
        atoms: The values that have estimates of their own, such as a 0 that many patients share.
        overall: (terms,) The whole trial's effect.
        patients: Where they lie.
    """

    factor: str
    measure: Measure | None
    values: Floats
    centiles: Floats
    effects: Intervals
    atoms: CurvePoints
    overall: Intervals
    patients: Whereabouts

    def points(self, term: int = 0) -> CurvePoints:
        """One term's estimates (values,) on the curve and at the atoms, where there are any."""
        values = np.append(self.values, self.atoms.values)
        shares = np.append(self.centiles, self.atoms.centiles)
        effects = np.hstack([self.effects.at(term), self.atoms.effects.at(term)])
        order = np.argsort(values)
        order = order[np.isfinite(effects[0, order])]
        return CurvePoints(values[order], shares[order], Intervals(*effects[:, order]))


def has_curve(factor: Factor) -> bool:
    """Whether a factor is a number. The places of ordered levels are not."""
    if factor.number is None:
        return False
    return bool(factor.cuts) or set(factor.levels) >= set(factor.number[factor.codes >= 0])


def curve_along(
    study: Study, factor: Factor, overall: Intervals, measure: Measure | None = None
) -> FactorCurve:
    """The curve of a factor that has a number, from the rows in which it is known."""
    assert factor.number is not None
    known = factor.codes >= 0
    study = study.take(known)
    number = factor.number[known]
    recorded = np.sort(number[study.response.once])
    basis = CurveBasis(recorded, study.effective_sizes()[0])

    values = np.append(basis.grid, basis.atoms)
    is_shown = _has_support(study, number, basis, measure)
    effects = np.full((3, *is_shown.shape), np.nan)
    wanted = is_shown.any(axis=0)
    if wanted.any() and measure is None:
        model = CurveModel(study, factor.name, number, basis)
        effects[:, :, wanted] = model.coefficients(values[wanted])
    if wanted.any() and measure is not None:
        model = CurveModel(with_baselines_as_adjusters(study), factor.name, number, basis)
        effects[:, :, wanted] = model.differences(values[wanted], measure)
    effects[:, ~(is_shown & np.isfinite(effects).all(axis=0))] = np.nan

    on_curve, at_atoms = np.split(effects, [len(basis.grid)], axis=2)
    return FactorCurve(
        factor=factor.name,
        measure=measure,
        values=basis.grid,
        centiles=centiles(recorded, basis.grid),
        effects=Intervals(*on_curve),
        atoms=CurvePoints(basis.atoms, centiles(recorded, basis.atoms), Intervals(*at_atoms)),
        overall=overall,
        patients=_whereabouts(number[study.response.first_rows()], basis),
    )


def _has_support(study: Study, number: Floats, basis: CurveBasis, measure: Measure | None) -> Bools:
    """(terms, values): whether both arms have enough at each point, and then at each atom."""
    arms = arms_of(study)
    members = arms.members(study.x)
    response = study.response
    patients = members & response.first_rows()[:, None]
    time = measure.at if measure and study.family.follow_up else None

    def are_enough(rows: Bools) -> Bools:
        enough = patients[rows].sum(axis=0) >= FEWEST_IN_ARM
        for arm in np.flatnonzero(enough):
            near = response.take(rows & members[:, arm])
            events = study.family.effective_sizes(near, np.zeros(len(near.y), np.int64), 1)[0]
            is_followed = not isinstance(time, float) or near.time.max() >= time
            enough[arm] = events >= FEWEST_EVENTS and is_followed
        return enough

    smooth = ~basis.is_atom(number)
    in_order = np.sort(number[smooth & response.once])
    by_arm = []
    for value in basis.grid:
        below = patients[smooth & (number <= value)].sum(axis=0)
        above = patients[smooth & (number >= value)].sum(axis=0)
        low, high = _nearest(in_order, value)
        enough = are_enough(smooth & (number >= low) & (number <= high))
        by_arm.append(enough & (np.minimum(below, above) >= FEWEST_BEYOND))
    by_arm += [are_enough(number == atom) for atom in basis.atoms]

    has_enough = np.array(by_arm).T
    is_shown = has_enough[arms.reference] & has_enough[arms.exposed]
    for of_term in is_shown:
        _drop_short_stretches(of_term[: len(basis.grid)])
    return is_shown


def _nearest(in_order: Floats, value: float) -> tuple[float, float]:
    """The lowest and the highest value of the patients who are nearest to one in rank."""
    n = len(in_order)
    size = min(max(int(NEAR_SHARE * n), FEWEST_NEAR), n)
    [centile] = centiles(in_order, np.array([value]))
    first = int(np.clip(centile * n - size / 2, 0, n - size))
    return in_order[first], in_order[first + size - 1]


def _drop_short_stretches(is_shown: Bools) -> None:
    """A point or two between blanks would read as a finding."""
    changes = np.flatnonzero(np.diff(is_shown, prepend=False, append=False))
    for start, stop in changes.reshape(-1, 2):
        if stop - start < min(SHORTEST_STRETCH, len(is_shown)):
            is_shown[start:stop] = False


def _whereabouts(number: Floats, basis: CurveBasis) -> Whereabouts:
    at_atoms = (number[:, None] == basis.atoms).sum(axis=0)
    if not len(basis.grid):
        return Whereabouts(np.zeros(0), np.zeros(0, np.int64), 0, 0, at_atoms)
    rest = number[~basis.is_atom(number)]
    low, high = basis.grid[[0, -1]]
    edges = np.linspace(low, high, BINS + 1)
    if (rest % 1 == 0).all():  # each bin must hold as many whole numbers as the next
        width = np.ceil((high - low + 1) / BINS)
        edges = np.arange(low - 0.5, high + width, width)
    counts, _ = np.histogram(rest, edges)
    below = int((rest < edges[0]).sum())
    return Whereabouts(edges, counts, below, int((rest > edges[-1]).sum()), at_atoms)


def table_of_curves(study: Study, curves: Sequence[FactorCurve]) -> pd.DataFrame:
    """The table of `Subgroups.curves`."""
    rows = []
    for j, term in enumerate(focus_terms(study)):
        for curve in curves:
            values, _, effects = curve.points(j)
            rows += [(term.name, curve.factor, *row) for row in zip(values, *effects, strict=True)]
    numbers = ["value", "estimate", "ci_low", "ci_high"]
    table = pd.DataFrame(rows, columns=["term", "factor", *numbers])
    return table.astype(dict.fromkeys(numbers, float))
