"""`prepare`: from a table and the roles of its columns to a `Study`.

It checks the arguments, chooses the rows, has the family code the outcome, makes the terms, runs
the data checks and, if asked, imputes. What it cannot fit raises an `InputError`. What it can fit
but has doubts about becomes a note, and the notes keep the order of those steps.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.columns import limits
from engine.columns.levels import as_list, levels_of
from engine.columns.orders import for_trend
from engine.columns.selection import columns_of, is_ordered, select_columns, stratum_labels
from engine.data import attrition, checks, nesting, outliers, recurrence, repeats, scattered
from engine.data.imputation import stacking
from engine.data.study import Study
from engine.data.survey import Survey, code_survey
from engine.data.terms import Term, encode, make_terms, with_curves, with_units
from engine.data.weights import (
    about_extreme_weights,
    expand_frequencies,
    sampling_weights,
    without_zero_weights,
)
from engine.errors import DataWarning, InputError, require_choice, require_kind
from engine.families.base import Family
from engine.families.follow_up import join_spells
from engine.families.registry import FAMILIES, check_family
from engine.families.response import Response
from engine.families.roles import TIES, Roles, check_roles
from engine.notes import Column, Note, Phrase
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
    design_strata: str | None = None,
    progress: Callable[[float, str], None] | None = None,
    _factors: Sequence[str] = (),
) -> Study:
    """Check a table and code it for fitting, given the role of each column.

    A row with a missing value in a column that has a role is left out and counted, unless the value
    is a covariate's and `impute` is given.

    Args:
        frame: The table, such as `read_table(...).frame`. It is left as it is.
        family: The model, by the kind of outcome: "linear" for a measurement; "logistic",
            "risk_ratio" or the classifier "hinge" for a yes or no; "poisson" for a count, or
            "negative_binomial" if it varies more than Poisson's; "cox" for a time to an event;
            "ordinal" for an ordered scale; "multinomial" for one of several categories; or
            "conditional_logistic" for cases and controls in matched sets.
            "fine_gray" models the cumulative incidence of an event that has competitors. It takes
            what "cox" does but for `start`, and is fitted as "cox" if nothing competes.
        outcome: The column of outcomes. For "cox", it says whether or how follow-up ended.
        covariates: The columns whose effects may differ between strata. A number makes one term,
            and a category one for each level but its reference.
        stratum: The column whose values are the strata, a list of columns to cross, or None for a
            single stratum.
        focus: The one column that the question is about, such as a treatment. It alone is tested.
            The covariates then adjust for confounding and may be left out, and no penalty drops
            either.
        cluster: The column whose value the rows of one patient or family share. Intervals and
            tests then allow for their correlation.
        ordered: Whether the strata have an order, along which a trend is tested too. By default
            they have if their column is an ordered categorical one, as a "cut" of `edit` makes.
            Words need a usual scale, such as "none" to "severe", or the step "set_order".
        curves: Numeric covariates that get a restricted cubic spline, which all strata share.
        event: The value of the outcome that is the event. It can be left out where the two values
            leave no doubt, as with 0 and 1, "no" and "yes", or "living" and "deceased".
        references: Reference levels by column, as in {"arm": "placebo"}, for covariates and for a
            multinomial outcome. Naming one makes a numeric covariate categorical. The default is a
            level that means "absent", such as "no" or "placebo", or else the first.
        time: For "cox", which needs it, the column of times at which follow-up ended.
        exposure: For a count, the column of person-time or population behind each count.
        matched_set: For "conditional_logistic", which needs it, the column that links each case to
            its controls. A set must lie within one stratum.
        ties: For "cox", the rule for tied times: "breslow" or "efron".
        units: Per how much of a number its effect is shown, as in {"age": 10}. The default is a
            power of ten near its SD. Coefficients stay per 1.
        start: For "cox", the column of entry times, on the same clock as `time`. A row is at risk
            only after its start. If the `cluster` is a patient who is at risk again after an event,
            events recur: effects are rate ratios, and curves show the mean number of events.
        censored: For "cox" with over two outcome values, the one that means censoring, or a list of
            them. So do 0 and words such as "alive". Any other value but the `event` competes with
            it.
        weights: The column of sampling or propensity weights. A row with a weight of 0 is left out,
            with a note. Not for matched sets.
        frequency: The column with the number of patients that each row stands for.
        impute: How many times to impute the missing values of the covariates, from 2 to 1,000. 20
            is usual. The focus is never imputed. Not for matched sets.
        impute_seed: The seed of the imputation's random draws.
        design_strata: The column of a survey's design strata. `cluster` is then its primary
            sampling unit, whose numbers may restart in each. Intervals and tests take the design's
            variance and degrees of freedom. Not for matched sets.
        progress: A function that is called during imputation with the share done and a text.
            Raising from it cancels the work.
        _factors: Not public. Further columns that the analysis will group rows by. They cost no
            row where they are missing, and they inform the imputation.

    Returns:
        A `Study`, to pass to `fit`, `path`, `stepwise` or `compare`. Read its `notes`.

    Raises:
        InputError: If a column is absent, has two roles or does not suit its role, or if nothing
            is left to fit. The message names the cause and the remedy.

    Warns:
        DataWarning: If missing values remove a whole stratum.

    Example:
        >>> table = engine.read_table("demo_data/road_crashes.csv")
        >>> study = engine.prepare(
        ...     table.frame,
        ...     family="logistic",
        ...     outcome="died",
        ...     stratum="speed_change",
        ...     focus="seat_belt",
        ...     covariates=["age", "sex"],
        ... )
        >>> study.covariates
        ['seat_belt', 'age', 'sex']
        >>> evidence = engine.assess(engine.fit(study))
    """
    require_choice("family", family, FAMILIES)
    require_choice("rule for ties", ties, TIES)
    require_kind("references", references, Mapping | None, 'levels by column: {"arm": "placebo"}')
    require_kind("units", units, Mapping | None, 'numbers by column: {"age": 10}')
    require_kind("focus", focus, str | Integral | None, 'the name of one column: "treatment"')
    _require_single_columns(cluster=cluster, start=start, weights=weights, frequency=frequency)
    _require_single_columns(design_strata=design_strata)
    require_kind("ordered", ordered, bool | np.bool_ | None, "True or False")

    # A column may be named by a number. From here on, every name is text.
    references = {str(name): level for name, level in (references or {}).items()}
    outcome_reference = references.pop(str(outcome), None)
    roles = Roles(
        outcome=str(outcome),
        event=event,
        reference=outcome_reference,
        time=_name(time),
        exposure=_name(exposure),
        matched_set=_name(matched_set),
        ties=ties,
        start=_name(start),
        censored=censored,
        weights=_name(weights),
        frequency=_name(frequency),
    )
    request = _Request(
        family=FAMILIES[family],
        roles=roles,
        stratum_columns=_names(stratum),
        covariates=_focus_first(_name(focus), _names(covariates)),
        focus=_name(focus),
        cluster=_name(cluster),
        design_strata=_name(design_strata),
        ordered=ordered,
        references=references,
        units={str(name): unit for name, unit in (units or {}).items()},
        curves=_names(curves),
        factors=list(_factors),
        imputes=bool(impute),
    )
    request.check()
    stacking.check_request(impute, impute_seed, request.family, roles)

    study, used = _recorded_study(frame, request)
    for note in study.cautions:
        if note.topic == attrition.STRATUM_LOST:
            warnings.warn(str(note), DataWarning, stacklevel=2)
    if impute:
        study = stacking.impute(study, used, request.factors, impute, impute_seed, progress)

    attrition.add_counts(study)
    study.cautions.extend(attrition.about_imputation(study))
    study.cautions.extend(outliers.about_outliers(study.recorded, used.index))
    return study.with_ancillary()


@dataclass(frozen=True)
class _Request:
    """The arguments of `prepare`, with each column's name as text."""

    family: Family
    roles: Roles
    stratum_columns: list[str]
    covariates: list[str]  # with any focus first
    focus: str | None
    cluster: str | None
    design_strata: str | None
    ordered: bool | None
    references: Mapping[str, object]  # of the covariates; the outcome's is in `roles`
    units: Mapping[str, float]
    curves: list[str]
    factors: list[str]
    imputes: bool

    def check(self) -> None:
        """Raise an `InputError` unless the roles suit the family and one another."""
        check_family(self.family, self.roles)
        check_roles(
            self.roles,
            self.stratum_columns,
            self.covariates,
            self.focus,
            self.references,
            self.cluster,
        )

    @property
    def design_columns(self) -> list[str]:
        """The outcome, the columns that go with it, such as a time or a weight, and the strata."""
        return [*self.roles.columns.values(), *self.stratum_columns]

    @property
    def model_columns(self) -> list[str]:
        """Every column that has a role in the model, each once."""
        sampling = [*_names(self.cluster), *_names(self.design_strata)]
        return list(dict.fromkeys([*self.design_columns, *self.covariates, *sampling]))

    @property
    def all_columns(self) -> list[str]:
        """The model's columns and the factors, each once."""
        return list(dict.fromkeys([*self.model_columns, *self.factors]))

    @property
    def needed_columns(self) -> list[str]:
        """The columns in which a missing value costs its row."""
        spared = {self.roles.weights}  # a missing weight is an error instead
        if self.imputes:
            spared |= set(self.covariates) - {self.focus, self.design_strata, *self.design_columns}
        return [name for name in self.model_columns if name not in spared]


