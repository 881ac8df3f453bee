"""The answer on strata: which terms come first, what is shown of each, and the verdict over them.

The page, the reports, the workbook and the terminal all draw on one `Answer`.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from engine.data.study import Study
from engine.document.blocks import Verdict
from engine.inference.multiplicity import ALPHA
from engine.inference.trend import slopes_along_strata
from engine.methods.fitted_model import FittedModel
from engine.notes import Note, Reader, briefs
from engine.prose import short_list
from engine.questions.common.scale_choice import ScaleChoice
from engine.questions.common.showing import Showing
from engine.questions.common.verdict_text import FROM_FOREST, MOST_DESCRIBED
from engine.questions.strata.absolute_answer import AbsoluteAnswer
from engine.questions.strata.delta import FOLD_ABOVE, JointEstimates
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.fit_text import provenance, selection_headline
from engine.questions.strata.outcomes import OutcomesAnswer
from engine.questions.strata.term_answer import TermAnswer, term_answer
from engine.questions.strata.verdict import VerdictWriter, overall_clarity

UNTESTED = 2.0  # sorts after every p-value


@dataclass(frozen=True, eq=False)
class Answer:
    """A fit and its evidence, ready to be shown. Terms are given by their places in the study."""

    fit: FittedModel
    evidence: Evidence
    question: str
    verdict: Verdict
    quoted: tuple[int, ...]  # the terms whose numbers the verdict gives
    leading: tuple[int, ...]  # the terms whose forests come first; with none, the map does
    order: tuple[int, ...]  # of that map's rows
    folded: tuple[int, ...]  # the rows that a short map keeps
    cautions: tuple[Note, ...]
    term: Callable[[int], TermAnswer] = field(repr=False)  # made on demand: there can be 2,000
    choice: ScaleChoice  # of the scale that the verdict is on
    measured: Callable[[int], AbsoluteAnswer] = field(repr=False)  # by place among its scales
    outcomes: OutcomesAnswer | None = field(repr=False)  # by stratum, where those are sites

    @property
    def absolute(self) -> AbsoluteAnswer | None:
        """The absolute effects that are on show, if the switch is on."""
        return self.measured(self.choice.chosen) if self.choice.is_on else None

    @property
    def reported(self) -> list[AbsoluteAnswer]:
        """Those that a report holds. Any that are on show come first."""
        answers = [self.measured(place) for place in self.choice.reported]
        return [answer for answer in answers if answer.ranked]

    @property
    def in_tables(self) -> list[AbsoluteAnswer]:
        """Those that get a table. Unasked, a yes/no outcome has the risks of the ratio's models."""
        if self.evidence.own.risks and not self.choice.is_on:
            return []
        return self.reported

    @property
    def study(self) -> Study:
        """The study as it was tested, which for a classifier is on another scale than the fit."""
        return self.evidence.study

    @property
    def provenance(self) -> str:
        """Which data and settings made this answer."""
        return provenance(self.fit)

    def joint(self, refit: bool | None = None) -> JointEstimates:
        """The method's own estimates: refitted, penalised, or by default as the fit prefers."""
        return JointEstimates.of(self.fit, refit)

    def among(self, terms: Sequence[int], adjusters: bool) -> list[int]:
        """These terms, less those of the adjusters unless they are wanted."""
        study = self.study
        hidden = () if adjusters else study.adjusters
        return [j for j in terms if study.terms[j].covariate not in hidden]

    @property
    def selection(self) -> str:
        """What the method selected, and how that stands with the tests."""
        fit = self.fit
        evidence = self.evidence
        rows = np.flatnonzero(evidence.selected.any(axis=1))
        selected = dict.fromkeys(fit.study.terms[j].covariate for j in rows)
        confirmed = evidence.covariates["confirmed"]
        unconfirmed = [name for name in selected if name in evidence.asked and not confirmed[name]]
        untested = [name for name in selected if name not in evidence.asked]

        sentences = [selection_headline(fit.study, fit.penalized, fit.method)]
        if unconfirmed:
            sentences.append(
                f"For {short_list(unconfirmed)} the tests do not confirm it: it may be noise."
            )
        sentences += _confirmed_but_not_selected(self)
        if untested:
            sentences.append(f"Adjusters such as {untested[0]} are not tested.")
        sentences.append(
            "This is not a test: the method seeks a simple model, so it need not single out what "
            "the tests do. For whether and where an effect differs, go by the tests."
        )
        return " ".join(sentences)


