"""The findings on traits of the strata: the blocks of a page or report, and a workbook's sheet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.document.blocks import Block, Figure, Paragraph, Section, Sheet, TableBlock
from engine.document.numbers import WITHHELD, Estimate, format_p, numbers_of
from engine.document.shown_study import ShownStudy
from engine.prose import joined
from engine.questions.strata.bubbles import bubble_figure
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.trait_answer import TraitAnswer

TRAITS_HEADING = "Traits of the strata"
MOST_FIGURES = 6  # in a report, unless more are confirmed
NOT_OF_PATIENTS = (
    "A trait of whole strata is not a trait of patients. Strata that differ in it differ in other "
    "ways too, so a link shows neither the cause nor which patients gain most."
)


@dataclass(frozen=True, eq=False)
class TraitFindings:
    """Each trait against each effect that was tested, with most evidence first."""

    answers: Sequence[TraitAnswer]

    @classmethod
    def of(cls, evidence: Evidence) -> "TraitFindings":
        """From evidence in the readers' words. Without traits there are no answers."""
        if not evidence.study.traits:
            return cls([])
        study = ShownStudy.of(evidence.study)
        tests = sorted(evidence.trait_tests, key=lambda test: np.nan_to_num(test.p, nan=2))
        tried = sum(test.model is not None for test in tests)
        own = evidence.own.effects
        listed = [test for test in tests if test.term in study.effects]
        return cls([TraitAnswer(study, test, own, tried) for test in listed])

    def of_term(self, term: int) -> list[TraitAnswer]:
        """The answers for the term at this place of the study."""
        return [answer for answer in self.answers if answer.test.term == term]

    def figure(self, term: int, trait: int | None = None) -> Figure | None:
        """A term's bubble plot: for the trait at this place, or else that with most evidence."""
        for answer in self.of_term(term):
            is_wanted = trait is None or answer.trait is answer.study.traits[trait]
            if is_wanted and (figure := bubble_figure(answer)):
                return figure
        return None

    def section(self) -> Section:
        """For a report: the clearest links with their plots, and a table if there are several."""
        blocks: list[Block] = []
        for answer in self._described:
            blocks += trait_blocks(answer)
        if self.answers:
            blocks.insert(1, Paragraph(NOT_OF_PATIENTS))
        if len(self.answers) > 1:
            blocks.append(self.table())
        return Section(TRAITS_HEADING, blocks)

    def summary(self) -> list[Section]:
        """The same for the terminal."""
        if not self.answers:
            return []
        sentences = [Paragraph(_paragraph(answer).whole_text) for answer in self._described]
        return [Section("", [self.table()]), Section("", [*sentences, Paragraph(NOT_OF_PATIENTS)])]

    def table(self) -> TableBlock:
        """A row for each test."""
        has_one_term = len({answer.test.term for answer in self.answers}) == 1
        labels = []
        rows = []
        for answer in self.answers:
            label = f"{answer.trait.name}: {answer.contrast}".removesuffix(": ")
            labels.append(label if has_one_term else f"{answer.term.label}, by {label}")
            test = answer.test
            strata = f"{test.used.sum():,}"
            rows.append((strata, _slope_text(answer), format_p(test.p), format_p(test.p_adjusted)))
        family = self.answers[0].study.family
        change = f"{'Multiplies' if family.scale.is_ratio else 'Adds to'} the {family.effect}"
        columns = ["Strata", f"{change} (95% CI)", "p alone", "Adjusted p"]
        frame = pd.DataFrame(rows, pd.Index(labels, name="Trait"), columns)
        note = "Each trait is taken alone, so related traits can show one and the same link."
        return TableBlock(
            "Whether the effect varies with each trait", frame, note, in_workbook=True
        )

    def sheets(self) -> list[Sheet]:
        """The tests, and below that of a category its levels' means."""
        rows = []
        for answer in self.answers:
            test = answer.test
            names = {"Effect": answer.term.label, "Trait": answer.trait.name}
            rows.append(
                names
                | {"For": answer.contrast, "Strata": int(test.used.sum())}
                | _with_interval("Slope", answer.slope)
                | {"p alone": test.p, "Adjusted p": test.p_adjusted}
                | {"Difference confirmed": test.confirmed}
            )
            for level, mean in answer.means.items():
                of_level = {"For": answer.value_text(level), **_with_interval("Level's mean", mean)}
                rows.append(names | of_level)
        if not rows:
            return []
        description = f"Whether the strata's effects vary with their traits. {NOT_OF_PATIENTS}"
        return [Sheet("Traits", pd.DataFrame(rows), description, has_own_headings=True)]

    def methods(self) -> list[str]:
        """The sentence for the methods paragraph, if there are traits."""
        if not self.answers:
            return []
        names = joined([trait.name for trait in self.answers[0].study.traits])
        text = (
            f"The strata's own estimates were related to {names} by random-effects meta-regression "
            "(REML, with Knapp–Hartung inference no narrower than the normal one)"
        )
        if self.answers[0].tried > 1:
            text += ", one trait at a time and with Holm's adjustment [@holm]"
        return [f"{text}."]

    @property
    def _described(self) -> list[TraitAnswer]:
        return [
            answer
            for place, answer in enumerate(self.answers)
            if place < MOST_FIGURES or answer.test.confirmed
        ]


def trait_blocks(answer: TraitAnswer) -> list[Block]:
    """One link in words, and its bubble plot if it has one."""
    figure = bubble_figure(answer)
    return [_paragraph(answer), figure] if figure else [_paragraph(answer)]


def _paragraph(answer: TraitAnswer) -> Paragraph:
    return Paragraph(answer.details, opening=f"{answer.finding}.")


def _slope_text(answer: TraitAnswer) -> str:
    if slope := answer.slope:
        return slope.text
    return WITHHELD if np.isfinite(answer.test.slope.estimate[0]) else ""


def _with_interval(heading: str, estimate: Estimate | None) -> dict[str, object]:
    value, low, high = numbers_of(estimate)
    return {heading: value, f"{heading}, 95% from": low, f"{heading}, 95% to": high}
