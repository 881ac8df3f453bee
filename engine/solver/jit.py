"""How kernels are compiled and cached.

Kernels are serial and release the GIL, so that a thread pool can run them: numba's own
`parallel=True` aborts the process when two threads call it on some platforms.
"""

import hashlib
import sys
import tempfile
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import typeof_impl

from engine.solver.linking import Arguments, late_bound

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


def completion_mark(sources: Path) -> str:
    """A file name that changes with whatever else makes numba compile again, such as a move."""
    times = [file.stat().st_mtime for file in sorted(sources.rglob("*.py"))]
    setting = (
        sources.absolute(),
        times,
        sys.version_info[:2],
        numba.__version__,
        get_host_cpu_name(),
    )
    return f"complete-{hashlib.sha256(repr(setting).encode()).hexdigest()[:16]}"


_HERE = Path(__file__).parent
_CACHE = cache_folder(_HERE, [_HERE / "__pycache__", Path("~/.cache/stratalens").expanduser()])
_MARK = _CACHE and _CACHE / completion_mark(_HERE)
_OPTIONS: dict[str, Any] = {
    "cache": _CACHE is not None,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_NUMBERS = {
    None: types.none,
    float: types.float64,
    int: types.int64,
    tuple[float, float]: types.UniTuple(types.float64, 2),
}


def is_compiled() -> bool:
    """Whether the cache holds the kernels of every family."""
    return _MARK is not None and _MARK.exists()


def can_cache() -> bool:
    return _CACHE is not None


def mark_compiled() -> None:
    if _MARK is not None:
        _MARK.touch()


def _dispatcher(function: Any, **options: Any) -> Any:
    # The setting is global and read at decoration, so restore it for other users of numba.
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE or "")
    try:
        compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    finally:
        config.CACHE_DIR = before
    # numba would compile a kernel again for each constant that another kernel passes to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return compiled


def _made_once(make: Callable[["Kernel"], Any]) -> Any:
    """A cached property under numba's lock. functools' has a lock of its own in Python 3.11, and a
    thread that compiles would deadlock with one that waits to."""

    @wraps(make)
    def get(self: "Kernel") -> Any:
        if make not in self.made:
            with global_compiler_lock:
                if make not in self.made:
                    self.made[make] = make(self)
        return self.made[make]

    return property(get)


class Kernel:
    """A function that is compiled when Python or another kernel first calls it."""

    shared = False  # see `also_for_python`

    def __init__(self, function: Any, **options: Any) -> None:
        self.function, self.options, self.compiled = function, options, dict[Arguments, Any]()
        self.made = dict[object, Any]()
        self.__module__, self.__doc__ = function.__module__, function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    def __reduce__(self) -> str:
        return str(self.function.__name__)

    @_made_once
    def for_python(self) -> Any:
        return _dispatcher(self.function, **self.options)

    @_made_once
    def for_kernels(self) -> Any:
        """Without the code that unpacks Python's arguments, which can be most of a kernel."""
        twin = FunctionType(self.function.__code__, self.function.__globals__)
        twin.__qualname__ += "_inner"  # names its files in the cache
        return _dispatcher(twin, no_cpython_wrapper=True, **self.options)

    @_made_once
    def numba_type(self) -> types.Type:
        if self.options.get("forceinline"):
            return types.Dispatcher(self.for_kernels)
        return late_bound(self.returns, self.address)

    def returns(self, arguments: Arguments) -> types.Type:
        """From the annotation if it is a number, so that a caller compiles without this kernel."""
        declared = _NUMBERS.get(self.function.__annotations__["return"])
        return declared or self._compiled(arguments).signature.return_type

    def address(self, arguments: Arguments) -> int:
        found = self._compiled(arguments)
        if found.signature.return_type != self.returns(arguments):
            raise TypeError(f"{self.function.__name__} does not return what it is annotated to.")
        return int(found.library.get_pointer_to_function(found.fndesc.llvm_func_name))

    def _compiled(self, arguments: Arguments) -> Any:
        if arguments not in self.compiled:
            dispatcher = self.for_python if self.shared else self.for_kernels
            dispatcher.compile(arguments)
            self.compiled[arguments] = dispatcher.overloads[arguments]
        return self.compiled[arguments]


typeof_impl.register(Kernel)(lambda value, context: value.numba_type)


def _compile(function: Function, allocates: bool = False, **options: Any) -> Function:
    return cast(Function, Kernel(function, **{"_nrt": allocates, "fastmath": False} | options))


def also_for_python(compiled: Function) -> Function:
    """Mark a kernel that both Python and kernels call, which would else be compiled for each."""
    cast(Kernel, compiled).shared = True
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that neither creates nor returns an array.

    It can then skip reference counting, which would cost more than a row update. Floating point
    stays strict: exact ties and infinite weights rely on that.
    """
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, with sums free to reorder so that they use the processor's vector units."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, for one so small that passing its arrays would cost more than its work."""
    return _compile(function, forceinline=True)


def fused_kernel(function: Function) -> Function:
    """Like `inline_kernel`, with fused multiply-adds."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, True)
