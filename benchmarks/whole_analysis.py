"""What a user waits for, outside the browser: python -m benchmarks.whole_analysis [part ...]

The parts are examples, matched, threads, many_strata and reading.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import engine
from benchmarks.measuring import in_child, print_header, print_row, seconds
from benchmarks.workloads import GRIDS, PLAIN, workload
from engine.data.examples import EXAMPLES
from engine.simulation.designs import own_design
from engine.warm_up import warm_up


def child(function: str, *arguments: object) -> tuple[list[float], float]:
    """Run a function of this module alone, to get its own peak memory."""
    code = f"from benchmarks.whole_analysis import *; warm_up(); {function}(*{arguments!r})"
    printed, peak = in_child([sys.executable, "-W", "ignore", "-c", code])
    return list(map(float, printed)), peak


def analyse(name: str) -> None:
    study, fits = workload(name), list[engine.Fit]()
    print(seconds(lambda: fits.append(engine.fit(study)), 3))
    print(seconds(lambda: engine.assess(fits[0]), 3))


def examples() -> None:
    print_header("Data", "Fit (s)", "Evidence (s)", "Peak MB")
    for name in [*EXAMPLES, "C"]:
        (fitting, testing), peak = child("analyse", name)
        print_row(name, f"{fitting:.2f}", f"{testing:.2f}", f"{peak:.0f}")
    print(f"\nStepwise on C: {seconds(lambda: engine.stepwise(workload('C'))):.1f} s")


def _time_path(name: str, method: str, n_jobs: int) -> tuple[float, np.ndarray]:
    started = time.perf_counter()
    path = engine.path(workload(name), method, grid=GRIDS[name], n_jobs=n_jobs, **PLAIN)
    return time.perf_counter() - started, path.solutions


def matched() -> None:
    """Large matched sets: 100 of 200, half of them cases, with 5 terms and 4 strata."""
    rng, n = np.random.default_rng(0), 20_000
    frame = pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x")
    covariates, sets = list(frame.columns), np.arange(n) // 200
    rank = (0.3 * frame["x0"] + rng.logistic(size=n)).groupby(sets).rank()
    frame = frame.assign(y=rank > 100, set=sets, site=sets % 4)
    roles = {"outcome": "y", "matched_set": "set", "stratum": "site", "covariates": covariates}
    study = engine.prepare(frame, family="conditional_logistic", **roles)  # type: ignore[arg-type]
    print(f"\n100 matched sets of 200: {seconds(lambda: engine.fit(study)):.1f} s")


def threads() -> None:
    print_header("Workload", "M2 / M1", "One thread / two", "Identical")
    for name in "ABC":
        ratios, same = [], True
        for _ in range(9):
            (one, alone), (other, _m2), (two, shared) = (
                _time_path(name, *run) for run in (("m1", 1), ("m2", 1), ("m1", 2))
            )
            ratios.append([other / one, one / two])
            same &= np.array_equal(alone, shared)
        print_row(name, *(f"{ratio:.2f}" for ratio in np.median(ratios, axis=0)), same)


def many_strata() -> None:
    """A logistic model of 100,000 rows and 30 terms, on a 6 × 20 grid."""
    print_header("Strata", "Fit (s)", "Evidence (s)")
    for strata in (20, 200):
        sizes, fits = [100_000 // strata] * strata, list[engine.Fit]()
        study = own_design(np.random.default_rng(0), "logistic", sizes, 30, 0.2, 0.01).study()
        fitting = seconds(lambda: fits.append(engine.fit(study, grid=(6, 20))), 3)  # noqa: B023
        print_row(strata, f"{fitting:.1f}", f"{seconds(partial(engine.assess, fits[0]), 3):.1f}")


def load(path: str) -> None:
    print(seconds(lambda: engine.read_table(path)))


def reading() -> None:
    """Twelve columns: an identifier, three labels, a date, two integers and five decimals."""
    rng, n = np.random.default_rng(0), 1_360_000
    frame = pd.DataFrame(rng.normal(50, 20, (n, 5)).round(3)).add_prefix("x")
    frame = frame.assign(
        id=range(n),
        site=rng.choice(["Zürich", "Lyon", "Leeds"], n),
        sex=rng.choice(["female", "male"], n),
        died=rng.choice(["yes", "no", ""], n),
        seen=np.datetime64("2020-01-01") + rng.integers(0, 1500, n),
        age=rng.integers(18, 99, n),
        pressure=rng.integers(90, 200, n),
    )
    print_header("CSV (MB)", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (n // 10, n):
            frame[:rows].to_csv(path := Path(folder) / "table.csv", index=False)
            [taken], peak = child("load", str(path))
            print_row(f"{path.stat().st_size / 1e6:.0f}", f"{taken:.1f}", f"{peak:.0f}")
        columns = (frame.iloc[j * 50 : j * 50 + 50, j % 12].to_numpy() for j in range(1000))
        pd.DataFrame({f"c{j}": column for j, column in enumerate(columns)}).to_csv(
            path, index=False
        )
        ours, theirs = (
            seconds(partial(read, path), 5) for read in (engine.read_table, pd.read_csv)
        )
    print(f"\n1,000 columns of 50 rows: {ours:.2f} s, {ours / theirs:.0f} times pandas's time.")


if __name__ == "__main__":
    warm_up()
    parts = {part.__name__: part for part in (examples, matched, threads, many_strata, reading)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
