"""Which columns make poor default covariates, and what each covariate costs in rows.

Nothing here stops a user from choosing a column. It decides what is preselected, and gives the app
a few words on why the others were left out.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.columns.kinds import is_row_number, kind_of
from engine.columns.levels import levels_of
from engine.columns.names import names_follow_up, names_identifier
from engine.columns.selection import stratum_labels
from engine.data.checks import likely_roles
from engine.data.giveaways import Restatements
from engine.data.repeats import suspects

MOST_MISSING = 0.1  # the share of a column's values
MOST_MISSING_IN_A_STRATUM = 0.5
MOST_LEVELS = 12
MOST_COMPARED = 30  # categories, and numbers, each of which is checked against the others
ROWS_PER_LEVEL = 10  # with no more, one column could determine another by chance
LEAST_SHARED_TIMES = 0.2  # the share of rows in which two endpoints' times are equal
COSTLY = 0.05  # the share of rows
OFTEN_MISSING = "often missing"
RESTATES_OUTCOME = "restates the outcome"
RESTATES_TIME = "restates the follow-up time"
GIVEAWAYS = (RESTATES_OUTCOME, RESTATES_TIME)  # the reasons that the user must not overlook


def is_follow_up(column: pd.Series) -> bool:
    """Whether a column is a number whose name says that it is a follow-up time."""
    return names_follow_up(column.name) and kind_of(column) == "number"


def unsuitable(
    frame: pd.DataFrame,
    names: Sequence[str],
    outcome: str,
    stratum: list[str],
    focus: str | None = None,
    time: str | None = None,
    name_of: Callable[[str], str] = str,
) -> dict[str, str]:
    """Those of the named columns that make poor default covariates, each with the reason.

    A column may be flawed in itself, give away the outcome or its follow-up `time`, seem to play
    another role, or repeat another column. A reason calls that other column by `name_of`.
    """
    targets = {RESTATES_OUTCOME: Restatements(frame[outcome])}
    if time is not None:
        targets[RESTATES_TIME] = Restatements(frame[time])
    reasons = {}
    for name in names:
        column = frame[name]
        reason = _flaw(column) or _giveaway(column, targets) or _gap_flaw(column, frame[stratum])
        if reason:
            reasons[name] = reason
        elif time is not None and _ends_with(column, frame[time]):
            reasons[name] = RESTATES_TIME

    named_as_time = next((str(name) for name in frame if is_follow_up(frame[name])), None)
    for role, name in likely_roles(frame, named_as_time).items():
        if name in names:
            reasons[name] = f"may be the {role}"
    for name in suspects(frame, [outcome, *stratum])[:1]:
        if name in names and not _is_measurement(frame[name]):
            reasons.setdefault(name, "marks repeated rows")

    remaining = [name for name in names if name not in reasons]
    reasons |= _redundant_categories(frame, remaining, name_of)
    if focus is not None:
        for name in names:
            if name not in reasons and _restate_each_other(frame[name], frame[focus]):
                reasons[name] = "restates the focus"
    return reasons


def poor_factors(
    frame: pd.DataFrame,
    names: Sequence[str],
    outcome: str,
    focus: str | None,
    time: str | None = None,
    name_of: Callable[[str], str] = str,
) -> dict[str, str]:
    """As `unsuitable`, for subgroup factors, whose missing values cost the others no row."""
    reasons = unsuitable(frame, names, outcome, [], focus, time, name_of)
    return {name: reason for name, reason in reasons.items() if reason != OFTEN_MISSING}


def _flaw(column: pd.Series) -> str | None:
    """Why a column makes a poor default covariate whatever the others are, if it does."""
    column_kind = kind_of(column)
    values = column.nunique()
    has_many_values = values > MOST_LEVELS
    named_as_identifier = has_many_values and names_identifier(column.name)
    if column_kind == "identifier" or is_row_number(column) or named_as_identifier:
        return "an identifier or free text"
    if column_kind == "mixed":
        return "numbers and words"
    if column_kind == "date":
        return "dates"
    if values < 2:
        return "never varies"
    if is_follow_up(column):
        return "a follow-up time"
    if column_kind == "category" and has_many_values:
        return "many levels"
    return None


def _giveaway(column: pd.Series, targets: Mapping[str, Restatements]) -> str | None:
    """The reason that goes with the first of the targets that a column restates, if any."""
    return next((reason for reason, target in targets.items() if target.includes(column)), None)


def _ends_with(column: pd.Series, time: pd.Series) -> bool:
    """Whether a column is another endpoint's time, and so equals this one where both are censored.

    The equal values must be many, since two small counts often agree by chance.
    """
    if not (pd.api.types.is_numeric_dtype(column) and pd.api.types.is_numeric_dtype(time)):
        return False
    shared = time[(column == time).fillna(False)]
    return len(shared) >= LEAST_SHARED_TIMES * len(time) and shared.nunique() > MOST_LEVELS


def _gap_flaw(column: pd.Series, strata: pd.DataFrame) -> str | None:
    """Why a column's missing values would cost too much, if they would."""
    if column.isna().mean() > MOST_MISSING:
        return OFTEN_MISSING
    if _is_mostly_missing_somewhere(column, strata):
        return "mostly missing in a stratum"
    return None


