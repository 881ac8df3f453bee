"""The maps in print, as grids of numbers.

No number is ever cut or replaced by a sign. Strata that do not fit the width go on in a further
band below, which repeats the rows' labels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from engine.document.maps import (
    NOT_AVAILABLE,
    DeltaMap,
    EffectsMap,
    EffectsRow,
    JointTile,
    MapAxes,
    OwnTile,
    StabilityMap,
)
from engine.document.numbers import format_p
from engine.render.printed.drawing import LINE, PALE, SIZE, Drawing, Strip, grey, note
from engine.render.printed.fonts import SLACK, measure, wrap

# Points.
GAP = 5.0  # between columns
PAD = 2.5  # above and below a row's text
SEAM = 0.8  # around a tile
LONGEST_WORD = 60.0  # of a heading; a longer one is broken
MOST_SPARE = 30  # that a column gains where there is room

LEAST_LABELS = 0.24  # of the figure's width
SHADE = "0.78"
DARKEST = 0.55  # on which black text can still be read


class PrintedTile(NamedTuple):
    """One cell of a map. Line breaks in its text are kept."""

    text: str
    shade: str = PALE
    emphasised: bool = False  # bold, and in a stratum's column framed


@dataclass(frozen=True)
class MapColumn:
    """A stratum's tiles, or else plain text that stands before the strata."""

    heading: str
    tiles: list[PrintedTile]
    is_stratum: bool = True

    @cached_property
    def least_width(self) -> float:
        """Enough for its numbers, and for each word of its heading."""
        lines = [line for tile in self.tiles for line in tile.text.split("\n")]
        widest_line = max(measure(line, SIZE, bold=True) for line in lines)
        widest_word = max(measure(word, SIZE, bold=True) for word in self.heading.split(" "))
        return GAP + max(widest_line, min(widest_word, LONGEST_WORD))


class PlacedColumn(NamedTuple):
    """A column in its band."""

    column: MapColumn
    left: float
    width: float

    @property
    def middle(self) -> float:
        """Where its text is centred."""
        return self.left + self.width / 2


def draw_effects_map(plot: EffectsMap, width: float) -> Drawing:
    """Draw the overall effects and the tests, and then the strata's own estimates."""
    overall = [_overall_tile(row) for row in plot.rows]
    tests = [_test_tile(row) for row in plot.rows]
    columns = [
        MapColumn("Overall (95%\N{NO-BREAK SPACE}interval)", overall, is_stratum=False),
        MapColumn("Differs? p", tests, is_stratum=False),
    ]
    for k, stratum in enumerate(plot.axes.strata):
        columns.append(MapColumn(stratum, [_own_tile(row.tiles[k]) for row in plot.rows]))
    return _map(plot.axes, columns, "Own", plot.footnote, width)


def _overall_tile(row: EffectsRow) -> PrintedTile:
    if row.overall is None:
        return PrintedTile(NOT_AVAILABLE)
    return PrintedTile(f"{row.overall.point}\n({row.overall.span})")


def _test_tile(row: EffectsRow) -> PrintedTile:
    text = "not\ntested" if math.isnan(row.p) else format_p(row.p)
    if row.is_tested_with_others:
        text += "*"
    return PrintedTile(text, emphasised=row.confirmed)


def _own_tile(tile: OwnTile) -> PrintedTile:
    return PrintedTile(tile.text, SHADE if tile.confirmed else PALE, emphasised=tile.confirmed)


def draw_delta_map(plot: DeltaMap, width: float) -> Drawing:
    """Draw the common effects, and shade the strata that were set apart."""
    common = [PrintedTile(row.common) for row in plot.rows]
    columns = [MapColumn("Common", common, is_stratum=False)]
    for k, stratum in enumerate(plot.axes.strata):
        columns.append(MapColumn(stratum, [_joint_tile(row.tiles[k]) for row in plot.rows]))
    return _map(plot.axes, columns, plot.name, plot.footnote, width)


def _joint_tile(tile: JointTile) -> PrintedTile:
    if not tile.informative:
        return PrintedTile(NOT_AVAILABLE)
    return PrintedTile(tile.effect or "=", SHADE if tile.selected else PALE)


