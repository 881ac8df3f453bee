"""The rows that each stratum has, and what missing values and crossing leave of them."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.data.labels import levels_of
from engine.data.study import NO_STRATUM
from engine.errors import Caveat, DataWarning, InputError, counted, joined, listing
from engine.solver.jit import Bools

SMALL_STRATUM = 30  # rows


def _missing_by_column(frame: pd.DataFrame) -> str:
    missing = frame.isna().sum().sort_values(ascending=False, kind="stable")
    parts = [f"“{name}” in {count:,}" for name, count in missing.items() if count]
    return joined(parts if len(parts) <= 5 else [*parts[:4], f"{len(parts) - 4} more columns"])


def require_rows(frame: pd.DataFrame, complete: Bools) -> None:
    if len(frame) == 0:
        raise InputError("The table has no rows. Load one with at least a few rows of data.")
    if not complete.any():
        raise InputError(
            f"No rows are left: each of the {len(frame):,} has a missing value "
            f"({_missing_by_column(frame)}). Leave out the columns that are most often missing."
        )


def count_rows(row_strata: pd.Series, complete: Bools) -> pd.DataFrame:
    codes, labels = levels_of(row_strata)
    if (codes < 0).any():
        codes, labels = np.where(codes < 0, len(labels), codes), [*labels, NO_STRATUM]
    rows, used = np.bincount(codes), np.bincount(codes[complete], minlength=len(labels))
    index = pd.Index(labels, name="stratum", dtype=object)
    return pd.DataFrame({"rows": rows, "used": used, "lost": rows - used}, index)


def loss_notes(frame: pd.DataFrame, row_strata: pd.Series, counts: pd.DataFrame) -> list[str]:
    lost = int(counts["lost"].sum())
    if not lost:
        return []
    share = f"{lost / len(frame):.1%}" if lost >= len(frame) / 1000 else "under 0.1%"
    notes = [
        f"{lost:,} of {len(frame):,} rows ({share}) are left out for a missing "
        f"value: {_missing_by_column(frame)}."
    ]
    for label in counts.index[counts["used"] == 0].drop(NO_STRATUM, errors="ignore"):
        rows = frame[(row_strata == label).to_numpy()]
        notes.append(
            Caveat(
                f"The stratum “{label}” is left out: each of its {counted(len(rows), 'row')} has a "
                f"missing value ({_missing_by_column(rows)}). Leave out that column to keep it.",
                "Missing values remove at least one whole stratum.",
            )
        )
        warnings.warn(notes[-1], DataWarning, stacklevel=3)
    return notes


def crossing_notes(columns: Sequence[str], counts: pd.DataFrame) -> list[str]:
    if len(columns) < 2:
        return []
    sizes = counts["used"][counts["used"] > 0]
    note = (
        f"{listing(columns)} are crossed: each combination is a stratum, which makes "
        f"{len(sizes):,}. The smallest has {counted(int(sizes.min()), 'row')}."
    )
    if small := int((sizes < SMALL_STRATUM).sum()):
        note += (
            f" {counted(small, 'stratum has', 'strata have')} under {SMALL_STRATUM} rows, where "
            "only a vast difference could be confirmed."
        )
    return [f"{note} To ask about one of these columns, choose it alone."]
