"""Other explanations of a difference: an outlier, or a shape that all strata share.

Where something would be confirmed, the tests are made again with the explanation allowed for, and
the larger p counts. So this can only take a confirmation away, and costs none of the 5% level.
"""

from typing import NamedTuple

import numpy as np

from engine.data import outliers
from engine.inference.changing_effects import ChangingDesign, changes_that_matter
from engine.inference.changing_odds import CutDesign, odds_that_change
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.shapes import Shape, shapes_that_matter, with_shapes
from engine.methods.design import Design
from engine.methods.workers import Workers
from engine.notes import Column, Joined, Part, Phrase

MOST_SHAPES_NAMED = 3


class Explanation(NamedTuple):
    """What made a difference vanish."""

    covariates: tuple[str, ...]  # whose difference it was; none for one of all together
    cause: Part | str  # such as "a curve in age that all strata share"
    curves: tuple[str, ...] = ()  # the numbers whose curve is that cause
    partly: bool = False  # they still differ, but in fewer strata
    topic: str = ""  # of the note that tells of it


class _Weakening(NamedTuple):
    """Tests in another model, which confirm less than the first ones did."""

    tests: HeterogeneityTests
    covariates: tuple[str, ...]  # that lost a confirmation; none if only the global test did
    partly: bool  # they lost it only in some strata


def scrutinised(
    tests: HeterogeneityTests, workers: Workers
) -> tuple[HeterogeneityTests, list[Explanation]]:
    """The tests that count once other explanations are tried, and the explanations that held."""
    explanations = []
    for attempt in (_without_outliers, _with_shared_shapes):
        if not tests.p_global < ALPHA:
            break
        tests, explanation = attempt(tests, workers)
        if explanation:
            explanations.append(explanation)
    return tests, explanations


def _retest(first: HeterogeneityTests, design: Design, workers: Workers) -> _Weakening | None:
    """Make the tests again in another design.

    If no confirmation is lost the result is None, and the `first` tests take any larger p-values.
    """
    second = HeterogeneityTests(NullModel(design), first.held_common, workers)
    if np.isnan(second.p_global):
        return None
    second.keep_larger_p(first)

    is_lost = (first.p_covariates < ALPHA) & ~(second.p_covariates < ALPHA)
    if is_lost.any() or second.p_global >= ALPHA:
        lost = tuple(first.names[i] for i in np.flatnonzero(is_lost))
        return _Weakening(second, lost, partly=False)

    terms = first.null.design.study.terms
    lost_cells = (first.p_by_term < ALPHA) & ~(second.p_by_term[: len(terms)] < ALPHA)
    if lost_cells.any():
        weaker = dict.fromkeys(terms[j].covariate for j in np.flatnonzero(lost_cells.any(axis=1)))
        return _Weakening(second, tuple(weaker), partly=True)

    first.keep_larger_p(second)
    return None


def _without_outliers(
    tests: HeterogeneityTests, workers: Workers
) -> tuple[HeterogeneityTests, Explanation | None]:
    design = tests.null.design
    study = design.study
    by_column = outliers.find(study)
    if not by_column:
        return tests, None
    kept = np.ones(len(study.x), dtype=bool)
    for outlier in by_column:
        kept[outlier.rows] = False
    weakening = _retest(tests, Design(study.take(kept), design.settings), workers)
    if weakening is None:
        return tests, None

    columns = [outlier.column for outlier in by_column]
    blamed = [name for name in columns if name in weakening.covariates] or columns
    return weakening.tests, Explanation(
        weakening.covariates,
        cause=Phrase("an outlier in {columns}", columns=Joined(map(Column, blamed))),
        partly=weakening.partly,
        topic="explained by an outlier",
    )


def _with_shared_shapes(
    tests: HeterogeneityTests, workers: Workers
) -> tuple[HeterogeneityTests, Explanation | None]:
    common = tests.common
    leads = _leads(tests)
    shapes = shapes_that_matter(common, leads)
    changes = changes_that_matter(common, leads)
    changing_odds = odds_that_change(common, leads)
    if not (shapes or changes or changing_odds):
        return tests, None
    wider = with_shapes(common.design.study, shapes)
    design: Design
    if changes:
        design = ChangingDesign(wider, changes)
    elif changing_odds:
        design = CutDesign(wider, changing_odds)
    else:
        design = Design(wider, common.design.settings)
    weakening = _retest(tests, design, workers)
    if weakening is None:
        return tests, None

    blamed = []
    for name in weakening.covariates or leads[:1]:
        blamed += _shapes_to_blame(name, shapes, changes + changing_odds)
    distinct = list({str(shape.description): shape for shape in blamed}.values())
    named = Joined((shape.description for shape in distinct[:MOST_SHAPES_NAMED]), " or ")
    return weakening.tests, Explanation(
        weakening.covariates,
        cause=Phrase("{shapes} that all strata share", shapes=named),
        curves=tuple(shape.covariates[0] for shape in distinct if shape.is_curve),
        partly=weakening.partly,
        topic="explained by a shared shape",
    )


def _leads(tests: HeterogeneityTests) -> list[str]:
    """The covariates that seem to differ, the clearest first. If none does by itself, then all."""
    order = np.argsort(tests.p_leads, kind="stable")
    significant = [i for i in order if tests.p_leads[i] < ALPHA]
    return [tests.names[i] for i in significant or order]


def _shapes_to_blame(name: str, shapes: list[Shape], changes: list[Shape]) -> list[Shape]:
    """A covariate's own change of effect and its clearest own shape, or else the clearest one."""
    own_changes = [change for change in changes if name in change.covariates]
    own_shapes = [shape for shape in shapes if name in shape.covariates]
    if own_changes or own_shapes:
        return own_changes[:1] + own_shapes[:1]
    return [*shapes, *changes][:1]
