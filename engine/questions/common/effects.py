"""Coefficients as effects: odds ratios or mean differences, per a readable unit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.data.study import Study
from engine.data.terms import Term


def effect(study: Study, term: Term, coef: ArrayLike) -> Floats:
    per_unit = np.asarray(coef, dtype=float) * term.unit
    return np.exp(np.clip(per_unit, -700, 700)) if study.family.multiplicative else per_unit


def _digits(value: float, significant: int) -> str:
    size = float(f"{abs(value):.{significant}g}") if abs(value) < 100 else abs(value)
    if not 1e-4 <= size < 1e9:
        return f"{size:.1e}"
    return f"{size:,.{max(significant - 1 - math.floor(math.log10(size)), 0)}f}"


def format_ratio(value: float) -> str:
    if not 0.001 <= value <= 1000:
        return "<0.001" if value < 1 else ">1000"
    if 1e-4 <= abs(value - 1) < 0.005:  # "1.00" would hide which side of no effect it is on
        return f"{value:.{3 if abs(value - 1) >= 0.0006 else 4}f}"
    return _digits(value, 2 if value < 1 else 3)


def format_difference(value: float) -> str:
    if value == 0:
        return "0"
    return ("+" if value > 0 else "−") + _digits(value, 2 if abs(value) < 10 else 3)


def format_p(p: float) -> str:
    if math.isnan(p):
        return "n/a"
    # Three decimals near 0.05, so that rounding never seems to cross it.
    if not 0.001 <= p <= 0.99:
        return "< 0.001" if p < 0.5 else "> 0.99"
    return f"{min(p, 0.049):.3f}" if p < 0.05 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_text(p: float) -> str:
    text = format_p(p)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def effect_text(study: Study, term: Term, coef: float) -> str:
    value = float(effect(study, term, coef))
    return format_ratio(value) if study.family.multiplicative else format_difference(value)


def common_text(study: Study, term: Term, coef: float) -> str:
    """An exact zero was not estimated but left out, so it does not get a number."""
    return "dropped" if coef == 0 else effect_text(study, term, coef)


def shift_text(study: Study, term: Term, delta: float) -> str:
    """A cell of Δ̂: what to multiply the common effect by, or to add to it."""
    return ("×" if study.family.multiplicative else "") + effect_text(study, term, delta)


def is_bare(label: str) -> bool:
    """Whether a value means nothing without its column's name."""
    words = ("yes", "no", "true", "false")
    return label.replace(".", "").lstrip("-").isdigit() or label.casefold() in words


def outcome_text(study: Study) -> str:
    name, levels = study.roles.outcome, study.response.levels
    if study.family.has_levels:
        return f"{name} (each level against {levels[0]})"
    return f"{name} = {levels[1]}" if levels else name


def scale_text(study: Study) -> str:
    """What the numbers in a figure or table are."""
    link = "for" if study.family.multiplicative else "in"
    effect = "cause-specific " * (study.response.competing is not None) + study.family.effect
    return f"{effect.capitalize()} {link} {outcome_text(study)}"


def format_tau(tau: float) -> str:
    return f"{tau:,.0f}" if tau >= 10 else f"{tau:.2g}"
