import numpy as np
import pytest

import engine
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.tuning_figures import path_figure
from engine.render import screen
from engine.render.screen.labels import column_heads, distinct
from tests.cases import random_frame, study_of
from tests.drawn import forest_plot


def test_among_many_strata_the_first_to_leave_is_named_and_none_is_lost():
    frame = random_frame("linear", (60,) * 12, 1)
    odd = frame["site"] == frame["site"].unique()[7]
    frame.loc[odd, "y"] += 5 * frame["y"].std() * frame["x0"] / frame["x0"].std()
    path = engine.path(study_of(frame, "linear"), grid=(3, 20))
    _, others, *named = screen.draw(path_figure(path.design.study, path, 0, (1, 5)).plot).data

    assert named[0].name == str(frame.loc[odd, "site"].iloc[0])
    assert len({line.line.color for line in named}) == len(named) == 5
    assert {*others.text, *(line.name for line in named)} == set(map(str, path.strata))
    assert np.isfinite(others.y).sum() == 7 * 20


WARDS = [f"University Hospital of North Somewhere, {ward}" for ward in ("stroke", "surgery")]
CODES = [f"a_name_without_spaces_that_runs_on_and_on_to_{k}" for k in (1, 2)]


@pytest.mark.parametrize("lines", [1, 2, 3])
@pytest.mark.parametrize("width", [14, 24, 38])
def test_shortened_labels_fit_and_stay_distinct(width, lines):
    frame = random_frame("linear")
    frame["site"] = frame["site"].map(dict(zip(frame["site"].unique(), WARDS + CODES, strict=True)))
    question = "How often did you smoke cigarettes during the last twelve months?"
    frame[question] = np.resize(["daily", "never", "sometimes"], len(frame))
    study = engine.prepare(
        frame, family="linear", outcome="y", stratum="site", covariates=[question]
    )
    strata = [distinct(name, study.strata, width, lines) for name in study.strata]
    labels = [term.label for term in study.terms]
    terms = [distinct(label, [f"{question}: ", *labels], width, lines) for label in labels]
    assert len({*strata, *terms}) == 6
    for label in strata + terms:
        assert len(label.split("<br>")) <= lines
        assert max(map(len, label.split("<br>"))) <= width


def test_stratum_names_slant_where_they_would_overlap():
    frame = random_frame("linear")
    study = study_of(frame.assign(site=frame["site"] + " Cleveland"), "linear")
    assert column_heads(study.strata, 100).ticks["tickangle"] == 0
    assert column_heads(study.strata, 50).ticks["tickangle"] == -45


def test_an_arrow_marks_each_range_that_runs_off_a_forest():
    frame = random_frame("linear", (200,) * 5, 1)
    frame.loc[frame["site"] == frame["site"].iloc[0], "y"] += 2 * frame["x0"]
    fit = engine.fit(study_of(frame, "linear"))
    answer = StrataFindings(fit, engine.assess(fit)).answer
    j = answer.study.effects[0]
    figure, (_, low, high) = forest_plot(answer, j), answer.term(j).sample.new_stratum.values
    left, right = figure.layout.xaxis.range
    assert low < left < right < high  # five strata say little about a sixth

    (arrows,) = figure.select_traces(lambda trace: "arrow" in str(trace.marker.symbol))
    drawn = zip(arrows.marker.symbol, arrows.x, arrows.y, strict=True)
    in_its_row = [(symbol, x) for symbol, x, y in drawn if y == 7]
    assert in_its_row == [("arrow-left", left), ("arrow-right", right)]
