"""The command `subgroups`: from a file to the subgroup forest."""

import argparse
from typing import Any

from engine.cli.arguments import (
    READING,
    SCALE,
    STUDY,
    Flags,
    add_group,
    by_column,
    given,
    given_scale,
    names,
    numbers,
)
from engine.cli.table_command import add_files, open_table
from engine.cli.terminal import progress_bar
from engine.errors import InputError
from engine.families.registry import subgroup_families
from engine.questions.common.showing import Showing
from engine.questions.subgroups.analysis import subgroups
from engine.questions.subgroups.findings import SubgroupFindings

FACTORS: Flags = {
    "--by": {"type": names, "metavar": "A,B", "help": "the columns that make the subgroups"},
    "--risk-from": {
        "type": names,
        "metavar": "A,B",
        "help": "predictors, or one ready score, for the factor “baseline risk”",
    },
    "--stratified-by": {
        "type": names,
        "metavar": "A,B",
        "help": "the strata of randomisation, which get a baseline each",
    },
    "--cut": {"dest": "cuts", "help": "by default, its median", **by_column("N,N", numbers)},
    "--planned": {"type": names, "metavar": "A,B", "help": "the factors named in advance"},
    "--strongest": {"help": "where the plan foresaw the strongest effect", **by_column("LEVEL")},
    "--contrasts": {
        "action": "store_const",
        "const": True,
        "help": "show each interaction estimate and unadjusted p",
    },
}


def register(commands: Any) -> None:
    """Add this command to argparse's subcommands."""
    about = "ask for whom a treatment works differently"
    parser = commands.add_parser("subgroups", help=about, allow_abbrev=False)
    add_files(parser)
    parser.add_argument("--hide-p", action="store_true", help="leave p out of the forest")
    add_group(parser, "factors", FACTORS)
    add_group(parser, "study", _study_flags())
    add_group(parser, "absolute effects", SCALE)
    add_group(parser, "reading the file (each overrides a guess)", READING)
    parser.set_defaults(run=run)


def run(flags: argparse.Namespace) -> None:
    """Analyse the table, print the answer, and write any files."""
    roles = given(flags, _study_flags()) | given(flags, FACTORS) | given_scale(flags)
    if "planned" in roles or "strongest" in roles:
        # `subgroups` takes both as one mapping: each planned factor, with its level or None.
        roles["planned"] = dict.fromkeys(roles.get("planned", ())) | roles.pop("strongest", {})
    if "risk_from" in roles and flags.outcome:  # else a saved analysis has the factors
        roles.setdefault("by", [])
    opened = open_table(flags, roles, {}, _check)
    with progress_bar() as progress:
        result = subgroups(opened.table.frame, progress=progress, **opened.analysis.roles)
    opened.add_notes_to(result)
    showing = Showing(with_p=not flags.hide_p)
    opened.deliver(SubgroupFindings(result, showing=showing, settings=opened.settings))


def _study_flags() -> Flags:
    """Those of `fit`, as far as subgroups take them."""
    flags = dict(STUDY)
    del flags["--stratum"]
    del flags["--traits"]
    del flags["--matched-set"]
    flags["--family"] = STUDY["--family"] | {"choices": list(subgroup_families())}
    flags["--ordered"] = STUDY["--ordered"] | {"help": "test each factor's levels for a trend too"}
    return flags


def _check(roles: dict[str, Any]) -> None:
    if not {"outcome", "focus", "by"} <= set(roles):
        raise InputError(
            "Name the outcome with --outcome, the treatment with --focus and the factors with --by "
            "or --risk-from."
        )
