"""Each stratum of a study as its family measures it: the arms' values, and the rows' influence."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.randomisation import baseline_codes
from engine.data.spells import spells_of
from engine.data.study import Study
from engine.data.wanted_scale import require_arms
from engine.errors import InputError
from engine.families.base import Family
from engine.families.measures import ArmValues, Group, Measure, Measuring
from engine.inference.standardisation import Arms, OwnModel
from engine.inference.stratified import StratifiedModel, model_of_level
from engine.methods.margins import TINY
from engine.methods.own_fits import fit_alone

ROUNDING = 1e-6  # by which a value may pass the highest possible


def measuring_of(study: Study) -> Measuring:
    """The family's way to absolute effects. Raises an `InputError` if it has none."""
    family = study.family
    if family.measuring is None:
        raise InputError(
            f"There are no absolute effects for {family.model}. They need an outcome that is a yes "
            "or no, an ordered scale, a measurement, a count or a time to an event, in rows that "
            "are not matched sets."
        )
    return family.measuring


def measures_of(study: Study, at: Hashable = None) -> tuple[Measure, ...]:
    """What a study's arms are measured by, at the user's time or level, or else at a default."""
    measures = measuring_of(study).measures(study.response, at)
    require_arms(study)
    return measures


def arms_of(study: Study) -> Arms:
    """The arms of the focus, or without a focus those of every term."""
    wanted = [study.focus in (None, term.covariate) for term in study.terms]
    return Arms(study, np.array(wanted))


class StratumGroup(NamedTuple):
    """One stratum, ready to be measured."""

    rows: Ints  # of the study
    group: Group
    estimable: Bools  # (m,): the terms whose two arms can be compared in it
    corrected: bool  # its model was fitted by Firth's method


def group_of(study: Study, arms: Arms, k: int) -> StratumGroup | None:
    """Stratum k, with its own model if there are adjusters or the focus is a number.

    A stratum whose outcomes do not vary has no model, and needs none: every arm has that outcome.
    The result is None if it has no rows.
    """
    rows = np.flatnonzero(study.stratum == k)
    if not len(rows):
        return None
    members = arms.members(study.x[rows])
    is_present = members.sum(axis=0) > 0
    estimable = is_present[arms.reference] & is_present[arms.exposed]
    estimable &= ~study.unrecorded[k, arms.terms]

    if study.randomisation is not None and (stratified := _stratified_group(study, arms, k)):
        group, usable = stratified
        return StratumGroup(rows, group, estimable & usable[arms.terms], corrected=False)
    fit = fit_alone(study, k) if arms.need_model and study.randomisation is None else None
    if fit is None:
        estimable &= np.ptp(study.x[np.ix_(rows, arms.terms)], axis=0) > 0
        return StratumGroup(rows, Group(study.response.take(rows), members, None), estimable, False)
    fitted = fit.design.study
    group = Group(
        fitted.response,
        members,
        OwnModel(fit, arms),
        competing_model=_competing_model(fitted, arms, k),
        opening=spells_of(fitted).opening,
    )
    return StratumGroup(rows, group, estimable & fit.usable[arms.terms], fit.corrected)


def _stratified_group(study: Study, arms: Arms, k: int) -> tuple[Group, Bools] | None:
    """Stratum k with a baseline for each stratum of randomisation, and the terms (p,) that have
    estimates in it. None if its outcomes do not vary."""
    alone = study.take(study.stratum == k)
    members = arms.members(alone.x)
    fit = model_of_level(alone, k)
    if fit is None:
        if study.family.why_uninformative(alone.response):
            return None
        return Group(alone.response, members, None), np.zeros(len(study.terms), dtype=bool)

    competing_model = None
    competing = measuring_of(alone).competing_outcome(alone.response)
    if competing and (competing_fit := model_of_level(replace(alone, response=competing), k)):
        competing_model = StratifiedModel(competing_fit, arms)
    model = StratifiedModel(fit, arms)
    group = Group(
        alone.response,
        members,
        model,
        competing_model=competing_model,
        opening=spells_of(alone).opening,
        randomisation=baseline_codes(alone),
    )
    return group, model.usable


def _competing_model(stratum: Study, arms: Arms, k: int) -> OwnModel | None:
    """The model of any competing event, in a study of stratum k alone. Where those events are too
    few for one, all patients share their hazard."""
    competing = measuring_of(stratum).competing_outcome(stratum.response)
    fit = fit_alone(replace(stratum, response=competing), k) if competing else None
    return OwnModel(fit, arms) if fit and fit.usable.any() else None


