"""Causal words for a trial, and the checks of propensity weights for any other study."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.data.examples import EXAMPLES
from engine.document.disclosure import Disclosure
from engine.questions.subgroups.findings import SubgroupFindings
from engine.render import printed, screen
from tests.files import findings_of, shared_texts, sheets

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
TRIAL = {"family": "logistic", "outcome": "pancreatitis", "focus": "treatment"}
WEIGHTED = {
    "family": "linear",
    "outcome": "y",
    "focus": "arm",
    "covariates": ["age", "smoker"],
    "propensity": "all",
}


def trial_text(question, **roles):
    frame = engine.read_table(EXAMPLES["pancreatitis_trial"].path).frame
    if question == "subgroups":
        findings = SubgroupFindings(engine.subgroups(frame, by=["sex", "age"], **TRIAL, **roles))
    else:
        findings = findings_of(frame, stratum="sex", **TRIAL, **roles)
    verdict = findings.answer.verdict
    return " ".join([*verdict.lead, *verdict.sentences, findings.methods.text])


@pytest.mark.parametrize("question", ["strata", "subgroups"])
def test_only_a_trial_gets_causal_words_and_none_on_confounders(question):
    causal = trial_text(question, randomised=True)
    assert "(indomethacin vs placebo) lowers the odds" in causal
    assert not re.search("goes with|confound", causal)
    for answer in (False, None):
        text = trial_text(question, randomised=answer)
        assert "goes with lower odds" in text
        assert not re.search("lowers|causal", text)
        assert ("not allocated at random" in text) == (answer is False)


@pytest.mark.parametrize("question", ["strata", "subgroups"])
def test_a_trial_is_causal_on_the_absolute_scale_too(question):
    text = trial_text(question, randomised=True, absolute=True)
    assert "goes with" not in text


def test_weights_in_a_trial_only_adjust():
    text = trial_text("strata", randomised=True, propensity="overlap", covariates=["risk_score"])
    assert "lowers the odds" in text
    assert "confound" not in text


def cohort(sizes=(300, 200, 150, 6)):
    """Only two of the treated in the second site smoke, and the last site is tiny."""
    rng = np.random.default_rng(4)
    site = np.repeat([f"site {k}" for k in range(len(sizes))], sizes)
    age = rng.normal(size=len(site))
    treated = rng.random(len(site)) < expit(age)
    smoker = rng.random(len(site)) < 0.4
    rare = np.flatnonzero((site == "site 1") & treated)
    smoker[rare] = np.arange(len(rare)) < 2
    columns = {
        "site": site,
        "age": age,
        "arm": np.where(treated, "drug", "control"),
        "smoker": np.where(smoker, "yes", "no"),
        "y": age + rng.normal(size=len(site)),
    }
    return pd.DataFrame(columns)


@pytest.fixture(scope="module", params=["strata", "subgroups"])
def weighted(request):
    if request.param == "subgroups":
        return SubgroupFindings(engine.subgroups(cohort(), by=["site"], **WEIGHTED))
    return findings_of(cohort(), stratum="site", **WEIGHTED)


def group_named(findings, name):
    return next(group for group in findings.balance.groups if group.title.endswith(name))


def test_every_format_has_the_checks(weighted):
    texts = shared_texts(weighted)
    for ending in ("docx", "html"):
        assert "Balance of the adjusters" in texts[ending]
        assert "Overlap of the propensity scores" in texts[ending]
    assert "Before weighting" in texts["xlsx"]
    assert "smoker = yes" in texts["balance"]
    assert "arm = drug" in texts["overlap"]


def test_an_analysis_without_weights_has_none():
    findings = findings_of(cohort(), stratum="site", **WEIGHTED | {"propensity": None})
    assert "balance" not in findings.figures(0)
    assert "Balance" not in sheets(findings)


def test_the_analyst_sees_the_numbers_of_the_evidence():
    findings = findings_of(cohort(), stratum="site", **WEIGHTED)
    sheet = sheets(findings.with_settings(disclosure=Disclosure()))["Balance"]
    np.testing.assert_allclose(sheet.iloc[:, 2:], findings.evidence.balance[["before", "after"]])


def test_a_small_group_and_a_small_count_are_withheld(weighted):
    tiny = group_named(weighted, "site 3")
    assert tiny.absent == "withheld"
    assert np.isnan([*tiny.before, *tiny.after]).all()
    few_smokers = group_named(weighted, "site 1")
    assert np.isnan(few_smokers.before).tolist() == [False, True]
    assert np.isfinite(few_smokers.after).all()
    assert weighted.figures(0)["balance"].withholds


def test_a_subgroups_small_count_cannot_be_had_by_subtraction():
    findings = SubgroupFindings(engine.subgroups(cohort((300, 200, 150)), by=["site"], **WEIGHTED))
    hidden = [group.hides_before[1] for group in findings.balance.groups]
    assert hidden == [False, False, True, True]


def test_no_shared_bar_holds_too_few_and_none_is_lost(weighted):
    def patients_by_bar(findings):
        panels = findings.figures(0)["overlap"].plot.panels
        for panel, group in zip(panels, findings.balance.groups, strict=True):
            for bars, size in zip((panel.reference, panel.exposed), group.sizes, strict=True):
                if not panel.absent:
                    assert sum(bar.share for bar in bars) == pytest.approx(1)
                    yield from (round(bar.share * size) for bar in bars)

    assert min(patients_by_bar(weighted)) >= 5
    assert min(patients_by_bar(weighted.with_settings(disclosure=Disclosure()))) == 1


def test_many_long_names_stay_text_and_fit_pages():
    frame = cohort((60,) * 35)
    rng = np.random.default_rng(0)
    names = [f"<b>A long name of a measurement at baseline</b> {j}" for j in range(30)]
    frame[names] = rng.normal(size=(len(frame), len(names)))
    findings = findings_of(frame, stratum="site", **WEIGHTED | {"covariates": names})
    figure = findings.figures(0)["balance"]
    assert "30 of 35 strata" in figure.key
    assert "<b>A long" not in screen.draw(figure.plot, 360).to_json().replace("\\u003c", "<")
    drawing = printed.draw(figure.plot, 237)
    assert max(strip.height for strip in drawing.body) < 520


@pytest.mark.parametrize(
    "roles", [{"impute": 2}, {"cluster": "pair"}, {"family": "multinomial", "outcome": "kind"}]
)
def test_the_checks_hold_for_other_designs(roles):
    frame = cohort((120, 120))
    frame = frame.assign(pair=frame.index // 2, kind=np.tile(list("abc"), 80))
    frame.loc[::9, ["age", "smoker"]] = None
    findings = findings_of(frame, stratum="site", **WEIGHTED | roles)
    assert findings.balance.blocks()
    panel = findings.figures(0)["overlap"].plot.panels[0]
    assert sum(bar.share for bar in panel.exposed) == pytest.approx(1)
