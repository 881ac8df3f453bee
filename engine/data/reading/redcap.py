"""REDCap's data dictionary, and the traits of its exports."""

import re
from collections.abc import Sequence

import pandas as pd

from engine.data.reading.labelled import Codebook
from engine.data.reading.options import Notes
from engine.errors import InputError

_FIRST_COLUMN = ("Variable / Field Name", "field_name")
_FIXED = {"yesno": {"0": "No", "1": "Yes"}, "truefalse": {"0": "False", "1": "True"}}


def is_dictionary(frame: pd.DataFrame) -> bool:
    return frame.shape[1] >= 6 and frame.columns[0] in _FIRST_COLUMN


def codebook(dictionary: pd.DataFrame) -> Codebook:
    """From the dictionary's cells as text. A checkbox field is one yes/no column per choice."""
    if not is_dictionary(dictionary):
        raise InputError(
            "The dictionary is neither a REDCap data dictionary nor a SAS catalogue (.sas7bcat). "
            "Choose one of those, or leave it out."
        )
    labels, value_labels = {}, {}
    for name, _, _, kind, label, listed, *_ in dictionary.itertuples(index=False):
        labels[name] = re.sub(r"<[^<>]*>", "", label)
        choices = {
            code.strip(): text.strip()
            for code, _, text in (c.partition(",") for c in listed.split("|"))
        }
        if kind == "checkbox":
            for code, text in choices.items():
                column = f"{name}___{code.lower().replace('-', '_')}"
                labels[column], value_labels[column] = f"{labels[name]}: {text}", _FIXED["yesno"]
        elif kind in ("radio", "dropdown", *_FIXED):
            value_labels[name] = _FIXED.get(kind, choices)
    return Codebook(labels, value_labels)


def note_traits(frame: pd.DataFrame, notes: Notes) -> None:
    repeating: Sequence[str] = [
        c for c in ("redcap_event_name", "redcap_repeat_instance") if c in frame
    ]
    if repeating and frame.iloc[:, 0].duplicated().any():
        notes.doubt(
            f"This REDCap export has several rows per participant, told apart by “{repeating[0]}”. "
            "The models take rows to be independent, so keep one row each with a filter."
        )
    if is_dictionary(frame):
        notes.doubt(
            "This is a REDCap data dictionary, not the data. Open the data export, and give this "
            "file as its dictionary."
        )
