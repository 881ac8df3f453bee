"""What a reader of a fit should be told about its data, naming the stratum and the column."""

import numpy as np

from engine.arrays import Bools
from engine.data.study import Study
from engine.errors import ConvergenceWarning, DataWarning
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS
from engine.methods.design import Design
from engine.methods.penalized_design import PenalizedDesign
from engine.notes import Count, Joined, Listing, Note, Part, Phrase, Stratum, TermName

SET_ASIDE = "strata set aside"  # the topic of the note on them


def not_converged(where: str) -> Note:
    """A note that the solver fell short. `where` names the part of the work."""
    return Note(
        f"The solver stopped short of the optimum {where}, so the estimates are approximate. "
        "Use fewer covariates, and none that nearly duplicate others, or a larger λ.",
        warning=ConvergenceWarning,
    )


def name_cells(study: Study, cells: Bools, most: int = 4) -> Part:
    """Name the marked cells (terms, strata), term by term, as in “age” in “A” and “B”."""
    by_term: list[Part | str] = []
    for term, row in zip(study.terms, cells, strict=True):
        if row.any():
            strata = [Stratum(study.strata[k]) for k in np.flatnonzero(row)]
            where = "every stratum" if row.all() else Listing(strata, most=3)
            by_term.append(Phrase("“{term}” in {where}", term=TermName(term.name), where=where))
    if len(by_term) > most:
        by_term[most:] = [f"and {len(by_term) - most} more terms"]
    return Joined(by_term, "; ")


def no_information(design: Design) -> list[Note]:
    """Notes on the strata, and the cells, that say nothing about effects."""
    study = design.study
    notes = []
    if design.set_aside:
        notes.append(_set_aside(design))
    constant = np.zeros((len(study.terms), len(study.strata)), dtype=bool)
    constant[:, design.strata] = ~design.informative.T
    if constant.any():
        text = Phrase(
            "A term that does not vary within {scope}{also} gives no information there: {cells}.",
            scope=study.family.compared_within,
            also=", or whose outcome level is absent," if study.equations > 1 else "",
            cells=name_cells(study, constant),
        )
        notes.append(Note(text))
    return notes


def _set_aside(design: Design) -> Note:
    study = design.study
    reasons = {}  # by their words, since equal parts need not compare equal
    strata_by_reason: dict[str, list[Stratum]] = {}
    for k in design.set_aside:
        reason = study.family.why_uninformative(study.response.take(study.stratum == k))
        reasons[str(reason)] = reason
        strata_by_reason.setdefault(str(reason), []).append(Stratum(study.strata[k]))
    findings = [
        Phrase("{reason} in {strata}", reason=reasons[key], strata=Listing(strata))
        for key, strata in strata_by_reason.items()
    ]
    return Note(
        Phrase(
            "There are {findings}. Such a stratum says nothing about effects, so the model is "
            "fitted to the other {rows}.",
            findings=Joined(findings),
            rows=Count(design.n),
        ),
        discreet=Phrase(
            "Too little varies in {strata}. Such a stratum says nothing about effects, so the "
            "model is fitted to the others.",
            strata=Listing(Stratum(study.strata[k]) for k in design.set_aside),
        ),
        topic=SET_ASIDE,
    )


def separation(study: Study, separated: Bools) -> Note:
    """A note that the marked cells (terms, strata) have no finite estimate."""
    text = Phrase(
        "The outcome is perfectly predicted (separation) by {cells}. Without a penalty that effect "
        "would be infinite, so trust only its direction. Merging small strata or rare levels "
        "usually helps.",
        cells=name_cells(study, separated),
    )
    return Note(text, warning=DataWarning)


def ridge_start(design: PenalizedDesign) -> list[Note]:
    """A note, if the adaptive weights of some strata could not start from maximum likelihood."""
    strata = [Stratum(design.study.strata[k]) for k in design.strata[design.ridged]]
    if not strata:
        return []
    text = Phrase(
        "No maximum-likelihood estimate exists in {strata}, so the adaptive weights there start "
        "from a ridge estimate.",
        strata=Listing(strata),
    )
    return [Note(text)]


def unused_options(design: Design) -> list[Note]:
    """A note on each option that was given, and that this method or family has no use for."""
    settings = design.settings
    method = METHODS[settings.method]
    texts = []
    if settings.lambda1 is not None and not method.penalized:
        texts.append(f"{method.title} has no penalty, so λ is not used.")
    elif settings.lambda2 is not None and not method.has_lambda2:
        texts.append(f"{method.title} has one penalty, so lambda2 is not used.")
    for name in SPECIAL_OPTIONS:
        if name in settings.changed() and name not in method.takes:
            texts.append(f"{method.title} does not use the option {name}.")
    if settings.intercept != "free" and not design.study.family.has_intercept:
        texts.append("This family has no intercept, so that option is not used.")
    return [Note(text) for text in texts]
