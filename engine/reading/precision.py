"""Numbers that were once stored in single precision, where 5.7 is 5.6999998.

Converters copy that noise into doubles and text, so it is told from the values, not the format.
"""

import numpy as np
import pyarrow as pa

from engine.arrays import Bools, Floats
from engine.reading.notes import Change, ReadingLog

_SAMPLE = 64
_TINY = 1e-37  # about the least that single precision holds


def shortest(values: Floats) -> Floats:
    """The shortest decimals that single precision stores as it does these. Whole numbers stay."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = pa.array(values.astype(np.float32))
        typed = single.cast(pa.string()).cast(pa.float64()).to_numpy()
        # A double's own rounding, as in 0.1 + 0.2, is far smaller.
        noisy = (values % 1 > 0) & (np.abs(typed - values) > 1e-13 * np.abs(values))
    return np.where(noisy, typed, values)


def _has_digits(values: Floats, digits: int) -> tuple[Bools, Floats]:
    """Which have no more significant digits than this, and what the last of those is worth."""
    unit = 10 ** (np.floor(np.log10(np.abs(values))) - digits + 1)
    return np.abs(values / unit - np.round(values / unit)) < 10.0 ** (digits - 15), unit


def _noise_alone(values: Floats, typed: Floats) -> tuple[bool, bool]:
    """Whether all that differs is single-precision noise, and whether that is beyond chance."""
    differ = np.isfinite(values) & (values != typed)
    values, typed = values[differ], typed[differ]
    if not len(values) or not (np.abs(values) > _TINY).all():
        return not len(values), False
    error = np.abs(values - values.astype(np.float32))
    copied = exact = error <= 6e-13 * np.abs(values)
    for digits in range(8, 13):  # text may hold the noise rounded
        if digits == 8 and not (error <= 6e-8 * np.abs(values)).all():
            return False, False
        short, unit = _has_digits(values, digits)
        copied = copied | (short & (error <= 0.501 * unit))
    long = exact & ~_has_digits(values, 11)[0]
    return bool(copied.all()), bool(long.any() or _has_digits(typed, 6)[0].all())


def as_typed(name: str, values: Floats, notes: ReadingLog) -> Floats:
    """A column without single precision's noise, if it has that."""
    fractional = values[np.isfinite(values) & (values != np.round(values)) & (abs(values) > _TINY)]
    sample = fractional[~_has_digits(fractional, 7)[0]][:_SAMPLE]
    if not len(sample) or not _noise_alone(sample, shortest(sample))[0]:
        return values
    typed = shortest(values)
    if not all(_noise_alone(values, typed)):
        return values
    i = int((np.isfinite(values) & (values != typed)).argmax())
    notes.note(
        f"“{name}” was stored in single precision, and is read as it was typed: {values[i]:.12g} "
        f"is {typed[i]:.12g}.",
        name,
        change=Change("single-precision numbers", single=True),
    )
    return typed
