"""The grid on which the map of effects and the map of Δ̂ are drawn.

Stratum k stands at x = k and row i at y = i, so a click's y is the row's place. A lead column, for
the overall or the common effect, stands left of the strata.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.arrays import Floats
from engine.document.maps import MapAxes
from engine.render.screen.labels import column_heads, fitted, literal, markup_width, term_labels
from engine.render.screen.style import (
    DIVERGING,
    FAINT,
    QUIET,
    axis,
    click_targets,
    label_axis,
    new_figure,
)

# Pixels.
WIDEST_LABELS = 270
NARROWEST_LABELS = 105
GOOD_TILE = 48  # labels are cut before tiles get narrower
TILE_PADDING = 3
TWO_LINES = 38  # the least height of a row that has them
SMALLEST_TYPE = 11
HEADING_SIZE = 13
POINTER = 18  # the room for the sign before a marked row's label
COLOUR_BAR_HEIGHT = 60

LABELS_SHARE = 0.3  # of the map's width, at most
COLOUR_BAR_SHARE = 0.9  # of the plot's width
ROOMY_STRATA = 10  # a map with no more strata and rows than these has two lines in a row
ROOMY_ROWS = 15
MANY_STRATA = 40  # more are too narrow for the usual gap between tiles


class TileText(NamedTuple):
    """What a tile shows, and what it says on hover. Both are markup."""

    text: str
    hover: str


class TileColours(NamedTuple):
    """The colours of a map's tiles."""

    departures: Floats  # rows × strata, NaN for no colour
    limit: float  # the departure that takes the strongest colour
    centre: str  # the effect that they depart from: "overall" or "common"


