"""Dates and durations in their usual spellings."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Floats
from engine.reading.grid import flags, matches

CENTURY_PIVOT = 30  # a two-digit year up to this is 20xx
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS_PER = {"ms": 0.001, "s": 1, "D": 86400}
_MONTHS_PER = {"W": 12 / 52, "M": 1, "3M": 3, "6M": 6}
_TIME = (
    r"(?:[t ,:]+(?P<hours>\d{1,2}):(?P<minutes>\d{2})(?::(?P<seconds>\d{2}(?:\.\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|[+-]\d{2}:?\d{2})?)?"
)
_DURATION = (
    r"^(?P<sign>-?)(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?$"
)
_YEAR, _DAY, _NAME = (
    r"(?P<year>\d{4}|\d{2})",
    r"(?P<day>\d{1,2})(?:st|nd|rd|th)?",
    r"(?P<name>[a-z]{3})[a-z]{0,6}\.?",
)
_SPELLINGS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
    rf"(?P<first>\d{{1,2}})[-/.](?P<second>\d{{1,2}})[-/.]{_YEAR}",
    rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
)
_LOOKS_LIKE = r"(?i)(\d+[-/.]\d+[-/.]|\d+\w{0,2}[-/. ]*[a-z]{3}|[a-z]{3}\D+\d+\D+).*\d.*"


class Dates(NamedTuple):
    """Distinct texts read with the day first and with the month first, as seconds or NaN."""

    dmy: Floats
    mdy: Floats
    short_year: Bools
    year_first: Bools  # as a workbook's true dates are

    @property
    def evident_order(self) -> str | None:
        dmy, mdy = np.isfinite(self.dmy).sum(), np.isfinite(self.mdy).sum()
        return None if dmy == mdy else "dmy" if dmy > mdy else "mdy"

    def under(self, order: str) -> Floats:
        return self.dmy if order == "dmy" else self.mdy


def read_dates(texts: pa.Array, candidates: Bools) -> Dates:
    """Any time zone is ignored: the clock time stands as written."""
    written, left = texts.filter(candidates), np.flatnonzero(candidates)
    likely = matches(written, _LOOKS_LIKE)
    written, left = pc.utf8_lower(written.filter(likely)), left[likely]
    short, year_first = np.zeros((2, len(texts)), dtype=bool)
    if not len(left):
        return Dates(_nothing(texts), _nothing(texts), short, year_first)
    dmy, mdy = np.full((2, len(texts)), np.nan)
    for spelling in _SPELLINGS:
        found = pc.extract_regex(written, f"^{spelling}{_TIME}$")
        here = flags(found.is_valid())
        places, found = left[here], found.filter(here)
        left, written = left[~here], written.filter(~here)
        if not len(places):
            continue
        year = _numbers(found, "year")
        short[places], year_first[places] = year < 100, spelling == _SPELLINGS[0]
        year = year + np.where(year <= CENTURY_PIVOT, 2000, np.where(year < 100, 1900, 0))
        if "<first>" in spelling:
            day, month = _numbers(found, "first"), _numbers(found, "second")
        elif "<name>" in spelling:
            known = pc.index_in(found.field("name"), pa.array(_MONTHS, pa.large_string()))
            day, month = _numbers(found, "day"), known.fill_null(-1).to_numpy() + 1.0
        else:
            day, month = _numbers(found, "day"), _numbers(found, "month")
        time = _time_of_day(found)
        dmy[places] = _seconds(year, month, day) + time
        mdy[places] = _seconds(year, day, month) + time if "<first>" in spelling else dmy[places]
    return Dates(dmy, mdy, short, year_first)


def _nothing(texts: pa.Array) -> Floats:
    return np.broadcast_to(np.nan, len(texts))  # takes no memory


def read_hours(texts: pa.Array, candidates: Bools) -> Floats:
    """Of texts such as 26:30 or 2:30:15, and else NaN."""
    found = pc.extract_regex(texts.filter(candidates), _DURATION)
    here = flags(found.is_valid())
    if not here.any():
        return _nothing(texts)
    hours, found = np.full(len(texts), np.nan), found.filter(here)
    sign = np.where(flags(pc.equal(found.field("sign"), "-")), -1, 1)
    hours[np.flatnonzero(candidates)[here]] = sign * _clock(found, _numbers(found, "hours")) / 3600
    return hours


def _numbers(found: pa.StructArray, name: str) -> Floats:
    """Of one part of a pattern, with 0 where that is absent."""
    return pc.utf8_lpad(found.field(name), 1, "0").cast(pa.float64()).to_numpy()


def _seconds(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    start = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    date = start.astype("datetime64[D]") + (day.astype(np.int64) - 1)
    real = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == start)
    return np.where(real, date.astype(np.int64) * 86400.0, np.nan)


def _clock(found: pa.StructArray, hours: Floats) -> Floats:
    return hours * 3600 + _numbers(found, "minutes") * 60 + _numbers(found, "seconds")


def _time_of_day(found: pa.StructArray) -> Floats:
    am, pm = (flags(pc.equal(found.field("half"), half)) for half in ("am", "pm"))
    hours = _numbers(found, "hours")
    return _clock(found, np.where(am | pm, hours % 12 + 12 * pm, hours))


def numbers_as_dates(values: Floats) -> Floats:
    """Seconds, for dates written 20240131 or as a spreadsheet's count of days."""
    written = np.where((values >= 1e7) & (values < 1e8), values, 0).astype(np.int64)
    compact = _seconds(written // 10_000, written // 100 % 100, written % 100)
    return np.where((values > 0) & (values < 100_000), (values - 25_569) * 86400, compact)


def as_datetimes(seconds: Floats) -> np.ndarray:
    return np.round(seconds).astype("datetime64[s]")


def day_of_month(seconds: Floats) -> np.ndarray:
    dates = as_datetimes(seconds)
    return (dates - dates.astype("datetime64[M]")) // np.timedelta64(1, "D") + 1


def day_and_month_swapped(seconds: Floats) -> Floats:
    """Of dates whose day is at most 12."""
    months, day = as_datetimes(seconds).astype("datetime64[M]").astype(int), day_of_month(seconds)
    start = (months - months % 12 + day - 1).astype("datetime64[M]").astype("datetime64[s]")
    return start.astype(np.int64) + months % 12 * 86400 + seconds % 86400


def counted_from(values: Floats, unit: str, origin: str) -> np.ndarray:
    """Dates stored as a count of units. Those outside the years 1 to 9999 become missing."""
    values, start = np.where(np.abs(values) < 1e15, values, np.nan), np.datetime64(origin, "s")
    if unit in _MONTHS_PER:  # Stata's months, quarters, half-years, and its 52 weeks to a year
        weeks = values % 52 * (unit == "W")
        months = np.clip((values - weeks) * _MONTHS_PER[unit], -1e6, 1e6).round()
        first = start.astype("datetime64[M]") + months.astype("timedelta64[M]")
        seconds = (first - np.datetime64(0, "s")) / np.timedelta64(1, "s") + weeks * 7 * 86400
    else:
        seconds = values * _SECONDS_PER[unit] + start.astype(np.int64)
    real = (seconds >= -62_135_596_800) & (seconds <= 253_402_300_799)
    return as_datetimes(np.where(real, seconds, np.nan))
