"""A forest block in print. Lengths are in points.

Each column is as wide as its numbers need, the labels get what they need up to a limit, and the
plot gets the rest. Words wrap, so nothing is cut. Each group of rows is one strip of the drawing,
so a page never breaks within it.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.document.forest import (
    STACKING_POINT,
    Forest,
    ForestCell,
    ForestColumn,
    ForestRow,
    Medium,
    RowKind,
)
from engine.document.numbers import marks_key
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip, note
from engine.render.printed.fonts import measure, wrap
from engine.render.printed.scale import Scale

NARROW = 400  # a figure up to this width is for one column of a journal
GAP = 7.0  # between columns
INDENT = 6.0
PAD = 2.0  # above and below a row's text
WIDEST_HEADING_WORD = 70  # a longer one is broken
SHRUNK_DROP = 3.6  # of a circle below its row's interval

# Shares of the figure's width.
LEAST_PLOT = 0.24
LEAST_LABELS = 0.18
MOST_LABELS = 0.36

TITLES = (RowKind.SECTION, RowKind.HEADING)


class _Span(NamedTuple):
    """Where a column's text starts, and the width at which it wraps."""

    left: float
    width: float


class _Layout(NamedTuple):
    """Where the parts of every row stand."""

    width: float
    labels: _Span
    columns: list[tuple[ForestColumn, _Span]]
    scale: Scale


def draw_forest(forest: Forest, width: float) -> Drawing:
    """Draw a forest that is `width` points wide."""
    is_narrow = width <= NARROW
    forest = forest.shown_in(Medium.NARROW_PRINT if is_narrow else Medium.WIDE_PRINT)
    if is_narrow or _is_crowded(forest, width):
        forest = replace(forest, columns=tuple(map(_stacked, forest.columns)))
    layout = _layout(forest, width, is_narrow)
    body = [
        _stripe(forest, rows, layout, is_shaded=i % 2 == 1) for i, rows in enumerate(forest.stripes)
    ]
    foot = [_axis(forest, layout), _legend(forest), note(_footnotes(forest), width)]
    return Drawing(width, [_head(forest, layout)], body, foot)


def _is_crowded(forest: Forest, width: float) -> bool:
    """Whether the columns would be squeezed, so that lines would break within an interval."""
    columns = sum(_column_width(column, is_narrow=False) for column in forest.columns)
    labels = min(_labels_width(forest), LEAST_LABELS * width)
    return columns + labels > (1 - LEAST_PLOT) * width


def _stacked(column: ForestColumn) -> ForestColumn:
    """The column with whatever follows a number, in brackets or after a comma, put below it."""
    cells = {}
    for key, cell in column.cells.items():
        number, *rest = STACKING_POINT.split(cell.text, maxsplit=1)
        cells[key] = replace(cell, text=number, remarks=(*rest, *cell.remarks))
    return replace(column, cells=cells)


# Widths


def _layout(forest: Forest, width: float, is_narrow: bool) -> _Layout:
    before = [column for column in forest.columns if column.before_plot]
    after = [column for column in forest.columns if not column.before_plot]
    widths = [_column_width(column, is_narrow) for column in (*before, *after)]

    room = (1 - LEAST_PLOT) * width - sum(widths)
    unwrapped = _labels_width(forest)
    labels = min(unwrapped, MOST_LABELS * width, room)
    # Short labels give up their spare room before other columns are squeezed.
    widths.insert(0, max(labels, min(LEAST_LABELS * width, max(unwrapped, room))))
    plot = 1 + len(before)
    widths.insert(plot, max(width - sum(widths), LEAST_PLOT * width))

    squeeze = min(width / sum(widths), 1)
    edges = (squeeze * np.cumsum([0, *widths])).tolist()
    spans = [_Span(left, right - left - GAP + 1) for left, right in pairwise(edges)]
    plot_span = spans.pop(plot)
    axis = forest.axis
    # The scale is inset, to leave room for an arrow at each end.
    scale = Scale(axis.of_ratios, np.array(axis.covered), plot_span.left + 2, plot_span.width - 5)
    return _Layout(width, spans[0], list(zip([*before, *after], spans[1:], strict=True)), scale)


def _labels_width(forest: Forest) -> float:
    """The width at which no label would wrap."""
    needed = []
    for label in (forest.heading, *(row.label for row in forest.rows)):
        needed.append(measure(label.text, SIZE, True))
        needed += [measure(remark, SMALL) for remark in label.remarks]
    return GAP + INDENT + max(needed)


def _column_width(column: ForestColumn, is_narrow: bool) -> float:
    """Titles and most remarks may wrap, and numbers may not. In a narrow figure, words may."""
    heading = column.heading
    needed = [min(measure(word, SIZE, True), WIDEST_HEADING_WORD) for word in heading.text.split()]
    needed += [min(measure(remark, SMALL), WIDEST_HEADING_WORD) for remark in heading.remarks]
    for cell in column.cells.values():
        may_wrap = is_narrow and not any(character.isdigit() for character in cell.text)
        unbroken = cell.text.split() if may_wrap else [cell.text]
        needed += [measure(text, SIZE, True) for text in unbroken]
        needed += [measure(remark, SMALL) for remark in cell.remarks if remark.startswith("(")]
    return GAP + max(needed, default=0)


