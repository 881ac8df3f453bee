"""One term across the strata: overall, then each stratum's own estimate, contrast and test."""

from collections.abc import Iterable

import numpy as np
import plotly.graph_objects as go

from engine.present.answer.by_term import REMARKS, Estimate, Row, TermAnswer
from engine.present.answer.whole import Answer
from engine.present.effects import effect, p_text, scale_text
from engine.present.figures.labels import literal, stratum_label, term_label
from engine.present.figures.style import (
    ABOVE,
    ACCENT,
    FAINT,
    NEUTRAL,
    PAGE_WIDTH,
    SMALL,
    effect_axis,
    label_axis,
    new_figure,
)

ROW_HEIGHT = 44
THIRD_LINE = 14


def forest_key(answer: Answer, j: int) -> str:
    study, term = answer.study, answer.term(j)
    name, ratio = study.family.effect, study.family.multiplicative
    text = "Brackets hold 95% intervals. Own: from that stratum's rows alone. The solid line "
    text += "is no effect, the dotted line the overall effect."
    if any(row.contrast for row in term.rows):
        how, same = ("divided by", 1) if ratio else ("less", 0)
        text += (
            f" Contrast: the stratum's {name} {how} that of the strata it is set against, so "
            f"{same} is no difference. The adjusted p allows for the number of comparisons, and "
            "the intervals do not: go by the p."
        )
    if any(row.confirmed for row in term.rows):
        text += " A stratum that stands out is left out of the later comparisons."
    estimates = [term.overall, *(e for row in term.rows for e in (row.own, row.contrast))]
    used = {remark for estimate in estimates if estimate for remark in estimate.remarks}
    return text + "".join(f" {k[0].upper()}{k[1:]}: {v}." for k, v in REMARKS.items() if k in used)


def _two_lines(first: str, second: str = "", bold: bool = False) -> str:
    top = f"<b>{first}</b>" if bold else first
    return "<br>".join([top, *(SMALL.format(line) for line in second.split("<br>") if line)])


def _estimate_cell(found: Estimate | None, absent: str, bold: bool = False) -> str:
    return _two_lines(literal(found.text), ", ".join(found.remarks), bold) if found else absent


def _comparison(term: TermAnswer, row: Row, letters: int) -> tuple[str, str]:
    """The cells of a stratum's contrast and its test."""
    if row.repeats is not None:
        lines = literal(f"see the row of {term.rows[row.repeats].name}", letters).split("<br>")
        return "<br>".join(map(SMALL.format, lines)), ""
    if row.contrast is None:
        return "", ""
    below = literal(", ".join([f"against {row.against}", *row.contrast.remarks]), letters)
    finding = "differs" if row.confirmed else "may be chance" * (row.contrast.z > 1)
    test = _two_lines(literal(p_text(row.p)), finding, row.confirmed)
    return _two_lines(literal(row.contrast.text), below, row.confirmed), test


