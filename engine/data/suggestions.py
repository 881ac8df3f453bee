"""Sound defaults for the roles that a user has not chosen yet."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from engine.data.families import FAMILIES, suggest_family
from engine.data.kinds import is_row_number, kind_of
from engine.data.labels import evident_event, find_level, levels_of
from engine.errors import InputError

MOST_MISSING = 0.1
MOST_MISSING_IN_A_STRATUM = 0.5
MOST_LEVELS = 12
# The whole name must be about time, so that "follow_up_weight" stays a covariate.
FOLLOW_UP = re.compile(
    r"time|(time|days|weeks|months|years|duration|length)?(of|to|at)?"
    r"(followup|fu|survival|surv|os|pfs|dfs|event|death|risk(?<=atrisk)|person)"
    r"(time)?(in)?(days|weeks|months|years)?"
)


def _is_follow_up(column: pd.Series) -> bool:
    letters = re.sub(r"[\W_]", "", str(column.name).lower())
    return bool(FOLLOW_UP.fullmatch(letters)) and kind_of(column) == "number"


def _time_role(frame: pd.DataFrame, outcome: str, family: str) -> dict[str, str]:
    """The family and role that a table's one follow-up time calls for, if any."""
    times = [str(name) for name in frame if name != outcome and _is_follow_up(frame[name])]
    if len(times) != 1:
        return {}
    if family == "poisson":
        return {"family": family, "exposure": times[0]}
    if family == "logistic" and frame[outcome].nunique() == 2:
        # An event ends follow-up. Any other yes or no has little to do with its length.
        ranks = frame[times[0]].rank(pct=True).groupby(frame[outcome], observed=True).mean()
        family = "cox" if ranks.max() - ranks.min() > 0.15 else family
    return {"family": family, "time": times[0]} if family == "cox" else {}


def _gives_away(column: pd.Series, outcome: pd.Series) -> bool:
    """Whether one level all but equals an outcome value, as "dead at 6 months" does "died"."""
    if outcome.nunique() > MOST_LEVELS:
        return False
    table = pd.crosstab(column, outcome).to_numpy()
    pure, telling = table >= 0.99 * table.sum(axis=1)[:, None], table >= 0.8 * table.sum(axis=0)
    rare = table.sum(axis=0) < table.sum() / 2  # most levels are nearly pure in a common outcome
    return bool((pure & telling & rare & (table >= 20)).any())


def unsuitable(column: pd.Series, outcome: pd.Series, strata: pd.DataFrame) -> str | None:
    """Why a column makes a poor default covariate, if it does."""
    kind, values = kind_of(column), column.nunique()
    if kind == "identifier" or is_row_number(column):
        return "an identifier or free text"
    if kind in ("mixed", "date"):
        return "numbers and words" if kind == "mixed" else "dates"
    if values < 2:
        return "never varies"
    if _is_follow_up(column):
        return "a follow-up time"
    if kind == "category" and values > MOST_LEVELS:
        return "many levels"
    if column.isna().mean() > MOST_MISSING:
        return "often missing"
    if len(strata.columns) and column.hasnans:
        by_stratum = column.isna().groupby([strata[name] for name in strata], observed=True)
        if (by_stratum.mean() > MOST_MISSING_IN_A_STRATUM).any():
            return "mostly missing in a stratum"
    return "restates the outcome" if kind == "category" and _gives_away(column, outcome) else None


def complete_roles(frame: pd.DataFrame, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `prepare`: the choices that suit this table, and defaults for the rest.

    The outcome has no default, and stays None until it is chosen.
    """

    def present(names: str | list[str] | None) -> list[str]:
        return [n for n in ([names] if isinstance(names, str) else names or []) if n in frame]

    def level(column: pd.Series, wanted: object) -> object:
        """As `prepare` would match it, or None."""
        levels = levels_of(column)[1]
        try:
            return None if wanted is None else levels[find_level(wanted, levels, "")]
        except InputError:
            return None

    outcome = next(iter(present(chosen.get("outcome"))), None)
    stratum = [name for name in present(chosen.get("stratum")) if name != outcome]
    roles: dict[str, Any] = {"outcome": outcome, "stratum": stratum}
    if outcome is None:
        return roles | {"covariates": present(chosen.get("covariates"))}

    roles["family"] = chosen.get("family") or suggest_family(frame[outcome])
    if not chosen.get("family") or roles["family"] == "cox":
        timed = _time_role(frame, outcome, roles["family"])
        roles["family"], chosen = timed.get("family", roles["family"]), {**timed, **chosen}
    if FAMILIES[roles["family"]].binary and frame[outcome].nunique() == 2:
        levels = levels_of(frame[outcome])[1]
        roles["event"] = level(frame[outcome], chosen.get("event"))
        if roles["event"] is None and (evident := evident_event(levels)) is not None:
            roles["event"] = levels[evident]

    family, taken = FAMILIES[roles["family"]], [outcome, *stratum]
    for role in family.needs + family.takes:
        roles[role] = next((name for name in present(chosen.get(role)) if name not in taken), None)
        taken.append(roles[role])
    if family.risk_sets and chosen.get("ties"):
        roles["ties"] = chosen["ties"]

    free = [str(name) for name in frame if name not in taken]
    covariates = [name for name in present(chosen.get("covariates")) if name in free]
    if not covariates and chosen.get("covariates") != []:
        covariates = [
            name for name in free if not unsuitable(frame[name], frame[outcome], frame[stratum])
        ]
    # A reference makes a number a category, so a leftover one applies only to a real category.
    categorical = [outcome] * family.has_levels + [
        name
        for name in covariates
        if name in chosen.get("references", {})
        and (kind_of(frame[name]) == "category" or name in chosen.get("as_categories", ()))
    ]
    used = frame[[*filter(None, taken), *covariates]].dropna() if categorical else frame
    wanted = {
        name: level(used[name], chosen.get("references", {}).get(name)) for name in categorical
    }
    references = {name: found for name, found in wanted.items() if found is not None}
    units = {
        name: unit
        for name, unit in chosen.get("units", {}).items()
        if unit
        and name in covariates
        and name not in references
        and kind_of(frame[name]) == "number"
    }
    return roles | {"covariates": covariates, "references": references, "units": units}
