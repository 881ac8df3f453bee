"""From the rows' influence to the interval of a difference, in one stratum and over all.

The variance is the sandwich, with each unit's influence corrected for its leverage. But a risk's
variance depends on the risk, so estimate ± margin fails where events are few, and has no width
where there are none. Each arm is therefore given an *effective size*: the number of independent
patients whose plain share would have its variance. Each arm gets Wilson's score interval at that
size, and Newcombe's rule (1998) joins the two. For crude risks that is Newcombe's own interval. A
rate is treated alike, with Poisson's variance. For crude means the result is Welch's interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.families.measures import Measure
from engine.families.variance import NORMAL_DF
from engine.inference.absolute.groups import MeasuredRows
from engine.inference.intervals import Intervals
from engine.methods.margins import TINY, combined_df
from engine.methods.scores import (
    between_imputations,
    by_cluster,
    by_design_stratum,
    design_df,
    with_estimated_weights,
)

MOST_LEVERAGE = 0.9  # beyond it a unit's residual is too small to be scaled up again
AT_LIMIT = 1e-9  # a value this near to its lowest or highest, in events, has no variance to show
NO_NOISE = 1e-12  # a variance below this share of that of independent patients is rounding
FEWEST_DF = 0.05  # an arm whose units give fewer is one unit, or all but one


class ArmEffects(NamedTuple):
    """The value in the reference arm and in the exposed one, and the second less the first."""

    reference: Floats
    exposed: Floats
    difference: Intervals

    def at(self, index: int | slice) -> "ArmEffects":
        """A part of them, along the first axis."""
        return ArmEffects(self.reference[index], self.exposed[index], self.difference.at(index))

    def as_columns(self) -> dict[str, Floats]:
        """The arrays, under the names that the public tables give them."""
        return {
            "reference": self.reference,
            "exposed": self.exposed,
            "difference": self.difference.estimate,
            "ci_low": self.difference.low,
            "ci_high": self.difference.high,
        }


@dataclass(frozen=True, eq=False)
class Differences:
    """Differences between arms, with what is known of their errors.

    Attributes:
        values: (2, …) Of the reference and the exposed arm. NaN where there is no estimate.
        sizes: (2, …) The arms' effective sizes, as if they were independent. A value's variance is
            its `unit_variance` over its size. NaN where the units are too few for an interval.
        df: (…) The degrees of freedom of the difference's variance.
    """

    measure: Measure
    values: Floats
    sizes: Floats
    df: Floats

    @classmethod
    def side_by_side(cls, parts: Sequence["Differences"]) -> "Differences":
        """Join those of several groups, along a new last axis."""
        return cls(
            parts[0].measure,
            values=np.stack([part.values for part in parts], axis=-1),
            sizes=np.stack([part.sizes for part in parts], axis=-1),
            df=np.stack([part.df for part in parts], axis=-1),
        )

    @property
    def estimate(self) -> Floats:
        """The exposed arm's value less the reference arm's."""
        return self.values[1] - self.values[0]

    @property
    def variance(self) -> Floats:
        """Of the `estimate`. It is 0 where neither arm has an event."""
        return (unit_variance(self.measure, self.values) / self.sizes).sum(axis=0)

    def effects(self) -> ArmEffects:
        """The values, and their differences with 95% intervals."""
        below, above = _score_margins(self.measure, self.values, self.sizes, self.df)
        low = self.estimate - np.hypot(below[1], above[0])
        high = self.estimate + np.hypot(above[1], below[0])
        return ArmEffects(self.values[0], self.values[1], Intervals(self.estimate, low, high))


def unit_variance(measure: Measure, values: Floats) -> Floats:
    """How the variance depends on the value: as the binomial's, as Poisson's, or not at all."""
    if np.isfinite(measure.highest):
        return values * (measure.highest - values)
    if np.isfinite(measure.lowest):
        return values
    return np.where(np.isnan(values), np.nan, 1.0)


def _score_margins(
    measure: Measure, values: Floats, sizes: Floats, df: Floats
) -> tuple[Floats, Floats]:
    """How far each arm's score interval reaches below its value, and how far above."""
    ratio = stdtrit(df, 0.975) ** 2 / sizes
    variance = unit_variance(measure, values)
    if np.isfinite(measure.highest):
        shift = ratio * (measure.highest / 2 - values) / (1 + ratio)
        half = np.sqrt(ratio * variance + (ratio * measure.highest / 2) ** 2) / (1 + ratio)
    elif np.isfinite(measure.lowest):
        shift = ratio / 2
        half = np.sqrt(ratio * variance + shift**2)
    else:
        shift = np.zeros(values.shape)
        half = np.sqrt(ratio * variance)
    return half - shift, half + shift


