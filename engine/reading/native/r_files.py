"""Data frames saved by R. rdata parses the file; each column is made from its R attributes here,
so that an odd one costs only itself."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, _parser, parse_data

from engine.reading.native.contents import Contents, Job, Variable, find_table

ORIGIN = "1970-01-01"
UNITS = {"secs": "seconds", "mins": "minutes"}
VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.CPLX)


def _skip_raw_vectors() -> None:
    """rdata stops at a vector of bytes, as a database's blob column holds."""
    parse, describe = _parser.Parser.parse_R_object, _parser.parse_r_object_info
    latest: list[Any] = [None]

    def remember(info_int: int) -> Any:
        latest[0] = describe(info_int)
        return latest[0]

    def tolerant(parser: Any, *lists: Any, **options: Any) -> RObject:
        try:
            return parse(parser, *lists, **options)
        except NotImplementedError:
            if (info := latest[0]) is None or info.type != RObjectType.RAW:
                raise
            as_text = isinstance(parser.file, io.TextIOWrapper)
            for _ in range(parser.parse_int()):
                parser.file.readline() if as_text else parser.file.read(1)
            return RObject(info, None, tolerant(parser, *lists) if info.attributes else None)

    _parser.parse_r_object_info = remember
    _parser.Parser.parse_R_object = tolerant  # type: ignore[method-assign,assignment]


def _sequence(state: RObject) -> tuple[Any, np.ndarray]:
    """rdata cuts a falling one, such as 6:1, short."""
    length, start, step = state.value
    return DEFAULT_ALTREP_MAP[b"compact_intseq"](state)[0], start + step * np.arange(length)


