"""One term across the strata: each stratum's own estimate beside the joint one."""

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study
from engine.evidence.intervals import OwnEstimates
from engine.methods.estimates import Estimates
from engine.present.effects import common_text, effect, effect_text, scale_text
from engine.present.figures.style import (
    NEUTRAL,
    effect_axis,
    label_axis,
    literal,
    new_figure,
    stratum_colour,
)


def forest_plot(study: Study, estimates: Estimates, own: OwnEstimates, j: int) -> go.Figure:
    term, strata = study.terms[j], len(study.strata)
    coefs = np.array([frame.iloc[j] for frame in (own.estimate, own.low, own.high)])
    centre, low, high = effect(study, term, coefs)
    joint = effect(study, term, estimates.coef.iloc[j].where(estimates.informative.iloc[j]))
    common = estimates.common.iloc[j]
    colours, rows = [stratum_colour(k) for k in range(strata)], np.arange(strata)

    own_text = [_interval_text(study, j, coefs[:, k], np.isnan(joint[k])) for k in rows]
    joint_text = [literal(effect_text(study, term, value)) for value in estimates.coef.iloc[j]]
    vertical = {"range": [strata - 0.5, -0.5]}
    figure = new_figure(
        46 * strata + 120,
        xaxis=effect_axis(
            study, literal(f"{scale_text(study)} ({term.label})", 70), np.r_[low, high, joint]
        ),
        yaxis=label_axis([_stratum_text(study, k) for k in range(strata)], **vertical),
        yaxis2=label_axis(own_text, side="right", overlaying="y", **vertical),
    )
    references = {"No effect": (0.0, "solid", 1)}
    if common:
        references[f"Common effect, {common_text(study, term, common)}"] = (common, "dash", 2)
    for name, (value, dash, width) in references.items():
        figure.add_scatter(
            x=[float(effect(study, term, value))] * 2,
            y=[-0.5, strata - 0.5],
            mode="lines",
            line={"color": NEUTRAL, "dash": dash, "width": width},
            name=literal(name),
            hoverinfo="skip",
            legendrank=2000,
        )
    bars = {"array": high - centre, "arrayminus": centre - low, "color": NEUTRAL, "width": 0}
    figure.add_scatter(
        x=centre,
        y=rows - 0.12,
        yaxis="y2",
        mode="markers",
        marker={"color": colours, "size": 11, "symbol": "square"},
        error_x=bars,
        name="Stratum alone, with 95% interval",
        hovertext=own_text,
        hoverinfo="text",
    )
    figure.add_scatter(
        x=joint,
        y=rows + 0.18,
        mode="markers",
        marker={"color": colours, "size": 11, "symbol": "diamond-open", "line": {"width": 2}},
        name="Joint estimate",
        hovertext=joint_text,
        hoverinfo="text",
    )
    return figure


def _stratum_text(study: Study, k: int) -> str:
    rows = study.stratum == k
    size = f"n = {rows.sum():,}"
    if (events := study.family.events(study.response)) is not None:
        size += f", events = {events[rows].sum():,.0f}"
    return f"{literal(study.strata[k], 30, 1)}<br><span style='font-size:11px'>{size}</span>"


def _interval_text(study: Study, j: int, coefs: np.ndarray, uninformative: bool) -> str:
    if np.isnan(coefs[0]):
        return "no information" if uninformative else "no estimate alone"
    centre, low, high = (effect_text(study, study.terms[j], value) for value in coefs)
    return literal(f"{centre} ({low} to {high})")
