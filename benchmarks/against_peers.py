"""M1's grid and whole fit against glmnet and adelie, one thread each; and M2 against cvxpy.

    python -m benchmarks.against_peers [--adelie PYTHON] [--rounds 3] [workload ...]

It needs Rscript with glmnet, and for adelie the Python of an environment that has it.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

import engine
from benchmarks.measuring import in_child, print_header, print_row, seconds
from benchmarks.workloads import GRIDS, PLAIN, workload
from engine.arrays import Floats

PEERS = Path(__file__).with_name("peers")


def our_path(name: str, **options: Any) -> engine.Path:
    return engine.path(workload(name), grid=GRIDS[name], n_jobs=1, **PLAIN, **options)


def objectives(path: engine.Path, solutions: Floats) -> Floats:
    """Of solutions (rows, columns, K, q), in the solver's units, at the path's λ."""
    points = zip(
        solutions.reshape(-1, *solutions.shape[2:]),
        path.lambda1.flat,
        path.grid.lambda2.flat,
        strict=True,
    )
    return np.array([path.design.problem.objective(*point) for point in points])


def from_expanded(path: engine.Path, theta: Floats) -> Floats:
    rows, columns, strata, q = path.solutions.shape
    blocks = theta.reshape(rows, columns, strata + 1, q)
    return (blocks[:, :, :1] + blocks[:, :, 1:]) * np.append(1, path.design.scale)


def write_problem(folder: Path, path: engine.Path, rows: slice) -> None:
    study = path.design.study
    shape = [
        study.x.shape[1],
        len(study.strata),
        path.lambda1.shape[1],
        study.family.name != "linear",
    ]
    arrays = {"shape": shape, "x": study.x, "y": study.response.y, "stratum": study.stratum}
    for name, values in (
        arrays | {"lambda1": path.lambda1[rows], "lambda2": path.grid.lambda2[rows]}
    ).items():
        np.asarray(values, dtype=float).tofile(folder / name)


def against_peers(name: str, peers: dict[str, list[object]], rounds: int, folder: Path) -> None:
    tight = our_path(name, tolerance=1e-9)
    optimum, storage = objectives(tight, tight.solutions), {}
    rows = len(tight.lambda1)
    write_problem(folder, tight, slice(rows // 2, None, max(rows // 4, 4)))
    for peer, command in peers.items():
        trial = {
            kind: float(in_child([*command, folder, kind], True)[0][0])
            for kind in ("dense", "sparse")
        }
        storage[peer] = min(trial, key=trial.__getitem__)

    write_problem(folder, tight, slice(None))
    times: dict[str, list[float]] = {}
    details, ours = {}, "StrataLens"
    for _ in range(rounds):
        for peer, command in peers.items():
            (elapsed, version), peak = in_child([*command, folder, storage[peer]], True)
            times.setdefault(peer, []).append(float(elapsed))
            solutions = from_expanded(tight, np.fromfile(folder / "theta"))
            gap = (objectives(tight, solutions) - optimum).max()
            details[peer] = (f"{peer} {version}, {storage[peer]}", gap, peak)
        times.setdefault(ours, []).append(seconds(lambda: our_path(name), 3))

    alone = (
        f"from benchmarks.workloads import *; engine.path(workload('{name}'), "
        f"grid=GRIDS['{name}'], n_jobs=1, **PLAIN)"
    )
    gap = (objectives(tight, our_path(name).solutions) - optimum).max()
    details[ours] = (ours, gap, in_child([sys.executable, "-c", alone], True)[1])
    faster = min(peers, key=lambda peer: statistics.median(times[peer]))
    for label, (title, gap, peak) in details.items():
        ratio = statistics.median(np.divide(times[faster], times[label]))
        print_row(
            name,
            title,
            f"{statistics.median(times[label]):.3g}",
            f"{ratio:.1f}×",
            f"{gap:.1e}",
            f"{peak:.0f}",
        )


def whole_fit(name: str, folder: Path) -> None:
    """The default fit on one thread, against glmnet on the same penalty and grid."""
    study, fits = workload(name), list[engine.Fit]()
    ours = seconds(lambda: fits.append(engine.fit(study, n_jobs=1)), 3)
    tuning = fits[0].tuning
    assert tuning
    design, by_cv = tuning.solved.design, tuning.criterion == "cv"
    write_problem(folder, tuning.along(), slice(None))
    (study.x / design.scale).tofile(folder / "x")
    design.weights.tofile(folder / "weights")
    command = ["Rscript", PEERS / "glmnet_fit.R", folder, 0 if by_cv else 2 * fits[0].df]
    grid, refits, count = map(float, in_child(command, True)[0])
    job = "`cv.glmnet` per ratio" if by_cv else f"the grid, {grid:.0f} s, and {count:.0f} refits"
    print_row(name, job, f"{grid + refits:.0f}", f"{ours:.2f}", f"{(grid + refits) / ours:.0f}×")


def m2_against_cvxpy() -> None:
    """Only Clarabel's own time counts, not cvxpy's translation of the problem."""
    study = workload("A")
    path = engine.path(study, "m2", n_jobs=1, **PLAIN)
    ours = seconds(lambda: engine.path(study, "m2", n_jobs=1, **PLAIN), 5) / path.lambda1.size
    b, c, lambdas = cp.Variable((16, 5)), cp.Variable((16, 1)), cp.Parameter(2, nonneg=True)
    x, y = np.column_stack([np.ones(study.n), study.x]), study.response.y
    rss = sum(
        cp.sum_squares(y[study.stratum == k] - x[study.stratum == k] @ b[:, k]) for k in range(5)
    )
    penalty = lambdas[0] * cp.sum(cp.abs(b[1:])) + lambdas[1] * cp.sum(
        cp.abs(b - c @ np.ones((1, 5)))
    )
    problem, times, gaps = cp.Problem(cp.Minimize(rss / 2 / study.n + penalty)), [], []
    for i, ours_there in list(enumerate(objectives(path, path.solutions)))[::97]:
        lambdas.value = np.array([path.lambda1.flat[i], path.grid.lambda2.flat[i]])
        problem.solve(cp.CLARABEL)
        times.append(problem.solver_stats.solve_time)
        gaps.append(ours_there - problem.value)
    theirs = float(np.median(np.array(times, dtype=float)))
    print(
        f"\nM2 on A, per point: {ours * 1e6:.1f} µs against {theirs * 1e3:.1f} ms "
        f"({theirs / ours:,.0f}×)."
    )
    print(f"Our objective less cvxpy's is at most {max(gaps):.0e}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(GRIDS))
    parser.add_argument("--adelie", metavar="PYTHON")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    peers: dict[str, list[object]] = {"glmnet": ["Rscript", PEERS / "glmnet.R"]}
    if options.adelie:
        peers["adelie"] = [options.adelie, PEERS / "by_adelie.py"]
    print_header("Workload", "Solver", "Seconds", "Speed", "Worst gap", "Peak MB")
    for name in options.workloads:
        with tempfile.TemporaryDirectory() as folder:
            against_peers(name, peers, options.rounds, Path(folder))
    print_header("Fit", "glmnet's job", "glmnet (s)", "StrataLens (s)", "Speed")
    for name in sorted({"B", "C"} & set(options.workloads)):
        with tempfile.TemporaryDirectory() as folder:
            whole_fit(name, Path(folder))
    m2_against_cvxpy()


if __name__ == "__main__":
    main()
