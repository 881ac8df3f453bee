"""A methods paragraph, worded for a manuscript. `references.cited` numbers its sources."""

from engine.methods.catalog import METHODS
from engine.methods.cautions import SET_ASIDE
from engine.methods.fitted_model import FittedModel
from engine.prose import counted, joined
from engine.questions.common.design_text import design_methods, rows_used
from engine.questions.common.effects import outcome_text
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.fit_text import penalties_text
from engine.version import VERSION

INTERCEPTS = {
    "free": "Each stratum had its own unpenalised intercept.",
    "shrunk": "The strata's intercepts were shrunk towards a common one.",
    "penalized": "The intercept was penalised like the other coefficients.",
    "none": "The model had no intercept.",
}


def _model(fit: FittedModel) -> list[str]:
    study, roles = fit.study, fit.study.roles
    strata = counted(len(study.strata), "stratum", "strata")
    on = joined(study.covariates)
    if study.adjusters:
        on = f"{study.focus}, adjusted for {joined(study.adjusters)},"
    text = [
        f"We modelled {outcome_text(study)} on {on} by {study.family.model} "
        f"in {strata} of {study.stratum_name}, using {rows_used(study)}."
    ]
    if roles.time:
        text.append(
            f"The Cox model [@cox] took each patient's follow-up from the variable “{roles.time}”. "
            "Each stratum had its own baseline hazard, and ties were handled by "
            f"{roles.ties.capitalize()}'s method."
        )
    if any(note.topic == SET_ASIDE for note in fit.cautions):
        text.append("A stratum whose outcomes said nothing about effects did not enter the fit.")
    text += design_methods(study)
    if study.curves:
        text.append(
            f"The effect of {joined(study.curves)} was a restricted cubic spline whose non-linear "
            "part all strata shared."
        )
    return [*text, INTERCEPTS[fit.settings.intercept]] if study.family.has_intercept else text


def _selection(fit: FittedModel) -> list[str]:
    settings, tuning = fit.settings, fit.tuning
    if not METHODS[fit.method].penalized and not fit.search:
        return ["The strata's effects were estimated by empirical Bayes."]
    if fit.search:
        rule = "the Bayesian information criterion (BIC)"
        if "entry" in METHODS[fit.method].takes:
            rule = f"score tests for entry (p ≤ {settings.entry:g}) "
            rule += f"and Wald tests to stay (p ≤ {settings.stay:g})"
        return [f"Effects and their differences between strata were selected stepwise, by {rule}."]
    penalties, how = penalties_text(fit), "set by the analyst"
    subject = (
        f"The penalties ({penalties}) were"
        if "," in penalties
        else f"The penalty ({penalties}) was"
    )
    if tuning:
        rule = "the Bayesian information criterion of the unpenalised refit of each selected model"
        if tuning.criterion == "cv":
            chosen = "lowest error" if settings.cv_rule == "min" else "one-standard-error rule"
            rule = f"{settings.folds}-fold cross-validation ({chosen}; seed {settings.seed})"
        elif tuning.solved.design.inflation != 1:
            rule += ", corrected by the design effect"
        how = f"chosen among {tuning.score.size:,} grid points by {rule}"
    text = [
        f"Effects were estimated jointly with the method “{settings.title}” as described by Ollier "
        f"and Viallon [@ollier], on {'un' * (not settings.standardize)}standardised covariates "
        f"with strata weighted {'by size' if settings.stratum_weights == 'size' else 'equally'}.",
        f"{subject} {how}.",
    ]
    refitted = "Joint estimates are from the unpenalised refit, and are optimistic after selection."
    return [*text, refitted if fit.prefers_refit else "Joint estimates are penalised."]


def methods_paragraph(fit: FittedModel, evidence: Evidence) -> str:
    settings, text = fit.settings, _model(fit) + _selection(fit)
    if fit.study.focus is not None:
        text.append("No common effect was penalised.")
    elif settings.forced:
        text.append(f"The common effect of {joined(list(settings.forced))} was always included.")
    if settings.held_common:
        text.append(
            f"The effect of {joined(list(settings.held_common))} was held common and not tested."
        )
    text.append(
        f"Overall effects come from an unpenalised {evidence.study.family.model} with one effect "
        "for all strata. Independently of any selection, heterogeneity was tested "
        "by score tests, calibrated under the model and by the sandwich, keeping the larger p."
    )
    if set(fit.study.adjusters) - set(settings.held_common):
        text.append(
            f"Only {fit.study.focus} was tested, with the adjusters' effects free to differ "
            "between strata."
        )
    text.append(
        "Tests of single strata were adjusted over all tested terms and strata by a step-down "
        "Bonferroni procedure, and variance-component tests of whole covariates "
        f"{'and tests for a linear trend over the strata ' * fit.study.ordered}by Holm's [@holm]. "
        "These were joined by a weighted Simes rule [@simes]. An adjusted p < 0.05 counted as "
        "confirmation if it also held without outlying values, and after allowing for any "
        f"non-linearity{', change over time' * fit.study.family.risk_sets} or interaction that all "
        "strata were found to share. A stratum's contrast with the rest comes from the model of "
        "its test. Stratum-specific estimates and 95% Wald intervals come from separate "
        "unpenalised fits. They were shrunk by empirical Bayes, with the between-stratum SD "
        "estimated by restricted maximum likelihood, which also gave a prediction interval for a "
        "new stratum [@higgins]."
    )
    if evidence.own.corrected.any() or evidence.pooled.corrected.any():
        text.append("Firth's correction [@firth] was used with separation or very few events.")
    if any(found.widened.any() for found in (evidence.pooled, evidence.contrasts, evidence.own)):
        text.append(
            "Intervals used a robust variance where that was clearly larger than the model's."
        )
    if evidence.own.risks:
        text.append(
            "Risks were standardised over each stratum's patients, with delta-method intervals for "
            "their differences."
        )
    return " ".join([*text, f"Analyses used StrataLens {VERSION}."])
