"""What the commands that analyse a table share: their files, the reading, and the outputs."""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import engine
from engine.analysis import Analysis, reopen
from engine.cli.arguments import READING, given
from engine.cli.terminal import check_outputs, printable, progress_bar, write
from engine.data.roles import EXTRA_COLUMNS
from engine.data.selection import select_columns
from engine.data.suggestions import family_doubt, suggest_family
from engine.present.takeaway.spreadsheets import excel


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a table with one row per patient")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    parser.add_argument("--report", help="write the HTML report", **file)
    parser.add_argument("--tables", help="write the tables as an Excel workbook", **file)
    parser.add_argument(
        "--analysis",
        help="with --outcome, save the analysis here; without it, repeat the one saved here",
        **file,
    )


@dataclass(frozen=True)
class Opened:
    flags: argparse.Namespace
    analysis: Analysis
    as_read: engine.Table
    table: engine.Table  # after the analysis's edits
    differences: list[str]  # from the data that the analysis was saved with

    def deliver(
        self,
        record: Callable[[], dict[str, Any]],
        text: Callable[[], str],
        report: Callable[[], str],
        tables: Callable[[], dict[str, pd.DataFrame]],
    ) -> None:
        """Print the result, and write the files that were asked for."""
        flags, notes = self.flags, {"table_notes": [*self.table.notes, *self.differences]}
        if flags.json:
            print(json.dumps(record() | notes, indent=2, allow_nan=False))
        else:
            print(printable(text()))
        if flags.report:
            write(flags.report, report().encode())
        if flags.tables:
            write(flags.tables, excel(tables()))
        if flags.analysis and flags.outcome:
            saved = self.analysis.made_from(flags.file.name, self.as_read)
            write(flags.analysis, saved.to_json().encode())


def open_table(
    flags: argparse.Namespace,
    roles: dict[str, Any],
    options: dict[str, Any],
    check: Callable[[dict[str, Any]], None],
) -> Opened:
    """Flags override a saved analysis. `check` refuses roles that the command cannot use."""
    repeating = flags.analysis and not flags.outcome
    saved = Analysis.load(flags.analysis) if repeating else Analysis({})
    saved = replace(saved, reading=saved.reading | given(flags, READING))
    outputs = [flags.report, flags.tables, None if repeating else flags.analysis]
    inputs = [flags.file, flags.analysis if repeating else None, saved.reading.get("dictionary")]
    check_outputs([path for path in outputs if path], [Path(path) for path in inputs if path])
    with progress_bar() as progress:
        saved, as_read, differences = reopen(
            saved, lambda reading: engine.read_table(flags.file, progress=progress, **reading)
        )
    table = engine.edit(as_read, saved.edits)
    for note in (*table.notes, *differences):  # now, since they may explain an error that follows
        print(printable(f"Note: {note}"), file=sys.stderr)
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
        note = f"Note: {doubt} It is fitted as {family}; choose another kind with --family."
        print(printable(note), file=sys.stderr)
    return {"family": family} | roles
