"""The methods paragraph on strata, for a manuscript. A mark such as [@cox] cites a source."""

from engine.data.sampled_strata import can_be_a_sample
from engine.inference.absolute.curves import can_standardise_curves
from engine.inference.predictions import FEWEST_TO_PREDICT
from engine.methods.catalog import METHODS, Algorithm
from engine.methods.cautions import SET_ASIDE
from engine.methods.fitted_model import FittedModel
from engine.prose import joined
from engine.questions.common.design_text import design_methods, rows_used
from engine.questions.common.effects import outcome_text
from engine.questions.strata.delta import JointEstimates
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.fit_text import penalties_in_use

INTERCEPTS = {
    "free": "Each stratum had its own unpenalised intercept.",
    "shrunk": "The strata's intercepts were shrunk towards a common one.",
    "penalized": "The intercept was penalised like the other coefficients.",
    "none": "The model had no intercept.",
}


def methods_paragraph(fit: FittedModel, evidence: Evidence) -> str:
    """The model, the selection, the tests and the estimates, in that order."""
    sentences = [
        *_model(fit),
        *_selection(fit),
        *_constraints(fit),
        *_tests(fit, evidence),
        *_estimates(evidence),
    ]
    return " ".join(sentences)


def _model(fit: FittedModel) -> list[str]:
    study = fit.study
    family = study.family
    covariates = joined(study.covariates)
    if study.adjusters:
        covariates = f"{study.focus}, adjusted for {joined(study.adjusters)},"
    model = family.model
    if len(study.strata) > 1:
        model += f" in {len(study.strata):,} strata of {study.stratum_name}"
    sentences = [
        f"We modelled {outcome_text(study)} on {covariates} by {model}, using {rows_used(study)}."
    ]
    if family.follow_up:
        sentences.append(family.follow_up.model_sentence(study.roles, stratified=True))
    if can_standardise_curves(study):
        sentences.append(
            "Adjusted curves were standardised over each stratum's patients, from its own model "
            "with Breslow's baseline."
        )
    if any(note.topic == SET_ASIDE for note in fit.cautions):
        sentences.append(
            "A stratum whose outcomes said nothing about effects did not enter the fit."
        )
    sentences += design_methods(study)
    if study.curves:
        sentences.append(
            f"The effect of {joined(study.curves)} was a restricted cubic spline whose non-linear "
            "part all strata shared."
        )
    if family.has_intercept:
        sentences.append(INTERCEPTS[fit.settings.intercept])
    return sentences


def _selection(fit: FittedModel) -> list[str]:
    if fit.search:
        return [_stepwise(fit)]
    if METHODS[fit.method].algorithm is Algorithm.EMPIRICAL_BAYES:
        return ["The strata's effects were estimated by empirical Bayes."]
    settings = fit.settings
    covariates = "standardised" if settings.standardize else "unstandardised"
    weighting = "by size" if settings.stratum_weights == "size" else "equally"
    penalties = penalties_in_use(fit)
    subject = "penalties ({}) were" if len(penalties) > 1 else "penalty ({}) was"
    estimates = f"The method's {JointEstimates.of(fit).name} estimates are reported"
    if fit.prefers_refit:
        estimates += (
            ": they come from the selected model without the penalty, and are optimistic after "
            "selection"
        )
    return [
        f"All strata were fitted together by the method “{settings.title}” as described by Ollier "
        f"and Viallon [@ollier], on {covariates} covariates with strata weighted {weighting}.",
        f"The {subject.format(', '.join(penalties))} {_tuning(fit)}.",
        f"{estimates}.",
    ]


def _stepwise(fit: FittedModel) -> str:
    settings = fit.settings
    rule = "the Bayesian information criterion (BIC)"
    if "entry" in METHODS[fit.method].takes:
        rule = (
            f"score tests for entry (p ≤ {settings.entry:g}) and Wald tests to stay "
            f"(p ≤ {settings.stay:g})"
        )
    return f"Effects and their differences between strata were selected stepwise, by {rule}."


