"""What is shown of the effect along a numeric factor. The figure, its table and the verdict all
copy their numbers from here, so they cannot disagree.

A `FactorCurve` is read at patients' own values. Here it is read again at round and evenly spaced
ones, so that no file holds the value of any one patient.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from engine.arrays import Bools, Floats
from engine.document.number_axis import NumberAxis, roundest
from engine.document.numbers import WITHHELD, Estimate
from engine.document.plots import PatientBar
from engine.inference.intervals import Intervals
from engine.questions.common.effects import estimate_of
from engine.questions.subgroups.curve_patients import (
    has_enough_beyond,
    is_atom_withheld,
    patient_bars,
)
from engine.questions.subgroups.curve_shape import CurveShape, ShapeKind, shape_of
from engine.questions.subgroups.curves import FactorCurve
from engine.questions.subgroups.panels import FactorAnswer, Panel, factor_name
from engine.questions.subgroups.result import Subgroups

TOO_FEW = "too few"
POINTS = 41
FEWEST_POINTS = 3  # that make a line
# The stretches of the line, in shares of its patients, in which a round value is quoted. They are
# fixed in advance, since a value that was picked for its effect would be taken for a cut point.
LOW = (0.02, 0.12)
MIDDLE = (0.42, 0.58)
HIGH = (0.88, 0.98)
QUOTED = {
    ShapeKind.RISES: (LOW, HIGH),
    ShapeKind.FALLS: (LOW, HIGH),
    ShapeKind.AT_ATOM: (MIDDLE,),
    ShapeKind.AT_LOW_END: (LOW, MIDDLE),
    ShapeKind.AT_HIGH_END: (MIDDLE, HIGH),
}


class EffectAt(NamedTuple):
    """The effect at one value of a factor."""

    value: float
    estimate: Estimate | None  # None in a gap of the line, where patients or events are too few
    is_apart: bool = False  # it is from the patients at this value alone


@dataclass(frozen=True, eq=False)
class CurveAnswer:
    """One term of the focus along one factor, on the scale of one panel."""

    panel: Panel
    factor: FactorAnswer
    absent: str = ""  # why there is no curve, and so none of the rest: `WITHHELD` or `TOO_FEW`
    axis: NumberAxis = field(default_factory=lambda: NumberAxis(0, 1))
    line: tuple[EffectAt, ...] = ()
    atoms: tuple[EffectAt, ...] = ()  # the values that many patients share
    at_ticks: tuple[EffectAt, ...] = ()  # of the axis
    quoted: tuple[EffectAt, ...] = ()  # in rising order. Only a difference or a lead has any.
    shape: CurveShape = field(default_factory=lambda: CurveShape(ShapeKind.UNCLEAR))
    bars: tuple[PatientBar, ...] = ()
    withholds: bool = False  # the curve, or an atom's estimate

    @property
    def name(self) -> str:
        """The factor, as a sentence names it."""
        return factor_name(self.panel.study, self.number_name)

    @property
    def number_name(self) -> str:
        """What the values are. A fitted score's must not be taken for risks in percent."""
        score = self.factor.factor.score
        return f"{self.factor.name} percentile" if score and score.is_fitted else self.factor.name


class SubgroupCurves:
    """The curves of an answer. Each is fitted when it is first asked for.

    Args:
        unlabelled: The result in the table's own words, which keeps the fits for all readers.
        shown: The same in the readers' words.
        at: The time or the level of absolute effects.
    """

    def __init__(self, unlabelled: Subgroups, shown: Subgroups, at: Hashable) -> None:
        self._unlabelled = unlabelled
        self._shown = shown
        self._at = at
        self._made: dict[tuple[Panel, str], CurveAnswer] = {}

    def fitted(self, panel: Panel, name: str) -> FactorCurve:
        """A factor's curve on a panel's scale, with nothing withheld."""
        place = [factor.name for factor in self._shown.trial.factors].index(name)
        measure = panel.absolute.measure.key if panel.absolute else None
        column = self._unlabelled.trial.factors[place].name
        return self._unlabelled.factor_curve(column, measure, self._at)

    def of(self, panel: Panel, name: str) -> CurveAnswer:
        """What is shown along a factor that `has_curve`."""
        if (panel, name) not in self._made:
            factor = panel.factor_named(name)
            if factor.is_partial or panel.overall.absent == WITHHELD:
                answer = CurveAnswer(panel, factor, WITHHELD, withholds=True)
            else:
                term = self._shown.terms.index(panel.term)
                answer = _curve_answer(panel, factor, self.fitted(panel, name), term)
            self._made[panel, name] = answer
        return self._made[panel, name]


