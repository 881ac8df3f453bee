"""Absolute effects without follow-up: values, intervals, the row for all, and the tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import engine
from engine.errors import InputError
from engine.inference.absolute.effects import MeasuredStudy, absolute_effects
from engine.inference.absolute.groups import measures_of

pytestmark = pytest.mark.filterwarnings("ignore:The outcome is perfectly predicted")

VALUES = ["reference", "exposed", "difference", "ci_low", "ci_high"]


def patients(n=600, seed=0):
    """Three sites, a treatment that x confounds, and an outcome named after each family."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    treated = rng.binomial(1, expit(0.7 * x))
    eta = 0.5 * x + 0.5 * treated
    years = rng.uniform(0.5, 2, n)
    event = rng.binomial(1, expit(eta - 1.7))
    unit = rng.integers(24, size=n)
    columns = {
        "site": rng.choice(["a", "b", "c"], n),
        "arm": rng.choice(["control", "high", "low"], n),
        "treated": treated,
        "x": x,
        "years": years,
        "unit": unit,
        "layer": unit // 3,
        "w": rng.uniform(1, 4, n),
        "logistic": event,
        "risk_ratio": event,
        "hinge": event,
        "linear": eta + rng.normal(size=n) * (1 + treated),
        "poisson": rng.poisson(np.exp(eta) * years),
        "negative_binomial": rng.poisson(np.exp(eta) * years * rng.gamma(2, 0.5, n)),
        "ordinal": np.digitize(eta + rng.logistic(size=n), [-1.5, 0, 1, 2]),
    }
    return pd.DataFrame(columns)


def study_of(frame, family, **roles):
    roles = {"outcome": family, "stratum": "site", "focus": "treated", "covariates": []} | roles
    if family in ("poisson", "negative_binomial"):
        roles["exposure"] = "years"
    return engine.prepare(frame, family=family, **roles)


def evidence_of(frame, family, **roles):
    return engine.assess(engine.fit(study_of(frame, family, **roles), method="separate"))


def row_of(table, stratum):
    is_wanted = table["stratum"].isna() if stratum is None else table["stratum"] == stratum
    [values] = table.loc[is_wanted, VALUES].to_numpy()
    return values


def counted(tables):
    """Rows from {site: (events, patients) without treatment, and then with it}."""
    rows = []
    for site, arms in tables.items():
        for treated, (events, n) in enumerate(arms):
            rows += [(site, treated, int(i < events)) for i in range(n)]
    return pd.DataFrame(rows, columns=["site", "treated", "logistic"])


def test_crude_risks_have_newcombes_interval_even_without_events():
    tables = {"a": [(48, 80), (56, 70)], "b": [(0, 29), (5, 56)], "c": [(0, 20), (0, 10)]}
    table = evidence_of(counted(tables), "logistic").absolute()
    assert list(table) == ["term", "stratum", "measure", *VALUES]
    assert table["stratum"].tolist() == [None, "a", "b", "c"]
    for site, (reference, exposed) in tables.items():
        limits = sm.stats.confint_proportions_2indep(*exposed, *reference, method="newcomb")
        risks = [events / n for events, n in (reference, exposed)]
        assert row_of(table, site) == pytest.approx([*risks, risks[1] - risks[0], *limits])


def test_crude_means_have_welchs_interval():
    frame = patients(90)
    table = evidence_of(frame, "linear").absolute()
    for site, rows in frame.groupby("site"):
        reference, exposed = (arm for _, arm in rows.groupby("treated")["linear"])
        limits = stats.ttest_ind(exposed, reference, equal_var=False).confidence_interval()
        assert row_of(table, site)[[0, 1, 3, 4]] == pytest.approx(
            [reference.mean(), exposed.mean(), *limits]
        )


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_a_crude_rate_is_events_over_exposure_and_has_an_interval_without_events(family):
    frame = patients()
    frame.loc[(frame["site"] == "a") & (frame["treated"] == 1), family] = 0
    totals = frame.query("site == 'a' and treated == 0")[[family, "years"]].sum()
    reference, exposed, difference, low, high = row_of(evidence_of(frame, family).absolute(), "a")
    assert (reference, exposed) == pytest.approx((totals[family] / totals["years"], 0))
    assert low < difference < high < 0


