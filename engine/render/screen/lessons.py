"""The lessons' pictures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from engine.arrays import Floats
from engine.methods.fitted_model import FittedModel
from engine.prose import counted
from engine.render.screen.style import FAINT, NEUTRAL, axis, label_axis, new_figure

BLUE, ORANGE = "#0072B2", "#D55E00"


def effect_panels(
    truth: Floats, fits: Mapping[str, FittedModel], limits: tuple[float, float]
) -> go.Figure:
    """One covariate's true and estimated effect in each stratum, a panel per method."""
    titles = [
        f"<b>{name}</b>: {counted(int(fit.selected.sum(axis=None)), 'difference')}, "
        f"{counted(fit.coef.iloc[0][lambda row: row != 0].nunique(), 'parameter')}"
        for name, fit in fits.items()
    ]
    legend = {"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.2, "yanchor": "top"}
    base = new_figure(370, margin={"l": 8, "r": 8, "t": 30, "b": 8}, legend=legend)
    figure = make_subplots(
        1, len(fits), subplot_titles=titles, shared_yaxes=True, horizontal_spacing=0.03, figure=base
    )
    x = np.arange(1, len(truth) + 1)
    for column, fit in enumerate(fits.values(), 1):
        coef, apart = fit.coef.to_numpy()[0], fit.selected.to_numpy()[0]
        line = {"color": BLUE, "dash": "dash", "width": 1.5}
        traces: dict[str, dict[str, object]] = {
            "Common effect": {
                "x": [0.5, x[-1] + 0.5],
                "y": [fit.common.iloc[0]] * 2,
                "mode": "lines",
                "line": line,
            },
            "Truth": {
                "x": x,
                "y": truth,
                "marker": {"symbol": "circle-open", "size": 17, "color": NEUTRAL},
            },
            "Estimate at the common effect": {
                "x": x,
                "y": np.where(apart, np.nan, coef),
                "marker": {"size": 9, "color": BLUE},
            },
            "Estimate set apart": {
                "x": x,
                "y": np.where(apart, coef, np.nan),
                "marker": {"size": 10, "color": ORANGE, "symbol": "diamond"},
            },
        }
        for name, trace in traces.items():
            shared = {
                "mode": "markers",
                "name": name,
                "showlegend": column == 1,
                "yhoverformat": ".3f",
            }
            figure.add_scatter(**shared | trace, row=1, col=column)
    figure.update_xaxes(axis("stratum", tickvals=x, tickangle=0))
    figure.update_yaxes(axis(range=limits, zeroline=True, zerolinecolor=NEUTRAL))
    return figure.update_yaxes(title_text="effect", col=1).update_annotations(font_size=14)


def success_bars(table: pd.DataFrame) -> go.Figure:
    """Each surgery's share of successes, for each size of stone and for all."""
    table = pd.concat([table, table.assign(stone="all")])
    table = table.assign(cured=table["patients"] * (table["success"] == "yes"))
    yaxis = axis("Operations that succeeded", tickformat=".0%", range=[0, 1.12], dtick=0.25)
    figure = new_figure(370, (8, 8, 30, 8), xaxis=axis(), yaxis=yaxis)
    for (surgery, rows), colour in zip(table.groupby("surgery"), (BLUE, ORANGE), strict=True):
        sums = rows.groupby("stone", sort=False)[["cured", "patients"]].sum()
        figure.add_bar(
            x=[f"{stone} stones".capitalize() for stone in sums.index],
            y=sums["cured"] / sums["patients"],
            text=[f"{a / b:.0%}<br>{a} of {b}" for a, b in sums.to_numpy()],
            name=f"{surgery} surgery".capitalize(),
            marker_color=colour,
            textposition="outside",
            hoverinfo="skip",
        )
    return figure


def expanded_matrix_picture(matrix: Floats, strata: int) -> go.Figure:
    rows, p = len(matrix) // strata, matrix.shape[1] // (strata + 1)
    blocks = ["common", *(f"stratum {k + 1}" for k in range(strata))]
    figure = new_figure(
        340,
        xaxis=label_axis(
            [f"{block}<br>x{j + 1}" for block in blocks for j in range(p)], side="top", tickangle=0
        ),
        yaxis=label_axis(
            [f"stratum {i // rows + 1}, row {i % rows + 1}" for i in range(len(matrix))],
            range=[len(matrix) - 0.5, -0.5],
        ),
    )
    part = (matrix != 0) * np.where(np.arange(matrix.shape[1]) < p, 1, 2)
    colours = [(0, FAINT), (0.5, "rgba(30,130,215,0.35)"), (1, "rgba(235,115,15,0.35)")]
    figure.add_heatmap(
        z=part, colorscale=colours, showscale=False, xgap=3, ygap=3, hoverinfo="skip"
    )
    y, x = (places.ravel() for places in np.indices(matrix.shape))
    text = [f"{value:g}" for value in matrix.ravel()]
    return figure.add_scatter(x=x, y=y, text=text, mode="text", hoverinfo="skip", showlegend=False)
