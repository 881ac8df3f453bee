"""From a column of text to dates, with what only the whole table tells about them.

Three things can be uncertain: whether the day or the month comes first, the century of a
two-digit year, and whether a spreadsheet has swapped day and month. The last happens when one
that expects the month first is given dates with the day first. It turns 03/02 into the 2nd of
March, and leaves 20/02 as text. So every text date then has a day over 12, and no true date has.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.columns.names import names_birth
from engine.notes import Column, Phrase
from engine.prose import counted, listing
from engine.reading.column_types.dates import (
    CENTURY_PIVOT,
    SECONDS_A_DAY,
    DateReadings,
    as_datetimes,
    day_and_month_swapped,
    day_of_month,
    numbers_as_dates,
)
from engine.reading.column_types.text_columns import TextColumn
from engine.reading.grid import matches
from engine.reading.missing import count_as_missing
from engine.reading.notes import Change, ReadingLog

_MONTHS_A_CENTURY = 1200
_EMPTY_MASK = (
    r"(?i)([ _.?*#x-]*|0+|9+|[dmyajt]+)([-/.]([ _.?*#x-]*|0+|9+|[dmyajt]+)){2}([ t][ _0:.-]*)?"
    r"|0{6}|0{8}|00?[-/.]0?1[-/.]1900|0?1[-/.]00?[-/.]1900|1900-01-00"  # a spreadsheet's day 0
)
_PLACEHOLDERS = np.array(
    [
        "1753-01-01",
        "1800-01-01",
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "9999-09-09",
        "9999-12-31",
    ],
    dtype="datetime64[s]",
).astype(float)
_NAMES_A_DATE = re.compile(
    r"(?i:(?<![a-z])(date|dt|dob|fecha)(?![a-z])|datum|дата|日期)|Date(?![a-z])"
)
_LIKELY_DATES = np.array(["1910-01-01", "2060-01-01"], dtype="datetime64[s]").astype(float)
_FAR_FROM_OTHERS = 5 * 365 * SECONDS_A_DAY


class DateHabits(NamedTuple):
    """What all the columns of a table together show about its dates."""

    order: str | None  # of day and month, if the columns that show theirs agree
    swapped_columns: list[str]  # in which a spreadsheet seems to have swapped the two

    @classmethod
    def of(cls, columns: Sequence[TextColumn]) -> "DateHabits":
        """Look over all the columns of a table."""
        orders = {column.texts.dates.evident_order for column in columns} - {None}
        order = orders.pop() if len(orders) == 1 else None
        return cls(order, _swapped_columns(columns))


def as_dates(
    column: TextColumn, numbers: Floats, habits: DateHabits, log: ReadingLog
) -> np.ndarray | None:
    """The rows as dates, or None if the column is something else.

    `numbers` are its texts as numbers, which become dates too if the user has set that type.
    """
    name = column.name
    dates = column.texts.dates
    given_order = column.options.date_order_of(name)
    swap_asked = given_order == "swapped"
    if swap_asked:
        given_order = None
    seconds = dates.under(given_order or dates.evident_order or habits.order or "dmy")
    if column.wanted_type == "date":
        seconds = np.where(np.isnan(numbers), seconds, numbers_as_dates(numbers))
    read = np.isfinite(seconds) & ~column.absent
    others = column.other_than(read)
    masks = _empty_masks(column, others) if read.any() else np.zeros_like(others)
    others &= ~masks
    if column.wanted_type != "date" and (not read.any() or others.any()):
        if column.counts[read].sum() > column.counts[others].sum():
            log.doubt(
                f"“{name}” is dates except for {column.tally(others)}. Set its type to date to "
                "count those as missing.",
                name,
                offers={"Count as missing": {"types": {name: "date"}}},
            )
        return None

    column.note_unread(read | masks, log)
    _note_spellings(column, seconds, read, masks, log)
    _doubt_placeholders(column, seconds, read, log)
    if not given_order:
        _note_order(column, seconds, read, habits, log)
    if swap_asked or name in habits.swapped_columns:
        seconds = _settle_swap(column, seconds, swap_asked, habits, log)
    if (dates.short_year & read).any():
        log.note(
            f"In “{name}”, two-digit years are read as {1901 + CENTURY_PIVOT} to "
            f"{2000 + CENTURY_PIVOT}.",
            name,
        )
    return as_datetimes(np.where(read, seconds, np.nan))[column.codes]


def doubt_dates_as_numbers(column: TextColumn, numbers: Floats, log: ReadingLog) -> None:
    """Point out a column of numbers whose name and sizes suggest dates that lost their format."""
    if column.wanted_type or not _NAMES_A_DATE.search(column.name):
        return
    given = np.isfinite(numbers) & ~column.absent
    seconds = numbers_as_dates(numbers[given])
    earliest, latest = _LIKELY_DATES
    if not ((seconds > earliest) & (seconds < latest)).all():
        return
    example = column.texts[int(given.argmax())]
    log.doubt(
        f"“{column.name}” is read as numbers, but may be dates: “{example}” would be "
        f"{_in_words(seconds[0])}. If so, set its type to date.",
        column.name,
        offers={"Read as dates": {"types": {column.name: "date"}}},
    )


def _empty_masks(column: TextColumn, others: Bools) -> Bools:
    """Those of the other texts that are a form's field for a date, with nothing filled in."""
    masks = others.copy()
    if others.any():
        masks[others] = matches(column.texts.written.filter(others), _EMPTY_MASK)
    return masks


