"""Reads one binary file, in a process of its own: pickles come in and go out through pipes.

The libraries are native code, which a damaged file can crash. That must not take the app with it.
This script imports nothing from the engine, so that it starts quickly.
"""

import contextlib
import datetime
import io
import pickle
import re
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

Answer = dict[str, Any]
MEMORY = 6 * 2**30
_SAS_DAYS = r"DATE|DDMMYY|MMDDYY|YYMMDD|WEEKDAT|WORDDAT|MONYY|[EB]8601DA|IS8601DA"


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # Three decimals could be taken for a group of thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


def workbook(data: bytes, job: Answer) -> Answer:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names, wanted = [sheet.name for sheet in sheets], job["sheet"]
    if wanted is None:
        visible = (sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible)
        filled = (name for name in visible if book.get_sheet_by_name(name).width > 1)
        wanted = next(filled, names[0])
    elif wanted not in names and str(wanted).isdigit() and 1 <= int(wanted) <= len(names):
        wanted = names[int(wanted) - 1]
    if wanted not in names:
        return {"sheets": names, "sheet": None}
    sheet = book.get_sheet_by_name(wanted)
    if sheet.height * sheet.width > job["cells"]:
        return {"shape": (sheet.height, sheet.width)}
    columns = enumerate(zip(*sheet.to_python(), strict=True))
    cells = pd.DataFrame({j: pd.array(list(map(_text, c)), dtype="str") for j, c in columns})
    return {
        "sheets": names,
        "sheet": wanted,
        "grid": cells,
        "first_line": (sheet.start or (0,))[0] + 1,
    }


def _dates(values: Any, seconds_per_unit: float, origin: str) -> pd.Series:
    """Dates outside the years 1 to 9999 become missing."""
    start = np.datetime64(origin, "s").astype(np.int64)
    seconds = pd.Series(np.asarray(values, dtype=float) * seconds_per_unit + start).round()
    return seconds.where(seconds.between(-62_135_596_800, 253_402_300_799)).astype("datetime64[s]")


def _date_unit(kind: str, display: str) -> tuple[float, str] | None:
    """The seconds per unit and the origin, if a display format is that of a date."""
    if kind == "spss":
        return (1, "1582-10-14") if re.match(r"[AEJS]?DATE|YMDHMS|MOYR", display) else None
    if kind == "stata":
        found = re.match(r"%-?(t[cC]|t?d)", display)
        return (0.001 if found[1].lower() == "tc" else 86400, "1960-01-01") if found else None
    if re.match(r"DATETIME|DATEAMPM|[EB]8601DT|IS8601DT", display):
        return 1, "1960-01-01"
    return (86400, "1960-01-01") if re.match(_SAS_DAYS, display) else None


def statistical(data: bytes, job: Answer) -> Answer:
    import pyreadstat

    kind = job["kind"]
    read: Any = {
        "spss": pyreadstat.read_sav,
        "stata": pyreadstat.read_dta,
        "sas": pyreadstat.read_sas7bdat,
        "xport": pyreadstat.read_xport,
    }[kind]
    options = {"encoding": job["encoding"], "disable_datetime_conversion": True}
    _, meta = read(io.BytesIO(data), metadataonly=True, **options)
    shape = (meta.number_rows or 0, meta.number_columns)
    if shape[0] > job["rows"] or shape[0] * shape[1] > job["cells"]:
        return {"shape": shape}
    if kind == "spss":  # keep declared missing codes, so that they can be named in a note
        options["user_missing"] = True
    frame, meta = read(io.BytesIO(data), row_limit=job["rows"] + 1, **options)
    lost = {}
    for name, display in meta.original_variable_types.items():
        if (unit := _date_unit(kind, display or "")) and frame[name].dtype != "str":
            dates = _dates(frame[name], *unit)
            lost[name] = int((dates.isna() & frame[name].notna()).sum())
            frame[name] = dates
    value_labels, wanted = dict(meta.variable_value_labels), {}
    if kind in ("sas", "xport"):
        formats = job["catalogue"] and pyreadstat.read_sas7bcat(io.BytesIO(job["catalogue"]))[1]
        known = (
            {key.rstrip(".0123456789"): v for key, v in formats.value_labels.items()}
            if formats
            else {}
        )
        wanted = {name: f.rstrip(".0123456789") for name, f in meta.variable_to_label.items()}
        value_labels = {name: known[f] for name, f in wanted.items() if f in known}
    built_in = rf"\$?$|BEST|F$|Z$|COMMA|DOLLAR|PERCENT|\$CHAR|TIME|HHMM|{_SAS_DAYS}|[EB]8601"
    return {
        "frame": frame,
        "labels": {name: text for name, text in meta.column_names_to_labels.items() if text},
        "value_labels": value_labels,
        "declared": meta.missing_ranges,
        "impossible_dates": lost,
        "unlabelled": [
            n for n, f in wanted.items() if n not in value_labels and not re.match(built_in, f)
        ],
    }


def rds(data: bytes, job: Answer) -> Answer:
    import rdata

    def labelled(values: Any, attributes: Any) -> Any:
        names = attributes.get("labels")
        labels = dict(zip(names.values, names.coords[names.dims[0]].values, strict=True))
        column = pd.Series(np.ma.filled(np.ma.asarray(values).astype(object), np.nan))
        if not column.dropna().isin(labels).all():
            return values
        return pd.Categorical(
            column.map(labels), dict.fromkeys(labels[code] for code in sorted(labels))
        )

    def numbers(values: Any) -> Any:
        return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)

    constructors: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda values, _: _dates(numbers(values), 86400, "1970-01-01").array,
        "POSIXct": lambda values, _: _dates(numbers(values), 1, "1970-01-01").array,
        "haven_labelled": labelled,
    }
    parsed = rdata.parser.parse_data(data, extension=".rds")
    found = rdata.conversion.convert(parsed, constructor_dict=constructors, default_encoding="utf8")
    return {"frame": found} if isinstance(found, pd.DataFrame) else {"not_a_table": True}


def parquet(data: bytes, job: Answer) -> Answer:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    meta = file.metadata
    size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
    if (
        size > job["bytes"]
        or meta.num_rows > job["rows"]
        or meta.num_rows * meta.num_columns > job["cells"]
    ):
        return {"shape": (meta.num_rows, meta.num_columns), "unpacked": size}
    frame = file.read(use_threads=False).to_pandas(date_as_object=False, use_threads=False)
    return {"frame": frame.reset_index(drop=not any(frame.index.names))}


def main() -> None:
    warnings.simplefilter("ignore")
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would hold the patients' data
    data, job = pickle.load(sys.stdin.buffer)
    reader = {"workbook": workbook, "rds": rds, "parquet": parquet}.get(job["kind"], statistical)
    try:
        answer = reader(data, job)
    except Exception as error:
        answer = {"error": f"{type(error).__name__}: {error}"}
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
