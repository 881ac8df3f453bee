"""A factor that describes whole sites has as many observations as there are sites."""

import numpy as np
import pandas as pd
import pytest

import engine
from benchmarks.site_traits import sites_with_traits
from engine.questions.subgroups.factors import prepare_trial

ROLES = {"family": "linear", "outcome": "y", "focus": "treated"}
OUTCOMES = [
    {},
    {"family": "logistic", "outcome": "event"},
    {"family": "cox", "outcome": "event", "time": "days"},
]


def sites_found(frame, by, **roles):
    [factor] = prepare_trial(frame, by=[by], **ROLES, **roles).factors
    return factor.sites and factor.sites.column


def p_on_every_scale(result):
    absolute = [effects.p_values[0, 0] for effects in result.absolute_effects()]
    return np.array([result.tests["p"].iloc[0], *absolute])


@pytest.fixture
def frame():
    return sites_with_traits(0, rows=40)


@pytest.mark.parametrize("roles", OUTCOMES, ids=["linear", "logistic", "cox"])
def test_no_scale_confirms_what_the_sites_do_not(roles):
    frame = sites_with_traits(3, sites=8, rows=200, spread=0)
    # Two sites of one kind stand apart, and two do not.
    apart = frame.loc[frame["teaching"] == 1, "site"].unique()[:2]
    frame["y"] += 3 * frame["treated"] * frame["site"].isin(apart)
    frame["event"] = (frame["y"] > 0.5).astype(int)
    frame["days"] = np.exp(-frame["y"].clip(lower=0.5))
    roles = ROLES | roles | {"by": "teaching"}

    assert (
        p_on_every_scale(engine.subgroups(frame.drop(columns=["site", "size"]), **roles)) < 0.01
    ).all()
    noticed = engine.subgroups(frame, **roles)
    assert (p_on_every_scale(noticed) > 0.05).all()
    [note] = [note for note in noticed.cautions if "8 sites" in str(note.brief)]
    mended = engine.subgroups(frame, **roles, **note.remedies[0].roles)
    assert p_on_every_scale(mended) == pytest.approx(p_on_every_scale(noticed))
    assert not any("8 sites" in note for note in mended.notes)


def test_strata_opened_from_such_a_factor_say_so(frame):
    fit = engine.fit(engine.prepare(frame, stratum="teaching", **ROLES), method="pooled")
    engine.add_forest_caveat(fit, frame, factor="teaching", by=["teaching"], **ROLES)
    assert "teaching is the same throughout each site" in fit.notes[0]


def test_a_true_trait_is_still_confirmed():
    result = engine.subgroups(sites_with_traits(0, 30, 40, slope=1.5), **ROLES, by="size")
    assert result.tests["confirmed"].all()
    assert "30 sites" in engine.summary(result)


@pytest.mark.parametrize("name", ["site", "trial", "Hospital name", "hcode"])
def test_sites_are_found_under_any_name(frame, name):
    frame = frame.rename(columns={"site": name})
    assert sites_found(frame, "teaching") == name
    assert sites_found(frame, "size") == name


def test_sites_are_found_despite_a_slip_gaps_and_clusters_of_patients(frame):
    frame.loc[0, "teaching"] = 1 - frame.loc[0, "teaching"]
    frame.loc[100:109, "site"] = None
    frame["patient"] = frame.index // 2
    assert sites_found(frame, "teaching", cluster="patient") == "site"


def test_the_coarser_sites_count(frame):
    frame["ward"] = frame["site"] + np.where(frame.index % 2, "a", "b")
    assert sites_found(frame, "teaching") == "site"


def test_other_columns_that_settle_a_factor_are_no_sites(frame):
    assert sites_found(frame, "teaching", cluster="site") is None
    assert sites_found(frame.assign(town=frame["site"] + "x"), "town") is None

    rng = np.random.default_rng(0)
    frame = frame[["y", "treated"]].copy()
    for name in ("age", "sbp", "icu_days"):
        frame[name] = rng.integers(60, 75, len(frame))
        frame["band"] = pd.cut(frame[name], [0, 64, 70, 99], labels=["low", "middle", "high"])
        assert sites_found(frame, "band") is None
    frame["drug"] = rng.choice(list("abcdefghij"), len(frame))
    frame["drug_family"] = frame["drug"].isin(list("adfj"))
    assert sites_found(frame, "drug_family") is None
    for name, visits in (("patient_id", 40), ("key", 4)):
        patients = frame.assign(**{name: frame.index // visits})
        patients["smokes"] = patients[name] % 2
        assert sites_found(patients, "smokes") is None