def _note_spellings(
    column: TextColumn, seconds: Floats, read: Bools, masks: Bools, log: ReadingLog
) -> None:
    """Note the empty masks and the foreign dates. Either once kept a column from being dates."""
    name = column.name
    former_type = None if column.wanted_type else "category"
    if masks.any():
        change = Change("empty date fields", former_type=former_type, since=3)
        log.note(
            f"In “{name}”, {column.tally(masks)} is a date left empty, and counts as missing.",
            name,
            change=change if former_type else None,
        )
    foreign = read & column.texts.dates.foreign
    if foreign.any():
        i = int(foreign.argmax())
        log.note(
            f"In “{name}”, “{column.texts[i]}” is read as {_in_words(seconds[i])}.",
            name,
            change=Change("dates in other languages", former_type=former_type, since=3),
        )


def _doubt_placeholders(column: TextColumn, seconds: Floats, read: Bools, log: ReadingLog) -> None:
    """Point out the dates that databases write for "none", if no other date is near them."""
    placeholders = read & np.isin(seconds, _PLACEHOLDERS) & ~column.kept
    real = read & ~placeholders
    if not placeholders.any() or not real.any():
        return
    gaps = np.abs(seconds[real] - seconds[placeholders][:, None])
    if gaps.min() > _FAR_FROM_OTHERS:
        log.doubt(
            f"“{column.name}” has {column.tally(placeholders)}, far from its other dates. If it "
            "stands for no date, mark it as missing.",
            column.name,
            offers=count_as_missing(column.name, column.texts.among(placeholders)),
        )


def _in_words(seconds: float) -> str:
    return as_datetimes(np.array([seconds]))[0].item().strftime("%d %B %Y")


def _note_order(
    column: TextColumn, seconds: Floats, read: Bools, habits: DateHabits, log: ReadingLog
) -> None:
    """Show how a date was read whose meaning depends on the order of day and month."""
    dates = column.texts.dates
    depends_on_order = read & (dates.dmy != dates.mdy) & ~dates.year_first
    if not depends_on_order.any():
        return
    i = int(depends_on_order.argmax())
    text = f"In “{column.name}”, “{column.texts[i]}” is read as {_in_words(seconds[i])}."
    if dates.evident_order:
        log.note(text, column.name)
        return
    month_first = habits.order == "mdy"  # the first reader did not look at the other columns
    other_order = "dmy" if month_first else "mdy"
    other_first = "day" if month_first else "month"
    log.doubt(
        f"{text} If the {other_first} comes first, set the order of the date.",
        column.name,
        offers={f"The {other_first} comes first": {"date_order": {column.name: other_order}}},
        change=Change("the order of day and month") if month_first else None,
    )


# Day and month that a spreadsheet swapped


