"""Workbooks and the files of statistics packages, read by `worker.py`."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from engine.data import limits
from engine.data.reading.options import ReadOptions
from engine.errors import InputError, listing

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


def read_binary(
    kind: str, data: bytes, options: ReadOptions, catalogue: bytes | None
) -> dict[str, Any]:
    job = {
        "kind": kind,
        "sheet": options.sheet,
        "encoding": options.encoding,
        "catalogue": catalogue,
        "rows": limits.ROWS,
        "cells": limits.CELLS,
        "bytes": limits.UNPACKED_BYTES,
    }
    # -P keeps this folder off the child's path, where numbers.py would hide the standard one.
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
    try:
        done = subprocess.run(
            command,
            input=pickle.dumps((data, job)),
            capture_output=True,
            timeout=SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        answer: dict[str, Any] = (
            {"error": "the reader stopped"} if done.returncode else pickle.loads(done.stdout)
        )
    except subprocess.TimeoutExpired:
        answer = {"error": "the reader took too long"}

    if "error" in answer:
        raise InputError(
            f"The file looks like {NAMES[kind]}, but cannot be read ({answer['error'][:120]}). It "
            "may be damaged, too large or protected by a password. Save it again, or as CSV."
        )
    if "shape" in answer:
        limits.check_unpacked(answer.get("unpacked", 0))
        limits.check_shape(*answer["shape"])
    if "not_a_table" in answer:
        raise InputError(
            "The R file holds something other than a data frame. Save one with saveRDS."
        )
    if answer.get("sheet", "") is None:
        raise InputError(
            f"There is no sheet “{options.sheet}”. Choose from {listing(answer['sheets'], 20)}."
        )
    return answer
