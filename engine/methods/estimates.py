"""Coefficients in the data's units, split into a common effect and differences from it."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.methods.design import Design
from engine.solver.penalties.penalty import STAR, Penalty
from engine.solver.refit import diverging, refit
from engine.solver.structure import HELD

# The penalty and the (λ1, λ2) at which a solution was found.
Weighting = tuple[Penalty, float, float]


@dataclass(frozen=True, eq=False)
class Estimates:
    """One set of estimates. The frames are terms × strata."""

    coef: pd.DataFrame
    common: pd.Series
    intercept: pd.Series | pd.DataFrame | None
    informative: pd.DataFrame
    # (K, equations). Without an intercept, it sets a stratum's average patient to 0.
    baseline: Floats = field(repr=False)

    @property
    def delta(self) -> pd.DataFrame:
        return self.coef.sub(self.common, axis=0)

    @property
    def selected(self) -> pd.DataFrame:
        """The non-zero cells of Δ̂ that have information, in terms that differ between strata."""
        coef, known = self.coef.to_numpy(), self.informative.to_numpy()
        differs = coef.max(axis=1, where=known, initial=-np.inf) > coef.min(
            axis=1, where=known, initial=np.inf
        )
        return self.informative & ((coef != self.common.to_numpy()[:, None]) & differs[:, None])

    def linear_predictor(self, x: Floats, stratum: Ints) -> Floats:
        """(n, equations) for the columns x (n, c)."""
        coef = self.coef.to_numpy().reshape(x.shape[1], -1, len(self.baseline))
        eta = np.full((len(x), coef.shape[1]), np.nan)
        for k in np.unique(stratum[stratum >= 0]):
            eta[stratum == k] = x[stratum == k] @ coef[:, :, k] + self.baseline[k]
        return eta


def common_effect(row: Floats, weights: Floats, weight_at_zero: float, sizes: Ints) -> float:
    """The weighted median of a row and 0.

    Where several values qualify, take the one that most strata share, so that Δ̂ is sparse; then
    that of most rows, then the smallest. None of this depends on the order of the strata.
    """
    if len(row) and (np.isinf(weights).any() or not (weight_at_zero or np.ptp(row))):
        return float(row[weights.argmax()])
    if weight_at_zero == math.inf or not row.any():
        return 0.0
    candidates = np.append(row, 0.0)
    cost = np.abs(candidates[:, None] - row) @ weights + weight_at_zero * np.abs(candidates)
    medians = set(candidates[cost <= cost.min() * (1 + 1e-12)].tolist())
    if len(medians) == 1:
        return float(medians.pop())
    return float(max(medians, key=lambda c: ((row == c).sum(), sizes[row == c].sum(), -abs(c), c)))


def split_row(design: Design, j: int, row: Floats, at: Weighting | None) -> tuple[Floats, float]:
    """Term j's coefficients (K,) and its common effect: the c of a star, or else the median."""
    place, live = j + design.intercepts, ~design.inert[:, j]
    weights, towards_zero, fill = design.weights, 0.0, np.ones(len(row), dtype=bool)
    if at and at[0].kind[place] != STAR:
        known = design.informative[:, j]
        return row, common_effect(row[known], weights[known], 0.0, design.sizes[known])
    if at:
        penalty, lambda1, lambda2 = at
        gap = penalty.gap[place]
        # A cell that the loss ignores sits at the common effect or at 0, whichever costs less.
        held = np.isinf(gap)
        at_common, at_zero = penalty.size[place] * lambda1, np.where(held, 0.0, gap) * lambda2
        fill = held | (at_common <= at_zero)
        if gap.any():
            pull = penalty.common[place] * lambda1 + np.where(fill, at_common, at_zero)[~live].sum()
            weights, towards_zero = gap, pull / lambda2 if lambda2 else math.inf if pull else 0.0
    common = common_effect(row[live], weights[live], towards_zero, design.sizes[live])
    return np.where(live, row, np.where(fill, common, 0.0)), common


