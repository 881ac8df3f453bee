"""A table's columns at a glance, so that the user can check how the file was read."""

import pandas as pd

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.reading.table import Table

MOST_SHOWN = 5  # of a column's values
KIND_NAMES = {
    "number": "number",
    "category": "category",
    "mixed": "numbers and words",
    "date": "date",
    "identifier": "identifier or text",
    "empty": "empty",
}


def column_overview(table: Table) -> pd.DataFrame:
    """One row for each column: its type, its missing values and a glimpse of the rest."""
    rows = []
    for name, column in table.frame.items():
        kind = kind_of(column)
        rows.append(
            {
                "Column": name,
                "Type": KIND_NAMES[kind],
                "Missing": int(column.isna().sum()),
                "Values": _glimpse(column, kind),
            }
        )
    overview = pd.DataFrame(rows)
    if table.labels:
        overview.insert(1, "Meaning", overview["Column"].map(table.labels).fillna(""))
    return overview


def _glimpse(column: pd.Series, kind: str) -> str:
    if kind == "number" and pd.api.types.is_numeric_dtype(column):
        return f"{column.min():.6g} to {column.max():.6g}"
    if kind == "date" and pd.api.types.is_datetime64_any_dtype(column):
        return f"{column.min().date()} to {column.max().date()}"
    values = levels_of(column)[1] if kind == "category" else column.dropna().unique()
    text = ", ".join(map(str, values[:MOST_SHOWN]))
    if len(values) > MOST_SHOWN:
        text += f", … ({len(values):,} values)"
    return text