@dataclass(frozen=True)
class _OfferedRows:
    """The table's rows, each repeated by its frequency, before any is left out."""

    frame: pd.DataFrame
    source: Ints  # each row's place in the table
    strata: pd.Series  # each row's label
    needed: pd.DataFrame  # the columns of `_Request.needed_columns`
    usable: Bools  # the rows that have a value in all of those
    weightless: int  # how many rows are not offered, since their weight is 0


@dataclass(frozen=True)
class _UsedRows:
    """The rows that the study keeps, with their coded outcomes."""

    frame: pd.DataFrame
    places: Ints  # among the offered rows
    response: Response


def _recorded_study(table: pd.DataFrame, request: _Request) -> tuple[Study, pd.DataFrame]:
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
    request: _Request,
    notes: list[Note],
) -> tuple[Ints | None, Survey | None, Ints | None]:
    """Each used row's cluster, any survey's design, and the clusters that seem to go unnamed."""
    roles = request.roles
    name = request.cluster
    taken = [*roles.columns.values(), *_names(request.focus)]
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
        taken = [*request.design_columns, *_names(request.design_strata)]
        if doubt is not None:
            taken += map(str, doubt.remedies[0].roles.values())
        compared = _names(request.focus) or request.covariates
        suspected = repeats.suspected_clusters(table, source, taken, compared, roles, notes)
    return cluster, survey, suspected


def _offered_rows(frame: pd.DataFrame, request: _Request, notes: list[Note]) -> _OfferedRows:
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


def _used_rows(offered: _OfferedRows, request: _Request, notes: list[Note]) -> _UsedRows:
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


def _make_all_terms(used: _UsedRows, request: _Request, notes: list[Note]) -> tuple[Term, ...]:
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


def _check_variation(frame: pd.DataFrame, request: _Request, notes: list[Note]) -> None:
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
    offered: _OfferedRows, request: _Request, counts: pd.DataFrame, is_explained: bool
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


def _require_single_columns(**column_by_role: object) -> None:
    for role, column in column_by_role.items():
        require_kind(role, column, str | Integral | None, "the name of one column")


def _name(column: object) -> str | None:
    return None if column is None else str(column)


def _names(columns: str | Iterable[str] | None) -> list[str]:
    return [] if columns is None else [str(name) for name in as_list(columns)]


def _focus_first(focus: str | None, covariates: list[str]) -> list[str]:
    if focus is None:
        return covariates
    return [focus, *(name for name in covariates if name != focus)]
