"""The text of a forest block, set for the screen: escaped, wrapped, measured and put on a grid.

The grid is a column of slots. A forest of single rows is set roomily: each row has one slot, as
tall as its text, with its remarks in small type. A forest with headings is long, and is set
compactly: a slot is one line, a row may take several, and a slot's number is its y in the figure.

The text takes the room that it needs, and the plot gets the rest. If that is too little, the text
is set again more tightly: in smaller type, then with intervals under their estimates, and at last
without the columns that a journal's narrow figure also does without.
"""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.document.forest import (
    STACKING_POINT,
    Forest,
    ForestCell,
    ForestColumn,
    ForestRow,
    Medium,
    RowKind,
)
from engine.render.screen.labels import distinct, fitted, literal, markup_width
from engine.render.screen.style import REPORT_WIDTH
from engine.render.widths import text_width

# Pixels.
COMPACT_SLOT = 22
ROOMY_SLOT = 44  # for two lines
GAP = 10  # between the plot and the text to its right
USEFUL_PLOT = 130
LEAST_LABELS = 100  # no shorter label is wrapped

# Letters.
LEAST_HEADING = 13  # a heading may be this long even above a narrower column

LINE = 1.3  # of the type's size, as Plotly sets it
USEFUL_SHARE = 0.2  # of a wide figure, for its plot
MOST_LINES = 3  # of a heading, or of a label in a compact forest
LABELS_SHARE = 0.4  # of the room that the columns leave for the labels and the plot
BOLD_WIDTH = 1.1  # of a letter, against a plain one
SMALL_SIZE = 12  # of the remarks in a roomy forest
EM_SPACE = "\u2003"


class SetColumn(NamedTuple):
    """A column as Plotly's markup."""

    heading: str
    slots: list[str]  # its text in each slot
    width: float  # pixels


@dataclass(frozen=True, eq=False)
class SetForest:
    """A forest whose text is ready to be drawn."""

    forest: Forest  # as this medium has it
    is_compact: bool
    font_size: int
    labels: SetColumn
    before: list[SetColumn]  # the columns between the labels and the plot
    after: list[SetColumn]
    rows: list[tuple[ForestRow, range]]  # each with its slots
    stripes: list[range]  # the slots of each group

    @property
    def columns(self) -> list[SetColumn]:
        """The labels and all columns, from left to right."""
        return [self.labels, *self.before, *self.after]

    @property
    def width(self) -> float:
        """The pixels that all text takes, beside the plot."""
        return GAP + sum(column.width for column in self.columns)

    @property
    def slot_count(self) -> int:
        """The length of the grid."""
        return len(self.labels.slots)

    @property
    def slot_height(self) -> int:
        """The height of a usual slot in pixels, which is the unit of y."""
        return COMPACT_SLOT if self.is_compact else ROOMY_SLOT

    @cached_property
    def edges(self) -> Floats:
        """The y at the top of each slot, and at the bottom of the last."""
        by_column = [[text.count("<br>") for text in column.slots] for column in self.columns]
        breaks = np.max(by_column, axis=0)
        heights = 1 + np.maximum(breaks - 1, 0) * LINE * self.font_size / self.slot_height
        return np.append(0, np.cumsum(heights)) - 0.5

    @cached_property
    def middles(self) -> Floats:
        """The y in the middle of each slot."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def grid_height(self) -> float:
        """The height of all slots, in pixels."""
        return float(self.slot_height * np.ptp(self.edges))

    @property
    def head_height(self) -> float:
        """The height of the headings, in pixels."""
        lines = 1 + max(column.heading.count("<br>") for column in self.columns)
        return 8 + 1.35 * self.font_size * max(lines, 2)


def set_forest(forest: Forest, width: int) -> SetForest:
    """Set a forest's text as roomily as leaves a useful plot in a figure `width` pixels wide."""
    useful = max(USEFUL_PLOT, USEFUL_SHARE * width)
    for setting in _settings(forest, width):
        text = _Typesetter(setting, width).set()
        if width - text.width >= useful:
            break
    return text


class _Setting(NamedTuple):
    """One way to set a forest."""

    forest: Forest  # as its medium has it
    font_size: int
    is_stacked: bool = False  # what follows a number, in brackets or after a comma, is below it
    has_tall_headings: bool = False  # their long remarks are wrapped, however much room they have


def _settings(forest: Forest, width: int) -> Iterator[_Setting]:
    """The ways to set a forest, from the roomiest to the tightest."""
    if width > REPORT_WIDTH:
        wide = forest.shown_in(Medium.WIDE_SCREEN)
        for size in (14, 13, 12):
            yield _Setting(wide, size)
        yield _Setting(wide, 12, is_stacked=True)

    narrow = forest.shown_in(Medium.NARROW_SCREEN)
    yield _Setting(narrow, 12)
    needed = [column for column in narrow.columns if Medium.NARROW_PRINT not in column.dropped]
    with_counts = [column for column in narrow.columns if column in needed or column.before_plot]
    for columns in (narrow.columns, with_counts, needed):
        kept = replace(narrow, columns=tuple(columns))
        yield _Setting(kept, 11)
        yield _Setting(kept, 11, is_stacked=True)
        if columns is with_counts:  # the last way to keep them
            yield _Setting(kept, 11, is_stacked=True, has_tall_headings=True)


