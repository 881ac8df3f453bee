"""Score tests of heterogeneity. They look at the data alone, never at a selection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from engine.evidence.null_model import Adjustment, NullModel
from engine.methods.workers import Workers
from engine.solver.jit import Bools, Floats, Ints

ALPHA = 0.05
FEWEST_SPARE_ROWS = 10


def holm(p: Floats) -> Floats:
    """Holm's adjustment over the p-values that are not NaN."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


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


def step_down(nulls: list[NullModel], wanted: Bools, workers: Workers) -> CellTests:
    """Holm's procedure, with each confirmed cell freed before the rest are tested again.

    So one deviant stratum does not make the others look deviant. While any cell is significant,
    the one freed is the one that explains most, by the model's z: a large difference inflates its
    own sandwich variance, so the guarded z could blame a bystander.

    Each of `nulls` tests the rows that it does not adjust for.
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
    (z, gain), open_cells, floor = latest[:2], wanted.copy(), 0.0
    # A cell that is left with nothing to test keeps the p that it had.
    while (open_cells := open_cells & np.isfinite(z)).any():
        workers.report((len(steps) - len(nulls)) / wanted.sum())
        for j in np.flatnonzero(open_cells.sum(axis=0) == 2):
            z[open_cells[:, j], j] = z[open_cells[:, j], j].min()
        p = np.clip(2 * ndtr(-z) * distinct_tests(open_cells), floor, 1)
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


def _term_by_term(common: NullModel, null: NullModel) -> list[NullModel]:
    """A model for each term of a focus, in which its other terms may differ by stratum too.

    Otherwise one arm of a trial would be blamed for a difference in another.
    """
    design, focus = null.design, null.design.study.focus
    rows = np.flatnonzero(design.rows_of(() if focus is None else (focus,), ""))
    if len(rows) < 2:
        return [null]
    places = np.arange(len(null.rows))
    others = ~null.rows | np.isin(places, rows)
    return [NullModel.adjusted(common, others & (places != row)) for row in rows]


def covariate_tests(null: NullModel, covariates: list[str]) -> tuple[Floats, Ints, Floats]:
    """χ², degrees of freedom and the unadjusted p for each covariate as a whole."""
    rows = [np.flatnonzero(null.design.rows_of((name,), "")) for name in covariates]
    chi2, df = np.array([null.joint_test(each) for each in rows]).reshape(-1, 2).T
    return chi2, df.astype(int), np.where(df > 0, chdtrc(np.maximum(df, 1), chi2), np.nan)


def global_p(by_cell: Floats, by_covariate: Floats) -> float:
    """Simes's combination of the best cell (one stratum stands out) and the best covariate (many
    differ a little), each already adjusted."""
    best = sorted(np.nanmin(p) for p in (by_cell, by_covariate) if np.isfinite(p).any())
    return float(min(len(best) * best[0], best[-1])) if best else np.nan


class Tests:
    """The tests of the cells, of the covariates and of all at once, which never disagree.

    No p is below the global one, and a covariate differs if one of its cells does.
    """

    __test__ = False  # for pytest, which goes by the name

    def __init__(self, common: NullModel, held_common: Sequence[str], workers: Workers) -> None:
        design, study = common.design, common.design.study
        self.adjusters = [name for name in study.adjusters if name not in held_common]
        self.null = null = NullModel.adjusted(common, design.rows_of(tuple(self.adjusters), ""))
        self.asked = [n for n in study.covariates if n not in (*held_common, *study.adjusters)]
        self.noiseless = (
            null.spare < FEWEST_SPARE_ROWS or null.result.loss <= 1e-9 * design.null_loss
        )
        names = [] if self.noiseless else self.asked
        informative = np.pad(design.informative, ((0, 0), (design.intercepts, 0)))
        wanted = informative & design.rows_of(tuple(names), "")
        self.cells = cells = step_down(_term_by_term(common, null), wanted, workers)

        chi2, df, p = covariate_tests(null, names)
        whole, best_cell = holm(p), np.full(len(names), np.nan)
        for i, name in enumerate(names):
            own = cells.tested & design.rows_of((name,), "")
            best_cell[i] = np.fmin.reduce(cells.p_adjusted[own], initial=np.nan)
            if distinct_tests(own) == 1 == df[i]:  # one comparison has one test
                z = cells.z[own][0]
                chi2[i], p[i], whole[i] = z**2, 2 * ndtr(-z), best_cell[i]
        self.p_global = global_p(cells.p_adjusted, whole)
        self.p_cells: Floats = np.maximum(cells.p_adjusted, self.p_global)
        adjusted = np.maximum(np.fmin(whole, best_cell), self.p_global)
        table = pd.DataFrame({"chi2": chi2, "df": df, "p": p, "p_adjusted": adjusted}, names)
        self.covariates = table.reindex(pd.Index(study.covariates, name="covariate"))
        self.covariates["confirmed"] = self.covariates["p_adjusted"] < ALPHA
