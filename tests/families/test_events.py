"""Which value is the event, which times are tied, and when the page must ask."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import engine
from engine.cli import main
from engine.data.suggestions import answers_on_time, complete_roles, next_choice
from engine.notes import briefs
from tests.reading.test_field_cases import FOLDER

pytestmark = pytest.mark.usefixtures("in_process_reader")
ROLES = {"family": "cox", "stratum": "site", "focus": "arm"}
N = 120
HAPPENED = np.arange(N) % 4 > 0  # the commoner value, so that guessing the rarer is wrong


def trial(name="status", event=1, other=0):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "site": rng.choice(["north", "south"], N),
            "arm": rng.choice(["control", "drug"], N),
            "days": rng.integers(1, 900, N),
            name: [event if happened else other for happened in HAPPENED],
        }
    )


def survival_study(frame, **roles):
    return engine.prepare(frame, outcome=frame.columns[-1], time="days", **ROLES | roles)


def suggested(frame, **chosen):
    chosen = ROLES | {"outcome": frame.columns[-1], "time": "days"} | chosen
    return complete_roles(frame, chosen)


@pytest.mark.parametrize(
    ("file", "outcome", "time", "events", "from_r"),
    [
        ("censor_flag.csv", "OS_CNSR", "days", 82, -0.8059),
        ("most_died.csv", "OS_STATUS", "days", 130, -0.6936),
        ("censoring_reasons.csv", "CNSR", "days", 56, -1.0318),
        ("nearly_tied.csv", "died", "years", None, -0.6700),
    ],
)
def test_the_field_cases_give_the_hazard_ratio_of_r(file, outcome, time, events, from_r):
    frame = engine.read_table(FOLDER / file).frame
    roles = ROLES | {"outcome": outcome, "time": time}
    for study in (engine.prepare(frame, **each) for each in (roles, complete_roles(frame, roles))):
        assert events in (None, study.counts["events"].sum())
        assert study.response.competing is None
        overall = engine.assess(engine.fit(study, "pooled")).overall
        assert overall["estimate"].iloc[0] == pytest.approx(from_r, abs=1e-4)


@pytest.mark.parametrize(
    ("event", "other"),
    [
        ("1:DECEASED", "0:LIVING"),
        ("1:Recurred/Progressed", "0:DiseaseFree"),
        ("1 = Yes", "0 = No"),
        ("Yes (1)", "No (2)"),
        ("0 - Dead", "1 - Alive"),
        ("Checked", "Unchecked"),
        ("Décédé", "Vivant"),
        ("verstorben", "lebend"),
        ("Sim", "Não"),
        ("死亡", "生存"),
        ("relapse", "no relapse"),
        ("progressed", "progression-free"),
    ],
)
def test_words_and_codes_tell_the_event(event, other):
    frame = trial("status", event, other)
    assert list(survival_study(frame).response.y) == list(HAPPENED)
    assert suggested(frame)["event"] == event


def test_where_the_words_say_nothing_the_page_asks_and_python_warns():
    frame = trial("status", "group K", "group L")
    assert next_choice(suggested(frame)) == "Choose which value is the event."
    [caveat] = briefs(survival_study(frame).cautions)
    assert "name “group K” as the event" in caveat
    assert not briefs(survival_study(frame, event="group K").cautions)


def test_a_plain_yes_or_no_keeps_its_default_where_that_was_sound():
    frame = trial("result", "improved", "not improved")
    roles = {"family": "logistic", "outcome": "result", "focus": "arm"}
    assert engine.prepare(frame, **roles).response.levels[1] == "not improved"
    assert complete_roles(frame, roles)["event"] == "improved"


@pytest.mark.parametrize(
    "name", ["censoring", "os_censored", "isCensored", "censurado", "alive_5y"]
)
def test_a_name_for_censoring_is_asked_about(name):
    frame = trial(name, 0, 1)
    assert suggested(frame)["event"] is None
    with pytest.raises(engine.InputError, match="Name the event value") as raised:
        survival_study(frame)
    assert list(survival_study(frame, **raised.value.remedies[0].roles).response.y) == list(
        HAPPENED
    )
    assert list(survival_study(trial(name, "dead", "censored")).response.y) == list(HAPPENED)


@pytest.mark.parametrize("name", ["uncensored", "census", "dead_or_alive", "sensor"])
def test_a_name_that_only_looks_so_is_not(name):
    study = survival_study(trial(name))
    assert list(study.response.y) == list(HAPPENED)
    assert not study.notes


@pytest.mark.parametrize("name", ["cens", "censdead"])
def test_cens_keeps_its_default_with_a_caveat(name):
    study = survival_study(trial(name))
    assert list(study.response.y) == list(HAPPENED)
    assert "may mean that the patient was censored" in briefs(study.cautions)[0]
    assert suggested(trial(name))["event"] is None


def test_a_labelled_one_is_the_event_whatever_its_label(tmp_path):
    frame = engine.read_table(FOLDER / "labelled_event.sav").frame
    assert survival_study(frame).response.levels == ("Vivo", "Fallecido")

    labels = {"status": {0: "Situation Z", 1: "Situation A"}}
    pyreadstat.write_sav(trial(), str(tmp_path / "t.sav"), variable_value_labels=labels)
    table = engine.read_table(tmp_path / "t.sav")
    table = engine.edit(table, [{"do": "keep_rows", "column": "days", "low": 0}])
    assert list(survival_study(table.frame).response.y) == list(HAPPENED)
    assert suggested(table.frame)["event"] == "Situation A"


@pytest.mark.parametrize(
    ("name", "named", "events", "caveat"),
    [
        ("OS_CNSR", {}, 90, "has corrected which value is the event"),
        ("OS_CNSR", {"event": 1}, 30, "may mean that the patient was censored"),
        ("os_censored", {}, 30, "that may mean censored"),
    ],
)
@pytest.mark.filterwarnings("ignore::engine.DataWarning")
def test_an_older_analysis_with_a_doubtful_event_says_so(tmp_path, name, named, events, caveat):
    trial(name, 0, 1).to_csv(tmp_path / "t.csv", index=False)
    text = engine.Analysis(ROLES | {"outcome": name, "time": "days"} | named).to_json()
    assert json.loads(text)["version"] == 2
    fit = engine.Analysis.from_json(text).run(tmp_path / "t.csv")
    assert fit.study.counts["events"].sum() == events
    assert caveat in briefs(fit.cautions)[0]


def test_several_values_can_mean_censored(tmp_path, capsys):
    frame = trial().assign(status=np.arange(N) % 4 + 1)
    assert survival_study(frame, event=4, censored=[1, 2, 3]).response.competing is None
    competing = survival_study(frame, event=4, censored=[1, 2]).response.competing
    assert list(competing) == list(frame["status"] == 3)
    assert suggested(frame, event=4, censored=[1, 2, 4])["censored"] == [1, 2]

    frame.to_csv(tmp_path / "t.csv", index=False)
    flags = "--outcome status --time days --focus arm --event 4 --censored 1,2,3 --analysis"
    main(["fit", str(tmp_path / "t.csv"), *flags.split(), str(tmp_path / "a.json")])
    assert "all count as censored" in capsys.readouterr().out
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 3
    assert engine.Analysis.load(tmp_path / "a.json").roles["censored"] == ["1", "2", "3"]


def test_entry_times_are_tied_with_the_ends_of_others():
    frame = trial().assign(start=0.0)
    frame["days"] = np.tile([0.1 + 0.2, 0.6, 0.9], N // 3)
    frame.loc[1::3, "start"] = 0.3
    study = engine.prepare(frame, outcome="status", time="days", start="start", **ROLES)
    assert study.response.start[1] == study.response.time[0]
    assert study.cautions[0].correction


@pytest.mark.parametrize("time", ["time", "days", "rfstime", "gap"])
def test_a_yes_or_no_beside_a_time_is_asked_about(time):
    frame = trial().rename(columns={"days": time})
    chosen = {"outcome": "status", "focus": "arm", "durations": ["gap"]}
    assert complete_roles(frame, chosen)["family"] is None
    yes, no = answers_on_time(frame, "status", durations=["gap"])
    assert complete_roles(frame, chosen | yes.roles)["time"] == time
    assert complete_roles(frame, chosen | no.roles)["family"] == "logistic"
    ages = frame.rename(columns={time: "age_years"})
    assert complete_roles(ages, chosen)["family"] == "logistic"


def test_of_two_times_neither_is_taken_unasked():
    frame = trial().rename(columns={"days": "rectime"})
    frame["survtime"] = frame["rectime"] + 900 * ~HAPPENED
    assert (
        complete_roles(frame.drop(columns="rectime"), {"outcome": "status"})["time"] == "survtime"
    )
    assert complete_roles(frame, {"outcome": "status"})["family"] is None
    assert complete_roles(frame, {"outcome": "status", "family": "cox"})["time"] is None
    assert len(answers_on_time(frame, "status")) == 3
