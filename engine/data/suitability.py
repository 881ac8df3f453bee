"""Which columns make poor default covariates, and what each covariate costs in rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.columns.kinds import is_row_number, kind_of
from engine.columns.levels import levels_of
from engine.columns.names import names_follow_up, names_identifier
from engine.columns.selection import stratum_labels
from engine.data.checks import likely_roles
from engine.data.repeats import suspects

MOST_MISSING = 0.1
MOST_MISSING_IN_A_STRATUM = 0.5
MOST_LEVELS = 12
MOST_COMPARED = 30  # columns of a kind, each of which is checked against the others
COSTLY = 0.05  # the share of rows


def is_follow_up(column: pd.Series) -> bool:
    return names_follow_up(column.name) and kind_of(column) == "number"


def _gives_away(column: pd.Series, outcome: pd.Series) -> bool:
    """Whether one level all but equals an outcome value, as "dead at 6 months" does "died"."""
    if outcome.nunique() > MOST_LEVELS:
        return False
    table = pd.crosstab(column, outcome).to_numpy()
    pure, telling = table >= 0.99 * table.sum(axis=1)[:, None], table >= 0.8 * table.sum(axis=0)
    rare = table.sum(axis=0) < table.sum() / 2  # most levels are nearly pure in a common outcome
    return bool((pure & telling & rare & (table >= 20)).any())


def _flaw(column: pd.Series, outcome: pd.Series, strata: pd.DataFrame) -> str | None:
    """Why a column makes a poor default covariate, if it does."""
    kind, values = kind_of(column), column.nunique()
    if (
        kind == "identifier"
        or is_row_number(column)
        or (names_identifier(column.name) and values > MOST_LEVELS)
    ):
        return "an identifier or free text"
    if kind in ("mixed", "date"):
        return "numbers and words" if kind == "mixed" else "dates"
    if values < 2:
        return "never varies"
    if is_follow_up(column):
        return "a follow-up time"
    if kind == "category" and values > MOST_LEVELS:
        return "many levels"
    if column.isna().mean() > MOST_MISSING:
        return "often missing"
    if len(strata.columns) and column.hasnans:
        by_stratum = column.isna().groupby([strata[name] for name in strata], observed=True)
        if (by_stratum.mean() > MOST_MISSING_IN_A_STRATUM).any():
            return "mostly missing in a stratum"
    return (
        "restates the outcome" if values <= MOST_LEVELS and _gives_away(column, outcome) else None
    )


def _merges_levels(column: pd.Series, finer: pd.Series) -> bool:
    """Whether each level of `finer` settles the column's value."""
    enough = len(column) > 10 * finer.nunique()  # or chance would do that
    return enough and bool((column.groupby(finer, observed=True).nunique() <= 1).all())


def _is_band_of(column: pd.Series, number: pd.Series) -> bool:
    """Whether a category's levels are ranges of a number."""
    ranges = pd.to_numeric(number).groupby(column, observed=True).agg(["min", "max"]).dropna()
    low, high = ranges.sort_values("min").to_numpy().T
    enough = len(ranges) > 1 and len(column) > 10 * len(ranges)  # or chance would do that
    return enough and bool((high[:-1] < low[1:]).all())


def unsuitable(
    frame: pd.DataFrame,
    names: Sequence[str],
    outcome: str,
    stratum: list[str],
    focus: str | None = None,
) -> dict[str, str]:
    """Those of the named columns that make poor default covariates, each with the reason."""
    flaws = {name: _flaw(frame[name], frame[outcome], frame[stratum]) for name in names}
    reasons = {name: flaw for name, flaw in flaws.items() if flaw}
    time = next((str(name) for name in frame if is_follow_up(frame[name])), None)
    for role, name in likely_roles(frame, time).items():
        reasons |= {name: f"may be the {role}"} if name in names else {}
    for name in suspects(frame, [outcome, *stratum])[:1]:
        if name in names and not (kind_of(frame[name]) == "number" and (frame[name] % 1 > 0).any()):
            reasons.setdefault(name, "marks repeated rows")
    categories = [n for n in names if n not in reasons and kind_of(frame[n]) == "category"]
    finest_first = sorted(categories[:MOST_COMPARED], key=lambda name: -frame[name].nunique())
    for place, name in enumerate(finest_first):
        finer = (n for n in finest_first[:place] if _merges_levels(frame[name], frame[n]))
        if (other := next(finer, None)) is not None:
            reasons[name] = f"follows from {other}"
    numbers = [n for n in names if n not in reasons and kind_of(frame[n]) == "number"]
    for name in finest_first:
        banded = (n for n in numbers[:MOST_COMPARED] if _is_band_of(frame[name], frame[n]))
        if name not in reasons and (other := next(banded, None)) is not None:
            reasons[name] = f"bands of {other}"
    if focus is not None:
        restated = (n for n in names if n not in reasons and _restate(frame[n], frame[focus]))
        reasons |= dict.fromkeys(restated, "restates the focus")
    return reasons


def poor_factors(
    frame: pd.DataFrame, names: Sequence[str], outcome: str, focus: str | None
) -> dict[str, str]:
    """As `unsuitable`, but a factor's missing values cost the others no row."""
    reasons = unsuitable(frame, names, outcome, [], focus)
    return {name: why for name, why in reasons.items() if why != "often missing"}


def _restate(first: pd.Series, second: pd.Series) -> bool:
    """Whether either column settles the other."""
    return any(
        kind_of(a) == "category"
        and (_is_band_of(a, b) if kind_of(b) == "number" else _merges_levels(a, b))
        for a, b in ((first, second), (second, first))
    )


class Gaps(NamedTuple):
    rows: int  # that imputing the covariates would keep
    worth_imputing: bool
    shares: pd.DataFrame  # covariates × strata


def gaps(frame: pd.DataFrame, roles: Mapping[str, Any], needed: Sequence[str]) -> Gaps:
    """The pattern of the covariates' gaps, in the rows that have all else."""
    frame = frame[frame[list(needed)].notna().all(axis=1)]
    missing, size = frame[roles["covariates"]].isna(), np.ones(len(frame))
    if (name := roles.get("frequency")) and kind_of(frame[name]) == "number":
        size = pd.to_numeric(frame[name]).to_numpy(float).clip(0, 1e12)
    missing = missing.loc[:, missing.any() & ~missing.all()]
    strata, rows = stratum_labels(frame, roles["stratum"]).to_numpy(), size @ missing.any(axis=1)
    totals = pd.Series(size).groupby(strata, sort=False).sum()
    shares = missing.mul(size, axis=0).groupby(strata, sort=False).sum().div(totals, axis=0)
    order = levels_of(stratum_labels(frame, roles["stratum"]))[1]
    return Gaps(int(rows), rows > COSTLY * size.sum(), shares.reindex(order).T)


def costly(frame: pd.DataFrame, needed: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
    """The optional columns that alone cost many rows, with the rows that each would give back."""
    missing = frame.loc[frame[list(needed)].notna().all(axis=1), list(optional)].isna()
    alone = missing[missing.sum(axis=1) == 1].sum().sort_values(ascending=False, kind="stable")
    return {str(name): int(rows) for name, rows in alone.items() if rows >= COSTLY * len(frame)}
