"""The two-step BIC: refit each structure on the grid without penalty, and keep the best.

Most structures are far too large to win. By default a block of rows ends once even a perfect fit
could not pay for its parameters, and a quadratic model picks the few structures to refit. The
exhaustive search solves every point, and skips a refit only on proof that it would lose.
"""

import math
from functools import partial

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.tuning.paths import PartialPath, Tuning
from engine.methods.tuning.structures import (
    ApproximateRefit,
    Candidate,
    QuadraticModel,
    Structures,
    surviving,
)
from engine.methods.workers import Workers
from engine.notes import Count, Phrase
from engine.solver.losses.evaluate import loss_value
from engine.solver.penalties.penalty import DIRTY
from engine.solver.refit import Refit, refit
from engine.solver.structure import HELD, all_free

# A structure is refitted unless it would lose by this much, so the surface is known wherever it
# is near its minimum.
MARGIN = 20.0
CLOSE = 4.0  # or unless it would lose by this much even if its estimate were far too high
TIE = 1e-7
ROUGH = 1e-4  # a bound needs its loss only to about this
FINER = 4  # a structure needs more care than an objective: it changes with the smallest entry
BATCH = 4  # refits between two looks at who is still in the running


def _solve_while_promising(found: Structures, workers: Workers) -> None:
    solved, design = found.solved, found.solved.design
    columns, blocks = solved.loss.shape[1], list(range(len(solved.way.rows)))[::-1]
    costly = math.prod(design.loss.shape) > 1000 or design.loss.x.size > 1e6
    # Under the dirty model's falling λ, exceptions merge again, so rows need not grow.
    whole = design.exhaustive or design.method.kind == DIRTY
    step = columns if whole else max(columns // (20 if costly else 8), 2)
    anchor, least_loss, best = None, 0.0, math.inf
    for first in range(0, columns, step):
        stop = min(first + step, columns)
        points = sum(solved.way.blocks[b].rows for b in blocks) * (stop - first)
        stage = workers.stage(workers.text, first / columns, stop / columns)
        stage.run([partial(found.advance, b, stop) for b in blocks], points)
        if stop == columns or not (candidates := found.candidates()):
            continue
        leader = min(candidates, key=lambda c: design.bic(solved.loss[c.point], c.df))
        if leader.df == candidates[-1].df:  # still improving, so no row is too large yet
            continue
        if leader.key != anchor:
            anchor, model = leader.key, QuadraticModel(design, solved.solutions[leader.point])
            least_loss = model.refit(all_free(design.loss.shape)).least_loss
            best = design.bic(
                model.refit(design.structure(solved.solutions[leader.point])[0]).loss, leader.df
            )
        sizes = [int(found.dfs[rows, stop - 2 : stop].min()) for rows in solved.way.rows]
        if not (blocks := [b for b in blocks if design.bic(least_loss, sizes[b]) <= best + MARGIN]):
            return


class _BicSearch:
    def __init__(self, found: Structures, workers: Workers) -> None:
        self.found, self.workers = found, workers
        self.design, self.solutions = found.solved.design, found.solved.solutions
        self.scores, self.best, self.converged = dict[int, float](), math.inf, True
        self.best_df = math.inf

    def refit(self, coef: Floats, precision: float = 1e-8, guess: Floats | None = None) -> Refit:
        loss, (labels, _) = self.design.loss, self.design.structure(coef)
        start = np.where(labels == HELD, 0.0, coef)
        if guess is not None and loss_value(loss, guess) < loss_value(loss, start):
            start = guess
        return refit(loss, labels, start, precision=precision)

    def record(self, candidate: Candidate, result: Refit) -> None:
        self.scores[candidate.key] = value = self.design.bic(result.loss, candidate.df)
        self.converged &= result.converged
        if value < self.best:
            self.best, self.best_df = value, candidate.df

    def score(self, candidate: Candidate) -> None:
        self.record(candidate, self.refit(self.solutions[candidate.point]))

    def hopeless(self, candidate: Candidate, least_loss: float) -> bool:
        return self.design.bic(least_loss, candidate.df) > self.best + MARGIN

    def exhaust(self, candidates: list[Candidate]) -> None:
        def bound(group: list[Candidate]) -> float:
            if group[0].df <= self.best_df + 2:
                return 0.0
            result = self.refit(self.found.containing(group), ROUGH)
            slack = (
                1e-10 * self.design.null_loss if self.design.study.family.quadratic else 3 * ROUGH
            )
            return max(result.loss - slack, 0) * result.converged

        for candidate in surviving(candidates, bound, self.hopeless):
            self.workers.report(candidates.index(candidate) / len(candidates))
            self.score(candidate)

    def screen(self, candidates: list[Candidate]) -> None:
        design, loss = self.design, self.found.solved.loss
        # Shrinkage makes this first guess too large, so a few smaller ones go next.
        first = min(candidates, key=lambda c: design.bic(loss[c.point], c.df))
        smaller = {c.df: c for c in reversed(candidates) if c.df <= first.df}
        model = QuadraticModel(design, self.solutions[first.point])
        tried = [
            (c, self.estimate(model, c)) for c in list(smaller.values())[:: 1 + len(smaller) // 12]
        ]
        first, guess = min(tried, key=lambda pair: design.bic(pair[1].loss, pair[0].df))
        self.record(first, result := self.refit(self.solutions[first.point], guess=guess.coef))
        self.workers.report(0.2)

        model = QuadraticModel(design, result.coef)

        def sift(rows: slice, signal: Ints) -> list[tuple[Candidate, ApproximateRefit]]:
            own = [c for c in candidates if rows.start <= c.point[0] < rows.stop and c != first]
            left = surviving(
                own,
                lambda group: (
                    model.refit(design.structure(self.found.containing(group))[0]).least_loss
                ),
                self.hopeless,
            )
            return self.contenders([(c, self.estimate(model, c)) for c in left])

        sifting = self.workers.stage(self.workers.text, 0.2, 0.6)
        parts = sifting.run([partial(sift, rows) for rows in self.found.solved.way.rows[::-1]])
        left = [pair for part in parts for pair in part]
        while left := self.contenders(left):
            batch, left = left[:BATCH], left[BATCH:]
            tasks = [partial(self.refit_contender, *pair) for pair in batch]
            done = 1 - 0.4 * len(left) / (len(left) + len(self.scores))
            results = self.workers.stage(self.workers.text, done, done).run(tasks)
            for (candidate, _), result in zip(batch, results, strict=True):
                self.record(candidate, result)

    def estimate(self, model: QuadraticModel, candidate: Candidate) -> ApproximateRefit:
        return model.refit(self.design.structure(self.solutions[candidate.point])[0])

    def contenders(
        self, pairs: list[tuple[Candidate, ApproximateRefit]]
    ) -> list[tuple[Candidate, ApproximateRefit]]:
        """Those that are worth a refit, the most promising first."""
        bic = self.design.bic
        kept = [
            (c, e)
            for c, e in pairs
            if not self.hopeless(c, e.loss) or bic(e.least_loss, c.df) < self.best + CLOSE
        ]
        return sorted(kept, key=lambda pair: bic(pair[1].loss, pair[0].df))

    def refit_contender(self, candidate: Candidate, guess: ApproximateRefit, signal: Ints) -> Refit:
        """Under separation the last digits take most of the steps, and only a leader needs them."""
        coef, design = self.solutions[candidate.point], self.design
        result = self.refit(coef, max(0.02 / design.n, 1e-8), guess.coef)
        close = design.bic(result.loss, candidate.df) < self.best + 1
        return self.refit(coef, guess=result.coef) if close and design.n < 2e6 else result

    def winner(self) -> Candidate:
        """Of equals the smallest, and then the first by its labels."""
        scored = [c for c in self.found.candidates() if c.key in self.scores]
        best = min(self.scores[c.key] for c in scored)
        tied = [c for c in scored if self.scores[c.key] <= best + TIE]
        labels = (self.design.structure(self.solutions[c.point])[0].astype(np.int32) for c in tied)
        return min(zip(tied, labels, strict=True), key=lambda p: (p[0].df, p[1].tobytes()))[0]

    def confirmed_winner(self) -> Candidate:
        """A rough solution near a change of structure can be on the wrong side of it."""
        solved, tight = self.found.solved, set[tuple[int, int]]()
        while (winner := self.winner()).point not in tight:
            tight.add(point := winner.point)
            row, column = point
            solved.solve_again(
                row, slice(column, column + 1), self.design.tight_tolerance / 100, column
            )
            self.found.note((slice(row, row + 1), slice(column, column + 1)))
            if (key := int(self.found.keys[point])) == winner.key:
                return winner
            if key not in self.scores:
                self.score(Candidate(int(self.found.dfs[point]), key, point))
        return winner


def tune_by_bic(design: PenalizedDesign, workers: Workers) -> Tuning:
    solved = PartialPath(design, design.tolerance / (1 if design.exhaustive else FINER))
    found = Structures(solved)
    _solve_while_promising(found, workers.stage("Fitting the grid", 0, 0.6))
    solved.finish()
    if not (candidates := found.candidates()):
        raise InputError(
            Phrase(
                "{rows} are too few for BIC with {strata:,} strata: every "
                "model has more parameters than half the rows. Merge strata, or tune by "
                "cross-validation.",
                rows=Count(design.n),
                strata=len(design.strata),
            )
        )
    search = _BicSearch(found, workers.stage("Comparing models by BIC", 0.6, 1))
    (search.exhaust if design.exhaustive else search.screen)(candidates)
    winner = search.winner() if design.exhaustive else search.confirmed_winner()
    score = np.where(found.dfs > design.n / 2, np.inf, np.nan)
    for key, value in search.scores.items():
        score[(found.keys == key) & np.isfinite(solved.loss)] = value
    return Tuning("bic", winner.point, score, solved, converged=search.converged)
