"""Survival or cumulative incidence, with numbers at risk: all strata, then stratum by stratum."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study
from engine.questions.common.effects import outcome_text
from engine.questions.strata.survival import survival_curves
from engine.questions.strata.term_answer import stratum_names
from engine.render.screen.labels import distinct, literal
from engine.render.screen.style import PAGE_WIDTH, axis, label_axis, new_figure, stratum_colour

PLOT, TITLE, GAP, AT_RISK = 190, 34, 62, 19  # pixels; the last is for one level
DASHES = ("solid", "dash", "dot", "dashdot")


def survival_plot(
    study: Study, covariate: str, strata: Sequence[int], width: int = PAGE_WIDTH
) -> go.Figure:
    groups, panels, ticks, (begin, end), shares, share = survival_curves(study, covariate, strata)
    names = stratum_names(study, " = ")
    titles = ["<b>All strata</b>", *(distinct(names[k], names, 30, 1) for k in strata)]
    across = min(len(panels), 3 if width >= PAGE_WIDTH else 2)
    panel_height = TITLE + PLOT + GAP + AT_RISK * len(groups) + 14
    height = panel_height * math.ceil(len(panels) / across)
    figure, named = new_figure(height + 40, (110, 8, 32, 8)), set[str]()
    layout: dict[str, dict[str, object]] = {}

    for place, (title, traces) in enumerate(zip(titles, panels, strict=True)):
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
            range=shares,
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
        for i, time, drawn, at_risk in traces:
            level = groups[i]
            figure.add_scatter(
                x=time,
                y=drawn,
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
                text=[*map(literal, at_risk)],
                xaxis=x,
                yaxis=table,
                mode="text",
                textfont={"size": 12},
                showlegend=False,
                hoverinfo="skip",
            )
    return figure.update_layout(layout)