def _is_measurement(column: pd.Series) -> bool:
    return kind_of(column) == "number" and bool((column % 1 > 0).any())


def _is_mostly_missing_somewhere(column: pd.Series, strata: pd.DataFrame) -> bool:
    if not len(strata.columns) or not column.hasnans:
        return False
    by_stratum = column.isna().groupby([strata[name] for name in strata], observed=True)
    return bool((by_stratum.mean() > MOST_MISSING_IN_A_STRATUM).any())


def _redundant_categories(
    frame: pd.DataFrame, names: Sequence[str], name_of: Callable[[str], str]
) -> dict[str, str]:
    """The categories that a finer category or a number determines, each with the reason."""
    categories = [name for name in names if kind_of(frame[name]) == "category"][:MOST_COMPARED]
    numbers = [name for name in names if kind_of(frame[name]) == "number"][:MOST_COMPARED]
    finest_first = sorted(categories, key=lambda name: -frame[name].nunique())

    reasons = {}
    for place, name in enumerate(finest_first):
        for finer in finest_first[:place]:
            if _merges_levels(frame[name], frame[finer]):
                reasons[name] = f"follows from {name_of(finer)}"
                break
    for name in finest_first:
        if name in reasons:
            continue
        for number in numbers:
            if _is_band_of(frame[name], frame[number]):
                reasons[name] = f"bands of {name_of(number)}"
                break
    return reasons


def _restate_each_other(first: pd.Series, second: pd.Series) -> bool:
    """Whether either column is a category that the other determines."""
    return _is_determined_by(first, second) or _is_determined_by(second, first)


def _is_determined_by(column: pd.Series, other: pd.Series) -> bool:
    if kind_of(column) != "category":
        return False
    if kind_of(other) == "number":
        return _is_band_of(column, other)
    return _merges_levels(column, other)


def _merges_levels(column: pd.Series, finer: pd.Series) -> bool:
    """Whether each level of `finer` settles the column's value."""
    if len(column) <= ROWS_PER_LEVEL * finer.nunique():
        return False
    return bool((column.groupby(finer, observed=True).nunique() <= 1).all())


def _is_band_of(column: pd.Series, number: pd.Series) -> bool:
    """Whether a category's levels are ranges of a number that do not overlap."""
    ranges = pd.to_numeric(number).groupby(column, observed=True).agg(["min", "max"]).dropna()
    if len(ranges) < 2 or len(column) <= ROWS_PER_LEVEL * len(ranges):
        return False
    low, high = ranges.sort_values("min").to_numpy().T
    return bool((high[:-1] < low[1:]).all())


class GapPattern(NamedTuple):
    """Where the covariates are missing, and what that costs.

    Attributes:
        rows: The number of rows, or patients if there are frequencies, that imputing would keep.
        worth_imputing: Whether they are enough to offer imputation unasked.
        shares: The share that is missing, with a row for each covariate that has gaps and a column
            for each stratum.
    """

    rows: int
    worth_imputing: bool
    shares: pd.DataFrame


def gaps(frame: pd.DataFrame, roles: Mapping[str, Any], needed: Sequence[str]) -> GapPattern:
    """The pattern of the covariates' gaps, in the rows that have all the `needed` columns."""
    frame = frame[frame[list(needed)].notna().all(axis=1)]
    patients = np.ones(len(frame))
    frequency = roles.get("frequency")
    if frequency and kind_of(frame[frequency]) == "number":
        # `prepare` refuses a bad frequency. Here it only must not overflow.
        patients = pd.to_numeric(frame[frequency]).to_numpy(float).clip(0, 1e12)

    missing = frame[roles["covariates"]].isna()
    missing = missing.loc[:, missing.any() & ~missing.all()]
    with_a_gap = patients @ missing.any(axis=1)

    row_strata = stratum_labels(frame, roles["stratum"])
    labels = row_strata.to_numpy()
    totals = pd.Series(patients).groupby(labels, sort=False).sum()
    shares = missing.mul(patients, axis=0).groupby(labels, sort=False).sum().div(totals, axis=0)
    _, in_display_order = levels_of(row_strata)
    return GapPattern(
        rows=int(with_a_gap),
        worth_imputing=with_a_gap > COSTLY * patients.sum(),
        shares=shares.reindex(in_display_order).T,
    )


def costly(frame: pd.DataFrame, needed: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
    """The optional columns that alone cost many rows, with the rows that each would give back."""
    has_needed = frame[list(needed)].notna().all(axis=1)
    missing = frame.loc[has_needed, list(optional)].isna()
    lacking_one = missing[missing.sum(axis=1) == 1]
    costs = lacking_one.sum().sort_values(ascending=False, kind="stable")
    return {str(name): int(rows) for name, rows in costs.items() if rows >= COSTLY * len(frame)}
