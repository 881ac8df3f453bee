"""Outcomes that are categories: one of several levels, or a yes or no."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.events import evident_event, plain_event, undenied
from engine.columns.levels import find_level, goes_without_saying, levels_of
from engine.errors import InputError
from engine.families.base import Characteristics, Family, NeededOutcomes, OutcomeSummary
from engine.families.performance import area_under_curve
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Column, Level, Note, Part, Phrase, Remedy
from engine.prose import listing

CORRECTED_EVENT = "which value is the event"


def require_variation(outcome: str, levels: Sequence[Hashable]) -> None:
    """Raise an `InputError` if an outcome has only one value."""
    if len(levels) == 1:
        raise InputError(
            f"The outcome “{outcome}” is “{levels[0]}” in every row used, so there is nothing to "
            "explain. Choose another outcome, or include rows with another value."
        )


def find_outcome_level(wanted: object, levels: Sequence[Hashable], outcome: str) -> int:
    """The place among an outcome's levels of the one that the user named."""
    return find_level(wanted, levels, f"the values of the outcome “{outcome}”")


def matching_level(column: pd.Series, wanted: object) -> object:
    """The level of a column that `prepare` would take `wanted` to mean, or None."""
    if wanted is None:
        return None
    _, levels = levels_of(column)
    try:
        return levels[find_level(wanted, levels, "")]
    except InputError:
        return None


class CategoryFamily(Family):
    """The outcome is coded 0, 1, … for the `levels` of its `Response`.

    With more than two levels, notes name them, so `code` must give the response its `column`.
    """

    def effective_sizes(self, response: Response, stratum: Ints, strata: int) -> Floats:
        levels = range(len(response.levels))
        by_level = [response.total_by(stratum, strata, response.y == level) for level in levels]
        return np.min(by_level, axis=0)

    def why_uninformative(self, response: Response) -> Part | str | None:
        if np.ptp(response.y) != 0:
            return None
        code = int(response.y[0])
        if len(response.levels) == 2:
            return "only events" if code else "no events"
        level = Level(response.column, response.levels[code])
        return Phrase("only rows with “{level}”", level=level)

    def events(self, response: Response) -> Floats | None:
        return None if len(response.levels) > 2 else response.y

    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        counted = {
            f"{roles.outcome} = {level}": response.y == code
            for code, level in enumerate(response.levels)
        }
        return Characteristics(counted, averaged={})


class YesNoFamily(CategoryFamily):
    """The outcome is 1 where the event happened, and otherwise 0."""

    options: ClassVar[tuple[str, ...]] = ("event",)

    def suggest_options(self, outcome: pd.Series, chosen: Mapping[str, Any]) -> dict[str, Any]:
        if outcome.nunique() != 2:
            return {}
        event = matching_level(outcome, chosen.get("event"))
        if event is None:
            _, levels = levels_of(outcome)
            place = self.likely_event(outcome, levels)
            event = None if place is None else levels[place]
        return {"event": event}

    def likely_event(self, outcome: pd.Series, levels: list[Hashable]) -> int | None:
        """The place of the event to suggest among two levels, or None if the user must say."""
        evident = evident_event(outcome, levels)
        return undenied(levels) if evident is None else evident

    def default_event(self, outcome: pd.Series, levels: list[Hashable]) -> int | None:
        """The place of the event among two levels where none is named, if they settle it."""
        return evident_event(outcome, levels)

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        codes, levels = levels_of(frame[roles.outcome])
        require_variation(roles.outcome, levels)
        if len(levels) > 2:
            raise InputError(
                f"The outcome “{roles.outcome}” must have two values, but has {len(levels):,}: "
                f"{listing(levels)}. Merge them into two, mark stray ones as missing, or choose "
                "another family."
            )
        if roles.event is not None:
            event = find_outcome_level(roles.event, levels, roles.outcome)
        else:
            default = self.default_event(frame[roles.outcome], levels)
            event = _unnamed_event(default, codes, levels, roles.outcome, notes)
        return Response.of(codes == event, (levels[1 - event], levels[event]))

    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        return OutcomeSummary([response.y])

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        return NeededOutcomes(level, {"no events": response.y > 0, "only events": response.y == 0})

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        return {"AUC": area_under_curve(eta[:, 0], response.y == 1, weights)}

    def outcome_text(self, roles: Roles, response: Response) -> str:
        event = self.event_level(response)
        if goes_without_saying(roles.outcome, event):
            return roles.outcome
        return f"{roles.outcome} = {event}"

    def event_level(self, response: Response) -> Hashable:
        return response.levels[1]

    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        return Characteristics({self.outcome_text(roles, response): response.y == 1}, averaged={})


def taking_as_event(outcome: str, level: Hashable) -> Remedy:
    """The remedy that names this level as the event."""
    label = Phrase("Take “{level}” as the event", level=Level(outcome, level))
    return Remedy(label, roles={"event": level})


def _unnamed_event(
    default: int | None, codes: Ints, levels: list[Hashable], outcome: str, notes: list[Note]
) -> int:
    """The place of the event: the default, or else the rarer word. Any guess gets a note."""
    has_words = any(character.isalpha() for level in levels for character in str(level))
    # Words explain themselves in every result. Codes would hide a wrong guess.
    if default is None and not has_words:
        raise InputError(
            f"The outcome “{outcome}” is coded {listing(levels)}, and either could mean that the "
            "event happened. Name the event value.",
            remedies=[taking_as_event(outcome, level) for level in levels],
        )
    rarer = int(codes.mean() <= 0.5)
    event = rarer if default is None else default
    in_earlier_releases = plain_event(levels)
    if in_earlier_releases is None and has_words:
        in_earlier_releases = rarer
    if default is not None and default == in_earlier_releases:
        return event

    text = Phrase(
        "“{event}” is taken as the event of “{outcome}”, {reason} “{other}”. Name the event value "
        "to change this.",
        event=Level(outcome, levels[event]),
        outcome=Column(outcome),
        reason="being no more frequent than" if default is None else "and not",
        other=Level(outcome, levels[1 - event]),
    )
    notes.append(Note(text, correction="" if default is None else CORRECTED_EVENT))
    return event
