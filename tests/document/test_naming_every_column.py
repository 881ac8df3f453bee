"""Once every column that a report mentions has a name, no file has any of the table's own."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import engine
from engine.document.labels import Labels
from engine.exporting import EXPORT_FORMATS, picture
from engine.questions.catalog import question_answered_by
from engine.questions.common.findings import ReportSettings
from tests.files import exported, html_text, svg_text, word_text

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")

STEPS = [
    {"do": "one_row_each", "column": "raw_id"},
    {"do": "keep_rows", "column": "raw_visit", "values": ["first"]},
    {"do": "beyond_limit", "column": "raw_crp"},
    {"do": "blank", "column": "raw_crp", "values": [7]},
    {"do": "keep_rows", "column": "raw_weight", "low": 45},
    {"do": "merge_levels", "column": "raw_ward", "levels": ["b", "c"], "into": "other"},
    {"do": "cross", "columns": ["raw_ward", "raw_sex"], "name": "raw_group"},
    {"do": "first_recorded", "columns": ["raw_left", "raw_seen"], "name": "raw_end"},
    {"do": "follow_up", "start": "raw_start", "end": "raw_end", "name": "raw_time"},
    {"do": "cut", "column": "raw_age", "at": [50, 65], "name": "raw_bands"},
]
ROLES = {"outcome": "raw_died", "time": "raw_time", "family": "cox", "focus": "raw_arm"}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    n = 400
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 300, n), "D")
    seen = pd.Series(start + pd.to_timedelta(rng.integers(1, 900, n), "D"))
    frame = pd.DataFrame(
        {
            "raw_id": np.arange(n),
            "raw_visit": rng.choice(["first", "later"], n, p=[0.9, 0.1]),
            "raw_crp": rng.choice(["<3", *map(str, range(4, 30))], n),
            "raw_weight": rng.normal(75, 14, n).round(1),
            "raw_ward": rng.choice(list("abc"), n),
            "raw_sex": rng.choice(["f", "m"], n),
            "raw_start": start,
            "raw_seen": seen,
            "raw_left": seen.where(rng.random(n) < 0.5),
            "raw_age": rng.integers(30, 85, n),
            "raw_arm": rng.choice(["drug", "placebo"], n),
            "raw_died": rng.integers(0, 2, n),
            "raw_unused": rng.normal(size=n),
        }
    )
    twice = pd.concat([frame, frame.head(9).assign(raw_weight=99.0)])
    return engine.edit(engine.read_table(io.BytesIO(twice.to_csv(index=False).encode())), STEPS)


def by_strata(frame):
    covariates = ["raw_arm", "raw_group", "raw_age"]
    study = engine.prepare(frame, stratum="raw_bands", covariates=covariates, **ROLES)
    return engine.fit(study, grid=(2, 3))


def by_subgroups(frame):
    return engine.subgroups(frame, by=["raw_bands", "raw_group"], **ROLES)


def texts_for_readers(findings):
    sheets = [sheet for sheet in findings.workbook() if not sheet.for_programs]
    texts = {sheet.name: sheet.frame.to_csv() for sheet in sheets}
    assert set(EXPORT_FORMATS) == {"docx", "html", "xlsx", "zip"}  # the last two hold the sheets
    texts["docx"] = word_text(exported(findings, "docx"))
    texts["html"] = html_text(exported(findings, "html").decode())
    texts["terminal"] = repr(findings.summary())
    for figure in findings.figures(findings.leading_term):
        texts[figure] = svg_text(picture(findings, figure, None, 2, "svg").content)
    return texts


@pytest.mark.parametrize("analyse", [by_strata, by_subgroups])
def test_no_file_has_a_raw_name(table, analyse):
    result = analyse(table.frame)

    def findings_with(names):
        settings = ReportSettings.for_sharing(table, names, 5)
        return question_answered_by(result).findings(result, settings, {})

    mentioned = findings_with({}).mentioned_columns
    assert set(mentioned) == set(table.frame) - {"raw_unused"}
    names = {column: column.removeprefix("raw_").upper() for column in mentioned}
    del names["raw_bands"]
    texts = texts_for_readers(findings_with(names))
    assert {kind: re.findall(r"raw_\w+", text) for kind, text in texts.items()} == {
        kind: [] for kind in texts
    }
    assert "“AGE band” cuts “AGE”" in texts["docx"]


def test_bands_inherit_the_name_and_unit_of_their_number(table):
    table = engine.edit(table, [{"do": "cut", "column": "raw_age", "at": [60], "name": "halves"}])
    assert Labels.of_table({}, table).name("raw_bands") == "raw_bands"
    names = {"raw_age": {"name": "Age (years)", "unit": "years"}}
    labels = Labels.of_table(names, table)
    assert (labels.name("raw_bands"), labels.unit("raw_bands")) == ("Age band", "years")
    assert labels.name("halves") == "Age band 2"
    assert Labels.of_table(names | {"halves": "Older"}, table).name("halves") == "Older"
    assert Labels({}, {"raw_age": "Age at entry"}, labels.banded).name("raw_bands") == (
        "Age at entry band"
    )