def estimates_of(design: Design, coef: Floats, at: Weighting | None = None) -> Estimates:
    """Label a solution (K, q), and find its common effects."""
    slopes = design.slopes(coef)
    common = slopes[0].copy()
    plain = (slopes == common).all(axis=0) & ~design.inert.any(axis=0)
    if at:  # at a high enough λ1 / λ2 even equal effects have c = 0
        penalty, lambda1, lambda2 = at
        terms = slice(design.intercepts, None)
        fusing = np.minimum(penalty.gap[terms].sum(axis=1), 1e100) * lambda2
        plain &= (common == 0) | (penalty.common[terms] * lambda1 <= fusing)
    for j in np.flatnonzero(~plain):
        slopes[:, j], common[j] = split_row(design, int(j), slopes[:, j], at)
    return labelled(design, slopes, common, coef)


def labelled(design: Design, slopes: Floats, common: Floats, solution: Floats) -> Estimates:
    """Put back the strata that were set aside: the common effects, and an infinite intercept."""
    study = design.study
    shape = (len(common), len(study.strata))
    coef, informative = np.empty(shape), np.zeros(shape, dtype=bool)
    coef[:] = common[:, None]
    coef[:, design.strata], informative[:, design.strata] = slopes.T, design.informative.T
    baseline = np.zeros((shape[1], study.equations))
    baseline[design.strata] = design.baseline(solution, slopes)
    frame = study.by_cell(coef + 0.0)  # adding 0 turns −0.0 into 0.0
    intercept: pd.Series | pd.DataFrame | None = None
    if study.family.has_intercept:
        for k, outcome in design.set_aside.items():
            baseline[k] = np.where(np.arange(study.equations) + 1 == outcome, np.inf, -np.inf)
        intercept = pd.Series(baseline[:, 0], frame.columns, name="intercept")
        levels = study.family.equation_levels(study.response)
        if levels:
            outcomes = pd.Index(levels, name=study.roles.outcome)
            intercept = pd.DataFrame(baseline.T, outcomes, frame.columns)
    shared = pd.Series(common + 0.0, frame.index, name="common")
    return Estimates(frame, shared, intercept, study.by_cell(informative), baseline)


@dataclass(frozen=True, eq=False)
class Refitted:
    """The unpenalised fit on a selected structure."""

    estimates: Estimates
    loss: float
    df: int
    converged: bool
    separated: Bools  # (p, K): no finite estimate exists, so the one from before is kept


def refit_structure(design: Design, coef: Floats, before: Estimates) -> Refitted:
    """Refit a solution (K, q) without penalty, keeping its zeros and ties."""
    labels, df = design.structure(coef)
    result = best = refit(design.loss, labels)
    infinite = np.zeros(coef.shape, dtype=bool)
    while True:
        runaway = diverging(design.loss, result) & (labels != HELD) & ~infinite
        runaway[:, : design.free] = False
        if not runaway.any():
            break
        infinite |= np.isin(np.abs(labels), np.abs(labels[runaway]))
        result = refit(design.loss, np.where(infinite, HELD, labels), np.where(infinite, coef, 0.0))
    separated = np.zeros(before.coef.shape, dtype=bool)
    separated[:, design.strata] = (infinite[:, design.intercepts :] & design.informative).T
    return Refitted(
        carry_over(design, result.coef, before), best.loss, df, best.converged, separated
    )


def carry_over(design: Design, coef: Floats, before: Estimates) -> Estimates:
    """Label a second solution on the same structure: the strata that were common stay so."""
    slopes = design.slopes(coef)
    tied = before.coef.to_numpy().T[design.strata] == before.common.to_numpy()
    anchors = tied & ~design.inert
    common = np.where(anchors.any(axis=0), slopes[anchors.argmax(axis=0), range(tied.shape[1])], 0)
    return labelled(design, np.where(tied & design.inert, common, slopes), common, coef)
