"""Paths: how the answer depends on the penalty."""

import streamlit as st

from engine.present import (
    TUNING_NAMES,
    Cells,
    delta_limit,
    falling_lambda,
    path_plot,
    provenance,
    score_plot,
    selection_headline,
)
from ui.frame import link, next_step, open_page, page, require_result
from ui.term_map import choose_term, show_map
from ui.text import literal
from ui.widgets import bind, show_figure

visit = open_page("paths", "How much depends on the penalty?")
result = require_result(visit)
fit, study, tuning, view = result.fit, result.fit.study, result.tuning, result.view
st.caption(literal(f"{result.recipe.data.name} · {provenance(fit)}"))

if fit.lambda1 is None:
    st.write("This method has no penalty. To see paths, choose another method.")
    link("model", "Go to Model")
    st.stop()
if tuning is None:
    st.write("This model was fitted at the λ you gave, so there is no range of λ to explore yet.")
    if st.button("Tune λ and fit again", type="primary", disabled=visit.out_of_date):
        visit.options["tuning"] = None
        visit.start_fit()
        st.rerun()
    st.stop()

chosen, columns = tuning.chosen, tuning.score.shape[1]
point = view.get("row", chosen[0]), view.get("column_place", chosen[1])
path, criterion = tuning.along(chosen[0], point[0]), TUNING_NAMES[tuning.criterion]


def move_to(column: int, row: int) -> None:
    view.update(row=row, column_place=column)


def slider(label: str, name: str, place: int, values: list[float], help_text: str) -> None:
    if len(values) > 1:
        st.select_slider(
            label,
            range(len(values)),
            format_func=lambda i: f"{values[i]:.3g}",
            help=help_text,
            **bind(view, name, place),
        )


with st.container(horizontal=True, gap="large"):
    target = "differences" if path.lambda2 is not None else "effects"
    slider(
        f"Penalty on {target} ({falling_lambda(path)}): strong to weak",
        "column_place",
        point[1],
        list(path.grid.lambda2[point[0]]),
        "A weaker penalty lets more strata leave the common effect, by chance too.",
    )
    slider(
        f"Penalty on effects ({path.grid.row_name}): weak to strong",
        "row",
        point[0],
        list(path.grid.row_values),
        "A stronger penalty drops more effects.",
    )

estimates = path.at(*point)
with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(
        f"**{literal(selection_headline(study, estimates, fit.method))}**",
        width="stretch",
    )
    back = tuning.chosen[::-1]
    st.button(
        f"Back to {criterion}'s choice",
        disabled=point == tuning.chosen,
        on_click=move_to,
        args=back,
    )
    if st.button("Use this penalty", type="primary", disabled=visit.out_of_date):
        lambdas = float(path.grid.lambda1[point]), float(path.grid.lambda2[point])
        visit.options.update(tuning="given", lambda1=lambdas[0], lambda2=lambdas[1])
        visit.start_fit()
        st.switch_page(page("heterogeneity"))

tuned = visit.remember("tuned", tuning, lambda: Cells(study, path.at(*chosen)))
limit = visit.remember(
    "limit", tuning, lambda: delta_limit(Cells(study, path.at(chosen[0], columns - 1)))
)
show_map(view, Cells(study, estimates), "path_map", tuned, limit)
st.caption(
    "These estimates are penalised, so they sit closer together than after a refit. Moving the "
    "penalty changes what is selected, never what is confirmed."
)

left, right = st.columns(2, gap="large")
with left:
    st.subheader("Strata leaving the common effect", anchor=False)
    term = choose_term(view, study)
    show_figure(
        path_plot(study, path, term, point), "path", "Each stratum's effect as the penalty falls"
    )
with right:
    st.subheader(f"How {criterion} rates each penalty", anchor=False)
    st.caption(
        "Stronger green is better. A wide green area means that the choice is not critical. "
        "Click a point to show it."
    )
    show_figure(score_plot(tuning, point), "score", f"{criterion} over the grid", move_to)

next_step("compare", "see whether other methods agree", heterogeneity="go back to the answer")
