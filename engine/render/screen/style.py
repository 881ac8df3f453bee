"""What all figures on the screen share: colours, layout, axes, and a way to take clicks.

Plotly checks every property as it is set, so a layout is given at once to `new_figure`, as plain
dictionaries. Updating it afterwards would take several times as long as all the rest.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.render.widths import text_width

PAGE_WIDTH = 1100  # pixels, in a laptop's browser
REPORT_WIDTH = 700  # which fit A4 and US Letter

# Okabe and Ito's colour-blind-safe set, less black and yellow, then three of Paul Tol's.
STRATUM_COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#999933",
    "#AA4499",
    "#44AA99",
)
BLUE = "#0072B2"
ORANGE = "#D55E00"
ACCENT = "#2f8fcf"  # a blue that is legible in both themes
ABOVE = ORANGE  # an effect above the overall one
NEUTRAL = "#7f868e"
FAINT = "rgba(128,134,142,0.10)"
GRID_LINE = "rgba(128,134,142,0.2)"
CLEAR = "rgba(0,0,0,0)"

# Colour scales are translucent, so that the theme's text colour stays legible on them.
DIVERGING = (
    (0, "rgba(30,130,215,0.80)"),
    (0.4999, "rgba(30,130,215,0.16)"),
    (0.5001, "rgba(235,115,15,0.16)"),
    (1, "rgba(235,115,15,0.80)"),
)
GREENS = ((0, "rgba(0,158,115,0.06)"), (1, "rgba(0,158,115,0.85)"))

SMALL = "<span style='font-size:12px'>{}</span>"
# For a trace that only decorates or labels others.
QUIET = {"hoverinfo": "skip", "showlegend": False}

AXIS_PADDING = 0.06  # at each end, as a share of what the axis covers
MOST_EXTREME_RATIO = 1e3  # that an axis stretches to cover
CLOSE_RATIOS = (0.25, 0.5, 0.7, 1, 1.4, 2, 4)
MOST_TICKS = 8


def stratum_colour(k: int) -> str:
    """The colour of the k-th stratum, level or method. Colours repeat after the ninth."""
    return STRATUM_COLOURS[k % len(STRATUM_COLOURS)]


def new_figure(height: int, room: Sequence[float] = (8, 8, 8, 8), **layout: Any) -> go.Figure:
    """An empty figure with its whole layout.

    `room` is the left, right, top and bottom margin. Plotly widens one that is too small, but must
    then draw the figure again.
    """
    defaults = {
        "height": height,
        "template": "none",
        "plot_bgcolor": CLEAR,  # further axes lie on the first, and must not hide it
        "margin": dict(zip("lrtb", room, strict=True)),
        "font": {"size": 14},
        "hovermode": "closest",
        "hoverlabel": {"align": "left"},
        "dragmode": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 13}},
    }
    return go.Figure(layout=defaults | layout)


def axis(title: str = "", **options: Any) -> dict[str, Any]:
    """A plain axis that cannot be zoomed. `options` are Plotly's, and replace the defaults."""
    defaults = {
        "title": {"text": title or None, "font": {"size": 14}},  # Plotly keeps room for ""
        "automargin": True,
        "fixedrange": True,
        "zeroline": False,
        "ticks": "",
        "showgrid": False,
        "tickfont": {"size": 14},
    }
    return defaults | options


def label_axis(labels: Sequence[str], **options: Any) -> dict[str, Any]:
    """An axis with labels at 0, 1, 2, … A category axis would read "1" and "10" as numbers."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(labels)}
    # Unless labels may overflow, Plotly measures each to see whether to hide it.
    return axis(ticklabeloverflow="allow", **options) | ticks


def top_down(rows: int) -> list[float]:
    """The range of a vertical axis on which so many rows run from the top."""
    return [rows - 0.5, -0.5]


def value_axis(ratios: bool, title: str, values: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """An axis that covers the values and "no effect". For `ratios` it is logarithmic."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    if ratios:
        return _ratio_axis(title, finite)
    low = finite.min(initial=0)
    high = finite.max(initial=0)
    padding = AXIS_PADDING * (high - low) or 1
    return axis(title, range=[low - padding, high + padding])


def _ratio_axis(title: str, ratios: np.ndarray) -> dict[str, Any]:
    logs = np.log10(np.clip(ratios, 1 / MOST_EXTREME_RATIO, MOST_EXTREME_RATIO))
    low = logs.min(initial=0)
    high = logs.max(initial=0)
    decades = high - low
    padding = AXIS_PADDING * decades or 0.1
    scale = axis(title, type="log", range=[low - padding, high + padding])
    if decades <= 0.6:  # on a longer axis, Plotly's own ticks would label 0.5 as "5"
        return scale
    steps = (1, 2, 5) if decades < 2.5 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1)
    ticks = [step * 10.0**power for power in powers for step in steps]
    return scale | {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}


def spaced_ticks(scale: dict[str, Any], pixels: float, size: float) -> dict[str, Any]:
    """The densest round ticks whose labels stand apart on a level `value_axis` of this length."""
    start, end = scale["range"]
    is_log = scale.get("type") == "log"
    low, high = (10**start, 10**end) if is_log else (start, end)
    for values in _round_values(low, high, is_log):
        ticks = values[(low <= values) & (values <= high)]
        labels = [f"{tick + 0:,.10g}".replace("-", "−") for tick in ticks]  # + 0 turns −0 into 0
        places = (np.log10(ticks) if is_log else ticks) * pixels / (end - start)
        widths = np.array([text_width(label, size) for label in labels])
        gaps = np.diff(places) - (widths[1:] + widths[:-1]) / 2
        if len(ticks) <= MOST_TICKS and (gaps >= size / 2).all():
            break
    return {"tickvals": ticks.tolist(), "ticktext": labels}


def _round_values(low: float, high: float, is_log: bool) -> Iterator[np.ndarray]:
    """Sets of values for ticks, from the densest to the sparsest."""
    if not is_log or high / low < 2.5:
        power = 10.0 ** math.floor(math.log10((high - low) / MOST_TICKS))
        for step in power * np.array([1, 2, 5, 10, 20, 50, 100]):
            yield step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
        return
    if high / low < 6:
        yield np.array(CLOSE_RATIOS)
    decades = 10.0 ** np.arange(-3, 4)
    for steps in ([1, 2, 5], [1, 3], [1]):
        yield np.outer(decades, steps).ravel()
    yield decades[1::2]
    yield decades[::3]


def click_targets(x: np.ndarray, y: np.ndarray, hover: list[str], size: int) -> go.Scatter:
    """Invisible points over a heat map, which sends no clicks of its own."""
    hidden = {"marker": {"opacity": 0}}
    return go.Scatter(
        x=x,
        y=y,
        mode="markers",
        marker={"symbol": "square", "size": size, "opacity": 0, "color": NEUTRAL},
        selected=hidden,
        unselected=hidden,
        hovertext=np.array(hover),  # an array is not validated item by item
        hoverinfo="text",
        showlegend=False,
    )
