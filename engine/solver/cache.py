"""Where compiled kernels are kept between runs, and whether they are all there.

The cache is a folder named after the contents of all the solver's files, since a kernel's code
depends on the kernels that it calls. Any edit starts a new one.

Each compiled kernel is one file, which has a short name and starts with a checksum. One that is
damaged counts as absent, so it is compiled and written again. Processes share no index and a file
appears in one step, so any number of them may do that at once. numba's own cache stops at a damaged
file, has paths that are too long for Windows, and can hang there in a folder that is not writable.
"""

import hashlib
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from engine.errors import InputError
from engine.files import probe_name, write_file

CHECKSUM_BYTES = hashlib.sha256().digest_size
MARK_PREFIX = "complete-"
# What `KernelCache` uses of numba beyond its documented interface, besides `Dispatcher._cache`.
CACHE_INTERFACES = {
    "codegen": ["JITCPUCodegen.magic_tuple"],
    "compiler": ["CompileResult._rebuild", "CompileResult._reduce", "CompileResult.codegen"],
    "serialize": ["dumps"],
}


def numba_has(interfaces: dict[str, list[str]]) -> bool:
    """Whether all these names exist. They are listed by module of `numba.core`."""
    try:
        for module, names in interfaces.items():
            for name in names:
                pkgutil.resolve_name(f"numba.core.{module}:{name}")
    except (ImportError, AttributeError):
        return False
    return True


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _versions() -> tuple[object, ...]:
    return (
        sys.version_info[:2],
        getattr(sys, "abiflags", ""),
        numba.__version__,
        llvmlite.__version__,
        np.__version__,
    )


def cache_folder(sources: Path, roots: Iterable[Path]) -> Path | None:
    """Make a folder named after every file in `sources`, in the first of `roots` that is writable.

    A root is also passed over if the system finds the paths in it too long. Returns None if no
    root will do.
    """
    code = b"".join(file.read_bytes() for file in sorted(sources.rglob("*.py")))
    for root in roots:
        folder = root / f"kernels-{_short_digest(code)}"
        probe = folder / probe_name(MARK_PREFIX)  # as long as any name in the cache
        try:
            folder.mkdir(parents=True, exist_ok=True)
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError:
            continue
        return folder
    return None


def completion_mark() -> str:
    """Name the file whose presence says that the cache is complete.

    The name changes with whatever else calls for new code: another Python, library or processor.
    """
    setting = (_versions(), get_host_cpu_name())
    return f"{MARK_PREFIX}{_short_digest(repr(setting).encode())}"


def _roots() -> list[Path]:
    roots = [_SOURCES / "__pycache__"]
    with suppress(RuntimeError):  # an account without a home
        roots.append(Path.home() / ".cache" / "stratalens")
    return roots


_SOURCES = Path(__file__).parent
_FOLDER = cache_folder(_SOURCES, _roots()) if numba_has(CACHE_INTERFACES) else None


def can_cache() -> bool:
    """Whether there is anywhere to keep compiled kernels."""
    return _FOLDER is not None


def is_compiled() -> bool:
    """Whether the cache holds the kernels of every family."""
    return _FOLDER is not None and (_FOLDER / completion_mark()).exists()


def kernels_in_cache() -> int:
    """About how many kernels have been compiled so far."""
    return 0 if _FOLDER is None else len(list(_FOLDER.glob("*")))


def mark_compiled() -> None:
    """Record that the cache holds the kernels of every family."""
    if _FOLDER is not None:
        with suppress(OSError):
            (_FOLDER / completion_mark()).touch()


class KernelCache:
    """The compiled versions of one function. numba's dispatcher calls the public methods."""

    def __init__(self, folder: Path, function: Any, options: dict[str, Any]) -> None:
        self.cache_path = folder
        in_order = {
            name: sorted(value) if isinstance(value, set) else value
            for name, value in sorted(options.items())
        }
        line = function.__code__.co_firstlineno
        self._identity = (function.__module__, function.__qualname__, line, in_order, _versions())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The code for arguments of these types, or None if it must be compiled."""
        context.refresh()
        file = self._file(signature, context.codegen())
        try:
            content = file.read_bytes()
        except OSError:
            return None
        pickled = content[CHECKSUM_BYTES:]
        if content[:CHECKSUM_BYTES] != self._checksum(file, pickled):
            with suppress(OSError):  # others may be damaged too, so the next start goes over all
                (self.cache_path / completion_mark()).unlink()
            return None
        saved_signature, parts = pickle.loads(pickled)
        if saved_signature != signature:  # two types can have one name
            return None
        return numba.core.compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep the code if that is possible. A full disk does not stop the analysis."""
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        file = self._file(signature, compiled.codegen)
        pickled = numba.core.serialize.dumps((signature, compiled._reduce()))
        with suppress(OSError, InputError):
            self.cache_path.mkdir(parents=True, exist_ok=True)
            write_file(file, self._checksum(file, pickled) + pickled)

    def _file(self, signature: Any, code_generator: Any) -> Path:
        key = (self._identity, signature, code_generator.magic_tuple())
        return self.cache_path / _short_digest(repr(key).encode())

    @staticmethod
    def _checksum(file: Path, pickled: bytes) -> bytes:
        return hashlib.sha256(file.name.encode() + pickled).digest()


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """Apply `numba.njit` with these options, keeping the machine code in our cache."""
    dispatcher: Any = numba.njit(**options)(function)
    if _FOLDER is not None:
        dispatcher._cache = KernelCache(_FOLDER, function, options)
    return dispatcher
