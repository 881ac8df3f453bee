"""How large an input may be.

Each limit is checked before the memory is taken, and each check raises an `InputError` that says
how to get under it. `docs/input.md` lists the limits for users.
"""

from functools import cache

import numpy as np
import psutil

from engine.errors import InputError
from engine.prose import counted

FILE_BYTES = 200 * 2**20
UNPACKED_BYTES = 2**30
ROWS = 5_000_000
CELLS = 200_000_000
COLUMNS = 20_000
TERMS = 2_000
STRATA = 500
# A matched set's work is its members × its cases or its controls, whichever are fewer.
WORK_OF_A_SET = 5_000_000
WORK_OF_ALL_SETS = 50_000_000
MEMORY_SHARE = 0.6  # of the computer's memory, that one piece of work may take

_EXPORT_LESS = "Export only the rows and columns that the study needs."


def check_file(size: int) -> None:
    """Refuse a file of too many bytes."""
    if size > FILE_BYTES:
        megabytes = FILE_BYTES // 2**20
        raise InputError(f"The file is larger than the limit of {megabytes} MB. {_EXPORT_LESS}")


def check_unpacked(size: int) -> None:
    """Refuse a compressed file that would unpack to too many bytes."""
    if size > UNPACKED_BYTES:
        raise InputError(f"Unpacked, the file is larger than the limit of 1 GB. {_EXPORT_LESS}")


def check_shape(rows: int, columns: int = 1) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, most, what in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"The table has more than the limit of {most:,} {what}. {_EXPORT_LESS}"
            )


def check_terms(count: int) -> None:
    """Refuse a model with too many terms."""
    if count > TERMS:
        raise InputError(
            f"The model would have {count:,} terms, and the limit is {TERMS:,}. Use fewer "
            "covariates, or merge the levels of categories."
        )


def check_strata(count: int, name: str) -> None:
    """Refuse too many strata. `name` is that of the column which makes them."""
    if count > STRATA:
        raise InputError(
            f"“{name}” makes {count:,} strata, and the limit is {STRATA}. Merge small strata, or "
            "cut a number into bands."
        )


def check_matched_sets(members: np.ndarray, fewer: np.ndarray, name: str) -> None:
    """Refuse matched sets whose conditional likelihood would take too long.

    Args:
        members: The number of rows in each set.
        fewer: The number of cases in each set, or of controls if those are fewer.
        name: The column that makes the sets.
    """
    work = members * fewer
    for needed, most, where in (
        (work.max(), WORK_OF_A_SET, "in one set"),
        (work.sum(), WORK_OF_ALL_SETS, "over all sets"),
    ):
        if needed > most:
            raise InputError(
                f"“{name}” makes {counted(len(members), 'matched set')} of up to "
                f"{members.max():,} rows, too large for a conditional model: members × cases (or "
                f"controls, if fewer) is {needed:,} {where}, and the limit is {most:,}. It is "
                "probably a group, such as sex or hospital. Choose the column that links each "
                f"case to its own controls, or the logistic family with “{name}” as a covariate "
                "or the stratum."
            )


@cache
def _memory() -> int:
    """The computer's memory in bytes."""
    return int(psutil.virtual_memory().total)


def check_memory(numbers: float, remedy: str) -> None:
    """Refuse work that would hold too many `numbers` (floats) at once, and advise the `remedy`."""
    needed = 8 * numbers / 2**30
    allowed = MEMORY_SHARE * _memory() / 2**30
    if needed > allowed:
        raise InputError(
            f"This would need about {needed:.1f} GB of memory, and this computer can spare "
            f"{allowed:.1f} GB. {remedy}"
        )
