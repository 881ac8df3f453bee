"""Score tests of heterogeneity. They look at the data alone, never at a selection.

Differences take four forms, and each has its test: one cell stands out, one covariate's effect
spreads over the strata, all spread a little, or one follows the strata's order. The four share
one 5% level.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from engine.arrays import Floats
from engine.inference.multiplicity import ALPHA, holm, simes
from engine.inference.null_model import NullModel
from engine.inference.step_down import bonferroni, step_down
from engine.inference.whole_covariates import CovariateScores, all_together, reference_directions
from engine.methods.workers import Workers

FEWEST_SPARE_ROWS = 10
# Of the level: cell, spread, trend, all together. In small strata one cell can show little.
SHARES, SHARES_IF_SMALL = np.array([4, 2, 8, 2]), np.array([1, 5, 8, 2])
SMALL_STRATUM = 40  # events, or rows of a measurement
MOST_ROUNDS = 5


def _least(p: Floats) -> float:
    return float(np.fmin.reduce(p, axis=None, initial=np.nan))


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


class HeterogeneityTests:
    """The tests of the cells, of the covariates and of all at once, which never disagree.

    No p is below the global one, and a covariate differs if one of its cells does.
    """

    def __init__(self, common: NullModel, held_common: Sequence[str], workers: Workers) -> None:
        design, study = common.design, common.design.study
        self.common, self.held_common = common, held_common
        self.adjusters = [name for name in study.adjusters if name not in held_common]
        self.null = null = NullModel.adjusted(common, design.rows_of(tuple(self.adjusters), ""))
        self.asked = [n for n in study.covariates if n not in (*held_common, *study.adjusters)]
        self.noiseless = (
            null.spare < FEWEST_SPARE_ROWS or null.result.loss <= 1e-9 * design.null_loss
        )
        self.names = [] if self.noiseless else self.asked
        self.rows = [np.flatnonzero(design.rows_of((name,), "")) for name in self.names]

        # By covariate: its best cell, its spread, its trend, and its best cell of a reference.
        first, self._chi2, spreads = self._first_tests(null, range(len(self.names)))
        self._tests_made = np.isfinite(first).sum(axis=0)
        together = all_together(null, self.rows, spreads)
        null.release_scores()
        self._lone = (self._chi2[:, 1] == 1) & np.array([len(r) == 1 for r in self.rows], bool)
        spread, trend = holm(first[:, 1]), holm(first[:, 2])
        spread[self._lone] = first[self._lone, 0]  # one comparison has one test
        size = np.median(study.effective_sizes()[design.strata]) / design.design_effect
        combine = partial(simes, shares=SHARES_IF_SMALL if size < SMALL_STRATUM else SHARES)
        self.p_global = combine(np.array([*map(_least, (first[:, 0], spread, trend)), together]))
        # Which covariates seem to differ, whatever the reference levels.
        self.leads = np.array([combine(p) for p in np.column_stack([first[:, 0], spread, trend])])

        informative = np.pad(design.informative, ((0, 0), (design.intercepts, 0)))
        wanted = informative & design.rows_of(tuple(self.names), "")
        floor = np.nan_to_num(self.p_global)
        self.cells = step_down(_term_by_term(common, null), wanted, floor, workers)
        best_cell = np.array([_least(self.cells.p_adjusted[:, rows]) for rows in self.rows])
        kinds = np.column_stack([np.fmin(best_cell, first[:, 3]), spread, trend])
        self._clear_bystanders(kinds, first, best_cell)
        whole = np.where(self._lone, np.nan, [combine(p) for p in kinds])
        if len(whole) == 1:  # one question has one answer
            whole[0] = self.p_global
        self._p_covariates, self._p_trend = np.fmin(whole, best_cell), kinds[:, 2]

    def _first_tests(self, null: NullModel, which: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """For some covariates: four p-values (m, 4), of which those of cells are adjusted already,
        the usual χ² test (m, 3), and the spreads (m, 2, 2)."""
        rows, study = [self.rows[i] for i in which], null.design.study
        first, chi2 = np.full((len(rows), 4), np.nan), np.zeros((len(rows), 3))
        spreads = np.zeros((len(rows), 2, 2))
        if not rows:
            return first, chi2, spreads
        extra = [reference_directions(null, own) for own in rows]
        z = null.cell_tests()[0][:, np.concatenate(rows)]
        if (directions := np.hstack(extra)).size:
            z = np.hstack([z, null.cell_tests(directions)[0]])
        p = bonferroni(z, np.isfinite(z))
        cells = np.split(p, np.cumsum([*map(len, rows), *(d.shape[1] for d in extra)]), axis=1)
        for i, own in enumerate(rows):
            whole, reference = CovariateScores(null, own), _least(cells[len(rows) + i])
            chi2[i], spreads[i] = whole.chi2(), whole.spread
            trend = whole.trend() if study.ordered and chi2[i, 1] > len(own) else np.nan
            first[i] = (
                np.fmin(_least(cells[i]), reference),
                spreads[i, :, 0].max(),
                trend,
                reference,
            )
        return first, chi2, spreads

    def _clear_bystanders(self, kinds: Floats, first: Floats, best_cell: Floats) -> None:
        """A covariate is correlated with others, and takes on a part of their differences. So one
        that differs only as a whole is tested again, with those that differ more clearly freed."""
        differing = [
            i for i in np.argsort(np.fmin.reduce(first, axis=1)) if _least(kinds[i]) < ALPHA
        ]
        doubtful = [i for i in differing[1:] if not best_cell[i] < ALPHA]
        freed = [self.names[i] for i in differing if i not in doubtful]
        for _ in range(MOST_ROUNDS):
            if not doubtful:
                break
            rows = self.common.design.rows_of((*self.adjusters, *freed), "")
            found = self._first_tests(NullModel.adjusted(self.common, rows), doubtful)[0]
            again = found[:, [3, 1, 2]] * self._tests_made[:3] / [len(doubtful), 1, 1]
            again[:, 0] = np.fmin(again[:, 0], best_cell[doubtful])
            before = kinds[doubtful]
            kinds[doubtful] = np.where(np.isnan(before), np.nan, np.fmax(before, again).clip(max=1))
            left = [i for i in doubtful if _least(kinds[i]) < ALPHA]
            freed, doubtful = freed + [self.names[i] for i in left[:1]], left[1:]

    def heed(self, other: "HeterogeneityTests") -> None:
        """Confirm nothing as a whole that another model of the same data does not."""
        self.p_global = float(np.fmax(self.p_global, other.p_global))
        for mine, theirs in (
            (self._p_covariates, other._p_covariates),
            (self._p_trend, other._p_trend),
        ):
            np.fmax(mine, theirs, out=mine, where=np.isfinite(mine))

    @property
    def p_covariates(self) -> Floats:
        return np.maximum(self._p_covariates, self.p_global)

    @property
    def p_cells(self) -> Floats:
        found = self.cells.p_adjusted.copy()
        for rows, p in zip(self.rows, self.p_covariates, strict=True):
            found[:, rows] = np.maximum(found[:, rows], p)
        return found

    @property
    def covariates(self) -> pd.DataFrame:
        (chi2, df, p), adjusted = self._chi2.T.copy(), self.p_covariates
        for i in np.flatnonzero(self._lone):
            z = _least(self.cells.z[:, self.rows[i]])
            chi2[i], p[i] = z**2, 2 * ndtr(-z)
        columns = {"chi2": chi2, "df": df.astype(int), "p": p, "p_adjusted": adjusted}
        table = pd.DataFrame(columns | {"p_trend": self._p_trend}, self.names)
        table = table.reindex(pd.Index(self.common.design.study.covariates, name="covariate"))
        table.insert(4, "confirmed", table["p_adjusted"] < ALPHA)
        return table
