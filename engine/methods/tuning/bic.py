"""The two-step BIC: refit each structure on the grid without penalty, and keep the best.

Most structures are far too large to win. By default a block of rows ends once even a perfect fit
could not pay for its parameters, and a quadratic model picks the few structures to refit. The
exhaustive search solves every point, and skips a refit only on proof that it would lose.

The criterion is the one that Ollier and Viallon use. Scoring the refit, and not the penalised
estimates, keeps shrinkage from counting against a small model.
"""

import math
from functools import partial

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.tuning.paths import GridPoint, PartialPath, Tuning
from engine.methods.tuning.structures import (
    ApproximateRefit,
    Candidate,
    LossExpansion,
    Structures,
    surviving,
)
from engine.methods.workers import Workers
from engine.notes import Count, Phrase
from engine.solver.losses.evaluate import loss_value
from engine.solver.penalties.penalty import DIRTY
from engine.solver.refit import Refit, refit
from engine.solver.structure import HELD, all_free

# In units of BIC. A structure is refitted unless it would lose by MARGIN, so that the surface is
# known wherever it is near its minimum. It must also lose by CLOSE if its estimate is far too high.
MARGIN = 20.0
CLOSE = 4.0
LEADING = 1.0  # a refit this near to the best is carried to full precision
TIE = 1e-7

# The precision of a refit's loss.
PRECISE = 1e-8
ROUGH = 1e-4  # enough for a bound
CONTENDING = 0.02  # divided by n: enough to tell whether a refit is leading

FINER = 4  # a structure needs more care than an objective: it changes with the smallest entry
FINER_FOR_WINNER = 100
BATCH = 4  # refits between two looks at who is still in the running
FIRST_GUESSES = 12  # about how many small structures are estimated to find a good one to beat

# How often the grid pauses to see which blocks can end. A costly problem gains from more pauses.
STAGES = 8
STAGES_IF_COSTLY = 20
COSTLY_COEFFICIENTS = 1000
COSTLY_DATA = 1e6  # numbers

Contender = tuple[Candidate, ApproximateRefit]


def tune_by_bic(design: PenalizedDesign, workers: Workers) -> Tuning:
    """Choose the grid point whose structure has the least BIC when it is refitted."""
    tolerance = design.tolerance if design.exhaustive else design.tolerance / FINER
    solved = PartialPath(design, tolerance)
    structures = Structures(solved)
    _solve_while_promising(structures, workers.stage("Fitting the grid", 0, 0.6))
    solved.finish()
    candidates = structures.candidates()
    if not candidates:
        text = Phrase(
            "{rows} are too few for BIC with {strata:,} strata: every model has more parameters "
            "than half the rows. Merge strata, or tune by cross-validation.",
            rows=Count(design.n),
            strata=len(design.strata),
        )
        raise InputError(text)

    search = _BicSearch(structures, workers.stage("Comparing models by BIC", 0.6, 1))
    if design.exhaustive:
        search.exhaust(candidates)
        winner = search.winner()
    else:
        search.screen(candidates)
        winner = search.confirmed_winner()

    score = np.where(structures.dfs > design.n / 2, np.inf, np.nan)
    for key, bic in search.scores.items():
        score[(structures.keys == key) & np.isfinite(solved.loss)] = bic
    return Tuning("bic", winner.point, score, solved, converged=search.converged)


