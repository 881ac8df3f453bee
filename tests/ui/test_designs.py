"""Gaps, weights, counts and follow-up, where the table calls for them."""

import json
from pathlib import Path

from playwright.sync_api import expect

from engine.data.examples import EXAMPLES
from tests.data.designs.test_recurrence import infections

COHORT = (Path(__file__).parents[1] / "data" / "designs" / "cohort.csv").read_text()
COUNTS = """stone,treatment,cured,n
small,open,yes,81\nsmall,open,no,6\nsmall,keyhole,yes,234\nsmall,keyhole,no,36
large,open,yes,192\nlarge,open,no,71\nlarge,keyhole,yes,55\nlarge,keyhole,no,25
"""


def ask(user, table, question, **roles):
    user.upload("table.csv", table)
    user.press("Ask your question")
    user.ask(question)
    for role, column in roles.items():
        user.pick(role, column)


def test_gaps_are_shown_and_imputed(user, tmp_path):
    table = EXAMPLES["blood_pressure"].path.read_bytes()
    ask(user, table, "one treatment", outcome="systolic_bp", focus="sex", stratum="age_group")
    assert "Impute the gaps" not in user.text()
    user.pick("covariates", "income_to_poverty")
    user.page.get_by_text("Impute the gaps").click()
    user.settle()
    user.fit()
    expect(user.verdict()).to_contain_text("complete rows alone would give")
    user.go("Report")
    user.sees("imputed 20 times by chained equations")
    saved = user.download("Analysis (JSON)", tmp_path).read_bytes()
    assert json.loads(saved)["roles"]["impute"] == 20


def test_a_table_of_counts_is_recognised(user):
    ask(user, COUNTS, "one treatment", outcome="cured", focus="treatment", stratum="stone")
    user.sees("seems to count patients")
    user.pick("frequency", "n")
    user.sees("700 patients")
    user.fit()
    expect(user.figure("forest")).to_contain_text("81/87 vs 234/270")


def test_late_entry_weights_and_competing_events(user):
    roles = {"outcome": "status", "family": "Time to an event (Cox)", "event": "1"}
    ask(user, COHORT, "one treatment", **roles, focus="x", stratum="site")
    assert user.value("time") == "stop"
    user.sees("may be when follow-up began")
    user.pick("start", "start")
    user.expand("Curves, weights and repeated rows")
    user.pick("weights", "w")
    user.fit()
    for said in ("cause-specific", "weighted by w", "at risk only after start"):
        expect(user.verdict()).to_contain_text(said)
    user.sees("Cumulative incidence by x")


def test_a_surveys_design_and_numbers_that_restart_take_one_click(user):
    def case(name):
        return (Path(__file__).parents[1] / "reading" / "field_cases" / name).read_bytes()

    pressure = {"outcome": "sbp", "focus": "active", "stratum": "sex"}
    ask(user, case("psu_restart.csv"), "one treatment", **pressure)
    user.expand("Curves, weights and repeated rows")
    user.pick("weights", "w")
    user.pick("cluster", "psu")
    user.sees("seem to restart")
    user.press("Use the survey's design: psu within design_stratum")
    assert user.value("design_strata") == "design_stratum"
    user.fit()
    expect(user.verdict()).to_contain_text("Differs")

    user.start_over()
    ask(user, case("ids_restart.csv"), "one treatment", outcome="score", focus="arm")
    user.press("The numbers restart: group rows by centre and patient")
    assert user.value("cluster") == "centre and patient"

    user.start_over()
    counts = {"outcome": "cough", "focus": "smoker"}
    ask(user, case("weighted_cases.sav"), "one treatment", **counts)
    user.press("Count each row as n patients")
    user.sees("400 patients")

    user.start_over()
    ask(user, case("zero_weights.csv"), "one treatment", **pressure)
    user.expand("Curves, weights and repeated rows")
    user.pick("weights", "w")
    user.sees("72 rows")


def test_recurrent_events_get_their_mean_number_in_one_click(user):
    roles = {"outcome": "status", "family": "Time to an event (Cox)"}
    ask(user, infections().to_csv(index=False), "one treatment", **roles, focus="arm")
    user.pick("stratum", "site")
    user.pick("start", "start")
    user.sees("Events seem to recur")
    user.press("Take rows with the same id together")
    user.sees("120 patients")
    user.fit()
    expect(user.verdict()).to_contain_text("rate ratio")
    user.sees("Mean number of events by arm")
