"""Coefficients in the data's units, split into a common effect and differences from it.

The solver returns only each stratum's coefficient b_k. The common effect c is recovered afterwards,
as the value that minimises the penalty given b. For a star penalty that is a weighted median of the
b_k and 0. Methods whose penalty has no c report the weighted median of the b_k. Either way c is one
of the values themselves, so Δ̂ = b − c has exact zeros.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.families.baselines import Baseline
from engine.methods.design import Design
from engine.solver.penalties.penalty import STAR, Penalty
from engine.solver.refit import diverging, refit
from engine.solver.structure import HELD

SAME_COST = 1e-12  # the relative difference within which two candidates are both medians
HUGE = 1e100  # stands for an infinite weight where λ may be 0


class PenaltyAt(NamedTuple):
    """The penalty and the λ at which a solution was found."""

    penalty: Penalty
    lambda1: float
    lambda2: float


@dataclass(frozen=True, eq=False)
class Estimates:
    """One set of estimates, penalised or refitted. The frames are terms × strata.

    Attributes:
        coef: Each stratum's coefficients.
        common: Each term's common effect.
        intercept: By stratum, or outcomes × strata. None if the family has no intercept.
        informative: False where a stratum tells nothing about a term.
        baseline: (strata, equations) The constant of the linear predictor. In a family without
            an intercept, it sets each stratum's average patient to 0.
    """

    coef: pd.DataFrame
    common: pd.Series
    intercept: pd.Series | pd.DataFrame | None
    informative: pd.DataFrame
    baseline: Floats = field(repr=False)

    @property
    def delta(self) -> pd.DataFrame:
        """Δ̂: each coefficient less its term's common effect."""
        return self.coef.sub(self.common, axis=0)

    @property
    def selected(self) -> pd.DataFrame:
        """The non-zero cells of Δ̂ that have information, in terms that differ between strata."""
        coef = self.coef.to_numpy()
        informative = self.informative.to_numpy()
        highest = coef.max(axis=1, where=informative, initial=-np.inf)
        lowest = coef.min(axis=1, where=informative, initial=np.inf)
        apart = coef != self.common.to_numpy()[:, None]
        return self.informative & (apart & (highest > lowest)[:, None])

    def linear_predictor(self, x: Floats, stratum: Ints) -> Floats:
        """(n, equations) for the columns x (n, c). It is NaN where the stratum is −1, missing."""
        coef = self.coef.to_numpy().reshape(x.shape[1], -1, len(self.baseline))
        eta = np.full((len(x), coef.shape[1]), np.nan)
        for k in np.unique(stratum[stratum >= 0]):
            rows = stratum == k
            eta[rows] = x[rows] @ coef[:, :, k] + self.baseline[k]
        return eta

    def recover_baseline(self, study: Study) -> Baseline | None:
        """The baselines that go with `linear_predictor`, if the study's family can recover any."""
        if study.family.baseline is None:
            return None
        eta = self.linear_predictor(study.x, study.stratum)[:, 0]
        return study.family.baseline(study.response, eta, study.stratum, len(study.strata))


@dataclass(frozen=True, eq=False)
class Refitted:
    """The unpenalised fit on a selected structure."""

    estimates: Estimates
    loss: float  # under separation, its lower limit
    df: int
    converged: bool
    separated: Bools  # (terms, strata): no finite estimate exists, so the penalised one is kept


def common_effect(row: Floats, weights: Floats, weight_at_zero: float, sizes: Ints) -> float:
    """The weighted median of one term's coefficients and 0.

    That is the c which minimises Σ weights_k |row_k − c| + weight_at_zero |c|. Where several values
    qualify, it is the one that most strata share, so that Δ̂ is sparse; then that of most rows, by
    the strata's `sizes`; then the nearest to 0. None of this depends on the order of the strata.
    """
    if len(row):
        has_anchor = np.isinf(weights).any()  # a stratum that is tied to the common effect
        if has_anchor or (not weight_at_zero and not np.ptp(row)):
            return float(row[weights.argmax()])
    if weight_at_zero == math.inf or not row.any():
        return 0.0

    candidates = np.append(row, 0.0)
    cost = np.abs(candidates[:, None] - row) @ weights + weight_at_zero * np.abs(candidates)
    medians = set(candidates[cost <= cost.min() * (1 + SAME_COST)].tolist())
    if len(medians) == 1:
        return float(medians.pop())

    def preference(value: float) -> tuple[int, int, float, float]:
        sharing = row == value
        return sharing.sum(), sizes[sharing].sum(), -abs(value), value

    return float(max(medians, key=preference))


