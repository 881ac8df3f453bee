"""Score tests of single cells, which find the strata that stand out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.arrays import Bools, Floats, Ints
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import Adjustment, NullModel
from engine.methods.workers import Workers


class Hypothesis(NamedTuple):
    """What it takes to fit a null model again, without its large matrices."""

    freed: Bools
    adjustment: Adjustment | None
    coef: Floats


@dataclass(frozen=True, eq=False)
class CellTests:
    """Arrays are (K, q), with NaN for a cell that cannot be tested."""

    p_adjusted: Floats
    z: Floats
    one_step: Floats  # the cell's difference from the rest, after one step of Newton's method
    error: Floats  # of `one_step`
    step: Ints  # the place in `steps` of the model in which the cell was tested
    steps: list[Hypothesis]

    @property
    def tested(self) -> Bools:
        return np.isfinite(self.p_adjusted)

    def rest(self, k: int, j: int) -> Bools:
        """The strata (K,) that a cell was compared with."""
        others = self.tested[:, j] & ~self.steps[self.step[k, j]].freed[:, j]
        others[k] = False
        return others


def distinct_tests(open_cells: Bools) -> int:
    """The two last cells of a row are one test: each is the other's only comparison."""
    per_row = open_cells.sum(axis=0)
    return int(np.where(per_row == 2, 1, per_row).sum())


def bonferroni(z: Floats, open_cells: Bools) -> Floats:
    """Adjusted p-values. The last two cells of a row share the smaller z, which is written back."""
    for j in np.flatnonzero(open_cells.sum(axis=0) == 2):
        z[open_cells[:, j], j] = z[open_cells[:, j], j].min()
    return np.minimum(2 * ndtr(-z) * distinct_tests(open_cells), 1)


def step_down(nulls: list[NullModel], wanted: Bools, floor: float, workers: Workers) -> CellTests:
    """Holm's procedure, with each confirmed cell freed before the rest are tested again.

    So one deviant stratum does not make the others look deviant. While any cell is significant,
    the one freed is the one that explains most, by the model's z: a large difference inflates its
    own sandwich variance, so the guarded z could blame a bystander.

    Each of `nulls` tests the rows that it does not adjust for. No p falls below `floor`.
    """
    nulls, steps, sizes = list(nulls), list[Hypothesis](), nulls[0].design.sizes
    found, latest = np.full((2, 4, *wanted.shape), np.nan)
    step, latest_step = np.zeros((2, *wanted.shape), np.int64)

    def take_up(null: NullModel) -> None:
        latest[..., null.rows] = np.array(null.cell_tests())[..., null.rows]
        latest_step[:, null.rows] = len(steps)
        steps.append(Hypothesis(null.freed, null.adjustment, null.result.coef))

    for null in nulls:
        take_up(null)
    (z, gain), open_cells = latest[:2], wanted.copy()
    # A cell that is left with nothing to test keeps the p that it had.
    while (open_cells := open_cells & np.isfinite(z)).any():
        workers.report((len(steps) - len(nulls)) / wanted.sum())
        p = np.maximum(bonferroni(z, open_cells), floor)
        found[:, open_cells] = np.array([p, z, *latest[2:]])[:, open_cells]
        step[open_cells] = latest_step[open_cells]
        if p[open_cells].min() >= ALPHA:
            break
        leaders = open_cells & (gain >= gain[open_cells].max() * (1 - 1e-6))
        k, j = divmod(int(np.where(leaders, -sizes[:, None], -np.inf).argmax()), z.shape[1])
        floor = p[k, j] if p[k, j] < ALPHA else floor
        open_cells[k, j] = False
        open_cells[:, j] &= open_cells[:, j].sum() > 1  # the last of a row was the same test
        place = next(i for i, null in enumerate(nulls) if null.rows[j])
        nulls[place] = nulls[place].freeing((k, j))
        take_up(nulls[place])
    return CellTests(found[0], found[1], found[2], found[3], step, steps)
