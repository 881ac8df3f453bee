"""How often each cell was selected over resamples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.data.study import Study
from engine.present.figures.style import GREENS, label_axis, literal, new_figure


def stability_map(study: Study, shares: pd.DataFrame, terms: Sequence[int]) -> go.Figure:
    z, few = shares.to_numpy()[list(terms)], len(study.strata) <= 10
    figure = new_figure(
        32 * len(terms) + (60 if few else 130),
        xaxis=label_axis(
            [literal(label, 14, 2 if few else 1) for label in study.strata], side="top"
        ),
        yaxis=label_axis(
            [literal(study.terms[j].label, 38, 1) for j in terms], range=[len(terms) - 0.5, -0.5]
        ),
    )
    tiles = {"xgap": 3, "ygap": 3, "showscale": False, "hoverinfo": "skip"}
    figure.add_heatmap(z=z, zmin=0, zmax=1, colorscale=GREENS, **tiles)
    y, x = (places.ravel() for places in np.indices(z.shape))
    text = ["n/a" if np.isnan(share) else f"{share:.0%}" for share in z.ravel()]
    figure.add_scatter(x=x, y=y, text=text, mode="text", hoverinfo="skip", showlegend=False)
    return figure
