"""Subgroups: one treatment's effect in the levels of many factors."""

import streamlit as st

from engine import present
from ui.answer_view import show_verdict
from ui.frame import ask_about_subgroups, next_step, open_page, page, require_subgroups
from ui.readership import named_subgroups
from ui.remedies import offer_remedies
from ui.state import Visit
from ui.subgrouping import is_current, open_as_strata
from ui.text import literal, show_notes
from ui.widgets import bind, choose, show_figure, show_table, unfolded


def question(visit: Visit) -> str:
    if (found := visit.subgrouping.result) is None:
        return "For whom does it work differently?"
    is_own = found.question == found.answer.question
    return named_subgroups(visit, found).question if is_own else found.question


visit = open_page("subgroups", question)
found = require_subgroups(visit)
view, current = found.view, is_current(visit, found)
answer = named_subgroups(visit, found)
if (name := view.pop("open", None)) and current:
    place = [factor.name for factor in answer.result.trial.factors].index(name)
    open_as_strata(visit, found, found.answer.result.trial.factors[place].name)
    st.switch_page(page("heterogeneity"))

show_verdict(answer.verdict)
if current and visit.question == "subgroups":
    offer_remedies(visit, answer.cautions, refit=True)
with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    if answer.risks:
        st.toggle("As risk differences", **bind(view, "risks", view.get("risks", False)))
    panels = answer.risks if view.get("risks") else answer.ratios
    with_p = st.toggle("Show p", **bind(view, "with_p", view.get("with_p", True)))
    if len(panels) > 1:
        arms = {j: panel.term.contrast for j, panel in enumerate(panels)}
        bound = bind(view, "arm", view.get("arm", answer.leading))
        choose("Arm", arms, width=420, label_visibility="collapsed", **bound)
    if at := panels[0].at:
        st.markdown(literal(f"Risks at {answer.study.roles.time} ="), width="content")
        st.number_input(
            "Time of the risks",
            min_value=0.0,
            format="%g",
            width=110,
            label_visibility="collapsed",
            **bind(view, "at", at),
        )
panel = panels[view.get("arm", answer.leading)]
figure = present.subgroup_plot(panel, with_p)


def open_row(x: int, y: int) -> None:
    view["open"] = figure.layout.meta[y]


with st.container(key="subgroup_forest"):
    show_figure(figure, "subgroups", f"Subgroup forest of {panel.term.label}", open_row)
st.caption(literal(present.subgroup_key(panel, with_p)))
st.caption(literal(f"{found.recipe.data.name} · {answer.provenance}"))
if current:
    choose(
        "Open a factor as strata (or click its name above)",
        {block.name: block.name for block in panel.factors},
        index=None,
        placeholder="To see which of its levels differ",
        width=400,
        **bind(view, "open", None),
    )

if answer.credibility:
    st.subheader("Should you believe it?", anchor=False)
for questions in answer.credibility:
    with st.container(border=True):
        st.markdown(f"**{literal(questions.title)}**")
        asked = (f"- **{literal(q)}** {literal(a)}" for q, a in questions.answers.items())
        st.markdown("\n".join(asked))
if answer.result.notes:
    st.subheader("Cautions about these data", anchor=False)
    show_notes(answer.result.notes, plain=True)
if box := unfolded("This figure as a table"):
    with box:
        show_table(present.subgroup_table(panel), "The subgroup forest as a table")

ask_about_subgroups(visit, "Change the factors, or mark the planned ones")
next_step("report", "take the report with you")
