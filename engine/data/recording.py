"""The study as the table records it, before any imputation or propensity weights.

This chooses the rows, has the family code the outcome, makes the terms and runs the data checks.
The notes keep the order of those steps.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.columns import limits
from engine.columns.levels import levels_of
from engine.columns.orders import for_trend
from engine.columns.selection import columns_of, is_ordered, select_columns, stratum_labels
from engine.data import attrition, checks, nesting, recurrence, repeats, scattered
from engine.data.request import StudyRequest, column_names
from engine.data.sampled_strata import are_like_units
from engine.data.study import Study
from engine.data.survey import Survey, code_survey
from engine.data.terms import Term, encode, make_terms, with_curves, with_units
from engine.data.weights import (
    about_extreme_weights,
    expand_frequencies,
    sampling_weights,
    without_zero_weights,
)
from engine.errors import InputError
from engine.families.follow_up import join_spells
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Column, Note, Phrase
from engine.prose import counted, listing


@dataclass(frozen=True)
class _OfferedRows:
    """The table's rows, each repeated by its frequency, before any is left out."""

    frame: pd.DataFrame
    source: Ints  # each row's place in the table
    strata: pd.Series  # each row's label
    needed: pd.DataFrame  # the columns of `StudyRequest.needed_columns`
    usable: Bools  # the rows that have a value in all of those
    weightless: int  # how many rows are not offered, since their weight is 0


@dataclass(frozen=True)
class _UsedRows:
    """The rows that the study keeps, with their coded outcomes."""

    frame: pd.DataFrame
    places: Ints  # among the offered rows
    response: Response


def recorded_study(table: pd.DataFrame, request: StudyRequest) -> tuple[Study, pd.DataFrame]:
    """The study before any imputation, with NaN in its gaps, and the table's rows that it uses."""
    roles = request.roles
    notes: list[Note] = []
    frame = select_columns(table, request.all_columns)
    ordered = is_ordered(frame, request.stratum_columns, request.ordered)
    limits.check_shape(len(frame))
    limits.check_terms(len(request.covariates))

    tests_trend = ordered
    if ordered:
        [name] = request.stratum_columns
        frame[name], tests_trend, on_order = for_trend(frame[name])
        notes += on_order

    with scattered.offering_one_row_each(table, request.model_columns, request.cluster):
        offered = _offered_rows(frame, request, notes)
    split = scattered.split_follow_up(table, frame, roles)
    with scattered.explained_by(split):
        used = _used_rows(offered, request, notes)
    terms = _make_all_terms(used, request, notes)
    stratum, strata = levels_of(offered.strata.iloc[used.places])
    _require_sets_within_strata(used, roles, stratum)

    response = used.response
    if roles.weights is not None:
        weight = sampling_weights(used.frame[roles.weights])
        response = replace(response, weight=weight)
        notes += about_extreme_weights(roles.weights, weight, stratum, strata)

    counts = attrition.count_rows(offered.strata, offered.usable)
    if split:
        notes.append(split.note(response))
    notes += _about_attrition(offered, request, counts, is_explained=split is not None)

    x = encode(used.frame, terms)
    if not response.levels:
        notes += checks.about_numbers(roles.outcome, response.y)
    notes += checks.about_terms(terms, x)
    notes += checks.about_unnamed_roles(table, roles, request.all_columns)

    source = offered.source[used.places]
    cluster, survey, suspected = _sampling(table, frame, source, used, stratum, request, notes)

    study = Study(
        family=request.family.fitted_as(response),
        roles=roles,
        stratum_columns=tuple(request.stratum_columns),
        columns=terms,
        strata=tuple(strata),
        counts=counts,
        cautions=notes,
        x=x,
        response=response,
        stratum=stratum,
        focus=request.focus,
        ordered=ordered,
        tests_trend=tests_trend,
        strata_are_units=not ordered and are_like_units(frame, request.stratum_columns),
        cluster_column=request.cluster,
        cluster=cluster,
        source=source,
        suspected=suspected,
        survey=survey,
        weightless=offered.weightless,
    )
    return recurrence.with_recurrence(study, table), used.frame


def _sampling(
    table: pd.DataFrame,
    frame: pd.DataFrame,
    source: Ints,
    used: _UsedRows,
    stratum: Ints,
    request: StudyRequest,
    notes: list[Note],
) -> tuple[Ints | None, Survey | None, Ints | None]:
    """Each used row's cluster, any survey's design, and the clusters that seem to go unnamed."""
    roles = request.roles
    name = request.cluster
    taken = [*roles.columns.values(), *column_names(request.focus)]
    is_weighted = roles.weights is not None
    doubt = None
    if not roles.matched_set:
        doubt = nesting.about_unnamed_design(table, name, request.design_strata, is_weighted, taken)

    cluster = survey = suspected = None
    if request.design_strata is not None:
        cluster, survey = code_survey(frame, source, request.design_strata, name, roles, notes)
    elif name is not None:
        doubt = doubt or repeats.about_named_cluster(table, name)
        is_in_doubt = doubt is not None and doubt.brief is not None
        about_count = [] if is_in_doubt else notes  # the clusters may only seem to be few
        cluster = repeats.code_clusters(used.frame[name], used.response.group, stratum, about_count)
    if doubt is not None:
        notes.append(doubt)
    if name is None:
        taken = [*request.design_columns, *column_names(request.design_strata)]
        if doubt is not None:
            taken += map(str, doubt.remedies[0].roles.values())
        compared = column_names(request.focus) or request.covariates
        suspected = repeats.suspected_clusters(table, source, taken, compared, roles, notes)
    return cluster, survey, suspected


