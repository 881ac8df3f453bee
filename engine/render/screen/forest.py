"""A forest block on the screen. `forest_text` sets its text, and this module places and draws it.

The columns after the plot stand in the right margin, so they keep their pixels while the plot
stretches with its container. Plain labels stand in the left margin likewise, as tick labels.
But Plotly sends no click from a margin, and aligns ticks to the right. So labels that are indented
or can be clicked, and any columns before the plot, stand in a panel that stretches with the plot.

The layout is given at once, no axis overlays another, and the margins are as large as their text,
since each of these would otherwise make Plotly draw the figure again.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.arrays import Floats
from engine.document.forest import Forest, ForestGroup, Highlight, RowKind
from engine.render.screen.forest_text import COMPACT_SLOT, GAP, SetForest, set_forest
from engine.render.screen.labels import fitted, literal
from engine.render.screen.style import (
    ABOVE,
    ACCENT,
    FAINT,
    NEUTRAL,
    PAGE_WIDTH,
    axis,
    click_targets,
    label_axis,
    new_figure,
    spaced_ticks,
    value_axis,
)

# Pixels.
LEAST_PLOT = 60
FOOT = 96  # the ticks, and a title of two lines
TARGET_DISTANCE = 18  # of the unseen points that take a click on a label
PAGE_HEIGHT = 34 * COMPACT_SLOT  # of the rows on a printed page, beside the overall one

SIZE_PER_SHIFT = 1.6  # Plotly sets text off by a marker's size over this
LONGEST_HINT = 75  # letters in a line
TEXT_AXIS = "x2"  # in pixels from the left margin, at the planned width
TOP_AXIS = "x3"
SPAN_COLOUR = "rgba(128,134,142,0.45)"
COLOURS = {None: NEUTRAL, Highlight.DIFFERS: ABOVE, Highlight.LOWER: ACCENT}

_Trace = dict[str, Any]  # a `go.Scatter` would be validated twice


class _Markers(NamedTuple):
    """How estimates are drawn in slots of some height."""

    size: int
    shrunk_size: int
    shrunk_colour: str


ROOMY_MARKERS = _Markers(11, 8, NEUTRAL)
COMPACT_MARKERS = _Markers(9, 7, ACCENT)  # a circle touches its interval, so it needs a colour
SHRUNK_DROP = 0.26  # of a slot


class _Widths(NamedTuple):
    """The parts of a figure from left to right, in pixels."""

    left_margin: float
    panel: float  # 0 if the labels stand in the margin
    plot: float
    right_margin: float

    @property
    def inner(self) -> float:
        return self.panel + self.plot


def draw_forest(forest: Forest, width: int = PAGE_WIDTH) -> go.Figure:
    """Draw a forest for a container of `width` pixels, or a little more.

    If rows can be clicked, `layout.meta[y]` is the target of a click on a label at height y.
    """
    text = set_forest(forest, width)
    widths = _widths(text, width)
    scale = _scale(text, widths)
    height = text.grid_height + text.head_height + FOOT
    margins = (widths.left_margin, widths.right_margin, text.head_height, FOOT)
    figure = new_figure(int(height), margins, **_layout(text, widths, scale))

    ends = np.array(scale["range"])
    if forest.axis.of_ratios:
        ends = 10**ends
    traces = []
    if widths.panel:
        traces += [_panel_text(text, widths), *_click_targets(text, widths)]
    traces.append(_margin_text(text, widths))
    traces += _guides(text)
    traces += _marks(text, ends)
    if text.is_compact:
        traces.append(_trace([None], [None], xaxis=TOP_AXIS))  # or the axis is not drawn
    return figure.add_traces(traces)


def forest_pages(forest: Forest, width: int) -> list[Forest]:
    """Cut a forest, between its groups, into pieces that each fit a printed page of HTML.

    Each piece starts with the overall effect, and all have the same axis and columns.
    """
    text = set_forest(forest, width)
    slots = {row.key: len(row_slots) for row, row_slots in text.rows}
    room = PAGE_HEIGHT // text.slot_height
    overall, *groups = forest.groups

    pages: list[list[ForestGroup]] = [[]]
    used = 0
    for group in groups:
        needed = sum(slots.get(row.key, 0) for row in group.rows)
        if used and needed and used + needed > room:
            pages.append([])
            used = 0
        pages[-1].append(group)
        used += needed
    return [replace(forest, groups=(overall, *page)) for page in pages]


# The layout


def _widths(text: SetForest, width: int) -> _Widths:
    left = text.labels.width + sum(column.width for column in text.before)
    right = GAP + sum(column.width for column in text.after)
    has_targets = any(row.target is not None for row, _ in text.rows)
    if not (text.is_compact or text.before or has_targets):
        return _Widths(left, 0, max(width - left - right, LEAST_PLOT), right)
    return _Widths(0, left, max(width - left - right, LEAST_PLOT), right)


def _panel_starts(text: SetForest, panel: float) -> Floats:
    """Where the labels and each column before the plot start."""
    edges = np.cumsum([0, text.labels.width, *(column.width for column in text.before)])
    return np.maximum(edges[:-1] * panel / edges[-1], 2)


def _margin_shifts(text: SetForest) -> Floats:
    """How far right of the plot each column after it starts."""
    return GAP + np.cumsum([0, *(column.width for column in text.after)])[:-1]


def _scale(text: SetForest, widths: _Widths) -> dict[str, Any]:
    """The axis of the effects, with its title centred under the plot."""
    effects = text.forest.axis
    beside = min(widths.left_margin + widths.panel, widths.right_margin)
    room = widths.plot + 2 * beside
    measure = fitted(effects.measure, room, text.font_size)
    subject = fitted(effects.subject, room, text.font_size, others=effects.other_subjects)
    scale = value_axis(effects.of_ratios, f"{measure}<br>{subject}", effects.covered)
    scale |= spaced_ticks(scale, widths.plot, text.font_size)
    font = {"size": text.font_size}
    scale["title"]["font"] = font
    domain = [widths.panel / widths.inner, 1]
    return scale | {"domain": domain, "anchor": "y", "tickangle": 0, "tickfont": font}


def _layout(text: SetForest, widths: _Widths, scale: dict[str, Any]) -> dict[str, Any]:
    layout: dict[str, Any] = {
        "xaxis": scale | {"showline": True, "linecolor": NEUTRAL, "ticks": "outside"},
        "xaxis2": axis(range=[0, widths.inner], visible=False),
        "yaxis": _slot_axis(text, widths),
        "annotations": _headings(text, widths),
        "shapes": _stripes(text),
        "showlegend": False,
    }
    if text.is_compact:  # it is long, and needs its scale above too
        layout["xaxis3"] = scale | {"side": "top", "title": None}
    by_slot = [row.target for row, slots in text.rows for _ in slots]
    whole_heights = np.arange(text.edges[-1])
    targets = [by_slot[slot] for slot in np.searchsorted(text.edges, whole_heights) - 1]
    if any(target is not None for target in targets):
        layout["meta"] = targets
    return layout


def _top_to_bottom(text: SetForest) -> list[float]:
    return [text.edges[-1], text.edges[0]]


def _slot_axis(text: SetForest, widths: _Widths) -> dict[str, Any]:
    if widths.panel:
        return axis(range=_top_to_bottom(text), visible=False)
    font = {"size": text.font_size}
    labels = label_axis(
        text.labels.slots, range=_top_to_bottom(text), tickfont=font, automargin=False
    )
    return labels | {"tickvals": text.middles.tolist()}


def _headings(text: SetForest, widths: _Widths) -> list[dict[str, Any]]:
    def heading(markup: str, share: float, shift: float, side: str = "left") -> dict[str, Any]:
        """It stands at a share of the width between the margins, and then `shift` pixels on."""
        return {
            "text": markup,
            "font": {"size": text.font_size},
            "showarrow": False,
            "x": share,
            "xref": "paper",
            "xshift": shift,
            "xanchor": side,
            "align": side,
            "y": 1,
            "yref": "paper",
            "yanchor": "bottom",
        }

    headings = []
    if widths.panel:
        starts = _panel_starts(text, widths.panel)
        for column, start in zip([text.labels, *text.before], starts, strict=True):
            headings.append(heading(column.heading, start / widths.inner, -2))  # less its padding
    else:
        headings.append(heading(text.labels.heading, 0, 0, side="right"))
    for column, shift in zip(text.after, _margin_shifts(text), strict=True):
        headings.append(heading(column.heading, 1, shift))
    return headings


def _stripes(text: SetForest) -> list[dict[str, Any]]:
    """Stripes carry the eye from a label across the plot to its numbers."""
    first_shaded = 1 if text.is_compact else 0
    return [
        {
            "type": "rect",
            "xref": "paper",
            "x0": -5,  # far into both margins
            "x1": 9,
            "y0": text.edges[slots.start],
            "y1": text.edges[slots.stop],
            "line_width": 0,
            "fillcolor": FAINT,
        }
        for slots in text.stripes[first_shaded::2]
    ]


# The text


def _text_trace(text: SetForest, x: Floats, columns: list[list[str]], **style: Any) -> _Trace:
    """One trace for several columns, each of which starts at its x."""
    return _trace(
        x=np.repeat(x, text.slot_count),
        y=np.tile(text.middles, len(columns)),
        xaxis=TEXT_AXIS,
        text=np.array(columns).ravel(),  # an array is not validated item by item
        textposition="middle right",
        textfont={"size": text.font_size},
        cliponaxis=False,
        **style,
    )


def _panel_text(text: SetForest, widths: _Widths) -> _Trace:
    columns = [column.slots for column in (text.labels, *text.before)]
    return _text_trace(text, _panel_starts(text, widths.panel), columns, mode="text")


def _margin_text(text: SetForest, widths: _Widths) -> _Trace:
    """Text at fixed pixels right of the plot, however wide that is.

    An axis for each column would double the time to draw the figure, so unseen markers on the
    plot's edge hold the text off.
    """
    sizes = SIZE_PER_SHIFT * np.repeat(_margin_shifts(text), text.slot_count)
    edge = np.full(len(text.after), widths.inner)
    columns = [column.slots for column in text.after]
    marker = {"size": sizes, "opacity": 0}
    return _text_trace(text, edge, columns, mode="markers+text", marker=marker)


def _click_targets(text: SetForest, widths: _Widths) -> list[_Trace]:
    """Unseen points across the panel, in each row that can be clicked."""
    across = np.arange(10, widths.panel, TARGET_DISTANCE)
    heights = []
    hints = []
    for row, slots in text.rows:
        if row.target is not None:
            heights.append(round(text.middles[slots.start]))
            hints += [literal(row.hint, LONGEST_HINT)] * len(across)
    if not heights:
        return []
    x = np.tile(across, len(heights))
    targets = click_targets(x, np.repeat(heights, len(across)), hints, text.slot_height)
    return [targets.to_plotly_json() | {"xaxis": TEXT_AXIS}]


# The plot


def _guides(text: SetForest) -> list[_Trace]:
    guides = []
    for value, is_dotted in text.forest.guides:
        line = {"color": NEUTRAL, "dash": "dot" if is_dotted else "solid", "width": 1}
        guides.append(_trace([value, value], _top_to_bottom(text), mode="lines", line=line))
    return guides


def _marks(text: SetForest, ends: Floats) -> list[_Trace]:
    """The estimates of all rows, cut off at the `ends` of the axis."""
    markers = COMPACT_MARKERS if text.is_compact else ROOMY_MARKERS
    return [
        *_shrunk_circles(text, ends, markers),
        *_span_bars(text, ends),
        *_intervals(text, ends, markers),
        *_arrows(text, ends),
    ]


def _trace(x: Any, y: Any, **style: Any) -> _Trace:
    return {"type": "scatter", "x": x, "y": y, "hoverinfo": "skip", **style}


def _shrunk_circles(text: SetForest, ends: Floats, markers: _Markers) -> list[_Trace]:
    values = []
    heights = []
    for row, slots in text.rows:
        if row.shrunk:
            values.append(row.shrunk.values[0])
            heights.append(text.middles[slots.start] + SHRUNK_DROP)
    if not values:
        return []
    marker = {
        "symbol": "circle-open",
        "size": markers.shrunk_size,
        "color": markers.shrunk_colour,
        "line_width": 1.5,
    }
    return [_trace(np.clip(values, *ends), heights, mode="markers", marker=marker)]


def _span_bars(text: SetForest, ends: Floats) -> list[_Trace]:
    line = {"color": SPAN_COLOUR, "width": 7}
    bars = []
    for row, slots in text.rows:
        if row.span:
            y = text.middles[slots.start]
            bars.append(
                _trace(np.clip(row.span.values[1:], *ends), [y, y], mode="lines", line=line)
            )
    return bars


def _intervals(text: SetForest, ends: Floats, markers: _Markers) -> list[_Trace]:
    estimated = [(row, row.estimate, slots.start) for row, slots in text.rows if row.estimate]
    if not estimated:
        return []
    rows, estimates, first_slots = zip(*estimated, strict=True)
    heights = text.middles[list(first_slots)]
    values = np.array([estimate.values for estimate in estimates])
    centre, low, high = np.clip(values, *ends).T
    is_overall = np.array([row.kind is RowKind.OVERALL for row in rows])
    sizes = np.where(is_overall, markers.size + 6, markers.size)
    is_on_axis = centre == values[:, 0]
    marker = {
        "color": [COLOURS[row.highlight] for row in rows],
        "size": np.where(is_on_axis, sizes, 0),
        "symbol": np.where(is_overall, "diamond", "square").tolist(),
    }
    bars = {"array": high - centre, "arrayminus": centre - low, "color": NEUTRAL, "width": 0}
    return [_trace(centre, heights, mode="markers", marker=marker, error_x=bars)]


def _arrows(text: SetForest, ends: Floats) -> list[_Trace]:
    """An arrow wherever an interval or a span runs off the axis."""
    left, right = ends
    arrows = []
    for row, slots in text.rows:
        interval = row.estimate or row.span
        if interval is None:
            continue
        _, low, high = interval.values
        if low < left:
            arrows.append((left, text.middles[slots.start], "arrow-left"))
        if high > right:
            arrows.append((right, text.middles[slots.start], "arrow-right"))
    if not arrows:
        return []
    x, y, symbols = zip(*arrows, strict=True)
    return [_trace(x, y, mode="markers", marker={"symbol": symbols, "size": 10, "color": NEUTRAL})]
