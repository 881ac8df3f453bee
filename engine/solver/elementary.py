"""exp and log1p without branches or library calls, so that loops over them vectorise.

They agree with the C library's to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from engine.solver.jit import fused_kernel

_EXP_SERIES = tuple(1 / math.factorial(i) for i in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / i for i in range(21, 0, -2))
_LOG_2, _LOG_2_REST = 0.693147180369123816490, 1.90821492927058770002e-10


@intrinsic
def _from_bits(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@fused_kernel
def exp_negative(x: float) -> float:
    """exp(x) for x ≤ 0, down to exp(−700)."""
    x = x if x > -700.0 else -700.0
    halvings = np.int32(x / math.log(2) - 0.5)
    rest, total = (x - halvings * _LOG_2) - halvings * _LOG_2_REST, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * _from_bits((np.int64(halvings) + 1023) << 52)  # type: ignore[call-arg]


@fused_kernel
def log1p_unit(x: float) -> float:
    """log(1 + x) for 0 ≤ x ≤ 1."""
    large = x > 0.41
    s, total = (x - 1 if large else x) / (x + 3 if large else x + 2), 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (s * s) + coefficient
    return total * s + (math.log(2) if large else 0.0)
