"""A report on subgroups names its levels, times and numbers as a manuscript would."""

import pytest

import engine
from engine.document.labels import Labels, with_column
from engine.questions.common.findings import ReportSettings
from engine.questions.common.level_names import level_name
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.forest import subgroup_table
from tests.questions.subgroups.test_analysis import trial

NAMES = {"age": {"name": "Age", "unit": "years"}, "t": {"name": "Follow-up", "unit": "months"}}


def labelled(frame, roles):
    settings = ReportSettings(Labels(NAMES))
    return SubgroupFindings(engine.subgroups(frame, **roles), settings=settings)


@pytest.mark.parametrize(
    ("level", "column", "unit", "expected"),
    [
        ("<61", "Age (years)", "years", "Age <61 years"),
        ("40 to <60", "Age", "years", "Age 40 to <60 years"),
        ("40-49 years", "Age", "years", "Age 40-49 years"),
        ("80+", "Age (years)", "years", "Age (years) 80+"),
        ("-1 to <2", "z", None, "z -1 to <2"),
        ("<=20", "size", None, "size <=20"),
        ("-1", "score", None, "score = -1"),
        ("5-FU", "drug", None, "drug = 5-FU"),
    ],
)
def test_a_band_follows_its_column_without_an_equals_sign(level, column, unit, expected):
    assert with_column(level, column, unit) == expected


def test_only_a_level_that_speaks_for_itself_stands_alone():
    frame, roles = trial("linear", 100)
    study = engine.subgroups(frame, **roles).study
    for bare in ("0", "1", "2.5", "yes", "m", "III", "VIII", "T2", "present", "high", "20-50"):
        assert level_name(study, "column", bare).startswith("column ")
    for word in ("female", "Michigan", "placebo"):
        assert level_name(study, "column", word) == word


def test_codes_keep_their_factor_in_sentences_and_headings():
    frame, roles = trial("logistic", shift=1.5)
    frame["sex"] = 1 * (frame["sex"] == "m")
    frame["arm"] = 1 * (frame["arm"] != "a")
    answer = labelled(frame, roles | {"planned": {"sex": 1}}).answer
    replies = answer.credibility[0].answers.values()
    text = " ".join([*answer.verdict.lead, *answer.verdict.sentences, *replies])
    assert "in sex = 1" in text
    assert " in 1" not in text
    assert " in 0" not in text
    assert subgroup_table(answer.ratios[0]).frame.columns[0] == "arm = 1: events / n"


@pytest.mark.parametrize("adjusters", [[], ["age"]])
def test_bands_and_times_have_their_units(adjusters):
    frame, roles = trial("cox")
    findings = labelled(frame, roles | {"covariates": adjusters, "at": 1})
    panel = findings.answer.ratios[0]
    assert {"Age <60 years", "Age ≥60 years"} <= set(findings.characteristics().frame.index)
    assert "Age (years)" in subgroup_table(panel).frame.index
    assert panel.factors[2].levels[0].name == "Age <60 years"
    assert subgroup_table(panel).frame.columns[2].endswith("risk at 1 month")
    assert "We split Age at its median (60 years)." in findings.methods.text


def test_the_characteristics_count_gaps_and_keep_one_precision_in_a_row():
    frame, roles = trial("linear")
    table = labelled(frame, roles | {"covariates": ["age"]}).characteristics().frame
    by_arm = frame.groupby("arm")
    ages = [f"{age.mean():.1f} ({age.std():.1f})" for _, age in by_arm["age"]]
    gaps = [f"{gap.isna().sum()} ({gap.isna().mean():.1%})" for _, gap in by_arm["stage"]]
    assert table.loc["Age (years), mean (SD)"].tolist() == ages
    assert table.loc["stage: not recorded"].tolist() == gaps
    assert table.loc["n"].tolist() == [str(size) for size in by_arm.size()]