class _Lines(NamedTuple):
    """A column before it is put on the grid: its heading and each row's cell as lines of markup."""

    heading: list[str]
    cells: list[list[str]]
    width: float


class _Typesetter:
    """Turns cells into lines of markup, and those into slots."""

    def __init__(self, setting: _Setting, width: int) -> None:
        self.forest = setting.forest
        self.font_size = setting.font_size
        self.is_stacked = setting.is_stacked
        self.has_tall_headings = setting.has_tall_headings
        self.rows = self.forest.rows
        self.width = width
        self.is_compact = any(row.kind is RowKind.HEADING for row in self.rows)
        self.padding = self.font_size  # of a column

        # The letters at which a remark is wrapped, so that the plot keeps some room.
        self.remark_letters = width // 33
        self.heading_remark_letters = width // 26
        if self.is_stacked:
            self.heading_remark_letters = self.remark_letters

    def set(self) -> SetForest:
        before = [self._column(column) for column in self.forest.columns if column.before_plot]
        after = [self._column(column) for column in self.forest.columns if not column.before_plot]
        spare = self.width - sum(column.width for column in (*before, *after))
        room = max(LABELS_SHARE * spare, LEAST_LABELS)
        labels = self._compact_labels(room, before) if self.is_compact else self._roomy_labels(room)
        slots = self._slots([labels, *before, *after])
        return SetForest(
            forest=self.forest,
            is_compact=self.is_compact,
            font_size=self.font_size,
            labels=self._on_grid(labels, slots),
            before=[self._on_grid(column, slots) for column in before],
            after=[self._on_grid(column, slots) for column in after],
            rows=list(zip(self.rows, slots, strict=True)),
            stripes=self._stripes(slots),
        )

    # Lines of markup

    def _remark_lines(self, remark: str, letters: int = 0) -> list[str]:
        if not remark:
            return []
        lines = literal(remark, letters, MOST_LINES).split("<br>")
        if self.is_compact:
            return lines
        size = min(SMALL_SIZE, self.font_size)
        return [f"<span style='font-size:{size}px'>{line}</span>" for line in lines]

    def _heading_lines(self, title: str, heading: ForestCell) -> list[str]:
        lines = [_bold(line) for line in title.split("<br>")]
        for remark in heading.remarks:
            letters = self.heading_remark_letters
            if self.has_tall_headings:
                letters = min(letters, max(LEAST_HEADING, len(remark) // 2 + 2))
            lines += self._remark_lines(remark, letters)
        return lines

    def _label_heading(self, room: float) -> list[str]:
        heading = self.forest.heading
        return self._heading_lines(fitted(heading.text, room, self.font_size, 2), heading)

    def _column(self, column: ForestColumn) -> _Lines:
        heading = self._heading(column)
        cells = self._cells(column)
        return _Lines(heading, cells, self._pixels([heading, *cells]))

    def _heading(self, column: ForestColumn) -> list[str]:
        others = [other.heading.text for other in self.forest.columns]
        words = column.heading.text.split()
        letters = max(self._longest_line(column), LEAST_HEADING)
        if self.is_stacked:
            letters = min(max([self._longest_line(column), *map(len, words)]), letters)
        title = distinct(column.heading.text, others, letters, MOST_LINES)
        return self._heading_lines(title, column.heading)

    def _cells(self, column: ForestColumn) -> list[list[str]]:
        """The lines of the column's cell in each row."""
        letters = max(self._longest_line(column), self.remark_letters)
        cells = []
        for row in self.rows:
            cell = column.cell(row)
            lines = [literal(line) for line in self._text_lines(cell)]
            # Right under compact headings, a bold row would look like more of them.
            if cell.bold if self.is_compact else _is_bold(cell, row):
                lines = [_bold(line) for line in lines]
            cells.append(lines + self._remark_lines(", ".join(cell.remarks), letters))
        return cells

    def _text_lines(self, cell: ForestCell) -> list[str]:
        if not cell.text:
            return []
        if not self.is_stacked:
            return [cell.text]
        if any(character.isdigit() for character in cell.text):
            return STACKING_POINT.split(cell.text, maxsplit=1)
        return textwrap.wrap(cell.text, LEAST_HEADING, break_long_words=False)

    def _longest_line(self, column: ForestColumn) -> int:
        lines = (line for cell in column.cells.values() for line in self._text_lines(cell))
        return max(map(len, lines), default=0)

    def _roomy_labels(self, room: float) -> _Lines:
        texts = [row.label.text for row in self.rows]
        labels = []
        for row in self.rows:
            lines = fitted(row.label.text, room, self.font_size, 2, texts).split("<br>")
            if _is_bold(row.label, row):
                lines = [_bold(line) for line in lines]
            remarks = [", ".join(row.label.remarks)]
            if text_width(remarks[0], min(SMALL_SIZE, self.font_size)) > room:
                remarks = re.split(r" (?=vs )", remarks[0], maxsplit=1)  # the counts of two arms
            for remark in remarks:
                lines += self._remark_lines(remark)
            labels.append(lines)
        heading = self._label_heading(room)
        return _Lines(heading, labels, self._pixels([heading, *labels]))

    def _compact_labels(self, room: float, before: list[_Lines]) -> _Lines:
        """The labels, wrapped to their room. A group's title may run on up to the plot."""
        titles = (RowKind.SECTION, RowKind.HEADING)
        labels: dict[int, list[str]] = {}  # by the place of the row
        siblings = [stripe for stripe in self.forest.stripes for _ in stripe]
        for i, row in enumerate(self.rows):
            if row.kind not in titles:
                others = [other.label.text for other in siblings[i] if other.kind not in titles]
                markup = fitted(row.label.text, room, self.font_size, MOST_LINES, others)
                labels[i] = _compact_label(markup.split("<br>"), row)
        heading = self._label_heading(room)
        width = self._pixels([heading, *labels.values()])
        columns_width = sum(column.width for column in before)
        width = max(width, min(room, self._widest_title()) - columns_width)

        headings = [row.label.text for row in self.rows if row.kind is RowKind.HEADING]
        for i, row in enumerate(self.rows):
            if row.kind is RowKind.HEADING:
                size = BOLD_WIDTH * self.font_size
                markup = fitted(row.label.text, width + columns_width, size, 2, headings)
                labels[i] = _compact_label(markup.split("<br>"), row)
            elif row.kind is RowKind.SECTION:
                labels[i] = [f"<i>{literal(row.label.text)}</i>"]
        return _Lines(heading, [labels[i] for i in sorted(labels)], width)

    def _widest_title(self) -> float:
        titles = [row.label.text for row in self.rows if row.kind is RowKind.HEADING]
        return self._pixels([[_bold(literal(title)) for title in titles]])

    def _pixels(self, cells: list[list[str]]) -> float:
        """The width of a column with these lines."""
        lines = {line for cell in cells for line in cell}
        return self.padding + max((markup_width(line, self.font_size) for line in lines), default=0)

    # The grid

    def _slots(self, columns: list[_Lines]) -> list[range]:
        """The slots of each row."""
        slots = []
        start = 0
        for i in range(len(self.rows)):
            count = 1
            if self.is_compact:
                count = max(1, *(self._slots_needed(column.cells, i) for column in columns))
            slots.append(range(start, start + count))
            start += count
        return slots

    def _slots_needed(self, cells: list[list[str]], i: int) -> int:
        """The last line of a heading's cell may hang down into a blank cell below."""
        may_hang = self.rows[i].kind is RowKind.HEADING and cells[i + 1 : i + 2] == [[]]
        return len(cells[i]) - 1 if may_hang else len(cells[i])

    def _on_grid(self, column: _Lines, slots: list[range]) -> SetColumn:
        if self.is_compact:
            texts = [""] * slots[-1].stop
            for row_slots, lines in zip(slots, column.cells, strict=True):
                texts[row_slots.start : row_slots.start + len(lines)] = lines
        else:
            texts = ["<br>".join(lines) for lines in column.cells]
        return SetColumn("<br>".join(column.heading), texts, column.width)

    def _stripes(self, slots: list[range]) -> list[range]:
        stripes = []
        first = 0
        for rows in self.forest.stripes:
            last = first + len(rows) - 1
            stripes.append(range(slots[first].start, slots[last].stop))
            first = last + 1
        return stripes


def _bold(markup: str) -> str:
    return f"<b>{markup}</b>"


def _is_bold(cell: ForestCell, row: ForestRow) -> bool:
    return cell.bold or row.kind is RowKind.OVERALL


def _compact_label(lines: list[str], row: ForestRow) -> list[str]:
    """A label's lines in the type of its row, with its remarks in brackets after the last."""
    if row.kind is RowKind.HEADING or _is_bold(row.label, row):
        lines = [_bold(line) for line in lines]
    if row.kind is RowKind.MEMBER:
        first, *further = lines
        lines = [EM_SPACE + first, *(2 * EM_SPACE + line for line in further)]
    if row.label.remarks:
        lines[-1] += f" ({literal(', '.join(row.label.remarks))})"
    return lines
