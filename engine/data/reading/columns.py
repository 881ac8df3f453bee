"""From columns of text to numbers, dates and labels. Each distinct text is looked at once."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.data.kinds import kind_of
from engine.data.labels import natural_key
from engine.data.reading.dates import CENTURY_PIVOT, as_datetimes, numbers_as_dates, read_dates
from engine.data.reading.numbers import read_numbers, unit_signs
from engine.data.reading.options import Notes, ReadOptions
from engine.data.suspicions import missing_code_note, missing_codes
from engine.errors import counted, listing
from engine.solver.jit import Bools, Floats, Ints

MISSING = ["na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "\\n", ".", "?", "#n/a", "#na",
           "#null!", "#div/0!", "#value!", "#num!", "#ref!", "#name?"]  # fmt: skip
# Among numbers these mean "no value". Among labels they may be an answer.
MISSING_AMONG_NUMBERS = ["none", "missing", "unknown", "nd", "n.d.", "-", "--", "–", "—", ".."]


def note_missing_codes(
    name: str, values: Floats, counts: Ints, options: ReadOptions, notes: Notes
) -> None:
    kept = [str(value) for value in options.keep.get(name, ())]
    for code, rows in missing_codes(values, counts).items():
        if f"{code:g}" not in kept:
            notes.doubt(missing_code_note(name, code, rows))


class TextColumn:
    """A column's distinct texts, and what they could mean."""

    def __init__(self, name: str, cells: pd.Series, options: ReadOptions) -> None:
        self.name, self.options = name, options
        codes, distinct = pd.factorize(cells)
        self.codes, self.texts = codes.astype(np.int32), pd.Series(distinct, dtype="str")
        self.counts = np.bincount(codes, minlength=len(distinct))
        self.readings = read_numbers(self.texts)
        self.kept = self._among(options.keep.get(name, ()))
        self.marked = self._among(options.missing.get(name, ())) | self._spelled([""])
        self.blank = self._spelled(MISSING + MISSING_AMONG_NUMBERS) & ~self.kept & ~self.marked

    def _among(self, values: Sequence[object]) -> Bools:
        named = [str(value) for value in values]
        if not named:
            return np.zeros(len(self.texts), dtype=bool)
        numbers = read_numbers(pd.Series(named, dtype="str")).point
        same_number = np.isin(self.readings.under(self.readings.evident_mark or "."), numbers)
        coded = self.texts.str.match("0[0-9]").to_numpy(bool)  # 01 is not 1
        return self.texts.isin(named).to_numpy() | (same_number & ~coded)

    def _spelled(self, words: list[str]) -> Bools:
        found, others = np.zeros(len(self.texts), dtype=bool), ~self.readings.plain
        found[others] = self.texts[others].str.lower().isin(words).to_numpy()
        return found

    def _tally(self, which: Bools) -> str:
        return f"{listing(self.texts[which], 4)} ({counted(self.counts[which].sum(), 'row')})"

    def _note_absent(self, read: Bools, notes: Notes) -> None:
        if (absent := ~read & ~self.marked).any():
            notes.add(f"In “{self.name}”, {self._tally(absent)} counts as missing.")

    def convert(
        self, file_mark: str | None, usual_mark: str, notes: Notes, either: bool = False
    ) -> pd.Series:
        """The column as its evident type. With `either`, cells may differ in their decimal mark."""
        wanted, given = self.options.types.get(self.name), self.options.decimal_of(self.name)
        mark = given or self.readings.evident_mark or file_mark or usual_mark
        values = self.readings.under(mark)
        if either:
            values = np.where(
                np.isnan(values), np.fmin(self.readings.point, self.readings.comma), values
            )
        numeric = ~np.isnan(values) & ~self.marked
        words = ~numeric & ~self.blank & ~self.marked
        if wanted == "number" or (
            wanted is None and numeric.any() and not words.any() and not self._coded(numeric, notes)
        ):
            self._note_absent(numeric, notes)
            if not given:
                self._note_mark(numeric, mark, bool(self.readings.evident_mark or file_mark), notes)
            return self._numbers(np.where(numeric, values, np.nan), notes)
        if wanted != "category" and (dates := self._dates(values, words, notes)) is not None:
            return dates

        if wanted is None and words.any() and numeric.any():
            # Spell the numbers plainly, so that later steps can tell them from the words.
            plain = self.texts.mask(numeric, pd.Series(values).map("{:.15g}".format))
            mixed = pd.Series(plain.mask(self.blank | self.marked).array.take(self.codes))
            if kind_of(mixed) == "mixed":
                notes.doubt(
                    f"“{self.name}” is numbers except for {self._tally(words)}. Set its type to "
                    "number to count those as missing, or to category to keep every value."
                )
                return mixed
        labels = self._labels(notes)
        if wanted == "category":
            return labels.astype(
                pd.CategoricalDtype(sorted(labels.dropna().unique(), key=natural_key))
            )
        return labels

    def _dates(self, values: Floats, words: Bools, notes: Notes) -> pd.Series | None:
        insisted, dates = self.options.types.get(self.name) == "date", read_dates(self.texts)
        given = self.options.date_order_of(self.name)
        order = given or dates.evident_order or "dmy"
        seconds = dates.under(order)
        if insisted:
            seconds = np.where(np.isnan(values), seconds, numbers_as_dates(values))
        read = np.isfinite(seconds) & ~self.marked
        others = ~read & ~self.blank & ~self.marked
        if not insisted and (not read.any() or others.any()):
            if self.counts[read].sum() > self.counts[others].sum():
                notes.doubt(
                    f"“{self.name}” is dates except for {self._tally(others)}. Set its type to "
                    "date to count those as missing."
                )
            return None
        self._note_absent(read, notes)
        if not given and (differ := read & (dates.dmy != dates.mdy)).any():
            i = int(differ.argmax())
            day = as_datetimes(seconds[[i]]).dt.strftime("%d %B %Y")[0]
            text = f"In “{self.name}”, “{self.texts[i]}” is read as {day}."
            if dates.evident_order:
                notes.add(text)
            else:
                notes.doubt(f"{text} If the month comes first, set the order of the date.")
        if dates.short_years:
            notes.add(
                f"In “{self.name}”, two-digit years are read as {1901 + CENTURY_PIVOT} to "
                f"{2000 + CENTURY_PIVOT}."
            )
        return as_datetimes(np.where(read, seconds, np.nan)[self.codes])

    def _coded(self, numeric: Bools, notes: Notes) -> bool:
        """Whether digits are codes that a number would spoil: 01 beside 1, or a 17-digit id."""
        codes = numeric & self.texts.str.fullmatch("0[0-9]+|[0-9]{16,}").to_numpy(bool)
        if codes.any():
            notes.doubt(
                f"“{self.name}” has values such as “{self.texts[codes.argmax()]}”, so it is kept "
                "as labels. If it is a quantity, set its type to number."
            )
        return bool(codes.any())

    def _note_mark(self, numeric: Bools, mark: str, evident: bool, notes: Notes) -> None:
        point, comma, plain = self.readings
        if mark == ".":
            shown = numeric & ~plain & np.isfinite(point)
            shown[shown] = self.texts[shown].str.contains(",", regex=False).to_numpy(bool)
        else:
            shown = numeric & np.isfinite(comma) & (point != comma)
        if shown.any():
            i = int(shown.argmax())
            value, other = (point[i], comma[i]) if mark == "." else (comma[i], point[i])
            text = f"In “{self.name}”, “{self.texts[i]}” is read as {value:.15g}."
            if evident or np.isnan(other):
                notes.add(text)
            else:
                notes.doubt(f"{text} It could be {other:.15g}: if so, set the decimal mark.")
        if signs := unit_signs(self.texts[numeric & ~plain]):
            notes.add(f"In “{self.name}”, the sign {listing(signs)} is dropped from the numbers.")

    def _numbers(self, values: Floats, notes: Notes) -> pd.Series:
        note_missing_codes(self.name, values, self.counts, self.options, notes)
        whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
        return pd.Series(values.astype(np.int64 if whole else float)[self.codes])

    def _labels(self, notes: Notes) -> pd.Series:
        absent = self._spelled(MISSING) & self.blank
        if absent.any():
            notes.doubt(
                f"In “{self.name}”, {self._tally(absent)} counts as missing. If it is a real "
                "category, keep it as written."
            )
        if (unclear := self.blank & ~absent).any():
            notes.doubt(
                f"In “{self.name}”, {self._tally(unclear)} is kept as a category. If it means "
                "“not known”, mark it as missing."
            )
        texts = self.texts.mask(absent | self.marked)
        if len(texts) <= 5000:  # more than that is free text, which no model will use
            texts = self._one_spelling(texts.str.normalize("NFC"), notes)
        return pd.Series(texts.array.take(self.codes))

    def _one_spelling(self, texts: pd.Series, notes: Notes) -> pd.Series:
        """Merge labels that differ only in form into the most frequent spelling."""
        spellings: dict[str, Counter[str]] = defaultdict(Counter)
        for text, count, kept in zip(texts, self.counts, self.kept, strict=True):
            # In genotypes (AA, Aa, aa) the case is the information.
            if isinstance(text, str) and not kept and not re.fullmatch(r"(?i)([a-z])\1", text):
                bare = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text))
                spellings[" ".join(bare.casefold().split()).removesuffix(".")][text] += count
        merged: dict[str, str] = {}
        for group in spellings.values():
            usual = max(sorted(group), key=group.__getitem__)
            merged |= {text: usual for text in group if text != usual}
        if merged:
            notes.add(
                f"In “{self.name}”, {listing(merged, 4)} differ from another label only in case, "
                "spacing or a full stop, and were merged with it. Keep them as written to undo "
                "this."
            )
        return texts.replace(merged) if merged else texts


def type_columns(
    cells: pd.DataFrame, separator: str | None, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Type every column. Where one cannot tell its decimal mark, the others decide."""
    columns = [TextColumn(str(name), column, options) for name, column in cells.items()]
    marks = {
        mark
        for column in columns
        if (mark := column.readings.evident_mark)
        and np.isfinite(column.readings.under(mark)).mean() > 0.5
    }
    in_workbook = separator is None  # its own numbers have a point, whatever its text cells have
    file_mark = marks.pop() if len(marks) == 1 and not in_workbook else None
    usual_mark = "," if separator == ";" else "."
    typed = {c.name: c.convert(file_mark, usual_mark, notes, in_workbook) for c in columns}
    return pd.DataFrame(typed, copy=False)
