"""The subgroup forest's numbers, against statsmodels, SciPy and cases worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit
from statsmodels.duration.survfunc import SurvfuncRight

import engine
from benchmarks.trials import FACTORS, Design, analysed

FAMILIES = ["linear", "logistic", "poisson", "cox"]


def trial(family, n=900, seed=0, shift=0.0):
    """With no noise beyond the model's, so that intervals are the textbook's."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "arm": rng.choice(["a", "b", "c"], n),
            "dose": rng.normal(size=n),
            "age": rng.normal(60, 10, n).round(),
            "sex": rng.choice(["f", "m"], n),
            "stage": rng.choice(["I", "II", "III"], n),
            "t": rng.uniform(0.5, 2, n),
        }
    )
    treated = frame["arm"] != "a"
    eta = (-0.4 + shift * (frame["sex"] == "m")) * treated + 0.02 * (frame["age"] - 60)
    roles = {"family": family, "outcome": "y", "focus": "arm", "by": ["sex", "stage", "age"]}
    if family == "cox":
        event = rng.exponential(np.exp(-eta))
        frame["y"], frame["t"] = 1 * (event < frame["t"]), np.minimum(event, frame["t"]).round(2)
    elif family == "poisson":
        frame["y"] = rng.poisson(frame["t"] * np.exp(eta))
    else:
        frame["y"] = eta + rng.normal(size=n) if family == "linear" else rng.binomial(1, expit(eta))
    frame.loc[: n // 20, "stage"] = None
    return frame, roles | {"cox": {"time": "t"}, "poisson": {"exposure": "t"}}.get(family, {})


def reference(family, frame, terms):
    if family == "cox":
        return smf.phreg(f"t ~ {terms}", frame, status=frame["y"].to_numpy()).fit()
    if family == "linear":
        return smf.ols(f"y ~ {terms}", frame).fit()
    if family == "poisson":
        return smf.glm(
            f"y ~ {terms}", frame, family=sm.families.Poisson(), exposure=frame["t"]
        ).fit()
    return smf.logit(f"y ~ {terms}", frame).fit(disp=0)


def with_intervals(family, fit, count):
    first = int(family != "cox")
    return np.column_stack([fit.params, fit.conf_int()])[first : first + count]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("focus", "adjusters"), [("arm", []), ("arm", ["age"]), ("dose", ["age"])])
def test_own_estimates_and_counts_match_statsmodels(family, focus, adjusters):
    frame, roles = trial(family)
    result = engine.subgroups(frame, **roles | {"focus": focus}, covariates=adjusters)
    terms, count = " + ".join([focus, *adjusters]), len(result.overall)
    expected = with_intervals(family, reference(family, frame, terms), count)
    np.testing.assert_allclose(result.overall, expected, atol=2e-5)

    median = frame["age"].median()
    frame["band"] = np.where(frame["age"] < median, f"<{median:g}", f"≥{median:g}")
    table, intervals = result.table, 0
    assert list(table["term"]) == list(np.repeat(result.overall.index, 7))
    for (factor, level), found in table.groupby(["factor", "level"]):
        rows = frame[frame[factor.replace("age", "band").replace("stband", "stage")] == level]
        expected = with_intervals(family, reference(family, rows, terms), count)
        np.testing.assert_allclose(found["estimate"], expected[:, 0], atol=2e-5)
        assert (found["ci_high"] >= expected[:, 2] - 2e-5).all()  # the sandwich may widen one
        intervals += np.isclose(found[["ci_low", "ci_high"]], expected[:, 1:], atol=2e-5).sum()
        assert set(found["n"]) == {len(rows)}
        assert family == "linear" or set(found["events"]) == {rows["y"].sum()}
    assert intervals >= 0.8 * 2 * len(table)


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
def test_the_p_values_are_near_those_of_likelihood_ratio_tests(family):
    frame, roles = trial(family, 3000, shift=0.1)
    tests, known = engine.subgroups(frame, **roles).tests, frame.dropna()

    def ratio_test(rows, null, more, df):
        gain = reference(family, rows, f"{null} + {more}").llf - reference(family, rows, null).llf
        return stats.chi2.sf(2 * gain, df)

    expected = ratio_test(known, "arm + stage", "arm:stage", 4)
    assert tests.loc["stage", "p_likelihood_ratio"] == pytest.approx(expected, rel=1e-5)
    assert tests.loc["stage", "p"] == pytest.approx(expected, abs=0.05)
    expected = ratio_test(frame, "arm + cr(age, 4)", "arm:age", 2)
    assert tests.loc["age", "p_number"] == pytest.approx(expected, abs=0.05)


