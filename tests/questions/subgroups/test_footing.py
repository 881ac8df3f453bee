"""Numbers that stand side by side but rest on different models say so, in every medium."""

import html
import io

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import engine
from engine.document.forest import Medium
from engine.questions.common.showing import Showing
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.forest import forest_of_panel, subgroup_forest, subgroup_table
from engine.render.text import TABLE_WIDTH, as_text
from tests.files import exported
from tests.questions.subgroups.test_analysis import FAMILIES, trial


def cohort(family="cox", n=300, **roles):
    """Thick tumours ulcerate and kill, so thickness confounds the effect of an ulcer."""
    rng = np.random.default_rng(3)
    thick = rng.random(n) < 0.5
    ulcer = 1 * (rng.random(n) < np.where(thick, 0.7, 0.3))
    eta = -1.5 + 0.8 * ulcer + 1.0 * thick
    frame = pd.DataFrame({"ulcer": ulcer, "thick": 1 * thick, "sex": rng.integers(2, size=n)})
    frame["w"] = rng.uniform(0.5, 2, n)
    if family == "cox":
        time = rng.exponential(np.exp(-eta))
        frame["y"] = 1 * (time < 2)
        frame["t"] = np.minimum(time, 2)
        roles["time"] = "t"
    elif family == "linear":
        frame["y"] = eta + rng.normal(size=n)
    else:
        frame["y"] = rng.binomial(1, expit(eta))
    return frame, {
        "family": family,
        "outcome": "y",
        "focus": "ulcer",
        "by": ["sex", "thick"],
    } | roles


def analysed(family="cox", **more):
    frame, roles = cohort(family, **more)
    return engine.subgroups(frame, **roles)


def in_each_medium(result):
    findings = SubgroupFindings(result)
    panel = findings.answer.ratios[0]
    word = docx.Document(io.BytesIO(exported(findings, "docx")))
    key = pd.read_excel(io.BytesIO(exported(findings, "xlsx")), "Key")
    texts = {
        "page": subgroup_forest(panel).key,
        "print": " ".join(forest_of_panel(panel).shown_in(Medium.NARROW_PRINT).footnotes),
        "html": html.unescape(engine.report(result)),
        "word": " ".join(paragraph.text for paragraph in word.paragraphs),
        "terminal": as_text(findings.summary()),
        "workbook": " ".join(key["Meaning"]),
    }
    return {medium: " ".join(text.split()) for medium, text in texts.items()}


def headings(panel, medium):
    columns = forest_of_panel(panel).shown_in(medium).columns
    return " | ".join(" ".join([c.heading.text, *c.heading.remarks]) for c in columns).lower()


def test_the_shrunk_overall_effect_is_the_one_that_allows_for_the_factors():
    frame, roles = cohort("linear", 2000)
    overall = subgroup_answer(engine.subgroups(frame, **roles)).ratios[0].overall
    adjusted = smf.ols("y ~ ulcer + sex + thick", frame).fit().params["ulcer"]
    assert overall.shrunk.coef == pytest.approx(adjusted, abs=0.005)
    assert overall.own.coef > adjusted + 0.3


def test_shrunk_estimates_that_lie_below_all_own_ones_are_explained():
    result = analysed()
    answer = subgroup_answer(result)
    panel = answer.ratios[0]
    own = panel.overall.own
    shrunk = panel.overall.shrunk
    sexes = panel.factor_named("sex").levels
    assert max(sex.shrunk.coef for sex in sexes) < min(own.coef, *(sex.own.coef for sex in sexes))
    assert [sex.shrunk.coef for sex in sexes] == pytest.approx([shrunk.coef] * 2, abs=0.1)
    assert forest_of_panel(panel).rows[0].shrunk == shrunk

    reason = f"sex and thick moves the overall hazard ratio from {own.point} to {shrunk.point}."
    assert reason in " ".join(answer.verdict.details)
    for medium, text in in_each_medium(result).items():
        assert "Shrunk estimates also allow for all factors" in text, medium
        assert reason in text or medium == "print", medium