def split_row(design: Design, j: int, row: Floats, at: PenaltyAt | None) -> tuple[Floats, float]:
    """Find the common effect of term j, from its coefficients `row` (K,).

    Returns the coefficients and the common effect. The loss does not settle the coefficient of an
    inert cell, so that is put at the common effect or at 0, whichever the penalty finds cheaper.
    """
    place = j + design.intercepts
    if at and at.penalty.kind[place] != STAR:
        known = design.informative[:, j]
        return row, common_effect(row[known], design.weights[known], 0.0, design.sizes[known])

    inert = design.inert[:, j]
    weights = design.weights
    weight_at_zero = 0.0
    joins_common = np.ones(len(row), dtype=bool)
    if at:
        penalty, lambda1, lambda2 = at
        gap = penalty.gap[place]
        tied = np.isinf(gap)
        # What an inert cell costs, per unit of |c|.
        cost_at_common = penalty.size[place] * lambda1
        cost_at_zero = np.where(tied, 0.0, gap) * lambda2
        joins_common = tied | (cost_at_common <= cost_at_zero)
        if gap.any():
            weights = gap
            inert_cost = np.where(joins_common, cost_at_common, cost_at_zero)[inert].sum()
            pull_to_zero = penalty.common[place] * lambda1 + inert_cost
            if lambda2:
                weight_at_zero = pull_to_zero / lambda2
            elif pull_to_zero:
                weight_at_zero = math.inf

    active = ~inert
    common = common_effect(row[active], weights[active], weight_at_zero, design.sizes[active])
    return np.where(active, row, np.where(joins_common, common, 0.0)), common


def estimates_of(design: Design, coef: Floats, at: PenaltyAt | None = None) -> Estimates:
    """The estimates from a solution (K, q). Without a penalty, common effects are medians."""
    slopes = design.slopes(coef)
    common = slopes[0].copy()
    # Most terms are the same in all strata, and then that value is their common effect.
    is_evident = (slopes == common).all(axis=0) & ~design.inert.any(axis=0)
    if at:  # but at a high enough λ1 / λ2, even equal effects are cheaper with c = 0
        penalty, lambda1, lambda2 = at
        terms = slice(design.intercepts, None)
        cost_as_differences = np.minimum(penalty.gap[terms].sum(axis=1), HUGE) * lambda2
        is_evident &= (common == 0) | (penalty.common[terms] * lambda1 <= cost_as_differences)
    for j in np.flatnonzero(~is_evident):
        slopes[:, j], common[j] = split_row(design, int(j), slopes[:, j], at)
    return assemble_estimates(design, slopes, common, coef)


def assemble_estimates(design: Design, slopes: Floats, common: Floats, coef: Floats) -> Estimates:
    """Label the fitted strata's slopes (K, p), with the intercepts from a solution coef (K, q).

    A stratum that was set aside gets the common effects, and the infinite intercept that predicts
    its one outcome.
    """
    study = design.study
    shape = (len(common), len(study.strata))
    all_slopes = np.empty(shape)
    all_slopes[:] = common[:, None]
    all_slopes[:, design.strata] = slopes.T
    informative = np.zeros(shape, dtype=bool)
    informative[:, design.strata] = design.informative.T
    baseline = np.zeros((len(study.strata), study.equations))
    baseline[design.strata] = design.baseline(coef, slopes)
    frame = study.by_cell(all_slopes + 0.0)  # adding 0 turns −0.0 into 0.0

    intercept: pd.Series | pd.DataFrame | None = None
    if study.family.has_intercept:
        for k, outcome in design.set_aside.items():
            baseline[k] = np.where(np.arange(study.equations) + 1 == outcome, np.inf, -np.inf)
        levels = study.family.equation_levels(study.response)
        if levels:
            outcomes = pd.Index(levels, name=study.roles.outcome)
            intercept = pd.DataFrame(baseline.T, outcomes, frame.columns)
        else:
            intercept = pd.Series(baseline[:, 0], frame.columns, name="intercept")
    return Estimates(
        coef=frame,
        common=pd.Series(common + 0.0, frame.index, name="common"),
        intercept=intercept,
        informative=study.by_cell(informative),
        baseline=baseline,
    )


def refit_structure(design: Design, coef: Floats, before: Estimates) -> Refitted:
    """Refit a solution (K, q), whose estimates are `before`, without penalty.

    Its zeros and ties are kept. A parameter that diverges is held at its value in the solution, and
    the others are fitted again, until none does.
    """
    labels, df = design.structure(coef)
    unrestrained = refit(design.loss, labels)
    finite = unrestrained
    infinite = np.zeros(coef.shape, dtype=bool)
    while True:
        diverged = diverging(design.loss, finite) & (labels != HELD) & ~infinite
        diverged[:, : design.free] = False
        if not diverged.any():
            break
        infinite |= np.isin(np.abs(labels), np.abs(labels[diverged]))  # with the cells tied to them
        finite = refit(design.loss, np.where(infinite, HELD, labels), np.where(infinite, coef, 0.0))

    separated = np.zeros(before.coef.shape, dtype=bool)
    separated[:, design.strata] = (infinite[:, design.intercepts :] & design.informative).T
    return Refitted(
        estimates=carry_over(design, finite.coef, before),
        loss=unrestrained.loss,
        df=df,
        converged=unrestrained.converged,
        separated=separated,
    )


def carry_over(design: Design, coef: Floats, before: Estimates) -> Estimates:
    """The estimates from a second solution (K, q) on the same structure as `before`.

    The strata that had the common effect still have it. If none had, it is 0.
    """
    slopes = design.slopes(coef)
    was_common = before.coef.to_numpy().T[design.strata] == before.common.to_numpy()
    shows_common = was_common & ~design.inert
    from_first = slopes[shows_common.argmax(axis=0), range(was_common.shape[1])]
    common = np.where(shows_common.any(axis=0), from_first, 0)
    slopes = np.where(was_common & design.inert, common, slopes)
    return assemble_estimates(design, slopes, common, coef)
