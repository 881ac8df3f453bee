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

MEMORY = 6 * 2**30
MODULES = {"workbook": "workbooks", "rds": "r_files", "parquet": "parquet"}


def main() -> None:
    warnings.simplefilter("ignore")
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would hold the patients' data
    # A bare package in the engine's place, since importing all of it would take a second.
    sys.modules["engine"] = types.ModuleType("engine")
    sys.modules["engine"].__path__ = [str(Path(__file__).parents[3])]
    from engine.data.reading.native.contents import Contents

    data, job = pickle.load(sys.stdin.buffer)
    try:
        name = f"engine.data.reading.native.{MODULES.get(job.kind, 'packages')}"
        with contextlib.redirect_stdout(sys.stderr):
            contents = importlib.import_module(name).read(data, job)
    except Exception as error:
        contents = Contents(error=f"{type(error).__name__}: {error}")
    pickle.dump(contents, sys.stdout.buffer)


if __name__ == "__main__":
    main()