@pytest.mark.parametrize("family", ["logistic", "linear", "poisson"])
def test_adjusted_values_are_the_mean_predictions_of_the_stratums_own_model(family):
    frame = patients()
    table = evidence_of(frame, family, focus="arm", covariates=["x"]).absolute()
    rows = frame.query("site == 'b'")
    kinds = {"logistic": "Binomial", "linear": "Gaussian", "poisson": "Poisson"}
    exposure = rows["years"] if family == "poisson" else None
    likelihood = getattr(sm.families, kinds[family])()
    model = smf.glm(f"{family} ~ arm + x", rows, family=likelihood, exposure=exposure).fit()
    for arm in ("high", "low"):
        means = [model.predict(rows.assign(arm=level)).mean() for level in ("control", arm)]
        assert row_of(table[table["term"] == f"arm[{arm}]"], "b")[:2] == pytest.approx(means, 1e-5)


def test_negative_binomial_rates_have_the_ratio_beside_them():
    evidence = evidence_of(patients(), "negative_binomial", covariates=["x"])
    [effects] = evidence.absolute_effects()
    ratios = effects.own.exposed[0] / effects.own.reference[0]
    np.testing.assert_allclose(np.log(ratios), evidence.own.effects.estimate[0])


def test_the_chance_of_reaching_a_level_follows_the_proportional_odds_model():
    frame = patients()
    evidence = evidence_of(frame, "ordinal", covariates=["x"])
    rows = frame.query("site == 'b'")
    model = OrderedModel(rows["ordinal"], rows[["treated", "x"]], distr="logit")
    model = model.fit(method="newton", disp=False)
    given = [model.predict(rows[["treated", "x"]].assign(treated=arm)) for arm in (0, 1)]
    for level in (1, 4):
        chances = [by_level.iloc[:, level:].sum(axis=1).mean() for by_level in given]
        assert row_of(evidence.absolute(level), "b")[:2] == pytest.approx(chances, abs=1e-5)

    reaching = {level: (frame["ordinal"] >= level).mean() for level in range(1, 5)}
    halving = min(reaching, key=lambda level: abs(reaching[level] - 0.5))
    pd.testing.assert_frame_equal(evidence.absolute(), evidence.absolute(str(halving)))


# The negative binomial's influence takes the expected information, and so is no exact derivative.
@pytest.mark.parametrize("family", ["logistic", "risk_ratio", "linear", "poisson", "ordinal"])
@pytest.mark.parametrize("roles", [{}, {"covariates": ["x"]}, {"focus": "x"}], ids=str)
def test_influence_is_the_derivative_by_a_rows_weight(family, roles):
    study = study_of(patients(), family, weights="w", **roles)
    measures = measures_of(study)

    def first_stratum(weight):
        response = replace(study.response, weight=weight)
        return MeasuredStudy.each(replace(study, response=response), measures)[0].strata[0]

    measured = first_stratum(study.response.weight)
    step = 0.02 * np.random.default_rng(0).normal(size=len(measured.rows))
    change = np.zeros(study.n)
    change[measured.rows] = step
    above, below = (first_stratum(study.response.weight * (1 + sign * change)) for sign in (1, -1))
    expected = (above.values - below.values)[:, 0] / 2
    assert measured.influence[:, :, 0] @ step == pytest.approx(expected, rel=5e-3, abs=2e-6)


