"""A number's effect as a curve that all strata share, and the stretch of it that each covers."""

import numpy as np
import plotly.graph_objects as go

from engine.arrays import Floats
from engine.data.study import Study
from engine.document.disclosure import FEWEST, patients_by
from engine.document.shown_study import ShownStudy
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import Answer
from engine.render.screen.labels import literal, stratum_label
from engine.render.screen.style import (
    FAINT,
    NEUTRAL,
    axis,
    effect_axis,
    label_axis,
    new_figure,
    stratum_colour,
)

MOST_STRATA, PLOT, ROW = 16, 280, 22  # the last two in pixels
CURVE_NOTE = (
    "The overall effect of each value against the median, with its 95% interval. The bars show "
    "where the middle half of each stratum lies: strata on different stretches of a curve have "
    "different slopes, though one law holds in all."
)


def middles(study: Study, name: str) -> dict[int, Floats]:
    """The quartiles of a number in the largest strata."""
    sizes, shown = patients_by(study, study.stratum, len(study.strata)), ShownStudy.of(study)
    large = (sizes >= 2 * (shown.disclosure.fewest or FEWEST)) & ~shown.small_strata
    values = study.x[:, [term.covariate for term in study.columns].index(name)]
    return {
        int(k): np.quantile(values[(study.stratum == k) & study.response.once], [0.25, 0.75])
        for k in sorted(np.argsort(-sizes, kind="stable")[:MOST_STRATA])
        if large[k]
    }


def curve_plot(answer: Answer, name: str) -> go.Figure:
    study, curve = answer.study, answer.evidence.pooled.curves[name]
    shown = (
        np.exp(np.clip(curve.effects, -50, 50))
        if study.family.multiplicative
        else np.array(curve.effects)
    )
    strata = middles(study, name)
    share = ROW * len(strata) / (PLOT + ROW * len(strata))
    title = (
        f"{literal(scale_text(study), 36)}<br>against {literal(name, 20, 1)} = {curve.median:.3g}"
    )
    figure = new_figure(
        PLOT + ROW * len(strata) + 70,
        (150, 8, 8, 50),
        xaxis=axis(literal(name), anchor="y2"),
        yaxis=effect_axis(study, title, shown.ravel()) | {"domain": [share + 0.04, 1]},
        yaxis2=label_axis(
            [stratum_label(study, k, 18) for k in strata],
            domain=[0, share],
            range=[len(strata) - 0.5, -0.5],
        ),
        showlegend=study.equations > 1,
    )
    quiet = {"mode": "lines", "hoverinfo": "skip", "showlegend": False}
    for i, (estimate, low, high) in enumerate(shown.swapaxes(0, 1)):
        outline = np.append(curve.values, curve.values[::-1]), np.append(low, high[::-1])
        figure.add_scatter(
            x=outline[0],
            y=outline[1],
            fill="toself",
            fillcolor=FAINT,
            line={"width": 0.5, "color": NEUTRAL},
            **quiet,
        )
        outcome = literal(study.terms[i].outcome or name)
        figure.add_scatter(
            x=curve.values, y=estimate, name=outcome, mode="lines", line_color=stratum_colour(i)
        )
    none = [1.0 * study.family.multiplicative] * 2
    figure.add_scatter(
        x=curve.values[[0, -1]], y=none, line={"color": NEUTRAL, "width": 1}, **quiet
    )
    for place, middle in enumerate(strata.values()):
        figure.add_scatter(
            x=middle, y=[place] * 2, yaxis="y2", line={"color": NEUTRAL, "width": 8}, **quiet
        )
    return figure
