"""Drawing the parts of an answer."""

import streamlit as st

from engine import present
from engine.present import Answer, Conclusion, Verdict
from ui.recipes import Choices
from ui.text import literal
from ui.widgets import bind, choose, show_figure, show_table

BADGES = {
    Conclusion.DIFFERS: ":orange-badge[:material/call_split: **{}**]",
    Conclusion.UNCONFIRMED: ":blue-badge[:material/remove: **{}**]",
    Conclusion.CANNOT_TELL: ":gray-badge[:material/question_mark: **{}**]",
}
MOST_PANELS = 5  # strata whose survival curves are all drawn


def show_verdict(verdict: Verdict) -> None:
    with st.container(key=f"verdict_{verdict.conclusion.name.lower()}"):
        st.markdown(f"**{literal(verdict.overall)}**")
        badge = BADGES[verdict.conclusion].format(verdict.conclusion.value)
        st.markdown(f"{badge} **{literal(verdict.headline)}**")
        if verdict.details:
            st.markdown("  \n".join(map(literal, verdict.details)))
        for caveat in verdict.caveats:
            st.markdown(f":material/warning: **Take care.** {literal(caveat)}")


def show_forest(answer: Answer, j: int, key: str) -> None:
    term = answer.term(j)
    show_figure(present.forest_plot(answer, j), key, f"Forest plot of {term.term.label}")
    st.caption(literal(present.forest_key(answer, j)))


def show_outcomes(answer: Answer, terms: list[int], view: Choices) -> None:
    """What the terms of one covariate mean in absolute terms: risks, or survival."""
    study, name = answer.study, answer.study.terms[terms[0]].covariate
    tables = [t for j in terms if (t := present.risks_table(study, answer.term(j))) is not None]
    if tables:
        st.subheader("Absolute risks", anchor=False)
        for table in tables:
            show_table(table.frame, "Absolute risks by stratum")
        st.caption(tables[0].note)
    if present.has_curves(study, name):
        st.subheader(literal(f"{present.survival_title(study)} by {name}"), anchor=False)
        strata = list(range(len(study.strata))) if len(study.strata) > 1 else []
        if len(strata) > MOST_PANELS:
            rows = answer.term(terms[0]).strata
            first = max(strata, key=lambda k: (rows[k].confirmed, (study.stratum == k).sum()))
            names = {k: row.label for k, row in enumerate(rows)}
            bound = bind(view, "panel", view.get("panel", first))
            strata = [choose("Beside all strata, show", names, width=300, **bound)]
        show_figure(
            present.survival_plot(study, name, strata),
            "survival",
            f"{present.survival_title(study)} curves",
        )
        st.caption(present.survival_note(study))


def show_effects(answer: Answer, view: Choices) -> None:
    """The map of effects. Where a forest plot follows it, a click chooses the term."""
    order, terms = answer.order if view.get("unfold") else answer.folded, len(answer.order)
    alt = "Each effect overall and in each stratum, with its test"
    if answer.leading:
        show_figure(present.effects_map(answer, order), "effects", alt)
    else:
        figure = present.effects_map(answer, order, view["term"])
        show_figure(figure, "effects", alt, lambda x, y: view.update(term=order[y]))
    marker = "" if answer.leading else " ► marks the row shown below; click another to see it."
    st.caption(literal(present.effects_key(answer) + marker))
    if terms > len(answer.folded):
        st.toggle(f"Show all {terms} terms", **bind(view, "unfold", view.get("unfold", False)))
