"""Paths: how the answer depends on the penalty.

The tuning grid has a row for each penalty on effects, along which the other penalty falls. The
point that is being looked at is kept in the result's view.
"""

from collections.abc import Iterable

import streamlit as st

from engine import Path, Study
from engine.document.blocks import SmallPrint, Subheading
from engine.document.plots import GridPoint
from engine.methods.tuning.paths import Tuning
from engine.questions.strata.delta import PENALISED, JointEstimates
from engine.questions.strata.fit_text import TUNING_NAMES, provenance, selection_headline
from engine.questions.strata.maps import delta_limit
from engine.questions.strata.tuning_figures import falling_lambda, path_figure, tuning_figure
from ui.frame import open_page
from ui.navigation import go_to, link, next_step
from ui.page_width import side_by_side
from ui.session import Choices
from ui.session.penalty import tune_again, use_penalty
from ui.session.questions.strata import STRATA, StrataResult
from ui.session.visit import Visit
from ui.text import literal
from ui.views.blocks import Click, show, without_caption
from ui.views.strata import (
    SELECTION_TAB,
    choose_term,
    labelled_fit,
    require_fit,
    show_delta_map,
    shown_estimates,
)
from ui.widgets import Binding, bind

LEAST_PLOT_WIDTH = 440  # pixels


def show_page() -> None:
    visit = open_page("paths", "How much depends on the penalty?")
    result = labelled_fit(visit, require_fit(visit))
    show(SmallPrint(f"{result.recipe.data.name} · {provenance(result.fit)}"))
    tuning = require_tuning(visit, result)

    view = result.view
    study = result.fit.study
    chosen_row, chosen_column = tuning.chosen
    row = view.get("row", chosen_row)
    point = (row, view.get("column_place", chosen_column))
    path = tuning.along(chosen_row, row)

    show_sliders(view, path, point)
    joint = JointEstimates(study, path.at(*point), PENALISED)
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = selection_headline(study, joint.estimates, result.fit.method)
        st.markdown(f"**{literal(headline)}**", width="stretch")
        offer_way_back(visit, result, tuning, point)
        offer_to_adopt(visit, view, path, point)
    show_map(visit, view, tuning, path, joint)
    show_how_pages_differ(result)

    left, right = side_by_side([LEAST_PLOT_WIDTH, LEAST_PLOT_WIDTH])
    with left.container:
        show_path(view, study, path, point)
    with right.container:
        show_scores(view, tuning, point)
    next_step("compare", "see whether other methods agree", heterogeneity="go back to the answer")


def require_tuning(visit: Visit, result: StrataResult) -> Tuning:
    """The grid to explore. Without one the page ends here."""
    if result.fit.lambda1 is None:
        st.write("This method has no penalty. To see paths, choose another method.")
        link("model", "Go to Model")
        st.stop()
    if result.tuning is None:
        st.write(
            "This model was fitted at the λ you gave, so there is no range of λ to explore yet."
        )
        if st.button("Tune λ and fit again", type="primary", disabled=visit.is_out_of_date(STRATA)):
            tune_again(visit, result)
            st.rerun()
        st.stop()
    return result.tuning


def move_to(view: Choices, point: GridPoint) -> None:
    view["row"], view["column_place"] = point


def show_sliders(view: Choices, path: Path, point: GridPoint) -> None:
    row, column = point
    penalised = "effects" if path.lambda2 is None else "differences"
    with st.container(horizontal=True, gap="large"):
        show_slider(
            f"Penalty on {penalised} ({falling_lambda(path)}): strong to weak",
            path.grid.lambda2[row],
            "A weaker penalty lets more strata leave the common effect, by chance too.",
            bind(view, "column_place", column),
        )
        show_slider(
            f"Penalty on effects ({path.grid.row_name}): weak to strong",
            path.grid.row_values,
            "A stronger penalty drops more effects.",
            bind(view, "row", row),
        )


def show_slider(label: str, penalties: Iterable[float], help_text: str, binding: Binding) -> None:
    texts = [f"{penalty:.3g}" for penalty in penalties]
    if len(texts) > 1:
        places = range(len(texts))
        st.select_slider(label, places, format_func=texts.__getitem__, help=help_text, **binding)


def offer_way_back(visit: Visit, result: StrataResult, tuning: Tuning, point: GridPoint) -> None:
    """Offer to move the sliders back, and to undo "Use this penalty" if that is in force."""
    label = f"Back to {TUNING_NAMES[tuning.criterion]}'s choice"
    if result.has_adopted_penalty and not visit.is_out_of_date(STRATA):
        st.button(label, on_click=tune_again, args=(visit, result))
    else:
        is_there = point == tuning.chosen
        st.button(label, disabled=is_there, on_click=move_to, args=(result.view, tuning.chosen))


def offer_to_adopt(visit: Visit, view: Choices, path: Path, point: GridPoint) -> None:
    if st.button("Use this penalty", type="primary", disabled=visit.is_out_of_date(STRATA)):
        view["tab"] = SELECTION_TAB  # the penalty changes nothing in the others
        use_penalty(visit, path, point)
        go_to(STRATA.page)


def show_map(
    visit: Visit, view: Choices, tuning: Tuning, path: Path, joint: JointEstimates
) -> None:
    """Map Δ̂ at the point. The rows and the colours stay still while the point moves."""
    chosen_row, chosen_column = tuning.chosen
    weakest_column = tuning.score.shape[1] - 1

    def along_chosen_row(column: int) -> JointEstimates:
        return JointEstimates(joint.study, path.at(chosen_row, column), PENALISED)

    tuned = visit.remember("tuned", tuning, lambda: along_chosen_row(chosen_column))
    limit = visit.remember("limit", tuning, lambda: delta_limit(along_chosen_row(weakest_column)))
    show_delta_map(view, joint, key="path_map", ordered_by=tuned, limit=limit, clickable=True)


def show_how_pages_differ(result: StrataResult) -> None:
    sentences = ["Moving the penalty changes what is selected, never what the tests confirm."]
    elsewhere = shown_estimates(result).name
    if elsewhere != PENALISED:
        sentences.append(
            f"The Heterogeneity page shows the {elsewhere} estimates, so its numbers differ from "
            "these penalised ones even at the same penalty."
        )
    show(SmallPrint(" ".join(sentences)))


def show_path(view: Choices, study: Study, path: Path, point: GridPoint) -> None:
    show(Subheading("Strata leaving the common effect"))
    figure = path_figure(study, path, choose_term(view, study, study.effects), point)
    show(figure, key="path", alt="Each stratum's effect as the penalty falls")


def show_scores(view: Choices, tuning: Tuning, point: GridPoint) -> None:
    def move_to_click(click: Click) -> None:
        move_to(view, (click.row, click.column))

    criterion = TUNING_NAMES[tuning.criterion]
    show(Subheading(f"How {criterion} rates each penalty"))
    st.caption(
        "Stronger green is better. A wide green area means that the choice is not critical. "
        "Click a point to show it."
    )
    figure = without_caption(tuning_figure(tuning, point))
    show(figure, key="score", alt=f"{criterion} over the grid", on_click=move_to_click)


show_page()
