"""Which value is the event, and whether its time matters. Neither is ever a hidden guess."""

import pandas as pd
import streamlit as st

from engine.columns.levels import as_list, levels_of
from engine.data.suggestions import answers_on_time, answers_on_unnamed_time, family_doubt
from engine.notes import Remedy
from engine.prose import counted
from engine.questions.common.design_text import size_text
from ui.forms.remedies import offer_remedies
from ui.session.visit import Visit
from ui.text import literal
from ui.widgets import bind, choose

QUESTION_ICON = ":material/help:"


def ask_for_kind(visit: Visit, frame: pd.DataFrame, outcome: str) -> None:
    """Say why the outcome's kind is open. Whether time matters is settled with a click."""
    durations = visit.recipe.data.durations
    doubt = family_doubt(frame, outcome, visit.labels.name, durations)
    answers = answers_on_time(frame, outcome, visit.labels.name, durations)
    if doubt is None:  # only another outcome's time shows that this one may have one too
        doubt = f"Does time matter for “{visit.labels.name(outcome)}” too?"
        answers = answers_on_unnamed_time(frame[outcome])
    elif not answers:
        doubt = f"{doubt} Choose its kind above."
    st.info(literal(doubt), icon=QUESTION_ICON)
    offer_remedies(visit, (), answers)


def event_boxes(visit: Visit, outcome: pd.Series) -> None:
    """Draw the choice of the event, and of the values that mean censoring, where they apply."""
    roles = visit.recipe.roles
    if "event" not in roles:
        return
    _, levels = levels_of(outcome)
    titles = visit.level_titles(roles["outcome"], levels)
    choose(
        "Event",
        titles,
        index=None,
        placeholder="Which value?",
        help="The value that means that the event happened.",
        **bind(visit.roles, "event", roles["event"]),
    )
    if "censored" in roles:
        censored = [level for level in as_list(roles["censored"]) if level is not None]
        st.multiselect(
            "Censored",
            [level for level in levels if level != roles["event"]],
            format_func=titles.__getitem__,
            placeholder="Which values?",
            help="The values that mean that nothing happened. Any others compete with the event.",
            select_all=False,
            **bind(visit.roles, "censored", censored),
        )


def event_count(visit: Visit, outcome: pd.Series) -> None:
    """Show how many events the choice makes, with a switch. If it is open, ask."""
    roles = visit.recipe.roles
    if "event" not in roles:
        return
    name = visit.labels.name(roles["outcome"])
    codes, levels = levels_of(outcome)
    titles = visit.level_titles(roles["outcome"], levels)
    rows = {level: int((codes == place).sum()) for place, level in enumerate(levels)}
    event = roles["event"]
    if event is None:
        question = f"Which value of “{name}” means that the event happened?"
        st.info(literal(question), icon=QUESTION_ICON)
        answers = [
            Remedy(f"{titles[level]} ({counted(rows[level], 'row')})", roles={"event": level})
            for level in levels
        ]
        offer_remedies(visit, (), answers)
        return

    if study := visit.preview().study:
        count = f"{counted(study.response.total, 'event')} among {size_text(study)}"
    else:
        count = f"{counted(rows[event], 'event')} among {counted(sum(rows.values()), 'row')}"
    with st.container(horizontal=True, vertical_alignment="center", key="event_count"):
        st.markdown(f"**{count}**: {literal(f'{name} = {titles[event]}')}", width="content")
        if len(levels) == 2:
            other = levels[1 - levels.index(event)]
            st.button(
                literal(f"Switch to {titles[other]}"),
                on_click=visit.roles.update,
                kwargs={"event": other},
                type="tertiary",
                icon=":material/swap_horiz:",
            )


def offer_other_question(visit: Visit) -> None:
    """Say what another family would ask of the outcome, if one would, with a switch to it."""
    study = visit.preview().study
    offer = study.family.other_question(study.response) if study else None
    if offer:
        st.markdown(literal(str(offer)))
        offer_remedies(visit, [offer])
