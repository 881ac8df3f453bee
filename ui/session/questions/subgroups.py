"""For whom does a treatment work differently? The subgroup analysis and its result."""

from dataclasses import dataclass, replace

import pandas as pd

import engine
from engine import Comparison
from engine.document.labels import Labels
from engine.questions.common.findings import ReportSettings
from engine.questions.subgroups.answer import SubgroupAnswer, subgroup_answer
from engine.questions.subgroups.factors import Trial, prepare_trial
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.question import SubgroupQuestion
from engine.saved.analysis import add_reading_notes
from ui.session import Choices
from ui.session.jobs import Job
from ui.session.questions.base import (
    AppQuestion,
    AppResult,
    Framing,
    Preview,
    Request,
    lasting_view,
)
from ui.session.recipes import Recipe

BY_FACTORS = Framing(
    name="subgroups",
    label="For whom does a treatment work differently?",
    example="As in: a trial's forest plot by sex, age and stage.",
    implied_by=("by", "risk_from"),
    takes=("focus", "by", "risk_from"),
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
    def arm(self) -> int:
        """The term of the focus that is on show: the user's choice, or else the lead's."""
        term = self.showing.term
        return self.answer.leading if term is None else term

    def labelled(self, labels: Labels) -> "SubgroupResult":
        """A copy in the user's labels, on the scale and at the time on show. It shares the view."""
        if not (labels or self.showing.roles):
            return self
        labelled = self.findings(ReportSettings.for_analyst(labels), None).answer
        heading = labelled.question if self.heading == self.answer.question else self.heading
        return replace(self, answer=labelled, heading=heading)

    def findings(self, settings: ReportSettings, comparison: Comparison | None) -> SubgroupFindings:
        return SubgroupFindings(self.answer.result, settings=settings, showing=self.showing)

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
        view = lasting_view(previous, recipe, "with_p", "with_shrunk") | request.view
        view.pop("traits", None)  # a saved analysis of strata may have left them
        job.publish(SubgroupResult(recipe=recipe, heading=heading, view=view, answer=answer))


SUBGROUPS = SubgroupsInApp()
