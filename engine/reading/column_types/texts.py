"""What a column's distinct texts could mean.

The texts of many columns are read in one batch, since each call of a string function has a cost of
its own that dwarfs the work on a short column.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Floats
from engine.reading.column_types.dates import DateReadings, read_dates, read_hours
from engine.reading.column_types.numbers import NumberReadings, read_numbers
from engine.reading.grid import as_mask, matches
from engine.reading.missing import MISSING, MISSING_AMONG_NUMBERS

_BATCH_TEXTS = 100_000


@dataclass(frozen=True, eq=False)
class DistinctTexts:
    """Some texts, with every way of reading them. Each array has one entry for each text.

    Attributes:
        written: The texts themselves.
        numbers: The texts as numbers.
        dates: The texts as dates.
        hours: The texts as durations, where they are written as 26:30.
        empty: Which are empty.
        missing: Which are "NA" or the like.
        unclear: Which would be missing among numbers, but may be an answer among labels.
        zero_led: Which start with a zero and another digit.
        code_like: Which have digits that a number would spoil: 01 beside 1, or a 17-digit id.
        digit_led: Which start as a number does, but are no plain one: "82 kg", "<5" or "5-9".
        worded: Which of those go on with a letter or a sign such as °, as a unit would.
    """

    written: pa.Array
    numbers: NumberReadings
    dates: DateReadings
    hours: Floats
    empty: Bools
    missing: Bools
    unclear: Bools
    zero_led: Bools
    code_like: Bools
    digit_led: Bools
    worded: Bools

    @classmethod
    def read(cls, written: pa.Array) -> "DistinctTexts":
        """Read these texts in every way."""
        lower_case = pc.utf8_lower(written)
        numbers = read_numbers(pd.Series(written, dtype="str"))
        digit_led = _contain(written, "^[-+−<>≤≥=., ]*[0-9]", among=~numbers.plain)
        return cls(
            written=written,
            numbers=numbers,
            dates=read_dates(written, ~numbers.plain),
            hours=read_hours(written, ~numbers.plain),
            empty=as_mask(pc.equal(written, "")),
            missing=_is_among(lower_case, MISSING),
            unclear=_is_among(lower_case, MISSING_AMONG_NUMBERS),
            zero_led=matches(written, "(?s)0[0-9].*"),
            code_like=matches(written, "0[0-9]+|[0-9]{16,}"),
            digit_led=digit_led,
            worded=_contain(written, "[0-9].*[^-–+0-9.,:/% ]", among=digit_led),
        )

    def __len__(self) -> int:
        return len(self.empty)

    def __getitem__(self, i: int) -> str:
        return self.written[int(i)].as_py()

    def among(self, which: Bools) -> list[str]:
        """The texts that a mask selects."""
        return self.written.filter(which).to_pylist()

    def sliced(self, part: slice) -> "DistinctTexts":
        """A run of these texts, with their readings."""
        return DistinctTexts(
            written=self.written[part],
            numbers=NumberReadings._make(values[part] for values in self.numbers),
            dates=DateReadings._make(values[part] for values in self.dates),
            hours=self.hours[part],
            empty=self.empty[part],
            missing=self.missing[part],
            unclear=self.unclear[part],
            zero_led=self.zero_led[part],
            code_like=self.code_like[part],
            digit_led=self.digit_led[part],
            worded=self.worded[part],
        )


class EncodedColumn(NamedTuple):
    """A column as its distinct texts, and each row's place among them."""

    name: str
    codes: np.ndarray
    texts: DistinctTexts


def encode_columns(columns: Iterable[tuple[str, pa.Array]]) -> Iterator[EncodedColumn]:
    """Reduce each named column to its distinct texts, and read those."""
    batch: list[tuple[str, pa.DictionaryArray]] = []
    batch_texts = 0
    for name, cells in columns:
        encoded = cells.dictionary_encode()
        batch.append((name, encoded))
        batch_texts += len(encoded.dictionary)
        if batch_texts >= _BATCH_TEXTS:
            yield from _read_batch(batch)
            batch = []
            batch_texts = 0
    if batch:
        yield from _read_batch(batch)


def _read_batch(batch: list[tuple[str, pa.DictionaryArray]]) -> Iterator[EncodedColumn]:
    texts = DistinctTexts.read(pa.concat_arrays([encoded.dictionary for _, encoded in batch]))
    start = 0
    for name, encoded in batch:
        stop = start + len(encoded.dictionary)
        yield EncodedColumn(name, encoded.indices.to_numpy(), texts.sliced(slice(start, stop)))
        start = stop


def _contain(texts: pa.Array, pattern: str, among: Bools) -> Bools:
    contain = among.copy()
    contain[among] = as_mask(pc.match_substring_regex(texts.filter(among), pattern))
    return contain


def _is_among(texts: pa.Array, words: list[str]) -> Bools:
    return as_mask(pc.is_in(texts, pa.array(words, pa.large_string())))
