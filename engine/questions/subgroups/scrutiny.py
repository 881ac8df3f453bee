"""Whether a factor that would be confirmed withstands other explanations, on either scale.

Its levels must also pass as the strata of a study, where an outlier or a shape that all strata
share is tried as the cause. If they fail, the factor takes that p. Where a step or a U along a
number is the strongest evidence, the two groups that it sets apart stand in for the levels.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.inference.explanations import Explanation
from engine.inference.multiplicity import ALPHA, smallest
from engine.notes import Column, Note, Part, Phrase
from engine.questions.subgroups.factors import Factor, Trial
from engine.questions.subgroups.interaction import FactorTests, Interactions
from engine.questions.subgroups.number_shapes import LINE, SQUARE, EffectShape, shapes_along


class AsStrata(NamedTuple):
    """What the tests of strata make of a factor's levels."""

    p_global: float
    explanations: Sequence[Explanation]


def scrutinised_factors(
    trial: Trial, tests: Sequence[Interactions], as_strata: Callable[[Factor], AsStrata]
) -> tuple[FactorTests, list[Note]]:
    """The factors' tests, with a caveat for each that was not borne out `as_strata`."""
    factor_tests = FactorTests([test.each for test in tests])
    notes = []
    for f in np.flatnonzero(factor_tests.adjusted() < ALPHA).tolist():
        factor = trial.factors[f]
        by_level, by_number, by_shape = tests[f]
        least = smallest(np.array([test.p for test in tests[f].each]))
        shape = tests[f].clearest_shape
        if shape and shape != LINE and by_shape[shape].p < np.fmin(by_level.p, by_number.p):
            factor = _split_by(shape, factor, trial)
        elif not by_level.p < ALPHA:
            continue
        p_global, explanations = as_strata(factor)
        # Tests of strata cannot see a change along a number, and so do not refute one by failing.
        # Nor do they refute a stratified test, whose baselines they only approximate.
        can_refute = by_level.p <= least and not trial.study.stratified_by
        if p_global >= ALPHA and (explanations or can_refute):
            factor_tests.p[f] = max(factor_tests.p[f], p_global)
            notes.append(_unconfirmed_note(factor, explanations))
    return factor_tests, notes


def _split_by(shape: EffectShape, factor: Factor, trial: Trial) -> Factor:
    """A number in the two groups that a shape sets apart: the sides of a cut, or for a square the
    middle and the ends."""
    assert factor.number is not None
    known = factor.codes >= 0
    number = factor.number[known]
    is_second = number > shape.last_below
    if shape == SQUARE:
        heights = shapes_along(number, trial.study.response.share[known])[SQUARE]
        is_second = heights > heights.mean()
    codes = np.full(len(known), -1)
    codes[known] = is_second
    return replace(factor, codes=codes, levels=(0, 1))


def _unconfirmed_note(factor: Factor, explanations: Sequence[Explanation]) -> Note:
    why: Part | str = "the test of its single levels and that of their spread do not bear it out"
    if explanations:
        why = Phrase("{cause} can explain it", cause=explanations[-1].cause)
    text = Phrase(
        "What looks like a difference by {factor} is not confirmed: {why}.",
        factor=Column(factor.name),
        why=why,
    )
    return Note(text, brief=text)
