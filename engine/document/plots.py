"""Plots with numeric axes: curves, the views of a tuning grid, and the pictures of simulations.

Effects are on the scale that is shown. Where `ratios` is true, that is a ratio such as an odds
ratio, whose axis is logarithmic and on which 1 is no effect.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.document.blocks import Plot

GridPoint = tuple[int, int]  # a row and a column of a tuning grid


class StepCurve(NamedTuple):
    """The survival, cumulative incidence or mean number of events of one group of patients."""

    level: int  # its place among the plot's levels
    time: Floats
    share: Floats
    at_risk: tuple[str, ...]  # at each of the plot's ticks


class SurvivalPanel(NamedTuple):
    """The curves of one stratum, or of all. A level with too few patients has none."""

    title: str
    curves: tuple[StepCurve, ...]


@dataclass(frozen=True, eq=False)
class SurvivalCurves(Plot):
    """A curve for each level of a covariate, with the numbers at risk."""

    covariate: str
    levels: tuple[str, ...]
    panels: tuple[SurvivalPanel, ...]  # the first is of all strata
    all_strata: tuple[str, ...]  # a panel's shortened title must be unlike them all
    time_title: str
    time_range: tuple[float, float]
    ticks: Floats  # of time
    share_title: str
    share_range: tuple[float, float]
    outcome: str
    as_percent: bool = True  # or else the heights are plain numbers

    @property
    def legend(self) -> list[str]:
        """The name of each level's curve."""
        return [f"{self.covariate} = {level}" for level in self.levels]


class AxisTicks(NamedTuple):
    """An axis whose ticks are given."""

    title: str
    places: Floats
    texts: tuple[str, ...]


class MiddleHalf(NamedTuple):
    """The quartiles of a covariate in one stratum."""

    stratum: str
    quartiles: Floats  # the places of the lower and the upper


class PatientBar(NamedTuple):
    """One bar of the histogram below a curve."""

    left: float
    right: float
    height: float  # as a share of the tallest


class Guide(NamedTuple):
    """A level line across a plot, with what the legend says of it."""

    effect: float
    label: str


class CurvePoint(NamedTuple):
    """A point of a curve that has its numbers written beside it."""

    place: float
    effects: tuple[float, float, float]  # the estimate, its lower and its upper end
    lines: tuple[str, ...]
    is_apart: bool = False  # it is off the line, and so has an interval of its own


@dataclass(frozen=True, eq=False)
class BandedCurve(Plot):
    """An effect along a number, with its 95% band, above a picture of where the patients lie.

    Horizontal positions are the places of a `NumberAxis`.
    """

    across: AxisTicks
    places: Floats  # rising
    effects: Floats  # 3 × curves × places: the estimate, its lower and its upper end
    hover: tuple[tuple[str, ...], ...]  # curves × places
    names: tuple[str, ...]  # of the curves. An outcome with several levels has several.
    scale: tuple[str, str]  # what the effects are, and what is compared
    ratios: bool
    covered: Floats  # the effects that must lie on the axis. A vast band runs off it.
    footnote: str  # for print, where a figure may travel without its caption
    breaks: tuple[float, ...] = ()  # of the horizontal axis
    overall: Guide | None = None
    test: str = ""  # whether the effect differs along the number
    sides: tuple[str, ...] = ()  # what it means to lie above no effect, and below it
    points: tuple[CurvePoint, ...] = ()
    bars: tuple[PatientBar, ...] = ()
    middles: tuple[MiddleHalf, ...] = ()  # in place of the bars
    all_strata: tuple[str, ...] = ()  # a shortened name must be unlike them all

    @property
    def no_effect(self) -> float:
        """Where the solid line stands."""
        return 1.0 if self.ratios else 0.0

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the horizontal axis."""
        places = [0, 1, *self.across.places, *(end for bar in self.bars for end in bar[:2])]
        return min(places) - 0.03, max(places) + 0.03

    def stretches(self, curve: int) -> list[slice]:
        """The runs of places in which a curve has a band. Nothing may be drawn between them."""
        is_known = np.isfinite(self.effects[:, curve]).all(axis=0)
        changes = np.flatnonzero(np.diff(is_known, prepend=False, append=False))
        return [slice(start, stop) for start, stop in changes.reshape(-1, 2)]

    def is_labelled_above(self, point: CurvePoint) -> bool:
        """A low point has its numbers below it and a high one above, clear of the line."""
        effects = [each.effects[0] for each in self.points]
        if len(effects) < 2:
            effects = self.effects[0, 0, np.isfinite(self.effects[0, 0])].tolist()
        return point.effects[0] > (min(effects) + max(effects)) / 2

    def has_room_on_right(self, is_above: bool) -> bool:
        """Whether the upper or the lower edge is freer of the points' numbers on the right."""
        places = [point.place for point in self.points if self.is_labelled_above(point) == is_above]
        return all(place < 0.5 for place in places)


