"""The intervals of the subgroups' shrunk estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine


def analysed(family, gap, clustered=False):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.integers(2, size=(4000, 3)), columns=["arm", "a", "b"])
    eta = frame["arm"] * (0.5 + gap * (frame["a"] - 0.5))
    roles = {}
    if clustered:
        frame["ward"] = np.arange(4000) // 100
        frame["arm"] = frame["ward"] % 2
        eta = rng.normal(size=40)[frame["ward"]]
        roles = {"cluster": "ward"}
    frame["y"] = rng.normal(eta) if family == "linear" else rng.binomial(1, expit(eta))
    return engine.subgroups(frame, family=family, outcome="y", focus="arm", by=["a", "b"], **roles)


def widths(effects):
    table = effects.table
    overall = effects.overall.iloc[0]
    return (
        (table["shrunk_high"] - table["shrunk_low"]).to_numpy(),
        (table["ci_high"] - table["ci_low"]).to_numpy(),
        overall["ci_high"] - overall["ci_low"],
    )


@pytest.mark.parametrize(("family", "gap"), [("linear", 0.9), ("logistic", 2)])
def test_a_vast_difference_borrows_nothing_and_none_borrows_much(family, gap):
    result = analysed(family, gap)  # of about 14 standard errors
    for effects in filter(None, [result, result.risk_difference]):
        shrunk, own, overall = widths(effects)
        np.testing.assert_allclose(shrunk[:2], own[:2], rtol=0.1)
        assert (shrunk[2:] < 0.95 * own[2:]).all()
        assert (shrunk >= overall).all()


def test_the_intervals_allow_for_randomised_clusters():
    shrunk, _, overall = widths(analysed("linear", gap=0, clustered=True))
    assert overall > 1  # it would be 0.18 for as many independent patients
    assert (shrunk >= overall).all()
