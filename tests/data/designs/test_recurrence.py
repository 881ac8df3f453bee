"""Recurrent events: when they are recognised, their mean number, and their words and counts."""

import json

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.suppression import TOTAL
from engine.document.tallies import EVENT
from engine.document.wording import Wording
from engine.families.curves import CUMULATIVE_INCIDENCE, RISK
from engine.inference.survival import cumulative_incidence
from engine.questions.common.characteristics import characteristics
from engine.questions.strata.survival import has_curves, survival_figure
from engine.questions.strata.tables import stratum_counts
from engine.questions.subgroups.findings import SubgroupFindings
from tests.drawn import survival_plot
from tests.files import exported, findings_of, html_text, sheets, word_text

ROLES = {"family": "cox", "outcome": "status", "event": 1, "start": "start", "time": "stop"}
ROLES |= {"focus": "arm"}
END = 10.0


def infections(n=120, seed=0, death_rate=0.0, censors=True):
    """A row for each stretch between infections (1), until censoring (0) or death (2)."""
    rng = np.random.default_rng(seed)
    rows = []
    for patient in range(n):
        traits = {"id": patient, "arm": ["placebo", "drug"][patient % 2]}
        traits |= {"site": "ABC"[patient % 3], "age": int(rng.integers(30, 80))}
        rate = rng.gamma(2, 0.5) * (0.15 if patient % 2 else 0.3)
        last = rng.uniform(4, 15) if censors else END
        death = rng.exponential(1 / death_rate) if death_rate else np.inf
        end = min(last, death, END)
        times = np.sort(rng.uniform(0, end, rng.poisson(rate * end)))
        endings = [*[1] * len(times), 2 if death == end else 0]
        for start, stop, status in zip([0, *times], [*times, end], endings, strict=True):
            rows.append({**traits, "start": start, "stop": stop, "status": status})
    return pd.DataFrame(rows)


def study_of(frame, **roles):
    return engine.prepare(frame, **ROLES | {"cluster": "id"} | roles)


def curve_of(study):
    return study.family.curve(study.response)


def mean_by(study, at):
    return cumulative_incidence(study.response, np.array([at]))[0]


@pytest.mark.parametrize(("death_rate", "estimator"), [(0, "Nelson–Aalen"), (0.1, "Ghosh–Lin")])
def test_without_censoring_the_curve_is_the_plain_mean(death_rate, estimator):
    frame = infections(death_rate=death_rate, censors=False)
    study = study_of(frame)
    assert curve_of(study).estimator == estimator
    for at in (2, 9):
        events = len(frame.query("status == 1 and stop <= @at"))
        assert mean_by(study, at) == pytest.approx(events / 120)


def test_with_censoring_it_is_rs():
    # r <- survfit(Surv(start, stop, status == 1) ~ 1, d, id = id)
    # s <- survfit(Surv(start, stop, status == 2) ~ 1, d, id = id)
    # S <- stepfun(s$time, c(1, s$surv), right = TRUE)
    # sum((S(r$time) * diff(c(0, r$cumhaz)))[r$time <= 8])
    assert mean_by(study_of(infections()), 8) == pytest.approx(1.76579907)
    assert mean_by(study_of(infections(death_rate=0.1)), 8) == pytest.approx(1.55912265)


def test_a_weight_counts_as_copies_of_the_patient():
    frame = infections(death_rate=0.1)
    frame["w"] = np.where(frame["id"] < 40, 2.0, 1.0)
    copies = frame.query("id < 40").assign(id=lambda rows: rows["id"] + 1000)
    doubled = study_of(pd.concat([frame, copies]))
    assert mean_by(study_of(frame, weights="w"), 8) == pytest.approx(mean_by(doubled, 8))


def test_another_kind_of_event_that_recurs_is_not_terminal():
    frame = infections(censors=False)
    frame.loc[frame.index % 4 == 0, "status"] = 2
    study = study_of(frame)
    assert curve_of(study).estimator == "Nelson–Aalen"
    assert mean_by(study, END) == pytest.approx((frame["status"] == 1).sum() / 120)


