"""REDCap's data dictionary, and the traits of its exports.

An export holds codes, and the dictionary, a second CSV file, says what they mean. Where a field
has choices the dictionary decides: its cells are matched as they are written, before any guess,
so that a code "NA" gets its label and does not count as missing.
"""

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
from engine.reading.column_types.numbers import numbers_named
from engine.reading.missing import (
    MISSING,
    count_as_missing,
    doubt_no_answers,
    keep_as_written,
    no_answers_among,
)
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions
from engine.reading.value_labels import as_levels, remember_label_of_one

_FIRST_HEADINGS = ("Variable / Field Name", "field_name")  # of a dictionary's first column
_YES_NO = {"0": "No", "1": "Yes"}
_FIXED_CHOICES = {"yesno": _YES_NO, "truefalse": {"0": "False", "1": "True"}}
_TICKS = ("Checked", "Unchecked")  # a checkbox in an export of labels
_REPEAT_COLUMNS = ("redcap_event_name", "redcap_repeat_instance")
# The reasons for a gap that REDCap offers. They are a project's setting, and not in its dictionary.
_MISSING_REASONS = {
    "NI",
    "INV",
    "UNK",
    "NASK",
    "ASKU",
    "NAV",
    "MSK",
    "NA",
    "NAVU",
    "NP",
    "QS",
    "QI",
    "TRC",
    "UNC",
    "DER",
    "PINF",
    "NINF",
    "OTH",
}


@dataclass(frozen=True)
class Codebook:
    """What a data dictionary says about an export's columns. Without one it is empty.

    Attributes:
        labels: The question of each column.
        choices: For each column that has choices, the label of each code.
    """

    labels: Mapping[str, str] = field(default_factory=dict)
    choices: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


