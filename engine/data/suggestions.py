"""Sound defaults for the roles that a user has not chosen yet, and none where there is doubt.

The app keeps the user's *choices* while the table, the outcome or the family changes under them.
`complete_roles` turns those choices into the *roles*, a dict of arguments for `prepare`. It drops
each choice that no longer applies and fills in what is safe, and `next_choice` says what is left.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from engine.columns.grades import is_scale, is_score
from engine.columns.kinds import kind_of
from engine.columns.levels import default_reference, levels_of, usual_comparator
from engine.columns.names import BASELINE_RISK, names_duration, names_scale
from engine.data.checks import MOST_CODES
from engine.data.study import Study
from engine.data.suitability import is_follow_up, unsuitable
from engine.families.base import Family
from engine.families.categories import matching_level
from engine.families.poisson import looks_like_count
from engine.families.registry import FAMILIES, graded_family
from engine.families.roles import WEIGHT_COLUMNS
from engine.notes import Note, Remedy
from engine.prose import listing

# Covariates are preselected only where the user can check them all at a glance.
SMALL_TABLE = 25  # columns
MOST_PRESELECTED = 12

FEW_VALUES = 10  # an outcome with no more whole numbers may be codes, a score or a count
FEW_ENDINGS = 4  # an outcome with no more values may say how follow-up ended
MOST_TIMES_OFFERED = 3
MOST_ROWS_JUDGED = 20_000
TIME_ROLES = ("time", "exposure")  # those that a follow-up time can play
# The roles of one column each that keep it from being a covariate. A "start" may be both.
_EXCLUSIVE_ROLES = ("outcome", *TIME_ROLES, "matched_set", "focus", "cluster", *WEIGHT_COLUMNS)


def complete_roles(frame: pd.DataFrame, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `prepare`: the choices that suit this table, and defaults for the rest.

    The result has a "focus" or a "by" if `chosen` has. What has no safe default stays None until
    it is chosen: the outcome, the focus, and a family in doubt. Adjusters are never preselected,
    since only the user knows which columns came before the focus. `chosen` may also hold two
    hints: the "durations" that were made from dates, and whether the table "has_follow_up" for
    another outcome.
    """
    outcome = _first_free(frame, chosen.get("outcome"), taken=())
    stratum = [name for name in _present(frame, chosen.get("stratum")) if name != outcome]
    roles: dict[str, Any] = {"outcome": outcome, "stratum": stratum}
    if outcome is None:
        return roles | {"covariates": _present(frame, chosen.get("covariates"))}

    # Where a column is chosen for two roles, the one that is settled first keeps it.
    roles |= _family_roles(frame, outcome, chosen)
    if "focus" in chosen:
        roles["focus"] = _first_free(frame, chosen["focus"], taken_columns(roles))
    for role in ("cluster", *WEIGHT_COLUMNS):
        column = _first_free(frame, chosen.get(role), taken_columns(roles))
        if column is not None:
            roles[role] = column
    # The design strata may also be the strata or a covariate, as regions often are.
    barred = [roles.get(role) for role in _EXCLUSIVE_ROLES if role != "focus"]
    design_strata = _first_free(frame, chosen.get("design_strata"), barred)
    if design_strata is not None and "weights" not in refused_roles(roles):
        roles["design_strata"] = design_strata

    if chosen.get("impute") and "impute" not in refused_roles(roles):
        roles["impute"] = chosen["impute"]
        if "impute_seed" in chosen:
            roles["impute_seed"] = chosen["impute_seed"]
    if len(stratum) == 1 and chosen.get("ordered") is not None:
        roles["ordered"] = chosen["ordered"]

    roles["covariates"] = _covariates(frame, roles, chosen)
    if roles.get("focus") is not None and chosen.get("randomised") is not None:
        roles["randomised"] = chosen["randomised"]
    if chosen.get("propensity") and can_be_weighted(frame, roles):
        roles["propensity"] = chosen["propensity"]
    roles |= _coding(frame, roles, chosen)
    if "by" in chosen:
        roles |= _factor_roles(frame, roles, chosen)
    return roles


def next_choice(roles: Mapping[str, Any]) -> str | None:
    """What the user must still choose before a study can be prepared from `complete_roles`."""
    if roles["outcome"] is None:
        return "Choose the outcome."
    if roles["family"] is None:
        return "Choose the kind of outcome."
    if "event" in roles and roles["event"] is None:
        return "Choose which value is the event."
    if "focus" not in roles:
        return None if roles["covariates"] else "Choose at least one covariate."
    if roles["focus"] is None:
        return "Choose the treatment or exposure."
    if roles.get("by") == [] and "risk_from" not in roles:
        return "Choose the subgroup factors."
    return None


