"""A fit in plain words. The text is plain too: whoever shows it must escape it."""

import numpy as np

from engine.data.study import Study
from engine.methods.catalog import METHODS
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.prose import counted, short_list
from engine.questions.common.design_text import size_text, usage_text
from engine.questions.common.effects import outcome_text

TUNING_NAMES = {"bic": "BIC", "cv": "cross-validation"}


def differing_terms(study: Study, estimates: Estimates) -> list[int]:
    """The terms with a selected difference, the widest spread first."""
    known = estimates.coef.where(estimates.informative)
    spread = (known.max(axis=1) - known.min(axis=1)) * [term.span for term in study.terms]
    differing = np.flatnonzero(estimates.selected.any(axis=1))
    return sorted(map(int, differing), key=lambda j: -spread.iloc[j])


def selection_headline(study: Study, estimates: Estimates, method: str) -> str:
    if len(study.strata) == 1:
        return "There is one stratum, so there are no differences to look for."
    if not METHODS[method].can_differ:
        return "This method gives every stratum the same effects, so it cannot find a difference."
    names = list(dict.fromkeys(study.terms[j].covariate for j in differing_terms(study, estimates)))
    if not names:
        return f"No difference across {study.stratum_name} was selected."
    what = "A difference" if len(names) == 1 else "Differences"
    verb = "was" if len(names) == 1 else "were"
    return f"{what} across {study.stratum_name} {verb} selected for {short_list(names)}."


def _option_text(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def study_text(study: Study) -> str:
    """Which model, and which data."""
    model, by = study.family.model, f" by {study.stratum_name}" if study.stratum_columns else ""
    size = f"{size_text(study)} in {counted(len(study.strata), 'stratum', 'strata')}"
    size += usage_text(study)
    return f"{model[0].upper()}{model[1:]} of {outcome_text(study)}{by} · {size}"


def penalties_text(fit: FittedModel) -> str:
    """With a focus λ1 acts on nothing, so it is not mentioned."""
    values = {"λ1": fit.lambda1, "λ2": fit.lambda2, "φ": fit.phi}
    if fit.study.focus and fit.lambda2 is not None and fit.settings.intercept != "penalized":
        del values["λ1"]
    return ", ".join(f"{name} = {value:.3g}" for name, value in values.items() if value is not None)


def method_text(fit: FittedModel) -> str:
    """Which method, and which settings."""
    settings, method = fit.settings, fit.settings.title
    if penalties := penalties_text(fit):
        how = f"chosen by {TUNING_NAMES[fit.tuning.criterion]}" if fit.tuning else "as given"
        method += f" with {penalties} {how}"
    evident = ("method", "lambda1", "lambda2", "phi", "tuning", "adaptive", "relaxed", "n_jobs")
    others = {name: value for name, value in settings.changed().items() if name not in evident}
    return " · ".join([method, *(f"{k} = {_option_text(v)}" for k, v in others.items())])


def provenance(fit: FittedModel) -> str:
    """Which data and settings made a fit."""
    return f"{study_text(fit.study)} · {method_text(fit)}"
