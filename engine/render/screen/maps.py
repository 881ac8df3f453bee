"""The maps of effects, of Δ̂ and of stability on the screen.

A tile too narrow for its number shows a sign in its place, and keeps the number for the hover.
Where a map can scroll sideways, `least_map_width` says how wide it should be to avoid that.
"""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.document.maps import (
    NOT_AVAILABLE,
    DeltaMap,
    DeltaRow,
    EffectsMap,
    EffectsRow,
    JointTile,
    OwnTile,
    StabilityMap,
)
from engine.render.screen.labels import column_heads, literal, markup_width, term_labels
from engine.render.screen.style import (
    GREENS,
    NEUTRAL,
    PAGE_WIDTH,
    QUIET,
    SMALL,
    axis,
    label_axis,
    new_figure,
    top_down,
)
from engine.render.screen.tiles import (
    GOOD_TILE,
    HEADING_SIZE,
    LABELS_SHARE,
    NARROWEST_LABELS,
    POINTER,
    SMALLEST_TYPE,
    TILE_PADDING,
    TWO_LINES,
    WIDEST_LABELS,
    TileColours,
    TileLayout,
    TileText,
    heading,
)

# Pixels.
PADDING = 14  # of a column of text beside the tiles
COMMON_WIDTH = 72  # of the common effects
WIDEST_NEEDED = 33  # of a tile. A rare longer number does not widen the whole map.

TESTS_HEADING = f"<b>Does it differ?</b><br>{SMALL.format('adjusted p')}"
OVERALL_HEADING = f"<b>Overall</b><br>{SMALL.format('95% interval')}"
STACKED_LETTERS = 16  # in a line of words beside the tiles
MOST_EQUALS_SIGNS = 160  # in a map of more tiles, those at the common effect stay empty
BREAK = (np.nan, np.nan)  # ends one line of a trace that holds several
FRAME = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), BREAK]) * (0.48, 0.45)


class _Sides(NamedTuple):
    """The text on both sides of the tiles in a map of effects, with a markup for each row."""

    overall: list[str]
    tests: list[str]

    @property
    def overall_width(self) -> float:
        return PADDING + max(markup_width(text, 13) for text in [OVERALL_HEADING, *self.overall])

    @property
    def tests_width(self) -> float:
        return PADDING + max(markup_width(text, 13) for text in [TESTS_HEADING, *self.tests])


def least_map_width(plot: EffectsMap | DeltaMap | StabilityMap) -> int:
    """The pixels at which a map's tiles hold their numbers, or a laptop's if that is less."""
    beside = NARROWEST_LABELS + POINTER + PADDING
    if isinstance(plot, EffectsMap):
        sides = _sides(plot, stacked=True)
        beside += round(sides.overall_width + sides.tests_width)
        texts = [_without_zero(tile.text) for row in plot.rows for tile in row.tiles]
    elif isinstance(plot, DeltaMap):
        beside += COMMON_WIDTH
        texts = [NOT_AVAILABLE, *(tile.effect for row in plot.rows for tile in row.tiles)]
    else:
        texts = ["100%"]
    widest = max(markup_width(literal(text), SMALLEST_TYPE) for text in set(texts))
    tile = min(widest + TILE_PADDING + 1, WIDEST_NEEDED)
    return min(math.ceil(beside + tile * len(plot.axes.strata)), PAGE_WIDTH)


def draw_effects_map(plot: EffectsMap, width: int) -> go.Figure:
    """Draw the overall effects, the strata's own estimates as tiles, and then the tests."""
    sides = _sides(plot, stacked=False)
    labels_width = min(LABELS_SHARE * width, WIDEST_LABELS)
    for_tiles = width - labels_width - sides.overall_width - sides.tests_width
    stacked = for_tiles < GOOD_TILE * len(plot.axes.strata)
    if stacked:
        sides = _sides(plot, stacked=True)
    layout = TileLayout(plot.axes, width, lead=sides.overall_width, right=sides.tests_width)
    if stacked:
        layout.row_height = max(layout.row_height, TWO_LINES)
    rows = [
        _effects_row(term.label, row, overall, layout)
        for term, row, overall in zip(plot.axes.terms, plot.rows, sides.overall, strict=True)
    ]
    tests_heading = heading(
        TESTS_HEADING,
        x=1,
        xref="paper",
        xanchor="left",
        align="left",
        xshift=6,
        yshift=layout.heads.height - 12 if layout.heads.are_slanted else 0,
    )
    headings = [
        layout.lead_heading(OVERALL_HEADING),
        layout.caption(f"Own {plot.measure}"),
        tests_heading,
    ]
    colours = TileColours(plot.departures, plot.limit, "overall")
    overlays = [_brackets_and_frames(plot), _tests(plot, sides.tests, layout)]
    return layout.draw(rows, colours, headings, marked=None, overlays=overlays)


