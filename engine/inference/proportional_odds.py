"""Whether a term's odds ratio is the same wherever an ordered scale is cut.

At each cut, a row has a residual: whether it lies above, less its fitted chance of that. If a
term's effect rises or bends along the scale, so do the residuals of the rows that have the term.
The test is a score test of those two patterns, with a cut placed by the share of rows below it. So
rare levels count for little, and 20 levels cost no more degrees of freedom than 4.

Each row's patterns are made orthogonal to a shift of its linear predictor. An effect that differs
between strata, or a curve, is then not mistaken for odds that are not proportional. The scores are
also freed of the thresholds and of the other terms. As in every test here, the larger of the
model's variance and the sandwich counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, stdtr

from engine.arrays import Floats, Ints
from engine.families.thresholds import Thresholds
from engine.families.variance import NORMAL_DF
from engine.inference.multiplicity import ALPHA, holm
from engine.inference.null_model import NO_INFORMATION, NullModel
from engine.methods.design import Design
from engine.methods.scores import between_imputations, by_cluster, by_design_stratum, design_df
from engine.notes import Column, Listing, Note, Phrase

# The largest odds ratio over the smallest, below which a departure is not worth a note. A number's
# odds ratio is per SD.
TRIVIAL_RATIO = 1.25
TINY = 1e-300  # keeps 0 / 0 away


class _Scores(NamedTuple):
    """One stratum's part in the tests, which are laid out as patterns × terms in one axis."""

    by_row: Floats  # (rows, tests), as `Design.unit_scores` would give them
    information: Floats  # the derivative of their total by the pattern's coefficient
    variance: Floats  # that of their total, if the model is right and the rows are independent


def departures(common: NullModel) -> pd.DataFrame:
    """By covariate, the `p` of proportional odds, and the `ratio` of its largest odds ratio along
    the scale to its smallest, in the clearest pattern. Both are NaN where nothing can be tested."""
    design = common.design
    study = design.study
    table = pd.DataFrame(np.nan, study.covariates, ["p", "ratio"])
    patterns = _patterns(design)
    if not len(patterns):
        return table

    p, slope = _tests(common, patterns)
    is_comparison = [term.is_comparison for term in study.terms]
    step = np.where(is_comparison, [term.unit for term in study.terms] / design.scale, 1)
    log_ratio = np.abs(slope) * np.ptp(patterns, axis=1)[:, None] * step
    for name in study.covariates:
        is_tested = design.rows_of((name,)) & np.isfinite(p)
        if is_tested.any():
            clearest = p[is_tested].argmin()
            bonferroni = min(p[is_tested][clearest] * is_tested.sum(), 1)
            table.loc[name] = bonferroni, np.exp(min(log_ratio[is_tested][clearest], 700))
    return table


def about_proportional_odds(common: NullModel, asked: list[str]) -> Iterator[Note]:
    """Some odds ratios change along the scale. That is a caveat if one was `asked` about."""
    if not common.design.study.family.is_graded:
        return
    table = departures(common)
    is_clear = holm(table["p"].to_numpy()) < ALPHA
    changing = list(table.index[is_clear & (table["ratio"] > TRIVIAL_RATIO)])
    if not changing:
        return
    outcome = Column(common.design.study.roles.outcome)
    text = Phrase(
        "The odds ratio of {columns} depends on where “{outcome}” is cut (non-proportional odds). "
        "The common odds ratio is then an average, and groups that lie at different parts of the "
        "scale may differ for that reason alone. To see one cut, merge the levels on each side of "
        "it and choose the logistic family.",
        columns=Listing(map(Column, changing)),
        outcome=outcome,
    )
    tested = [Column(name) for name in changing if name in asked]
    brief = Phrase(
        "The odds ratio of {columns} depends on where the scale is cut, so it is an average over "
        "the cuts.",
        columns=Listing(tested, 3),
    )
    yield Note(text, brief if tested else None)


def _patterns(design: Design) -> Floats:
    """(patterns, cuts): a straight line with three levels or more, and a bend with four or more."""
    response = design.response.take(design.rows)
    masses = np.bincount(response.y.astype(np.int64), response.mass, len(response.levels))
    below = masses.cumsum()[:-1] / masses.sum()
    count = min(int(np.count_nonzero(masses)) - 2, 2)
    if count < 2:
        return np.tile(below, (count, 1))
    straight = np.column_stack([np.ones(len(below)), below])
    bend = below**2 - straight @ np.linalg.lstsq(straight, below**2, rcond=None)[0]
    return np.array([below, bend])