def read_codebook(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Codebook:
    """Read a data dictionary from its cells. A checkbox field is a yes/no column for each choice.

    Raises:
        InputError: If these are not a data dictionary's headings.
    """
    if not _is_dictionary(headings):
        raise InputError(
            "The dictionary is neither a REDCap data dictionary nor a SAS catalogue (.sas7bcat). "
            "Choose one of those, or leave it out."
        )
    labels = {}
    choices = {}
    for name, _form, _section, field_type, label, listed_choices, *_ in rows:
        labels[name] = re.sub(r"<[^<>]*>", "", label)  # without its HTML tags
        if field_type == "checkbox":
            for code, choice in _parse_choices(listed_choices).items():
                column = f"{name}___{re.sub('[-.]', '_', code.lower())}"
                labels[column] = f"{labels[name]}: {choice}"
                choices[column] = _YES_NO
        elif field_type in ("radio", "dropdown"):
            choices[name] = _parse_choices(listed_choices)
        elif field_type in _FIXED_CHOICES:
            choices[name] = _FIXED_CHOICES[field_type]
    return Codebook(labels, choices)


def _is_dictionary(headings: Sequence[str]) -> bool:
    return len(headings) >= 6 and headings[0] in _FIRST_HEADINGS


def _parse_choices(listed: str) -> dict[str, str]:
    """The labels by code, from a text such as "1, Male | 0, Female"."""
    choices = {}
    for choice in listed.split("|"):
        code, _, label = choice.partition(",")
        choices[code.strip()] = label.strip()
    return choices


def as_value_labels(choices: Mapping[str, str], values: Any) -> dict[Any, str]:
    """A field's choices as labels for its `values`, in an export whose format has types."""
    if not pd.api.types.is_numeric_dtype(values):
        return dict(choices)
    codes = numbers_named(list(choices)).tolist()
    pairs = zip(codes, choices.values(), strict=True)
    return {code: label for code, label in pairs if np.isfinite(code)}


def read_choices(
    name: str, cells: pa.Array, choices: Mapping[str, str], options: ReadOptions, log: ReadingLog
) -> pd.Categorical:
    """The cells of a field with choices, as categories under their labels."""
    encoded = cells.dictionary_encode()
    distinct = _as_in_dictionary(encoded.dictionary.to_pylist(), choices)
    column = pd.Series(np.array(distinct, dtype=object)[encoded.indices.to_numpy()])
    marked = options.missing_in(name)
    codes = sorted(
        {code for code in distinct if code and marked.isdisjoint([code, choices.get(code)])},
        key=natural_key,
    )

    expected = {*choices, *choices.values(), *options.kept_in(name), *_TICKS}
    unexpected = [code for code in codes if code not in expected]
    missing = [code for code in unexpected if code in _MISSING_REASONS or code.lower() in MISSING]
    stray = [code for code in unexpected if code not in missing]
    _doubt_unexpected(name, column, missing, stray, log)

    codes = [code for code in codes if code not in missing]
    labels = {code: choices[code] for code in codes if choices.get(code)}
    doubt_no_answers(name, no_answers_among(labels.values()), options, log)
    _note_labels_once_missed(name, labels, choices, log)
    remember_label_of_one(name, labels, log)
    return pd.Categorical(as_levels(column, codes, [labels.get(code, code) for code in codes]))


def _as_in_dictionary(texts: list[str], choices: Mapping[str, str]) -> list[str]:
    """Each text as the dictionary spells its code: a spreadsheet turns 1.0 and 01 into 1."""
    unknown = [text for text in texts if text and text not in choices]
    if not unknown:
        return texts
    code_of_number = dict(zip(numbers_named(list(choices)), choices, strict=True))
    numbers = numbers_named([text.replace(",", ".") for text in unknown])
    respelled = {
        text: code_of_number.get(number, text)
        for text, number in zip(unknown, numbers, strict=True)
    }
    return [respelled.get(text, text) for text in texts]


def _doubt_unexpected(
    name: str, column: pd.Series, missing: list[str], stray: list[str], log: ReadingLog
) -> None:
    """Point out the codes that are no choice: those that count as missing, and those that stay."""

    def not_a_choice(codes: list[str]) -> str:
        rows = counted(int(column.isin(codes).sum()), "row")
        return f"In “{name}”, {listing(codes, 4)} ({rows}) is not among the dictionary's choices"

    if missing:
        missing_to_first_reader = all(code.lower() in MISSING for code in missing)
        log.doubt(
            f"{not_a_choice(missing)}, and counts as missing. If it is an answer, keep it as "
            "written.",
            name,
            offers=keep_as_written(name, missing),
            change=None if missing_to_first_reader else Change("missing codes"),
        )
    if stray:
        log.doubt(
            f"{not_a_choice(stray)}, and is kept as a category. If it means “not known”, mark it "
            "as missing.",
            name,
            offers=count_as_missing(name, stray),
        )


def _note_labels_once_missed(
    name: str, labels: Mapping[str, str], choices: Mapping[str, str], log: ReadingLog
) -> None:
    """The first reader guessed before it matched, so it missed codes such as "1.0" and "NA"."""
    as_first_read = {_as_first_read(code): label for code, label in labels.items()}
    missed = {
        code: label
        for code, label in as_first_read.items()
        if code not in choices or code.lower() in MISSING
    }
    if missed:
        log.note(
            f"In “{name}”, the dictionary gives {listing(missed.values(), 4)}.",
            name,
            change=Change("the dictionary's labels", values=missed),
        )


def _as_first_read(code: str) -> str:
    has_trailing_zero = re.fullmatch(r"-?[0-9]+\.[0-9]*0", code)
    return str(plain(float(code))) if has_trailing_zero else code


def doubt_traits(frame: pd.DataFrame, log: ReadingLog) -> None:
    """Point out an export with several rows for a participant, or a dictionary opened as data."""
    repeat_columns = [name for name in _REPEAT_COLUMNS if name in frame]
    if repeat_columns and frame.iloc[:, 0].duplicated().any():
        log.doubt(
            "This REDCap export has several rows per participant, told apart by "
            f"“{repeat_columns[0]}”. The models take rows to be independent, so join each "
            "participant's rows (the step “one_row_each”, under Prepare), keep one visit, or name "
            "the participant as the cluster.",
        )
    if _is_dictionary(list(frame.columns)):
        log.doubt(
            "This is a REDCap data dictionary, not the data. Open the data export, and give this "
            "file as its dictionary."
        )
