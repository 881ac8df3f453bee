"""The text of a forest block, set for the screen: escaped, wrapped, measured and put on a grid.

The grid is a column of slots of equal height, and a slot's number is its y in the figure. A forest
of single rows is set roomily: each row has one tall slot, with its remarks in small type. A forest
with headings is long, and is set compactly: a slot is one line, and a row may take several.
"""

import html
import re
from dataclasses import dataclass
from typing import NamedTuple

from engine.document.forest import Forest, ForestCell, ForestColumn, ForestRow, Medium, RowKind
from engine.render.screen.labels import distinct, literal
from engine.render.screen.style import PAGE_WIDTH

# Pixels.
COMPACT_SLOT = 22
ROOMY_SLOT = 44  # for two lines
FURTHER_LINE = 14
PADDING = 14  # of a column
INDENT = 20  # of a label's further lines, under a heading
LEAST_PLOT = 110
SMALL_LETTER = 5.6

# Letters.
LEAST_HEADING = 13  # a heading may be this long even above a narrower column
LEAST_LABEL = 14  # no shorter label is wrapped
NARROWEST_LABELS = 11

MOST_LINES = 3  # of a heading, or of a label in a compact forest
LABELS_SHARE = 0.4  # of the room that the columns of a compact forest leave for labels and plot
BOLD_WIDTH = 1.1  # of a letter, against a plain one
SMALL_TYPE = "<span style='font-size:12px'>"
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
    letter: float  # the width of an average letter, in pixels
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
    def slot_count(self) -> int:
        """The length of the grid."""
        return len(self.labels.slots)

    @property
    def slot_height(self) -> int:
        """The height of every slot, in pixels."""
        if self.is_compact:
            return COMPACT_SLOT
        breaks = max(text.count("<br>") for column in self.columns for text in column.slots)
        return ROOMY_SLOT + FURTHER_LINE * max(breaks - 1, 0)

    @property
    def head_height(self) -> float:
        """The height of the headings, in pixels."""
        lines = 1 + max(column.heading.count("<br>") for column in self.columns)
        return 8 + 1.35 * self.font_size * max(lines, 2)


def set_forest(forest: Forest, width: int) -> SetForest:
    """Set the text of a forest for a figure that is `width` pixels wide."""
    return _Typesetter(forest, width).set()


class _Lines(NamedTuple):
    """A column before it is put on the grid: its heading and each row's cell as lines of markup."""

    heading: list[str]
    cells: list[list[str]]
    width: float