def test_a_factor_has_the_usual_test_of_its_levels_as_strata():
    frame, roles = trial("cox")
    tests = engine.subgroups(frame, **roles, covariates=["dose"]).tests
    del roles["by"]
    study = engine.prepare(frame, **roles, covariates=["dose"], stratum="stage")
    expected = engine.assess(engine.fit(study, grid=(2, 2))).covariates.loc["arm", "p"]
    assert tests.loc["stage", "p"] == pytest.approx(expected)


def test_risk_differences_and_risks_by_hand():
    frame, roles = trial("logistic")
    found = engine.subgroups(frame, **roles).risk_difference.table.iloc[0]
    risk = frame[frame["sex"] == "f"].groupby("arm")["y"].agg(["mean", "size"]).loc[["a", "b"]]
    error = np.sqrt((risk["mean"] * (1 - risk["mean"]) / risk["size"]).sum())
    assert found["estimate"] == pytest.approx(risk["mean"].diff().iloc[1])
    assert found["ci_high"] - found["estimate"] == pytest.approx(1.959964 * error, rel=1e-5)

    frame, roles = trial("cox")
    arms = engine.subgroups(frame, **roles, at=0.8).arms
    rows = frame[(frame["sex"] == "f") & (frame["arm"] == "b")]
    curve = SurvfuncRight(rows["t"], rows["y"])
    expected = ["sex", "f", "b", len(rows), rows["y"].sum()]
    assert arms.iloc[1].tolist()[:5] == expected
    assert arms["risk"][1] == pytest.approx(1 - curve.surv_prob[curve.surv_times <= 0.8][-1])
    assert engine.subgroups(frame, **roles, at=5).arms["risk"].isna().any()


