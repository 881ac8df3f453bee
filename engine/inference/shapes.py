"""Shapes that all strata share, and that a model of straight lines lacks.

If an effect bends, or depends on another covariate, strata that hold different patients get
different slopes, though one law holds in all. Only a covariate whose values differ between the
strata (an *uneven* one) can do that harm, so only the curves and interactions of those are tried.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from engine.arrays import Floats, Ints
from engine.data.splines import bends_of
from engine.data.study import Study
from engine.data.terms import Term
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.notes import Column, Part, Phrase
from engine.solver.information import Information, quadratic_form

MOST_UNEVEN = 8  # covariates to try; among no more than this, all are tried
MOST_LEADS = 4  # covariates whose interactions are tried
MOST_COLUMNS = 60  # of all candidates together
MOST_IN_A_SHAPE = 12  # columns
EVENTS_PER_COLUMN = 5  # that the chosen shapes must leave
ROWS_TO_TELL_A_NUMBER = 200  # from a column of two values


class Shape(NamedTuple):
    """Columns that could join the model, with one coefficient each for all strata."""

    covariates: tuple[str, ...]
    description: Part | str  # such as "a curve in age"
    x: Floats  # (n, columns)
    is_curve: bool = False


def with_shapes(study: Study, shapes: list[Shape]) -> Study:
    """The study with the shapes' columns after its own, as terms that never differ by stratum."""
    covariates = [shape.covariates[0] for shape in shapes for _ in range(shape.x.shape[1])]
    added = [Term(f"shape {i}", name, shared=True) for i, name in enumerate(covariates)]
    x = np.column_stack([study.x, *(shape.x for shape in shapes)])
    return replace(study, columns=(*study.columns, *added), x=x)


def first_that_fit(shapes: list[Shape], most_columns: int) -> list[Shape]:
    """As many of the first shapes as have no more than so many columns between them."""
    columns = np.cumsum([shape.x.shape[1] for shape in shapes])
    return shapes[: int((columns <= most_columns).sum())]


