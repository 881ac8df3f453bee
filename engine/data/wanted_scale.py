"""The arguments `absolute` and `at`, which say on which scale a study's answer is to be given."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real

import numpy as np

from engine.data.spells import require_steady
from engine.data.study import Study
from engine.errors import InputError, require_choice, require_kind
from engine.notes import Column, Listing, Phrase


def with_wanted_scale(study: Study, absolute: bool | str, at: Hashable) -> Study:
    """The study with these choices, once it is known that its outcome can follow them."""
    require_kind("absolute", absolute, bool | int | str, "True, False or the name of a measure")
    if at is not None:
        at = _checked_time_or_level(study, at)
    if not absolute:
        return replace(study, at=at)

    stand_in = study.family.stand_in  # which makes the tests, and so the absolute effects too
    measuring = (stand_in.family if stand_in else study.family).measuring
    if measuring is None:
        raise InputError(
            f"The family “{study.family.name}” has no absolute effects. Leave out absolute."
        )
    measures = measuring.measures(study.response, at)
    require_arms(study)
    if not isinstance(absolute, str):
        return replace(study, absolute=True, at=at)
    require_choice("measure", absolute, [measure.key for measure in measures])
    return replace(study, absolute=absolute, at=at)


def require_arms(study: Study) -> None:
    """Raise an `InputError` unless some covariate has two values whose outcomes can be compared."""
    require_steady(study)
    asked = study.covariates if study.focus is None else [study.focus]
    if all(name in study.curves for name in asked):
        text = Phrase(
            "There are no absolute effects, since {columns} is fitted as a curve, which has no one "
            "difference. Fit it as a straight line, or cut it into bands.",
            columns=Listing(map(Column, asked)),
        )
        raise InputError(text)


def _checked_time_or_level(study: Study, at: Hashable) -> Hashable:
    family = study.family
    if family.is_graded and family.measuring:
        require_kind("at", at, str | Real | np.number, "a level of the outcome")
        return family.measuring.measures(study.response, at)[0].at
    require_kind("at", at, Real | np.number, "a time, in the unit of the follow-up")
    assert isinstance(at, Real | np.number)
    time = float(at)
    if not (family.follow_up and 0 < time < np.inf):
        raise InputError(
            f"at is “{at}”. Give a time above 0, and only for a time to an event. For an ordered "
            "outcome, give a level."
        )
    return time
