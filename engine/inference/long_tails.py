"""The units' scores for a number with a long tail, less what their stratum's own slope explains.

Under the null model, a true difference in slope stays in the residuals, most of all in those of the
few units far out in the tail. It then swells their squared scores as fast as it swells their sum,
so that a score over its own sandwich cannot pass the root of the number of units that matter.

So each stratum takes one step of Newton's method towards a slope of its own, as if that cell were
freed. The step is linear. A surprising event, which a full fit would explain away, thus keeps its
large score. What is left is scaled up for each unit's leverage, as in the HC3 and HC4 sandwiches.
"""

from collections import Counter
from itertools import islice

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.families.units import Batch
from engine.methods.design import NUDGE, Design
from engine.methods.scores import sum_by_group
from engine.solver.information import Information

LONG_TAIL = 4  # the kurtosis from which a number has one; a normal variable's is 3
MOST_NUMBERS = 3  # that are freed in one model, since each takes two more passes over the data
# A score is divided by (1 − leverage) to this power, which lies between HC3's 1 and HC4's 2. A
# higher one guards better against noise that grows along the tail, and finds fewer differences.
LEVERAGE_POWER = 1.5
MOST_LEVERAGE = 0.9  # a unit with more all but sets the slope, and leaves no residual to judge by


def long_tailed_numbers(design: Design, info: Information, testable: Bools) -> list[Ints]:
    """The rows, one for each equation, of each number that is `testable` (q,) and has a long tail.

    Of many, those are taken whose slopes seem to differ most. The rest keep the plain sandwich,
    which can only make their tests more cautious.
    """
    study = design.study
    terms = Counter(column.covariate for column in study.columns if not column.shared)
    rows = np.arange(design.intercepts, len(testable)).reshape(-1, study.equations)
    numbers = [
        j
        for j, column in enumerate(study.columns)
        if column.is_quantity
        and not column.shared
        and terms[column.covariate] == 1
        and testable[rows[j]].all()
    ]
    if len(numbers) > MOST_NUMBERS:
        numbers.sort(key=lambda j: -_gain_if_freed(info, rows[j]))
    long_tailed = (rows[j] for j in numbers if _has_long_tail(study.x[design.rows, j]))
    return list(islice(long_tailed, MOST_NUMBERS))


def _has_long_tail(values: Floats) -> bool:
    is_between = (values > values.min()) & (values < values.max())
    if not is_between.any():  # two values make no tail, however rare one of them is
        return False
    squares = np.square((values - values.mean()) / np.ptp(values))
    return bool(np.square(squares).mean() > LONG_TAIL * squares.mean() ** 2)


def _inverse_information(info: Information, rows: Ints) -> Floats:
    """By stratum, the inverse (K, r, r) of the information on r rows."""
    inverse = np.linalg.pinv(info.hessian[:, rows[:, None], rows], 1e-10, hermitian=True)
    return np.asarray(inverse, float)


def _gain_if_freed(info: Information, rows: Ints) -> float:
    """About how far the deviance would fall if each stratum had its own slopes in these rows."""
    score = info.score[:, rows]
    return float(np.einsum("ka,kab,kb->", score, _inverse_information(info, rows), score))


def freed_scores(
    design: Design, coef: Floats, info: Information, rows: Ints, own_parameters: float, batch: Batch
) -> Floats:
    """A batch's efficient scores (units, r) in the r rows of one number, once those are freed.

    `own_parameters` is how many each stratum has already, for each equation.
    """
    scores, information = _scores_and_information(design, coef, info, rows, batch)
    # Newton's step takes a stratum's whole score away, and each unit bears its share of that.
    shares = information @ _inverse_information(info, rows)[batch.place]
    explained = np.einsum("iab,ib->ia", shares, info.score[:, rows][batch.place])

    # An imputed copy's scores are divided by √m, but in its own imputation it is a whole row.
    of_slopes = np.einsum("iaa->i", shares).clip(0) / np.sqrt(design.response.share[batch.rows])
    leverage = of_slopes + own_parameters / design.sizes[batch.place]
    leverage = _of_whole_clusters(design, batch, leverage)
    shrinkage = (1 - leverage.clip(max=MOST_LEVERAGE)) ** LEVERAGE_POWER
    is_set_by_one = np.isin(batch.place, batch.place[leverage > MOST_LEVERAGE])
    return np.where(is_set_by_one[:, None], scores, (scores - explained) / shrinkage[:, None])


def _scores_and_information(
    design: Design, coef: Floats, info: Information, rows: Ints, batch: Batch
) -> tuple[Floats, Floats]:
    """Each unit's efficient scores (units, r), and its part (units, r, r) of the information.

    That part is how fast its scores fall as the slopes rise, which any family can tell.
    """
    strata, q = coef.shape
    directions = np.broadcast_to(np.eye(q)[:, rows], (strata, q, len(rows)))
    if info.projection is not None:
        directions = info.projection[:, rows].swapaxes(1, 2)

    def scores_at(moved: Floats) -> Floats:
        return batch.times(design.unit_scores(moved, batch), directions)

    scores = scores_at(coef)
    nudged = [scores_at(coef + NUDGE * directions[:, :, j]) for j in range(len(rows))]
    return scores, (scores[:, :, None] - np.stack(nudged, axis=2)) / NUDGE


def _of_whole_clusters(design: Design, batch: Batch, leverage: Floats) -> Floats:
    """For each unit, the leverage of all that its cluster has in its stratum."""
    study = design.study
    if study.cluster is None:
        return leverage
    pair = study.cluster_copies[batch.rows] * len(design.strata) + batch.place
    pairs, sums = sum_by_group(pair, leverage)
    return sums[np.searchsorted(pairs, pair)]
