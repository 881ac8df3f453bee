"""Multiple imputation: its draws, its pooling, and what is said of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import engine
from benchmarks.gaps_and_weights import evidence_of, under_the_null
from benchmarks.incomplete_studies import Gaps, Weights
from engine import InputError
from engine.methods.tuning.folds import assign_folds
from engine.questions.common.characteristics import characteristics
from engine.questions.strata.methods_text import methods_paragraph
from tests.cases import answer_to, random_frame, study_of
from tests.data.designs.alike import assert_same_answer

FAMILIES = ["linear", "logistic", "risk_ratio", "poisson", "cox", "multinomial", "hinge"]


def with_gaps(family, seed=0, sizes=(120, 80, 100)):
    """A number, a yes or no and a category, each missing in a tenth of the rows."""
    frame = random_frame(family, sizes, 4, seed)
    rng = np.random.default_rng(seed)
    frame["x1"] = 1.0 * (frame["x1"] > frame["x1"].median())
    frame["x2"] = pd.qcut(frame["x2"], 3, ["low", "mid", "top"]).astype(str)
    for name in ("x0", "x1", "x2"):
        frame[name] = frame[name].mask(rng.random(len(frame)) < 0.1)
    return frame


@pytest.mark.parametrize("family", FAMILIES)
def test_imputing_a_complete_table_changes_nothing(family):
    frame = with_gaps(family).dropna()
    first, second = (answer_to(study_of(frame, family, impute=m)) for m in (None, 5))
    assert_same_answer(first, second)
    assert first.verdict == second.verdict


@pytest.mark.parametrize("family", ["linear", "cox", "multinomial"])
def test_copies_that_agree_are_the_table_itself(family):
    """The stack's weights, ties, variances and folds, apart from any draw."""
    study = study_of(with_gaps(family).dropna(), family, ties="efron")
    rows = np.append(np.arange(40, study.n), np.tile(np.arange(40), 4))
    copy = np.repeat([-1, 0, 1, 2, 3], [study.n - 40, 40, 40, 40, 40])
    stack = study.take(rows)
    stack = replace(stack, response=replace(stack.response, copy=copy, imputations=4))
    first = answer_to(study)
    second = answer_to(stack)
    np.testing.assert_allclose(first.fit.coef, second.fit.coef, atol=1e-6)
    assert first.fit.bic == pytest.approx(second.fit.bic)
    np.testing.assert_allclose(
        first.evidence.covariates["chi2"], second.evidence.covariates["chi2"], rtol=1e-5
    )
    np.testing.assert_allclose(
        first.evidence.overall["estimate"], second.evidence.overall["estimate"], atol=1e-7
    )


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_pooling_is_rubins_rules_on_the_completed_tables(family):
    frame, roles = Gaps(family).sample(0)
    study = engine.prepare(frame, **roles)
    fits = []
    for copy in range(20):
        one = study.take(np.isin(study.response.copy, (-1, copy)))
        x = np.c_[one.x, np.eye(4)[one.stratum]]
        if family == "linear":
            fits.append(sm.OLS(one.response.y, x).fit())
        else:
            fits.append(sm.Logit(one.response.y, x).fit(disp=0))
    estimates = np.array([fit.params[:2] for fit in fits])
    between = 1.05 * estimates.var(axis=0, ddof=1)
    total = np.mean([fit.bse[:2] ** 2 for fit in fits], axis=0) + between
    margin = stats.t.ppf(0.975, 19 * (total / between) ** 2) * np.sqrt(total)
    overall = answer_to(study).evidence.overall
    assert np.sqrt(1 - between[0] / total[0]) < 0.97  # so that leaving it out would fail
    np.testing.assert_allclose(overall["ci_high"] - overall["estimate"], margin, rtol=0.015)
    # The estimate solves the mean of the tables' equations, which to first order is their mean.
    glm_family = sm.families.Gaussian() if family == "linear" else sm.families.Binomial()
    x = np.c_[study.x, np.eye(4)[study.stratum]]
    stacked = sm.GLM(study.response.y, x, glm_family, var_weights=study.response.share).fit()
    np.testing.assert_allclose(overall["estimate"], stacked.params[:2], atol=1e-7)
    assert (np.abs(overall["estimate"] - estimates.mean(axis=0)) < 0.1 * np.sqrt(total)).all()


def test_the_draws_follow_the_seed_and_not_the_order_of_rows_or_names():
    frame = with_gaps("logistic")
    other = frame.sample(frac=1, random_state=0).assign(site=lambda f: f["site"] + "!")
    a, b, c = (
        answer_to(study_of(table, "logistic", impute=4, impute_seed=seed)).evidence.overall
        for table, seed in ((frame, 0), (other, 0), (frame, 1))
    )
    pd.testing.assert_frame_equal(a, b, rtol=1e-6)
    assert not np.allclose(a["estimate"], c["estimate"])


