"""Score tests of heterogeneity. They look at the data alone, never at a selection.

Differences take four forms, and each has its test: one cell stands out, one covariate's effect
spreads over the strata, one follows the strata's order, or all spread a little. No single test has
power against all four, so they share one 5% level by Simes's rule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from engine.arrays import Floats, Ints
from engine.inference.multiplicity import ALPHA, holm, simes, smallest
from engine.inference.null_model import NullModel
from engine.inference.step_down import adjust_cells, step_down
from engine.inference.whole_covariates import (
    CovariateScores,
    Spread,
    all_together,
    reference_directions,
)
from engine.methods.design import Design
from engine.methods.workers import Workers

# The columns of a table of p-values by covariate and form of difference.
CELL, SPREAD, TREND = range(3)
# Each form's share of the level, with "all together" last. In small strata a cell can show little.
SHARES = np.array([4, 2, 8, 2])
SHARES_IF_SMALL = np.array([1, 5, 8, 2])
SMALL_STRATUM = 40  # events, or rows of a measurement
MOST_ROUNDS = 5  # of testing bystanders again


def shares_of_level(design: Design) -> Floats:
    """Each form of difference's share of the level, which depends on how large the strata are."""
    typical_size = np.median(design.study.effective_sizes()[design.strata]) / design.design_effect
    return SHARES_IF_SMALL if typical_size < SMALL_STRATUM else SHARES


class _FirstTests(NamedTuple):
    """Some covariates' tests in one model, before any cell is freed. Arrays are by covariate."""

    cell: Floats  # the best cell's p, adjusted over the cells of all these covariates
    reference: Floats  # likewise, of the cells of reference levels alone
    spread: Floats  # unadjusted, like `trend`
    trend: Floats
    chi2: Floats  # (covariates, 3): the usual test's statistic, degrees of freedom and p
    spreads: list[Spread]


def _first_tests(null: NullModel, rows: list[Ints]) -> _FirstTests:
    """Test the covariates that have these rows."""
    count = len(rows)
    cell, reference, spread, trend = np.full((4, count), np.nan)
    tests = _FirstTests(cell, reference, spread, trend, chi2=np.zeros((count, 3)), spreads=[])
    if not rows:
        return tests

    references = [reference_directions(null, covariate) for covariate in rows]
    z = null.cell_tests().z[:, np.concatenate(rows)]
    directions = np.hstack(references)
    if directions.size:
        z = np.hstack([z, null.cell_tests(directions).z])
    p, _ = adjust_cells(z, np.isfinite(z))
    widths = [len(covariate) for covariate in rows] + [sums.shape[1] for sums in references]
    parts = np.split(p, np.cumsum(widths), axis=1)

    for i, covariate in enumerate(rows):
        reference[i] = smallest(parts[count + i])
        cell[i] = np.fmin(smallest(parts[i]), reference[i])
        scores = CovariateScores(null, covariate)
        usual = scores.chi2()
        tests.chi2[i] = usual
        tests.spreads.append(scores.spread)
        spread[i] = scores.spread.p.max()
        # With only two strata, a trend would be the usual test again.
        if null.design.study.tests_trend and usual.df > len(covariate):
            trend[i] = scores.trend()
    return tests


def _term_by_term(common: NullModel, null: NullModel) -> list[NullModel]:
    """A model for each term of a focus, in which its other terms may differ by stratum too.

    Otherwise one arm of a trial would be blamed for a difference in another.
    """
    focus = null.design.study.focus
    if focus is None:
        return [null]
    is_focus = null.design.rows_of((focus,), "")
    if is_focus.sum() < 2:
        return [null]
    models = []
    for row in np.flatnonzero(is_focus):
        adjusted = ~null.testable_rows | is_focus
        adjusted[row] = False
        models.append(NullModel.adjusted(common, adjusted))
    return models