class Reader:
    def __init__(self, encoding: str) -> None:
        self.encoding, self.left_out = encoding, list[str]()

    def text(self, found: RObject) -> str | None:
        if found.value is None:
            return None
        flags = found.info.gp
        marked = "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else ""
        try:
            return found.value.decode(marked or self.encoding)
        except (UnicodeError, LookupError):  # older files do not say how they were encoded
            return found.value.decode("cp1252", "replace")

    def pairs(self, found: RObject | None) -> dict[str, RObject]:
        """The items of a pairlist, as attributes and workspaces are."""
        items: dict[str, RObject] = {}
        while found is not None and found.info.type == RObjectType.LIST and found.tag:
            name = self.text((found.tag.referenced_object or found.tag).value)
            items[str(name)], found = found.value
        return items

    def vector(self, found: RObject) -> np.ndarray:
        """Numbers as floats with NaN, and anything else as objects with None."""
        kind, values = found.info.type, found.value
        if kind == RObjectType.STR:
            return np.array([self.text(each) for each in values], dtype=object)
        if kind in (RObjectType.INT, RObjectType.REAL):
            numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
            return np.where(np.isnan(numbers), np.nan, numbers)  # R's own NaN makes NumPy warn
        if kind in VECTORS:
            return np.where(np.ma.getmaskarray(values), np.array(None), np.array(values, object))
        if kind != RObjectType.VEC:
            raise ValueError("not a vector")
        empty = (RObjectType.NILVALUE, RObjectType.NIL)
        items: list[Any] = [[] if item.info.type in empty else self.vector(item) for item in values]
        if any(len(item) > 1 for item in items):
            raise ValueError("several values a row")
        return np.array([item[0] if len(item) else None for item in items], dtype=object)

    def attribute(self, found: RObject, name: str) -> list[Any]:
        value = self.pairs(found.attributes).get(name)
        plain = value is not None and value.info.type in (*VECTORS, RObjectType.STR)
        return self.vector(value).tolist() if value is not None and plain else []

    def items(self, found: RObject) -> list[tuple[str, RObject]]:
        names = self.attribute(found, "names") or [""] * len(found.value)
        return [(name or "", item) for name, item in zip(names, found.value, strict=True)]

    def is_frame(self, found: RObject) -> bool:
        return found.info.type == RObjectType.VEC and "data.frame" in self.attribute(found, "class")

    def rows(self, frame: RObject) -> int:
        names = self.attribute(frame, "row.names")
        counted = len(names) == 2 and names[0] != names[0]  # NA and the number of rows
        return int(abs(names[1])) if counted else len(names)

    def variables(self, frame: RObject, prefix: str = "") -> Iterator[Variable]:
        items, rows = self.items(frame), self.rows(frame)
        given = self.attribute(frame, "variable.labels") or self.attribute(frame, "var.labels")
        labels = dict(enumerate(given)) if len(given) == len(items) else {}
        for place, (name, item) in enumerate(items):
            try:
                found = list(self.column(prefix + name, item))
                if rows and any(len(variable.values) != rows for variable in found):
                    raise ValueError("not one value a row")
            except (ValueError, TypeError, LookupError):
                self.left_out.append(prefix + name)
                continue
            for variable in found:
                variable.label = variable.label or labels.get(place) or ""
            yield from found

    def column(self, name: str, found: RObject) -> Iterator[Variable]:
        classes, shape = self.attribute(found, "class"), self.attribute(found, "dim")
        if self.is_frame(found):
            yield from self.variables(found, f"{name}_")
        elif "POSIXlt" in classes:
            yield Variable(name, self.clock_seconds(found), calendar=("s", ORIGIN))
        elif len(shape) == 2:  # as scale, poly and Surv make
            parts = self.vector(found).reshape(int(shape[1]), -1)
            names = self.pairs(found.attributes).get("dimnames")
            named = names is not None and names.value[1].info.type == RObjectType.STR
            ends = self.vector(names.value[1]) if names and named else range(1, len(parts) + 1)
            for end, part in zip(ends, parts, strict=True):
                yield Variable(f"{name}_{end}" if len(parts) > 1 else name, part)
        else:
            yield self.variable(name, found, classes)

    def clock_seconds(self, found: RObject) -> np.ndarray:
        part = {name: self.vector(item) for name, item in self.items(found)}
        months = ((part["year"] - 70) * 12 + part["mon"]).astype("datetime64[M]")
        days = (months - np.datetime64(ORIGIN)) / np.timedelta64(1, "D") + part["mday"] - 1
        return days * 86400 + part["hour"] * 3600 + part["min"] * 60 + part["sec"]

    def variable(self, name: str, found: RObject, classes: list[str]) -> Variable:
        values = self.vector(found)
        variable = Variable(name, values, str(next(iter(self.attribute(found, "label")), "") or ""))
        if "factor" in classes:
            levels = np.array([*self.attribute(found, "levels"), None], dtype=object)
            texts = levels[np.nan_to_num(values).astype(int) - 1]
            order = list(dict.fromkeys(level for level in levels if level is not None))
            variable.values = pd.Categorical(texts, order, "ordered" in classes)
        elif "integer64" in classes:  # whole numbers, in the bits of doubles
            whole = np.asarray(found.value, float).view(np.int64)
            # Saved as text, a negative one is a plain NaN, whose bits are those of a vast number.
            absent = (whole == -(2**63)) | (whole >= 0x7FF << 52)
            variable.values = np.where(absent, np.array(None), whole.astype(object))
            variable.once_ignored.add("width")
        elif {"Date", "POSIXct"} & set(classes):
            variable.calendar = "D" if "Date" in classes else "s", ORIGIN
        elif "difftime" in classes:
            unit = "".join(self.attribute(found, "units"))
            variable.unit = UNITS.get(unit, unit)
        else:
            self.heed_labels(variable, found, "haven_labelled" in classes)
        return variable

    def heed_labels(self, variable: Variable, found: RObject, by_haven: bool) -> None:
        attributes = self.pairs(found.attributes)
        if codes := attributes.get("labels") or attributes.get("value.labels"):
            pairs = zip(self.vector(codes).tolist(), self.attribute(codes, "names"), strict=False)
            variable.value_labels = {code: text for code, text in pairs if text and code == code}
            present = pd.Series(variable.values).dropna()
            if not (by_haven and present.isin(list(variable.value_labels)).all()):
                variable.once_ignored.add("value_labels")
        variable.declared = [(code, code) for code in self.attribute(found, "na_values")]
        if span := self.attribute(found, "na_range"):
            variable.declared.append((span[0], span[1]))
        variable.once_ignored.add("declared")


def read(data: bytes, job: Job) -> Contents:
    _skip_raw_vectors()
    compact = {**DEFAULT_ALTREP_MAP, b"compact_intseq": _sequence}
    compact[b"wrap_list"] = compact[b"wrap_real"]
    start = data.index(b"\n") + 1 if data.startswith(b"RD") else 0  # a workspace's own first line
    parsed = parse_data(data[start:], altrep_constructor_dict=compact, extension=".rds")
    reader, top = Reader(job.encoding or parsed.extra.encoding or "utf-8"), parsed.object
    if reader.is_frame(top):
        return Contents(variables=list(reader.variables(top)), left_out=reader.left_out)
    items = reader.items(top) if top.info.type == RObjectType.VEC else reader.pairs(top).items()
    frames = {
        name or str(place): item
        for place, (name, item) in enumerate(items, 1)
        if reader.is_frame(item)
    }
    if job.sheet is None:
        chosen = max(frames, key=lambda name: reader.rows(frames[name]), default=None)
    else:
        chosen = find_table(job.sheet, list(frames))
    variables = None if chosen is None else list(reader.variables(frames[chosen]))
    return Contents(
        variables=variables, tables=list(frames), chosen=chosen, left_out=reader.left_out
    )
