"""`read_table`, the one entry point for every file, and the `Table` that it returns."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd
import pyarrow as pa

from engine.columns import limits
from engine.columns.events import LABELS_OF_ONE
from engine.columns.names import unit_in
from engine.errors import InputError
from engine.notes import Step
from engine.reading import redcap, sheets
from engine.reading.binary import read_binary
from engine.reading.column_types.deciding import type_columns
from engine.reading.delimited import split_text
from engine.reading.encoding import decode
from engine.reading.formats import FileFormat, identify, is_sas_catalogue, unpack
from engine.reading.grid import CellGrid
from engine.reading.layout.finding import find_table
from engine.reading.layout.header import usable_names
from engine.reading.native.contents import FileContents, ParsedSheet, Variable
from engine.reading.notes import ReadingLog, ReadingNote
from engine.reading.options import ReadOptions, StageProgress
from engine.reading.variables import declare_weight, type_variables

Source = str | os.PathLike[str] | IO[Any]


@dataclass(frozen=True, eq=False)
class Table:
    """A table of patients, with an account of how it was read and edited.

    `read_table` makes one from a file, and `edit` makes one from another. To edit a DataFrame of
    your own, wrap it as `Table(frame, notes=[], doubts=[])`.

    Attributes:
        frame: The data, with one row for each patient. This is what `prepare` takes.
        notes: A sentence for every guess of the reader, and then one for each step of `edit`.
        doubts: Those of the notes that the file itself cannot settle, and that you should check.
        labels: What the file says that each column means, by the column's name.
        sheets: The names of a workbook's sheets, or of the data frames in an R workspace.
        changes: Those of the notes that `edit` added.
        recoded: The columns for which `read_table` was given `missing` values.
        reading_notes: The reader's notes with the choices that settle them. It serves the app and
            saved analyses, and is not part of the public interface.

    Example:
        >>> table = engine.read_table(io.StringIO("age;bmi\\n54;27,3\\n61;22,5\\n"))
        >>> table.frame["bmi"].tolist()
        [27.3, 22.5]
        >>> table.notes
        ['Columns are separated by semicolons.', 'In “bmi”, “27,3” is read as 27.3.']
        >>> table.doubts
        []
    """

    frame: pd.DataFrame = field(repr=False)
    notes: list[str]
    doubts: list[str] = field(repr=False)
    labels: dict[str, str] = field(default_factory=dict, repr=False)
    sheets: list[str] = field(default_factory=list, repr=False)
    changes: list[str] = field(default_factory=list, repr=False)
    recoded: list[str] = field(default_factory=list, repr=False)
    reading_notes: list[ReadingNote] = field(default_factory=list, repr=False)
    steps: list[Step] = field(default_factory=list, repr=False)  # `changes`, as data

    @property
    def reading_doubts(self) -> list[ReadingNote]:
        """Each of `doubts` with its column, its offers and its caveat, as far as they are known."""
        by_text = {note.text: note for note in self.reading_notes}
        return [by_text.get(text) or ReadingNote(text) for text in self.doubts]

    def notes_on(self, columns: Collection[str]) -> list[str]:
        """The `notes`, less the reader's on other columns than these. It is not public."""
        elsewhere = {note.text for note in self.reading_notes if not note.bears_on(columns)}
        return [text for text in self.notes if text not in elsewhere]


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
    """Read a table from a text file, a workbook, or the file of a statistics package.

    The format is told from the file's content, and not from its name. Whatever the file leaves
    open is guessed, and the guesses are listed in the result's `notes`. Check its `doubts`, and
    override a wrong guess with one of the keywords. `docs/input.md` has the formats and the rules.

    Args:
        source: A path, or an open file, which is read from its start. It may be compressed.
        sheet: The sheet of a workbook, or the data frame of an R workspace, by its name or by its
            place from 1. The default is the first visible sheet with two or more columns, or the
            longest data frame.
        dictionary: A SAS catalogue or a REDCap data dictionary that holds the value labels, as a
            path or an open file.
        encoding: The encoding of the text, such as "utf-8" or "cp1252".
        separator: The one character between the cells of a text file.
        header_row: The line with the columns' names, counted from 1. Give 0 if there is none.
        all_rows: Whether to keep rows under the header that look like units, totals or notes.
        decimal: The decimal mark, "." or ",". Give one for all columns, or a dict by column.
        date_order: "dmy" if the day comes first, "mdy" if the month does, or "swapped" where a
            spreadsheet has mixed the two up. Give one for all columns, or a dict by column.
        types: By column, "number", "category" or "date". Cells that cannot be read as a number or
            a date then count as missing.
        missing: By column, the values that mean "not known". A labelled value can be named by its
            code or its label.
        keep: By column, the values to leave exactly as written, such as a region called "NA".
        progress: A function that is called with the share done and a text. Raising an exception
            from it cancels the reading.

    Returns:
        The `Table`, whose `frame` holds the data.

    Raises:
        InputError: If the file cannot be opened, is no table, is damaged or is too large, or if an
            argument does not suit it. The message names the cause and the remedy.

    Example:
        >>> text = "age,stage\\n54,1\\n999,2\\n61,2\\n"
        >>> table = engine.read_table(
        ...     io.StringIO(text), missing={"age": [999]}, types={"stage": "category"}
        ... )
        >>> table.frame["age"].tolist()
        [54.0, nan, 61.0]
    """
    options = ReadOptions(
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        header_row=header_row,
        decimal=decimal,
        date_order=date_order,
        types=types or {},
        missing=missing or {},
        keep=keep or {},
        all_rows=all_rows,
    )
    if not (progress is None or callable(progress)):
        raise InputError("progress must be a function of the share done and a text, or None.")
    file_progress = _stage(progress, "Reading the file", 0, 0.5)
    column_progress = _stage(progress, "Reading the columns", 0.5, 1)
    log = ReadingLog()

    data = unpack(_bytes_of(source))
    if is_sas_catalogue(data):
        raise InputError(
            "This is a SAS catalogue of labels, not a table. Open the data set (.sas7bdat), and "
            "give this file as its dictionary."
        )
    file_format = identify(data)
    catalogue, codebook = _read_dictionary(dictionary, file_format)

    file_progress(0)
    contents = FileContents()
    if file_format is not None:
        contents = read_binary(file_format, data, options, catalogue, log, file_progress)
    if contents.variables is not None:
        column_progress(0)
        columns = _columns_of_variables(contents.variables, codebook, options, log)
    else:
        if contents.sheet is not None:
            grid = sheets.grid_of(contents.sheet)
        else:
            grid = _grid_of_text(data, options, log, file_progress)
        del data  # typing the columns needs its memory
        columns = _columns_of_cells(grid, contents.sheet, codebook, options, log, column_progress)

    frame = pd.DataFrame(columns.values, copy=False)
    if log.labels_of_one:
        frame.attrs[LABELS_OF_ONE] = log.labels_of_one
    redcap.doubt_traits(frame, log)
    declare_weight(frame, contents.variables or [], log)
    questions = {name: label for name, label in codebook.labels.items() if name in frame}
    column_progress(1)
    return Table(
        frame=frame,
        notes=[note.text for note in log.notes],
        doubts=[doubt.text for doubt in log.doubts],
        labels=_with_units(columns.labels | questions, log.units),
        sheets=contents.tables,
        recoded=[str(name) for name in options.missing],
        reading_notes=log.notes,
    )


