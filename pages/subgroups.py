"""Subgroups: one treatment's effect in the levels of many factors."""

from contextlib import AbstractContextManager

import streamlit as st

from engine.document.blocks import Paragraph, SmallPrint, Subheading
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.balance import subgroup_balance
from engine.questions.subgroups.curve_answer import CurveAnswer
from engine.questions.subgroups.curve_figure import curve_figure, curve_table, curve_title
from engine.questions.subgroups.curve_text import why_absent
from engine.questions.subgroups.findings import credibility_blocks
from engine.questions.subgroups.footing import gap_sentences
from engine.questions.subgroups.forest import subgroup_forest, subgroup_table
from engine.questions.subgroups.panels import Panel
from engine.questions.subgroups.risk_section import BY_RISK, RiskSection
from engine.questions.subgroups.scale_bars import SubgroupBars
from ui.forms.remedies import verdict_remedies
from ui.frame import open_page
from ui.navigation import go_to, next_step
from ui.session import Choices
from ui.session.factor_as_strata import open_as_strata
from ui.session.questions.subgroups import SUBGROUPS, SubgroupResult
from ui.session.visit import Visit
from ui.views.balance import BALANCE_LABEL, BALANCE_TAB, show_balance
from ui.views.bars import show_bars
from ui.views.blocks import Click, bold, show, show_verdict
from ui.views.cautions import show_cautions
from ui.views.prerequisites import link_to_model, put_on_show, require_data, warn_if_out_of_date
from ui.views.scale_switch import offer_measure, offer_switch, offer_time
from ui.widgets import bind, choose, open_tab, unfolded


def show_page() -> None:
    visit = open_page("subgroups", heading)
    # What is shown has the user's labels. What is acted on has the table's own names.
    unlabelled = require_subgroups(visit)
    result = labelled(visit, unlabelled)
    answer = result.answer
    is_current = not visit.is_out_of_date(SUBGROUPS)

    factor_to_open = result.view.pop("open", None)
    if factor_to_open and is_current:
        factors = [factor.name for factor in answer.result.trial.factors]
        open_as_strata(visit, unlabelled, factors.index(factor_to_open))
        go_to(visit.question.page)

    remedies = []
    if is_current and visit.question is SUBGROUPS:
        remedies = verdict_remedies(visit, answer.cautions)
    show_verdict(answer.verdict, f"{result.recipe.data.name} · {answer.provenance}", remedies)

    tab, container = choose_tab(result)
    with container:
        if tab == "forest":
            show_forest_tab(visit, result, is_current)
        elif tab == "curve":
            show_curve_tab(visit, result, is_current)
        elif tab == "risk":
            show_risk_tab(visit, result)
        elif tab == "bars":
            show_bars_tab(result)
        elif tab == BALANCE_TAB:
            checks = visit.remember("balance", answer, lambda: subgroup_balance(answer))
            show_balance(checks, result.view)
        elif tab == "credibility":
            show_credibility(answer)
        else:
            show_cautions(visit, answer.cautions, is_current and visit.question is SUBGROUPS)

    link_to_model(visit, SUBGROUPS, "Change the factors, or mark the planned ones")
    next_step("report", "take the report with you")


def heading(visit: Visit) -> str:
    result = visit.task(SUBGROUPS).result
    return labelled(visit, result).heading if result else "For whom does it work differently?"


def labelled(visit: Visit, result: SubgroupResult) -> SubgroupResult:
    labels = visit.labels_for(result.recipe.data)
    key = (result, labels, result.showing.roles)
    return visit.remember("labelled subgroups", key, lambda: result.labelled(labels))


def require_subgroups(visit: Visit) -> SubgroupResult:
    """The latest result, with a warning if it is out of date. Without one the page ends here."""
    require_data(visit)
    put_on_show(visit, SUBGROUPS)
    task = visit.task(SUBGROUPS)
    if task.result is None:
        if not task.job:
            st.write(
                "This page shows one treatment's effect in the subgroups of many factors, such as "
                "sex, age and stage, with tests that allow for having tried them all."
            )
            link_to_model(visit, SUBGROUPS, "Choose the treatment and the factors")
        st.stop()
    warn_if_out_of_date(visit, SUBGROUPS)
    return task.result


def choose_tab(result: SubgroupResult) -> tuple[str, AbstractContextManager[object]]:
    """The open tab's name and container. A forest with nothing beside it needs no tabs."""
    answer = result.answer
    labels = {"forest": "Forest"}
    if answer.result.risk_score:
        labels["risk"] = BY_RISK
    if answer.numbers:
        labels["curve"] = "Along a number"
    if answer.study.family.is_graded:
        labels["bars"] = "The outcome as observed"
    if answer.study.propensity:
        labels[BALANCE_TAB] = BALANCE_LABEL
    if answer.credibility:
        labels["credibility"] = "Should you believe it?"
    if notes := answer.result.notes:
        labels["cautions"] = f"Cautions ({len(notes)})"
    if len(labels) == 1:
        return "forest", st.container()
    return open_tab(result.view, labels)


def show_forest_tab(visit: Visit, result: SubgroupResult, is_current: bool) -> None:
    panel = choose_panel(visit, result)
    showing = result.showing
    curve = result.answer.leading_curve
    if curve and curve.panel is panel:  # the verdict quotes it
        show(curve_figure(curve, showing.with_p), key="leading_curve")
    show_forest(result, panel)
    if is_current:
        offer_to_open_a_factor(result.view, panel)
    if box := unfolded("This figure as a table"):
        with box:
            show(subgroup_table(panel, showing.with_p, with_shrunk=showing.with_shrunk))


