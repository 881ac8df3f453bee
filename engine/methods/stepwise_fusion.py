"""Gertheiss and Tutz's forward search, which adds one degree of freedom at a time while BIC falls.

A *move* gives a new coefficient to some strata of one term. Either they were zero, and the term
enters there, or they shared a coefficient with others, and that block is split. Refitting every
move would be slow. But a move's score statistic is its gain in a linear model, and close to it
otherwise, so only the leading moves are refitted.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from engine.arrays import Bools, Floats, Ints
from engine.methods.design import Design
from engine.methods.own_fits import initial_estimates
from engine.methods.stepwise import NEARLY_DONE, Search, SearchStep
from engine.methods.workers import Workers
from engine.notes import Joined, Phrase, Stratum, TermName
from engine.solver.information import Information
from engine.solver.refit import refit
from engine.solver.structure import HELD

ALL_SUBSETS_UP_TO = 8  # strata; more are only cut in the order of their own estimates
# The first few moves are refitted, and then others within a factor of 2 of the best.
ALWAYS_TRIED = 5
MOST_TRIED = 30
ALIASED = 1e-9  # a move that has lost all but this share of its variance to the model adds nothing


class _Move(NamedTuple):
    score_statistic: float
    row: int  # of the model
    strata: Bools  # (K,): those that get the new coefficient

    def applied_to(self, labels: Ints, new_label: int) -> Ints:
        moved = labels.copy()
        moved[self.strata, self.row] = new_label
        return moved


@cache
def _subsets(size: int) -> Bools:
    """Every subset but the empty one, as rows. The first half leaves out the last member."""
    bits = (np.arange(1, 2**size)[:, None] >> np.arange(size)) & 1
    return bits.astype(bool)


def _parts_of_block(size: int, is_zero: bool, in_order: bool) -> Bools:
    """The subsets (moves, size) of a block of strata that could get a new coefficient.

    Any part of the zero block can enter. For any other block, a part and its complement make the
    same split, and the whole makes none.
    """
    if in_order:
        lowest = np.tri(size, dtype=bool)  # row i has the first i + 1 strata
        return np.vstack([lowest, ~lowest[:-1]]) if is_zero else lowest[:-1]
    if is_zero:
        return _subsets(size)
    return _subsets(size)[: 2 ** (size - 1) - 1]


def _possible_moves(labels: Ints, order: Ints, held_common: bool) -> Iterator[Bools]:
    """For each block of one term's `labels` (K,), the sets of strata (moves, K) that could move.

    `order` holds the strata with information, sorted by their own estimates.
    """
    for label in np.unique(labels[order]):
        members = order[labels[order] == label]
        is_zero = label == HELD
        if not held_common:
            parts = _parts_of_block(len(members), is_zero, len(labels) > ALL_SUBSETS_UP_TO)
        elif is_zero:
            parts = np.ones((1, len(members)), dtype=bool)
        else:
            continue
        moves = np.zeros((len(parts), len(labels)), dtype=bool)
        moves[:, members] = parts
        yield moves


def _leading_moves(design: Design, labels: Ints, coef: Floats, initial: Floats) -> list[_Move]:
    """The moves from the fit `coef` that are worth a refit, the best first."""
    information = Information.of_structure(design.loss, coef, labels, design.n)
    held = design.held_rows
    ranked: list[_Move] = []
    for j, informative in enumerate(design.informative.T, design.intercepts):
        order = np.flatnonzero(informative)[np.argsort(initial[informative, j], kind="stable")]
        score, covariance, raw_variance = information.cells(np.array([j]))
        for moves in _possible_moves(labels[:, j], order, held[j]):
            variance = np.einsum("mk,kl,ml->m", moves, covariance, moves)
            is_new = variance > ALIASED * (moves @ raw_variance)
            new_moves = moves[is_new]
            statistics = (new_moves @ score) ** 2 / variance[is_new]
            best = np.argsort(-statistics, kind="stable")[:MOST_TRIED]
            ranked += [_Move(statistics[i], j, new_moves[i]) for i in best]
    ranked.sort(key=lambda move: -move.score_statistic)
    close = sum(
        move.score_statistic >= ranked[0].score_statistic / 2 for move in ranked[:MOST_TRIED]
    )
    return ranked[: max(close, ALWAYS_TRIED)]


def _as_step(design: Design, labels: Ints, move: _Move, gain: float) -> SearchStep:
    """The log's entry for a move from `labels`. Its χ² is the gain in deviance."""
    study = design.study
    term = study.terms[move.row - design.intercepts]
    strata = Joined(Stratum(study.strata[k]) for k in design.strata[move.strata])
    where = "all strata" if move.strata.all() else strata
    was_zero = labels[move.strata, move.row][0] == HELD
    return SearchStep(
        action="enter" if was_zero else "split",
        effect=Phrase("{term} in {where}", term=TermName(term.name), where=where),
        chi2=gain,
        p=float(chdtrc(1, gain)),
        df=1,
    )


def search_by_fusion(design: Design, workers: Workers) -> Search:
    """Search from the model in which only the forced covariates have an effect, common to all."""
    initial, _ = initial_estimates(design)
    labels, df = design.structure(np.zeros(design.loss.shape) + design.forced_rows)
    current = refit(design.loss, labels)
    steps: list[SearchStep] = []
    while df + 1 <= design.n / 2:
        workers.report(min(len(steps) / len(design.study.terms), NEARLY_DONE))
        moves = _leading_moves(design, labels, current.coef, initial)
        if not moves:
            break
        refits = [
            refit(design.loss, move.applied_to(labels, df + 1), current.coef) for move in moves
        ]
        move, best = min(zip(moves, refits, strict=True), key=lambda pair: pair[1].loss)
        if design.bic(best.loss, df + 1) >= design.bic(current.loss, df):
            break
        gain = design.bic(current.loss, df) - design.bic(best.loss, df)
        steps.append(_as_step(design, labels, move, gain))
        df += 1
        labels = move.applied_to(labels, df)
        current = best
    return Search(current.coef, steps, "No further step improved BIC.")