class _ReadColumns(NamedTuple):
    values: dict[str, Any]  # each column's array, by name
    labels: dict[str, str]


class _Dictionary(NamedTuple):
    catalogue: bytes | None  # SAS's, which only the parser's process can read
    codebook: redcap.Codebook


def _with_units(labels: dict[str, str], units: dict[str, str]) -> dict[str, str]:
    """The columns' labels, with the units that were taken off their numbers."""
    labelled = dict(labels)
    for name, unit in units.items():
        label = labels.get(name, "")
        if not label and unit_in(unit):
            labelled[name] = unit
        elif unit not in re.split(r"[\s()\[\],]+", label):
            labelled[name] = f"{label} ({unit})".strip()  # in brackets it is taken for no name
    return labelled


def _stage(
    progress: Callable[[float, str], None] | None, text: str, start: float, end: float
) -> StageProgress:
    """Report the share done of one stage as a share of the whole reading."""

    def report(share: float) -> None:
        if progress:
            progress(start + share * (end - start), text)

    return report


def _bytes_of(source: Source) -> bytes:
    if isinstance(source, str | os.PathLike):
        return _bytes_at(source)
    if not hasattr(source, "read"):
        raise InputError(f"Expected a path or an open file, not {type(source).__name__}.")
    if hasattr(source, "seekable") and source.seekable():
        source.seek(0)
    content = source.read(limits.FILE_BYTES + 1)
    limits.check_file(len(content))
    if isinstance(content, str):
        return content.encode(errors="replace")
    return bytes(content)


