"""Each arm's standardised curve over time, in each stratum and in all.

At any time up to which all strata are followed, the curves have the values of the absolute effects.
A stratum whose follow-up ends then leaves the curve of all strata, which goes on by the steps of
the others, as a Kaplan–Meier curve does when a patient is censored.
"""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.spells import spells_of
from engine.data.study import Study
from engine.families.hazards import NOBODY_LEFT, before
from engine.families.time_measures import MeasuringTimes
from engine.inference.absolute.groups import arms_of, group_of
from engine.inference.standardisation import Arms
from engine.methods.workers import one_blas_thread


class ArmCurves(NamedTuple):
    """The curves of the focus's arms in one group, in the order of `Study.groups`."""

    times: Floats  # at which they step
    heights: Floats  # (arms, times), just after each
    ends: Floats  # (arms,) the end of each arm's follow-up, or NaN if it has no curve

    def at(self, times: Floats) -> Floats:
        """The heights (arms, times) at any times."""
        from_zero = np.pad(self.heights, ((0, 0), (1, 0)))
        return from_zero[:, np.searchsorted(self.times, times, "right")]


class StandardisedCurves(NamedTuple):
    """A study's curves. That of all strata averages over the patients of those `included`."""

    overall: ArmCurves
    by_stratum: list[ArmCurves | None]
    included: Bools  # (K,) the strata in which every arm has a curve


# A page draws the curves again at each click, and each stratum would be fitted again.
_KNOWN: WeakKeyDictionary[Study, StandardisedCurves | None] = WeakKeyDictionary()


def can_standardise_curves(study: Study) -> bool:
    """Whether a study has curves, a focus with arms, and adjusters to standardise over."""
    if study.family.curve(study.response) is None or not study.adjusters:
        return False
    return bool(study.groups(str(study.focus))) and not spells_of(study).changing


def standardised_curves(study: Study) -> StandardisedCurves | None:
    """The focus's curves, or None if there is nothing to standardise or no stratum allows it."""
    if study not in _KNOWN:
        with one_blas_thread():
            _KNOWN[study] = _all_curves(study) if can_standardise_curves(study) else None
    return _KNOWN[study]


def _all_curves(study: Study) -> StandardisedCurves | None:
    arms = arms_of(study)
    by_stratum = [_of_stratum(study, arms, k) for k in range(len(study.strata))]
    included = np.array([bool(curves and np.isfinite(curves.ends).all()) for curves in by_stratum])
    if not included.any():
        return None
    patients = study.response.mass * spells_of(study).opening
    masses = np.bincount(study.stratum, patients, len(study.strata))
    parts = [curves for curves, is_in in zip(by_stratum, included, strict=True) if is_in and curves]
    measure = study.family.curve(study.response)
    assert measure is not None
    overall = _averaged(parts, masses[included], is_share=measure.is_share)
    return StandardisedCurves(overall, by_stratum, included)


def _of_stratum(study: Study, arms: Arms, k: int) -> ArmCurves | None:
    stratum = group_of(study, arms, k)
    if stratum is None or not stratum.estimable.any():
        return None
    measuring = study.family.measuring
    assert isinstance(measuring, MeasuringTimes)
    group = stratum.group
    ends = (group.members * group.response.time[:, None]).max(axis=0)
    has_curve = np.append(True, stratum.estimable)  # the reference arm comes first
    return ArmCurves(*measuring.curves(group), np.where(has_curve, ends, np.nan))


def _averaged(strata: Sequence[ArmCurves], masses: Floats, *, is_share: bool) -> ArmCurves:
    """Average the steps over the strata that are still followed in every arm."""
    if len(strata) == 1:
        return strata[0]
    ends = np.array([curves.ends.min() for curves in strata])
    times = np.unique(np.concatenate([curves.times for curves in strata]))
    times = times[times <= ends.max()]
    gained = np.zeros((len(times), len(strata[0].ends)))
    at_stake = np.zeros(gained.shape)
    for curves, mass, end in zip(strata, masses, ends, strict=True):
        heights = curves.at(times).T
        followed = mass * (times <= end)[:, None]
        gained += followed * (heights - before(heights))
        at_stake += followed * (1 - before(heights) if is_share else 1)
    steps = gained / at_stake.clip(NOBODY_LEFT)
    heights = 1 - np.cumprod(1 - steps, axis=0) if is_share else np.cumsum(steps, axis=0)
    return ArmCurves(times, heights.T, np.full(gained.shape[1], ends.max()))
