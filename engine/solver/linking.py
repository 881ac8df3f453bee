"""Calls between kernels that are bound on first use, as a dynamic linker binds them.

numba would paste each callee into its caller and optimise it again at every level, with every
family's loss and every penalty in it. Here a caller holds only an address, so each kernel is
compiled once, and only if the data lead to it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, signature
from numba.extending import lower_builtin

Arguments = tuple[types.Type, ...]


def late_bound(
    returns: Callable[[Arguments], types.Type], address: Callable[[Arguments], int]
) -> types.Function:
    """The numba type of a function whose machine code `address` supplies when it is first called.

    `address` is stored in the caller's cached code, so it must pickle.
    """

    class Template(AbstractTemplate):
        key = object()

        def generic(self, arguments: Arguments, keywords: dict[str, Any]) -> Any:
            plain = tuple(map(types.unliteral, arguments))
            return signature(returns(plain), *plain)

    @lower_builtin(Template.key, types.VarArg(types.Any))
    def call(context: Any, builder: Any, form: Any, values: Any) -> Any:
        convention, result, arguments = context.call_conv, form.return_type, form.args
        pointer = _bound(context, builder, address, arguments)
        callee = builder.bitcast(
            pointer, convention.get_function_type(result, arguments).as_pointer()
        )
        status, value = convention.call_function(builder, callee, result, arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return types.Function(Template)


def _bound(context: Any, builder: Any, address: Any, arguments: Arguments) -> Any:
    """Emit code that asks Python for the address once, and keeps it."""
    module = builder.module
    slot = ir.GlobalVariable(module, cgutils.voidptr_t, module.get_unique_name("bound"))
    slot.linkage, slot.initializer = "internal", cgutils.voidptr_t(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        python = context.get_python_api(builder)
        state = python.gil_ensure()
        request = python.unserialize(python.serialize_object((address, (arguments,))))
        found = python.call(python.tuple_getitem(request, 0), python.tuple_getitem(request, 1))
        python.decref(request)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            python.gil_release(state)
            context.call_conv.return_exc(builder)
        builder.store(python.long_as_voidptr(found), slot)
        python.decref(found)
        python.gil_release(state)
    return builder.load(slot)
