"""The heterogeneity map: Δ̂ beside the common effects."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from engine.present.cells import FOLD_ABOVE, Cells
from engine.present.effects import common_text, effect_text, p_text, shift_text
from engine.present.figures.labels import (
    CHARACTER,
    column_heads,
    literal,
    term_label,
)
from engine.present.figures.style import (
    DIVERGING,
    FAINT,
    NEUTRAL,
    PAGE_WIDTH,
    axis,
    click_targets,
    label_axis,
    new_figure,
)
from engine.solver.jit import Bools

COMMON_X = -1.15


def colour_limit(*several: Cells) -> float:
    """The Δ̂ that takes the strongest colour. Its floor keeps slight differences pale."""
    study = several[0].study
    floor = study.response.y.std() / 4 if study.family.gaussian else 0.5
    sizes = [np.nanmax(np.abs(cells.colours), initial=floor) for cells in several]
    return float(min(max(sizes), 6 * floor))


def map_key(cells: Cells) -> dict[str, str]:
    """The marks in a map, and what they mean."""
    found = {"Coloured": "selected as different"}
    if cells.evidence:
        found = {
            "✓": "confirmed by a test, for one stratum or for the covariate as a whole",
            "?": "selected but not confirmed",
        }
    return found | {
        "Empty": "no difference found",
        "n/a": "no information",
        "none": "no common effect selected",
    }


def heat_map(
    cells: Cells,
    terms: Sequence[int],
    limit: float | None = None,
    marked: int | None = None,
    compact: bool = False,
    width: int = PAGE_WIDTH,
) -> go.Figure:
    """A row for each of `terms`, with `marked` pointed out. A click's y is the row's place.

    The labels are laid out for a figure of about `width` pixels.
    """
    study, limit = cells.study, limit or colour_limit(cells)
    strata, z = len(study.strata), cells.colours[list(terms)]
    roomy = strata <= 10 and len(terms) <= FOLD_ABOVE and not compact
    row_height, size = (48, 14) if roomy else (32, 13)
    text, hover = zip(*(said for j in terms for said in _row_texts(cells, j, roomy)), strict=True)
    y, x = (grid.ravel() for grid in np.indices((len(terms), strata + 1)))
    x = np.where(x == 0, COMMON_X, x - 1)

    labels = [term_label(study, j, min(width // 21, 38), 1 + roomy) for j in terms]
    left = 28 + CHARACTER * max(len(line) for label in labels for line in label.split("<br>"))
    column = (width - left) / (strata + 1.25)
    heads = column_heads(study, column)
    common = "Common" if heads.ticks["tickangle"] else "Common<br>effect"
    heads.ticks["ticktext"].insert(0, f"<b>{common}</b>")
    top, bottom = (heads.height + 12, 8) if compact else (heads.height + 48, 62)
    if cells.evidence:
        whole = cells.evidence.covariates["confirmed"]
        labels = [
            label + " <b>✓</b>" * bool(whole[study.terms[j].covariate])
            for j, label in zip(terms, labels, strict=True)
        ]
    figure = new_figure(
        round(row_height * len(terms) + top + bottom),
        (left, 8 + heads.overhang, top, bottom),
        xaxis=axis(
            "" if compact else literal(study.stratum_name, 60, 1),
            tickvals=[COMMON_X, *range(strata)],
            **heads.ticks,
            tickfont={"size": size},
            range=[COMMON_X - 0.55, strata - 0.45],
            side="top",
        ),
        yaxis=label_axis(
            [
                f"► {label}" if j == marked else label
                for j, label in zip(terms, labels, strict=True)
            ],
            tickfont={"size": size},
            range=[len(terms) - 0.45, -0.55],
        ),
        hoverdistance=200,
    )
    tiles = {"xgap": 3 if strata <= 40 else 1, "ygap": 3, "hoverinfo": "skip"}
    empty = np.where(np.isnan(z), 0.0, np.nan)
    figure.add_heatmap(z=empty, colorscale=[(0, FAINT), (1, FAINT)], showscale=False, **tiles)
    if not np.isnan(z).all():
        scale = {"zmin": -limit, "zmax": limit, "colorscale": DIVERGING, "showscale": not compact}
        figure.add_heatmap(z=z, colorbar=_colour_bar(limit, width), **scale, **tiles)
    figure.add_trace(_frames(cells.confirmed[list(terms)]))
    font, written = (
        {"size": 15 if roomy and column > 70 else 12},
        np.array(text) != "",
    )  # empty ones cost time too
    figure.add_scatter(
        x=x[written],
        y=y[written],
        text=np.array(text)[written],
        mode="text",
        textfont=font,
        hoverinfo="skip",
        showlegend=False,
    )
    figure.add_trace(click_targets(x, y, list(hover), row_height - 6))
    return figure


def _frames(confirmed: Bools) -> go.Scatter:
    rows, columns = np.nonzero(confirmed)
    across, down = np.array([[-1, 1, 1, -1, -1, np.nan], [-1, -1, 1, 1, -1, np.nan]])
    return go.Scatter(
        x=(columns[:, None] + 0.48 * across).ravel(),
        y=(rows[:, None] + 0.46 * down).ravel(),
        mode="lines",
        line={"color": NEUTRAL, "width": 3},
        hoverinfo="skip",
        showlegend=False,
    )


def _colour_bar(limit: float, width: int) -> dict[str, object]:
    common = "common" if width < PAGE_WIDTH else "the common effect"
    return {
        "orientation": "h",
        "y": 0,
        "yanchor": "top",
        "len": 0.7,
        "thickness": 10,
        "outlinewidth": 0,
        "tickvals": [-0.6 * limit, 0.6 * limit],
        "ticktext": [f"below {common}", f"above {common}"],
        "tickangle": 0,
        "ticks": "",
        "tickfont": {"size": 13},
    }


def _row_texts(cells: Cells, j: int, roomy: bool) -> list[tuple[str, str]]:
    """What each cell of a row shows, and says on hover: the common effect first."""
    study, evidence, term = cells.study, cells.evidence, cells.study.terms[j]
    common, informative = cells.estimates.common.iloc[j], cells.estimates.informative.to_numpy()[j]
    title, crowded = f"<b>{literal(term.label)}</b>", len(study.strata) > 24
    shared = literal(common_text(study, term, common)) if informative.any() else "n/a"
    texts = [(f"<b>{shared}</b>" if common else shared, f"{title}<br>Common effect: {shared}")]
    for k, stratum in enumerate(study.strata):
        value, confirmed, selected = cells.values[j, k], cells.confirmed[j, k], cells.selected[j, k]
        shown, said = "", ["No difference found"]
        if not informative[k]:
            shown, said = "/" if crowded else "n/a", ["No information in this stratum"]
        elif confirmed and value == common:
            shown, said = "<b>✓</b>", ["Not selected, and the stratum alone cannot estimate it"]
        elif value != common:
            own = literal(effect_text(study, term, value))
            mark = "✓" if confirmed else "?" if selected and evidence else ""
            shown = (mark or "•") if crowded else f"{own} {mark}".strip()
            shown = f"<b>{shown}</b>" if confirmed else shown
            shift = literal(shift_text(study, term, value - common))
            said = [f"{study.family.effect.capitalize()} {own}, {shift} from the common effect"]
            said += ["Selected" if selected else "Not selected, so this is the stratum alone"]
            if roomy and common:
                shown += f"<br><span style='font-size:11px'>({shift})</span>"
        if evidence and np.isfinite(p := evidence.p_adjusted[j, k]):
            said.append(
                f"{'Confirmed' if confirmed else 'Not confirmed'}: adjusted {literal(p_text(p))}"
            )
        texts.append((shown, "<br>".join([title, literal(stratum), *said])))
    return texts
