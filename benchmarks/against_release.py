"""Today's code against an earlier commit, in turn, on both cores.

python -m benchmarks.against_release [--commit 98bdbcb] [--rounds 3] [work ...]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.measuring import RELEASE, ROOT, checked_out, in_child, print_header, print_row

GROWN = "own_design(np.random.default_rng(0), 'logistic', [{} // 20] * 20, 30, 0.2, 0.01).study()"
ANALYSE = "engine.assess(engine.fit(study, grid=(6, 20)))"
# Each is a study, and what is done with it.
WORKS = {
    "fit_B": ("workload('B')", "engine.fit(study)"),
    "fit_C": ("workload('C')", "engine.fit(study)"),
    "fit_and_evidence_C": ("workload('C')", "engine.assess(engine.fit(study))"),
    "compare_road_crashes": ("workload('road_crashes')", "engine.compare(study)"),
    "compare_C": ("workload('C')", "engine.compare(study)"),
    "100000_rows": (GROWN.format(100_000), ANALYSE),
    "1000000_rows": (GROWN.format(1_000_000), ANALYSE),
}
# The small fits first load the kernels, which a running app has done.
PROGRAM = """
import time
import numpy as np
from benchmarks.workloads import engine, workload
from engine.simulation.designs import own_design
for name in ("A", "road_crashes"):
    engine.assess(engine.compare(workload(name), folds=2, grid=(3, 9)).fits["m1"])
study = {}
started = time.perf_counter()
{}
print(time.perf_counter() - started)
"""


def measure(tree: Path, study: str, work: str) -> tuple[float, float]:
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM.format(study, work)]
    [taken], peak = in_child(command, folder=tree)
    return float(taken), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", default=list(WORKS))
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with checked_out(options.commit) as earlier:
        trees = earlier, ROOT
        for tree in trees:  # compiles
            measure(tree, "workload('B')", "engine.path(study)")
        print_header("Work", "Then (s)", "Now (s)", "Speed", "Then (MB)", "Now (MB)")
        for name in options.works:
            found = np.array(
                [[measure(tree, *WORKS[name]) for tree in trees] for _ in range(options.rounds)]
            )
            (then, now), ratio = (
                np.median(found, axis=0),
                np.median(found[:, 0, 0] / found[:, 1, 0]),
            )
            print_row(
                name,
                f"{then[0]:.3g}",
                f"{now[0]:.3g}",
                f"{ratio:.1f}×",
                round(then[1]),
                round(now[1]),
            )


if __name__ == "__main__":
    main()
