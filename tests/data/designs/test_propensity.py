"""Propensity weights, against models and variances that are written out here."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

import engine
from benchmarks.propensity_weights import ADJUSTERS, WeightedScenario
from engine.cli import main
from engine.data.propensity.doubts import BORROWED, POOR_BALANCE, POOR_OVERLAP
from engine.methods.margins import Z
from engine.questions.strata.stability import resample
from engine.saved.script import python_script

TARGETS = ["all", "treated", "overlap"]


def sample(family="linear", **scenario):
    return WeightedScenario(family, **{"groups": 2} | scenario).frame(1).drop(columns="score")


def prepared(frame, target="overlap", **roles):
    usual = {"family": "linear", "outcome": "y", "focus": "treated", "stratum": "group"}
    return engine.prepare(frame, **usual | {"covariates": ADJUSTERS, "propensity": target} | roles)


def assessed(study):
    return engine.assess(engine.fit(study, method="pooled"))


def errors(table):
    return ((table["ci_high"] - table["ci_low"]) / (2 * Z)).to_numpy()


def topics(study):
    return {note.topic: note for note in study.cautions}


def predictors(frame):
    """An intercept and slopes for each group."""
    z = np.column_stack([np.ones(len(frame)), frame[ADJUSTERS]])
    return np.hstack([z * (frame["group"] == k).to_numpy()[:, None] for k in groups(frame)])


def groups(frame):
    return sorted(frame["group"].unique())


def logistic(x, y, mass):
    coef = np.zeros(x.shape[1])
    for _ in range(8):
        p = expit(x @ coef)
        coef += np.linalg.solve(x.T * (mass * p * (1 - p)) @ x, x.T @ (mass * (y - p)))
    return coef


def weights_of(score, treated, target):
    tilt = {"all": 1, "treated": score, "overlap": score * (1 - score)}[target]
    return tilt / np.where(treated, score, 1 - score)


def stacked(frame, target, design, mean):
    """The outcome model's coefficients, and their sandwich from both models' equations."""
    z = predictors(frame)
    treated, y, mass = (frame[name].to_numpy() for name in ("treated", "y", "w"))
    p = z.shape[1]

    def equations(theta):
        score = expit(z @ theta[:p])
        residual = weights_of(score, treated, target) * (y - mean(design @ theta[p:]))
        both = np.hstack([z * (treated - score)[:, None], design * residual[:, None]])
        return both * mass[:, None]

    theta = np.append(logistic(z, treated, mass), np.zeros(design.shape[1]))
    for _ in range(6):
        steps = 1e-6 * np.eye(len(theta))
        bread = np.array([(equations(theta + h) - equations(theta - h)).sum(0) for h in steps]).T
        theta -= np.linalg.solve(bread / 2e-6, equations(theta).sum(0))
    influence = np.linalg.solve(bread / 2e-6, equations(theta).T)[p:]
    return theta[p:], influence @ influence.T


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_estimates_and_intervals_are_those_of_the_stacked_equations(family, target):
    frame = sample(family, rows=2400)
    frame["w"] = np.random.default_rng(0).uniform(1, 3, len(frame))
    evidence = assessed(prepared(frame, target, family=family, weights="w"))
    mean = expit if family == "logistic" else np.positive
    group = pd.get_dummies(frame["group"]).to_numpy(float)
    treated = frame[["treated"]].to_numpy()
    separate = np.hstack([group * treated, group])

    coef, covariance = stacked(frame, target, separate, mean)
    cells = evidence.cells
    assert cells["estimate"].to_numpy() == pytest.approx(coef[:2], abs=1e-6)
    assert errors(cells) == pytest.approx(np.sqrt(covariance.diagonal()[:2]), rel=0.015)
    contrast_error = (cells["contrast_high"] - cells["contrast"])[0] / Z
    assert contrast_error == pytest.approx(np.sqrt(covariance.diagonal()[:2].sum()), rel=0.015)

    coef, covariance = stacked(frame, target, np.hstack([treated, group]), mean)
    assert evidence.overall["estimate"].iloc[0] == pytest.approx(coef[0], abs=1e-6)
    assert errors(evidence.overall) == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.015)

    coef, covariance = stacked(frame, target, separate, np.positive)
    absolute = evidence.absolute().dropna(subset="stratum")
    assert absolute["difference"].to_numpy() == pytest.approx(coef[:2], abs=1e-6)
    assert errors(absolute) == pytest.approx(np.sqrt(covariance.diagonal()[:2]), rel=0.02)


def test_a_hazard_ratio_has_the_variance_of_the_jackknife_of_clusters():
    frame = sample("cox", groups=1, rows=900, cluster_size=6).sort_values("time", ascending=False)
    z = predictors(frame)
    treated, event, clinic = (frame[name].to_numpy() for name in ("treated", "y", "clinic"))

    def estimate(kept):
        weight = weights_of(expit(z @ logistic(z, treated, kept)), treated, "overlap") * kept

        def score(beta):
            risk = weight * np.exp(beta * treated)
            return weight * event @ (treated - np.cumsum(risk * treated) / (risk.cumsum() + 1e-99))

        return brentq(score, -3, 3)

    without = np.array([estimate(1.0 * (clinic != c)) for c in np.unique(clinic)])
    overall = assessed(prepared(frame, family="cox", time="time", cluster="clinic")).overall
    assert overall["estimate"].iloc[0] == pytest.approx(estimate(np.ones(len(z))), abs=1e-6)
    assert errors(overall) == pytest.approx(np.sqrt((len(without) - 1) * without.var()), rel=0.04)


def test_a_row_moves_the_weights_of_strata_that_borrow_as_its_influence_says():
    frame = sample(groups=8, rows=160).assign(w=1.0)
    study = prepared(frame, weights="w")
    assert study.propensity.borrowed.all()
    residual = np.random.default_rng(0).normal(size=len(frame))

    def weighted_sum(mass):
        propensity = replace(study.propensity, sampling=mass)
        score = replace(study, propensity=propensity).reweighted().propensity.scored.score
        return mass * weights_of(score, propensity.treated, "overlap") * residual

    ones = np.ones(len(frame))
    scored = replace(study.propensity.scored, leverage=0 * ones)
    influence = scored.with_estimation(np.arange(len(frame)), weighted_sum(ones)[:, None])[:, 0]
    for i, j in [(0, 8), (3, 35), (21, 101)]:  # mass moves within a stratum
        step = 1e-5 * (np.eye(len(frame))[i] - np.eye(len(frame))[j])
        slope = (weighted_sum(ones + step) - weighted_sum(ones - step)).sum() / 2e-5
        assert influence[i] - influence[j] == pytest.approx(slope, abs=1e-5)


def test_overlap_weights_balance_exactly_in_each_stratum_and_imputation():
    frame = sample(missing=0.2, rows=400)
    frame["site"] = np.resize(["a", "b", "c"], len(frame))
    study = prepared(frame, impute=3, covariates=[*ADJUSTERS, "site"], curves=["weight"])
    evidence = assessed(study)
    assert evidence.balance["after"].abs().max() < 1e-8
    assert {"site[a]", "site[b]", "site[c]"} < set(evidence.balance["covariate"])
    assert evidence.complete_cases.n == frame["severity"].notna().sum()
    assert study.counts["imputed"].sum() == frame["severity"].isna().sum()
    complete_row = study.source == np.flatnonzero(frame["severity"].notna())[0]
    assert len(set(study.response.weight[complete_row])) == 3


def test_balance_is_a_standardised_difference_with_any_weights_or_none():
    frame = sample().assign(w=lambda table: 1 + table["smoker"] * table["treated"])
    first = frame[frame["group"] == "group 00"]
    arms = first.groupby("treated")["severity"]
    expected = arms.mean().diff().iloc[1] / np.sqrt(arms.var().mean())
    plain = assessed(prepared(frame, None)).balance
    own = assessed(prepared(frame, None, weights="w")).balance
    assert list(plain) == ["covariate", "stratum", "before", "after"]
    assert [plain["before"][0], own["before"][0]] == pytest.approx([expected] * 2)
    assert plain["after"].isna().all()
    assert own["after"][4] > own["before"][4]
    assert assessed(prepared(frame, None, covariates=[])).balance.empty


def test_subgroups_have_the_estimates_of_strata_and_are_balanced():
    frame = sample(rows=600)
    roles = {"family": "linear", "outcome": "y", "focus": "treated", "covariates": ADJUSTERS}
    result = engine.subgroups(frame, by=["group", "age"], propensity="overlap", **roles)
    cells = assessed(prepared(frame)).cells
    columns = ["estimate", "ci_low", "ci_high"]
    assert result.table[columns][:2].to_numpy() == pytest.approx(cells[columns].to_numpy())
    assert result.balance["after"].abs().max() < 1e-8
    assert len(result.balance) == 3 * 5
    assert np.ptp(result.table["shrunk"]) < 0.1
    report = engine.report(result)
    assert "within each subgroup" in report
    assert "adjusted for severity" not in report


def test_a_frequency_is_that_many_rows():
    frame = sample(rows=200).assign(n=np.resize([1, 2, 3], 200))
    counted = assessed(prepared(frame, frequency="n")).overall
    repeated = assessed(prepared(frame.loc[frame.index.repeat(frame["n"])])).overall
    assert counted.to_numpy() == pytest.approx(repeated.to_numpy(), nan_ok=True)


def test_a_patient_with_several_rows_counts_once_in_the_score():
    frame = sample("cox", rows=300).assign(start=0.0).rename(columns={"clinic": "patient"})
    is_long = frame["time"] > 1
    later = frame[is_long].assign(start=1.0, weight=0.0)
    first = frame.assign(time=frame["time"].clip(upper=1), y=frame["y"] * ~is_long)
    roles = {"family": "cox", "time": "time", "start": "start", "cluster": "patient"}
    split = assessed(prepared(pd.concat([first, later]), **roles))
    whole = assessed(prepared(frame, **roles))
    assert split.cells["estimate"].to_numpy() == pytest.approx(whole.cells["estimate"].to_numpy())
    assert errors(split.cells) == pytest.approx(errors(whole.cells), rel=1e-3)
    with pytest.raises(engine.InputError, match="changes during the follow-up"):
        prepared(pd.concat([first, later.assign(treated=1)]), **roles)


@pytest.mark.parametrize(
    "family",
    ["risk_ratio", "hinge", "poisson", "negative_binomial", "ordinal", "multinomial", "fine_gray"],
)
def test_every_family_has_the_estimates_of_the_same_weights_given_as_a_column(family):
    frame = sample("cox", rows=300)
    roles = {"family": family}
    if family not in ("risk_ratio", "hinge"):
        frame["y"] += frame["severity"] + frame["weight"] > 0.5
    if family == "fine_gray":
        roles |= {"time": "time", "event": 1}
    study = prepared(frame, **roles)
    given = prepared(
        frame.assign(w=study.response.weight), None, covariates=[], weights="w", **roles
    )
    cells = assessed(study).cells
    assert cells["estimate"].to_numpy() == pytest.approx(assessed(given).cells["estimate"].values)
    assert np.isfinite(errors(cells)).all()


def test_folds_keep_the_weights_and_resamples_refit_them():
    study = prepared(sample(rows=300).sort_values("group"))
    assert engine.fit(study, tuning="cv", folds=3, grid=(4, 4)).coef.notna().all(axis=None)
    drawn = resample(study, np.arange(study.n), study.stratum, np.random.default_rng(0))
    assert assessed(drawn).balance["after"].abs().max() < 1e-8


def test_a_stratum_that_is_small_or_separates_borrows_and_one_arm_does_no_harm():
    frame = sample(groups=4)
    frame.loc[(frame["group"] == "group 01") & (frame["smoker"] == 1), "treated"] = 0
    frame.loc[frame["group"] == "group 03", "treated"] = 1
    study = prepared(frame[(frame["group"] != "group 02") | (frame.index < 80)])
    assert study.propensity.borrowed.tolist() == [False, True, True, False]
    assert "in “group 01” and “group 02”" in str(topics(study)[BORROWED])
    assert assessed(study).cells["estimate"].notna().tolist() == [True, True, True, False]


def test_poor_overlap_and_balance_are_caveats_that_name_the_stratum():
    frame = sample(rows=2000)
    assert not topics(prepared(frame, "all")).keys() & {POOR_BALANCE, POOR_OVERLAP}
    chance = expit(logit(0.4) + 3.5 * frame["severity"])
    selected = np.random.default_rng(0).random(len(frame)) < chance
    frame["treated"] = frame["treated"].where(frame["group"] == "group 00", 1 * selected)
    note = topics(prepared(frame, "all"))[POOR_OVERLAP]
    assert "in “group 01”," in str(note.brief)
    assert not topics(prepared(frame, **note.remedies[0].roles)).keys() & {POOR_OVERLAP}

    skewed = sample(rows=4000)
    skewed["severity"] = np.exp(skewed["severity"])
    assert "“severity” in “group" in str(topics(prepared(skewed, "all"))[POOR_BALANCE].brief)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"propensity": "ate"}, "overlap"),
        ({"focus": None}, "need a focus"),
        ({"focus": "age"}, "“age” is a quantity"),
        ({"focus": "three"}, "“three” has 3 levels"),
        ({"covariates": []}, "none is chosen"),
        ({"covariates": ["restated"]}, "apart completely"),
        ({"stratum": "restated"}, "does not vary within any stratum"),
        ({"family": "conditional_logistic", "matched_set": "clinic"}, "Matched sets"),
        ({"focus": None, "propensity": None, "randomised": True}, "Name the focus"),
        ({"randomised": "yes"}, "True or False"),
    ],
)
def test_refusals(roles, message):
    frame = sample(rows=90).assign(three=np.resize(["a", "b", "c"], 90))
    with pytest.raises(engine.InputError, match=message):
        prepared(frame.assign(restated=frame["treated"]), **roles)


def test_the_report_says_what_was_done_and_for_whom():
    study = prepared(sample(rows=300, missing=0.1), "treated", impute=2, randomised=False)
    report = engine.report(engine.fit(study), names={"severity": "APACHE"})
    for words in ("regression on APACHE", "like those with treated = 1", "Lunceford", "APACHE, m"):
        assert words in report
    assert "adjusted for APACHE" not in report
    assert "severity, mean" not in report


@pytest.mark.parametrize("command", ["fit --stratum group", "subgroups --by group"])
def test_the_flags_reach_the_saved_analysis_and_its_script(tmp_path, command):
    table = tmp_path / "table.csv"
    saved = tmp_path / "analysis.json"
    sample(rows=200).to_csv(table, index=False)
    name, *grouping = command.split()
    flags = "--outcome y --focus treated --covariates severity --propensity all --no-randomised"
    assert main([name, str(table), *grouping, *flags.split(), "--analysis", str(saved)]) == 0
    assert json.loads(saved.read_text())["version"] == 3
    study = engine.Analysis.load(saved).run(table).study
    assert (study.propensity.target, study.randomised) == ("all", False)

    script = python_script(engine.Analysis.load(saved))
    assert "propensity=" in script
    assert "randomised=False" in script
