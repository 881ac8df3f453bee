"""A family that the engine has never heard of works everywhere once it is registered.

It is a gamma regression with a log link, for lengths of stay. That link is not canonical, so no
built-in family's scores, variance or words would pass for its own.
"""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import engine
from engine import simulation
from engine.cli import main
from engine.families.base import NeededOutcomes
from engine.families.capabilities import Simulator
from engine.families.marginal import MarginalModel
from engine.families.quantities import QuantityFamily
from engine.families.registry import register, unregister
from engine.families.rowwise import RowwiseFamily
from engine.families.scales import RatioScale
from engine.families.variance import PearsonVariance
from engine.solver.losses.build import poisson_loss

SHAPE = 4
ROLES = {"family": "gamma", "outcome": "days", "focus": "treated", "covariates": ["age"]}


class ConstantCoefficientOfVariation(PearsonVariance):
    def of_mean(self, mean):
        return mean**2

    def textbook(self, dispersion, spare):
        return dispersion, spare


class GammaSimulator(Simulator):
    def draw(self, eta, noise, stratum, rng):
        return {"y": rng.gamma(SHAPE, np.exp(eta) / SHAPE)}


class Gamma(QuantityFamily, RowwiseFamily):
    name = "gamma"
    title = "A duration (gamma)"
    model = "gamma regression"
    effect = "stretch factor"
    quantity = "expected {}"
    scale = RatioScale()
    variance = ConstantCoefficientOfVariation()
    marginal_model = MarginalModel
    simulator = GammaSimulator()
    size_unit = "rows"

    def events(self, response):
        return None

    def effective_sizes(self, response, stratum, strata):
        return response.total_by(stratum, strata, np.ones(len(stratum)))

    def why_uninformative(self, response):
        return None

    def needed_outcomes(self, response, level):
        return NeededOutcomes(level, {})

    def loss(self, x, response, stratum, strata):
        """y exp(−η) + η is the Poisson loss of one event in the exposure y, at the rate exp(−η)."""
        return poisson_loss(-x, np.ones(len(x)), response.y, stratum, strata, response.mass)

    def residuals(self, eta, response):
        return response.y[:, None] * np.exp(-eta) - 1

    def predict(self, eta, response):
        return np.exp(eta[:, 0])

    def methods_sentences(self, roles, response):
        return ["The variance grew with the square of the mean."]


@pytest.fixture(scope="module", autouse=True)
def registered():
    register(Gamma())
    yield
    unregister("gamma")


@pytest.fixture(scope="module")
def stays():
    """The treatment shortens stays, and does so much more at site C."""
    rng = np.random.default_rng(0)
    row = np.arange(900)
    frame = pd.DataFrame(
        {
            "site": np.array(["A", "B", "C"])[row % 3],
            "treated": rng.integers(2, size=900),
            "sex": rng.choice(["female", "male"], 900),
            "age": rng.normal(60, 10, 900),
            "ward": row // 6,
        }
    )
    effect = np.where(frame["site"] == "C", -0.7, -0.2)
    mean = np.exp(1 + 0.02 * frame["age"] + effect * frame["treated"])
    return frame.assign(days=rng.gamma(SHAPE, mean / SHAPE))


@pytest.fixture(scope="module")
def fit(stays):
    return engine.fit(engine.prepare(stays, stratum="site", **ROLES))


def by_statsmodels(rows, formula="days ~ treated + age", **options):
    """Newton's method gives the observed information, which the engine uses too."""
    model = sm.GLM.from_formula(formula, rows, family=sm.families.Gamma(sm.families.links.Log()))
    return model.fit(model.fit().params, method="newton", use_t=True, **options)


def effect_of(result):
    return [result.params["treated"], *result.conf_int().loc["treated"]]


def test_the_fit(stays, fit):
    assert list(fit.selected.loc["treated"]) == [False, False, True]
    unpenalised = engine.fit(fit.study, "separate", lambda1=0)
    for site, rows in stays.groupby("site"):
        expected = by_statsmodels(rows)
        np.testing.assert_allclose(unpenalised.coef[site], expected.params[1:], atol=1e-6)
        np.testing.assert_allclose(unpenalised.predict(rows), expected.fittedvalues, rtol=1e-6)
    assert pickle.loads(pickle.dumps(fit.study)).family == Gamma()


