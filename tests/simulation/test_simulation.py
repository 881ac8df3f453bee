import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import engine
from engine import simulation
from engine.cli import main
from engine.families.registry import simulated_families
from engine.simulation import cut_points, designs, lessons, metrics
from engine.simulation.conclusion import conclusion
from tests.cases import LIKELIHOODS

SMALL = simulation.own_plan(
    sizes=[30, 40], p=3, heterogeneity=[0, 0.5], methods=["m1", "pooled"], replicates=3
)


def rng(seed=0):
    return np.random.default_rng(seed)


def signal_and_noise(sample):
    study = sample.study()
    signal = (study.x * sample.truth.to_numpy().T[study.stratum]).sum(axis=1)
    return signal, study.response.y - signal


def test_the_first_design():
    samples = [designs.first_study(rng(seed), 0.4, 0.1, 2) for seed in range(40)]
    truths = np.array([sample.truth for sample in samples])
    assert truths.shape[1:] == (15, 5)
    assert set(truths.flat) == {0, 1, 2}
    assert truths.mean() == pytest.approx(0.5, abs=0.06)
    x = np.vstack([sample.study().x for sample in samples])
    np.testing.assert_allclose(np.cov(x.T)[0, :4], [1, 0.5, 0.25, 0.125], atol=0.03)
    ratios = [(s**2).mean() / n.var() for s, n in map(signal_and_noise, samples)]
    assert np.mean(ratios) == pytest.approx(2, abs=0.05)
    assert (designs.first_study(rng(), 0.4, 0, 2).truth.nunique(axis=1) == 1).all()


def test_the_second_design():
    plain, mixed = (designs.second_study(rng(), count, 2).truth for count in (0, 15))
    assert plain.sum().tolist() == [4] * 5
    assert (mixed - plain).abs().stack().value_counts().to_dict() == {0: 485, 1: 15}
    assert not mixed[10:].any(axis=None)


def test_the_two_strata_design():
    sample = designs.two_strata_study(rng(), 0.5, 2)
    support = sample.truth != 0
    assert (support.sum().tolist(), support.all(axis=1).sum()) == ([12, 12], 6)
    assert len(sample.frame) == 4 * np.ceil(12 * np.log(110))  # fitted and held out, in each
    assert signal_and_noise(sample)[1].var() == pytest.approx(0.1, rel=0.25)


def test_the_rater_data():
    sample = simulation.rater_agreement()
    study, truth = sample.study(), sample.truth.to_numpy()
    assert (study.x.shape, len(study.strata)) == ((11_544, 205), 18)
    assert 0.1 < study.x.mean() < 0.14
    assert (sample.frame.groupby("crash")["rater"].agg(["size", "nunique"]) == [2, 1]).all(
        axis=None
    )
    assert (truth != metrics.medians(truth)[:, None]).sum() == 4


@pytest.mark.parametrize("family", [name for name in LIKELIHOODS if name in simulated_families()])
def test_each_familys_outcomes_follow_the_truth(family):
    sample = designs.own_design(rng(), family, (6000, 6000), 2, heterogeneity=0.5)
    np.testing.assert_allclose(
        engine.fit(sample.study(), "separate", lambda1=0).coef, sample.truth, atol=0.15
    )


def test_metrics_worked_by_hand():
    frame = pd.DataFrame(
        {"a": [1, 2, 1, 0, 0, 3], "b": [0, 1, 1, 1, 2, 0], "y": range(6), "s": [1, 1, 2, 2, 3, 3]}
    )
    study = engine.prepare(frame, family="linear", outcome="y", stratum="s", covariates=["a", "b"])
    truth, coef = np.array([[1, 1, 2.0], [0, 0, 0]]), np.array([[1, 1, 0.0], [0.3, 0, 0]])
    selected = np.array([[False, False, True], [True, False, False]])
    assert metrics.score(study, truth, coef, selected) == pytest.approx(
        {
            "log_prediction_error": np.log(0.3**2 + 6**2),
            "estimation_error": (4 + 0.09) / 6,
            "support_accuracy": 4 / 6,
            "delta_accuracy": 5 / 6,
            "exact_support": 0,
            "f1": 2 / 3,
            "f1_above_0.25": 2 / 3,
            "f1_above_0.5": 0.8,
        }
    )


def test_an_interrupted_run_resumes_where_it_stopped(tmp_path):
    def interrupt(share, text):
        if share > 0.4:
            raise KeyboardInterrupt

    path, later = tmp_path / "results.jsonl", []
    with pytest.raises(KeyboardInterrupt):
        simulation.run(SMALL, output=path, progress=interrupt)
    assert len(simulation.load_results(path)) == 3 * 2
    path.write_bytes(path.read_bytes() + b'[{"scenario": 1, "repl')
    resumed = simulation.run(SMALL, output=path, progress=lambda share, _: later.append(share))
    assert len(later) == 3
    pd.testing.assert_frame_equal(resumed, simulation.run(SMALL))
    pd.testing.assert_frame_equal(resumed, simulation.load_results(path))
    with pytest.raises(engine.InputError, match="another design or seed"):
        simulation.run(replace(SMALL, seed=1), output=path)