def _columns_per_stage(design: PenalizedDesign, columns: int) -> int:
    # Under the dirty model's falling λ, exceptions merge again, so models need not grow.
    if design.exhaustive or design.method.kind == DIRTY:
        return columns
    costly = math.prod(design.loss.shape) > COSTLY_COEFFICIENTS or design.loss.x.size > COSTLY_DATA
    return max(columns // (STAGES_IF_COSTLY if costly else STAGES), 2)


def _leader(solved: PartialPath, candidates: list[Candidate]) -> Candidate:
    """The candidate that has the least BIC at its penalised estimates, which needs no refit."""
    bic = solved.design.bic
    return min(candidates, key=lambda candidate: bic(solved.loss[candidate.point], candidate.df))


def _solve_while_promising(structures: Structures, workers: Workers) -> None:
    """Solve the grid in stages, and end each block whose models have grown too large to win."""
    solved = structures.solved
    design = solved.design
    sweep = solved.sweep
    columns = solved.loss.shape[1]
    step = _columns_per_stage(design, columns)
    blocks = list(reversed(range(len(sweep.rows))))  # the slowest first

    leader_key = None
    saturated_loss = 0.0
    best = math.inf
    for first in range(0, columns, step):
        stop = min(first + step, columns)
        stage = workers.stage(workers.text, first / columns, stop / columns)
        tasks = [partial(structures.advance, b, stop) for b in blocks]
        stage.run(tasks, points=sweep.height(blocks) * (stop - first))
        if stop == columns:
            return
        candidates = structures.candidates()
        if not candidates:
            continue
        leader = _leader(solved, candidates)
        if leader.df == candidates[-1].df:  # still improving, so no row is too large yet
            continue
        if leader.key != leader_key:
            leader_key = leader.key
            coef = solved.solutions[leader.point]
            model = LossExpansion(design, coef)
            saturated_loss = model.refit(all_free(design.loss.shape)).least_loss
            best = design.bic(model.refit(design.structure(coef)[0]).loss, leader.df)

        # A block's later models should be no smaller than those of its last two columns.
        smallest = [int(structures.dfs[rows, stop - 2 : stop].min()) for rows in sweep.rows]
        blocks = [b for b in blocks if design.bic(saturated_loss, smallest[b]) <= best + MARGIN]
        if not blocks:
            return


class _BicSearch:
    """The search for the best structure of a solved grid.

    Attributes:
        scores: The BIC of each structure that has been refitted, by its key.
        best: The least of those.
        best_df: The degrees of freedom of the structure that has it.
        converged: Whether all of those refits converged.
    """

    def __init__(self, structures: Structures, workers: Workers) -> None:
        self.structures = structures
        self.workers = workers
        self.design = structures.solved.design
        self.solutions = structures.solved.solutions
        self.scores: dict[int, float] = {}
        self.best = math.inf
        self.best_df = math.inf
        self.converged = True

    def _labels(self, candidate: Candidate) -> Ints:
        return self.design.structure(self.solutions[candidate.point])[0]

    def _refit(
        self, coef: Floats, precision: float = PRECISE, guess: Floats | None = None
    ) -> Refit:
        """Refit the structure of coef, starting from coef itself unless a `guess` is better."""
        loss = self.design.loss
        labels, _ = self.design.structure(coef)
        start = np.where(labels == HELD, 0.0, coef)
        if guess is not None and loss_value(loss, guess) < loss_value(loss, start):
            start = guess
        return refit(loss, labels, start, precision=precision)

    def _record(self, candidate: Candidate, refitted: Refit) -> None:
        bic = self.design.bic(refitted.loss, candidate.df)
        self.scores[candidate.key] = bic
        self.converged &= refitted.converged
        if bic < self.best:
            self.best = bic
            self.best_df = candidate.df

    def _score(self, candidate: Candidate) -> None:
        self._record(candidate, self._refit(self.solutions[candidate.point]))

    def _hopeless(self, candidate: Candidate, least_loss: float) -> bool:
        return self.design.bic(least_loss, candidate.df) > self.best + MARGIN

    # The exhaustive search.

    def exhaust(self, candidates: list[Candidate]) -> None:
        """Refit every candidate that is not proven to lose by `MARGIN`."""
        for candidate in surviving(candidates, self._proven_bound, self._hopeless):
            self.workers.report(candidates.index(candidate) / len(candidates))
            self._score(candidate)

    def _proven_bound(self, group: list[Candidate]) -> float:
        """A loss that no refit in the group can go below, or 0 if none is known."""
        if group[0].df <= self.best_df + 2:  # so small a model would survive any bound
            return 0.0
        containing = self._refit(self.structures.containing(group), ROUGH)
        if not containing.converged:
            return 0.0
        is_exact = self.design.study.family.quadratic
        slack = 1e-10 * self.design.null_loss if is_exact else 3 * ROUGH
        return max(containing.loss - slack, 0)

    # The default search.

    def screen(self, candidates: list[Candidate]) -> None:
        """Refit the candidates that a quadratic model of the loss puts near the best."""
        first, refitted = self._refit_a_good_one(candidates)
        self.workers.report(0.2)

        model = LossExpansion(self.design, refitted.coef)
        others = [candidate for candidate in candidates if candidate != first]
        blocks = reversed(self.structures.solved.sweep.rows)
        stage = self.workers.stage(self.workers.text, 0.2, 0.6)
        by_block = stage.run([partial(self._sift, model, others, rows) for rows in blocks])

        waiting = self._contenders([contender for block in by_block for contender in block])
        while waiting:
            batch = waiting[:BATCH]
            waiting = waiting[BATCH:]
            done = 1 - 0.4 * len(waiting) / (len(waiting) + len(self.scores))
            stage = self.workers.stage(self.workers.text, done, done)
            refits = stage.run([partial(self._refit_contender, *contender) for contender in batch])
            for (candidate, _), refitted in zip(batch, refits, strict=True):
                self._record(candidate, refitted)
            waiting = self._contenders(waiting)

    def _refit_a_good_one(self, candidates: list[Candidate]) -> tuple[Candidate, Refit]:
        """Score one candidate that is probably near the best, so that others have one to beat."""
        # Shrinkage makes the leader too large, so smaller ones are tried too: the best of each df.
        leader = _leader(self.structures.solved, candidates)
        best_by_df = {
            candidate.df: candidate
            for candidate in reversed(candidates)
            if candidate.df <= leader.df
        }
        spread_out = list(best_by_df.values())[:: 1 + len(best_by_df) // FIRST_GUESSES]
        model = LossExpansion(self.design, self.solutions[leader.point])
        estimated = [(candidate, model.refit(self._labels(candidate))) for candidate in spread_out]
        chosen, guess = min(estimated, key=self._estimated_bic)
        refitted = self._refit(self.solutions[chosen.point], guess=guess.coef)
        self._record(chosen, refitted)
        return chosen, refitted

    def _sift(
        self, model: LossExpansion, candidates: list[Candidate], rows: slice, signal: Ints
    ) -> list[Contender]:
        """The contenders among the candidates of some grid rows."""

        def estimated_bound(group: list[Candidate]) -> float:
            labels, _ = self.design.structure(self.structures.containing(group))
            return model.refit(labels).least_loss

        in_rows = [
            candidate for candidate in candidates if rows.start <= candidate.point[0] < rows.stop
        ]
        survivors = surviving(in_rows, estimated_bound, self._hopeless)
        return self._contenders(
            [(candidate, model.refit(self._labels(candidate))) for candidate in survivors]
        )

    def _estimated_bic(self, contender: Contender) -> float:
        candidate, estimate = contender
        return self.design.bic(estimate.loss, candidate.df)

    def _contenders(self, estimated: list[Contender]) -> list[Contender]:
        """Those that are still worth a refit, the most promising first."""
        worthwhile = [
            (candidate, estimate)
            for candidate, estimate in estimated
            if not self._hopeless(candidate, estimate.loss)
            or self.design.bic(estimate.least_loss, candidate.df) < self.best + CLOSE
        ]
        return sorted(worthwhile, key=self._estimated_bic)

    def _refit_contender(
        self, candidate: Candidate, guess: ApproximateRefit, signal: Ints
    ) -> Refit:
        """Under separation the last digits take most of the steps, and only a leader needs them."""
        design = self.design
        coef = self.solutions[candidate.point]
        precision = max(CONTENDING / design.n, PRECISE)
        refitted = self._refit(coef, precision, guess.coef)
        is_leading = design.bic(refitted.loss, candidate.df) < self.best + LEADING
        if is_leading and precision > PRECISE:
            return self._refit(coef, guess=refitted.coef)
        return refitted

    # The result of either.

    def winner(self) -> Candidate:
        """The candidate of least BIC. Of equals, the smallest, and then the first by its labels."""
        scored = [
            candidate for candidate in self.structures.candidates() if candidate.key in self.scores
        ]
        best = min(self.scores[candidate.key] for candidate in scored)
        tied = [candidate for candidate in scored if self.scores[candidate.key] <= best + TIE]

        def precedence(candidate: Candidate) -> tuple[int, bytes]:
            return candidate.df, self._labels(candidate).astype(np.int32).tobytes()

        return min(tied, key=precedence)

    def confirmed_winner(self) -> Candidate:
        """The winner, once a tight solution at its point is seen to have its structure.

        A rough solution near a change of structure can be on the wrong side of it. If so, the true
        structure is scored, and the choice is made again.
        """
        structures = self.structures
        tolerance = self.design.tight_tolerance / FINER_FOR_WINNER
        solved_tightly: set[GridPoint] = set()
        while True:
            winner = self.winner()
            point = winner.point
            if point in solved_tightly:
                return winner
            solved_tightly.add(point)
            row, column = point
            structures.solved.solve_again(row, slice(column, column + 1), tolerance, column)
            structures.update((slice(row, row + 1), slice(column, column + 1)))
            key = int(structures.keys[point])
            if key == winner.key:
                return winner
            if key not in self.scores:
                self._score(Candidate(int(structures.dfs[point]), key, point))
