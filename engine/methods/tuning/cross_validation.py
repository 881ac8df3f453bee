"""Choosing λ, and the φ of a relaxed fit, by cross-validation over one shared grid.

By default all folds go along the grid together, roughly, and a block of rows ends once its loss is
clearly above the best and still rising. Then the points that could be chosen are solved tightly.
The exhaustive search solves every point tightly.

Each fold learns its own scaling and adaptive weights, so nothing leaks from the rows held out.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.penalty_weights import reference_stratum
from engine.methods.settings import Settings
from engine.methods.tuning.folds import assign_folds
from engine.methods.tuning.paths import GridPoint, GridSweep, PartialPath, Tuning
from engine.methods.workers import Workers
from engine.notes import Count, Note, Phrase
from engine.solver.losses.evaluate import loss_values
from engine.solver.losses.loss import Loss
from engine.solver.newton import STOP
from engine.solver.problem import Solutions

CLEARLY = 3.0  # standard errors above the best loss
STAGES = 10  # how often the folds pause to see which blocks can end
LEADERS = 5  # points that are solved tightly first, to see how rough the others may be
DOUBT = 4.0  # times the most that solving tightly has changed a loss
TIE_DIGITS = 7  # points with the same solution agree this far, whatever their rounding
TIE = 1e-7
NUMBERS_KEPT = 3e7  # of the folds' copies of the data; more are built again at each stage
TOO_FEW = "There are too few rows or events to cross-validate. Tune by BIC, or give λ yourself."

Stretch = tuple[int, slice]  # a grid row, and neighbouring columns of it


def tune_by_cv(design: PenalizedDesign, workers: Workers) -> Tuning:
    """Choose the simplest grid point whose held-out loss is least, or within one standard error."""
    validation = _CrossValidation(design)
    validation.explore(workers.stage("Cross-validating", 0, 0.9))
    if np.isinf(validation.surface().score).all():
        raise InputError(TOO_FEW)
    if not design.exhaustive:
        validation.settle(workers.stage("Cross-validating the best models", 0.9, 1))
    surface = validation.surface()
    return Tuning(
        criterion="cv",
        chosen=validation.choose(surface),
        score=surface.score,
        solved=validation.solved,
        standard_error=surface.error,
        phi=design.phis[surface.best_phi],
        notes=tuple(validation.notes()),
        converged=validation.converged,
    )


@dataclass(frozen=True, eq=False)
class _Fold:
    """One fold: a design on the training rows, and the loss that scores its solutions."""

    training: PenalizedDesign
    held_out: Bools  # the fold's rows, in the strata that training could fit
    loss: Loss  # on the `scored` rows, in the training design's units
    scored: Bools

    @classmethod
    def of(cls, design: PenalizedDesign, settings: Settings, left_out: Bools) -> "_Fold":
        study = design.study
        training = PenalizedDesign(study, settings, design.rows & ~left_out)
        held_out = left_out & np.isin(study.stratum, training.strata)
        # A partial likelihood needs whole risk sets: score what the fold adds to the training
        # rows' (Verweij and van Houwelingen).
        scored = held_out if study.family.additive else held_out | training.rows
        loss = training.loss_of(scored) if held_out.any() else training.loss
        return cls(training, held_out, loss, scored)

    def _held_out_loss(self, solutions: Solutions) -> Floats:
        """The family's deviance, or the like, per held-out row at each solution."""
        family = self.training.study.family
        mass = self.training.study.response.mass
        coefs = solutions.coef.reshape(-1, *self.loss.shape)
        mean = loss_values(self.loss, coefs).reshape(solutions.loss.shape)
        total = mean * mass[self.scored].sum()
        if not family.additive:
            total -= solutions.loss * self.training.masses.sum()
        return family.loss_factor * total / mass[self.held_out].sum()

    def score(
        self, solutions: Solutions, lambda1: Floats, lambda2: Floats, tolerance: float, signal: Ints
    ) -> tuple[Floats, bool]:
        """The held-out losses (…, φ) of the training solutions at these λ, and if all converged."""
        training = self.training
        phis = training.phis
        converged = bool(solutions.converged.all())
        losses = np.full((*lambda1.shape, len(phis)), np.inf)
        losses[..., phis == 1] = self._held_out_loss(solutions)[..., None]
        if not (phis < 1).any():
            return losses, converged

        for point in np.ndindex(lambda1.shape):
            if signal[STOP]:
                break
            coef = solutions.coef[point]
            _, df = training.structure(coef)
            if df > training.n / 2:  # relaxing it would only interpolate the training rows
                continue
            relaxed = training.relax(
                coef, float(lambda1[point]), float(lambda2[point]), phis, tolerance
            )
            losses[point] = self._held_out_loss(relaxed)
            converged &= bool(relaxed.converged[phis > 0].all())
        return losses, converged


