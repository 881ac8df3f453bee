"""The examples speak in plain words: no name or code of their files reaches a reader."""

import re

import pytest

import engine
from engine.data.examples import EXAMPLES, SUBGROUP_EXAMPLE
from engine.document.labels import Labels
from engine.questions.catalog import question_of
from engine.questions.common.findings import ReportSettings
from engine.render.html import as_html
from engine.render.text import as_text
from engine.simulation import lessons, rater_agreement
from engine.simulation.raters import rater_names
from tests.files import html_text

WITH_FILES = {**EXAMPLES, "subgroups": SUBGROUP_EXAMPLE}
CASES = [*WITH_FILES, "kidney_stones", "raters"]
RATER_COVARIATES = ["driver_29", "other_driver_29", "scene_01"]  # all 205 would take long


def case(name):
    """An example's table, roles and names."""
    if name == "kidney_stones":
        return lessons.kidney_stones(), lessons.STONE_ROLES, lessons.STONE_NAMES
    if name == "raters":
        sample = rater_agreement()
        return sample.frame, sample.roles | {"covariates": RATER_COVARIATES}, rater_names()
    example = WITH_FILES[name]
    return engine.read_table(example.path).frame, example.asked, example.names


@pytest.mark.parametrize("name", CASES)
def test_every_column_has_a_name_of_its_own_and_every_named_value_exists(name):
    frame, _, names = case(name)
    labels = Labels.checked(names, {})
    assert set(names) == set(frame)
    assert len({labels.given_name(column) for column in frame} - {""}) == frame.shape[1]
    for column, entry in labels.entries.items():
        assert set(entry["values"]) <= set(frame[column].astype(str))


@pytest.mark.parametrize("name", CASES)
def test_no_raw_name_or_code_reaches_a_reader(name):
    frame, roles, names = case(name)
    question = question_of(roles)
    result = question.analyse(frame, roles, {}, None)
    findings = question.findings(result, ReportSettings.for_sharing(None, names, 5), {})
    figures = findings.figures(findings.leading_term).values()
    texts = [
        html_text(as_html(findings.report())),
        as_text(findings.summary()),
        *(repr(figure) for figure in figures),
    ]

    raw = [column for column in frame if "_" in column]
    for column in frame:
        raw += [value for value in names[column].get("values", {}) if "-" in value]
    for text in texts:
        assert [word for word in raw if word in text] == []
        assert not re.search(r"\b1 vs 0|per 1 (years|points)|“died”", text)


def test_a_caution_on_a_column_outside_the_model_uses_its_given_name():
    frame, roles, _ = case("raters")
    fit = engine.fit(engine.prepare(frame.rename(columns={"crash": "crash_id"}), **roles))
    text = html_text(engine.report(fit, names={"crash_id": "crash"}))
    assert "repeated for each crash," in text
    assert "crash_id" not in text
