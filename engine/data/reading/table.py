"""`read_table`: one entry point for every file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from engine.data import limits
from engine.data.reading import redcap
from engine.data.reading.binary import read_binary
from engine.data.reading.columns import type_columns
from engine.data.reading.delimited import split_text
from engine.data.reading.encoding import decode
from engine.data.reading.formats import identify
from engine.data.reading.labelled import Codebook, apply_codebook, settle
from engine.data.reading.layout import Grid, find_table, usable_names
from engine.data.reading.options import Notes, ReadOptions
from engine.errors import InputError, counted, listing

Source = str | os.PathLike[str] | IO[Any]


@dataclass(frozen=True, eq=False)
class Table:
    """A file's contents. `notes` lists every guess; `doubts` repeats those worth checking."""

    frame: pd.DataFrame = field(repr=False)
    notes: list[str]
    doubts: list[str] = field(repr=False)
    labels: dict[str, str] = field(default_factory=dict, repr=False)  # what each column means
    sheets: list[str] = field(default_factory=list, repr=False)
    changes: list[str] = field(default_factory=list, repr=False)  # the notes that `edit` added


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    dictionary: Source | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header_row: int | None = None,
    all_rows: bool = False,
    decimal: str | Mapping[str, str] | None = None,
    date_order: str | Mapping[str, str] | None = None,
    types: Mapping[str, str] | None = None,
    missing: Mapping[str, Sequence[object]] | None = None,
    keep: Mapping[str, Sequence[object]] | None = None,
) -> Table:
    """Read a table from a path or an open file, by its content. Keywords override the guesses.

    sheet       a name, or a place from 1
    dictionary  a SAS catalogue or a REDCap data dictionary, for the value labels
    header_row  counted from 1; 0 means that there is none
    all_rows    keep rows under the header that look like units, totals or notes
    decimal     "." or ",", for all columns or by column
    date_order  "dmy" or "mdy", likewise
    types       by column: "number", "category" or "date"
    missing     by column, values that mean "not known"
    keep        by column, values to leave exactly as written
    """
    options = ReadOptions(
        sheet,
        encoding,
        separator,
        header_row,
        decimal,
        date_order,
        types or {},
        missing or {},
        keep or {},
        all_rows,
    )
    notes, (kind, data) = Notes(), identify(_content(source))
    if kind == "catalogue":
        raise InputError(
            "This is a SAS catalogue of labels, not a table. Open the data set (.sas7bdat), and "
            "give this file as its dictionary."
        )
    catalogue, book = _dictionary(dictionary, kind)
    answer = {} if kind == "text" else read_binary(kind, data, options, catalogue)
    if "frame" in answer:
        frame, book = _typed_table(answer, book, options, notes)
    else:
        grid = _sheet(answer, options, notes) if answer else _text_grid(data, options, notes)
        del data
        cells, separator = find_table(grid, header_row, notes, all_rows), grid.separator
        del grid
        limits.check_shape(*cells.shape)
        options.check_columns(list(cells.columns))
        frame = type_columns(cells, separator, options, notes)
        for name in frame.columns.intersection(list(book.value_labels)):
            frame[name] = apply_codebook(frame[name], book, options, notes)
    redcap.note_traits(frame, notes)
    labels = {name: text for name, text in book.labels.items() if name in frame}
    return Table(frame, notes.lines, notes.doubts, labels, answer.get("sheets", []))


def _text_grid(data: bytes, options: ReadOptions, notes: Notes) -> Grid:
    return split_text(decode(data, options.encoding, notes), options.separator, notes)


def _sheet(answer: dict[str, Any], options: ReadOptions, notes: Notes) -> Grid:
    others = [name for name in answer["sheets"] if name != answer["sheet"]]
    if others and options.sheet is None:
        notes.doubt(
            f"The sheet “{answer['sheet']}” was read. You can choose {listing(others)} instead."
        )
    cells = answer["grid"]
    return Grid(cells, answer["first_line"] + np.arange(len(cells)))


def _dictionary(source: Source | None, kind: str) -> tuple[bytes | None, Codebook]:
    """A SAS catalogue's bytes, which only the worker can read, or a REDCap codebook."""
    if source is None:
        return None, Codebook()
    found, data = identify(_content(source))
    if found == "catalogue" and kind in ("sas", "xport"):
        return data, Codebook()
    if found != "text":
        raise InputError(
            "The dictionary does not suit this file. A SAS data set takes a catalogue "
            "(.sas7bcat), and a REDCap export its data dictionary (CSV)."
        )
    return None, redcap.codebook(find_table(_text_grid(data, ReadOptions(), Notes()), 1, Notes()))


def _typed_table(
    answer: dict[str, Any], given: Codebook, options: ReadOptions, notes: Notes
) -> tuple[pd.DataFrame, Codebook]:
    frame = answer["frame"].reset_index(drop=True)
    if frame.empty:
        raise InputError("The file has no rows or no columns. Export it again with its data.")
    limits.check_shape(*frame.shape)
    frame.columns = usable_names([str(name) for name in frame.columns], notes)
    options.check_columns(list(frame.columns))
    book = Codebook(
        {**answer.get("labels", {}), **given.labels},
        {**answer.get("value_labels", {}), **given.value_labels},
        answer.get("declared", {}),
    )
    for name, count in answer.get("impossible_dates", {}).items():
        if count:
            notes.doubt(
                f"“{name}” has {counted(count, 'date')} beyond the year 9999 or before the year 1, "
                "counted as missing."
            )
    if unlabelled := answer.get("unlabelled"):
        notes.doubt(
            f"The labels of {listing(unlabelled)} are in a SAS catalogue (.sas7bcat). Give it as "
            "the dictionary to see them."
        )
    columns = {
        name: settle(apply_codebook(column, book, options, notes), options, notes)
        for name, column in frame.items()
    }
    return pd.DataFrame(columns), book


def _content(source: Source) -> bytes:
    if isinstance(source, str | os.PathLike):
        try:
            limits.check_file(Path(source).stat().st_size)
            with Path(source).open("rb") as file:
                return _content(file)
        except OSError as error:
            raise InputError(
                f"“{source}” cannot be opened: {error.strerror}. Check the file's name and folder."
            ) from None
    if not hasattr(source, "read"):
        raise InputError(f"Expected a path or an open file, not {type(source).__name__}.")
    if getattr(source, "seekable", bool)():
        source.seek(0)
    content = source.read(limits.FILE_BYTES + 1)
    limits.check_file(len(content))
    return content.encode(errors="replace") if isinstance(content, str) else bytes(content)
