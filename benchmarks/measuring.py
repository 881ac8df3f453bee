"""Clocks, memory gauges and repeats."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

ROOT = Path(__file__).parents[1]
RELEASE = "98bdbcb"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def repeated(measure: Callable[[int], Any], replicates: int = 400) -> np.ndarray:
    """What is measured with each seed, on all cores."""
    return np.array(Parallel(-1)(delayed(measure)(seed) for seed in range(replicates)))


def in_child(
    command: Sequence[object], one_thread: bool = False, folder: Path = ROOT
) -> tuple[list[str], float]:
    """The words that a command prints, and its peak memory in MB. Linux only."""
    environment = os.environ | ONE_THREAD if one_thread else None
    # A small go-between starts it, since a child's peak begins at the size of its parent.
    gauge = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    words = [sys.executable, "-c", gauge, *map(str, command)]
    *printed, peak = subprocess.check_output(words, text=True, cwd=folder, env=environment).split()
    return printed, float(peak)


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with the files of an earlier commit."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
