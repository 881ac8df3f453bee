"""What the reader tells the user: its guesses, its doubts, and the choices that settle them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

Offers = Mapping[str, Mapping[str, Any]]  # by what a button would say, arguments of `read_table`


@dataclass(frozen=True)
class Change:
    """How a table differs from what the first reader made of the same file. An analysis that was
    saved then is brought up to date from these."""

    what: str  # a few words that hold nothing of a patient
    names: Mapping[str, str] = field(default_factory=dict)  # of columns: then, and now
    values: Mapping[str, object] = field(default_factory=dict)  # likewise, the former as text
    factor: float = 1  # by which the numbers grew
    single: bool = False  # they lost the noise of single precision
    former_type: str | None = None


class Note(str):
    """A line of `Table.notes`. `caveat` is for a result that uses the column as it stands."""

    column: str | None
    offers: Offers
    caveat: str
    change: Change | None

    def __new__(
        cls,
        text: str,
        column: str | None = None,
        offers: Offers | None = None,
        caveat: str = "",
        change: Change | None = None,
    ) -> Self:
        note = super().__new__(cls, text)
        note.column, note.offers, note.caveat, note.change = column, offers or {}, caveat, change
        return note


@dataclass
class Notes:
    """The guesses made so far. Doubts are the guesses that the file itself cannot settle."""

    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    _offered: dict[str, list[object]] = field(default_factory=dict)

    def add(self, text: str, column: str | None = None, **more: Any) -> None:
        self.lines.append(Note(text, column, **more))

    def doubt(self, text: str, column: str | None = None, **more: Any) -> None:
        self.add(text, column, **more)
        self.doubts.append(self.lines[-1])
        for offer in more.get("offers", {}).values():
            for name, values in offer.get("missing", {}).items():
                self._offered.setdefault(name, []).extend(values)

    def offered_as_missing(self, column: str) -> list[object]:
        """So that one value is not doubted twice."""
        return self._offered.get(column, [])


def with_offer(reading: Mapping[str, Any], offer: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments of `read_table`, with an offer taken beside the corrections already made."""
    taken = dict(reading)
    for name, value in offer.items():
        before = taken.get(name)
        if isinstance(value, Mapping) and isinstance(before, Mapping):
            value = {**before} | {
                column: [*before.get(column, ()), *item] if isinstance(item, list) else item
                for column, item in value.items()
            }
        taken[name] = value
    return taken
