"""From delimited text, such as CSV, to a grid of cells."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from engine.columns import limits
from engine.errors import InputError
from engine.reading.grid import CellGrid, join_cells
from engine.reading.notes import ReadingLog
from engine.reading.options import StageProgress

# The separators that are detected, with what a note calls them. In a tie the first one wins.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas", " ": "spaces"}

_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)  # Excel's
# A cell that another separator would have cut. One comma between digits is a decimal mark.
_HOLDS_SEPARATOR = re.compile(r"[\t;|]|(?<![0-9]),|,(?![0-9])|,.*,")
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 50
_CHUNK_CELLS = 300_000  # held as Python strings at a time
_SPARE_LINES = 100  # for titles and notes, which do not count towards the limit on rows


def split_text(
    text: str, separator: str | None, log: ReadingLog, progress: StageProgress
) -> CellGrid:
    """Cut text into cells, detecting the separator unless it is given or the text declares it.

    Raises:
        InputError: If there are too many cells, or a quotation mark is not closed.
    """
    text = text.replace("\r\r\n", "\n")  # Windows line ends that were converted twice
    declared = _DECLARED_SEPARATOR.match(text)
    if declared:
        text = text[declared.end() :]
        separator = separator or declared[1]
    if separator is None:
        separator = _detect_separator(text[:_SAMPLE_CHARACTERS])
        if separator != ",":
            log.note(f"Columns are separated by {SEPARATORS[separator]}.")
    if '"' not in text:  # else a line break may be inside a cell, and rows are counted as read
        limits.check_shape(_count_line_ends(text) - _SPARE_LINES)
    try:
        return _split(text, separator, progress, strict=True)
    except csv.Error:
        return _split(text, separator, progress, strict=False)


def _count_line_ends(text: str) -> int:
    return max(text.count("\n"), text.count("\r"))


def _csv_reader(text: str, separator: str, strict: bool = False) -> Any:
    # As UTF-8 the copy takes a quarter of the memory that a StringIO would.
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _detect_separator(sample: str) -> str:
    scores = {separator: _score(sample, separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] else ","


def _score(sample: str, separator: str) -> float:
    """From 0 to 2, for giving rows of one width and leaving no other separator inside cells."""
    try:
        rows = [row for row in islice(_csv_reader(sample, separator), _SAMPLE_ROWS) if row]
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    regular_share = max(widths.values()) / len(rows)
    if separator == " ":  # spaces occur in labels too, so they are a last resort
        return 0.2 if regular_share > 0.9 else 0.0
    cells = [cell for row in rows for cell in row[:_SAMPLE_COLUMNS]]
    clean_share = sum(not _HOLDS_SEPARATOR.search(cell) for cell in cells) / len(cells)
    return regular_share * (1 + clean_share)


def _split(text: str, separator: str, progress: StageProgress, strict: bool) -> CellGrid:
    """If `strict`, irregular quotation marks raise `csv.Error`. Otherwise they are tolerated."""
    reader = _csv_reader(text, separator, strict)
    total_lines = _count_line_ends(text) + 1
    chunks: list[pa.Array] = []
    cells: list[str] = []  # those not yet in a chunk
    lines = array("q")
    widths = array("q")
    line = 1  # on which the next row starts
    widest = 0
    try:
        for row in reader:
            # Once quotes are known to be irregular, a cell of several lines has swallowed rows.
            if not strict and reader.line_num > line:
                raise csv.Error
            if len(row) > widest:
                widest = len(row)
                limits.check_shape(len(lines) - _SPARE_LINES, widest)
            cells += row
            lines.append(line)
            widths.append(len(row))
            line = reader.line_num + 1
            # Empty lines add no cells, but must not run on unchecked either.
            if len(cells) >= _CHUNK_CELLS or not line % _CHUNK_CELLS:
                limits.check_shape(len(lines) - _SPARE_LINES, widest)
                chunks.append(pa.array(cells, pa.large_string()))
                cells = []
                progress(line / total_lines)
    except csv.Error:
        if strict:
            raise
        raise InputError(
            f"Line {line:,} has a quotation mark that is not closed, or an overlong cell. "
            "Correct that line, or export the file again."
        ) from None
    limits.check_shape(len(lines) - _SPARE_LINES, widest)
    chunks.append(pa.array(cells, pa.large_string()))
    return CellGrid(join_cells(chunks), np.array(widths, np.int64), np.array(lines), separator)
