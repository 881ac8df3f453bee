"""Shapes that all strata share, and that a model of straight lines lacks.

If an effect bends, or depends on another covariate, strata that hold different patients get
different slopes, though one law holds in all. So only a covariate whose values differ between the
strata can do that harm.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from engine.arrays import Floats
from engine.data.splines import bends_of
from engine.data.study import Study
from engine.data.terms import Term
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.notes import Column, Part, Phrase
from engine.solver.information import Information, quadratic_form

FEW_COVARIATES = 8  # with no more, all are tried
MOST_UNEVEN, MOST_LEADS, MOST_COLUMNS, MOST_IN_A_SHAPE = 8, 4, 60, 12


class Shape(NamedTuple):
    covariates: tuple[str, ...]
    description: Part | str
    x: Floats  # (n, columns)
    is_curve: bool = False


def with_shapes(study: Study, shapes: list[Shape]) -> Study:
    owners = [shape.covariates[0] for shape in shapes for _ in shape.x.T]
    added = [Term(f"shape {i}", name, shared=True) for i, name in enumerate(owners)]
    x = np.column_stack([study.x, *(shape.x for shape in shapes)])
    return replace(study, columns=(*study.columns, *added), x=x)


def columns_of(study: Study, name: str) -> Floats:
    """A covariate's own columns, centred and scaled."""
    x = study.x.take([j // study.equations for j in study.terms_of(name)[:: study.equations]], 1)
    varies = np.ptp(x, axis=0) > 0
    x -= x.mean(axis=0)
    return np.divide(x, np.where(varies, np.sqrt(np.einsum("ij,ij->j", x, x) / len(x)), 1), out=x)


def _between_strata(study: Study, x: Floats) -> float:
    """Pillai's trace: for one column, the share of its variance that the strata explain."""
    sizes = np.bincount(study.stratum).clip(1)
    sums = np.array([np.bincount(study.stratum, column) for column in x.T])
    return float(np.trace(np.linalg.pinv(x.T @ x, 1e-10, True) @ (sums / sizes) @ sums.T))


def _makes_the_strata(study: Study, x: Floats) -> bool:
    """Whether the strata are bands of a number. What depends on it does differ by band."""
    parts = [x[study.stratum == k, 0] for k in np.unique(study.stratum)]
    apart = min(map(np.max, parts)) <= max(map(np.min, parts))
    return x.shape[1] == 1 and apart and _between_strata(study, x) > 0.5


def _uneven(study: Study) -> dict[str, Floats]:
    """The covariates whose values differ most between the strata, with their columns."""
    found, many = {}, len(study.covariates) > FEW_COVARIATES
    for name in study.covariates:
        x = columns_of(study, name)
        if x.shape[1] == 1 and np.ptp(x) and len(np.unique(x[:200])) > 2:
            x = np.array([x[:, 0], x[:, 0] ** 2 - 1]).T
        chi2, df = study.n * _between_strata(study, x), x.shape[1] * (len(study.strata) - 1)
        if x.size and (not many or chdtrc(df, chi2) < ALPHA / len(study.covariates)):
            found[name] = (df - chi2) / np.sqrt(df)
    return {n: columns_of(study, n) for n in sorted(found, key=found.__getitem__)[:MOST_UNEVEN]}


def _candidates(study: Study, leads: list[str]) -> list[Shape]:
    uneven, found = _uneven(study), []
    numbers = [term.covariate for term in study.columns if not term.is_comparison]
    for name, x in uneven.items():
        if name in numbers and (bends := bends_of(x[:, 0])):
            curve = np.column_stack([x**2, *(bend(x[:, 0]) for bend in bends)])
            found.append(
                Shape((name,), Phrase("a curve in {name}", name=Column(name)), curve, True)
            )
    modifiers = [name for name, x in uneven.items() if not _makes_the_strata(study, x)]
    pairs = {frozenset(pair): pair for pair in product(leads[:MOST_LEADS], modifiers)}
    for first, second in (pair for both, pair in pairs.items() if len(both) == 2):
        a, b = columns_of(study, first), uneven[second]
        if a.shape[1] * b.shape[1] <= MOST_IN_A_SHAPE and not _makes_the_strata(study, a):
            x = (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
            found.append(
                Shape(
                    (first, second),
                    Phrase("an interaction of {a} with {b}", a=Column(first), b=Column(second)),
                    x,
                )
            )
    within = np.cumsum([shape.x.shape[1] for shape in found]) <= MOST_COLUMNS
    return [shape for shape, kept in zip(found, within, strict=True) if kept]


def shapes_that_matter(common: NullModel, leads: list[str]) -> list[Shape]:
    """Those that the data show, the clearest first: a forward search by score tests."""
    study = common.design.study
    if not (shapes := _candidates(study, leads)):
        return []
    design = Design(with_shapes(study, shapes), common.design.settings)
    (strata, q), known = design.loss.shape, common.result.coef.shape[1]
    # The wider design may be centred otherwise, so the intercepts are fitted again.
    pattern = np.tile(1.0 * (np.arange(q) < known), (strata, 1))
    pattern[:, : design.intercepts] += np.arange(strata)[:, None]
    start = np.pad(common.result.coef, ((0, 0), (0, q - known)))
    coef = design.refit(design.structure(pattern)[0], start).coef
    none, intercepts = np.zeros(0, np.int64), np.arange(q) < design.intercepts
    info = Information(design.loss, coef, none, np.zeros((0, strata), bool), design.n, intercepts)
    noise = common.dispersion * common.design.design_effect
    score, matrix = info.score.sum(axis=0) / noise, info.hessian.sum(axis=0) / noise
    sizes = [shape.x.shape[1] * study.equations for shape in shapes]
    left = dict(enumerate(np.split(np.arange(known, q), np.cumsum(sizes)[:-1])))
    size, entering, chosen = np.diag(matrix).copy(), np.arange(known), list[Shape]()
    room = study.effective_sizes().sum() / 5  # parameters
    while left:
        regression = matrix[:, entering] @ np.linalg.pinv(
            matrix[np.ix_(entering, entering)], 1e-10, True
        )
        score, matrix = score - regression @ score[entering], matrix - regression @ matrix[entering]
        tests = {
            i: quadratic_form(score[r], matrix[np.ix_(r, r)], size[r]) for i, r in left.items()
        }
        ranks = {i: (chdtrc(df, chi2) if df else 1, -chi2) for i, (chi2, df) in tests.items()}
        best = min(ranks, key=ranks.__getitem__)
        entering = left.pop(best)
        if ranks[best][0] >= ALPHA / len(shapes) or (room := room - len(entering)) < 0:
            break
        chosen.append(shapes[best])
    return chosen