class HeterogeneityTests:
    """The tests of the cells, of the covariates and of all at once, which never disagree.

    No adjusted p is below the global one, and a covariate differs if one of its cells does.

    Attributes:
        common: The model with common effects.
        null: The model of the tests, in which each stratum has its own effects of the adjusters.
        asked: The covariates in which a difference is looked for.
        noiseless: Whether the model leaves too little noise to test anything against.
        names: The covariates that are tested: those asked about, or none if `noiseless`.
        p_global: The p of any difference at all.
        p_leads: By name, a p that no reference level affects, to rank those that seem to differ.
        cells: The step-down tests of single cells.
    """

    def __init__(self, common: NullModel, held_common: Sequence[str], workers: Workers) -> None:
        """Make the tests, of all covariates but the adjusters and those that are `held_common`."""
        design = common.design
        study = design.study
        self.common = common
        self.held_common = held_common
        self._adjusters = [name for name in study.adjusters if name not in held_common]
        self.null = NullModel.adjusted(common, design.rows_of(tuple(self._adjusters), ""))
        untested = {*held_common, *study.adjusters}
        self.asked = [name for name in study.covariates if name not in untested]
        self.noiseless = self.null.is_noiseless
        self.names = [] if self.noiseless else self.asked
        self._rows = [np.flatnonzero(design.rows_of((name,), "")) for name in self.names]
        self._shares = shares_of_level(design)

        first = _first_tests(self.null, self._rows)
        p_together = all_together(self.null, self._rows, first.spreads)
        self.null.release_scores()
        self._chi2 = first.chi2
        # One term in two strata makes one comparison, which has one test: that of its cells.
        has_one_term = np.array([len(rows) == 1 for rows in self._rows], dtype=bool)
        self._is_one_comparison = has_one_term & (first.chi2[:, 1] == 1)

        p_spread = np.where(self._is_one_comparison, first.cell, holm(first.spread))
        by_form = np.column_stack([first.cell, p_spread, holm(first.trend)])
        best_of_form = [smallest(p) for p in by_form.T]
        self.p_global = simes(np.array([*best_of_form, p_together]), self._shares)
        self.p_leads = self._combined(by_form)

        informative = np.pad(design.informative, ((0, 0), (design.intercepts, 0)))
        self.cells = step_down(
            _term_by_term(common, self.null),
            wanted=informative & design.rows_of(tuple(self.names), ""),
            floor=np.nan_to_num(self.p_global),
            workers=workers,
        )

        best_cell = np.array([smallest(self.cells.p_adjusted[:, rows]) for rows in self._rows])
        by_form[:, CELL] = np.fmin(best_cell, first.reference)
        self._retest_bystanders(by_form, first, best_cell)
        as_a_whole = np.where(self._is_one_comparison, np.nan, self._combined(by_form))
        if len(self.names) == 1:  # then the global test asks the same question
            if np.isclose(self.p_global, best_cell[0], rtol=1e-12, atol=0):
                self.p_global = float(best_cell[0])  # rounding must not make two p-values of one
            as_a_whole[0] = self.p_global
        self._p_covariates = np.fmin(as_a_whole, best_cell)
        self._p_trend = by_form[:, TREND]

    def _combined(self, by_form: Floats) -> Floats:
        """Each covariate's one p, from its p for each form of difference (covariates, 3)."""
        return np.array([simes(p, self._shares) for p in by_form])

    def _retest_bystanders(self, by_form: Floats, first: _FirstTests, best_cell: Floats) -> None:
        """Raise, in `by_form`, the p-values of covariates that only seem to differ through others.

        A covariate takes on a part of the differences of those that it is correlated with. So one
        that differs as a whole, but in no cell, is tested again with the clearer ones freed. In
        each round, the clearest that is left joins those.
        """
        unadjusted = np.column_stack([first.cell, first.spread, first.trend])
        tests_made = np.isfinite(unadjusted).sum(axis=0)
        clearest_first = np.argsort(np.fmin.reduce(unadjusted, axis=1))
        differing = [i for i in clearest_first if smallest(by_form[i]) < ALPHA]
        doubtful = [i for i in differing[1:] if not best_cell[i] < ALPHA]
        freed = [self.names[i] for i in differing if i not in doubtful]

        for _ in range(MOST_ROUNDS):
            if not doubtful:
                break
            freed_rows = self.common.design.rows_of((*self._adjusters, *freed), "")
            null = NullModel.adjusted(self.common, freed_rows)
            again = _first_tests(null, [self._rows[i] for i in doubtful])
            # Bonferroni's adjustment over all covariates. Cells have that over the doubtful ones.
            p = np.column_stack([again.reference, again.spread, again.trend]) * tests_made
            p[:, CELL] = np.fmin(p[:, CELL] / len(doubtful), best_cell[doubtful])
            before = by_form[doubtful]
            by_form[doubtful] = np.where(np.isnan(before), np.nan, np.fmax(before, p).clip(max=1))

            doubtful = [i for i in doubtful if smallest(by_form[i]) < ALPHA]
            if doubtful:
                freed.append(self.names[doubtful.pop(0)])

    def keep_larger_p(self, other: "HeterogeneityTests") -> None:
        """Take the global and covariates' p-values of another model of the same data, wherever
        they are larger. Then nothing is confirmed as a whole unless both models confirm it."""
        self.p_global = float(np.fmax(self.p_global, other.p_global))
        for ours, theirs in (
            (self._p_covariates, other._p_covariates),
            (self._p_trend, other._p_trend),
        ):
            np.fmax(ours, theirs, out=ours, where=np.isfinite(ours))

    @property
    def p_covariates(self) -> Floats:
        """The adjusted p of each of the `names`."""
        return np.maximum(self._p_covariates, self.p_global)

    @property
    def p_cells(self) -> Floats:
        """The adjusted p of each cell (K, q), which is never below its covariate's."""
        p_cells = self.cells.p_adjusted.copy()
        for rows, p in zip(self._rows, self.p_covariates, strict=True):
            p_cells[:, rows] = np.maximum(p_cells[:, rows], p)
        return p_cells

    @property
    def p_by_term(self) -> Floats:
        """`p_cells` as terms × all of the study's strata. Added shapes have the last rows."""
        return self.null.design.by_cell(self.p_cells, np.nan)

    @property
    def covariates(self) -> pd.DataFrame:
        """The table of `Evidence.covariates`, with NaN for a covariate that was not tested."""
        chi2, df, p = self._chi2.T.copy()
        for i in np.flatnonzero(self._is_one_comparison):
            z = smallest(self.cells.z[:, self._rows[i]])
            chi2[i] = z**2
            p[i] = 2 * ndtr(-z)
        columns = {
            "chi2": chi2,
            "df": df.astype(int),
            "p": p,
            "p_adjusted": self.p_covariates,
            "p_trend": self._p_trend,
        }
        every_covariate = pd.Index(self.common.design.study.covariates, name="covariate")
        table = pd.DataFrame(columns, self.names).reindex(every_covariate)
        table.insert(4, "confirmed", table["p_adjusted"] < ALPHA)
        return table
