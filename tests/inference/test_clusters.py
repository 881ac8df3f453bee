"""Rows that belong together."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import t

import engine
from engine.data.repeats import suspects
from engine.inference.null_model import NullModel
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.tuning.folds import assign_folds, units_by_content
from engine.questions.strata.stability import resample
from tests.cases import (
    LIKELIHOODS,
    answer_to,
    example_frame,
    random_frame,
    random_outcome,
    study_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")


def visits(family, spanning, patients=300):
    rng, patient = np.random.default_rng(2), np.repeat(range(patients), 3)
    site = np.arange(len(patient)) % 3 if spanning else patient % 3
    x0, x1 = rng.normal(size=patients)[patient], rng.normal(size=len(patient))
    eta = 0.4 * x0 - 0.3 * x1 + rng.normal(size=patients)[patient]
    frame = pd.DataFrame({"x0": x0, "x1": x1, "site": site, "patient": patient})
    frame = frame.assign(**random_outcome(family, eta, [len(eta)], rng))
    return frame.assign(time=rng.exponential(np.exp(-eta))) if family == "cox" else frame


def cluster_robust(frame, family, names):
    """statsmodels' estimates and standard errors, without its small-sample factor."""
    if family == "cox":  # its own robust variance is not the one of Lin and Wei's residuals
        fit = sm.PHReg(
            frame["time"], frame[names], frame["y"], strata=frame["site"].to_numpy()
        ).fit()
        scores = pd.concat(
            cox_residuals(rows, names, fit.params) for _, rows in frame.groupby("site")
        )
        influence = scores.groupby(frame["patient"]).sum().to_numpy() @ fit.cov_params()
        return fit.params, np.sqrt((influence**2).sum(axis=0))
    x = frame[names].join(pd.get_dummies(frame["site"], dtype=float))
    kinds = {"linear": sm.families.Gaussian, "logistic": sm.families.Binomial}
    exposure = frame["time"] if family == "poisson" else None
    model = sm.GLM(frame["y"], x, kinds.get(family, sm.families.Poisson)(), exposure=exposure)
    grouping = {"groups": frame["patient"], "use_correction": False}
    fit = model.fit(tol=1e-12, cov_type="cluster", cov_kwds=grouping)
    return fit.params[names].to_numpy(), fit.bse[names].to_numpy()


def cox_residuals(rows, names, coef):
    x, time, found = rows[names].to_numpy(), rows["time"].to_numpy(), 0
    for i in np.flatnonzero(rows["y"]):
        share = np.exp(x @ coef) * (time >= time[i])
        share /= share.sum()
        found += ((np.arange(len(x)) == i) - share)[:, None] * (x - share @ x)
    return pd.DataFrame(found, rows.index)


@pytest.mark.parametrize("spanning", [False, True])
@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_intervals_match_statsmodels_but_for_the_small_sample_correction(family, spanning):
    frame = visits(family, spanning, 900)
    evidence = answer_to(study_of(frame, family, cluster="patient")).evidence
    first = evidence.cells.loc[evidence.cells["p_adjusted"].idxmin()]  # tested before any is freed
    site, overall = frame["site"] == first["stratum"], evidence.overall
    cells = evidence.cells[evidence.cells["stratum"] == first["stratum"]]
    frame["x2"] = frame[first["term"]] * site
    pairs = [
        (overall[["estimate", "ci_high"]], frame, ["x0", "x1"]),
        (cells[["estimate", "ci_high"]], frame[site], ["x0", "x1"]),
        (cells.loc[[first.name], ["contrast", "contrast_high"]], frame, ["x2", "x0", "x1"]),
    ]
    for found, rows, names in pairs:
        (estimate, high), expected = found.to_numpy().T, cluster_robust(rows, family, names)
        np.testing.assert_allclose(estimate, expected[0][: len(found)], atol=1e-5)
        correction = (high - estimate) / (1.959964 * expected[1][: len(found)])
        assert ((correction > 1) & (correction < 1.06)).all()


def test_the_small_sample_correction_by_hand():
    """Eight clusters of equal weight. An intercept and a covariate of theirs leave six."""
    x, residual = np.repeat([0, 1], 4), np.resize([1.0, -1.0], 8)
    frame = pd.DataFrame({"x": x, "y": x + residual, "patient": range(8), "site": "a"})
    study = study_of(frame.loc[frame.index.repeat(5)], "linear", cluster="patient")
    estimate, high = answer_to(study).evidence.overall[["estimate", "ci_high"]].iloc[0]
    assert high - estimate == pytest.approx(t.ppf(0.975, 6) * np.sqrt(0.5 * 8 / 6))


def test_the_variance_of_cells_whose_strata_share_clusters():
    frame = visits("linear", spanning=True)
    common = NullModel(Design(study_of(frame, "linear", cluster="patient"), Settings()))
    null = NullModel.adjusted(common, np.zeros(3, dtype=bool))
    x = frame[["x0", "x1"]].join(pd.get_dummies(frame["site"], dtype=float))
    cells = frame[["x0"]].to_numpy() * x[[0, 1, 2]].to_numpy() / null.design.scale[0]
    efficient = cells - x.to_numpy() @ np.linalg.lstsq(x, cells)[0]
    scores = pd.DataFrame(efficient * sm.OLS(frame["y"], x).fit().resid.to_numpy()[:, None])
    sums = scores.groupby(frame["patient"]).sum().to_numpy()
    expected = sums.T @ sums * 900 / 898 * (300 / 299) ** 2
    np.testing.assert_allclose(null.sandwich.block(np.array([1])), expected)
    np.testing.assert_allclose(null.sandwich.diagonal()[:, 1], np.diag(expected))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", LIKELIHOODS)
