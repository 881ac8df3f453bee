"""Survival or cumulative incidence, with numbers at risk: all strata, then stratum by stratum."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from engine.data.response import Response
from engine.data.study import Study
from engine.evidence.survival import incidence_curve
from engine.present.answer.counts import FEWEST_TO_DESCRIBE
from engine.present.effects import outcome_text
from engine.present.figures.labels import literal, stratum_label
from engine.present.figures.style import PAGE_WIDTH, axis, label_axis, new_figure, stratum_colour
from engine.solver.jit import Floats

MOST_LEVELS = 8
PLOT, TITLE, GAP, AT_RISK = 190, 34, 62, 19  # pixels; the last is for one level
DASHES = ("solid", "dash", "dot", "dashdot")


def survival_title(study: Study) -> str:
    return "Survival" if study.response.competing is None else "Cumulative incidence"


def survival_note(study: Study) -> str:
    kind = "Kaplan–Meier curves"
    if study.response.competing is not None:
        kind = "Cumulative incidence, which allows for the competing events (Aalen–Johansen)"
    adjusted = "weighted but otherwise not" if study.roles.weights else "not"
    late = " With late entry they can be small at the start, which bears on the whole curve."
    return (
        f"{kind}, {adjusted} adjusted for anything. Under each are the numbers still at risk: "
        f"trust a curve little where they are small.{late * bool(study.roles.start)} "
        f"Groups under {FEWEST_TO_DESCRIBE} are not drawn."
    )


def has_curves(study: Study, covariate: str) -> bool:
    competing = study.response.competing
    known = competing is None or not np.isnan(competing).any()
    return study.family.risk_sets and known and 0 < len(study.groups(covariate)) <= MOST_LEVELS


def _ticks(response: Response) -> tuple[Floats, float, float]:
    """Up to five round times, and the span. A few very long follow-ups do not stretch the axis."""
    first = 0.0 if response.start is None else float(response.start.min())
    end = max(float(np.quantile(response.time, 0.99)), first)
    end += end == first
    power = 10 ** math.floor(math.log10((end - first) / 4))
    step = next(
        size * power for size in (1, 2, 2.5, 3, 5, 10) if (end - first) / (size * power) < 5
    )
    return np.arange(math.ceil(first / step) * step, end + step * 1e-9, step), first, end


def survival_plot(
    study: Study, covariate: str, strata: Sequence[int], width: int = PAGE_WIDTH
) -> go.Figure:
    groups, response = study.groups(covariate), study.response
    own = [term.covariate == covariate for term in study.columns]
    known, rising = ~study.unrecorded[:, own].min(axis=1), response.competing is not None
    groups = {level: rows & known[study.stratum] for level, rows in groups.items()}
    panels = [("<b>All strata</b>", np.ones(len(study.x), dtype=bool))]
    panels += [(stratum_label(study, k, 30), study.stratum == k) for k in strata]
    across = min(len(panels), 3 if width >= PAGE_WIDTH else 2)
    panel_height = TITLE + PLOT + GAP + AT_RISK * len(groups) + 14
    height = panel_height * math.ceil(len(panels) / across)
    ticks, begin, end = _ticks(study.recorded.response)
    figure, highest = new_figure(height + 40, (110, 8, 32, 8)), 0.0
    layout: dict[str, dict[str, object]] = {}
    named, share = set[str](), f"Share {'with' if rising else 'without'} the event"

    for place, (title, inside) in enumerate(panels):
        top, first = 1 - (place // across * panel_height + TITLE) / height, place % across == 0
        left = place % across / across
        plot, table, x = f"y{2 * place + 1}", f"y{2 * place + 2}", f"x{place + 1}"
        layout[f"xaxis{place + 1}"] = axis(
            domain=[left, left + 0.92 / across],
            anchor=plot,
            range=[begin - 0.07 * (end - begin), end + 0.07 * (end - begin)],
            tickvals=ticks,
            tickfont={"size": 12},
        ) | {"title": {"text": literal(study.roles.time, 40, 1), "font_size": 12, "standoff": 2}}
        layout[f"yaxis{2 * place + 1}"] = axis(
            f"{share}<br>{literal(outcome_text(study), 24, 1)}" * first,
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
            if response.share[rows := inside & members].sum() < FEWEST_TO_DESCRIBE:
                continue
            curve = incidence_curve(response, rows, ticks)
            highest = curve.risk[curve.time <= end].max(initial=highest)
            figure.add_scatter(
                x=curve.time,
                y=curve.risk if rising else 1 - curve.risk,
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
    reach = 1.06 * highest + 0.002
    for place in range(len(panels)):
        layout[f"yaxis{2 * place + 1}"]["range"] = [-0.005, reach] if rising else [1 - reach, 1.005]
    return figure.update_layout(layout)
