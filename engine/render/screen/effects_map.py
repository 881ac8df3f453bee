"""The map of effects: each term overall, each stratum's own estimate, and the tests."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import plotly.graph_objects as go

from engine.document.shown_study import ShownStudy
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.term_answer import TermAnswer
from engine.render.screen.labels import literal
from engine.render.screen.style import NEUTRAL, PAGE_WIDTH, SMALL
from engine.render.screen.tiles import Said, Tiles, colour_limit

TESTS_WIDTH = 140


def effects_key(answer: Answer) -> str:
    text = f"{scale_text(answer.study)}. An own estimate is from one stratum's rows alone, and "
    text += "stays grey unless a difference is confirmed."
    if answer.evidence.confirmed.any():
        text += " A framed stratum is confirmed as unlike those that it was compared with."
    if any(_is_diffuse(answer.term(j)) for j in answer.folded):
        text += (
            " In a row that differs without a frame, colour marks the strata that lie clear of the "
            "overall effect."
        )
    if ShownStudy.of(answer.study).withheld.any():
        return f"{text} n/a: no estimate, or withheld."
    return text + " n/a: no estimate." * bool(np.isnan(answer.evidence.own.effects.estimate).any())


def effects_map(
    answer: Answer, terms: Sequence[int], marked: int | None = None, width: int = PAGE_WIDTH
) -> go.Figure:
    study, shown = answer.study, [answer.term(j) for j in terms]
    letters = max(len(t.overall.text if t.overall else t.absent) for t in shown)
    stacked = width < PAGE_WIDTH and len(study.strata) <= 10  # a narrow map saves room
    lead = 100 if stacked else 7 * letters + 16
    right = max(TESTS_WIDTH, 7 * max(len(term.test) for term in shown) + 8)
    tiles = Tiles(study, terms, width, lead, right)
    z = np.array([_colours(term) for term in shown])
    rows = [_row(term, tiles, stacked) for term in shown]
    title = f"Overall</b><br>{SMALL.format('95% interval')}<b>"
    figure = tiles.draw(title, rows, z, colour_limit(study, z), "overall", marked)
    tiles.caption(figure, f"Own {study.family.effect}")

    places, tests, lines = [], [], []
    for _, group in groupby(enumerate(shown), lambda pair: pair[1].term.covariate):
        (first, term), *others = group
        last, test = first + len(others), literal(term.test)
        test = (
            f"<b>{test}</b>"
            if answer.evidence.covariates["confirmed"][term.term.covariate]
            else test
        )
        if term.is_tested_with_others:
            # The test belongs to no one level, so it stands beside a bracket over all of them.
            test += f"<br>{SMALL.format('its terms together')}"
            edge = len(study.strata) - 0.44
            lines += [(edge, first - 0.35), (edge, last + 0.35), (np.nan, np.nan)]
        places.append((first + last) / 2)
        tests.append(test)
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), (np.nan, np.nan)])
    for place, term in enumerate(shown):
        for k in (k for k, row in enumerate(term.strata) if row.confirmed):
            lines += list((k, place) + corners * (0.48, 0.45))
    x, y = np.reshape(lines, (-1, 2)).T
    line = {"color": NEUTRAL, "width": 2.5}
    quiet = {"hoverinfo": "skip", "showlegend": False}
    figure.add_scatter(x=x, y=y, mode="lines", line=line, **quiet)
    figure.add_scatter(
        x=[figure.layout.xaxis.range[1]] * len(tests),
        y=places,
        text=tests,
        mode="markers+text",
        marker={"size": 13, "opacity": 0},  # holds the text off the bracket
        textposition="middle right",
        textfont={"size": 13},
        cliponaxis=False,
        **quiet,
    )
    *below, targets, frames, beside = figure.data
    figure.data = (*below, frames, beside, targets)
    heading = f"<b>Does it differ?</b><br>{SMALL.format('adjusted p')}"
    beside_heads = {"x": 1, "xref": "paper", "xanchor": "left", "align": "left", "xshift": 6}
    rise = tiles.heads.height - 12 if tiles.heads.ticks["tickangle"] else 0
    figure.add_annotation(tiles.title(heading, yshift=rise, **beside_heads))
    return figure


def _is_diffuse(term: TermAnswer) -> bool:
    return term.differs and not any(row.confirmed for row in term.strata)


def _colours(term: TermAnswer) -> list[float]:
    """Own less overall, per like-for-like change in the term. NaN where that may well be noise."""
    centre = term.overall.coefs[0] if term.overall and term.differs else np.nan
    diffuse = _is_diffuse(term)
    return [
        (row.own.coefs[0] - centre) * term.term.span
        if row.own
        and (abs(row.own.coefs[0] - centre) > row.own.margin if diffuse else row.confirmed)
        else np.nan
        for row in term.strata
    ]


def _row(term: TermAnswer, tiles: Tiles, stacked: bool) -> list[Said]:
    title, overall = f"<b>{literal(term.term.label)}</b>", term.overall
    whole = term.absent
    if overall:
        point, span = f"<b>{literal(overall.point)}</b>", literal(f"({overall.span})")
        whole = f"{point}<br>{SMALL.format(span)}" if stacked else f"{point} {span}"
    found = [Said(whole, f"{title}<br>Overall: {literal(overall.text if overall else whole)}")]
    for row in term.strata:
        shown = row.own.point if row.own else "n/a"
        if not tiles.holds(len(shown)):
            shown = shown.replace("0.", ".", 1) if shown.lstrip("+−").startswith("0.") else shown
        shown = literal(shown) if tiles.holds(len(shown)) else "≠" if row.confirmed else "·"
        if row.confirmed:
            shown = f"<b>{shown}</b>" + f"<br>{SMALL.format('differs')}" * tiles.roomy
        said = [row.label, f"Own: {row.own.text if row.own else row.absent}"]
        said += [f"Shrunk: {row.shrunk.point}"] if row.shrunk else []
        if row.contrast:
            said += [f"Contrast with {row.against}: {row.contrast.text}", f"Test: {row.test}"]
        found.append(Said(shown, "<br>".join([title, *map(literal, said)])))
    return found