# The head and the rows


def _write(strip: Strip, span: _Span, cell: ForestCell, bold: bool) -> float:
    """Write a cell at the top of a strip, and return where it ends."""
    bold = bold or cell.bold
    bottom = strip.lines(span.left, PAD, wrap(cell.text, span.width, SIZE, bold), bold=bold)
    for remark in cell.remarks:
        lines = wrap(remark, span.width, SMALL)
        bottom = strip.lines(span.left, bottom, lines, size=SMALL, color=GREY)
    return bottom


def _head(forest: Forest, layout: _Layout) -> Strip:
    strip = Strip()
    labels = layout.labels
    if not any(column.before_plot for column in forest.columns):
        labels = _Span(labels.left, layout.scale.right)  # it may run on above the plot
    bottoms = [_write(strip, labels, forest.heading, bold=True)]
    bottoms += [_write(strip, span, column.heading, bold=True) for column, span in layout.columns]
    strip.height = max(bottoms) + PAD
    strip.line([0, layout.width], [strip.height, strip.height])
    return strip


def _stripe(forest: Forest, rows: list[ForestRow], layout: _Layout, is_shaded: bool) -> Strip:
    stripe = Strip()
    for row in rows:
        stripe.add(_row(forest, row, layout))
    if is_shaded:
        stripe.box(0, 0, layout.width, stripe.height)
    return stripe


def _row(forest: Forest, row: ForestRow, layout: _Layout) -> Strip:
    strip = Strip()
    scale = layout.scale
    is_title = row.kind in TITLES
    is_overall = row.kind is RowKind.OVERALL
    indent = INDENT if row.kind is RowKind.MEMBER else 0
    room = scale.right if is_title else layout.labels.width
    labels = _Span(layout.labels.left + indent + 1, room - indent)

    bottoms = [_write(strip, labels, row.label, bold=is_title or is_overall)]
    for column, span in layout.columns:
        bottoms.append(_write(strip, span, column.cell(row), bold=is_overall))
    strip.height = max(bottoms) + PAD
    _add_marks(strip, row, scale)

    free_from = scale.left
    if is_title:  # no line may strike through it
        free_from = max(free_from, measure(row.label.text, SIZE, True) + 2)
    for value, is_dotted in forest.guides:
        x = scale(value)
        if free_from <= x <= scale.right:
            strip.line([x, x], [0, strip.height], color=GREY, linestyle=":" if is_dotted else "-")
    return strip


def _add_marks(strip: Strip, row: ForestRow, scale: Scale) -> None:
    def clipped(x: float) -> float:
        return min(max(x, scale.left), scale.right)

    y = PAD + LINE / 2
    if row.span:
        ends = [clipped(scale(value)) for value in row.span.values[1:]]
        strip.line(ends, [y, y], color="0.6", linewidth=3)
    if row.shrunk:
        x = clipped(scale(row.shrunk.values[0]))
        strip.marker(x, y + SHRUNK_DROP, "o", 2.6, markerfacecolor="white")
    if row.estimate is None:
        return

    centre, low, high = map(scale, row.estimate.values)
    strip.line([clipped(low), clipped(high)], [y, y], linewidth=0.8, zorder=3)
    for end, arrow in ((low, "<"), (high, ">")):
        if end != clipped(end):
            strip.marker(clipped(end), y, arrow, 2.6)
    if centre != clipped(centre):
        return
    if row.kind is RowKind.OVERALL:
        strip.marker(centre, y, "D", 4.4)
    else:
        strip.marker(centre, y, "s", 3.4)


# The foot


def _axis(forest: Forest, layout: _Layout) -> Strip:
    strip = Strip()
    scale = layout.scale
    strip.line([0, layout.width], [0, 0])
    for value, label in scale.ticks().items():
        x = scale(value)
        strip.line([x, x], [0, 2.5])
        strip.text(x, 7, label, SMALL, ha="center")

    middle = (scale.left + scale.right) / 2
    room = 2 * min(middle, layout.width - middle)
    title = [*wrap(forest.axis.measure, room, SIZE), *wrap(forest.axis.subject, room, SIZE)]
    strip.height = strip.lines(middle, 11, title, ha="center") + PAD
    return strip


def _legend(forest: Forest) -> Strip:
    entries = [("D", "black", "Overall"), ("s", "black", "Own, with 95% interval")]
    if any(row.shrunk for row in forest.rows):
        entries.append(("o", "white", "Shrunk"))
    strip = Strip(LINE + PAD)
    x = 3.0
    y = LINE / 2 + PAD
    for shape, fill, text in entries:
        strip.marker(x, y, shape, 3, markerfacecolor=fill)
        strip.text(x + 5, y, text, SMALL, color=GREY)
        x += 16 + measure(text, SMALL)
    return strip


def _footnotes(forest: Forest) -> str:
    """What the signs in the cells mean, and then what the columns have to add."""
    estimates = [column.cell(row).estimate for column in forest.columns for row in forest.rows]
    return " ".join([marks_key(estimates), *forest.footnotes]).strip()
