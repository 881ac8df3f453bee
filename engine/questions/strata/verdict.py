"""The verdict on strata: the overall effect, whether it differs, where, and what could undo that.

This module decides what is said and in which order, and `phrases` words the parts about one term.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.document.blocks import Conclusion, Verdict
from engine.document.numbers import WITHHELD, p_text
from engine.document.shown_study import ShownStudy
from engine.inference.explanations import Explanation
from engine.inference.multiplicity import ALPHA
from engine.notes import Note, briefs
from engine.prose import joined, short_list
from engine.questions.common.design_text import design_sentences
from engine.questions.common.lead import NOT_RULED_OUT, overall_lead, smallest_p_text, within_limit
from engine.questions.common.verdict_text import (
    MOST_DESCRIBED,
    VAGUE,
    adjusters_sentence,
    as_large_as,
    imputation_check,
    is_linked,
    overall_sentence,
)
from engine.questions.strata import phrases
from engine.questions.strata.evidence import NO_NOISE, Evidence
from engine.questions.strata.lead import differs_lead, doubt_lead, place_lead, typical_lead
from engine.questions.strata.term_answer import TermAnswer

PARTLY_WITHHELD = "Some estimates are withheld, but the tests use all rows."


class Judgement(NamedTuple):
    """The part of a verdict that says whether the effects differ."""

    conclusion: Conclusion
    lead: list[str]  # the same in one or two short sentences
    headline: str
    details: list[str]
    explanation: Explanation | None = None  # that the headline gives


def overall_clarity(evidence: Evidence) -> Floats:
    """By term, how many margins its overall effect lies from no effect.

    It is 0 for an effect that is withheld, or that separation made infinite: such an estimate
    would seem the clearest of all, and it says only that the data are too few.
    """
    estimate, _, high = evidence.pooled.effects
    clarity = np.nan_to_num(np.abs(estimate) / (high - estimate).clip(1e-300))
    unusable = evidence.pooled.corrected | ShownStudy.of(evidence.study).withheld_terms
    return np.where(unusable, 0.0, clarity)


class VerdictWriter:
    """Writes the verdict on some evidence.

    Args:
        evidence: In the readers' labels.
        term: Gives what is shown of the term at a place in the study.
        ranked: The terms, from the most to the least evidence of a difference.
    """

    def __init__(
        self, evidence: Evidence, term: Callable[[int], TermAnswer], ranked: list[int]
    ) -> None:
        self.evidence = evidence
        self.study = evidence.study
        self.term = term
        self.ranked = ranked
        self.lead = term(ranked[0])
        self.differing = self._differing_terms()
        self.described = self._described_terms()

    @property
    def quoted(self) -> tuple[int, ...]:
        """The terms whose numbers the verdict gives. A contrast that it gives is the first's."""
        return tuple(dict.fromkeys([self.lead.place, *self.described]))

    def write(self, cautions: Sequence[Note]) -> Verdict:
        """The verdict, with the caveats among these notes on the data."""
        study = self.study
        judgement = self._confirmed() if self.differing else self._not_confirmed()
        if judgement.explanation:  # the headline has said it
            cautions = [note for note in cautions if note.topic != judgement.explanation.topic]
        imputation = imputation_check(
            study,
            self.evidence.complete_cases,
            confirmed=[study.terms[j].covariate for j in self.differing],
            overall=self.evidence.pooled.effects,
            quoted=self.described,
        )

        # What the estimates allow for closes the verdict. With a focus it is a paragraph apart.
        details = list(judgement.details)
        closing = []
        if study.focus is not None:
            closing = [*self._without_estimate(), adjusters_sentence(study)]
            if len(study.strata) > 1:
                closing.append(f"The overall effect allows for {study.stratum_name}.")
        elif details:
            closing = [details.pop()]
            if len(study.covariates) > 1:
                closing.append("Each estimate allows for the other covariates.")
        if ShownStudy.of(study).withheld[list(self.quoted)].any() or self._lacks_a_rival:
            closing.append(PARTLY_WITHHELD)
        closing += [*design_sentences(study), *imputation.details]
        if closing:
            details.append(" ".join(closing))
        return Verdict(
            conclusion=judgement.conclusion,
            lead=within_limit([self._typical_lead() or self._overall_lead(), *judgement.lead]),
            overall=self._overall(),
            headline=judgement.headline,
            details=tuple(details),
            caveats=(*imputation.caveats, *briefs(cautions)),
        )

    @property
    def _has_one_covariate(self) -> bool:
        return self.study.focus is not None or len(self.study.covariates) == 1

    @property
    def _lacks_a_rival(self) -> bool:
        """Whether an overall effect is withheld that might have been the clearest."""
        return not self._has_one_term and bool(ShownStudy.of(self.study).withheld_terms.any())

    @property
    def _has_one_term(self) -> bool:
        study = self.study
        return len(study.terms_of(study.focus) if study.focus else study.effects) == 1

    def _differing_terms(self) -> list[int]:
        """For each covariate with a confirmed difference, the term that shows it best."""
        confirmed = self.evidence.covariates["confirmed"]
        best: dict[str, int] = {}
        for j in self.ranked:
            best.setdefault(self.study.terms[j].covariate, j)
        return [j for covariate, j in best.items() if confirmed[covariate]]

    def _described_terms(self) -> list[int]:
        """The terms whose overall effects the verdict gives."""
        if self._has_one_covariate:
            parts = self.study.terms_of(self.study.covariates[0])
            clarity = overall_clarity(self.evidence)
            clearest = sorted(parts, key=lambda j: -clarity[j])
            return sorted(list(dict.fromkeys([self.lead.place, *clearest]))[:MOST_DESCRIBED])
        return (self.differing or self._clear_terms())[:MOST_DESCRIBED]

    def _clear_terms(self) -> list[int]:
        """The terms with a clear overall effect, the clearest first.

        One of several parts is clear only if their joint test bears it out.
        """
        clarity = overall_clarity(self.evidence)
        p_joint = self.evidence.p_joint
        clear = [
            j
            for j in self.study.effects
            if clarity[j] > 1 and not p_joint.get(self.study.terms[j].covariate, 0) >= ALPHA
        ]
        return sorted(clear, key=lambda j: -clarity[j])

    def _p_joint(self, answer: TermAnswer) -> float:
        return self.evidence.p_joint.get(answer.term.covariate, math.nan)

    def _typical_lead(self) -> str:
        """Where the effect differs in a sample of strata, the lead opens with their mean."""
        if not self.differing:
            return ""
        return typical_lead(self.study, self.lead, is_linked(self._p_joint(self.lead)))

    def _on_the_mean(self) -> list[str]:
        text = phrases.in_a_typical_stratum(self.study, self.lead, named=not self._has_one_term)
        return [text] if text else []

    def _overall_lead(self) -> str:
        """The lead's first sentence: on the term in question, or else on the clearest effect."""
        study = self.study
        if self._has_one_covariate or self.differing:
            linked = is_linked(self._p_joint(self.lead))
            return overall_lead(study, self.lead.overall_effect, linked)
        if not self.described:
            return self._no_clear_effect()
        clearest = self.term(self.described[0]).overall_effect
        finding = "finding not withheld" if self._lacks_a_rival else "finding"
        return overall_lead(study, clearest, opening=f"Overall, the clearest {finding} is that")

    def _no_clear_effect(self) -> str:
        """A covariate that separates the outcomes has no estimate to quote, but is not unlinked."""
        pooled = self.evidence.pooled
        for j in self.study.effects:
            if pooled.corrected[j] and pooled.effects.low[j] * pooled.effects.high[j] > 0:
                return overall_lead(self.study, self.term(j).overall_effect)
        return phrases.clearest(self.study, [], self.lead)

    def _overall(self) -> str:
        study = self.study
        answers = [self.term(j) for j in self.described]
        if self._has_one_covariate or self.differing:
            if not self._has_one_covariate:
                answers = [self.lead]
            opposites = answers[0].differs and answers[0].changes_direction
            effects = [answer.overall_effect for answer in answers]
            text = overall_sentence(study, effects, opposites, self._p_joint(answers[0]))
        elif answers:
            text = phrases.clearest(study, answers, self.lead)
        else:
            text = self._no_clear_effect()

        bending = {name for reason in self.evidence.explanations for name in reason.curves}
        told = {answer.term.covariate for answer in answers}
        if straightened := sorted((bending & told) - set(study.curves)):
            text += f" That is a straight line, and the effect of {joined(straightened)} bends."
        return text

    def _confirmed(self) -> Judgement:
        """At least one covariate differs."""
        study = self.study
        lead = self.lead
        headline = (
            f"The effect of {lead.term.covariate} differs by {study.stratum_name} "
            f"(test of interaction, adjusted {p_text(lead.p)})."
        )
        if others := [study.terms[j].covariate for j in self.differing[1:]]:
            so_does = "So does that" if len(others) == 1 else "So do those"
            headline += f" {so_does} of {short_list(others)}."

        details = [phrases.where(study, lead, self._has_one_term)]
        if self._has_one_term and (absolute := phrases.in_absolute_terms(lead)):
            details.append(absolute)
        details += self._on_the_mean()
        for j in self.differing[1:MOST_DESCRIBED]:
            details.append(phrases.also_differs(self.term(j)))
        tested = self.evidence.covariates.dropna(subset="p_adjusted")
        if quiet := list(tested.index[~tested["confirmed"]]):
            details.append(
                f"No difference is confirmed for {short_list(quiet)}, which does not rule one out."
            )
        after_mean = bool(self._typical_lead())
        short = [differs_lead(lead, study.stratum_name, others, after_mean), place_lead(lead)]
        return Judgement(Conclusion.DIFFERS, short, headline, details)

    def _not_confirmed(self) -> Judgement:
        """No one covariate differs. Say why not, since the reasons call for different steps."""
        evidence = self.evidence
        by = self.study.stratum_name
        if len(self.study.strata) == 1:
            headline = "There is one stratum, so there is nothing to compare."
            return Judgement(Conclusion.CANNOT_TELL, [headline], headline, [])

        one_asked = len(evidence.asked) == 1
        effect = f"the effect of {self.lead.term.covariate}" if one_asked else "any effect"
        unable = f"These data cannot tell whether {effect} differs by {by}"
        if math.isnan(evidence.p_global):
            headline = f"{unable}."
            return Judgement(Conclusion.CANNOT_TELL, [headline], headline, [self._why_untested()])
        if evidence.p_global < ALPHA:
            headline = (
                f"Taken together, the effects differ by {by} "
                f"(test of all interactions, {p_text(evidence.p_global)})."
            )
            advice = "Each differs too little to be singled out, so go by the shrunk estimates."
            short = [f"Taken together, the effects differ by {by}.", "None can be singled out."]
            if self.lead.sample:
                short[1] = (
                    "None can be singled out, but the overall figures assume that none differs."
                )
            return Judgement(Conclusion.DIFFERS, short, headline, [advice])

        tests = "test of interaction," if one_asked else "tests of interaction, smallest"
        smallest = evidence.covariates["p_adjusted"].min()
        p = p_text(smallest)
        test = f"({tests} adjusted {p})"
        short_test = f"({p})" if one_asked else f"({smallest_p_text(smallest)})"
        if explanations := [reason for reason in evidence.explanations if not reason.partly]:
            return self._explained(explanations[-1], test, short_test)

        left_open = phrases.left_open(self.study, self.lead, named=not self._has_one_term)
        if self._is_too_vague():
            detail = (
                f"The strata are too small to show even a large difference. {left_open}".strip()
            )
            short = [f"{unable} {short_test}.", "The strata are too small."]
            return Judgement(Conclusion.CANNOT_TELL, short, f"{unable} {test}.", [detail])
        varies = f"{effect} varies" if one_asked else "the effects vary"
        it_is = "it is" if one_asked else "they are"
        not_shown = "The effect is not shown" if self._has_one_covariate else "No effect is shown"
        doubt = doubt_lead(self.lead) if self._has_one_term else ""
        details = [f"That does not show that {it_is} the same in all strata. {left_open}".strip()]
        if doubt:
            details += self._on_the_mean()
        return Judgement(
            Conclusion.UNCONFIRMED,
            [f"{not_shown} to differ by {by} {short_test}.", doubt or NOT_RULED_OUT],
            f"Chance can explain how {varies} by {by} {test}.",
            details,
        )

    def _why_untested(self) -> str:
        if NO_NOISE in self.evidence.warnings:
            return NO_NOISE
        if not self.evidence.asked:
            return "Every covariate is held common, so none was tested."
        return "Fewer than two strata hold information on it. Merge strata, or choose others."

    def _explained(self, explanation: Explanation, test: str, short_test: str) -> Judgement:
        seems = "The effects seem"
        if explanation.covariates:
            seems = f"The effect of {joined(explanation.covariates)} seems"
        by = self.study.stratum_name
        finding = f"{seems} to differ by {by}, but {explanation.cause} can explain that"
        detail = (
            "The own estimates do not allow for that, and so still look different. The "
            "contrasts and tests do."
        )
        short = [f"{finding} {short_test}."]
        return Judgement(Conclusion.UNCONFIRMED, short, f"{finding} {test}.", [detail], explanation)

    def _is_too_vague(self) -> bool:
        """Whether even the best measured contrast leaves room for a vast difference."""
        estimate, _, high = self.evidence.contrasts.effects
        spans = np.array([term.span for term in self.study.terms])
        margins = (high - estimate) * spans[:, None]
        narrowest = np.fmin.reduce(margins.ravel(), initial=np.inf)
        return bool(narrowest > as_large_as(self.study, VAGUE))

    def _without_estimate(self) -> list[str]:
        """A sentence on the strata that say nothing about the focus, if others do."""
        silent = [
            stratum.name
            for stratum in self.lead.strata
            if stratum.own is None and stratum.absent != WITHHELD and math.isnan(stratum.p)
        ]
        if 0 < len(silent) < len(self.lead.strata):
            return [f"There is no estimate for {short_list(silent)}."]
        return []
