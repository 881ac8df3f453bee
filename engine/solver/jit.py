"""How kernels are compiled and cached.

Kernels are serial and release the GIL, so that a thread pool can run them: numba's own
`parallel=True` aborts the process when two threads call it on some platforms.
"""

import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.types import unliteral
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])


def cache_folder(sources: Path, roots: list[Path]) -> Path | None:
    """A writable folder named after every source file, or None where there is none.

    numba notices a change only in a kernel's own file, not in the kernels that it calls.
    """
    digest = hashlib.sha256(b"".join(f.read_bytes() for f in sorted(sources.rglob("*.py"))))
    for root in roots:
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


_HERE = Path(__file__).parent
_CACHE = cache_folder(_HERE, [_HERE / "__pycache__", Path("~/.cache/stratalens").expanduser()])
_CACHED = _CACHE is not None and any(_CACHE.rglob("*solve_rows*.nbc"))


def is_compiled() -> bool:
    """Whether the slowest kernel was in the cache when this process started."""
    return _CACHED


def _compile(
    function: Function, allocates: bool, fastmath: set[str] | bool, **extra: Any
) -> Function:
    # The setting is global and read at decoration, so restore it for other users of numba.
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE or "")
    options: dict[str, Any] = {
        "cache": _CACHE is not None,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,
        "_nrt": allocates,
    }
    try:
        compiled: Any = numba.njit(**options, **extra)(function)
    finally:
        config.CACHE_DIR = before
    # numba would compile a kernel again for each constant that another kernel passes to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that neither creates nor returns an array.

    It can then skip reference counting, which would cost more than a row update. Floating point
    stays strict: exact ties and infinite weights rely on that.
    """
    return _compile(function, False, False)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, with sums free to reorder so that they use the processor's vector units."""
    return _compile(function, False, {"reassoc", "contract"})


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, for one so small that passing its arrays would cost more than its work."""
    return _compile(function, False, False, forceinline=True)


def fused_kernel(function: Function) -> Function:
    """Like `kernel`, with fused multiply-adds, and always inlined into the loop that calls it."""
    return _compile(function, False, {"contract"}, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays, or calls one that does."""
    return _compile(function, True, False)


def driver_part(function: Function) -> Function:
    """A part of an allocating kernel, pasted into it rather than compiled apart.

    numba optimises each function again with all that it calls, so every level of a deep driver
    would add seconds to the first start.
    """
    return _compile(function, True, False, inline="always")
