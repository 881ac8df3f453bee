"""Which choice was made for what, so that none stays in force for something else.

A follow-up time is chosen for one outcome, and a penalty for one model. The two tables below say
so. When what a choice was made for changes, the choice is set aside, and it comes back when that
does. No form or button has to see to this: the visit settles its choices whenever it makes a
recipe from them.

A choice that is kept by column, such as a reference level, a unit or a cut point, needs no line
here. `complete_roles` uses it only while its column has a role that it applies to.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from engine.methods.catalog import METHODS
from engine.methods.settings import Settings
from ui.session import Choices

MODEL = "model"  # as an owner: the table, all roles, and all options but the tuning
Owner = tuple[object, ...]  # what a choice was made for; None for a part that is still open


class _Blank(Enum):
    """In place of a choice that has not been made. Unlike a plain object, it survives a copy."""

    UNMADE = "unmade"


_UNMADE = _Blank.UNMADE


class Belonging(NamedTuple):
    """What one choice is made for."""

    to: tuple[str, ...]  # roles, or `MODEL`
    when_left: str = ""  # what to say if it is set aside, where the user might not see that
    when_back: str = ""  # and if it comes back
    matters: Callable[[Choices], bool] = lambda in_use: True  # whether either is worth saying


def _left(choice: str, owner: str) -> str:
    return f"{choice} that you chose for {owner} is not carried over."


def _has_penalty(options: Choices) -> bool:
    return METHODS[options.get("method", Settings.method)].penalized


# In the order in which they are settled: a role comes before those that belong to it.
ROLES = {
    "family": Belonging(("outcome",)),
    "event": Belonging(("outcome",)),
    "censored": Belonging(("outcome",)),
    "time": Belonging(("outcome",), _left("The follow-up time", "another outcome")),
    "exposure": Belonging(("outcome",), _left("The time at risk", "another outcome")),
    "start": Belonging(("time",), _left("The start of follow-up", "another follow-up time")),
    "at": Belonging(("time",)),
    "ordered": Belonging(("stratum",)),
    "randomised": Belonging(("focus",)),
    "propensity": Belonging(("focus",), _left("The weighting", "another treatment")),
    "stratified_by": Belonging(
        ("focus",), _left("The list of strata of randomisation", "another treatment")
    ),
    "planned": Belonging(
        ("outcome", "focus"), _left("The list of planned factors", "another outcome or treatment")
    ),
}
OPTIONS = {
    "reference": Belonging(("stratum",), _left("The reference stratum", "other strata")),
    "held_common": Belonging(
        ("outcome", "stratum"),
        _left("The list of effects held common", "other strata or another outcome"),
    ),
    "lambda1": Belonging(
        (MODEL,),
        "The penalty that you chose was for another model or table, so it is tuned again.",
        "The penalty that you chose for this model is in use again.",
        matters=_has_penalty,
    ),
    "lambda2": Belonging((MODEL,)),
    "phi": Belonging((MODEL,)),
}


@dataclass
class _History:
    """The values of one choice, each with what it was made for."""

    owner: Owner = ()  # when it was last settled
    made: list[tuple[Owner, object]] = field(default_factory=list)  # an owner may not be hashable
    left: object = _UNMADE  # the value that was last set aside, until another takes its place
    notice: str = ""
    is_analysed: bool = False  # whether an analysis has started since the notice

    def value_for(self, owner: Owner) -> object:
        return next((value for other, value in self.made if other == owner), _UNMADE)

    def record(self, owner: Owner, value: object) -> None:
        self.made = [entry for entry in self.made if entry[0] != owner]
        if value is not _UNMADE:
            self.made.append((owner, copy.deepcopy(value)))

    def tell(self, notice: str) -> None:
        self.notice = notice
        self.is_analysed = False


class Ledger:
    """What each of the visit's roles, or each of its options, was made for."""

    def __init__(self, belongings: Mapping[str, Belonging]) -> None:
        self._belongings = belongings
        self._chosen: Choices | None = None
        self._histories: dict[str, _History] = {}

    def settle(self, chosen: Choices, look_up: Callable[[str], object]) -> None:
        """Leave in `chosen` only what was made for the present owners, which `look_up` gives.

        Another dictionary than the last, as from an example, a saved analysis or an unrelated
        table, is a fresh start: all of it counts as made for the present.
        """
        if chosen is not self._chosen:
            self._chosen = chosen
            self._histories = {}
        for name, belonging in self._belongings.items():
            if name in chosen or name in self._histories:
                owner = tuple(copy.deepcopy(look_up(part)) or None for part in belonging.to)
                self._settle_one(chosen, name, owner)

    def follow_renaming(
        self,
    ) -> None:
        """Go on with choices in which columns have new names.

        A choice for a renamed column stays in force. One for the whole model was made for the
        earlier table, and so does not.
        """
        self._histories = {
            name: history
            for name, history in self._histories.items()
            if MODEL in self._belongings[name].to
        }

    def left_behind(self, name: str, default: object) -> object:
        """The value of a choice that was last set aside, or else `default`."""
        history = self._histories.get(name)
        return default if history is None or history.left is _UNMADE else history.left

    def notices(self, in_use: Choices, *, analysed: bool) -> list[str]:
        """What was set aside or came back, for an analysis that has started or for the next one.

        Nothing is said of a choice if the same value is `in_use` by suggestion.
        """
        return [
            history.notice
            for name, history in self._histories.items()
            if history.notice
            and history.is_analysed == analysed
            and self._belongings[name].matters(in_use)
            and not (name in in_use and in_use[name] == history.left)
        ]

    def start_analysis(self) -> None:
        """Note that an analysis starts. Each notice goes with one analysis."""
        for history in self._histories.values():
            if history.is_analysed:
                history.notice = ""
            history.is_analysed = True

    def _settle_one(self, chosen: Choices, name: str, owner: Owner) -> None:
        history = self._histories.setdefault(name, _History(owner))
        before = history.value_for(history.owner)
        value = chosen.get(name, _UNMADE)
        if value != before:  # it is new, and so it was made for the present owner
            history.left = _UNMADE
            history.tell("")
        elif owner != history.owner:
            if value is not _UNMADE and _completes(owner, history.owner):
                history.record(history.owner, _UNMADE)
            else:
                value = self._exchange(chosen, name, owner)
        history.record(owner, value)
        history.owner = owner

    def _exchange(self, chosen: Choices, name: str, owner: Owner) -> object:
        """Set a choice aside, and put in its place any that was made for this owner."""
        history = self._histories[name]
        belonging = self._belongings[name]
        left = chosen.pop(name, _UNMADE)
        earlier = history.value_for(owner)
        if earlier is not _UNMADE:
            chosen[name] = copy.deepcopy(earlier)
            history.left = _UNMADE
            history.tell(belonging.when_back)
        elif left is not _UNMADE:
            history.left = left
            history.tell("" if left in (None, [], {}) else belonging.when_left)
        elif history.is_analysed:
            history.tell("")
        return earlier


def _completes(owner: Owner, former: Owner) -> bool:
    """Whether only open parts were filled, as when a start is named before the time itself."""
    return all(old is None or old == new for old, new in zip(former, owner, strict=True))
