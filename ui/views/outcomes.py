"""The tab that sets each stratum's outcomes against those expected of its patients."""

from engine.document.blocks import Figure
from engine.questions.strata.outcomes import HEADING, OutcomesAnswer
from ui.session import Choices
from ui.views.blocks import show

OUTCOMES_TAB = "outcomes"
OUTCOMES_LABEL = HEADING


def show_outcomes(outcomes: OutcomesAnswer | None, view: Choices) -> None:
    """Say whether the outcomes differ, and show the funnel plot and the table behind that."""
    if outcomes is None:
        return
    view["figure"] = "funnel"
    for block in outcomes.blocks():
        show(block, key="funnel" if isinstance(block, Figure) else None)