def test_gaps_after_events_and_the_order_of_rows_do_not_hide_it():
    frame = infections().rename(columns={"id": "code"}).sample(frac=1, random_state=1)
    frame["start"] += (frame["start"] > 0) * (frame["stop"] - frame["start"]) / 10
    assert study_of(frame, cluster="code").family.effect == "rate ratio"


def one_event_each(n=240, **columns):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"arm": rng.choice(["placebo", "drug"], n), "start": 0.0})
    frame["status"] = 1 * (rng.random(n) < 0.6)
    frame = frame.assign(**columns)
    return frame.assign(stop=frame["start"] + np.ceil(rng.exponential(2, n)))


def changing_covariate():
    frame = one_event_each(id=np.arange(240))
    before = frame.assign(arm="placebo", stop=frame["stop"] / 2, status=0)
    return pd.concat([before, frame.assign(start=frame["stop"] / 2)])


AGES = np.random.default_rng(3).integers(40, 80, 240)
NOT_RECURRENT = {
    "a covariate that changes": (changing_covariate(), "id"),
    "two eyes": (one_event_each(id=np.arange(240) // 2, start=AGES[::2].repeat(2)), "id"),
    "hospitals": (one_event_each(hospital=np.arange(240) % 30, start=AGES), "hospital"),
    "relatives": (one_event_each(family=np.arange(240) // 2, start=AGES * 30), "family"),
}


@pytest.mark.parametrize("case", NOT_RECURRENT)
@pytest.mark.parametrize("is_named", [True, False])
def test_other_repeated_rows_keep_their_risks(case, is_named):
    frame, cluster = NOT_RECURRENT[case]
    if is_named:
        study = study_of(frame, cluster=cluster)
    else:
        study = study_of(frame.drop(columns=cluster), cluster=None)
    assert curve_of(study) is RISK
    assert study.family.effect == "hazard ratio"
    assert not any("recur" in note for note in study.notes)


def test_first_events_alone_keep_their_cumulative_incidence():
    first = infections(death_rate=0.1).query("start == 0")
    assert curve_of(study_of(first)) is CUMULATIVE_INCIDENCE


def test_one_stray_row_after_an_event_only_gets_a_note():
    frame = one_event_each(id=np.arange(240))
    stray = frame.query("status == 1").head(1).assign(start=lambda row: row["stop"], stop=99)
    study = study_of(pd.concat([frame, stray]))
    assert curve_of(study) is RISK
    assert any("Check those rows" in note for note in study.notes)


@pytest.mark.parametrize(
    ("dropped", "cluster", "remedies"),
    [([], None, [{"cluster": "id"}]), ([], "age", [{"cluster": "id"}]), (["id", "age"], None, [])],
)
def test_without_the_patient_there_is_a_caveat_and_no_risk(dropped, cluster, remedies):
    frame = infections().drop(columns=dropped)
    result = engine.subgroups(frame, **ROLES, by="site", cluster=cluster)
    [note] = [note for note in result.cautions if "seem to recur" in str(note.brief)]
    assert [remedy.roles for remedy in note.remedies] == remedies
    assert not has_curves(result.study, "arm")
    assert result.arms["risk"].isna().all()
    page = html_text(engine.report(result))
    assert "risk at" not in page
    assert "events / rows" in page


@pytest.fixture(scope="module")
def frame():
    return infections(death_rate=0.05)


@pytest.fixture(scope="module")
def both_findings(frame):
    strata = findings_of(frame, **ROLES, cluster="id", stratum="site", covariates=["age"])
    result = engine.subgroups(frame, **ROLES, cluster="id", by=["site", "age"], at=8)
    return strata, SubgroupFindings(result)


def test_no_file_speaks_of_hazards_or_of_a_share(frame, both_findings):
    events = frame.query("status == 1")["arm"].value_counts()
    for findings in both_findings:
        reports = [html_text(exported(findings, "html").decode())]
        reports.append(word_text(exported(findings, "docx")))
        book = " ".join(sheet.to_csv() for sheet in sheets(findings).values())
        for text in (*reports, book):
            assert "rate ratio" in text.lower()
            assert "events in n patients" in text
            for wrong in ("hazard", "events / ", "risk at", "kaplan", "johansen", "risks are"):
                assert wrong not in text.lower()
        for text in reports:
            assert f"{events['drug']} in 60" in text
            assert "Ghosh D, Lin DY" in text


def test_the_figure_is_of_numbers_and_counts_patients_at_risk(frame):
    study = study_of(frame)
    plot = survival_figure(study, "arm").plot
    assert plot.share_range[1] > 1
    assert [curve.at_risk[0] for curve in plot.panels[0].curves] == ["60", "60"]
    axis = survival_plot(study, "arm", []).layout.yaxis
    assert "%" not in axis.tickformat + axis.hoverformat


def test_characteristics_count_each_patient_once_even_if_imputed(frame):
    patients = frame.groupby("id").first()
    table = characteristics(study_of(frame, covariates=["age"])).iloc[:, 0]
    assert table["Patients"] == "120"
    assert table["arm = drug"] == "60 (50.0%)"
    assert table["status = 1: number of events"] == str((frame["status"] == 1).sum())
    assert table["age, mean (SD)"].startswith(f"{patients['age'].mean():.1f}")

    gaps = frame.assign(age=frame["age"].mask(frame["id"] < 12))
    imputed = study_of(gaps, covariates=["age"], impute=2)
    assert characteristics(imputed).iloc[:, 0]["age: not recorded"] == "12 (10.0%)"
    assert imputed.counts["patients"].sum() == 120
    assert mean_by(imputed, 8) == pytest.approx(mean_by(study_of(frame), 8))


def shared(study):
    return Wording(study, Labels(), Disclosure(5)).study


def test_a_patient_who_changes_arm_counts_in_both_but_once_in_all(frame):
    switched = frame.assign(arm=frame["arm"].mask(frame["start"] > 5, "drug"))
    tally = shared(study_of(switched)).tallies.of_covariate("arm")
    patients = switched.groupby("arm")["id"].nunique()
    assert tally.text(0, 1) == str(patients["drug"]) != "60"
    assert tally.text(0, TOTAL) == "120"


def test_many_events_of_a_few_patients_are_withheld(frame):
    busiest = frame.query("site == 'A'")["id"].value_counts().index[:2]
    frame = frame.query(f"site != 'A' or id in {list(busiest)} or (start == 0 and status != 1)")
    assert (frame.query("site == 'A'")["status"] == 1).sum() >= 5
    study = shared(study_of(frame, stratum="site"))
    assert study.tallies.whole.outcome_text(0, TOTAL, EVENT) == "withheld"
    counts = stratum_counts(study)
    assert (counts["Events"] == "withheld").sum() == 2
    assert counts["Rows used"].eq("withheld").equals(counts["Events"].eq("withheld"))


def test_json_has_the_mean_under_its_own_key(frame, tmp_path, capsys):
    frame.to_csv(tmp_path / "trial.csv", index=False)
    flags = [f"--{role}={value}" for role, value in ROLES.items()]
    main(["subgroups", str(tmp_path / "trial.csv"), *flags, "--cluster=id", "--by=site", "--json"])
    record = json.loads(capsys.readouterr().out)
    assert record["recurrent"]
    assert record["family"] == "cox"
    for arm in record["arms"]:
        assert arm["risk"] is None
        assert arm["mean_events"] > 0
        assert arm["patients"] == 20 < arm["n"]


def test_an_effect_that_fades_is_said_to_break_proportional_rates():
    frame = infections(n=400)
    frame.loc[(frame["arm"] == "drug") & (frame["stop"] < 4), "status"] = 0
    result = engine.subgroups(frame, **ROLES, cluster="id", by="site")
    assert any(
        "rate ratio of" in note and "non-proportional rates" in note for note in result.notes
    )
