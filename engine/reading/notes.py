"""What the reader tells the user: its guesses, its doubts, and the choices that settle them.

Reading a file takes guesses, and each one that matters is noted. A guess that the file itself
cannot settle is a *doubt*. A doubt usually comes with *offers*: arguments of `read_table` that
would settle it the other way, which the Data page shows as buttons.

A note may also carry a `Change`. The *first reader* is the one that wrote version 1 of the analysis
file. Wherever a table differs from what that reader made of the same file, a `Change` must say so,
because `saved/migration.py` brings old analyses up to date from them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from engine.notes import Phrase, Remedy

# For the text of each button, the arguments of `read_table` that it stands for.
Offers = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Change:
    """One way in which a table differs from what an earlier reader made of the same file.

    Attributes:
        what: A few words for the kind of change. They hold nothing of a patient.
        names: For each column that the earlier reader named otherwise, its present name.
        values: For each value as the earlier reader gave it, written as text, its present value.
        factor: The factor by which the column's numbers have grown.
        single: Whether the column's numbers have lost the noise of single precision.
        former_type: The type that the earlier reader gave the column, if it was another.
        since: The version of the analysis file whose release first read it this way.
    """

    what: str
    names: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, object] = field(default_factory=dict)
    factor: float = 1
    single: bool = False
    former_type: str | None = None
    since: int = 2


@dataclass(frozen=True)
class ReadingNote:
    """One guess of the reader, with what the app and a saved analysis need to know about it.

    Attributes:
        text: What the analyst is told. It may quote a patient's own values.
        column: The column that it is about, if it is about one.
        offers: The choices that would settle it otherwise.
        caveat: Only a doubt that could reverse an answer has one. It joins the verdict of any
            result that uses the column, and it quotes no value, so it can be shared.
        change: How this makes the table differ from an earlier reader's.
        listed: The columns that it is about, if it lists several.
        settled_by: The step of `edit` that settles it when applied to its column, if one does.
        remedies: The ways to take that step. The Data page shows them beside the offers.
    """

    text: str
    column: str | None = None
    offers: Offers = field(default_factory=dict)
    caveat: Phrase | None = None
    change: Change | None = None
    listed: tuple[str, ...] = ()
    settled_by: str = ""
    remedies: tuple[Remedy, ...] = ()

    def __str__(self) -> str:
        return self.text

    def bears_on(self, columns: Collection[str]) -> bool:
        """Whether it is about the whole file, or about any of these columns."""
        subjects = self.listed if self.column is None else (self.column,)
        return not subjects or any(name in columns for name in subjects)


class ReadingLog:
    """Collects the notes while a file is read. Each step of the reading is handed the same log.

    Attributes:
        notes: Every note so far, in order.
        doubts: Those of them that the file itself cannot settle.
        labels_of_one: By column, the label of the code 1, where only that tells which is the event.
        units: The unit that was taken off a column's numbers, by the column's name.
    """

    def __init__(self) -> None:
        self.notes: list[ReadingNote] = []
        self.doubts: list[ReadingNote] = []
        self.labels_of_one: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self._offered_as_missing: dict[str, list[object]] = {}

    def note(
        self,
        text: str,
        column: str | None = None,
        *,
        offers: Offers | None = None,
        change: Change | None = None,
        listed: Sequence[str] = (),
    ) -> None:
        """Record a guess that the file bears out. The arguments are those of `ReadingNote`."""
        self.notes.append(
            ReadingNote(text, column, offers or {}, change=change, listed=tuple(listed))
        )

    def doubt(
        self,
        text: str,
        column: str | None = None,
        *,
        offers: Offers | None = None,
        caveat: Phrase | None = None,
        change: Change | None = None,
        listed: Sequence[str] = (),
    ) -> None:
        """Record a guess that the user should check. The arguments are those of `ReadingNote`."""
        doubt = ReadingNote(text, column, offers or {}, caveat, change, tuple(listed))
        self.notes.append(doubt)
        self.doubts.append(doubt)
        for offer in doubt.offers.values():
            for name, values in offer.get("missing", {}).items():
                self._offered_as_missing.setdefault(name, []).extend(values)

    def doubt_for_step(
        self, text: str, column: str, step: str, remedies: Sequence[Remedy] = ()
    ) -> None:
        """Record a doubt that no way of reading settles, but a step of `edit` does."""
        doubt = ReadingNote(text, column, settled_by=step, remedies=tuple(remedies))
        self.notes.append(doubt)
        self.doubts.append(doubt)

    def offered_as_missing(self, column: str) -> list[object]:
        """The values that a doubt has offered to count as missing, so that none is raised twice."""
        return self._offered_as_missing.get(column, [])


def with_offer(reading: Mapping[str, Any], offer: Mapping[str, Any]) -> dict[str, Any]:
    """Add an offer to the arguments of `read_table`, and keep the corrections already in them."""
    arguments = dict(reading)
    for name, offered in offer.items():
        earlier = arguments.get(name)
        if isinstance(offered, Mapping) and isinstance(earlier, Mapping):
            arguments[name] = _merged_by_column(earlier, offered)
        else:
            arguments[name] = offered
    return arguments


def _merged_by_column(earlier: Mapping[str, Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """Lists of values are joined. Any other setting of a column is replaced."""
    merged = dict(earlier)
    for column, setting in offered.items():
        if isinstance(setting, list):
            merged[column] = [*earlier.get(column, ()), *setting]
        else:
            merged[column] = setting
    return merged
