"""The grid that both maps are drawn on: a row for each term, and a column for each stratum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.arrays import Floats
from engine.data.study import Study
from engine.questions.strata.delta import FOLD_ABOVE
from engine.render.screen.labels import CHARACTER, column_heads, literal, term_label
from engine.render.screen.style import (
    DIVERGING,
    FAINT,
    PAGE_WIDTH,
    axis,
    click_targets,
    label_axis,
    new_figure,
)


class Said(NamedTuple):
    """What a cell shows, and what it says on hover."""

    text: str
    hover: str


def colour_limit(study: Study, *colours: Floats) -> float:
    """The difference that takes the strongest colour. Its floor keeps slight ones pale."""
    floor = study.response.y.std() / 4 if study.family.gaussian else 0.5
    return float(min(max(np.nanmax(np.abs(z), initial=floor) for z in colours), 6 * floor))


class Tiles:
    """A layout for about `width` pixels, of which `lead` go to a column before the strata and
    `right` to labels after them."""

    def __init__(
        self,
        study: Study,
        terms: Sequence[int],
        width: int,
        lead: int,
        right: int = 0,
        compact: bool = False,
    ) -> None:
        self.study, self.terms, self.width, self.compact = study, list(terms), width, compact
        strata = len(study.strata)
        self.roomy = strata <= 10 and len(terms) <= FOLD_ABOVE and not compact
        self.labels = [term_label(study, j, min(width // 26, 38), 1 + self.roomy) for j in terms]
        longest = max(len(line) for label in self.labels for line in label.split("<br>"))
        self.left, self.right = 28 + CHARACTER * longest, right
        self.column = max((width - self.left - right - lead) / strata, 1)
        self.lead = lead / self.column  # in columns
        self.heads = column_heads(study, self.column)

    def holds(self, letters: int) -> bool:
        return self.column >= 6.4 * letters + 2

    def draw(
        self,
        lead_title: str,
        rows: Sequence[Sequence[Said]],
        z: Floats,
        limit: float,
        centre: str,
        marked: int | None = None,
    ) -> go.Figure:
        """`rows` start with the lead column. `z` colours the cells, around what `centre` names.

        A click's y is the row's place.
        """
        heads, strata, lead_x = self.heads, len(self.study.strata), -0.5 - self.lead / 2
        row_height, size = (46, 14) if self.roomy else (30, 13)
        text, hover = map(np.array, zip(*(said for row in rows for said in row), strict=True))
        y, x = (grid.ravel() for grid in np.indices((len(rows), strata + 1)))
        x, coloured = np.where(x == 0, lead_x, x - 1), not np.isnan(z).all()
        top = heads.height + (16 if self.compact else 32)
        bottom = 60 if coloured and not self.compact else 8
        labels = [
            f"► {t}" if j == marked else t for j, t in zip(self.terms, self.labels, strict=True)
        ]
        figure = new_figure(
            round(row_height * len(rows) + top + bottom),
            (self.left, max(8 + heads.overhang, self.right), top, bottom),
            xaxis=axis(
                tickvals=list(range(strata)),
                **heads.ticks,
                tickfont={"size": size},
                range=[-0.5 - self.lead, strata - 0.4],
                side="top",
            ),
            yaxis=label_axis(labels, tickfont={"size": size}, range=[len(rows) - 0.45, -0.55]),
            annotations=[self.title(f"<b>{lead_title}</b>", x=lead_x, xref="x")],
            hoverdistance=200,
        )
        tiles = {"xgap": 3 if strata <= 40 else 1, "ygap": 3, "hoverinfo": "skip"}
        empty = np.where(np.isnan(z), 0.0, np.nan)
        figure.add_heatmap(z=empty, colorscale=[(0, FAINT), (1, FAINT)], showscale=False, **tiles)
        if coloured:
            scale = {"zmin": -limit, "zmax": limit, "colorscale": DIVERGING}
            bar = self._colour_bar(limit, centre)
            figure.add_heatmap(z=z, colorbar=bar, showscale=not self.compact, **scale, **tiles)
        written = text != ""  # empty ones cost time too
        figure.add_scatter(
            x=x[written],
            y=y[written],
            text=text[written],
            mode="text",
            textfont={"size": 14 if self.roomy and self.column > 70 else 12},
            hoverinfo="skip",
            showlegend=False,
        )
        return figure.add_trace(click_targets(x, y, list(hover), row_height - 6))

    def caption(self, figure: go.Figure, what: str) -> None:
        """Say above the strata what their cells hold."""
        text = f"<b>{what}</b>, by {literal(self.study.stratum_name, 40, 1)}"
        rise = self.heads.height + 6
        middle = (len(self.study.strata) - 1) / 2
        figure.add_annotation(self.title(text, x=middle, xref="x", yshift=rise))

    @staticmethod
    def title(text: str, **place: object) -> dict[str, object]:
        above = {"y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
        return {"text": text, "font": {"size": 13}, **above, **place}

    def _colour_bar(self, limit: float, centre: str) -> dict[str, object]:
        lower, higher = "below", "above"
        if self.width >= PAGE_WIDTH:  # a lower ratio can be the stronger effect
            lower, higher, centre = (
                "a lower number than",
                "a higher number than",
                f"the {centre} one",
            )
        return {
            "orientation": "h",
            "y": 0,
            "yanchor": "top",
            "len": 0.7,
            "thickness": 10,
            "outlinewidth": 0,
            "tickvals": [-0.6 * limit, 0.6 * limit],
            "ticktext": [f"{lower} {centre}", f"{higher} {centre}"],
            "tickangle": 0,
            "ticks": "",
            "tickfont": {"size": 13},
        }
