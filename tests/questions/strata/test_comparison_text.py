"""Every branch of a comparison's conclusion, and the maps that stand under it."""

from dataclasses import replace

import numpy as np
import pytest

import engine
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.inference.performance import GROUPS, Jackknifed, loss_name
from engine.notes import Note
from engine.questions.strata.comparison_figure import maps_figure, shortfall_figure
from engine.questions.strata.comparison_text import (
    conclusion,
    conclusion_note,
    failure_notes,
    overview_table,
)
from engine.questions.strata.shown import shown_comparison
from engine.render import screen
from tests.cases import random_frame, study_of

USUAL = ("m1", "m2", "pooled", "separate", "stepwise")
ALL_THREE = "M1, M2 and the stepwise model"
NO_GAIN = "Allowing for differences brings no clear gain in prediction over pooling."


def frame_with(extra, sizes=(300, 300, 300)):
    """The effect of x0 is greater by `extra` at site s2."""
    frame = random_frame("linear", sizes, 4)
    noise = np.random.default_rng(0).normal(size=len(frame))
    return frame.assign(y=frame["x0"] * (1 + extra * (frame["site"] == "s2")) + noise)


@pytest.fixture(scope="module")
def real():
    return engine.compare(study_of(frame_with(3), "linear"))


@pytest.fixture(scope="module")
def focused():
    roles = {"focus": "x0", "covariates": ["x1", "x2"]}
    return engine.compare(study_of(frame_with(3), "linear", **roles))


def staged(real, cells=None, losses=None, methods=USUAL):
    """The comparison, with these (term, stratum) cells selected, and these precise losses."""
    entries = {}
    for place, name in enumerate(methods):
        entry = real.entries[name]
        estimates = entry.fit.penalized
        coef = estimates.coef * 0 + 1
        for cell in (cells or {}).get(name, []):
            coef.iloc[cell] = 2
        estimates = replace(estimates, coef=coef, common=estimates.common * 0 + 1)
        loss = (losses or {}).get(name, 0.0)
        replicates = loss + np.random.default_rng(place).normal(0, 0.001, GROUPS)
        overall = {loss_name(real.study): Jackknifed(loss, replicates)}
        entries[name] = replace(entry, fit=replace(entry.fit, penalized=estimates), overall=overall)
    return replace(real, entries=entries)


def test_a_real_difference_is_named_placed_and_predicts_better(real):
    assert conclusion(real) == [
        f"{ALL_THREE} agree: they select a difference by site in the effect of x0.",
        "M1 and M2 place it in s2.",
        "Allowing for differences predicts new patients clearly better than pooling the strata.",
    ]


def test_without_a_difference_the_separate_fits_cast_no_vote():
    assert conclusion(engine.compare(study_of(frame_with(0), "linear"))) == [
        f"{ALL_THREE} agree: they select no difference by site in any effect.",
        NO_GAIN,
    ]


@pytest.mark.parametrize(
    ("cells", "sentences"),
    [
        (
            {"m1": [(1, 0)], "m2": [(1, 2)]},
            f"{ALL_THREE} disagree on whether the effect of x1 differs by site. "
            "Only M1 and M2 select a difference, in different strata.",
        ),
        (
            {"m2": [(1, 2)], "stepwise": [(1, 0), (1, 2)]},
            f"{ALL_THREE} disagree on whether the effect of x1 differs by site. "
            "Only M2 and the stepwise model select a difference; M2 places it in s2.",
        ),
        (
            {"stepwise": [(1, 0)]},
            f"{ALL_THREE} disagree on whether the effect of x1 differs by site. "
            "Only the stepwise model selects a difference.",
        ),
        (
            {"m1": [(0, 0)], "m2": [(0, 0), (0, 1)], "stepwise": [(0, 0)]},
            f"{ALL_THREE} agree: they select a difference by site in the effect of x0. "
            "M1 and M2 place it only partly in the same strata.",
        ),
        (
            {name: [(0, 0), (1, 0)] for name in USUAL},
            f"{ALL_THREE} agree: they select a difference by site in the effects of x0 and x1.",
        ),
        (
            {"m1": [(0, 0), (1, 0)], "m2": [(0, 0), (1, 0)], "stepwise": [(0, 0), (2, 0)]},
            f"{ALL_THREE} agree: they select a difference by site in the effect of x0. Only M1 "
            "and M2 select a difference for x1, and only the stepwise model for x2.",
        ),
        (
            {"m1": [(0, 0)], "m2": [(1, 0)], "stepwise": [(2, 0)]},
            f"{ALL_THREE} disagree on whether the effects of x0, x1 and x2 differ by site. "
            "Only some of them select a difference for x0, x1 and x2.",
        ),
    ],
)
def test_where_the_methods_agree_and_differ(real, cells, sentences):
    *agreement, prediction = conclusion(staged(real, cells))
    assert " ".join(agreement) == sentences
    assert len(agreement) <= 2
    assert prediction == NO_GAIN


@pytest.mark.parametrize(
    ("losses", "sentence"),
    [
        (
            {"pooled": -1},
            "Allowing for differences predicts new patients clearly worse than pooling the strata.",
        ),
        (
            {"m1": -1, "stepwise": 1},
            "Compared with pooling the strata, prediction is clearly better with M1, and clearly "
            "worse with the stepwise model; there is no clear gain with M2.",
        ),
        (
            {"separate": -1},
            "Compared with pooling the strata, prediction is clearly better with a separate fit in "
            f"each stratum; there is no clear gain with {ALL_THREE}.",
        ),
        (
            {"pooled": np.nan},
            "The data are too few to tell whether allowing for differences predicts better.",
        ),
    ],
)
def test_prediction_is_judged_against_pooling(real, losses, sentence):
    cells = {name: [(0, 0)] for name in USUAL}
    assert conclusion(staged(real, cells, losses))[-1] == sentence


