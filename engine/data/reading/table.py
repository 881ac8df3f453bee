"""`read_table`: one entry point for every file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pandas as pd

from engine.data.reading.columns import type_columns
from engine.data.reading.delimited import split_text
from engine.data.reading.encoding import decode
from engine.data.reading.layout import find_table
from engine.data.reading.options import Notes, ReadOptions
from engine.errors import InputError

Source = str | os.PathLike[str] | IO[Any]


@dataclass(frozen=True, eq=False)
class Table:
    """A file's contents. `notes` lists every guess; `doubts` repeats those worth checking."""

    frame: pd.DataFrame = field(repr=False)
    notes: list[str]
    doubts: list[str] = field(repr=False)
    changes: list[str] = field(default_factory=list, repr=False)  # the notes that `edit` added


def read_table(
    source: Source,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    header_row: int | None = None,
    decimal: str | Mapping[str, str] | None = None,
    types: Mapping[str, str] | None = None,
    missing: Mapping[str, Sequence[object]] | None = None,
    keep: Mapping[str, Sequence[object]] | None = None,
) -> Table:
    """Read a table from a path or an open file. The keywords override the reader's guesses.

    `header_row` counts from 1, and 0 means none. `decimal` is "." or ",", for all columns or by
    column. By column too: `types` is "number" or "category", `missing` lists values that mean
    "not known", and `keep` lists values to leave exactly as written.
    """
    options = ReadOptions(
        encoding, separator, header_row, decimal, types or {}, missing or {}, keep or {}
    )
    notes = Notes()
    content = _content(source)
    text = (
        content.lstrip("\ufeff") if isinstance(content, str) else decode(content, encoding, notes)
    )
    grid = split_text(text, separator, notes)
    frame = type_columns(find_table(grid, header_row, notes), grid.separator, options, notes)
    return Table(frame, notes.lines, notes.doubts)


def _content(source: Source) -> bytes | str:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise InputError(f"Expected a path or an open file, not {type(source).__name__}.")
        if getattr(source, "seekable", bool)():
            source.seek(0)
        content: bytes | str = source.read()
        return content
    try:
        return Path(source).read_bytes()
    except OSError as error:
        raise InputError(
            f"“{source}” cannot be opened: {error.strerror}. Check the file's name and folder."
        ) from None