def draw_stability_map(plot: StabilityMap, width: float) -> Drawing:
    """Draw each share as a number on a grey of its strength."""
    columns = []
    for k, stratum in enumerate(plot.axes.strata):
        tiles = [
            PrintedTile(texts[k], PALE if math.isnan(share) else grey(share, DARKEST))
            for texts, share in zip(plot.texts, plot.shares[:, k], strict=True)
        ]
        columns.append(MapColumn(stratum, tiles))
    return _map(plot.axes, columns, "Selected", plot.footnote, width)


def _map(
    axes: MapAxes, columns: list[MapColumn], what: str, footnote: str, width: float
) -> Drawing:
    """`what` says what the strata's tiles hold."""
    labels = [term.label for term in axes.terms]
    wanted = GAP + max(measure(label, SIZE) for label in labels)
    labels_width = min(wanted, max(width - _least_width(columns), LEAST_LABELS * width))

    bands: list[list[MapColumn]] = [[]]
    for column in columns:
        if bands[-1] and labels_width + _least_width([*bands[-1], column]) > width + SLACK:
            bands.append([])
        bands[-1].append(column)

    body = []
    for band in bands:
        placed = _placed(band, labels_width, width)
        strip = _headings(placed, f"{what}, by {axes.stratum_name}")
        for row, label in enumerate(labels):
            strip.add(_row(placed, row, wrap(label, labels_width - GAP, SIZE)))
        strip.height += 2 * PAD
        body.append(strip)
    return Drawing(width, head=[], body=body, foot=[note(footnote, width)])


def _least_width(columns: Sequence[MapColumn]) -> float:
    return sum(column.least_width for column in columns)


def _placed(columns: Sequence[MapColumn], left: float, right: float) -> list[PlacedColumn]:
    """Share the spare room equally among the columns."""
    spare = (right - left - _least_width(columns)) / len(columns)
    spare = max(min(spare, MOST_SPARE), 0)
    placed = []
    for column in columns:
        placed.append(PlacedColumn(column, left, column.least_width + spare))
        left += placed[-1].width
    return placed


def _headings(placed: Sequence[PlacedColumn], caption: str) -> Strip:
    """The columns' headings, under a caption that spans the strata."""
    strip = Strip()
    top = PAD
    strata = [place for place in placed if place.column.is_stratum]
    if strata:
        left = strata[0].left
        right = strata[-1].left + strata[-1].width
        lines = wrap(caption, right - left, SIZE, bold=True)
        top = strip.lines((left + right) / 2, PAD, lines, bold=True, ha="center") + PAD
        strip.line([left + 1, right - 1], [top - 1, top - 1], linewidth=0.4)
    headings = [wrap(place.column.heading, place.width - 2, SIZE, bold=True) for place in placed]
    bottom = top + LINE * max(map(len, headings))
    for place, lines in zip(placed, headings, strict=True):
        strip.lines(place.middle, bottom - LINE * len(lines), lines, bold=True, ha="center")
    strip.height = bottom + PAD
    return strip


def _row(placed: Sequence[PlacedColumn], row: int, label: list[str]) -> Strip:
    """`label` is the lines of the row's label."""
    tiles = [place.column.tiles[row] for place in placed]
    texts = [tile.text.split("\n") for tile in tiles]
    strip = Strip(LINE * max(map(len, [label, *texts])) + 2 * PAD)

    def top_of(lines: list[str]) -> float:
        return (strip.height - LINE * len(lines)) / 2

    strip.lines(0, top_of(label), label)
    for place, tile, lines in zip(placed, tiles, texts, strict=True):
        strip.lines(place.middle, top_of(lines), lines, bold=tile.emphasised, ha="center")
        if place.column.is_stratum:
            strip.box(
                place.left + SEAM,
                SEAM,
                place.width - 2 * SEAM,
                strip.height - 2 * SEAM,
                facecolor=tile.shade,
                edgecolor="black" if tile.emphasised else "none",
            )
    return strip
