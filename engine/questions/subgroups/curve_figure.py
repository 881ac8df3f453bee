"""The effect along a numeric factor: as a figure, a table, and a sheet of the workbook."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.document.blocks import Block, Figure, Paragraph, Sheet, Subheading, TableBlock
from engine.document.labels import with_unit
from engine.document.numbers import WITHHELD, numbers_of, p_text
from engine.document.plots import BandedCurve, CurvePoint, Guide
from engine.document.shown_study import ShownStudy
from engine.prose import capitalised, joined
from engine.questions.common.level_names import level_name, unit_of
from engine.questions.common.verdict_text import quantity_text
from engine.questions.subgroups import footing
from engine.questions.subgroups.curve_answer import CurveAnswer, EffectAt
from engine.questions.subgroups.curve_text import NO_CUT_POINT, why_absent
from engine.questions.subgroups.forest import panel_title
from engine.questions.subgroups.panels import Panel

WIDEST_ON_AXIS = 2  # times the band's median width. Where it is wider, it may run off the axis.
LARGEST_RATIO = 1e6


def curve_title(curve: CurveAnswer) -> str:
    """As in "Hazard ratio for arm: drug vs placebo, along age"."""
    return f"{panel_title(curve.panel)}, along {curve.name}"


def curve_blocks(curve: CurveAnswer, with_p: bool = True) -> list[Block]:
    """A curve for a report: its heading, and its figure and table or why it has none."""
    heading = Subheading(curve_title(curve))
    if curve.absent:
        return [heading, Paragraph(why_absent(curve))]
    return [heading, curve_figure(curve, with_p), curve_table(curve)]


def curve_figure(curve: CurveAnswer, with_p: bool = True) -> Figure:
    """The figure of a curve that is not `absent`."""
    panel = curve.panel
    axis = curve.axis
    overall = panel.overall.own
    effects = _effects(panel, curve.line)
    marked = sorted({*curve.quoted, *curve.atoms})
    footnote = "Band: 95% interval at each value."
    if curve.atoms:
        footnote += " Square: the patients at that value alone."
    plot = BandedCurve(
        across=axis.ticks(with_unit(curve.number_name, unit_of(panel.study, curve.factor.name))),
        places=axis.places([point.value for point in curve.line]),
        effects=effects[:, None],
        hover=(tuple(_hover(curve, point) for point in curve.line),),
        names=(panel.term.label,),
        scale=(capitalised(panel.measure + panel.unit), _compared(panel)),
        ratios=panel.of_ratios,
        covered=_to_cover(panel, effects, _effects(panel, marked)),
        footnote=f"{footnote} {panel.scale}, {panel.term.label}.",
        breaks=axis.breaks,
        overall=Guide(overall.values[0], f"Overall effect: {overall.text}") if overall else None,
        test=_test(curve) if with_p else "",
        sides=_sides(panel),
        points=tuple(_point(curve, point) for point in marked),
        bars=curve.bars,
    )
    return Figure(curve_title(curve), plot, _key(curve), withholds=curve.withholds)


def curve_table(curve: CurveAnswer) -> TableBlock:
    """The effect at the ticks of a curve's axis, and at each point that the figure marks."""
    panel = curve.panel
    points = sorted({*curve.at_ticks, *curve.quoted, *curve.atoms})
    cells = {
        curve.axis.text(point.value): point.estimate.text if point.estimate else "too few"
        for point in points
    }
    heading = f"{capitalised(footing.estimates_label(panel))}{panel.unit} (95% interval)"
    frame = pd.Series(cells, name=heading).rename_axis(curve.number_name).to_frame()
    note = "Each is read from the curve, and its interval does not allow for the others."
    return TableBlock(curve_title(curve), frame, note, repeats_figure=True)


