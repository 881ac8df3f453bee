"""A comparison of methods on the screen: their maps of Δ̂, and their losses.

The maps are one figure, so that a row's label is written once and all rows line up. Its axes count
pixels of the width that it is laid out for. Maps that do not fit beside each other go on below.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.document.maps import NOT_AVAILABLE, DeltaMap, DeltaMaps, JointTile
from engine.document.plots import Shortfalls
from engine.render.screen.labels import (
    column_heads,
    distinct,
    fitted,
    literal,
    markup_width,
    term_labels,
)
from engine.render.screen.style import (
    BLUE,
    DIVERGING,
    FAINT,
    NEUTRAL,
    PAGE_WIDTH,
    QUIET,
    SMALL,
    axis,
    click_targets,
    label_axis,
    new_figure,
    top_down,
)

# Pixels.
ROW_HEIGHT = 36
TITLE_HEIGHT = 30
COMMON_WIDTH = 62  # of a map's first column
GUTTER = 20  # between maps
NARROWEST_TILE = 12
LEGIBLE_TILE = 30  # in a narrow window, maps go below each other before their numbers go
WIDEST_TILE = 110
TWO_LINES = 32  # of the strata's names
LETTER = 7  # about, in the maps' text

LABEL_SHARE = 0.2  # of the width, at most
METHODS_SHARE = 0.35  # the same for the names beside the losses
LONGEST_UPENDED = 16  # characters in a stratum's name that stands on end
MOST_EQUALS_SIGNS = 160  # in a map of more tiles, those at the common effect stay empty


class _Grid(NamedTuple):
    """The sizes that all maps share, in pixels."""

    across: int  # maps beside each other
    tile: float  # the width of a stratum's column
    heads: list[str]  # the strata's names, as markup
    are_upended: bool  # those names
    top: float  # from a map's top edge to its first row
    map_width: float
    map_height: float

    def corner(self, place: int) -> tuple[float, float]:
        """The left and the top edge of a map."""
        line, column = divmod(place, self.across)
        return column * (self.map_width + GUTTER), line * (self.map_height + GUTTER)


def draw_delta_maps(plot: DeltaMaps, width: int) -> go.Figure:
    """Draw each method's common effects, and as coloured tiles the strata that it set apart."""
    axes = plot.maps[0].axes
    labels = term_labels(axes, LABEL_SHARE * width, 13, lines=2)
    left = 16 + max(markup_width(label, 13) for label in labels)
    room = width - left
    grid = _grid(plot, room, NARROWEST_TILE if width >= PAGE_WIDTH else LEGIBLE_TILE)

    traces = []
    headings = []
    for place, delta_map in enumerate(plot.maps):
        traces += _tiles(delta_map, plot.methods[place], grid, place)
        headings += _headings(plot, grid, place)
    first_in_line = range(0, len(plot.maps), grid.across)
    row_places = np.concatenate([_row_places(grid, place, len(labels)) for place in first_in_line])
    height = len(first_in_line) * (grid.map_height + GUTTER) - GUTTER
    rows = label_axis(labels * len(first_in_line), range=[height, 0], tickfont={"size": 13})
    figure = new_figure(
        round(height) + 8,
        (left, 0, 4, 4),
        xaxis=axis(range=[0, room], visible=False),
        yaxis=rows | {"tickvals": row_places},
        annotations=headings,
    )
    return figure.add_traces(traces)


