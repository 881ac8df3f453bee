"""Times to an event: late entry, competing events, and follow-up that comes in several rows."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.kinds import as_numbers, refuse_rows
from engine.columns.levels import ABSENT, evident_event, find_level, levels_of
from engine.columns.names import names_no_event
from engine.errors import Caveat, InputError
from engine.families.outcomes import yes_or_no
from engine.families.response import Response
from engine.families.roles import Roles
from engine.prose import counted, listing

MOST_ENDINGS = 10  # the values of an outcome that says how follow-up ended
_CENSORED = r"(right.)?censor.*|alive.*|still.*|no.event|event.free|lost.*|end.of.*|withdr[ae]w.*"


def time_to_event(frame: pd.DataFrame, roles: Roles, notes: list[str]) -> Response:
    column, (codes, levels) = frame[roles.time], levels_of(frame[roles.outcome])
    time = as_numbers(column, "follow-up time")
    refuse_rows(column, "follow-up time", time < 0, "0 or more", "Check the dates of those rows.")
    if roles.event is None and names_no_event(roles.outcome):
        raise InputError(
            f"A yes or 1 in “{roles.outcome}” may mean that the event did not happen. Name the "
            f"event value, from {listing(levels)}: that of patients whose follow-up ended in it."
        )
    if len(levels) == 1 and (
        evident_event([levels[0], "(censored)"]) == 0
        if roles.event is None
        else str(roles.event) == str(levels[0])
    ):  # nobody is censored
        response = Response.of(np.ones(len(time)), ("(censored)", levels[0]))
    elif 2 < len(levels) <= MOST_ENDINGS:
        response = _with_competing_events(codes, levels, roles, notes)
    else:
        response = yes_or_no(frame, roles, notes)
    return replace(response, time=time, efron=roles.ties == "efron", start=_start(frame, roles))


def _start(frame: pd.DataFrame, roles: Roles) -> Floats | None:
    if roles.start is None:
        return None
    column, role = frame[roles.start], "start of follow-up"
    start = as_numbers(column, role)
    remedy = (
        "Both must be on one clock, such as age at entry and age at exit. Correct those rows, or "
        "add half a day to the end where both fall on one day."
    )
    late = start >= as_numbers(frame[roles.time], "follow-up time")
    refuse_rows(column, role, late, f"before its end “{roles.time}”", remedy)
    return start


def evidently_censored(levels: Sequence[Hashable]) -> list[Hashable]:
    """Those of an outcome's values that plainly say that nothing happened."""
    words = {level: str(level).casefold() for level in levels}
    return [v for v, word in words.items() if word in ABSENT or re.fullmatch(_CENSORED, word)]


def _with_competing_events(
    codes: Ints, levels: list[Hashable], roles: Roles, notes: list[str]
) -> Response:
    name, values = roles.outcome, f"the values of the outcome “{roles.outcome}”"
    if roles.event is None:
        raise InputError(
            f"The outcome “{name}” has the values {listing(levels, MOST_ENDINGS)}. Name the event "
            "value: the others then count as censoring, or as events that compete with it."
        )
    event = levels[find_level(roles.event, levels, values)]
    censored = [level for level in evidently_censored(levels) if level != event]
    if roles.censored is not None:
        censored = [*dict.fromkeys([levels[find_level(roles.censored, levels, values)], *censored])]
    if event in censored:
        raise InputError(f"“{event}” is both the event and the censoring. Choose another for one.")
    others = [level for level in levels if level not in (event, *censored)]
    response = Response.of(codes == levels.index(event), ("(other)", event))
    if not others:
        notes.append(f"In “{name}”, {listing(censored)} all count as censored.")
        return response
    competing = np.isin(codes, [levels.index(level) for level in others]).astype(np.float64)
    brief = (
        "Hazard ratios are cause-specific: they compare patients who have had no competing event, "
        "and need not match the change in risk."
    )
    text = (
        f"In “{name}”, “{event}” is the event and {listing(censored)} is censoring. "
        f"{listing(others)} is taken to compete with the event, so hazard ratios are "
        "cause-specific, and risks are cumulative incidences."
    )
    if not censored:
        competing[competing == 1] = np.nan
        brief = "Hazard ratios are cause-specific: any other ending counts as censoring."
        text = (
            f"In “{name}”, “{event}” is the event, so hazard ratios are cause-specific. For its "
            f"cumulative incidence, name which of {listing(others)} means censored."
        )
    notes.append(Caveat(text, brief, private=True))
    return replace(response, competing=competing)


def join_spells(
    steady: pd.DataFrame, response: Response, cluster: str | None, notes: list[str]
) -> tuple[Bools, Response]:
    """The rows that remain, once each that merely continues a patient's last one is joined to it.

    It must agree in all the `steady` columns. So where follow-up was split changes nothing, not
    even a scale or a count.
    """
    kept = np.ones(len(steady), dtype=bool)
    if response.start is None or cluster is None:
        return kept, response
    kind = steady.groupby(list(steady), dropna=False, observed=True, sort=False).ngroup().to_numpy()
    order = np.lexsort((response.time, response.start, kind))
    ended = (response.y > 0) | (False if response.competing is None else response.competing > 0)
    before, after = order[:-1], order[1:]
    continued = (kind[before] == kind[after]) & (response.time[before] == response.start[after])
    continued &= ~ended[before]
    if not continued.any():
        return kept, response
    kept[before[continued]] = False
    first = np.maximum.accumulate(np.arange(len(order)) * np.append(True, ~continued))
    start = np.empty(len(order))
    start[order] = response.start[order[first]]
    notes.append(
        f"{counted(int(continued.sum()), 'row continues', 'rows continue')} the follow-up of the "
        f"same “{cluster}” with nothing changed, and each is joined to the row before it."
    )
    return kept, replace(replace(response, start=start).take(kept), group=np.arange(kept.sum()))
