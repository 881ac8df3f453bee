"""Data frames saved by R, in an .rds file or a workspace.

rdata parses the file into a tree of R objects. Each column is then made from its R attributes here,
and not by rdata's converter, so that an odd column costs only itself.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from engine.reading.native.contents import (
    Calendar,
    FileContents,
    ParseRequest,
    Variable,
    choose_table,
)
from engine.reading.native.rdata_patches import parse_r_data

RObject = Any  # rdata's class, with `info`, `value`, `attributes` and `tag`

_ORIGIN = "1970-01-01"
_UNITS = {"secs": "seconds", "mins": "minutes"}  # where R abbreviates them
# R's types, under the names that rdata gives them.
_STRINGS = "STR"
_LIST = "VEC"
_PAIRLIST = "LIST"
_NUMBERS = ("INT", "REAL")
_OTHER_VECTORS = ("LGL", "CPLX")
_NULL = ("NILVALUE", "NIL")
# The bits with which R marks a string's encoding.
_MARKED_LATIN1 = 1 << 2
_MARKED_UTF8 = 1 << 3


def read(data: bytes, request: ParseRequest) -> FileContents:
    """The variables of the file's data frame. Of several, the longest is read unless one is named.

    Several can stand in a workspace, or in a list.
    """
    if data.startswith(b"RD"):  # a workspace has one line more than an .rds file
        data = data[data.index(b"\n") + 1 :]
    parsed = parse_r_data(data)
    decoder = _RDecoder(request.encoding or parsed.extra.encoding or "utf-8")
    if decoder.is_data_frame(parsed.object):
        variables = list(decoder.variables(parsed.object))
        return FileContents(variables=variables, left_out=decoder.left_out)

    frames = decoder.data_frames_in(parsed.object)
    if request.sheet is None:
        chosen = max(frames, key=lambda name: decoder.count_rows(frames[name]), default=None)
    else:
        chosen = choose_table(request.sheet, list(frames))
    if chosen is None:
        return FileContents(tables=list(frames))
    variables = list(decoder.variables(frames[chosen]))
    return FileContents(
        variables=variables, tables=list(frames), chosen=chosen, left_out=decoder.left_out
    )


def _type_of(item: RObject) -> str:
    return item.info.type.name


class _RDecoder:
    """Turns R objects into variables.

    Attributes:
        encoding: That of the strings which are not marked with their own.
        left_out: The columns so far that did not hold one number or text in each row.
    """

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding
        self.left_out: list[str] = []

    # R's basic objects

    def _text(self, string: RObject) -> str | None:
        if string.value is None:
            return None
        encoding = self.encoding
        if string.info.gp & _MARKED_UTF8:
            encoding = "utf-8"
        elif string.info.gp & _MARKED_LATIN1:
            encoding = "cp1252"
        try:
            return string.value.decode(encoding)
        except (UnicodeError, LookupError):  # older files do not say how they were encoded
            return string.value.decode("cp1252", "replace")

    def _pairs(self, pairlist: RObject | None) -> dict[str, RObject]:
        """The items of a pairlist by name. An object's attributes are one, as is a workspace."""
        items = {}
        while pairlist is not None and _type_of(pairlist) == _PAIRLIST and pairlist.tag:
            symbol = pairlist.tag.referenced_object or pairlist.tag
            item, pairlist = pairlist.value
            items[str(self._text(symbol.value))] = item
        return items

    def _items(self, r_list: RObject) -> list[tuple[str, RObject]]:
        """The items of a list with their names, which may repeat or be empty."""
        names = self._attribute(r_list, "names") or [""] * len(r_list.value)
        return [(name or "", item) for name, item in zip(names, r_list.value, strict=True)]

    def _array(self, vector: RObject) -> np.ndarray:
        """A vector's numbers as floats with NaN, or any other values as objects with None.

        Raises:
            ValueError: If it is neither a vector nor a list of single values.
        """
        r_type = _type_of(vector)
        values = vector.value
        if r_type == _STRINGS:
            return np.array([self._text(string) for string in values], dtype=object)
        if r_type in _NUMBERS:
            numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
            return np.where(np.isnan(numbers), np.nan, numbers)  # R's own NaN makes NumPy warn
        if r_type in _OTHER_VECTORS:
            return np.where(np.ma.getmaskarray(values), np.array(None), np.array(values, object))
        if r_type != _LIST:
            raise ValueError("not a vector")
        items: list[Any] = [[] if _type_of(item) in _NULL else self._array(item) for item in values]
        if any(len(item) > 1 for item in items):
            raise ValueError("several values a row")
        return np.array([item[0] if len(item) else None for item in items], dtype=object)

    def _attribute(self, owner: RObject, name: str) -> list[Any]:
        """An attribute's values. There are none if it is absent, or is no plain vector."""
        value = self._pairs(owner.attributes).get(name)
        if value is None or _type_of(value) not in (_STRINGS, *_NUMBERS, *_OTHER_VECTORS):
            return []
        return self._array(value).tolist()

    # Data frames

    def is_data_frame(self, item: RObject) -> bool:
        """Whether an object is a data frame. A tibble and a data.table are too."""
        return _type_of(item) == _LIST and "data.frame" in self._attribute(item, "class")

    def data_frames_in(self, container: RObject) -> dict[str, RObject]:
        """The data frames of a list or a workspace. One without a name goes by its place."""
        if _type_of(container) == _LIST:
            items = self._items(container)
        else:
            items = list(self._pairs(container).items())
        return {
            name or str(place): item
            for place, (name, item) in enumerate(items, 1)
            if self.is_data_frame(item)
        }

    def count_rows(self, frame: RObject) -> int:
        """A data frame's number of rows."""
        names = self._attribute(frame, "row.names")
        # R abbreviates the row names 1 to n as NA and ±n.
        if len(names) == 2 and _is_nan(names[0]):
            return int(abs(names[1]))
        return len(names)

    def variables(self, frame: RObject, prefix: str = "") -> Iterator[Variable]:
        """The variables of a data frame. A column that gives none is added to `left_out`."""
        columns = self._items(frame)
        rows = self.count_rows(frame)
        # The package foreign keeps the columns' labels on the frame.
        labels = self._attribute(frame, "variable.labels") or self._attribute(frame, "var.labels")
        if len(labels) != len(columns):
            labels = [""] * len(columns)
        for (name, column), label in zip(columns, labels, strict=True):
            try:
                parts = list(self._parts_of(prefix + name, column))
                if rows and any(len(variable.values) != rows for variable in parts):
                    raise ValueError("not one value a row")
            except (ValueError, TypeError, LookupError):
                self.left_out.append(prefix + name)
                continue
            for variable in parts:
                variable.label = variable.label or label or ""
                yield variable

    def _parts_of(self, name: str, column: RObject) -> Iterator[Variable]:
        """One variable, or several if the column is itself a data frame or a matrix."""
        classes = self._attribute(column, "class")
        shape = self._attribute(column, "dim")
        if self.is_data_frame(column):
            yield from self.variables(column, f"{name}_")
        elif "POSIXlt" in classes:
            yield Variable(name, self._clock_seconds(column), calendar=Calendar("s", _ORIGIN))
        elif len(shape) == 2:  # as scale, poly and Surv make
            yield from self._matrix_columns(name, column, int(shape[1]))
        else:
            yield self._variable(name, column, classes)

    def _matrix_columns(self, name: str, matrix: RObject, width: int) -> Iterator[Variable]:
        columns = self._array(matrix).reshape(width, -1)
        suffixes: Any = range(1, width + 1)
        dimnames = self._pairs(matrix.attributes).get("dimnames")
        if dimnames is not None and _type_of(dimnames.value[1]) == _STRINGS:
            suffixes = self._array(dimnames.value[1])
        for suffix, values in zip(suffixes, columns, strict=True):
            yield Variable(f"{name}_{suffix}" if width > 1 else name, values)

    def _clock_seconds(self, posixlt: RObject) -> np.ndarray:
        """The seconds since 1970 on the local clock. R counts the years from 1900."""
        fields = {name: self._array(item) for name, item in self._items(posixlt)}
        months = ((fields["year"] - 70) * 12 + fields["mon"]).astype("datetime64[M]")
        days = (months - np.datetime64(_ORIGIN)) / np.timedelta64(1, "D") + fields["mday"] - 1
        return days * 86400 + fields["hour"] * 3600 + fields["min"] * 60 + fields["sec"]

    def _variable(self, name: str, vector: RObject, classes: list[str]) -> Variable:
        variable = Variable(name, self._array(vector))
        labels = self._attribute(vector, "label")
        if labels and labels[0]:
            variable.label = str(labels[0])
        if "factor" in classes:
            levels = self._attribute(vector, "levels")
            variable.values = _factor(variable.values, levels, ordered="ordered" in classes)
        elif "integer64" in classes:
            variable.values = _integer64(vector.value)
            variable.once_ignored.add("width")
        elif "Date" in classes:
            variable.calendar = Calendar("D", _ORIGIN)
        elif "POSIXct" in classes:
            variable.calendar = Calendar("s", _ORIGIN)
        elif "difftime" in classes:
            unit = "".join(self._attribute(vector, "units"))
            variable.unit = _UNITS.get(unit, unit)
        else:
            self._heed_value_labels(variable, vector, by_haven="haven_labelled" in classes)
            self._heed_missing_codes(variable, vector)
        return variable

    def _heed_value_labels(self, variable: Variable, vector: RObject, by_haven: bool) -> None:
        """The packages haven and foreign keep them as a vector of codes, named by their labels."""
        attributes = self._pairs(vector.attributes)
        codes = attributes.get("labels") or attributes.get("value.labels")
        if not codes:
            return
        pairs = zip(self._array(codes).tolist(), self._attribute(codes, "names"), strict=False)
        variable.value_labels = {
            code: label for code, label in pairs if label and not _is_nan(code)
        }
        # The first reader heeded only haven's labels, and only if every value had one.
        values = pd.Series(variable.values).dropna()
        if not (by_haven and values.isin(list(variable.value_labels)).all()):
            variable.once_ignored.add("value_labels")

    def _heed_missing_codes(self, variable: Variable, vector: RObject) -> None:
        variable.declared_missing = [(code, code) for code in self._attribute(vector, "na_values")]
        span = self._attribute(vector, "na_range")
        if span:
            variable.declared_missing.append((span[0], span[1]))
        variable.once_ignored.add("declared_missing")


def _is_nan(value: object) -> bool:
    return value != value


def _factor(codes: np.ndarray, levels: list[Any], ordered: bool) -> pd.Categorical:
    # The codes count from 1, so a missing one, as 0, picks the None at the end.
    labels = np.array([*levels, None], dtype=object)[np.nan_to_num(codes).astype(int) - 1]
    order = list(dict.fromkeys(level for level in levels if level is not None))
    return pd.Categorical(labels, order, ordered)


def _integer64(stored: Any) -> np.ndarray:
    """The whole numbers that the package bit64 keeps in the bits of doubles, with None for NA."""
    numbers = np.asarray(stored, float).view(np.int64)
    # Saved as text, a negative one is a plain NaN, whose bits are those of a vast number.
    missing = (numbers == -(2**63)) | (numbers >= 0x7FF << 52)
    return np.where(missing, np.array(None), numbers.astype(object))
