"""The margin, or half-width, of a 95% confidence interval.

Users check intervals against other programs, so an interval is the textbook's unless the sandwich
variance is clearly larger. With clusters, with weights and for risk ratios it is always the
sandwich's. The variance between imputations is added by Rubin's rules. A survey's interval has
the design's variance and degrees of freedom, with no further correction.

Everything starts from each unit's *influence* on an estimate: its score, times the inverse
information. The sum of the squares of those is the sandwich variance, and the sum of their fourth
powers shows how far that variance can itself be trusted.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from engine.arrays import Bools, Floats, Ints
from engine.methods.design import Design
from engine.methods.few_clusters import Correction
from engine.methods.scores import (
    between_imputations,
    by_cluster,
    by_design_stratum,
    design_df,
    independent_units,
    sum_by_group,
    with_estimated_weights,
)

Z = float(ndtri(0.975))
CLEARLY_LARGER = 1.2  # at this ratio of variances a 95% interval would cover under 93%
NO_NOISE = 1e-8  # a sandwich below this share of the model's variance is only rounding
FEW_DEGREES = 4  # of freedom between clusters: on fewer, a sandwich can be near 0 by chance
IMPLAUSIBLY_NARROW = 0.1  # then, as a share of the margin that ignores the clusters
TINY = 1e-300  # keeps 0 / 0 away


class Margins(NamedTuple):
    """The margins of some estimates, and which of them are wider than the textbook's.

    An interval that allows for a named cluster does not count as widened.
    """

    margin: Floats
    widened: Bools


class _InfluenceSums(NamedTuple):
    """Sums over the independent units. Each array has one entry for each estimate."""

    units: int
    squares: Floats  # the sandwich variance
    fourth_powers: Floats
    between: Floats  # the variance that the imputations add


def _with_estimated_weights(
    design: Design, by_batch: Iterable[Floats]
) -> Iterable[tuple[Ints, Floats]]:
    """Each batch's rows and influence. Propensity models can link strata into one batch."""
    rows = [batch.rows for batch in design.batches]
    if design.study.propensity is None:
        return zip(rows, by_batch, strict=True)
    all_rows = np.concatenate(rows)
    return [(all_rows, with_estimated_weights(design.study, all_rows, np.vstack(list(by_batch))))]


def _sum_influence(
    design: Design, by_batch: Iterable[Floats], correction: Correction | None
) -> _InfluenceSums:
    study = design.study
    counts = []
    squares = []
    fourth_powers = []

    def add(influence: Floats) -> None:
        squared = np.square(influence)
        counts.append(len(squared))
        squares.append(squared.sum(axis=0))
        fourth_powers.append(np.einsum("ij,ij->j", squared, squared))

    between = []
    clustered = []
    stratified = []
    for rows, influence in _with_estimated_weights(design, by_batch):
        between.append(between_imputations(study, rows, influence))
        stratified.append(by_design_stratum(study, rows, influence))
        if study.cluster is None:
            add(influence)
            continue
        if correction:
            place = np.searchsorted(correction.clusters, study.cluster[rows])
            influence = influence * correction.factors[place]
        clustered.append(by_cluster(study, rows, influence))
    if clustered:  # a cluster may span batches, so its parts are joined before they are squared
        clusters = np.concatenate([clusters for clusters, _ in clustered])
        partial_sums = np.concatenate([sums for _, sums in clustered])
        add(sum_by_group(clusters, partial_sums)[1])
    of_design_strata = np.square(np.sum(stratified, axis=0)).sum(axis=0)
    return _InfluenceSums(
        units=sum(counts),
        squares=(np.sum(squares, axis=0) - of_design_strata).clip(0),
        fourth_powers=np.sum(fourth_powers, axis=0),
        between=np.square(np.sum(between, axis=0)).sum(axis=0),
    )


def combined_df(within: Floats, df: Floats | float, between: Floats, imputations: int) -> Floats:
    """The degrees of freedom of the variances within and between imputations together, from those
    of the first, by Satterthwaite's rule."""
    if not imputations:
        return np.asarray(df, dtype=float)
    missing = between / np.maximum(within + between, TINY)  # the share of information
    return 1 / (missing**2 / (imputations - 1) + (1 - missing) ** 2 / df)


