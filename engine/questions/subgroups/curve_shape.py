"""Which of a few plain shapes a curve has, for the words of a verdict.

This describes a difference that a test has found, and is no test itself. It reads the curve at
centiles that are fixed in advance, so it has no cut point to name. Points that far apart share few
patients, and are compared as if they were independent.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.methods.margins import TINY, Z
from engine.questions.subgroups.curves import CurvePoints, FactorCurve

END = 0.075  # the share of the patients who lie beyond each end that is read
MIDDLE = (0.3, 0.5, 0.7)  # where a turn is sought
CLEAR = Z  # standard errors
CLEAR_TURN = 1.5  # from each of the two ends
LESSER_SIDE = 0.3  # of a U or an arch, at least, as a share of its greater side
LITTLE = 0.15  # of the whole change: a half of the curve that has less is level


class ShapeKind(Enum):
    """What the estimate does as the factor rises. Whether that is a benefit is for the caller."""

    RISES = "rises"
    FALLS = "falls"
    U = "U"
    ARCH = "arch"
    AT_ATOM = "differs at an atom"
    AT_LOW_END = "mostly at the low end"
    AT_HIGH_END = "mostly at the high end"
    UNCLEAR = "no clear shape"


class CurveShape(NamedTuple):
    """A curve's shape.

    Attributes:
        sign: For an atom or an end, 1 if the estimate is higher there than elsewhere, and −1 if it
            is lower. Otherwise 0.
        atom: The value that differs, for `ShapeKind.AT_ATOM`.
    """

    kind: ShapeKind
    sign: int = 0
    atom: float | None = None


class _Reading(NamedTuple):
    estimate: float
    error: float

    def above(self, other: "_Reading") -> float:
        """By how many standard errors."""
        return (self.estimate - other.estimate) / max(np.hypot(self.error, other.error), TINY)


def shape_of(curve: FactorCurve, term: int = 0) -> CurveShape:
    """The shape of one term's curve, as far as it is shown."""
    points = curve.points(term)
    is_apart = np.isin(points.values, curve.atoms.values) & bool(len(curve.values))
    readings = _readings(points)
    line = [reading for reading, apart in zip(readings, is_apart, strict=True) if not apart]
    if not line:
        return CurveShape(ShapeKind.UNCLEAR)

    shares = points.centiles[~is_apart]
    shape, strength = _of_line(line, shares)
    for place in np.flatnonzero(is_apart):
        # An atom that only carries on the curve's course is not set apart.
        nearer = 0.25 if place == 0 else 0.75
        z = [readings[place].above(_read(line, shares, share)) for share in (nearer, 0.5)]
        if z[0] * z[1] > 0 and min(np.abs(z)) > max(CLEAR, strength):
            strength = min(np.abs(z))
            shape = CurveShape(ShapeKind.AT_ATOM, int(np.sign(z[0])), float(points.values[place]))
    if shape.kind is ShapeKind.UNCLEAR and is_apart.any():
        return _of_line(readings, points.centiles)[0]
    return shape


def _readings(points: CurvePoints) -> list[_Reading]:
    estimate, low, high = points.effects
    return [_Reading(*pair) for pair in zip(estimate, (high - low) / (2 * Z), strict=True)]


def _read(line: list[_Reading], centiles: Floats, share: float) -> _Reading:
    """The point that is nearest to a share of the way along the line's patients."""
    return line[np.abs(centiles - centiles[0] - share * np.ptp(centiles)).argmin()]


def _has_two_sides(point: _Reading, low: _Reading, high: _Reading) -> bool:
    """Whether both ends lie well away from a point. Beside a step, a spline overshoots a little."""
    lesser, greater = sorted(abs(end.estimate - point.estimate) for end in (low, high))
    return lesser > LESSER_SIDE * greater


def _of_line(line: list[_Reading], centiles: Floats) -> tuple[CurveShape, float]:
    """A line's shape, and the standard errors by which it shows."""
    low, middle, high = (_read(line, centiles, share) for share in (END, 0.5, 1 - END))
    inner = [_read(line, centiles, share) for share in MIDDLE]
    turns = [point for point in inner if _has_two_sides(point, low, high)]
    dip = max((min(low.above(point), high.above(point)) for point in turns), default=0.0)
    hump = max((min(point.above(low), point.above(high)) for point in turns), default=0.0)
    rise = high.above(low)
    if max(dip, hump) > CLEAR_TURN:
        return CurveShape(ShapeKind.U if dip > hump else ShapeKind.ARCH), max(dip, hump, abs(rise))

    from_middle = [low.above(middle), high.above(middle)]
    changes = np.abs([low.estimate - middle.estimate, high.estimate - middle.estimate])
    end = int(changes.argmax())
    z = from_middle[end]
    turns_back = from_middle[0] * from_middle[1] > 0
    is_lopsided = turns_back or changes.min() < LITTLE * changes.sum()
    is_level_elsewhere = abs(from_middle[1 - end]) < 1
    if abs(z) > CLEAR and is_lopsided and is_level_elsewhere and middle not in (low, high):
        return CurveShape(
            ShapeKind.AT_HIGH_END if end else ShapeKind.AT_LOW_END, int(np.sign(z))
        ), abs(z)
    if abs(rise) > CLEAR:
        return CurveShape(ShapeKind.RISES if rise > 0 else ShapeKind.FALLS), abs(rise)
    return CurveShape(ShapeKind.UNCLEAR), 0.0
