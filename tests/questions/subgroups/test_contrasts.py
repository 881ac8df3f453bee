"""The forest that a journal asks for: interaction estimates, unadjusted p, and the arms' means.

R's answers are for `stratified_trial()` as d, with a = arm is drug and m = male.
"""

import numpy as np
import pytest
from scipy.special import stdtrit

import engine
from engine.document.forest import Medium
from engine.document.numbers import WITHHELD
from engine.methods.margins import Z
from engine.questions.common.findings import ReportSettings
from engine.questions.common.showing import Showing
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.forest import forest_of_panel, subgroup_forest, subgroup_table
from engine.render.screen import key_as_drawn
from engine.render.screen.forest_text import set_forest
from engine.render.text import TABLE_WIDTH, as_text
from tests.questions.subgroups.stratified_trial import roles_of, stratified_trial

TRIAL = stratified_trial()
CLUSTERS = {"cluster": "ward"}
SURVEY = {"cluster": "ward", "weights": "w", "design_strata": "region"}


def analysed(family, frame=TRIAL, **more):
    return engine.subgroups(frame, **roles_of(family, **more))


def shared_panel(result):
    settings = ReportSettings.for_sharing(None, None, 5)
    findings = SubgroupFindings(result, settings=settings, showing=Showing(contrasts=True))
    return findings.answer.ratios[0]


# The term a:m of y ~ a * m, by glm, lm or svyglm, and of
# coxph(Surv(time, died) ~ a + a:m + strata(m)). Risk differences are those of the linear model.
# For clusters, the error and its df are from clubSandwich's conf_int(fit, "CR2", cluster = d$ward).
@pytest.mark.parametrize(
    ("family", "of_risks", "roles", "contrast", "error", "quantile", "tolerance"),
    [
        ("logistic", False, {}, 0.615671, 0.282196, Z, 1e-5),
        ("cox", False, {}, 0.292208, 0.173366, Z, 1e-5),
        ("linear", False, {}, 0.455478, 0.183382, stdtrit(896, 0.975), 0.002),
        ("logistic", False, {"weights": "w"}, 0.793297, 0.299574, Z, 0.002),
        ("logistic", False, CLUSTERS, 0.615671, 0.266111, stdtrit(54.43, 0.975), 0.003),
        ("logistic", True, CLUSTERS, 0.120939, 0.061064, stdtrit(54.41, 0.975), 0.003),
        ("linear", False, CLUSTERS, 0.455478, 0.180609, stdtrit(54.41, 0.975), 0.003),
        ("logistic", False, SURVEY, 0.793297, 0.306202, stdtrit(55, 0.975), 0.001),
        ("logistic", True, SURVEY, 0.160308, 0.069984, stdtrit(55, 0.975), 0.001),
        ("linear", False, SURVEY, 0.406942, 0.189296, stdtrit(55, 0.975), 0.001),
    ],
)
def test_a_contrast_is_rs_interaction_term(
    family, of_risks, roles, contrast, error, quantile, tolerance
):
    result = analysed(family, by=["sex"], **roles)
    table = (result.risk_difference if of_risks else result).table
    assert table.loc[0, ["contrast", "contrast_low", "contrast_high"]].isna().all()
    assert table["contrast"][1] == pytest.approx(contrast, abs=1e-6)
    margin = table["contrast_high"][1] - table["contrast"][1]
    assert margin == pytest.approx(quantile * error, rel=tolerance)


def test_an_absolute_contrast_allows_for_clusters_that_span_the_levels():
    (means,) = analysed("linear", by=["sex"], **SURVEY).absolute_effects(None)
    estimate, _, high = (values[0, 1] for values in means.contrasts[0])
    assert estimate == pytest.approx(0.406942, abs=1e-6)
    assert high - estimate == pytest.approx(stdtrit(55, 0.975) * 0.189296, rel=0.001)


