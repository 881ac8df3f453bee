"""The catalog is all that the engine knows of a penalised method."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.methods.catalog import METHODS, Algorithm, Method
from engine.methods.fitting import UNPENALIZED_ROUTINES
from tests.cases import random_study


def test_every_algorithm_has_a_routine():
    assert {Algorithm.PENALTY, *UNPENALIZED_ROUTINES} == set(Algorithm)


@pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))
def test_a_method_has_a_grid_exactly_if_it_has_a_penalty(method):
    assert method.penalized == (method.grid != "none")


def test_a_new_penalised_method_needs_only_its_entry(monkeypatch):
    doubled = Method(name="doubled", title="Doubled", summary="", grid="plane", common=2, gap=2)
    monkeypatch.setitem(METHODS, "doubled", doubled)
    study = random_study("linear")

    given = engine.fit(study, "doubled", lambda1=0.01, lambda2=0.02)
    expected = engine.fit(study, "m1", lambda1=0.02, lambda2=0.04)
    np.testing.assert_allclose(given.coef, expected.coef, atol=1e-8)
    tuned = engine.fit(study, "doubled", grid=(3, 5))
    assert "Doubled" in engine.report(tuned, engine.assess(tuned))


@pytest.mark.parametrize("name", ["stepwise", "stepwise_fusion", "empirical_bayes"])
def test_the_entry_and_not_the_name_picks_the_routine(name, monkeypatch):
    monkeypatch.setitem(METHODS, "renamed", replace(METHODS[name], name="renamed"))
    study = random_study("linear")
    assert engine.fit(study, "renamed").coef.equals(engine.fit(study, name).coef)
