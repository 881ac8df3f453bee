"""Cross-validation over one shared grid.

By default all folds go along the grid together, roughly, and a block of rows ends once its loss is
clearly above the best and still rising. Then the points that could be chosen are solved tightly.
The exhaustive search solves every point tightly.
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
from engine.methods.tuning.paths import GridRows, PartialPath, Tuning
from engine.methods.workers import Workers
from engine.notes import Count, Note, Phrase
from engine.solver.losses.evaluate import loss_values
from engine.solver.losses.loss import Loss
from engine.solver.newton import STOP
from engine.solver.problem import Solutions


class HeldOutLoss(NamedTuple):
    values: Floats  # (…, φ): twice the loss per held-out row
    converged: bool


@dataclass(frozen=True, eq=False)
class Fold:
    """Scaling and weights are learnt from the training rows alone."""

    training: PenalizedDesign
    held_out: Bools
    loss: Loss
    scored: Bools

    @classmethod
    def of(cls, design: PenalizedDesign, settings: Settings, left_out: Bools) -> "Fold":
        study = design.study
        training = PenalizedDesign(study, settings, design.rows & ~left_out)
        held_out = left_out & np.isin(study.stratum, training.strata)
        # A partial likelihood needs whole risk sets: score what the fold adds to the training
        # rows' (Verweij and van Houwelingen).
        scored = held_out if study.family.additive else held_out | training.rows
        loss = training.loss_of(scored) if held_out.any() else training.loss
        return cls(training, held_out, loss, scored)

    def _loss(self, found: Solutions) -> Floats:
        family, mass = self.training.study.family, self.training.study.response.mass
        coefs = found.coef.reshape(-1, *self.loss.shape)
        total = loss_values(self.loss, coefs).reshape(found.loss.shape) * mass[self.scored].sum()
        if not family.additive:
            total -= found.loss * self.training.masses.sum()
        return family.loss_factor * total / mass[self.held_out].sum()

    def score(
        self, found: Solutions, lambda1: Floats, lambda2: Floats, tolerance: float, signal: Ints
    ) -> HeldOutLoss:
        """Of the training solutions at these λ."""
        training, phis, converged = self.training, self.training.phis, bool(found.converged.all())
        values = np.full((*lambda1.shape, len(phis)), np.inf)
        values[..., phis == 1] = self._loss(found)[..., None]
        for at in np.ndindex(lambda1.shape) if (phis < 1).any() else []:
            # Relaxing a structure that large would only interpolate the training rows.
            if not signal[STOP] and training.structure(found.coef[at])[1] <= training.n / 2:
                relaxed = training.relax(
                    found.coef[at], float(lambda1[at]), float(lambda2[at]), phis, tolerance
                )
                values[at] = self._loss(relaxed)
                converged &= bool(relaxed.converged[phis > 0].all())
        return HeldOutLoss(values, converged)


CLEARLY = 3.0  # standard errors above the best loss
STAGES = 10
LEADERS = 5  # points that are solved tightly first, to see how rough the others may be
DOUBT = 4.0  # times the most that solving tightly has changed a loss
NUMBERS_KEPT = 3e7  # of the folds' copies of the data; more are built again at each stage
TOO_FEW = "There are too few rows or events to cross-validate. Tune by BIC, or give λ yourself."


class Surface(NamedTuple):
    """Arrays are (rows, columns). Each point keeps its best φ."""

    score: Floats
    error: Floats
    best_phi: Ints

    @property
    def best(self) -> tuple[int, int]:
        return divmod(int(self.score.argmin()), self.score.shape[1])


class _Validation:
    def __init__(self, design: PenalizedDesign) -> None:
        study, settings = design.study, design.settings
        if "reference" in design.method.takes:  # the largest stratum of a fold may be another
            reference = study.strata[design.strata[reference_stratum(design)]]
            settings = replace(settings, reference=reference)
        self.design, self.settings = design, settings
        self.count = min(settings.folds, len(np.unique(study.units)))
        self.fold_of = assign_folds(study, self.count, settings.seed)
        self.solved, self.converged = PartialPath(design, design.tolerance), True
        self.kept, self.ways = dict[int, Fold](), dict[int, GridRows]()
        self.sizes, self.rows_scored = np.zeros(self.count), np.zeros(self.count, np.int64)
        self.losses = np.full((self.count, *self.solved.loss.shape, len(design.phis)), np.inf)
        self.folds = list(range(self.count))

    def fold(self, v: int) -> Fold:
        found = self.kept.get(v) or Fold.of(self.design, self.settings, self.fold_of == v)
        strata, q = found.loss.shape
        size = self.count * (2 * found.training.loss.x.size + 2 * strata * q * q)
        if not self.design.exhaustive and size < NUMBERS_KEPT:
            self.kept[v] = found
        return found

    def _advance(self, v: int, blocks: list[int], stop: int, signal: Ints) -> bool:
        grid, response, converged = self.solved.grid, self.design.study.response, True
        try:
            fold = self.fold(v)
        except InputError:  # the fold holds the only events; counted in a note
            return True
        if v not in self.ways and fold.held_out.any():
            start = np.zeros(fold.loss.shape)
            self.ways[v] = GridRows(grid, start, self.design.tolerance, self.count)
            self.sizes[v] = response.mass[fold.held_out].sum()
            self.rows_scored[v] = response.once[fold.held_out].sum()
        for b in blocks if v in self.ways else []:
            area, found = self.ways[v].advance(fold.training.problem, b, stop, signal)
            lambdas = grid.lambda1[area], grid.lambda2[area]
            self.losses[v][area], solved = fold.score(
                found, *lambdas, self.design.tolerance, signal
            )
            converged &= solved
        return converged

    def explore(self, workers: Workers) -> None:
        way, columns = self.solved.way, self.solved.loss.shape[1]
        step = columns if self.design.exhaustive else max(columns // STAGES, 3)
        blocks = list(range(len(way.rows)))
        for first in range(0, columns, step):
            stop = min(first + step, columns)
            points = sum(way.blocks[b].rows for b in blocks) * (stop - first)
            stage = workers.stage(workers.text, first / columns, stop / columns)
            tasks = [partial(self._advance, v, blocks, stop) for v in self.folds]
            whole = [partial(self.solved.advance, b, stop) for b in blocks]
            self.converged &= all(stage.run([*tasks, *whole], points * (len(tasks) + 1)))
            self.folds = sorted(self.ways)
            if len(self.folds) < 2:
                raise InputError(TOO_FEW)
            surface = self.surface()
            recent, best = surface.score[:, max(first - 1, 0) : stop], surface.best
            poor = recent[:, -1] > surface.score[best] + CLEARLY * surface.error[best]
            ended = poor & (recent[:, 1:] >= recent[:, :-1]).all(axis=1)
            if not (blocks := [b for b in blocks if not ended[way.rows[b]].all()]):
                break
        self.solved.finish()
        self.ways.clear()

    def surface(self) -> Surface:
        losses, sizes = self.losses[self.folds], self.sizes[self.folds]
        best_phi = np.average(losses, axis=0, weights=sizes).argmin(axis=-1)
        losses = np.take_along_axis(losses, best_phi[None, ..., None], axis=-1)[..., 0]
        score = np.average(losses, axis=0, weights=sizes)
        with np.errstate(invalid="ignore", over="ignore"):
            variance = np.average((losses - score) ** 2, axis=0, weights=sizes)
        return Surface(score, np.sqrt(variance / (len(losses) - 1)), best_phi)

    def _tighten(self, v: int, stretches: list[tuple[int, slice]], signal: Ints) -> bool:
        fold, grid, converged = self.fold(v), self.solved.grid, True
        training, tolerance = fold.training, self.design.tight_tolerance
        places = np.searchsorted(self.design.strata, training.strata)
        for at in stretches:
            lambdas, start = (grid.lambda1[at], grid.lambda2[at]), self.solved.solutions[at][0]
            found = training.problem.solve(*lambdas, start[places], tolerance, signal)
            self.losses[v][at], solved = fold.score(found, *lambdas, tolerance, signal)
            converged &= solved
        return converged

    def tighten(self, points: Bools, workers: Workers) -> None:
        edges = np.argwhere(np.diff(points, axis=1, prepend=False, append=False)).tolist()
        stretches = [
            (row, slice(lo, hi)) for (row, lo), (_, hi) in zip(edges[::2], edges[1::2], strict=True)
        ]
        for row, columns in stretches:
            self.solved.solve_again(row, columns, self.design.tight_tolerance, columns.start)
        self.converged &= all(
            workers.run([partial(self._tighten, v, stretches) for v in self.folds])
        )

    def settle(self, workers: Workers) -> None:
        """Solve tightly until no rough loss is near enough to change the choice."""
        rough = surface = self.surface()
        tight = np.zeros(rough.score.shape, dtype=bool)
        points = rough.score <= np.sort(rough.score, axis=None)[:LEADERS][-1]
        points &= np.isfinite(rough.score)
        while points.any():
            self.tighten(points, workers)
            surface, tight = self.surface(), tight | points
            changed = tight & np.isfinite(surface.score)
            doubt = DOUBT * np.abs(surface.score[changed] - rough.score[changed]).max(initial=0)
            chosen, limit = self.choose(surface)
            points = surface.score <= surface.score[surface.best] + doubt
            near = np.argwhere((surface.score <= limit + doubt) & ~points & ~tight)
            dfs = self.design.fingerprints(self.solved.solutions[tuple(near.T)])[1]
            simple = dfs <= self.design.structure(self.solved.solutions[chosen])[1] + 1
            points[tuple(near[simple].T)] = True
            points &= ~tight
            workers = workers.stage(workers.text, 1, 1)

    def choose(self, surface: Surface) -> tuple[tuple[int, int], float]:
        """The simplest point whose loss is within a limit, and that limit."""
        best, loss = surface.best, self.solved.loss
        # The slack makes points with the same solution tie, whatever their rounding.
        limit = surface.score[best] + abs(surface.score[best]) * 1e-7
        limit += surface.error[best] if self.settings.cv_rule == "1se" else 0
        within = np.nonzero(surface.score <= limit)
        # Fewer degrees of freedom are simpler; among equals, more shrinkage is.
        shrinkage = (loss[within] / (np.nanmax(loss) or 1)).round(7)
        place = np.lexsort(
            (-shrinkage, self.design.fingerprints(self.solved.solutions[within])[1])
        )[0]
        return (int(within[0][place]), int(within[1][place])), float(limit)


def tune_by_cv(design: PenalizedDesign, workers: Workers) -> Tuning:
    found = _Validation(design)
    found.explore(workers.stage("Cross-validating", 0, 0.9))
    if np.isinf(found.surface().score).all():
        raise InputError(TOO_FEW)
    if not design.exhaustive:
        found.settle(workers.stage("Cross-validating the best models", 0.9, 1))
    notes = []
    if found.count < design.settings.folds:
        notes.append(
            Note(f"The data allow only {found.count} folds, so cross-validation used that many.")
        )
    if unscored := design.n - int(found.rows_scored.sum()):
        notes.append(
            Note(
                Phrase(
                    "Cross-validation could not score {rows}: without their fold, "
                    "their stratum cannot be fitted. They count in the final fit.",
                    rows=Count(unscored),
                )
            )
        )
    surface = found.surface()
    return Tuning(
        "cv", found.choose(surface)[0], surface.score, found.solved, surface.error,
        design.phis[surface.best_phi], tuple(notes), found.converged,
    )  # fmt: skip
