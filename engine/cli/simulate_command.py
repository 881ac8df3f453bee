"""`simulate`: one of the paper's studies, in full."""

import argparse
import json
from pathlib import Path
from typing import Any

from engine import simulation
from engine.cli.terminal import check_outputs, progress_bar, write
from engine.simulation.plans import PRESETS

HEADLINE = {
    "first": "log_prediction_error",
    "second": "log_prediction_error",
    "two_strata": "support_accuracy",
}


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate", help="run one of the paper's studies", allow_abbrev=False
    )
    parser.add_argument("study", choices=list(PRESETS))
    file = {"type": Path, "metavar": "FILE"}
    parser.add_argument(
        "--out", help="where replicates are kept; default: STUDY.jsonl. Run again to resume", **file
    )
    parser.add_argument("--csv", help="also write every row as CSV", **file)
    parser.add_argument("--json", action="store_true", help="print all means as JSON")
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--classroom", action="store_true", help="fewer scenarios and methods")
    parser.add_argument("--n-jobs", type=int, default=-1, help="processes; default: all cores")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    plan = simulation.preset(
        options.study, replicates=options.replicates, seed=options.seed, classroom=options.classroom
    )
    output = options.out or Path(f"{options.study}.jsonl")
    check_outputs([path for path in (output, options.csv) if path], [])
    with progress_bar() as progress:
        rows = simulation.run(
            plan,
            output=output,
            n_jobs=options.n_jobs,
            scheduler=options.scheduler,
            progress=progress,
        )
    if options.csv:
        write(options.csv, rows.to_csv(index=False).encode())
    means, metric = simulation.summarize(rows), HEADLINE[options.study]
    if options.json:
        print(json.dumps(json.loads(means.to_json(orient="records")), indent=2))
        return
    table = means[means["metric"] == metric].pivot(
        index=list(plan.factors), columns="method", values="mean"
    )
    print(f"Mean {metric} over {plan.replicates} replicates. Every row is in {output}.\n")
    print(table[list(plan.competitors)].round(3).to_string(line_width=120))
