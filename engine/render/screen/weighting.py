"""The balance of the covariates and the overlap of propensity scores, on the screen.

There can be dozens of panels, and Plotly is slow with an axis for each. So all are drawn on one
pair of hidden axes: the vertical one counts pixels from the top, and the other counts panels.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.document.weighting import (
    AFTER,
    BEFORE,
    DIFFERENCE_TITLE,
    BalanceDots,
    ScoreOverlap,
    panels_across,
)
from engine.render.screen.labels import fitted, literal, markup_width
from engine.render.screen.style import (
    ACCENT,
    FAINT,
    NEUTRAL,
    ORANGE,
    QUIET,
    axis,
    new_figure,
)

# Pixels.
SIZE = 13  # of type
SMALL_SIZE = 12
LINE = 16
ROW_HEIGHT = 21  # with a label of one line
TICKS_HEIGHT = 30
HISTOGRAM_HEIGHT = 52  # of one arm
INSET = 18  # of a panel's axis from each side of its column
LEAST_PANEL = 125
LEAST_HISTOGRAM = 165
WIDEST_PANEL = 420
EDGE = 4

WIDEST_LABELS = 0.36  # of the figure

# They differ in shape and filling too, so that no reader needs the colours.
BEFORE_MARKER = {"symbol": "circle-open", "size": 9, "color": NEUTRAL, "line": {"width": 1.5}}
AFTER_MARKER = {"symbol": "circle", "size": 8, "color": ACCENT}
BEYOND_MARKER = {"symbol": "diamond", "size": 11, "color": ORANGE}
UPPER_BARS = {"color": ACCENT, "line": {"color": NEUTRAL, "width": 0.5}}
LOWER_BARS = {"color": "rgba(128,134,142,0.3)", "line": {"color": NEUTRAL, "width": 1}}


@dataclass
class _Segments:
    """Straight lines that look alike, and so are one trace."""

    x: list[float | None] = field(default_factory=list)
    y: list[float | None] = field(default_factory=list)

    def add(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self.x += [*x, None]
        self.y += [*y, None]

    def trace(self, **line: Any) -> go.Scatter:
        style = {"color": NEUTRAL, "width": 1} | line
        return go.Scatter(x=self.x, y=self.y, mode="lines", line=style, **QUIET)


@dataclass
class _Points:
    """Markers that look alike, or texts, each with its words."""

    x: list[float] = field(default_factory=list)
    y: list[float] = field(default_factory=list)
    words: list[str] = field(default_factory=list)

    def add(self, x: float, y: float, words: str) -> None:
        self.x.append(x)
        self.y.append(y)
        self.words.append(words)

    def markers(self, marker: Mapping[str, Any]) -> go.Scatter:
        return go.Scatter(
            x=self.x,
            y=self.y,
            mode="markers",
            marker=marker,
            hovertext=np.array(self.words),
            hoverinfo="text",
            showlegend=False,
            cliponaxis=False,
        )

    def texts(self, size: int, position: str = "middle center") -> go.Scatter:
        return go.Scatter(
            x=self.x,
            y=self.y,
            text=self.words,
            mode="text",
            textposition=position,
            textfont={"size": size},
            cliponaxis=False,
            **QUIET,
        )


class _PanelGrid:
    """Rows of panels under a legend, with their titles and ticks, laid out from the top down."""

    def __init__(self, titles: Sequence[str], width: int, left: float, least_panel: int) -> None:
        self.titles = titles
        self.width = width
        self.left = left
        self.room = width - left - EDGE
        self.across = panels_across(len(titles), self.room, least_panel)
        self.panel_width = min(self.room / self.across, WIDEST_PANEL)
        self.y = 0.0
        self.frame = _Segments()
        self.headings = _Points()
        self.small_texts = _Points()
        self.legend: list[go.Scatter] = []

    def x(self, panel: int, share: float) -> float:
        """The place of a point that lies so far along a panel's axis."""
        inset = INSET / self.panel_width
        return panel % self.across + inset + share * (1 - 2 * inset)

    def add_legend(self, markers: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
        """Name the markers, as many in a line as fit. Plotly's own would wrap over the panels."""
        names = _Points()
        pixels = 0.0
        self.y += ROW_HEIGHT / 2
        for name, marker in markers:
            markup = fitted(name, self.width - 2 * LINE, SIZE)
            length = markup_width(markup, SIZE) + 2 * LINE
            if pixels and pixels + length > self.width:
                pixels = 0.0
                self.y += ROW_HEIGHT
            start = (pixels + LINE / 2) / self.panel_width
            start -= self.left / self.panel_width
            self.legend.append(_Points([start], [self.y], [markup]).markers(marker))
            names.add(start + 10 / self.panel_width, self.y, markup)
            pixels += length
        self.legend.append(names.texts(SIZE, "middle right"))
        self.y += ROW_HEIGHT

    def rows(self, height: float, ticks: Mapping[float, str]) -> Iterator[tuple[range, float]]:
        """Each row's panels and the top of their plots. `ticks` are by their share of the axis."""
        for first in range(0, len(self.titles), self.across):
            panels = range(first, min(first + self.across, len(self.titles)))
            room = 0.88 * self.panel_width  # bold type is wider
            titles = [fitted(self.titles[i], room, SIZE, 3, self.titles) for i in panels]
            top = self.y + LINE * (1 + max(title.count("<br>") for title in titles)) + EDGE
            bottom = top + height
            for i, title in zip(panels, titles, strict=True):
                middle = top - EDGE - LINE * (1 + title.count("<br>")) / 2
                self.headings.add(self.x(i, 0.5), middle, f"<b>{title}</b>")
                self.frame.add((self.x(i, 0), self.x(i, 1)), (bottom, bottom))
                for share, text in ticks.items():
                    self.frame.add((self.x(i, share), self.x(i, share)), (bottom, bottom + EDGE))
                    self.small_texts.add(self.x(i, share), bottom + 13, literal(text))
            yield panels, top
            self.y = bottom + TICKS_HEIGHT

    def figure(
        self, title: str, under: Sequence[Any], over: Sequence[Any], **layout: Any
    ) -> go.Figure:
        """The figure, with the axis' `title`, and some traces `under` and `over` the frames."""
        used = self.across * self.panel_width
        markup = fitted(title, min(used + self.left, self.width) - 2 * EDGE, SIZE, 2)
        half = markup_width(markup, SIZE) / 2
        middle = min(used / 2, self.room - half) / self.panel_width
        height = LINE * (1 + markup.count("<br>"))
        self.headings.add(middle, self.y - EDGE + height / 2, markup)
        bottom = round(self.y + height + EDGE)
        across = [-self.left / self.panel_width, (self.room + EDGE) / self.panel_width]
        figure = new_figure(
            bottom,
            (0, 0, 0, 0),
            xaxis=axis(range=across, visible=False),
            yaxis=axis(range=[bottom, 0], visible=False),
            **layout,
        )
        texts = [self.headings.texts(SIZE), self.small_texts.texts(SMALL_SIZE)]
        return figure.add_traces([*under, self.frame.trace(), *over, *texts, *self.legend])


def draw_balance(plot: BalanceDots, width: int) -> go.Figure:
    """Draw a row for each covariate in each row of panels, with a dot before and a dot after."""
    names = plot.covariates
    labels = [fitted(name, WIDEST_LABELS * width, SIZE, 2, names) for name in names]
    heights = np.array([ROW_HEIGHT + LINE * label.count("<br>") for label in labels])
    middles = heights.cumsum() - heights / 2
    left = max(markup_width(label, SIZE) for label in labels) + EDGE
    grid = _PanelGrid([panel.title for panel in plot.panels], width, left, LEAST_PANEL)
    legend = [(BEFORE, BEFORE_MARKER), (AFTER, AFTER_MARKER)]
    if any((panel.after > plot.limit).any() for panel in plot.panels):
        legend.append((plot.beyond_limit, BEYOND_MARKER))
    grid.add_legend(legend)

    end = plot.axis_end
    stripes = _Segments()
    limits = _Segments()
    row_labels = _Points()
    before_dots = _Points()
    after_dots = _Points()
    beyond_dots = _Points()
    ticks = {value / end: text for value, text in plot.ticks.items()}
    for panels, top in grid.rows(heights.sum(), ticks):
        rows = top + middles
        upright = (top, top + heights.sum())
        for label, y in zip(labels, rows, strict=True):
            row_labels.add(0, y, label)
        for y in rows[::2]:
            stripes.add((-left / grid.panel_width, len(panels)), (y, y))
        for i in panels:
            panel = plot.panels[i]
            if panel.absent:
                grid.small_texts.add(grid.x(i, 0.5), rows[0], literal(panel.absent))
                continue
            grid.frame.add((grid.x(i, 0), grid.x(i, 0)), upright)
            limits.add((grid.x(i, plot.limit / end), grid.x(i, plot.limit / end)), upright)
            for name, y, before, after in zip(names, rows, panel.before, panel.after, strict=True):
                if np.isnan(after):
                    continue
                hover = f"<b>{literal(panel.title, 60)}</b><br>{literal(name, 60)}<br>"
                if np.isnan(before):
                    hover += f"{after:.2f} after"
                else:
                    hover += f"{before:.2f} before, {after:.2f} after"
                    before_dots.add(grid.x(i, min(before / end, 1)), y, hover)
                dots = beyond_dots if after > plot.limit else after_dots
                dots.add(grid.x(i, min(after / end, 1)), y, hover)

    over = [
        limits.trace(dash="dash"),
        before_dots.markers(BEFORE_MARKER),
        after_dots.markers(AFTER_MARKER),
        beyond_dots.markers(BEYOND_MARKER),
        row_labels.texts(SIZE, "middle left"),
    ]
    return grid.figure(DIFFERENCE_TITLE, [stripes.trace(color=FAINT, width=ROW_HEIGHT)], over)


def draw_overlap(plot: ScoreOverlap, width: int) -> go.Figure:
    """Draw each group's two histograms back to back."""
    grid = _PanelGrid([panel.title for panel in plot.panels], width, 0, LEAST_HISTOGRAM)
    square = {"symbol": "square", "size": 12}
    grid.add_legend([(plot.legend[0], UPPER_BARS | square), (plot.legend[1], LOWER_BARS | square)])

    keys = ("x", "width", "base", "y", "hovertext")
    upper: dict[str, list[Any]] = {key: [] for key in keys}
    lower: dict[str, list[Any]] = {key: [] for key in keys}
    for panels, top in grid.rows(2 * HISTOGRAM_HEIGHT + EDGE, plot.ticks):
        middle = top + HISTOGRAM_HEIGHT
        for i in panels:
            panel = plot.panels[i]
            if panel.absent:
                grid.small_texts.add(grid.x(i, 0.5), middle, literal(panel.absent))
                continue
            grid.frame.add((grid.x(i, 0), grid.x(i, 1)), (middle, middle))
            arms = (
                (upper, plot.exposed, panel.exposed, -1),
                (lower, plot.reference, panel.reference, 1),
            )
            for trace, arm, bars, direction in arms:
                for bar in bars:
                    trace["x"].append(grid.x(i, (bar.low + bar.high) / 2))
                    trace["width"].append(grid.x(i, bar.high) - grid.x(i, bar.low))
                    trace["base"].append(middle)
                    trace["y"].append(direction * HISTOGRAM_HEIGHT * bar.density / panel.tallest)
                    trace["hovertext"].append(
                        f"<b>{literal(panel.title, 60)}</b><br>{literal(arm, 60)}<br>"
                        f"{bar.share:.1%} have a score of {bar.low:.0%} to {bar.high:.0%}"
                    )

    traces = [
        go.Bar(marker=marker, hoverinfo="text", showlegend=False, **values)
        for values, marker in ((upper, UPPER_BARS), (lower, LOWER_BARS))
    ]
    return grid.figure(plot.score_title, traces, [], barmode="overlay")