def test_another_file_is_never_overwritten(tmp_path):
    (path := tmp_path / "data.csv").write_text("a,b\n1,2")
    with pytest.raises(engine.InputError, match="does not hold simulation results"):
        simulation.run(SMALL, output=path)
    assert path.read_text() == "a,b\n1,2"


def test_a_version_1_file_opens_whole():
    rows = simulation.load_results(Path(__file__).with_name("results_version_1.jsonl"))
    assert rows.shape == (4, 12)
    assert rows["method"].tolist() == ["M1", "Pooled lasso"] * 2


def test_one_worker_two_workers_and_dask_agree():
    alone = simulation.run(SMALL)
    pd.testing.assert_frame_equal(simulation.run(SMALL, n_jobs=2), alone, check_exact=True)
    private = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **private) as cluster:
        on_cluster = simulation.run(SMALL, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(on_cluster, alone, check_exact=True)


@pytest.mark.parametrize("name", ["first", "second", "two_strata"])
def test_each_preset_runs_from_the_command_line(name, tmp_path, capsys):
    options = ["--classroom", "--replicates", "1", "--n-jobs", "1", "--json"]
    assert main(["simulate", name, "--out", str(tmp_path / "out"), *options]) == 0
    means = pd.DataFrame(json.loads(capsys.readouterr().out))
    assert means.query("metric == 'f1_above_0.5' and method == 'M1'")["mean"].max() > 0.9


def test_the_lessons_show_what_they_say():
    commons = [
        lessons.shrunken_median(last, ratio)[1].common.iloc[0]
        for last, ratio in [(2, 0), (4, 0), (4, 2), (4, 5.5)]
    ]
    np.testing.assert_allclose(commons, [1.2, 1.2, 0.9, 0], atol=0.06)
    counts = [
        [fit.selected.sum(axis=None) for fit in lessons.reference_matters(k)[1].values()]
        for k in (1, 5)
    ]
    assert counts == [[1, 1], [4, 1]]
    fits = lessons.stars_and_cliques("Two groups")[1]
    assert fits["Clique"].df - 10 == 2 < min(fits["M1"].df, fits["M2"].df) - 10
    fits = lessons.stars_and_cliques("Common, with a zero")[1]
    assert fits["M2"].coef.iloc[0, 0] == 0 != fits["M1"].coef.iloc[0, 0]
    rates = lessons.false_findings(6).query("strata == 16")["mean"].tolist()
    assert rates[0] > 0.8 > rates[1] >= rates[2]


def test_a_median_split_hides_a_u_and_a_hunt_finds_cuts_in_noise():
    shares = cut_points.cutting_a_number("Largest at both ends")
    found = shares.pivot(index="span", columns="method", values="mean")
    in_noise = found.iloc[0]
    strongest = found.iloc[-1]
    assert in_noise["Hunting for the best cut"] > 0.35
    assert 0.03 < in_noise["Several shapes, adjusted"] < 0.07
    assert strongest["Splitting at the median"] < 0.07
    assert strongest["Several shapes, adjusted"] > 0.95


def test_the_lessons_median_split_has_the_power_worked_by_hand():
    # The halves' effects differ by 0.8 / 2, with a standard error of √(4 / 100).
    shares = cut_points.cutting_a_number("Rising steadily").set_index(["span", "method"])
    found = shares.loc[(0.8, "Splitting at the median"), "mean"]
    assert found == pytest.approx(0.516, abs=0.04)  # Φ(2 − 1.96)


def test_the_conclusion_claims_only_a_clear_lead():
    noise = rng().normal(0, 0.1, 40)
    scores = {"A": 0.7 + noise, "B": 0.69 + noise[::-1], "C": 0.3 + noise}
    cases = pd.DataFrame({"heterogeneity": [0, 0.5] * 20, "replicate": np.arange(40) // 2})
    rows = pd.concat(cases.assign(method=name, score=values) for name, values in scores.items())
    assert conclusion(SMALL, rows, "score").startswith(
        "By this measure A did best on average, and clearly better than C. Its lead over B may be"
    )
    lower = rows.rename(columns={"score": "estimation_error"})
    assert "C did best" in conclusion(SMALL, lower, "estimation_error")
    assert "no method did clearly better" in conclusion(SMALL, rows.query("method < 'C'"), "score")
