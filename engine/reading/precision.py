"""Numbers that were once stored in single precision, where 5.7 is 5.6999998.

Left alone, such a value falls on the wrong side of a cut at 5.7, and a code of 99.9 is not found.
Converters copy the noise into doubles and into text, so it is told from the values and not from
the format: a column is corrected only if every value is one that single precision can hold.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from engine.arrays import Bools, Floats
from engine.reading.notes import Change, ReadingLog

_SAMPLE_SIZE = 64  # values that are tried first, since most columns fail at once
_TINY = 1e-37  # about the least that single precision holds
_SINGLE_DIGITS = 7  # about how many significant digits it holds
_SINGLE_ROUNDING = 6e-8  # its greatest relative error
_COPIED_ROUNDING = 6e-13  # the relative error of a copy that kept 13 digits or more


class _Noise(NamedTuple):
    explains_all: bool  # every value that would be changed is a copy of a single-precision number
    beyond_chance: bool  # and true doubles, such as 63/512, would hardly look so


def as_typed(name: str, values: Floats, log: ReadingLog) -> Floats:
    """As `without_noise`, with a note if that changes the column."""
    typed = without_noise(values)
    if typed is not values:
        i = int((np.isfinite(values) & (values != typed)).argmax())
        log.note(
            f"“{name}” was stored in single precision, and is read as it was typed: "
            f"{values[i]:.12g} is {typed[i]:.12g}.",
            name,
            change=Change("single-precision numbers", single=True),
        )
    return typed


def without_noise(values: Floats) -> Floats:
    """A column without single precision's noise. If it has none, this is the very same array."""
    fractional = values[np.isfinite(values) & (values != np.round(values)) & (abs(values) > _TINY)]
    sample = fractional[~_has_at_most(_SINGLE_DIGITS, fractional)][:_SAMPLE_SIZE]
    if not len(sample) or not _noise_in(sample, shortest(sample)).explains_all:
        return values
    typed = shortest(values)
    noise = _noise_in(values, typed)
    return typed if noise.explains_all and noise.beyond_chance else values


def shortest(values: Floats) -> Floats:
    """The shortest decimals that single precision stores as it does these. Whole numbers stay."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = pa.array(values.astype(np.float32))
        typed = single.cast(pa.string()).cast(pa.float64()).to_numpy()
        # A double's own rounding, as in 0.1 + 0.2, is far smaller.
        noisy = (values % 1 > 0) & (np.abs(typed - values) > 1e-13 * np.abs(values))
    return np.where(noisy, typed, values)


def _noise_in(values: Floats, typed: Floats) -> _Noise:
    """Judge the differences between a column's values and their shortest decimals."""
    differ = np.isfinite(values) & (values != typed)
    values = values[differ]
    typed = typed[differ]
    if not len(values):
        return _Noise(explains_all=True, beyond_chance=False)
    if not (np.abs(values) > _TINY).all():
        return _Noise(explains_all=False, beyond_chance=False)
    error = np.abs(values - values.astype(np.float32))
    if not (error <= _SINGLE_ROUNDING * np.abs(values)).all():
        return _Noise(explains_all=False, beyond_chance=False)

    exact = error <= _COPIED_ROUNDING * np.abs(values)
    copied = exact
    for digits in range(8, 13):  # text may hold the noise rounded to this many digits
        within_rounding = error <= 0.501 * _last_digit_worth(digits, values)
        copied = copied | (_has_at_most(digits, values) & within_rounding)
    long_and_exact = exact & ~_has_at_most(11, values)
    return _Noise(
        explains_all=bool(copied.all()),
        beyond_chance=bool(long_and_exact.any() or _has_at_most(6, typed).all()),
    )


def _last_digit_worth(digits: int, values: Floats) -> Floats:
    """What the last of this many significant digits is worth in each value."""
    return 10 ** (np.floor(np.log10(np.abs(values))) - digits + 1)


def _has_at_most(digits: int, values: Floats) -> Bools:
    """Which values have no more significant digits than this."""
    scaled = values / _last_digit_worth(digits, values)
    return np.abs(scaled - np.round(scaled)) < 10.0 ** (digits - 15)
