"""The way back. Whatever replaces a visitor's work puts it aside first, with its results."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from typing import Generic, TypeVar

Work = TypeVar("Work")
MOST_KEPT = 5  # each holds a table, so memory sets a limit


class Worth(IntEnum):
    """How much would be lost with some work. The least goes first when room is needed."""

    NOTHING = 0  # no table, or an example as it was opened
    TABLE = 1  # a file of the user's, with no choice made yet
    SUPERSEDED = 2  # work that goes on with a new version of its table
    EXAMPLE = 3  # work on an example
    OWN = 4


@dataclass(eq=False)
class PutAside(Generic[Work]):
    """Work that can be gone back to."""

    work: Work
    worth: Worth
    at: datetime = field(default_factory=datetime.now)
    is_news: bool = True  # the user may not know yet
    _first_page: str = ""

    def is_news_on(self, page_name: str) -> bool:
        """Whether the user has yet to leave the page on which they were first told of this."""
        self._first_page = self._first_page or page_name
        if page_name != self._first_page:
            self.is_news = False
        return self.is_news


def with_latest(earlier: list[PutAside[Work]], latest: PutAside[Work]) -> list[PutAside[Work]]:
    """What is kept once more work is put aside, from the latest to the oldest."""
    if latest.worth == Worth.NOTHING:
        return earlier
    kept = [entry for entry in earlier if entry.worth != Worth.TABLE]
    while len(kept) >= MOST_KEPT:
        least = min(reversed(kept), key=lambda entry: entry.worth)
        if least.worth > latest.worth and len(kept) == MOST_KEPT:
            break  # the latest gets a place of its own, until the next one comes
        kept.remove(least)
    return [latest, *kept]
