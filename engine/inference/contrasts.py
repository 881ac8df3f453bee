"""Each stratum's effect against the rest, from the model of its test with that one cell freed."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import Intervals
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.step_down import distinct_tests
from engine.methods.margins import Z
from engine.methods.workers import Workers
from engine.solver.refit import diverging

# Each contrast costs a refit. Past this many multiplications only the most telling cells get one.
BUDGET = 1.5e9
FAR = 2  # a move, in the solver's units, that may be the start of a divergence
REFIT_OVERHEAD = 2e4  # for each stratum, counted as multiplications


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Arrays are (p, K), in the data's units, with NaN for a cell that was not tested."""

    effects: Intervals
    widened: Bools  # beyond the textbook interval
    approximate: Bools  # not the maximum-likelihood estimate with its Wald interval
    step: Ints  # a cell's rest are the tested strata that were set apart at its step or later
    set_apart: Floats  # the step after which a cell left the rest, or infinity

    def rest(self, j: int, k: int) -> Bools:
        """The strata (K,) that a cell was compared with."""
        others = np.isfinite(self.effects.estimate[j]) & (self.set_apart[j] >= self.step[j, k])
        others[k] = False
        return others


def _by_refit(tests: HeterogeneityTests, k: int, j: int) -> tuple[float, float, bool] | None:
    """The estimate, its margin and whether that was widened. None if it is infinite."""
    design, rest = tests.null.design, tests.cells.rest(k, j)
    freed, adjustment, start = tests.cells.steps[tests.cells.step[k, j]]
    freed = freed.copy()
    freed[k, j] = True
    for later in tests.cells.steps:  # the step-down may have solved this very model
        if later.adjustment is adjustment and (later.freed == freed).all():
            start = later.coef if np.abs(later.coef - start).max() < FAR else start
    model = NullModel(design, freed, adjustment, start)
    info, both = model.information, [k, int(rest.argmax())]
    places = model.labels[both, j] - 1
    infinite = diverging(design.loss, model.result)[both, j].any()
    if infinite or not (model.result.converged and rest.any()) or info.confounded[places].any():
        return None
    weights = np.zeros(len(info.rows))
    weights[places] = 1, -1
    sizes = tests.null.sandwich.sizes
    [margin], [widened] = model.margins(weights[:, None], min(sizes[k], sizes[rest].sum()))
    # The step is 0, unless a small stratum's adjusters were projected out rather than fitted.
    estimate = model.result.coef[both, j] @ [1, -1] + weights @ info.newton_step
    return float(estimate), margin, widened


def _by_own(estimate: Floats, margin: Floats, k: int, rest: Bools) -> tuple[float, float]:
    """Under separation: the stratum's own (Firth) estimate less the weighted mean of the rest's."""
    rest = rest & (margin > 0)
    if not rest.any():
        return np.nan, np.nan
    weights = margin[rest] ** -2
    mean = weights @ estimate[rest] / weights.sum()
    return estimate[k] - mean, np.sqrt(margin[k] ** 2 + 1 / weights.sum())


def _affordable(tests: HeterogeneityTests) -> Bools:
    """The cells to refit: the confirmed ones, then whole rows, those with the largest z first."""
    design, cells = tests.null.design, tests.cells
    strata, q = design.loss.shape
    each = (design.n * q * (q + 20) + strata * REFIT_OVERHEAD + q**3) * len(design.parts)
    rows = np.flatnonzero(cells.tested.any(axis=0))
    rows = rows[np.argsort(-np.fmax.reduce(cells.z[:, rows]), kind="stable")]
    rows = rows[np.cumsum(cells.tested.sum(axis=0)[rows]) * each <= BUDGET]
    return cells.tested & (np.isin(range(q), rows) | (tests.p_cells < ALPHA))


def contrasts(tests: HeterogeneityTests, own: Intervals, workers: Workers) -> Contrasts:
    design, cells = tests.null.design, tests.cells
    estimate, margin = cells.one_step.copy(), Z * cells.error
    widened, approximate = np.zeros(estimate.shape, dtype=bool), cells.tested.copy()

    def improve(j: int, k: int, signal: Ints) -> None:
        rest = cells.rest(k, j)
        if refitted := _by_refit(tests, k, j):
            estimate[k, j], margin[k, j], widened[k, j] = refitted
            approximate[k, j] = False
            return
        term = j - design.intercepts
        alone, _, high = (
            v[design.strata] * design.by_term(design.scale)[term] for v in own.at(term)
        )
        value, width = _by_own(alone, high - alone, k, rest)
        if np.isfinite(value + width):
            estimate[k, j], margin[k, j] = value, width

    p_cells = tests.p_cells
    mirrors = {
        (k, j): int(rest.argmax())
        for k, j in np.argwhere(cells.tested).tolist()
        if (rest := cells.rest(k, j)).sum() == 1 and rest.argmax() < k
    }
    todo = np.argwhere(_affordable(tests)).tolist()
    workers.run([partial(improve, j, k) for k, j in todo if (k, j) not in mirrors])

    # Wald's interval and the score test can fall either side of 5%. The test decides, and the
    # interval is then Miettinen's test-based one.
    confirmed, excludes = p_cells < ALPHA, np.abs(estimate) > margin
    opposed = confirmed & (estimate * cells.one_step <= 0)
    estimate[opposed] = cells.one_step[opposed]
    lone = distinct_tests(cells.tested) == 1  # else the adjustment explains an unconfirmed one
    redo = (opposed | (confirmed & ~excludes) | (lone & excludes & (cells.p_adjusted >= ALPHA))) & (
        cells.z > 0
    )
    margin[redo], approximate[redo] = Z * np.abs(estimate[redo]) / cells.z[redo], True
    for (k, j), other in mirrors.items():
        estimate[k, j] = -estimate[other, j]
        for values in (margin, widened, approximate):
            values[k, j] = values[other, j]

    set_apart = np.full(estimate.shape, np.inf)
    for step, hypothesis in reversed(list(enumerate(cells.steps))):
        set_apart[hypothesis.freed] = step - 1

    def by_cell(values: np.ndarray, fill: object, rescale: bool = False) -> np.ndarray:
        return design.by_cell(values, fill, rescale)[: len(own.estimate)]  # less added shapes

    return Contrasts(
        Intervals.around(*(by_cell(v, np.nan, rescale=True) for v in (estimate, margin))),
        by_cell(widened & ~approximate, False),
        by_cell(approximate, False),
        by_cell(cells.step, 0),
        by_cell(set_apart, np.inf),
    )
