"""Sound defaults for the roles that a user has not chosen yet, and none where there is doubt."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.data.suitability import is_follow_up, unsuitable
from engine.families.base import Family
from engine.families.categories import matching_level
from engine.families.poisson import looks_like_count
from engine.families.registry import FAMILIES
from engine.families.roles import WEIGHT_COLUMNS
from engine.prose import listing

# Covariates are preselected only where the user can check them all at a glance.
SMALL_TABLE, MOST_PRESELECTED = 25, 12  # columns
FEW_VALUES = 10  # whole numbers, which may be codes, a score or a count
TIME_ROLES = ("time", "exposure")  # those that a follow-up time can play
Roles = dict[str, Any]


def suggest_family(outcome: pd.Series, extra_columns: Collection[str] = ()) -> str:
    """The family that an outcome, and a follow-up time or the like, most likely call for."""
    for family in FAMILIES.values():
        if any(name in extra_columns for name in family.needs + family.takes):
            return family.name
    return _best_suited(outcome).name


def _best_suited(outcome: pd.Series, follow_up: pd.Series | None = None) -> Family:
    by_precedence = sorted(FAMILIES.values(), key=lambda family: -family.precedence)
    return next(family for family in by_precedence if family.suits(outcome, follow_up))


def _follow_ups(frame: pd.DataFrame, outcome: str) -> list[str]:
    return [str(name) for name in frame if name != outcome and is_follow_up(frame[name])]


def _family_with_time(
    frame: pd.DataFrame, outcome: str, chosen: str | None
) -> tuple[Family, dict[str, str]]:
    """The family as chosen or suggested, and the role in it of the table's one follow-up time.

    A family that the user chose is given that column only if it cannot do without.
    """
    if chosen and not set(TIME_ROLES) & set(FAMILIES[chosen].needs):
        return FAMILIES[chosen], {}
    times = _follow_ups(frame, outcome)
    follow_up = frame[times[0]] if len(times) == 1 else None
    family = FAMILIES[chosen] if chosen else _best_suited(frame[outcome], follow_up)
    if follow_up is None:
        return family, {}
    return family, {role: times[0] for role in TIME_ROLES if role in family.needs + family.takes}


def family_doubt(frame: pd.DataFrame, outcome: str) -> str | None:
    """Why the values of an outcome do not settle its kind, if they do not."""
    column, times = frame[outcome], _follow_ups(frame, outcome)
    values = column.nunique()
    if values == 2 and len(times) > 1:
        return (
            f"“{outcome}” may be a plain yes or no, or the event that ends one of {listing(times)}."
        )
    if not 2 < values <= FEW_VALUES:
        return None
    levels, numeric = listing(levels_of(column)[1], FEW_VALUES), kind_of(column) == "number"
    if numeric and (pd.to_numeric(column).dropna() % 1 != 0).any():
        return None
    if times and values <= 4:
        return (
            f"“{outcome}” has the values {levels}, beside the follow-up time “{times[0]}”. If they "
            "say how follow-up ended, analyse the time to one of them: the others are then "
            "censoring, or events that compete with it."
        )
    if numeric and (values <= 6 or not looks_like_count(column)):
        return (
            f"“{outcome}” has only the values {levels}. They may be codes for categories, a count, "
            "or a score to treat as a measurement."
        )
    return None


def _present(frame: pd.DataFrame, names: str | list[str] | None) -> list[str]:
    return [n for n in ([names] if isinstance(names, str) else names or []) if n in frame]


def _outcome_roles(frame: pd.DataFrame, outcome: str, chosen: Mapping[str, Any]) -> Roles:
    """The family with its event and its other columns. The family is None while in doubt."""
    if not chosen.get("family") and family_doubt(frame, outcome):
        return {"family": None}
    family, timed = _family_with_time(frame, outcome, chosen.get("family"))
    chosen = {**timed, **chosen}
    roles: Roles = {"family": family.name, **family.suggest_options(frame[outcome], chosen)}
    taken = [outcome, *_present(frame, chosen.get("stratum"))]
    for role in family.needs + family.takes:
        roles[role] = next((n for n in _present(frame, chosen.get(role)) if n not in taken), None)
        taken.append(roles[role])
    if roles.get("start", "") is None:  # few tables have one
        del roles["start"]
    if "ties" in family.options and chosen.get("ties"):
        roles["ties"] = chosen["ties"]
    return roles


def refused_roles(roles: Mapping[str, Any]) -> list[str]:
    """The arguments of `prepare` that the chosen family cannot be used with."""
    family = roles.get("family")
    return list(FAMILIES[family].refuses) if family else []


def taken_columns(roles: Mapping[str, Any]) -> list[str]:
    """The columns whose role keeps them from being a covariate."""
    single = ("outcome", "time", "exposure", "matched_set", "focus", "cluster", *WEIGHT_COLUMNS)
    return [roles[role] for role in single if roles.get(role) is not None] + roles["stratum"]


def _scales(frame: pd.DataFrame, roles: Roles, chosen: Mapping[str, Any]) -> Roles:
    """The reference levels and units that still apply."""
    effects, asked = (
        [*_present(frame, roles.get("focus")), *roles["covariates"]],
        chosen.get("references", {}),
    )
    has_levels = roles["family"] is not None and "reference" in FAMILIES[roles["family"]].options
    # A reference makes a number a category, so a leftover one applies only to a real category.
    categorical = [roles["outcome"]] * has_levels + [
        name
        for name in effects
        if name in asked
        and (kind_of(frame[name]) == "category" or name in chosen.get("as_categories", ()))
    ]
    needed = [*taken_columns(roles), *([] if "impute" in roles else roles["covariates"])]
    used = frame.dropna(subset=needed) if categorical else frame
    wanted = {name: matching_level(used[name], asked.get(name)) for name in categorical}
    references = {name: found for name, found in wanted.items() if found is not None}
    units = {
        name: unit
        for name, unit in chosen.get("units", {}).items()
        if unit and name in effects and name not in references and kind_of(frame[name]) == "number"
    }
    curves = [
        name
        for name in _present(frame, chosen.get("curves"))
        if name in effects and name not in references and can_bend(frame[name])
    ]
    return {"references": references, "units": units} | ({"curves": curves} if curves else {})


def can_bend(column: pd.Series) -> bool:
    return kind_of(column) == "number" and column.nunique() > 2


def complete_roles(frame: pd.DataFrame, chosen: Mapping[str, Any]) -> Roles:
    """The arguments of `prepare`: the choices that suit this table, and defaults for the rest.

    The result has a "focus" or a "by" if `chosen` has. What has no safe default stays None until
    it is chosen: the outcome, the focus, and a family in doubt. Adjusters are never preselected,
    since only the user knows which columns came before the focus.
    """
    outcome = next(iter(_present(frame, chosen.get("outcome"))), None)
    stratum = [name for name in _present(frame, chosen.get("stratum")) if name != outcome]
    roles: Roles = {"outcome": outcome, "stratum": stratum}
    if outcome is None:
        return roles | {"covariates": _present(frame, chosen.get("covariates"))}
    roles |= _outcome_roles(frame, outcome, chosen)
    if "focus" in chosen:
        wanted = _present(frame, chosen["focus"])
        roles["focus"] = next((name for name in wanted if name not in taken_columns(roles)), None)
    for role in ("cluster", *WEIGHT_COLUMNS):
        if wanted := [
            n for n in _present(frame, chosen.get(role)) if n not in taken_columns(roles)
        ]:
            roles[role] = wanted[0]
    if chosen.get("impute") and "impute" not in refused_roles(roles):
        roles |= {name: chosen[name] for name in ("impute", "impute_seed") if name in chosen}
    if len(stratum) == 1 and chosen.get("ordered") is not None:
        roles["ordered"] = chosen["ordered"]

    taken = taken_columns(roles)
    free = [str(name) for name in frame if name not in taken]
    covariates = [name for name in _present(frame, chosen.get("covariates")) if name in free]
    open_choice = not covariates and chosen.get("covariates") != []
    if open_choice and "focus" not in roles and frame.shape[1] <= SMALL_TABLE:
        left_out = unsuitable(frame, free, outcome, stratum)
        suitable = [name for name in free if name not in (*left_out, roles.get("start"))]
        covariates = suitable if len(suitable) <= MOST_PRESELECTED else []
    roles["covariates"] = covariates
    return roles | _scales(frame, roles, chosen) | _factors(frame, roles, chosen)


def _factors(frame: pd.DataFrame, roles: Roles, chosen: Mapping[str, Any]) -> Roles:
    """Subgroup factors are never preselected: each one costs the others some power."""
    if "by" not in chosen:
        return {}
    by = [name for name in _present(frame, chosen["by"]) if name not in taken_columns(roles)]
    cuts = {name: at for name, at in chosen.get("cuts", {}).items() if at and name in by}
    planned = {name: level for name, level in chosen.get("planned", {}).items() if name in by}
    found = {"cuts": cuts, "planned": planned, "at": roles.get("time") and chosen.get("at")}
    return {"by": by} | {name: value for name, value in found.items() if value}


def next_choice(roles: Mapping[str, Any]) -> str | None:
    """What the user must still choose before a study can be prepared from `complete_roles`."""
    if roles["outcome"] is None:
        return "Choose the outcome."
    if roles["family"] is None:
        return "Choose the kind of outcome."
    if "focus" in roles:
        if roles["focus"] is None:
            return "Choose the treatment or exposure."
        return "Choose the subgroup factors." if roles.get("by") == [] else None
    return None if roles["covariates"] else "Choose at least one covariate."