def _tests(common: NullModel, patterns: Floats) -> tuple[Floats, Floats]:
    """The p (patterns, terms) of each test, and the pattern's coefficient after one step."""
    design = common.design
    study = design.study
    partial = _partial_terms(common)
    total, squares, information, model = np.zeros((4, len(patterns) * len(partial)))
    clusters: Floats | None = None
    if study.cluster is not None:
        clusters = np.zeros((int(study.cluster_copies.max()) + 1, len(total)))
    of_design: Floats | float = 0.0
    between: Floats | float = 0.0
    for members, coef in zip(design.members, common.result.coef, strict=True):
        scores = _stratum_scores(design, members, coef, partial, patterns)
        total += np.sqrt(study.response.share[members]) @ scores.by_row
        squares += np.einsum("ij,ij->j", scores.by_row, scores.by_row)
        information += scores.information
        model += scores.variance
        of_design = of_design + by_design_stratum(study, members, scores.by_row)
        between = between + between_imputations(study, members, scores.by_row)
        if clusters is not None:
            present, sums = by_cluster(study, members, scores.by_row)
            clusters[present] += sums

    sandwich = squares if clusters is None else np.square(clusters).sum(axis=0)
    sandwich = sandwich - np.square(of_design).sum(axis=0)
    variance = sandwich * np.maximum(model / squares.clip(TINY), 1)
    variance += np.square(between).sum(axis=0)
    is_testable = (information > NO_INFORMATION) & (variance > 0)
    df = min(design_df(study, np.flatnonzero(design.rows)), NORMAL_DF)
    p = 2 * stdtr(df, -np.abs(total) / np.sqrt(np.where(is_testable, variance, np.nan)))
    slope = total / np.where(is_testable, information, np.nan)
    return p.reshape(len(patterns), -1), slope.reshape(len(patterns), -1)


def _partial_terms(common: NullModel) -> Floats:
    """The matrix (q, q) that turns each term into what the other terms leave unexplained of it."""
    inverse = np.linalg.pinv(common.information.hessian.sum(axis=0), 1e-10, hermitian=True)
    return inverse / np.where(inverse.diagonal() > 0, inverse.diagonal(), np.inf)


def _stratum_scores(
    design: Design, members: Ints, coef: Floats, partial: Floats, patterns: Floats
) -> _Scores:
    response = design.response.take(members)
    x = design.matrix(members)
    eta = x @ coef
    z = x @ partial
    weight = design.unit_weights(members)
    mass = weight * response.share

    # Arrays by cut are (cuts, rows).
    [thresholds] = Thresholds(response, eta, np.zeros(len(eta), np.int64), 1).values
    above = expit(eta - thresholds[:, None])
    residuals = (response.y > np.arange(len(thresholds))[:, None]) - above
    variances = above * (1 - above)
    on_threshold = (variances @ mass).clip(TINY)[:, None]
    # Two cuts' residuals have the covariance P(not above the lower) × P(above the higher).
    ordered_pairs = np.triu(((1 - above) * (mass * weight)) @ above.T)
    covariance = ordered_pairs + np.triu(ordered_pairs, 1).T

    parts = []
    for contrast in _row_contrasts(patterns, variances):
        absorbed = (contrast * variances * mass) @ z / on_threshold  # (cuts, terms)
        by_row = z * (contrast * residuals).sum(axis=0)[:, None] - residuals.T @ absorbed
        by_row *= (weight * np.sqrt(response.share))[:, None]

        information = (mass * (contrast**2 * variances).sum(axis=0)) @ z**2
        information -= (absorbed**2 * on_threshold).sum(axis=0)

        with_cuts = _covariances(contrast, above) * (mass * weight)
        variance = (contrast * with_cuts).sum(axis=0) @ z**2
        variance += (absorbed * (covariance @ absorbed - 2 * with_cuts @ z)).sum(axis=0)
        parts.append((by_row, information, variance))
    return _Scores(*(np.hstack(by_pattern) for by_pattern in zip(*parts, strict=True)))


def _row_contrasts(patterns: Floats, variances: Floats) -> list[Floats]:
    """Each pattern (cuts, rows), less what a constant and the earlier ones explain in each row."""
    basis = [np.ones(variances.shape)]
    for pattern in patterns:
        contrast = np.broadcast_to(pattern[:, None], variances.shape)
        for earlier in basis:
            weighted = earlier * variances
            size = (earlier * weighted).sum(axis=0).clip(TINY)
            contrast = contrast - earlier * ((contrast * weighted).sum(axis=0) / size)
        basis.append(contrast)
    return basis[1:]


def _covariances(contrast: Floats, above: Floats) -> Floats:
    """That of each row's contrast of its residuals with its residual at each cut (cuts, rows)."""
    up_to_here = (contrast * (1 - above)).cumsum(axis=0)
    weighted = contrast * above
    beyond = weighted.sum(axis=0) - weighted.cumsum(axis=0)
    return above * up_to_here + (1 - above) * beyond
