"""A focus alone is tested and may be set apart; it and its adjusters always stay in the model."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.cli import main
from engine.data.examples import EXAMPLES
from engine.methods.catalog import GROUPS, VARIANTS
from tests.cases import LIKELIHOODS, answer_to, example_answer, random_frame, study_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def focused(family, **roles):
    frame = random_frame(family, (108, 90, 72), 3)
    return study_of(frame, family, **{"focus": "x1", "covariates": ["x0", "x2"]} | roles)


@pytest.mark.parametrize("family", [*LIKELIHOODS, "hinge"])
def test_no_penalty_drops_the_focus_or_an_adjuster(family):
    fit = engine.fit(focused(family), lambda1=100, lambda2=100)
    assert (fit.coef != 0).all(axis=None)
    assert not fit.selected.any(axis=None)


def test_every_method_keeps_them():
    comparison = engine.compare(focused("logistic"), list(VARIANTS), folds=2, grid=(3, 5))
    assert sorted(comparison.fits) == sorted(name for group in GROUPS.values() for name in group)
    for name, fit in comparison.fits.items():
        assert (fit.coef != 0).all(axis=None), name


def test_methods_that_differ_only_in_what_they_drop_coincide():
    study = example_answer("road_crashes").study
    first, *others = (engine.fit(study, method) for method in ("m1", "m2", "dirty", "sparse_group"))
    assert first.selected.any(axis=None)
    for other in others:
        np.testing.assert_allclose(other.coef, first.coef, atol=1e-6)


def test_only_the_focus_is_tested():
    evidence = answer_to(focused("linear")).evidence
    assert list(evidence.covariates["p"].dropna().index) == ["x1"]
    assert set(evidence.cells.dropna(subset="p_adjusted")["term"]) == {"x1"}
    assert list(evidence.overall["estimate"].dropna().index) == ["x1", "x0", "x2"]


def test_an_adjusters_own_difference_is_not_blamed_on_the_focus():
    rng = np.random.default_rng(0)
    site = np.repeat(list("abc"), 1500)
    severity = rng.normal(size=len(site))
    treated = 1 * (severity + rng.normal(size=len(site)) > 0)
    died = rng.random(len(site)) < expit(-0.5 * treated + np.where(site == "a", 2, 0.2) * severity)
    frame = pd.DataFrame({"site": site, "x": severity, "treated": treated, "y": died})
    study = study_of(frame, "logistic", focus="treated")
    assert answer_to(study).evidence.p_global > 0.05
    assert answer_to(study, held_common=["x"]).evidence.p_global < 1e-6


def test_a_focus_of_three_arms_has_one_answer():
    for rng in map(np.random.default_rng, range(10)):
        frame = pd.DataFrame({"site": np.arange(240) % 3, "arm": rng.integers(3, size=240)})
        frame["y"] = rng.normal(np.array([0, 0.5, -0.5])[frame["arm"]] * (frame["site"] == 0))
        evidence = answer_to(study_of(frame, "linear", focus="arm", references={"arm": 0})).evidence
        assert evidence.covariates["p_adjusted"].item() == evidence.p_global


def test_columns_may_be_named_by_numbers():
    frame = random_frame("cox", (40, 40), 1).set_axis(range(4), axis=1)
    assert engine.prepare(frame, family="cox", focus=0, stratum=1, outcome=2, time=3).n == 80


def test_paths_and_resamples_keep_the_focus():
    fit = engine.fit(focused("logistic"), grid=(3, 5))
    assert engine.stability(fit, 3).shape == fit.coef.shape
    assert np.isfinite(engine.path(fit.study, grid=(3, 5)).coef).all()


@pytest.mark.parametrize(
    ("roles", "message"),
    [({"focus": "y"}, "“y”"), ({"focus": "site"}, "“site”"), ({"focus": "x7"}, "“x7”")],
)
def test_a_column_that_cannot_be_the_focus(roles, message):
    with pytest.raises(engine.InputError, match=message):
        focused("linear", **roles)


def test_a_focus_that_never_varies():
    with pytest.raises(engine.InputError, match="nothing to compare"):
        study_of(random_frame("linear").assign(arm="drug"), "linear", focus="arm")


def test_a_focus_cannot_be_held_common():
    with pytest.raises(engine.InputError, match="focus"):
        engine.fit(focused("linear"), held_common=["x1"])


def test_the_command_line_needs_no_adjusters(capsys):
    roles = ["--outcome", "pancreatitis", "--stratum", "site", "--focus", "treatment"]
    assert main(["fit", str(EXAMPLES["pancreatitis_trial"].path), *roles, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["focus"] == "treatment"
    assert len(record["evidence"]["overall"]) == 1
