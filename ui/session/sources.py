"""Files, and the tables that are read from them."""

import copy
import hashlib
import io
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

import engine
from ui.session import Choices

SECONDS_BEFORE_BAR = 0.5  # a quicker reading shows no progress
SECONDS_BETWEEN_UPDATES = 0.2


class Upload(NamedTuple):
    """A file from the browser."""

    name: str
    content: bytes


@dataclass
class Source:
    """A file, with the corrections to read it with and the steps that prepare it.

    It is changed in place, and then the visit loads it again.
    """

    name: str
    content: bytes
    reading: Choices = field(default_factory=dict)  # the keywords of `read_table`
    edits: list[Choices] = field(default_factory=list)  # the steps of `edit`
    dictionary: Upload | None = None  # of value labels
    truth: pd.DataFrame | None = None  # the effects behind simulated data
    is_own: bool = True  # the user's, and not an example

    def __post_init__(self) -> None:
        self.digest = hashlib.sha256(self.content).hexdigest()

    def copy(self) -> "Source":
        """The same file, with corrections and steps that can be changed apart from these."""
        twin = copy.copy(self)
        twin.reading = copy.deepcopy(self.reading)
        twin.edits = copy.deepcopy(self.edits)
        return twin

    @property
    def corrections(self) -> Choices:
        """A copy of `reading`, without the choices that are unset. A 0 is a choice."""
        return {
            option: value
            for option, value in copy.deepcopy(self.reading).items()
            if value not in (None, {}) and value is not False
        }


class Failure(NamedTuple):
    """Why the latest file or change was refused. The table from before it is still in use."""

    reason: str
    unread: Source | None = None  # a new file, which a correction may yet make readable


@dataclass(frozen=True)
class Data:
    """A source as it was when it was read. Two are equal if they were made in the same way."""

    name: str
    digest: str  # of the file and its dictionary
    reading: Choices
    edits: list[Choices]
    as_read: engine.Table = field(compare=False)
    table: engine.Table = field(compare=False)  # after the edits
    truth: pd.DataFrame | None = field(compare=False)
    is_own: bool = field(compare=False)

    @classmethod
    def of(cls, source: Source, as_read: engine.Table) -> "Data":
        """Make a source's steps on its table. Raises `InputError` if one does not suit it."""
        reading = source.corrections
        dictionary_content = b""
        if source.dictionary:
            reading["dictionary"] = source.dictionary.name
            dictionary_content = source.dictionary.content
        edits = copy.deepcopy(source.edits)
        return cls(
            name=source.name,
            digest=source.digest + hashlib.sha256(dictionary_content).hexdigest(),
            reading=reading,
            edits=edits,
            as_read=as_read,
            table=engine.edit(as_read, edits),
            truth=source.truth,
            is_own=source.is_own,
        )

    @property
    def durations(self) -> list[str]:
        """The columns that a step made from two dates."""
        return [step["name"] for step in self.edits if step["do"] == "follow_up"]


def read_with_progress(source: Source, reading: Choices) -> engine.Table:
    """Read a source with these keywords, and show a progress bar if that takes a while."""
    next_update = time.monotonic() + SECONDS_BEFORE_BAR
    bar: Any = None

    def show_progress(share: float, text: str) -> None:
        nonlocal next_update, bar
        if time.monotonic() <= next_update:
            return
        next_update = time.monotonic() + SECONDS_BETWEEN_UPDATES
        if bar is None:
            bar = st.empty()
        bar.progress(min(share, 1.0), text)

    content = io.BytesIO(source.content)
    dictionary = io.BytesIO(source.dictionary.content) if source.dictionary else None
    try:
        return engine.read_table(content, dictionary=dictionary, progress=show_progress, **reading)
    finally:
        if bar is not None:
            bar.empty()
