"""Both maps as grids of numbers. Strata that do not fit one band go on in the next."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engine.data.study import Study
from engine.document.numbers import format_p
from engine.questions.common.effects import common_text, effect_text, scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.delta import Cells
from engine.render.printed.drawing import LINE, SIZE, Drawing, Strip, note
from engine.render.printed.fonts import measure, wrap

GAP, PAD, LONGEST_WORD = 5.0, 2.5, 60.0
SHADE = "0.78"


class Tile(NamedTuple):
    text: str
    shaded: bool = False
    framed: bool = False


class Column(NamedTuple):
    heading: str
    tiles: list[Tile]
    tiled: bool = True

    @property
    def width(self) -> float:
        """The least. A heading wraps between its words, and a line break is kept."""
        lines = (line for tile in self.tiles for line in tile.text.split("\n"))
        words = (min(measure(word, SIZE, True), LONGEST_WORD) for word in self.heading.split(" "))
        return GAP + max([*(measure(line, SIZE, True) for line in lines), *words])


def _band(labels: list[str], first: float, columns: list[Column], width: float, by: str) -> Strip:
    spare = min((width - first - sum(column.width for column in columns)) / len(columns), 30)
    widths = [column.width + max(spare, 0) for column in columns]
    middles = [first + sum(widths[:i]) + room / 2 for i, room in enumerate(widths)]
    band, own = Strip(), [i for i, column in enumerate(columns) if column.tiled]
    top = PAD
    if own:
        left, right = middles[own[0]] - widths[own[0]] / 2, middles[own[-1]] + widths[own[-1]] / 2
        lines = wrap(by, right - left, SIZE, True)
        top = band.lines((left + right) / 2, PAD, lines, bold=True, ha="center") + PAD
        band.line([left + 1, right - 1], [top - 1] * 2, linewidth=0.4)
    heads = [wrap(c.heading, room - 2, SIZE, True) for c, room in zip(columns, widths, strict=True)]
    band.height = top + LINE * max(map(len, heads)) + PAD
    for x, lines in zip(middles, heads, strict=True):
        band.lines(x, band.height - PAD - LINE * len(lines), lines, bold=True, ha="center")
    for row, label in enumerate(labels):
        strip, lines = Strip(), wrap(label, first - GAP, SIZE)
        tiles = [column.tiles[row] for column in columns]
        strip.height = LINE * max(len(lines), *(t.text.count("\n") + 1 for t in tiles)) + 2 * PAD
        strip.lines(0, (strip.height - LINE * len(lines)) / 2, lines)
        for x, room, column, tile in zip(middles, widths, columns, tiles, strict=True):
            lines = tile.text.split("\n")
            top = (strip.height - LINE * len(lines)) / 2
            strip.lines(x, top, lines, bold=tile.framed, ha="center")
            style = {"facecolor": SHADE} if tile.shaded else {}
            style |= {"edgecolor": "black"} if tile.framed else {}
            if column.tiled:
                strip.box(x - room / 2 + 0.8, 0.8, room - 1.6, strip.height - 1.6, **style)
        band.add(strip)
    band.height += 2 * PAD
    return band


def _grid(
    study: Study, terms: Sequence[int], columns: list[Column], width: float, by: str, key: str
) -> Drawing:
    labels = [study.terms[j].label for j in terms]
    wanted = GAP + max(measure(label, SIZE) for label in labels)
    first = min(wanted, max(width - sum(column.width for column in columns), 0.24 * width))
    bands: list[list[Column]] = [[]]
    for column in columns:
        if bands[-1] and first + sum(c.width for c in [*bands[-1], column]) > width + 0.01:
            bands.append([])
        bands[-1].append(column)
    body = [_band(labels, first, band, width, by) for band in bands]
    hidden = len(study.effects) - len(terms)
    more = f" {hidden:,} more terms are in the tables." * (hidden > 0)
    return Drawing(width, [], body, [note(f"{scale_text(study)}. {key}{more}", width)])


def effects_map(answer: Answer, width: float) -> Drawing:
    study, shown = answer.study, [answer.term(j) for j in answer.folded]
    overall = [f"{t.overall.point}\n({t.overall.span})" if t.overall else "n/a" for t in shown]
    confirmed = answer.evidence.covariates["confirmed"]
    tests = [
        Tile("not\ntested" if math.isnan(t.p) else format_p(t.p) + "*" * t.is_tested_with_others,
             framed=bool(confirmed[t.term.covariate]))
        for t in shown
    ]  # fmt: skip
    columns = [Column("Overall (95%\N{NO-BREAK SPACE}interval)", [*map(Tile, overall)], False)]
    columns.append(Column("Differs? p", tests, False))
    for k, label in enumerate(study.strata):
        rows = [term.strata[k] for term in shown]
        tiles = [Tile(r.own.point if r.own else "n/a", r.confirmed, r.confirmed) for r in rows]
        columns.append(Column(str(label), tiles))
    key = "p: for a difference between strata, adjusted for all comparisons."
    key += " *For all terms of the covariate." * any(t.is_tested_with_others for t in shown)
    key += " Framed: confirmed as unlike the other strata." * bool(answer.evidence.confirmed.any())
    key += " n/a: no estimate, or withheld." * any(
        t.text == "n/a" for c in columns for t in c.tiles
    )
    return _grid(study, answer.folded, columns, width, f"Own, by {study.stratum_name}", key)


def delta_map(cells: Cells, width: float) -> Drawing:
    study, terms, known = cells.study, cells.order(), cells.estimates.informative.to_numpy()
    common = cells.estimates.common.to_numpy()

    def tile(j: int, k: int) -> Tile:
        if not known[j, k] or cells.values[j, k] == common[j]:
            return Tile("=" if known[j, k] else "n/a")
        return Tile(effect_text(study, study.terms[j], cells.values[j, k]), cells.selected[j, k])

    shared = [
        common_text(study, study.terms[j], common[j]) if known[j].any() else "n/a" for j in terms
    ]
    columns = [Column("Common", [*map(Tile, shared)], False)]
    columns += [Column(str(s), [tile(j, k) for j in terms]) for k, s in enumerate(study.strata)]
    key = "Shaded: selected as different, which is no test. “=” is the common effect."
    key += " Dropped: left out by the method." * ("dropped" in shared)
    key += " n/a: no information, or withheld." * (not known[terms].all())
    return _grid(study, terms, columns, width, f"Joint, by {study.stratum_name}", key)
