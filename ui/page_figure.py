"""A figure in the form that the browser draws once.

Streamlit draws a figure unseen, measures it, and hands Plotly a copy. Plotly draws that anew if it
finds a change, and it takes any template, packed array or overlaid axis for one. So the page's look
is written into the layout, in colours that suit both themes, and arrays go as lists.
"""

from typing import Any
from zlib import crc32

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

Spec = dict[str, Any]

FONT = '"Source Sans", sans-serif'  # Streamlit's own
GREY = "#7f868e"
LOOK: Spec = {
    "font": {"family": FONT, "color": GREY},  # style.css gives text the theme's colour
    "paper_bgcolor": "rgba(0,0,0,0)",
    "margin": {"pad": 8},
    "legend": {"valign": "top"},
    "hoverlabel": {
        "bgcolor": "#31333f",
        "bordercolor": GREY,
        "font": {"family": FONT, "color": "white", "size": 13},
    },
}
AXES: dict[str, Spec] = {
    "xaxis": {"title": {"standoff": 20}},
    "yaxis": {"title": {"standoff": 24}},
}


def _filled(given: Spec, defaults: Spec) -> Spec:
    nested = {
        name: _filled(given[name], value)
        for name, value in defaults.items()
        if isinstance(value, dict) and name in given
    }
    return defaults | given | nested


class PageFigure(go.Figure):
    """Streamlit would check a plain dictionary item by item, and add a template to it."""

    def __init__(self, figure: go.Figure, clickable: bool) -> None:
        super().__init__(layout={"template": {}})
        layout = figure.layout.to_plotly_json()
        layout.pop("template", None)
        axes = {name: AXES[name[:5]] for name in layout if name[:5] in AXES}
        clicks = {"clickmode": "event+select"} if clickable else {}  # as Streamlit would set it
        self._spec: Spec = {
            "data": [trace.to_plotly_json() for trace in figure.data],
            "layout": _filled(layout, LOOK | axes | clicks),
        }
        # Without a revision, Plotly takes a copied list for a changed one too.
        self._spec["layout"]["datarevision"] = crc32(to_json_plotly(self._spec).encode())

    def to_dict(self) -> Spec:
        return self._spec