@dataclass(frozen=True, eq=False)
class MeasuredRows:
    """One measure in some rows. The first axis of a pair is the reference and the exposed arm.

    Attributes:
        rows: Which of the study's they are.
        members: (2, rows, m) Who is in each arm of each term.
        values: (2, m) Both are NaN if either has no estimate.
        influence: (2, rows, m) It is 0 where the values are NaN.
        observed: (2, m) The patients or the exposure that was seen of each arm.
        least_variances: (2, m) Each arm's part of the least variance of the difference. They are 0
            unless the fit is Firth's.
        leverage: (rows,) That of each row's independent unit: how much of its noise the fit hides.
        is_crude: Whether the values are the arms' own, and not standardised.
        why_absent: By term, the family's reason for having no values, or "". It may be empty.
    """

    rows: Ints
    members: Bools
    values: Floats
    influence: Floats
    observed: Floats
    least_variances: Floats
    leverage: Floats
    is_crude: bool
    why_absent: tuple[str, ...] = ()

    @classmethod
    def of_nobody(cls, terms: int) -> "MeasuredRows":
        """A stratum without rows."""
        return cls(
            rows=np.zeros(0, np.int64),
            members=np.zeros((2, 0, terms), dtype=bool),
            values=np.full((2, terms), np.nan),
            influence=np.zeros((2, 0, terms)),
            observed=np.zeros((2, terms)),
            least_variances=np.zeros((2, terms)),
            leverage=np.zeros(0),
            is_crude=True,
        )


def measured_strata(
    study: Study, arms: Arms, measures: Sequence[Measure]
) -> list[list[MeasuredRows]]:
    """For each measure, each of the study's strata."""
    nothing = MeasuredRows.of_nobody(len(arms.terms))
    measuring = measuring_of(study)
    by_measure: list[list[MeasuredRows]] = [[nothing] * len(study.strata) for _ in measures]
    for k in range(len(study.strata)):
        stratum = group_of(study, arms, k)
        if stratum is None:
            continue
        leverage = _leverage(study, stratum.rows)
        all_values = measuring.values(stratum.group, measures)
        for strata, measure, values in zip(by_measure, measures, all_values, strict=True):
            strata[k] = _paired(stratum, arms, measure, values, leverage)
    return by_measure


def _paired(
    stratum: StratumGroup, arms: Arms, measure: Measure, by_arm: ArmValues, leverage: Floats
) -> MeasuredRows:
    """Set each term's two arms side by side."""
    pairs = np.array([arms.reference, arms.exposed])
    group = stratum.group
    values = by_arm.values[pairs]
    # A model of risk ratios can imply a risk above 1.
    is_possible = np.isfinite(values) & (values <= measure.highest * (1 + ROUNDING))
    known = stratum.estimable & is_possible.all(axis=0)

    least_variances = np.zeros(pairs.shape)
    if stratum.corrected and by_arm.by_model is not None:
        of_arms = by_arm.by_model[pairs, pairs]
        of_difference = of_arms.sum(axis=0) - 2 * by_arm.by_model[pairs[0], pairs[1]]
        least_variances = of_arms * of_difference / np.maximum(of_arms.sum(axis=0), TINY)
        weight = group.response.weight
        if weight is not None:
            least_variances *= 1 + weight.var() / weight.mean() ** 2  # Kish's design effect
    observed = group.sizes if by_arm.observed is None else by_arm.observed
    reasons = by_arm.why_absent or ("",) * arms.count
    return MeasuredRows(
        rows=stratum.rows,
        members=group.members[:, pairs].swapaxes(0, 1),
        values=np.where(known, values.clip(measure.lowest, measure.highest), np.nan),
        influence=np.where(known, by_arm.influence[:, pairs].swapaxes(0, 1), 0),
        observed=observed[pairs],
        least_variances=np.where(known, least_variances.clip(0), 0),
        leverage=leverage,
        is_crude=group.model is None,
        why_absent=tuple(reasons[reference] or reasons[exposed] for reference, exposed in pairs.T),
    )


def _leverage(study: Study, rows: Ints) -> Floats:
    """By row, the leverage of its unit's mean, in a linear model of these rows on the terms.

    Without adjusters or clusters it is 1 over the size of the row's arm. A survey's variance has
    its own correction, so there it is 0.
    """
    if study.survey is not None:
        return np.zeros(len(rows))
    mass = study.response.mass[rows]
    x = study.x[rows] - study.x[rows[0]]  # so that a constant column is exactly 0
    x -= np.average(x, 0, mass)
    x = np.hstack([x, _other_baselines(study, rows)])
    spread = np.abs(x).max(axis=0)
    x = np.column_stack([np.ones(len(x)), x / np.where(spread > 0, spread, 1)])
    weighted = x * mass[:, None]
    inverse = np.linalg.pinv(weighted.T @ x, 1e-10, hermitian=True)
    _, unit = np.unique(study.units[rows], return_inverse=True)
    totals = np.column_stack([np.bincount(unit, column) for column in weighted.T])
    return ((totals @ inverse * totals).sum(axis=1) / totals[:, 0])[unit]


def _other_baselines(study: Study, rows: Ints) -> Floats:
    """(rows, baselines − 1): in a stratified trial, an indicator of each baseline but the first."""
    if study.randomisation is None:
        return np.zeros((len(rows), 0))
    # A partial likelihood fits no baseline, so its tiny strata are not counted one by one.
    fewest = None if study.family.has_intercept else Family.fewest_per_baseline
    codes = baseline_codes(study.take(rows), fewest)
    return 1.0 * (codes[:, None] == np.arange(1, codes.max() + 1))