def _grid(plot: DeltaMaps, room: float, narrowest_tile: float) -> _Grid:
    axes = plot.maps[0].axes
    strata = len(axes.strata)
    narrowest_map = COMMON_WIDTH + max(strata * narrowest_tile, 2 * COMMON_WIDTH)
    fitting = int((room + GUTTER) // (narrowest_map + GUTTER))
    lines = math.ceil(len(plot.maps) / min(max(fitting, 1), 3))
    across = math.ceil(len(plot.maps) / lines)
    for_tiles = (room - (across - 1) * GUTTER) / across - COMMON_WIDTH
    tile = min(max(for_tiles / strata, 1), WIDEST_TILE)

    upright = column_heads(axes.strata, tile, size=12)
    heads = upright.ticks["ticktext"]
    heads_height = upright.height
    if upright.are_slanted:  # a slanted name would reach into the next map
        head_lines = 2 if tile >= TWO_LINES else 1
        heads = [distinct(name, axes.strata, LONGEST_UPENDED, head_lines) for name in axes.strata]
        heads_height = 8 + LETTER * min(max(map(len, axes.strata)), LONGEST_UPENDED)
    top = TITLE_HEIGHT + max(heads_height, 20)
    return _Grid(
        across=across,
        tile=tile,
        heads=heads,
        are_upended=upright.are_slanted,
        top=top,
        map_width=COMMON_WIDTH + strata * tile,
        map_height=top + ROW_HEIGHT * len(axes.terms),
    )


def _row_places(grid: _Grid, place: int, rows: int) -> np.ndarray:
    return grid.corner(place)[1] + grid.top + ROW_HEIGHT * (np.arange(rows) + 0.5)


def _column_places(grid: _Grid, place: int) -> np.ndarray:
    """The middle of a map's column of common effects, and then of each stratum's."""
    strata = COMMON_WIDTH + grid.tile * (np.arange(len(grid.heads)) + 0.5)
    return grid.corner(place)[0] + np.array([COMMON_WIDTH / 2, *strata])


def _headings(plot: DeltaMaps, grid: _Grid, place: int) -> list[dict[str, Any]]:
    """A map's title, and the names of its columns."""
    left, top = grid.corner(place)
    title = f"<b>{literal(plot.methods[place], int(grid.map_width / LETTER), 1)}</b>"
    if LETTER * len(f"{plot.methods[place]} {plot.estimates[place]}") < grid.map_width:
        title += f" {SMALL.format(plot.estimates[place])}"
    plain = {"showarrow": False, "font": {"size": 12}, "yanchor": "bottom", "y": top + grid.top}
    in_corner = {"x": left, "y": top, "xanchor": "left", "yanchor": "top", "font": {"size": 15}}
    common, *strata = _column_places(grid, place)
    headings = [plain | in_corner | {"text": title}, plain | {"text": "Common", "x": common}]
    for x, head in zip(strata, grid.heads, strict=True):
        headings.append(plain | {"text": head, "x": x, "textangle": -90 if grid.are_upended else 0})
    return headings


def _tiles(plot: DeltaMap, method: str, grid: _Grid, place: int) -> list[go.Heatmap | go.Scatter]:
    """One map's grey tiles, coloured tiles, numbers and hovers."""
    columns = _column_places(grid, place)
    rows = _row_places(grid, place, len(plot.rows))
    tiles = {
        "x0": columns[1],
        "dx": grid.tile,
        "y0": rows[0],
        "dy": ROW_HEIGHT,
        "xgap": 3 if grid.tile > 2 * NARROWEST_TILE else 1,
        "ygap": 3,
        "showscale": False,
        "hoverinfo": "skip",
    }
    grey = np.where(np.isnan(plot.departures), 0.0, np.nan)
    traces = [go.Heatmap(z=grey, colorscale=[(0, FAINT), (1, FAINT)], **tiles)]
    if not np.isnan(plot.departures).all():
        limits = {"zmin": -plot.limit, "zmax": plot.limit}
        traces.append(go.Heatmap(z=plot.departures, colorscale=DIVERGING, **limits, **tiles))

    texts = []
    hovers = []
    at_common = "=" if plot.departures.size <= MOST_EQUALS_SIGNS else ""
    for term, row in zip(plot.axes.terms, plot.rows, strict=True):
        title = f"{literal(method)}<br><b>{literal(term.label)}</b>"
        common = literal(row.common)
        texts.append(f"<b>{common}</b>" if row.has_common else common)
        hovers.append(f"{title}<br>Common effect: {common}")
        for stratum, tile in zip(plot.axes.strata, row.tiles, strict=True):
            texts.append(_tile_text(tile, grid.tile) or at_common)
            hovers.append(f"{title}<br>{literal(stratum)}<br>{literal(tile.details)}")
    x = np.tile(columns, len(rows))
    y = np.repeat(rows, len(columns))
    written = np.array(texts) != ""  # empty ones cost time too
    numbers = go.Scatter(
        x=x[written],
        y=y[written],
        text=np.array(texts)[written],
        mode="text",
        textfont={"size": 12},
        **QUIET,
    )
    return [*traces, numbers, click_targets(x, y, hovers, NARROWEST_TILE)]


def _tile_text(tile: JointTile, width: float) -> str:
    """A tile's number, or a sign where that does not fit. It is empty at the common effect."""
    if not tile.informative:
        return NOT_AVAILABLE if LETTER * len(NOT_AVAILABLE) <= width else "/"
    text = tile.effect
    if LETTER * len(text) > width and text.lstrip("+−").startswith("0."):
        text = text.replace("0.", ".", 1)
    return literal(text) if LETTER * len(text) <= width else "•"


def draw_shortfalls(plot: Shortfalls, width: int) -> go.Figure:
    """Draw each method's shortfall with its interval, beside a line at 0."""
    names = [fitted(shortfall.method, METHODS_SHARE * width, 14, 2) for shortfall in plot.methods]
    left = 16 + max(markup_width(name, 14) for name in names)
    estimates = np.array([shortfall.estimate for shortfall in plot.methods])
    highs = np.array([shortfall.high for shortfall in plot.methods])
    figure = new_figure(
        ROW_HEIGHT * len(names) + 96,
        (left, 16, 8, 88),
        xaxis=axis(fitted(plot.scale, width - left - 16, 14, 2), exponentformat="none"),
        yaxis=label_axis(names, range=top_down(len(names))),
    )
    figure.add_scatter(
        x=estimates,
        y=np.arange(len(names)),
        mode="markers",
        marker={"size": 10, "color": BLUE},
        error_x={"array": highs - estimates, "color": NEUTRAL, "width": 0},
        hoverinfo="x",
        showlegend=False,
    )
    return figure.add_vline(0, line={"color": NEUTRAL, "width": 1})
