"""Coefficients in the data's units, split into a common effect and differences from it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.methods.design import Design
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.refit import diverging, refit
from engine.solver.structure import HELD


@dataclass(frozen=True, eq=False)
class Estimates:
    """One set of estimates. The frames are terms × strata."""

    coef: pd.DataFrame
    common: pd.Series
    intercept: pd.Series
    informative: pd.DataFrame

    @property
    def delta(self) -> pd.DataFrame:
        return self.coef.sub(self.common, axis=0)

    @property
    def selected(self) -> pd.DataFrame:
        """The non-zero cells of Δ̂ that have information, in terms that differ between strata."""
        known = self.coef.where(self.informative)
        differs = (known.max(axis=1) > known.min(axis=1)).to_numpy()
        return (self.delta != 0) & self.informative & differs[:, None]


def common_effect(row: Floats, weights: Floats, weight_at_zero: float, sizes: Ints) -> float:
    """The weighted median of a row and 0.

    Where several values qualify, take the one that most strata share, so that Δ̂ is sparse; then
    that of most rows, then the smallest. None of this depends on the order of the strata.
    """
    if np.isinf(weights).any():
        return float(row[np.isinf(weights)][0])
    if weight_at_zero == math.inf or not len(row):
        return 0.0
    candidates = np.append(row, 0.0)
    cost = np.abs(candidates[:, None] - row) @ weights + weight_at_zero * np.abs(candidates)
    medians = candidates[cost <= cost.min() * (1 + 1e-12)]
    return float(max(medians, key=lambda c: ((row == c).sum(), sizes[row == c].sum(), -abs(c), c)))


def split_row(
    design: Design, j: int, row: Floats, lambda1: float, lambda2: float
) -> tuple[Floats, float]:
    """Term j's coefficients (K,) and its common effect, which minimises the row's penalty."""
    penalty, place = design.problem.penalty, j + design.intercepts
    gap, live = penalty.gap[place], ~design.inert[:, j]
    # A cell that the loss ignores sits at the common effect or at 0, whichever costs less.
    held = np.isinf(gap)
    at_common, at_zero = penalty.size[place] * lambda1, np.where(held, 0.0, gap) * lambda2
    follows = held | (at_common <= at_zero)
    pull = penalty.common[place] * lambda1 + np.where(follows, at_common, at_zero)[~live].sum()
    if not gap.any():
        gap, pull = design.weights, 0.0
    towards_zero = pull / lambda2 if lambda2 else math.inf if pull else 0.0
    common = common_effect(row[live], gap[live], towards_zero, design.sizes[live])
    return np.where(live, row, np.where(follows, common, 0.0)), common


def penalized_estimates(design: Design, coef: Floats, lambda1: float, lambda2: float) -> Estimates:
    """Label a solution (K, q), and find its common effects."""
    slopes = design.slopes(coef)
    common = np.empty(slopes.shape[1])
    for j in range(len(common)):
        slopes[:, j], common[j] = split_row(design, j, slopes[:, j], lambda1, lambda2)
    return _labelled(design, slopes, common, design.intercept(coef, slopes))


def _labelled(design: Design, slopes: Floats, common: Floats, intercept: Floats) -> Estimates:
    """Put back the strata that were set aside: they take the common effects."""
    study = design.study
    shape = (len(common), len(study.strata))
    coef, informative = np.empty(shape), np.zeros(shape, dtype=bool)
    coef[:] = common[:, None]
    coef[:, design.strata], informative[:, design.strata] = slopes.T, design.informative.T
    levels = np.array([design.limits.get(k, 0.0) for k in range(shape[1])])
    levels[design.strata] = intercept
    frame = study.by_cell(coef + 0.0)  # adding 0 turns −0.0 into 0.0
    return Estimates(
        frame,
        pd.Series(common + 0.0, frame.index, name="common"),
        pd.Series(levels, frame.columns, name="intercept"),
        study.by_cell(informative),
    )


@dataclass(frozen=True, eq=False)
class Refitted:
    """The unpenalised fit on a selected structure."""

    estimates: Estimates
    loss: float
    df: int
    converged: bool
    separated: Bools  # (p, K): no finite estimate exists, so the penalised one is kept


def refit_structure(design: Design, coef: Floats, penalized: Estimates) -> Refitted:
    """Refit a solution (K, q) without penalty, keeping its zeros and ties."""
    labels, df = design.structure(coef)
    result = best = refit(design.loss, labels, np.zeros(coef.shape))
    infinite = np.zeros(coef.shape, dtype=bool)
    while True:
        runaway = diverging(design.loss, result) & (labels != HELD) & ~infinite
        runaway[:, : design.free] = False
        if not runaway.any():
            break
        infinite |= np.isin(labels, labels[runaway])
        result = refit(design.loss, np.where(infinite, HELD, labels), np.where(infinite, coef, 0.0))

    slopes = design.slopes(result.coef)
    before = penalized.coef.to_numpy().T[design.strata]
    tied = before == penalized.common.to_numpy()
    anchors = tied & ~design.inert
    common = np.where(anchors.any(axis=0), slopes[anchors.argmax(axis=0), range(tied.shape[1])], 0)
    slopes = np.where(tied & design.inert, common, slopes)
    separated = np.zeros(penalized.coef.shape, dtype=bool)
    separated[:, design.strata] = infinite[:, design.intercepts :].T
    estimates = _labelled(design, slopes, common, design.intercept(result.coef, slopes))
    return Refitted(estimates, best.loss, df, best.converged, separated)
