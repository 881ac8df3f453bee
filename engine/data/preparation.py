"""`prepare`: from a table and the roles of its columns to a `Study`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.columns import limits
from engine.columns.levels import as_list, levels_of
from engine.columns.selection import columns_of, is_ordered, select_columns, stratum_labels
from engine.data import attrition, checks, outliers, repeats, unnamed_roles
from engine.data import weights as weighting
from engine.data.imputation import stacking
from engine.data.study import Study
from engine.data.terms import Term, encode, make_terms, with_curves, with_units
from engine.errors import InputError, require_choice, require_kind
from engine.families.follow_up import join_spells
from engine.families.registry import FAMILIES, check_family
from engine.families.response import Response
from engine.families.roles import TIES, Roles, check_roles
from engine.notes import as_notes
from engine.prose import counted, listing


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
    start: str | None = None,
    censored: object = None,
    weights: str | None = None,
    frequency: str | None = None,
    impute: int | None = None,
    impute_seed: int = 0,
    progress: Callable[[float, str], None] | None = None,
    _factors: Sequence[str] = (),
) -> Study:
    """Check and code a table for fitting.

    `stratum` is a column, a list of columns to cross, or None for a single stratum. `event` is
    the outcome value to model. `references` gives reference levels by covariate (which makes a
    numeric one categorical), and for a multinomial outcome. Cox needs `time`, and takes `ties`
    ("breslow" or "efron"); Poisson takes `exposure`; conditional logistic needs `matched_set`.
    `units` says per how much of a number effects are shown, such as {"age": 10}; coefficients
    stay per 1.

    A `focus` is the one column that the question is about, such as a treatment. It alone is
    tested, the covariates adjust for confounding, and no penalty drops either. `cluster` names
    the column that rows of one patient or family share. `ordered` strata are tested for a trend
    too; by default they are those of an ordered categorical column, as a cut makes. `curves` are
    numeric covariates that get a spline which all strata share.

    Rows with a missing value are left out and counted, unless `impute` says how many times to fill
    in the covariates' gaps. `weights` names sampling or propensity weights, and `frequency` the
    number of patients in each row. For Cox, a row is at risk only after its `start`; and an
    outcome's values other than the `event` and the `censored` one (by default 0) compete with it.
    """
    require_choice("family", family, FAMILIES)
    require_choice("rule for ties", ties, TIES)
    require_kind("references", references, Mapping | None, 'levels by column: {"arm": "placebo"}')
    require_kind("units", units, Mapping | None, 'numbers by column: {"age": 10}')
    require_kind("focus", focus, str | Integral | None, 'the name of one column: "treatment"')
    single = {"cluster": cluster, "start": start, "weights": weights, "frequency": frequency}
    for role, name in single.items():
        require_kind(role, name, str | Integral | None, "the name of one column")
    require_kind("ordered", ordered, bool | np.bool_ | None, "True or False")
    references = {str(name): level for name, level in (references or {}).items()}
    units = {str(name): unit for name, unit in (units or {}).items()}
    kind, baseline = FAMILIES[family], references.pop(str(outcome), None)
    time, exposure, matched_set, cluster, start, weights, frequency = (
        name if name is None else str(name)
        for name in (time, exposure, matched_set, *single.values())
    )
    roles = Roles(
        str(outcome), event, baseline, time, exposure, matched_set, ties, start, censored, weights,
        frequency,
    )  # fmt: skip
    stratum_columns, names = _names(stratum), _names(covariates)
    if focus is not None:
        focus = str(focus)
        names = [focus, *(name for name in names if name != focus)]
    check_family(kind, roles)
    check_roles(roles, stratum_columns, names, focus, references, cluster)
    stacking.check_request(impute, impute_seed, kind, roles)
    described = [*roles.columns.values(), *stratum_columns]
    wanted = list(dict.fromkeys([*described, *names, *_names(cluster)]))
    table, frame = frame, select_columns(frame, list(dict.fromkeys([*wanted, *_factors])))
    ordered = is_ordered(frame, stratum_columns, ordered)
    limits.check_shape(len(frame))
    limits.check_terms(len(names))

    notes = list[Any]()
    source = weighting.expanded(frame, roles, notes)
    frame = frame if frequency is None else frame.iloc[source]
    row_strata = stratum_labels(frame, stratum_columns)
    limits.check_strata(row_strata.nunique(), str(row_strata.name))
    imputed = [name for name in names if impute and name not in (focus, *described)]
    needed = columns_of(frame, [name for name in wanted if name not in (weights, *imputed)])
    usable = attrition.usable_rows(needed, columns_of(frame, names))
    used = frame[usable]
    changing = {roles.outcome, time, start} - {*names, *stratum_columns, *_factors}
    steady = columns_of(used, [name for name in used if name not in changing])
    kept, response = join_spells(steady, kind.code(used, roles, notes), cluster, notes)
    rows, used = np.flatnonzero(usable)[kept], used if kept.all() else used[kept]
    _require_varying_focus(used, focus)
    terms = with_units(_terms(used, names, references, notes), units)
    terms = with_curves(terms, used, _names(curves))
    limits.check_terms(len(terms) * max(len(kind.equation_levels(response)), 1))
    limits.check_memory(4 * len(used) * len(terms), "Use fewer rows or covariates.")
    place, strata = levels_of(row_strata.iloc[rows])
    _require_whole_sets(used, roles, response, place)
    if weights is not None:
        response = replace(response, weight=(weight := weighting.sampling_weights(used[weights])))
        notes += weighting.about_extremes(weights, weight, place, list(strata))

    counts = attrition.count_rows(row_strata, usable)
    notes += attrition.crossing_notes(stratum_columns, counts)
    notes += attrition.loss_notes(needed, row_strata, counts)
    notes += attrition.uneven_loss(frame[roles.outcome], row_strata, usable)
    x = encode(used, terms)
    notes += [] if response.levels else checks.about_numbers(roles.outcome, response.y)
    notes += checks.about_terms(terms, x)
    named = [role for role, name in single.items() if name is not None]
    notes += unnamed_roles.notes(table, time, named, [*wanted, *_factors])
    codes = None
    if cluster is not None:
        codes = repeats.clusters(used[cluster], response.group, place, notes)
    else:
        notes += repeats.notes(
            table, np.bincount(source[rows], None, len(table)) > 0, described, roles
        )
    study = Study(
        kind, roles, tuple(stratum_columns), terms, tuple(strata), counts, [], x, response,
        place, focus, ordered, cluster, codes, source[rows],
        suspected=repeats.suspected(table, notes, source[rows]),
    )  # fmt: skip
    if impute:
        report = progress or (lambda done, text: None)
        study = stacking.impute(study, used, used[list(_factors)], impute, impute_seed, report)
    attrition.add_counts(study)
    notes += attrition.gap_notes(study) + outliers.notes(study.recorded, used.index)
    study.cautions.extend(as_notes(notes))
    return study


def _names(columns: str | Iterable[str] | None) -> list[str]:
    return [] if columns is None else [str(name) for name in as_list(columns)]


def _require_whole_sets(used: pd.DataFrame, roles: Roles, response: Response, place: Ints) -> None:
    if roles.matched_set:
        spread = pd.Series(place).groupby(response.group).transform("nunique").to_numpy() > 1
        if spread.any():
            raise InputError(
                f"The matched set {listing(used[roles.matched_set][spread].unique(), 3)} of "
                f"“{roles.matched_set}” spans several strata. Choose strata that all members of a "
                "set share, or give each set a value that no other stratum uses."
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
    terms = tuple(term for name in names for term in make_terms(used[name].dropna(), references))
    limits.check_terms(len(terms))
    if clashes := [name for name, times in Counter(t.name for t in terms).items() if times > 1]:
        raise InputError(f"Two terms would be named {listing(clashes)}. Rename a column or level.")
    return terms
