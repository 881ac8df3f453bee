"""One term across the strata: each stratum's own estimate beside the joint one."""

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study
from engine.evidence.assessment import Evidence
from engine.methods.estimates import Estimates
from engine.present.effects import effect, effect_text, interval_text, p_text, scale_text
from engine.present.figures.labels import literal, stratum_label, term_label
from engine.present.figures.style import (
    NEUTRAL,
    effect_axis,
    label_axis,
    new_figure,
    stratum_colour,
)

SMALL = "<span style='font-size:12px'>{}</span>"


def forest_plot(study: Study, estimates: Estimates, evidence: Evidence, j: int) -> go.Figure:
    """The strata, then the effect in the model where all share it."""
    tested, term, strata = evidence.study, study.terms[j], len(study.strata)
    own, pooled = evidence.own.effects.at(j), evidence.pooled.at(j)
    coefs = np.column_stack([own, pooled])
    centre, low, high = effect(tested, term, coefs)
    joint = estimates.coef.iloc[j].where(estimates.informative.iloc[j]).to_numpy()
    if tested.family is not study.family:  # a classifier's scores are on another scale
        joint = np.full(strata, np.nan)
    colours, rows = [stratum_colour(k) for k in range(strata)], np.arange(strata + 1)

    left = [_stratum_text(tested, k) for k in range(strata)]
    left.append(f"<b>All strata, one effect</b><br>{SMALL.format(f'n = {study.n:,}')}")
    right = [_estimate_text(estimates, evidence, j, k, joint[k]) for k in range(strata)]
    p = evidence.covariates["p_adjusted"][term.covariate]
    test = SMALL.format(literal(f"interaction: adjusted {p_text(p)}")) if np.isfinite(p) else ""
    right.append(f"<b>{literal(interval_text(tested, term, *coefs[:, -1]))}</b><br>{test}")
    parts = literal(scale_text(tested), 70, 1), term_label(tested, j, 70)
    title = ("<br>" if sum(map(len, parts)) > 67 else " · ").join(parts)
    vertical = {"range": [strata + 0.5, -0.5]}
    figure = new_figure(
        43 * (strata + 1) + 105 + 20 * ("<br>" in title),
        xaxis=effect_axis(
            tested,
            title,
            _in_view(coefs, joint, tested, j),
        ),
        yaxis=label_axis(left, **vertical),
        yaxis2=label_axis(right, side="right", overlaying="y", **vertical),
    )
    for value, dash in ((0.0, "solid"), (coefs[0, -1], "dot")):
        figure.add_scatter(
            x=[float(effect(tested, term, value))] * 2,
            y=[-0.5, strata + 0.5],
            mode="lines",
            line={"color": NEUTRAL, "dash": dash, "width": 1},
            showlegend=False,
            hoverinfo="skip",
        )
    figure.add_scatter(
        x=centre,
        y=rows - 0.12,
        yaxis="y2",
        mode="markers",
        marker={"color": [*colours, NEUTRAL], "size": 11, "symbol": "square"},
        error_x={"array": high - centre, "arrayminus": centre - low, "color": NEUTRAL, "width": 0},
        name="Alone, 95% interval",
        hoverinfo="skip",
    )
    figure.add_scatter(
        x=effect(tested, term, joint),
        y=rows[:-1] + 0.18,
        mode="markers",
        marker={"color": colours, "size": 11, "symbol": "diamond-open", "line": {"width": 2}},
        name="Joint",
        showlegend=bool(np.isfinite(joint).any()),
        hoverinfo="skip",
    )
    return figure


def _in_view(coefs: np.ndarray, joint: np.ndarray, study: Study, j: int) -> np.ndarray:
    """The effects that the axis must cover. One vast interval may run off its ends."""
    widths = coefs[2] - coefs[1]
    usual = np.median(widths[np.isfinite(widths)]) if np.isfinite(widths).any() else 0
    ends = np.clip(coefs[1:], coefs[0] - 2 * usual, coefs[0] + 2 * usual)
    return effect(study, study.terms[j], np.append(ends, joint))


def _stratum_text(study: Study, k: int) -> str:
    rows = study.stratum == k
    size = f"n = {rows.sum():,}"
    if (events := study.family.events(study.response)) is not None:
        size += f", events = {events[rows].sum():,.0f}"
    return f"{stratum_label(study, k, 30)}<br>{SMALL.format(size)}"


def _estimate_text(estimates: Estimates, evidence: Evidence, j: int, k: int, joint: float) -> str:
    study, term = evidence.study, evidence.study.terms[j]
    if not estimates.informative.iloc[j, k]:
        return "no information"
    text = literal(interval_text(study, term, *(v[j, k] for v in evidence.own.effects)))
    below = [f"joint {effect_text(study, term, joint)}"] if np.isfinite(joint) else []
    below += ["Firth"] * bool(evidence.own.corrected[k] and "(" in text)
    below += ["✓ confirmed"] * bool(evidence.confirmed[j, k])
    return f"{text}<br>{SMALL.format(literal(' · '.join(below)))}"
