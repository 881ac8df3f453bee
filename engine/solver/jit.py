"""The decorators that turn a function into a kernel: machine code, compiled by numba on first use.

Kernels are serial and release the GIL, so that a thread pool can run them: numba's own
`parallel=True` aborts the process when two threads call it on some platforms. They take their
arguments by position, and must annotate what they return.

Kernels normally call each other by address (see `linking`), which shortens the first start. That
rests on private interfaces of numba. If any is absent, every kernel is a plain `numba.njit`
function, which solves the same problems but takes longer to compile and to run.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from engine.solver.cache import cached_njit, numba_has

Function = TypeVar("Function", bound=Callable[..., Any])

# What `linking` uses of numba beyond its documented interface, by module of `numba.core`.
PRIVATE_INTERFACES = {
    "base": ["BaseContext.get_python_api"],
    "callconv": [
        "CPUCallConv.call_function",
        "CPUCallConv.get_function_type",
        "CPUCallConv.return_exc",
        "CPUCallConv.return_status_propagate",
    ],
    "cgutils": ["if_unlikely", "is_null", "voidptr_t"],
    "codegen": ["JITCodeLibrary.get_pointer_to_function"],
    "compiler": ["CompileResult.fndesc", "CompileResult.library", "CompileResult.signature"],
    "compiler_lock": ["global_compiler_lock"],
    "cpu": [
        "CPUContext.call_conv",
        "CPUTargetOptions._nrt",
        "CPUTargetOptions.forceinline",
        "CPUTargetOptions.no_cfunc_wrapper",
        "CPUTargetOptions.no_cpython_wrapper",
    ],
    "dispatcher": ["Dispatcher.compile", "Dispatcher.get_call_template"],
    "funcdesc": ["FunctionDescriptor.llvm_func_name"],
    "pythonapi": [
        "PythonAPI.call",
        "PythonAPI.decref",
        "PythonAPI.gil_ensure",
        "PythonAPI.gil_release",
        "PythonAPI.long_as_voidptr",
        "PythonAPI.serialize_object",
        "PythonAPI.tuple_getitem",
        "PythonAPI.unserialize",
    ],
    "types": ["Dispatcher", "Function", "VarArg", "unliteral"],
    "typing.templates": ["AbstractTemplate", "signature"],
}

LINKED = numba_has(PRIVATE_INTERFACES)
if LINKED:
    from engine.solver.linking import Kernel


def _compile(
    function: Function,
    *,
    allocates: bool = False,
    inline: bool = False,
    fastmath: set[str] | bool = False,
) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    if LINKED:
        return cast(Function, Kernel(function, allocates=allocates, inline=inline, **options))
    return cast(Function, cached_njit(function, **options))


def kernel(function: Function) -> Function:
    """Compile a function that neither creates nor returns an array.

    It can then skip reference counting, which would cost more than a row update. Floating point
    stays strict: exact ties and infinite weights rely on that.
    """
    return _compile(function)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, allocates=True)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, with sums free to reorder so that they use the processor's vector units."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, for one so small that passing its arrays would cost more than its work."""
    return _compile(function, inline=True)


def fused_kernel(function: Function) -> Function:
    """Like `inline_kernel`, with fused multiply-adds."""
    return _compile(function, inline=True, fastmath={"contract"})


def also_for_python(compiled: Function) -> Function:
    """Mark a kernel that both Python and kernels call, which would else be compiled for each."""
    if LINKED:
        cast(Kernel, compiled).called_from_python = True
    return compiled