def _overall_text(row: EffectsRow) -> str:
    return row.overall.text if row.overall else row.absent


def _sides(plot: EffectsMap, stacked: bool) -> _Sides:
    """If they are `stacked`, the texts take two lines, to leave the tiles more room."""
    return _Sides(
        [_overall_markup(row, stacked) for row in plot.rows],
        [_test_markup(row, stacked) for row in plot.rows],
    )


def _overall_markup(row: EffectsRow, stacked: bool) -> str:
    if row.overall is None:
        return literal(row.absent, STACKED_LETTERS if stacked else 0)
    point = f"<b>{literal(row.overall.point)}</b>"
    span = literal(f"({row.overall.span})")
    return f"{point}<br>{SMALL.format(span)}" if stacked else f"{point} {span}"


def _test_markup(row: EffectsRow, stacked: bool) -> str:
    lines = [literal(row.test)]
    if stacked:
        parts = row.test.replace(", ", ",\n", 1).split("\n")
        lines = [literal(part, STACKED_LETTERS) for part in parts]
    if row.confirmed:
        lines = [f"<b>{line}</b>" for line in lines]
    if row.is_tested_with_others:
        lines.append(SMALL.format("its terms together"))
    return "<br>".join(lines)


def _effects_row(label: str, row: EffectsRow, overall: str, layout: TileLayout) -> list[TileText]:
    title = f"<b>{literal(label)}</b>"
    texts = [TileText(overall, f"{title}<br>Overall: {literal(_overall_text(row))}")]
    for stratum, tile in zip(layout.axes.strata, row.tiles, strict=True):
        hover = "<br>".join([title, literal(stratum), *map(literal, tile.details)])
        texts.append(TileText(_own_text(tile, layout), hover))
    return texts


def _without_zero(number: str) -> str:
    """Shorten "0.35" to ".35"."""
    if number.lstrip("+−").startswith("0."):
        return number.replace("0.", ".", 1)
    return number


def _own_text(tile: OwnTile, layout: TileLayout) -> str:
    text = literal(tile.text)
    if not layout.holds(text):
        text = _without_zero(text)
    if not layout.holds(text):
        text = "≠" if tile.confirmed else "·"
    if not tile.confirmed:
        return text
    return _with_remark(f"<b>{text}</b>", "differs", layout)


def _with_remark(markup: str, remark: str, layout: TileLayout) -> str:
    """A tile's text with a second line in small type, if the tile has room for that."""
    second_line = SMALL.format(literal(remark))
    if layout.roomy and layout.holds(second_line):
        return f"{markup}<br>{second_line}"
    return markup


def _covariate_spans(plot: EffectsMap) -> list[tuple[int, int]]:
    """The first and the last row of each covariate."""
    terms = plot.axes.terms
    spans = []
    for _, group in groupby(range(len(terms)), lambda place: terms[place].covariate):
        places = list(group)
        spans.append((places[0], places[-1]))
    return spans


def _brackets_and_frames(plot: EffectsMap) -> go.Scatter:
    """A bracket beside the terms that share a test, and a frame around each confirmed tile."""
    edge = len(plot.axes.strata) - 0.44
    points = []
    for first, last in _covariate_spans(plot):
        if plot.rows[first].is_tested_with_others:
            points += [(edge, first - 0.35), (edge, last + 0.35), BREAK]
    for place, row in enumerate(plot.rows):
        for k, tile in enumerate(row.tiles):
            if tile.confirmed:
                points += list(FRAME + np.array([k, place]))
    x, y = np.reshape(points, (-1, 2)).T
    return go.Scatter(x=x, y=y, mode="lines", line={"color": NEUTRAL, "width": 2.5}, **QUIET)


