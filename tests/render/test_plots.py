"""What holds for every plot, and the plots that no other test draws in print."""

import ast
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import engine
from engine.document.blocks import Plot
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.wording import Wording
from engine.questions.strata.answer import answer
from engine.questions.strata.comparison_figure import maps_figure, shortfall_figure
from engine.questions.strata.maps import (
    delta_figure,
    effects_figure,
    selection_figure,
    stability_figure,
)
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.survival import survival_figure
from engine.questions.strata.tuning_figures import path_figure, tuning_figure
from engine.render import printed, screen
from engine.simulation import lessons
from engine.simulation.figures import (
    estimates_figure,
    expanded_matrix_figure,
    kidney_stones_figure,
    means_figure,
)
from tests.cases import random_frame

MARKUP = "<a href='x'>east</a>"
ONE_COLUMN = 237  # points


def cox_study(sizes):
    frame = random_frame("cox", sizes, 1)
    frame["site"] = frame["site"].replace("s1", MARKUP)
    frame["arm"] = np.resize([0, 1], len(frame))
    roles = {"outcome": "y", "time": "time", "stratum": "site", "covariates": ["arm", "x0"]}
    return engine.prepare(frame, family="cox", curves=["x0"], **roles)


@pytest.fixture(scope="module")
def fit():
    return engine.fit(cox_study((120, 120)), grid=(4, 6))


@pytest.fixture(scope="module")
def figures(fit):
    study = fit.study
    result = answer(fit, engine.assess(fit))
    shares = study.by_cell(np.resize([0, 0.5, 1, np.nan], fit.coef.shape))
    comparison = engine.compare(study, ["m1", "pooled"], folds=2, grid=(2, 3))
    means = pd.DataFrame({"strata": [2, 4], "method": MARKUP, "mean": [0.1, 0.2], "sem": 0.01})
    return {
        "effects": effects_figure(result),
        "delta": selection_figure(result),
        "stability": stability_figure(study, shares, [0, 1]),
        "survival": survival_figure(study, "arm"),
        "curve": curve_figure(result, "x0"),
        "path": path_figure(study, fit.tuning.path, 0, (0, 1)),
        "tuning": tuning_figure(fit.tuning, (0, 1)),
        "compared": maps_figure(comparison),
        "shortfalls": shortfall_figure(comparison),
        "means": means_figure(means, ["strata"], "False findings", as_percent=True),
        "estimates": estimates_figure(np.zeros(2), {MARKUP: fit}, (-1, 1)),
        "stones": kidney_stones_figure(lessons.kidney_stones()),
        "matrix": expanded_matrix_figure(lessons.expanded_matrix(), 3),
    }


def leaves(value):
    if dataclasses.is_dataclass(value):
        assert type(value).__module__.startswith("engine.document.")
        value = tuple(vars(value).values())
    if not isinstance(value, tuple):
        yield value
        return
    for part in value:
        yield from leaves(part)


def test_every_plot_can_be_drawn_on_the_screen():
    plots = {plot for plot in Plot.__subclasses__() if plot.__module__.startswith("engine.")}
    assert set(printed.RENDERERS) <= set(screen.RENDERERS) == plots


def test_a_plot_without_a_renderer_fails_loudly(figures):
    with pytest.raises(TypeError, match="Plot has no renderer for the screen"):
        screen.draw(Plot())
    with pytest.raises(TypeError, match="TermPath has no renderer for print"):
        printed.draw(figures["path"].plot, ONE_COLUMN)


def test_a_plot_holds_only_words_and_numbers(figures):
    for figure in figures.values():
        for value in leaves(figure.plot):
            assert isinstance(value, str | int | float | np.number | np.ndarray | None)


def test_a_renderer_knows_only_blocks():
    allowed = ("engine.document", "engine.render", "engine.arrays", "engine.errors")
    for package in (screen, printed):
        for path in Path(package.__file__).parent.glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("engine"):
                    assert node.module.startswith(allowed), path.name


def test_a_label_is_never_markup_on_the_screen(figures):
    for name, figure in figures.items():
        assert "<a " not in str(screen.draw(figure.plot).to_dict()), name


@pytest.mark.parametrize("name", ["effects", "delta", "tuning"])
def test_the_targets_of_clicks_lie_on_top(figures, name):
    targets = screen.draw(figures[name].plot).data[-1]
    assert targets.hoverinfo == "text"
    assert len(targets.hovertext) == len(targets.x) > 0


def test_a_marked_term_is_pointed_out_in_its_own_row(fit):
    result = answer(fit, engine.assess(fit))
    first, second = result.folded
    plot = delta_figure(result.joint(), [second, first], marked=first).plot
    labels = screen.draw(plot).layout.yaxis.ticktext
    assert [label.startswith("►") for label in labels] == [False, True]


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("stability", {"0%", "50%", "100%", "n/a", MARKUP}),
        ("tuning", {"Chosen", "100%", "0.1%"}),
        ("shortfalls", {"M1", "Pooled lasso", "0"}),
    ],
)
def test_a_report_s_figure_has_a_form_for_print(figures, name, texts):
    drawing = printed.draw(figures[name].plot, 2 * ONE_COLUMN)
    assert texts <= set(drawing.texts)
    assert drawing.file("pdf").startswith(b"%PDF")


def test_a_figure_says_whether_it_withholds_anything(figures):
    assert not figures["effects"].withholds
    assert not figures["delta"].withholds
    assert not figures["survival"].withholds
    shared = Wording(cox_study((120, 120, 4)), Labels(), Disclosure(5)).study
    assert survival_figure(shared, "arm").withholds
