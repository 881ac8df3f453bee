"""The tab that checks propensity weights."""

from engine.document.blocks import Paragraph, Subheading
from engine.questions.common.balance import BalanceChecks
from ui.session import Choices
from ui.views.blocks import show
from ui.widgets import unfolded

BALANCE_TAB = "balance"
BALANCE_LABEL = "Balance"


def show_balance(checks: BalanceChecks | None, view: Choices) -> None:
    """Say whether the weights made the arms alike, and show the figures behind that."""
    if checks is None:
        return
    view["figure"] = "balance"
    show(Paragraph(checks.finding))
    show(checks.balance_figure(), key="balance")
    overlap = checks.overlap_figure()
    show(Subheading(overlap.title))
    show(overlap, key="overlap")
    if box := unfolded("The balance as a table, and the effective sizes"):
        with box:
            show(checks.table())
            show(checks.sizes_table())
