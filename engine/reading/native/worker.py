"""The script that parses one binary file in a process of its own. `binary.py` starts it.

The file's bytes and a `ParseRequest` come in as one pickle on standard input, and the
`FileContents` go out as one on standard output.
"""

import contextlib
import pickle
import sys
import types
from pathlib import Path

MOST_MEMORY = 6 * 2**30  # bytes


def limit_resources() -> None:
    """Where the system allows it, bound what a damaged file can take or leave behind."""
    if sys.platform == "linux":
        import resource  # Windows has no such module

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would hold the patients' data


def stand_in_for_engine() -> None:
    """Let a parser be imported without `engine/__init__.py`, which would take a second."""
    native_folder = Path(__file__).parent
    engine = types.ModuleType("engine")
    engine.__path__ = [str(native_folder.parent.parent)]
    sys.modules["engine"] = engine


def main() -> None:
    """Read one request from standard input, and write what its parser returns."""
    limit_resources()
    stand_in_for_engine()
    data, request = pickle.load(sys.stdin.buffer)  # this imports the module of its parser
    pickle.dump(request.parse(data), sys.stdout.buffer)


if __name__ == "__main__":
    main()
