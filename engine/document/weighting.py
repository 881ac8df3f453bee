"""The two checks of propensity weights, as plots: the covariates' balance, and the scores' overlap.

Both are small multiples, with a panel for each stratum or subgroup and the same axes in all.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.document.blocks import Plot

AXIS_ENDS = (0.2, 0.4, 0.6, 0.8, 1.0)  # a larger difference is drawn at the last
BEFORE = "Before weighting"
AFTER = "After"
DIFFERENCE_TITLE = "Standardised difference between the arms"


class BalancePanel(NamedTuple):
    """The sizes of one group's standardised differences, by covariate. NaN is not drawn."""

    title: str
    before: Floats
    after: Floats
    absent: str = ""  # why it has none


@dataclass(frozen=True, eq=False)
class BalanceDots(Plot):
    """How far apart the arms are in each covariate, before and after weighting (a Love plot)."""

    covariates: tuple[str, ...]
    panels: tuple[BalancePanel, ...]
    limit: float  # up to which the arms count as alike

    @property
    def axis_end(self) -> float:
        """The axis runs from 0 to here."""
        sizes = np.concatenate([[*panel.before, *panel.after] for panel in self.panels])
        largest = np.fmax.reduce(sizes, initial=0)
        return next((end for end in AXIS_ENDS if largest <= end), AXIS_ENDS[-1])

    @property
    def ticks(self) -> dict[float, str]:
        """The axis' labels, by their values."""
        end = self.axis_end
        is_cut = any((np.fmax(panel.before, panel.after) > end).any() for panel in self.panels)
        return {0: "0", end / 2: f"{end / 2:g}", end: f"≥{end:g}" if is_cut else f"{end:g}"}

    @property
    def beyond_limit(self) -> str:
        """The legend's words for a difference that the weights leave too large."""
        return f"{AFTER}, over {self.limit:g}"


class ScoreBar(NamedTuple):
    """The share of an arm whose scores lie from `low` to `high`."""

    low: float
    high: float
    share: float

    @property
    def density(self) -> float:
        """Its height. Bars differ in width, so it is the area that shows the share."""
        return self.share / (self.high - self.low)


class OverlapPanel(NamedTuple):
    """One group's two histograms."""

    title: str
    exposed: tuple[ScoreBar, ...]
    reference: tuple[ScoreBar, ...]
    absent: str = ""  # why it has none

    @property
    def tallest(self) -> float:
        """The greatest density, to which the panel is scaled."""
        return max((bar.density for bar in (*self.exposed, *self.reference)), default=1.0)


@dataclass(frozen=True, eq=False)
class ScoreOverlap(Plot):
    """The propensity scores of the exposed arm above a line, and of the reference arm below it."""

    exposed: str
    reference: str
    score_title: str
    panels: tuple[OverlapPanel, ...]

    @property
    def ticks(self) -> dict[float, str]:
        """The axis' labels, by their values."""
        return {0: "0", 0.5: "50%", 1: "100%"}

    @property
    def legend(self) -> tuple[str, str]:
        """The words for the upper and for the lower bars."""
        return f"Above the line: {self.exposed}", f"Below: {self.reference}"


def panels_across(panels: int, room: float, least_width: float) -> int:
    """How many panels stand in a row: as few rows as there is room for, about equally full."""
    most = max(int(room // least_width), 1)
    return math.ceil(panels / math.ceil(panels / most))
