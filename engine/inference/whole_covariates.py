"""Tests of all of a covariate's cells at once. None depends on a reference level.

The *spread* is a variance-component score statistic: the sum over strata of each one's squared
score. Its null distribution is matched on three cumulants, once under the model and once under
flips of the signs of the units' scores. No draw is needed, so a p can be as small as the data say.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from engine.arrays import Floats, Ints
from engine.inference.null_model import NEGLIGIBLE, NO_INFORMATION, NullModel

NOTHING_FIXED = np.zeros(2)


def _inverse_roots(matrices: Floats) -> Floats:
    """For matrices (…, r, r), an L with L Lᵀ the pseudo-inverse."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > np.maximum(NEGLIGIBLE * values[..., -1:], NO_INFORMATION)
    return vectors * (kept / np.sqrt(np.where(kept, values, 1)))[..., None, :]


def _guarded_chi2(
    score: Floats, model: Floats, sandwich: Floats, noise: float
) -> tuple[float, int]:
    """χ² and its degrees of freedom, with the larger variance in every direction."""
    whiten = _inverse_roots(model)
    whiten = whiten[:, whiten.any(axis=0)]
    ratios, axes = np.linalg.eigh(whiten.T @ sandwich @ whiten)
    return float(((score @ whiten @ axes) ** 2 / np.maximum(ratios, noise)).sum()), len(ratios)


def _p(chi2: float, df: int) -> float:
    return float(chdtrc(df, chi2)) if df else np.nan


def _matched(
    statistic: float, variance: Floats, fixed: Floats = NOTHING_FIXED
) -> tuple[float, float]:
    """The p of a sum of squares of scores with this variance, by Pearson's three-cumulant χ², and
    that χ²'s degrees of freedom. `fixed` is taken off the traces of its square and cube."""
    first = np.trace(variance)
    if not first > 0:
        return np.nan, np.nan
    variance = variance / first
    traces = np.array([np.square(variance).sum(), (variance @ variance * variance).sum()])
    second, third = np.maximum(traces - fixed, traces * [1 / 5, 1 / 11])
    df, z = second**3 / third**2, (statistic / first - 1) / np.sqrt(2 * second)
    return float(chdtrc(df, max(df + z * np.sqrt(2 * df), 0))), float(df)


def _own_squares(scores: Iterable[Floats]) -> Floats:
    """What the units' own squares, which no flip changes, add to the traces of the square and the
    cube of a sandwich whose trace is 1. `scores` are each stratum's (units, r)."""
    sums = np.zeros(3)
    for part in scores:
        own = np.einsum("ij,ij->i", part, part)
        squares, with_all = own * own, np.vdot(part.T @ part, part.T * own @ part)
        sums += own.sum(), squares.sum(), 3 * with_all - 2 * own @ squares
    return sums[1:] / sums[0] / [sums[0], sums[0] ** 2] if sums[0] > 1e-100 else NOTHING_FIXED


