"""Other explanations of a difference: a wild value, or a shape that all strata share.

Where something would be confirmed, the tests are made again with the explanation allowed for, and
the larger p counts.
"""

from typing import NamedTuple

import numpy as np

from engine.data import outliers
from engine.inference.changing_effects import ChangingDesign, changes_that_matter
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.shapes import Shape, shapes_that_matter, with_shapes
from engine.methods.design import Design
from engine.methods.workers import Workers
from engine.notes import Column, Joined, Part, Phrase


class Explanation(NamedTuple):
    """What made a difference vanish."""

    covariates: tuple[str, ...]  # whose difference it was; none for one of all together
    cause: Part | str
    curves: tuple[str, ...] = ()  # the numbers whose curve is that cause
    partly: bool = False  # they still differ, but in fewer strata
    topic: str = ""  # of the note that tells of it


def _retest(
    first: HeterogeneityTests, design: Design, workers: Workers
) -> tuple[HeterogeneityTests, list[str] | None, bool]:
    """The tests that count. If those are the new ones: which covariates lost something, and
    whether all of those still differ."""
    second = HeterogeneityTests(NullModel(design), first.held_common, workers)
    if np.isnan(second.p_global):
        return first, None, False
    before, cells = first.p_covariates < ALPHA, first.null.design.by_cell(first.p_cells, np.nan)
    second.heed(first)
    after = second.p_covariates < ALPHA
    weaker = (cells < ALPHA) & ~(design.by_cell(second.p_cells, np.nan)[: len(cells)] < ALPHA)
    terms = first.null.design.study.terms
    fewer = list(dict.fromkeys(terms[j].covariate for j in np.flatnonzero(weaker.any(axis=1))))
    lost = [name for name, gone in zip(first.names, before & ~after, strict=True) if gone]
    if lost or second.p_global >= ALPHA:
        return second, lost, False
    if fewer:
        return second, fewer, True
    first.heed(second)
    return first, None, False


def _without_wild_values(
    tests: HeterogeneityTests, workers: Workers
) -> tuple[HeterogeneityTests, Explanation | None]:
    design, study = tests.null.design, tests.null.design.study
    if not (found := outliers.find(study)):
        return tests, None
    tame = study.take(~np.isin(range(len(study.x)), np.concatenate([wild.rows for wild in found])))
    tests, lost, partly = _retest(tests, Design(tame, design.settings), workers)
    columns = [wild.column for wild in found]
    cause = Phrase(
        "a wild value of {columns}",
        columns=Joined(map(Column, [name for name in columns if name in (lost or ())] or columns)),
    )
    return tests, None if lost is None else Explanation(
        tuple(lost), cause, (), partly, "explained by an outlier"
    )


def _with_shared_shapes(
    tests: HeterogeneityTests, workers: Workers
) -> tuple[HeterogeneityTests, Explanation | None]:
    order, common = np.argsort(tests.leads, kind="stable"), tests.common
    leads = [tests.names[i] for i in order if tests.leads[i] < ALPHA]
    leads = leads or [tests.names[i] for i in order]
    shapes, changes = shapes_that_matter(common, leads), changes_that_matter(common, leads)
    if not (shapes or changes):
        return tests, None
    wider = with_shapes(common.design.study, shapes)
    design = ChangingDesign(wider, changes) if changes else Design(wider, common.design.settings)
    tests, lost, partly = _retest(tests, design, workers)
    if lost is None:
        return tests, None
    named: list[Shape] = []
    for name in lost or leads[:1]:
        own = [next((s for s in kind if name in s.covariates), None) for kind in (changes, shapes)]
        named += list(filter(None, own)) or [*shapes, *changes][:1]
    causes = list({str(shape.description): shape.description for shape in named}.values())
    curves = [s.covariates[0] for s in named if s.is_curve]
    cause = Phrase("{shapes} that all strata share", shapes=Joined(causes[:3], " or "))
    return tests, Explanation(
        tuple(lost), cause, tuple(dict.fromkeys(curves)), partly, "explained by a shared shape"
    )


def scrutinised(
    tests: HeterogeneityTests, workers: Workers
) -> tuple[HeterogeneityTests, list[Explanation]]:
    found = []
    for check in (_without_wild_values, _with_shared_shapes):
        if tests.p_global < ALPHA:
            tests, explanation = check(tests, workers)
            found += [explanation] if explanation else []
    return tests, found