def test_a_gain_without_a_difference_is_not_put_down_to_differences(real):
    assert conclusion(staged(real, losses={"pooled": 1}))[-1] == (
        f"Compared with pooling the strata, prediction is clearly better with {ALL_THREE}."
    )


def test_one_method_or_none_and_no_pooled_fit(real):
    unknown = "Without the pooled fit, the gain from allowing for differences is unknown"
    assert conclusion(staged(real, {"m1": [(0, 1)]}, methods=["m1"])) == [
        "M1 selects a difference by site in the effect of x0.",
        "M1 places it in s1.",
        f"{unknown}.",
    ]
    assert conclusion(staged(real, methods=["stepwise", "pooled"])) == [
        "The stepwise model selects no difference by site in any effect.",
        NO_GAIN,
    ]
    assert conclusion(staged(real, methods=["pooled"])) == [
        "No method that selects differences was fitted.",
        "There is nothing to compare the pooled fit's predictions with.",
    ]
    assert conclusion(staged(real, methods=["pooled", "separate"]))[-1] == NO_GAIN
    tied = staged(real, methods=["m1", "m2"])
    assert conclusion(tied)[-1].endswith("and no method predicts clearly better than another.")
    won = staged(real, losses={"m1": 1}, methods=["m1", "m2"])
    assert conclusion(won)[-1] == f"{unknown}, but M2 predicts clearly better than M1."
    assert shortfall_figure(won).title == "Each method's loss above the best"


def test_a_method_that_failed_is_named_apart_and_casts_no_vote(real):
    failures = {"stepwise": Note("It needs a likelihood.")}
    comparison = replace(staged(real, methods=USUAL[:4]), failure_notes=failures)
    assert conclusion(comparison)[0].startswith("M1 and M2 agree")
    assert failure_notes(comparison) == [
        "The stepwise model could not be fitted. It needs a likelihood."
    ]
    assert "nothing to compare" in conclusion(replace(comparison, entries={}))[0]


def test_with_a_focus_m1_and_m2_count_once_and_adjusters_wait(focused):
    assert conclusion(focused)[0].startswith("M1 (the same as M2 here) and the stepwise model")
    plot = maps_figure(focused).plot
    assert plot.methods == ("M1 = M2", "Stepwise interactions")
    assert [term.covariate for term in plot.maps[0].axes.terms] == ["x0"]
    assert len(maps_figure(focused, with_adjusters=True).plot.maps[0].rows) == 3
    in_an_adjuster = staged(focused, {name: [(1, 0)] for name in USUAL})
    assert conclusion(in_an_adjuster)[0].endswith("no difference by site in the effect of x0.")


def test_selected_is_set_against_confirmed(real):
    evidence = engine.assess(real.fits["m1"])
    assert conclusion_note(real).startswith("Selected is not confirmed")
    assert conclusion_note(real, evidence).endswith("The tests confirm a difference for x0.")
    other = staged(real, {"m1": [(1, 0)]})
    assert conclusion_note(other, evidence).endswith("a difference for x0, but not for x1.")
    assert conclusion_note(staged(real), evidence) == (
        "Selecting no difference does not show that there is none. "
        "The tests confirm a difference for x0: go by them."
    )


def test_a_withheld_stratum_is_not_named():
    study = study_of(frame_with(30, (300, 300, 4)), "linear")
    shown = shown_comparison(engine.compare(study, ["m1"]), Labels({}), Disclosure(fewest=5))
    assert "s2" not in " ".join(conclusion(shown))


def test_the_report_has_the_same_sentences_and_none_from_a_part(real):
    fit = real.fits["m1"]
    assert " ".join(conclusion(real)) in engine.report(fit, comparison=real)
    part = replace(staged(real, methods=USUAL[:3]), pending=USUAL[3:])
    report = engine.report(fit, comparison=part)
    assert "This comparison is unfinished, so it concludes nothing." in report
    assert "agree:" not in report
    assert "clearly better" not in report


def test_the_maps_share_their_rows_and_colours_and_leave_out_the_yardsticks(real):
    plot = maps_figure(real).plot
    assert plot.methods == ("M1", "M2", "Stepwise interactions")
    assert len({(delta_map.axes.terms, delta_map.limit) for delta_map in plot.maps}) == 1

    def lines_of_maps(width):
        return len(screen.draw(plot, width).layout.yaxis.tickvals) / len(plot.maps[0].rows)

    assert lines_of_maps(1100) == 1
    assert lines_of_maps(520) == 2


@pytest.mark.filterwarnings("error")
def test_a_vast_loss_spoils_neither_the_figure_nor_the_table(real):
    vast = Jackknifed(2e283, np.linspace(0, 4e283, GROUPS))
    diverged = replace(real.entries["separate"], overall={loss_name(real.study): vast})
    comparison = replace(real, entries=real.entries | {"separate": diverged})
    figure = shortfall_figure(comparison)
    assert len(figure.plot.methods) == 4
    assert figure.key.endswith("times the lowest: Separate lassos.")
    assert "2.0e+283" in overview_table(comparison).loc["Separate lassos"].tolist()