@pytest.mark.parametrize("family", ["logistic", "risk_ratio"])
def test_adjusted_risks_are_those_beside_the_ratio_also_where_that_is_firths(family):
    frame = patients()
    frame.loc[(frame["site"] == "a") & (frame["treated"] == 1), family] = 0
    evidence = evidence_of(frame, family, focus=None, covariates=["treated", "x"])
    [effects] = evidence.absolute_effects()
    assert evidence.own.corrected[0]
    np.testing.assert_allclose(effects.own.reference, evidence.own.risks.before)
    np.testing.assert_allclose(effects.own.exposed, evidence.own.risks.after)
    difference = effects.own.difference
    assert difference.high[0, 0] - difference.estimate[0, 0] > 0.05


def test_a_survey_has_the_designs_variance():
    # In R, with d the patients(): s = svydesign(~unit, strata=~layer, weights=~w, data=d):
    # svyglm(linear ~ treated, subset(s, site == "a")) gives this estimate and standard error.
    estimate = 0.72641662
    error = 0.32991095
    design = {"cluster": "unit", "design_strata": "layer", "weights": "w"}
    values = row_of(evidence_of(patients(), "linear", **design).absolute(), "a")
    margin = stats.t.ppf(0.975, 24 - 8) * error
    assert values[2:] == pytest.approx([estimate, estimate - margin, estimate + margin], abs=1e-6)


def test_copying_the_rows_within_clusters_adds_no_precision():
    frame = patients()
    once, twice = (
        evidence_of(pd.concat([frame] * copies), "linear", covariates=["x"], cluster="unit")
        for copies in (1, 2)
    )
    pd.testing.assert_frame_equal(once.absolute(), twice.absolute())
    p_once, p_twice = (each.absolute_effects()[0].tests.covariates["p"] for each in (once, twice))
    pd.testing.assert_series_equal(p_once, p_twice)


def test_the_row_for_all_keeps_a_stratum_without_events_but_not_one_without_an_arm():
    tables = {
        "a": [(10, 40), (30, 60)],
        "b": [(20, 150), (15, 50)],
        "c": [(0, 30), (0, 20)],
        "d": [(9, 30), (0, 0)],
    }
    evidence = evidence_of(counted(tables), "logistic")
    table = evidence.absolute()
    assert np.isnan(row_of(table, "d")).all()
    by_site = [row_of(table, site)[:3] for site in "abc"]
    assert row_of(table, None)[:3] == pytest.approx(np.average(by_site, 0, [100, 200, 50]))
    assert evidence.absolute_effects()[0].left_out[0].tolist() == [False, False, False, True]


def test_an_arm_of_one_cluster_has_no_interval_and_no_test():
    frame = patients()
    frame.loc[(frame["site"] == "a") & (frame["treated"] == 1), "unit"] = 0
    [effects] = evidence_of(frame, "linear", cluster="unit").absolute_effects()
    assert effects.own.difference.lacks_interval[0].tolist() == [True, False, False]
    assert np.isnan(effects.tests.p_adjusted[0]).tolist() == [True, False, False]


def test_imputation_widens_the_interval():
    frame = patients()
    gaps = frame.assign(x=frame["x"].mask(frame.index % 2 == 0))
    whole = row_of(evidence_of(frame, "linear", focus="x").absolute(), None)
    imputed = row_of(evidence_of(gaps, "linear", focus="x", impute=10).absolute(), None)
    assert 1.1 < np.ptp(imputed[3:]) / np.ptp(whole[3:]) < 2.5


def test_one_odds_ratio_can_be_different_risk_differences():
    tables = {"a": [(20, 1000), (40, 1020)], "b": [(400, 1000), (800, 1400)]}
    evidence = evidence_of(counted(tables | {"c": tables["a"]}), "logistic")
    tests = evidence.absolute_effects()[0].tests
    assert evidence.p_global > 0.9
    assert tests.p_global < 1e-6
    assert tests.confirmed[0].tolist() == [False, True, False]
    assert tests.contrasts.estimate[0, 1] == pytest.approx(800 / 1400 - 0.4 - 40 / 1020 + 0.02)
    assert (tests.p_adjusted[0] >= tests.p_global).all()