def test_the_two_scales_can_give_two_answers():
    rng, n = np.random.default_rng(0), 6000
    frame = pd.DataFrame({"arm": rng.integers(2, size=n), "frail": rng.choice(["no", "yes"], n)})
    frame["y"] = rng.binomial(1, expit(-3 + 3 * (frame["frail"] == "yes") - frame["arm"]))
    result = engine.subgroups(frame, family="logistic", outcome="y", focus="arm", by="frail")
    assert not result.tests["confirmed"].any()
    assert result.risk_difference.tests["confirmed"].all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_order_of_the_rows_changes_nothing(family):
    frame, roles = trial(family, shift=0.5)
    first, second = (
        engine.subgroups(f, **roles) for f in (frame, frame.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(first.tests, second.tests, atol=1e-6)
    pd.testing.assert_frame_equal(first.table, second.table, atol=1e-4)


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_few_false_alarms_and_smaller_errors(family):
    results = [analysed(Design(family), seed) for seed in range(30)]
    assert sum(result.tests["confirmed"].any() for result in results) <= 4
    own, shrunk = (
        np.std([r.table[name] + 0.39 for r in results]) for name in ("estimate", "shrunk")
    )
    assert shrunk < 0.7 * own


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("adjusters", [[], ["dose"]])
def test_with_ample_data_shrunk_estimates_are_the_own_ones(family, adjusters):
    """Strong prognostic factors make a ratio that holds them equal far larger than the own one."""
    rng, n = np.random.default_rng(1), 60_000
    frame = pd.DataFrame(rng.integers(2, size=(n, 4)), columns=["arm", "a", "b", "c"])
    frame["dose"] = rng.normal(size=n)
    eta = frame.eval("-2.5 + 2 * a + 2 * b + dose + arm * (0.8 + 0.6 * c)").to_numpy()
    event = rng.exponential(np.exp(-eta))
    outcomes = {"linear": eta + rng.normal(size=n), "logistic": rng.binomial(1, expit(eta))}
    outcomes |= {"poisson": rng.poisson(np.exp(eta / 2)), "cox": 1 * (event < 2)}
    frame = frame.assign(y=outcomes[family], t=np.minimum(event, 2))
    roles = {"time": "t"} if family == "cox" else {}
    table = engine.subgroups(
        frame, family=family, outcome="y", focus="arm", by=[*"abc"], covariates=adjusters, **roles
    ).table
    np.testing.assert_allclose(table["shrunk"], table["estimate"], atol=0.06)


def test_copies_of_a_patient_are_no_evidence():
    frame, roles = trial("linear", 300, shift=0.3)
    single = engine.subgroups(frame, **roles)
    copies = pd.concat([frame.reset_index()] * 5)
    assert engine.subgroups(copies, **roles).tests["confirmed"].any()
    clustered = engine.subgroups(copies, **roles, cluster="index")
    np.testing.assert_allclose(clustered.tests["p"], single.tests["p"], atol=0.1)
    np.testing.assert_allclose(clustered.table["shrunk"], single.table["shrunk"], atol=0.05)


def test_a_steady_change_is_found_as_a_number():
    frame, roles = trial("linear", 1500)
    frame["y"] += 0.03 * (frame["age"] - 60) * (frame["arm"] == "b")
    tests = engine.subgroups(frame, **roles, cuts={"age": [45, 75]}).tests.loc["age"]
    assert tests["confirmed"]
    assert tests["p_number"] < tests["p"] <= 13 * tests["p_number"] < tests["p_levels"]  # 13 tests


def test_a_confounding_factor_is_pointed_out():
    frame, roles = replace(Design("linear"), n=4000, confounded=True).sample(0)
    assert "confound" in engine.subgroups(frame, **roles | {"covariates": []}).notes[0]
    assert not any("confound" in note for note in analysed(Design("linear"), 0).notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"by": ["sex", "same"]}, "“same” is “x” in every row used.*Leave it out"),
        ({"by": ["nothing"]}, "“nothing” is missing in every row"),
        ({"by": ["arm"]}, "as the focus and as a factor"),
        ({"by": ["y"]}, "as the outcome and as a factor"),
        ({"by": ["sex", "sex"]}, "twice"),
        ({"by": []}, "Choose from 1 to 100"),
        ({"by": ["name"]}, "like an identifier"),
        ({"cuts": {"age": [5]}}, "leaves a band with no row"),
        ({"cuts": {"age": ["old"]}}, "Give numbers"),
        ({"cuts": {"dose": [0]}}, "which is no factor"),
        ({"cuts": {"sex": [0]}}, "must hold numbers"),
        ({"planned": {"sex": "girls"}}, "not among the subgroups of “sex”"),
        ({"family": "multinomial"}, "Subgroups take the families"),
        ({"stratum": "sex"}, "no stratum"),
        ({"at": 3}, "only for a time to an event"),
        ({"method": "m1"}, "not a known argument"),
        ({"covariates": ["twin"]}, "an adjuster .*restates it"),
    ],
)
def test_bad_choices_name_cause_and_remedy(change, message):
    frame, roles = trial("logistic", 200)
    frame = frame.assign(same="x", nothing=np.nan, name=frame.index.map("p{}".format))
    with pytest.raises(engine.InputError, match=message):
        engine.subgroups(frame.assign(twin=frame["arm"]), **roles | change)


def test_a_number_with_most_values_at_its_least_is_still_split():
    frame, roles = Design("logistic").sample(0)
    frame["f8"] = (frame["f8"] - 0.5).clip(0)
    table = engine.subgroups(frame, **roles | {"by": FACTORS[8]}).table
    assert table["n"].tolist() == [(frame["f8"] == 0).sum(), (frame["f8"] > 0).sum()]