def test_only_gaps_are_filled_and_with_values_of_their_kind():
    frame = with_gaps("linear")
    study = study_of(frame, "linear", impute=5)
    known = frame["x0"].notna().to_numpy()[study.source]
    assert (study.n, study.counts["lost"].sum()) == (len(frame), 0)
    assert study.counts["imputed"].sum() == frame.isna().any(axis=1).sum()
    assert (study.x[known, 0] == frame["x0"].to_numpy()[study.source][known]).all()
    assert len(set(study.x[~known, 0])) == (~known).sum()
    assert np.isin(study.x[:, 1:4], (0, 1)).all()
    assert (study.x[:, 2:4].sum(axis=1) <= 1).all()
    folds = pd.Series(assign_folds(study, 5, 0))
    assert folds.groupby(study.source).nunique().max() == 1


def test_the_outcome_the_stratum_and_the_focus_are_never_imputed():
    frame = with_gaps("linear")
    frame.loc[[0, 1], "y"] = np.nan
    frame.loc[[2], "site"] = None
    study = study_of(frame, "linear", focus="x1", impute=3)
    assert study.n == len(frame.dropna(subset=["y", "site", "x1"])) < len(frame) - 20
    assert set(study.gaps) == {"x0", "x2"}


def test_what_never_changes_in_a_patient_is_imputed_once_for_them():
    frame, roles = Gaps(visits=3, m=3).sample(0)
    seen = frame.dropna().iloc[0]
    frame.loc[seen.name, "x"] = np.nan
    study = engine.prepare(frame, **roles)
    values = pd.Series(study.x[:, 0])
    assert values.groupby(study.cluster_copies).nunique().max() == 1
    assert (values[study.source == seen.name] == seen["x"]).all()


def test_a_stratum_that_never_recorded_a_covariate_is_kept_with_one_empty_cell():
    frame, roles = Gaps(never=True).sample(0)
    answer = answer_to(engine.prepare(frame, **roles))
    assert answer.study.n == len(frame)
    assert np.argwhere(~answer.fit.informative.to_numpy()).tolist() == [[0, 0]]
    assert answer.evidence.cells.iloc[0][["estimate", "p_adjusted", "shrunk"]].isna().all()
    assert answer.term(0).strata[0].absent == "no information"
    assert characteristics(answer.study).loc["x, mean (SD)", "0"] == "not recorded"
    others = answer_to(engine.prepare(frame[frame["site"] > 0], **roles)).evidence.overall
    assert answer.evidence.overall.loc["x", "ci_low"] == pytest.approx(
        others.loc["x", "ci_low"], abs=0.03
    )


def test_the_verdict_says_whether_complete_cases_agree():
    frame, roles = Gaps().sample(1)
    alone, pooled = (answer_to(engine.prepare(frame, **roles | {"impute": m})) for m in (None, 20))
    assert alone.evidence.p_global < 0.05 < pooled.evidence.p_global
    assert "In “0”, rows are lost according to their outcome" in " ".join(alone.verdict.caveats)
    assert "another answer: they confirm a difference for x" in pooled.verdict.caveats[0]
    methods = methods_paragraph(pooled.fit, pooled.evidence)
    assert f"x ({frame['x'].isna().sum()}) were imputed 20 times" in methods
    same = answer_to(engine.prepare(frame[frame["site"] > 0], **roles))
    assert "alone would give the same answer" in same.verdict.details[-1]


def test_a_table_without_a_complete_row_can_be_imputed():
    frame = random_frame("linear", (100, 100), 3)
    for j in range(3):
        frame.loc[frame.index % 3 == j, f"x{j}"] = np.nan
    verdict = answer_to(study_of(frame, "linear", impute=3)).verdict
    assert "Too few rows are complete (0)" in verdict.details[-1]


@pytest.mark.parametrize("impute", [None, 5])
def test_a_covariate_that_is_all_missing_is_named(impute):
    with pytest.raises(InputError, match=r"“x1” is missing in every row.*Leave it out"):
        study_of(random_frame("linear").assign(x1=np.nan), "linear", impute=impute)


@pytest.mark.parametrize("impute", [0, 1, -3, 2.5, True, "20", 10**6])
def test_a_bad_number_of_imputations_is_refused(impute):
    with pytest.raises(InputError, match="from 2 to 1,000"):
        study_of(with_gaps("linear"), "linear", impute=impute)


@pytest.mark.parametrize("design", [Gaps(m=10), Weights()])
def test_false_alarms_and_coverage_in_brief(design):
    alarms, ignoring, overall, own = np.mean([under_the_null(design, s) for s in range(40)], axis=0)
    assert alarms <= 0.125 < 0.5 < ignoring
    assert min(overall, own) >= 0.85


def test_gaps_at_high_counts_do_not_flatten_the_effect():
    own = [evidence_of(Gaps("poisson", m=5), seed).cells["estimate"][0] for seed in range(15)]
    assert np.mean(own) == pytest.approx(0.8, abs=0.07)


def test_a_real_difference_survives_imputation():
    confirmed = [evidence_of(Gaps(shifted=1, m=10), seed).confirmed[0, 1] for seed in range(10)]
    assert sum(confirmed) >= 8
