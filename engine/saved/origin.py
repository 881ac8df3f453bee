"""Where strata came from, if they were picked from a subgroup forest.

An analysis keeps this as its `origin`. It holds choices and no numbers: the forest is run again
whenever the strata are fitted, with their table and roles, so its caveat cannot go stale. It also
names the outcome, focus and stratum that it was made for, and counts only while those stay.

    {"outcome": "died", "focus": "arm", "stratum": "age band", "factor": "age",
     "forest": {"by": ["sex", "age"], "covariates": []}, "added_cut": [60]}

"added_cut" is there if the step that makes the stratum's bands was added for this purpose alone.
"""

import copy
from typing import Any

from engine.columns.levels import as_list, plain
from engine.questions.subgroups.factors import SUBGROUP_ROLES
from engine.saved.migration import Choices

Keywords = dict[str, Any]

# The roles that only the forest has, and those that lose the factor once it is the stratum.
OF_FOREST_ALONE = ("by", "cuts", "ordered", "stratified_by", "risk_from")
OF_ADJUSTERS = ("covariates", "curves", "references")


def origin_of(forest: Keywords, factor: str, stratum: str) -> Keywords:
    """The origin of strata that are one factor of the forest with these roles."""
    origin = {
        "outcome": forest["outcome"],
        "event": forest.get("event"),
        "focus": forest["focus"],
        "stratum": stratum,
        "factor": factor,
        "forest": {role: forest[role] for role in OF_FOREST_ALONE + OF_ADJUSTERS if role in forest},
    }
    return copy.deepcopy(origin)


def origin_for(origin: Keywords | None, roles: Keywords) -> Keywords | None:
    """The origin, if it was made for the outcome, the focus and the strata of these roles."""
    if not origin or "by" in roles or as_list(roles.get("stratum")) != [origin["stratum"]]:
        return None
    if any(roles.get(role) != origin[role] for role in ("outcome", "focus")):
        return None
    events = [part.get("event") for part in (origin, roles)]
    named = {str(plain(event)) for event in events if event is not None}  # a flag gives text
    return origin if len(named) < 2 else None


def forest_roles(origin: Keywords, roles: Keywords) -> Keywords:
    """The arguments of `subgroups` for the forest behind strata with these roles.

    The forest follows the strata in all else, such as an adjuster or a cluster that came later.
    """
    factor = origin["factor"]
    former = origin["forest"]
    not_shared = ("stratum", "traits", *OF_FOREST_ALONE, *SUBGROUP_ROLES, "absolute", "at")
    forest = {role: value for role, value in roles.items() if role not in not_shared}
    forest |= {role: former[role] for role in OF_FOREST_ALONE if role in former}
    if factor != origin["stratum"]:  # beside its bands, a number is free to stay an adjuster
        return forest

    for role in ("covariates", "curves"):
        if factor in former.get(role, ()):
            names = [name for name in as_list(roles.get(role) or []) if name != factor]
            names.insert(former[role].index(factor), factor)
            forest[role] = names
    if factor in former.get("references", {}):
        of_factor = {factor: former["references"][factor]}
        forest["references"] = (roles.get("references") or {}) | of_factor
    return forest


def added_step(origin: Keywords | None) -> Keywords | None:
    """The step that was added to make the stratum's bands, if one was."""
    if not origin or "added_cut" not in origin:
        return None
    return {
        "do": "cut",
        "column": origin["factor"],
        "at": origin["added_cut"],
        "name": origin["stratum"],
    }


def unused_step(origin: Keywords | None, roles: Keywords, edits: list[Keywords]) -> Keywords | None:
    """That step, if it is among the edits and no role or other step has a use for its bands."""
    step = added_step(origin)
    if step is None or step not in edits:
        return None
    others = [other for other in edits if other != step]
    return None if step["name"] in Choices(roles, {}, {}, others).columns() else step
