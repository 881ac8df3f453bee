"""What the commands that analyse a table share: their files, the reading, and the outputs.

A command calls `open_table`, runs its own analysis, and passes the findings to `deliver`.
"""

import argparse
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from engine.cli.arguments import READING, SHARING, add_group, given, names
from engine.cli.letter_case import in_the_tables_case
from engine.cli.terminal import check_outputs, progress_bar, show, tell, write
from engine.columns.selection import select_columns
from engine.data.edits import edit
from engine.data.suggestions import family_doubt, suggest_family
from engine.document.disclosure import FEWEST
from engine.document.labels import Labels
from engine.errors import InputError
from engine.exporting import export_format, picture, summary_text
from engine.families.categories import matching_level
from engine.families.roles import EXTRA_COLUMNS
from engine.files import ending_of
from engine.notes import Note, texts
from engine.prose import counted
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.common.question import AnyResult
from engine.reading.table import Table, read_table
from engine.render.pictures import PICTURE_FORMATS, RenderedFile
from engine.saved.analysis import (
    Analysis,
    Reopened,
    add_reading_notes,
    columns_in_use,
    ready_to_save,
    reopen,
    require_analysis_name,
)

# For a name whose ending is that of no known format.
DEFAULT_REPORT = "html"
DEFAULT_TABLES = "xlsx"


def add_files(parser: argparse.ArgumentParser) -> None:
    """Add the table to read, and the flags for what to write."""
    parser.add_argument("file", type=Path, help="a table with one row per patient")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    outputs = {
        "--report": "write the report, as .docx or .html",
        "--tables": "write the tables as .xlsx, or as CSV files in a .zip",
        "--analysis": (
            "with --outcome, save the analysis here; without it, repeat the one saved here"
        ),
    }
    for flag, purpose in outputs.items():
        parser.add_argument(flag, type=Path, metavar="FILE", help=purpose)
    add_group(parser, "figures for print, and what readers of the files see", SHARING)


@dataclass(frozen=True)
class OpenedTable:
    """A command's table, and the analysis that its flags and any saved file describe."""

    flags: argparse.Namespace
    analysis: Analysis
    as_read: Table
    table: Table  # after the analysis's edits
    differences: list[Note]  # from the data that the analysis was saved with

    @property
    def data_name(self) -> str:
        """The table's name as other files can hold it. On disk it need not be valid text."""
        return os.fsencode(self.flags.file.name).decode(errors="replace")

    @property
    def settings(self) -> ReportSettings:
        """Those of the files to write."""
        return _report_settings(self.analysis, self.table, self.data_name)

    def add_notes_to(self, result: AnyResult) -> None:
        """Give a result the doubts about how its table was read."""
        add_reading_notes(result, self.analysis, self.table, self.differences)

    def deliver(self, findings: Findings) -> None:
        """Print the analyst's own view of the result, and write the files that were asked for."""
        flags = self.flags
        if flags.json:
            table_notes = [*self.table.notes, *texts(self.differences)]
            record = findings.record() | {"table_notes": table_notes}
            show(json.dumps(record, indent=2, allow_nan=False))
        else:
            show(summary_text(findings))

        if flags.analysis and flags.outcome:
            saved = self.analysis.made_from(self.data_name, self.as_read)
            saved = ready_to_save(saved, findings.answer.cautions)
            write(flags.analysis, saved.to_json().encode())
        if flags.report:
            _write(flags.report, export_format(flags.report, DEFAULT_REPORT).render(findings))
        if flags.tables:
            _write(flags.tables, export_format(flags.tables, DEFAULT_TABLES).render(findings))
        if flags.figure_factor:
            findings = findings.along(flags.figure_factor)
        for figure, path in flags.figure or ():
            ending = ending_of(path, PICTURE_FORMATS)
            columns = flags.figure_columns or 2
            name = figure or next(iter(findings.figures(findings.leading_term)))
            _write(path, picture(findings, name, flags.figure_term, columns, ending))


def open_table(
    flags: argparse.Namespace,
    roles: dict[str, Any],
    options: dict[str, Any],
    check: Callable[[dict[str, Any]], None],
) -> OpenedTable:
    """Read and edit the table, and print the notes that bear on the analysis.

    Args:
        flags: The command's flags.
        roles: The roles that the flags give. They override those of a saved analysis.
        options: Likewise the options.
        check: Refuses roles that the command cannot use.
    """
    repeating = bool(flags.analysis and not flags.outcome)
    saved = Analysis.load(flags.analysis) if repeating else Analysis({})
    saved = replace(
        saved,
        reading=saved.reading | given(flags, READING),
        names=_names(saved, flags),
        fewest=saved.fewest if flags.fewest is None else flags.fewest,
    )
    # Whatever can be refused is refused before the work.
    labels = _report_settings(saved, None, "").labels
    _check_files(flags, saved, repeating)

    saved, as_read, differences = _read(saved, flags.file)
    analysis = replace(saved, roles=saved.roles | roles, options=saved.options | options)
    try:
        table = edit(as_read, analysis.edits)
        analysis = _respelt(analysis, table)
        check(analysis.roles)
    except InputError:  # which columns are in use is not known, so any note may explain it
        _print_notes([*as_read.notes, *texts(differences)])
        raise

    # These come now, since they may explain an error that follows.
    _print_table_notes(table, columns_in_use(analysis, table))
    _print_notes([*texts(differences), *labels.stray_notes(table.frame)])
    analysis = replace(analysis, roles=_with_family(_with_censored(analysis.roles, table), table))
    return OpenedTable(flags, analysis, as_read, table, differences)


