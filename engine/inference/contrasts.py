"""Each stratum's effect against the rest: by how much a tested cell differs.

A contrast comes from the model of the cell's test, with that one cell freed. So it answers the same
question as the test, and its interval is made to agree with the test.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.step_down import CellTests, distinct_tests
from engine.methods.margins import Z
from engine.methods.workers import Workers
from engine.solver.refit import diverging

# Each contrast costs a refit. Past this many multiplications only the most telling cells get one.
BUDGET = 1.5e9
REFIT_OVERHEAD = 2e4  # for each stratum, counted as multiplications
FAR = 2  # a move, in the solver's units, that may be the start of a divergence


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Arrays are (p, K), in the data's units, with NaN for a cell that was not tested."""

    effects: Intervals
    widened: Bools  # beyond the textbook interval
    approximate: Bools  # not the maximum-likelihood estimate with its Wald interval
    step: Ints  # a cell's rest are the tested strata that were set apart at its step or later
    set_apart: Floats  # the step after which a cell left the rest, or infinity

    def rest(self, j: int, k: int) -> Bools:
        """The strata (K,) that term j of stratum k was compared with."""
        others = np.isfinite(self.effects.estimate[j]) & (self.set_apart[j] >= self.step[j, k])
        others[k] = False
        return others


class _Contrast(NamedTuple):
    """One cell's contrast, in the solver's units."""

    estimate: float
    margin: float
    widened: bool
    approximate: bool


def contrasts(tests: HeterogeneityTests, own: Intervals, workers: Workers) -> Contrasts:
    """The contrast of every tested cell. The `own` estimates (p, K) stand in under separation."""
    design = tests.null.design
    cells = tests.cells
    # Each starts as the test's one-step estimate, and is improved if that can be afforded.
    estimate = cells.one_step.copy()
    margin = Z * cells.error
    widened = np.zeros(estimate.shape, dtype=bool)
    approximate = cells.tested.copy()

    def improve(k: int, j: int, signal: Ints) -> None:
        contrast = _by_refit(tests, k, j) or _from_own_estimates(tests, own, k, j)
        if contrast:
            estimate[k, j], margin[k, j], widened[k, j], approximate[k, j] = contrast

    mirrors = _mirrors(cells)
    affordable = np.argwhere(_affordable(tests)).tolist()
    workers.run([partial(improve, k, j) for k, j in affordable if (k, j) not in mirrors])
    approximate |= _reconcile_with_tests(tests, estimate, margin)
    for (k, j), other in mirrors.items():
        estimate[k, j] = -estimate[other, j]
        margin[k, j] = margin[other, j]
        widened[k, j] = widened[other, j]
        approximate[k, j] = approximate[other, j]

    set_apart = np.full(estimate.shape, np.inf)
    for step in reversed(range(len(cells.steps))):
        set_apart[cells.steps[step].freed] = step - 1

    def by_term(values: np.ndarray, fill: object, rescale: bool = False) -> np.ndarray:
        return design.by_cell(values, fill, rescale)[: len(own.estimate)]  # less any added shapes

    return Contrasts(
        effects=Intervals.around(
            by_term(estimate, np.nan, rescale=True), by_term(margin, np.nan, rescale=True)
        ),
        widened=by_term(widened & ~approximate, False),
        approximate=by_term(approximate, False),
        step=by_term(cells.step, 0),
        set_apart=by_term(set_apart, np.inf),
    )


def _mirrors(cells: CellTests) -> dict[tuple[int, int], int]:
    """The cells (k, j) that were compared with a single earlier stratum, each with that stratum.
    Such a contrast is the other's with its sign changed."""
    mirrors = {}
    for k, j in np.argwhere(cells.tested).tolist():
        rest = cells.rest(k, j)
        if rest.sum() == 1 and rest.argmax() < k:
            mirrors[k, j] = int(rest.argmax())
    return mirrors


