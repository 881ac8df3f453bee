"""The methods find what is known about the example data."""

import numpy as np
import pytest

import engine
from tests.cases import example_frame, example_study


def test_seat_belt_odds_ratios_by_crash_severity():
    fit = engine.fit(example_study("road_crashes"), "separate", lambda1=0)
    assert list(np.exp(fit.coef.loc["seat_belt[yes]"]).round(3)) == [0.112, 0.295, 0.455, 0.516]


@pytest.mark.parametrize("method", ["m1", "m2"])
@pytest.mark.parametrize(
    ("example", "term"), [("road_crashes", "seat_belt[yes]"), ("blood_pressure", "sex[male]")]
)
def test_the_known_difference_is_selected(example, term, method):
    assert engine.fit(example_study(example), method).selected.loc[term].any()


@pytest.mark.parametrize("method", ["m1", "m2", "separate"])
def test_a_stratum_without_events_is_set_aside_and_named(method):
    frame = example_frame("pancreatitis_trial")
    roles = {"family": "logistic", "outcome": "pancreatitis", "stratum": "site"}
    whole, rest = (
        engine.fit(engine.prepare(rows, covariates=["treatment", "risk_score"], **roles), method)
        for rows in (frame, frame[frame["site"] != "Case Western"])
    )
    np.testing.assert_allclose(whole.coef[rest.coef.columns], rest.coef, atol=1e-9)
    assert not whole.informative["Case Western"].any()
    assert (whole.delta["Case Western"] == 0).all()
    assert (whole.predict(frame)[frame["site"] == "Case Western"] == 0).all()
    assert "no events in “Case Western”" in " ".join(whole.notes)
