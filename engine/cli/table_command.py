"""What the commands that analyse a table share: their files, the reading, and the outputs."""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import engine
from engine.cli.arguments import READING, SHARING, add_group, given
from engine.cli.terminal import check_outputs, printable, progress_bar, write
from engine.columns.selection import select_columns
from engine.data.suggestions import family_doubt, suggest_family
from engine.document.disclosure import FEWEST, Disclosure
from engine.document.labels import Labels
from engine.exporting import document, kind_of_file, origin, picture
from engine.families.roles import EXTRA_COLUMNS
from engine.notes import Note, texts
from engine.questions.findings import AnyFindings
from engine.render.print_figures import FORMATS
from engine.saved.analysis import Analysis, reopen


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a table with one row per patient")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    parser.add_argument("--report", help="write the report: Word for .docx, and else HTML", **file)
    parser.add_argument("--tables", help="write the tables as an Excel workbook", **file)
    parser.add_argument(
        "--analysis",
        help="with --outcome, save the analysis here; without it, repeat the one saved here",
        **file,
    )
    add_group(parser, "figures for print, and what readers of the files see", SHARING)


def _note(text: str) -> None:
    print(printable(f"Note: {text}"), file=sys.stderr)


@dataclass(frozen=True)
class Opened:
    flags: argparse.Namespace
    analysis: Analysis
    as_read: engine.Table
    table: engine.Table  # after the analysis's edits
    differences: list[Note]  # from the data that the analysis was saved with

    @property
    def origin(self) -> dict[str, Any]:
        fewest = FEWEST if self.analysis.fewest is None else self.analysis.fewest
        return origin(self.table, self.analysis.names, fewest) | {"data_name": self.flags.file.name}

    def deliver(
        self,
        findings: AnyFindings,
        record: Callable[[], dict[str, Any]],
        text: Callable[[Any], str],
    ) -> None:
        """Print the user's own view of the result, and write the files that were asked for."""
        flags, notes = self.flags, {"table_notes": [*self.table.notes, *texts(self.differences)]}
        if flags.json:
            print(json.dumps(record() | notes, indent=2, allow_nan=False))
        else:
            print(printable(text(findings.own_view().answer)))
        files = []
        if flags.report:
            word = flags.report.suffix.lower() == ".docx"
            files.append((flags.report, partial(document, findings, "docx" if word else "html")))
        if flags.tables:
            files.append((flags.tables, partial(document, findings, "xlsx")))
        for figure, path in flags.figure or ():
            how = flags.figure_term, flags.figure_columns or 2, kind_of_file(path, FORMATS)
            files.append((path, partial(picture, findings, figure, *how)))
        if flags.analysis and flags.outcome:
            saved = self.analysis.made_from(flags.file.name, self.as_read)
            write(flags.analysis, saved.to_json().encode())
        for path, make in files:
            content, told = make()
            write(path, content)
            for note in told:
                _note(note)


def _with_readers(saved: Analysis, flags: argparse.Namespace) -> Analysis:
    names = Labels(saved.names).without_blanks()
    parts = {"name": flags.name, "unit": flags.unit_name, "personal": flags.personal}
    for part, by_column in parts.items():
        for column, value in (by_column or {}).items():
            names.setdefault(column, {})[part] = value
    for column, pairs in (flags.value_name or {}).items():
        entry = names.setdefault(column, {})
        entry["values"] = entry.get("values", {}) | dict(pairs)
    return replace(
        saved, names=names, fewest=saved.fewest if flags.fewest is None else flags.fewest
    )


def open_table(
    flags: argparse.Namespace,
    roles: dict[str, Any],
    options: dict[str, Any],
    check: Callable[[dict[str, Any]], None],
) -> Opened:
    """Flags override a saved analysis. `check` refuses roles that the command cannot use."""
    repeating = flags.analysis and not flags.outcome
    saved = Analysis.load(flags.analysis) if repeating else Analysis({})
    saved = _with_readers(replace(saved, reading=saved.reading | given(flags, READING)), flags)
    labels = Labels.checked(saved.names, {})
    Disclosure.checked(FEWEST if saved.fewest is None else saved.fewest)
    outputs = [flags.report, flags.tables, None if repeating else flags.analysis]
    outputs += [path for _, path in flags.figure or () if kind_of_file(path, FORMATS)]
    inputs = [flags.file, flags.analysis if repeating else None, saved.reading.get("dictionary")]
    check_outputs([path for path in outputs if path], [Path(path) for path in inputs if path])
    with progress_bar() as progress:
        saved, as_read, differences = reopen(
            saved, lambda reading: engine.read_table(flags.file, progress=progress, **reading)
        )
    table = engine.edit(as_read, saved.edits)
    # Now, since they may explain an error that follows.
    for note in (*table.notes, *texts(differences), *labels.stray_notes(table.frame)):
        _note(note)
    check(roles := saved.roles | roles)
    analysis = replace(saved, roles=_with_family(roles, table), options=saved.options | options)
    return Opened(flags, analysis, as_read, table, differences)


def _with_family(roles: dict[str, Any], table: engine.Table) -> dict[str, Any]:
    outcome = select_columns(table.frame, [roles["outcome"]]).iloc[:, 0]
    extra = [name for name in EXTRA_COLUMNS if name in roles]
    family = suggest_family(outcome, extra)
    if (
        "family" not in roles
        and not extra
        and (doubt := family_doubt(table.frame, str(outcome.name)))
    ):
        _note(f"{doubt} It is fitted as {family}; choose another kind with --family.")
    return {"family": family} | roles
