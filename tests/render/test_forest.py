"""The forest block, and its two renderers."""

import re
from dataclasses import replace
from functools import cache

import pytest

import engine
from engine.document.forest import (
    Folding,
    Forest,
    ForestCell,
    ForestColumn,
    ForestGroup,
    Medium,
    RowKind,
)
from engine.questions.strata.answer import answer
from engine.questions.strata.forest import strata_forest
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.forest import subgroup_forest
from engine.render.printed import forest as printed
from engine.render.screen import forest as screen
from tests.questions.subgroups.test_analysis import trial

MEDIA = list(Medium)  # the single ones


@cache
def forest_of(question):
    frame, roles = trial("logistic")
    if question == "subgroups":
        result = engine.subgroups(frame, **roles, planned={"sex": None})
        return subgroup_forest(subgroup_answer(result).ratios[0]).plot
    study = engine.prepare(frame, family="logistic", outcome="y", focus="arm", stratum="stage")
    fit = engine.fit(study)
    return strata_forest(answer(fit, engine.assess(fit)), 0).plot


@pytest.fixture(params=["strata", "subgroups"])
def forest(request):
    return forest_of(request.param)


def text_in(forest: Forest, medium: Medium) -> str:
    """All that is written in the forest's figure or table."""
    if medium is Medium.TABLE:
        return forest.table().to_string()
    if medium in Medium.PRINT:
        return "\n".join(printed.draw_forest(forest, 237 if medium in Medium.NARROW else 492).texts)
    figure = screen.draw_forest(forest, 700 if medium in Medium.NARROW else 1100)
    texts = [heading.text for heading in figure.layout.annotations]
    texts += figure.layout.yaxis.ticktext or ()
    for trace in figure.data:
        if trace.text is not None:
            texts += list(trace.text)
    return "\n".join(texts)


def with_weights(forest, **options):
    cells = {row.key: ForestCell(f"w{i}%") for i, row in enumerate(forest.rows) if row.estimate}
    column = ForestColumn("weight", ForestCell("Weight"), cells, **options)
    return replace(forest, columns=(*forest.columns, column)), [c.text for c in cells.values()]


@pytest.mark.parametrize("medium", MEDIA, ids=str)
@pytest.mark.parametrize("before_plot", [False, True])
def test_a_new_column_appears_everywhere(forest, medium, before_plot):
    forest, weights = with_weights(forest, before_plot=before_plot)
    text = text_in(forest, medium)
    assert "Weight" in text
    assert re.findall(r"w\d+%", text) == weights


def test_a_column_is_dropped_or_folded_only_where_it_says(forest):
    folding = Folding("own", Medium.SCREEN, prefix="weight ")
    options = {"dropped": Medium.NARROW_PRINT, "folding": folding, "footnote": "By size."}
    forest, weights = with_weights(forest, **options)
    for medium in MEDIA:
        text = text_in(forest, medium)
        assert (weights[0] in text) == (medium is not Medium.NARROW_PRINT)
        assert (f"weight {weights[0]}" in text) == (medium in Medium.SCREEN)
        assert ("Weight" in text) == (medium in Medium.WIDE_PRINT | Medium.TABLE)
        assert ("By size." in text) == (medium is Medium.WIDE_PRINT)


def test_what_is_folded_into_a_missing_column_goes_with_it():
    forest = forest_of("strata")
    plain = replace(forest, columns=tuple(c for c in forest.columns if c.name != "contrast"))
    assert "against" in text_in(forest, Medium.WIDE_SCREEN)
    assert "against" not in text_in(plain, Medium.WIDE_SCREEN)


def test_every_text_is_escaped_on_the_screen(forest):
    hostile = ForestCell("<u>", ("<u>",))
    groups = tuple(
        ForestGroup(tuple(replace(row, label=hostile, hint="<u>") for row in group.rows), "<u>")
        for group in forest.groups
    )
    column = ForestColumn("new", hostile, {row.key: hostile for row in forest.rows})
    axis = replace(forest.axis, measure="<u>", subject="<u>")
    drawn = str(screen.draw_forest(Forest(hostile, groups, (column,), axis)).to_dict()).lower()
    assert "&lt;u&gt;" in drawn
    assert "<u>" not in drawn


def test_a_click_finds_its_factor_below_a_label_of_several_lines():
    forest = forest_of("subgroups")
    overall, first, *others = forest.groups
    long = ForestCell("a label that is much too long for one line " * 3)
    first = replace(first, rows=tuple(replace(row, label=long) for row in first.rows))
    figure = screen.draw_forest(replace(forest, groups=(overall, first, *others)))
    (targets,) = figure.select_traces({"hoverinfo": "text"})
    assert len(figure.layout.meta) > len(forest.rows)
    for y, hint in zip(targets.y, targets.hovertext, strict=True):
        factor = figure.layout.meta[y]
        assert hint in (f"Open {factor} as strata", f"Show the effect along {factor}")


def test_pages_keep_groups_whole_and_repeat_the_overall_effect(forest):
    overall, *groups = forest.groups
    pages = screen.forest_pages(replace(forest, groups=(overall, *groups * 12)), 700)
    assert len(pages) > 1
    assert [group for page in pages for group in page.groups[1:]] == groups * 12
    for page in pages:
        assert page.rows[0].kind is RowKind.OVERALL
        assert (page.rows[1].kind is RowKind.SECTION) == bool(page.groups[1].section)
    assert len(screen.forest_pages(forest, 700)) == 1


@pytest.mark.parametrize("medium", MEDIA, ids=str)
def test_a_forest_without_any_estimate_is_still_drawn(forest, medium):
    groups = []
    for group in forest.groups:
        rows = (replace(row, estimate=None, shrunk=None, span=None) for row in group.rows)
        groups.append(replace(group, rows=tuple(rows)))
    empty = replace(forest, groups=tuple(groups), axis=replace(forest.axis, covered=()))
    assert "Overall" in text_in(empty, medium)
