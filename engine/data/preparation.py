"""`prepare`: from a table and the roles of its columns to a `Study`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from engine.data import limits, repeats, suspicions, wild_values
from engine.data.attrition import count_rows, crossing_notes, loss_notes, require_rows
from engine.data.families import FAMILIES, Family
from engine.data.labels import as_list, levels_of
from engine.data.outcomes import EXTRA_COLUMNS, TIES, Response, Roles
from engine.data.selection import is_ordered, select_columns, stratum_labels
from engine.data.study import Study
from engine.data.terms import Term, encode, make_terms, with_curves, with_units
from engine.errors import (
    InputError,
    counted,
    joined,
    listing,
    require_choice,
    require_kind,
)
from engine.solver.jit import Ints


def prepare(
    frame: pd.DataFrame,
    *,
    family: str,
    outcome: str,
    covariates: Sequence[str] = (),
    stratum: str | Sequence[str] | None = None,
    focus: str | None = None,
    cluster: str | None = None,
    ordered: bool | None = None,
    curves: Sequence[str] = (),
    event: object = None,
    references: Mapping[str, object] | None = None,
    time: str | None = None,
    exposure: str | None = None,
    matched_set: str | None = None,
    ties: str = "breslow",
    units: Mapping[str, float] | None = None,
) -> Study:
    """Check and code a table for fitting.

    `stratum` is a column, a list of columns to cross, or None for a single stratum. `event` is
    the outcome value to model. `references` gives reference levels by covariate (which makes a
    numeric one categorical), and for a multinomial outcome. Cox needs `time`, and takes `ties`
    ("breslow" or "efron"); Poisson takes `exposure`; conditional logistic needs `matched_set`.
    `units` says per how much of a number effects are shown, such as {"age": 10}; coefficients
    stay per 1. Rows with a missing value are left out and counted.

    A `focus` is the one column that the question is about, such as a treatment. It alone is
    tested, the covariates adjust for confounding, and no penalty drops either. `cluster` names
    the column that rows of one patient or family share. `ordered` strata are tested for a trend
    too; by default they are those of an ordered categorical column, as a cut makes. `curves` are
    numeric covariates that get a spline which all strata share.
    """
    require_choice("family", family, FAMILIES)
    require_choice("rule for ties", ties, TIES)
    require_kind("references", references, Mapping | None, 'levels by column: {"arm": "placebo"}')
    require_kind("units", units, Mapping | None, 'numbers by column: {"age": 10}')
    require_kind("focus", focus, str | Integral | None, 'the name of one column: "treatment"')
    require_kind("cluster", cluster, str | Integral | None, 'the name of one column: "patient"')
    require_kind("ordered", ordered, bool | np.bool_ | None, "True or False")
    cluster = None if cluster is None else str(cluster)
    references = {str(name): level for name, level in (references or {}).items()}
    units = {str(name): unit for name, unit in (units or {}).items()}
    kind, baseline = FAMILIES[family], references.pop(str(outcome), None)
    time, exposure, matched_set = (
        n if n is None else str(n) for n in (time, exposure, matched_set)
    )
    roles = Roles(str(outcome), event, baseline, time, exposure, matched_set, ties)
    stratum_columns, names = _names(stratum), _names(covariates)
    if focus is not None:
        focus = str(focus)
        names = [focus, *(name for name in names if name != focus)]
    _check_family(kind, roles)
    _check_roles(roles, stratum_columns, names, focus, references, cluster)
    wanted = [*roles.columns.values(), *stratum_columns, *names, *_names(cluster)]
    table, frame = frame, select_columns(frame, list(dict.fromkeys(wanted)))
    ordered = is_ordered(frame, stratum_columns, ordered)

    limits.check_shape(len(frame))
    limits.check_terms(len(names))
    row_strata = stratum_labels(frame, stratum_columns)
    limits.check_strata(row_strata.nunique(), str(row_strata.name))
    complete = frame.notna().all(axis=1).to_numpy()
    require_rows(frame, complete)
    used, notes = frame[complete], list[str]()
    response = kind.code(used, roles, notes)
    _require_varying_focus(used, focus)
    terms = with_units(_terms(used, names, references, notes), units)
    terms = with_curves(terms, used, _names(curves))
    limits.check_terms(len(terms) * max(len(response.levels) - 1, 1))
    limits.check_memory(4 * len(used) * len(terms), "Use fewer rows or covariates.")
    place, strata = levels_of(row_strata[complete])

    counts = count_rows(row_strata, complete)
    _require_whole_sets(used, roles, response, place)
    if (by_row := kind.events(response)) is not None:
        events = pd.Series(np.bincount(place, by_row), strata)
        counts["events"] = events.reindex(counts.index, fill_value=0).astype(int)
    notes += crossing_notes(stratum_columns, counts) + loss_notes(frame, row_strata, counts)
    x = encode(used, terms)
    notes += [] if response.levels else suspicions.about_numbers(roles.outcome, response.y)
    notes += suspicions.about_terms(terms, x)
    if cluster is None:
        codes = None
        notes += repeats.notes(table, complete, [*roles.columns.values(), *stratum_columns], roles)
    else:
        codes = repeats.clusters(used[cluster], response.group, place, notes)
    study = Study(
        kind, roles, tuple(stratum_columns), terms, tuple(strata), counts, notes, x, response,
        place, focus, ordered, cluster, codes,
    )  # fmt: skip
    notes += wild_values.notes(study, used.index)
    return study


def _names(columns: str | Iterable[str] | None) -> list[str]:
    return [] if columns is None else [str(name) for name in as_list(columns)]


def _check_family(family: Family, roles: Roles) -> None:
    for name, role in EXTRA_COLUMNS.items():
        if name in family.needs and getattr(roles, name) is None:
            raise InputError(
                f"The {family.name} family needs the {role}. Name its column ({name})."
            )
        if name not in family.needs + family.takes and getattr(roles, name) is not None:
            takers = [
                other.name for other in FAMILIES.values() if name in other.needs + other.takes
            ]
            raise InputError(
                f"The {family.name} family does not use the {role}. Leave it out, or choose the "
                f"family {listing(takers)}."
            )
    if roles.event is not None and not family.binary:
        raise InputError(
            f"The {family.name} family has no event. Leave it out, or merge the other values of "
            f"“{roles.outcome}” and choose the logistic family."
        )
    if roles.reference is not None and not family.has_levels:
        raise InputError(
            f"Only a multinomial outcome has a reference level. Remove that of “{roles.outcome}”; "
            "for a two-valued outcome, name the event instead."
        )


def _require_whole_sets(used: pd.DataFrame, roles: Roles, response: Response, place: Ints) -> None:
    if roles.matched_set:
        spread = pd.Series(place).groupby(response.group).transform("nunique").to_numpy() > 1
        if spread.any():
            raise InputError(
                f"The matched set {listing(used[roles.matched_set][spread].unique(), 3)} of "
                f"“{roles.matched_set}” spans several strata. Choose strata that all members of a "
                "set share, or give each set a value that no other stratum uses."
            )


def _check_roles(
    roles: Roles,
    strata: list[str],
    covariates: list[str],
    focus: str | None,
    references: Mapping[str, object],
    cluster: str | None,
) -> None:
    if not covariates:
        raise InputError("No covariate is chosen. Choose at least one whose effect to study.")
    parts = {f"the {role}": [name] for role, name in roles.columns.items()}
    parts |= {"the stratum": strata, "the focus": _names(focus)}
    parts["the cluster"] = _names(cluster) if cluster != roles.matched_set else []
    parts["a covariate"] = [name for name in covariates if name != focus]
    for name, times in Counter(name for part in parts.values() for name in part).items():
        if times > 1:
            played = [role for role, part in parts.items() if name in part]
            how = f"as {joined(played)}" if len(played) > 1 else f"twice as {played[0]}"
            raise InputError(f"“{name}” is chosen {how}. A column can play one role: remove one.")
    if stray := [name for name in references if name not in covariates]:
        raise InputError(
            f"A reference level is given for {listing(stray)}, which is not a covariate. "
            "Add it to the covariates, or remove the reference."
        )


def _require_varying_focus(used: pd.DataFrame, focus: str | None) -> None:
    if focus is not None and used[focus].nunique() == 1:
        raise InputError(
            f"The focus “{focus}” is “{used[focus].iloc[0]}” in every row used, so there is "
            "nothing to compare. Choose another, or include rows with another value."
        )


def _terms(
    used: pd.DataFrame, names: list[str], references: Mapping[str, object], notes: list[str]
) -> tuple[Term, ...]:
    constant = [name for name in names if used[name].nunique() == 1]
    if len(constant) == len(names):
        raise InputError(
            f"No covariate varies in the {counted(len(used), 'row')} used: {listing(names)}. "
            "Choose one that takes more than one value."
        )
    notes += [
        f"“{name}” has one value in all rows used, so its effect cannot be estimated."
        for name in constant
    ]
    terms = tuple(term for name in names for term in make_terms(used[name], references))
    limits.check_terms(len(terms))
    if clashes := [name for name, times in Counter(t.name for t in terms).items() if times > 1]:
        raise InputError(f"Two terms would be named {listing(clashes)}. Rename a column or level.")
    return terms
