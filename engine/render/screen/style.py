"""What all figures share: colours, layout, and axes for effects."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study

# Okabe and Ito's colour-blind-safe set, less black and yellow, then three of Paul Tol's.
STRATUM_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999933",
                   "#AA4499", "#44AA99")  # fmt: skip
PAGE_WIDTH = 1100  # pixels, in a laptop's browser
NEUTRAL, FAINT, CLEAR = "#7f868e", "rgba(128,134,142,0.10)", "rgba(0,0,0,0)"
ACCENT, ABOVE = "#2f8fcf", "#D55E00"  # legible in both themes
SMALL = "<span style='font-size:12px'>{}</span>"
# Translucent, so that the theme's text colour stays legible on it.
DIVERGING = (
    (0, "rgba(30,130,215,0.80)"),
    (0.4999, "rgba(30,130,215,0.16)"),
    (0.5001, "rgba(235,115,15,0.16)"),
    (1, "rgba(235,115,15,0.80)"),
)
GREENS = ((0, "rgba(0,158,115,0.06)"), (1, "rgba(0,158,115,0.85)"))


def stratum_colour(k: int) -> str:
    return STRATUM_COLOURS[k % len(STRATUM_COLOURS)]


def new_figure(height: int, room: Sequence[float] = (8, 8, 8, 8), **layout: Any) -> go.Figure:
    """`room` is the left, right, top and bottom margin. Plotly widens one that is too small, but
    must then draw the figure again."""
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
    """Labels at 0, 1, 2, …: on a category axis Plotly would read "1" and "10" as numbers."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(labels)}
    # Or Plotly measures each label, to see whether to hide it.
    return axis(ticklabeloverflow="allow", **options) | ticks


def effect_axis(study: Study, title: str, values: Sequence[float] | np.ndarray) -> dict[str, Any]:
    return value_axis(study.family.multiplicative, title, values)


def value_axis(ratios: bool, title: str, values: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """An axis that covers the values and "no effect"; logarithmic for ratios."""
    shown = np.asarray(values, dtype=float)
    shown = shown[np.isfinite(shown)]
    if not ratios:
        low, high = shown.min(initial=0), shown.max(initial=0)
        pad = 0.06 * (high - low) or 1
        return axis(title, range=[low - pad, high + pad])
    logs = np.log10(np.clip(shown, 1e-3, 1e3))
    low, high = logs.min(initial=0), logs.max(initial=0)
    pad = 0.06 * (high - low) or 0.1
    options: dict[str, Any] = {"type": "log", "range": [low - pad, high + pad]}
    if high - low > 0.6:
        steps = (1, 2, 5) if high - low < 2.5 else (1,)
        ticks = [s * 10.0**e for e in range(math.floor(low), math.ceil(high) + 1) for s in steps]
        options |= {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
    return axis(title, **options)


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
