"""`fit`: from a file to a printed result."""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import engine
from engine.analysis import Analysis, note_data, reopen
from engine.cli.arguments import MODEL, READING, STUDY, add_group, given
from engine.cli.terminal import check_outputs, printable, progress_bar, write
from engine.data.families import suggest_family
from engine.data.outcomes import EXTRA_COLUMNS
from engine.data.selection import select_columns
from engine.data.suggestions import family_doubt
from engine.present.record import answer_record
from engine.present.summary import summary
from engine.present.takeaway.findings import Findings
from engine.present.takeaway.report import render_report
from engine.present.takeaway.spreadsheets import excel, sheets


def register(commands: Any) -> None:
    parser = commands.add_parser("fit", help="fit a model to a table", allow_abbrev=False)
    parser.add_argument("file", type=Path, help="a table with one row per patient")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    file = {"type": Path, "metavar": "FILE"}
    parser.add_argument("--report", help="write the HTML report", **file)
    parser.add_argument("--tables", help="write the tables as an Excel workbook", **file)
    parser.add_argument(
        "--analysis",
        help="with --outcome, save the analysis here; without it, repeat the one saved here",
        **file,
    )
    add_group(parser, "study", STUDY)
    add_group(parser, "model", MODEL)
    add_group(parser, "reading the file (each overrides a guess)", READING)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    repeating = options.analysis and not options.outcome
    outputs = [options.report, options.tables, None if repeating else options.analysis]
    inputs = [options.file, options.analysis if repeating else None]
    saved = Analysis.load(options.analysis) if repeating else Analysis({})
    saved = replace(saved, reading=saved.reading | given(options, READING))
    inputs += [Path(name)] if (name := saved.reading.get("dictionary")) else []
    check_outputs([path for path in outputs if path], [path for path in inputs if path])
    with progress_bar() as progress:
        saved, table, differences = reopen(
            saved, lambda reading: engine.read_table(options.file, progress=progress, **reading)
        )
    analysis = replace(
        saved,
        roles=saved.roles | given(options, STUDY),
        options=saved.options | given(options, MODEL),
    )
    edited = engine.edit(table, analysis.edits)
    notes = [*edited.notes, *differences]
    for note in notes:  # now, since they may explain an error that follows
        print(printable(f"Note: {note}"), file=sys.stderr)
    analysis = replace(analysis, roles=_with_family(analysis.roles, edited))
    study = engine.prepare(edited.frame, **analysis.roles)
    with progress_bar() as progress:
        fit = engine.fit(study, progress=progress, **analysis.options)
    with progress_bar() as progress:
        evidence = engine.assess(fit, progress=progress)
    note_data(fit, analysis, table, differences)

    findings = Findings(fit, evidence, options.file.name, edited.changes)
    if options.json:
        record = answer_record(findings.answer) | {"table_notes": notes}
        print(json.dumps(record, indent=2, allow_nan=False))
    else:
        print(printable(summary(findings.answer)))
    if options.report:
        write(options.report, render_report(findings).encode())
    if options.tables:
        write(options.tables, excel(sheets(findings)))
    if options.analysis and not repeating:
        write(options.analysis, analysis.made_from(options.file.name, table).to_json().encode())


def _with_family(roles: dict[str, Any], table: engine.Table) -> dict[str, Any]:
    if "outcome" not in roles or not {"covariates", "focus"} & set(roles):
        raise engine.InputError(
            "Name the outcome with --outcome, and what may affect it with --focus or --covariates."
        )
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
