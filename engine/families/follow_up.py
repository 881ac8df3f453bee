"""Times to an event: late entry, competing events, and follow-up that comes in several rows."""

import re
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.kinds import as_numbers, refuse_rows
from engine.columns.levels import ABSENT, evident_event, levels_of
from engine.columns.names import names_no_event
from engine.errors import InputError
from engine.families.base import Characteristics, NeededOutcomes, OutcomeSummary
from engine.families.categories import YesNoFamily, find_outcome_level, matching_level
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Column, Count, Level, Listing, Note, Phrase
from engine.prose import listing
from engine.solver.concordance import concordance

MOST_ENDINGS = 10  # the values of an outcome that says how follow-up ended
CLEARLY_SHORTER = 0.15  # a difference in the mean rank of follow-up, on a scale from 0 to 1
_CENSORED = r"(right.)?censor.*|alive.*|still.*|no.event|event.free|lost.*|end.of.*|withdr[ae]w.*"


class Endings(NamedTuple):
    """What the values of an outcome say about how follow-up ended."""

    event: Hashable
    censored: list[Hashable]  # empty if it is unclear which value means that
    competing: list[Hashable]


class TimeToEventFamily(YesNoFamily):
    """The outcome is 1 where the event ended follow-up, at `Response.time`."""

    needs = ("time",)
    takes = ("start",)
    options = ("event", "censored", "ties")
    imputed_from = "the event and its Nelson–Aalen hazard [@white]"

    @abstractmethod
    def note_on_competing(self, outcome: str, endings: Endings) -> Note:
        """Tell the user what this model makes of competing events."""

    def suggest_options(self, outcome: pd.Series, chosen: Mapping[str, Any]) -> dict[str, Any]:
        values = outcome.nunique()
        if not 2 <= values <= MOST_ENDINGS:
            return {}
        if values == 2 and not names_no_event(outcome.name):
            return super().suggest_options(outcome, chosen)
        event = matching_level(outcome, chosen.get("event"))
        if values == 2:
            return {"event": event}
        censored = matching_level(outcome, chosen.get("censored"))
        if censored is None and _evidently_censored(levels_of(outcome)[1]):
            return {"event": event}
        return {"event": event, "censored": None if censored == event else censored}

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        codes, levels = levels_of(frame[roles.outcome])
        time = as_numbers(frame[roles.time], "follow-up time")
        remedy = "Check the dates of those rows."
        refuse_rows(frame[roles.time], "follow-up time", time < 0, "0 or more", remedy)
        if roles.event is None and names_no_event(roles.outcome):
            raise InputError(
                f"A yes or 1 in “{roles.outcome}” may mean that the event did not happen. Name the "
                f"event value, from {listing(levels)}: that of patients whose follow-up ended in "
                "it."
            )
        if _nobody_is_censored(levels, roles):
            response = Response.of(np.ones(len(time)), ("(censored)", levels[0]))
        elif 2 < len(levels) <= MOST_ENDINGS:
            response = self._code_endings(codes, levels, roles, notes)
        else:
            response = super().code(frame, roles, notes)
        start = _entry_times(frame, roles, time)
        return replace(response, time=time, efron=roles.ties == "efron", start=start)

    def _code_endings(
        self, codes: Ints, levels: list[Hashable], roles: Roles, notes: list[Note]
    ) -> Response:
        """Code an outcome that has more values than an event and censoring."""
        endings = _endings(levels, roles)
        response = Response.of(codes == levels.index(endings.event), ("(other)", endings.event))
        if not endings.competing:
            text = Phrase(
                "In “{outcome}”, {censored} all count as censored.",
                outcome=Column(roles.outcome),
                censored=Listing(Level(roles.outcome, level) for level in endings.censored),
            )
            notes.append(Note(text))
            return response
        notes.append(self.note_on_competing(roles.outcome, endings))
        competes = np.isin(codes, [levels.index(level) for level in endings.competing])
        mark = 1.0 if endings.censored else np.nan
        return replace(response, competing=np.where(competes, mark, 0.0))

    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        """The event and the cumulative hazard, as White and Royston advise."""
        hazard = _cumulative_hazard(response, stratum)
        columns = [response.y, hazard, np.sqrt(hazard)]
        totals = 0 if response.start is None else len(columns)
        if response.competing is not None:
            competing = replace(response, y=(response.competing != 0).astype(float))
            columns += [competing.y, _cumulative_hazard(competing, stratum)]
        return OutcomeSummary(columns, totals)

    def effective_sizes(self, response: Response, stratum: Ints, strata: int) -> Floats:
        return response.total_by(stratum, strata, response.y)

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        return NeededOutcomes(level, {"no events": response.y > 0})

    def bic_size(self, response: Response) -> int:
        return response.total

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        event = response.y == 1
        harrell = concordance(eta[:, 0], event, response.time, stratum, weights, response.start)
        return {"concordance": harrell}

    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        lines = super().characteristics(roles, response)
        if response.start is not None:
            lines.averaged[str(roles.start)] = response.start
        lines.averaged[str(roles.time)] = response.time
        if response.competing is not None and not np.isnan(response.competing).any():
            lines.counted[f"{roles.outcome}: a competing event"] = response.competing
        return lines

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        if not roles.start:
            return []
        return [f"Rows entered the risk set after {roles.start}."]


