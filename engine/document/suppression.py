"""Complementary suppression: what else to hide, so that nothing hidden follows from a total.

A count is safe if another table of whole numbers would be printed in just the same way, and has
another value there. Such a table is made by adding and taking away 1, by turns, at the corners of a
box: two rows by two columns, and so on for more axes. That keeps every total. A side of the box may
also end in a total, which then changes with it. So for each secret count the cheapest box is found,
and its corners are hidden. This is the hypercube method of statistical offices. Hiding more never
spoils an earlier box.

An estimate over several groups is close to a weighted mean of theirs, so it acts as their total.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import compress, product

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Bools, Floats, Ints
from engine.document.disclosure import Disclosure
from engine.document.numbers import WITHHELD

TOTAL = -1  # the place of the total along any axis

# What it costs to hide a count, where an ordinary one costs from 1 to 2.
TOTAL_FACTOR = 4  # for each axis that it is a total of
RAISING_ZERO = 30  # a reader may know that it can only be 0
BECOMING_FEW = 10  # a reader may guess that it is not
LOSING_BOUND = 3  # a count that would have been printed as "<5" cannot be

# The overall effect and the strata's mean, each with its interval, and τ tell five numbers. A
# hidden estimate has two unknowns, so with fewer of them than this, those five could settle them.
FEWEST_BEHIND_SHRINKAGE = 4


class Visibility(IntEnum):
    """What a reader is told of a count."""

    EXACT = 0
    FEW = 1  # only that it is under the threshold, and not 0
    HIDDEN = 2  # nothing


def with_totals(counts: ArrayLike) -> Ints:
    """A table with one more place along each axis, which holds the total."""
    table = np.asarray(counts).astype(np.int64)
    for axis in range(table.ndim):
        table = np.concatenate([table, table.sum(axis, keepdims=True)], axis)
    return table


class GuardedTable:
    """A table of counts with all its totals, and which of them may be printed.

    Args:
        counts: Whole numbers along any number of axes, without totals. Each other argument is a
            mask in the shape of `with_totals(counts)`, or anything that broadcasts to it.
        disclosure: The rule.
        unprinted: The counts that no file has, such as a total that is left out.
        secret: The counts to hide and protect whatever their size, even if they are unprinted.
        few: The counts that describe too few patients, though they count enough rows.
        fixed: The counts that are printed elsewhere, and so cannot be hidden.
        linked: A table (groups, 1, classes) that is this one's total along its middle axis. What
            it hides is kept safe here too. So several tables can split the same patients.

    Example:
        >>> table = GuardedTable([[2, 30], [20, 25], [40, 45]], Disclosure(5))
        >>> [table.text((row, 0)) for row in (0, 1, 2, TOTAL)]
        ['<5', 'withheld', '40', '62']
    """

    def __init__(
        self,
        counts: ArrayLike,
        disclosure: Disclosure,
        *,
        unprinted: ArrayLike = False,
        secret: ArrayLike = False,
        few: ArrayLike = False,
        fixed: ArrayLike = False,
        linked: "GuardedTable | None" = None,
    ) -> None:
        self.counts = with_totals(counts)
        self.disclosure = disclosure
        self._changes: list[Ints] = []  # each leads to a table that would be printed the same

        self._fixed = self._mask(fixed)
        self._unknown = (self._mask(unprinted) | self._mask(secret)) & ~self._fixed
        is_few = (disclosure.too_few(self.counts) | self._mask(few)) & ~self._fixed & ~self._unknown
        self.visibility = np.select([self._unknown, is_few], [Visibility.HIDDEN, Visibility.FEW])
        self._exposed = (is_few | self._mask(secret)) & ~self._fixed
        if linked is not None:
            self.visibility[:, TOTAL] = linked.visibility[:, TOTAL]
            self._fixed[:, TOTAL] = True
            self._exposed[:, TOTAL] = False
        self._protect(linked._changes if linked else [])

    def is_exact(self, cell: tuple[int, ...]) -> bool:
        """Whether a count may be printed, or anything that would tell it."""
        return bool(self.visibility[cell] == Visibility.EXACT)

    def is_few(self, cell: tuple[int, ...]) -> bool:
        """Whether a count is told only as being under the threshold."""
        return bool(self.visibility[cell] == Visibility.FEW)

    def text(self, cell: tuple[int, ...]) -> str:
        """A count as it may be printed: "12", "<5" or "withheld"."""
        if self.is_exact(cell):
            return f"{self.counts[cell]:,}"
        return f"<{self.disclosure.fewest}" if self.is_few(cell) else WITHHELD

    def _mask(self, cells: ArrayLike) -> Bools:
        return np.broadcast_to(np.asarray(cells, dtype=bool), self.counts.shape).copy()

    def _protect(self, linked_changes: Sequence[Ints]) -> None:
        if not linked_changes and not self._exposed.any():
            return
        self._price_changes()
        for linked_change in linked_changes:
            self._hide(self._spread(linked_change))
        for cell in map(tuple, np.argwhere(self._exposed)):
            if not self._exposed[cell]:  # an earlier box has a corner there
                continue
            change = self._cheapest_box(cell)
            if change is not None:
                self._hide(change)
                self._changes.append(change.astype(np.int8))

    def _price_changes(self) -> None:
        """Set what it costs to lower and to raise each count by 1, and to hide it."""
        counts = self.counts
        changed = np.stack([counts - 1, counts + 1])
        too_few = self.disclosure.too_few
        self._crosses = (too_few(changed) != too_few(counts)) & ~self._unknown
        penalty = np.select(
            [counts == 0, too_few(counts)], [RAISING_ZERO, LOSING_BOUND], BECOMING_FEW
        )
        self._change_cost = np.where(self._crosses, penalty, 0.0)
        self._change_cost[(changed < 0) | self._fixed] = np.inf

        self._hiding_cost = 1 + counts / max(counts.max(), 1)
        for axis in range(counts.ndim):
            np.moveaxis(self._hiding_cost, axis, 0)[TOTAL] *= TOTAL_FACTOR

    def _costs(self) -> Floats:
        """The whole cost of lowering, and then of raising, each count as things stand."""
        is_printed = self.visibility == Visibility.EXACT
        return self._change_cost + self._hiding_cost * is_printed

    def _cheapest_box(self, cell: tuple[int, ...]) -> Ints | None:
        """The cheapest change that moves this count, or None if the fixed counts settle it."""
        shape = self.counts.shape
        costs = self._costs()
        directions, *places = np.ix_(np.array([-1, 1]), *(np.arange(size) for size in shape))
        # Two counts in a line move against each other, and a count moves with its total.
        signs = [
            np.where((place == size - 1) | (start == size - 1), 1, -1)
            for place, start, size in zip(places, cell, shape, strict=True)
        ]
        cost_by_far_corner = np.zeros(costs.shape)
        for far_sides in product([False, True], repeat=len(shape)):
            sign = directions
            corner: list[Ints | int] = list(cell)
            for axis in compress(range(len(shape)), far_sides):
                sign = sign * signs[axis]
                corner[axis] = places[axis]
            cost_by_far_corner += costs[((sign > 0).astype(int), *corner)]
        for axis, start in enumerate(cell):
            np.moveaxis(cost_by_far_corner, axis + 1, 0)[start] = np.inf
        if np.isinf(cost_by_far_corner.min()):
            return None

        direction, *far_corner = np.unravel_index(cost_by_far_corner.argmin(), costs.shape)
        change = directions.ravel()[direction]
        for axis, (start, end) in enumerate(zip(cell, far_corner, strict=True)):
            side = np.zeros(shape[axis], dtype=int)
            side[start] = 1
            side[end] = signs[axis].ravel()[end]
            change = np.multiply.outer(change, side)
        return np.asarray(change)

    def _spread(self, linked_change: Ints) -> Ints:
        """A change of the linked table as a change of this one, within one level if that can be."""
        costs = self._costs()[:, :, :TOTAL]
        moved = linked_change[:, TOTAL]

        def cost_by_level(group: int, outcome: int) -> Floats:
            return costs[int(moved[group, outcome] > 0), group, :, outcome]

        together = np.sum([cost_by_level(*cell) for cell in np.argwhere(moved)], axis=0)
        change = np.zeros(np.subtract(self.counts.shape, 1), dtype=int)
        for group, outcome in np.argwhere(moved[:TOTAL, :TOTAL]):
            cost = together if np.isfinite(together).any() else cost_by_level(group, outcome)
            change[group, cost.argmin(), outcome] = moved[group, outcome]
        return with_totals(change)

    def _hide(self, change: Ints) -> None:
        """Hide whatever would tell the changed table from the true one."""
        moved = (change != 0) & ~self._fixed
        crosses = np.where(change > 0, self._crosses[1], self._crosses[0])
        is_printed = self.visibility == Visibility.EXACT
        self.visibility[moved & (is_printed | crosses)] = Visibility.HIDDEN
        self._exposed &= ~moved


def groups_to_pool(small: Bools, patients: Ints, disclosure: Disclosure) -> Bools:
    """The groups to leave undescribed: the `small` ones, and the next smallest if need be.

    The totals tell what these groups have together. So they must have enough patients, and there
    must be more than one way to share those out.
    """
    pooled = small.copy()
    if not small.any():
        return pooled
    for k in np.argsort(patients, kind="stable"):
        sizes = patients[pooled]
        can_lose = (sizes > 1) & (sizes != disclosure.fewest)
        can_gain = sizes != disclosure.fewest - 1
        ways_to_move_one = can_lose.sum() * can_gain.sum() - (can_lose & can_gain).sum()
        if ways_to_move_one and not disclosure.too_few(sizes.sum()):
            break
        pooled[k] = True
    return pooled


def estimates_to_hide(secret: Bools, patients: Ints, disclosure: Disclosure) -> Bools:
    """The groups whose estimates to hide, so that no `secret` one follows from the overall effect.

    `patients` is groups × arms, and is 0 in a group that adds nothing to the overall effect. The
    hidden groups that add to it must be two or more, with enough patients in each arm together.
    """
    hidden = secret.copy()
    adds = patients.min(axis=1) > 0
    if not (secret & adds).any():
        return hidden
    for k in np.argsort(patients.sum(axis=1), kind="stable"):
        pool = patients[hidden & adds]
        if len(pool) > 1 and not disclosure.too_few(pool.sum(axis=0)).any():
            break
        hidden[k] |= adds[k]
    return hidden


def splits(groups: Bools, hidden: Bools) -> bool:
    """Whether an estimate over these groups holds some of the hidden ones and not the others.

    Beside the overall effect, it would then tell those apart.
    """
    return bool((hidden & groups).any() and (hidden & ~groups).any())
