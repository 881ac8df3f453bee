"""The answer in plain words. "Confirmed" is kept for tests, and "selected" for the method."""

from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np

from engine.data.study import Study
from engine.errors import joined
from engine.evidence.assessment import NO_NOISE, Evidence
from engine.methods.result import Fit
from engine.present.effects import (
    effect,
    effect_text,
    format_difference,
    format_p,
    format_ratio,
    p_text,
)
from engine.present.sentences import differing_terms, short_list

TWO_WORDS = (
    "Confirmed: a test that allows for every comparison made gives p < 0.05. "
    "Selected: the method kept a difference, which noise alone often brings about."
)
MOST_DESCRIBED = 3


@dataclass(frozen=True)
class Verdict:
    """Plain text, which whoever shows it must escape."""

    headline: str
    details: list[str]

    @property
    def sentences(self) -> list[str]:
        return [self.headline, *self.details]


def confirmed_terms(evidence: Evidence) -> list[int]:
    """For each covariate that differs, its most telling term, the strongest first."""
    study, found = evidence.study, {}
    by_term = np.fmin.reduce(evidence.p_adjusted, axis=1)
    for name, test in evidence.covariates.iterrows():
        rows = [j for j, term in enumerate(study.terms) if term.covariate == name]
        j = min(rows, key=lambda j: np.nan_to_num(by_term[j], nan=2))
        if test["confirmed"] or evidence.confirmed[j].any():
            found[j] = float(np.fmin(test["p_adjusted"], by_term[j]))
    return sorted(found, key=found.__getitem__)


def _named(study: Study, k: SupportsIndex) -> str:
    """A stratum in a sentence. One that is only a number would read as a value."""
    label = str(study.strata[k])
    return (
        f"{study.stratum_name} {label}" if label.replace(".", "").lstrip("-").isdigit() else label
    )


def _range(fit: Fit, evidence: Evidence, j: int) -> list[str]:
    """The lowest and the highest effect of term j, each with where it is."""
    study, confirmed = evidence.study, evidence.confirmed[j]
    values, low, high = evidence.own.effects.at(j)
    usable = np.isfinite(values)
    if usable.sum() < 2:
        return []
    if evidence.own.corrected.mean() > 0.5 and study is fit.study and evidence.selected[j].any():
        # Most strata say little alone, so their joint estimates are the better summary.
        joint, usable = (
            fit.estimates(fit.prefers_refit).coef.to_numpy()[j],
            fit.informative.to_numpy()[j],
        )
        values = np.where(confirmed & ~evidence.selected[j] & np.isfinite(values), values, joint)
    else:  # the extremes of very imprecise strata are noise, and would exaggerate the range
        usable &= (high - low <= 3 * np.nanmedian(high - low)) | confirmed
    ends = []
    for value in (values[usable].min(), values[usable].max()):
        places = np.flatnonzero(usable & (values == value))
        where = f"at {_named(study, places[0])}" if len(places) == 1 else f"in {len(places)} strata"
        ends.append(f"{effect_text(study, study.terms[j], value)} {where}")
    return ends


def _test_text(evidence: Evidence, j: int) -> str:
    """The covariate's test where that confirms it, and else the test of the stratum that does."""
    test = evidence.covariates.loc[evidence.study.terms[j].covariate]
    if test["confirmed"]:
        return f"adjusted {p_text(test['p_adjusted'])}"
    k = np.nanargmin(evidence.p_adjusted[j])
    where = _named(evidence.study, k)
    return f"adjusted {p_text(evidence.p_adjusted[j, k])} for {where} against the rest"


def _describe(fit: Fit, evidence: Evidence, j: int) -> str:
    study, term = evidence.study, evidence.study.terms[j]
    opening = f"The effect of {term.covariate} differs between strata ({_test_text(evidence, j)})"
    if not (ends := _range(fit, evidence, j)):
        return f"{opening}."
    contrast = term.contrast + (f", on {term.outcome}" if term.outcome is not None else "")
    two = fit.informative.iloc[j].sum() == 2
    span = f"is {ends[0]} and {ends[1]}" if two else f"runs from {ends[0]} to {ends[1]}"
    return f"{opening}: its {study.family.effect} ({contrast}) {span}."


