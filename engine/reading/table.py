"""`read_table`: one entry point for every file."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from engine.columns import limits
from engine.errors import InputError
from engine.notes import Step
from engine.reading import redcap, sheets
from engine.reading.binary import read_binary
from engine.reading.column_types import type_columns
from engine.reading.delimited import split_text
from engine.reading.encoding import decode
from engine.reading.formats import identify
from engine.reading.grid import Grid
from engine.reading.header import usable_names
from engine.reading.layout import find_table
from engine.reading.native.contents import Contents, Sheet, Variable
from engine.reading.notes import ReadingLog, ReadingNote
from engine.reading.options import ReadOptions, Report
from engine.reading.variables import type_variables

Columns = tuple[dict[str, Any], dict[str, str]]  # by name, their values and their labels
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
    recoded: list[str] = field(default_factory=list, repr=False)  # columns given `missing` codes
    reading_notes: list[ReadingNote] = field(default_factory=list, repr=False)
    steps: list[Step] = field(default_factory=list, repr=False)  # `changes`, as data

    @property
    def reading_doubts(self) -> list[ReadingNote]:
        """Each of `doubts` with its column, its offers and its caveat, as far as they are known."""
        by_text = {note.text: note for note in self.reading_notes}
        return [by_text.get(text) or ReadingNote(text) for text in self.doubts]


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
    progress: Callable[[float, str], None] | None = None,
) -> Table:
    """Read a table from a path or an open file, by its content. Keywords override the guesses.

    sheet       a name, or a place from 1; also of a data frame in an R workspace
    dictionary  a SAS catalogue or a REDCap data dictionary, for the value labels
    header_row  counted from 1; 0 means that there is none
    all_rows    keep rows under the header that look like units, totals or notes
    decimal     "." or ",", for all columns or by column
    date_order  "dmy", "mdy", or "swapped" where a spreadsheet mixed the two up; likewise
    types       by column: "number", "category" or "date"
    missing     by column, values that mean "not known"
    keep        by column, values to leave exactly as written
    progress    called with the share done and a text; raising from it cancels the reading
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
    if not (progress is None or callable(progress)):
        raise InputError("progress must be a function of the share done and a text, or None.")

    def stage(text: str, start: float, end: float) -> Report:
        return lambda share: progress(start + share * (end - start), text) if progress else None

    opening, typing = stage("Reading the file", 0, 0.5), stage("Reading the columns", 0.5, 1)
    notes, (kind, data) = ReadingLog(), identify(_content(source))
    if kind == "catalogue":
        raise InputError(
            "This is a SAS catalogue of labels, not a table. Open the data set (.sas7bdat), and "
            "give this file as its dictionary."
        )
    catalogue, book = _dictionary(dictionary, kind)
    opening(0)
    found = Contents()
    if kind != "text":
        found = read_binary(kind, data, options, catalogue, notes, opening)
    if found.variables is not None:
        typing(0)
        columns, labels = _typed_table(found.variables, book, options, notes)
    else:
        cells = found.sheet
        grid = sheets.grid_of(cells) if cells else _text_grid(data, options, notes, opening)
        del data
        columns, labels = _text_table(grid, cells, book, options, notes, typing)
    frame = pd.DataFrame(columns, copy=False)
    redcap.note_traits(frame, notes)
    labels |= {name: text for name, text in book.labels.items() if name in frame}
    typing(1)
    return Table(
        frame,
        [*map(str, notes.notes)],
        [*map(str, notes.doubts)],
        labels,
        found.tables,
        [],
        [*map(str, missing or ())],
        notes.notes,
    )


def _text_grid(data: bytes, options: ReadOptions, notes: ReadingLog, report: Report) -> Grid:
    return split_text(decode(data, options.encoding, notes), options.separator, notes, report)


def _dictionary(source: Source | None, kind: str) -> tuple[bytes | None, redcap.Codebook]:
    """A SAS catalogue's bytes, which only the worker can read, or a REDCap codebook."""
    if source is None:
        return None, redcap.Codebook()
    found, data = identify(_content(source))
    if found == "catalogue" and kind in ("sas", "xport"):
        return data, redcap.Codebook()
    if found != "text":
        raise InputError(
            "The dictionary does not suit this file. A SAS data set takes a catalogue "
            "(.sas7bcat), and a REDCap export its data dictionary (CSV)."
        )
    grid = _text_grid(data, ReadOptions(), ReadingLog(), lambda share: None)
    layout = find_table(grid, 1, ReadingLog(), all_rows=True)
    rows = grid.block(layout.rows)[:, list(layout.columns.values())]
    return None, redcap.codebook(list(layout.columns), rows.tolist())


def _text_table(
    grid: Grid,
    sheet: Sheet | None,
    book: redcap.Codebook,
    options: ReadOptions,
    notes: ReadingLog,
    report: Report,
) -> Columns:
    layout = find_table(grid, options.header_row, notes, options.all_rows)
    limits.check_shape(len(layout.rows), len(layout.columns))
    options = options.for_columns(list(layout.columns), layout.renamed)
    if sheet:
        sheets.note_formatting(sheet, grid, layout, notes)
    else:
        sheets.note_unmerged(grid, layout, notes)
    columns: dict[str, Any] = dict.fromkeys(layout.columns)

    def undecided() -> Iterator[tuple[str, pa.Array]]:
        for place, name in enumerate(layout.columns):
            report(0.9 * place / len(columns))
            cells = sheets.cells_of(grid, layout, name, notes)
            if name in book.choices and options.types.get(name, "category") == "category":
                columns[name] = redcap.by_dictionary(
                    name, cells, book.choices[name], options, notes
                )
            else:
                yield name, cells

    typed = type_columns(undecided(), grid.separator, options, notes, in_workbook=bool(sheet))
    return columns | typed, layout.labels


def _typed_table(
    variables: list[Variable], book: redcap.Codebook, options: ReadOptions, notes: ReadingLog
) -> Columns:
    if not variables or not len(variables[0].values):
        raise InputError("The file has no rows or no columns. Export it again with its data.")
    limits.check_shape(len(variables[0].values), len(variables))
    names = usable_names([variable.name for variable in variables], notes)
    for variable, name in zip(variables, names, strict=True):
        variable.name = name
        if choices := book.choices.get(name):
            variable.value_labels = redcap.by_code(choices, variable.values)
    labels = {variable.name: variable.label for variable in variables if variable.label}
    return type_variables(variables, options.for_columns(names, {}), notes), labels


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
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{source!r} cannot be a file's name. Check it.") from None
    if not hasattr(source, "read"):
        raise InputError(f"Expected a path or an open file, not {type(source).__name__}.")
    if getattr(source, "seekable", bool)():
        source.seek(0)
    content = source.read(limits.FILE_BYTES + 1)
    limits.check_file(len(content))
    return content.encode(errors="replace") if isinstance(content, str) else bytes(content)