def _swapped_columns(columns: Sequence[TextColumn]) -> list[str]:
    suspects = []
    some_were_left_as_text = False
    for column in columns:
        dates = column.texts.dates
        is_date = np.isfinite(dates.dmy) | np.isfinite(dates.mdy)
        if not is_date.any():
            continue
        as_text = is_date & ~dates.year_first
        all_days_over_12 = np.isnan(dates.dmy[as_text]).all() or np.isnan(dates.mdy[as_text]).all()
        if not all_days_over_12:
            continue
        if as_text.any():
            some_were_left_as_text = True
        true_dates = dates.dmy[_could_be_swapped(dates)]
        has_sign = as_text.any() or _too_early_for_chance(true_dates)
        if has_sign and (day_and_month_swapped(true_dates) != true_dates).any():
            suspects.append(column.name)
    return suspects if some_were_left_as_text else []


def _could_be_swapped(dates: DateReadings) -> Bools:
    """The true dates if every one of them has a day that could be a month, and else none."""
    true_dates = dates.year_first & np.isfinite(dates.dmy)
    if true_dates.any() and day_of_month(dates.dmy[true_dates]).max() > 12:
        return np.zeros_like(true_dates)
    return true_dates


def _too_early_for_chance(seconds: Floats) -> bool:
    """Whether dates that all fall early in a month are too many and too varied for that."""
    if len(seconds) <= 3 or len(set(day_of_month(seconds))) <= 2:
        return False
    return bool(np.ptp(seconds) > 60 * SECONDS_A_DAY)


def _settle_swap(
    column: TextColumn, seconds: Floats, asked: bool, habits: DateHabits, log: ReadingLog
) -> Floats:
    """The dates with day and month swapped back if the user asked. Otherwise that is offered."""
    name = column.name
    swappable = _could_be_swapped(column.texts.dates) & ~column.absent
    meant = seconds.copy()
    meant[swappable] = day_and_month_swapped(seconds[swappable])
    moved = swappable & (meant != seconds)
    if not moved.any():
        log.note(f"In “{name}”, no date can have had its day and month swapped.", name)
        return seconds
    i = int(moved.argmax())
    rows = counted(column.counts[moved].sum(), "row")
    if asked:
        log.note(
            f"In “{name}”, day and month were swapped back in {rows}: {_in_words(seconds[i])} "
            f"became {_in_words(meant[i])}.",
            name,
        )
        return meant
    log.doubt(
        f"In “{name}”, a spreadsheet seems to have swapped day and month in {rows}: dates with a "
        f"day over 12 are text, and the others are not. {_in_words(seconds[i])} would then be "
        f"{_in_words(meant[i])}. If so, set the order of the date to “swapped” for "
        f"{listing(habits.swapped_columns)}.",
        name,
        offers={"Swap them back": {"date_order": dict.fromkeys(habits.swapped_columns, "swapped")}},
        caveat=Phrase(
            "Day and month seem to be swapped in some dates of {column}.", column=Column(name)
        ),
    )
    return seconds


# The century of a birth


def settle_centuries(typed: dict[str, Any], columns: Sequence[TextColumn], log: ReadingLog) -> None:
    """Move a birth with a two-digit year back a century if it is long after the row's other dates.

    The arrays in `typed`, which holds each column's values by name, are changed in place.
    """
    dates = {
        name: values
        for name, values in typed.items()
        if isinstance(values, np.ndarray) and values.dtype.kind == "M"
    }
    events = [values for name, values in dates.items() if not names_birth(name)]
    if not events:
        return
    for column in columns:
        if column.name in dates and names_birth(column.name):
            _move_late_births(column, dates[column.name], events, log)


def _move_late_births(
    column: TextColumn, births: np.ndarray, events: list[np.ndarray], log: ReadingLog
) -> None:
    latest = np.fmax.reduce(events)
    latest = np.where(np.isnat(latest), np.fmax.reduce(latest), latest)  # or the table's latest
    short_year = column.texts.dates.short_year[column.codes]
    late = short_year & (births - latest > np.timedelta64(365, "D"))
    if not late.any():
        return
    months = births[late].astype("datetime64[M]")
    births[late] = (months - _MONTHS_A_CENTURY).astype(births.dtype) + (births[late] - months)
    i = int(late.argmax())
    log.doubt(
        f"In “{column.name}”, {counted(late.sum(), 'birth')} would follow the row's other "
        f"dates, so they are read as a century earlier: “{column.texts[column.codes[i]]}” "
        f"is in {births[i].item().year}. If that is wrong, write the years with four digits.",
        column.name,
        change=Change("the century of two-digit years"),
    )