def taken_columns(roles: Mapping[str, Any]) -> list[str]:
    """The columns whose role keeps them from being a covariate."""
    columns = [roles[role] for role in _EXCLUSIVE_ROLES if roles.get(role) is not None]
    return [*columns, *roles["stratum"]]


def refused_roles(roles: Mapping[str, Any]) -> list[str]:
    """The arguments of `prepare` that the chosen family cannot be used with."""
    family = roles.get("family")
    return list(FAMILIES[family].refuses) if family else []


def can_be_weighted(frame: pd.DataFrame, roles: Mapping[str, Any]) -> bool:
    """Whether propensity weights suit these roles: a focus with two levels, and some adjusters."""
    focus = roles.get("focus")
    if focus is None or not roles["covariates"] or "weights" in refused_roles(roles):
        return False
    needed = taken_columns(roles)
    if "impute" not in roles:
        needed += roles["covariates"]
    return frame[focus][frame[needed].notna().all(axis=1)].nunique() == 2


def _present(frame: pd.DataFrame, choice: str | list[str] | None) -> list[str]:
    """Those of the chosen columns that the table has. A choice is one name, several or none."""
    if isinstance(choice, str):
        choice = [choice]
    return [name for name in choice or [] if name in frame]


def _first_free(
    frame: pd.DataFrame, choice: str | list[str] | None, taken: Collection[str | None]
) -> str | None:
    """The first of the chosen columns that the table has and that no other role has taken."""
    return next((name for name in _present(frame, choice) if name not in taken), None)


# The family.


def suggest_family(outcome: pd.Series, extra_columns: Collection[str] = ()) -> str:
    """The name of the family that an outcome most likely calls for.

    `extra_columns` are the roles beside it that have a column, such as "time". The first family
    that uses one of them is chosen, whatever the outcome's values.
    """
    for family in FAMILIES.values():
        if any(role in extra_columns for role in family.needs + family.takes):
            return family.name
    return _best_suited(outcome).name


def better_family(study: Study) -> list[Note]:
    """The offer of another family, if the study's model clearly calls for one.

    It takes a fit, so a large study is judged by a sample of its rows.
    """
    if len(study.x) > MOST_ROWS_JUDGED:
        rng = np.random.default_rng(0)
        study = study.take(rng.choice(len(study.x), MOST_ROWS_JUDGED, replace=False))
    note = study.family.better_family(study.x, study.response, study.stratum, study.roles)
    return [note] if note else []


def family_doubt(
    frame: pd.DataFrame,
    outcome: str,
    name_of: Callable[[str], str] = str,
    durations: Collection[str] = (),
) -> str | None:
    """A sentence on why the values of an outcome do not settle its family, or None if they do.

    It calls the columns by `name_of`. `durations` are columns that were made from two dates.
    """
    column = frame[outcome]
    name = name_of(outcome)
    times = [name_of(time) for time in _possible_follow_up(frame, outcome, durations)]
    values = column.nunique()
    if values == 2 and times:
        which = listing(times) if len(times) == 1 else f"one of {listing(times)}"
        return (
            f"Does time matter? “{name}” may be a plain yes or no, or the event that ends {which}. "
            "If patients were followed for different times, a plain yes or no misleads."
        )
    if not 2 < values <= FEW_VALUES:
        return None
    is_number = kind_of(column) == "number"
    if is_number and (pd.to_numeric(column).dropna() % 1 != 0).any():
        return None

    levels = listing(levels_of(column)[1], FEW_VALUES)
    if times and values <= FEW_ENDINGS:
        return (
            f"“{name}” has the values {levels}, beside the follow-up time “{times[0]}”. If they "
            "say how follow-up ended, analyse the time to one of them: the others are then "
            "censoring, or events that compete with it."
        )
    is_named_score = names_scale(outcome) and is_score(column)
    if is_number and (values <= MOST_CODES or is_named_score or not looks_like_count(column)):
        return (
            f"“{name}” has only the values {levels}. They may be codes for categories, a count, "
            "an ordered scale, or a score to treat as a measurement."
        )
    return None


