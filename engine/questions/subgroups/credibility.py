"""The usual questions about a subgroup finding, answered as far as the data can."""

from typing import NamedTuple

import numpy as np

from engine.prose import joined
from engine.questions.common.effects import p_text
from engine.questions.subgroups.panels import Block, Panel


class Credibility(NamedTuple):
    factor: str
    title: str
    answers: dict[str, str]  # by question


def _direction(panel: Panel, block: Block) -> str:
    """The strongest effect is the one that lies furthest on the overall effect's side."""
    known, overall, foreseen = block.estimated, panel.overall.own, block.factor.foreseen
    if foreseen is None:
        return "No direction was stated, so either would have counted as a finding."
    expected = block.lines[foreseen]
    if expected.own is None or overall is None:
        return f"Cannot tell: {expected.label}, where it was to be strongest, has no estimate."
    side = np.sign(overall.coefs[0])
    own, strongest = max(known, key=lambda pair: side * pair[0].coefs[0])
    which = f"the {'lowest' if side < 0 else 'highest'} {panel.measure}, {own.point}"
    if strongest is expected:
        return f"Yes. It was to be strongest in {expected.label}, which has {which}."
    return f"No. It was to be strongest in {expected.label}, but {strongest.label} has {which}."


def _cut(block: Block) -> str:
    factor = block.factor
    if not factor.cuts:
        return "No. Its levels are as recorded."
    uncut = (
        ""
        if np.isnan(block.p_number)
        else f" Uncut, as a number, it gives {p_text(block.p_number)}."
    )
    if not factor.cut_by_user:
        return f"It is split at its median, without a look at the outcome.{uncut}"
    points = joined([f"{point:g}" for point in factor.cuts])
    return f"Only you know whether {points} was chosen after a look at the outcome.{uncut}"


def credibility(panel: Panel, block: Block) -> Credibility:
    finding = f"a difference is {'not ' * (not block.confirmed)}confirmed"
    tried = f"{panel.tried}. Alone it has {p_text(block.p)}, and allowing for them all "
    tried += f"{p_text(block.p_adjusted)}. Any that you tried elsewhere count too."
    answers = {
        "Was it planned in advance?": "Yes, as you marked it."
        if block.factor.planned
        else "It is not marked so. Then it is an idea for another study to test.",
        "Was the direction foreseen?": _direction(panel, block),
        "Is there evidence from elsewhere?": "These data cannot say. Look for the same pattern in "
        "other studies, and for a mechanism.",
        "How many factors were tried?": tried,
        "Was a cut point chosen from the data?": _cut(block),
    }
    scale = ", as a risk difference" * panel.of_risks
    return Credibility(block.name, f"{block.name}{scale}: {finding}", answers)
