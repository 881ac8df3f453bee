"""Subgroups of a stratified trial: a baseline for each stratum of randomisation, in every model.

R's answers are for `stratified_trial()` as d, with a = drug, m = male, and cell = site × sex.
"""

import json
from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.cli import main
from engine.inference.absolute.groups import arms_of, measured_strata, measures_of
from engine.methods.margins import Z
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.findings import SubgroupFindings
from tests.questions.subgroups.stratified_trial import OUTCOMES, roles_of, stratified_trial

TRIAL = stratified_trial()


def analysed(family, frame=TRIAL, **more):
    return engine.subgroups(frame, **roles_of(family, **{"stratified_by": "site", **more}))


# The overall effect is a's in  y ~ a + age + site,  and the interaction a:m's in
# y ~ a + age + a:m + age:m + cell,  whose likelihood ratio gives the p. They were fitted by lm, by
# glm, and by coxph(ties = "breslow") with strata(site) and strata(cell).
@pytest.mark.parametrize(
    ("family", "overall", "contrast", "p"),
    [
        ("linear", -0.406806, 0.462959, 0.00265925),
        ("logistic", -0.732034, 0.836412, 0.00648752),
        ("poisson", -0.098123, 0.432917, 3.214597e-05),
        ("cox", -0.351319, 0.369263, 0.04183693),
    ],
)
def test_estimates_and_tests_are_those_of_r(family, overall, contrast, p):
    result = analysed(family, covariates=["age"])
    assert result.overall["estimate"].iloc[0] == pytest.approx(overall, abs=2e-6)
    assert result.table["contrast"][1] == pytest.approx(contrast, abs=2e-6)
    assert result.tests["p_likelihood_ratio"]["sex"] == pytest.approx(p, rel=1e-4)
    assert result.shrunk_overall[0] == pytest.approx(overall, abs=0.04)
    if family in ("logistic", "cox"):
        error = {"logistic": 0.309715, "cox": 0.181277}[family]
        assert result.table["contrast_high"][1] == pytest.approx(contrast + Z * error, abs=2e-5)
        assert result.tests["p_levels"]["sex"] == pytest.approx(p, rel=0.1)


@pytest.mark.parametrize(
    ("family", "overall"),
    [
        ("negative_binomial", -0.143166),  # glm.nb(count ~ offset(log(years)) + a + age + site)
        ("fine_gray", -0.161934),  # finegray(… + strata(site)), then coxph(… + strata(site))
        ("ordinal", -0.321291),  # optim of the likelihood with three thresholds for each site
    ],
)
def test_the_other_families_overall_effects_are_those_of_r(family, overall):
    result = analysed(family, covariates=["age"])
    assert result.overall["estimate"].iloc[0] == pytest.approx(overall, abs=2e-6)


# The means over d of predict(glm, type = "response"), and of 1 − exp(−predict(coxph, type =
# "expected")) at time 1, with everyone in each arm.
@pytest.mark.parametrize(
    ("family", "at", "risks"),
    [("logistic", None, (0.4666991, 0.3104906)), ("cox", 1, (0.6435892, 0.5386341))],
)
def test_absolute_effects_are_standardised_from_the_stratified_model(family, at, risks):
    overall = analysed(family, covariates=["age"]).absolute(at).iloc[0]
    assert (overall["reference"], overall["exposed"]) == pytest.approx(risks, abs=1e-6)


@pytest.mark.parametrize("family", ["linear", "logistic", "ordinal", "poisson", "cox", "fine_gray"])
def test_a_rows_influence_on_an_absolute_effect_is_what_its_weight_changes(family):
    frame = stratified_trial(n=300)
    frame.loc[frame["site"] == "site 0", ["yes", "died", "count", "grade"]] = 0
    roles = roles_of(family, stratified_by="site", covariates=["age"], weights="w")
    study = prepare_trial(frame, **roles).study

    def measured(weight):
        weighted = replace(study, response=replace(study.response, weight=weight))
        return measured_strata(weighted, arms_of(study), measures_of(study))[0][0]

    before = measured(study.response.weight)
    for row in (0, 8, 53):
        after = measured(study.response.weight * np.where(np.arange(300) == row, 1.001, 1))
        change = (after.values - before.values) / np.log(1.001)
        assert change == pytest.approx(before.influence[:, row], rel=2e-3, abs=2e-5)


