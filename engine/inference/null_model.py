"""The unpenalised model that a test or an interval starts from, with its two variances.

A score test needs only the model in which the difference is absent, so one fit serves all cells.

The model's own variance is too small under unequal noise or overdispersion, and the sandwich is
too small where events are rare. So a test is *guarded*: it is made with each, and keeps the larger
p. Both gain the scores' variance between any imputations, which is Rubin's rule for a score test.

For a number with a long tail, a true difference swells the sandwich. Its tests may use a second
sandwich in that one's place, which the difference does not swell: see `long_tails`.
With a few whole clusters in each stratum, one variance replaces both: see `pooled_clusters`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from engine.arrays import Bools, Floats, Ints
from engine.families.units import Batch
from engine.inference.long_tails import freed_scores, long_tailed_numbers
from engine.inference.pooled_clusters import Pooled, pooled_variance
from engine.inference.sandwich import Sandwich
from engine.methods.design import Design
from engine.methods.few_clusters import WorkingModel
from engine.methods.margins import NO_NOISE, Margins, margins
from engine.methods.scores import between_imputations, sum_by_group, with_estimated_weights
from engine.solver.information import Information, ScoreVariance, confounded
from engine.solver.losses.assembly import blocks
from engine.solver.structure import HELD

NEGLIGIBLE = 1e-8  # a variance that has lost all but this share to the fitted parameters
NO_INFORMATION = 1e-6  # in the solver's units, where one event brings about 1
EVENTS_PER_PARAMETER = 10  # with fewer, maximum likelihood is noticeably biased
FEWEST_SPARE_ROWS = 10  # beyond the parameters, for a test
PERFECT_FIT = 1e-9  # the share of the loss that such a fit leaves
MOST_KURTOSIS = 0.1  # beyond this the Cornish–Fisher expansion is no longer good


def renumbered(labels: Ints) -> Ints:
    """A structure's labels without gaps, after some were set to HELD."""
    return np.searchsorted(np.union1d(labels, [HELD]), labels)


def _lying_within(rows: Bools, directions: Floats | None) -> Bools:
    """Which `directions` (q, m) involve only these rows (q,). Without any, the rows themselves."""
    if directions is None:
        return rows
    return np.count_nonzero(directions[~rows], axis=0) == 0


