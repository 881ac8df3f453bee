"""The command `fit`: from a file to the answer on strata."""

import argparse
from typing import Any

from engine.cli.arguments import MODEL, READING, SCALE, STUDY, add_group, given, given_scale
from engine.cli.table_command import add_files, open_table
from engine.cli.terminal import progress_bar
from engine.data.preparation import prepare
from engine.errors import InputError
from engine.questions.catalog import DEFAULT_QUESTION, question_of
from engine.questions.strata.evidence import assess
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.fit import fit


def register(commands: Any) -> None:
    """Add this command to argparse's subcommands."""
    parser = commands.add_parser("fit", help="fit a model to a table", allow_abbrev=False)
    add_files(parser)
    add_group(parser, "study", STUDY)
    add_group(parser, "absolute effects", SCALE)
    add_group(parser, "model", MODEL)
    add_group(parser, "reading the file (each overrides a guess)", READING)
    parser.set_defaults(run=run)


def run(flags: argparse.Namespace) -> None:
    """Fit and assess the table, print the answer, and write any files."""
    roles = given(flags, STUDY) | given_scale(flags)
    opened = open_table(flags, roles, given(flags, MODEL), _check)
    with progress_bar() as progress:
        study = prepare(opened.table.frame, progress=progress, **opened.analysis.roles)
    with progress_bar() as progress:
        fitted = fit(study, progress=progress, **opened.analysis.options)
    with progress_bar() as progress:
        evidence = assess(fitted, progress=progress)
    opened.add_notes_to(fitted)
    opened.deliver(StrataFindings(fitted, evidence, settings=opened.settings))


def _check(roles: dict[str, Any]) -> None:
    question = question_of(roles)
    if question is not DEFAULT_QUESTION:
        name = question.name
        raise InputError(f"That analysis is one of {name}. Use the command “{name}”.")
    if "outcome" not in roles or not ("covariates" in roles or "focus" in roles):
        raise InputError(
            "Name the outcome with --outcome, and what may affect it with --focus or --covariates."
        )
