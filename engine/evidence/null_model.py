"""The unpenalised model that a test or an interval starts from, with its two variances.

The model's own variance is too small under unequal noise or overdispersion, and the sandwich is
too small where events are rare. A test takes the larger. An interval is the textbook one, which
users check against other programs, unless the sandwich is clearly larger.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from engine.evidence.scores import dispersion, unit_scores
from engine.methods.design import Design
from engine.solver.information import Information, ScoreVariance, confounded
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.refit import refit
from engine.solver.structure import HELD

Z = float(ndtri(0.975))
NEGLIGIBLE = 1e-8  # a variance that has lost all but this share to the fitted parameters
CLEARLY_LARGER = 1.2  # at this ratio of variances a 95% interval would cover under 93%
EVENTS_PER_PARAMETER = 10


def renumbered(labels: Ints) -> Ints:
    """A structure's labels without gaps, after some were set to HELD."""
    return np.searchsorted(np.union1d(labels, [HELD]), labels)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Adjusters with an effect of their own in each stratum, which a focus is not blamed for.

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
        needed = EVENTS_PER_PARAMETER * len(study.columns)
        ample = (study.effective_sizes()[design.strata] >= needed) | study.family.gaussian
        fitted = np.zeros(design.loss.shape, dtype=bool)
        for k in np.flatnonzero(ample):
            fitted[k, rows] = ~confounded(common.information.hessian[k][np.ix_(rows, rows)])[0]
        fitted[:, : design.intercepts] = True
        return cls(rows, fitted, common.result.coef)


class NullModel:
    """Common effects, except in the `freed` cells (K, q) and those of an adjustment.

    `start` is the solution of a model that this one contains.
    """

    def __init__(
        self,
        design: Design,
        freed: Bools | None = None,
        adjustment: Adjustment | None = None,
        start: Floats | None = None,
    ) -> None:
        self.design, self.adjustment = design, adjustment
        self.freed = np.zeros(design.loss.shape, dtype=bool) if freed is None else freed
        own = np.arange(2, len(self.freed) + 2)[:, None]
        pattern, nuisance, hidden = np.where(self.freed, own, 1.0), None, 0
        if adjustment:
            nuisance, hidden = adjustment.rows, int(adjustment.fitted.sum())
            pattern = np.where(nuisance, own * adjustment.fitted, pattern)
            if start is None:
                start = np.where(nuisance & ~adjustment.fitted, adjustment.overall, 0.0)
        labels, _ = design.structure(pattern)
        self.result = refit(design.loss, labels, start)
        coef = self.result.coef
        self.labels = labels if nuisance is None else renumbered(labels * ~nuisance)
        info = Information.of_structure(design.loss, coef, self.labels, design.n, nuisance)
        self.information, self.model = info, info.variance
        self.parameters = int((~info.aliased).sum()) + hidden
        self.dispersion = dispersion(design, coef, self.parameters)
        meat, self._fourth = np.empty(info.hessian.shape), np.empty(coef.shape)
        for k, scores in enumerate(unit_scores(design, coef)):
            if info.projection is not None:
                scores = scores @ info.projection[k].T
            meat[k], self._fourth[k] = scores.T @ scores, np.square(np.square(scores)).sum(axis=0)
        self._second = np.einsum("kjj->kj", meat)
        # Fitted residuals are smaller than true ones.
        self.sandwich = ScoreVariance(info, meat * design.n / max(self.spare, 1))

    @classmethod
    def adjusted(cls, common: "NullModel", rows: Bools) -> "NullModel":
        """The model with common effects, but for these rows (q,)."""
        return cls(common.design, adjustment=Adjustment.of(common, rows)) if rows.any() else common

    @property
    def rows(self) -> Bools:
        """Those (q,) that this model can test."""
        return ~self.adjustment.rows if self.adjustment else np.ones(self.freed.shape[1], bool)

    @property
    def spare(self) -> int:
        """The residual degrees of freedom."""
        return self.design.n - self.parameters

    @property
    def quantile(self) -> float:
        gaussian = self.design.study.family.gaussian
        return float(stdtrit(max(self.spare, 1), 0.975)) if gaussian else Z

    def freeing(self, cell: tuple[int, int]) -> "NullModel":
        freed = self.freed.copy()
        freed[cell] = True
        return NullModel(self.design, freed, self.adjustment)

    def cell_tests(self) -> tuple[Floats, Floats, Floats, Floats]:
        """By cell (K, q): the guarded z, the model's own z, the one-step estimate of the cell's
        difference, and its guarded standard error. NaN where nothing is left to test."""
        model = self.model.diagonal()
        testable = model > NEGLIGIBLE * np.einsum("kjj->kj", self.information.hessian)
        model, sandwich = np.where(testable, model, np.nan), self.sandwich.diagonal()
        score = np.abs(self.information.score)
        # A score over its own sandwich has thinner tails than a normal variable. The first term of
        # the Cornish–Fisher expansion credits that, capped where the expansion stops being good.
        kurtosis = self._fourth / np.maximum(self._second**2, 1e-300)  # about 1 / the units in play
        robust = score / np.sqrt(np.maximum(sandwich, NEGLIGIBLE * self.dispersion * model))
        robust += np.minimum(kurtosis, 0.1) * np.maximum(robust**3 - 3 * robust, 0) / 12
        guarded = np.minimum(robust, score / np.sqrt(self.dispersion * model))
        error = np.sqrt(np.maximum(self.dispersion * model, sandwich)) / model
        return guarded, score / np.sqrt(model), self.information.score / model, error

    def joint_test(self, rows: Ints) -> tuple[float, int]:
        """χ² and its degrees of freedom for all cells of some rows, guarded in every direction."""
        size = np.sqrt(np.einsum("kjj->kj", self.information.hessian)[:, rows].ravel().clip(0))
        unit = np.divide(1, size, out=np.zeros(len(size)), where=size > 0)
        values, vectors = np.linalg.eigh(self.model.block(rows) * np.outer(unit, unit))
        whiten = (
            unit[:, None] * vectors[:, values > NEGLIGIBLE] / np.sqrt(values[values > NEGLIGIBLE])
        )
        ratios, axes = np.linalg.eigh(whiten.T @ self.sandwich.block(rows) @ whiten)
        scores = self.information.score[:, rows].ravel() @ whiten @ axes
        return float((scores**2 / np.maximum(ratios, self.dispersion)).sum()), len(ratios)

    def standard_error(self, weights: Floats) -> tuple[float, bool]:
        """That of a weighted sum of the parameters (d,), and whether it had to be widened."""
        info = self.information
        direction, gaussian = info.covariance @ weights, self.design.study.family.gaussian
        plain, robust = (
            float(weights @ direction),
            float(direction @ self.sandwich.inner @ direction),
        )
        textbook = plain * (self.dispersion if gaussian else 1)
        used = np.flatnonzero(weights)
        fourth, second = (
            (sums.T[info.rows[used]] * info.covers[used]).sum(axis=1)
            for sums in (self._fourth, self._second)
        )
        noise = np.sqrt((fourth / np.maximum(second**2, 1e-300)).max())  # the sandwich's own CV
        widened = bool(
            robust > textbook * max(CLEARLY_LARGER, 1 + 2 * noise)
            or plain * self.dispersion > textbook * CLEARLY_LARGER
        )
        variance = max(robust, plain * self.dispersion) if widened else textbook
        return float(np.sqrt(max(variance, 0))), widened
