"""The shape of an effect along a number, in words. They name no cut point."""

from engine.document.numbers import WITHHELD, Estimate
from engine.prose import joined
from engine.questions.subgroups.curve_answer import CurveAnswer, EffectAt
from engine.questions.subgroups.curve_shape import ShapeKind

NO_CUT_POINT = (
    "These data establish no cut point: where a curve bends, or crosses no effect, moves from one "
    "study to the next."
)


def why_absent(curve: CurveAnswer) -> str:
    """Why a factor has no curve."""
    if curve.absent == WITHHELD:
        return f"The curve along {curve.name} is withheld, since it could describe a few patients."
    return f"There are too few patients or events in an arm for a curve along {curve.name}."


def shape_sentence(curve: CurveAnswer, in_full: bool = False) -> str:
    """How a difference or a lead runs, with the numbers that its figure marks.

    It is empty if the curve has too little to quote. `in_full` adds the intervals.
    """
    if len(curve.quoted) < 2:
        return ""

    def texts(*points: EffectAt) -> str:
        return joined([_quote(curve, point, in_full) for point in points])

    kind = curve.shape.kind
    name = curve.name
    low, *_, high = curve.quoted
    subject, more, less = _wording(curve, in_full)
    if kind in (ShapeKind.RISES, ShapeKind.FALLS):
        change = more if kind is ShapeKind.RISES else less
        return f"{subject} gets {change} as {name} rises: from {texts(low)} to {texts(high)}."
    if kind in (ShapeKind.U, ShapeKind.ARCH) and len(curve.quoted) > 2:
        change = more if kind is ShapeKind.U else less
        numbers = f"{texts(low, high)}, against {texts(curve.quoted[1])}"
        return f"{subject} is {change} at both ends of {name}: {numbers}."

    change = more if curve.shape.sign > 0 else less
    if kind is ShapeKind.AT_ATOM:
        atom, other = (low, high) if low.is_apart else (high, low)
        where = f"where {name} is {curve.axis.text(atom.value)}"
        return f"{subject} is {change} {where}: {_size(atom, in_full)}, against {texts(other)}."
    if kind in (ShapeKind.AT_LOW_END, ShapeKind.AT_HIGH_END):
        end, other, side = (
            (low, high, "low") if kind is ShapeKind.AT_LOW_END else (high, low, "high")
        )
        return (
            f"{subject} is {change} where {name} is {side}: {texts(end)}, against {texts(other)}."
        )
    return f"{subject} follows no simple shape along {name}: {texts(*curve.quoted)}."


def _wording(curve: CurveAnswer, in_full: bool) -> tuple[str, str, str]:
    """A sentence's subject, and its words for a higher estimate and for a lower one.

    An effect can be called stronger or weaker only while it keeps to one side of no effect.
    """
    panel = curve.panel
    estimates = [_estimate(point) for point in curve.quoted]
    is_one_sided = len({estimate.coef > 0 for estimate in estimates}) == 1
    if in_full or not (is_one_sided and any(estimate.is_clear for estimate in estimates)):
        measure = panel.measure
        if in_full and panel.is_one_of_several:
            measure += f" for {panel.term.contrast}"
        return f"The {measure}{panel.unit if in_full else ''}", "higher", "lower"
    return ("It", "stronger", "weaker") if estimates[0].coef > 0 else ("It", "weaker", "stronger")


def _estimate(point: EffectAt) -> Estimate:
    assert point.estimate
    return point.estimate


def _size(point: EffectAt, with_interval: bool) -> str:
    return _estimate(point).text if with_interval else _estimate(point).point


def _quote(curve: CurveAnswer, point: EffectAt, with_interval: bool) -> str:
    return f"{_size(point, with_interval)} at {curve.axis.text(point.value)}"
