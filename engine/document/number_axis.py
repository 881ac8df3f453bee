"""The horizontal axis of a curve along a number: where each value stands, and which get a tick.

On a plain axis, a skewed laboratory value crowds most patients into a corner. So its axis is
logarithmic. A value that many patients share beyond either end of the line, as zero often is,
stands apart behind a break. Places run from 0 at the line's first value to 1 at its last.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.document.plots import AxisTicks

CROWDED = 0.25  # an axis is made logarithmic if half the patients lie in this first part of it
APART = 0.14  # from an end of the line to a value that stands apart
DIGITS = 3  # significant ones, of a value in print
TICK_GAP = 0.04  # between two ticks, and
LETTER_GAP = 0.02  # more for each letter of their labels, so that they fit a journal's column


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` to `high`, and of several the most central."""
    if low >= high:
        return float(low)
    if low <= 0 <= high:
        return 0.0
    coarsest = math.floor(math.log10(max(abs(low), abs(high))))
    for power in range(coarsest, coarsest - 12, -1):
        for step in (10.0**power, 10.0**power / 2):
            value = float(f"{step * round((low + high) / 2 / step):.12g}")
            if low <= value <= high:
                return value
    return float(low)


@dataclass(frozen=True)
class NumberAxis:
    """Maps a number's values to places. The line runs from `low` to `high`."""

    low: float
    high: float
    is_log: bool = False
    knee: float = 0.0  # a logarithmic axis that must show 0 turns plain below about this value
    beyond: tuple[float, ...] = ()  # the values that stand apart, rising
    as_percent: bool = False  # the values are shares

    @classmethod
    def suiting(
        cls, line: Floats, atoms: Floats, patients: Floats, as_percent: bool = False
    ) -> "NumberAxis":
        """The axis for the values of a `line` and of its `atoms`, given all the patients' own."""
        low = float(line.min())
        high = float(line.max())
        beyond = tuple(float(atom) for atom in atoms if not low <= atom <= high)
        along = patients[(low <= patients) & (patients <= high) & ~np.isin(patients, atoms)]
        if low < 0 or not len(along) or np.median(along) > low + CROWDED * (high - low):
            return cls(low, high, beyond=beyond, as_percent=as_percent)
        knee = 0.0 if low > 0 else float(line[line > 0].min())
        return cls(low, high, True, knee, beyond, as_percent)

    def places(self, values: ArrayLike) -> Floats:
        """Where these values stand. Each must be on the line, or one of those `beyond` it."""
        numbers = np.asarray(values, dtype=float)
        start, end = self._stretched(np.array([self.low, self.high]))
        places = (self._stretched(numbers.clip(self.low, self.high)) - start) / (end - start)
        below = [value for value in self.beyond if value < self.low]
        for steps, value in enumerate(reversed(below), start=1):
            places = np.where(numbers == value, -steps * APART, places)
        for steps, value in enumerate(self.beyond[len(below) :], start=1):
            places = np.where(numbers == value, 1 + steps * APART, places)
        return places

    def values_at(self, places: Floats) -> Floats:
        """The values that stand at these places of the line."""
        start, end = self._stretched(np.array([self.low, self.high]))
        stretched = start + places * (end - start)
        if not self.is_log:
            return stretched
        return self.knee * np.sinh(stretched) if self.knee else np.exp(stretched)

    def holds(self, value: float) -> bool:
        """Whether a value is on the line."""
        return self.low <= value <= self.high

    @property
    def breaks(self) -> tuple[float, ...]:
        """The places at which the axis is broken."""
        return tuple(
            float(place + APART / 2 if place < 0 else place - APART / 2)
            for place in self.places(self.beyond)
        )

    def rounded(self, value: float) -> float:
        """A value as it is printed. Years, which lie far from 0, keep more digits than ages do."""
        distance = max(abs(self.low), abs(self.high)) / (self.high - self.low)
        digits = DIGITS + max(math.floor(math.log10(distance)), 0)
        return float(f"{value:.{digits}g}")

    def text(self, value: float) -> str:
        """A value in print, as in "45.5" or "12%"."""
        number = self.rounded(value) + 0  # adding 0 turns −0 into 0
        if self.as_percent:
            return f"{100 * number:.10g}%"
        return (f"{number:,.10g}" if abs(number) >= 1e4 else f"{number:.10g}").replace("-", "−")

    def ticks(self, title: str) -> AxisTicks:
        """The axis as a plot has it."""
        values = self.tick_values
        if self.is_log:
            title += ", on a logarithmic axis"
        return AxisTicks(title, self.places(values), tuple(self.text(value) for value in values))

    @property
    def tick_values(self) -> list[float]:
        """The densest round values whose labels stand apart, and the values beyond the line."""
        for values in self._round_values():
            inside = values[(self.low <= values) & (values <= self.high)]
            letters = np.array([len(self.text(value)) for value in inside])
            needed = TICK_GAP + LETTER_GAP * (letters[1:] + letters[:-1]) / 2
            if (np.diff(self.places(inside)) >= needed).all():
                break
        if len(inside) < 2:
            inside = np.array([self.low, self.high])
        return sorted([*(float(f"{value:.12g}") for value in inside), *self.beyond])

    def _stretched(self, values: Floats) -> Floats:
        if not self.is_log:
            return values
        return np.arcsinh(values / self.knee) if self.knee else np.log(values)

    def _round_values(self) -> Iterator[Floats]:
        """Sets of values for the ticks, from the densest to the sparsest."""
        least = self.knee or self.low
        if self.is_log and self.high >= 10 * least:
            first = math.ceil(math.log10(least)) if self.knee else math.floor(math.log10(least))
            decades = 10.0 ** np.arange(first, math.ceil(math.log10(self.high)) + 1)
            for steps in ([1, 2, 5], [1, 3], [1]):
                yield np.append(0, np.outer(decades, steps))
            yield np.append(0, decades[::2])
            yield np.append(0, decades[::4])
            return
        power = 10.0 ** math.floor(math.log10((self.high - self.low) / 10))
        for step in power * np.array([1, 2, 5, 10, 20, 50]):
            yield step * np.arange(math.floor(self.low / step), math.ceil(self.high / step) + 1)
