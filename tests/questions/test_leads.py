"""The lead of a verdict: short, borne out by the first figure, and right in awkward cases."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.cli import main
from engine.data.examples import EXAMPLES, SUBGROUP_EXAMPLE
from engine.document.blocks import Conclusion, Figure
from engine.document.labels import Labels
from engine.document.numbers import p_text
from engine.notes import briefs
from engine.questions.common.findings import ReportSettings
from engine.questions.strata.findings import StrataFindings
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.findings import SubgroupFindings
from engine.render.screen import draw
from tests.cases import answer_to, example_answer, random_frame, study_of
from tests.questions.strata.test_answer import CASES, NUMBER, answer_of, numbers_left, plain
from tests.questions.subgroups.test_analysis import FAMILIES, trial

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def as_on_screen(names=None):
    return ReportSettings.for_analyst(Labels.checked(names, {}))


def strata_findings(answer, names=None):
    return StrataFindings(answer.fit, answer.evidence, settings=as_on_screen(names))


def subgroup_findings(frame, roles, names=None):
    return SubgroupFindings(engine.subgroups(frame, **roles), settings=as_on_screen(names))


def lead_of(answer):
    return " ".join(answer.verdict.lead)


def numbers_in_first_figure(findings):
    blocks = [block for section in findings.result_sections() for block in section.blocks]
    figure = draw(next(block for block in blocks if isinstance(block, Figure)).plot)
    texts = [text for trace in figure.data if trace["text"] is not None for text in trace["text"]]
    texts += [note.text for note in figure.layout.annotations]
    texts += [trace.name for trace in figure.data if trace.showlegend]
    texts += figure.layout.yaxis.ticktext or ()
    return set(re.findall(NUMBER, plain(" ".join(map(str, texts)))))


def check_lead(findings):
    answer = findings.answer
    lead = lead_of(answer)
    assert 1 < len(answer.verdict.lead) <= 3
    assert len(lead.split()) <= 60
    assert re.search("verall|random-effects mean", answer.verdict.lead[0])
    assert not re.search("shrunk|contrast|adjusted p|interaction,|Firth", lead)
    quoted = numbers_left(lead, [], answer.study)
    assert {number.rstrip(",") for number in quoted} <= numbers_in_first_figure(findings), lead


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_lead_on_strata_is_short_and_its_numbers_are_in_the_first_figure(case):
    names = EXAMPLES[case].names if case in EXAMPLES else None
    check_lead(strata_findings(answer_of(case), names))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shift", [0, 1.5])
def test_a_lead_on_subgroups_is_short_and_its_numbers_are_in_the_first_figure(family, shift):
    check_lead(subgroup_findings(*trial(family, shift=shift)))


def test_the_lead_of_the_subgroup_example():
    frame = engine.read_table(SUBGROUP_EXAMPLE.path).frame
    check_lead(subgroup_findings(frame, SUBGROUP_EXAMPLE.asked, SUBGROUP_EXAMPLE.names))


def test_very_long_labels_cost_the_third_sentence():
    names = {"y": "a very long name " * 5, "site": "quite a long name " * 5}
    short = arms_with_effects([1, 1, -1])
    long = strata_findings(short, names).answer
    assert (len(short.verdict.lead), len(long.verdict.lead)) == (3, 2)


def test_the_json_has_the_lead_beside_the_sentences(capsys):
    example = EXAMPLES["pancreatitis_trial"]
    roles = "--family logistic --outcome pancreatitis --focus treatment --stratum sex"
    main(["fit", str(example.path), *roles.split(), "--json"])
    verdict = json.loads(capsys.readouterr().out)["verdict"]
    assert verdict["lead"][0].startswith("Overall, treatment (indomethacin vs placebo) goes with")
    assert len(" ".join(verdict["sentences"])) > len(" ".join(verdict["lead"]))


def arms_with_effects(effects, **roles):
    """A two-arm trial of a quantity, with these effects at its sites."""
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(len(effects)), 400)
    treated = rng.integers(2, size=len(site))
    frame = pd.DataFrame(
        {
            "site": np.array(list("ABCDEF"))[site],
            "arm": np.where(treated, "drug", "control"),
            "y": np.array(effects)[site] * treated + rng.normal(size=len(site)),
            "w": rng.uniform(0.5, 2, len(site)),
        }
    )
    return answer_to(study_of(frame, "linear", focus="arm", covariates=[], **roles))


@pytest.mark.parametrize(
    ("at_d", "word"), [(3, "stronger"), (0.7, "weaker"), (-1, "reversed"), (-0.1, "not seen")]
)
def test_the_lead_says_how_a_stratum_stands_out(at_d, word):
    answer = arms_with_effects([1.5, 1.5, 1.5, at_d])
    assert answer.verdict.lead[2] == f"It is {word} in D ({answer.term(0).strata[3].own.point})."


@pytest.mark.parametrize(
    ("effects", "change"), [([2, 1.5, 1, 0.5], "weakens"), ([0.5, 1, 1.5, 2], "grows stronger")]
)
def test_the_lead_states_a_trend_and_its_direction(effects, change):
    sentence = arms_with_effects(effects, ordered=True).verdict.lead[2]
    assert re.fullmatch(rf"It {change} from {NUMBER} in A to {NUMBER} in D\.", sentence)


def test_the_example_of_three_grades_says_which_effect_differs_and_which_way():
    verdict = example_answer("crash_injuries").verdict
    assert verdict.conclusion is Conclusion.DIFFERS
    assert re.search("rather than", verdict.lead[0])
    # The hardest crashes are few, and their own estimate would seem to contradict the trend.
    assert re.fullmatch(r"It weakens from 0.48 in .* to 0.76 in 40.*data are few.", verdict.lead[2])


def six_grades(shift):
    """The treatment acts on the last of six levels alone."""
    rng = np.random.default_rng(4)
    treated = np.arange(900) % 2
    odds = np.ones((900, 6))
    odds[:, 5] = np.exp(shift * treated)
    grade = (rng.gumbel(size=odds.shape) + np.log(odds)).argmax(axis=1)
    frame = pd.DataFrame(
        {
            "y": np.array(list("abcdef"))[grade],
            "arm": np.where(treated, "drug", "control"),
            "site": rng.choice(["A", "B"], 900),
        }
    )
    return answer_to(study_of(frame, "multinomial", focus="arm", covariates=[]))


def test_of_several_parts_the_clearest_is_quoted():
    answer = six_grades(shift=1.5)
    assert re.search(
        "goes with (higher chances of y = f|lower chances of .* than f)", lead_of(answer)
    )
    assert "is linked with y (joint test of its parts, p < 0.001)" in answer.verdict.overall


def test_several_parts_without_an_effect_show_no_link():
    answer = six_grades(shift=0)
    assert "arm shows no clear link with y; the nearest is for" in lead_of(answer)


def test_an_estimate_from_separated_data_is_not_quoted():
    frame = random_frame("logistic", (150, 150), 2)
    frame["x0"] = np.where(frame["y"] == 1, 1, -1) * (0.1 + frame["x0"].abs())
    answer = answer_to(study_of(frame, "logistic", covariates=["x0"]))
    assert answer.evidence.pooled.corrected[0]
    assert "predicts some outcomes perfectly" in answer.verdict.lead[0]
    assert answer.term(0).overall.point not in lead_of(answer)


def test_weights_are_named_and_not_denied():
    said = " ".join(arms_with_effects([1, 1], weights="w").verdict.sentences)
    assert "weighted by w" in said
    assert "do not allow for any confounder" not in said


def test_a_factor_opened_as_strata_says_why_the_overall_effect_moves():
    frame, roles = trial("logistic")
    answer = subgroup_findings(frame, roles).answer
    assert "The overall effect now allows for sex" in briefs([answer.as_strata("sex")])[0]
    study = engine.prepare(frame, family="logistic", outcome="y", focus="arm", stratum="sex")
    assert "The overall effect allows for sex." in answer_to(study).verdict.details[-1]


def test_each_scale_has_a_verdict_with_its_own_numbers():
    frame, roles = trial("logistic")
    answer = subgroup_findings(frame[frame["arm"] != "c"], roles).answer
    on_ratios = p_text(answer.ratios[0].ranked[0].p_adjusted)
    on_risks = p_text(answer.risks[0].ranked[0].p_adjusted)
    assert on_ratios != on_risks
    assert on_ratios in answer.verdict.lead[1]
    risk_verdict = subgroup_answer(answer.result, absolute=True).verdict
    assert on_risks in risk_verdict.lead[1]
    assert on_risks in risk_verdict.headline
    assert answer.risks[0].overall.own.text in risk_verdict.lead[0]


def test_the_seat_belt_example_says_why_the_tests_and_the_method_mark_other_strata():
    answer = example_answer("road_crashes")
    selection = answer_to(answer.fit.study, grid=None).selection
    assert re.search(r"the tests mark 25.39 km/h, which the method leaves at the common", selection)
    assert "Both are true" in selection


def test_an_event_that_goes_without_saying_is_not_spelt_out():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": rng.integers(2, size=800), "old": rng.integers(2, size=800)})
    died = rng.random(800) < expit(frame["arm"] * (2.5 * frame["old"] - 1))
    frame["death"] = np.where(died, "died", "alive")
    roles = {"family": "logistic", "outcome": "death", "focus": "arm", "by": ["old"]}
    verdict = subgroup_findings(frame, roles, {"death": "Death"}).answer.verdict
    said = " ".join([*verdict.lead, *verdict.sentences])
    assert "odds of Death:" in said
    assert not re.search(r"\d in [01]\b", said)  # a bare level says nothing without its factor


def test_adjusted_estimates_and_crude_counts_are_called_so():
    frame = random_frame("logistic", (150, 150), 2)
    adjusted = answer_to(study_of(frame, "logistic", focus="x0", covariates=["x1"]))
    assert "adjusted odds ratio" in lead_of(adjusted)
    assert adjusted.term(0).counted == "crude events / n"
    alone = answer_to(study_of(frame, "logistic", focus="x0", covariates=[]))
    assert "adjusted" not in lead_of(alone)
    assert alone.term(0).counted == "events / n"


def test_a_bare_band_follows_its_column():
    frame = random_frame("linear", (90, 90), 1).replace({"site": {"s0": "<45", "s1": "≥45"}})
    names = [stratum.name for stratum in answer_to(study_of(frame, "linear")).term(0).strata]
    assert names == ["site <45", "site ≥45"]
