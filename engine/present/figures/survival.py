"""Kaplan–Meier curves with numbers at risk: all strata together, then stratum by stratum."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study
from engine.evidence.survival import kaplan_meier
from engine.present.answer.counts import FEWEST_TO_DESCRIBE
from engine.present.effects import outcome_text
from engine.present.figures.labels import literal, stratum_label
from engine.present.figures.style import PAGE_WIDTH, axis, label_axis, new_figure, stratum_colour
from engine.solver.jit import Floats

MOST_LEVELS = 8
PLOT, TITLE, GAP, AT_RISK = 190, 34, 62, 19  # pixels; the last is for one level
DASHES = ("solid", "dash", "dot", "dashdot")
SURVIVAL_NOTE = (
    "Kaplan–Meier curves, not adjusted for anything. Under each are the numbers still at risk: "
    f"trust a curve little where they are small. Groups under {FEWEST_TO_DESCRIBE} are not drawn."
)


def has_curves(study: Study, covariate: str) -> bool:
    return study.family.risk_sets and 0 < len(study.groups(covariate)) <= MOST_LEVELS


def _ticks(time: Floats) -> Floats:
    """Up to five round times from 0. A few very long follow-ups do not stretch the axis."""
    end = float(np.quantile(time, 0.99)) or 1.0
    power = 10 ** math.floor(math.log10(end / 4))
    step = next(size * power for size in (1, 2, 2.5, 3, 5, 10) if end / (size * power) < 5)
    return np.arange(0, end * (1 + 1e-9), step)


def survival_plot(
    study: Study, covariate: str, strata: Sequence[int], width: int = PAGE_WIDTH
) -> go.Figure:
    groups, response = study.groups(covariate), study.response
    panels = [("<b>All strata</b>", np.ones(study.n, dtype=bool))]
    panels += [(stratum_label(study, k, 30), study.stratum == k) for k in strata]
    across = min(len(panels), 3 if width >= PAGE_WIDTH else 2)
    panel_height = TITLE + PLOT + GAP + AT_RISK * len(groups) + 14
    height = panel_height * math.ceil(len(panels) / across)
    ticks, end = _ticks(response.time), float(np.quantile(response.time, 0.99)) or 1.0
    figure, lowest = new_figure(height + 40, (110, 8, 32, 8)), 1.0
    layout: dict[str, dict[str, object]] = {}
    named: set[str] = set()

    for place, (title, inside) in enumerate(panels):
        top, first = 1 - (place // across * panel_height + TITLE) / height, place % across == 0
        left = place % across / across
        plot, table, x = f"y{2 * place + 1}", f"y{2 * place + 2}", f"x{place + 1}"
        layout[f"xaxis{place + 1}"] = axis(
            domain=[left, left + 0.92 / across],
            anchor=plot,
            range=[-0.07 * end, 1.07 * end],
            tickvals=ticks,
            tickfont={"size": 12},
        ) | {"title": {"text": literal(study.roles.time, 40, 1), "font_size": 12, "standoff": 2}}
        layout[f"yaxis{2 * place + 1}"] = axis(
            f"Share without the event<br>{literal(outcome_text(study), 24, 1)}" * first,
            domain=[top - PLOT / height, top],
            anchor=x,
            tickformat=".0%",
            showticklabels=first,
            showgrid=True,
            gridcolor="rgba(128,134,142,0.2)",
            tickfont={"size": 12},
        )
        below = top - (PLOT + GAP - AT_RISK) / height
        layout[f"yaxis{2 * place + 2}"] = label_axis(
            ["<b>At risk</b>", *(literal(level, 15, 1) for level in groups)],
            domain=[max(below - AT_RISK * (len(groups) + 1) / height, 0), below],
            anchor=x,
            range=[len(groups) + 0.5, -0.5],
            showticklabels=first,
            tickfont={"size": 12},
        )
        above = {"y": top, "yref": "paper", "yanchor": "bottom", "showarrow": False}
        figure.add_annotation(text=title, x=0.5, xref=f"{x if place else 'x'} domain", **above)
        for i, (level, members) in enumerate(groups.items()):
            if (rows := inside & members).sum() < FEWEST_TO_DESCRIBE:
                continue
            curve = kaplan_meier(response, rows, ticks)
            lowest = min(lowest, curve.survival[curve.time <= end].min())
            figure.add_scatter(
                x=curve.time,
                y=curve.survival,
                xaxis=x,
                yaxis=plot,
                mode="lines",
                line={"color": stratum_colour(i), "shape": "hv", "dash": DASHES[i % len(DASHES)]},
                name=literal(f"{covariate} = {level}", 40, 1),
                legendgroup=str(i),
                showlegend=level not in named,
                hoverinfo="name+x+y",
            )
            named.add(level)
            figure.add_scatter(
                x=ticks,
                y=np.full(len(ticks), i + 1),
                text=[f"{count:,}" for count in curve.at_risk],
                xaxis=x,
                yaxis=table,
                mode="text",
                textfont={"size": 12},
                showlegend=False,
                hoverinfo="skip",
            )
    for place in range(len(panels)):
        layout[f"yaxis{2 * place + 1}"]["range"] = [lowest - 0.06 * (1 - lowest) - 0.002, 1.005]
    return figure.update_layout(layout)
