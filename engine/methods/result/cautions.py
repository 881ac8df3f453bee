"""What a reader of a fit should be told about its data, naming the stratum and the column."""

import numpy as np

from engine.arrays import Bools
from engine.data.study import Study
from engine.errors import ConvergenceWarning, DataWarning, Revealing
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS
from engine.methods.problem.design import Design
from engine.methods.problem.penalized_design import PenalizedDesign
from engine.prose import joined, listing


class Caution(str):
    """A note that Python callers also get as a warning."""

    category: type[Warning] = DataWarning


class NotConverged(Caution):
    category = ConvergenceWarning


def not_converged(where: str) -> str:
    return NotConverged(
        f"The solver stopped short of the optimum {where}, so the estimates are approximate. "
        "Use fewer covariates, and none that nearly duplicate others, or a larger λ."
    )


def name_cells(study: Study, cells: Bools, most: int = 4) -> str:
    """Name the marked cells (p, K), term by term."""
    parts = []
    for term, row in zip(study.terms, cells, strict=True):
        if row.any():
            strata = [label for label, marked in zip(study.strata, row, strict=True) if marked]
            where = "every stratum" if row.all() else listing(strata, 3)
            parts.append(f"“{term.name}” in {where}")
    more = f"; and {len(parts) - most} more terms" if len(parts) > most else ""
    return "; ".join(parts[:most]) + more


def no_information(design: Design) -> list[str]:
    study, notes = design.study, list[str]()
    if design.set_aside:
        groups: dict[str, list[object]] = {}
        for k in design.set_aside:
            reason = study.family.why_uninformative(study.response.take(study.stratum == k))
            groups.setdefault(str(reason), []).append(study.strata[k])
        found = joined([f"{why} in {listing(strata)}" for why, strata in groups.items()])
        silent = listing(study.strata[k] for k in design.set_aside)
        so = "Such a stratum says nothing about effects, so the model is fitted to the other"
        told = f"There are {found}. {so} {design.n:,} rows."
        notes.append(Revealing(told, f"Too little varies in {silent}. {so}s."))
    constant = np.zeros((len(study.terms), len(study.strata)), dtype=bool)
    constant[:, design.strata] = ~design.informative.T
    if constant.any():
        also = ", or whose outcome level is absent," if study.equations > 1 else ""
        scope = study.family.compared_within
        notes.append(
            f"A term that does not vary within {scope}{also} gives no information there: "
            f"{name_cells(study, constant)}."
        )
    return notes


def separation(study: Study, separated: Bools) -> str:
    return Caution(
        f"The outcome is perfectly predicted (separation) by {name_cells(study, separated)}. "
        "Without a penalty that effect would be infinite, so trust only its direction. Merging "
        "small strata or rare levels usually helps."
    )


def ridge_start(design: PenalizedDesign) -> list[str]:
    strata = [design.study.strata[k] for k in design.strata[design.ridged]]
    if not strata:
        return []
    return [
        f"No maximum-likelihood estimate exists in {listing(strata)}, so the adaptive weights "
        "there start from a ridge estimate."
    ]


def unused_options(design: Design) -> list[str]:
    settings, family, notes = design.settings, design.study.family, []
    method = METHODS[settings.method]
    if settings.lambda1 is not None and not method.penalized:
        notes.append(f"{method.title} has no penalty, so λ is not used.")
    elif settings.lambda2 is not None and not method.has_lambda2:
        notes.append(f"{method.title} has one penalty, so lambda2 is not used.")
    unused = [name for name in SPECIAL_OPTIONS if name not in method.takes]
    notes += [
        f"{method.title} does not use the option {name}."
        for name in unused
        if name in settings.changed()
    ]
    if settings.intercept != "free" and not family.has_intercept:
        notes.append("This family has no intercept, so that option is not used.")
    return notes
