"""The grid: how one term's effects move along it, and how the criterion varies over it."""

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study
from engine.methods.tuning.bic import MARGIN
from engine.methods.tuning.cross_validation import CLEARLY
from engine.methods.tuning.grids import DEPTH
from engine.methods.tuning.paths import Path, Tuning
from engine.questions.common.effects import effect, scale_text
from engine.render.screen.labels import literal, stratum_label
from engine.render.screen.style import (
    GREENS,
    NEUTRAL,
    STRATUM_COLOURS,
    axis,
    click_targets,
    effect_axis,
    new_figure,
    stratum_colour,
)

Point = tuple[int, int]
HEIGHT = 400
MOST_NAMED = 5
MARK = "#D55E00"


def falling_lambda(path: Path) -> str:
    """The name of the λ that falls along a grid row."""
    return "λ1" if path.lambda2 is None else "λ2"


def _penalty_axis(path: Path) -> dict[str, object]:
    title = f"stronger  ←  penalty {falling_lambda(path)}  →  weaker"
    return axis(title, type="log", autorange="reversed", dtick=1, exponentformat="power")


def path_plot(study: Study, path: Path, j: int, point: Point) -> go.Figure:
    """Term j in each stratum along the grid row of `point`."""
    row = point[0]
    term, penalty = study.terms[j], path.grid.lambda2[row]
    coef, common = path.term_along(row, j)
    values, here = effect(study, term, coef), penalty[point[1]]
    figure = new_figure(
        HEIGHT,
        (80, 8, 80, 70),
        xaxis=_penalty_axis(path),
        yaxis=effect_axis(study, literal(scale_text(study), 40), values.ravel()),
        showlegend=True,
        shapes=[
            {
                "type": "line",
                "x0": here,
                "x1": here,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "line": {"color": NEUTRAL, "dash": "dot"},
            }
        ],
    )
    known = np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()
    named = known
    if len(study.strata) > len(
        STRATUM_COLOURS
    ):  # colours would repeat: name only the first to leave
        apart = (coef != common[:, None]).sum(axis=0)
        named = sorted(known, key=lambda k: -apart[k])[:MOST_NAMED]
    line = {"type": "scatter", "x": penalty, "mode": "lines", "yhoverformat": ".3g"}
    line["hoverinfo"] = "name+y"
    band = {"color": "rgba(128,134,142,0.35)", "width": 9}
    traces = [line | {"name": "Common effect", "y": effect(study, term, common), "line": band}]
    if others := [k for k in known if k not in named]:
        # One trace for all of them, with a gap after each.
        traces.append(
            line
            | {
                "name": "Other strata",
                "x": np.tile(np.append(penalty, np.nan), len(others)),
                "y": np.concatenate([np.append(values[:, k], np.nan) for k in others]),
                "text": np.repeat([literal(study.strata[k]) for k in others], len(penalty) + 1),
                "hoverinfo": "text+y",
                "line": {"color": NEUTRAL, "width": 0.8},
            }
        )
    for place, k in enumerate(named):
        style = {"color": stratum_colour(k if named is known else place), "width": 2.2}
        name = stratum_label(study, k, 24)
        traces.append(line | {"name": name, "y": values[:, k], "line": style})
    return figure.add_traces(traces)


def score_plot(tuning: Tuning, point: Point | None = None) -> go.Figure:
    """How much worse than the best each grid point scores. A click's x and y are its place."""
    path, by_bic = tuning.along(), tuning.criterion == "bic"
    grid = path.grid
    best = np.nanmin(tuning.score)
    excess = tuning.score - best
    cap = MARGIN
    if tuning.standard_error is not None:
        cap = CLEARLY * float(tuning.standard_error[tuning.chosen]) or 1.0
    shown = np.where(excess < cap, excess, cap)
    name = "BIC" if by_bic else "CV loss"
    rows, columns = shown.shape
    # Every third point takes clicks: all 2,500 would slow each redraw.
    y, x = np.indices(shown.shape)[:, :: 1 + rows // 20, :: 1 + columns // 20].reshape(2, -1)
    hover = [
        f"{_lambdas(path, (i, j))}<br>{name} "
        + (f"{excess[i, j]:.3g}" if excess[i, j] < cap else f"over {cap:.3g}")
        + " above the best"
        for i, j in zip(y.tolist(), x.tolist(), strict=True)
    ]

    levels = np.unique(np.linspace(0, rows - 1, 4).round().astype(int))
    figure = new_figure(
        HEIGHT if rows > 1 else HEIGHT // 2,
        (100 if rows > 1 else 32, 100, 46, 74),
        xaxis=axis(
            f"penalty {falling_lambda(path)}, as a share of its largest value",
            tickvals=np.linspace(0, columns - 1, 4),
            ticktext=[f"{share:.3g}%" for share in np.geomspace(100, 100 / DEPTH, 4)],
            range=[-0.5, columns - 0.5],
        ),
        yaxis=axis(
            grid.row_name,
            tickvals=levels,
            ticktext=[f"{value:.2g}" for value in grid.row_values[levels]],
            range=[-0.5, rows - 0.5],
            visible=rows > 1,
        ),
    )
    figure.add_heatmap(
        z=shown,
        zmin=0,
        zmax=cap,
        colorscale=GREENS,
        reversescale=True,
        colorbar={
            "thickness": 10,
            "outlinewidth": 0,
            "tickvals": [0, cap],
            "ticktext": ["best", f"+{cap:.2g}<br>or more"],
        },
        hoverinfo="skip",
    )
    marks = {"Chosen": (tuning.chosen, "star", 15)}
    if point:
        marks["Shown"] = (point, "circle-open", 22)
    for label, ((i, j), symbol, size) in marks.items():
        marker = {
            "symbol": symbol,
            "size": size,
            "color": MARK,
            "line": {"width": 2, "color": MARK},
        }
        figure.add_scatter(
            x=[j], y=[i], mode="markers", marker=marker, name=label, hoverinfo="skip",
            cliponaxis=False, unselected={"marker": {"opacity": 1}},
        )  # fmt: skip
    if point:
        figure.add_trace(click_targets(x, y, hover, 18))
    return figure


def _lambdas(path: Path, point: Point) -> str:
    second = "" if path.lambda2 is None else f", λ2 = {path.lambda2[point]:.3g}"
    return f"λ1 = {path.lambda1[point]:.3g}{second}"
