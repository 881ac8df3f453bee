"""The answer: which terms come first, what is said of each, and the verdict over them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from engine.data.study import Study
from engine.errors import Caveat
from engine.methods.result.fitted_model import FittedModel
from engine.prose import short_list
from engine.questions.strata.delta import FOLD_ABOVE, Cells
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.fit_text import selection_headline
from engine.questions.strata.term_answer import TermAnswer, term_answer
from engine.questions.strata.verdict import MOST_DESCRIBED, Verdict, verdict


@dataclass(frozen=True, eq=False)
class Answer:
    """All text is plain, and whoever shows it must escape it. Terms are places in the study."""

    fit: FittedModel
    evidence: Evidence
    question: str
    verdict: Verdict
    leading: tuple[int, ...]  # the terms whose forest plots come before the map
    order: tuple[int, ...]  # of the map's rows
    folded: tuple[int, ...]  # those that a short map shows
    cautions: tuple[str, ...]
    term: Callable[[int], TermAnswer] = field(repr=False)  # made on demand: there can be 2,000

    @property
    def study(self) -> Study:
        """As tested, which for a classifier is on another scale than the fit."""
        return self.evidence.study

    def joint(self, refit: bool | None = None) -> Cells:
        """The method's own estimates."""
        fit = self.fit
        return Cells(fit.study, fit.estimates(fit.prefers_refit if refit is None else refit))

    @property
    def selection(self) -> str:
        """What the method selected, and how that stands with the tests."""
        fit, evidence = self.fit, self.evidence
        said = [selection_headline(fit.study, fit.penalized, fit.method)]
        rows = np.flatnonzero(evidence.selected.any(axis=1))
        selected = dict.fromkeys(fit.study.terms[j].covariate for j in rows)
        confirmed = list(evidence.covariates.index[evidence.covariates["confirmed"]])
        if noise := [n for n in selected if n in evidence.asked and n not in confirmed]:
            said.append(f"For {short_list(noise)} the tests do not confirm it: it may be noise.")
        if untested := [name for name in selected if name not in evidence.asked]:
            said.append(f"Adjusters such as {untested[0]} are not tested.")
        said.append(
            "This is not a test: the method seeks a simple model, so it need not single out what "
            "the tests do. For whether and where an effect differs, go by the tests."
        )
        return " ".join(said)


def _question(study: Study) -> str:
    outcome, by = study.roles.outcome, study.stratum_name
    if len(study.strata) == 1:
        return f"What is the effect of {study.focus or 'each covariate'} on {outcome}?"
    if study.focus is None and len(study.covariates) > 1:
        return f"Which effects on {outcome} differ by {by}?"
    return f"Does the effect of {study.covariates[0]} on {outcome} differ by {by}?"


def _ranked(evidence: Evidence) -> list[int]:
    """The terms, from the most to the least evidence of a difference. Those not asked come last."""
    tests, (estimate, _, high) = evidence.covariates, evidence.contrasts.effects
    whole = {name: (row.p_adjusted, row.p) for name, row in tests.fillna(2).iterrows()}
    best_p = np.fmin.reduce(evidence.p_adjusted, axis=1, initial=2)
    best_z = np.fmax.reduce(np.abs(estimate) / (high - estimate).clip(1e-300), axis=1, initial=0)

    doubted = [name for found in evidence.explanations for name in found.covariates]
    doubted = doubted if not tests["confirmed"].any() else []

    def rank(j: int) -> tuple[float, ...]:
        name = evidence.study.terms[j].covariate
        return name not in evidence.asked, name not in doubted, *whole[name], best_p[j], -best_z[j]

    return sorted(evidence.study.effects, key=rank)


def answer(fit: FittedModel, evidence: Evidence) -> Answer:
    study, ranked = evidence.study, _ranked(evidence)
    term = cache(lambda j: term_answer(evidence, j))
    cautions = (*fit.notes, *evidence.warnings)
    caveats = dict.fromkeys(note.brief for note in cautions if isinstance(note, Caveat))
    said = verdict(evidence, term, ranked, tuple(caveats))

    confirmed = evidence.covariates["confirmed"]
    owners = [study.terms[j].covariate for j in ranked]
    first = dict.fromkeys([*(name for name in owners if confirmed[name]), *study.covariates])
    places = {name: place for place, name in enumerate(first)}
    order = sorted(ranked, key=lambda j: (places[study.terms[j].covariate], j))
    differing = [j for j in ranked if evidence.confirmed[j].any()][: 2 * FOLD_ABOVE]
    needed = dict.fromkeys([*said.quoted, *differing])
    shown = set(list(dict.fromkeys([*needed, *ranked]))[: max(FOLD_ABOVE, len(needed))])
    about = study.terms_of(study.covariates[0]) if study.focus or len(study.effects) == 1 else []
    return Answer(
        fit,
        evidence,
        _question(study),
        said,
        tuple(sorted(about, key=ranked.index)) if len(about) <= MOST_DESCRIBED else (),
        tuple(order),
        tuple(j for j in order if j in shown),
        cautions,
        term,
    )
