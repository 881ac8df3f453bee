"""A forest plot: a table with one column of intervals. It serves strata and subgroups."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.document.numbers import Estimate
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip, note
from engine.render.printed.fonts import measure, wrap
from engine.render.printed.scale import Scale

GAP, INDENT, PAD = 7.0, 6.0, 2.0
LEAST_PLOT = 0.24  # of the width


class Entry(NamedTuple):
    label: str
    cells: tuple[str, ...] = ()  # a line break starts a remark in small type
    own: Estimate | None = None
    shrunk: Estimate | None = None
    span: Estimate | None = None  # a range without a centre
    kind: str = "row"  # or "overall", "heading", "level"
    differs: bool = False


def _interval(strip: Strip, y: float, entry: Entry, scale: Scale) -> None:
    def inside(x: float) -> float:
        return min(max(x, scale.left), scale.right)

    if entry.span:
        ends = [inside(scale(value)) for value in entry.span.values[1:]]
        strip.line(ends, [y, y], color="0.6", linewidth=3)
    if entry.shrunk:
        x = inside(scale(entry.shrunk.values[0]))
        strip.marker(x, y + 3.6, "o", 2.6, markerfacecolor="white")
    if entry.own:
        centre, low, high = map(scale, entry.own.values)
        strip.line([inside(low), inside(high)], [y, y], linewidth=0.8, zorder=3)
        for end, shape in ((low, "<"), (high, ">")):
            if end != inside(end):
                strip.marker(inside(end), y, shape, 2.6)
        if centre == inside(centre):
            strip.marker(centre, y, *(("D", 4.4) if entry.kind == "overall" else ("s", 3.4)))


def _width(cells: list[str], heading: str) -> float:
    """A heading and a remark may wrap, and a number may not."""
    parts = [cell.partition("\n") for cell in cells]
    first = [measure(number, SIZE, True) for number, _, _ in parts]
    first += [measure(remark, SMALL) for _, _, remark in parts if remark.startswith("(")]
    words = (min(measure(word, SIZE, True), 70) for word in heading.partition("\n")[0].split())
    return GAP + max([*first, *words])


def _cell(strip: Strip, x: float, width: float, text: str, bold: bool) -> float:
    first, *remarks = text.split("\n")
    y = strip.lines(x, PAD, wrap(first, width, SIZE, bold), bold=bold)
    for remark in filter(None, remarks):
        y = strip.lines(x, y, wrap(remark, width, SMALL), size=SMALL, color=GREY)
    return y


def forest(
    width: float,
    headings: list[str],
    groups: list[list[Entry]],
    before: int,
    ratios: bool,
    covered: Floats,
    title: list[str],
    remarks: str,
) -> Drawing:
    """The first heading is the labels'. The plot follows `before` of the other columns. Each group
    of entries is one stripe, and the first entry has the overall effect."""
    entries = [entry for group in groups for entry in group]
    widths = [
        _width([e.cells[i] for e in entries if e.cells], heading)
        for i, heading in enumerate(headings[1:])
    ]
    labels = (e.label.partition("\n") for e in [*entries, Entry(headings[0])])
    wanted = (
        GAP + INDENT + max(max(measure(a, SIZE, True), measure(b, SMALL)) for a, _, b in labels)
    )
    first = max(min(wanted, 0.36 * width, (1 - LEAST_PLOT) * width - sum(widths)), 0.18 * width)
    widths = [first, *widths]
    widths.insert(before + 1, max(width - sum(widths), LEAST_PLOT * width))
    edges = np.cumsum([0, *widths]) * min(width / sum(widths), 1)
    scale = Scale(ratios, covered, edges[before + 1] + 2, np.diff(edges)[before + 1] - GAP - 4)
    places = [(float(a), float(b - a - GAP + 1)) for a, b in pairwise(edges)]
    del places[before + 1]

    head = Strip()
    spread = [
        places[0] if before else (places[0][0], scale.right),
        *places[1:],
    ]  # over the plot too
    ends = (_cell(head, *place, text, True) for place, text in zip(spread, headings, strict=True))
    head.height = max(ends) + PAD
    head.line([0, width], [head.height] * 2)
    body = [
        _group(group, places, scale, entries[0].own, width * (i % 2))
        for i, group in enumerate(groups)
    ]
    foot = [_axis(scale, title, width), _key(entries), note(remarks, width)]
    return Drawing(width, [head], body, foot)


def _group(
    group: list[Entry],
    places: list[tuple[float, float]],
    scale: Scale,
    overall: Estimate | None,
    shaded: float,
) -> Strip:
    whole = Strip()
    guides = [(float(scale.ratios), "-")] + ([(overall.values[0], ":")] if overall else [])
    for entry in group:
        strip, (x, room), step = Strip(), places[0], INDENT * (entry.kind == "level")
        if entry.kind == "heading":  # it may run across the empty cells beside it
            room = scale.right
        bold = entry.kind in ("overall", "heading")
        ends = [_cell(strip, x + step + 1, room - step, entry.label, bold)]
        for place, text in zip(places[1:], entry.cells, strict=False):
            ends.append(_cell(strip, *place, text, entry.kind == "overall" or entry.differs))
        _interval(strip, PAD + LINE / 2, entry, scale)
        strip.height = max(ends) + PAD
        taken = measure(entry.label, SIZE, True) + 2 if entry.kind == "heading" else 0
        for value, dash in guides:
            if max(scale.left, taken) <= scale(value) <= scale.right:
                strip.line([scale(value)] * 2, [0, strip.height], color=GREY, linestyle=dash)
        whole.add(strip)
    whole.box(0, 0, shaded, whole.height)
    return whole


def _axis(scale: Scale, title: list[str], width: float) -> Strip:
    strip, middle = Strip(), (scale.left + scale.right) / 2
    strip.line([0, width], [0, 0])
    for value, text in scale.ticks().items():
        strip.line([scale(value)] * 2, [0, 2.5])
        strip.text(scale(value), 7, text, SMALL, ha="center")
    lines = [line for text in title for line in wrap(text, 2 * min(middle, width - middle), SIZE)]
    strip.height = strip.lines(middle, 11, lines, ha="center") + PAD
    return strip


def _key(entries: list[Entry]) -> Strip:
    strip, x = Strip(LINE + PAD), 3.0
    marks = [("D", "Overall", "black"), ("s", "Own, with 95% interval", "black")]
    marks += [("o", "Shrunk", "white")] * any(entry.shrunk for entry in entries)
    for shape, text, fill in marks:
        strip.marker(x, LINE / 2 + PAD, shape, 3, markerfacecolor=fill)
        strip.text(x + 5, LINE / 2 + PAD, text, SMALL, color=GREY)
        x += 16 + measure(text, SMALL)
    return strip