class _Typesetter:
    """Turns cells into lines of markup, and those into slots."""

    def __init__(self, forest: Forest, width: int) -> None:
        is_wide = width >= PAGE_WIDTH
        self.forest = forest.shown_in(Medium.WIDE_SCREEN if is_wide else Medium.NARROW_SCREEN)
        self.rows = self.forest.rows
        self.width = width
        self.is_compact = any(row.kind is RowKind.HEADING for row in self.rows)
        if self.is_compact:
            self.font_size = 14 if is_wide else 11
            self.letter = 6.8 if is_wide else 5.7
        else:
            self.font_size = 14 if is_wide else 12
            self.letter = 0.51 * self.font_size

        # The letters at which a text is wrapped or cut, so that the plot keeps some room.
        self.label_letters = width // 36
        self.remark_letters = width // 33
        self.heading_remark_letters = width // 26

    def set(self) -> SetForest:
        before = [self._column(column) for column in self.forest.columns if column.before_plot]
        after = [self._column(column) for column in self.forest.columns if not column.before_plot]
        labels = self._compact_labels(before, after) if self.is_compact else self._roomy_labels()
        slots = self._slots([labels, *before, *after])
        return SetForest(
            forest=self.forest,
            is_compact=self.is_compact,
            font_size=self.font_size,
            letter=self.letter,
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
        lines = literal(remark, letters).split("<br>")
        if self.is_compact:
            return lines
        return [f"{SMALL_TYPE}{line}</span>" for line in lines]

    def _heading_lines(self, title: str, heading: ForestCell) -> list[str]:
        lines = [_bold(line) for line in title.split("<br>")]
        for remark in heading.remarks:
            lines += self._remark_lines(remark, self.heading_remark_letters)
        return lines

    def _label_heading(self) -> list[str]:
        heading = self.forest.heading
        return self._heading_lines(literal(heading.text, max(self.label_letters, 24), 1), heading)

    def _column(self, column: ForestColumn) -> _Lines:
        heading = self._heading(column)
        cells = self._cells(column)
        return _Lines(heading, cells, self._pixels([heading, *cells]))

    def _heading(self, column: ForestColumn) -> list[str]:
        others = [other.heading.text for other in self.forest.columns]
        letters = max(_longest_text(column), LEAST_HEADING, *map(len, column.heading.remarks))
        title = distinct(column.heading.text, others, letters, MOST_LINES)
        return self._heading_lines(title, column.heading)

    def _cells(self, column: ForestColumn) -> list[list[str]]:
        """The lines of the column's cell in each row."""
        letters = max(_longest_text(column), self.remark_letters)
        cells = []
        for row in self.rows:
            cell = column.cell(row)
            lines = []
            if cell.text:
                # Right under compact headings, a bold row would look like more of them.
                is_bold = cell.bold if self.is_compact else _is_bold(cell, row)
                lines.append(_bold(literal(cell.text)) if is_bold else literal(cell.text))
            cells.append(lines + self._remark_lines(", ".join(cell.remarks), letters))
        return cells

    def _roomy_labels(self) -> _Lines:
        texts = [row.label.text for row in self.rows]
        labels = []
        for row in self.rows:
            text = distinct(row.label.text, texts, self.label_letters, 1)
            remarks = self._remark_lines(", ".join(row.label.remarks))
            labels.append([_bold(text) if _is_bold(row.label, row) else text, *remarks])
        heading = self._label_heading()
        return _Lines(heading, labels, self._pixels([heading, *labels]))

    def _compact_labels(self, before: list[_Lines], after: list[_Lines]) -> _Lines:
        """The labels, in the room that the columns leave. A heading may run on up to the plot."""
        spare = self.width - sum(column.width for column in (*before, *after))
        titles = (RowKind.SECTION, RowKind.HEADING)
        longest = max(len(row.label.text) for row in self.rows if row.kind not in titles)
        letters = min(longest, max(int(LABELS_SHARE * spare / self.letter), LEAST_LABEL))
        width = PADDING + INDENT + self.letter * max(letters, NARROWEST_LABELS)
        up_to_plot = width + sum(column.width for column in before)
        heading_letters = int(up_to_plot / self.letter / BOLD_WIDTH)
        headings = [row.label.text for row in self.rows if row.kind is RowKind.HEADING]

        labels = []
        for stripe in self.forest.stripes:
            siblings = [row.label.text for row in stripe if row.kind not in titles]
            for row in stripe:
                if row.kind is RowKind.HEADING:
                    markup = distinct(row.label.text, headings, heading_letters, 2)
                elif row.kind is RowKind.SECTION:
                    markup = f"<i>{literal(row.label.text)}</i>"
                else:
                    markup = distinct(row.label.text, siblings, letters, MOST_LINES)
                labels.append(_compact_label(markup.split("<br>"), row))
        return _Lines(self._label_heading(), labels, width)

    def _pixels(self, cells: list[list[str]]) -> float:
        """About the width of a column with these lines."""
        widest = 0.0
        for lines in cells:
            for line in lines:
                letter = SMALL_LETTER if line.startswith(SMALL_TYPE) else self.letter
                if self.is_compact and line.startswith("<b>"):  # its `letter` has no slack
                    letter *= BOLD_WIDTH
                text = html.unescape(re.sub(r"<[^>]*>", "", line))
                widest = max(widest, letter * len(text))
        return PADDING + widest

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


def _longest_text(column: ForestColumn) -> int:
    return max((len(cell.text) for cell in column.cells.values()), default=0)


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