def _affordable(tests: HeterogeneityTests) -> Bools:
    """The cells to refit: the confirmed ones, then whole rows, those with the largest z first."""
    design = tests.null.design
    cells = tests.cells
    strata, q = design.loss.shape
    cost = (design.n * q * (q + 20) + strata * REFIT_OVERHEAD + q**3) * len(design.parts)
    rows = np.flatnonzero(cells.tested.any(axis=0))
    rows = rows[np.argsort(-np.fmax.reduce(cells.z[:, rows]), kind="stable")]
    refits = np.cumsum(cells.tested.sum(axis=0)[rows])
    within_budget = np.isin(range(q), rows[refits * cost <= BUDGET])
    return cells.tested & (within_budget | (tests.p_cells < ALPHA))


def _with_cell_freed(tests: HeterogeneityTests, k: int, j: int) -> NullModel:
    """The model in which a cell was tested, but with a coefficient for that cell."""
    steps = tests.cells.steps
    hypothesis = steps[tests.cells.step[k, j]]
    freed = hypothesis.freed.copy()
    freed[k, j] = True
    start = hypothesis.coef
    for other in steps:  # the step-down may have solved this very model
        is_same = other.adjustment is hypothesis.adjustment and (other.freed == freed).all()
        if is_same and np.abs(other.coef - start).max() < FAR:
            start = other.coef
    return NullModel(tests.null.design, freed, hypothesis.adjustment, start)


def _by_refit(tests: HeterogeneityTests, k: int, j: int) -> _Contrast | None:
    """The maximum-likelihood contrast with its Wald margin, or None if it has no finite one."""
    rest = tests.cells.rest(k, j)
    model = _with_cell_freed(tests, k, j)
    info = model.information
    pair = [k, int(rest.argmax())]  # any stratum of the rest has their common coefficient
    parameters = model.labels[pair, j] - 1
    if diverging(model.design.loss, model.result)[pair, j].any():
        return None
    if not (model.result.converged and rest.any()) or info.confounded[parameters].any():
        return None

    weights = np.zeros(len(info.rows))
    weights[parameters] = 1, -1
    sizes = tests.null.sandwich.sizes
    [margin], [widened] = model.margins(weights[:, None], min(sizes[k], sizes[rest].sum()))
    # The step is 0, unless a small stratum's adjusters were projected out rather than fitted.
    estimate = model.result.coef[pair, j] @ [1, -1] + weights @ info.newton_step
    return _Contrast(float(estimate), margin, widened, approximate=False)


def _from_own_estimates(
    tests: HeterogeneityTests, own: Intervals, k: int, j: int
) -> _Contrast | None:
    """The stratum's own (Firth) estimate less the inverse-variance mean of those of the rest."""
    design = tests.null.design
    term = j - design.intercepts
    scale = design.by_term(design.scale)[term]
    estimates = own.estimate[term, design.strata] * scale
    margins = own.high[term, design.strata] * scale - estimates
    rest = tests.cells.rest(k, j) & (margins > 0)
    if not rest.any():
        return None
    weights = margins[rest] ** -2
    estimate = estimates[k] - weights @ estimates[rest] / weights.sum()
    margin = np.sqrt(margins[k] ** 2 + 1 / weights.sum())
    if not np.isfinite(estimate + margin):
        return None
    return _Contrast(estimate, margin, widened=False, approximate=True)


def _reconcile_with_tests(tests: HeterogeneityTests, estimate: Floats, margin: Floats) -> Bools:
    """Change, in place, the intervals (K, q) that contradict their tests, and tell which they are.

    Wald's interval and the score test can fall on either side of 5%. The test decides, and the
    interval becomes Miettinen's test-based one: estimate × (1 ± 1.96 / z).
    """
    cells = tests.cells
    confirmed = tests.p_cells < ALPHA
    excludes_zero = np.abs(estimate) > margin
    wrong_sign = confirmed & (estimate * cells.one_step <= 0)
    estimate[wrong_sign] = cells.one_step[wrong_sign]

    contradicts = wrong_sign | (confirmed & ~excludes_zero)
    # With several tests, their adjustment explains an unconfirmed interval that excludes 0.
    if distinct_tests(cells.tested) == 1:
        contradicts |= excludes_zero & (cells.p_adjusted >= ALPHA)
    contradicts &= cells.z > 0
    margin[contradicts] = Z * np.abs(estimate[contradicts]) / cells.z[contradicts]
    return contradicts
