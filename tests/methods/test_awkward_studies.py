"""Awkward but ordinary studies go through the whole analysis, in every family."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import engine
from engine.columns import limits
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.tables import joint_table
from engine.render.text import as_text
from tests.cases import LIKELIHOODS, answer_to, random_frame, study_of, terms_of

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FAMILIES = [*LIKELIHOODS, "hinge"]
SIZES = (96, 72, 72)


def printed(fit, evidence):
    """What the command line prints."""
    return as_text(StrataFindings(fit, evidence).summary())


def base(family, sizes=SIZES, p=3):
    return random_frame(family, sizes, p, seed=1)


def no_events(family):
    frame = base(family)
    return frame.assign(y=frame["y"].where(frame["site"] != "s1", 0))


def few_events(family, rows):
    frame = base(family, (36, 30) if len(rows) == 2 else (600, 600))
    frame["y"] = frame["y"] * 0
    frame.loc[rows, "y"] = 1 + np.arange(len(rows)) % 2 * (family == "multinomial")
    return frame


def separated(family):
    frame = base(family)
    exposed = (frame["y"] > frame["y"].min()) & (frame.index % 2 == 0)
    return frame.assign(x9=np.where(frame["site"] == "s1", exposed, frame.index % 2))


CASES = {
    "strata of 2 or 3 rows": lambda f: base(f).pipe(
        lambda d: d.assign(
            site=d["site"].mask(d.index < 2, "two").mask(d.index.isin([18, 19]), "duo")
        )
    ),
    "an 8-row stratum": lambda f: base(f, (96, 72, 8)),
    "a stratum with no events": no_events,
    "two events": lambda f: few_events(f, [2, 40]),
    "a 1% event rate": lambda f: few_events(f, list(range(0, 1200, 100))),
    "separation": separated,
    "constant in one stratum": lambda f: base(f).pipe(
        lambda d: d.assign(x0=d["x0"].mask(d["site"] == "s1", 2))
    ),
    "constant everywhere": lambda f: base(f).assign(x0=3),
    "duplicate covariates": lambda f: base(f).assign(x9=lambda d: d["x0"]),
    "1 in a single row": lambda f: base(f).assign(x9=lambda d: 1 * (d.index == 3)),
    "a level in one stratum only": lambda f: base(f).assign(
        x9=lambda d: np.where(d.index < 8, "IV", np.resize(["I", "II", "III"], len(d)))
    ),
    "a missing stratum value": lambda f: base(f).assign(site=lambda d: d["site"].mask(d.index < 6)),
    "missing in a whole stratum": lambda f: base(f).assign(
        x0=lambda d: d["x0"].mask(d["site"] == "s2")
    ),
    "120 strata": lambda f: base(f, (6,) * 120, 2),
    "more terms than rows": lambda f: base(f, (18, 18), 45),
}
# No penalty holds adjusters back, so here the likelihood has no maximum, and the fit says so.
UNBOUNDED = {
    ("more terms than rows", family)
    for family in ("cox", "fine_gray", "poisson", "ordinal", "negative_binomial")
}
NOTED = {
    "strata of 2 or 3 rows": "“two”",
    "constant in one stratum": "x0” in “s1”",
    "constant everywhere": "“x0” has one value",
    "duplicate covariates": "“x0” and “x9”",
    "a level in one stratum only": "x9[IV]” in “s1” and “s2”",
    "a missing stratum value": "“site” in 6",
    "missing in a whole stratum": "stratum “s2” is left out",
    "more terms than rows": "fewer covariates",
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", CASES)
def test_it_is_fitted_tested_and_explained(case, family):
    study = study_of(CASES[case](family), family)
    for tuning in (None, "cv"):
        fit = engine.fit(study, grid=(3, 6), folds=4, tuning=tuning)
        assert np.isfinite(fit.coef).all(axis=None)
        assert np.isfinite(fit.refit).all(axis=None)
        if fit.tuning and fit.tuning.criterion == "cv":  # the default, where BIC does not apply
            break
    evidence = engine.assess(fit)
    assert not np.isinf(evidence.cells[["estimate", "ci_low", "ci_high"]]).any(axis=None)
    assert NOTED.get(case, "") in " ".join([*fit.notes, *evidence.warnings])
    assert " nan" not in printed(fit, evidence).lower()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", [case for case in CASES if case != "constant everywhere"])
def test_it_is_answered_with_a_focus_too(case, family):
    frame = CASES[case](family)
    *adjusters, focus = terms_of(frame) if "x9" in frame else terms_of(frame)[::-1]
    study = study_of(frame, family, focus=focus, covariates=adjusters)
    with pytest.warns(engine.ConvergenceWarning) if (case, family) in UNBOUNDED else nullcontext():
        found = answer_to(study, folds=4)
    assert not np.isinf(found.evidence.cells.select_dtypes(float)).any(axis=None)
    assert " nan" not in printed(found.fit, found.evidence).lower()
    assert focus in engine.report(found.fit, found.evidence)


@pytest.mark.parametrize("family", LIKELIHOODS)
@pytest.mark.parametrize("case", CASES)
def test_it_is_answered_with_clusters_an_order_and_empirical_bayes(case, family):
    frame = CASES[case](family)
    frame["patient"] = frame.get("set", frame.index // 2)
    study = study_of(frame, family, cluster="patient", ordered=True)
    found = answer_to(study, method="empirical_bayes")
    assert np.isfinite(found.fit.coef).all(axis=None)
    assert not np.isinf(found.evidence.cells.select_dtypes(float)).any(axis=None)
    assert " nan" not in printed(found.fit, found.evidence).lower()


def test_cox_refits_that_separate_by_a_hair_are_reported():
    """They need hazard ratios beyond floating point. Only the exhaustive search tries them."""
    study = study_of(base("cox", (6,) * 60, 2), "cox")
    with pytest.warns(engine.ConvergenceWarning, match="during tuning"):
        engine.fit(study, grid=(3, 6), tolerance=1e-5)


def test_a_unit_changes_what_is_shown_and_not_the_coefficient():
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4], "y": [2.0, 4, 6, 8], "site": "a"})
    fit = engine.fit(study_of(frame, "linear", units={"x": 5}), "pooled", lambda1=0)
    assert fit.common["x"] == pytest.approx(2)
    assert joint_table(fit.study, fit.penalized).loc["x: per 5", "Common"] == "+10.0"


def test_limits_on_studies(monkeypatch):
    frame = random_frame("linear", (1002,), 1)
    with pytest.raises(engine.InputError, match=r"501 strata, and the limit is 500.*Merge"):
        study_of(frame.assign(site=np.arange(1002) // 2), "linear")
    with pytest.raises(engine.InputError, match=r"2,001 terms.*fewer covariates"):
        study_of(random_frame("linear", (5,), 2001), "linear")
    study = study_of(frame, "linear")
    monkeypatch.setattr(limits, "MEMORY_SHARE", 1e-9)
    with pytest.raises(engine.InputError, match=r"GB of memory.*smaller grid"):
        engine.fit(study)