def columns_of(study: Study, name: str) -> Floats:
    """A covariate's own columns, centred and scaled."""
    columns = [j // study.equations for j in study.terms_of(name)[:: study.equations]]
    x = study.x.take(columns, axis=1)
    varies = np.ptp(x, axis=0) > 0
    x -= x.mean(axis=0)
    sd = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    x /= np.where(varies, sd, 1)
    return x


def shapes_that_matter(common: NullModel, leads: list[str]) -> list[Shape]:
    """The shapes that the data show, the clearest first, given the covariates that seem to differ.

    It is a forward search by score tests, with Bonferroni's adjustment over the candidates.
    """
    study = common.design.study
    candidates = _candidates(study, leads)
    if not candidates:
        return []
    score, information = _pooled_scores(common, candidates)
    first_diagonal = np.diag(information).copy()
    known_rows = common.result.coef.shape[1]
    sizes = [shape.x.shape[1] * study.equations for shape in candidates]
    rows_left = dict(enumerate(np.split(np.arange(known_rows, len(score)), np.cumsum(sizes)[:-1])))

    chosen = []
    entering = np.arange(known_rows)
    room = study.effective_sizes().sum() / EVENTS_PER_COLUMN
    while rows_left:
        score, information = _given(entering, score, information)
        ranks = {}
        for i, rows in rows_left.items():
            variance = information[np.ix_(rows, rows)]
            chi2, df = quadratic_form(score[rows], variance, first_diagonal[rows])
            p = chdtrc(df, chi2) if df else 1
            ranks[i] = (p, -chi2)  # χ² decides between p-values that are both 0
        best = min(ranks, key=ranks.__getitem__)
        entering = rows_left.pop(best)
        room -= len(entering)
        if ranks[best][0] >= ALPHA / len(candidates) or room < 0:
            break
        chosen.append(candidates[best])
    return chosen


def _pooled_scores(common: NullModel, shapes: list[Shape]) -> tuple[Floats, Floats]:
    """The score and information of the model's rows and then the shapes', summed over the strata,
    at the common effects and given each stratum's intercepts."""
    design = Design(with_shapes(common.design.study, shapes), common.design.settings)
    strata, q = design.loss.shape
    known_rows = common.result.coef.shape[1]
    # The wider design may be centred otherwise, so the intercepts are fitted again.
    pattern = np.zeros((strata, q))
    pattern[:, :known_rows] = 1
    pattern[:, : design.intercepts] += np.arange(strata)[:, None]
    labels, _ = design.structure(pattern)
    start = np.pad(common.result.coef, ((0, 0), (0, q - known_rows)))
    info = Information(
        design.loss,
        design.refit(labels, start).coef,
        rows=np.zeros(0, np.int64),
        covers=np.zeros((0, strata), dtype=bool),
        weight=design.n,
        nuisance=np.arange(q) < design.intercepts,
    )
    noise = common.dispersion * common.design.design_effect
    return info.score.sum(axis=0) / noise, info.hessian.sum(axis=0) / noise


def _given(rows: Ints, score: Floats, information: Floats) -> tuple[Floats, Floats]:
    """The efficient score and its information, once these rows are in the model."""
    inverse = np.linalg.pinv(information[np.ix_(rows, rows)], 1e-10, hermitian=True)
    regression = information[:, rows] @ inverse
    return score - regression @ score[rows], information - regression @ information[rows]


def _candidates(study: Study, leads: list[str]) -> list[Shape]:
    uneven = _uneven(study)
    shapes = _curves(study, uneven) + _interactions(study, leads[:MOST_LEADS], uneven)
    return first_that_fit(shapes, MOST_COLUMNS)


def _curves(study: Study, uneven: dict[str, Floats]) -> list[Shape]:
    """A square and a spline for each uneven number that has enough values."""
    numbers = {term.covariate for term in study.columns if not term.is_comparison}
    curves = []
    for name, x in uneven.items():
        if name not in numbers:
            continue
        bends = bends_of(x[:, 0])
        if bends:
            columns = np.column_stack([x**2, *(bend(x[:, 0]) for bend in bends)])
            description = Phrase("a curve in {name}", name=Column(name))
            curves.append(Shape((name,), description, columns, is_curve=True))
    return curves


def _interactions(study: Study, leads: list[str], uneven: dict[str, Floats]) -> list[Shape]:
    """The product of each covariate that seems to differ with each uneven one."""
    modifiers = [name for name, x in uneven.items() if not _makes_the_strata(study, x)]
    distinct_pairs = {frozenset(pair): pair for pair in product(leads, modifiers)}
    interactions = []
    for lead, modifier in distinct_pairs.values():
        if lead == modifier:
            continue
        left = columns_of(study, lead)
        right = uneven[modifier]
        if left.shape[1] * right.shape[1] > MOST_IN_A_SHAPE or _makes_the_strata(study, left):
            continue
        columns = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
        description = Phrase(
            "an interaction of {lead} with {modifier}", lead=Column(lead), modifier=Column(modifier)
        )
        interactions.append(Shape((lead, modifier), description, columns))
    return interactions


def _uneven(study: Study) -> dict[str, Floats]:
    """The covariates whose values differ most between the strata, with their columns."""
    tries_all = len(study.covariates) <= MOST_UNEVEN
    unevenness = {}
    for name in study.covariates:
        x = columns_of(study, name)
        if x.shape[1] == 1 and np.ptp(x) and len(np.unique(x[:ROWS_TO_TELL_A_NUMBER])) > 2:
            x = np.array([x[:, 0], x[:, 0] ** 2 - 1]).T  # a number's spread may differ too
        chi2 = study.n * _between_strata(study, x)
        df = x.shape[1] * (len(study.strata) - 1)
        if x.size and (tries_all or chdtrc(df, chi2) < ALPHA / len(study.covariates)):
            unevenness[name] = (chi2 - df) / np.sqrt(df)
    ranked = sorted(unevenness, key=lambda name: -unevenness[name])
    return {name: columns_of(study, name) for name in ranked[:MOST_UNEVEN]}


def _between_strata(study: Study, x: Floats) -> float:
    """Pillai's trace of centred columns: for one, the share of its variance that strata explain."""
    sizes = np.bincount(study.stratum).clip(1)
    sums = np.array([np.bincount(study.stratum, column) for column in x.T])
    inverse = np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
    return float(np.trace(inverse @ (sums / sizes) @ sums.T))


def _makes_the_strata(study: Study, x: Floats) -> bool:
    """Whether the strata are bands of this number. An effect that depends on it does then differ
    by stratum, and must not be explained away."""
    if x.shape[1] != 1:
        return False
    by_stratum = [x[study.stratum == k, 0] for k in np.unique(study.stratum)]
    some_do_not_overlap = min(map(np.max, by_stratum)) <= max(map(np.min, by_stratum))
    return some_do_not_overlap and _between_strata(study, x) > 0.5
