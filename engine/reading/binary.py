"""Workbooks and the files of statistics packages, read by `native/worker.py`."""

import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from engine.columns import limits
from engine.errors import InputError
from engine.prose import listing
from engine.reading.native.contents import Contents, Job
from engine.reading.notes import ReadingLog
from engine.reading.options import ReadOptions, Report

NAMES = {
    "workbook": "a workbook",
    "spss": "an SPSS file",
    "stata": "a Stata file",
    "sas": "a SAS data set",
    "xport": "a SAS transport file",
    "rds": "an R file",
    "parquet": "a Parquet file",
}
SECONDS = 300
BYTES_A_SECOND = 3e6  # a rough pace, since the libraries tell no progress


def _ask_worker(data: bytes, job: Job, report: Report) -> Contents:
    command = [sys.executable, "-P", str(Path(__file__).parent / "native" / "worker.py")]
    pipe, env = subprocess.PIPE, os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=env) as worker,
        ThreadPoolExecutor(1) as pool,
    ):
        answer, start = pool.submit(worker.communicate, pickle.dumps((data, job))), time.monotonic()
        try:
            while wait([answer], 0.2).not_done:
                if (spent := time.monotonic() - start) > SECONDS:
                    return Contents(error="the reader took too long")
                report(spent / (spent + 1 + len(data) / BYTES_A_SECOND))
        finally:
            worker.kill()
    if worker.returncode:
        return Contents(error="the reader stopped")
    return pickle.loads(answer.result()[0])


def read_binary(
    kind: str,
    data: bytes,
    options: ReadOptions,
    catalogue: bytes | None,
    notes: ReadingLog,
    report: Report,
) -> Contents:
    most = limits.ROWS, limits.CELLS, limits.UNPACKED_BYTES
    found = _ask_worker(data, Job(kind, options.sheet, options.encoding, catalogue, *most), report)
    if found.error:
        raise InputError(
            f"The file looks like {NAMES[kind]}, but cannot be read ({found.error[:120]}). It "
            "may be damaged, too large or protected by a password. Save it again, or as CSV."
        )
    if found.too_large:
        limits.check_unpacked(found.too_large[2])
        limits.check_shape(*found.too_large[:2])
    what = "data frame" if kind == "rds" else "sheet"
    if found.sheet is None and found.variables is None:
        raise InputError(
            f"There is no {what} “{options.sheet}”. Choose from {listing(found.tables, 20)}."
            if found.tables
            else "The R file holds no data frame. Make one with as.data.frame, and save that."
        )
    if len(found.tables) > 1 and options.sheet is None:
        others = listing(name for name in found.tables if name != found.chosen)
        notes.doubt(f"The {what} “{found.chosen}” was read. You can choose {others} instead.")
    if found.left_out:
        notes.doubt(
            f"Left out, for not holding one number or text a row: {listing(found.left_out)}. To "
            "use such a column, make plain ones of it in R."
        )
    return found
