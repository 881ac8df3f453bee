"""Means over simulated data sets, with Monte Carlo error bands."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb
from plotly.subplots import make_subplots

from engine.render.screen.labels import literal
from engine.render.screen.style import STRATUM_COLOURS, axis, new_figure

FACTOR_TITLES = {
    "visits": "rows for each patient",
    "bend": "strength of the curve",
    "snr": "signal-to-noise ratio",
    "sp_glob": "share with a common effect",
    "sp_spec": "share of deviations",
    "differences": "deviating effects",
    "overlap": "share of effects in common",
    "c": "sample size, rescaled",
    "heterogeneity": "share of effects that deviate",
    "strata": "number of strata",
}
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star")
PANELS_ACROSS = 3


def curves(means: pd.DataFrame, factors: Sequence[str], title: str, height: int = 380) -> go.Figure:
    """From columns method, mean, sem and the factors: a panel per value of all but the last."""
    *facets, along = factors
    panels = list(means.groupby(facets, sort=False)) if facets else [((), means)]
    across = min(len(panels), PANELS_ACROSS)
    down = -(-len(panels) // across)
    names = [
        "<br>".join(f"{FACTOR_TITLES[f]}: {v:g}" for f, v in zip(facets, key, strict=True))
        for key, _ in panels
    ]
    figure = make_subplots(
        down,
        across,
        subplot_titles=names if facets else None,
        vertical_spacing=0.22 if down > 1 else 0,
        figure=new_figure(
            height * down,
            margin={"l": 8, "r": 8, "t": 8 + 22 * len(facets), "b": 8},
            legend={"font": {"size": 14}},
        ),
    )
    methods = list(means["method"].unique())
    for place, (_, panel) in enumerate(panels):
        where = {"row": place // across + 1, "col": place % across + 1}
        for method, line in panel.groupby("method", sort=False):
            i, x, band = methods.index(method), line[along].to_numpy(), 1.96 * line["sem"].fillna(0)
            colour = STRATUM_COLOURS[i % len(STRATUM_COLOURS)]
            figure.add_scatter(
                x=np.append(x, x[::-1]),
                y=np.append(line["mean"] + band, (line["mean"] - band)[::-1]),
                mode="none",
                fill="toself",
                fillcolor="rgba({}, {}, {}, 0.16)".format(*hex_to_rgb(colour)),
                legendgroup=str(method),
                showlegend=False,
                hoverinfo="skip",
                **where,
            )
            figure.add_scatter(
                x=x,
                y=line["mean"],
                mode="lines+markers",
                line={
                    "color": colour,
                    "width": 2.5,
                    "dash": "dot" if i >= len(STRATUM_COLOURS) else None,
                },
                marker={"symbol": SYMBOLS[i % len(SYMBOLS)], "size": 9},
                name=literal(method),
                legendgroup=str(method),
                showlegend=place == 0,
                yhoverformat=".3g",
                **where,
            )
    scale = "log" if means[along].min() > 0 else "linear"
    figure.update_xaxes(axis(FACTOR_TITLES[along], type=scale, tickvals=means[along].unique()))
    figure.update_yaxes(axis(showgrid=True, gridcolor="rgba(128,134,142,0.2)"))
    figure.update_yaxes(title_text=literal(title, 36), col=1)
    return figure.update_annotations(font_size=13)
