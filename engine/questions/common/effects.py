"""From coefficients to the effects that readers know, such as odds ratios per 10 years."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.numbers import (
    MOST_DECIMALS,
    Estimate,
    format_difference,
    format_narrow,
    format_ratio,
)
from engine.inference.intervals import Intervals, Risks

Place = int | tuple[int, int]  # in an array by term, or by term and stratum


def effect(study: Study, term: Term, coef: ArrayLike) -> Floats:
    """Coefficients on the scale that is shown, and per the term's display unit."""
    per_unit = np.asarray(coef, dtype=float) * term.unit
    return study.family.scale.shown(per_unit)


def effect_text(study: Study, term: Term, coef: float) -> str:
    """One coefficient as a printed effect: "0.35" for a ratio, "+4.8" for a difference."""
    value = float(effect(study, term, coef))
    return format_ratio(value) if study.family.scale.is_ratio else format_difference(value)


def common_text(study: Study, term: Term, coef: float) -> str:
    """A method's common effect. An exact zero was left out, not estimated, so it gets no number."""
    if coef == 0:
        return "dropped"
    return effect_text(study, term, coef)


def shift_text(study: Study, term: Term, delta: float) -> str:
    """A cell of Δ̂: what to multiply the common effect by, or to add to it."""
    text = effect_text(study, term, delta)
    return f"×{text}" if study.family.scale.is_ratio else text


def outcome_text(study: Study) -> str:
    """What is modelled, as in "died = yes"."""
    return study.family.outcome_text(study.roles, study.response)


def scale_text(study: Study) -> str:
    """What the numbers in a figure or table are, as in "Odds ratio for died = yes"."""
    measure = study.family.effect_name(study.response)
    target = outcome_text(study)
    if study.family.is_graded:
        target = higher_grade_text(study, names_outcome=True)
    return f"{measure.capitalize()} {study.family.scale.preposition} {target}"


def higher_grade_text(study: Study, names_outcome: bool = False) -> str:
    """What a positive effect on an ordered outcome leads to, as in "a better outcome"."""
    outcome = study.roles.outcome
    better = study.response.better_end
    if not better:
        return f"a higher level of {outcome}"
    text = "a better outcome" if better > 0 else "a worse outcome"
    return f"{text} ({outcome})" if names_outcome else text


def estimate_of(
    study: Study,
    term: Term,
    intervals: Intervals,
    place: Place,
    *,
    firth: object = False,
    widened: object = False,
    approximate: object = False,
) -> Estimate | None:
    """One entry of `intervals`, ready to print, with the remarks that are true of it.

    Returns None where there is no estimate.
    """
    coef, low, high = (float(values[place]) for values in intervals)
    if math.isnan(coef + low + high):
        return None
    remarks = []
    if firth:
        remarks.append("Firth")
    if widened:
        remarks.append("widened")
    if approximate:
        remarks.append("approx.")
    value, low_value, high_value = effect(study, term, (coef, low, high)).tolist()
    values = (value, low_value, high_value)
    texts = [effect_text(study, term, each) for each in (coef, low, high)]
    # "0.99 (0.99 to 0.99)" would say nothing. Ends such as ">1000" stay as they are.
    is_collapsed = texts[1] == texts[2] and not texts[1].startswith(("<", ">"))
    if is_collapsed and high_value - low_value > 10**-MOST_DECIMALS:
        texts = format_narrow(values, signed=not study.family.scale.is_ratio)
    return Estimate(
        coefs=(coef, low, high),
        values=values,
        point=texts[0],
        span=f"{texts[1]} to {texts[2]}",
        remarks=tuple(remarks),
    )


def point_of(study: Study, term: Term, coef: float) -> Estimate | None:
    """An estimate without an interval. Both of its ends are the estimate."""
    return estimate_of(study, term, Intervals.around(np.array([coef]), np.zeros(1)), 0)


class PrintedRisks(NamedTuple):
    """The modelled risk of the event without and with a term, and their difference per 100."""

    reference: str  # "12.5%"
    exposed: str
    difference: str  # with its interval
    point: str  # the difference alone
    change: float  # the difference as a share


def risks_of(risks: Risks | None, place: Place) -> PrintedRisks | None:
    """One entry of `risks`, ready to print. None where the model gives no risk."""
    if risks is None or np.isnan(risks.before[place]):
        return None
    point, low, high = (format_difference(100 * values[place]) for values in risks.difference)
    return PrintedRisks(
        reference=_percent(risks.before[place]),
        exposed=_percent(risks.after[place]),
        difference=f"{point} ({low} to {high})",
        point=point,
        change=float(risks.difference.estimate[place]),
    )


def _percent(risk: float) -> str:
    return f"{risk:.2%}" if risk < 0.01 else f"{risk:.1%}"
