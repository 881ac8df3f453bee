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
from engine.render.screen.labels import CHARACTER, column_heads, distinct_term, literal
from engine.render.screen.style import (
    DIVERGING,
    FAINT,
    PAGE_WIDTH,
    QUIET,
    axis,
    click_targets,
    label_axis,
    new_figure,
)

LONGEST_LABEL = 38  # characters in a line of a row's label
DIGIT = 6.4  # pixels, about, in a tile
ROOMY_STRATA = 10  # a map with no more strata and rows than these has two lines in a row
ROOMY_ROWS = 15
MANY_STRATA = 40  # more are too narrow for the usual gap between tiles
COLOUR_BAR_HEIGHT = 60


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
        self, axes: MapAxes, width: int, lead: int, right: int = 0, compact: bool = False
    ) -> None:
        self.axes = axes
        self.width = width
        self.right = right
        self.compact = compact
        self.strata = len(axes.strata)
        self.roomy = self.strata <= ROOMY_STRATA and len(axes.terms) <= ROOMY_ROWS and not compact

        letters = min(width // 26, LONGEST_LABEL)
        lines = 2 if self.roomy else 1
        self.labels = [
            distinct_term(term.label, term.covariate, axes.all_labels, letters, lines)
            for term in axes.terms
        ]
        longest = max(len(line) for label in self.labels for line in label.split("<br>"))
        self.left = 28 + CHARACTER * longest
        self.tile_width = max((width - self.left - right - lead) / self.strata, 1)
        self.heads = column_heads(axes.strata, self.tile_width)

        lead_in_tiles = lead / self.tile_width
        self.lead_x = -0.5 - lead_in_tiles / 2
        self.x_range = (-0.5 - lead_in_tiles, self.strata - 0.4)
        self.row_height = 46 if self.roomy else 30

    def holds(self, letters: int) -> bool:
        """Whether a tile is wide enough for so many characters."""
        return self.tile_width >= DIGIT * letters + 2

    def lead_heading(self, markup: str) -> dict[str, Any]:
        """The annotation above the lead column."""
        return heading(markup, x=self.lead_x, xref="x")

    def caption(self, what: str) -> dict[str, Any]:
        """The annotation above the strata's names, which says `what` their tiles hold."""
        markup = f"<b>{literal(what)}</b>, by {literal(self.axes.stratum_name, 40, 1)}"
        return heading(markup, x=(self.strata - 1) / 2, xref="x", yshift=self.heads.height + 6)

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
            textfont={"size": 14 if self.roomy and self.tile_width > 70 else 12},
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
        font = {"size": 14 if self.roomy else 13}
        right = max(8 + self.heads.overhang, self.right)
        top = self.heads.height + (16 if self.compact else 32)
        bottom = COLOUR_BAR_HEIGHT if has_bar else 8
        return new_figure(
            round(self.row_height * len(labels) + top + bottom),
            (self.left, right, top, bottom),
            xaxis=axis(**self.heads.ticks, tickfont=font, range=self.x_range, side="top"),
            yaxis=label_axis(labels, tickfont=font, range=[len(labels) - 0.45, -0.55]),
            annotations=list(headings),
            hoverdistance=200,
        )

    def _colour_bar(self, colours: TileColours) -> dict[str, Any]:
        centre = colours.centre
        ends = [f"below {centre}", f"above {centre}"]
        if self.width >= PAGE_WIDTH:  # longer but clearer: a lower ratio can be the stronger effect
            ends = [
                f"a lower number than the {centre} one",
                f"a higher number than the {centre} one",
            ]
        return {
            "orientation": "h",
            "y": 0,
            "yanchor": "top",
            "len": 0.7,
            "thickness": 10,
            "outlinewidth": 0,
            "tickvals": [-0.6 * colours.limit, 0.6 * colours.limit],
            "ticktext": ends,
            "tickangle": 0,
            "ticks": "",
            "tickfont": {"size": 13},
        }


def heading(markup: str, **place: object) -> dict[str, Any]:
    """An annotation that stands on the top edge of a map. `place` says where along it."""
    above = {"y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
    return {"text": markup, "font": {"size": 13}, **above, **place}
