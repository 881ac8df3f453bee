"""Checking an outcome and coding it as numbers, one function per kind of outcome."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.data.kinds import as_numbers
from engine.data.labels import evident_event, find_level, levels_of
from engine.errors import InputError, listing
from engine.solver.jit import Bools, Floats, Ints


@dataclass(frozen=True)
class Roles:
    """Which columns describe the outcome."""

    outcome: str
    event: object = None

    @property
    def columns(self) -> list[str]:
        return [self.outcome]


@dataclass(frozen=True)
class Response:
    """The outcome of each row, as numbers."""

    y: Floats
    levels: tuple[Hashable, ...] = ()  # what y = 0, 1, … stand for, where it is a category

    def take(self, rows: Bools | Ints) -> "Response":
        return replace(self, y=self.y[rows])

    def shifted(self, amount: Floats) -> "Response":
        return replace(self, y=self.y + amount)


def _require_variation(name: str, values: list[Hashable]) -> None:
    if len(values) == 1:
        raise InputError(
            f"The outcome “{name}” is “{values[0]}” in every row used, so there is nothing to "
            "explain. Choose another outcome, or include rows with another value."
        )


def measurement(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Response:
    column = frame[roles.outcome]
    hint = ". For a yes/no outcome choose the logistic family" if column.nunique() == 2 else ""
    y = as_numbers(column, "outcome", hint)
    if np.ptp(y) == 0:
        _require_variation(roles.outcome, levels_of(column)[1][:1])
    return Response(y)


def yes_or_no(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Response:
    name = roles.outcome
    codes, levels = levels_of(frame[name])
    _require_variation(name, levels)
    if len(levels) > 2:
        raise InputError(
            f"The outcome “{name}” must have two values, but has {len(levels):,}: "
            f"{listing(levels)}. Merge them into two, mark stray ones as missing, or choose "
            "another family."
        )
    if roles.event is not None:
        event = find_level(roles.event, levels, f"the values of the outcome “{name}”")
    elif (evident := evident_event(levels)) is not None:
        event = evident
    elif not any(character.isalpha() for level in levels for character in str(level)):
        # Words explain themselves in every result. Codes would hide a wrong guess.
        raise InputError(
            f"The outcome “{name}” is coded {listing(levels)}, and either could mean that the "
            "event happened. Name the event value."
        )
    else:
        event = int(codes.mean() <= 0.5)
        notes.append(
            f"“{levels[event]}” is taken as the event of “{name}”, being no more frequent than "
            f"“{levels[1 - event]}”. Name the event value to change this."
        )
    return Response((codes == event).astype(float), (levels[1 - event], levels[event]))
