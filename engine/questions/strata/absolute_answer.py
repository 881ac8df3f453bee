"""The answer on strata in one absolute measure: what is shown of each term, and the verdict.

Each term is the ratio's `TermAnswer` with other estimates and tests. So it has the same counts, it
withholds at least what that one does, and the same phrases can say where it differs.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from engine.arrays import Bools
from engine.document.blocks import Conclusion, Verdict
from engine.document.numbers import WITHHELD, p_text
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL
from engine.inference.absolute.effects import AbsoluteEffects
from engine.inference.multiplicity import ALPHA
from engine.inference.trend import slopes_along_strata
from engine.notes import Reader
from engine.prose import short_list
from engine.questions.common.absolute_disclosure import (
    groups_to_withhold,
    is_whole_withheld,
    tells_hidden_count,
)
from engine.questions.common.absolute_rows import (
    AbsoluteRow,
    absolute_row,
    overall_absolute_lead,
    overall_absolute_sentences,
    why_no_difference,
    why_scales_disagree,
)
from engine.questions.common.absolute_scale import AbsoluteScale
from engine.questions.common.design_text import design_sentences
from engine.questions.common.lead import NOT_RULED_OUT, smallest_p_text, some_of, within_limit
from engine.questions.common.verdict_text import adjusters_sentence, overall_sentence
from engine.questions.strata.lead import place_lead
from engine.questions.strata.term_answer import THE_REST, StratumAnswer, TermAnswer
from engine.questions.strata.verdict import PARTLY_WITHHELD, Judgement


class AbsoluteAnswer:
    """One measure in all strata, ready to be shown.

    Args:
        scale: The measure in the readers' words.
        effects: Its numbers.
        ratio: Gives what is shown of a term on the model's own scale.
        reader: Words what explained a difference away.
    """

    def __init__(
        self,
        scale: AbsoluteScale,
        effects: AbsoluteEffects,
        ratio: Callable[[int], TermAnswer],
        reader: Reader,
    ) -> None:
        self.scale = scale
        self.effects = effects
        self.ratio = ratio
        self.reader = reader
        self.study = ShownStudy.of(scale.study)
        self._tests = effects.tests.covariates.set_axis(self.study.covariates)
        self._terms: dict[int, TermAnswer] = {}

    @cached_property
    def ranked(self) -> list[int]:
        """The terms that have absolute effects, from the most to the least evidence."""
        tests = self.effects.tests
        p_adjusted = self._tests["p_adjusted"].fillna(np.inf)
        smallest_cell_p = np.fmin.reduce(tests.p_adjusted, axis=1, initial=1.0)
        estimate, low, high = self.effects.overall.difference
        clarity = np.nan_to_num(np.abs(estimate) / (high - low).clip(1e-300))

        def rank(j: int) -> tuple[float, ...]:
            p = p_adjusted[self.study.terms[j].covariate]
            return p, smallest_cell_p[j] if p < ALPHA else 1.0, -clarity[j]

        listed = set(self.study.effects)
        return sorted((j for j in self.effects.terms if j in listed), key=rank)

    def term(self, j: int) -> TermAnswer:
        """What is shown of one of the `ranked` terms."""
        if j not in self._terms:
            self._terms[j] = self._term(j)
        return self._terms[j]

    def _term(self, j: int) -> TermAnswer:
        ratio = self.ratio(j)
        hidden = self._hidden(ratio)
        everyone = np.ones(len(self.study.x), dtype=bool)
        whole = absolute_row(
            self.scale,
            self.effects.overall,
            j,
            is_secret=ratio.absent == WITHHELD,
            is_hidden=self._hides_count(ratio, TOTAL) or is_whole_withheld(self.scale, ratio.term),
        )
        whole = self._explained(whole, ratio, everyone, "not estimable")
        strata = self._paired([self._stratum(ratio, k, hidden[k]) for k in range(len(hidden))], j)

        tests = self._tests.loc[ratio.term.covariate]
        p = float(tests["p_adjusted"])
        has_siblings = len(self.study.terms_of(ratio.term.covariate)) > 1
        own = self.effects.own.difference.at(j)
        differs = self.effects.tests.confirmed[j].any() or (p < ALPHA and not has_siblings)
        test = "cannot be tested" if math.isnan(p) else p_text(p)
        return replace(
            ratio,
            overall=whole.difference,
            absent=whole.absent,
            risks=None,
            arms=whole,
            strata=tuple(strata),
            p=p,
            test=f"differs, {test}" if p < ALPHA else test,
            is_tested_with_others=has_siblings and not math.isnan(p),
            differs=bool(differs),
            tau=math.nan,
            sample=None,
            trend=float(np.maximum(tests["p_trend"], p)),
            slope=float(slopes_along_strata(own)),
            changes_direction=bool((own.low > 0).any() and (own.high < 0).any()),
            withholds=ratio.withholds or bool(hidden.any()) or whole.withholds,
        )

    def _stratum(self, ratio: TermAnswer, k: int, is_hidden: bool) -> StratumAnswer:
        j = ratio.place
        stratum = ratio.strata[k]
        is_firth = bool(stratum.own and "Firth" in stratum.own.remarks)
        row = absolute_row(
            self.scale,
            self.effects.own,
            (j, k),
            is_secret=stratum.absent == WITHHELD,
            is_hidden=is_hidden,
            firth=is_firth and self.effects.is_standardised,
        )
        row = self._explained(row, ratio, self.study.stratum == k, stratum.absent)
        return replace(
            stratum,
            own=row.difference,
            absent=row.absent,
            arms=row,
            shrunk=None,
            contrast=None,
            against=THE_REST,
            repeats=None,
            p=float(self.effects.tests.p_adjusted[j, k]),
            confirmed=bool(self.effects.tests.confirmed[j, k]),
            risks=None,
            risks_withheld=False,
        )

    def _explained(
        self, row: AbsoluteRow, ratio: TermAnswer, members: Bools, reason: str
    ) -> AbsoluteRow:
        if row.difference or row.absent:
            return row
        return replace(row, absent=why_no_difference(self.scale, ratio.term, members, reason))

    def _paired(self, strata: list[StratumAnswer], j: int) -> list[StratumAnswer]:
        """Two strata that alone were tested have one contrast, which the second holds."""
        tested = [k for k, stratum in enumerate(strata) if not math.isnan(stratum.p)]
        if len(tested) != 2:
            return strata
        first, second = tested
        contrast = None
        if strata[first].own and strata[second].own:
            value, low, high = (float(part[j, second]) for part in self.effects.tests.contrasts)
            contrast = self.scale.estimate(value, low, high)
        strata[first] = replace(strata[first], repeats=second, against=strata[second].name)
        strata[second] = replace(strata[second], contrast=contrast, against=strata[first].name)
        return strata

    def _hidden(self, ratio: TermAnswer) -> Bools:
        """The strata whose arms' values are withheld."""
        secret = [
            stratum.absent == WITHHELD or self._hides_count(ratio, k)
            for k, stratum in enumerate(ratio.strata)
        ]
        return groups_to_withhold(self.scale, ratio.term, self.study.stratum, np.array(secret))

    def _hides_count(self, ratio: TermAnswer, k: int) -> bool:
        tally, arms, outcome = self.study.counts_behind(ratio.term)
        if not all(tally.is_exact(k, arm, outcome) for arm in arms):
            return True
        return tells_hidden_count(self.scale, tally, [(k, arm) for arm in arms])

    # The verdict

    def verdict(self, caveats: tuple[str, ...]) -> Verdict:
        """The verdict on this scale. The `caveats` are about the data, and so hold on any."""
        study = self.study
        lead = self.term(self.ranked[0])
        judgement = self._judgement(lead)
        of_ratio = replace(self.ratio(lead.place).overall_effect, risks=None)
        details = [*judgement.details, self.disagreement, overall_sentence(study, [of_ratio])]

        closing = [self.overall_meaning(lead)]
        if study.focus is not None:
            closing.append(adjusters_sentence(study))
        if lead.withholds:
            closing.append(PARTLY_WITHHELD)
        details.append(" ".join([*closing, *design_sentences(study)]).strip())

        opening = overall_absolute_lead(self.scale, lead.term, lead.absolute_row)
        return Verdict(
            conclusion=judgement.conclusion,
            lead=within_limit([opening, *judgement.lead]),
            overall=overall_absolute_sentences(self.scale, lead.term, lead.absolute_row),
            headline=judgement.headline,
            details=tuple(detail for detail in details if detail),
            caveats=caveats,
        )

    def overall_meaning(self, term: TermAnswer) -> str:
        """What the row for all strata is, which with several strata is no one model's effect."""
        if len(term.strata) == 1:
            return ""
        sentence = f"The overall {self.scale.name} is the average over all strata's patients"
        left_out = self.effects.left_out[term.place]
        if left_out.any() and not left_out.all():
            names = [term.strata[k].name for k in np.flatnonzero(left_out)]
            sentence += f", but for those of {short_list(names)}"
        return f"{sentence}."

    @property
    def disagreement(self) -> str:
        """Where the ratio's test and this scale's give different answers: both, and why."""
        study = self.study
        by = study.stratum_name
        for j in self.ranked:
            absolute_p = self._tests["p_adjusted"][study.terms[j].covariate]
            ratio = self.ratio(j)
            if math.isnan(absolute_p + ratio.p) or (absolute_p < ALPHA) == (ratio.p < ALPHA):
                continue
            scales = [(self.scale.name, absolute_p), (study.family.effect, ratio.p)]
            (differing, p), (other, other_p) = sorted(scales, key=lambda scale: scale[1])
            return (
                f"For {ratio.term.covariate} the {differing} differs by {by} ({p_text(p)}), and "
                f"the {other} is not shown to ({p_text(other_p)}). "
                f"{why_scales_disagree(self.scale, absolute_p < ALPHA)}"
            )
        return ""

    def _judgement(self, lead: TermAnswer) -> Judgement:
        study = self.study
        by = study.stratum_name
        name = self.scale.name
        effect = f"{name} for {lead.term.covariate}"
        if len(study.strata) == 1:
            headline = "There is one stratum, so there is nothing to compare."
            return Judgement(Conclusion.CANNOT_TELL, [headline], headline, [])
        unable = f"These data cannot tell whether the {name} differs by {by}"
        if math.isnan(lead.p):
            detail = "Fewer than two strata have an estimate that can be tested."
            return Judgement(Conclusion.CANNOT_TELL, [f"{unable}.", detail], f"{unable}.", [detail])

        test = f"(test of interaction, adjusted {p_text(lead.p)})"
        if lead.p < ALPHA:
            return self._confirmed(lead, f"The {effect} differs by {by} {test}.")
        short_test = f"({p_text(lead.p)})"
        if self._tests["p_adjusted"].count() > 1:
            short_test = f"({smallest_p_text(lead.p)})"
        explanations = [reason for reason in self.effects.tests.explanations if not reason.partly]
        if explanations:
            cause = self.reader.read(explanations[-1].cause)
            finding = f"The {name} seems to differ by {by}, but {cause} can explain that"
            detail = "The own estimates do not allow for that, and so still look different."
            short = [f"{finding} {short_test}."]
            return Judgement(Conclusion.UNCONFIRMED, short, f"{finding} {test}.", [detail])
        if self._is_too_vague():
            short = [f"{unable} {short_test}.", "The strata are too small."]
            detail = "The strata are too small to show even a large difference."
            return Judgement(Conclusion.CANNOT_TELL, short, f"{unable} {test}.", [detail])
        further = NOT_RULED_OUT
        if self.ratio(lead.place).p < ALPHA:
            further = f"The {study.family.effect} does differ."
        return Judgement(
            Conclusion.UNCONFIRMED,
            [f"The {name} is not shown to differ by {by} {short_test}.", further],
            f"Chance can explain how the {effect} varies by {by} {test}.",
            ["That does not show that it is the same in all strata."],
        )

    def _confirmed(self, lead: TermAnswer, headline: str) -> Judgement:
        differing = self._tests.index[self._tests["confirmed"]]
        others = [name for name in differing if name != lead.term.covariate]
        finding = f"The {self.scale.name} differs by {self.study.stratum_name} ({p_text(lead.p)})"
        if others:
            finding += f", as for {some_of(others)}"
            headline += f" So it does for {short_list(others)}."
        where = place_lead(lead)
        return Judgement(Conclusion.DIFFERS, [f"{finding}.", where], headline, [where])

    def _is_too_vague(self) -> bool:
        """Whether even the best measured contrast leaves room for a vast difference."""
        estimate, _, high = self.effects.tests.contrasts
        spans = np.array([term.span / term.unit for term in self.study.terms])
        margins = self.scale.factor * (high - estimate) * spans[:, None]
        return bool(np.fmin.reduce(margins.ravel(), initial=np.inf) > self.scale.vague)
