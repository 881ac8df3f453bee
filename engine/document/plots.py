"""Plots with numeric axes: curves, the views of a tuning grid, and the pictures of simulations.

Effects are on the scale that is shown. Where `ratios` is true, that is a ratio such as an odds
ratio, whose axis is logarithmic and on which 1 is no effect.
"""

from dataclasses import dataclass
from typing import NamedTuple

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


class MiddleHalf(NamedTuple):
    """The quartiles of a covariate in one stratum."""

    stratum: str
    quartiles: Floats  # the lower and the upper


@dataclass(frozen=True, eq=False)
class SharedCurve(Plot):
    """A number's effect as a curve that all strata share, and the stretch that each covers."""

    covariate: str
    values: Floats  # of the covariate, rising
    reference: str  # the value that effects are against, as in "62"
    effects: Floats  # 3 × curves × values: the estimate, its lower and its upper end
    names: tuple[str, ...]  # of the curves. An outcome with several levels has several.
    scale: str  # what the effects are
    ratios: bool
    middles: tuple[MiddleHalf, ...]
    all_strata: tuple[str, ...]  # a shortened name must be unlike them all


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


class AxisTicks(NamedTuple):
    """An axis whose ticks are given."""

    title: str
    places: Floats
    texts: tuple[str, ...]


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
