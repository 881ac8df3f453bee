"""The usual questions about a subgroup finding, answered as far as the data can."""

from typing import NamedTuple

import numpy as np

from engine.document.numbers import p_text
from engine.inference.multiplicity import ALPHA
from engine.prose import joined
from engine.questions.subgroups.number_shapes import SQUARE
from engine.questions.subgroups.panels import FactorAnswer, Panel


class Credibility(NamedTuple):
    """Whether to believe that the effect differs by one factor."""

    factor: str
    title: str
    answers: dict[str, str]  # by question


def credibility(panel: Panel, answer: FactorAnswer) -> Credibility:
    """Ask the questions of one factor, on the scale of one panel."""
    subject = f"{answer.name}, as a {panel.measure}" if panel.absolute else answer.name
    finding = "confirmed" if answer.confirmed else "not confirmed"
    answers = {
        "Was it planned in advance?": _planning(answer),
        "Was the direction foreseen?": _direction(panel, answer),
        "Is there evidence from elsewhere?": (
            "These data cannot say. Look for the same pattern in other studies, and for a "
            "mechanism."
        ),
        "How many factors were tried?": _factors_tried(panel, answer),
        "Was a cut point chosen from the data?": _cut_point(answer),
    }
    return Credibility(answer.name, f"{subject}: a difference is {finding}", answers)


def _planning(answer: FactorAnswer) -> str:
    if answer.factor.planned:
        return "Yes, it is marked as planned."
    return "It is not marked as planned, so it is an idea for another study to test."


def _factors_tried(panel: Panel, answer: FactorAnswer) -> str:
    text = f"Only this one, which has {p_text(answer.p)}."
    if len(panel.ranked) > 1:
        text = (
            f"{panel.tried}. Alone it has {p_text(answer.p)}, and allowing for them all "
            f"{p_text(answer.p_adjusted)}."
        )
    return f"{text} Any that were tried elsewhere count too."


def _direction(panel: Panel, answer: FactorAnswer) -> str:
    """The strongest effect is the one that lies furthest on the overall effect's side."""
    if answer.factor.foreseen is None:
        return "No direction was stated, so either would have counted as a finding."
    expected = answer.levels[answer.factor.foreseen]
    overall = panel.overall.own
    if answer.is_partial:
        return f"It was to be strongest in {expected.name}. Estimates that would tell are withheld."
    if expected.own is None or overall is None:
        return f"Cannot tell: {expected.name}, where it was to be strongest, has no estimate."
    side = np.sign(overall.coef)
    own, strongest = max(answer.own_estimates, key=lambda pair: side * pair[0].coef)
    extreme = "lowest" if side < 0 else "highest"
    effect = f"the {extreme} {panel.measure}, {own.point}"
    text = f"No. It was to be strongest in {expected.name}, but {strongest.name} has {effect}."
    if strongest is expected:
        text = f"Yes. It was to be strongest in {expected.name}, which has {effect}."
    if answer.shape == SQUARE and answer.p_shape < ALPHA:
        text += " What fitted best is a U or an arch, which one direction does not foresee."
    return text


def _cut_point(answer: FactorAnswer) -> str:
    factor = answer.factor
    if not factor.cuts:
        return "No. Its levels are as recorded."
    if factor.cut_by_user:
        points = joined([f"{point:g}" for point in factor.cuts])
        text = (
            f"These data cannot say whether the split at {points} followed a look at the outcome."
        )
    elif factor.score:
        text = "It is split at its quartiles, without a look at the effect."
    else:
        text = "It is split at its median, without a look at the outcome."
    if not np.isnan(answer.p_number):
        text += f" Uncut, a straight line gives {p_text(answer.p_number)}."
    if answer.shape is None:
        return text
    text += (
        f" The search for a line, a U or a step gives {p_text(answer.p_shape)}, which allows for "
        "every shape and cut that was tried."
    )
    if answer.shape.kind == "cut" and answer.p_shape < ALPHA:
        text += " A step fitted best. The data chose its place, so that is not established."
    return text
