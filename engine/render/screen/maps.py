"""The maps of effects, of Δ̂ and of stability on the screen.

A tile too narrow for its number shows a sign in its place, and keeps the number for the hover.
"""

from itertools import groupby

import numpy as np
import plotly.graph_objects as go

from engine.document.maps import (
    NOT_AVAILABLE,
    DeltaMap,
    DeltaRow,
    EffectsMap,
    EffectsRow,
    JointTile,
    OwnTile,
    StabilityMap,
)
from engine.render.screen.labels import CHARACTER, column_heads, distinct_term, literal
from engine.render.screen.style import (
    GREENS,
    NEUTRAL,
    PAGE_WIDTH,
    QUIET,
    SMALL,
    axis,
    label_axis,
    new_figure,
    top_down,
)
from engine.render.screen.tiles import (
    LONGEST_LABEL,
    ROOMY_STRATA,
    TileColours,
    TileLayout,
    TileText,
    heading,
)

LETTER = 7  # pixels, about, in the text beside the tiles
TESTS_WIDTH = 140  # pixels, at least
STACKED_WIDTH = 100  # of the overall effects, where each stands above its interval
MOST_EQUALS_SIGNS = 160  # in a map of more tiles, those at the common effect stay empty
BREAK = (np.nan, np.nan)  # ends one line of a trace that holds several
FRAME = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), BREAK]) * (0.48, 0.45)


def draw_effects_map(plot: EffectsMap, width: int) -> go.Figure:
    """Draw the overall effects, the strata's own estimates as tiles, and then the tests."""
    stacked = width < PAGE_WIDTH and len(plot.axes.strata) <= ROOMY_STRATA
    longest_overall = max(len(_overall_text(row)) for row in plot.rows)
    longest_test = max(len(row.test) for row in plot.rows)
    layout = TileLayout(
        plot.axes,
        width,
        lead=STACKED_WIDTH if stacked else LETTER * longest_overall + 16,
        right=max(TESTS_WIDTH, LETTER * longest_test + 8),
    )
    rows = [
        _effects_row(term.label, row, layout, stacked)
        for term, row in zip(plot.axes.terms, plot.rows, strict=True)
    ]
    tests_heading = heading(
        f"<b>Does it differ?</b><br>{SMALL.format('adjusted p')}",
        x=1,
        xref="paper",
        xanchor="left",
        align="left",
        xshift=6,
        yshift=layout.heads.height - 12 if layout.heads.are_slanted else 0,
    )
    headings = [
        layout.lead_heading(f"<b>Overall</b><br>{SMALL.format('95% interval')}"),
        layout.caption(f"Own {plot.measure}"),
        tests_heading,
    ]
    colours = TileColours(plot.departures, plot.limit, "overall")
    overlays = [_brackets_and_frames(plot), _tests(plot, layout)]
    return layout.draw(rows, colours, headings, marked=None, overlays=overlays)


def _overall_text(row: EffectsRow) -> str:
    return row.overall.text if row.overall else row.absent


def _effects_row(label: str, row: EffectsRow, layout: TileLayout, stacked: bool) -> list[TileText]:
    title = f"<b>{literal(label)}</b>"
    overall = literal(row.absent)
    if row.overall:
        point = f"<b>{literal(row.overall.point)}</b>"
        span = literal(f"({row.overall.span})")
        overall = f"{point}<br>{SMALL.format(span)}" if stacked else f"{point} {span}"
    texts = [TileText(overall, f"{title}<br>Overall: {literal(_overall_text(row))}")]
    for stratum, tile in zip(layout.axes.strata, row.tiles, strict=True):
        hover = "<br>".join([title, literal(stratum), *map(literal, tile.details)])
        texts.append(TileText(_own_text(tile, layout), hover))
    return texts


def _own_text(tile: OwnTile, layout: TileLayout) -> str:
    text = tile.text
    if not layout.holds(len(text)) and text.lstrip("+−").startswith("0."):
        text = text.replace("0.", ".", 1)
    if not layout.holds(len(text)):
        text = "≠" if tile.confirmed else "·"
    if not tile.confirmed:
        return literal(text)
    bold = f"<b>{literal(text)}</b>"
    return f"{bold}<br>{SMALL.format('differs')}" if layout.roomy else bold


def _covariate_spans(plot: EffectsMap) -> list[tuple[int, int]]:
    """The first and the last row of each covariate."""
    terms = plot.axes.terms
    spans = []
    for _, group in groupby(range(len(terms)), lambda place: terms[place].covariate):
        places = list(group)
        spans.append((places[0], places[-1]))
    return spans