class TileLayout:
    """The sizes of a map that is about `width` pixels wide.

    Of those pixels, `lead` go to the lead column and `right` to text after the strata.
    """

    def __init__(
        self, axes: MapAxes, width: int, lead: float, right: float = 0, compact: bool = False
    ) -> None:
        self.axes = axes
        self.width = width
        self.right = max(right, 8)
        self.compact = compact
        self.strata = len(axes.strata)
        self.roomy = self.strata <= ROOMY_STRATA and len(axes.terms) <= ROOMY_ROWS and not compact

        for_tiles_and_labels = width - right - lead
        is_tight = for_tiles_and_labels < WIDEST_LABELS + GOOD_TILE * self.strata
        self.label_size = 12 if is_tight else 14
        room = min(for_tiles_and_labels - GOOD_TILE * self.strata, LABELS_SHARE * width)
        room = np.clip(room, max(NARROWEST_LABELS, LABELS_SHARE * width / 2), WIDEST_LABELS)
        self.labels = term_labels(axes, room, self.label_size, lines=2)
        self.left = 12 + max(markup_width(label, self.label_size) for label in self.labels)
        if not compact:
            self.left += POINTER

        self._place_strata(lead)
        if self.heads.overhang > self.right:  # slanted names take room from the tiles
            self.right = self.heads.overhang + 8
            self._place_strata(lead)
        self.tile_size = SMALLEST_TYPE
        if self.tile_width >= GOOD_TILE - 8:
            self.tile_size = 14 if self.roomy and self.tile_width > 70 else 12

        lead_in_tiles = lead / self.tile_width
        self.lead_x = -0.5 - lead_in_tiles / 2
        self.x_range = (-0.5 - lead_in_tiles, self.strata - 0.4)
        self.row_height = 46 if self.roomy else 30
        if not self.roomy and any("<br>" in label for label in self.labels):
            self.row_height = TWO_LINES

    def _place_strata(self, lead: float) -> None:
        self.tile_width = max((self.width - self.left - self.right - lead) / (self.strata + 0.1), 1)
        self.heads = column_heads(self.axes.strata, self.tile_width, self.label_size)

    def holds(self, markup: str) -> bool:
        """Whether a tile is wide enough for this."""
        return markup_width(markup, self.tile_size) + TILE_PADDING <= self.tile_width

    def lead_heading(self, markup: str) -> dict[str, Any]:
        """The annotation above the lead column."""
        return heading(markup, x=self.lead_x, xref="x")

    def caption(self, what: str) -> dict[str, Any]:
        """The annotation above the strata's names, which says `what` their tiles hold."""
        start = f"<b>{literal(what)}</b>, by "
        room = self.width - self.right - markup_width(start, HEADING_SIZE)
        markup = start + fitted(self.axes.stratum_name, room, HEADING_SIZE * 1.1)
        above = {"xref": "x", "yshift": self.heads.height + 6}
        if markup_width(markup, HEADING_SIZE) > self.strata * self.tile_width:  # it runs leftwards
            return heading(markup, x=self.strata - 0.5, xanchor="right", **above)
        return heading(markup, x=(self.strata - 1) / 2, **above)

    def draw(
        self,
        rows: Sequence[Sequence[TileText]],
        colours: TileColours,
        headings: Sequence[dict[str, Any]],
        marked: int | None,
        overlays: Sequence[go.Scatter] = (),
    ) -> go.Figure:
        """Draw the map, with the `marked` row pointed out. Each row starts with its lead column."""
        coloured = not np.isnan(colours.departures).all()
        figure = self._empty_figure(headings, marked, has_bar=coloured and not self.compact)

        tiles = {"xgap": 3 if self.strata <= MANY_STRATA else 1, "ygap": 3, "hoverinfo": "skip"}
        grey = np.where(np.isnan(colours.departures), 0.0, np.nan)
        figure.add_heatmap(z=grey, colorscale=[(0, FAINT), (1, FAINT)], showscale=False, **tiles)
        if coloured:
            figure.add_heatmap(
                z=colours.departures,
                zmin=-colours.limit,
                zmax=colours.limit,
                colorscale=DIVERGING,
                colorbar=self._colour_bar(colours),
                showscale=not self.compact,
                **tiles,
            )

        y, column = np.indices((len(rows), self.strata + 1)).reshape(2, -1)
        x = np.where(column == 0, self.lead_x, column - 1)
        texts = np.array([tile.text for row in rows for tile in row])
        hovers = [tile.hover for row in rows for tile in row]
        written = texts != ""  # empty ones cost time too
        figure.add_scatter(
            x=x[written],
            y=y[written],
            text=texts[written],
            mode="text",
            textfont={"size": self.tile_size},
            **QUIET,
        )
        # The targets come last, so that nothing lies between them and a click.
        return figure.add_traces([*overlays, click_targets(x, y, hovers, self.row_height - 6)])

    def _empty_figure(
        self, headings: Sequence[dict[str, Any]], marked: int | None, has_bar: bool
    ) -> go.Figure:
        labels = list(self.labels)
        if marked is not None:
            labels[marked] = f"► {labels[marked]}"
        font = {"size": self.label_size}
        top = self.heads.height + (16 if self.compact else 32)
        bottom = COLOUR_BAR_HEIGHT if has_bar else 8
        return new_figure(
            round(self.row_height * len(labels) + top + bottom),
            (self.left, self.right, top, bottom),
            xaxis=axis(**self.heads.ticks, tickfont=font, range=self.x_range, side="top"),
            yaxis=label_axis(labels, tickfont=font, range=[len(labels) - 0.45, -0.55]),
            annotations=list(headings),
            hoverdistance=200,
        )

    def _colour_bar(self, colours: TileColours) -> dict[str, Any]:
        centre = colours.centre
        # The longer is the clearer, since a lower ratio can be the stronger effect.
        ends = [f"a lower number than the {centre} one", f"a higher number than the {centre} one"]
        length = COLOUR_BAR_SHARE * (self.width - self.left - self.right)
        if markup_width(ends[1], HEADING_SIZE) > 0.48 * length:
            ends = [f"below {centre}", f"above {centre}"]
        return {
            "orientation": "h",
            "y": 0,
            "yanchor": "top",
            "len": COLOUR_BAR_SHARE,
            "thickness": 10,
            "outlinewidth": 0,
            "tickvals": [-colours.limit / 2, colours.limit / 2],
            "ticktext": ends,
            "tickangle": 0,
            "ticks": "",
            "tickfont": {"size": 13},
        }


def heading(markup: str, **place: object) -> dict[str, Any]:
    """An annotation that stands on the top edge of a map. `place` says where along it."""
    above = {"y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
    return {"text": markup, "font": {"size": HEADING_SIZE}, **above, **place}