def _tuning(fit: FittedModel) -> str:
    settings = fit.settings
    tuning = fit.tuning
    if not tuning:
        return "set by the analyst"
    if tuning.criterion == "cv":
        choice = "lowest error" if settings.cv_rule == "min" else "one-standard-error rule"
        rule = f"{settings.folds}-fold cross-validation ({choice}; seed {settings.seed})"
    else:
        rule = "the Bayesian information criterion of the unpenalised refit of each selected model"
        if tuning.solved.design.inflation != 1:
            rule += ", corrected by the design effect"
    return f"chosen among {tuning.score.size:,} grid points by {rule}"


def _constraints(fit: FittedModel) -> list[str]:
    settings = fit.settings
    sentences = []
    if fit.study.focus is not None:
        sentences.append("No common effect was penalised.")
    elif settings.forced:
        sentences.append(f"The common effect of {joined(settings.forced)} was always included.")
    if settings.held_common:
        sentences.append(
            f"The effect of {joined(settings.held_common)} was held common and not tested."
        )
    return sentences


def _tests(fit: FittedModel, evidence: Evidence) -> list[str]:
    study = fit.study
    if len(study.strata) == 1:
        return ["With one stratum, heterogeneity was not tested. Overall effects are unpenalised."]
    sentences = [
        f"Overall effects come from an unpenalised {evidence.study.family.model} with one effect "
        "for all strata. Independently of any selection, heterogeneity was tested by score tests, "
        "calibrated under the model and by the sandwich, keeping the larger p."
    ]
    if set(study.adjusters) - set(fit.settings.held_common):
        sentences.append(
            f"Only {study.focus} was tested, with the adjusters' effects free to differ between "
            "strata."
        )
    whole_tests = "variance-component tests of whole covariates"
    if study.tests_trend:
        whole_tests += " and tests for a linear trend over the strata"
    shapes = "non-linearity, change over time" if study.family.follow_up else "non-linearity"
    sentences.append(
        "Tests of single strata were adjusted over all tested terms and strata by a step-down "
        f"Bonferroni procedure, and {whole_tests} by Holm's [@holm]. These were joined by a "
        "weighted Simes rule [@simes]. An adjusted p < 0.05 counted as confirmation if it also "
        f"held without outlying values, and after allowing for any {shapes} or interaction that "
        "all strata were found to share."
    )
    return sentences


def _estimates(evidence: Evidence) -> list[str]:
    sentences = []
    if len(evidence.study.strata) > 1:
        sentences.append(
            "A stratum's contrast with the rest comes from the model of its test. Stratum-specific "
            "estimates and 95% Wald intervals come from separate unpenalised fits. They were "
            "shrunk by empirical Bayes, with the between-stratum SD estimated by restricted "
            "maximum likelihood."
        )
    if evidence.confirmed.any():
        sentences.append("A confirmed stratum was moved by at most half its standard error.")
    if can_be_a_sample(evidence.study):
        predicted = "Intervals for shrunk estimates"
        if len(evidence.study.strata) >= FEWEST_TO_PREDICT:
            predicted += " and for a new stratum"
        sentences.append(
            "The same model gave I² and the random-effects mean, with Knapp and Hartung's "
            f"interval, whose standard error was at least the model's. {predicted} were averaged "
            "over the posterior of that SD [@higgins], under Jeffreys's prior."
        )
    if evidence.own.corrected.any() or evidence.pooled.corrected.any():
        sentences.append("Firth's correction [@firth] was used with separation or very few events.")
    if any(part.widened.any() for part in (evidence.pooled, evidence.contrasts, evidence.own)):
        sentences.append(
            "Intervals used a robust variance where that was clearly larger than the model's."
        )
    if evidence.own.risks:
        sentences.append(
            "Risks were standardised over each stratum's patients, with delta-method intervals for "
            "their differences."
        )
    return sentences
