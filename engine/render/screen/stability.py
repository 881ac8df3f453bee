"""How often each cell was selected over resamples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from engine.data.study import Study
from engine.render.screen.labels import CHARACTER, column_heads, term_label
from engine.render.screen.style import GREENS, PAGE_WIDTH, axis, label_axis, new_figure


def stability_map(
    study: Study, shares: pd.DataFrame, terms: Sequence[int], width: int = PAGE_WIDTH
) -> go.Figure:
    z, letters = shares.to_numpy()[list(terms)], min(width // 21, 38)
    heads = column_heads(study, (width - CHARACTER * letters) / len(study.strata))
    figure = new_figure(
        round(32 * len(terms) + heads.height + 24),
        (8, 8 + heads.overhang, 8, 8),
        xaxis=axis(tickvals=list(range(len(study.strata))), side="top", **heads.ticks),
        yaxis=label_axis(
            [term_label(study, j, letters) for j in terms], range=[len(terms) - 0.5, -0.5]
        ),
    )
    tiles = {"xgap": 3, "ygap": 3, "showscale": False, "hoverinfo": "skip"}
    figure.add_heatmap(z=z, zmin=0, zmax=1, colorscale=GREENS, **tiles)
    y, x = (places.ravel() for places in np.indices(z.shape))
    text = ["n/a" if np.isnan(share) else f"{share:.0%}" for share in z.ravel()]
    figure.add_scatter(x=x, y=y, text=text, mode="text", hoverinfo="skip", showlegend=False)
    return figure
