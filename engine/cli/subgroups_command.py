"""`subgroups`: from a file to the subgroup forest."""

import argparse
from typing import Any

import engine
from engine.cli.arguments import FACTORS, READING, STUDY, add_group, given
from engine.cli.table_command import add_files, open_table
from engine.cli.terminal import progress_bar
from engine.families.registry import subgroup_families
from engine.questions.findings import SubgroupFindings
from engine.questions.strata.record import subgroups_record
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.tables import subgroup_summary
from engine.saved.analysis import note_data

ROLES = {flag: spec for flag, spec in STUDY.items() if flag not in ("--stratum", "--matched-set")}
ROLES["--ordered"] = STUDY["--ordered"] | {"help": "test each factor's levels for a trend too"}


def register(commands: Any) -> None:
    about = "ask for whom a treatment works differently"
    parser = commands.add_parser("subgroups", help=about, allow_abbrev=False)
    add_files(parser)
    parser.add_argument("--hide-p", action="store_true", help="leave p out of the forest")
    add_group(parser, "factors", FACTORS)
    family = STUDY["--family"] | {"choices": list(subgroup_families())}
    add_group(parser, "study", ROLES | {"--family": family})
    add_group(parser, "reading the file (each overrides a guess)", READING)
    parser.set_defaults(run=run)


def _check(roles: dict[str, Any]) -> None:
    if not {"outcome", "focus", "by"} <= set(roles):
        raise engine.InputError(
            "Name the outcome with --outcome, the treatment with --focus and the factors with --by."
        )


def run(flags: argparse.Namespace) -> None:
    roles = given(flags, ROLES) | given(flags, FACTORS)
    if "planned" in roles or "strongest" in roles:
        roles["planned"] = dict.fromkeys(roles.get("planned", ())) | roles.pop("strongest", {})
    opened = open_table(flags, roles, {}, _check)
    with progress_bar() as progress:
        result = engine.subgroups(opened.table.frame, progress=progress, **opened.analysis.roles)
    note_data(result, opened.analysis, opened.as_read, opened.differences)
    findings = SubgroupFindings(result, not flags.hide_p, **opened.origin)
    opened.deliver(findings, lambda: subgroups_record(subgroup_answer(result)), subgroup_summary)
