"""The test for a line, a U or a step along a numeric factor."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import engine
from benchmarks.number_shapes import Scenario
from engine.data.randomisation import per_baseline
from engine.inference.null_model import NullModel
from engine.inference.whole_covariates import CovariateScores, LeftOutScores
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.interaction import interactions
from engine.questions.subgroups.methods_text import subgroup_methods
from engine.questions.subgroups.number_shapes import LINE, SQUARE, shapes_along
from engine.questions.subgroups.sheets import subgroup_sheets


def of_first_factor(frame, roles):
    trial = prepare_trial(frame, **roles)
    return interactions(trial.study, trial.factors[0])


def cuts_of(number):
    return [shape.last_below for shape in shapes_along(number, np.ones(len(number)))][2:]


def test_cuts_lie_at_the_deciles_and_beside_a_spike():
    number = np.arange(1.0, 201)
    assert cuts_of(number) == list(range(20, 200, 20))
    assert cuts_of(np.where(number <= 12, 0, number)) == [0, *range(20, 200, 20)]
    assert cuts_of(np.where(number <= 130, 0, number)) == [0, 140, 160, 180]
    assert cuts_of(number[:19]) == []


def test_each_statistic_is_near_that_of_a_likelihood_ratio_test():
    frame, roles = Scenario(effect="A threshold", n=3000).sample(0)
    frame["u"] = np.log(frame["x0"])
    for shape, test in of_first_factor(frame, roles).by_shape.items():
        rank = frame["x0"].rank(pct=True)
        heights = {LINE: frame["u"], SQUARE: (rank - 0.5) ** 2}
        frame["h"] = heights.get(shape, 1.0 * (frame["x0"] > shape.last_below))
        null = "y ~ treated + cr(u, 5, constraints='center')" + ("" if shape == LINE else " + h")
        without, with_it = (smf.logit(f, frame).fit(disp=0) for f in (null, f"{null} + treated:h"))
        z = np.sqrt(2 * (with_it.llf - without.llf))
        assert stats.norm.isf(test.p / 2) == pytest.approx(z, abs=0.25)


def test_p_shape_is_the_chance_of_so_large_a_maximum():
    frame, roles = Scenario("linear", n=2000).sample(1)
    tests = of_first_factor(frame, roles)
    z = stats.norm.isf(tests.by_shape[tests.clearest_shape].p / 2)
    # With equal noise, the scores are correlated as the shapes are.
    heights = list(shapes_along(frame["x0"].to_numpy(), np.ones(2000)).values())
    draws = np.random.default_rng(0).multivariate_normal([0] * 11, np.corrcoef(heights), 50_000)
    assert tests.p_shape() == pytest.approx((np.abs(draws).max(axis=1) > z).mean(), rel=0.06)


def test_skew_changes_nothing():
    frame, roles = Scenario("cox", "A U", n=400).sample(0)
    skewed = of_first_factor(frame, roles)
    logged = of_first_factor(frame.assign(x0=np.log(frame["x0"])), roles)
    assert logged.p_shape() == pytest.approx(skewed.p_shape())
    assert logged.by_number.p != pytest.approx(skewed.by_number.p)


@pytest.mark.parametrize(
    "more",
    [
        {"stratified_by": "band", "cluster": "site"},
        {"stratified_by": "band", "weights": "w"},
        {"impute": 5},
    ],
)
def test_summed_scores_agree_with_those_of_all_cells(more):
    frame, roles = Scenario("linear", n=300).sample(0)
    frame = frame.assign(band=np.arange(300) % 3, z=frame["z"].mask(frame.index % 7 == 0))
    study = per_baseline(prepare_trial(frame, **roles, **more, covariates=["z"]).study).study
    design = Design(study, Settings())
    null = NullModel(design, left_out=design.rows_of(("z",)))
    rows = np.flatnonzero(design.rows_of(("z",)))
    assert null.sandwich.total_before(rows) == pytest.approx(null.sandwich.block_before(rows).sum())
    if "cluster" not in more:  # whose design effect is that of the sum here, and not of the cells
        expected = CovariateScores(null, rows).overall().p
        assert LeftOutScores(null, rows).test(np.eye(1)).p == pytest.approx(expected)


def test_a_u_is_confirmed_on_both_scales_and_described():
    frame, roles = Scenario(effect="A U", n=1500).sample(0)
    frame["sex"] = np.where(frame["z"] > 0, "f", "m")
    result = engine.subgroups(frame, **roles | {"by": ["x0", "sex"]})
    for scale in (result, result.risk_difference):
        assert scale.tests.columns[-2:].tolist() == ["planned", "p_shape"]
        assert scale.tests["confirmed"].tolist() == [True, False]
        assert scale.shapes == [SQUARE, None]
    assert result.tests["p_levels"]["x0"] > 0.05
    answer = subgroup_answer(result)
    assert "a U or a step" in answer.credibility[0].answers["Was a cut point chosen from the data?"]
    assert "cuts at the deciles" in subgroup_methods(result, None)
    sheet = next(sheet for sheet in subgroup_sheets(answer) if sheet.name == "Tests")
    assert sheet.frame["p for any shape"][0] == result.tests["p_shape"]["x0"]


def test_a_u_is_found_in_the_quarters_of_an_absolute_effect():
    frame, roles = Scenario("cox", "A U", n=1500).sample(0)
    risks = engine.subgroups(frame, **roles).absolute_effects()[0]
    assert risks.shapes == [SQUARE]
    assert risks.p_values[0, 1] < 0.01


def test_a_step_in_the_own_effect_of_a_confounder_is_no_interaction():
    rng = np.random.default_rng(0)
    frame, roles = Scenario("linear", n=4000).sample(0)
    is_high = frame["x0"] > frame["x0"].quantile(0.7)
    frame["treated"] = 1 * (rng.random(4000) < 0.3 + 0.4 * is_high)
    frame["y"] = 3 * is_high + rng.normal(size=4000)
    assert of_first_factor(frame, roles).p_shape() > 0.05


def test_an_adjuster_whose_effect_has_a_step_is_no_interaction():
    frame, roles = Scenario("linear", n=4000, confounded=True).sample(0)
    frame["y"] += 2 * frame["z"] * (frame["x0"] > frame["x0"].median())
    tests = of_first_factor(frame, roles | {"covariates": ["z"]})
    at_median = min(tests.by_shape, key=lambda shape: abs(np.nan_to_num(shape.share_below) - 0.5))
    assert tests.by_shape[at_median].p > 0.05
    assert tests.p_shape() > 0.05


def test_a_skewed_factors_own_curve_does_not_pass_for_a_line():
    p_values = []
    for seed in range(25):
        frame, roles = Scenario("poisson").sample(seed)
        trial = prepare_trial(frame, **roles)
        p_values.append(interactions(trial.study, trial.factors[0]).by_number.p)
    assert sum(p < 0.05 for p in p_values) <= 3  # a spline of the raw values alone gives 27%