def test_risk_differences_have_a_shrunk_overall_effect_too():
    answer = subgroup_answer(analysed("logistic", n=3000))
    panel = answer.risks[0]
    sexes = [sex.shrunk.coef for sex in panel.factor_named("sex").levels]
    assert min(sexes) < panel.overall.shrunk.coef < max(sexes) < panel.overall.own.coef
    assert "moves the overall risk difference per 100" in " ".join(
        subgroup_answer(answer.result, absolute=True).verdict.details
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_a_randomised_trial_needs_no_such_words(family):
    frame, roles = trial(family)
    answer = subgroup_answer(engine.subgroups(frame, **roles))
    panel = answer.ratios[0]
    text = " ".join([*answer.verdict.details, subgroup_forest(panel).key])
    text += headings(panel, Medium.TABLE)
    assert [word for word in ("moves the overall", "crude", "weighted") if word in text] == []


@pytest.mark.parametrize(
    ("roles", "estimates", "risks", "sentence"),
    [
        ({"covariates": ["thick"]}, "adjusted", "adjusted", "adjusted for thick."),
        ({"weights": "w"}, "weighted", "weighted", "weighted by w."),
        (
            {"covariates": ["thick"], "weights": "w"},
            "adjusted, weighted",
            "adjusted, weighted",
            "adjusted for thick and weighted by w.",
        ),
    ],
)
def test_crude_numbers_are_labelled_beside_adjusted_ones(roles, estimates, risks, sentence):
    result = analysed(**roles)
    findings = SubgroupFindings(result)
    panel = findings.answer.ratios[0]
    for medium in (Medium.WIDE_SCREEN, Medium.NARROW_SCREEN, Medium.WIDE_PRINT, Medium.TABLE):
        text = headings(panel, medium)
        assert f"{estimates} hazard ratio" in text
        assert "crude events / n" in text
        assert f"{risks} risk at" in text
    texts = in_each_medium(result)
    for medium, text in texts.items():
        assert f"The estimates are {sentence}" in text, medium
    assert f"{risks} risk at" in subgroup_table(panel).frame.columns[2]
    assert "isks in each arm" not in texts["word"]  # the forest's own table has them
    row = findings.result_sheets()[0].frame.iloc[0]
    assert (row["Counts are"], row["Risks are"]) == ("crude", risks)
    assert max(map(len, as_text(findings.summary()).splitlines())) <= TABLE_WIDTH


def test_the_plain_forest_has_no_trace_of_shrinking():
    panel = subgroup_answer(analysed()).ratios[0]
    figure = subgroup_forest(panel, with_shrunk=False)
    table = subgroup_table(panel, with_shrunk=False)
    assert not any(row.shrunk for row in figure.plot.rows)
    assert "shrunk" not in " ".join([figure.key, table.note, *table.frame.columns]).lower()


def test_the_terminal_hides_p_when_asked():
    result = analysed()
    assert "Adjusted p" in as_text(SubgroupFindings(result).summary())
    assert "Adjusted p" not in as_text(
        SubgroupFindings(result, showing=Showing(with_p=False)).summary()
    )


@pytest.mark.parametrize("shift", [0, 1.5])
def test_the_verdicts_p_is_the_figures_on_both_scales(shift):
    frame, roles = trial("logistic", shift=shift)
    answer = subgroup_answer(engine.subgroups(frame, **roles))
    for verdict, panels in (
        (answer.verdict, answer.ratios),
        (subgroup_answer(answer.result, absolute=True).verdict, answer.risks),
    ):
        cell = subgroup_table(panels[0]).frame.loc[panels[0].ranked[0].name, "Adjusted p"]
        assert f" {cell.split(',')[0]})" in verdict.lead[1]


def test_a_factor_opened_as_strata_says_that_the_overall_effect_allows_for_it():
    for by in (["sex", "thick"], ["thick"]):
        note = subgroup_answer(analysed(by=by)).as_strata("thick")
        assert "The overall effect now allows for thick" in str(note.brief)
        assert ("one of 2 factors" in str(note.brief)) == (len(by) > 1)
