"""Fine and Gray's (1999) risk sets, in which a patient lingers after a competing event.

One whose competing event came at T stays at risk at a later time t with the weight G(t) / G(T),
where G is the chance of being still uncensored. That weight is a factor of the row times a factor
of the time, so those who linger are a second running sum, in the other direction from Cox's. No
row is split, and the loss stays linear in n (the forward–backward scan of Kawaguchi and others).

Rows run from the latest time to the earliest. A time's risk set is read at the last of its rows.
"""

from itertools import pairwise

import numpy as np

from engine.arrays import Floats, Ints
from engine.solver.jit import allocating_kernel

# The rows that follow Cox's in `Loss.y`.
LINGERING = 3  # 1 / G(T) for a row with a competing event, and otherwise 0
UNCENSORED = 4  # G just before the row's time
CENSORED = 5  # 1 for a censored row, which only the variance needs


@allocating_kernel
def over_lingering_sets(values: Floats, lingering: Floats, uncensored: Floats) -> None:
    """Turn the rows' values into each place's sum over the rows at risk or lingering there."""
    of_lingering = np.empty(len(values))
    total = 0.0
    for i in range(len(values) - 1, -1, -1):
        of_lingering[i] = uncensored[i] * total
        total += lingering[i] * values[i]
    total = 0.0
    for i in range(len(values)):
        total += values[i]
        values[i] = total + of_lingering[i]


@allocating_kernel
def while_lingering(values: Floats, lingering: Floats, uncensored: Floats) -> None:
    """Turn the places' values into each row's sum over those at which it is at risk or lingers."""
    afterwards = np.empty(len(values))
    total = 0.0
    for i in range(len(values)):
        afterwards[i] = lingering[i] * total
        total += uncensored[i] * values[i]
    total = 0.0
    for i in range(len(values) - 1, -1, -1):
        total += values[i]
        values[i] = total + afterwards[i]


def uncensored_before(censored: Floats, weight: Floats, ties: Ints, starts: Ints) -> Floats:
    """Kaplan and Meier's estimate of G just before each row's time, from its stratum's rows.

    `ties` and `starts` are the places at which a time and a stratum begin. A patient whose event
    is tied with a censoring counts as at risk of it, as in Gray's cmprsk.
    """
    if not len(weight):
        return np.zeros(0)
    leaving = np.add.reduceat(weight, ties)
    lost = np.add.reduceat(weight * censored, ties)
    by_time = np.ones(len(ties))
    for lo, hi in pairwise([*np.searchsorted(ties, starts), len(ties)]):
        staying = 1 - lost[lo:hi] / np.cumsum(leaving[lo:hi])
        by_time[lo : hi - 1] = np.cumprod(staying[:0:-1])[::-1]
    return np.repeat(by_time, np.diff(np.append(ties, len(weight))))