def test_copying_every_row_changes_no_conclusion(family, seed):
    frame = random_frame(family, (216, 180, 144), 3, seed)
    frame["patient"] = frame.get("set", frame.index)
    copies = pd.concat(frame.assign(set=frame["patient"] * 4 + i) for i in range(4))
    once = answer_to(study_of(frame, family), grid=(8, 15))
    copied = answer_to(study_of(copies, family, cluster="patient"), grid=(8, 15))
    assert copied.verdict.conclusion is once.verdict.conclusion
    assert copied.evidence.confirmed.tolist() == once.evidence.confirmed.tolist()
    assert copied.fit.selected.equals(once.fit.selected)
    np.testing.assert_allclose(
        copied.evidence.covariates["chi2"], once.evidence.covariates["chi2"], rtol=0.05
    )


@pytest.mark.parametrize("spanning", [False, True])
def test_folds_and_resamples_keep_clusters_whole(spanning):
    frame = visits("logistic", spanning, 60)
    study = study_of(frame, "logistic", cluster="patient")
    fold = pd.Series(assign_folds(study, 5, 0))
    assert (fold.groupby(frame["patient"]).nunique() == 1).all()
    assert fold.value_counts().tolist() == [36] * 5
    other = frame.sample(frac=1, random_state=0).assign(patient=lambda d: -d["patient"])
    again = assign_folds(study_of(other, "logistic", cluster="patient"), 5, 0)
    assert again.tolist() == fold[other.index].tolist()

    unit, _, stratum = units_by_content(study)
    sample = resample(study, unit, stratum, np.random.default_rng(0))
    drawn = pd.Series(sample.x[:, 0]).groupby(sample.cluster)  # x0 is the patient's own
    assert drawn.size().tolist() == [3] * 60
    assert (drawn.nunique() == 1).all()
    assert drawn.first().duplicated().any()


def test_stepwise_tests_allow_for_clusters():
    frame = random_frame("logistic", (200, 200), 3).assign(patient=range(400))
    copies = study_of(pd.concat([frame] * 4), "logistic", cluster="patient")
    pd.testing.assert_frame_equal(
        engine.stepwise(copies).steps, engine.stepwise(study_of(frame, "logistic")).steps
    )


@pytest.mark.parametrize("ids", [lambda p: p * 7 + 1000, lambda p: [f"K-{v}" for v in p]])
@pytest.mark.parametrize("share", [1, 0.6])
def test_repeats_are_seen_by_their_values(ids, share):
    frame = visits("logistic", False).sample(frac=share, random_state=0)
    frame = frame.assign(Nummer=ids(frame.pop("patient")))
    [note] = study_of(frame, "logistic").cautions
    assert [remedy.roles for remedy in note.remedies] == [{"cluster": "Nummer"}]
    assert "no cluster is named" in answer_to(study_of(frame, "logistic")).verdict.caveats[0]
    assert not study_of(frame, "logistic", cluster="Nummer").notes


@pytest.mark.parametrize("name", ["road_crashes", "blood_pressure", "smokers_survival"])
def test_measurements_are_not_taken_for_patients(name):
    frame = example_frame(name)
    for rows in (frame, frame.sort_values(list(frame)), frame.sample(400, random_state=0)):
        assert suspects(rows, []) == []


def test_clusters_that_cannot_be():
    frame = visits("linear", False).assign(ward=lambda d: d["site"] * 2)
    with pytest.raises(engine.InputError, match="cannot be told from its cluster"):
        study_of(frame, "linear", cluster="ward")
    with pytest.raises(engine.InputError, match="one role"):
        study_of(frame, "linear", cluster="site")
    matched = random_frame("conditional_logistic").assign(patient=range(150))
    with pytest.raises(engine.InputError, match="set spans several clusters"):
        study_of(matched, "conditional_logistic", cluster="patient")


def test_a_stratum_of_one_cluster_is_not_tested():
    frame = visits("linear", False)
    frame["patient"] = frame["patient"].where(frame["site"] > 0, -1) % 20 + 20 * frame["site"]
    frame["y"] += 3 * frame["x1"] * (frame["site"] == 0)
    answer = answer_to(study_of(frame, "linear", cluster="patient"))
    assert answer.evidence.p_global > 0.05  # its difference is not laid on the others
    assert answer.evidence.cells["contrast"].abs().max() < 0.5
    cells = answer.evidence.cells.set_index("stratum")
    assert cells.loc[0, ["estimate", "p_adjusted"]].isna().all(axis=None)
    assert cells.loc[1, ["estimate", "p_adjusted"]].notna().all(axis=None)


def test_a_rare_yes_does_not_make_a_measurement_look_like_a_patient():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(rng.random((300, 12)) < 0.04).add_prefix("sign")
        assert suspects(frame.assign(cholesterol=rng.integers(150, 550, 300)), []) == []
