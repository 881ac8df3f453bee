"""`fit`: from a file to a printed result."""

import argparse
from typing import Any

import engine
from engine.cli.arguments import MODEL, READING, STUDY, add_group, given
from engine.cli.table_command import add_files, open_table
from engine.cli.terminal import progress_bar
from engine.questions.findings import Findings
from engine.questions.strata.answer import answer
from engine.questions.strata.record import answer_record
from engine.questions.strata.summary import summary
from engine.saved.analysis import note_data


def register(commands: Any) -> None:
    parser = commands.add_parser("fit", help="fit a model to a table", allow_abbrev=False)
    add_files(parser)
    add_group(parser, "study", STUDY)
    add_group(parser, "model", MODEL)
    add_group(parser, "reading the file (each overrides a guess)", READING)
    parser.set_defaults(run=run)


def _check(roles: dict[str, Any]) -> None:
    if "by" in roles:
        raise engine.InputError("That analysis is one of subgroups. Use the command “subgroups”.")
    if "outcome" not in roles or not {"covariates", "focus"} & set(roles):
        raise engine.InputError(
            "Name the outcome with --outcome, and what may affect it with --focus or --covariates."
        )


def run(flags: argparse.Namespace) -> None:
    opened = open_table(flags, given(flags, STUDY), given(flags, MODEL), _check)
    with progress_bar() as progress:
        study = engine.prepare(opened.table.frame, progress=progress, **opened.analysis.roles)
    with progress_bar() as progress:
        fit = engine.fit(study, progress=progress, **opened.analysis.options)
    with progress_bar() as progress:
        evidence = engine.assess(fit, progress=progress)
    note_data(fit, opened.analysis, opened.as_read, opened.differences)
    findings = Findings(fit, evidence, **opened.origin)
    opened.deliver(findings, lambda: answer_record(answer(fit, evidence)), summary)
