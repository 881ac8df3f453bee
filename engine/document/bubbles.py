"""The bubble plot: the strata's effects against a trait of theirs."""

from dataclasses import dataclass
from typing import NamedTuple

from engine.arrays import Floats
from engine.document.blocks import Plot
from engine.document.plots import AxisTicks

MARGIN = 0.06  # beside a number's first and last value, so that their bubbles fit


class Bubble(NamedTuple):
    """One stratum's own effect."""

    place: float
    effect: float
    diameter: float  # as a share of the largest
    hover: tuple[str, ...]


class LevelMean(NamedTuple):
    """The mean effect of the strata at one level of a category."""

    place: float
    effects: tuple[float, float, float]  # the estimate, its lower and its upper end
    text: str


@dataclass(frozen=True, eq=False)
class BubblePlot(Plot):
    """Bubbles with a line through them, or for a category with each level's mean beside them.

    Horizontal places run from 0 to 1. Effects are on the scale that is shown.
    """

    across: AxisTicks
    bubbles: tuple[Bubble, ...]  # the largest first, so that it hides none
    scale: tuple[str, str]  # what the effects are, and what is compared
    ratios: bool
    covered: Floats  # the effects that must lie on the axis. A vast interval runs off it.
    # These two are for print, where a figure may travel without the text around it.
    test: str
    footnote: str
    is_category: bool = False
    places: Floats | None = None  # of the line
    line: Floats | None = None  # 3 × places: the estimate, its lower and its upper end
    means: tuple[LevelMean, ...] = ()

    @property
    def no_effect(self) -> float:
        """Where the level line stands."""
        return 1.0 if self.ratios else 0.0

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the horizontal axis."""
        return (0.0, 1.0) if self.is_category else (-MARGIN, 1 + MARGIN)