def _columns(answer: Answer, term: TermAnswer, width: int) -> dict[str, list[str]]:
    """The text beside the plot, by heading. The first column is to its left."""
    study, name = answer.study, answer.study.family.effect.capitalize()
    labels = [stratum_label(study, k, width // 36) for k in range(len(term.rows))]
    by = _two_lines(literal(study.stratum_name, 24, 1), literal(term.counted, width // 26), True)
    columns = {
        by: [
            _two_lines("Overall", term.counts, True),
            *(_two_lines(label, r.counts) for label, r in zip(labels, term.rows, strict=True)),
        ],
        _two_lines(name, "overall and own", True): [
            _estimate_cell(term.overall, term.absent, True),
            *(_estimate_cell(row.own, row.absent) for row in term.rows),
        ],
    }
    if np.isnan(term.p):
        return columns
    contrasts, tests = zip(*(_comparison(term, row, width // 33) for row in term.rows), strict=True)
    # The test of all strata gets a row of its own: beside the overall effect, it would be read
    # as the p of that effect.
    differs = answer.evidence.covariates["confirmed"][term.term.covariate]
    remarks = "differs" * bool(differs), "terms together" * term.is_tested_with_others
    kind = "a ratio of ratios" if study.family.multiplicative else "a gap between effects"
    columns[by].append(_two_lines("Any difference", "between strata", True))
    return columns | {
        _two_lines("Contrast", kind, True): ["", *contrasts],
        _two_lines("Differs?", "adjusted p", True): [
            "",
            *tests,
            _two_lines(literal(p_text(term.p)), "<br>".join(filter(None, remarks)), True),
        ],
    }


def _has_third_line(cells: Iterable[str]) -> bool:
    return any(cell.count("<br>") > 1 for cell in cells)


def _pixels(cells: list[str], size: int) -> float:
    """About the width of a column."""
    opening, closing = SMALL.split("{}")

    def measure(line: str) -> float:
        letters = line.replace(opening, "").replace(closing, "").replace("<b>", "")
        return len(letters.replace("</b>", "")) * (5.6 if opening in line else 0.51 * size)

    return 14 + max(measure(line) for cell in cells for line in cell.split("<br>"))


def forest_plot(answer: Answer, j: int, width: int = PAGE_WIDTH) -> go.Figure:
    study, term, size = answer.study, answer.term(j), 14 if width >= PAGE_WIDTH else 12
    estimates = [term.overall, *(row.own for row in term.rows)]
    columns = _columns(answer, term, width)
    rows = max(map(len, columns.values()))
    vertical = [rows - 0.5, -0.5]
    widths = [_pixels([heading, *cells], size) for heading, cells in columns.items()]
    letters = int((width + widths[0] - sum(widths[1:])) / 7)  # centred under the plot
    title = f"{term_label(study, j, letters)}<br>{literal(scale_text(study), letters, 1)}"
    scale = effect_axis(study, title, _in_view(answer, term, estimates))
    head = 42 + THIRD_LINE * _has_third_line(columns)
    row = ROW_HEIGHT + THIRD_LINE * any(map(_has_third_line, columns.values()))
    margins = widths[0], sum(widths[1:]), head, 74
    figure = new_figure(row * rows + head + 74, margins, showlegend=False)
    axes: dict[str, object] = {"xaxis": scale | {"tickangle": 0}}
    for i, (heading, cells) in enumerate(columns.items()):
        shift = 8 + sum(widths[1:i]) if i else 0
        place = {
            "side": "right",
            "overlaying": "y",
            "anchor": "free",
            "position": 1,
            "shift": shift,
        }
        axes[f"yaxis{i + 1}"] = label_axis(
            cells, range=vertical, tickfont={"size": size}, automargin=False, **(place if i else {})
        )
        side = "left" if i else "right"
        above = {"y": 1, "yref": "paper", "yanchor": "bottom", "xref": "paper", "showarrow": False}
        beside = {"x": min(i, 1), "xshift": shift, "xanchor": side, "align": side}
        figure.add_annotation(text=heading, font={"size": size}, **above, **beside)
        figure.add_scatter(x=[None], y=[None], yaxis=f"y{i + 1}")  # or the axis is not drawn
    # Stripes carry the eye from a label across the plot to its numbers.
    stripe = {
        "type": "rect",
        "xref": "paper",
        "x0": -5,
        "x1": 9,
        "line_width": 0,
        "fillcolor": FAINT,
    }
    stripes = [stripe | {"y0": y - 0.5, "y1": y + 0.5} for y in range(0, rows, 2)]
    figure.update_layout(axes, shapes=stripes)

    ends = 10 ** np.array(scale["range"]) if scale.get("type") == "log" else scale["range"]
    guides = [(float(effect(study, term.term, 0)), "solid")]
    for value, dash in guides + ([(term.overall.values[0], "dot")] if term.overall else []):
        line = {"color": NEUTRAL, "dash": dash, "width": 1}
        figure.add_scatter(x=[value] * 2, y=vertical, mode="lines", line=line, hoverinfo="skip")
    _add_intervals(figure, estimates, [NEUTRAL, *(_colour(term, row) for row in term.rows)], ends)
    return figure


def _colour(term: TermAnswer, row: Row) -> str:
    """As in the map of effects."""
    if not (row.confirmed and row.own and term.overall):
        return NEUTRAL
    return ABOVE if row.own.coefs[0] > term.overall.coefs[0] else ACCENT


def _add_intervals(
    figure: go.Figure, estimates: list[Estimate | None], colours: list[str], ends: np.ndarray
) -> None:
    values = np.array([e.values if e else (np.nan,) * 3 for e in estimates])
    centre, low, high = np.clip(values, *ends).T
    rows = np.arange(len(estimates))
    later = len(rows) - 1
    figure.add_scatter(
        x=centre,
        y=rows,
        mode="markers",
        marker={
            "color": colours,
            "size": [17, *[11] * later],
            "symbol": ["diamond", *["square"] * later],
        },
        error_x={"array": high - centre, "arrayminus": centre - low, "color": NEUTRAL, "width": 0},
        hoverinfo="skip",
    )
    for end, beyond, symbol in (
        (low, values[:, 1] < ends[0], "arrow-left"),
        (high, values[:, 2] > ends[1], "arrow-right"),
    ):
        marker = {"symbol": symbol, "size": 10, "color": NEUTRAL}
        figure.add_scatter(
            x=end[beyond], y=rows[beyond], mode="markers", marker=marker, hoverinfo="skip"
        )


def _in_view(answer: Answer, term: TermAnswer, estimates: list[Estimate | None]) -> np.ndarray:
    """The effects that the axis must cover. One vast interval may run off its ends."""
    coefs = np.array([estimate.coefs for estimate in estimates if estimate]).reshape(-1, 3).T
    usual = np.median(coefs[2] - coefs[1]) if coefs.size else 0
    ends = np.clip(coefs[1:], coefs[0] - 1.2 * usual, coefs[0] + 1.2 * usual)
    return effect(answer.study, term.term, ends.ravel())
