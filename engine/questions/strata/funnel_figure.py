"""The funnel plot's axes, on which points and limits get their places."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.document.funnel import Funnel, FunnelLimits, FunnelPoint
from engine.document.plots import AxisTicks
from engine.inference.outcomes.funnel import Limits

MOST_TICKS = 7
FEWEST_TICKS = 3
PADDING = 0.07  # above and below, as a share of what the axis covers
REACH = 0.4  # of the outer limits beyond the points, as a share of what those cover
MOST_NAMED = 20  # strata, all of which are named where there is room
OF_CHANCE = "Limits of chance"
OF_SPREAD = "Limits of the usual spread"


def funnel_plot(
    points: Sequence[FunnelPoint],
    limits: Limits,
    as_expected: float,
    titles: tuple[str, str],
    footnote: str,
) -> Funnel:
    """Place points, whose x and y are still a volume and a ratio or a difference.

    Volumes lie on a logarithmic axis. Ratios do not, since a stratum can have no events.
    """
    smallest, largest = limits.volume[[0, -1]]

    def across(volume: Floats | float) -> Floats:
        return np.log(volume / smallest) / np.log(largest / smallest)

    # The limits of a tiny stratum are vast, so only those from a middling one up must fit.
    middling = np.searchsorted(limits.volume, np.median([point.x for point in points]))
    covered = [as_expected, *limits.of_chance[:, middling:].flat, *(point.y for point in points)]
    # Those of a wide spread could flatten all the points, so the axis follows them only so far.
    reach = REACH * np.ptp(covered)
    outer = limits.of_spread[:, middling:].clip(min(covered) - reach, max(covered) + reach)
    covered += [outer.min(), outer.max()]
    padding = PADDING * np.ptp(covered)
    low = min(covered) - padding
    high = max(covered) + padding

    def upwards(value: Floats | float) -> Floats:
        return np.asarray((value - low) / (high - low))

    volumes = _round_volumes(smallest, largest)
    values = _round_steps(max(low, 0) if as_expected else low, high)
    has_two = limits.of_spread is not limits.of_chance
    of_chance = FunnelLimits(OF_CHANCE, upwards(limits.of_chance))
    return Funnel(
        across=AxisTicks(titles[0], across(volumes), _texts(volumes)),
        upwards=AxisTicks(titles[1], upwards(values), _texts(values)),
        as_expected=float(upwards(as_expected)),
        points=tuple(
            point._replace(x=float(across(point.x)), y=float(upwards(point.y))) for point in points
        ),
        places=across(limits.volume),
        limits=FunnelLimits(OF_SPREAD, upwards(limits.of_spread)) if has_two else of_chance,
        inner_limits=of_chance if has_two else None,
        names_all=len(points) <= MOST_NAMED,
        footnote=footnote,
    )


def _round_steps(low: float, high: float) -> Floats:
    power = 10.0 ** math.floor(math.log10((high - low) / MOST_TICKS))
    step = next(power * m for m in (1, 2, 5, 10, 20) if (high - low) / (power * m) < MOST_TICKS)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=float)


def _round_volumes(low: float, high: float) -> Floats:
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ([1, 2, 5], [1, 3], [1]):
        values = np.outer(decades, steps).ravel()
        values = values[(low <= values) & (values <= high)]
        if len(values) <= MOST_TICKS:
            break
    return values if len(values) >= FEWEST_TICKS else _round_steps(low, high)


def _texts(values: Floats) -> tuple[str, ...]:
    return tuple(f"{value + 0:,.10g}".replace("-", "−") for value in values)  # + 0 makes −0 a 0
