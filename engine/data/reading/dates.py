"""Dates in their usual spellings."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.solver.jit import Floats

CENTURY_PIVOT = 30  # a two-digit year up to this is 20xx
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_TIME = (
    r"(?:[t ,:]+(?P<time>\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?)\s*(?P<half>[ap]m)?"
    r"\s*(?:z|[+-]\d{2}:?\d{2})?)?"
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
    short_years: bool

    @property
    def evident_order(self) -> str | None:
        dmy, mdy = np.isfinite(self.dmy).sum(), np.isfinite(self.mdy).sum()
        return None if dmy == mdy else "dmy" if dmy > mdy else "mdy"

    def under(self, order: str) -> Floats:
        return self.dmy if order == "dmy" else self.mdy


def read_dates(texts: pd.Series) -> Dates:
    """Any time zone is ignored: the clock time stands as written."""
    dmy, mdy, short = np.full(len(texts), np.nan), np.full(len(texts), np.nan), False
    left = texts[texts.str.fullmatch(_LOOKS_LIKE)].str.lower()
    for spelling in _SPELLINGS:
        pattern = spelling + _TIME
        matches = left.str.fullmatch(pattern)
        parts, left = left[matches].str.extract(f"^{pattern}$"), left[~matches]
        if parts.empty:
            continue
        year = parts["year"].astype(int)
        short |= bool((year < 100).any())
        year += np.where(year <= CENTURY_PIVOT, 2000, np.where(year < 100, 1900, 0))
        if "name" in parts:
            parts["month"] = parts["name"].map(_MONTHS)
        for target, (day, month) in ((dmy, ("first", "second")), (mdy, ("second", "first"))):
            day, month = (day, month) if "first" in parts else ("day", "month")
            target[parts.index] = _seconds(year, parts[month], parts[day]) + _time_of_day(parts)
    return Dates(dmy, mdy, short)


def _seconds(year: pd.Series, month: pd.Series, day: pd.Series) -> Floats:
    months, days = month.astype(float).fillna(0).to_numpy(int), day.to_numpy(int)
    start = ((year.to_numpy() - 1970) * 12 + months - 1).astype("datetime64[M]")
    date = start.astype("datetime64[D]") + (days - 1)
    real = (months >= 1) & (months <= 12) & (date.astype("datetime64[M]") == start)
    return np.where(real, date.astype(np.int64) * 86400.0, np.nan)


def _time_of_day(parts: pd.DataFrame) -> Floats:
    clock = (
        parts["time"]
        .fillna("0:0")
        .str.split(":", expand=True)
        .astype(float)
        .fillna(0)
        .to_numpy(copy=True)
    )
    half = parts["half"].fillna("").to_numpy()
    clock[:, 0] = np.where(half == "", clock[:, 0], clock[:, 0] % 12 + 12 * (half == "pm"))
    return clock @ np.array([3600.0, 60.0, 1.0])[: clock.shape[1]]


def numbers_as_dates(values: Floats) -> Floats:
    """Seconds, for dates written 20240131 or as a spreadsheet's count of days."""
    written = pd.Series(np.where((values >= 1e7) & (values < 1e8), values, 0).astype(np.int64))
    compact = _seconds(written // 10_000, written // 100 % 100, written % 100)
    return np.where((values > 0) & (values < 100_000), (values - 25_569) * 86400, compact)


def as_datetimes(seconds: Floats) -> pd.Series:
    return pd.Series(np.round(seconds)).astype("datetime64[s]")
