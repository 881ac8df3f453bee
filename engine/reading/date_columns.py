"""From a column of text to dates, and what only the whole table tells about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.arrays import Bools, Floats
from engine.columns.names import names_birth
from engine.notes import Column, Phrase
from engine.prose import counted, listing
from engine.reading.columns import TextColumn
from engine.reading.dates import (
    CENTURY_PIVOT,
    Dates,
    as_datetimes,
    day_and_month_swapped,
    day_of_month,
    numbers_as_dates,
)
from engine.reading.notes import Change, ReadingLog


def _in_words(seconds: float) -> str:
    return as_datetimes(np.array([seconds]))[0].item().strftime("%d %B %Y")


def _could_be_swapped(dates: Dates) -> Bools:
    """The full dates, if every one has a day that could be a month."""
    full = dates.year_first & np.isfinite(dates.dmy)
    return full & bool(full.any() and day_of_month(dates.dmy[full]).max() <= 12)


def half_converted(columns: Sequence[TextColumn]) -> list[str]:
    """A spreadsheet that expects the month first turns 03/02 into the 2nd of March, and leaves
    20/02 as text. Its sign: every text date has a day over 12, and no true date has."""
    texts, suspects = False, []
    for column in columns:
        dates = column.texts.dates
        if (read := np.isfinite(dates.dmy) | np.isfinite(dates.mdy)).any():
            typed = read & ~dates.year_first
            one_way = np.isnan(dates.dmy[typed]).all() or np.isnan(dates.mdy[typed]).all()
            texts |= bool(one_way and typed.any())
            full = dates.dmy[_could_be_swapped(dates)]
            # With no text of its own, a column must have too many early days for chance.
            spread = len(set(day_of_month(full))) > 2 and np.ptp(full) > 60 * 86400
            if (
                one_way
                and (typed.any() or (spread and len(full) > 3))
                and (day_and_month_swapped(full) != full).any()
            ):
                suspects.append(column.name)
    return suspects if texts else []


def shared_order(columns: Sequence[TextColumn]) -> str | None:
    orders = {column.texts.dates.evident_order for column in columns} - {None}
    return orders.pop() if len(orders) == 1 else None


def as_dates(
    column: TextColumn,
    values: Floats,
    shared: str | None,
    suspects: Sequence[str],
    notes: ReadingLog,
) -> np.ndarray | None:
    """None unless the column is dates. `values` are its texts as numbers."""
    name, dates, insisted = column.name, column.texts.dates, column.wanted == "date"
    given = column.options.date_order_of(name)
    swapped, given = given == "swapped", None if given == "swapped" else given
    seconds = dates.under(given or dates.evident_order or shared or "dmy")
    if insisted:
        seconds = np.where(np.isnan(values), seconds, numbers_as_dates(values))
    read = np.isfinite(seconds) & ~column.marked
    others = ~read & ~column.blank & ~column.marked
    if not insisted and (not read.any() or others.any()):
        if column.counts[read].sum() > column.counts[others].sum():
            notes.doubt(
                f"“{name}” is dates except for {column.tally(others)}. Set its type to date to "
                "count those as missing.",
                name,
                offers={"Count as missing": {"types": {name: "date"}}},
            )
        return None
    column.note_absent(read, notes)
    if not given and (differ := read & (dates.dmy != dates.mdy) & ~dates.year_first).any():
        _note_order(column, seconds, int(differ.argmax()), shared, notes)
    if swapped or name in suspects:
        seconds = _swap_back(column, seconds, swapped, suspects, notes)
    if (dates.short_year & read).any():
        notes.note(
            f"In “{name}”, two-digit years are read as {1901 + CENTURY_PIVOT} to "
            f"{2000 + CENTURY_PIVOT}."
        )
    return as_datetimes(np.where(read, seconds, np.nan))[column.codes]


def _note_order(
    column: TextColumn, seconds: Floats, i: int, shared: str | None, notes: ReadingLog
) -> None:
    text = f"In “{column.name}”, “{column.texts[i]}” is read as {_in_words(seconds[i])}."
    if column.texts.dates.evident_order:
        notes.note(text)
        return
    other, first = ("dmy", "day") if shared == "mdy" else ("mdy", "month")
    notes.doubt(
        f"{text} If the {first} comes first, set the order of the date.",
        column.name,
        offers={f"The {first} comes first": {"date_order": {column.name: other}}},
        change=Change("the order of day and month") if shared == "mdy" else None,
    )


def _swap_back(
    column: TextColumn, seconds: Floats, asked: bool, suspects: Sequence[str], notes: ReadingLog
) -> Floats:
    name, full = column.name, _could_be_swapped(column.texts.dates) & ~column.marked
    meant = seconds.copy()
    meant[full] = day_and_month_swapped(seconds[full])
    if not (moved := full & (meant != seconds)).any():
        notes.note(f"In “{name}”, no date can have had its day and month swapped.")
        return seconds
    i, rows = int(moved.argmax()), counted(column.counts[moved].sum(), "row")
    if asked:
        notes.note(
            f"In “{name}”, day and month were swapped back in {rows}: {_in_words(seconds[i])} "
            f"became {_in_words(meant[i])}."
        )
        return meant
    notes.doubt(
        f"In “{name}”, a spreadsheet seems to have swapped day and month in {rows}: dates with a "
        f"day over 12 are text, and the others are not. {_in_words(seconds[i])} would then be "
        f"{_in_words(meant[i])}. If so, set the order of the date to “swapped” for "
        f"{listing(suspects)}.",
        name,
        offers={"Swap them back": {"date_order": dict.fromkeys(suspects, "swapped")}},
        caveat=Phrase(
            "Day and month seem to be swapped in some dates of {column}.", column=Column(name)
        ),
    )
    return seconds


def settle_centuries(
    typed: dict[str, Any], columns: Sequence[TextColumn], notes: ReadingLog
) -> None:
    """Nobody is born years after the other dates in their row."""
    dated = {n: v for n, v in typed.items() if isinstance(v, np.ndarray) and v.dtype.kind == "M"}
    events = [values for name, values in dated.items() if not names_birth(name)]
    for column in columns if events else ():
        if column.name not in dated or not names_birth(column.name):
            continue
        born, latest = dated[column.name], np.fmax.reduce(events)
        latest = np.where(np.isnat(latest), np.fmax.reduce(latest), latest)
        late = born - latest > np.timedelta64(365, "D")
        if (late := late & column.texts.dates.short_year[column.codes]).any():
            months = born[late].astype("datetime64[M]")
            born[late] = (months - 1200).astype(born.dtype) + (born[late] - months)
            i = int(late.argmax())
            notes.doubt(
                f"In “{column.name}”, {counted(late.sum(), 'birth')} would follow the row's other "
                f"dates, so they are read as a century earlier: “{column.texts[column.codes[i]]}” "
                f"is in {born[i].item().year}. If that is wrong, write the years with four digits.",
                column.name,
                change=Change("the century of two-digit years"),
            )
