"""SPSS, Stata and SAS files. Only its display format tells that a number there is a date."""

import io
import re
from typing import Any

import numpy as np
import pyreadstat

from engine.reading.native.contents import Contents, Job, Variable

READERS: dict[str, Any] = {
    "spss": pyreadstat.read_sav,
    "stata": pyreadstat.read_dta,
    "sas": pyreadstat.read_sas7bdat,
    "xport": pyreadstat.read_xport,
}
# A format's name, the unit that it counts in, and whether the first reader knew it.
_SPSS = [(r"[AEJS]?DATE.*|YMDHMS|MOYR", "s", True), (r"QYR|WKYR", "s", False)]
_STATA = [
    (r"%-?t[cC].*", "ms", True),
    (r"%-?t?d.*", "D", True),
    (r"%-?tm.*", "M", False),
    (r"%-?tq.*", "3M", False),
    (r"%-?th.*", "6M", False),
    (r"%-?tw.*", "W", False),
]
_SAS = [
    (r"(DATETIME|DATEAMPM|([EB]|IS)8601DT).*", "s", True),
    (r"(DATE|DDMMYY|MMDDYY|YYMMDD|WEEKDAT|WORDDAT|MONYY|([EB]|IS)8601DA).*", "D", True),
    (r"NLDATM.*|[A-Z]{3}DFDT|([EB]|IS)8601(D[NXZ]|LX)|MDYAMPM", "s", False),
    (r"DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)", "s", False),
    (r"NLDATE.*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|(MMYY|YYMM|YYQR?)[CDNPS]?", "D", False),
    (r"YYMON|YEAR|QTRR?|MONTH|MONNAME|DAY|DOWNAME|WEEKDAY|(YY)?WEEK[UVW]|JULDAY", "D", False),
    (r"JULIAN|PDJUL[GI]|MINGUO|NENGO|HDATE|HEBDATE", "D", False),
]
_CALENDARS = {"spss": (_SPSS, "1582-10-14"), "stata": (_STATA, "1960-01-01")}
_SECONDS = r"[DM]?TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|NLTIM.*|([EB]|IS)8601T[MZ]"
_BUILT_IN = r"\$?$|BEST|[DEFZ]$|(NL)?(NUM|MNY|PCT)|COMMA|DOLLAR|EURO|PERCENT|\$(CHAR|UPCASE)"


def _name_of(display: str) -> str:
    return display.rstrip(".0123456789")


def _heed_format(variable: Variable, kind: str, display: str) -> None:
    name = display if kind == "stata" else _name_of(display).upper()
    formats, origin = _CALENDARS.get(kind, (_SAS, "1960-01-01"))
    for pattern, unit, known in formats:
        if re.fullmatch(pattern, name):
            variable.calendar = unit, origin
            variable.once_ignored |= set() if known else {"calendar"}
            return
    if re.fullmatch(_SECONDS, name):
        variable.unit = "seconds"


def untruncated(values: np.ndarray, width: int, hexadecimal: bool) -> np.ndarray:
    """The shortest decimals that SAS would cut to these values, to store them in `width` bytes."""
    size, found = np.abs(values), values.copy()
    power = np.frexp(size)[1]
    last_bit = 4 * -(-power // 4) - (8 * width - 8) if hexadecimal else power - (8 * width - 11)
    ceiling, waiting = size + np.ldexp(1.0, last_bit), size % 1 > 0
    for decimals in range(1, 16):
        typed = np.ceil(size * 10**decimals) / 10**decimals
        fits = waiting & (typed >= size) & (typed < ceiling)
        found[fits], waiting = np.copysign(typed, values)[fits], waiting & ~fits
    return found


def _catalogue(data: bytes | None) -> dict[str, dict[Any, str]]:
    if not data:
        return {}
    formats = pyreadstat.read_sas7bcat(io.BytesIO(data))[1].value_labels
    return {_name_of(name): labels for name, labels in formats.items()}


def read(data: bytes, job: Job) -> Contents:
    options: dict[str, Any] = {"encoding": job.encoding, "disable_datetime_conversion": True}
    _, meta = READERS[job.kind](io.BytesIO(data), metadataonly=True, **options)
    rows, columns = meta.number_rows or 0, meta.number_columns
    if rows > job.most_rows or rows * columns > job.most_cells:
        return Contents(too_large=(rows, columns, 0))
    if job.kind == "spss":  # keep declared missing codes, so that they can be named in a note
        options["user_missing"] = True
    frame, meta = READERS[job.kind](io.BytesIO(data), row_limit=job.most_rows + 1, **options)
    catalogue, variables = _catalogue(job.catalogue), []
    for name, column in frame.items():
        variable = Variable(
            name,
            column.array,
            meta.column_names_to_labels.get(name) or "",
            meta.variable_value_labels.get(name, {}),
            [(span["lo"], span["hi"]) for span in meta.missing_ranges.get(name, ())],
        )
        if numeric := meta.readstat_variable_types[name] != "string":
            variable.values = column.to_numpy(float, na_value=np.nan)
            _heed_format(variable, job.kind, meta.original_variable_types.get(name) or "")
        if job.kind in ("sas", "xport"):
            wanted = _name_of(meta.variable_to_label.get(name, ""))
            variable.value_labels = catalogue.get(wanted, {})
            known = variable.value_labels or variable.calendar or variable.unit
            variable.lacks_catalogue = not (known or re.match(_BUILT_IN, wanted))
            if numeric and 2 < (width := meta.variable_storage_width[name]) < 8:
                typed = untruncated(variable.values, width, job.kind == "xport")
                if not np.array_equal(typed, variable.values, equal_nan=True):
                    variable.values = typed
                    variable.once_ignored.add("width")
        variables.append(variable)
    return Contents(variables=variables)
