"""Stacked bars of an ordered outcome, as a stroke trial prints its Rankin scale.

Each bar is one group of patients, cut into the levels of the scale from the lowest to the highest.
A treatment that works shifts the cuts of its bar against those of the bar beside it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from engine.document.blocks import Plot
from engine.document.numbers import WITHHELD

MOST_SHADES = 8  # that a reader can tell apart. A longer scale has its pieces marked too.
LONGEST_MARK = 3  # characters of a level's name that can stand in its piece


class BarPiece(NamedTuple):
    """The patients of one bar who are at one level, or at all the levels that are withheld."""

    level: int | None  # its place on the scale, or None if it is withheld
    share: float
    details: str  # for a reader who points at it


class StackedBar(NamedTuple):
    """One group of patients."""

    label: str
    size: str  # as in "n = 55"
    pieces: tuple[BarPiece, ...]  # from left to right
    absent: str = ""  # why it has no pieces

    @property
    def starts(self) -> list[float]:
        """The share of the bar that lies before each piece."""
        shares = [piece.share for piece in self.pieces]
        return [sum(shares[:place]) for place in range(len(shares))]


class BarGroup(NamedTuple):
    """Bars to compare, such as the arms within one stratum."""

    title: str  # may be empty
    bars: tuple[StackedBar, ...]


@dataclass(frozen=True, eq=False)
class ScaleBars(Plot):
    """The shares of each level of an ordered outcome, in several groups of patients."""

    levels: tuple[str, ...]  # from the lowest to the highest
    better: int  # 1 if the highest level is the best, −1 if the lowest is, and 0 if neither is
    groups: tuple[BarGroup, ...]
    share_title: str

    @property
    def bars(self) -> list[StackedBar]:
        """All bars, from top to bottom."""
        return [bar for group in self.groups for bar in group.bars]

    @property
    def legend(self) -> dict[int | None, str]:
        """What each shade stands for, by the `level` of its pieces."""
        entries: dict[int | None, str] = {}
        for level, name in enumerate(self.levels):
            mark = self._mark(level)
            entries[level] = name if mark in ("", name) else f"{mark}: {name}"
        if self.better:
            ends = (0, len(self.levels) - 1)
            worst, best = ends if self.better > 0 else ends[::-1]
            entries[worst] += " (worst)"
            entries[best] += " (best)"
        if any(piece.level is None for bar in self.bars for piece in bar.pieces):
            entries[None] = f"{WITHHELD} levels, together and not always in order"
        return entries

    def darkness(self, level: int) -> float:
        """From 0 to 1. The worst level is the darkest, or the highest if none is the worst."""
        height = level / (len(self.levels) - 1)
        return 1 - height if self.better > 0 else height

    def texts(self, piece: BarPiece) -> list[str]:
        """What to write in a piece, from the fullest. A renderer takes the first that fits."""
        if piece.level is None:
            return [WITHHELD]
        percent = f"{100 * piece.share:.0f}"
        if mark := self._mark(piece.level):
            return [f"{mark}: {percent}%", mark]
        return [f"{percent}%", percent]

    def _mark(self, level: int) -> str:
        """What names a level within its pieces: its own short name, or else a letter."""
        if len(self.levels) <= MOST_SHADES:
            return ""
        if all(len(name) <= LONGEST_MARK for name in self.levels):
            return self.levels[level]
        return chr(ord("A") + level)