def _confirmed_but_not_selected(answer: Answer) -> list[str]:
    """Why the tests can mark a stratum that the method leaves at the common effect."""
    evidence = answer.evidence
    for j in answer.order:
        if not evidence.confirmed[j].any():
            continue
        term = answer.term(j)
        selected = evidence.selected[j]
        names = [
            stratum.name
            for k, stratum in enumerate(term.strata)
            if stratum.confirmed and not selected[k]
        ]
        estimated = np.isfinite(evidence.own.effects.estimate[j]).sum()
        if not names or estimated <= 2:  # of two strata, either can be the common one
            continue
        marked = f"For {term.term.covariate} the tests mark {short_list(names)}"
        if selected.any():
            return [
                f"{marked}, which the method leaves at the common effect. Both are true: a test "
                "sets a stratum against the others, while the method takes its common effect from "
                "the middle of the strata and selects those that depart from it."
            ]
        return [
            f"{marked}, and the method selects no difference. Both are true: its penalty leaves "
            "out a difference that improves the fit of the whole model only a little."
        ]
    return []


def answer(
    fit: FittedModel,
    evidence: Evidence,
    showing: Showing | None = None,
    unlabelled: Evidence | None = None,
    reader: Reader | None = None,
    unlabelled_fit: FittedModel | None = None,
) -> Answer:
    """Rank the terms, and write the verdict on the scale that is asked for.

    Absolute effects are kept with the `unlabelled` evidence, so that all readers share them, and
    what explains them away is worded for the `reader`. The intercepts are in the `unlabelled_fit`.
    """
    showing = showing or Showing()
    source = unlabelled or evidence
    choice = ScaleChoice.of(source.study, evidence.study, showing.absolute, showing.at, reader)
    ranked = _ranked(evidence)
    term = cache(partial(term_answer, evidence))
    cautions = (*fit.cautions, *choice.suited(evidence.cautions))
    writer = VerdictWriter(evidence, term, ranked)
    order = _map_order(evidence, ranked)
    kept = _kept_in_short_map(evidence, ranked, writer.quoted)

    @cache
    def measured(place: int) -> AbsoluteAnswer:
        return AbsoluteAnswer(
            choice.scales[place], source.absolute_effects(choice.at)[place], term, choice.reader
        )

    of_sites = evidence.outcomes.of_sites
    outcomes = OutcomesAnswer(of_sites, evidence.study, unlabelled_fit or fit) if of_sites else None
    asides = outcomes.asides if outcomes else ()
    of_ratios = Answer(
        fit=fit,
        evidence=evidence,
        question=_question(evidence.study),
        verdict=replace(writer.write(cautions), asides=asides),
        quoted=writer.quoted,
        leading=_leading(evidence.study, ranked, bool(writer.differing)),
        order=order,
        folded=tuple(j for j in order if j in kept),
        cautions=cautions,
        term=term,
        choice=choice,
        measured=measured,
        outcomes=outcomes,
    )
    absolute = of_ratios.absolute
    if absolute is None:
        return of_ratios
    if not absolute.ranked:  # as where the one covariate is a curve
        return replace(of_ratios, choice=replace(choice, absolute=False))
    lead = absolute.ranked[0]
    return replace(
        of_ratios,
        verdict=replace(absolute.verdict(_naming_the_ratio(of_ratios)), asides=asides),
        quoted=(lead,),
        leading=_leading(evidence.study, [*absolute.ranked, *ranked], any_differs=True),
    )


def _naming_the_ratio(answer: Answer) -> tuple[str, ...]:
    """The caveats for another scale's verdict. That from a subgroup forest has the ratio's test."""
    from_forest = briefs([note for note in answer.cautions if note.topic == FROM_FOREST])
    opening = f"For the {answer.study.family.effect}:"
    return tuple(
        f"{opening} {caveat}" if caveat in from_forest else caveat
        for caveat in answer.verdict.caveats
    )


