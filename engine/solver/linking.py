"""Calls between kernels that are bound on first use, as a dynamic linker binds them.

numba would paste each callee into its caller and optimise it again at every level, with every
family's loss and every penalty in it. Here a caller holds only an address, so each kernel is
compiled once, and only if the data lead to it.

List each private interface of numba that this module uses in `jit.PRIVATE_INTERFACES`, so that the
solver does without the module where numba lacks one.
"""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, signature
from numba.extending import lower_builtin, typeof_impl

from engine.solver.cache import cached_njit

ArgumentTypes = tuple[types.Type, ...]

# The return annotations from which a caller can be compiled without its callee.
_TYPE_OF_ANNOTATION = {
    None: types.none,
    float: types.float64,
    int: types.int64,
    tuple[float, float]: types.UniTuple(types.float64, 2),
}


def _without_literals(arguments: ArgumentTypes) -> ArgumentTypes:
    """numba gives each constant a type of its own, and would compile a callee again for each."""
    return tuple(types.unliteral(argument) for argument in arguments)


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Make numba's object that compiles a function for the types that it is called with."""
    dispatcher = cached_njit(function, no_cfunc_wrapper=True, **options)
    get_call_template = dispatcher.get_call_template

    def for_plain_types(arguments: ArgumentTypes, keywords: dict[str, Any]) -> Any:
        return get_call_template(_without_literals(arguments), keywords)

    dispatcher.get_call_template = for_plain_types
    return dispatcher


def _locked_cached_property(make: Callable[["Kernel"], Any]) -> Any:
    """A cached property under numba's lock.

    That of functools has a lock of its own in Python 3.11, so a thread that compiles would deadlock
    with one that waits to.
    """

    @wraps(make)
    def get(self: "Kernel") -> Any:
        if make not in self.cached_properties:
            with global_compiler_lock:
                if make not in self.cached_properties:
                    self.cached_properties[make] = make(self)
        return self.cached_properties[make]

    return property(get)


class Kernel:
    """A function that is compiled when Python or another kernel first calls it.

    Attributes:
        function: The Python source.
        inline: Whether callers take in its code, in place of calling it by address.
        options: The keywords for `numba.njit`.
        called_from_python: Whether other kernels share the version that Python calls.
        compiled: What has been compiled for other kernels to call, by the types of the arguments.
    """

    def __init__(
        self, function: Any, *, allocates: bool = False, inline: bool = False, **options: Any
    ) -> None:
        self.function = function
        self.inline = inline
        # `_nrt` is numba's runtime, which allocates arrays and counts the references to them.
        self.options = options | {"_nrt": allocates, "forceinline": inline}
        self.called_from_python = False
        self.compiled: dict[ArgumentTypes, Any] = {}
        self.cached_properties: dict[object, Any] = {}
        self.__module__ = function.__module__
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    def __reduce__(self) -> str:
        """Pickle by name, as a function does."""
        return str(self.function.__name__)

    @_locked_cached_property
    def for_python(self) -> Any:
        """The version that Python calls."""
        return _dispatcher(self.function, **self.options)

    @_locked_cached_property
    def for_kernels(self) -> Any:
        """The version that does not unpack Python's arguments, which can be most of the code."""
        twin = FunctionType(self.function.__code__, self.function.__globals__)
        twin.__qualname__ += "_inner"  # tells the two apart in machine code
        return _dispatcher(twin, no_cpython_wrapper=True, **self.options)

    @_locked_cached_property
    def numba_type(self) -> types.Type:
        """What numba takes this kernel for when it meets it in another."""
        if self.inline:
            return types.Dispatcher(self.for_kernels)
        return _late_bound(self)

    def return_type(self, arguments: ArgumentTypes) -> types.Type:
        """The type of the result: from the annotation if possible, and else by compiling."""
        annotation = self.function.__annotations__["return"]
        if annotation in _TYPE_OF_ANNOTATION:
            return _TYPE_OF_ANNOTATION[annotation]
        return self._compiled_for(arguments).signature.return_type

    def address(self, arguments: ArgumentTypes) -> int:
        """The address of the machine code for arguments of these types, compiled if need be."""
        code = self._compiled_for(arguments)
        if code.signature.return_type != self.return_type(arguments):
            raise TypeError(f"{self.function.__name__} does not return what it is annotated to.")
        return int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name))

    def _compiled_for(self, arguments: ArgumentTypes) -> Any:
        if arguments not in self.compiled:
            dispatcher = self.for_python if self.called_from_python else self.for_kernels
            dispatcher.compile(arguments)
            self.compiled[arguments] = dispatcher.overloads[arguments]
        return self.compiled[arguments]


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> types.Type:
    return kernel.numba_type


def _late_bound(kernel: Kernel) -> types.Function:
    """Make the numba type of a function whose calls go to the kernel's address."""

    class Template(AbstractTemplate):
        key = object()

        def generic(self, arguments: ArgumentTypes, keywords: dict[str, Any]) -> Any:
            plain = _without_literals(arguments)
            return signature(kernel.return_type(plain), *plain)

    @lower_builtin(Template.key, types.VarArg(types.Any))
    def emit_call(context: Any, builder: Any, call_signature: Any, values: Any) -> Any:
        convention = context.call_conv
        return_type = call_signature.return_type
        arguments = call_signature.args
        address = _emit_lookup(context, builder, kernel, arguments)
        function_type = convention.get_function_type(return_type, arguments)
        callee = builder.bitcast(address, function_type.as_pointer())
        status, value = convention.call_function(builder, callee, return_type, arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return types.Function(Template)


def _emit_lookup(context: Any, builder: Any, kernel: Kernel, arguments: ArgumentTypes) -> Any:
    """Emit code that asks Python for the kernel's address once, and keeps it in a global slot.

    The caller's cached code holds only the pickled request, so it is valid in any process.
    """
    module = builder.module
    slot = ir.GlobalVariable(module, cgutils.voidptr_t, module.get_unique_name("bound"))
    slot.linkage = "internal"
    slot.initializer = cgutils.voidptr_t(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        request = python.unserialize(python.serialize_object((kernel.address, (arguments,))))
        address = python.call(python.tuple_getitem(request, 0), python.tuple_getitem(request, 1))
        python.decref(request)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):  # Python raised
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        builder.store(python.long_as_voidptr(address), slot)
        python.decref(address)
        python.gil_release(gil)
    return builder.load(slot)
