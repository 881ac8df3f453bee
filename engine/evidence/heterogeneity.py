"""Guarded score tests of heterogeneity. They look at the data alone, never at a selection.

Each starts from the unpenalised model with common effects. A score is divided by the larger of two
variances: the model's, which is too small under unequal noise or overdispersion, and the
sandwich, which is too small where events are rare.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from engine.evidence.scores import dispersion, unit_scores
from engine.methods.design import Design
from engine.methods.workers import Workers
from engine.solver.information import Information, ScoreVariance
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.refit import diverging, refit

ALPHA = 0.05
POWER = 0.8
NEGLIGIBLE = 1e-8  # a variance that has lost all but this share to the fitted parameters


class NullModel:
    """Common effects, except in the `freed` cells (K, q)."""

    def __init__(self, design: Design, freed: Bools) -> None:
        self.design = design
        own = np.arange(2, len(freed) + 2)[:, None]
        labels, _ = design.structure(np.where(freed, own, 1.0))
        self.result = refit(design.loss, labels)
        coef = self.result.coef
        self.information = info = Information.of_structure(design.loss, coef, labels, design.n)
        self.parameters = int((~info.aliased).sum())
        self.dispersion = dispersion(design, coef, self.parameters)
        meat, fourth = np.empty(info.hessian.shape), np.empty(coef.shape)
        for k, scores in enumerate(unit_scores(design, coef)):
            meat[k], fourth[k] = scores.T @ scores, np.square(np.square(scores)).sum(axis=0)
        # By cell, Σ s⁴ / (Σ s²)²: about 1 / the number of units that carry its score.
        self.lumpiness = fourth / np.maximum(np.einsum("kjj->kj", meat) ** 2, 1e-300)
        self.model = info.variance
        # Fitted residuals are smaller than true ones.
        self.sandwich = ScoreVariance(info, meat * design.n / max(design.n - self.parameters, 1))

    def cell_tests(self) -> tuple[Floats, Floats, Floats]:
        """By cell (K, q): the guarded z, the model's own z, and the guarded standard error of the
        cell's difference. NaN where the model leaves nothing to test."""
        model = self.model.diagonal()
        testable = model > NEGLIGIBLE * np.einsum("kjj->kj", self.information.hessian)
        model = np.where(testable, model, np.nan)
        spread = np.sqrt(np.maximum(self.dispersion * model, self.sandwich.diagonal()))
        score = np.abs(self.information.score)
        # A score over its own sandwich has thinner tails than a normal variable. The first term of
        # the Cornish–Fisher expansion credits that, capped where the expansion stops being good.
        robust = score / np.sqrt(
            np.maximum(self.sandwich.diagonal(), NEGLIGIBLE * self.dispersion * model)
        )
        robust += np.minimum(self.lumpiness, 0.1) * np.maximum(robust**3 - 3 * robust, 0) / 12
        guarded = np.minimum(robust, score / np.sqrt(self.dispersion * model))
        return guarded, score / np.sqrt(model), spread / model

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

    def common_effects(self) -> tuple[Floats, Floats]:
        """Each row's (q,) estimate and guarded standard error, if no cell is freed."""
        info, coef = self.information, self.result.coef
        robust = np.einsum("ab,ab->a", info.covariance @ self.sandwich.inner, info.covariance)
        variance = np.maximum(self.dispersion * np.diag(info.covariance), robust)
        estimate, error = np.full((2, coef.shape[1]), np.nan)
        first = (info.covers.argmax(axis=1), info.rows)
        usable = ~info.confounded & ~diverging(self.design.loss, self.result)[first]
        estimate[info.rows[usable]] = coef[first][usable]
        error[info.rows[usable]] = np.sqrt(variance[usable])
        return estimate, error


def holm(p: Floats) -> Floats:
    """Holm's adjustment over the p-values that are not NaN."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


@dataclass(frozen=True, eq=False)
class CellTests:
    """Arrays (K, q), with NaN for a cell that cannot be tested."""

    p_adjusted: Floats
    detectable: Floats  # the difference that would be confirmed with probability POWER


def distinct_tests(open_cells: Bools) -> int:
    """The two last cells of a row are one test: each is the other's only comparison."""
    per_row = open_cells.sum(axis=0)
    return int(np.where(per_row == 2, 1, per_row).sum())


def step_down(null: NullModel, tested: Bools, prefer: Floats, workers: Workers) -> CellTests:
    """Holm's procedure, with each confirmed cell freed before the rest are tested again.

    So one deviant stratum does not make the others look deviant. While any cell is significant,
    the one freed is the one that explains most, by the model's z: a large difference inflates its
    own sandwich variance, so the guarded z could blame a bystander. `prefer` (K, q) says which of
    two cells with the same test is the one to name.
    """
    z, gain, error = null.cell_tests()
    tested = tested & np.isfinite(z)
    adjusted, freed = np.where(tested, 1.0, np.nan), np.zeros(z.shape, dtype=bool)
    critical = -ndtri(ALPHA / 2 / max(distinct_tests(tested), 1))
    detectable = np.where(tested, (critical + ndtri(POWER)) * error, np.nan)
    floor = 0.0
    while (open_cells := tested & ~freed & np.isfinite(z)).any():
        workers.report(freed.sum() / tested.sum())
        p = np.clip(2 * ndtr(-z) * distinct_tests(open_cells), floor, 1)
        if p[open_cells].min() >= ALPHA:
            adjusted[open_cells] = p[open_cells]
            break
        leaders = open_cells & (gain >= gain[open_cells].max() * (1 - 1e-6))
        top = np.unravel_index(np.where(leaders, prefer, -np.inf).argmax(), z.shape)
        adjusted[top] = p[top]
        floor = p[top] if p[top] < ALPHA else floor
        freed[top] = True
        z, gain, _ = NullModel(null.design, freed).cell_tests()
    return CellTests(adjusted, detectable)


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
