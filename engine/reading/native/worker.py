"""Reads one binary file, in a process of its own: pickles come in and go out through pipes.

The libraries are mostly native code, which a damaged file can crash. That must not take the app
with it.
"""

import contextlib
import importlib
import pickle
import sys
import types
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.reading.native.contents import Contents, Job

MEMORY = 6 * 2**30
MODULES = {"workbook": "workbooks", "rds": "r_files", "parquet": "parquet"}


def read(data: bytes, job: "Job") -> "Contents":
    from engine.reading.native.contents import Contents

    name = f"engine.reading.native.{MODULES.get(job.kind, 'packages')}"
    try:
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
            return importlib.import_module(name).read(data, job)
    except Exception as error:
        return Contents(error=f"{type(error).__name__}: {error}")


def main() -> None:
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would hold the patients' data
    # A bare package in the engine's place, since importing all of it would take a second.
    sys.modules["engine"] = types.ModuleType("engine")
    sys.modules["engine"].__path__ = [str(Path(__file__).parents[2])]
    pickle.dump(read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)


if __name__ == "__main__":
    main()