def _brackets_and_frames(plot: EffectsMap) -> go.Scatter:
    """A bracket beside the terms that share a test, and a frame around each confirmed tile."""
    edge = len(plot.axes.strata) - 0.44
    points = []
    for first, last in _covariate_spans(plot):
        if plot.rows[first].is_tested_with_others:
            points += [(edge, first - 0.35), (edge, last + 0.35), BREAK]
    for place, row in enumerate(plot.rows):
        for k, tile in enumerate(row.tiles):
            if tile.confirmed:
                points += list(FRAME + np.array([k, place]))
    x, y = np.reshape(points, (-1, 2)).T
    return go.Scatter(x=x, y=y, mode="lines", line={"color": NEUTRAL, "width": 2.5}, **QUIET)


def _tests(plot: EffectsMap, layout: TileLayout) -> go.Scatter:
    """Each covariate's test, beside the middle of its rows, since it belongs to no one of them."""
    places = []
    texts = []
    for first, last in _covariate_spans(plot):
        row = plot.rows[first]
        text = literal(row.test)
        if row.confirmed:
            text = f"<b>{text}</b>"
        if row.is_tested_with_others:
            text += f"<br>{SMALL.format('its terms together')}"
        places.append((first + last) / 2)
        texts.append(text)
    return go.Scatter(
        x=[layout.x_range[1]] * len(texts),
        y=places,
        text=texts,
        mode="markers+text",
        marker={"size": 13, "opacity": 0},  # holds the text off the bracket
        textposition="middle right",
        textfont={"size": 13},
        cliponaxis=False,
        **QUIET,
    )


def draw_delta_map(plot: DeltaMap, width: int) -> go.Figure:
    """Draw the common effects, and as coloured tiles the strata that were set apart."""
    layout = TileLayout(plot.axes, width, lead=70 if plot.compact else 110, compact=plot.compact)
    strata = [literal(stratum) for stratum in plot.axes.strata]
    rows = []
    for term, row in zip(plot.axes.terms, plot.rows, strict=True):
        title = f"<b>{literal(term.label)}</b>"
        common = literal(row.common)
        lead = f"<b>{common}</b>" if row.has_common else common
        texts = [TileText(lead, f"{title}<br>Common effect: {common}")]
        for stratum, tile in zip(strata, row.tiles, strict=True):
            hover = f"{title}<br>{stratum}<br>{literal(tile.details)}"
            texts.append(TileText(_joint_text(tile, row, layout), hover))
        rows.append(texts)

    headings = [layout.lead_heading("<b>Common</b>")]
    if not plot.compact:
        headings.append(layout.caption(f"{plot.name} estimates"))
    colours = TileColours(plot.departures, plot.limit, "common")
    return layout.draw(rows, colours, headings, plot.marked)


def _joint_text(tile: JointTile, row: DeltaRow, layout: TileLayout) -> str:
    has_room = layout.holds(len("0.35"))
    if not tile.informative:
        return NOT_AVAILABLE if has_room else "/"
    if not tile.effect:
        return "=" if layout.strata * len(layout.labels) <= MOST_EQUALS_SIGNS else ""
    text = literal(tile.effect) if has_room else "•"
    if layout.roomy and row.has_common:  # without a common effect, the shift is the effect
        shift = literal(f"({tile.shift})")
        text += f"<br>{SMALL.format(shift)}"
    return text


def draw_stability_map(plot: StabilityMap, width: int) -> go.Figure:
    """Draw each share as a number on a green of its strength."""
    axes = plot.axes
    letters = min(width // 21, LONGEST_LABEL)
    labels = [
        distinct_term(term.label, term.covariate, axes.all_labels, letters) for term in axes.terms
    ]
    heads = column_heads(axes.strata, (width - CHARACTER * letters) / len(axes.strata))
    figure = new_figure(
        round(32 * len(labels) + heads.height + 24),
        (8, 8 + heads.overhang, 8, 8),
        xaxis=axis(side="top", **heads.ticks),
        yaxis=label_axis(labels, range=top_down(len(labels))),
    )
    figure.add_heatmap(
        z=plot.shares,
        zmin=0,
        zmax=1,
        colorscale=GREENS,
        xgap=3,
        ygap=3,
        showscale=False,
        hoverinfo="skip",
    )
    y, x = np.indices(plot.shares.shape).reshape(2, -1)
    texts = [literal(text) for row in plot.texts for text in row]
    return figure.add_scatter(x=x, y=y, text=texts, mode="text", **QUIET)
