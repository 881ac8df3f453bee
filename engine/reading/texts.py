"""What a column's distinct texts could mean. Many columns are looked at in one go, since each
call of a string function has a cost of its own that dwarfs a short column's."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Floats
from engine.reading.absence import MISSING, MISSING_AMONG_NUMBERS
from engine.reading.dates import Dates, read_dates, read_hours
from engine.reading.grid import flags, matches
from engine.reading.numbers import Readings, read_numbers

BATCH = 100_000  # distinct texts


@dataclass(frozen=True, eq=False)
class Texts:
    written: pa.Array
    numbers: Readings
    dates: Dates
    hours: Floats  # of those written 26:30
    empty: Bools
    missing: Bools  # "NA" and the like
    unclear: Bools  # missing among numbers, but perhaps an answer among labels
    zero_led: Bools
    code_like: Bools  # digits that a number would spoil: 01 beside 1, or a 17-digit id

    @classmethod
    def of(cls, written: pa.Array) -> "Texts":
        series, small = pd.Series(written, dtype="str"), pc.utf8_lower(written)
        missing, unclear = (
            flags(pc.is_in(small, pa.array(words, pa.large_string())))
            for words in (MISSING, MISSING_AMONG_NUMBERS)
        )
        numbers = read_numbers(series)
        return cls(
            written,
            numbers,
            read_dates(written, ~numbers.plain),
            read_hours(written, ~numbers.plain),
            flags(pc.equal(written, "")),
            missing,
            unclear,
            matches(written, "(?s)0[0-9].*"),
            matches(written, "0[0-9]+|[0-9]{16,}"),
        )

    def part(self, which: slice) -> "Texts":
        def cut(values: Any) -> Any:
            return type(values)(*map(cut, values)) if isinstance(values, tuple) else values[which]

        return Texts(*(cut(getattr(self, field.name)) for field in fields(self)))

    def __getitem__(self, i: int) -> str:
        return self.written[int(i)].as_py()

    def among(self, which: Bools) -> list[str]:
        return self.written.filter(which).to_pylist()


def distinct_texts(
    columns: Iterable[tuple[str, pa.Array]],
) -> Iterator[tuple[str, np.ndarray, Texts]]:
    """Each column's name, its rows' places among its distinct texts, and those."""
    batch: list[tuple[str, pa.DictionaryArray]] = []

    def finish() -> Iterator[tuple[str, np.ndarray, Texts]]:
        parts = [coded.dictionary for _, coded in batch]
        texts, edges = Texts.of(pa.concat_arrays(parts)), np.cumsum([0, *map(len, parts)]).tolist()
        for (name, coded), edge in zip(batch, pairwise(edges), strict=True):
            yield name, coded.indices.to_numpy(), texts.part(slice(*edge))
        batch.clear()

    size = 0
    for name, cells in columns:
        batch.append((name, cells.dictionary_encode()))
        if (size := size + len(batch[-1][1].dictionary)) >= BATCH:
            yield from finish()
            size = 0
    if batch:
        yield from finish()