def test_the_evidence(stays, fit):
    evidence = engine.assess(fit)
    columns = ["estimate", "ci_low", "ci_high"]
    overall = by_statsmodels(stays, "days ~ site + treated + age")
    np.testing.assert_allclose(
        evidence.overall.loc["treated", columns], effect_of(overall), atol=1e-6
    )
    cells = evidence.cells.query("term == 'treated'").set_index("stratum")
    for site, rows in stays.groupby("site"):
        own = cells.loc[site, columns].astype(float)
        np.testing.assert_allclose(own, effect_of(by_statsmodels(rows)), atol=1e-6)
    assert list(cells["confirmed"]) == [False, False, True]


def test_clustered_intervals_rest_on_its_own_scores(stays):
    study = engine.prepare(stays, cluster="ward", **ROLES)
    overall = engine.assess(engine.fit(study, lambda1=0, lambda2=0)).overall.loc["treated"]
    clustered = by_statsmodels(stays, cov_type="cluster", cov_kwds={"groups": stays["ward"]})
    margin = stats.t.ppf(0.975, stays["ward"].nunique() - 1) * clustered.bse["treated"]
    # The two allow for a small sample in slightly different ways.
    assert overall["ci_high"] - overall["estimate"] == pytest.approx(margin, rel=0.02)


def test_subgroups(stays):
    result = engine.subgroups(stays, by=["site", "sex"], **ROLES)
    assert result.tests["confirmed"].to_dict() == {"site": True, "sex": False}
    assert result.risk_difference is None
    for line in result.table.itertuples():
        expected = by_statsmodels(stays[stays[line.factor] == line.level])
        assert line.estimate == pytest.approx(expected.params["treated"], abs=1e-6)
        assert line.shrunk == pytest.approx(line.estimate, abs=0.1)
    report = engine.report(result)
    assert "stretch factor" in report
    assert "gamma regression" in report


def test_the_report_uses_its_words_and_its_scale(stays, fit):
    text = re.sub(r"<script.*?</script>", "", engine.report(fit), flags=re.DOTALL)
    overall = by_statsmodels(stays, "days ~ site + treated + age")
    ratio, low, high = np.exp(effect_of(overall))
    assert re.search(rf"stretch factor {ratio:.2f} \([^)]*{low:.2f} to {high:.2f}\)", text)
    assert "expected days" in text
    assert "by gamma regression" in text
    assert not re.search("(odds|rate|risk|hazard) ratio|mean difference|events / ", text)


def test_the_methods_paragraph_has_its_sentence(fit):
    assert "The variance grew with the square of the mean." in engine.report(fit)


def test_comparing_imputing_and_simulating(stays, fit):
    comparison = engine.compare(fit.study, ["m1", "pooled"], folds=3)
    assert not comparison.failures

    with_gaps = stays.assign(age=stays["age"].mask(stays.index % 10 == 0))
    imputed = engine.fit(engine.prepare(with_gaps, stratum="site", impute=3, **ROLES))
    np.testing.assert_allclose(imputed.refit.loc["treated"], fit.refit.loc["treated"], atol=0.02)

    plan = simulation.own_plan("gamma", [200, 200], 2, [0], methods=["m1"], replicates=1)
    assert simulation.run(plan)["estimation_error"].item() < 0.01


@pytest.mark.parametrize("question", [("fit", "--stratum"), ("subgroups", "--by")])
def test_the_command_line(question, stays, tmp_path, capsys):
    command, grouping = question
    stays.drop(columns="ward").to_csv(tmp_path / "stays.csv", index=False)
    flags = ["--family", "gamma", "--outcome", "days", "--focus", "treated", "--json"]
    assert main([command, str(tmp_path / "stays.csv"), grouping, "site", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["family"] == "gamma"