def _question(study: Study) -> str:
    outcome = study.roles.outcome
    if len(study.strata) == 1:
        return f"What is the effect of {study.focus or 'each covariate'} on {outcome}?"
    if study.focus is None and len(study.covariates) > 1:
        return f"Which effects on {outcome} differ by {study.stratum_name}?"
    return f"Does the effect of {study.covariates[0]} on {outcome} differ by {study.stratum_name}?"


def _ranked(evidence: Evidence) -> list[int]:
    """The terms, from the most to the least evidence of a difference. Those not asked come last."""
    tests = evidence.covariates.fillna(UNTESTED)
    p_adjusted = tests["p_adjusted"].to_dict()
    p_alone = tests["p"].to_dict()
    smallest_cell_p = np.fmin.reduce(evidence.p_adjusted, axis=1, initial=UNTESTED)
    estimate, _, high = evidence.contrasts.effects
    clarity = np.abs(estimate) / (high - estimate).clip(1e-300)
    clearest_contrast = np.fmax.reduce(clarity, axis=1, initial=0)

    # With nothing confirmed, the verdict is about what seemed to differ and was explained.
    explained: set[str] = set()
    if not evidence.covariates["confirmed"].any():
        explained = {name for reason in evidence.explanations for name in reason.covariates}

    study = evidence.study
    slopes = np.abs(slopes_along_strata(evidence.own.effects))
    overall = overall_clarity(evidence)
    parts = Counter(study.terms[j].covariate for j in study.effects)
    in_parts = {name for name in parts if parts[name] > 1}

    def merit_among_parts(j: int, name: str) -> float:
        """Where no cell decides it, the part that shows a trend, or else the clearest effect."""
        if evidence.confirmed[study.terms_of(name)].any():
            return 0.0
        if tests["confirmed"][name]:
            return slopes[j] if tests["p_trend"][name] < ALPHA else 0.0
        return overall[j] if name == study.focus or len(study.covariates) == 1 else 0.0

    def rank(j: int) -> tuple[float, ...]:
        name = study.terms[j].covariate
        return (
            name not in evidence.asked,
            name not in explained,
            p_adjusted[name],
            p_alone[name],
            -merit_among_parts(j, name) if name in in_parts else 0.0,
            smallest_cell_p[j],
            -clearest_contrast[j],
        )

    return sorted(evidence.study.effects, key=rank)


def _leading(study: Study, ranked: list[int], any_differs: bool) -> tuple[int, ...]:
    """The term of the lead, and a focus's other parts if they are few enough for a forest each.

    Among several covariates of which none differs, no one term leads.
    """
    if not study.focus and len(study.covariates) > 1:
        return (ranked[0],) if any_differs else ()
    parts = study.terms_of(study.covariates[0])
    if len(parts) > MOST_DESCRIBED:
        return (ranked[0],)
    return tuple(sorted(parts, key=ranked.index))


def _map_order(evidence: Evidence, ranked: list[int]) -> tuple[int, ...]:
    """The covariates that differ, then the others as they were given. Their terms stay together."""
    study = evidence.study
    confirmed = evidence.covariates["confirmed"]
    by_evidence = [study.terms[j].covariate for j in ranked]
    differing = [name for name in by_evidence if confirmed[name]]
    covariates = dict.fromkeys([*differing, *study.covariates])
    places = {name: place for place, name in enumerate(covariates)}
    return tuple(sorted(ranked, key=lambda j: (places[study.terms[j].covariate], j)))


def _kept_in_short_map(evidence: Evidence, ranked: list[int], quoted: tuple[int, ...]) -> set[int]:
    """The terms that the verdict quotes or that differ, and others by rank while there is room."""
    differing = [j for j in ranked if evidence.confirmed[j].any()]
    kept = {*quoted, *differing[: 2 * FOLD_ABOVE]}
    for j in ranked:
        if len(kept) >= FOLD_ABOVE:
            break
        kept.add(j)
    return kept
