"""The ordinal family: against R, in awkward data, and where the odds are not proportional."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t

import engine
from benchmarks.ordered_outcomes import Scale
from engine.families.response import Response
from engine.families.thresholds import Thresholds
from engine.inference.null_model import NullModel
from engine.inference.proportional_odds import departures
from engine.methods.design import Design
from engine.methods.margins import Z
from engine.methods.settings import Settings
from engine.solver.losses.build import ordinal_loss
from engine.solver.losses.evaluate import derivatives
from tests.cases import random_frame, study_of
from tests.direct_ordinal import ordinal_fit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
NOT_PROPORTIONAL = "non-proportional odds"


def three_sites():
    """R reads this table as d. Site s2 lacks level 2."""
    frame = random_frame("ordinal", (150, 90, 60), 2)
    frame.loc[(frame["site"] == "s2") & (frame["y"] == 2), "y"] = 1
    return frame.assign(w=1.0 + frame.index % 3, id=frame.index // 3, h=frame.index // 3 % 4)


def evidence_of(frame, family="ordinal", **roles):
    return engine.assess(engine.fit(study_of(frame, family, **roles), "pooled", lambda1=0))


def with_errors(table, quantile=Z):
    return np.column_stack([table["estimate"], (table["ci_high"] - table["estimate"]) / quantile])


def own(evidence, site):
    cells = evidence.cells.reset_index()
    return cells[cells["stratum"] == site]


def test_own_and_overall_estimates_are_those_of_clm():
    frame = three_sites()
    evidence = evidence_of(frame)
    # ordinal::clm(factor(y) ~ x0 + x1, data = subset(d, site == "s0")), and so on
    by_site = {
        "s0": [[-0.112042, 0.06154293], [1.333919, 0.24371505]],
        "s1": [[-0.2014371, 0.08075705], [1.4997161, 0.32621800]],
        "s2": [[-0.5213897, 0.1357002], [3.3652925, 0.6784970]],
    }
    for site, expected in by_site.items():
        np.testing.assert_allclose(with_errors(own(evidence, site)), expected, atol=2e-6)
    # clm(factor(y) ~ x0 + x1, nominal = ~ site, data = subset(d, site != "s2"))
    overall = evidence_of(frame[frame["site"] != "s2"]).overall
    expected = [[-0.1464055, 0.04856202], [1.4084668, 0.19437797]]
    np.testing.assert_allclose(with_errors(overall), expected, atol=2e-6)


def test_a_survey_gives_the_intervals_of_svyolr():
    # s <- svydesign(~id, strata = ~h, weights = ~w, data = d)
    # svyolr(factor(y) ~ x0 + x1, s), and the same on subset(s, site == "s0"); degf gives 96 and 46
    design = {"weights": "w", "cluster": "id", "design_strata": "h"}
    overall = evidence_of(three_sites(), stratum=None, **design).overall
    expected = [[-0.22818613, 0.050889139], [1.64392115, 0.224153387]]
    np.testing.assert_allclose(with_errors(overall, t.ppf(0.975, 96)), expected, atol=2e-6)
    site = own(evidence_of(three_sites(), **design), "s0")
    expected = [[-0.16061525, 0.074043566], [1.38351438, 0.288613498]]
    np.testing.assert_allclose(with_errors(site, t.ppf(0.975, 46)), expected, atol=2e-6)


def test_unit_scores_give_the_sandwich_of_the_model_with_all_its_thresholds():
    frame = three_sites()
    direct = ordinal_fit(frame)
    overall = evidence_of(frame, weights="w").overall
    expected = np.column_stack([direct.params, np.linalg.norm(direct.influence, axis=0)])
    np.testing.assert_allclose(with_errors(overall), expected, atol=1e-6)


def test_two_levels_are_logistic_regression():
    """Each stratum has over 100 clusters, since the correction for fewer differs by family."""
    frame = random_frame("logistic", (220, 210), 3).assign(
        y=lambda f: np.where(f["y"], "yes", "no")
    )
    for roles in ({}, {"weights": "w", "cluster": "id"}):
        frame = frame.assign(w=1.0 + frame.index % 3, id=frame.index // 2)
        studies = [study_of(frame, family, **roles) for family in ("ordinal", "logistic")]
        ordinal, logistic = (engine.fit(s, lambda1=0.01, lambda2=0.01) for s in studies)
        np.testing.assert_allclose(ordinal.coef, logistic.coef, atol=1e-6)
        np.testing.assert_allclose(
            ordinal.predict(frame)["yes"], logistic.predict(frame), atol=1e-6
        )
        ours, theirs = engine.assess(ordinal), engine.assess(logistic)
        np.testing.assert_allclose(with_errors(ours.cells), with_errors(theirs.cells), atol=1e-6)
        assert ours.p_global == pytest.approx(theirs.p_global, rel=0.05)


def test_a_level_that_a_stratum_lacks_has_no_chance_there():
    frame = three_sites()
    frame.loc[frame["site"] == "s1", "y"] = frame["y"].clip(1, 2)
    frame.loc[frame.index < 8, ["site", "y"]] = "flat", 3
    chances = engine.fit(study_of(frame, "ordinal"), tuning="cv", grid=(2, 4)).predict(frame)
    assert list(chances) == [0, 1, 2, 3]
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    observed = pd.crosstab(frame["site"], frame["y"], normalize="index")
    predicted = chances.groupby(frame["site"]).mean()
    np.testing.assert_array_equal(predicted == 0, observed == 0)
    np.testing.assert_allclose(predicted, observed, atol=0.04)


def test_the_chance_of_reaching_a_level_is_that_of_the_levels_from_there_on():
    study = study_of(three_sites(), "ordinal")
    estimates = engine.fit(study, "pooled", lambda1=0).penalized
    baseline = estimates.recover_baseline(study)
    eta = estimates.linear_predictor(study.x, study.stratum)[:, 0]
    for level in range(4):
        chance, slope = baseline.reaching(eta, study.stratum, level)
        np.testing.assert_allclose(chance, baseline.predict(eta, study.stratum)[:, level:].sum(1))
        change = baseline.reaching(eta + 1e-6, study.stratum, level)[0] - chance
        np.testing.assert_allclose(slope, change / 1e-6, atol=1e-6)


@pytest.mark.parametrize("spread", [0.1, 3, 40, 2000])
def test_thresholds_are_found_however_far_the_predictor_spreads(spread):
    rng = np.random.default_rng(0)
    for case in range(60):
        rows = int(rng.integers(2, 60))
        x = rng.standard_t(2, (rows, 1))
        y = np.sort(rng.integers(rng.integers(2, 21), size=rows)).astype(float)
        if case % 3:  # separated, in the direction of the coefficient or against it
            x = np.sort(x, axis=0) * (-1) ** case
        weight = rng.lognormal(0, 2, rows)
        stratum = np.zeros(rows, np.int64)
        loss = ordinal_loss(x, y, stratum, 1, weight)
        below, at, above = (
            derivatives(loss, np.full((1, 1), spread + d)) for d in (-1e-4, 0, 1e-4)
        )
        if spread > 1000 and np.isinf([below[0], at[0], above[0]]).any():
            continue  # a search backs away from such a point
        assert at[0] > -1e-12
        assert at[1][0, 0] == pytest.approx((above[0] - below[0]) / 2e-4, rel=1e-4, abs=1e-6)
        assert at[2][0, 0, 0] > -1e-12
        response = Response.of(y, tuple(range(21)))
        values = Thresholds(response, spread * x[:, 0], stratum, 1).values
        assert (values[:, 1:] >= values[:, :-1]).all()


def test_separation_gets_firths_estimates():
    frame = three_sites().assign(x1=lambda f: (f.index % 5 == 0).astype(int))
    frame.loc[(frame["site"] == "s2") & (frame["x1"] == 1), "y"] = 3
    evidence = evidence_of(frame)
    cell = own(evidence, "s2").iloc[1]
    assert 0 < cell["ci_low"] < cell["estimate"] < 7
    assert "Firth" in " ".join(evidence.warnings)


def edited(frame, steps):
    return engine.edit(engine.Table(frame, notes=[], doubts=[]), steps).frame


def in_words(words):
    frame = three_sites().drop(columns=["w", "id", "h"])
    return frame.assign(y=np.array(words)[frame["y"].clip(upper=len(words) - 1)])


@pytest.mark.parametrize(
    "words",
    [
        ["none", "mild", "moderate", "severe"],
        ["worse", "same", "better"],
        ["dead", "dependent", "not recovered", "recovered"],
        ["I", "II", "IV", "IX"],
        ["alive", "dead"],
        ["low", "high"],
    ],
)
def test_known_words_take_their_usual_order_and_a_note_says_so(words):
    study = study_of(in_words(words), "ordinal")
    assert list(study.response.levels) == words
    np.testing.assert_array_equal(study.response.y, three_sites()["y"].clip(upper=len(words) - 1))
    assert f"order: “{words[0]}”" in " ".join(study.notes)


@pytest.mark.parametrize("words", [["ward", "home", "hospice"], ["ward", "home"]])
def test_other_words_need_an_order(words):
    frame = in_words(words)
    with pytest.raises(engine.InputError, match=r"not known.*set_order") as error:
        study_of(frame, "ordinal")
    confirmed = edited(frame, error.value.remedies[0].steps)
    assert list(study_of(confirmed, "ordinal").response.levels) == sorted(words)
    ordered = edited(frame, [{"do": "set_order", "column": "y", "levels": words}])
    assert list(study_of(ordered, "ordinal").response.levels) == words


def test_value_labels_keep_the_order_of_their_codes():
    words = ["ward", "home", "hospice"]
    frame = in_words(words).astype({"y": pd.CategoricalDtype(words)})  # as the reader gives them
    assert list(study_of(frame, "ordinal").response.levels) == words


@pytest.mark.parametrize("levels", [[0, 1, 2, 99], ["ward", "home", "hospice", "Don't know"]])
def test_a_step_that_means_not_known_is_a_caveat_with_a_remedy(levels):
    frame = in_words(levels).astype({"y": pd.CategoricalDtype(levels)})
    [caveat] = [note for note in study_of(frame, "ordinal").cautions if note.brief]
    mended = edited(frame, caveat.remedies[0].steps)
    assert list(study_of(mended, "ordinal").response.levels) == levels[:3]


def test_a_measurement_is_refused():
    with pytest.raises(engine.InputError, match=r"at most 20.*linear"):
        study_of(random_frame("linear"), "ordinal")


def drawn(scale, seed=0, **more):
    frame, roles = scale.sample(np.random.default_rng(seed))
    return frame, roles | more


def notes_on_odds(frame, roles):
    evidence = engine.assess(engine.fit(engine.prepare(frame, **roles), "pooled", lambda1=0))
    return [note for note in evidence.cautions if NOT_PROPORTIONAL in str(note)]


@pytest.mark.parametrize("more", [{}, {"impute": 3}, {"design_strata": "site", "cluster": "id"}])
def test_the_term_whose_odds_are_not_proportional_is_named(more):
    frame, roles = drawn(Scale(slope=1.5), **more)
    frame["x1"] = frame["x1"].mask(frame.index % 10 == 0)
    [note] = notes_on_odds(frame, roles)
    assert "of “x0” depends" in str(note)
    assert note.brief


@pytest.mark.parametrize("more", [{}, {"impute": 3}, {"weights": "w"}, {"cluster": "id"}])
def test_strata_at_different_parts_of_the_scale_do_not_differ_by_that_alone(more):
    frame, roles = drawn(Scale(sizes=(2500, 2500), p=2, slope=1.5, apart=1.5), **more)
    frame["x1"] = frame["x1"].mask(frame.index % 10 == 0)
    evidence = engine.assess(engine.fit(engine.prepare(frame, **roles), "pooled", lambda1=0))
    assert evidence.p_global > 0.05
    assert "a change along the scale in the effect of x0" in " ".join(evidence.warnings)


def test_a_true_difference_is_confirmed_although_the_odds_are_not_proportional():
    frame, roles = drawn(Scale(sizes=(1500, 1500), p=2, slope=1.5, shift=0.9))
    evidence = engine.assess(engine.fit(engine.prepare(frame, **roles), "pooled", lambda1=0))
    assert evidence.covariates["confirmed"].tolist() == [True, False]


def test_it_is_no_caveat_for_an_adjuster():
    frame, roles = drawn(Scale(slope=1.5), focus="x1", covariates=["x0", "x2"])
    [note] = notes_on_odds(frame, roles)
    assert not note.brief


def test_a_trivial_departure_in_a_huge_table_gets_no_note():
    frame, roles = drawn(Scale(sizes=(100_000,), p=1, slope=np.log(1.15)))
    common = NullModel(Design(engine.prepare(frame, **roles), Settings()))
    [(p, ratio)] = departures(common).to_numpy()
    assert p < 0.001
    assert ratio == pytest.approx(1.15, abs=0.05)
    assert not notes_on_odds(frame, roles)


@pytest.mark.parametrize(
    "scale", [Scale(sizes=(300, 300), cluster=10), Scale(sizes=(200, 200), weighted=True)]
)
def test_the_check_holds_its_level(scale):
    studies = [scale(np.random.default_rng(seed)).study for seed in range(40)]
    p = np.array([departures(NullModel(Design(study, Settings())))["p"] for study in studies])
    assert np.mean(p < 0.05) < 0.09


def test_subgroups_have_their_own_thresholds_and_may_lack_levels():
    frame, _ = drawn(Scale(sizes=(400, 300), p=2, shift=1.2))
    frame["y"] = frame["y"].mask((frame["site"] == 1) & (frame["y"] < 3), 2)
    frame["half"] = frame.index % 2
    roles = {"family": "ordinal", "outcome": "y", "focus": "x0", "covariates": ["x1"]}
    result = engine.subgroups(frame, by=["site", "half"], **roles)
    expected = [ordinal_fit(rows.drop(columns="w")).params[0] for _, rows in frame.groupby("site")]
    np.testing.assert_allclose(result.table["estimate"][:2], expected, atol=1e-6)
    assert result.tests["confirmed"].tolist() == [True, False]
    low, high = result.table["shrunk"][:2]
    assert expected[0] - 0.05 < low < high < expected[1] + 0.05
