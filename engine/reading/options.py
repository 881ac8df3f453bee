"""What the user can override when a file is read."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from engine.columns.levels import as_list
from engine.errors import InputError, require_choice, require_kind
from engine.prose import listing

TYPES = ("number", "category", "date")
DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("dmy", "mdy", "swapped")
BY_COLUMN = ("types", "missing", "keep", "decimal", "date_order")  # options that can name columns

StageProgress = Callable[[float], None]  # takes the share done of one stage of the reading


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_table` that override its guesses, once they have been checked.

    None, or an empty mapping, leaves the matter to the reader.
    """

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    decimal: str | Mapping[str, str] | None = None
    date_order: str | Mapping[str, str] | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    missing: Mapping[str, Sequence[object]] = field(default_factory=dict)
    keep: Mapping[str, Sequence[object]] = field(default_factory=dict)
    all_rows: bool = False

    def __post_init__(self) -> None:
        require_kind("separator", self.separator, str | None, "one character")
        require_kind("encoding", self.encoding, str | None, "a name such as “cp1252”")
        require_kind("header_row", self.header_row, Integral | None, "a line number")
        require_kind("types", self.types, Mapping, 'types by column, as in {"stage": "category"}')
        object.__setattr__(self, "missing", _lists_by_column("missing", self.missing))
        object.__setattr__(self, "keep", _lists_by_column("keep", self.keep))
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"“{self.separator}” cannot separate columns. Give one character, such as “;”."
            )
        if self.header_row is not None and self.header_row < 0:
            raise InputError("The header row counts from 1. Give 0 if the file has no header.")
        for column_type in self.types.values():
            require_choice("column type", column_type, TYPES)
        _require_choices("decimal mark", self.decimal, DECIMAL_MARKS)
        _require_choices("order of a date", self.date_order, DATE_ORDERS)

    def decimal_of(self, column: str) -> str | None:
        """The decimal mark that was set for this column, or for all."""
        return _setting_of(column, self.decimal)

    def date_order_of(self, column: str) -> str | None:
        """The order of a date that was set for this column, or for all."""
        return _setting_of(column, self.date_order)

    def missing_in(self, column: str) -> set[str]:
        """The values that were marked as missing in this column, as texts."""
        return {str(value) for value in self.missing.get(column, ())}

    def kept_in(self, column: str) -> set[str]:
        """The values that are to be kept as written in this column, as texts."""
        return {str(value) for value in self.keep.get(column, ())}

    def corrects(self, column: str) -> bool:
        """Whether the user has set this column's type or its missing values."""
        return column in self.types or column in self.missing

    def for_columns(self, present: Sequence[str], renamed: Mapping[str, str]) -> "ReadOptions":
        """These options, checked against the columns that the table turned out to have.

        Args:
            present: The names of the table's columns.
            renamed: The present name of each column that the first reader named otherwise. A saved
                analysis may still use the former one.

        Raises:
            InputError: If an option names a column that the table lacks.
        """
        by_column: dict[str, Any] = {}
        for option in BY_COLUMN:
            settings = getattr(self, option)
            if isinstance(settings, Mapping):
                by_column[option] = _under_present_names(settings, present, renamed)
        named = dict.fromkeys(name for settings in by_column.values() for name in settings)
        absent = [name for name in named if name not in present]
        if absent:
            raise InputError(
                f"A correction names {listing(absent)}, but the table has no such column. "
                f"Choose from {listing(present, 20)}."
            )
        return replace(self, **by_column)


def _lists_by_column(option: str, given: Mapping[str, object]) -> dict[str, list[object]]:
    require_kind(option, given, Mapping, 'lists by column, as in {"age": [999]}')
    return {column: as_list(values) for column, values in given.items()}


def _require_choices(
    what: str, given: str | Mapping[str, str] | None, choices: Sequence[str]
) -> None:
    """Check an option that is set either for all columns at once or by column."""
    settings = given.values() if isinstance(given, Mapping) else [given]
    for setting in settings:
        if setting:
            require_choice(what, setting, choices)


def _setting_of(column: str, given: str | Mapping[str, str] | None) -> str | None:
    return given.get(column) if isinstance(given, Mapping) else given


def _under_present_names(
    settings: Mapping[str, object], present: Sequence[str], renamed: Mapping[str, str]
) -> dict[str, object]:
    current = {}
    for name, setting in settings.items():
        if name not in present:
            name = renamed.get(name, name)
        # A nameless column may have held only a legend, and be gone with it.
        if name not in present and re.fullmatch(r"column_\d+", str(name)):
            continue
        current[name] = setting
    return current