class CovariateScores:
    """The scores of a covariate's cells, stratum by stratum, and their two variances."""

    def __init__(self, null: NullModel, rows: Ints) -> None:
        self.null, self.rows, spread = null, rows, null.sandwich
        self.score = null.information.score[:, rows].ravel()
        self.model, self.sandwich = null.model.block(rows), spread.block(rows)
        # Halfway between counting each stratum once and counting it by its size.
        own = null.model.before[:, rows[:, None], rows]
        self.roots = _inverse_roots(own + own.mean(axis=0))
        self.noise = null.dispersion
        if spread.unclustered:
            apart = np.trace(self._weighted(spread.unclustered.block(rows)))
            self.noise *= np.trace(self._weighted(self.sandwich)) / apart if apart > 0 else 1

    def _weighted(self, variance: Floats) -> Floats:
        strata, r, _ = self.roots.shape
        half = self.roots.swapaxes(1, 2) @ variance.reshape(strata, r, -1)
        whole = self.roots.swapaxes(1, 2) @ half.reshape(strata * r, -1).T.reshape(strata, r, -1)
        return whole.reshape(strata * r, -1)

    def _for_few_imputations(self, p: float) -> float:
        if not (between := self.null.between):
            return p
        variance = np.maximum(self.noise * np.diag(self.model), np.diag(self.sandwich))
        missing = between.diagonal()[:, self.rows].ravel() / variance.clip(NO_INFORMATION)
        z = self.null.for_few_imputations(-ndtri(np.array(p / 2)), missing.max())
        return float(2 * ndtr(-z))

    def chi2(self) -> tuple[float, int, float]:
        """The usual score test of an interaction: χ², degrees of freedom and p."""
        chi2, df = _guarded_chi2(self.score, self.model, self.sandwich, self.noise)
        return chi2, df, self._for_few_imputations(_p(chi2, df))

    def trend(self) -> float:
        """The p of a linear change in the effect from each stratum to the next."""
        places = self.null.design.strata
        along = np.kron((places - places.mean())[:, None], np.eye(len(self.rows)))
        model, sandwich = (along.T @ variance @ along for variance in (self.model, self.sandwich))
        p = _p(*_guarded_chi2(self.score @ along, model, sandwich, self.noise))
        return self._for_few_imputations(p)

    @cached_property
    def spread(self) -> Floats:
        """(2, 2): the p and the degrees of freedom, under the model and under flips of sign."""
        null, (strata, r, _) = self.null, self.roots.shape
        family, model = null.design.study.family, self._weighted(self.model)
        if np.trace(model) < NO_INFORMATION:
            return np.full((2, 2), np.nan)
        statistic = float(np.square(self.score.reshape(strata, 1, r) @ self.roots).sum())
        noise, sandwich = self.noise, self._weighted(self.sandwich)
        shares = np.diag(model).reshape(strata, r).sum(axis=1)
        noise *= family.variance.leverage_factor(null.leverage, shares)
        pairs = zip(null.sandwich.pieces, self.roots, strict=True)
        fixed = _own_squares(part[:, self.rows] @ root for part, root in pairs)
        found = _matched(statistic, noise * model), _matched(statistic, sandwich, fixed)
        return np.array([(self._for_few_imputations(p), df) for p, df in found])


def all_together(null: NullModel, rows: list[Ints], spreads: Floats) -> float:
    """The p of many slight differences: Lancaster's sum over the covariates' `spreads` (m, 2, 2),
    with Brown's allowance for their correlation."""
    tested = np.flatnonzero(np.isfinite(spreads).all(axis=(1, 2)))
    if len(tested) < 2:
        return np.nan
    rows, found = [rows[i] for i in tested], []
    sizes, every = np.array(list(map(len, rows))), np.concatenate(rows)
    starts = np.cumsum(sizes) - sizes
    for variance, (p, df) in zip(
        (null.model, null.sandwich), spreads[tested].transpose(1, 2, 0), strict=True
    ):
        pooled = variance.before.sum(axis=0)[np.ix_(every, every)]
        for start, size in zip(starts, sizes, strict=True):
            own = slice(start, start + size)
            root = _inverse_roots(pooled[own, own] / np.trace(pooled[own, own]).clip(1e-300))
            pooled[own] = root.T @ pooled[own]
            pooled[:, own] = pooled[:, own] @ root
        overlap = np.add.reduceat(np.add.reduceat(pooled**2, starts), starts, axis=1)
        weights = np.sqrt(df / np.diag(overlap).clip(1e-300))
        scale = weights @ overlap @ weights / df.sum()
        found.append(chdtrc(df.sum() / scale, chdtri(df, p.clip(1e-300)).sum() / scale))
    return float(max(found))


def reference_directions(null: NullModel, rows: Ints) -> Floats:
    """(q, m): the sums of a covariate's scores that are those of its reference level, and of the
    outcome's. With them the set of cells is the same whichever levels are the references."""
    design, equations = null.design, null.design.study.equations
    levels, outcomes = (
        np.column_stack([np.eye(size), np.ones((size, int(size > 1)))])
        for size in (len(rows) // equations, equations)
    )
    every = np.kron(levels, outcomes)
    every = (
        every[:, every.sum(axis=0) > 1]
        * design.by_term(design.scale)[rows - design.intercepts, None]
    )
    directions = np.zeros((design.loss.shape[1], every.shape[1]))
    directions[rows] = every / np.linalg.norm(every, axis=0)
    return directions
