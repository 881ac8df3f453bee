"""Ranges, scores and codes that a spreadsheet has turned into dates.

Typed into a spreadsheet, 5-9 becomes the 9th of May or the 5th of September, and 10-14 may become
October 2014. But 0-4 and 15-19 can be no dates, and stay. Those that stayed show what the others
were: a range rises and overlaps no other, and a score such as 3/5 shares a part with the rest.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from engine.arrays import Bools
from engine.reading.column_types.dates import SECONDS_A_DAY, as_datetimes
from engine.reading.column_types.months import LETTER, MONTHS
from engine.reading.column_types.text_columns import TextColumn
from engine.reading.missing import keep_as_written
from engine.reading.notes import Change, ReadingLog

_PAIR = re.compile(r"(0|[1-9]\d{0,2})( ?[-–/] ?)(0|[1-9]\d{0,2})")
_OPEN_RANGE = re.compile(r"[<>≤≥]=? ?\d+|\d+ ?\+")
_CODE = re.compile(r"[A-Z][A-Z0-9-]*\d[A-Z0-9]*")  # as genes are named
# How a spreadsheet shows such a date, and so saves it in a text file: 9-May, or Oct-14.
_NUMBER_AND_MONTH = re.compile(rf"(?P<number>\d\d?)[-. ]+(?P<month>{LETTER}{{3,5}})\.?")
_MONTH_AND_NUMBER = re.compile(rf"(?P<month>{LETTER}{{3,5}})[-. ]+(?P<number>\d\d?)")
_MOST_TEXTS = 200
_MOST_DATES = 30
_LEAST_SHARE_UNCHANGED = 0.1


class _Pair(NamedTuple):
    first: int
    second: int

    @property
    def could_be_a_date(self) -> bool:
        return 1 <= min(self) <= 12 and max(self) <= 31

    def overlaps(self, other: "_Pair") -> bool:
        return self != other and self.first < other.second and other.first < self.second

    def adjoins(self, other: "_Pair") -> bool:
        return self.first - other.second in (0, 1) or other.first - self.second in (0, 1)


def without_false_dates(column: TextColumn, log: ReadingLog) -> TextColumn:
    """The column with its dates turned back into ranges or scores, or else the very same column."""
    texts = column.texts
    if column.wanted_type not in (None, "category") or len(texts) > _MOST_TEXTS:
        return column
    is_date = np.isfinite(texts.dates.dmy) | np.isfinite(texts.dates.mdy)
    if not is_date.any() and not texts.digit_led.any():
        return column
    is_number = np.isfinite(texts.numbers.point) | np.isfinite(texts.numbers.comma)
    in_play = column.other_than(is_number) & ~column.kept
    if not (in_play & (texts.digit_led | is_date)).any() or not (in_play & ~is_date).any():
        return column
    written = texts.written.to_pylist()
    origins = {i: _origins(column, i) for i in np.flatnonzero(in_play).tolist()}
    origins = {i: pairs for i, pairs in origins.items() if pairs}
    if not 0 < len(origins) <= _MOST_DATES:
        return column

    converted = np.isin(np.arange(len(texts)), list(origins))
    restored = _restored(column, written, origins)
    if not restored:
        _doubt_codes(column, written, converted, in_play & ~converted, log)
        return column
    values = {written[i]: text for i, text in restored.items()}
    examples = ", ".join(f"“{date}” as “{text}”" for date, text in list(values.items())[:4])
    log.doubt(
        f"In “{column.name}”, a spreadsheet seems to have turned {len(values)} of the values into "
        f"dates. They are read as they were probably typed: {examples}. If that is wrong, keep "
        "them as written.",
        column.name,
        offers=keep_as_written(column.name, list(values)),
        change=Change("ranges that a spreadsheet turned into dates", values=values, since=3),
    )
    return column.respelled(
        pa.array([values.get(text, text) for text in written], pa.large_string())
    )


def _origins(column: TextColumn, i: int) -> list[_Pair]:
    """The pairs of numbers from which a spreadsheet could have made this text, if it is a date."""
    dates = column.texts.dates
    pairs = []
    for seconds in (dates.mdy[i], dates.dmy[i]):
        if seconds % SECONDS_A_DAY == 0:  # a date, and one without a time
            date = as_datetimes(np.array([seconds]))[0].item()
            if isinstance(date, int):  # before the year 1
                continue
            pairs += [_Pair(date.month, date.day), _Pair(date.day, date.month)]
            if date.day == 1:
                pairs.append(_Pair(date.month, date.year % 100))
    text = column.texts[i].lower()
    shown = _NUMBER_AND_MONTH.fullmatch(text) or _MONTH_AND_NUMBER.fullmatch(text)
    if shown and shown["month"] in MONTHS:
        pair = _Pair(MONTHS[shown["month"]], int(shown["number"]))
        pairs += [pair, _Pair(pair.second, pair.first)]
    return pairs


def _restored(
    column: TextColumn, written: list[str], origins: dict[int, list[_Pair]]
) -> dict[int, str]:
    """What each date was typed as. It is empty unless the other texts bear that out."""
    matches = [_PAIR.fullmatch(text) for text in written]
    is_open = np.array([bool(_OPEN_RANGE.fullmatch(text)) for text in written])
    unchanged = is_open | np.array([match is not None for match in matches])
    unchanged_rows = column.counts[unchanged].sum()
    date_rows = column.counts[list(origins)].sum()
    if unchanged_rows < _LEAST_SHARE_UNCHANGED * column.counts[~column.absent].sum():
        return {}
    pairs = [_Pair(int(match[1]), int(match[3])) for match in matches if match]
    signs = Counter(match[2] for match in matches if match)
    sign = signs.most_common(1)[0][0] if signs else "-"
    all_rise = all(pair.first <= pair.second for pair in pairs)
    # A spreadsheet would have converted 5/3 too. So among many dates, that is a slip of the pen.
    some_had_to_stay = is_open.any() or not all(pair.could_be_a_date for pair in pairs)
    if date_rows > unchanged_rows and not some_had_to_stay:
        return {}
    if not pairs and not _share_a_year(column, list(origins)):
        return {}
    are_ranges = all_rise and "/" not in sign

    def misfit(pair: _Pair) -> tuple[int, ...]:
        """Lower is likelier. The first entry is 0 if the pair suits the others."""
        falls = all_rise and pair.first > pair.second
        if are_ranges:
            overlaps = sum(map(pair.overlaps, pairs))
            neighbours = sum(map(pair.adjoins, pairs))
            return (falls or overlaps > 0, falls, overlaps, -neighbours)
        shared = sum(pair.first == first or pair.second == second for first, second in pairs)
        return (falls or not shared, falls, -shared)

    restored = {}
    for i, candidates in sorted(origins.items(), key=lambda item: len(set(item[1]))):
        best = min(candidates, key=misfit)
        # Where dates are the rule, one that suits nothing shows that they are real.
        if misfit(best)[0] and date_rows > unchanged_rows:
            return {}
        if are_ranges:
            pairs.append(best)
        restored[i] = f"{best.first}{sign}{best.second}"
    return restored


def _share_a_year(column: TextColumn, places: list[int]) -> bool:
    """Whether the dates are of one year, as a spreadsheet gives to all that were typed in it."""
    seconds = column.texts.dates.dmy[places]
    years = as_datetimes(seconds[np.isfinite(seconds)]).astype("datetime64[Y]")
    return len(set(years)) <= 1


def _doubt_codes(
    column: TextColumn, written: list[str], converted: Bools, others: Bools, log: ReadingLog
) -> None:
    """Point out a few dates among codes, as SEPT2 becomes. What was typed cannot be told."""
    is_code = others & np.array([bool(_CODE.fullmatch(text)) for text in written])
    if column.counts[is_code].sum() > column.counts[converted | (others & ~is_code)].sum():
        log.doubt(
            f"“{column.name}” has {column.tally(converted)} among its codes. A spreadsheet may "
            "have turned codes such as SEPT2 into dates: if so, correct them in the file.",
            column.name,
        )
