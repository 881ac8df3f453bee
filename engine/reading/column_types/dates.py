"""Dates and durations in their usual spellings, and the arithmetic of dates.

Until a column is finished, a date is a float: the seconds since 1970, with NaN for none.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Floats
from engine.reading.column_types.months import ENGLISH_STEMS, LETTER, MONTHS
from engine.reading.grid import as_mask, matches

CENTURY_PIVOT = 30  # a two-digit year up to this is 20xx, and a later one 19xx
SECONDS_A_DAY = 86400

_YEAR = r"(?P<year>\d{4}|\d{2})"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|er|º|°)?"
_MONTH_NAME = rf"(?P<name>{LETTER}{{3,12}})\.?"
_TIME = (
    r"(?:[t ,:]+(?P<hours>\d{1,2}):(?P<minutes>\d{2})(?::(?P<seconds>\d{2}(?:\.\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|[+-]\d{2}:?\d{2})?)?"
)
_YEAR_FIRST = r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})"  # 2024-03-15
_AMBIGUOUS = rf"(?P<day>\d{{1,2}})[-/.](?P<month>\d{{1,2}})[-/.]{_YEAR}"  # 15/03/24 or 03/15/24
_DAY_AND_NAME = (  # 15 Mar 2024, or 15 de marzo de 2024
    rf"{_DAY}[-/. ]*(?:de )?{_MONTH_NAME}[-/, ]*(?:del? )?{_YEAR}(?: ?[гr]\.?)?"
)
_NAME_AND_DAY = rf"{_MONTH_NAME}[-/ ]*{_DAY}[-/, ]+{_YEAR}"  # March 15th, 2024
_EAST_ASIAN = r"(?P<year>\d{4})[年년] ?(?P<month>\d{1,2})[月월] ?(?P<day>\d{1,2})[日일]"
_SPELLINGS = (_YEAR_FIRST, _AMBIGUOUS, _DAY_AND_NAME, _NAME_AND_DAY, _EAST_ASIAN)
# The dates with a month's name that were read before version 3 of the analysis file.
_ENGLISH_MONTH = f"(?:{'|'.join(ENGLISH_STEMS)})[a-z]{{0,6}}"
_IN_ENGLISH = rf"(?:\d+(?:st|nd|rd|th)?[-/. ]*)?{_ENGLISH_MONTH}[-/., ]*\d[^гr]*(?:rd[^гr]*)?"
# A quick test that all those spellings pass, and most labels fail.
_LIKE_A_DATE = (
    rf"(?i)(\d+[-/.]\d+[-/.]|\d+[\wº°]{{0,2}}[-/. ]*(de )?{LETTER}{{3}}|{LETTER}{{3}}\D+\d+\D+"
    r"|\d{4}[年년]).*\d.*"
)
_DURATION = (
    r"^(?P<sign>-?)(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?$"
)

_SECONDS_PER = {"ms": 0.001, "s": 1, "D": SECONDS_A_DAY}
_MONTHS_PER = {"W": 12 / 52, "M": 1, "3M": 3, "6M": 6}  # Stata has exactly 52 weeks to a year
_SPREADSHEET_DAY_OF_1970 = 25_569
_START_OF_YEAR_1 = -62_135_596_800
_END_OF_YEAR_9999 = 253_402_300_799


class DateReadings(NamedTuple):
    """Texts read with the day first and with the month first, with NaN where one is no date."""

    dmy: Floats
    mdy: Floats
    short_year: Bools  # written with two digits
    year_first: Bools  # as a workbook's true dates are written
    foreign: Bools  # in another language than English

    @property
    def evident_order(self) -> str | None:
        """The order of day and month that reads more of the texts, if one does."""
        with_day_first = np.isfinite(self.dmy).sum()
        with_month_first = np.isfinite(self.mdy).sum()
        if with_day_first == with_month_first:
            return None
        return "dmy" if with_day_first > with_month_first else "mdy"

    def under(self, order: str) -> Floats:
        """The dates if day and month come in this order."""
        return self.dmy if order == "dmy" else self.mdy


def read_dates(texts: pa.Array, candidates: Bools) -> DateReadings:
    """Read the candidates among the texts as dates. A time zone is ignored: the clock stands."""
    unread = texts.filter(candidates)
    likely = matches(unread, _LIKE_A_DATE)
    unread = pc.utf8_lower(unread.filter(likely))
    unread_places = np.flatnonzero(candidates)[likely]
    short_year = np.zeros(len(texts), dtype=bool)
    year_first = np.zeros(len(texts), dtype=bool)
    foreign = np.zeros(len(texts), dtype=bool)
    if not len(unread_places):
        return DateReadings(_all_nan(texts), _all_nan(texts), short_year, year_first, foreign)

    dmy = np.full(len(texts), np.nan)
    mdy = np.full(len(texts), np.nan)
    for spelling in _SPELLINGS:
        parts = pc.extract_regex(unread, f"^{spelling}{_TIME}$")
        matched = as_mask(parts.is_valid())
        parts = parts.filter(matched)
        places = unread_places[matched]
        if len(places) and spelling not in (_YEAR_FIRST, _AMBIGUOUS):
            foreign[places] = ~matches(unread.filter(matched), _IN_ENGLISH)
        unread = unread.filter(~matched)
        unread_places = unread_places[~matched]
        if not len(places):
            continue
        year = _part(parts, "year")
        short_year[places] = year < 100
        year_first[places] = spelling == _YEAR_FIRST
        year = year + np.select([year <= CENTURY_PIVOT, year < 100], [2000, 1900], 0)
        month = _named_month(parts) if _MONTH_NAME in spelling else _part(parts, "month")
        day = _part(parts, "day")
        time = _time_of_day(parts)
        dmy[places] = _midnight(year, month, day) + time
        if spelling == _AMBIGUOUS:
            mdy[places] = _midnight(year, month=day, day=month) + time
        else:
            mdy[places] = dmy[places]
    return DateReadings(dmy, mdy, short_year, year_first, foreign)


def read_hours(texts: pa.Array, candidates: Bools) -> Floats:
    """The hours in those candidates that are written as 26:30 or 2:30:15, and else NaN."""
    parts = pc.extract_regex(texts.filter(candidates), _DURATION)
    matched = as_mask(parts.is_valid())
    if not matched.any():
        return _all_nan(texts)
    parts = parts.filter(matched)
    sign = np.where(as_mask(pc.equal(parts.field("sign"), "-")), -1, 1)
    hours = np.full(len(texts), np.nan)
    hours[np.flatnonzero(candidates)[matched]] = sign * _clock(parts, _part(parts, "hours")) / 3600
    return hours


def _all_nan(texts: pa.Array) -> Floats:
    return np.broadcast_to(np.nan, len(texts))  # takes no memory


def _part(parts: pa.StructArray, name: str) -> Floats:
    """One named group of a pattern as numbers, with 0 where the group is absent."""
    return pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.float64()).to_numpy()


def _named_month(parts: pa.StructArray) -> Floats:
    """The number of each month from 1, with 0 for a word that is no month."""
    names = parts.field("name").dictionary_encode()
    months = np.array([_month_named(name) for name in names.dictionary.to_pylist()], dtype=float)
    return months[names.indices.to_numpy()]


def _month_named(name: str) -> int:
    if name in MONTHS:
        return MONTHS[name]
    # Many more languages start a month's name as English does. Finnish November is no March.
    if re.fullmatch(_ENGLISH_MONTH, name) and not name.startswith("marras"):
        return MONTHS[name[:3]]
    return 0


def _midnight(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    """The start of each day, or NaN if there is no such day."""
    month_start = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    date = month_start.astype("datetime64[D]") + (day.astype(np.int64) - 1)
    exists = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == month_start)
    return np.where(exists, date.astype(np.int64) * float(SECONDS_A_DAY), np.nan)


def _clock(parts: pa.StructArray, hours: Floats) -> Floats:
    """The seconds in these hours and the pattern's minutes and seconds."""
    return hours * 3600 + _part(parts, "minutes") * 60 + _part(parts, "seconds")


