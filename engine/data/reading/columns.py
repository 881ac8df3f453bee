"""From columns of text to numbers and labels. Each distinct text is looked at once."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.data.kinds import kind_of
from engine.data.labels import natural_key
from engine.data.reading.numbers import read_numbers, unit_signs
from engine.data.reading.options import Notes, ReadOptions
from engine.errors import counted, listing
from engine.solver.jit import Bools, Floats

MISSING = ["na", "n/a", "n.a.", "nan", "null", "<na>", "\\n", ".", "?", "#n/a", "#na", "#null!",
           "#div/0!", "#value!", "#num!", "#ref!", "#name?"]  # fmt: skip
# Among numbers these mean "no value". Among labels they may be an answer.
MISSING_AMONG_NUMBERS = ["none", "missing", "unknown", "nd", "n.d.", "-", "--", "–", "—", ".."]
MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)


class TextColumn:
    """A column's distinct texts, and what they could mean."""

    def __init__(self, name: str, cells: pd.Series, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.codes, distinct = pd.factorize(cells)
        self.texts = pd.Series(distinct, dtype="str")
        self.counts = np.bincount(self.codes, minlength=len(distinct))
        self.readings = read_numbers(self.texts)
        self.kept = self._among(options.keep.get(name, ()))
        self.marked = self._among(options.missing.get(name, ())) | self._spelled([""])

    def _among(self, values: Sequence[object]) -> Bools:
        named = [str(value) for value in ([values] if isinstance(values, str) else values)]
        numbers = read_numbers(pd.Series(named, dtype="str")).point
        return self.texts.isin(named).to_numpy() | np.isin(self.readings.point, numbers)

    def _spelled(self, words: list[str]) -> Bools:
        return self.texts.str.lower().isin(words).to_numpy()

    def _tally(self, which: Bools) -> str:
        return f"{listing(self.texts[which], 4)} ({counted(self.counts[which].sum(), 'row')})"

    def convert(self, file_mark: str | None, usual_mark: str, notes: Notes) -> pd.Series:
        """The column as numbers if it is numbers, and as labels otherwise."""
        wanted = self.options.types.get(self.name)
        given = self.options.decimal_of(self.name)
        mark = given or self.readings.evident_mark or file_mark or usual_mark
        values = self.readings.under(mark)
        blank = self._spelled(MISSING + MISSING_AMONG_NUMBERS) & ~self.kept & ~self.marked
        numeric = ~np.isnan(values) & ~self.marked
        words = ~numeric & ~blank & ~self.marked
        if wanted == "number" or (
            wanted is None and numeric.any() and not words.any() and not self._coded(numeric, notes)
        ):
            if (blank | words).any():
                notes.add(f"In “{self.name}”, {self._tally(blank | words)} counts as missing.")
            if not given:
                self._note_mark(numeric, mark, bool(self.readings.evident_mark or file_mark), notes)
            return self._numbers(np.where(numeric, values, np.nan), notes)

        labels = self._labels(notes)
        if wanted == "category":
            order = sorted(labels.dropna().unique(), key=natural_key)
            return labels.astype(pd.CategoricalDtype(order))
        if words.any() and numeric.any():
            # Spell the numbers plainly, so that later steps can tell them from the words.
            plain = self.texts.mask(numeric, pd.Series(values).map("{:.15g}".format))
            mixed = pd.Series(plain.mask(blank | self.marked).array.take(self.codes))
            if kind_of(mixed) == "mixed":
                notes.doubt(
                    f"“{self.name}” is numbers except for {self._tally(words)}. Set its type to "
                    "number to count those as missing, or to category to keep every value."
                )
                return mixed
        return labels

    def _coded(self, numeric: Bools, notes: Notes) -> bool:
        """Whether digits are codes that a number would spoil: 01 beside 1, or a 17-digit id."""
        texts = self.texts[numeric]
        codes = texts[texts.str.fullmatch("0[0-9]+|[0-9]{16,}")]
        if len(codes):
            notes.doubt(
                f"“{self.name}” has values such as “{codes.iloc[0]}”, so it is kept as labels. "
                "If it is a quantity, set its type to number."
            )
        return bool(len(codes))

    def _note_mark(self, numeric: Bools, mark: str, evident: bool, notes: Notes) -> None:
        point, comma = self.readings
        with_comma = numeric & self.texts.str.contains(",", regex=False).to_numpy()
        shown = with_comma if mark == "." else numeric & (point != comma)
        if shown.any():
            i = int(shown.argmax())
            value = self.readings.under(mark)[i]
            text = f"In “{self.name}”, “{self.texts[i]}” is read as {value:.15g}."
            if evident:
                notes.add(text)
            else:
                other = self.readings.under("." if mark == "," else ",")[i]
                notes.doubt(f"{text} It could be {other:.15g}: if so, set the decimal mark.")
        if signs := unit_signs(self.texts[numeric]):
            notes.add(f"In “{self.name}”, the sign {listing(signs)} is dropped from the numbers.")

    def _numbers(self, values: Floats, notes: Notes) -> pd.Series:
        present = values[~np.isnan(values) & ~self.kept]
        rest = present[~np.isin(present, MISSING_CODES)]
        for code in np.intersect1d(present, MISSING_CODES) if len(rest) > 1 else []:
            gap = max(code - rest.max(), rest.min() - code)
            if gap > np.ptp(rest) or code < 0 <= rest.min():
                notes.doubt(
                    f"“{self.name}” has {self._tally(values == code)}, far from its other values. "
                    "If that is a code for “not known”, mark it as missing."
                )
        whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
        return pd.Series(values.astype(np.int64 if whole else float)[self.codes])

    def _labels(self, notes: Notes) -> pd.Series:
        absent = self._spelled(MISSING) & ~self.kept & ~self.marked
        if absent.any():
            notes.doubt(
                f"In “{self.name}”, {self._tally(absent)} counts as missing. If it is a real "
                "category, keep it as written."
            )
        unclear = self._spelled(MISSING_AMONG_NUMBERS) & ~self.kept & ~self.marked
        if unclear.any():
            notes.doubt(
                f"In “{self.name}”, {self._tally(unclear)} is kept as a category. If it means "
                "“not known”, mark it as missing."
            )
        texts = self.texts.mask(absent | self.marked)
        if len(texts) <= 5000:  # more than that is free text, which no model will use
            texts = self._one_spelling(texts.str.normalize("NFC"), notes)
        return pd.Series(texts.array.take(self.codes))

    def _one_spelling(self, texts: pd.Series, notes: Notes) -> pd.Series:
        """Merge labels that differ only in case or spacing into the most frequent spelling."""
        spellings: dict[str, Counter[str]] = defaultdict(Counter)
        for text, count, kept in zip(texts, self.counts, self.kept, strict=True):
            # In genotypes (AA, Aa, aa) the case is the information.
            if isinstance(text, str) and not kept and not re.fullmatch(r"(?i)([a-z])\1", text):
                spellings[" ".join(text.casefold().split())][text] += count
        merged: dict[str, str] = {}
        for group in (group for group in spellings.values() if len(group) > 1):
            usual = max(sorted(group), key=lambda text: group[text])
            merged |= {text: usual for text in group if text != usual}
        if merged:
            notes.add(
                f"In “{self.name}”, {listing(merged, 4)} differ from another label only in case "
                "or spacing, and were merged with it. Keep them as written to undo this."
            )
        return texts.replace(merged) if merged else texts


def type_columns(
    cells: pd.DataFrame, separator: str | None, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Type every column. Where one cannot tell its decimal mark, the others decide."""
    options.check_columns(list(cells.columns))
    columns = [TextColumn(str(name), column, options) for name, column in cells.items()]
    marks = {
        mark
        for column in columns
        if (mark := column.readings.evident_mark)
        and np.isfinite(column.readings.under(mark)).mean() > 0.5
    }
    file_mark = marks.pop() if len(marks) == 1 else None
    usual_mark = "," if separator == ";" else "."
    return pd.DataFrame({c.name: c.convert(file_mark, usual_mark, notes) for c in columns})
