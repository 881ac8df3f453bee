"""The heterogeneity map: Δ̂ beside the common effects."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from engine.data.study import Study
from engine.methods.estimates import Estimates
from engine.present.effects import common_text, effect_text, shift_text
from engine.present.figures.style import (
    DIVERGING,
    FAINT,
    NEUTRAL,
    axis,
    click_targets,
    label_axis,
    literal,
    new_figure,
)
from engine.present.sentences import differing_terms
from engine.solver.jit import Floats

FOLD_ABOVE = 15
COMMON_X = -1.15


def term_order(study: Study, estimates: Estimates, fold: bool = True) -> list[int]:
    """The terms that differ, then the others. Folding keeps the largest common effects."""
    differing = differing_terms(study, estimates)
    others = [j for j in range(len(study.terms)) if j not in differing]
    if fold and len(study.terms) > FOLD_ABOVE:
        size = np.abs(estimates.common.to_numpy()) * [term.span for term in study.terms]
        others = sorted(others, key=lambda j: -size[j])[: max(FOLD_ABOVE - len(differing), 0)]
        return differing[: 2 * FOLD_ABOVE] + others
    return differing + others


def shared_order(study: Study, several: Sequence[Estimates]) -> list[int]:
    """One order for several maps: the terms that differ in most of them first."""
    votes = np.sum([estimates.selected.any(axis=1) for estimates in several], axis=0)
    return np.argsort(-votes, kind="stable")[:FOLD_ABOVE].tolist()


def comparable_delta(study: Study, estimates: Estimates) -> Floats:
    """The selected cells of Δ̂ per like-for-like change in each term, and NaN elsewhere."""
    spans = np.array([term.span for term in study.terms])
    return estimates.delta.where(estimates.selected).to_numpy() * spans[:, None]


def colour_limit(study: Study, *shown: Estimates) -> float:
    """The Δ̂ that takes the strongest colour. Its floor keeps slight differences pale."""
    floor = 0.5 if study.family.multiplicative else study.response.y.std() / 4
    sizes = [np.nanmax(np.abs(comparable_delta(study, e)), initial=floor) for e in shown]
    return float(min(max(sizes), 6 * floor))


def heat_map(
    study: Study,
    estimates: Estimates,
    terms: Sequence[int],
    limit: float | None = None,
    marked: int | None = None,
    compact: bool = False,
) -> go.Figure:
    """A row for each of `terms`, with `marked` outlined. A click's y is the row's place."""
    strata, limit = len(study.strata), limit or colour_limit(study, estimates)
    z = comparable_delta(study, estimates)[list(terms)]
    roomy = strata <= 10 and len(terms) <= FOLD_ABOVE and not compact
    row_height = 48 if roomy else 30
    text, hover = _cell_texts(study, estimates, terms, roomy)
    y, x = (grid.ravel() for grid in np.indices((len(terms), strata + 1)))
    x = np.where(x == 0, COMMON_X, x - 1)

    width = max((30 if compact else 90) // strata, 8) if strata <= 10 else 24
    figure = new_figure(
        row_height * len(terms) + (130 if strata <= 10 else 190) - 60 * compact,
        xaxis=axis(
            "" if compact else literal(study.stratum_name, 60, 1),
            tickvals=[COMMON_X, *range(strata)],
            ticktext=["<b>Common<br>effect</b>" if strata <= 10 else "<b>Common</b>"]
            + [literal(label, width, 2 if strata <= 10 else 1) for label in study.strata],
            range=[COMMON_X - 0.5, strata - 0.5],
            side="top",
        ),
        yaxis=label_axis(
            [literal(study.terms[j].label, 34, 2 if roomy else 1) for j in terms],
            range=[len(terms) - 0.5, -0.5],
        ),
        hoverdistance=200,
    )
    cells = {"xgap": 3 if strata <= 40 else 1, "ygap": 3, "hoverinfo": "skip"}
    empty = np.where(np.isnan(z), 0.0, np.nan)
    figure.add_heatmap(z=empty, colorscale=[(0, FAINT), (1, FAINT)], showscale=False, **cells)
    if not np.isnan(z).all():
        figure.add_heatmap(
            z=z,
            zmin=-limit,
            zmax=limit,
            colorscale=DIVERGING,
            colorbar=_colour_bar(limit),
            showscale=not compact,
            **cells,
        )
    font = {"size": 15 if roomy else 12}
    figure.add_scatter(
        x=x, y=y, text=text, mode="text", textfont=font, hoverinfo="skip", showlegend=False
    )
    figure.add_trace(click_targets(x, y, hover, row_height - 6))
    if compact:
        figure.update_xaxes(tickfont_size=12).update_yaxes(tickfont_size=12)
    if marked is not None and marked in terms:
        row = list(terms).index(marked)
        outline = {"color": NEUTRAL, "width": 1.5}
        figure.add_shape(
            type="rect", xref="paper", x0=0, x1=1, y0=row - 0.49, y1=row + 0.49, line=outline
        )
    return figure


def _colour_bar(limit: float) -> dict[str, object]:
    return {
        "orientation": "h",
        "y": 0,
        "yanchor": "top",
        "len": 0.6,
        "thickness": 10,
        "outlinewidth": 0,
        "tickvals": [-0.75 * limit, 0.75 * limit],
        "ticktext": ["below the common effect", "above the common effect"],
        "tickangle": 0,
        "tickfont": {"size": 13},
    }


def _cell_texts(
    study: Study, estimates: Estimates, terms: Sequence[int], roomy: bool
) -> tuple[list[str], list[str]]:
    """What each cell shows, and says on hover: row by row, the common effect first."""
    coef, common = estimates.coef.to_numpy(), estimates.common.to_numpy()
    selected, informative = estimates.selected.to_numpy(), estimates.informative.to_numpy()
    names = [literal(label) for label in study.strata]
    text, hover = [], []
    for j in terms:
        term = study.terms[j]
        title = f"<b>{literal(term.label)}</b>"
        shared = literal(common_text(study, term, common[j])) if informative[j].any() else "n/a"
        text.append(f"<b>{shared}</b>" if common[j] else shared)
        hover.append(f"{title}<br>Common {study.family.effect}: {shared}")
        for k, name in enumerate(names):
            shown, said = "", "No difference selected"
            if not informative[j, k]:
                shown, said = "n/a" if len(names) <= 24 else "/", "No information in this stratum"
            elif coef[j, k] != common[j]:
                own = literal(effect_text(study, term, coef[j, k]))
                shift = literal(shift_text(study, term, coef[j, k] - common[j]))
                shown = own if len(names) <= 24 else "•"
                said = f"{study.family.effect.capitalize()} {own}"
                if selected[j, k]:
                    said += f"<br>Selected: {shift} from the common effect"
                if roomy and common[j]:
                    shown += f"<br><span style='font-size:11px'>({shift})</span>"
            text.append(shown)
            hover.append(f"{title}<br>{name}<br>{said}")
    return text, hover