def _time_of_day(parts: pa.StructArray) -> Floats:
    am = as_mask(pc.equal(parts.field("half"), "am"))
    pm = as_mask(pc.equal(parts.field("half"), "pm"))
    hours = _part(parts, "hours")
    return _clock(parts, np.where(am | pm, hours % 12 + 12 * pm, hours))


def numbers_as_dates(values: Floats) -> Floats:
    """Read numbers as dates: either written as 20240131, or a spreadsheet's count of days."""
    digits = np.where((values >= 1e7) & (values < 1e8), values, 0).astype(np.int64)
    written_out = _midnight(digits // 10_000, digits // 100 % 100, digits % 100)
    counted_days = (values - _SPREADSHEET_DAY_OF_1970) * SECONDS_A_DAY
    return np.where((values > 0) & (values < 100_000), counted_days, written_out)


def as_datetimes(seconds: Floats) -> np.ndarray:
    """Dates as NumPy's, to the nearest second."""
    return np.round(seconds).astype("datetime64[s]")


def day_of_month(seconds: Floats) -> np.ndarray:
    """Each date's day of the month, from 1."""
    dates = as_datetimes(seconds)
    return (dates - dates.astype("datetime64[M]")) // np.timedelta64(1, "D") + 1


def day_and_month_swapped(seconds: Floats) -> Floats:
    """Turn the 2nd of March into the 3rd of February. No day may be over 12."""
    months_since_1970 = as_datetimes(seconds).astype("datetime64[M]").astype(int)
    months_since_january = months_since_1970 % 12
    new_month = months_since_1970 - months_since_january + day_of_month(seconds) - 1
    month_start = new_month.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
    return month_start + months_since_january * SECONDS_A_DAY + seconds % SECONDS_A_DAY


def counted_from(values: Floats, unit: str, origin: str) -> np.ndarray:
    """Dates that are stored as a count of units since an origin, as NumPy's.

    Those outside the years 1 to 9999 become missing.
    """
    values = np.where(np.abs(values) < 1e15, values, np.nan)
    start = np.datetime64(origin, "s")
    if unit in _MONTHS_PER:
        weeks_into_year = values % 52 if unit == "W" else 0
        months = np.clip((values - weeks_into_year) * _MONTHS_PER[unit], -1e6, 1e6).round()
        month_start = start.astype("datetime64[M]") + months.astype("timedelta64[M]")
        seconds = (month_start - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        seconds = seconds + weeks_into_year * 7 * SECONDS_A_DAY
    else:
        seconds = values * _SECONDS_PER[unit] + start.astype(np.int64)
    in_range = (seconds >= _START_OF_YEAR_1) & (seconds <= _END_OF_YEAR_9999)
    return as_datetimes(np.where(in_range, seconds, np.nan))