def test_with_imputation_a_contrast_follows_rubins_rules():
    import statsmodels.api as sm

    frame = TRIAL.assign(dose=(TRIAL["score"] + TRIAL["age"] / 10).mask(TRIAL.index % 3 == 0))
    result = analysed("linear", frame, by=["sex"], covariates=["dose"], impute=20)
    study = result.study
    male = result.trial.factors[0].codes[:, None]
    x = sm.add_constant(study.x)
    fits = []
    for copy in range(20):
        rows = np.isin(study.response.copy, (-1, copy))
        fits.append(sm.OLS(study.response.y[rows], np.hstack([x, x * male])[rows]).fit())
    estimates = [fit.params[4] for fit in fits]
    variance = np.mean([fit.bse[4] ** 2 for fit in fits]) + 1.05 * np.var(estimates, ddof=1)
    contrast, high = result.table.loc[1, ["contrast", "contrast_high"]]
    assert contrast == pytest.approx(np.mean(estimates), abs=0.005)
    assert high - contrast == pytest.approx(Z * np.sqrt(variance), rel=0.04)


def test_one_switch_brings_the_interaction_to_every_medium():
    result = analysed("cox")
    assert "Ratio of" not in "".join(SubgroupFindings(result).figures(0)["forest"].plot.table())

    findings = SubgroupFindings(result, showing=Showing(contrasts=True))
    forest = findings.figures(0)["forest"].plot
    unadjusted = f"{result.tests['p']['sex']:.3f}"
    for medium in Medium.WIDE_SCREEN, Medium.NARROW_SCREEN, Medium.WIDE_PRINT, Medium.NARROW_PRINT:
        cells = [cell for each in forest.shown_in(medium).columns for cell in each.cells.values()]
        text = " ".join(part for cell in cells for part in (cell.text, *cell.remarks))
        assert "1.34 (0.95 to 1.88)" in text
        assert unadjusted in text
    terminal = as_text(findings.summary())
    assert "1.34 (0.95 to 1.88)" in terminal
    assert max(map(len, terminal.splitlines())) <= TABLE_WIDTH
    assert findings.result_sheets()[0].frame["Interaction"][2] == pytest.approx(np.exp(0.292208))
    assert "Ratio of hazard ratios" in engine.report(analysed("cox", contrasts=True))


def test_each_arm_has_its_mean_or_rate_which_is_called_crude_beside_an_adjusted_effect():
    drug = TRIAL.query("arm == 'drug'")
    table = subgroup_table(shared_panel(analysed("linear", covariates=["age"])))
    expected = f"{drug['score'].mean():.2f} ({drug['score'].std():.2f})"
    assert table.frame["drug: crude mean (SD)"]["Overall"] == expected
    assert "The counts and means are crude" in table.note

    days = TRIAL.assign(days=365 * TRIAL["years"])
    table = subgroup_table(shared_panel(analysed("poisson", days, exposure="days")))
    rate = 100 * drug["count"].sum() / (365 * drug["years"].sum())
    assert table.frame["drug: rate per 100 days"]["Overall"] == f"{rate:.2f}"


@pytest.mark.parametrize("tiny", ["a", "c"])
def test_no_contrast_or_mean_gives_away_a_withheld_estimate(tiny):
    group = np.array(["b", "d", "e"])[TRIAL.index % 3]
    group[:7] = tiny
    panel = shared_panel(analysed("linear", TRIAL.assign(group=group), by=["group"]))
    levels = panel.factors[0].levels
    assert sum(level.absent == WITHHELD for level in levels) >= 2
    for level in levels:
        if WITHHELD in (level.absent, levels[0].absent):
            assert level.contrast is None
        if level.absent == WITHHELD:
            assert level.summaries == (WITHHELD, WITHHELD)


def test_means_do_not_give_away_the_few_who_lack_a_factor():
    frame = TRIAL.assign(sex=TRIAL["sex"].mask(TRIAL.index == 0))
    panel = shared_panel(analysed("linear", frame))
    sex, age = panel.factors
    assert {text for level in sex.levels for text in level.summaries} == {WITHHELD}
    assert WITHHELD not in age.levels[0].summaries
    assert panel.withholds


@pytest.mark.parametrize("width", [340, 700, 900, 1200])
def test_the_key_names_the_risks_only_where_they_are_drawn(width):
    panel = shared_panel(analysed("cox"))
    columns = set_forest(forest_of_panel(panel), width).columns
    has_risks = any("%" in text for column in columns for text in column.slots)
    assert has_risks == (width > 340)
    assert ("Kaplan–Meier" in key_as_drawn(subgroup_forest(panel), width)) == has_risks