def _tests(plot: EffectsMap, tests: list[str], layout: TileLayout) -> go.Scatter:
    """Each covariate's test, beside the middle of its rows, since it belongs to no one of them."""
    places = []
    texts = []
    for first, last in _covariate_spans(plot):
        places.append((first + last) / 2)
        texts.append(tests[first])
    return go.Scatter(
        x=[layout.x_range[1]] * len(texts),
        y=places,
        text=texts,
        mode="markers+text",
        marker={"size": 13, "opacity": 0},  # holds the text off the bracket
        textposition="middle right",
        textfont={"size": HEADING_SIZE},
        cliponaxis=False,
        **QUIET,
    )


def draw_delta_map(plot: DeltaMap, width: int) -> go.Figure:
    """Draw the common effects, and as coloured tiles the strata that were set apart."""
    widest = max(markup_width(f"<b>{literal(row.common)}</b>", 14) for row in plot.rows)
    lead_width = max(COMMON_WIDTH, widest + PADDING)
    layout = TileLayout(plot.axes, width, lead_width, compact=plot.compact)
    strata = [literal(stratum) for stratum in plot.axes.strata]
    rows = []
    for term, row in zip(plot.axes.terms, plot.rows, strict=True):
        title = f"<b>{literal(term.label)}</b>"
        common = literal(row.common)
        lead = f"<b>{common}</b>" if row.has_common else common
        texts = [TileText(lead, f"{title}<br>Common effect: {common}")]
        for stratum, tile in zip(strata, row.tiles, strict=True):
            hover = f"{title}<br>{stratum}<br>{literal(tile.details)}"
            texts.append(TileText(_joint_text(tile, row, layout), hover))
        rows.append(texts)

    headings = [layout.lead_heading("<b>Common</b>")]
    if not plot.compact:
        headings.append(layout.caption(f"{plot.name} estimates"))
    colours = TileColours(plot.departures, plot.limit, "common")
    return layout.draw(rows, colours, headings, plot.marked)


def _joint_text(tile: JointTile, row: DeltaRow, layout: TileLayout) -> str:
    if not tile.informative:
        return NOT_AVAILABLE if layout.holds(NOT_AVAILABLE) else "/"
    if not tile.effect:
        return "=" if layout.strata * len(layout.labels) <= MOST_EQUALS_SIGNS else ""
    text = literal(tile.effect)
    if not layout.holds(text):
        text = _without_zero(text)
    if not layout.holds(text):
        return "•"
    if row.has_common:  # without a common effect, the shift is the effect
        return _with_remark(text, f"({tile.shift})", layout)
    return text


def draw_stability_map(plot: StabilityMap, width: int) -> go.Figure:
    """Draw each share as a number on a green of its strength."""
    axes = plot.axes
    strata = len(axes.strata)
    room = np.clip(width - GOOD_TILE * strata, NARROWEST_LABELS, WIDEST_LABELS)
    size = 14 if room == WIDEST_LABELS else SMALLEST_TYPE
    labels = term_labels(axes, room, size, lines=2)
    left = PADDING + max(markup_width(label, size) for label in labels)
    heads = column_heads(axes.strata, (width - left - 8) / strata, size)
    font = {"size": size}
    figure = new_figure(
        round(TWO_LINES * len(labels) + heads.height + 24),
        (left, 8 + heads.overhang, heads.height + 16, 8),
        xaxis=axis(side="top", tickfont=font, range=[-0.5, strata - 0.5], **heads.ticks),
        yaxis=label_axis(labels, tickfont=font, range=top_down(len(labels))),
    )
    figure.add_heatmap(
        z=plot.shares,
        zmin=0,
        zmax=1,
        colorscale=GREENS,
        xgap=3,
        ygap=3,
        showscale=False,
        hoverinfo="skip",
    )
    y, x = np.indices(plot.shares.shape).reshape(2, -1)
    texts = [literal(text) for row in plot.texts for text in row]
    return figure.add_scatter(x=x, y=y, text=texts, mode="text", textfont=font, **QUIET)
