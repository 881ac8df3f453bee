"""A fit in plain words: what it selected, and which data and settings made it."""

import numpy as np

from engine.data.study import Study
from engine.methods.catalog import METHODS
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.prose import counted, short_list
from engine.questions.common.design_text import model_text, size_text, usage_text

TUNING_NAMES = {"bic": "BIC", "cv": "cross-validation"}
# The options that the method's title and its penalties already tell of, or that change no result.
EVIDENT_OPTIONS = ("method", "lambda1", "lambda2", "phi", "tuning", "adaptive", "relaxed", "n_jobs")


def differing_terms(study: Study, estimates: Estimates) -> list[int]:
    """The terms with a selected difference, the widest spread first."""
    known = estimates.coef.where(estimates.informative)
    spread = (known.max(axis=1) - known.min(axis=1)).fillna(0) * [term.span for term in study.terms]
    differing = np.flatnonzero(estimates.selected.any(axis=1)).tolist()
    return sorted(differing, key=lambda j: -spread.iloc[j])


def selection_headline(study: Study, estimates: Estimates, method: str) -> str:
    """For which covariates the method selected a difference."""
    if len(study.strata) == 1:
        return "There is one stratum, so there are no differences to look for."
    if not METHODS[method].can_differ:
        return "This method gives every stratum the same effects, so it cannot find a difference."
    names = list(dict.fromkeys(study.terms[j].covariate for j in differing_terms(study, estimates)))
    across = f"across {study.stratum_name}"
    if not names:
        return f"No difference {across} was selected."
    if len(names) == 1:
        return f"A difference {across} was selected for {names[0]}."
    return f"Differences {across} were selected for {short_list(names)}."


def study_text(study: Study) -> str:
    """Which model, and which data."""
    model = model_text(study)
    if study.stratum_columns:
        model += f" by {study.stratum_name}"
    strata = counted(len(study.strata), "stratum", "strata")
    return f"{model} · {size_text(study)} in {strata}{usage_text(study)}"


def penalties_in_use(fit: FittedModel) -> list[str]:
    """Each penalty with its value, as in "λ2 = 0.013"."""
    penalties = {"λ1": fit.lambda1, "λ2": fit.lambda2, "φ": fit.phi}
    # With a focus no common effect is penalised, so λ1 can act only on the intercept.
    if fit.study.focus and fit.lambda2 is not None and fit.settings.intercept != "penalized":
        del penalties["λ1"]
    return [f"{name} = {value:.3g}" for name, value in penalties.items() if value is not None]


def method_text(fit: FittedModel) -> str:
    """Which method, and which settings."""
    method = fit.settings.title
    if penalties := penalties_in_use(fit):
        how = f"chosen by {TUNING_NAMES[fit.tuning.criterion]}" if fit.tuning else "as given"
        method += f" with {', '.join(penalties)} {how}"
    parts = [method]
    for option, value in fit.settings.changed().items():
        if option not in EVIDENT_OPTIONS:
            shown = ", ".join(map(str, value)) if isinstance(value, tuple) else value
            parts.append(f"{option} = {shown}")
    return " · ".join(parts)


def provenance(fit: FittedModel) -> str:
    """Which data and settings made a fit, in one line."""
    return f"{study_text(fit.study)} · {method_text(fit)}"
