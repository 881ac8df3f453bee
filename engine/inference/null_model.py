"""The unpenalised model that a test or an interval starts from, with its two variances.

The model's own variance is too small under unequal noise or overdispersion, and the sandwich is
too small where events are rare. So a test is made with each, and keeps the larger p.
Both gain the scores' variance between any imputations, which is Rubin's rule for a score test.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtr

from engine.arrays import Bools, Floats, Ints
from engine.families.units import Batch
from engine.inference.sandwich import Sandwich
from engine.methods.design import Design
from engine.methods.margins import Margins, margins
from engine.methods.scores import between_imputations
from engine.solver.information import Information, ScoreVariance, confounded
from engine.solver.losses.assembly import blocks
from engine.solver.structure import HELD

NEGLIGIBLE = 1e-8  # a variance that has lost all but this share to the fitted parameters
NO_INFORMATION = 1e-6  # in the solver's units, where one event brings about 1
EVENTS_PER_PARAMETER = 10


def renumbered(labels: Ints) -> Ints:
    """A structure's labels without gaps, after some were set to HELD."""
    return np.searchsorted(np.union1d(labels, [HELD]), labels)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Intercepts and adjusters, which are each stratum's own, and which a focus is not blamed for.

    Fitting those effects to a few events would bias the test. Such a stratum keeps the overall
    ones, and its score is made orthogonal to a change in them, as in Neyman's C(α) test.
    """

    rows: Bools  # (q,), with the intercepts
    fitted: Bools  # (K, q): the cells that are fitted
    overall: Floats  # (K, q)

    @classmethod
    def of(cls, common: "NullModel", adjusters: Bools) -> "Adjustment":
        design, study, rows = common.design, common.design.study, adjusters.copy()
        rows[: design.intercepts] = True
        needed = EVENTS_PER_PARAMETER * len(study.effects) / study.equations * design.design_effect
        ample = study.family.is_ample(study.effective_sizes()[design.strata], needed)
        fitted = np.zeros(design.loss.shape, dtype=bool)
        for k in np.flatnonzero(ample & adjusters.any()):
            fitted[k, rows] = ~confounded(common.information.hessian[k][np.ix_(rows, rows)])[0]
        fitted[:, : design.intercepts] = True
        return cls(rows, fitted, common.result.coef)


class NullModel:
    """Common effects, except in the `freed` cells (K, q) and those of an adjustment.

    A cell that has only imputed values is always freed, so that it says nothing of the others.
    `start` is the solution of a model that this one contains. Rows `left_out` (q,) stay at 0.
    """

    def __init__(
        self,
        design: Design,
        freed: Bools | None = None,
        adjustment: Adjustment | None = None,
        start: Floats | None = None,
        left_out: Bools | None = None,
    ) -> None:
        self.design, self.adjustment = design, adjustment
        self.freed = design.unrecorded if freed is None else freed | design.unrecorded
        own = np.arange(2, len(self.freed) + 2)[:, None]
        pattern, nuisance, hidden = np.where(self.freed, own, 1.0), None, 0
        if adjustment:
            nuisance, hidden = adjustment.rows, int(adjustment.fitted.sum())
            pattern = np.where(nuisance, own * adjustment.fitted, pattern)
            start = adjustment.overall if start is None else start
        labels, _ = design.structure(pattern if left_out is None else pattern * ~left_out)
        self.result = design.refit(labels, start)
        coef = self.result.coef
        self.labels = labels if nuisance is None else renumbered(labels * ~nuisance)
        info = Information.of_structure(design.parts, coef, self.labels, design.n, nuisance)
        self.information = info
        self.parameters = int((~info.aliased).sum()) + hidden
        self.dispersion = design.dispersion(coef, self.parameters)

    @classmethod
    def adjusted(cls, common: "NullModel", rows: Bools) -> "NullModel":
        """The model with common effects, but for these rows (q,), and for strata of one cluster:
        those cannot be tested, and must not pull the effect that the others are compared with."""
        design, freed = common.design, np.zeros(common.freed.shape, dtype=bool)
        if (cluster := design.study.cluster) is not None:
            freed[[len(set(cluster[rows])) < 2 for rows in design.unit_rows]] = True
        if not (rows.any() or design.intercepts or freed.any()):
            return common
        adjustment = Adjustment.of(common, rows)
        return cls(design, freed & ~adjustment.rows & ~design.shared, adjustment)

    @cached_property
    def scores(self) -> list[Floats]:
        """For each stratum, its units' efficient scores (units, q)."""
        design, given, projection = self.design, ~self.rows, self.information.projection

        def efficient(batch: Batch) -> list[Floats]:
            parts = batch.split(design.unit_scores(self.result.coef, batch))
            if projection is not None:  # whose other columns are diagonal
                for k, part in zip(batch.strata, parts, strict=True):
                    for block in (part[rows] for rows in blocks(len(part))):
                        taken = block[:, given] @ projection[k][:, given].T
                        block *= projection[k].diagonal()
                        block += taken
            return parts

        return [
            part for parts in design.map_in_threads(efficient, design.batches) for part in parts
        ]

    def release_scores(self) -> None:
        """They are as large as the data, and the tests of cells need only their sums."""
        self.sandwich.release()
        vars(self).pop("scores", None)

    @cached_property
    def leverage(self) -> Floats:
        """By stratum, how much larger true squared residuals are than fitted ones."""
        design, info = self.design, self.information
        own = self.adjustment.rows.sum() / design.study.equations if self.adjustment else 0
        shared = design.n / max(design.n - (~info.aliased).sum() / design.study.equations, 1)
        family, coef = design.study.family, self.result.coef
        within = np.concatenate([family.score_leverage(design, coef, b) for b in design.batches])
        return shared * within * design.sizes / np.maximum(design.sizes - own, design.sizes / 3)

    @cached_property
    def between(self) -> ScoreVariance | None:
        """The variance that imputation adds. Strata are taken to be imputed independently, which
        gives each m − 1 degrees of freedom; what they borrow alike would only cancel in a test."""
        if not self.design.study.imputations:
            return None
        strata = zip(self.design.unit_rows, self.scores, strict=True)
        parts = (between_imputations(self.design.study, rows, part) for rows, part in strata)
        return ScoreVariance(self.information, np.array([part.T @ part for part in parts]))

    @cached_property
    def model(self) -> ScoreVariance:
        """The variance under the model, at a dispersion of 1. With weights, each stratum's
        information is multiplied by their mean where its scores lie."""
        design, info = self.design, self.information
        if not (design.study.robust or self.between):
            return info.variance
        factors = np.ones(len(self.scores))
        for k, part in enumerate(self.scores if design.study.response.weight is not None else []):
            size = (part @ np.linalg.pinv(info.hessian[k], 1e-10, True) * part).sum(axis=1) + 1e-200
            weights = design.unit_weights(design.unit_rows[k])
            factors[k] = 1 / np.average(1 / weights, 0, size.clip(1e-200))
        fitted = design.fitted_rows(self.result.coef)
        factors *= design.study.family.variance.stratum_factors(fitted, len(factors))
        added = self.between.before / self.dispersion if self.between else 0
        return ScoreVariance(info, factors[:, None, None] * info.hessian + added)

    @cached_property
    def sandwich(self) -> Sandwich:
        added = self.between.before if self.between else None
        return Sandwich(self.design, self.information, self.scores, self.leverage, added)

    def for_few_imputations(self, z: Floats, missing: Floats | float) -> Floats:
        """A z whose variance is, for the share `missing`, known only from the imputations."""
        df = (self.design.study.imputations - 1) / np.clip(missing, 1e-6, 1) ** 2
        return np.minimum(z, -ndtri(stdtr(df, -z)))

    @property
    def rows(self) -> Bools:
        """Those (q,) that this model can test."""
        return ~self.adjustment.rows if self.adjustment else np.ones(self.freed.shape[1], bool)

    @property
    def spare(self) -> int:
        """The residual degrees of freedom."""
        return self.design.n - self.parameters

    def freeing(self, cell: tuple[int, int]) -> "NullModel":
        freed = self.freed.copy()
        freed[cell] = True
        return NullModel(self.design, freed, self.adjustment, self.result.coef)

    def cell_tests(self, directions: Floats | None = None) -> tuple[Floats, Floats, Floats, Floats]:
        """By cell (K, q): the guarded z, the model's own z, the one-step estimate of the cell's
        difference, and its guarded standard error. NaN where nothing is left to test.

        With `directions` (q, m), the cells (K, m) are those sums of each stratum's.
        """
        info, spread = self.information, self.sandwich
        left, sandwich = info.variance.diagonal(directions), spread.diagonal(directions)
        model = left if self.model is info.variance else self.model.diagonal(directions)
        signed, before = info.score, np.einsum("kjj->kj", info.hessian)
        if directions is not None:
            signed, before = signed @ directions, before @ directions**2
        testable = (left > np.maximum(NEGLIGIBLE * before, NO_INFORMATION)) & (model > 0)
        (left, model), score = np.where(testable, [left, model], np.nan), np.abs(signed)
        expected = model * self.dispersion * spread.design_effects(directions)
        # A score over its own sandwich has thinner tails than a normal variable. The first term of
        # the Cornish–Fisher expansion credits that, capped where the expansion stops being good.
        robust = score / np.sqrt(np.maximum(sandwich, NEGLIGIBLE * expected))
        kurtosis = np.minimum(spread.kurtosis(directions), 0.1)
        robust += kurtosis * np.maximum(robust**3 - 3 * robust, 0) / 12
        guarded = np.minimum(robust, score / np.sqrt(expected))
        variance = np.maximum(expected, sandwich)
        if self.between:
            guarded = self.for_few_imputations(
                guarded, self.between.diagonal(directions) / variance
            )
        return guarded, score / np.sqrt(model), signed / left, np.sqrt(variance) / left

    def margins(self, weights: Floats, most: float = np.inf) -> Margins:
        """Of sums of the parameters, with `weights` (d, m), which rest on `most` clusters."""
        design, info = self.design, self.information
        direction = info.covariance @ weights
        # Each stratum's plain scores times `along` are its influence, and need not be kept.
        along = np.zeros((*self.labels.shape, weights.shape[1]))
        parameter, k = np.nonzero(info.covers)
        along[k, info.rows[parameter]] = direction[parameter]
        along = along if info.projection is None else info.projection.swapaxes(1, 2) @ along
        influence = (
            batch.times(design.unit_scores(self.result.coef, batch), along)
            for batch in design.batches
        )
        plain = (weights * direction).sum(axis=0)
        return margins(design, plain, self.dispersion, self.spare, influence, most)

    @property
    def common_parameters(self) -> Bools:
        """Those (d,) that are an effect of all strata with information on it."""
        info = self.information
        own = (info.covers & self.freed.T[info.rows]).any(axis=1)
        return (info.rows >= self.design.intercepts) & ~own

    def common_parameters_of(self, covariate: str) -> Ints:
        """The places, among the parameters, of one covariate's common effects."""
        is_covariate = self.design.rows_of((covariate,), "")[self.information.rows]
        return np.flatnonzero(is_covariate & self.common_parameters)
