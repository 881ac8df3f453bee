"""The margin of a 95% interval.

Users check intervals against other programs, so one is the textbook's unless the sandwich is
clearly larger. With clusters, with weights and for risk ratios it is always the sandwich's. The
variance between imputations is added by Rubin's rules.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from engine.arrays import Bools, Floats
from engine.methods.design import Design
from engine.methods.scores import between_imputations, by_cluster, independent_units

Z = float(ndtri(0.975))
CLEARLY_LARGER = 1.2  # at this ratio of variances a 95% interval would cover under 93%


class Margins(NamedTuple):
    margin: Floats
    widened: Bools  # beyond the textbook's, though no cluster is named


def _powers(design: Design, by_batch: Iterable[Floats]) -> tuple[int, Floats, Floats, Floats]:
    """The number of independent units, the sums of the squares and of the fourth powers of their
    influence, and the variance that the imputations add."""
    between, clustered, powers = [], [], []

    def add(influence: Floats) -> None:
        squares = np.square(influence)
        powers.append((len(squares), squares.sum(axis=0), np.einsum("ij,ij->j", squares, squares)))

    for batch, values in zip(design.batches, by_batch, strict=True):
        between.append(between_imputations(design.study, batch.rows, values))
        if design.study.cluster is None:
            add(values)
        else:
            clustered.append(by_cluster(design.study, batch.rows, values))
    if clustered:  # a cluster may span strata
        owners, influence = map(np.concatenate, zip(*clustered, strict=True))
        order = np.argsort(owners, kind="stable")
        add(np.add.reduceat(influence[order], np.unique(owners[order], return_index=True)[1]))
    units, second, fourth = (np.sum(parts, axis=0) for parts in zip(*powers, strict=True))
    return int(units), second, fourth, np.square(np.sum(between, axis=0)).sum(axis=0)


def _margin(within: Floats, df: Floats | float, between: Floats, imputations: int) -> Floats:
    """The two variances' degrees of freedom are combined by Satterthwaite's rule."""
    if imputations:
        missing = between / np.maximum(within + between, 1e-300)
        df = 1 / (missing**2 / (imputations - 1) + (1 - missing) ** 2 / df)
    return stdtrit(df, 0.975) * np.sqrt(within + between)


def margins(
    design: Design,
    plain: Floats,
    dispersion: float,
    spare: int,
    by_batch: Iterable[Floats],
    most: float = np.inf,
) -> Margins:
    """For m estimates, from their variances `plain` (m,) at a dispersion of 1, the residual degrees
    of freedom, and for each batch its units' influence (units, m) on them.

    Of G units, or `most`, d degrees of freedom are left after fitting, and the sandwich gets the
    factor G / d. Where a few units dominate it is less steady than that, so Student's t takes no
    more degrees of freedom than Satterthwaite's rule finds.
    """
    study, (units, robust, fourth, between) = design.study, _powers(design, by_batch)
    if study.imputations:
        units = independent_units(design.study, np.flatnonzero(design.rows))
    noise = np.sqrt(fourth) / np.maximum(robust, 1e-300)  # the sandwich's own relative error
    count, kept = min(units, most), 1 - design.share_fitted
    left = max(min(count - 1, count * kept - (most < np.inf)), 1)  # a contrast takes one
    df = np.minimum(3 / np.maximum(noise, 1e-9) ** 2 - 1, left)
    sandwich = _margin(robust * count / left, df, between, study.imputations)
    if study.cluster is not None:
        hopeless = units * kept < 0.5 or count < 2
        return Margins(np.where(hopeless, np.nan, sandwich), np.zeros(len(plain), dtype=bool))
    plain = plain.clip(0)
    usual_dispersion, usual_df = study.family.variance.textbook(dispersion, spare)
    textbook = plain * usual_dispersion
    usual = _margin(robust if study.robust else textbook, usual_df, between, study.imputations)
    if study.robust:
        widened = sandwich**2 > usual**2 * CLEARLY_LARGER
        flat = robust <= 1e-8 * plain * dispersion  # all have the event, and show no noise
        wider = np.where(flat, Z * np.sqrt(plain * dispersion), sandwich)
        return Margins(np.where(widened | flat, wider, usual), widened | flat)
    widened = robust > textbook * np.maximum(CLEARLY_LARGER, 1 + 2 * noise)
    widened |= plain * dispersion > textbook * CLEARLY_LARGER
    wider = np.maximum(sandwich, _margin(plain * dispersion, usual_df, between, study.imputations))
    return Margins(np.where(widened, wider, usual), widened)
