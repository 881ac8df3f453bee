"""Other explanations of a difference on the absolute scale, as `inference.explanations` tries them.

Outliers are left out, and the other covariates are given the curves that the data show, since a
straight line leaves some confounding. An interaction with the tested covariate is not tried:
if patients of some kind gain more, a stratum that has more of them does gain more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.data import outliers
from engine.data.study import Study
from engine.inference.absolute.interaction import AbsoluteTests
from engine.inference.explanations import MOST_SHAPES_NAMED, Explanation
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.shapes import shapes_that_matter, with_shapes
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.notes import Column, Joined, Phrase

# Makes the tests of some covariates in a study.
Testing = Callable[[Study, Sequence[str]], AbsoluteTests]


class _Attempt(NamedTuple):
    """A study in which an explanation is allowed for."""

    study: Study
    explanation: Explanation  # of no covariates yet
    untestable: frozenset[str] = frozenset()


def scrutinised(study: Study, tests: AbsoluteTests, testing: Testing) -> AbsoluteTests:
    """The tests with the larger p of each retest, and the explanations that cost a confirmation."""
    table = tests.covariates
    tested = table.index[table["p_adjusted"].notna()].tolist()
    for make_attempt in (_without_outliers, _with_curves_in_others):
        if not tests.p_global < ALPHA:
            break
        leads = tests.covariates.query("confirmed").sort_values("p").index.tolist() or tested
        attempt = make_attempt(study, leads)
        if attempt is None:
            continue
        again = testing(attempt.study, [name for name in tested if name not in attempt.untestable])
        weaker = _with_larger_p(tests, again)
        explanation = _what_was_lost(study, tests, weaker, attempt.explanation)
        tests = weaker
        if explanation:
            tests = replace(tests, explanations=(*tests.explanations, explanation))
    return tests


def _without_outliers(study: Study, leads: list[str]) -> _Attempt | None:
    by_column = outliers.find(study)
    if not by_column:
        return None
    kept = np.ones(len(study.x), dtype=bool)
    for outlier in by_column:
        kept[outlier.rows] = False
    columns = Joined(Column(outlier.column) for outlier in by_column)
    cause = Phrase("an outlier in {columns}", columns=columns)
    return _Attempt(study.take(kept), Explanation((), cause, topic="explained by an outlier"))


def _with_curves_in_others(study: Study, leads: list[str]) -> _Attempt | None:
    others = [name for name in study.covariates if name not in leads]
    if not others:
        return None
    shown = shapes_that_matter(NullModel(Design(study, Settings())), leads=[])
    shapes = [shape for shape in shown if not set(shape.covariates) & set(leads)]
    if not shapes:
        return None
    named = Joined((shape.description for shape in shapes[:MOST_SHAPES_NAMED]), " or ")
    explanation = Explanation(
        (),
        cause=Phrase("{shapes} that all strata share", shapes=named),
        curves=tuple(shape.covariates[0] for shape in shapes),
        topic="explained by a shared shape",
    )
    return _Attempt(with_shapes(study, shapes), explanation, frozenset(explanation.curves))


def _with_larger_p(first: AbsoluteTests, second: AbsoluteTests) -> AbsoluteTests:
    """The first tests, with the second's adjusted p-values wherever those are larger."""
    p_global = float(np.fmax(first.p_global, second.p_global))
    table = first.covariates.copy()
    for column in ("p_adjusted", "p_trend"):
        table[column] = np.maximum(table[column], second.covariates[column].fillna(0))
    table["p_adjusted"] = table["p_adjusted"].clip(lower=p_global)
    table["confirmed"] = table["p_adjusted"] < ALPHA
    of_cells = np.fmax(second.p_adjusted[: len(first.p_adjusted)], p_global)  # less the shapes'
    p_adjusted = np.maximum(first.p_adjusted, of_cells)
    return replace(first, p_global=p_global, covariates=table, p_adjusted=p_adjusted)


def _what_was_lost(
    study: Study, first: AbsoluteTests, weaker: AbsoluteTests, explanation: Explanation
) -> Explanation | None:
    """The explanation with the covariates that lost a confirmation, or None if none was lost."""
    is_lost = first.covariates["confirmed"] & ~weaker.covariates["confirmed"]
    if is_lost.any() or weaker.p_global >= ALPHA:
        return explanation._replace(covariates=tuple(is_lost.index[is_lost]))
    terms = np.flatnonzero((first.confirmed & ~weaker.confirmed).any(axis=1))
    if not len(terms):
        return None
    covariates = dict.fromkeys(study.terms[j].covariate for j in terms)
    return explanation._replace(covariates=tuple(covariates), partly=True)
