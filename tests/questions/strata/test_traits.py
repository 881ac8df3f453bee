"""Traits of whole strata. The figures for BCG are those of metafor's rma(test = "knha")."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import engine
from benchmarks.site_traits import BCG_ROLES, bcg_counts, sites_with_traits
from engine.cli import main
from engine.data.terms import Trait
from engine.data.traits import possible_traits
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.inference.meta_regression import meta_regression, trait_test
from engine.questions.common.findings import ReportSettings
from engine.questions.strata.findings import StrataFindings
from engine.render import printed, screen

ROLES = {"family": "linear", "outcome": "y", "focus": "treated", "stratum": "site"}


def findings_of(frame, settings=None, **roles):
    fit = engine.fit(engine.prepare(frame, **(ROLES | roles)), method="pooled")
    return StrataFindings(fit, engine.assess(fit), settings=settings or ReportSettings())


@pytest.fixture(scope="module")
def bcg():
    analyst = ReportSettings.for_analyst(Labels())
    return findings_of(bcg_counts(), analyst, **BCG_ROLES, traits=["latitude", "allocation"])


@pytest.fixture
def sites():
    return sites_with_traits(1, rows=40, slope=1.0)


def test_bcg_from_its_counts_agrees_with_metafor(bcg):
    table = bcg.evidence.traits.set_index("trait")
    latitude = table.loc["latitude", ["slope", "ci_low", "ci_high", "p"]].astype(float)
    assert latitude.tolist() == pytest.approx(
        [-0.0315338, -0.0480787, -0.0149889, 0.0014982], abs=1e-6
    )
    assert table["tau"].to_numpy() ** 2 == pytest.approx([0.0504331, 0.3933055], abs=1e-5)
    # Here the plain test is the weaker: Knapp and Hartung's gives 0.436952.
    assert table.loc["allocation", "p"] == pytest.approx(0.439049, abs=1e-5)
    assert table["p_adjusted"].tolist() == pytest.approx([2 * 0.0014982, 0.439049], abs=1e-5)
    assert table["confirmed"].tolist() == [True, False]


def test_the_sentence_and_the_plot_have_the_same_line(bcg):
    latitude, allocation = bcg.traits.answers
    # metafor's intercept is 0.30105, which gives 0.90 at 13 degrees and 0.24 at 55.
    assert "from 0.90 where latitude is 13 to 0.24 where latitude is 55" in latitude.details
    assert "a factor of 0.73 per 10 (95% interval 0.62 to 0.86)" in latitude.details
    assert "0.55 for “alternate”, 0.37 for “random” and 0.65 for “syst" in allocation.details
    assert "is not shown to vary with allocation (p = 0.44" in allocation.finding
    plot = bcg.traits.figure(0).plot
    assert plot.line[0, [0, -1]] == pytest.approx([0.897, 0.2385], abs=1e-3)
    assert len(plot.bubbles) == 13
    for trait in range(2):
        plot = bcg.traits.figure(0, trait).plot
        assert plot.test in " ".join(printed.draw(plot, 240).texts)
        assert max(len(trace.hovertext or ()) for trace in screen.draw(plot).data) == 13


def test_equal_variances_give_least_squares():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(9), rng.normal(size=(9, 2))])
    estimate = rng.normal(size=9)
    model = meta_regression(estimate, np.full(9, 0.01), x)
    expected = sm.OLS(estimate, x).fit()
    assert pytest.approx(expected.conf_int()) == np.array(model.combinations(np.eye(3))[1:]).T
    assert model.p == pytest.approx(expected.f_pvalue)
    assert model.tau2 == pytest.approx(expected.scale - 0.01, rel=1e-4)


def test_strata_that_agree_by_chance_confirm_nothing():
    values = np.arange(5.0)
    test = trait_test(0, Trait("size", values), 0.01 * values, np.ones(5))
    assert test.p > 0.9
    assert test.slope.high[0] == pytest.approx(0.01 + 1 / np.sqrt(10))


def test_a_slope_is_from_the_reference_level(sites):
    sites["kind"] = np.where(sites["teaching"] == 1, "academic", "none")
    sites["far"] = 1e9 + 1000 * sites["size"]
    table = findings_of(sites, traits=["teaching", "kind", "size", "far"]).evidence.traits
    slopes = table["slope"].tolist()
    assert slopes[1] == pytest.approx(slopes[0])
    assert 1000 * slopes[3] == pytest.approx(slopes[2])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda frame: frame["y"], "varies within 14 of 14"),
        (lambda frame: 3, "sets no strata apart"),
        (lambda frame: np.nan, "is missing in every row"),
        (lambda frame: frame["site"] + "x", "another value in each of its 14 strata"),
        (lambda frame: pd.Timestamp("2020-01-01"), "holds dates"),
        (lambda frame: np.inf, "infinite"),
    ],
)
def test_what_cannot_be_a_trait_is_refused(sites, column, message):
    with pytest.raises(engine.InputError, match=message):
        engine.prepare(sites.assign(other=column), **ROLES, traits="other")


def test_traits_need_strata(sites):
    with pytest.raises(engine.InputError, match="Name the stratum too"):
        engine.prepare(sites, **(ROLES | {"stratum": None}), traits=["size"])
    with pytest.raises(engine.InputError, match="subgroups have none"):
        engine.subgroups(sites, **(ROLES | {"stratum": None}), by="teaching", traits=["size"])


def test_gaps_cost_no_row_and_are_reported(sites):
    without = findings_of(sites[sites["site"] != "S0"], traits=["size"]).evidence.traits
    sites.loc[(sites["site"] == "S0") | (sites.index % 2 == 0), "size"] = np.nan
    findings = findings_of(sites, traits=["size"])
    assert findings.fit.study.n == len(sites)
    pd.testing.assert_frame_equal(findings.evidence.traits, without)
    notes = " ".join(findings.fit.notes)
    assert "not recorded for “S0”" in notes
    assert "missing in 260 rows" in notes


def test_only_columns_that_describe_the_strata_are_offered(sites):
    sites["site_name"] = sites["site"] + " General"
    sites["serial"] = pd.factorize(sites["site"])[0] + 1
    sites["lead"] = "Dr " + (sites["serial"] % 12).astype(str) + "x"
    assert possible_traits(engine.prepare(sites, **ROLES), sites) == ["teaching", "size"]


def test_a_shared_file_gives_no_small_stratum_away(sites):
    sites["kind"] = np.where(sites["site"] == "S0", "Hospice of St Anne", sites["teaching"])
    sites = sites[(sites["site"] != "S0") | (sites.index < 4)].copy()
    sites.loc[:3, "treated"] = [0, 1, 0, 1]
    shared = findings_of(sites, traits=["size", "kind"])
    whole = shared.with_settings(disclosure=Disclosure())
    assert len(whole.traits.figure(0, 0).plot.bubbles) == 14
    figure = shared.traits.figure(0, 0)
    assert len(figure.plot.bubbles) <= 12
    assert figure.withholds
    assert figure.plot.line is None
    [sheet] = shared.traits.sheets()
    assert sheet.frame["Slope"].isna().all()
    assert "St Anne" not in sheet.frame.to_string()
    assert [each.finding for each in shared.traits.answers] == [
        each.finding for each in whole.traits.answers
    ]


def test_the_command_line_writes_traits_everywhere(sites, tmp_path, capsys):
    sites.rename(columns={"size": "<b>size"}).to_csv(data := tmp_path / "sites.csv", index=False)
    files = {name: tmp_path / name for name in ("a.json", "r.html", "t.xlsx", "b.svg")}
    flags = "--outcome y --focus treated --stratum site --traits <b>size,teaching --method pooled"
    outputs = ["--analysis", "--report", "--tables", "--figure"]
    paths = [str(path).replace(str(files["b.svg"]), f"bubbles={path}") for path in files.values()]
    written = [part for pair in zip(outputs, paths, strict=True) for part in pair]
    assert not main(["fit", str(data), *flags.split(), *written])
    assert "The effect varies with <b>size" in capsys.readouterr().out

    report = files["r.html"].read_text(encoding="utf-8")
    assert "varies with &lt;b&gt;size" in report
    assert "is not a trait of patients" in report
    assert "meta-regression" in report
    assert files["b.svg"].stat().st_size
    assert not main(["fit", str(data), *flags.split(), "--json"])
    rows = json.loads(capsys.readouterr().out)["evidence"]["traits"]
    sheet = pd.read_excel(files["t.xlsx"], "Traits", engine="openpyxl")
    assert sheet["p alone"][0] == pytest.approx(rows[0]["p"])
    analysis = engine.Analysis.load(files["a.json"])
    assert json.loads(analysis.to_json())["version"] == 3
    assert engine.assess(analysis.run(data)).traits["p"][0] == pytest.approx(rows[0]["p"])
