"""A step is offered where its trouble is noticed, and one click takes it."""

from tests.ui.test_doubts import upload

ONE_FOCUS = "one treatment or exposure"


def choose(user, outcome, focus, stratum):
    user.go("Model")
    user.ask(ONE_FOCUS)
    user.pick("outcome", outcome)
    user.pick("focus", focus)
    user.pick("stratum", stratum)


def test_each_trouble_has_its_button(user):
    upload(user, "below_detection.csv")
    user.press("Use half the limit")
    assert "is numbers except for" not in user.text()
    user.press("Prepare", "tab")
    user.sees("9 values below a limit")
    user.pick("step1", "Keep only some rows")
    user.pick("step_Column", "stay")
    user.pick("step_levels", "7")
    user.press("Apply")
    user.sees("rows where “stay” is one of “7”")

    upload(user, "ordered_words.csv")
    user.press("Prepare", "tab")
    user.pick("step0", "Put values in order")
    user.press("Apply")
    user.sees("in the order “none”, “mild”, “moderate” and “severe”")

    upload(user, "redcap_events.csv")
    choose(user, "hba1c", "treated", "site")
    user.press("Make one row for each")
    user.sees("This would use 40 rows")

    user.go("Data")
    upload(user, "two_time_columns.csv")
    choose(user, "vital_status", "arm", "site")
    user.pick("family", "Time to an event (Cox)")
    user.pick("time", "days_to_death")
    user.sees("No censored row is left")
    user.press("Use the first recorded of")
    assert user.value("time") == "follow_up_time"
    assert "left out for a missing value" not in user.text()
