"""The files of the statistics packages SPSS, Stata and SAS, which pyreadstat parses.

All three store a date as a plain number. Only its display format tells that it is one, and what
it counts.
"""

import io
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engine.reading.native.contents import (
    Calendar,
    FileContents,
    ParseRequest,
    TableSize,
    Variable,
)


class _DateFormats(NamedTuple):
    pattern: str  # of their names
    unit: str  # that they count, as in `Calendar`
    once_ignored: bool = False  # by the first reader


_SPSS_DATES = [
    _DateFormats(r"[AEJS]?DATE.*|YMDHMS|MOYR", "s"),
    _DateFormats(r"QYR|WKYR", "s", once_ignored=True),
]
_STATA_DATES = [
    _DateFormats(r"%-?t[cC].*", "ms"),
    _DateFormats(r"%-?t?d.*", "D"),
    _DateFormats(r"%-?tm.*", "M", once_ignored=True),
    _DateFormats(r"%-?tq.*", "3M", once_ignored=True),
    _DateFormats(r"%-?th.*", "6M", once_ignored=True),
    _DateFormats(r"%-?tw.*", "W", once_ignored=True),
]
_SAS_DATES = [
    _DateFormats(r"(DATETIME|DATEAMPM|([EB]|IS)8601DT).*", "s"),
    _DateFormats(r"(DATE|DDMMYY|MMDDYY|YYMMDD|WEEKDAT|WORDDAT|MONYY|([EB]|IS)8601DA).*", "D"),
    _DateFormats(
        r"NLDATM.*|[A-Z]{3}DFDT|([EB]|IS)8601(D[NXZ]|LX)|MDYAMPM"
        r"|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)",
        "s",
        once_ignored=True,
    ),
    _DateFormats(
        r"NLDATE.*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|(MMYY|YYMM|YYQR?)[CDNPS]?"
        r"|YYMON|YEAR|QTRR?|MONTH|MONNAME|DAY|DOWNAME|WEEKDAY|(YY)?WEEK[UVW]|JULDAY"
        r"|JULIAN|PDJUL[GI]|MINGUO|NENGO|HDATE|HEBDATE",
        "D",
        once_ignored=True,
    ),
]
_TIME_FORMATS = r"[DM]?TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|NLTIM.*|([EB]|IS)8601T[MZ]"  # in seconds
# SAS's own formats of numbers and texts. Any other is the name of value labels in a catalogue.
_SAS_FORMATS = r"\$?$|BEST|[DEFZ]$|(NL)?(NUM|MNY|PCT)|COMMA|DOLLAR|EURO|PERCENT|\$(CHAR|UPCASE)"

# The layout of a .sav file, in bytes.
_SPSS_LAYOUT_AT = 64
_SPSS_WEIGHT_AT = 76
_SPSS_HEADER_BYTES = 176
_SPSS_RECORD_BYTES = 32  # of a variable, before its label and its missing codes
_SPSS_VARIABLE_RECORD = 2  # the type of such a record


@dataclass(frozen=True)
class _Dialect:
    """How one package's files differ from the others'."""

    date_formats: list[_DateFormats]
    origin: str = "1960-01-01"
    formats_end_in_width: bool = True  # as DATE11 does; their case then does not matter either
    declares_missing: bool = False
    is_sas: bool = False
    hexadecimal: bool = False  # its floats are those of IBM's mainframes


_SPSS = _Dialect(_SPSS_DATES, origin="1582-10-14", declares_missing=True)
_STATA = _Dialect(_STATA_DATES, formats_end_in_width=False)
_SAS = _Dialect(_SAS_DATES, is_sas=True)
_SAS_TRANSPORT = _Dialect(_SAS_DATES, is_sas=True, hexadecimal=True)


def read_spss(data: bytes, request: ParseRequest) -> FileContents:
    """The variables of a .sav or .zsav file."""
    contents = _read(data, request, _pyreadstat().read_sav, _SPSS)
    place = _place_of_spss_weight(data)
    if place is not None and contents.variables:
        numeric = [each for each in contents.variables if isinstance(each.values, np.ndarray)]
        if place < len(numeric):
            numeric[place].is_weight = True
    return contents