def corrected_influence(study: Study, measure: Measure, measured: MeasuredRows) -> Floats:
    """The influence (2, rows, m), with what acts through any estimated propensity weights, and
    scaled up by what fitting took from each unit's residual."""
    if not len(measured.rows) or (_is_binomial(study, measure) and measured.is_crude):
        return measured.influence  # the score interval needs no correction
    by_arm = [with_estimated_weights(study, measured.rows, part) for part in measured.influence]
    return np.array(by_arm) / np.sqrt(1 - measured.leverage.clip(0, MOST_LEVERAGE))[:, None]


def _is_binomial(study: Study, measure: Measure) -> bool:
    """Whether the variance is bounded by the value, and so need not be learnt from the data."""
    is_plain = study.cluster is None and study.response.weight is None
    return is_plain and bool(np.isfinite(measure.highest))


def differences(study: Study, measure: Measure, measured: MeasuredRows) -> Differences:
    """Each term's difference (m,) in some rows of a study."""
    if np.isnan(measured.values).all():
        return Differences(measure, measured.values, measured.values, measured.values[0])
    reference, exposed = corrected_influence(study, measure, measured)
    influence = np.hstack([reference, exposed, exposed - reference])
    within, between = (part.reshape(3, -1) for part in _variances(study, measured.rows, influence))
    total = within + between

    # Arms that share rows or clusters are correlated. Their variances are scaled to add up to that
    # of the difference, so that they can be treated as independent.
    variances = total[:2] * total[2] / np.maximum(total[:2].sum(axis=0), TINY)
    variances = np.maximum(variances, measured.least_variances)
    sizes = _effective_sizes(measure, measured, variances)

    df = _degrees_of_freedom(study, measure, measured, variances)
    has_interval = df > 0
    df = combined_df(within[2], np.maximum(df, 1), between[2], study.imputations)
    return Differences(measure, measured.values, np.where(has_interval, sizes, np.nan), df)


def _variances(study: Study, rows: Ints, influence: Floats) -> tuple[Floats, Floats]:
    """The sandwich variance of each column's total, and what imputation adds to it."""
    _, by_unit = by_cluster(study, rows, influence)
    within = np.square(by_unit).sum(axis=0)
    within -= np.square(by_design_stratum(study, rows, influence)).sum(axis=0)
    between = np.square(between_imputations(study, rows, influence)).sum(axis=0)
    return within.clip(0), between


def _effective_sizes(measure: Measure, measured: MeasuredRows, variances: Floats) -> Floats:
    """(2, m). An arm that shows no noise, as without events, has the size that was observed, over
    the other arm's design effect."""
    unit = unit_variance(measure, measured.values)
    if not np.isfinite(measure.lowest):
        return unit / np.maximum(variances, TINY)
    observed = np.maximum(measured.observed, TINY)
    is_silent = (unit * observed < AT_LIMIT) | (variances * observed < NO_NOISE * unit)
    sizes = np.where(is_silent, observed, unit) / np.where(is_silent, 1, variances.clip(TINY))
    design_effects = (observed / sizes).clip(1)
    return np.where(is_silent, observed / design_effects[::-1], sizes)


