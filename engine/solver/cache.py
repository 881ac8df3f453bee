"""Where compiled kernels are kept between runs, and whether they are all there.

numba notices a change only in a kernel's own file, and not in the kernels that it calls. So the
cache is a folder named after the contents of all the solver's files, and any edit starts a new one.
"""

import hashlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def cache_folder(sources: Path, roots: list[Path]) -> Path | None:
    """Make a folder named after every file in `sources`, in the first of `roots` that is writable.

    Returns None if none is.
    """
    code = b"".join(file.read_bytes() for file in sorted(sources.rglob("*.py")))
    for root in roots:
        folder = root / f"kernels-{_short_digest(code)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def completion_mark(sources: Path) -> str:
    """Name the file whose presence says that the cache is complete.

    The name changes with whatever else makes numba compile again: a move of the sources, or
    another Python, numba or processor.
    """
    modified = [file.stat().st_mtime for file in sorted(sources.rglob("*.py"))]
    setting = (
        sources.absolute(),
        modified,
        sys.version_info[:2],
        numba.__version__,
        get_host_cpu_name(),
    )
    return f"complete-{_short_digest(repr(setting).encode())}"


_SOURCES = Path(__file__).parent
_ROOTS = [_SOURCES / "__pycache__", Path("~/.cache/stratalens").expanduser()]
_FOLDER = cache_folder(_SOURCES, _ROOTS)
_MARK = None if _FOLDER is None else _FOLDER / completion_mark(_SOURCES)


def can_cache() -> bool:
    """Whether there is anywhere to keep compiled kernels."""
    return _FOLDER is not None


def is_compiled() -> bool:
    """Whether the cache holds the kernels of every family."""
    return _MARK is not None and _MARK.exists()


def mark_compiled() -> None:
    """Record that the cache holds the kernels of every family."""
    if _MARK is not None:
        _MARK.touch()


def cached_njit(function: Callable[..., Any], *, subfolder: str = "", **options: Any) -> Any:
    """Apply `numba.njit` with these options, keeping the machine code in our cache."""
    # The setting is global and read at decoration, so restore it for other users of numba.
    config: Any = numba.config
    original = config.CACHE_DIR
    config.CACHE_DIR = "" if _FOLDER is None else str(_FOLDER / subfolder)
    try:
        return numba.njit(cache=can_cache(), **options)(function)
    finally:
        config.CACHE_DIR = original