def _place_of_spss_weight(data: bytes) -> int | None:
    """Which of the numeric variables WEIGHT BY names, if any. pyreadstat does not tell.

    The header gives the number of its record, and a long text takes several records.
    """
    order = "<" if struct.unpack_from("<i", data, _SPSS_LAYOUT_AT)[0] in (2, 3) else ">"
    [wanted] = struct.unpack_from(f"{order}i", data, _SPSS_WEIGHT_AT)
    at = _SPSS_HEADER_BYTES
    numeric = 0
    for number in range(1, wanted + 1):
        record_type, width, has_label, missing_codes = struct.unpack_from(f"{order}4i", data, at)
        if record_type != _SPSS_VARIABLE_RECORD:
            break
        if width == 0:
            if number == wanted:
                return numeric
            numeric += 1
        at += _SPSS_RECORD_BYTES
        if has_label:
            [length] = struct.unpack_from(f"{order}i", data, at)
            at += 4 + -(-length // 4) * 4
        at += 8 * abs(missing_codes)
    return None


def read_stata(data: bytes, request: ParseRequest) -> FileContents:
    """The variables of a .dta file."""
    return _read(data, request, _pyreadstat().read_dta, _STATA)


def read_sas(data: bytes, request: ParseRequest) -> FileContents:
    """The variables of a .sas7bdat file."""
    return _read(data, request, _pyreadstat().read_sas7bdat, _SAS)


def read_sas_transport(data: bytes, request: ParseRequest) -> FileContents:
    """The variables of an .xpt file."""
    return _read(data, request, _pyreadstat().read_xport, _SAS_TRANSPORT)


def _pyreadstat() -> Any:
    import pyreadstat  # only the parser's process needs it

    return pyreadstat


def _read(
    data: bytes, request: ParseRequest, read_file: Callable[..., Any], dialect: _Dialect
) -> FileContents:
    options: dict[str, Any] = {"encoding": request.encoding, "disable_datetime_conversion": True}
    _, metadata = read_file(io.BytesIO(data), metadataonly=True, **options)
    size = TableSize(metadata.number_rows or 0, metadata.number_columns)
    if not request.allows(size):
        return FileContents(too_large=size)
    if dialect.declares_missing:  # keep those codes, so that a note can name them
        options["user_missing"] = True
    # Not every file says beforehand how many rows it has.
    frame, metadata = read_file(io.BytesIO(data), row_limit=request.most_rows + 1, **options)
    catalogue = _read_catalogue(request.catalogue)

    variables = []
    for name, column in frame.items():
        missing_ranges = metadata.missing_ranges.get(name, ())
        variable = Variable(
            name=name,
            values=column.array,
            label=metadata.column_names_to_labels.get(name) or "",
            value_labels=metadata.variable_value_labels.get(name, {}),
            declared_missing=[(span["lo"], span["hi"]) for span in missing_ranges],
        )
        if metadata.readstat_variable_types[name] != "string":
            variable.values = column.to_numpy(float, na_value=np.nan)
            _heed_format(variable, metadata.original_variable_types.get(name) or "", dialect)
            if dialect.is_sas:
                _heed_width(variable, metadata.variable_storage_width[name], dialect)
        if dialect.is_sas:
            _heed_catalogue(variable, metadata.variable_to_label.get(name, ""), catalogue)
        variables.append(variable)
    return FileContents(variables=variables)


def _without_width(display_format: str) -> str:
    return display_format.rstrip(".0123456789")


def _heed_format(variable: Variable, display_format: str, dialect: _Dialect) -> None:
    """Give the variable a calendar or a unit, if its display format is that of dates or times."""
    if dialect.formats_end_in_width:
        display_format = _without_width(display_format).upper()
    for formats in dialect.date_formats:
        if re.fullmatch(formats.pattern, display_format):
            variable.calendar = Calendar(formats.unit, dialect.origin)
            if formats.once_ignored:
                variable.once_ignored.add("calendar")
            return
    if re.fullmatch(_TIME_FORMATS, display_format):
        variable.unit = "seconds"


def _read_catalogue(data: bytes | None) -> dict[str, dict[Any, str]]:
    """The value labels in a SAS catalogue, by the name of their format."""
    if not data:
        return {}
    _, metadata = _pyreadstat().read_sas7bcat(io.BytesIO(data))
    return {_without_width(name): labels for name, labels in metadata.value_labels.items()}


def _heed_catalogue(
    variable: Variable, display_format: str, catalogue: dict[str, dict[Any, str]]
) -> None:
    name = _without_width(display_format)
    variable.value_labels = catalogue.get(name, {})
    explained = variable.value_labels or variable.calendar or variable.unit
    variable.lacks_catalogue = not (explained or re.match(_SAS_FORMATS, name))


def _heed_width(variable: Variable, width: int, dialect: _Dialect) -> None:
    """Restore numbers that SAS stored in fewer bytes than a double's eight."""
    if not 2 < width < 8:
        return
    typed = untruncated(variable.values, width, dialect.hexadecimal)
    if not np.array_equal(typed, variable.values, equal_nan=True):
        variable.values = typed
        variable.once_ignored.add("width")


def untruncated(values: np.ndarray, width: int, hexadecimal: bool) -> np.ndarray:
    """The shortest decimals that SAS would cut to these values, to store them in `width` bytes.

    SAS drops a float's last bytes, so what was typed is at least as large as what was stored, and
    larger by less than the last bit that remains.
    """
    magnitude = np.abs(values)
    _, exponent = np.frexp(magnitude)
    if hexadecimal:  # one byte is sign and exponent, and the exponent goes in steps of four bits
        last_bit = 4 * -(-exponent // 4) - (8 * width - 8)
    else:  # twelve bits are sign and exponent, and the leading one is not stored
        last_bit = exponent - (8 * width - 11)
    ceiling = magnitude + np.ldexp(1.0, last_bit)

    restored = values.copy()
    waiting = magnitude % 1 > 0
    for decimals in range(1, 16):
        typed = np.ceil(magnitude * 10**decimals) / 10**decimals
        fits = waiting & (typed >= magnitude) & (typed < ceiling)
        restored[fits] = np.copysign(typed, values)[fits]
        waiting &= ~fits
    return restored
