"""Declared missing codes and value labels, whether SPSS, Stata, SAS or R holds them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from engine.columns.levels import natural_key, plain
from engine.columns.missing_codes import code_in_use_phrase
from engine.prose import counted, listing
from engine.reading.absence import count_as_missing, keep_as_written, means_no_answer
from engine.reading.columns import note_no_answers
from engine.reading.native.contents import Variable
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions

MOST_UNLABELLED = 10  # with more distinct values than this, a partly labelled column is a quantity


def without_declared(
    column: pd.Series, variable: Variable, options: ReadOptions, notes: ReadingLog
) -> pd.Series:
    name, absent = variable.name, np.zeros(len(column), dtype=bool)
    for low, high in variable.declared:
        absent |= column.between(low, high).to_numpy(bool, na_value=False)
    kept = set(map(str, options.keep.get(name, ())))
    codes = [code for code in map(plain, column[absent].unique()) if str(code) not in kept]
    if not codes:
        return column
    absent = column.isin(codes).to_numpy()
    notes.note(
        f"In “{name}”, {listing(codes, 4)} ({counted(absent.sum(), 'row')}) counts as missing, as "
        "the file declares.",
        name,
        offers=keep_as_written(name, codes),
        change=Change("declared missing codes") if "declared" in variable.once_ignored else None,
    )
    return column.mask(absent)


def as_levels(column: pd.Series, codes: Sequence[Any], texts: Sequence[str]) -> pd.Series:
    """The codes under their labels, in order. Two codes with one label are still two levels."""
    times = Counter(texts)
    shown = {c: f"{t} ({c})" if times[t] > 1 else t for c, t in zip(codes, texts, strict=True)}
    return column.map(shown).astype(pd.CategoricalDtype(list(shown.values())))


def _is_scale(unlabelled: Sequence[Any], anchors: Mapping[Any, str]) -> bool:
    """Whether labels only anchor a scale: its ends, or steps with unlabelled values between."""
    if not unlabelled or any(isinstance(code, str) for code in (*unlabelled, *anchors)):
        return False
    if any(
        code + 1 in anchors or text.lower().startswith("other") for code, text in anchors.items()
    ):
        return False
    below = sum(code < min(unlabelled) for code in anchors)
    above = sum(code > max(unlabelled) for code in anchors)
    if len(anchors) == below + above <= 1:
        return not anchors or len(unlabelled) >= 3
    return bool(below and above) and len(unlabelled) >= max(len(anchors) - 1, 2)


def _belongs(code: Any, unlabelled: Sequence[Any], anchors: Mapping[Any, str]) -> bool:
    """Whether a labelled value is a point of the scale, rather than a code among its numbers."""
    if code not in anchors or any(isinstance(each, str) for each in (*anchors, *unlabelled)):
        return False
    if not unlabelled:
        return True
    low, high = min(unlabelled), max(unlabelled)
    gap = max(code - high, low - code)
    if min(anchors) < low and high < max(anchors):
        ends = sorted(anchors, key=lambda each: max(each - high, low - each))[:2]
        return gap <= (max(high - low, 2) if code in ends else max((high - low) / 4, 1))
    return 0 < gap <= 1 and code >= 0


def with_labels(
    column: pd.Series, variable: Variable, options: ReadOptions, notes: ReadingLog
) -> pd.Series:
    """Categories if the labels name groups, and numbers if they only annotate a quantity."""
    name, wanted = variable.name, options.types.get(variable.name)
    labels = {plain(code): text.strip() for code, text in variable.value_labels.items()}
    if column.dtype.kind == "f":  # Stata labels its missing values .a to .z too
        labels = {code: text for code, text in labels.items() if not isinstance(code, str)}
    codes = sorted((v for v in map(plain, column.dropna().unique()) if v != ""), key=natural_key)
    unlabelled = [code for code in codes if code not in labels]
    anchors = {code: text for code, text in labels.items() if not means_no_answer(text)}
    many = len(unlabelled) > MOST_UNLABELLED
    scale = not many and _is_scale(unlabelled, anchors)
    marked = set(map(str, options.missing.get(name, ())))
    left = [code for code in codes if not {str(code), labels.get(code)} & marked]
    if wanted == "number" or ((many or scale) and wanted != "category"):
        if not wanted:
            _note_quantity(variable, {c: labels[c] for c in codes if c in labels}, scale, notes)
        kept = set(map(str, options.keep.get(name, ())))
        suspects = {
            code: labels[code]
            for code in left
            if code in labels and not {str(code), labels[code]} & kept
            if not _belongs(code, unlabelled, anchors)
        }
        if wanted:  # then all its labels were meant to go
            suspects = {code: text for code, text in suspects.items() if code not in anchors}
        _doubt_codes(name, suspects, int(column.isin(list(suspects)).sum()), notes)
        return column.where(column.isin(left)) if len(left) < len(codes) else column
    texts = [labels.get(code) or str(code) for code in codes]
    levels = as_levels(column, codes, texts)
    named = zip(codes, levels.cat.categories, strict=True)
    levels = levels.cat.set_categories([text for code, text in named if code in left])
    note_no_answers(name, list(filter(means_no_answer, levels.cat.categories)), options, notes)
    if "value_labels" in variable.once_ignored and not wanted:
        former = "number" if column.dtype.kind == "f" else None
        values = dict(zip(map(str, codes), texts, strict=True))
        change = Change("value labels", values=values, former_type=former)
        notes.note(f"“{name}” is read with its labels, {listing(texts, 4)}.", name, change=change)
    return levels


def _note_quantity(
    variable: Variable, met: Mapping[Any, str], scale: bool, notes: ReadingLog
) -> None:
    changed = scale and "value_labels" not in variable.once_ignored
    if met or changed:
        meanings = f" ({listing([f'{code} = {text}' for code, text in met.items()], 4)})"
        values = {text: code for code, text in met.items()}
        notes.note(
            f"“{variable.name}” is read as numbers, since only some of its values have labels"
            f"{meanings * bool(met)}. If they are groups, set its type to category.",
            variable.name,
            change=Change("a scale with labels", values=values, former_type="category")
            if changed
            else None,
        )


def _doubt_codes(name: str, suspects: Mapping[Any, str], rows: int, notes: ReadingLog) -> None:
    if suspects:
        meanings = listing([f"{code} = {text}" for code, text in suspects.items()], 4)
        notes.doubt(
            f"In “{name}”, {meanings} ({counted(rows, 'row')}) is kept as a number. If it means "
            "“not known”, mark it as missing.",
            name,
            offers=count_as_missing(name, list(map(str, suspects))),
            caveat=code_in_use_phrase(name)
            if any(map(means_no_answer, suspects.values()))
            else None,
        )
