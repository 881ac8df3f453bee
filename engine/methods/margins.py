"""The margin of a 95% interval.

Users check intervals against other programs, so one is the textbook's unless the sandwich is
clearly larger. With clusters it is always the sandwich's.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from engine.methods.design import Design
from engine.solver.jit import Bools, Floats

Z = float(ndtri(0.975))
CLEARLY_LARGER = 1.2  # at this ratio of variances a 95% interval would cover under 93%


class Margins(NamedTuple):
    margin: Floats
    widened: Bools  # beyond the textbook's, though no cluster is named


def margins(
    design: Design,
    plain: Floats,
    dispersion: float,
    spare: int,
    influence: Floats,
    most: float = np.inf,
) -> Margins:
    """For m estimates, from their variances `plain` (m,) at a dispersion of 1, the residual degrees
    of freedom, and each independent unit's `influence` (units, m) on them.

    Of G units, or `most`, d degrees of freedom are left after fitting, and the sandwich gets the
    factor G / d. Where a few units dominate it is less steady than that, so Student's t takes no
    more degrees of freedom than Satterthwaite's rule finds.
    """
    squares = np.square(influence)
    robust, fourth = squares.sum(axis=0), np.einsum("ij,ij->j", squares, squares)
    noise = np.sqrt(fourth) / np.maximum(robust, 1e-300)  # the sandwich's own relative error
    count, kept = min(len(influence), most), 1 - design.share_fitted
    left = max(min(count - 1, count * kept - (most < np.inf)), 1)  # a contrast takes one
    df = np.minimum(3 / np.maximum(noise, 1e-9) ** 2 - 1, left)
    sandwich = stdtrit(df, 0.975) * np.sqrt(robust * count / left)
    if design.study.cluster is not None:
        hopeless = len(influence) * kept < 0.5 or count < 2
        return Margins(np.where(hopeless, np.nan, sandwich), np.zeros(len(plain), dtype=bool))
    gaussian, plain = design.study.family.gaussian, plain.clip(0)
    textbook = plain * (dispersion if gaussian else 1)
    quantile = float(stdtrit(max(spare, 1), 0.975)) if gaussian else Z
    widened = robust > textbook * np.maximum(CLEARLY_LARGER, 1 + 2 * noise)
    widened |= plain * dispersion > textbook * CLEARLY_LARGER
    wider = np.maximum(sandwich, quantile * np.sqrt(plain * dispersion))
    return Margins(np.where(widened, wider, quantile * np.sqrt(textbook)), widened)
