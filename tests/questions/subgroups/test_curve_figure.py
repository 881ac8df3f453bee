"""What readers get of the effect along a number: the verdict, the figure and the files."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import engine
from engine.document.disclosure import Disclosure
from engine.document.number_axis import roundest
from engine.questions.subgroups.curve_figure import curve_figure
from engine.questions.subgroups.curve_text import NO_CUT_POINT
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.forest import subgroup_table
from engine.render.screen import draw
from tests.files import sheets, svg_text
from tests.questions.test_leads import check_lead

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
EFFECTS = {  # by the marker's normal score
    "U": lambda u: -2.5 + 0.7 * np.minimum(u**2, 3),
    "line": lambda u: 2 + 0.6 * u,
    "zero": lambda u: np.where(u < -1.2, 0.8, -0.8),
    "none": lambda u: 0 * u - 1,
}


def table(shape, n=800):
    rng = np.random.default_rng(1)
    u = rng.normal(size=n)
    treated = np.arange(n) % 2
    marker = 20 * np.exp(1.3 * u)
    if shape == "zero":
        marker[u < -1.2] = 0
    y = EFFECTS[shape](u) * treated + rng.normal(size=n)
    arm = np.where(treated, "drug", "control")
    return pd.DataFrame({"y": y, "arm": arm, "marker": marker, "age": rng.integers(30, 80, n)})


def findings_on(frame, family="linear", by=("marker",)):
    return SubgroupFindings(engine.subgroups(frame, family=family, outcome="y", focus="arm", by=by))


def curve_of(findings):
    return findings.answer.curves.of(findings.answer.ratios[0], "marker")


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ("U", "It is weaker at both ends of marker: "),
        ("line", "It gets stronger as marker rises: from "),
        ("zero", "The mean difference is higher where marker is 0: "),
    ],
)
def test_the_lead_gives_the_shape_with_numbers_that_the_first_figure_has(shape, words):
    findings = findings_on(table(shape))
    assert findings.answer.verdict.lead[2].startswith(words)
    assert NO_CUT_POINT in findings.answer.verdict.details
    check_lead(findings)


def test_the_forest_says_where_a_difference_lies_that_its_halves_hide():
    answer = findings_on(table("U")).answer
    assert "along its curve" in subgroup_table(answer.ratios[0]).frame.to_string()
    assert "Those bands hide the difference" in answer.verdict.details[0]


def test_halves_that_hide_a_change_of_direction_are_not_said_to_differ_in_size_alone():
    frame = table("zero", n=1500).assign(y=lambda frame: 1 * (frame["y"] > 0))
    at_zero = frame["marker"] == 0
    frame.loc[at_zero, "marker"] = np.resize([0, 1e4], at_zero.sum())
    answer = findings_on(frame, "logistic").answer
    assert answer.ratios[0].factors[0].is_hidden_by_bands
    assert not any("not in direction" in note for note in answer.result.notes)


def test_a_curve_without_a_finding_marks_no_point_and_says_so():
    figure = curve_figure(curve_of(findings_on(table("none"))))
    assert not figure.plot.points
    assert figure.plot.test.startswith("Not shown to differ by marker")
    assert "its shape is no finding" in figure.key


def test_zero_stands_apart_from_a_logarithmic_axis_with_its_patients_own_difference():
    frame = table("zero")
    plot = curve_figure(curve_of(findings_on(frame))).plot
    [zero] = [point for point in plot.points if point.is_apart]
    means = frame.query("marker == 0").groupby("arm")["y"].mean()
    assert zero.effects[0] == pytest.approx(means["drug"] - means["control"])
    assert zero.place < plot.breaks[0] < 0
    assert "logarithmic" in plot.across.title
    left, right, heights = np.array([bar for bar in plot.bars if bar.left >= 0]).T
    assert 0.35 < np.average((left + right) / 2, weights=heights) < 0.65


def test_a_shared_curve_follows_the_fitted_one_and_has_no_patients_value():
    frame = table("U")
    findings = findings_on(frame)
    shared = sheets(findings)["Curves"]
    fitted = findings.result.curves
    assert not set(shared["Value"]) & set(frame["marker"])
    between = np.interp(shared["Value"], fitted["value"], fitted["estimate"])
    assert shared["On the curve"].to_numpy() == pytest.approx(between, abs=0.02)


def test_a_shared_histogram_counts_in_steps_of_the_threshold():
    def bars(frame, fewest):
        findings = findings_on(frame).with_settings(disclosure=Disclosure(fewest))
        left, right, heights = np.array(curve_of(findings).bars).T
        return heights * (right - left)

    frame = table("none", n=200)
    assert len(set(bars(frame, 5).round(9))) < len(set(bars(frame, 0).round(9)))
    steps = bars(frame, 5) / bars(frame, 5).min()
    assert steps == pytest.approx(steps.round())


def test_the_estimate_at_zero_is_withheld_where_it_would_give_a_small_count_back():
    frame = table("zero").assign(y=lambda frame: 1 * (frame["y"] > 0))
    at_zero = frame.query("marker == 0 and arm == 'drug'").index
    frame.loc[at_zero, "y"] = 1 * (np.arange(len(at_zero)) >= 4)
    shared = findings_on(frame, "logistic")
    own = shared.with_settings(disclosure=Disclosure())
    assert "where marker is 0" in own.answer.verdict.lead[2]
    assert "withheld" in shared.answer.verdict.lead[2]
    assert 0 not in set(sheets(shared)["Curves"]["Value"])
    assert not any(point.is_apart for point in shared.figures(0)["curve"].plot.points)


def test_any_numeric_factor_can_be_printed_and_is_in_the_json(tmp_path):
    frame = table("line").assign(y=lambda frame: 1 * (frame["y"] > 1))
    findings = findings_on(frame, "logistic", by=["marker", "age"])
    path = tmp_path / "curve.svg"
    engine.save_figure(findings.result, path, figure="risk_curve", factor="age")
    assert re.search("by age.*Risk difference per 100", svg_text(path.read_bytes()), re.S)
    with pytest.raises(engine.InputError, match="marker"):
        engine.save_figure(findings.result, path, figure="curve", factor="arm")
    record = json.loads(json.dumps(findings.record(), allow_nan=False))
    for key in ("curves", "absolute_curves"):
        assert {row["factor"] for row in record[key]} == {"marker", "age"}


def test_no_band_is_drawn_across_a_gap():
    plot = curve_figure(curve_of(findings_on(table("none")))).plot
    effects = plot.effects.copy()
    effects[:, :, 10:20] = np.nan
    bands = draw(replace(plot, effects=effects)).select_traces({"fill": "toself"})
    ends = [(min(band.x), max(band.x)) for band in bands]
    assert ends == [(0, plot.places[9]), (plot.places[20], 1)]


@pytest.mark.parametrize(
    ("low", "high", "wanted"), [(37, 44, 40), (0.012, 0.017, 0.015), (-3, 8, 0), (-61, -52, -60)]
)
def test_the_roundest_number(low, high, wanted):
    assert roundest(low, high) == wanted
