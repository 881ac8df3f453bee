import json

import numpy as np
import plotly.io

from engine.render.screen.style import axis, new_figure
from ui.patches import PageFigure


def figure_of(last):
    figure = new_figure(200, (1, 2, 3, 4), xaxis=axis("dose"))
    return figure.add_scatter(x=np.arange(3), y=np.array([0.1, np.nan, last]))


def sent(figure):
    return json.loads(plotly.io.to_json(PageFigure(figure, clickable=False), validate=False))


def test_a_page_keeps_a_figures_numbers_and_its_own_layout():
    figure = figure_of(1 / 3)
    found = sent(figure)
    assert found["data"] == [{"type": "scatter", "x": [0, 1, 2], "y": [0.1, None, 1 / 3]}]
    assert found["layout"]["margin"] == {"l": 1, "r": 2, "t": 3, "b": 4, "pad": 8}
    assert found["layout"]["xaxis"]["title"]["text"] == "dose"
    assert figure.to_json() == figure_of(1 / 3).to_json()


def test_other_numbers_are_another_revision():
    """Or Plotly could go on showing the old ones."""
    first, again, other = (sent(figure_of(last))["layout"]["datarevision"] for last in (1, 1, 2))
    assert first == again != other
