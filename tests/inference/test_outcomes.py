"""Outcomes by stratum: the numbers against statsmodels and SciPy, and what readers get of them."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import engine
from benchmarks.site_traits import BCG_ROLES, bcg_counts
from engine.document.disclosure import Disclosure
from engine.document.funnel import Standing
from engine.inference.outcomes.funnel import StratumOutcomes
from engine.questions.strata.findings import StrataFindings
from tests.cases import answer_to
from tests.files import shared_texts, sheets

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
ROLES = {
    "logistic": {"outcome": "died"},
    "poisson": {"outcome": "falls", "exposure": "days"},
    "linear": {"outcome": "score"},
    "cox": {"outcome": "ended", "time": "time"},
}


def hospitals(seed=0, count=12, size=150, outlier=0.0, spread=0.0):
    """Sicker patients go to later hospitals. The first is the outlier."""
    rng = np.random.default_rng(seed)
    k = np.repeat(np.arange(count), size + 10 * np.arange(count))
    n = len(k)
    frame = pd.DataFrame({"hospital": [f"H{place + 10}" for place in k]})
    frame["age"] = rng.normal(size=n) + k / count
    frame["sex"] = rng.integers(2, size=n)
    level = rng.normal(0, spread, count)[k] + outlier * (k == 0)
    eta = 0.7 * frame["age"] + 0.3 * frame["sex"] + level - 1.3
    ending = rng.exponential(np.exp(-eta))
    frame["days"] = rng.uniform(0.5, 2, n)
    return frame.assign(
        died=1 * (eta + rng.logistic(size=n) > 0),
        falls=rng.poisson(frame["days"] * np.exp(eta)),
        score=eta + rng.normal(size=n),
        ended=1 * (ending < frame["days"]),
        time=np.minimum(ending, frame["days"]),
    )


def prepared(frame, family="logistic", **roles):
    usual = {"stratum": "hospital", "covariates": ["age", "sex"], **ROLES.get(family, {})}
    return engine.prepare(frame, family=family, **usual | roles)


def outcomes_of(frame, family="logistic", **roles):
    return StratumOutcomes(prepared(frame, family, **roles))


def findings_of(frame, family="logistic", options=None, **roles):
    fit = engine.fit(prepared(frame, family, **roles), **{"grid": (3, 8), **(options or {})})
    return StrataFindings(fit, engine.assess(fit))


def test_risks_and_their_test_are_those_of_logistic_regression():
    frame = hospitals(spread=0.3)
    frame.loc[frame["hospital"] == "H11", "died"] = 0
    table = findings_of(frame).evidence.baselines
    pooled = smf.logit("died ~ age + sex", frame).fit(disp=0)
    apart = smf.logit("died ~ age + sex + hospital", frame.query("hospital != 'H11'")).fit(disp=0)
    sums = frame.assign(expected=pooled.predict()).groupby("hospital")[["died", "expected"]].sum()
    np.testing.assert_allclose(table[["observed", "expected"]], sums, 1e-6)
    np.testing.assert_allclose(table["ratio"], sums["died"] / sums["expected"], 1e-6)
    assert table.attrs["chi2"] == pytest.approx(2 * (apart.llf - pooled.llf))
    assert table.attrs["df"] == 11
    none = table.loc["H11"]
    assert none["ratio"] == none["ci_low"] == 0 < none["shrunk"] < 1
    assert none["confirmed"]


def test_counts_expect_in_proportion_to_exposure_and_have_the_score_test():
    frame = hospitals(seed=2)
    frame["falls"] = frame["falls"].clip(upper=2)  # so that nothing is overdispersed
    outcomes = outcomes_of(frame, "poisson")
    model = smf.glm(
        "falls ~ age + sex", frame, family=sm.families.Poisson(), exposure=frame["days"]
    ).fit()
    expected = model.fittedvalues.groupby(frame["hospital"]).sum()
    np.testing.assert_allclose(outcomes.table["expected"], expected, 1e-6)
    dummies = pd.get_dummies(frame["hospital"], drop_first=True).to_numpy(float)
    chi2 = model.score_test(exog_extra=dummies)[0]
    assert outcomes.totals.chi2 == pytest.approx(np.ravel(chi2)[0], 1e-5)


def test_a_measurement_has_differences_and_nearly_the_test_of_covariance_analysis():
    frame = hospitals(spread=0.15)
    outcomes = outcomes_of(frame, "linear")
    pooled = smf.ols("score ~ age + sex", frame).fit()
    differences = pooled.resid.groupby(frame["hospital"]).mean()
    np.testing.assert_allclose(outcomes.table["difference"], differences, atol=1e-9)
    f, _, df = smf.ols("score ~ age + sex + hospital", frame).fit().compare_f_test(pooled)
    assert outcomes.totals.chi2 == pytest.approx(f * df, 0.002)
    assert "ratio" not in outcomes.table


def test_survival_expects_the_hazard_that_each_patient_built_up():
    frame = hospitals(count=5, size=40)
    x = frame[["age", "sex"]].to_numpy()
    risk = np.exp(x @ sm.PHReg(frame["time"], x, frame["ended"]).fit().params)
    time = frame["time"].to_numpy()
    at_risk = (time[:, None] >= time[frame["ended"] == 1]) * risk[:, None]
    expected = pd.Series((at_risk / at_risk.sum(axis=0)).sum(axis=1)).groupby(frame["hospital"])
    np.testing.assert_allclose(outcomes_of(frame, "cox").table["expected"], expected.sum(), 1e-5)


def test_a_small_stratum_has_the_mid_p_interval():
    frame = hospitals(seed=2, size=400).iloc[392:].assign(falls=lambda f: f["falls"].clip(upper=2))
    row = outcomes_of(frame, "poisson").table.iloc[0]
    for end, tail in (("ci_low", 0.975), ("ci_high", 0.025)):
        count = stats.poisson(row[end] * row["expected"])
        mid_p = count.cdf(row["observed"]) - count.pmf(row["observed"]) / 2
        assert mid_p == pytest.approx(tail, abs=0.001)


@pytest.mark.parametrize("family", ROLES)
def test_an_outlier_stands_out_alone(family):
    findings = findings_of(hospitals(outlier=1.5), family)
    table = findings.evidence.baselines
    assert list(table.index[table["confirmed"]]) == ["H10"]
    assert "Standing out: H10, with" in findings.answer.outcomes.finding
    assert "Outcomes by stratum" in findings.answer.verdict.asides[0]


@pytest.mark.parametrize("family", ROLES)
def test_the_drawn_limits_agree_with_the_marks(family):
    findings = findings_of(hospitals(count=20, outlier=2.5, spread=0.25), family)
    plot = findings.answer.outcomes.figure().plot
    assert {point.standing for point in plot.points} >= {Standing.STANDS_OUT, Standing.WITHIN}
    for point in plot.points:
        inside = []
        for limits in (plot.inner_limits, plot.limits):
            low, high = (np.interp(point.x, plot.places, heights) for heights in limits.heights)
            inside.append(low < point.y < high)
        assert inside == [point.standing is Standing.WITHIN, point.standing != Standing.STANDS_OUT]


def test_distant_limits_do_not_flatten_the_points():
    study = engine.prepare(bcg_counts(), **BCG_ROLES)
    heights = [point.y for point in answer_to(study).outcomes.figure().plot.points]
    assert np.ptp(heights) > 0.5


def test_case_mix_alone_is_no_difference():
    frame = hospitals(size=400)
    assert outcomes_of(frame, covariates=["sex"]).differ_clearly
    assert findings_of(frame).answer.verdict.asides == ()


def test_a_wide_spread_is_told_but_singles_nobody_out():
    outcomes = outcomes_of(hospitals(count=30, size=600, spread=0.4))
    assert outcomes.differ_clearly
    assert outcomes.table["beyond_chance"].sum() > 5
    assert not outcomes.confirmed.any()
    assert outcomes.spread.tau == pytest.approx(0.4, abs=0.12)


@pytest.mark.parametrize("family", ["logistic", "linear", "cox"])
def test_copies_of_a_patient_add_no_precision_once_they_are_a_cluster(family):
    frame = hospitals().rename_axis("patient").reset_index()
    once = outcomes_of(frame, family).table
    thrice = outcomes_of(pd.concat([frame] * 3, ignore_index=True), family, cluster="patient").table
    widths = (thrice["ci_high"] - thrice["ci_low"]) / (once["ci_high"] - once["ci_low"])
    assert widths.median() == pytest.approx(1, abs=0.12)


def test_weights_count_in_the_totals_and_cost_precision():
    frame = hospitals().assign(w=lambda table: np.where(table.index % 4, 1.0, 9.0))
    weighted = outcomes_of(frame, weights="w")
    observed = (frame["w"] * frame["died"]).groupby(frame["hospital"]).sum() / frame["w"].mean()
    np.testing.assert_allclose(weighted.table["observed"], observed)
    kish = (frame["w"] ** 2).mean() / frame["w"].mean() ** 2
    ratios = weighted.totals.chance.variance / outcomes_of(frame).totals.chance.variance
    assert np.median(ratios) == pytest.approx(kish, 0.1)


def test_imputed_patients_count_once_and_propensity_weights_not_at_all():
    frame = hospitals()
    whole = outcomes_of(frame).table
    study = prepared(frame.assign(age=frame["age"].mask(frame.index % 5 == 0)), impute=5)
    imputed = StratumOutcomes(study).table
    assert imputed["observed"].equals(whole["observed"])
    share = study.response.share
    stacked = sm.GLM(
        study.response.y, sm.add_constant(study.x), sm.families.Binomial(), var_weights=share
    )
    expected = np.bincount(study.stratum, share * stacked.fit().fittedvalues)
    np.testing.assert_allclose(imputed["expected"], expected, 1e-6)
    by_score = outcomes_of(frame, focus="sex", covariates=["age"], propensity="all").table
    np.testing.assert_allclose(by_score["ratio"], whole["ratio"], 1e-6)


def test_a_stratum_that_a_covariate_foretells_has_no_ratio():
    frame = hospitals().assign(teaching=lambda table: 1 * (table["hospital"] == "H12"))
    outcomes = outcomes_of(frame, covariates=["age", "teaching"])
    assert list(outcomes.table.index[outcomes.table["ratio"].isna()]) == ["H12"]
    assert outcomes.totals.chi2_df == 10


def test_other_outcomes_are_refused_and_fixed_groups_get_no_section():
    frame = hospitals(outlier=2).assign(grade=lambda table: table["falls"].clip(upper=2))
    ordinal = findings_of(frame, "ordinal", outcome="grade")
    assert ordinal.answer.outcomes is None
    with pytest.raises(engine.InputError, match="no one total"):
        _ = ordinal.evidence.baselines
    by_sex = findings_of(frame, stratum="sex", covariates=["age"])
    assert by_sex.answer.outcomes is None
    assert len(by_sex.evidence.baselines) == 2


@pytest.mark.parametrize("options", [{}, {"intercept": "shrunk", "grid": (8, 25)}])
def test_m1_sets_the_outlier_s_intercept_apart(options):
    findings = findings_of(hospitals(outlier=1.5), "linear", options)
    record = json.loads(json.dumps(findings.record()))["baselines"]
    assert [row["stratum"] for row in record["table"] if row["selected"]] == ["H10"]
    assert findings.answer.outcomes.intercept_row.is_own_fit == bool(options)


@pytest.mark.usefixtures("blank_pictures")
def test_shared_files_keep_the_strata_s_order_and_withhold_few_events():
    frame = hospitals(count=6, outlier=1.5).replace({"hospital": {"H10": "<b>H10</b>"}})
    in_small = np.flatnonzero(frame["hospital"] == "H12")
    frame.loc[in_small, "died"] = 1 * (np.arange(len(in_small)) < 3)
    findings = findings_of(frame)
    whole = sheets(findings.with_settings(disclosure=Disclosure()))["Outcomes by stratum"]
    shared = sheets(findings)["Outcomes by stratum"].set_index("Stratum")
    assert list(whole["Stratum"]) == list(findings.fit.study.strata)
    assert shared.loc["H12"].isna().all()
    assert shared["Ratio"].isna().sum() == 2
    assert len(findings.figures(0)["funnel"].plot.points) == 4
    texts = shared_texts(findings)
    for ending in ("docx", "html", "xlsx"):
        assert "The case mix that was allowed for is age and sex." in texts[ending]
        assert "The outcome itself differs by hospital" in texts[ending]
