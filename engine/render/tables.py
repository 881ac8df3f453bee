"""A table fitted to a page, for Word and for HTML.

A number is never broken over lines, and nor is a word. A table that is too wide for that is treated
as a journal would treat it: it is set in smaller type, then its intervals go under their estimates,
and at last it is split into parts that each repeat the rows' labels. A table with a column for each
group is split at once.
"""

import re
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.document.blocks import TableBlock
from engine.render.signs import visible
from engine.render.widths import text_width

NO_BREAK = "\N{NO-BREAK SPACE}"
INDENT = "  "  # before the label of a row that belongs to the one above
ROUNDING = 1e-6  # by which a text may seem wider than the room that was made for it

# Shares of the page's width.
LONGEST_WORD = 0.3  # a longer one has to be broken
LEAST_LABELS = 0.2  # no shorter label is wrapped

# In sizes of the type.
INDENT_WIDTH = 1.1
LEAST_PROSE = 7  # no shorter entry is wrapped
MOST_SPARE = 4  # that a column gains, so that a small table does not sprawl

# The spaces within "p < 0.001", "0.31 to 0.88", "9/80 vs 4/79" and "0.11 ≠".
_WITHIN_NUMBER = re.compile(
    r"(?<=\b[pnτ]) (?=[<=>])|(?<=[<=>]) (?=\d)|(?<=[\d%]) (?=to |vs |[≠†‡§*])"
    r"|(?:(?<=[\d%] to)|(?<=[\d%] vs)) "
)
_BEFORE_BRACKET = re.compile(r"(?<=[\d%]) (?=\([<>+−-]?\d)")


class TablePage(NamedTuple):
    """The room for a table. All lengths have one unit, such as points or pixels."""

    width: float
    sizes: tuple[float, ...]  # of the type, from the usual to the smallest
    padding: float  # on both sides of a cell's text together


class FittedTable(NamedTuple):
    """A table, or one part of it. Where a cell wraps, its numbers are joined by no-break spaces."""

    rows: list[list[str]]  # the header and then the rows, each starting with its label
    widths: list[float]  # of the columns, with their padding
    size: float  # of the type


class _Column(NamedTuple):
    """A column's heading and entries, and the widths at which less and less of it wraps."""

    texts: list[str]
    joined: list[str]  # the same, breakable only where they may be broken
    lengths: list[float]  # of each on one line
    least: float

    @property
    def for_entries(self) -> float:
        return max([self.least, *self.lengths[1:]])

    @property
    def for_all(self) -> float:
        return max(self.least, *self.lengths)


def fit_table(block: TableBlock, page: TablePage) -> list[FittedTable]:
    """The table in the largest type and the fewest parts in which it fits the page."""
    texts = _texts_by_column(block)
    usual = page.sizes[0]
    settings = [(usual, False)]
    if not block.can_split:
        settings = [(size, stacked) for stacked in (False, True) for size in page.sizes]
    for size, stacked in settings:
        columns = _columns(texts, page, size, stacked)
        if _fits(columns, page):
            return [_fitted(columns, page, size)]

    labels, *others = _columns(texts, page, usual, stacked=False)
    parts = [[labels, *others]]
    for count in range(2, len(others) + 1):
        shares = np.array_split(np.arange(len(others)), count)
        parts = [[labels, *(others[i] for i in share)] for share in shares]
        if all(_fits(part, page) for part in parts):
            break
    return [_fitted(part, page, usual) for part in parts]


def _texts_by_column(block: TableBlock) -> list[list[str]]:
    frame = block.frame
    rows = [[frame.index.name or "", *frame.columns], *frame.astype(object).itertuples()]
    return [
        [f"{value:,}" if isinstance(value, int) else visible(str(value)) for value in column]
        for column in zip(*rows, strict=True)
    ]


def _columns(texts: list[list[str]], page: TablePage, size: float, stacked: bool) -> list[_Column]:
    """If they are `stacked`, an entry may be broken before its bracket."""
    return [
        _column(column, page, size, stacked, is_labels=i == 0) for i, column in enumerate(texts)
    ]


def _column(
    texts: list[str], page: TablePage, size: float, stacked: bool, is_labels: bool
) -> _Column:
    joined = [texts[0].replace(" / ", f"{NO_BREAK}/{NO_BREAK}"), *texts[1:]]  # "events / n"
    if not is_labels:
        joined[1:] = [_joined(text, stacked) for text in texts[1:]]

    lengths = []
    unbroken = []
    for i, text in enumerate(joined):
        around = page.padding
        if text.startswith(INDENT):
            around += INDENT_WIDTH * size
        is_heading = i == 0
        lengths.append(around + text_width(text.strip(), size, bold=is_heading))
        longest = max(text_width(piece, size, bold=is_heading) for piece in text.split(" "))
        unbroken.append(around + min(longest, LONGEST_WORD * page.width))

    unwrapped = LEAST_LABELS * page.width if is_labels else LEAST_PROSE * size
    least = max(*unbroken, min(max(lengths[1:], default=0), unwrapped))
    return _Column(texts, joined, lengths, least)


def _joined(entry: str, stacked: bool) -> str:
    entry = _WITHIN_NUMBER.sub(NO_BREAK, entry)
    return entry if stacked else _BEFORE_BRACKET.sub(NO_BREAK, entry)


def _fits(columns: list[_Column], page: TablePage) -> bool:
    return sum(column.least for column in columns) <= page.width


def _fitted(columns: list[_Column], page: TablePage, size: float) -> FittedTable:
    """Spare room goes to the entries that would wrap, then to the headings, and then to all."""
    widths = np.array([column.least for column in columns])
    widths *= min(page.width / widths.sum(), 1)
    widths = _widened(widths, np.array([column.for_entries for column in columns]), page)
    widths = _widened(widths, np.array([column.for_all for column in columns]), page)
    widths = _widened(widths, widths + MOST_SPARE * size, page)

    texts = []
    for column, width in zip(columns, widths, strict=True):
        cells = zip(column.texts, column.joined, column.lengths, strict=True)
        texts.append(
            [text if length <= width + ROUNDING else joined for text, joined, length in cells]
        )
        if column.lengths[0] > width + ROUNDING:
            texts[-1][0] = _in_two_phrases(column.joined[0], width - page.padding, size)
    return FittedTable([list(row) for row in zip(*texts, strict=True)], widths.tolist(), size)


def _in_two_phrases(heading: str, room: float, size: float) -> str:
    """Let a heading break only after its colon or before its bracket, if both parts then fit."""
    phrases = re.split(r"(?<=:) | (?=\()", heading, maxsplit=1)
    if any(text_width(phrase, size, bold=True) > room for phrase in phrases):
        return heading
    return " ".join(phrase.replace(" ", NO_BREAK) for phrase in phrases)


def _widened(widths: Floats, wanted: Floats, page: TablePage) -> Floats:
    """Share the spare room equally among the columns that want more, up to what each wants."""
    widths = widths.copy()
    lacking = np.maximum(wanted - widths, 0)
    for served, i in enumerate(np.argsort(lacking)):
        share = max(page.width - widths.sum(), 0) / (len(widths) - served)
        widths[i] += min(lacking[i], share)
    return widths
