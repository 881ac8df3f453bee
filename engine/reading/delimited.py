"""From delimited text to a grid of cells."""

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
from engine.reading.grid import Grid
from engine.reading.notes import ReadingLog
from engine.reading.options import Report

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas", " ": "spaces"}
_CHUNK = 300_000  # cells held as Python strings at a time


def split_text(text: str, separator: str | None, notes: ReadingLog, report: Report) -> Grid:
    """Cut text into cells, detecting the separator unless it is given or declared."""
    text = text.replace("\r\r\n", "\n")  # Windows line ends that were converted twice
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    if separator is None:
        separator = _detect(text[:200_000])
        if separator != ",":
            notes.note(f"Columns are separated by {SEPARATORS[separator]}.")
    if '"' not in text:  # else a line break may be inside a cell, and rows are counted as read
        limits.check_shape(_lines(text) - 100)  # allowing for titles and notes
    try:
        return _grid(text, separator, report, strict=True)
    except csv.Error:
        return _grid(text, separator, report, strict=False)


def _lines(text: str) -> int:
    return max(text.count("\n"), text.count("\r"))


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _detect(sample: str) -> str:
    """The separator that gives rows of one width, and leaves the fewest others inside cells."""

    def score(separator: str) -> float:
        try:
            rows = [row for row in islice(_reader(sample, separator), 200) if row]
        except csv.Error:
            return 0.0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0.0
        regular = widths.most_common(1)[0][1] / len(rows)
        if separator == " ":  # spaces occur in labels too, so they are a last resort
            return 0.2 * (regular > 0.9)
        cells = [cell for row in rows for cell in row[:50]]
        clean = sum(not re.search(r"[\t;|]|(?<![0-9]),|,(?![0-9])|,.*,", cell) for cell in cells)
        return regular * (1 + clean / len(cells))

    scores = {separator: score(separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] else ","


def _grid(text: str, separator: str, report: Report, strict: bool) -> Grid:
    reader, total = _reader(text, separator, strict), _lines(text) + 1
    chunks, flat, lines, widths, line, widest = [], [], array("q"), array("q"), 1, 0
    try:
        for row in reader:
            # Once quotes are known to be irregular, a cell of several lines has swallowed rows.
            if not strict and reader.line_num > line:
                raise csv.Error
            if len(row) > widest:
                limits.check_shape(len(lines) - 100, widest := len(row))
            flat += row
            lines.append(line)
            widths.append(len(row))
            line = reader.line_num + 1
            if len(flat) >= _CHUNK or not line % _CHUNK:
                limits.check_shape(len(lines) - 100, widest)
                chunks.append(pa.array(flat, pa.large_string()))
                flat = []
                report(line / total)
    except csv.Error:
        if strict:
            raise
        raise InputError(
            f"Line {line:,} has a quotation mark that is not closed, or an overlong cell. "
            "Correct that line, or export the file again."
        ) from None
    limits.check_shape(len(lines) - 100, widest)
    chunks.append(pa.array(flat, pa.large_string()))
    return Grid(Grid.joined(chunks), np.array(widths, np.int64), np.array(lines), separator)
