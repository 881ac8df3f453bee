"""The event, and whether time matters, on the Model page."""

import numpy as np
import pytest

from tests.cases import random_frame
from tests.families.test_events import trial
from tests.reading.test_field_cases import FOLDER
from tests.ui.visitor import LAPTOP


def choose_outcome(user, content, outcome):
    user.upload("trial.csv", content)
    user.go("Model")
    user.ask("Does one treatment")
    user.pick("outcome", outcome)


def has_no_error(user):
    return user.page.get_by_test_id("stAlertContentError").count() == 0


def test_time_is_asked_about_and_the_event_is_shown_with_a_switch(user):
    user.resize(LAPTOP)
    choose_outcome(user, (FOLDER / "most_died.csv").read_bytes(), "OS_STATUS")
    user.sees("Does time matter?")
    user.press("Yes, use days")
    user.pick("focus", "arm")
    user.sees("130 events among 160 rows")
    user.press("Switch to")
    user.sees("30 events among 160 rows: OS_STATUS")
    user.sees("may mean that the patient was censored")
    user.press("as the event")
    user.pick("stratum", "site")
    user.fit()
    assert "hazard ratio 0.50" in user.verdict().inner_text()


def test_an_open_event_is_a_question_and_no_error(user):
    frame = trial("os_censored", 0, 1).assign(age=np.arange(120) % 37 + 40)
    choose_outcome(user, frame.to_csv(index=False), "os_censored")
    user.press("Yes, use days")
    user.pick("focus", "arm")
    user.sees("means that the event happened?")
    assert has_no_error(user)
    user.press("0 (90 rows)")
    user.sees("90 events among 120 rows")
    user.press("Add 2 usable columns")
    user.sees("measured after treatment")


@pytest.mark.parametrize(
    ("file", "outcome", "events"),
    [
        ("censor_flag.csv", "OS_CNSR", "82 events among"),
        ("labelled_event.sav", "estado", "estado = Fallecido"),
    ],
)
def test_a_field_case_shows_its_event_after_one_click(user, file, outcome, events):
    choose_outcome(user, (FOLDER / file).read_bytes(), outcome)
    user.press("Yes, use days")
    user.sees(events)


def test_several_reasons_for_censoring_are_all_preselected(user):
    choose_outcome(user, (FOLDER / "censoring_reasons.csv").read_bytes(), "CNSR")
    user.pick("family", "Time to an event (Cox)")
    user.pick("time", "days")
    user.pick("focus", "arm")
    user.sees("56 events among")
    user.sees("all count as censored")


def test_an_event_with_competitors_is_offered_both_hazards(user):
    frame = random_frame("fine_gray", (150, 150), 1).rename(columns={"y": "ending"})
    frame["arm"] = np.where(frame.pop("x0") > 0, "treated", "control")
    frame["ending"] = frame["ending"].map({0: "alive", 1: "relapse", 2: "death"})
    choose_outcome(user, frame.to_csv(index=False), "ending")
    user.pick("family", "Time to an event (Cox)")
    user.pick("event", "relapse")
    user.pick("focus", "arm")
    user.pick("stratum", "site")
    user.sees("and Fine–Gray how many will have had it")
    user.press("Use cumulative incidence")
    user.sees("Use cause-specific hazards")
    user.fit()
    assert "subdistribution hazard ratio" in user.verdict().inner_text()
