"""For whom does a treatment work differently? The subgroup analysis and its result."""

from dataclasses import dataclass, replace

import pandas as pd

import engine
from engine import Analysis, Comparison
from engine.document.blocks import Verdict
from engine.document.labels import Labels
from engine.questions.common.findings import ReportSettings
from engine.questions.subgroups.answer import SubgroupAnswer, subgroup_answer
from engine.questions.subgroups.factors import Trial, prepare_trial
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.panels import Panel
from engine.questions.subgroups.question import SubgroupQuestion
from engine.questions.subgroups.verdict import leading_panel
from engine.saved.analysis import add_reading_notes
from ui.session import Choices
from ui.session.jobs import Job
from ui.session.questions.base import AppQuestion, AppResult, Framing, Preview, Request
from ui.session.recipes import Recipe

BY_FACTORS = Framing(
    name="subgroups",
    label="For whom does a treatment work differently?",
    example="As in: a trial's forest plot by sex, age and stage.",
    implied_by="by",
    takes=("focus", "by"),
    blank_roles={"focus": None, "by": []},
)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialPreview(Preview):
    """A preview that has the factors too."""

    trial: Trial


def trial_of(preview: Preview) -> Trial | None:
    """The study with its factors, if this is the preview of a subgroup analysis that can run."""
    return preview.trial if isinstance(preview, TrialPreview) else None


@dataclass(frozen=True, eq=False, kw_only=True)
class SubgroupResult(AppResult):
    """A subgroup analysis."""

    answer: SubgroupAnswer

    @property
    def risks_at(self) -> float | None:
        """The time that the user chose for the arms' risks, if any."""
        return self.view.get("at")

    @property
    def with_p(self) -> bool:
        """Whether the forest is to show the tests."""
        return self.view.get("with_p", True)

    @property
    def with_shrunk(self) -> bool:
        """Whether the page's forest is to show the shrunk estimates. A report always does."""
        return self.view.get("with_shrunk", False)

    @property
    def as_risks(self) -> bool:
        """Whether the page is on the scale of risk differences."""
        return self.view.get("risks", False)

    @property
    def verdict(self) -> Verdict:
        """The verdict on the scale that is on show."""
        if self.as_risks and self.answer.risk_verdict:
            return self.answer.risk_verdict
        return self.answer.verdict

    @property
    def panels(self) -> tuple[Panel, ...]:
        """The panels on that scale, one for each term of the focus."""
        return self.answer.risks if self.as_risks else self.answer.ratios

    @property
    def arm(self) -> int:
        """Which of those is on show: the user's choice, or else the one that the lead quotes."""
        if "arm" in self.view:
            return self.view["arm"]
        return self.panels.index(leading_panel(self.panels))

    def labelled(self, labels: Labels) -> "SubgroupResult":
        """A copy in the user's labels and with the risks at their time. It shares the view."""
        if not (labels or self.risks_at):
            return self
        settings = ReportSettings.for_analyst(labels)
        labelled = SubgroupFindings(self.answer.result, at=self.risks_at, settings=settings).answer
        heading = labelled.question if self.heading == self.answer.question else self.heading
        return replace(self, answer=labelled, heading=heading)

    def findings(self, settings: ReportSettings, comparison: Comparison | None) -> SubgroupFindings:
        return SubgroupFindings(self.answer.result, self.with_p, self.risks_at, settings=settings)

    def report_state(self) -> object:
        return self.with_p, self.risks_at

    def analysis(self) -> Analysis:
        recipe = self.recipe
        if self.risks_at:
            recipe = replace(recipe, roles=recipe.roles | {"at": self.risks_at})
        return recipe.analysis()

    def is_current(self, recipe: Recipe) -> bool:
        # Bands that were added to open a factor as strata change nothing for the subgroups.
        own_steps = len(self.recipe.data.edits)
        earlier_data = replace(recipe.data, edits=recipe.data.edits[:own_steps])
        added_only_bands = all(step["do"] == "cut" for step in recipe.data.edits[own_steps:])
        has_same_rows = earlier_data == self.recipe.data and added_only_bands
        return has_same_rows and recipe.roles == self.recipe.roles


class SubgroupsInApp(AppQuestion[SubgroupResult]):
    """The question about one treatment in the subgroups of many factors."""

    name = SubgroupQuestion.name
    page = "subgroups"
    title = "The subgroup forest"
    task_name = "subgrouping"
    start_label = "Draw the forest"
    review_label = "Review the choices and draw it again"
    framings = (BY_FACTORS,)
    own_framing = BY_FACTORS

    def preview(self, frame: pd.DataFrame, roles: Choices) -> Preview:
        trial = prepare_trial(frame, **roles)
        return TrialPreview(trial.study, trial=trial)

    def analyse(
        self, request: Request, previous: SubgroupResult | None, job: Job[SubgroupResult]
    ) -> None:
        recipe = request.recipe
        result = engine.subgroups(recipe.data.table.frame, progress=job.report, **recipe.roles)
        add_reading_notes(result, recipe.choices, recipe.data.table, request.notes)
        answer = subgroup_answer(result)
        heading = request.heading or answer.question
        job.publish(SubgroupResult(recipe=recipe, heading=heading, answer=answer))


SUBGROUPS = SubgroupsInApp()
