"""From a column of text to numbers or labels."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.arrays import Bools, Floats
from engine.columns import beyond_limits
from engine.columns.kinds import kind_of
from engine.columns.levels import natural_key
from engine.columns.orders import usual_order
from engine.notes import Column, Phrase
from engine.prose import counted, listing
from engine.reading.column_types.numbers import SIGNS, numbers_named, whole_if_possible
from engine.reading.column_types.texts import DistinctTexts, EncodedColumn
from engine.reading.column_types.yes_no import MOST_SPELLINGS, usual_answers
from engine.reading.grid import matches
from engine.reading.missing import (
    doubt_missing_codes,
    doubt_no_answers,
    keep_as_written,
    means_no_answer,
)
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions
from engine.reading.precision import as_typed, without_noise

_WORKBOOK_DURATION = "-?[0-9]{3}:.*"  # `native/workbooks.py` gives these three digits of hours
_MOST_LABELS = 5000  # more than that is free text, which no model will use
_LEAST_NUMBERS_AMONG_WORDS = 4
_LEAST_NUMBERS_AMONG_LIMITS = 6  # fewer may be the categories 1, 2, 3 and >3


class TextColumn:
    """A column of text whose type is still to be decided.

    Every mask here, and every array of `numbers`, has one entry for each distinct text. Only the
    methods named `as_…` return one value for each row.

    Attributes:
        name: The column's name.
        codes: Each row's place among the distinct texts.
        texts: Those texts, with every way of reading them.
        counts: The number of rows with each.
        options: The user's corrections.
        wanted_type: The type that the user has set, if any.
        kept: The texts that the user wants kept as written.
        absent: The texts that are certainly missing: the empty one, and those the user marked.
        maybe_absent: The other texts, such as "NA" or "none", that are missing among numbers.
    """

    def __init__(self, encoded: EncodedColumn, options: ReadOptions) -> None:
        self.name, self.codes, self.texts = encoded
        self.counts = np.bincount(self.codes, minlength=len(self.texts))
        self.options = options
        self.wanted_type = options.types.get(self.name)
        self.kept = self._named_by(options.keep.get(self.name, ()))
        self.absent = self._named_by(options.missing.get(self.name, ())) | self.texts.empty
        self.maybe_absent = (self.texts.missing | self.texts.unclear) & ~self.kept & ~self.absent

    def _named_by(self, values: Sequence[object]) -> Bools:
        """The texts that the user means by these values: the same text, or the same number."""
        if not values:
            return np.zeros(len(self.texts), dtype=bool)
        readings = self.texts.numbers
        numbers = readings.under(readings.evident_mark or ".")
        named = numbers_named(values)
        same_number = np.isin(numbers, named) | np.isin(without_noise(numbers), named)
        same_text = pd.Series(self.texts.written, dtype="str").isin(map(str, values)).to_numpy()
        return same_text | (same_number & ~self.texts.zero_led)  # 01 is not 1

    def respelled(self, texts: pa.Array) -> "TextColumn":
        """This column with another text in the place of each. Some may then be equal."""
        encoded = EncodedColumn(self.name, self.codes, DistinctTexts.read(texts))
        column = TextColumn(encoded, self.options)
        column.absent |= self.absent
        column.maybe_absent &= ~self.absent
        return column

    def other_than(self, readable: Bools) -> Bools:
        """The texts that hold some value, but not one of the `readable` kind."""
        return ~(readable | self.maybe_absent | self.absent)

    def tally(self, which: Bools) -> str:
        """Quote some texts for a note, with the number of their rows."""
        return f"{listing(self.texts.among(which), 4)} ({counted(self.counts[which].sum(), 'row')})"

    def note_unread(self, read: Bools, log: ReadingLog) -> None:
        """Note that the texts which were not `read` as numbers or dates count as missing."""
        unread = ~read & ~self.absent
        if unread.any():
            log.note(f"In “{self.name}”, {self.tally(unread)} counts as missing.", self.name)

    # Numbers

    def numbers_under(self, mark: str, or_other_mark: bool) -> Floats:
        """Each text as a number under a decimal mark, or failing that under the other if asked."""
        readings = self.texts.numbers
        numbers = readings.under(mark)
        if or_other_mark:
            return np.where(np.isnan(numbers), np.fmin(readings.point, readings.comma), numbers)
        return numbers

    def as_numbers(
        self, numbers: Floats, mark: str, log: ReadingLog, mark_is_evident: bool
    ) -> np.ndarray | None:
        """The rows as numbers, or None if the column is something else.

        `numbers` are its texts under the decimal `mark`, which the file itself may make evident.
        """
        numbers = self._with_durations(numbers, log)
        numeric = ~np.isnan(numbers) & ~self.absent
        if self.wanted_type != "number":
            if self.wanted_type or not numeric.any() or self.other_than(numeric).any():
                return None
            code_like = numeric & self.texts.code_like
            if code_like.any():
                self._doubt_codes(code_like, log)
                return None
        self.note_unread(numeric, log)
        if not self.options.decimal_of(self.name):
            self._note_mark(numeric, mark, mark_is_evident, log)
        self._note_signs(numbers, numeric, log)
        numbers = as_typed(self.name, np.where(numeric, numbers, np.nan), log)
        doubt_missing_codes(self.name, numbers, self.counts, self.options, log)
        return whole_if_possible(numbers)[self.codes]

    def _with_durations(self, numbers: Floats, log: ReadingLog) -> Floats:
        """The numbers, with hours for texts such as 26:30 if those are durations."""
        hours = self.texts.hours
        timed = np.isfinite(hours) & ~self.absent
        if not timed.any() or self.wanted_type not in (None, "number"):
            return numbers
        if not self.wanted_type:
            if self._are_times_of_day(timed):
                return numbers
            others = self.other_than(timed)
            if others.any():
                log.doubt(
                    f"“{self.name}” is durations except for {self.tally(others)}. Set its type to "
                    "number to have hours, with any words counted as missing.",
                    self.name,
                    offers={"Read as hours": {"types": {self.name: "number"}}},
                )
                return numbers
        i = int(timed.argmax())
        log.note(
            f"“{self.name}” holds durations, given in hours: “{self.texts[i].removeprefix('0')}” "
            f"is {hours[i]:.4g}. If they are minutes and seconds, that is in minutes.",
            self.name,
            change=Change("durations", former_type="category"),
        )
        return np.where(timed, hours, numbers)

    def _are_times_of_day(self, timed: Bools) -> bool:
        if (np.abs(self.texts.hours) > 24).any():
            return False
        return not matches(self.texts.written, _WORKBOOK_DURATION)[timed].any()

    def _doubt_codes(self, code_like: Bools, log: ReadingLog) -> None:
        log.doubt(
            f"“{self.name}” has values such as “{self.texts[int(code_like.argmax())]}”, so it is "
            "kept as labels. If it is a quantity, set its type to number.",
            self.name,
            offers={"Read as numbers": {"types": {self.name: "number"}}},
        )

    def _note_mark(self, numeric: Bools, mark: str, is_evident: bool, log: ReadingLog) -> None:
        """Show how a number with a comma, or with points between thousands, was read."""
        readings = self.texts.numbers
        if mark == ".":
            examples = numeric & ~readings.plain & np.isfinite(readings.point)
            if examples.any():
                examples[examples] = ["," in text for text in self.texts.among(examples)]
        else:
            examples = numeric & np.isfinite(readings.comma) & (readings.point != readings.comma)
        if not examples.any():
            return
        i = int(examples.argmax())
        other_mark = "," if mark == "." else "."
        other_value = readings.under(other_mark)[i]
        text = f"In “{self.name}”, “{self.texts[i]}” is read as {readings.under(mark)[i]:.15g}."
        if is_evident or np.isnan(other_value):
            log.note(text, self.name)
            return
        log.doubt(
            f"{text} It could be {other_value:.15g}: if so, set the decimal mark.",
            self.name,
            offers={f"It is {other_value:.15g}": {"decimal": {self.name: other_mark}}},
        )

    def _note_signs(self, numbers: Floats, numeric: Bools, log: ReadingLog) -> None:
        """Note the percent and currency signs that are dropped."""
        decorated = numeric & ~self.texts.numbers.plain
        if not decorated.any():
            return
        written = "".join(self.texts.among(decorated))
        signs = [sign for sign in SIGNS if sign in written]
        if signs:
            log.note(
                f"In “{self.name}”, the sign {listing(signs)} is dropped from the numbers.",
                self.name,
            )
        bare = numeric & ~decorated & (numbers != 0)
        if "%" not in signs or not bare.any():
            return
        typical_percentage = np.median(np.abs(numbers[decorated]))
        if np.median(np.abs(numbers[bare])) <= max(typical_percentage / 20, 1):
            log.doubt(
                f"“{self.name}” has percentages, and also {self.tally(bare)} with no sign. If "
                "those are fractions, they are 100 times too small: correct them in the file.",
                self.name,
                caveat=Phrase(
                    "{column} seems to mix percentages with fractions.", column=Column(self.name)
                ),
            )

    # Numbers with words among them

    def as_numbers_and_words(self, numbers: Floats, log: ReadingLog) -> Any:
        """The rows as texts if the column is a quantity with some words in it, and else None.

        No model takes such a column until the user has set its type.
        """
        numeric = ~np.isnan(numbers) & ~self.absent
        words = self.other_than(numeric)
        if self.wanted_type or not words.any() or numeric.sum() < _LEAST_NUMBERS_AMONG_WORDS:
            return None
        # Spell the numbers plainly, so that later steps can tell them from the words.
        texts = pd.Series(self.texts.written, dtype="str")
        texts = texts.mask(numeric, pd.Series(numbers).map("{:.15g}".format))
        rows = texts.mask(self.maybe_absent | self.absent).array.take(self.codes)
        is_mixed = kind_of(pd.Series(rows)) == "mixed"
        has_limits = self._doubt_limits(numeric, words, is_mixed, log)
        if not is_mixed:
            return None
        self.note_unread(numeric | words, log)
        if has_limits:
            return rows
        log.doubt(
            f"“{self.name}” is numbers except for {self.tally(words)}. Set its type to number to "
            "count those as missing, or to category to keep every value.",
            self.name,
            offers={"Count as missing": {"types": {self.name: "number"}}},
        )
        return rows

    def _doubt_limits(self, numeric: Bools, words: Bools, is_mixed: bool, log: ReadingLog) -> bool:
        """Raise a doubt if some of the `words` are values such as "<3", and say whether any is."""
        # Most of a viral load can be under its limit. It is still a measurement.
        is_measured = numeric.sum() >= _LEAST_NUMBERS_AMONG_LIMITS and numeric.sum() > words.sum()
        if not (is_mixed or is_measured):
            return False
        beyond = words.copy()
        beyond[words] = [bool(beyond_limits.read_beyond(text)) for text in self.texts.among(words)]
        advice = beyond_limits.advice_on_limits(self.name, self.texts.among(beyond))
        if advice is None:
            return False
        text = f"“{self.name}” is numbers except for {self.tally(beyond)}. {advice.text}"
        log.doubt_for_step(text, self.name, beyond_limits.STEP, advice.remedies)
        others = words & ~beyond
        if others.any():
            log.doubt(
                f"“{self.name}” also has {self.tally(others)}. If that means “not known”, count "
                "it as missing.",
                self.name,
                offers={"Count as missing": {"missing": {self.name: self.texts.among(others)}}},
            )
        return True

    # Labels

    def as_labels(self, log: ReadingLog) -> Any:
        """The rows as labels. They are categorical only if the user has set that type."""
        taken_as_missing = self.texts.missing & self.maybe_absent
        if taken_as_missing.any():
            log.doubt(
                f"In “{self.name}”, {self.tally(taken_as_missing)} counts as missing. If it is a "
                "real category, keep it as written.",
                self.name,
                offers=keep_as_written(self.name, self.texts.among(taken_as_missing)),
            )
        missing = taken_as_missing | self.absent
        unclear = self.maybe_absent & ~taken_as_missing
        texts = self.texts.written
        if len(texts) <= _MOST_LABELS:
            respelled = self._in_usual_spelling(missing, log)
            respelled = self._with_one_yes_and_no(respelled, missing, log)
            texts = pa.array(respelled, pa.large_string())
            unclear |= ~missing & np.array([means_no_answer(text) for text in respelled])
            if unclear.any() and usual_order(self.texts.among(~missing)):
                unclear[:] = False  # "none" is a step of the scale, as in none to severe
        if unclear.any():
            doubt_no_answers(self.name, self.texts.among(unclear), self.options, log)

        labels = pd.array(texts.take(pa.array(self.codes, mask=missing[self.codes])), dtype="str")
        if self.wanted_type == "category":
            return pd.Categorical(labels, sorted(labels.dropna().unique(), key=natural_key))
        return labels

    def _in_usual_spelling(self, missing: Bools, log: ReadingLog) -> list[str]:
        texts = [unicodedata.normalize("NFC", text) for text in self.texts.written.to_pylist()]
        free_to_merge = np.flatnonzero(~missing & ~self.kept).tolist()
        usual = _usual_spellings((texts[i], int(self.counts[i])) for i in free_to_merge)
        if usual:
            log.note(
                f"In “{self.name}”, {listing(usual, 4)} differ from another label only in case, "
                "spacing or a full stop, and were merged with it. Keep them as written to undo "
                "this.",
                self.name,
            )
        return [usual.get(text, text) for text in texts]

    def _with_one_yes_and_no(self, texts: list[str], missing: Bools, log: ReadingLog) -> list[str]:
        if len(texts) > MOST_SPELLINGS:
            return texts
        counts: Counter[str] = Counter()
        for i in np.flatnonzero(~missing & ~self.kept):
            counts[texts[i]] += int(self.counts[i])
        usual = usual_answers(counts)
        if not usual:
            return texts
        merges = []
        for answer in dict.fromkeys(usual.values()):
            spellings = [text for text in usual if usual[text] == answer]
            merges.append(f"“{answer}” also stands for {listing(spellings)}")
        log.note(
            f"“{self.name}” spells the same answer in several ways. {'. '.join(merges)}. Keep "
            "them as written to undo this.",
            self.name,
            change=Change("several spellings of yes and no", values=usual, since=3),
        )
        return [usual.get(text, text) for text in texts]


def _usual_spellings(counts: Iterable[tuple[str, int]]) -> dict[str, str]:
    """For each rarer spelling of a label, the most frequent one."""
    spellings_by_label: dict[str, Counter[str]] = defaultdict(Counter)
    for text, count in counts:
        # In a genotype (AA, Aa, aa) the case is the information.
        is_genotype = len(text) == 2 and re.fullmatch(r"(?i)([a-z])\1", text)
        if not is_genotype:
            spellings_by_label[_bare_form(text)][text] += count
    usual: dict[str, str] = {}
    for spellings in spellings_by_label.values():
        commonest = max(sorted(spellings), key=spellings.__getitem__)
        usual |= {text: commonest for text in spellings if text != commonest}
    return usual


def _bare_form(text: str) -> str:
    """A label without its case, its spacing, its invisible characters and a final full stop."""
    visible = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.casefold().split()).removesuffix(".")
