"""The funnel plot: each stratum's outcomes against its size, within the limits of chance.

Places are shares of the plot's area, from its left and from its bottom.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from itertools import product
from typing import NamedTuple

from engine.arrays import Floats
from engine.document.blocks import Plot
from engine.document.plots import AxisTicks

LONGEST_NAME = 22  # letters beside a point
RISES = (0, -0.6, 0.6)  # lines by which a name may stand above its point, the best first


class Standing(Enum):
    """Where a stratum lies in the funnel, in the words of the legend and the table."""

    STANDS_OUT = "Stands out"
    BEYOND_CHANCE = "Beyond chance only"
    WITHIN = "Within chance"


class FunnelPoint(NamedTuple):
    """One stratum."""

    name: str
    x: float
    y: float
    standing: Standing
    hover: tuple[str, ...]


class FunnelLimits(NamedTuple):
    """A pair of curves, which may run off the plot."""

    name: str
    heights: Floats  # (2, places), the lower first


class PlacedName(NamedTuple):
    """A point's name, and whether it stands to the point's right or to its left."""

    point: FunnelPoint
    text: str
    is_right: bool
    y: float  # of its middle


@dataclass(frozen=True, eq=False)
class Funnel(Plot):
    """Points within one pair of limits, or two."""

    across: AxisTicks
    upwards: AxisTicks
    as_expected: float  # the height of the level line
    points: tuple[FunnelPoint, ...]
    places: Floats  # of the limits
    limits: FunnelLimits  # beyond which a stratum stands out
    inner_limits: FunnelLimits | None  # of chance alone, if the others allow for more
    names_all: bool  # or else only the points beyond chance
    footnote: str  # for print, where a figure may travel without its caption

    def names(self, width_of: Callable[[str], float], line: float, gap: float) -> list[PlacedName]:
        """The names that cover no point or other name. Those that stand out get the first choice.

        The width of a text, the height of a `line` and the `gap` from a point are shares too.
        """
        taken = [(point.x - gap / 2, point.x + gap / 2, point.y) for point in self.points]
        placed = []
        for point in sorted(self.points, key=lambda point: list(Standing).index(point.standing)):
            if point.standing is Standing.WITHIN and not self.names_all:
                break
            text = point.name
            if len(text) > LONGEST_NAME:
                half = LONGEST_NAME // 2
                text = f"{text[:half]}…{text[1 - half :]}"
            for rise, is_right in product(RISES, (True, False)):
                height = point.y + rise * line
                left = point.x + gap if is_right else point.x - gap - width_of(text)
                right = left + width_of(text)
                is_covered = any(
                    start < right and left < end and abs(y - height) < line
                    for start, end, y in taken
                )
                if left >= 0 and right <= 1 and not is_covered:
                    taken.append((left, right, height))
                    placed.append(PlacedName(point, text, is_right, height))
                    break
        return placed
