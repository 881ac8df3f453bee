"""Checking an outcome and coding it as numbers, one function per kind of outcome."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.columns import limits
from engine.columns.kinds import as_numbers, refuse_rows
from engine.columns.levels import default_reference, evident_event, find_level, levels_of
from engine.errors import InputError
from engine.families.response import Response
from engine.families.roles import Roles
from engine.prose import counted, listing

MAX_OUTCOME_LEVELS = 20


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
    return Response.of(y)


def count(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Response:
    column = frame[roles.outcome]
    y = as_numbers(column, "outcome")
    remedy = "For a rate, give the count and its exposure; for a measurement, the linear family."
    refuse_rows(column, "outcome", (y < 0) | (y % 1 != 0), "a count (0, 1, 2, …)", remedy)
    if roles.exposure is None or not y.any():
        return measurement(frame, roles, notes)
    exposure = as_numbers(frame[roles.exposure], "exposure")
    remedy = "Correct those rows, or mark the values as missing."
    refuse_rows(frame[roles.exposure], "exposure", exposure <= 0, "above 0", remedy)
    return replace(Response.of(y), time=exposure)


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
    return Response.of(codes == event, (levels[1 - event], levels[event]))


def one_of_several(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Response:
    name = roles.outcome
    codes, levels = levels_of(frame[name])
    _require_variation(name, levels)
    if len(levels) > MAX_OUTCOME_LEVELS:
        raise InputError(
            f"The outcome “{name}” has {len(levels):,} values, and a multinomial model takes at "
            f"most {MAX_OUTCOME_LEVELS}. Merge some, or choose the linear family for a measurement."
        )
    base = default_reference(levels)
    if roles.reference is not None:
        base = find_level(roles.reference, levels, f"the values of the outcome “{name}”")
    order = [base, *(i for i in range(len(levels)) if i != base)]
    return Response.of(np.argsort(order)[codes], tuple(levels[i] for i in order))


def case_or_control(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Response:
    group, _ = levels_of(frame[roles.matched_set])
    response = replace(yes_or_no(frame, roles, notes), group=group)
    members, fewer = response.set_sizes()
    limits.check_matched_sets(members, fewer, str(roles.matched_set))
    alike = int((fewer == 0).sum())
    if alike == len(members):
        raise InputError(
            f"No set of “{roles.matched_set}” has both a case and a control. Choose the column "
            "that gives the members of a matched set the same value."
        )
    if alike:
        notes.append(
            f"{counted(alike, 'matched set has', 'matched sets have')} only cases or only "
            "controls in the rows used. A conditional model learns nothing from those."
        )
    return response
