"""The mean, I² and a new stratum, as the API, the forest, the lead and the workbook give them."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.document.numbers import WITHHELD
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.forest import forest_table, plain_strata_forest
from engine.questions.strata.sheets import sheets_for_reading
from tests.cases import BCG, answer_to, study_of
from tests.questions.test_leads import numbers_in_first_figure, strata_findings

MEAN = "Random-effects mean"
OWN = "Own (95% interval)"


def trial(effects, sizes=200, by="site"):
    """A trial of a measurement whose sites have exactly these own estimates."""
    site = np.repeat(np.arange(len(effects)), sizes)
    treated = np.arange(len(site)) % 2
    noise = pd.Series(np.random.default_rng(0).normal(size=len(site)))
    noise -= noise.groupby([site, treated]).transform("mean")
    frame = pd.DataFrame({by: site, "arm": treated, "y": np.array(effects)[site] * treated + noise})
    return answer_to(engine.prepare(frame, family="linear", outcome="y", focus="arm", stratum=by))


def test_the_bcg_trials_from_a_table_of_counts():
    frame = pd.DataFrame(
        {
            "site": np.repeat(np.arange(13), 4),
            "bcg": np.tile([1, 1, 0, 0], 13),
            "y": np.tile([1, 0], 26),
            "n": BCG.ravel(),
        }
    )
    study = study_of(frame, "logistic", focus="bcg", covariates=[], frequency="n")
    answer = answer_to(study)
    overall = answer.evidence.overall.iloc[0]
    figures = overall[["mean", "mean_low", "mean_high", "i2"]].to_numpy(float)
    np.testing.assert_allclose(figures, [-0.745178, -1.152019, -0.338336, 0.9207], atol=5e-5)
    assert answer.verdict.lead[0].startswith("In a typical site")
    assert answer.verdict.lead[0].endswith("odds ratio 0.47 (0.32 to 0.71).")
    plain = plain_strata_forest(answer, 0).plot.table()
    assert plain.loc[MEAN, OWN] == "0.47 (0.32 to 0.71) I² = 92%"


def test_the_workbook_and_the_figure_have_the_numbers_of_the_api():
    answer = trial([0, 0.4, 0.8, 1.2, 1.6, 2])
    overall, by_stratum = (sheet.frame for sheet in sheets_for_reading(answer)[:2])
    api = answer.evidence.overall.iloc[0]
    assert overall.loc[0, f"{MEAN}, 95% to"] == api["mean_high"]
    assert overall.loc[0, "New stratum, 95% from"] == api["new_low"]
    assert overall.loc[0, "I² (%)"] == 100 * api["i2"]
    assert list(by_stratum["Shrunk, 95% from"]) == list(answer.evidence.cells["shrunk_low"])
    ends = answer.term(0).sample.mean.span.split(" to ")
    assert all(end in answer.verdict.lead[0] for end in ends)
    assert set(ends) <= numbers_in_first_figure(strata_findings(answer))


def test_four_sites_qualify_the_overall_effect_and_predict_nothing():
    answer = trial([0, 0.5, 1, 1.5])
    assert answer.verdict.lead[0].startswith("Overall")
    assert "assumes that it does not" in answer.verdict.lead[1]
    assert forest_table(answer, 0).loc["A new stratum", OWN] == "cannot be predicted"


def test_the_lead_says_when_a_clear_effect_hinges_on_the_sites_being_alike():
    answer = trial([-0.05, 0.0, 0.15, 0.3, 0.35])
    assert not answer.evidence.covariates["confirmed"].any()
    assert answer.term(0).sample.mean.text in answer.verdict.lead[2]
    assert "less certain" not in " ".join(trial([0.95, 1, 1.15, 1.3, 1.35]).verdict.lead)


def test_strata_that_are_no_sample_have_the_columns_but_show_none_of_it():
    answer = trial([0, 0.4, 0.8, 1.2, 1.6, 2], by="ethnicity")
    assert answer.evidence.overall.notna().all(axis=None)
    table = forest_table(answer, 0)
    assert {MEAN, "A new stratum"}.isdisjoint(table.index)
    assert not table["Shrunk"].str.contains(" to ").any()
    assert "typical" not in " ".join(answer.verdict.lead)


@pytest.mark.parametrize("tiny", [1, 4])
def test_a_shared_file_tells_no_more_of_withheld_sites_than_they_can_hide(tiny):
    answer = trial([0, 0.4, 0.8, 1.2, 1.6, 2] + [1] * tiny, [200] * 6 + [4] * tiny)
    shared = StrataFindings(answer.fit, answer.evidence).answer
    table = forest_table(shared, 0)
    assert (table.loc[MEAN, OWN] == WITHHELD) == (tiny == 1)
    assert "I²" not in table.to_string()
    assert shared.term(0).sample.new_stratum is None
    assert not table["Shrunk"].str.contains(" to ").any()
