"""`prepare`: from a table and the roles of its columns to a `Study`.

It checks the arguments (`request`), codes and checks the table (`recording`) and then, if asked,
imputes and makes propensity weights. What it cannot fit raises an `InputError`. What it can fit but
has doubts about becomes a note, and the notes keep the order of those steps.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from engine.data import attrition, outliers
from engine.data.imputation import stacking
from engine.data.propensity import applying, doubts
from engine.data.recording import recorded_study
from engine.data.request import StudyRequest, column_name, column_names, focus_first
from engine.data.study import Study
from engine.data.traits import with_traits
from engine.data.wanted_scale import with_wanted_scale
from engine.errors import DataWarning, InputError, require_choice, require_kind
from engine.families.registry import FAMILIES
from engine.families.roles import TIES, Roles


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
    randomised: bool | None = None,
    propensity: str | None = None,
    traits: str | Sequence[str] | None = None,
    absolute: bool | str = False,
    at: float | str | None = None,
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
        randomised: Whether the focus was allocated at random, or None if that is not said. It
            changes no estimate, only how the effect is spoken of and what is advised.
        propensity: For a focus with two levels, weight the rows by the covariates in place of
            putting those in the model. The effect is then a marginal one: for "all" patients, for
            the "treated" (those not at the focus's reference level), or for the "overlap" of the
            arms, which is the steadiest where some patients were almost sure of their treatment.
            The score is fitted within each stratum and imputation, and intervals and tests allow
            for that. Any `weights` are taken for sampling weights. Not for matched sets.
        traits: Columns that have one value in each stratum, such as a trial's latitude or the kind
            of a hospital. `Evidence.traits` tests whether the strata's effects go with them. They
            change no fit, and a gap in one costs no row.
        absolute: Whether the verdict, the first forest and the tests of `summary` and `export` are
            on the absolute scale, such as differences in risk. For a time to an event, give
            "restricted_mean" for that measure in place of the risk. It changes no fit.
        at: The time of those effects, or the level of an ordered outcome that is to be reached.
            By default it is as for `Evidence.absolute`.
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
    require_kind("randomised", randomised, bool | np.bool_ | None, "True or False")
    require_kind("propensity", propensity, str | None, '"all", "treated" or "overlap"')

    # A column may be named by a number. From here on, every name is text.
    references = {str(name): level for name, level in (references or {}).items()}
    outcome_reference = references.pop(str(outcome), None)
    roles = Roles(
        outcome=str(outcome),
        event=event,
        reference=outcome_reference,
        time=column_name(time),
        exposure=column_name(exposure),
        matched_set=column_name(matched_set),
        ties=ties,
        start=column_name(start),
        censored=censored,
        weights=column_name(weights),
        frequency=column_name(frequency),
    )
    request = StudyRequest(
        family=FAMILIES[family],
        roles=roles,
        stratum_columns=column_names(stratum),
        covariates=focus_first(column_name(focus), column_names(covariates)),
        focus=column_name(focus),
        cluster=column_name(cluster),
        design_strata=column_name(design_strata),
        ordered=ordered,
        references=references,
        units={str(name): unit for name, unit in (units or {}).items()},
        curves=column_names(curves),
        factors=list(_factors),
        imputes=bool(impute),
    )
    request.check()
    stacking.check_request(impute, impute_seed, request.family, roles)
    applying.check_request(propensity, request)
    if randomised and focus is None:
        raise InputError("randomised says how the focus was allocated. Name the focus too.")

    study, used = recorded_study(frame, request)
    study = with_wanted_scale(study, absolute, at)
    study = with_traits(study, frame, column_names(traits))
    if randomised is not None:
        study = replace(study, randomised=bool(randomised))
    if propensity:
        applying.check_study(study)
    for note in study.cautions:
        if note.topic == attrition.STRATUM_LOST:
            warnings.warn(str(note), DataWarning, stacklevel=2)
    if impute:
        study = stacking.impute(
            study, used, request.factors, impute, impute_seed, progress, copy_all=bool(propensity)
        )

    study.cautions.extend(attrition.about_imputation(study))
    study.cautions.extend(outliers.about_outliers(study.recorded, used.index))
    if propensity:
        study = applying.weighted(study, propensity)
        study.cautions.extend(doubts.about_weights(study))
    attrition.add_counts(study)
    return study.with_ancillary()


def _require_single_columns(**column_by_role: object) -> None:
    for role, column in column_by_role.items():
        require_kind(role, column, str | Integral | None, "the name of one column")
