"""`fit`: from a file to a printed result."""

import argparse
import json
import sys
from typing import Any

import engine
from engine.cli.arguments import MODEL, READING, STUDY, add_group, given
from engine.cli.terminal import printable, progress_bar
from engine.data.families import suggest_family
from engine.data.outcomes import EXTRA_COLUMNS
from engine.data.study import select_columns
from engine.present.record import fit_record
from engine.present.summary import summary


def register(commands: Any) -> None:
    parser = commands.add_parser("fit", help="fit a model to a table", allow_abbrev=False)
    parser.add_argument("file", help="a table with one row per patient")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_group(parser, "study", STUDY)
    add_group(parser, "model", MODEL)
    add_group(parser, "reading the file (each overrides a guess)", READING)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    table = engine.read_table(options.file, **given(options, READING))
    for note in table.notes:  # now, since they may explain an error that follows
        print(printable(f"Note: {note}"), file=sys.stderr)
    roles = given(options, STUDY)
    if "outcome" not in roles or "covariates" not in roles:
        raise engine.InputError("Name the outcome with --outcome and covariates with --covariates.")
    if "family" not in roles:
        outcome = select_columns(table.frame, [roles["outcome"]]).iloc[:, 0]
        roles["family"] = suggest_family(outcome, [name for name in EXTRA_COLUMNS if name in roles])
    study = engine.prepare(table.frame, **roles)
    with progress_bar() as progress:
        fit = engine.fit(study, progress=progress, **given(options, MODEL))
    if options.json:
        print(json.dumps(fit_record(fit) | {"table_notes": table.notes}, indent=2, allow_nan=False))
    else:
        print(printable(summary(fit)))