def ends_follow_up(outcome: pd.Series, time: pd.Series) -> bool:
    """Whether a yes or no goes with a shorter follow-up, as death does and a response does not."""
    codes, levels = levels_of(outcome)
    ranks = time.rank(pct=True)
    second_is_shorter = ranks[codes == 0].mean() - ranks[codes == 1].mean()
    event = None if names_no_event(outcome.name) else evident_event(levels)
    if event is None:
        return bool(abs(second_is_shorter) > CLEARLY_SHORTER)
    event_is_shorter = second_is_shorter if event == 1 else -second_is_shorter
    return bool(event_is_shorter > CLEARLY_SHORTER)


def _nobody_is_censored(levels: list[Hashable], roles: Roles) -> bool:
    """Whether the outcome has one value, and that is the event."""
    if len(levels) != 1:
        return False
    if roles.event is None:
        return evident_event([levels[0], "(censored)"]) == 0
    return str(roles.event) == str(levels[0])


def _entry_times(frame: pd.DataFrame, roles: Roles, end: Floats) -> Floats | None:
    if roles.start is None:
        return None
    column = frame[roles.start]
    role = "start of follow-up"
    start = as_numbers(column, role)
    remedy = (
        "Both must be on one clock, such as age at entry and age at exit. Correct those rows, or "
        "add half a day to the end where both fall on one day."
    )
    refuse_rows(column, role, start >= end, f"before its end “{roles.time}”", remedy)
    return start


def _evidently_censored(levels: Sequence[Hashable]) -> list[Hashable]:
    """Those of an outcome's values that plainly say that nothing happened."""
    words = {level: str(level).casefold() for level in levels}
    return [
        level for level, word in words.items() if word in ABSENT or re.fullmatch(_CENSORED, word)
    ]


def _endings(levels: list[Hashable], roles: Roles) -> Endings:
    if roles.event is None:
        raise InputError(
            f"The outcome “{roles.outcome}” has the values {listing(levels, MOST_ENDINGS)}. Name "
            "the event value: the others then count as censoring, or as events that compete with "
            "it."
        )
    event = levels[find_outcome_level(roles.event, levels, roles.outcome)]
    censored = [level for level in _evidently_censored(levels) if level != event]
    if roles.censored is not None:
        named = levels[find_outcome_level(roles.censored, levels, roles.outcome)]
        censored = list(dict.fromkeys([named, *censored]))
    if event in censored:
        raise InputError(f"“{event}” is both the event and the censoring. Choose another for one.")
    competing = [level for level in levels if level not in (event, *censored)]
    return Endings(event, censored, competing)


def _cumulative_hazard(response: Response, stratum: Ints) -> Floats:
    """Nelson and Aalen's, in each row's stratum and over the time that the row was at risk."""
    by_row = np.zeros(len(stratum))
    for k in np.unique(stratum):
        rows = np.flatnonzero(stratum == k)
        within = response.take(rows)
        times, events = np.unique(within.time[within.y == 1], return_counts=True)
        hazard = np.append(0, np.cumsum(events / within.at_risk(times, np.ones(len(rows)))))
        by_row[rows] = hazard[np.searchsorted(times, within.time, "right")]
        if within.start is not None:
            by_row[rows] -= hazard[np.searchsorted(times, within.start, "right")]
    return by_row


def join_spells(
    steady: pd.DataFrame, response: Response, cluster: str | None, notes: list[Note]
) -> tuple[Bools, Response]:
    """Join each row that merely continues a patient's last one to it.

    So where follow-up was split changes nothing, not even a scale or a count.

    Args:
        steady: The columns in which two rows must agree, among them the cluster.
        response: The rows' outcomes. Without entry times, nothing is joined.
        cluster: The column that names the patient. Without one, nothing is joined.
        notes: Gains a note if any rows are joined.

    Returns:
        Which rows remain, and their outcomes. The last row of each run stands for all of it.
    """
    kept = np.ones(len(steady), dtype=bool)
    if response.start is None or cluster is None:
        return kept, response
    alike = steady.groupby(list(steady), dropna=False, observed=True, sort=False)
    profile = alike.ngroup().to_numpy()
    order = np.lexsort((response.time, response.start, profile))
    ended = response.y > 0
    if response.competing is not None:
        ended |= response.competing > 0

    before = order[:-1]
    after = order[1:]
    continued = profile[before] == profile[after]
    continued &= response.time[before] == response.start[after]
    continued &= ~ended[before]
    if not continued.any():
        return kept, response

    kept[before[continued]] = False
    begins_run = np.append(True, ~continued)
    first_of_run = np.maximum.accumulate(np.arange(len(order)) * begins_run)
    start = np.empty(len(order))
    start[order] = response.start[order[first_of_run]]
    rows = int(continued.sum())
    text = Phrase(
        "{rows} {verb} the follow-up of the same “{cluster}” with nothing changed, and each is "
        "joined to the row before it.",
        rows=Count(rows),
        verb="continues" if rows == 1 else "continue",
        cluster=Column(cluster),
    )
    notes.append(Note(text))
    joined = replace(response, start=start).take(kept)
    return kept, replace(joined, group=np.arange(kept.sum()))
