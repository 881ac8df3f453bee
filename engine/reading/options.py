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
DATE_ORDERS = ("dmy", "mdy", "swapped")
BY_COLUMN = ("types", "missing", "keep", "decimal", "date_order")
Report = Callable[[float], None]  # takes the share done of one stage of the reading


@dataclass(frozen=True)
class ReadOptions:
    """None, or an empty mapping, leaves the matter to the reader."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None  # counted from 1; 0 means that there is none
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
        for name in ("missing", "keep"):
            example = 'lists by column, as in {"age": [999]}'
            require_kind(name, getattr(self, name), Mapping, example)
            listed = {column: as_list(values) for column, values in getattr(self, name).items()}
            object.__setattr__(self, name, listed)
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"“{self.separator}” cannot separate columns. Give one character, such as “;”."
            )
        if self.header_row is not None and self.header_row < 0:
            raise InputError("The header row counts from 1. Give 0 if the file has no header.")
        for kind in self.types.values():
            require_choice("column type", kind, TYPES)
        for what, given, choices in (
            ("decimal mark", self.decimal, (".", ",")),
            ("order of a date", self.date_order, DATE_ORDERS),
        ):
            for value in filter(None, given.values() if isinstance(given, Mapping) else [given]):
                require_choice(what, value, choices)

    def decimal_of(self, column: str) -> str | None:
        return self.decimal.get(column) if isinstance(self.decimal, Mapping) else self.decimal

    def date_order_of(self, column: str) -> str | None:
        order = self.date_order
        return order.get(column) if isinstance(order, Mapping) else order

    def corrects(self, column: str) -> bool:
        return column in self.types or column in self.missing

    def for_columns(self, present: Sequence[str], renamed: Mapping[str, str]) -> "ReadOptions":
        """These options, checked against a table's columns, which may have had other names."""
        by_column: dict[str, Any] = {
            option: {
                name if name in present else renamed.get(name, name): v for name, v in part.items()
            }
            for option in BY_COLUMN
            if isinstance(part := getattr(self, option), Mapping)
        }
        for part in by_column.values():  # a nameless column may have held only a skipped legend
            for name in [
                n for n in part if n not in present and re.fullmatch(r"column_\d+", str(n))
            ]:
                del part[name]
        named = dict.fromkeys(name for part in by_column.values() for name in part)
        if absent := [name for name in named if name not in present]:
            raise InputError(
                f"A correction names {listing(absent)}, but the table has no such column. "
                f"Choose from {listing(present, 20)}."
            )
        return replace(self, **by_column)
