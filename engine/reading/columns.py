"""From a column of text to numbers or labels. Each distinct text is looked at once."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.arrays import Bools, Floats, Ints
from engine.columns.kinds import kind_of
from engine.columns.levels import natural_key
from engine.columns.missing_codes import missing_code_note, missing_codes
from engine.notes import Column, Phrase
from engine.prose import counted, listing
from engine.reading.absence import count_as_missing, keep_as_written, means_no_answer
from engine.reading.grid import matches
from engine.reading.notes import Change, ReadingLog
from engine.reading.numbers import SIGNS, read_numbers
from engine.reading.options import ReadOptions
from engine.reading.precision import as_typed
from engine.reading.spellings import usual_spellings
from engine.reading.texts import Texts

_LONG = "-?[0-9]{3}:.*"  # as a workbook's durations come
MOST_LABELS = 5000  # more than that is free text, which no model will use


def numbers_named(values: Sequence[object]) -> Floats:
    return read_numbers(pd.Series([str(value) for value in values], dtype="str")).point


def note_missing_codes(
    name: str, values: Floats, counts: Ints, options: ReadOptions, notes: ReadingLog
) -> None:
    settled = [str(value) for value in options.keep.get(name, ())]
    settled += [str(value) for value in notes.offered_as_missing(name)]
    for code, rows in missing_codes(values, counts).items():
        if f"{code:g}" not in settled:
            offers = count_as_missing(name, [f"{code:g}"])
            notes.doubt(missing_code_note(name, code, rows), name, offers=offers)


def note_no_answers(
    name: str, labels: Sequence[str], options: ReadOptions, notes: ReadingLog
) -> None:
    """For labels that stay categories, and may mean that there is no value."""
    settled = {
        str(value) for value in (*options.keep.get(name, ()), *options.missing.get(name, ()))
    }
    if found := [label for label in labels if label not in settled]:
        notes.doubt(
            f"In “{name}”, {listing(found, 4)} is kept as a category. If it means “not known”, "
            "mark it as missing.",
            name,
            offers=count_as_missing(name, found),
        )


def whole_if_possible(values: Floats) -> np.ndarray:
    whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if whole else values


class TextColumn:
    def __init__(self, name: str, codes: np.ndarray, texts: Texts, options: ReadOptions) -> None:
        self.name, self.codes, self.texts, self.options = name, codes, texts, options
        self.wanted = options.types.get(name)
        self.counts = np.bincount(codes, minlength=len(texts.empty))
        self.kept = self._among(options.keep.get(name, ()))
        self.marked = self._among(options.missing.get(name, ())) | texts.empty
        self.blank = (texts.missing | texts.unclear) & ~self.kept & ~self.marked

    def _among(self, values: Sequence[object]) -> Bools:
        texts, numbers = self.texts, self.texts.numbers
        if not values:
            return np.zeros(len(texts.empty), dtype=bool)
        read, named = numbers.under(numbers.evident_mark or "."), numbers_named(values)
        same_number = np.isin(read, named) | np.isin(as_typed(self.name, read, ReadingLog()), named)
        same_text = pd.Series(texts.written, dtype="str").isin(map(str, values)).to_numpy()
        return same_text | (same_number & ~texts.zero_led)  # 01 is not 1

    def tally(self, which: Bools) -> str:
        return f"{listing(self.texts.among(which), 4)} ({counted(self.counts[which].sum(), 'row')})"

    def note_absent(self, read: Bools, notes: ReadingLog) -> None:
        if (absent := ~read & ~self.marked).any():
            notes.note(f"In “{self.name}”, {self.tally(absent)} counts as missing.")

    def values(self, mark: str, either: bool) -> Floats:
        """Each text as a number. With `either`, cells may differ in their decimal mark."""
        numbers, values = self.texts.numbers, self.texts.numbers.under(mark)
        if either:
            values = np.where(np.isnan(values), np.fmin(numbers.point, numbers.comma), values)
        return values

    def as_numbers(
        self, values: Floats, mark: str, sure: bool, notes: ReadingLog
    ) -> np.ndarray | None:
        """None unless the column is numbers. `sure` says that the file settles the mark."""
        values = self._with_durations(values, notes)
        numeric = ~np.isnan(values) & ~self.marked
        only = numeric.any() and (numeric | self.blank | self.marked).all()
        if self.wanted != "number" and (self.wanted or not only or self._coded(numeric, notes)):
            return None
        self.note_absent(numeric, notes)
        if not self.options.decimal_of(self.name):
            self._note_mark(numeric, mark, sure, notes)
        self._note_signs(values, numeric, notes)
        values = as_typed(self.name, np.where(numeric, values, np.nan), notes)
        note_missing_codes(self.name, values, self.counts, self.options, notes)
        return whole_if_possible(values)[self.codes]

    def _with_durations(self, values: Floats, notes: ReadingLog) -> Floats:
        hours, timed = self.texts.hours, np.isfinite(self.texts.hours) & ~self.marked
        if not timed.any() or self.wanted not in (None, "number"):
            return values
        if not self.wanted:  # times of day stay labels
            lasting = (np.abs(hours) > 24).any() or matches(self.texts.written, _LONG)[timed].any()
            if not lasting:
                return values
            if (others := ~(timed | self.blank | self.marked)).any():
                notes.doubt(
                    f"“{self.name}” is durations except for {self.tally(others)}. Set its type to "
                    "number to have hours, with any words counted as missing.",
                    self.name,
                    offers={"Read as hours": {"types": {self.name: "number"}}},
                )
                return values
        i = int(timed.argmax())
        notes.note(
            f"“{self.name}” holds durations, given in hours: “{self.texts[i].removeprefix('0')}” "
            f"is {hours[i]:.4g}. If they are minutes and seconds, that is in minutes.",
            self.name,
            change=Change("durations", former_type="category"),
        )
        return np.where(timed, hours, values)

    def as_mixed(self, values: Floats, notes: ReadingLog) -> Any:
        """None unless the column is a quantity with some words in it."""
        numeric = ~np.isnan(values) & ~self.marked
        words = ~numeric & ~self.blank & ~self.marked
        if self.wanted or not words.any() or numeric.sum() < 4:
            return None
        # Spell the numbers plainly, so that later steps can tell them from the words.
        plain = pd.Series(self.texts.written, dtype="str")
        plain = plain.mask(numeric, pd.Series(values).map("{:.15g}".format))
        mixed = plain.mask(self.blank | self.marked).array.take(self.codes)
        if kind_of(pd.Series(mixed)) != "mixed":
            return None
        notes.doubt(
            f"“{self.name}” is numbers except for {self.tally(words)}. Set its type to number to "
            "count those as missing, or to category to keep every value.",
            self.name,
            offers={"Count as missing": {"types": {self.name: "number"}}},
        )
        return mixed

    def _coded(self, numeric: Bools, notes: ReadingLog) -> bool:
        if (codes := numeric & self.texts.code_like).any():
            notes.doubt(
                f"“{self.name}” has values such as “{self.texts[int(codes.argmax())]}”, so it is "
                "kept as labels. If it is a quantity, set its type to number.",
                self.name,
                offers={"Read as numbers": {"types": {self.name: "number"}}},
            )
        return bool(codes.any())

    def _note_mark(self, numeric: Bools, mark: str, sure: bool, notes: ReadingLog) -> None:
        point, comma, plain = self.texts.numbers
        if mark != ".":
            shown = numeric & np.isfinite(comma) & (point != comma)
        elif (shown := numeric & ~plain & np.isfinite(point)).any():
            shown[shown] = ["," in text for text in self.texts.among(shown)]
        if shown.any():
            i = int(shown.argmax())
            value, other = (point[i], comma[i]) if mark == "." else (comma[i], point[i])
            text = f"In “{self.name}”, “{self.texts[i]}” is read as {value:.15g}."
            if sure or np.isnan(other):
                notes.note(text)
            else:
                notes.doubt(
                    f"{text} It could be {other:.15g}: if so, set the decimal mark.",
                    self.name,
                    offers={f"It is {other:.15g}": {"decimal": {self.name: ",."[mark == ","]}}},
                )

    def _note_signs(self, values: Floats, numeric: Bools, notes: ReadingLog) -> None:
        if not (fancy := numeric & ~self.texts.numbers.plain).any():
            return
        written = "".join(self.texts.among(fancy))
        if signs := [sign for sign in SIGNS if sign in written]:
            notes.note(f"In “{self.name}”, the sign {listing(signs)} is dropped from the numbers.")
        bare = numeric & ~fancy & (values != 0)
        if (
            "%" in signs
            and bare.any()
            and np.median(np.abs(values[bare])) <= max(np.median(np.abs(values[fancy])) / 20, 1)
        ):
            notes.doubt(
                f"“{self.name}” has percentages, and also {self.tally(bare)} with no sign. If "
                "those are fractions, they are 100 times too small: correct them in the file.",
                self.name,
                caveat=Phrase(
                    "{column} seems to mix percentages with fractions.", column=Column(self.name)
                ),
            )

    def as_labels(self, notes: ReadingLog) -> Any:
        absent, texts = self.texts.missing & self.blank, self.texts.written
        if absent.any():
            notes.doubt(
                f"In “{self.name}”, {self.tally(absent)} counts as missing. If it is a real "
                "category, keep it as written.",
                self.name,
                offers=keep_as_written(self.name, self.texts.among(absent)),
            )
        gone, unclear = absent | self.marked, self.blank & ~absent
        if len(texts) <= MOST_LABELS:
            spelled = self._one_spelling(gone, notes)
            texts = pa.array(spelled, pa.large_string())
            unclear |= ~gone & np.array([means_no_answer(text) for text in spelled])
        found = list(dict.fromkeys(self.texts.among(unclear))) if unclear.any() else []
        note_no_answers(self.name, found, self.options, notes)
        labels = pd.array(texts.take(pa.array(self.codes, mask=gone[self.codes])), dtype="str")
        if self.wanted == "category":
            return pd.Categorical(labels, sorted(labels.dropna().unique(), key=natural_key))
        return labels

    def _one_spelling(self, gone: Bools, notes: ReadingLog) -> list[str]:
        texts = [unicodedata.normalize("NFC", text) for text in self.texts.written.to_pylist()]
        free = np.flatnonzero(~gone & ~self.kept).tolist()
        if merged := usual_spellings((texts[i], int(self.counts[i])) for i in free):
            notes.note(
                f"In “{self.name}”, {listing(merged, 4)} differ from another label only in case, "
                "spacing or a full stop, and were merged with it. Keep them as written to undo "
                "this."
            )
        return [merged.get(text, text) for text in texts]
