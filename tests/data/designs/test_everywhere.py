"""Each design, and all at once, in every method and through every door."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.cli import main
from engine.methods.catalog import VARIANTS
from engine.questions.subgroups.answer import subgroup_answer
from engine.saved.script import python_script
from tests.cases import answer_to
from tests.drawn import subgroup_plot

COX = {"family": "cox", "outcome": "status", "event": 1, "time": "stop"}
DESIGNS = {
    "imputed": {"family": "logistic", "outcome": "ill", "impute": 3},
    "weighted": {"family": "linear", "outcome": "level", "weights": "w"},
    "counted": {"family": "poisson", "outcome": "visits", "frequency": "k"},
    "risk ratios": {"family": "risk_ratio", "outcome": "ill", "impute": 3, "weights": "w"},
    "late": COX | {"start": "start"},
    "all": COX
    | {
        "start": "start",
        "weights": "w",
        "frequency": "k",
        "impute": 3,
        "cluster": "family",
        "ties": "efron",
    },
}


@pytest.fixture(scope="module")
def cohort():
    frame = pd.read_csv(Path(__file__).with_name("cohort.csv"))
    rows = frame.index
    return frame.assign(z=frame["z"].mask(rows % 9 == 0), k=1 + rows % 2, age=(rows * 37) % 50.5)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_method_is_fitted_compared_and_reported(cohort, design):
    study = engine.prepare(cohort, stratum="site", covariates=["x", "z"], **DESIGNS[design])
    comparison = engine.compare(study, list(VARIANTS), folds=2, grid=(2, 4))
    assert not comparison.failures
    performance = comparison.performance
    # A measure is lacking only where a stratum's predictions are all alike.
    lacking = performance[~np.isfinite(performance["estimate"])]
    assert (lacking["stratum"].notna() & (lacking["measure"] == "calibration slope")).all()
    assert {entry.scored for entry in comparison.entries.values()} == {study.n}
    answer = answer_to(study)
    shares = engine.stability(answer.fit, 2)
    pooled = comparison.fits["pooled"].refit.iloc[:, 0]
    kept = pooled != 0
    assert kept.any()
    np.testing.assert_allclose(pooled[kept], answer.evidence.overall["estimate"][kept], atol=0.1)
    report = engine.report(answer.fit, answer.evidence, comparison=comparison, stability=shares)
    assert ("Rubin" in report.replace("&#39;", "")) == ("impute" in DESIGNS[design])


@pytest.mark.parametrize("design", DESIGNS)
def test_a_subgroup_has_the_estimate_of_the_same_rows_as_a_stratum(cohort, design):
    roles = DESIGNS[design] | {"focus": "x", "covariates": ["z"]}
    if "impute" in roles:  # each draws its own imputations
        roles["impute"] = 30
    result = engine.subgroups(cohort, by=["site", "age"], **roles)
    strata = answer_to(engine.prepare(cohort, stratum="site", **roles))
    own = result.table.iloc[:3]
    cells = strata.evidence.cells.iloc[:3]
    close = 0.08 if "impute" in roles else 1e-6
    for name in ("estimate", "ci_low"):
        np.testing.assert_allclose(own[name], cells[name], atol=close)
    assert list(own["n"]) == list(strata.study.counts["used"])
    assert list(own["events"].fillna(0)) == list(strata.study.counts.get("events", [0] * 3))
    assert result.tests["p"].notna().all()
    assert np.abs(result.table["shrunk"] - result.overall["estimate"].item()).max() < 0.25
    answer = subgroup_answer(result)
    assert ("are imputed" in " ".join(answer.verdict.sentences)) == ("impute" in roles)
    assert subgroup_plot(answer.ratios[0]).data
    assert "Overall" in engine.report(result)


@pytest.mark.parametrize("command", ["fit --stratum site", "subgroups --by site,age"])
def test_the_command_line_saves_and_repeats_them_all(cohort, command, tmp_path, capsys):
    table = tmp_path / "cohort.csv"
    saved = tmp_path / "saved.json"
    cohort.to_csv(table, index=False)
    name, *words = command.split()
    roles = DESIGNS["all"] | {"focus": "x", "covariates": "z", "censored": 0, "impute-seed": 5}
    words += [word for role, value in roles.items() for word in (f"--{role}", str(value))]
    outputs = []
    for flags in ([*words, "--tables", str(tmp_path / "tables.xlsx")], []):
        assert not main([name, str(table), "--json", "--analysis", str(saved), *flags])
        outputs.append(json.loads(capsys.readouterr().out))
    assert outputs[0] == outputs[1]
    assert (outputs[0]["imputations"], outputs[0]["weights"], outputs[0]["n"]) == (3, "w", 675)
    assert json.loads(saved.read_text())["version"] == 2
    assert "impute_seed=5" in python_script(engine.Analysis.load(saved))


@pytest.mark.parametrize(
    "roles", [{"family": "risk_ratio"}, {"weights": "w"}, {"frequency": "k"}, {"impute": 5}]
)
def test_the_first_release_is_kept_from_misreading_such_an_analysis(roles):
    analysis = engine.Analysis({"family": "logistic", "outcome": "y", "covariates": ["x"]} | roles)
    assert json.loads(analysis.to_json())["version"] == 2
