"""Gertheiss and Tutz's forward search, which adds the one degree of freedom that BIC likes best:
a coefficient for some of a term's still-zero strata, or a split of strata that share one.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import chdtrc

from engine.arrays import Bools, Floats, Ints
from engine.methods.design import Design
from engine.methods.own_fits import initial_estimates
from engine.methods.stepwise import Search, SearchStep
from engine.methods.workers import Workers
from engine.notes import Joined, Phrase, Stratum, TermName
from engine.solver.information import Information
from engine.solver.refit import refit
from engine.solver.structure import HELD

ALL_SUBSETS_UP_TO = 8
# A move's score statistic is its gain in a linear model, and close to it otherwise. So only the
# leading moves are refitted: the first few, and others within a factor of 2 of the best.
ALWAYS_TRIED, MOST_TRIED = 5, 30


@cache
def _subsets(size: int) -> Bools:
    """Every subset but the empty one, as rows. The first half leaves out the last member."""
    return (np.arange(1, 2**size)[:, None] >> np.arange(size) & 1).astype(bool)


def _moves(blocks: Ints, order: Ints, whole_only: bool) -> Iterator[Bools]:
    """The sets of strata, among those in `order`, that may get a new coefficient."""
    for label in np.unique(blocks[order]):
        members = order[blocks[order] == label]
        size, is_zero = len(members), label == HELD
        if whole_only:
            chosen = np.ones((int(is_zero), size), dtype=bool)
        elif len(blocks) <= ALL_SUBSETS_UP_TO:
            chosen = _subsets(size)[: None if is_zero else 2 ** (size - 1) - 1]
        else:
            lower = np.tri(size, dtype=bool)
            chosen = np.vstack([lower, ~lower[:-1]]) if is_zero else lower[:-1]
        moves = np.zeros((len(chosen), len(blocks)), dtype=bool)
        moves[:, members] = chosen
        yield moves


def _leading_moves(
    design: Design, labels: Ints, coef: Floats, initial: Floats
) -> list[tuple[float, int, Bools]]:
    information = Information.of_structure(design.loss, coef, labels, design.n)
    held, scored = design.held_rows, []
    for j, live in enumerate(design.informative.T, design.intercepts):
        order = np.flatnonzero(live)[np.argsort(initial[live, j], kind="stable")]
        score, variance, size = information.cells(np.array([j]))
        for moves in _moves(labels[:, j], order, held[j]):
            spread = np.einsum("mk,kl,ml->m", moves, variance, moves)
            usable = spread > 1e-9 * (moves @ size)
            gain = (moves[usable] @ score) ** 2 / spread[usable]
            best = np.argsort(-gain, kind="stable")[:MOST_TRIED]
            scored += [(gain[i], j, moves[usable][i]) for i in best]
    scored.sort(key=lambda move: -move[0])
    close = sum(gain >= scored[0][0] / 2 for gain, _, _ in scored[:MOST_TRIED])
    return scored[: max(close, ALWAYS_TRIED)]


def search_by_fusion(design: Design, workers: Workers) -> Search:
    study, initial = design.study, initial_estimates(design)[0]
    forced = design.forced_rows
    labels, df = design.structure(np.zeros(design.loss.shape) + forced)
    current, steps = refit(design.loss, labels), list[SearchStep]()
    while df + 1 <= design.n / 2:
        workers.report(min(len(steps) / len(study.terms), 0.95))
        trials = []
        for _, j, members in _leading_moves(design, labels, current.coef, initial):
            trial = labels.copy()
            trial[members, j] = df + 1
            trials.append((refit(design.loss, trial, current.coef), trial, j, members))
        if not trials:
            break
        result, trial, j, members = min(trials, key=lambda found: found[0].loss)
        if design.bic(result.loss, df + 1) >= design.bic(current.loss, df):
            break
        where = Joined(Stratum(study.strata[k]) for k in design.strata[members])
        term = study.terms[j - design.intercepts].name
        effect = Phrase(
            "{term} in {where}", term=TermName(term), where="all strata" if members.all() else where
        )
        gain = design.bic(current.loss, df) - design.bic(result.loss, df)
        action = "enter" if labels[members, j][0] == HELD else "split"
        steps.append((action, effect, gain, float(chdtrc(1, gain)), 1))
        current, labels, df = result, trial, df + 1
    return Search(current.coef, steps, "No further step improved BIC.")