def _curve_answer(panel: Panel, factor: FactorAnswer, curve: FactorCurve, j: int) -> CurveAnswer:
    number = factor.factor.number
    assert number is not None
    is_known = np.isfinite(curve.effects.estimate[j])
    is_shown = is_known & has_enough_beyond(panel, number, curve.values)
    if is_known.sum() < FEWEST_POINTS:
        return CurveAnswer(panel, factor, TOO_FEW)
    if is_shown.sum() < FEWEST_POINTS:
        return CurveAnswer(panel, factor, WITHHELD, withholds=True)

    values = curve.values[is_shown]
    ends = np.array([roundest(*values[:2]), roundest(*values[-2:])])
    if ends[0] == ends[1]:
        ends = np.array([values[:2].mean(), values[-2:].mean()])
    axis = NumberAxis.suiting(np.clip(values, *ends), curve.atoms.values, number)
    line = _Line(panel, axis, curve, j, is_shown)

    atoms = []
    withholds = False
    for value, *effect in zip(curve.atoms.values, *curve.atoms.effects.at(j), strict=True):
        estimate = _estimate(panel, np.array(effect))
        if estimate and is_atom_withheld(panel, factor.factor, value):
            withholds = True
        elif estimate:
            atoms.append(EffectAt(float(value), estimate, is_apart=True))

    shape = shape_of(curve, j)
    quoted = []
    if factor.confirmed or factor.is_lead:
        stretches = QUOTED.get(shape.kind, (LOW, MIDDLE, HIGH))
        quoted = [line.at(value) for value in {line.round_value(*each) for each in stretches}]
        quoted += [atom for atom in atoms if atom.value == shape.atom]
    evenly = {axis.rounded(value) for value in axis.values_at(np.linspace(0, 1, POINTS)[1:-1])}
    on_line = sorted({*ends.tolist(), *(value for value in evenly if axis.holds(value))})
    return CurveAnswer(
        panel,
        factor,
        axis=axis,
        line=tuple(map(line.at, on_line)),
        atoms=tuple(atoms),
        at_ticks=tuple(line.at(value) for value in axis.tick_values if axis.holds(value)),
        quoted=tuple(sorted(point for point in quoted if point.estimate)),
        shape=shape,
        bars=patient_bars(panel, number, axis),
        withholds=withholds,
    )


class _Line:
    """Reads a curve between the values at which it was estimated."""

    def __init__(
        self, panel: Panel, axis: NumberAxis, curve: FactorCurve, j: int, is_shown: Bools
    ) -> None:
        self._panel = panel
        self._axis = axis
        self._curve = curve
        self._is_shown = is_shown
        effects = np.array(curve.effects.at(j))[:, is_shown]
        self._effects = PchipInterpolator(curve.values[is_shown], effects, axis=1)

    def at(self, value: float) -> EffectAt:
        is_in_gap = np.interp(value, self._curve.values, self._is_shown) < 1
        return EffectAt(value, None if is_in_gap else _estimate(self._panel, self._effects(value)))

    def round_value(self, first: float, last: float) -> float:
        """The roundest value between two shares of the line's patients."""
        centiles = self._curve.centiles[self._is_shown]
        wanted = centiles[0] + np.array([first, last]) * np.ptp(centiles)
        ends = np.interp(wanted, centiles, self._curve.values[self._is_shown])
        return roundest(*ends.clip(self._axis.low, self._axis.high))


def _estimate(panel: Panel, effect: Floats) -> Estimate | None:
    """An estimate and its two ends, ready to print on the panel's scale."""
    if panel.absolute:
        return panel.absolute.estimate(*effect.tolist())
    return estimate_of(panel.study, panel.term, Intervals(*effect[:, None]), 0)