def choose_panel(visit: Visit, result: SubgroupResult) -> Panel:
    """Draw the forest's controls, and return the panel of the chosen scale and arm."""
    answer = result.answer
    view = result.view
    showing = result.showing
    panels = answer.scales[0]
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        offer_switch(view, answer.choice)
        offer_measure(visit, view, answer.choice)
        if panels[0].has_shrunk:
            st.toggle("Shrunk estimates", **bind(view, "with_shrunk", showing.with_shrunk))
        st.toggle("Show p", **bind(view, "with_p", showing.with_p))
        st.toggle(
            "Interaction estimates",
            help="What many journals ask for: each subgroup's effect against that in its factor's "
            "first, with an interval, and the unadjusted p beside the adjusted one.",
            **bind(view, "contrasts", panels[0].with_contrasts),
        )
        offer_arms(result)
        if time := panels[0].at:
            opening = f"{panels[0].curve.plural.capitalize()} at"
            offer_time(visit, view, answer.choice, time, opening)
    return panels[result.arm]


def offer_arms(result: SubgroupResult) -> None:
    panels = result.answer.scales[0]
    if len(panels) > 1:
        arms = {j: panel.term.contrast for j, panel in enumerate(panels)}
        binding = bind(result.view, "term", result.arm, key="arm")
        choose("Arm", arms, width=300, label_visibility="collapsed", **binding)


def show_forest(result: SubgroupResult, panel: Panel) -> None:
    def open_factor(click: Click) -> None:
        places = {name: place for place, name in result.answer.numbers.items()}
        risk = result.answer.result.trial.baseline_risk
        if risk and click.target == risk.name:
            result.view["tab"] = "risk"
        elif click.target in places:
            result.view.update(tab="curve", along=places[click.target])
        else:
            result.view["open"] = click.target

    showing = result.showing
    result.view["figure"] = "risk_forest" if panel.absolute else "forest"
    if showing.with_shrunk:
        # The key says this too, but a long forest puts it a screen away.
        show(SmallPrint(" ".join(gap_sentences(panel))))
    figure = subgroup_forest(panel, showing.with_p, with_shrunk=showing.with_shrunk)
    alt = f"Subgroup forest of {panel.term.label}"
    show(figure, key="subgroups", alt=alt, on_click=open_factor)


def offer_to_open_a_factor(view: Choices, panel: Panel) -> None:
    columns = {each.name: each.name for each in panel.factors if not each.factor.score}
    if not columns:  # baseline risk is no column of the table
        return
    choose(
        "Open a factor as strata",
        columns,
        index=None,
        placeholder="To see which of its levels differ",
        width=400,
        **bind(view, "open", None),
    )


def show_curve_tab(visit: Visit, result: SubgroupResult, is_current: bool) -> None:
    answer = result.answer
    view = result.view
    # It is kept, or else a change of scale could bring up another factor.
    view["along"] = along = answer.number_on_show(result.showing.along)
    assert along is not None
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        if len(answer.numbers) > 1:
            numbers = dict(sorted(answer.numbers.items()))
            binding = bind(view, "along", along)
            choose("Factor", numbers, width=240, label_visibility="collapsed", **binding)
        offer_switch(view, answer.choice)
        offer_measure(visit, view, answer.choice)
        offer_arms(result)
    show_curve(result, answer.curves.of(answer.scales[0][result.arm], answer.numbers[along]))
    if is_current and not answer.result.trial.factors[along].score:
        opening = {"open": answer.numbers[along]}
        st.button("Open its bands as strata", on_click=view.update, args=(opening,))


def show_curve(result: SubgroupResult, curve: CurveAnswer) -> None:
    show(Subheading(curve_title(curve)))
    if curve.absent:
        show(Paragraph(why_absent(curve)))
        return
    result.view["figure"] = "risk_curve" if curve.panel.absolute else "curve"
    show(curve_figure(curve, result.showing.with_p), key="curve")
    if box := unfolded("The curve as a table"):
        with box:
            show(curve_table(curve))


def show_risk_tab(visit: Visit, result: SubgroupResult) -> None:
    section = RiskSection.of(result.answer, result.arm, result.showing.with_p)
    assert section is not None
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        offer_measure(visit, result.view, result.answer.choice)
        offer_arms(result)
    for paragraph in section.paragraphs():
        show(paragraph)
    show(section.forest(), key="baseline_risk")
    if curve := section.curve:
        show_curve(result, curve)
    result.view["figure"] = "baseline_risk"


def show_bars_tab(result: SubgroupResult) -> None:
    bars = SubgroupBars(result.answer, result.showing.factor)
    result.view["figure"] = "bars"
    if len(bars.factors) > 1:
        names = {place: factor.name for place, factor in bars.factors.items()}
        binding = bind(result.view, "factor", bars.factor, key="bars_factor")
        choose("In the subgroups of", names, width=400, **binding)
    show_bars(bars.figure(), bars.table)


def show_credibility(answer: SubgroupAnswer) -> None:
    for factor in answer.credibility:
        _, questions = credibility_blocks(factor)
        with st.container(border=True):
            show(bold(factor.title))
            show(questions)


show_page()
