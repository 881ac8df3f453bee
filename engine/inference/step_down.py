"""Score tests of single cells, which find the strata that stand out.

A stratum that deviates pulls the common effect towards it, and so makes the others look deviant
too. The procedure is therefore Holm's (1979) with a refit at each step: the cell that stands out
most gets a coefficient of its own, and the cells that are still *open* are tested again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.arrays import Bools, Floats, Ints
from engine.inference.multiplicity import ALPHA, bonferroni
from engine.inference.null_model import Adjustment, CellScores, NullModel
from engine.methods.workers import Workers


class Hypothesis(NamedTuple):
    """What it takes to fit a null model again, without its large matrices."""

    freed: Bools
    adjustment: Adjustment | None
    coef: Floats


@dataclass(frozen=True, eq=False)
class CellTests:
    """Each cell's last test in the step-down. Arrays are (K, q), with NaN for an untested cell."""

    p_adjusted: Floats
    z: Floats
    one_step: Floats  # the cell's difference from the rest, after one step of Newton's method
    error: Floats  # of `one_step`
    step: Ints  # the place in `steps` of the model in which the cell was tested
    steps: list[Hypothesis]

    @property
    def tested(self) -> Bools:
        """The cells that have a p-value."""
        return np.isfinite(self.p_adjusted)

    def rest(self, k: int, j: int) -> Bools:
        """The strata (K,) that a cell was compared with."""
        others = self.tested[:, j] & ~self.steps[self.step[k, j]].freed[:, j]
        others[k] = False
        return others


def distinct_tests(open_cells: Bools) -> int:
    """How many tests some cells (K, q) make. Where a row has only two, "A differs from B" and
    "B differs from A" are the same hypothesis, and count once."""
    per_row = open_cells.sum(axis=0)
    return int(np.where(per_row == 2, 1, per_row).sum())


def adjust_cells(z: Floats, open_cells: Bools) -> tuple[Floats, Floats]:
    """The cells' two-sided p-values with Bonferroni's adjustment, and the z that each rests on.

    Two cells that test the same hypothesis must agree, so both take the smaller z.
    """
    z = z.copy()
    for j in np.flatnonzero(open_cells.sum(axis=0) == 2):
        pair = open_cells[:, j]
        z[pair, j] = z[pair, j].min()
    return bonferroni(2 * ndtr(-z), distinct_tests(open_cells)), z


def step_down(nulls: list[NullModel], wanted: Bools, floor: float, workers: Workers) -> CellTests:
    """Test cells, freeing one at a time for as long as any is significant.

    Args:
        nulls: The models to start from. Each tests the rows that it does not adjust for.
        wanted: The cells (K, q) to test.
        floor: No adjusted p-value falls below this.
        workers: For reports of progress.
    """
    nulls = list(nulls)
    steps: list[Hypothesis] = []
    latest = CellScores(*np.full((4, *wanted.shape), np.nan))
    latest_step = np.zeros(wanted.shape, np.int64)

    def test_in(null: NullModel) -> None:
        rows = null.testable_rows
        for kept, new in zip(latest, null.cell_tests(), strict=True):
            kept[:, rows] = new[:, rows]
        latest_step[:, rows] = len(steps)
        steps.append(Hypothesis(null.freed, null.adjustment, null.result.coef))

    for null in nulls:
        test_in(null)

    p_adjusted, final_z, one_step, error = np.full((4, *wanted.shape), np.nan)
    step = np.zeros(wanted.shape, np.int64)
    open_cells = wanted & np.isfinite(latest.z)
    while open_cells.any():
        workers.report((len(steps) - len(nulls)) / wanted.sum())
        p, z = adjust_cells(latest.z, open_cells)
        p = np.maximum(p, floor)
        p_adjusted[open_cells] = p[open_cells]
        final_z[open_cells] = z[open_cells]
        one_step[open_cells] = latest.one_step[open_cells]
        error[open_cells] = latest.error[open_cells]
        step[open_cells] = latest_step[open_cells]
        if p[open_cells].min() >= ALPHA:
            break

        k, j = _cell_to_free(latest.model_z, open_cells, nulls[0].design.sizes)
        if p[k, j] < ALPHA:
            floor = p[k, j]
        open_cells[k, j] = False
        if open_cells[:, j].sum() == 1:  # the last of a row had the same test
            open_cells[:, j] = False
        place = next(i for i, null in enumerate(nulls) if null.testable_rows[j])
        nulls[place] = nulls[place].freeing((k, j))
        test_in(nulls[place])
        open_cells &= np.isfinite(latest.z)  # a cell with nothing left to test keeps its last p
    return CellTests(p_adjusted, final_z, one_step, error, step, steps)


def _cell_to_free(model_z: Floats, open_cells: Bools, sizes: Ints) -> tuple[int, int]:
    """The open cell that explains most, and among equals that of the smallest stratum.

    It goes by the model's z. A large difference inflates its own sandwich variance, so the guarded
    z could blame a bystander.
    """
    leaders = open_cells & (model_z >= model_z[open_cells].max() * (1 - 1e-6))
    best = np.where(leaders, -sizes[:, None], -np.inf).argmax()
    return divmod(int(best), model_z.shape[1])