class _LossSurface(NamedTuple):
    """The mean held-out loss over the grid (rows, columns), at each point's best φ."""

    score: Floats
    error: Floats  # its standard error over the folds
    best_phi: Ints  # as a place in the design's `phis`

    @property
    def best(self) -> GridPoint:
        return divmod(int(self.score.argmin()), self.score.shape[1])


class _CrossValidation:
    """The folds' progress over the grid. Throughout, v numbers a fold, and b a block of rows.

    Attributes:
        count: The number of folds.
        usable: The folds that can be fitted and have rows to score.
        solved: The solutions on all rows, which go along with the folds'.
        losses: (folds, rows, columns, φ) The held-out losses, which are inf until they are known.
        masses: Each fold's weight in the mean loss.
        rows_scored: Each fold's number of held-out rows.
    """

    def __init__(self, design: PenalizedDesign) -> None:
        study = design.study
        settings = design.settings
        if "reference" in design.method.takes:  # the largest stratum of a fold may be another
            reference = study.strata[design.strata[reference_stratum(design)]]
            settings = replace(settings, reference=reference)
        self.design = design
        self.settings = settings
        self.count = min(settings.folds, len(np.unique(study.units)))
        self.fold_of_row = assign_folds(study, self.count, settings.seed)
        self.usable = list(range(self.count))
        self.solved = PartialPath(design, design.tolerance)
        self.losses = np.full((self.count, *self.solved.loss.shape, len(design.phis)), np.inf)
        self.masses = np.zeros(self.count)
        self.rows_scored = np.zeros(self.count, np.int64)
        self.converged = True
        self._kept_folds: dict[int, _Fold] = {}
        self._sweeps: dict[int, GridSweep] = {}

    def _fold(self, v: int) -> _Fold:
        """Fold v, which is kept for later stages if memory allows."""
        if v in self._kept_folds:
            return self._kept_folds[v]
        fold = _Fold.of(self.design, self.settings, self.fold_of_row == v)
        strata, q = fold.loss.shape
        numbers = 2 * fold.training.loss.x.size + 2 * strata * q * q
        if not self.design.exhaustive and self.count * numbers < NUMBERS_KEPT:
            self._kept_folds[v] = fold
        return fold

    def surface(self) -> _LossSurface:
        """The losses so far, averaged over the folds."""
        losses = self.losses[self.usable]
        masses = self.masses[self.usable]
        best_phi = np.average(losses, axis=0, weights=masses).argmin(axis=-1)
        losses = np.take_along_axis(losses, best_phi[None, ..., None], axis=-1)[..., 0]
        score = np.average(losses, axis=0, weights=masses)
        with np.errstate(invalid="ignore", over="ignore"):  # where the losses are inf
            variance = np.average((losses - score) ** 2, axis=0, weights=masses)
        return _LossSurface(score, np.sqrt(variance / (len(losses) - 1)), best_phi)

    # First, along the grid.

    def explore(self, workers: Workers) -> None:
        """Take all folds along the grid in stages, and end each block that only gets worse."""
        sweep = self.solved.sweep
        columns = self.solved.loss.shape[1]
        step = columns if self.design.exhaustive else max(columns // STAGES, 3)
        blocks = list(range(len(sweep.rows)))
        for first in range(0, columns, step):
            stop = min(first + step, columns)
            stage = workers.stage(workers.text, first / columns, stop / columns)
            tasks = [partial(self._advance_fold, v, blocks, stop) for v in self.usable]
            tasks += [partial(self._advance_all_rows, b, stop) for b in blocks]
            points = sweep.height(blocks) * (stop - first) * (len(self.usable) + 1)
            self.converged &= all(stage.run(tasks, points))
            self.usable = sorted(self._sweeps)
            if len(self.usable) < 2:
                raise InputError(TOO_FEW)

            ended = self._only_getting_worse(first, stop)
            blocks = [b for b in blocks if not ended[sweep.rows[b]].all()]
            if not blocks:
                break
        self.solved.finish()
        self._sweeps.clear()

    def _advance_all_rows(self, b: int, stop: int, signal: Ints) -> bool:
        self.solved.advance(b, stop, signal)
        return True  # `solved` keeps its own record of convergence

    def _advance_fold(self, v: int, blocks: list[int], stop: int, signal: Ints) -> bool:
        """Solve and score a fold's blocks up to column `stop`. Returns whether all converged."""
        try:
            fold = self._fold(v)
        except InputError:  # the fold holds the only events; a note counts its rows
            return True
        if not fold.held_out.any():
            return True

        grid = self.solved.grid
        tolerance = self.design.tolerance
        if v not in self._sweeps:
            response = self.design.study.response
            self._sweeps[v] = GridSweep(grid, np.zeros(fold.loss.shape), tolerance, self.count)
            self.masses[v] = response.mass[fold.held_out].sum()
            self.rows_scored[v] = response.once[fold.held_out].sum()

        all_converged = True
        for b in blocks:
            area, solutions = self._sweeps[v].advance(fold.training.problem, b, stop, signal)
            self.losses[v][area], converged = fold.score(
                solutions, grid.lambda1[area], grid.lambda2[area], tolerance, signal
            )
            all_converged &= converged
        return all_converged

    def _only_getting_worse(self, first: int, stop: int) -> Bools:
        """The grid rows that never fell over these columns, and end clearly above the best."""
        surface = self.surface()
        best = surface.best
        recent = surface.score[:, max(first - 1, 0) : stop]
        poor = recent[:, -1] > surface.score[best] + CLEARLY * surface.error[best]
        rising = (recent[:, 1:] >= recent[:, :-1]).all(axis=1)
        return poor & rising

    # Then, tightly where it matters.

    def settle(self, workers: Workers) -> None:
        """Solve points tightly until no rough loss is near enough to change the choice."""
        rough = self.surface().score
        tight = np.zeros(rough.shape, dtype=bool)
        last_leader = np.sort(rough, axis=None)[:LEADERS][-1]
        points = (rough <= last_leader) & np.isfinite(rough)
        while points.any():
            self._tighten(points, workers)
            tight |= points
            surface = self.surface()
            compared = tight & np.isfinite(surface.score)
            doubt = DOUBT * np.abs(surface.score[compared] - rough[compared]).max(initial=0)
            points = self._could_change_choice(surface, doubt, tight)
            workers = workers.stage(workers.text, 1, 1)  # further rounds leave the bar full

    def _could_change_choice(self, surface: _LossSurface, doubt: float, tight: Bools) -> Bools:
        """The rough points that, with a loss lower by `doubt`, could be the best or be chosen."""
        solutions = self.solved.solutions
        points = surface.score <= surface.score[surface.best] + doubt
        # Any other point within the limit matters only if it is about as simple as the choice.
        near = np.argwhere((surface.score <= self._limit(surface) + doubt) & ~points & ~tight)
        _, dfs = self.design.fingerprints(solutions[tuple(near.T)])
        _, chosen_df = self.design.structure(solutions[self.choose(surface)])
        points[tuple(near[dfs <= chosen_df + 1].T)] = True
        return points & ~tight

    def _tighten(self, points: Bools, workers: Workers) -> None:
        stretches = _stretches(points)
        for row, columns in stretches:
            self.solved.solve_again(row, columns, self.design.tight_tolerance, columns.start)
        tasks = [partial(self._tighten_fold, v, stretches) for v in self.usable]
        self.converged &= all(workers.run(tasks))

    def _tighten_fold(self, v: int, stretches: list[Stretch], signal: Ints) -> bool:
        """Solve and score a fold tightly, starting from the solutions on all rows."""
        fold = self._fold(v)
        grid = self.solved.grid
        tolerance = self.design.tight_tolerance
        training_strata = np.searchsorted(self.design.strata, fold.training.strata)
        all_converged = True
        for stretch in stretches:
            lambda1 = grid.lambda1[stretch]
            lambda2 = grid.lambda2[stretch]
            start = self.solved.solutions[stretch][0][training_strata]
            solutions = fold.training.problem.solve(lambda1, lambda2, start, tolerance, signal)
            self.losses[v][stretch], converged = fold.score(
                solutions, lambda1, lambda2, tolerance, signal
            )
            all_converged &= converged
        return all_converged

    # The result.

    def _limit(self, surface: _LossSurface) -> float:
        """The highest loss that may be chosen: the least, or one standard error above it."""
        best = surface.best
        limit = surface.score[best] + abs(surface.score[best]) * TIE
        if self.settings.cv_rule == "1se":
            limit += surface.error[best]
        return float(limit)

    def choose(self, surface: _LossSurface) -> GridPoint:
        """Of the points within the limit, the one with fewest df, and then the most shrunk."""
        within = np.nonzero(surface.score <= self._limit(surface))
        _, dfs = self.design.fingerprints(self.solved.solutions[within])
        training_loss = self.solved.loss
        shrinkage = (training_loss[within] / (np.nanmax(training_loss) or 1)).round(TIE_DIGITS)
        simplest = np.lexsort((-shrinkage, dfs))[0]
        rows, columns = within
        return int(rows[simplest]), int(columns[simplest])

    def notes(self) -> list[Note]:
        """Notes on folds that could not be formed, and rows that could not be scored."""
        notes = []
        if self.count < self.settings.folds:
            notes.append(
                Note(f"The data allow only {self.count} folds, so cross-validation used that many.")
            )
        unscored = self.design.n - int(self.rows_scored.sum())
        if unscored:
            text = Phrase(
                "Cross-validation could not score {rows}: without their fold, their stratum cannot "
                "be fitted. They count in the final fit.",
                rows=Count(unscored),
            )
            notes.append(Note(text))
        return notes


def _stretches(points: Bools) -> list[Stretch]:
    """The runs of marked points along each grid row."""
    edges = np.argwhere(np.diff(points, axis=1, prepend=False, append=False)).tolist()
    starts = edges[::2]
    stops = edges[1::2]
    return [
        (row, slice(start, stop)) for (row, start), (_, stop) in zip(starts, stops, strict=True)
    ]