def _as_normal(t: Floats, df: Floats | float) -> Floats:
    """The normal deviate that has the same tail as Student's t."""
    return -ndtri(stdtr(df, -t).clip(1e-300))


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Nuisance effects that each stratum has for itself: its intercepts, and those of adjusters.

    If an adjuster's effect differs between strata, the focus must not be blamed for it. But fitting
    such effects to a few events would bias the test. A small stratum therefore keeps the overall
    ones, and its score is made orthogonal to a change in them, as in Neyman's C(α) test.
    """

    rows: Bools  # (q,), with the intercepts
    fitted: Bools  # (K, q): the cells that are fitted
    overall: Floats  # (K, q): the coefficients of the model with common effects

    @classmethod
    def of(cls, common: "NullModel", adjusters: Bools) -> "Adjustment":
        """The adjustment for the intercepts and for some more rows (q,)."""
        design = common.design
        study = design.study
        rows = adjusters.copy()
        rows[: design.intercepts] = True

        needed = EVENTS_PER_PARAMETER * len(study.effects) / study.equations * design.design_effect
        is_ample = study.family.is_ample(study.effective_sizes()[design.strata], needed)
        fitted = np.zeros(design.loss.shape, dtype=bool)
        if adjusters.any():
            for k in np.flatnonzero(is_ample):
                aliased, _ = confounded(common.information.hessian[k][np.ix_(rows, rows)])
                fitted[k, rows] = ~aliased
        fitted[:, : design.intercepts] = True
        return cls(rows, fitted, common.result.coef)


class CellScores(NamedTuple):
    """The score test of each cell (K, q), unadjusted. NaN where nothing is left to test."""

    z: Floats  # guarded, and without its sign
    model_z: Floats  # by the model's variance alone, at a dispersion of 1
    one_step: Floats  # the cell's difference from the rest, after one step of Newton's method
    error: Floats  # the guarded standard error of `one_step`; NaN if the clusters show no noise


class NullModel:
    """A fitted model in which effects are common to all strata, but for those that are freed.

    Attributes:
        freed: The cells (K, q) that have a coefficient of their own.
        result: The fit.
        labels: The parameter of each cell (K, q), from 1 up. It is 0 for those of the adjustment.
        information: The score and information, with the adjustment projected out.
        parameters: How many were fitted, with those of the adjustment.
        dispersion: The factor by which the outcome's variance exceeds the likelihood's.
    """

    def __init__(
        self,
        design: Design,
        freed: Bools | None = None,
        adjustment: Adjustment | None = None,
        start: Floats | None = None,
        left_out: Bools | None = None,
    ) -> None:
        """Fit the model.

        Args:
            design: The data.
            freed: Cells (K, q) to free. One that has only imputed values is always freed, so that
                it says nothing of the others.
            adjustment: Rows in which every stratum may differ.
            start: The solution (K, q) of a model that this one contains.
            left_out: Rows (q,) whose coefficients stay at 0.
        """
        self.design = design
        self.adjustment = adjustment
        self.freed = design.unrecorded if freed is None else freed | design.unrecorded

        # In a row of the pattern, equal numbers share a parameter, and a 0 is not fitted.
        distinct = np.arange(2, len(self.freed) + 2)[:, None]
        pattern = np.where(self.freed, distinct, 1.0)
        if adjustment:
            pattern = np.where(adjustment.rows, distinct * adjustment.fitted, pattern)
            if start is None:
                start = adjustment.overall
        if left_out is not None:
            pattern = pattern * ~left_out
        labels, _ = design.structure(pattern)
        self.result = design.refit(labels, start)

        nuisance = adjustment.rows if adjustment else None
        self.labels = labels if nuisance is None else renumbered(labels * ~nuisance)
        self.information = Information.of_structure(
            design.parts, self.result.coef, self.labels, design.n, nuisance
        )
        self.parameters = int((~self.information.aliased).sum())
        if adjustment:
            self.parameters += int(adjustment.fitted.sum())
        self.dispersion = design.dispersion(self.result.coef, self.parameters)

    @classmethod
    def adjusted(cls, common: "NullModel", rows: Bools) -> "NullModel":
        """The model for tests, in which each stratum has its own effects in these rows (q,).

        A stratum of one cluster has its own in all rows. It cannot be tested, and must not pull the
        effect that the others are compared with.
        """
        design = common.design
        cluster = design.study.cluster
        freed = np.zeros(common.freed.shape, dtype=bool)
        if cluster is not None:
            freed[[len(set(cluster[units])) < 2 for units in design.unit_rows]] = True
        if not (rows.any() or design.intercepts or freed.any()):
            return common
        adjustment = Adjustment.of(common, rows)
        return cls(design, freed & ~adjustment.rows & ~design.shared, adjustment)

    def freeing(self, cell: tuple[int, int]) -> "NullModel":
        """This model with one more cell (stratum, row) freed."""
        freed = self.freed.copy()
        freed[cell] = True
        return NullModel(self.design, freed, self.adjustment, self.result.coef)

    @property
    def testable_rows(self) -> Bools:
        """The rows (q,) that this model does not adjust for."""
        if self.adjustment:
            return ~self.adjustment.rows
        return np.ones(self.freed.shape[1], dtype=bool)

    @property
    def spare(self) -> int:
        """The residual degrees of freedom."""
        return self.design.n - self.parameters

    @property
    def is_noiseless(self) -> bool:
        """Whether too little residual variation is left to test anything against."""
        if self.spare < FEWEST_SPARE_ROWS:
            return True
        return self.result.loss <= PERFECT_FIT * self.design.null_loss

    @property
    def common_parameters(self) -> Bools:
        """The parameters (d,) that are a term's effect in all strata with information on it."""
        info = self.information
        is_freed = (info.covers & self.freed.T[info.rows]).any(axis=1)
        return (info.rows >= self.design.intercepts) & ~is_freed

    def common_parameters_of(self, covariate: str) -> Ints:
        """The places, among the parameters, of one covariate's common effects."""
        is_covariate = self.design.rows_of((covariate,), "")[self.information.rows]
        return np.flatnonzero(is_covariate & self.common_parameters)

    # The scores, and their variances.

    @cached_property
    def scores(self) -> list[Floats]:
        """For each stratum, its units' scores (units, q), with the adjustment projected out."""
        parts = zip(self.design.unit_rows, self._scores_at_fixed_weights, strict=True)
        return [with_estimated_weights(self.design.study, rows, part) for rows, part in parts]

    @cached_property
    def _scores_at_fixed_weights(self) -> list[Floats]:
        by_batch = self.design.map_in_threads(self._efficient_scores, self.design.batches)
        return [scores for by_stratum in by_batch for scores in by_stratum]

    def _efficient_scores(self, batch: Batch) -> list[Floats]:
        by_stratum = batch.split(self.design.unit_scores(self.result.coef, batch))
        projection = self.information.projection
        if projection is None:
            return by_stratum
        # A projection is diagonal but for its nuisance columns, so it can be applied in place.
        nuisance = ~self.testable_rows
        for k, scores in zip(batch.strata, by_stratum, strict=True):
            for rows in blocks(len(scores)):
                block = scores[rows]
                from_nuisance = block[:, nuisance] @ projection[k][:, nuisance].T
                block *= projection[k].diagonal()
                block += from_nuisance
        return by_stratum

    def release_scores(self) -> None:
        """Free the units' scores, which are as large as the data. Cells can still be tested."""
        if self._can_pool:
            _ = self._cluster_totals  # which are small, and which cells will need
        self.sandwich.release()
        if self._long_tailed_numbers:
            self.freed_sandwich.release()
        vars(self).pop("scores", None)
        vars(self).pop("_scores_at_fixed_weights", None)

    @property
    def _own_parameters(self) -> float:
        """How many parameters each stratum has for itself, in each equation."""
        return self.adjustment.rows.sum() / self.design.study.equations if self.adjustment else 0

    @cached_property
    def leverage(self) -> Floats:
        """By stratum, how many times larger true squared residuals are than fitted ones."""
        design = self.design
        study = design.study
        # Residuals shrink by the parameters that all strata share, and by a stratum's own.
        shared_parameters = (~self.information.aliased).sum() / study.equations
        for_shared = design.n / max(design.n - shared_parameters, 1)
        spare_rows = np.maximum(design.sizes - self._own_parameters, design.sizes / 3)
        for_family = np.concatenate(
            [study.family.score_leverage(design, self.result.coef, b) for b in design.batches]
        )
        return for_shared * for_family * design.sizes / spare_rows

    @cached_property
    def between(self) -> ScoreVariance | None:
        """The variance that imputation adds to the scores, or None without imputation.

        Strata are taken to be imputed independently, which gives each m − 1 degrees of freedom.
        What they borrow from each other is alike in all, and would only cancel in a test.
        """
        study = self.design.study
        if not study.imputations:
            return None
        variances = []
        for rows, scores in zip(self.design.unit_rows, self.scores, strict=True):
            deviations = between_imputations(study, rows, scores)
            variances.append(deviations.T @ deviations)
        return ScoreVariance(self.information, np.array(variances))

    @cached_property
    def model(self) -> ScoreVariance:
        """The scores' variance if the model is right, at a dispersion of 1."""
        design = self.design
        info = self.information
        if not (design.study.robust or self.between):
            return info.variance
        factors = self._weight_factors()
        fitted = design.fitted_rows(self.result.coef)
        factors *= design.study.family.variance.stratum_factors(fitted, len(factors))
        imputation = self.between.before / self.dispersion if self.between else 0
        return ScoreVariance(info, factors[:, None, None] * info.hessian + imputation)

    def _weight_factors(self) -> Floats:
        """By stratum, the factor by which sampling weights raise the variance above the
        information: their harmonic mean, in which each unit counts by the size of its score.
        Estimating propensity weights changes that as it changes the scores' sum of squares."""
        design = self.design
        factors = np.ones(len(self.scores))
        if design.study.response.weight is None:
            return factors
        for k, scores in enumerate(self._scores_at_fixed_weights):
            inverse = np.linalg.pinv(self.information.hessian[k], 1e-10, hermitian=True)
            size = (scores @ inverse * scores).sum(axis=1) + 1e-200
            weights = design.unit_weights(design.unit_rows[k])
            factors[k] = 1 / np.average(1 / weights, 0, size.clip(1e-200))
            if design.study.propensity:
                estimated = (self.scores[k] @ inverse * self.scores[k]).sum(axis=1) + 1e-200
                factors[k] *= estimated.sum() / size.sum()
        return factors

    @cached_property
    def sandwich(self) -> Sandwich:
        """The scores' variance as the units' own scores show it, even if the model is wrong."""
        imputation = self.between.before if self.between else None
        return Sandwich(self.design, self.information, self.scores, self.leverage, imputation)

    @cached_property
    def _long_tailed_numbers(self) -> list[Ints]:
        if self.design.study.survey is not None:  # whose variance is the design's
            return []
        return long_tailed_numbers(self.design, self.information, self.testable_rows)

    @property
    def long_tailed_rows(self) -> Bools:
        """The rows (q,) that `freed_sandwich` is for."""
        return np.isin(range(self.freed.shape[1]), self._long_tailed_numbers)

    @cached_property
    def freed_sandwich(self) -> Sandwich:
        """The sandwich if each stratum had its own slopes in the `long_tailed_rows`."""
        design = self.design
        info = self.information
        coef = self.result.coef
        scores = [part.copy() for part in self.scores]
        for rows, batch in product(self._long_tailed_numbers, design.batches):
            freed = freed_scores(design, coef, info, rows, self._own_parameters, batch)
            for k, part in zip(batch.strata, batch.split(freed), strict=True):
                scores[k][:, rows] = with_estimated_weights(design.study, design.unit_rows[k], part)
        imputation = self.between.before if self.between else None
        return Sandwich(design, info, scores, self.leverage, imputation)

    @cached_property
    def _working(self) -> WorkingModel | None:
        layout = self.design.few_clusters
        if layout is None:
            return None
        info = self.information
        kept = ~info.aliased
        return WorkingModel(layout, info.rows[kept], info.covers[kept], ~self.testable_rows)

    @cached_property
    def _cluster_totals(self) -> Floats:
        """Each of few clusters' number of units, and then its scores: (G, 1 + q). Both are means
        over any imputations."""
        study = self.design.study
        rows = np.concatenate(self.design.unit_rows)
        share = study.response.share[rows, None]
        values = np.hstack([share, np.vstack(self.scores) * np.sqrt(share)])
        assert self._working
        clusters = self._working.layout.clusters
        present, sums = sum_by_group(study.units[rows], values)
        totals = np.zeros((len(clusters), values.shape[1]))
        totals[np.searchsorted(clusters, present)] = sums
        return totals

    @property
    def _can_pool(self) -> bool:
        layout = self.design.few_clusters
        return layout is not None and layout.is_nested and self.design.study.equations == 1

    def pooled(self, rows: Ints, members: Bools | None = None) -> Pooled | None:
        """The scores' variance for tests of whether a covariate's rows differ, if each stratum has
        a few whole clusters. `members` (groups, K) joins strata whose scores are summed."""
        if not self._can_pool:
            return None
        assert self._working
        if members is None:
            members = np.eye(len(self.freed), dtype=bool)
        least = 0.0
        if not self.design.study.family.quadratic:  # since rare events leave residuals too small
            least = min(self.sandwich.design_effect_of(rows), 1)
        return pooled_variance(
            self._working,
            rows,
            members,
            scores=self._cluster_totals[:, 1 + rows],
            sizes=self._cluster_totals[:, 0],
            model=self.model.before[:, rows[:, None], rows] * self.dispersion,
            least=least,
        )

    def inflated(self, pooled: Pooled) -> ScoreVariance:
        """The model's variance of the scores, times the dispersion and a `pooled` one's factors."""
        factors = self.dispersion * pooled.factors
        return ScoreVariance(self.information, factors[:, None, None] * self.model.before)

    @cached_property
    def _pooled_by_covariate(self) -> list[tuple[Bools, Pooled]]:
        """The rows (q,) and the variance of each testable covariate that has a pooled one."""
        if not self._can_pool:
            return []
        found = []
        for name in self.design.study.covariates:
            rows = self.design.rows_of((name,), "") & self.testable_rows
            if rows.any() and (pooled := self.pooled(np.flatnonzero(rows))):
                found.append((rows, pooled))
        return found

    # Tests and intervals.

    def for_few_imputations(self, z: Floats, missing: Floats | float) -> Floats:
        """Lower a z, of whose variance the share `missing` is known only from the imputations, to
        the normal deviate of Student's t on Rubin's degrees of freedom."""
        df = (self.design.study.imputations - 1) / np.clip(missing, 1e-6, 1) ** 2
        return np.minimum(z, -ndtri(stdtr(df, -z)))

    def cell_tests(self, directions: Floats | None = None) -> CellScores:
        """Test whether each cell needs a coefficient of its own.

        With `directions` (q, m), the cells (K, m) are those weighted sums of each stratum's.
        """
        info = self.information
        score = info.score
        unfitted = np.einsum("kjj->kj", info.hessian)  # the information if nothing were estimated
        if directions is not None:
            score = score @ directions
            unfitted = unfitted @ directions**2
        information = info.variance.diagonal(directions)
        model = information if self.model is info.variance else self.model.diagonal(directions)
        testable = (information > np.maximum(NEGLIGIBLE * unfitted, NO_INFORMATION)) & (model > 0)
        information = np.where(testable, information, np.nan)
        model = np.where(testable, model, np.nan)

        size = np.abs(score)
        expected = model * self.dispersion * self.sandwich.design_effects(directions)
        observed = self.sandwich.diagonal(directions)
        variance = np.maximum(expected, observed)
        if self.design.study.survey is None:
            # A score over its own sandwich has thinner tails than a normal variable. The first term
            # of the Cornish–Fisher expansion credits that.
            robust_z = size / np.sqrt(np.maximum(observed, NEGLIGIBLE * expected))
            kurtosis = np.minimum(self.sandwich.kurtosis(directions), MOST_KURTOSIS)
            robust_z += kurtosis * np.maximum(robust_z**3 - 3 * robust_z, 0) / 12
            z = np.minimum(robust_z, size / np.sqrt(expected))
            if self._long_tailed_numbers:
                variance = np.clip(self._freed_diagonal(directions), expected, variance)
                z = np.maximum(z, size / np.sqrt(variance))
        else:
            # Centring in the design strata takes the score out of its variance: the ratio is a t.
            z = _as_normal(size / np.sqrt(variance), self.sandwich.contrast_df[:, None])
        has_noise = variance >= NO_NOISE * model * self.dispersion
        for rows, pooled in self._pooled_by_covariate:
            applies = _lying_within(rows, directions)
            by_clusters = np.where(testable, self.inflated(pooled).diagonal(directions), np.nan)
            variance[:, applies] = by_clusters[:, applies]
            z[:, applies] = _as_normal(size[:, applies] / np.sqrt(variance[:, applies]), pooled.df)
        if self.between:
            z = self.for_few_imputations(z, self.between.diagonal(directions) / variance)
        return CellScores(
            z=z,
            model_z=size / np.sqrt(model),
            one_step=score / information,
            error=np.where(has_noise, np.sqrt(variance) / information, np.nan),
        )

    def _freed_diagonal(self, directions: Floats | None) -> Floats:
        """Each cell's variance by the freed sandwich. Infinite for those that it is not for."""
        applies = _lying_within(self.long_tailed_rows, directions)
        return np.where(applies, self.freed_sandwich.diagonal(directions), np.inf)

    def margins(self, weights: Floats, most_units: float = np.inf) -> Margins:
        """The 95% margins of m sums of the parameters, with `weights` (d, m).

        `most_units` is the number of independent units that they rest on, if that is not all.
        """
        variance = (weights * (self.information.covariance @ weights)).sum(axis=0)
        influence = self.influence(weights)
        correction = None
        if self._working:
            correction = self._working.correction(weights[~self.information.aliased])
        return margins(
            self.design, variance, self.dispersion, self.spare, influence, correction, most_units
        )

    def influence(self, weights: Floats) -> Iterator[Floats]:
        """For each of the design's batches, its units' influence (units, m) on those sums."""
        design = self.design
        info = self.information
        direction = info.covariance @ weights
        # A stratum's plain scores times `along` are its units' influence, and need not be kept.
        along = np.zeros((*self.labels.shape, weights.shape[1]))
        parameter, k = np.nonzero(info.covers)
        along[k, info.rows[parameter]] = direction[parameter]
        if info.projection is not None:
            along = info.projection.swapaxes(1, 2) @ along
        for batch in design.batches:
            yield batch.times(design.unit_scores(self.result.coef, batch), along)
