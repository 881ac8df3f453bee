"""What the pages about a fit share: its result, the map of Δ̂, and the choice of a term."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from engine import Study
from engine.questions.strata.delta import FOLD_ABOVE, JointEstimates
from engine.questions.strata.maps import delta_figure
from ui.navigation import link
from ui.session import Choices
from ui.session.questions.strata import STRATA, StrataResult
from ui.session.questions.subgroups import SUBGROUPS
from ui.session.visit import Visit
from ui.text import show_hints
from ui.views.blocks import Click, show
from ui.views.prerequisites import ask_for_a_fit, put_on_show, require_data, warn_if_out_of_date
from ui.widgets import bind, bind_stored, choose

SELECTION_TAB = "selection"  # the tab of the Heterogeneity page that has Δ̂
MAP_ALT = "Map of the differences from the common effect, by covariate and stratum"


def require_fit(visit: Visit) -> StrataResult:
    """The latest fit, with a warning if it is out of date. Without one the page ends here."""
    require_data(visit)
    put_on_show(visit, STRATA)
    task = visit.task(STRATA)
    if task.result is None:
        if not task.job:
            _point_to_a_fit(visit)
        st.stop()
    warn_if_out_of_date(visit, STRATA)
    if not visit.is_out_of_date(STRATA):  # a remedy's button fits without the Model page
        show_hints(visit.option_ledger.notices(task.result.recipe.options, analysed=True))
    return task.result


def _point_to_a_fit(visit: Visit) -> None:
    if visit.task(SUBGROUPS).result:
        st.write("This page shows one factor at a time. Click one in the subgroup forest.")
        link(SUBGROUPS.page, "Go to Subgroups")
    else:
        ask_for_a_fit()


def labelled_fit(visit: Visit, result: StrataResult) -> StrataResult:
    """A result in the user's labels, as the pages show it."""
    labels = visit.labels_for(result.recipe.data)
    key = (result, labels, result.showing.roles)
    return visit.remember("labelled fit", key, lambda: result.labelled(labels))


def shown_estimates(result: StrataResult) -> JointEstimates:
    """The method's estimates that the Heterogeneity page shows: as the user or the fit prefers."""
    return result.answer.joint(result.showing.refit)


def show_delta_map(
    view: Choices,
    joint: JointEstimates,
    key: str,
    *,
    among: Sequence[int] | None = None,
    ordered_by: JointEstimates | None = None,
    limit: float | None = None,
    clickable: bool = False,
) -> list[int]:
    """Draw the map of Δ̂, and return the terms in its rows.

    `among` has the only terms that may be shown. `ordered_by` keeps the rows still while Δ̂
    changes, and `limit` the colours. In a `clickable` map a click chooses the view's term.
    """
    is_unfolded = view.get("unfold_joint", False)
    terms = (ordered_by or joint).order(fold=not is_unfolded)
    further = [j for j in joint.order() if j not in terms and joint.selected[j].any()]
    terms += further[:FOLD_ABOVE]
    eligible = set(joint.order(fold=False) if among is None else among)
    terms = [j for j in terms if j in eligible]

    def choose_row(click: Click) -> None:
        view["term"] = terms[click.row]

    if clickable:
        figure = delta_figure(joint, terms, limit=limit, marked=view["term"])
        show(figure, key=key, alt=MAP_ALT, on_click=choose_row)
    else:
        show(delta_figure(joint, terms, limit=limit), key=key, alt=MAP_ALT)

    if len(eligible) > FOLD_ABOVE:
        offer_to_unfold(view, "unfold_joint", len(eligible))
    return terms


def offer_to_unfold(view: Choices, name: str, terms: int) -> None:
    """Draw the switch, kept in view[name], that gives a folded map all its terms."""
    st.toggle(f"Show all {terms} terms", **bind_stored(view, name, False))


def choose_term(view: Choices, study: Study, terms: Sequence[int], **options: Any) -> int:
    """Draw the box that chooses the view's term among these, and return the term's place."""
    labels = {j: study.terms[j].label for j in terms}
    binding = bind(view, "term", view["term"])
    return int(
        choose("Term (or click its row in the map)", labels, width=420, **binding, **options)
    )