@dataclass(frozen=True, eq=False)
class TermPath(Plot):
    """One term's effect in each stratum as a penalty falls."""

    penalty_name: str
    penalties: Floats
    current: float  # the penalty to point out
    common: Floats  # by penalty
    effects: Floats  # penalties × strata, NaN in a stratum without information
    apart: Bools  # penalties × strata: where an effect is not the common one
    strata: tuple[str, ...]
    scale: str  # what the effects are
    ratios: bool


@dataclass(frozen=True, eq=False)
class TuningSurface(Plot):
    """How much worse than the best each point of a tuning grid scores."""

    score_name: str
    excess: Floats  # rows × columns, from 0 to `cap`
    cap: float  # points that are at least this much worse are not told apart
    lambda1: Floats  # rows × columns
    lambda2: Floats | None  # None for a method with one penalty
    across: AxisTicks  # its places are columns
    upwards: AxisTicks  # its places are rows
    chosen: GridPoint
    shown: GridPoint | None = None  # where the reader is, if the grid can be explored


class Shortfall(NamedTuple):
    """One method's out-of-sample loss above a yardstick's, with its interval."""

    method: str
    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Shortfalls(Plot):
    """How far each method's predictions fall short of a yardstick's. Below 0 they beat it."""

    methods: tuple[Shortfall, ...]  # the best first
    scale: str  # what the numbers are


class MeanCurve(NamedTuple):
    """One method's mean result as a factor of a simulation varies."""

    method: str
    values: Floats  # of the factor
    means: Floats
    margins: Floats  # half the width of the Monte Carlo interval


class SimulationPanel(NamedTuple):
    """The curves at one setting of the other factors."""

    settings: tuple[str, ...]  # as in "number of strata: 4"
    curves: tuple[MeanCurve, ...]


@dataclass(frozen=True, eq=False)
class SimulationCurves(Plot):
    """Means over simulated data sets, with Monte Carlo error bands."""

    panels: tuple[SimulationPanel, ...]
    methods: tuple[str, ...]  # a method's place here gives it the same look in every panel
    factor: str
    values: Floats  # that the factor takes
    metric: str
    as_percent: bool = False  # the means are shares, to be drawn from 0% to 100%


class MethodPanel(NamedTuple):
    """What one method estimates for one covariate."""

    method: str
    summary: str
    common: float
    effects: Floats  # by stratum
    selected: Bools  # by stratum


@dataclass(frozen=True, eq=False)
class EffectPanels(Plot):
    """A covariate's true effect in each stratum, beside the estimates of several methods."""

    truth: Floats
    panels: tuple[MethodPanel, ...]
    limits: tuple[float, float]  # of the axis, which stays still while a lesson's slider moves


class BarSeries(NamedTuple):
    """One treatment's results in each group of patients."""

    name: str
    groups: tuple[str, ...]
    successes: tuple[int, ...]
    patients: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SuccessBars(Plot):
    """Two treatments' shares of successes, side by side."""

    series: tuple[BarSeries, BarSeries]
    scale: str  # what the shares are


@dataclass(frozen=True, eq=False)
class MatrixPicture(Plot):
    """A small design matrix whose first columns are common to all strata."""

    matrix: Floats
    row_labels: tuple[str, ...]
    column_labels: tuple[tuple[str, ...], ...]  # the lines of each
    common_columns: int
