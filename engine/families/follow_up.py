"""Times to an event: late entry, competing events, and follow-up that comes in several rows."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.events import (
    are_answers,
    evident_event,
    means_censored,
    plain_event,
    says_alive,
)
from engine.columns.kinds import as_numbers, refuse_rows
from engine.columns.levels import as_list, levels_of
from engine.columns.names import hints_at_censoring, names_cdisc_censoring, names_no_event
from engine.errors import InputError
from engine.families.base import Characteristics, NeededOutcomes, OutcomeSummary
from engine.families.categories import (
    YesNoFamily,
    find_outcome_level,
    matching_level,
    taking_as_event,
)
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.tied_times import with_near_ties_joined
from engine.notes import Column, Count, Level, Listing, Note, Phrase
from engine.prose import listing
from engine.solver.concordance import concordance

MOST_ENDINGS = 10  # the values of an outcome that says how follow-up ended
CLEARLY_SHORTER = 0.15  # a difference in the mean rank of follow-up, on a scale from 0 to 1
COMPETING = "competing events"  # the topic of the note on them
_START = "start of follow-up"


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
        if values == 2:
            return super().suggest_options(outcome, chosen)
        _, levels = levels_of(outcome)
        event = matching_level(outcome, chosen.get("event"))
        if event is None and _follows_cdisc(str(outcome.name), levels):
            event = 0
        named = [matching_level(outcome, level) for level in as_list(chosen.get("censored"))]
        named = [level for level in named if level not in (None, event)]
        censored = _censored_levels(str(outcome.name), levels, event, named)
        # A lone value stands alone, as earlier releases need it.
        return {"event": event, "censored": censored[0] if len(censored) == 1 else censored or None}

    def likely_event(self, outcome: pd.Series, levels: list[Hashable]) -> int | None:
        if hints_at_censoring(outcome.name) and are_answers(levels):
            return None
        return self.default_event(outcome, levels)

    def default_event(self, outcome: pd.Series, levels: list[Hashable]) -> int | None:
        if _follows_cdisc(str(outcome.name), levels):
            return levels.index(0)
        if may_mark_censoring(str(outcome.name), levels):
            return None
        # "No relapse" can be a yes-or-no outcome, but it ends nobody's follow-up.
        return super().likely_event(outcome, levels)

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        codes, levels = levels_of(frame[roles.outcome])
        time = as_numbers(frame[roles.time], "follow-up time")
        remedy = "Check the dates of those rows."
        refuse_rows(frame[roles.time], "follow-up time", time < 0, "0 or more", remedy)
        if roles.event is None and may_mark_censoring(roles.outcome, levels):
            raise InputError(
                f"A yes or 1 in “{roles.outcome}” may mean that the event did not happen. Name the "
                f"event value, from {listing(levels)}: that of patients whose follow-up ended in "
                "it.",
                remedies=[taking_as_event(roles.outcome, level) for level in levels],
            )
        if _nobody_is_censored(levels, roles):
            response = Response.of(np.ones(len(time)), ("(censored)", levels[0]))
        elif 2 < len(levels) <= MOST_ENDINGS:
            response = self._code_endings(codes, levels, roles, notes)
        else:
            response = super().code(frame, roles, notes)
            notes += self._doubts_on_event(frame[roles.outcome], levels, response, roles)

        start = None
        if roles.start is not None:
            start = as_numbers(frame[roles.start], _START)
        time, start = with_near_ties_joined(time, start, str(roles.time), notes)
        if start is not None:
            _require_start_before_end(frame[roles.start], start >= time, roles)
        return replace(response, time=time, efron=roles.ties == "efron", start=start)

    def _doubts_on_event(
        self, outcome: pd.Series, levels: list[Hashable], response: Response, roles: Roles
    ) -> list[Note]:
        """A caveat if the event, of two values, may be the one that means censoring."""
        other, event = response.levels
        if _follows_cdisc(roles.outcome, levels):
            is_doubtful = event != 0
        elif are_answers(levels):
            is_doubtful = roles.event is None and hints_at_censoring(roles.outcome)
        elif roles.event is None:
            is_doubtful = self.default_event(outcome, levels) is None
        else:
            is_doubtful = says_alive(event) and not says_alive(other)
        if not is_doubtful:
            return []
        text = Phrase(
            "“{event}” is taken as the event of “{outcome}”, but it may mean that the patient was "
            "censored. If so, the results are wrong: name “{other}” as the event.",
            event=Level(roles.outcome, event),
            outcome=Column(roles.outcome),
            other=Level(roles.outcome, other),
        )
        return [Note(text, brief=text, remedies=(taking_as_event(roles.outcome, other),))]

    def _code_endings(
        self, codes: Ints, levels: list[Hashable], roles: Roles, notes: list[Note]
    ) -> Response:
        """Code an outcome that has more values than an event and censoring."""
        endings = _endings(levels, roles)
        response = Response.of(codes == levels.index(endings.event), ("(other)", endings.event))
        if not endings.competing:
            text = Phrase(
                "In “{outcome}”, “{event}” is the event, and {censored} all count as censored.",
                outcome=Column(roles.outcome),
                event=Level(roles.outcome, endings.event),
                censored=Listing(Level(roles.outcome, level) for level in endings.censored),
            )
            notes.append(Note(text))
            return response
        notes.append(replace(self.note_on_competing(roles.outcome, endings), topic=COMPETING))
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
    event = None if names_no_event(outcome.name) else evident_event(outcome, levels)
    if event is None:
        return bool(abs(second_is_shorter) > CLEARLY_SHORTER)
    event_is_shorter = second_is_shorter if event == 1 else -second_is_shorter
    return bool(event_is_shorter > CLEARLY_SHORTER)


def _nobody_is_censored(levels: list[Hashable], roles: Roles) -> bool:
    """Whether the outcome has one value, and that is the event."""
    if len(levels) != 1:
        return False
    if roles.event is None:
        return plain_event([levels[0], "(censored)"]) == 0
    return str(roles.event) == str(levels[0])


def _require_start_before_end(column: pd.Series, too_late: Bools, roles: Roles) -> None:
    remedy = (
        "Both must be on one clock, such as age at entry and age at exit. Correct those rows, or "
        "add half a day to the end where both fall on one day."
    )
    refuse_rows(column, _START, too_late, f"before its end “{roles.time}”", remedy)


def _follows_cdisc(outcome: str, levels: Sequence[Hashable]) -> bool:
    """Whether 0 is the event, and each other number a reason for censoring."""
    are_codes = all(type(level) is int and level >= 0 for level in levels)
    return names_cdisc_censoring(outcome) and are_codes and 0 in levels and len(levels) > 1


def may_mark_censoring(outcome: str, levels: Sequence[Hashable]) -> bool:
    """Whether the outcome's name leaves it open if a yes or a 1 is the event or its absence."""
    return names_no_event(outcome) and are_answers(levels) and not _follows_cdisc(outcome, levels)


def _censored_levels(
    outcome: str, levels: list[Hashable], event: object, named: Sequence[Hashable]
) -> list[Hashable]:
    """The values that the user named as censoring, and those that plainly are."""
    others = [level for level in levels if level != event]
    if event == 0 and not named and _follows_cdisc(outcome, levels):
        return others
    return list(dict.fromkeys([*named, *filter(means_censored, others)]))


def _endings(levels: list[Hashable], roles: Roles) -> Endings:
    def level_named(wanted: object) -> Hashable:
        return levels[find_outcome_level(wanted, levels, roles.outcome)]

    if roles.event is not None:
        event = level_named(roles.event)
    elif _follows_cdisc(roles.outcome, levels):
        event = 0
    else:
        raise InputError(
            f"The outcome “{roles.outcome}” has the values {listing(levels, MOST_ENDINGS)}. Name "
            "the event value: the others then count as censoring, or as events that compete with "
            "it."
        )
    named = [level_named(level) for level in as_list(roles.censored) if level is not None]
    censored = _censored_levels(roles.outcome, levels, event, named)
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
