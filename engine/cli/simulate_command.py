"""The command `simulate`: one of the paper's studies, in full."""

import argparse
import json
from pathlib import Path
from typing import Any

from engine import simulation
from engine.cli.terminal import check_outputs, progress_bar, show, write
from engine.files import require_text_name
from engine.simulation.plans import PRESETS
from engine.simulation.store import as_csv

HEADLINE_METRICS = {
    "first": "log_prediction_error",
    "second": "log_prediction_error",
    "two_strata": "support_accuracy",
}


def register(commands: Any) -> None:
    """Add this command to argparse's subcommands."""
    parser = commands.add_parser(
        "simulate", help="run one of the paper's studies", allow_abbrev=False
    )
    parser.add_argument("study", choices=list(PRESETS))
    as_file = {"type": Path, "metavar": "FILE"}
    parser.add_argument(
        "--out",
        help="where replicates are kept; default: STUDY.jsonl. Run again to resume",
        **as_file,
    )
    parser.add_argument("--csv", help="also write every row as CSV", **as_file)
    parser.add_argument("--json", action="store_true", help="print all means as JSON")
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--classroom", action="store_true", help="fewer scenarios and methods")
    parser.add_argument("--n-jobs", type=int, default=-1, help="processes; default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(run=run)


def run(flags: argparse.Namespace) -> None:
    """Run or resume the study, and print its means."""
    plan = simulation.preset(
        flags.study, replicates=flags.replicates, seed=flags.seed, classroom=flags.classroom
    )
    output = flags.out or Path(f"{flags.study}.jsonl")
    if flags.csv:
        require_text_name(flags.csv, "csv", "the rows")
    check_outputs([path for path in (output, flags.csv) if path], [])
    with progress_bar() as progress:
        rows = simulation.run(
            plan,
            output=output,
            n_jobs=flags.n_jobs,
            scheduler=flags.scheduler,
            progress=progress,
        )
    means = simulation.summarize(rows)
    if flags.json:
        show(json.dumps(json.loads(means.to_json(orient="records")), indent=2))
    else:
        metric = HEADLINE_METRICS[flags.study]
        table = means[means["metric"] == metric].pivot(
            index=list(plan.factors), columns="method", values="mean"
        )
        show(f"Mean {metric} over {plan.replicates} replicates. Every row is in {output}.\n")
        show(table[list(plan.competitors)].round(3).to_string(line_width=120))
    if flags.csv:
        write(flags.csv, as_csv(plan, rows))
