"""Why effects cannot be told apart: collinearity, or what only looks like it in a fitted model."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Bools
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.notes import Part
from engine.prose import listing
from engine.solver.information import Information, confounded

INFLATION = 10


def _inflated(null: NullModel, info: Information) -> dict[str, bool]:
    """The covariates of a high generalised variance inflation per coefficient (Fox and Monette),
    and whether each one's terms depend on each other even without the other covariates."""
    design, first = null.design, null.design.intercepts
    weights = info.hessian[:, first:, first:]
    if first:
        against = info.hessian[:, :first, first:]
        solved = np.linalg.pinv(info.hessian[:, :first, :first], hermitian=True) @ against
        weights = weights - against.swapaxes(1, 2) @ solved
    pooled, found = weights.sum(axis=0), {}
    for name in design.study.covariates:
        places = np.flatnonzero(design.rows_of((name,), "")[info.rows] & null.common_parameters)
        rows, block = info.rows[places] - first, np.ix_(places, places)
        if len(rows):
            own = pooled[np.ix_(rows, rows)]
            product = np.linalg.slogdet(info.covariance[block] @ own)[1]
            if info.confounded[places].any() or product / len(rows) > np.log(INFLATION):
                found[name] = bool(confounded(own)[0].any())
    return found


def collinearity(null: NullModel) -> Iterator[str]:
    design, study = null.design, null.design.study
    if not (fitted := _inflated(null, null.information)):
        return
    # Separation takes the weight off the rows that tell terms apart. At 0 all rows still count.
    at_zero = Information.of_structure(
        design.loss, np.zeros(design.loss.shape), null.labels, design.n
    )
    found = {name: alone for name, alone in _inflated(null, at_zero).items() if name in fitted}
    if names := [name for name, alone in found.items() if not alone]:
        yield (
            f"{listing(names)} can be told almost exactly from other covariates (collinearity), "
            "so an effect or a difference may be put down to the wrong one. Leave one of them out."
        )
    if names := [name for name, alone in found.items() if alone]:
        where = study.family.compared_where
        yield (
            f"Some levels of {listing(names)} cannot be compared with the reference level, since "
            f"they are never together {where}. Merge levels, or choose another reference level."
        )


def _lacking(design: Design, reference: Bools) -> Iterator[tuple[Part | str, Bools]]:
    """What a level can lack, and the fitted strata (K,) in which it is present and does."""
    rows, wanted = design.study.family.needed_outcomes(design.response, reference)

    def found_in(marked: Bools) -> Bools:
        return np.bincount(design.place(marked & design.rows), minlength=len(design.strata)) > 0

    present = found_in(rows)
    for what, needed in wanted.items():
        yield what, present & found_in(needed) & ~found_in(rows & needed)


def empty_references(design: Design, separated: Bools) -> Iterator[str]:
    """Under separation (p, K), the terms that diverge are not those of the level that causes it."""
    study = design.study
    for name in study.covariates:
        diverges = separated[study.terms_of(name)][:, design.strata].any(axis=0)
        if not (diverges.any() and (groups := study.groups(name))):
            continue
        level, reference = next(iter(groups.items()))
        for what, lacks in _lacking(design, reference):
            strata = [study.strata[k] for k in design.strata[lacks & diverges]]
            everywhere = len(strata) == len(study.strata)
            if not strata or not (everywhere or len(groups) > 2):
                continue  # with two levels, the warning of separation has named the term
            remedy = "Choose another reference level, or merge this one with a neighbour."
            yield (
                f"The reference level “{level}” of “{name}” has {what}"
                + ("" if everywhere else f" in {listing(strata, 3)}")
                + ", so effects against it would be infinite (separation). "
                + (remedy if len(groups) > 2 else "Trust the direction, and not the size.")
            )
            break