def _bytes_at(path: str | os.PathLike[str]) -> bytes:
    try:
        limits.check_file(Path(path).stat().st_size)
        with Path(path).open("rb") as file:
            return _bytes_of(file)
    except OSError as error:
        raise InputError(
            f"“{path}” cannot be opened: {error.strerror}. Check the file's name and folder."
        ) from None
    except InputError:  # it is a ValueError, and has a better message than the one below
        raise
    except ValueError:
        raise InputError(f"{path!r} cannot be a file's name. Check it.") from None


def _read_dictionary(source: Source | None, table_format: FileFormat | None) -> _Dictionary:
    if source is None:
        return _Dictionary(None, redcap.Codebook())
    data = unpack(_bytes_of(source))
    if is_sas_catalogue(data) and table_format is not None and table_format.takes_catalogue:
        return _Dictionary(data, redcap.Codebook())
    if is_sas_catalogue(data) or identify(data) is not None:
        raise InputError(
            "The dictionary does not suit this file. A SAS data set takes a catalogue "
            "(.sas7bcat), and a REDCap export its data dictionary (CSV)."
        )
    unheard = ReadingLog()  # the guesses about a dictionary are not the table's
    grid = _grid_of_text(data, ReadOptions(), unheard, lambda share: None)
    layout = find_table(grid, header_row=1, log=unheard, all_rows=True)
    rows = grid.block(layout.rows)[:, list(layout.columns.values())]
    return _Dictionary(None, redcap.read_codebook(list(layout.columns), rows.tolist()))


def _grid_of_text(
    data: bytes, options: ReadOptions, log: ReadingLog, progress: StageProgress
) -> CellGrid:
    return split_text(decode(data, options.encoding, log), options.separator, log, progress)


def _columns_of_cells(
    grid: CellGrid,
    sheet: ParsedSheet | None,
    codebook: redcap.Codebook,
    options: ReadOptions,
    log: ReadingLog,
    progress: StageProgress,
) -> _ReadColumns:
    """The path of text files and workbooks: find the table, and give its columns types."""
    layout = find_table(grid, options.header_row, log, options.all_rows)
    limits.check_shape(len(layout.rows), len(layout.columns))
    options = options.for_columns(list(layout.columns), layout.renamed)
    if sheet is not None:
        sheets.note_formatting(sheet, grid, layout, log)
    else:
        sheets.doubt_unmerged(grid, layout, log)

    values: dict[str, Any] = dict.fromkeys(layout.columns)  # in the table's order

    def columns_without_choices() -> Iterator[tuple[str, pa.Array]]:
        """One at a time, so that the cells of all are never copied at once."""
        for place, name in enumerate(layout.columns):
            progress(0.9 * place / len(layout.columns))
            cells = sheets.cells_of(grid, layout, name, log)
            if name in codebook.choices and options.types.get(name, "category") == "category":
                choices = codebook.choices[name]
                values[name] = redcap.read_choices(name, cells, choices, options, log)
            else:
                yield name, cells

    typed = type_columns(
        columns_without_choices(), grid.separator, options, log, in_workbook=sheet is not None
    )
    return _ReadColumns(values | typed, layout.labels)


def _columns_of_variables(
    variables: list[Variable], codebook: redcap.Codebook, options: ReadOptions, log: ReadingLog
) -> _ReadColumns:
    """The path of the files whose columns come with names and types."""
    if not variables or not len(variables[0].values):
        raise InputError("The file has no rows or no columns. Export it again with its data.")
    limits.check_shape(len(variables[0].values), len(variables))
    names = usable_names([variable.name for variable in variables], log)
    for variable, name in zip(variables, names, strict=True):
        variable.name = name
        choices = codebook.choices.get(name)
        if choices:
            variable.value_labels = redcap.as_value_labels(choices, variable.values)
    return _ReadColumns(
        values=type_variables(variables, options.for_columns(names, renamed={}), log),
        labels={variable.name: variable.label for variable in variables if variable.label},
    )