def answers_on_time(
    frame: pd.DataFrame,
    outcome: str,
    name_of: Callable[[str], str] = str,
    durations: Collection[str] = (),
) -> list[Remedy]:
    """The ways to settle whether time matters for a yes or no. The arguments are as above."""
    column = frame[outcome]
    times = _possible_follow_up(frame, outcome, durations)
    if column.nunique() != 2 or not times:
        return []
    with_time = suggest_family(column, ["time"])
    answers = [
        Remedy(f"Yes, use {name_of(time)}", roles={"family": with_time, "time": time})
        for time in times[:MOST_TIMES_OFFERED]
    ]
    return [*answers, _without_time(column)]


def answers_on_unnamed_time(outcome: pd.Series) -> list[Remedy]:
    """As `answers_on_time`, where the table has follow-up times that their names do not show."""
    with_time = Remedy("Yes, choose its time", roles={"family": suggest_family(outcome, ["time"])})
    return [with_time, _without_time(outcome)]


def _without_time(outcome: pd.Series) -> Remedy:
    return Remedy("No, only whether it happened", roles={"family": suggest_family(outcome)})


def _possible_follow_up(frame: pd.DataFrame, outcome: str, durations: Collection[str]) -> list[str]:
    """The columns that are a follow-up time by their making or their name, or may be one."""
    made = [name for name in durations if name in frame and name != outcome]
    named = [str(name) for name in frame if name != outcome and names_duration(name)]
    possible = [name for name in named if _holds_durations(frame[name])]
    return list(dict.fromkeys([*made, *_follow_up_columns(frame, outcome), *possible]))


def _holds_durations(column: pd.Series) -> bool:
    is_number = pd.api.types.is_numeric_dtype(column)
    return is_number and column.nunique() > FEW_VALUES and bool(column.min() >= 0)


def _best_suited(outcome: pd.Series, follow_up: pd.Series | None = None) -> Family:
    by_precedence = sorted(FAMILIES.values(), key=lambda family: -family.precedence)
    return next(family for family in by_precedence if family.suits(outcome, follow_up))


def _follow_up_columns(frame: pd.DataFrame, outcome: str) -> list[str]:
    named = [str(name) for name in frame if name != outcome and is_follow_up(frame[name])]
    return [name for name in named if frame[name].nunique() > 2]  # "death" may be a yes or no