def _read(saved: Analysis, path: Path) -> Reopened:
    """Read the table. A correction may name its column in another letter case."""
    with progress_bar() as progress:

        def read(reading: dict[str, Any]) -> Table:
            return read_table(path, progress=progress, **reading)

        try:
            return reopen(saved, read)
        except InputError:
            of_file = {
                key: value for key, value in saved.reading.items() if type(value) is not dict
            }
            if of_file == saved.reading:
                raise
            return reopen(_respelt(saved, read(of_file)), read)


def _respelt(analysis: Analysis, table: Table) -> Analysis:
    analysis, notes = in_the_tables_case(analysis, table.frame)
    _print_notes(notes)
    return analysis


def _with_censored(roles: dict[str, Any], table: Table) -> dict[str, Any]:
    """Split the censoring values at commas, unless one value of the outcome is written so."""
    censored = roles.get("censored")
    if not isinstance(censored, str) or "," not in censored or roles["outcome"] not in table.frame:
        return roles
    if matching_level(table.frame[roles["outcome"]], censored) is not None:
        return roles
    return roles | {"censored": names(censored)}


def _print_table_notes(table: Table, used: set[str]) -> None:
    """Print the notes on the whole file and on the columns in use, and count the others."""
    # A column that is not found may have been read under another name, as any note may say.
    all_found = used <= set(table.frame)
    notes = table.notes_on(used) if all_found else table.notes
    _print_notes(notes)
    if left_out := len(table.notes) - len(notes):
        _print_note(
            f"Left out: {counted(left_out, 'note')} on columns that this analysis does not use. "
            "--json has every note, under table_notes."
        )


def _names(saved: Analysis, flags: argparse.Namespace) -> dict[str, Any]:
    """The saved labels, and over them those that the flags give."""
    entries = Labels(saved.names).without_blanks()
    by_part = {"name": flags.name, "unit": flags.unit_name, "personal": flags.personal}
    for part, by_column in by_part.items():
        for column, value in (by_column or {}).items():
            entries.setdefault(column, {})[part] = value
    for column, pairs in (flags.value_name or {}).items():
        entry = entries.setdefault(column, {})
        entry["values"] = entry.get("values", {}) | dict(pairs)
    return entries


def _report_settings(analysis: Analysis, table: Table | None, data_name: str) -> ReportSettings:
    fewest = FEWEST if analysis.fewest is None else analysis.fewest
    return ReportSettings.for_sharing(table, analysis.names, fewest, data_name)


def _check_files(flags: argparse.Namespace, saved: Analysis, repeating: bool) -> None:
    inputs = [flags.file]
    outputs = []
    for path, default in ((flags.report, DEFAULT_REPORT), (flags.tables, DEFAULT_TABLES)):
        if path:
            export_format(path, default)
            outputs.append(path)
    if repeating:
        inputs.append(flags.analysis)
    elif flags.analysis:
        require_analysis_name(flags.analysis)
        outputs.append(flags.analysis)
    if saved.reading.get("dictionary"):
        inputs.append(Path(saved.reading["dictionary"]))
    for _, path in flags.figure or ():
        ending_of(path, PICTURE_FORMATS)
        outputs.append(path)
    check_outputs(outputs, inputs)


def _with_family(roles: dict[str, Any], table: Table) -> dict[str, Any]:
    """The roles, with the family that the outcome suggests unless one is named."""
    outcome = select_columns(table.frame, [roles["outcome"]]).iloc[:, 0]
    extra_columns = [role for role in EXTRA_COLUMNS if role in roles]
    family = suggest_family(outcome, extra_columns)
    if "family" not in roles and not extra_columns:
        doubt = family_doubt(table.frame, str(outcome.name))
        if doubt:
            _print_note(f"{doubt} It is fitted as {family}; choose another kind with --family.")
    return {"family": family} | roles


def _write(path: Path, rendered: RenderedFile) -> None:
    write(path, rendered.content)
    _print_notes(rendered.notes)


def _print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        _print_note(note)


def _print_note(text: str) -> None:
    tell(f"Note: {text}")
