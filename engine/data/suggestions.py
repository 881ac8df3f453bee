"""Sound defaults for the roles that a user has not chosen yet."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from engine.data.column_names import names_follow_up, names_identifier, names_no_event
from engine.data.families import FAMILIES, suggest_family
from engine.data.kinds import is_row_number, kind_of
from engine.data.labels import evident_event, find_level, levels_of
from engine.errors import InputError

MOST_MISSING = 0.1
MOST_MISSING_IN_A_STRATUM = 0.5
MOST_LEVELS = 12
MOST_COMPARED = 30  # categories, each of which is checked against those before it


def _is_follow_up(column: pd.Series) -> bool:
    return names_follow_up(column.name) and kind_of(column) == "number"


def _ends_follow_up(outcome: pd.Series, time: pd.Series) -> bool:
    """Whether the event goes with a shorter follow-up, as death does and a response does not."""
    codes, levels = levels_of(outcome)
    ranks = time.rank(pct=True)
    shorter = ranks[codes == 0].mean() - ranks[codes == 1].mean()
    event = None if names_no_event(outcome.name) else evident_event(levels)
    return bool((abs(shorter) if event is None else shorter if event else -shorter) > 0.15)


def _time_role(frame: pd.DataFrame, outcome: str, family: str) -> dict[str, str]:
    """The family and role that a table's one follow-up time calls for, if any."""
    times = [str(name) for name in frame if name != outcome and _is_follow_up(frame[name])]
    if len(times) != 1:
        return {}
    if family == "poisson":
        return {"family": family, "exposure": times[0]}
    binary = family == "logistic" and frame[outcome].nunique() == 2
    family = "cox" if binary and _ends_follow_up(frame[outcome], frame[times[0]]) else family
    return {"family": family, "time": times[0]} if family == "cox" else {}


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
    return (
        "restates the outcome" if values <= MOST_LEVELS and _gives_away(column, outcome) else None
    )


def _merges_levels(column: pd.Series, finer: pd.Series) -> bool:
    """Whether each level of `finer` settles the column's value."""
    enough = len(column) > 10 * finer.nunique()  # or chance would do that
    return enough and bool((column.groupby(finer, observed=True).nunique() <= 1).all())


def unsuitable(
    frame: pd.DataFrame, names: Sequence[str], outcome: str, stratum: list[str]
) -> dict[str, str]:
    """Those of the named columns that make poor default covariates, each with the reason."""
    flaws = {name: _flaw(frame[name], frame[outcome], frame[stratum]) for name in names}
    reasons = {name: flaw for name, flaw in flaws.items() if flaw}
    categories = [n for n in names if n not in reasons and kind_of(frame[n]) == "category"]
    finest_first = sorted(categories[:MOST_COMPARED], key=lambda name: -frame[name].nunique())
    for place, name in enumerate(finest_first):
        finer = (n for n in finest_first[:place] if _merges_levels(frame[name], frame[n]))
        if (other := next(finer, None)) is not None:
            reasons[name] = f"follows from {other}"
    return reasons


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
        in_doubt = roles["family"] == "cox" and names_no_event(outcome)
        if (
            roles["event"] is None
            and not in_doubt
            and (evident := evident_event(levels)) is not None
        ):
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
        left_out = unsuitable(frame, free, outcome, stratum)
        covariates = [name for name in free if name not in left_out]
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