def curves_sheet(curves: Iterable[CurveAnswer]) -> Sheet:
    """Every point of these curves. One that is absent has a row which says why."""
    rows = []
    for curve in curves:
        panel = curve.panel
        which = [panel.term.label, panel.scale, curve.number_name]
        if curve.absent:
            rows.append([*which, np.nan, *numbers_of(None), curve.absent])
        for point in sorted([*curve.line, *curve.atoms]):
            remark = "this value alone" if point.is_apart else ""
            if point.estimate is None:
                remark = "too few"
            rows.append([*which, point.value, *numbers_of(point.estimate), remark])
        if curve.withholds and not curve.absent:
            rows.append([*which, np.nan, *numbers_of(None), WITHHELD])
    columns = ["Effect", "Measure", "Factor", "Value", "On the curve", "95% from", "95% to"]
    description = f"The effect along each numeric factor, at evenly spaced values. {NO_CUT_POINT}"
    frame = pd.DataFrame(rows, columns=[*columns, "Remark"])
    return Sheet("Curves", frame, description, has_own_headings=True)


def _effects(panel: Panel, points: Iterable[EffectAt]) -> Floats:
    """3 × points, on the scale that is shown."""
    effects = np.array([numbers_of(point.estimate) for point in points]).reshape(-1, 3).T
    return effects.clip(1 / LARGEST_RATIO, LARGEST_RATIO) if panel.of_ratios else effects


def _to_cover(panel: Panel, line: Floats, marked: Floats) -> Floats:
    """The estimates, the overall effect, and the intervals as far as they are not vast."""
    effects = np.hstack([line, marked, _effects(panel, [EffectAt(0, panel.overall.own)])])
    effects = effects[:, np.isfinite(effects).all(axis=0)]
    estimate, low, high = np.log(effects) if panel.of_ratios else effects
    reach = WIDEST_ON_AXIS * np.median(high - low) / 2
    covered = np.append(np.maximum(low, estimate - reach), np.minimum(high, estimate + reach))
    return np.exp(covered) if panel.of_ratios else covered


def _compared(panel: Panel) -> str:
    if panel.absolute and panel.absolute.when:
        return panel.absolute.when
    return panel.term.label


def _hover(curve: CurveAnswer, point: EffectAt) -> str:
    effect = point.estimate.text if point.estimate else "too few"
    return f"{curve.name} = {curve.axis.text(point.value)}: {effect}"


def _point(curve: CurveAnswer, point: EffectAt) -> CurvePoint:
    assert point.estimate
    estimate, low, high = _effects(curve.panel, [point])[:, 0].tolist()
    lines = (f"{point.estimate.point} at {curve.axis.text(point.value)}",)
    place = float(curve.axis.places(point.value))
    return CurvePoint(place, (estimate, low, high), lines, point.is_apart)


def _test(curve: CurveAnswer) -> str:
    factor = curve.factor
    if np.isnan(factor.p):
        return "A difference cannot be tested"
    finding = "Differs" if factor.confirmed else "Not shown to differ"
    arms = "all arms, " if curve.panel.is_one_of_several else ""
    return f"{finding} by {curve.name} ({arms}adjusted {p_text(factor.p_adjusted)})"


def _sides(panel: Panel) -> tuple[str, str]:
    """What it means to lie above no effect, and below it."""
    term = panel.term
    quantity = quantity_text(panel.study, term)
    if panel.absolute:
        quantity = panel.absolute.value_name
    if term.is_comparison:
        quantity += f" with {level_name(panel.study, term.covariate, term.sides[0])}"
    return f"higher {quantity}", f"lower {quantity}"


def _key(curve: CurveAnswer) -> str:
    panel = curve.panel
    sentences = [
        f"The line is the {panel.measure} at each value of {curve.name}, in its 95% band. "
        "Compare it with the dotted line of the overall effect."
    ]
    if curve.atoms:
        values = joined([curve.axis.text(atom.value) for atom in curve.atoms])
        sentences.append(f"Many patients are at {values}, so they have a square of their own.")
    if not curve.factor.confirmed:
        sentences.append("Chance alone makes such a curve bend, so its shape is no finding.")
    sentences += [
        NO_CUT_POINT,
        "The bars show where the patients lie. The line stops where they or their events are few.",
        *footing.crude_sentences(panel)[:1],
    ]
    disclosure = ShownStudy.of(panel.study).disclosure
    if disclosure.withholds_counts:
        sentences.append(f"The bars are rounded down to multiples of {disclosure.fewest} patients.")
    if curve.withholds:
        sentences.append("The estimate at a value that many share is withheld.")
    return " ".join(sentences)
