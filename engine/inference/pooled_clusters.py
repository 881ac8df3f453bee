"""The variance of a covariate's scores where each stratum has a few whole clusters.

The sandwich fails there in two ways. A true difference stays in the null model's residuals, and
swells it. And a stratum's own few clusters give it hardly any degrees of freedom. A test on the
clusters' means has neither fault, since it pools the residuals of the model with the difference.
This does the same with the clusters' scores, so that it serves any family and any covariate.

A cluster of m units has the model's variance times Kish's design effect, 1 + (m − 1) ρ. The
correlation ρ is estimated from all strata, as Paule and Mandel estimate a variance between studies.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from engine.arrays import Bools, Floats, Ints
from engine.methods.few_clusters import SPANNED, WorkingModel, inverse_root, satterthwaite_df

FEWEST_DEGREES = 3  # of freedom between clusters, for a pooled variance
LEAST_LEFT = 0.1  # of a contrast's variance after fitting, for it to count as a degree of freedom
# A stratum that is noisier than the rest moves towards its own variance. In that average, the
# pooled variance counts for this many degrees of freedom.
POOLED_WORTH = 8


class Pooled(NamedTuple):
    """What clustering does to the variance of a covariate's scores."""

    factors: Floats  # (K,), by which each stratum's variance exceeds the model's
    df: float


class _Residuals(NamedTuple):
    """One residual for each cluster that has information on the covariate."""

    kept: Bools  # (G,): those clusters
    values: Floats  # with a variance of 1 before fitting, if the model is right
    covariance: Floats  # after fitting, if the model is right
    share: Floats  # of its group's information
    between: float  # the share of the information that lies between clusters


def pooled_variance(
    working: WorkingModel,
    rows: Ints,
    members: Bools,
    scores: Floats,
    sizes: Floats,
    model: Floats,
    least: float,
) -> Pooled | None:
    """Pool the clusters' variance, for a test of whether r rows differ between groups of strata.

    Args:
        working: The null model's working model, whose clusters are nested in its strata.
        rows: (r,) The rows that are tested.
        members: (groups, K) Marks each group's strata.
        scores: (G, r) The clusters' efficient scores.
        sizes: (G,) Their numbers of units.
        model: (K, r, r) The variance of each stratum's scores, if its units were independent.
        least: A floor for the design effect.

    Returns:
        None if the clusters leave too few degrees of freedom, or show no noise.
    """
    group = members.argmax(axis=0)[working.layout.place]
    residuals = _residuals(working, rows, members, scores, model)
    if residuals is None:
        return None
    group = group[residuals.kept]
    companions = (sizes[residuals.kept] - 1).clip(0)

    # What clustering adds to the residuals' covariance, for each unit of ρ.
    added = residuals.covariance * companions @ residuals.covariance
    left, axes = np.linalg.eigh(residuals.covariance)
    contrasts = axes[:, left > LEAST_LEFT] / np.sqrt(left[left > LEAST_LEFT])
    df = contrasts.shape[1]
    if df < FEWEST_DEGREES:
        return None
    growth, axes = np.linalg.eigh(contrasts.T @ added @ contrasts)
    squares = np.square(residuals.values @ contrasts @ axes)  # which are independent
    correlation = _correlation(squares, growth)
    # No correlation within clusters can take away the variance of comparisons between them.
    scale = max(np.mean(squares / (1 + correlation * growth)), residuals.between, least)
    if not scale > SPANNED:
        return None

    expected = scale * (residuals.covariance + correlation * added)
    factors = np.full(len(members), scale)
    for k in np.unique(group):
        own = group == k
        share = residuals.share[own]
        factors[k] *= 1 + correlation * np.average(companions[own], weights=share)
        if share @ np.diag(residuals.covariance)[own] > LEAST_LEFT * share.sum():
            factors[k] *= _excess(residuals.values[own], expected[np.ix_(own, own)], share)
    return Pooled(factors @ members, df)


def _residuals(
    working: WorkingModel, rows: Ints, members: Bools, scores: Floats, model: Floats
) -> _Residuals | None:
    """The clusters' scores after each group takes one Newton step towards effects of its own.

    Of several terms, each cluster gives the combination that it says most about. That does not
    depend on a reference level.
    """
    layout = working.layout
    in_group = members[:, layout.place]
    group = in_group.argmax(axis=0)
    information = working.information[:, rows[:, None], rows]
    roots = inverse_root(np.tensordot(in_group, information, 1), members @ working.sizes[:, rows])
    inverse = roots @ roots.swapaxes(1, 2)
    step = np.einsum("kab,kb->ka", inverse, in_group @ scores)
    freed = scores - np.einsum("gab,gb->ga", information, step[group])

    shares, axes = np.linalg.eigh(roots[group].swapaxes(1, 2) @ information @ roots[group])
    leading = np.einsum("gab,gb->ga", roots[group], axes[:, :, -1])
    # The model's variance for each unit of the working model's.
    units = np.einsum("kab,kab->k", inverse, np.tensordot(members, model, 1))
    units /= roots.any(axis=1).sum(axis=1).clip(1)
    kept = (shares[:, -1] > SPANNED) & (units[group] > 0)
    if not kept.any():
        return None

    directions = np.zeros(working.information.shape[:2])
    directions[:, rows] = leading
    before, after = working.freeing(rows, members).covariance(directions)
    sd = np.sqrt(before[kept])
    with_intercept = (working.with_intercept * directions).sum(axis=1)
    between = with_intercept**2 / layout.products[:, 0, 0].clip(SPANNED)
    return _Residuals(
        kept=kept,
        values=(freed * leading).sum(axis=1)[kept] / sd / np.sqrt(units[group[kept]]),
        covariance=after[np.ix_(kept, kept)] / np.outer(sd, sd),
        share=shares[kept].sum(axis=1),
        between=float(between[kept].sum() / before[kept].sum()),
    )


def _correlation(squares: Floats, growth: Floats) -> float:
    """The ρ from 0 to 1 that fits squares whose means are 1 + ρ × `growth`."""

    def surplus(correlation: float) -> float:
        return float(np.mean(squares / (1 + correlation * growth)) - 1)

    if surplus(0) <= 0:
        return 0.0
    if surplus(1) >= 0:
        return 1.0
    return float(brentq(surplus, 0, 1))


def _excess(values: Floats, expected: Floats, share: Floats) -> float:
    """The factor, at least 1, for a group whose residuals exceed their `expected` covariance."""
    weighted = expected * np.sqrt(np.outer(share, share))
    ratio = share @ values**2 / np.trace(weighted)
    df = satterthwaite_df(weighted)
    return max(float(POOLED_WORTH + df * ratio) / (POOLED_WORTH + df), 1)