def _family_roles(frame: pd.DataFrame, outcome: str, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The family with its event and its other columns. The family is None while in doubt."""
    family, time_roles = _family_with_time(frame, outcome, chosen.get("family"))
    durations = chosen.get("durations", ())
    if "time" in time_roles and len(_possible_follow_up(frame, outcome, durations)) > 1:
        time_roles = {}  # each endpoint has its own time
    # An outcome that plainly ends the one follow-up time needs no question.
    is_settled = chosen.get("family") or "time" in time_roles
    may_have_time = chosen.get("has_follow_up") and frame[outcome].nunique() == 2
    if not is_settled and (may_have_time or family_doubt(frame, outcome, durations=durations)):
        return {"family": None}
    chosen = {**time_roles, **chosen}
    roles = {"family": family.name, **family.suggest_options(frame[outcome], chosen)}

    taken: list[str | None] = [outcome, *_present(frame, chosen.get("stratum"))]
    for role in family.needs + family.takes:
        column = _first_free(frame, chosen.get(role), taken)
        if column is None and role == "start":  # few tables have one, so it is not asked for
            continue
        roles[role] = column
        taken.append(column)
    if "ties" in family.options and chosen.get("ties"):
        roles["ties"] = chosen["ties"]
    return roles


def _family_with_time(
    frame: pd.DataFrame, outcome: str, chosen_family: str | None
) -> tuple[Family, dict[str, str]]:
    """The family as chosen or suggested, and the role in it of the table's one follow-up time.

    A family that the user chose is given that column only if it cannot do without.
    """
    if chosen_family and not set(TIME_ROLES) & set(FAMILIES[chosen_family].needs):
        return FAMILIES[chosen_family], {}
    times = _follow_up_columns(frame, outcome)
    follow_up = frame[times[0]] if len(times) == 1 else None
    family = FAMILIES[chosen_family] if chosen_family else _best_suited(frame[outcome], follow_up)
    # Only the app suggests an ordered outcome, since it shows the order that it would take.
    if not chosen_family and not family.needs and is_scale(frame[outcome]):
        family = graded_family() or family
    if follow_up is None:
        return family, {}
    return family, {role: times[0] for role in TIME_ROLES if role in family.needs + family.takes}


# The covariates.


def _covariates(
    frame: pd.DataFrame, roles: Mapping[str, Any], chosen: Mapping[str, Any]
) -> list[str]:
    """The chosen covariates that still apply. Failing those, a small table's suitable columns."""
    taken = taken_columns(roles)
    free = [str(name) for name in frame if name not in taken]
    covariates = [name for name in _present(frame, chosen.get("covariates")) if name in free]
    chose_none = chosen.get("covariates") == []
    if covariates or chose_none or "focus" in roles or frame.shape[1] > SMALL_TABLE:
        return covariates

    left_out = unsuitable(frame, free, roles["outcome"], roles["stratum"], time=roles.get("time"))
    suitable = [name for name in free if name not in left_out and name != roles.get("start")]
    return suitable if len(suitable) <= MOST_PRESELECTED else []


def can_bend(column: pd.Series) -> bool:
    """Whether a covariate can be given a curve: it is a number with at least three values."""
    return kind_of(column) == "number" and column.nunique() > 2


def _coding(
    frame: pd.DataFrame, roles: Mapping[str, Any], chosen: Mapping[str, Any]
) -> dict[str, Any]:
    """The chosen reference levels, units and curves that still apply."""
    in_model = [*_present(frame, roles.get("focus")), *roles["covariates"]]
    references = _references(frame, in_model, roles, chosen)
    without_reference = [name for name in in_model if name not in references]
    units = {
        name: unit
        for name, unit in chosen.get("units", {}).items()
        if unit and name in without_reference and kind_of(frame[name]) == "number"
    }
    coding: dict[str, Any] = {"references": references, "units": units}
    curves = [
        name
        for name in _present(frame, chosen.get("curves"))
        if name in without_reference and can_bend(frame[name])
    ]
    if curves:
        coding["curves"] = curves
    return coding


def _references(
    frame: pd.DataFrame, in_model: list[str], roles: Mapping[str, Any], chosen: Mapping[str, Any]
) -> dict[str, object]:
    """The chosen reference levels that occur in the rows that the study would use."""
    wanted = _suggested_comparator(frame, roles.get("focus")) | chosen.get("references", {})
    categorical = []
    if roles["family"] is not None and "reference" in FAMILIES[roles["family"]].options:
        categorical.append(roles["outcome"])
    # A reference makes a number a category, so a leftover one applies only to a real category.
    meant_as_categories = chosen.get("as_categories", ())
    for name in in_model:
        if name in wanted and (kind_of(frame[name]) == "category" or name in meant_as_categories):
            categorical.append(name)
    if not categorical:
        return {}

    needed = taken_columns(roles)
    if "impute" not in roles:
        needed += roles["covariates"]
    used = frame.dropna(subset=needed)
    references: dict[str, object] = {}
    for name in categorical:
        level = matching_level(used[name], wanted.get(name))
        if level is not None:
            references[name] = level
    return references


def _suggested_comparator(frame: pd.DataFrame, focus: str | None) -> dict[str, object]:
    """The focus's reference level, if a name points to another than the default of `prepare`."""
    if focus is None or kind_of(frame[focus]) != "category":
        return {}
    _, levels = levels_of(frame[focus])
    place = usual_comparator(levels)
    if place is None or place == default_reference(levels):
        return {}
    return {focus: levels[place]}


def _factor_roles(
    frame: pd.DataFrame, roles: Mapping[str, Any], chosen: Mapping[str, Any]
) -> dict[str, Any]:
    """The chosen subgroup factors that still apply, with their settings.

    None is ever preselected, since each one costs the others some power.
    """
    taken = taken_columns(roles)
    by = [name for name in _present(frame, chosen["by"]) if name not in taken]
    factor_roles: dict[str, Any] = {"by": by}
    predictors = [name for name in _present(frame, chosen.get("risk_from")) if name not in taken]
    if predictors:
        factor_roles["risk_from"] = predictors
        by = [*by, BASELINE_RISK]
    cuts = {name: at for name, at in chosen.get("cuts", {}).items() if at and name in by}
    if cuts:
        factor_roles["cuts"] = cuts
    planned = {name: level for name, level in chosen.get("planned", {}).items() if name in by}
    if planned:
        factor_roles["planned"] = planned
    stratifiers = [
        name for name in _present(frame, chosen.get("stratified_by")) if name not in taken
    ]
    if stratifiers:
        factor_roles["stratified_by"] = stratifiers
    if roles.get("time") and chosen.get("at"):
        factor_roles["at"] = chosen["at"]
    return factor_roles