@pytest.mark.parametrize("family", list(OUTCOMES))
def test_a_factor_that_makes_the_strata_keeps_its_own_estimates_and_test(family):
    stratified = analysed(family, by=["site", "sex"])
    plain = analysed(family, by=["site", "sex"], stratified_by=None)
    assert stratified.table["estimate"][:6].tolist() == pytest.approx(
        plain.table["estimate"][:6].tolist(), abs=1e-5
    )
    assert stratified.tests["p"]["site"] == pytest.approx(plain.tests["p"]["site"], abs=0.005)
    assert stratified.table["shrunk"].notna().all()


def test_tiny_strata_are_pooled_only_where_they_would_bias():
    frame = stratified_trial(n=600, sites=150)
    pooled = analysed("logistic", frame)
    plain = analysed("logistic", frame, stratified_by=None)
    assert pooled.overall.to_numpy() == pytest.approx(plain.overall.to_numpy(), abs=1e-6)
    assert any("under 10 rows" in note for note in pooled.notes)
    assert "were pooled" in SubgroupFindings(pooled).analysis_methods()

    notes = " ".join(analysed("cox", frame).notes)
    assert "under 10 rows" not in notes
    assert "nobody from another arm" in notes


def test_the_bias_that_small_strata_leave_is_a_caveat():
    result = analysed("logistic", stratified_trial(n=600, sites=50))
    caveats = " ".join(SubgroupFindings(result).answer.verdict.caveats)
    assert "exaggerates the odds ratio overall and in subgroups" in caveats


def test_a_missing_stratum_costs_no_row():
    frame = TRIAL.assign(site=TRIAL["site"].mask(TRIAL["site"] == "site 0"))
    result = analysed("cox", frame)
    assert result.overall.to_numpy() == pytest.approx(analysed("cox").overall.to_numpy())
    assert any("“site” is missing in 150 rows" in note for note in result.notes)


def test_a_number_is_stratified_by_the_bands_that_were_given():
    banded = TRIAL.assign(old=TRIAL["age"] >= 65)
    by_cuts = analysed("cox", stratified_by="age", cuts={"age": [65]})
    by_column = analysed("cox", banded, stratified_by="old")
    assert by_cuts.overall.to_numpy() == pytest.approx(by_column.overall.to_numpy())


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_imputation_clusters_and_weights_combine_with_the_strata(family):
    frame = TRIAL.assign(dose=TRIAL["age"].mask(TRIAL.index % 7 == 0))
    result = analysed(family, frame, covariates=["dose"], impute=3, cluster="ward", weights="w")
    assert result.tests["p"].notna().all()
    assert result.table["contrast_low"][1] < result.table["contrast"][1]
    assert result.absolute()["ci_low"].notna().all()


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"stratified_by": "arm"}, "as the focus"),
        ({"stratified_by": "yes"}, "as the outcome"),
        ({"stratified_by": "age"}, "is a measurement"),
        ({"stratified_by": "id"}, "most rows are alone"),
        ({"stratified_by": "same arm"}, "within the strata of randomisation"),
        ({"stratified_by": "same outcome"}, "does not vary within any stratum of randomisation"),
        ({"stratified_by": "absent"}, "absent"),
        ({"cluster": "site"}, "as the cluster"),
        ({"covariates": ["age"], "propensity": "all"}, "Leave one of them out"),
    ],
)
def test_strata_that_cannot_serve_are_refused(roles, message):
    frame = TRIAL.assign(id=TRIAL.index, **{"same arm": TRIAL["arm"], "same outcome": TRIAL["yes"]})
    with pytest.raises(engine.InputError, match=message):
        analysed("logistic", frame, **roles)


def test_the_flag_is_saved_and_the_words_say_stratified(tmp_path, capsys):
    table = tmp_path / "trial.csv"
    saved = tmp_path / "analysis.json"
    TRIAL.to_csv(table, index=False)
    flags = "--family cox --outcome died --time time --focus arm --by sex --stratified-by site"
    main(["subgroups", str(table), *flags.split(), "--contrasts", "--analysis", str(saved)])
    printed = " ".join(capsys.readouterr().out.split())
    assert "stratified hazard ratio" in printed
    assert "The estimates are stratified by site. The counts and risks are crude" in printed
    roles = json.loads(saved.read_text(encoding="utf-8"))["roles"]
    assert (roles["stratified_by"], roles["contrasts"]) == (["site"], True)

    report = engine.report(analysed("cox"), names={"site": "Hospital"})
    assert "Hospital (6 strata). Each stratum had its own baseline hazard" in report