def _t_margin(within: Floats, df: Floats | float, between: Floats, imputations: int) -> Floats:
    return stdtrit(combined_df(within, df, between, imputations), 0.975) * np.sqrt(within + between)


def margins(
    design: Design,
    plain: Floats,
    dispersion: float,
    spare: int,
    by_batch: Iterable[Floats],
    correction: Correction | None,
    most: float = np.inf,
) -> Margins:
    """The margins of m estimates. They are NaN where the clusters are too few for any.

    That includes clusters that show no noise. Their scores sum to 0, so if only one of them bears
    on an estimate, as when it has all the events, every score is 0 and so is the sandwich.

    Of G independent units, d degrees of freedom are left after fitting, and the sandwich gets the
    factor G / d. Few clusters get a factor each, and a d for each estimate, from the `correction`.
    Where a few units dominate, the sandwich is less steady than d suggests, so Student's t takes no
    more degrees of freedom than Satterthwaite's rule finds.

    Args:
        design: The design that was fitted.
        plain: (m,) The model's variances at a dispersion of 1.
        dispersion: The estimated dispersion.
        spare: The residual degrees of freedom.
        by_batch: For each of the design's batches, its units' influence (units, m).
        correction: Bell and McCaffrey's, if the design has `few_clusters`.
        most: For a contrast that rests on only some units, their number, which then stands for G.
            In a survey, it is 1 more than their degrees of freedom.
    """
    study = design.study
    units, robust, fourth_powers, between = _sum_influence(design, by_batch, correction)
    if study.imputations:
        units = independent_units(study, np.flatnonzero(design.rows))

    def t_margin(variance: Floats, df: Floats | float) -> Floats:
        return _t_margin(variance, df, between, study.imputations)

    count = min(units, most)
    share_left = 1 - design.share_fitted
    for_contrast = 1 if most < np.inf else 0
    df_left = max(min(count - 1, count * share_left - for_contrast), 1)
    relative_error = np.sqrt(fourth_powers) / np.maximum(robust, TINY)  # of the sandwich itself
    satterthwaite_df = 3 / np.maximum(relative_error, 1e-9) ** 2 - 1
    if correction:
        sandwich = t_margin(robust, np.minimum(satterthwaite_df, correction.df))
    else:
        sandwich = t_margin(robust * count / df_left, np.minimum(satterthwaite_df, df_left))
    if study.survey is not None:
        df = min(design_df(study, np.flatnonzero(design.rows)), max(most - 1, 1))
        no_noise = robust <= NO_NOISE * plain * dispersion  # as where all have the event
        sandwich = t_margin(np.where(no_noise, plain.clip(0) * dispersion, robust), df)
    if study.cluster is not None:
        too_few = np.full(len(plain), units * share_left < 0.5 or count < 2)
        if study.survey is None:
            by_model = plain.clip(0) * dispersion
            too_few |= robust < NO_NOISE * by_model
            if df_left < FEW_DEGREES:
                too_few |= sandwich < IMPLAUSIBLY_NARROW * Z * np.sqrt(by_model)
        return Margins(np.where(too_few, np.nan, sandwich), np.zeros(len(plain), dtype=bool))

    plain = plain.clip(0)
    dispersed = plain * dispersion
    textbook_dispersion, textbook_df = study.family.variance.textbook(dispersion, spare)
    if study.robust:
        # The textbook's interval is itself a sandwich, but without small-sample corrections.
        usual = t_margin(robust, textbook_df)
        no_noise = robust <= NO_NOISE * plain * dispersion  # as where all have the event
        widened = (sandwich**2 > usual**2 * CLEARLY_LARGER) | no_noise
        wider = np.where(no_noise, Z * np.sqrt(dispersed), sandwich)
    else:
        textbook = plain * textbook_dispersion
        usual = t_margin(textbook, textbook_df)
        widened = robust > textbook * np.maximum(CLEARLY_LARGER, 1 + 2 * relative_error)
        widened |= dispersed > textbook * CLEARLY_LARGER
        wider = np.maximum(sandwich, t_margin(dispersed, textbook_df))
    return Margins(np.where(widened, wider, usual), widened)
