"""No shared file gives a patient away."""

import re

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.document.disclosure import Disclosure, looks_personal
from engine.document.labels import Labels
from engine.document.suppression import TOTAL
from engine.document.tallies import EVENT
from engine.document.wording import Wording
from engine.questions.common.findings import ReportSettings
from engine.questions.strata.findings import StrataFindings
from engine.questions.subgroups.findings import SubgroupFindings
from tests.drawn import survival_plot
from tests.files import exported, shared_texts, word_text

pytestmark = [
    pytest.mark.filterwarnings("ignore::engine.DataWarning"),
    pytest.mark.usefixtures("blank_pictures"),
]
PLANTED = r"Zebedee|Quirke|Xanadu|Yarrow|Wibble|876\.5|765\.4|\b87[67] \("
FAMILIES = ["linear", "logistic", "cox", "poisson", "multinomial"]
METHODS = ["m1", "stepwise", "stepwise_fusion", "m2", "interaction"]


def planted(family, seed):
    """A tiny stratum, one that is lost, a rare level, a merged one, and a column of text."""
    rng, n = np.random.default_rng(seed), 200
    frame = pd.DataFrame(
        {"site": rng.choice(["north", "south"], n), "x": rng.normal(size=n)}
        | {"arm": rng.choice(["drug", "placebo"], n), "time": rng.exponential(900, n).round()}
        | {"grade": rng.choice(["I", "II"], n), "ward": rng.choice(["a", "b"], n)}
        | {"told": np.resize([f"Yarrow{i} fell at home" for i in range(20)], n)}
    )
    frame["y"] = {
        "linear": rng.normal(size=n) + 2 * frame["x"] * (frame["site"] == "north"),
        "poisson": rng.poisson(2, n),
        "multinomial": rng.choice(["home", "ward", "dead"], n),
    }.get(family, rng.integers(2, size=n))
    tiny = np.arange(1 + seed % 4)
    frame.loc[tiny, "site"], frame.loc[0, ["x", "time"]] = "Zebedee Smith", [876.5, 765.4]
    frame.loc[10, ["site", "x"]] = ["Wibble Jones", np.nan]
    frame.loc[20 + tiny, "grade"], frame.loc[30, "ward"] = "Quirke's disease", "Xanadu"
    if family == "multinomial":
        frame.loc[40:41, "y"] = "Xanadu fever"
    elif family == "linear":
        frame.loc[0, "y"] = 876.5
    table = engine.Table(frame.rename(columns={"told": "comments"}), [], [])
    return engine.edit(table, [{"do": "merge_small", "column": "ward", "min_rows": 5}])


def assert_private(findings):
    for kind, text in shared_texts(findings).items():
        assert not re.findall(PLANTED, text), kind
        if kind != "curve":  # which describes no small group
            assert "withheld" in text.lower(), kind


