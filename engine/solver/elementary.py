"""exp and log1p without branches or library calls, so that loops over them vectorise.

Each reduces its argument to a short interval and sums a power series there by Horner's rule. They
agree with the C library's to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from engine.solver.jit import fused_kernel

# The coefficients of exp(x) in x, and of 2 atanh(s) / s in s², with the highest power first.
_EXP_SERIES = tuple(1 / math.factorial(i) for i in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / i for i in range(21, 0, -2))

# log 2 in two parts. The first ends in zero bits, so its multiples are exact.
_LOG_2 = 0.693147180369123816490
_LOG_2_REST = 1.90821492927058770002e-10

_LEAST_ARGUMENT = -700.0  # exp of it is still a normal double
_EXPONENT_BIAS = 1023
_MANTISSA_BITS = 52
_HALVE_ABOVE = 0.41  # about √2 − 1, where the series is equally short with and without halving


@intrinsic
def _from_bits(typing_context: Any, bits: Any) -> Any:
    """Read the bits of an integer as a double."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.int64), generate


@fused_kernel
def exp_negative(x: float) -> float:
    """Return exp(x) for x ≤ 0, down to exp(−700), as 2^power × exp(rest)."""
    x = x if x > _LEAST_ARGUMENT else _LEAST_ARGUMENT
    power = np.int32(x / math.log(2) - 0.5)
    rest = (x - power * _LOG_2) - power * _LOG_2_REST
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    bits = (np.int64(power) + _EXPONENT_BIAS) << _MANTISSA_BITS
    return total * _from_bits(bits)  # type: ignore[call-arg]


@fused_kernel
def log1p_unit(x: float) -> float:
    """Return log(1 + x) for 0 ≤ x ≤ 1, from log(u) = 2 atanh(s) with s = (u − 1) / (u + 1).

    u is 1 + x, or half of that if it is then nearer to 1.
    """
    halved = x > _HALVE_ABOVE
    numerator = x - 1 if halved else x
    denominator = x + 3 if halved else x + 2
    s = numerator / denominator
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (s * s) + coefficient
    return total * s + (math.log(2) if halved else 0.0)