def _degrees_of_freedom(
    study: Study, measure: Measure, measured: MeasuredRows, variances: Floats
) -> Floats:
    """(m,) Welch's, from each arm's effective number of units. They are 0 where an arm has only one
    unit, whose noise cannot be seen. A risk's variance needs estimating only if it is modelled."""
    _, first, unit = np.unique(study.units[measured.rows], return_index=True, return_inverse=True)
    left_after_fitting = len(first) - measured.leverage[first].sum()
    if _is_binomial(study, measure):
        df = NORMAL_DF if measured.is_crude else max(left_after_fitting, 1)
        return np.full(variances.shape[1], df)
    mass = study.response.mass[measured.rows]
    by_arm = np.zeros(variances.shape)
    for arm, term in np.ndindex(by_arm.shape):
        masses = np.bincount(unit, mass * measured.members[arm, :, term])
        by_arm[arm, term] = masses.sum() ** 2 / max(masses @ masses, TINY) - 1
    has_noise = (by_arm > FEWEST_DF).all(axis=0)
    if study.survey is not None:
        return np.where(has_noise, design_df(study, measured.rows), 0)

    shares = np.maximum(variances, TINY) / np.maximum(variances, TINY).sum(axis=0)
    welch = 1 / (shares**2 / by_arm.clip(1)).sum(axis=0)
    return np.where(has_noise & (left_after_fitting > 0.5), welch.clip(max=left_after_fitting), 0)


def over_all_strata(study: Study, strata: Sequence[MeasuredRows]) -> MeasuredRows:
    """The average over the patients of those strata that have an estimate, term by term.

    Each patient stands for their own stratum's values, so the arms are compared within strata only.
    A patient has influence through those values, and by adding to the stratum's weight.
    """
    if len(strata) == 1:
        return strata[0]
    mass = study.response.mass
    stratum_masses = np.array([mass[stratum.rows].sum() for stratum in strata])
    is_known: Bools = np.array([np.isfinite(stratum.values[0]) for stratum in strata])
    masses = is_known * stratum_masses[:, None]
    weights = masses / np.maximum(masses.sum(axis=0), TINY)  # (K, m)

    by_stratum = np.nan_to_num([stratum.values for stratum in strata])
    values = (weights[:, None] * by_stratum).sum(axis=0)
    # Each row's leverage on the one mean of all strata. A survey has its own correction.
    in_all = np.bincount(study.units, mass)[study.units] / mass.sum()
    if study.survey is not None:
        in_all = np.zeros(len(mass))
    influence = []
    leverage = []
    for k, stratum in enumerate(strata):
        rows = stratum.rows
        scale = mass[rows] / np.sqrt(study.response.share[rows]) / stratum_masses[k]
        by_joining = scale[:, None] * (by_stratum[k] - values)[:, None, :]
        influence.append(weights[k] * (stratum.influence + by_joining))
        # What the stratum's own mean took from a residual has come back in `by_joining`.
        _, unit = np.unique(study.units[rows], return_inverse=True)
        in_stratum = np.bincount(unit, mass[rows])[unit] / stratum_masses[k]
        leverage.append((stratum.leverage - in_stratum).clip(0) + in_all[rows])

    least_variances = np.array([stratum.least_variances for stratum in strata])
    observed = np.array([stratum.observed for stratum in strata]).clip(TINY)
    squares = weights[:, None] ** 2
    members = [stratum.members & known for stratum, known in zip(strata, is_known, strict=True)]
    return MeasuredRows(
        rows=np.concatenate([stratum.rows for stratum in strata]),
        members=np.concatenate(members, axis=1),
        values=np.where(is_known.any(axis=0), values, np.nan),
        influence=np.concatenate(influence, axis=1),
        observed=1 / np.maximum((squares / observed).sum(axis=0), TINY),
        least_variances=(squares * least_variances).sum(axis=0),
        leverage=np.concatenate(leverage),
        is_crude=False,
    )