def _offered_rows(frame: pd.DataFrame, request: StudyRequest, notes: list[Note]) -> _OfferedRows:
    """Expand any frequencies, label the strata, and mark the rows that can be used."""
    expanded = expand_frequencies(frame, request.roles, notes)
    source = without_zero_weights(frame, expanded, request.roles, request.stratum_columns, notes)
    if request.roles.frequency is not None or len(source) < len(frame):
        frame = frame.iloc[source]
    strata = stratum_labels(frame, request.stratum_columns)
    limits.check_strata(strata.nunique(), str(strata.name))
    needed = columns_of(frame, request.needed_columns)
    usable = attrition.usable_rows(needed, columns_of(frame, request.covariates))
    return _OfferedRows(frame, source, strata, needed, usable, len(expanded) - len(source))


def _used_rows(offered: _OfferedRows, request: StudyRequest, notes: list[Note]) -> _UsedRows:
    """Code the usable rows' outcomes, and join the rows that only continue one follow-up."""
    roles = request.roles
    frame = offered.frame[offered.usable]
    response = request.family.code(frame, roles, notes)

    # Two rows may be joined if they differ only in when they start, and when and how they end.
    may_change = {roles.outcome, roles.time, roles.start}
    may_change -= {*request.covariates, *request.stratum_columns, *request.factors}
    steady = columns_of(frame, [name for name in frame if name not in may_change])
    kept, response = join_spells(steady, response, request.cluster, notes)
    if not kept.all():
        frame = frame[kept]
    return _UsedRows(frame, np.flatnonzero(offered.usable)[kept], response)


def _make_all_terms(used: _UsedRows, request: StudyRequest, notes: list[Note]) -> tuple[Term, ...]:
    """The columns of the design matrix: the covariates' terms, and then the bends of any curves."""
    frame = used.frame
    _check_variation(frame, request, notes)
    plain: list[Term] = []
    for name in request.covariates:
        plain += make_terms(frame[name].dropna(), request.references)
    limits.check_terms(len(plain))
    _require_distinct_names(plain)

    terms = with_curves(with_units(plain, request.units), frame, request.curves)
    equations = max(len(request.family.equation_levels(used.response)), 1)
    limits.check_terms(len(terms) * equations)
    limits.check_memory(4 * len(frame) * len(terms), "Use fewer rows or covariates.")
    return terms


def _check_variation(frame: pd.DataFrame, request: StudyRequest, notes: list[Note]) -> None:
    """A constant covariate gets a note. It is an error if it is the focus, or if all are."""
    names = request.covariates
    constant = [name for name in names if frame[name].nunique() == 1]
    focus = request.focus
    if focus is not None and focus in constant:
        raise InputError(
            f"The focus “{focus}” is “{frame[focus].iloc[0]}” in every row used, so there is "
            "nothing to compare. Choose another, or include rows with another value."
        )
    if len(constant) == len(names):
        raise InputError(
            f"No covariate varies in the {counted(len(frame), 'row')} used: {listing(names)}. "
            "Choose one that takes more than one value."
        )
    for name in constant:
        text = Phrase(
            "“{column}” has one value in all rows used, so its effect cannot be estimated.",
            column=Column(name),
        )
        notes.append(Note(text))


def _require_distinct_names(terms: Sequence[Term]) -> None:
    uses = Counter(term.name for term in terms)
    clashes = [name for name, times in uses.items() if times > 1]
    if clashes:
        raise InputError(f"Two terms would be named {listing(clashes)}. Rename a column or level.")


def _require_sets_within_strata(used: _UsedRows, roles: Roles, stratum: Ints) -> None:
    if not roles.matched_set:
        return
    strata_of_set = pd.Series(stratum).groupby(used.response.group).transform("nunique")
    in_split_set = strata_of_set.to_numpy() > 1
    if in_split_set.any():
        split_sets = used.frame[roles.matched_set][in_split_set].unique()
        raise InputError(
            f"The matched set {listing(split_sets, 3)} of “{roles.matched_set}” spans several "
            "strata. Choose strata that all members of a set share, or give each set a value that "
            "no other stratum uses."
        )


def _about_attrition(
    offered: _OfferedRows, request: StudyRequest, counts: pd.DataFrame, is_explained: bool
) -> list[Note]:
    """Notes on the lost rows. A loss by outcome that `is_explained` already is not noted again."""
    outcome = offered.frame[request.roles.outcome]
    notes = [
        *attrition.about_crossing(request.stratum_columns, counts),
        *attrition.about_lost_rows(offered.needed, offered.strata, counts),
    ]
    if not is_explained:
        notes += attrition.about_uneven_loss(outcome, offered.strata, offered.usable)
    return notes