def test_two_strata_have_one_p_and_adjusters_are_not_tested():
    evidence = evidence_of(patients().query("site != 'c'"), "linear", covariates=["x"])
    tests = evidence.absolute_effects()[0].tests
    assert tests.p_adjusted[0] == pytest.approx([tests.p_global] * 2)
    assert tests.covariates["p"].iloc[0] == pytest.approx(tests.p_global)
    assert np.isnan(tests.p_adjusted[1]).all()


def test_a_curve_in_a_confounder_explains_a_difference_away():
    rng = np.random.default_rng(1)
    frame = patients(1500)
    frame["treated"] = rng.binomial(1, expit((frame["site"] == "a") * (frame["x"] ** 2 - 1)))
    frame["linear"] = frame["x"] ** 2 + rng.normal(size=len(frame))
    [effects] = absolute_effects(study_of(frame, "linear", covariates=["x"]), ["treated"])
    assert effects.tests.covariates["p"].iloc[0] < 1e-4
    assert effects.tests.p_global > 0.05
    assert not effects.tests.confirmed.any()
    assert effects.tests.explanations[0].curves == ("x",)

    roles = {"outcome": "linear", "focus": "treated", "covariates": ["x"]}
    [effects] = engine.subgroups(frame, family="linear", by="site", **roles).absolute_effects()
    assert effects.p_values[0, 1] > 0.05
    assert "a curve in x" in str(effects.cautions[0].text)


def test_subgroups_are_measured_as_strata_are_and_tested_along_a_number():
    frame = patients(1200)
    frame["linear"] += 2 * frame["treated"] * frame["years"]
    roles = {"outcome": "linear", "focus": "treated", "covariates": ["x"]}
    result = engine.subgroups(frame, family="linear", by=["site", "years"], **roles)
    table = result.absolute()
    assert list(table) == ["term", "factor", "level", "measure", *VALUES]
    assert table.loc[0, ["factor", "level"]].tolist() == [None, None]
    assert table.loc[0, "difference"] == pytest.approx(result.overall["estimate"].iloc[0])
    as_strata = evidence_of(frame, "linear", covariates=["x"]).absolute()
    np.testing.assert_allclose(table.loc[1:3, VALUES], as_strata.loc[1:, VALUES])

    of_site, of_years = result.absolute_effects()[0].p_values
    assert of_site[1] > 0.05
    assert max(of_years[:4]) < 1e-3


def test_subgroups_of_a_yes_or_no_keep_the_tests_of_risk_difference():
    roles = {"family": "logistic", "outcome": "logistic", "focus": "arm"}
    result = engine.subgroups(patients(), by=["site", "x"], **roles)
    [effects] = result.absolute_effects()
    np.testing.assert_array_equal(effects.p_values, result.risk_difference.p_values)
    own = result.absolute().dropna(subset="factor")["difference"]
    np.testing.assert_allclose(own, result.risk_difference.table["estimate"], atol=1e-6)


def test_a_classifier_has_the_risks_of_its_stand_in():
    frame = patients(200)
    hinge, logistic = (evidence_of(frame, family).absolute() for family in ("hinge", "logistic"))
    pd.testing.assert_frame_equal(hinge, logistic)


@pytest.mark.parametrize(
    ("family", "at", "message"),
    [
        ("linear", 5, "has no time or level"),
        ("ordinal", 0, "lowest level"),
        ("ordinal", "severe", "not among the outcome's levels"),
        ("ordinal", [1, 2], "one level"),
    ],
)
def test_an_unsuitable_at_is_refused(family, at, message):
    with pytest.raises(InputError, match=message):
        evidence_of(patients(200), family).absolute(at)


def test_a_multinomial_outcome_is_refused_by_name():
    with pytest.raises(InputError, match="no absolute effects for multinomial"):
        evidence_of(patients(200), "multinomial", outcome="arm").absolute()