@pytest.mark.parametrize("seed", range(10))
def test_nothing_planted_reaches_a_file(seed):
    family, method = FAMILIES[seed % 5], METHODS[(seed - seed // 5) % 5]
    table, roles = planted(family, seed), {"time": "time"} if family == "cox" else {}
    roles |= {"focus": ["arm", "grade"][seed % 2]} if seed > 4 else {}
    covariates = ["x", "arm", "grade", *["comments"] * (family != "multinomial")]
    study = engine.prepare(
        table.frame, family=family, outcome="y", stratum="site", covariates=covariates, **roles
    )
    options = (
        {"reference": "Zebedee Smith"} if (family, method) == ("linear", "interaction") else {}
    )
    fit = engine.fit(study, method, grid=(3, 4), tuning="bic", **options)
    more = ()
    if seed == 0:
        more = (
            engine.compare(study, ["pooled", "m2"], folds=2, grid=(3, 4)),
            engine.stability(fit, 2),
        )
    findings = StrataFindings(
        fit, engine.assess(fit), *more, settings=ReportSettings(steps=table.steps)
    )
    assert_private(findings)
    own = findings.with_settings(disclosure=Disclosure()).answer
    assert "Zebedee Smith" in own.study.strata
    assert own.verdict.conclusion == findings.answer.verdict.conclusion


@pytest.mark.parametrize("family", FAMILIES[:4])
def test_nor_one_on_subgroups(family):
    table, roles = planted(family, 2), {"time": "time"} if family == "cox" else {}
    by = ["site", "grade", "comments", "x"]
    result = engine.subgroups(table.frame, family=family, outcome="y", focus="arm", by=by, **roles)
    assert_private(SubgroupFindings(result, settings=ReportSettings(steps=table.steps)))


def people(column, rows):
    rng = np.random.default_rng(0)
    names = np.repeat(
        [f"Zebedee{chr(97 + i % 26)}{chr(97 + i // 26)} Smith" for i in range(57)], rows
    )
    frame = pd.DataFrame({column: names, "x": rng.normal(size=len(names))})
    return frame.assign(y=rng.normal(size=len(names)))


@pytest.mark.parametrize(("column", "rows"), [("name", 30), ("who", 6), ("who", 3)])
def test_a_column_of_names_as_the_stratum_is_not_printed(column, rows):
    study = engine.prepare(
        people(column, rows), family="linear", outcome="y", stratum=column, focus="x"
    )
    fit = engine.fit(study, "pooled")
    findings = StrataFindings(
        fit, engine.assess(fit), settings=ReportSettings(disclosure=Disclosure(1))
    )
    assert "Zebedee" not in engine.report(fit, fewest=1)
    assert all(row.own is None and not row.counts for row in findings.answer.term(0).strata)
    assert "Zebedee" in engine.report(fit, names={column: {"personal": False}}, fewest=1)


def test_surnames_under_any_header_are_withheld_where_a_column_marks_the_patient():
    frame = people("patient", 8).head(96)
    frame["who"] = frame["patient"].str.removesuffix(" Smith")
    study = engine.prepare(frame, family="linear", outcome="y", stratum="who", focus="x")
    assert "Zebedee" not in engine.report(engine.fit(study, "pooled"))


def test_hospitals_and_raters_keep_their_names():
    names = [f"Saint {letter}" for letter in "ABCDEFGHIJKLMN"]
    assert not looks_personal("hospital_name", names, np.full(14, 60))
    assert not looks_personal("centre", range(30), np.append(np.full(20, 2), np.full(10, 50)))
    assert looks_personal("ref", [f"AB{i:06}" for i in range(14)], np.full(14, 8))


@pytest.mark.parametrize("cluster", ["patient", None])
def test_one_patients_many_visits_are_one_patient(cluster):
    frame = people("patient", 6).assign(site=["Quirke"] * 12 + ["a"] * 150 + ["b"] * 180)
    study = engine.prepare(
        frame, family="linear", outcome="y", stratum="site", focus="x", cluster=cluster
    )
    assert "Quirke" not in engine.report(engine.fit(study))


def test_no_note_tells_the_outcome_of_a_tiny_stratum():
    frame = planted("logistic", 0).frame
    fit = engine.fit(
        engine.prepare(frame, family="logistic", outcome="y", stratum="site", focus="arm")
    )
    assert re.search("only events in .*“Zebedee Smith”", fit.notes[0])
    assert not re.search(
        "(no|only) events",
        " ".join(map(str, StrataFindings(fit, engine.assess(fit)).answer.cautions)),
    )


def test_a_curve_of_a_few_events_is_withheld():
    frame = planted("cox", 0).frame
    frame["y"] *= (frame["arm"] == "drug") | (frame["y"].cumsum() < 6)
    fit = engine.fit(engine.prepare(frame, family="cox", outcome="y", time="time", focus="arm"))
    drawn = survival_plot(StrataFindings(fit, engine.assess(fit)).study, "arm", []).data[::2]
    assert 0 < frame.query("arm == 'placebo'")["y"].sum() < 5
    assert [trace.name for trace in drawn] == ["arm = drug"]


def test_a_filter_on_record_numbers_and_a_rare_reference():
    table = planted("linear", 0)
    table.frame["mrn"] = 884400 + np.arange(200)
    table = engine.edit(
        table, [{"do": "keep_rows", "column": "mrn", "low": 884411, "high": 884590}]
    )
    roles = {"covariates": ["x", "grade"], "references": {"grade": "Quirke's disease"}}
    fit = engine.fit(engine.prepare(table.frame, family="linear", outcome="y", **roles))
    text = word_text(
        exported(
            StrataFindings(fit, engine.assess(fit), settings=ReportSettings(steps=table.steps)),
            "docx",
        )
    )
    assert "at least (withheld) and at most (withheld)" in text
    assert "Choose another reference level" in text
    assert not re.findall(f"{PLANTED}|884", text)


def test_small_counts_by_hand():
    def printed(events):
        frame = pd.DataFrame({"y": np.arange(40) < events, "x": np.arange(40) % 7})
        study = engine.prepare(frame, family="logistic", outcome="y", focus="x", event=True)
        return Wording(study, Labels(), Disclosure(5)).study.tallies.whole.text(0, TOTAL, EVENT)

    assert [printed(n) for n in (1, 4, 5, 35, 36)] == ["<5/40", "<5/40", "5/40", "35/40", ">35/40"]


def test_a_curve_holds_no_patients_time_and_ends_before_the_last_few():
    frame = planted("cox", 0).frame.assign(y=1)
    study = engine.prepare(frame, family="cox", outcome="y", time="time", focus="arm")
    shown = StrataFindings(fit := engine.fit(study), engine.assess(fit)).study
    for trace in survival_plot(shown, "arm", []).data[::2]:
        times = frame.loc[frame["arm"] == trace.name.removeprefix("arm = "), "time"]
        assert np.ptp(np.diff(trace.x)) < 1e-9
        assert (times >= max(trace.x)).sum() >= 5


def test_the_threshold_is_lowered_only_on_purpose(tmp_path, capsys):
    planted("logistic", 2).frame.to_csv(data := tmp_path / "data.csv", index=False)
    report, saved = tmp_path / "report.docx", tmp_path / "saved.json"
    roles = ["--outcome", "y", "--stratum", "site", "--focus", "arm", "--analysis", str(saved)]
    for flags, shown in ((roles, False), ([*roles, "--fewest", "3"], True), (roles[-2:], True)):
        assert main(["fit", str(data), *flags, "--report", str(report)]) == 0
        assert ("Zebedee" in word_text(report.read_bytes())) == shown
        assert "Zebedee" in capsys.readouterr().out
    assert main(["fit", str(data), *roles, "--fewest", "0"]) == 2
    assert "5 is usual" in capsys.readouterr().err
