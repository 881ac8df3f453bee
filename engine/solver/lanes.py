"""A multiply-add on several numbers at once, written as the processor's vector operations.

LLVM vectorises a plain loop for long arrays, and its checks and leftovers then take most of the
time on rows as short as ours. It splits these vectors up again for a processor with narrower ones.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _multiply_add(width: int) -> Any:
    """The operation target[i : i + width] += factor × source[i : i + width]."""
    vector = ir.VectorType(ir.DoubleType(), width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(place: int, kind: Any) -> Any:
            array = context.make_array(signature.args[place])(context, builder, arguments[place])
            return builder.bitcast(builder.gep(array.data, [arguments[3]]), kind.as_pointer())

        stored = ir.VectorType(context.get_value_type(signature.args[2].dtype), width)
        target, factor = address(0, vector), ir.Constant(vector, None)
        source = builder.load(address(2, stored), align=4)
        if stored != vector:
            source = builder.fpext(source, vector)
        for lane in range(width):
            factor = builder.insert_element(factor, arguments[1], ir.IntType(32)(lane))
        product = builder.fmul(factor, source, flags=["contract"])
        total = builder.fadd(builder.load(target, align=8), product, flags=["contract"])
        builder.store(total, target, align=8)

    @intrinsic
    def operation(context: Any, target: Any, factor: Any, source: Any, i: Any) -> Any:
        contiguous = target.layout == source.layout == "C"
        if contiguous and target.dtype == types.float64 and source.dtype in types.real_domain:
            return types.void(target, types.float64, source, types.intp), generate
        return None  # numba then refuses to compile the caller

    return operation


add_8, add_4, add_2, add_1 = map(_multiply_add, (8, 4, 2, 1))