def could_have_missed(evidence: Evidence, j: int) -> str | None:
    """How large a difference in term j these data would probably fail to confirm."""
    study, sizes = evidence.study, evidence.detectable[j]
    if not np.isfinite(sizes).any():
        return None
    term = study.terms[j]

    def amount(k: int) -> str:
        value = float(effect(study, term, sizes[k]))
        if not study.family.multiplicative:
            return f"up to {format_difference(value)[1:]}"
        return "almost any size" if value > 100 else f"up to a factor of {format_ratio(value)}"

    best, worst = int(np.nanargmin(sizes)), int(np.nanargmax(sizes))
    subject = f"the {study.family.effect} for {term.covariate} ({term.contrast})"
    if np.isfinite(sizes).sum() == 2 or amount(best) == amount(worst):
        return f"In {subject}, the data could have missed a gap of {amount(best)}."
    return (
        f"In {subject}, the data could have missed a gap of {amount(best)} between "
        f"{_named(study, best)} and the rest, and of {amount(worst)} for {_named(study, worst)}."
    )


def verdict(fit: Fit, evidence: Evidence) -> Verdict:
    study, confirmed = evidence.study, confirmed_terms(evidence)
    if len(study.strata) == 1:
        return Verdict("There is one stratum, so there are no differences to look for.", [])
    names = [study.terms[j].covariate for j in confirmed]
    selected = dict.fromkeys(
        study.terms[j].covariate for j in differing_terms(study, fit.penalized)
    )
    unconfirmed = [name for name in selected if name not in names]
    details = [_describe(fit, evidence, j) for j in confirmed[:MOST_DESCRIBED]]
    if rest := names[MOST_DESCRIBED:]:
        details.append(f"A difference is also confirmed for {short_list(rest)}.")

    if confirmed:
        headline = details.pop(0)
        if evidence.curved:
            doubt = (
                f"Doubt the difference for {short_list(evidence.curved)}: it is no longer "
                "confirmed when all strata share one curve instead of a straight line."
            )
            details.insert(0, doubt)
    elif np.isnan(evidence.p_global):
        headline = "These data do not allow a test for differences between strata."
        details = [NO_NOISE] * (NO_NOISE in evidence.warnings)
    else:
        headline = (
            f"No difference between strata is confirmed (global {p_text(evidence.p_global)})."
        )
        testable = np.flatnonzero(np.isfinite(evidence.detectable).any(axis=1))
        first = min(
            testable, key=lambda j: study.terms[j].covariate not in fit.settings.forced, default=0
        )
        missed = could_have_missed(evidence, int(first))
        details = ["That does not show that the effects are equal.", *filter(None, [missed])]
    if unconfirmed:
        details.append(
            f"{fit.settings.title} {'also ' * bool(confirmed)}selected a difference for "
            f"{short_list(unconfirmed)}, which is not confirmed and may be noise."
        )
    tested = evidence.covariates.dropna().index
    if confirmed and (quiet := [name for name in tested if name not in (*names, *unconfirmed)]):
        details.append(
            f"No difference was found for {short_list(quiet)}, which does not rule one out."
        )
    return Verdict(headline, details)


def interaction_text(evidence: Evidence, j: int) -> str:
    """The test of term j's covariate as a whole, and the strata in which it stands out."""
    study = evidence.study
    name = study.terms[j].covariate
    test = evidence.covariates.loc[name]
    if np.isnan(test["p"]):
        return f"{name} was not tested for differences."
    text = (
        f"Interaction of {name} with {study.stratum_name}: adjusted {p_text(test['p_adjusted'])} "
        f"(unadjusted {format_p(test['p'])})."
    )
    strata = [_named(study, k) for k in np.flatnonzero(evidence.confirmed[j])]
    if np.isfinite(evidence.p_adjusted[j]).sum() == 2 or not strata:
        return text
    return f"{text} Confirmed as unlike the remaining strata: {joined(strata)}."
