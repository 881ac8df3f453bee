"""REDCap's data dictionary, and the traits of its exports."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.columns.levels import natural_key, plain
from engine.errors import InputError
from engine.prose import counted, listing
from engine.reading.absence import MISSING, count_as_missing, keep_as_written, means_no_answer
from engine.reading.columns import note_no_answers, numbers_named
from engine.reading.labelled import as_levels
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions

_FIRST_COLUMN = ("Variable / Field Name", "field_name")
_FIXED = {"yesno": {"0": "No", "1": "Yes"}, "truefalse": {"0": "False", "1": "True"}}
_TICKS = ("Checked", "Unchecked")  # a checkbox in an export of labels
# The reasons for a gap that REDCap offers. They are a project's setting, and not in its dictionary.
_MISSING_CODES = {"NI", "INV", "UNK", "NASK", "ASKU", "NAV", "MSK", "NA", "NAVU", "NP", "QS", "QI",
                  "TRC", "UNC", "DER", "PINF", "NINF", "OTH"}  # fmt: skip


@dataclass(frozen=True)
class Codebook:
    labels: Mapping[str, str] = field(default_factory=dict)
    choices: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


def is_dictionary(names: Sequence[str]) -> bool:
    return len(names) >= 6 and names[0] in _FIRST_COLUMN


def codebook(names: Sequence[str], rows: Sequence[Sequence[str]]) -> Codebook:
    """From the dictionary's cells as text. A checkbox field is one yes/no column per choice."""
    if not is_dictionary(names):
        raise InputError(
            "The dictionary is neither a REDCap data dictionary nor a SAS catalogue (.sas7bcat). "
            "Choose one of those, or leave it out."
        )
    labels, coded = {}, {}
    for name, _, _, kind, label, listed, *_ in rows:
        labels[name] = re.sub(r"<[^<>]*>", "", label)
        choices = {
            code.strip(): text.strip()
            for code, _, text in (c.partition(",") for c in listed.split("|"))
        }
        if kind == "checkbox":
            for code, text in choices.items():
                column = f"{name}___{re.sub('[-.]', '_', code.lower())}"
                labels[column], coded[column] = f"{labels[name]}: {text}", _FIXED["yesno"]
        elif kind in ("radio", "dropdown", *_FIXED):
            coded[name] = _FIXED.get(kind, choices)
    return Codebook(labels, coded)


def _codes_of(texts: list[str], choices: Mapping[str, str]) -> list[str]:
    """Each text as the dictionary spells its code: a spreadsheet turns 1.0 and 01 into 1."""
    strange = [text for text in texts if text not in choices]
    if not any(strange):
        return texts
    by_number = dict(zip(numbers_named(list(choices)), choices, strict=True))
    numbers = numbers_named([text.replace(",", ".") for text in strange])
    known = {text: by_number.get(n, text) for text, n in zip(strange, numbers, strict=True)}
    return [known.get(text, text) for text in texts]


def by_code(choices: Mapping[str, str], values: Any) -> dict[Any, str]:
    """The choices as value labels, for an export in a format that has types."""
    if not pd.api.types.is_numeric_dtype(values):
        return dict(choices)
    pairs = zip(numbers_named(list(choices)).tolist(), choices.values(), strict=True)
    return {code: text for code, text in pairs if np.isfinite(code)}


def _as_first_read(code: str) -> str:
    whole = re.fullmatch(r"-?[0-9]+\.[0-9]*0", code)
    return str(plain(float(code))) if whole else code


def by_dictionary(
    name: str, cells: pa.Array, choices: Mapping[str, str], options: ReadOptions, notes: ReadingLog
) -> pd.Categorical:
    """A field with choices. Its cells are matched as they are written, before any guess."""
    coded = cells.dictionary_encode()
    codes = _codes_of(coded.dictionary.to_pylist(), choices)
    column = pd.Series(np.array(codes, dtype=object)[coded.indices.to_numpy()])
    marked, kept = (set(map(str, part.get(name, ()))) for part in (options.missing, options.keep))
    found = sorted({c for c in codes if c and not {c, choices.get(c)} & marked}, key=natural_key)
    strange = [code for code in found if code not in (*choices, *choices.values(), *kept, *_TICKS)]
    absent = [c for c in strange if c in _MISSING_CODES or c.lower() in MISSING]
    stray = [code for code in strange if code not in absent]

    def tally(listed: list[str]) -> str:
        rows = counted(int(column.isin(listed).sum()), "row")
        return f"In “{name}”, {listing(listed, 4)} ({rows}) is not among the dictionary's choices"

    if absent:
        notes.doubt(
            f"{tally(absent)}, and counts as missing. If it is an answer, keep it as written.",
            name,
            offers=keep_as_written(name, absent),
            change=None if {c.lower() for c in absent} <= {*MISSING} else Change("missing codes"),
        )
    if stray:
        notes.doubt(
            f"{tally(stray)}, and is kept as a category. If it means “not known”, mark it as "
            "missing.",
            name,
            offers=count_as_missing(name, stray),
        )
    found = [code for code in found if code not in absent]
    labelled = {code: choices[code] for code in found if choices.get(code)}
    note_no_answers(name, list(filter(means_no_answer, labelled.values())), options, notes)
    once = {_as_first_read(code): text for code, text in labelled.items()}
    if missed := {c: t for c, t in once.items() if c not in choices or c.lower() in MISSING}:
        text = f"In “{name}”, the dictionary gives {listing(missed.values(), 4)}."
        notes.note(text, name, change=Change("the dictionary's labels", values=missed))
    return pd.Categorical(as_levels(column, found, [labelled.get(code, code) for code in found]))


def note_traits(frame: pd.DataFrame, notes: ReadingLog) -> None:
    repeating: Sequence[str] = [
        c for c in ("redcap_event_name", "redcap_repeat_instance") if c in frame
    ]
    if repeating and frame.iloc[:, 0].duplicated().any():
        notes.doubt(
            f"This REDCap export has several rows per participant, told apart by “{repeating[0]}”. "
            "The models take rows to be independent, so keep one row each with a filter."
        )
    if is_dictionary(list(frame.columns)):
        notes.doubt(
            "This is a REDCap data dictionary, not the data. Open the data export, and give this "
            "file as its dictionary."
        )
