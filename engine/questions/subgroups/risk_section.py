"""Who gains most: the absolute effect by baseline risk, in quarters and as a curve."""

from dataclasses import dataclass, replace

import numpy as np

from engine.document.blocks import Block, Figure, Paragraph, Subheading, TableBlock
from engine.document.numbers import p_text
from engine.prose import joined
from engine.questions.common.effects import outcome_text
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.curve_answer import CurveAnswer
from engine.questions.subgroups.curve_figure import curve_blocks
from engine.questions.subgroups.factors import QUARTERS
from engine.questions.subgroups.forest import panel_title, subgroup_forest, subgroup_table
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel
from engine.questions.subgroups.risk_score import RiskScore

BY_RISK = "By baseline risk"


@dataclass(frozen=True, eq=False)
class RiskSection:
    """One term of the focus by baseline risk. It copies its numbers from the answer's panels."""

    answer: SubgroupAnswer
    term: int
    name: str  # of the factor
    score: RiskScore
    with_p: bool

    @classmethod
    def of(cls, answer: SubgroupAnswer, term: int, with_p: bool) -> "RiskSection | None":
        """The section, or None if baseline risk is no factor."""
        factor = answer.result.trial.baseline_risk
        if factor is None or factor.score is None:
            return None
        return cls(answer, term, factor.name, factor.score, with_p)

    @property
    def panel(self) -> Panel:
        """That of the chosen absolute scale, unless the model's own effects are differences."""
        answer = self.answer
        if answer.choice.reported:
            return answer.measured(answer.choice.chosen)[self.term]
        return answer.ratios[self.term]

    @property
    def curve(self) -> CurveAnswer | None:
        """The effect along the score, if that has values enough."""
        if not self._factor.has_curve:
            return None
        return self.answer.curves.of(self.panel, self.name)

    def blocks(self) -> list[Block]:
        """The whole section, for a report."""
        blocks: list[Block] = [*self.paragraphs(), Subheading(self._title), self.forest()]
        blocks.append(replace(self.table(), repeats_figure=True))
        if curve := self.curve:
            blocks += curve_blocks(curve, self.with_p)
        return blocks

    def paragraphs(self) -> list[Paragraph]:
        """What the score is and how good, and what it shows."""
        quality = "The score is too poor to be of use." if self.score.is_poor else "The score."
        return [
            Paragraph(self._finding(), opening="The effect."),
            Paragraph(f"{self._source()} {self._discrimination()}", opening=quality),
        ]

    def forest(self) -> Figure:
        """The forest of this factor alone. Its tests are in the text, which has both scales'."""
        figure = subgroup_forest(self._alone, with_p=False, with_shrunk=False)
        return replace(figure, title=self._title)

    def table(self) -> TableBlock:
        """The same as a table."""
        table = subgroup_table(self._alone, with_p=False, with_shrunk=False)
        return replace(table, title=self._title)

    @property
    def _factor(self) -> FactorAnswer:
        return self.panel.factor_named(self.name)

    @property
    def _alone(self) -> Panel:
        return replace(self.panel, factors=(self._factor,))

    @property
    def _title(self) -> str:
        return f"{panel_title(self.panel)}, by {self.name}"

    def _finding(self) -> str:
        panel = self.panel
        sentences = [f"The {panel.measure} {self._test(panel)}."]
        lowest, *_, highest = self._factor.levels
        if lowest.own and highest.own:
            ends = (
                f"The {panel.measure}{panel.unit} is {lowest.own.text} {_where(lowest)}, and "
                f"{highest.own.text} {_where(highest)}."
            )
            sentences = [ends, f"It {self._test(panel)}."]
        ratio = self.answer.ratios[self.term]
        if panel.absolute and ratio.of_ratios:
            sentences += [
                f"The {ratio.measure} {self._test(ratio)}.",
                "Even an equal ratio gives unequal absolute effects where the risks differ.",
            ]
        return " ".join(sentences)

    def _test(self, panel: Panel) -> str:
        factor = panel.factor_named(self.name)
        if np.isnan(factor.p):
            return f"cannot be tested for a difference by {self.name}"
        text = f"{'differs' if factor.confirmed else 'is not shown to differ'} by {self.name}"
        if not self.with_p:
            return text
        arms = "all arms, " if panel.is_one_of_several else ""
        return f"{text} ({arms}adjusted {p_text(factor.p_adjusted)})"

    def _source(self) -> str:
        score = self.score
        if not score.is_fitted:
            return f"It is the column “{score.predictors[0]}”, taken as it is."
        study = self.answer.study
        meaning = f"a greater risk of {outcome_text(study)}"
        if study.family.is_graded:
            levels = study.response.levels
            worst = levels[-1] if score.rises_with_outcome else levels[0]
            meaning = f"that {study.roles.outcome} is expected nearer to “{worst}”"
        elif not (study.family.risks or study.family.follow_up):
            meaning = f"a higher expected {study.roles.outcome}"
        return (
            f"It was fitted to {joined(score.predictors)}, in both arms together, and each "
            "patient's comes from other patients. It is a percentile, from 0 to 100, and a higher "
            f"one means {meaning}."
        )

    def _discrimination(self) -> str:
        c = self.score.c_statistic
        if np.isnan(c):
            return "No two patients who have it differ in outcome, so it has no C statistic."
        text = (
            f"Its C statistic is {c:.2f}: it puts {c:.0%} of pairs of patients in the right order, "
            "where chance gives 50%."
        )
        if self.score.runs_backwards:
            text += " So a higher score goes with a lower risk."
        return text


def _where(level: LevelAnswer) -> str:
    if level.label in QUARTERS:
        return f"in the {level.label}"
    return f"where the score is {level.label}"
