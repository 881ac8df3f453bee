"""The switch to absolute effects: its words, and that every file follows it."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.columns.merit import means_death, merit_of_event
from engine.document.blocks import Conclusion, Figure, TableBlock
from engine.document.labels import Labels
from engine.document.numbers import Estimate
from engine.questions.common.absolute_rows import number_needed
from engine.questions.common.findings import ReportSettings
from engine.questions.common.showing import Showing
from engine.questions.strata.findings import StrataFindings
from engine.questions.subgroups.findings import SubgroupFindings
from engine.saved.script import python_script
from tests.files import sheets

QUESTIONS = ["strata", "subgroups"]
OUTCOMES = {
    "logistic": {"family": "logistic", "outcome": "died"},
    "cox": {"family": "cox", "outcome": "died", "time": "days"},
    "competing": {"family": "fine_gray", "outcome": "ending", "time": "days", "event": "relapse"},
    "ordinal": {"family": "ordinal", "outcome": "grade"},
    "linear": {"family": "linear", "outcome": "score"},
    "count": {"family": "negative_binomial", "outcome": "falls", "exposure": "years"},
}


@cache
def trial(n=1600):
    """A drug with one hazard ratio, in patients whose risk depends much on their stage."""
    rng = np.random.default_rng(3)
    arm = rng.choice(["drug", "placebo"], n)
    stage = rng.choice(["early", "late"], n)
    eta = -0.7 * (arm == "drug") + 2.2 * (stage == "late")
    time = rng.exponential(20_000 * np.exp(-eta))
    end = rng.uniform(1500, 3000, n)
    died = time < end
    return pd.DataFrame(
        {
            "arm": arm,
            "stage": stage,
            "age": rng.normal(60, 10, n),
            "died": died.astype(int),
            "days": np.minimum(time, end).round() + 1,
            "ending": np.where(died, rng.choice(["relapse", "death"], n, p=[0.7, 0.3]), "censored"),
            "grade": np.digitize(eta + rng.logistic(size=n), [-0.5, 1, 2]),
            "score": 120 + 8 * eta + rng.normal(0, 10, n),
            "years": (years := rng.uniform(1, 3, n)),
            "falls": rng.poisson(0.1 * years * np.exp(eta) * rng.gamma(2, 0.5, n)),
        }
    )


@cache
def analysed(question, outcome, **more):
    roles = OUTCOMES[outcome] | {"focus": "arm"} | more
    if question == "subgroups":
        return SubgroupFindings(engine.subgroups(trial(), by=["stage"], **roles))
    fit = engine.fit(engine.prepare(trial(), stratum="stage", **roles), "pooled")
    return StrataFindings(fit, engine.assess(fit))


def switched(findings, absolute=True, at=None):
    return replace(findings, showing=Showing(absolute=absolute, at=at))


def blocks_of(findings, kind):
    blocks = [block for section in findings.result_sections() for block in section.blocks]
    return [block for block in blocks if isinstance(block, kind)]


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize(
    ("outcome", "absolute", "at", "words"),
    [
        ("logistic", True, None, r"goes with [\d.]+ fewer deaths per 100: risk difference −"),
        ("cox", True, 1826, r"goes with [\d.]+ fewer deaths per 100 by 5 years: risk difference −"),
        ("cox", "restricted_mean", 1000, r"[\d.]+ days longer alive within 1000 days"),
        ("competing", "restricted_mean", 1826, r"fewer days lost to ending = relapse within 5 y"),
        ("ordinal", True, 2, r"fewer patients per 100 with grade = 2 or higher"),
        ("linear", True, None, r"a mean score that is [\d.]+ lower"),
        ("count", True, None, r"fewer events \(falls\) per 100 person-years"),
    ],
)
def test_the_lead_the_figure_the_workbook_and_json_follow(question, outcome, absolute, at, words):
    findings = switched(analysed(question, outcome), absolute, at)
    lead = findings.answer.verdict.lead
    assert re.search(words, lead[0]), lead
    assert len(" ".join(lead).split()) <= 60

    forest = blocks_of(findings, Figure)[0].plot
    assert not forest.axis.of_ratios
    overall = forest.rows[0].estimate
    assert overall.text in lead[0]
    assert next(iter(findings.figures(0))) == "risk_forest"
    first_row = sheets(findings)["Absolute effects"].iloc[0]
    assert first_row["Difference"] == pytest.approx(overall.values[0])
    assert first_row["Exposed"] - first_row["Reference"] == pytest.approx(overall.values[0])

    record = json.loads(json.dumps(findings.record(), allow_nan=False))
    measure = record["absolute"]["in_verdict"]
    row = next(row for row in record["absolute"]["table"] if row["measure"] == measure)
    factor = findings.answer.choice.scales[findings.answer.choice.chosen].factor
    assert factor * row["difference"] == pytest.approx(overall.values[0])
    assert record["verdict"]["lead"] == list(lead)


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_like_ratio_gives_unlike_differences_and_the_verdict_says_why(question):
    of_ratios = analysed(question, "cox")
    assert of_ratios.answer.verdict.conclusion is Conclusion.UNCONFIRMED
    verdict = switched(of_ratios, at=1826).answer.verdict
    assert verdict.conclusion is Conclusion.DIFFERS
    assert "strongest in" in verdict.lead[2]
    assert "A like hazard ratio means more where the risk is higher." in " ".join(verdict.details)


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_report_has_both_measures_unasked_and_the_page_computes_neither(question):
    findings = analysed(question, "cox", ties="efron")
    source = findings.result if question == "subgroups" else findings.evidence
    assert findings.answer.verdict.lead
    assert not source._absolute
    titles = " ".join(table.title for table in blocks_of(findings, TableBlock)).lower()
    assert "risk difference" in titles
    assert "difference in restricted mean" in titles
    assert blocks_of(findings, Figure)[0].plot.axis.of_ratios


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_time_beyond_the_follow_up_is_said_to_be(question):
    verdict = switched(analysed(question, "cox"), at=9000).answer.verdict
    assert verdict.conclusion is Conclusion.CANNOT_TELL
    assert "an arm is not followed that long" in verdict.lead[0]


def test_a_level_is_chosen_in_the_tables_words_and_told_in_the_readers():
    names = {"grade": {"values": {"2": "poor"}, "best": 0}}
    settings = ReportSettings.for_analyst(Labels(names))
    findings = replace(switched(analysed("strata", "ordinal"), at=2), settings=settings)
    assert "with grade = poor or worse" in findings.answer.verdict.lead[0]


def test_the_number_needed_to_treat_is_rounded_up_and_needs_a_clear_difference():
    def per_100(*values):
        return Estimate(values, values, "", "", ())

    assert number_needed(per_100(-7.8, -13.1, -2.5)) == "13 (8 to 40)"
    assert number_needed(per_100(10, 5, 20)) == "10 (5 to 20)"
    assert number_needed(per_100(-7.8, -16, 0.4)) is None


@pytest.mark.parametrize("question", QUESTIONS)
def test_only_a_trial_has_a_number_needed_to_treat_or_to_harm(question):
    def overall(**roles):
        return switched(analysed(question, "logistic", **roles)).answer.verdict.overall

    assert "It is a number needed to treat only if arm causes the difference." in overall()
    assert re.search("leads to .* number needed to treat is", overall(randomised=True))
    assert "one more patient with died = 0" in overall(randomised=True, event=0)
    assert "harm" not in overall(randomised=True, event=0)


def test_a_harm_is_called_so():
    roles = OUTCOMES["logistic"] | {"focus": "arm", "references": {"arm": "drug"}}
    result = engine.subgroups(trial(), by="stage", randomised=True, absolute=True, **roles)
    assert "The number needed to harm is" in SubgroupFindings(result).answer.verdict.overall


@pytest.mark.parametrize(
    ("outcome", "event", "merit", "is_death"),
    [
        ("died", 1, -1, True),
        ("status", "Dead", -1, True),
        ("death_or_stroke", "yes", -1, False),
        ("cured", True, 1, False),
        ("relapse_free", 1, 0, False),
        ("died", "no", 0, False),
        ("status", 1, 0, False),
    ],
)
def test_only_plain_words_make_an_event_good_or_bad(outcome, event, merit, is_death):
    assert (merit_of_event(outcome, event), means_death(outcome, event)) == (merit, is_death)


def test_the_scale_of_strata_is_saved_and_repeated(tmp_path, capsys):
    data = tmp_path / "trial.csv"
    saved = tmp_path / "analysis.json"
    trial().to_csv(data, index=False)
    flags = "--outcome died --time days --focus arm --stratum stage --method pooled"
    flags += " --measure restricted_mean --absolute --at 1826"
    main(["fit", str(data), *flags.split(), "--analysis", str(saved)])
    assert "days longer alive within 5 years" in " ".join(capsys.readouterr().out.split())

    analysis = engine.Analysis.load(saved)
    assert json.loads(saved.read_text(encoding="utf-8"))["version"] == 3
    assert "absolute='restricted_mean'" in python_script(analysis)
    assert "days longer alive" in " ".join(engine.summary(analysis.run(data)).split())


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"family": "multinomial", "outcome": "ending", "absolute": True}, "no absolute effects"),
        (OUTCOMES["logistic"] | {"absolute": "restricted_mean"}, "restricted_mean"),
        (OUTCOMES["logistic"] | {"at": 3}, "only for a time to an event"),
        (OUTCOMES["ordinal"] | {"at": 9}, "not among the outcome's levels"),
        (OUTCOMES["cox"] | {"at": "soon"}, "at cannot be str"),
    ],
)
def test_a_scale_that_the_outcome_lacks_is_refused(roles, message):
    with pytest.raises(engine.InputError, match=message):
        engine.prepare(trial(), focus="arm", stratum="stage", **roles)


def test_a_curve_alone_has_no_absolute_scale_and_says_so():
    roles = OUTCOMES["logistic"] | {"stratum": "stage", "covariates": ["age"], "curves": ["age"]}
    with pytest.raises(engine.InputError, match="“age” is fitted as a curve"):
        engine.prepare(trial(), absolute=True, **roles)
    fit = engine.fit(engine.prepare(trial(), **roles))
    assert "odds" in engine.summary(fit)
    with pytest.raises(engine.InputError, match="“age” is fitted as a curve"):
        engine.assess(fit).absolute()
