"""The methods paragraph on subgroups, for a manuscript. A mark such as [@cox] cites a source."""

from collections.abc import Sequence

from engine.data.study import Study
from engine.prose import joined
from engine.questions.common.design_text import design_methods, rows_used
from engine.questions.common.durations import exact_time_text
from engine.questions.common.effects import outcome_text
from engine.questions.common.level_names import unit_of
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.panels import factor_name
from engine.questions.subgroups.result import Subgroups
from engine.questions.subgroups.risk_score import FOLDS, RiskScore
from engine.questions.subgroups.stratification import stratification_methods

ALSO_IMPUTED_FROM = (
    "the subgroup factors that did not share a covariate's gaps, their products with the focus"
)


def subgroup_methods(result: Subgroups, at: float | None) -> str:
    """The model, the factors, the tests and the estimates. `at` is the time of the arms' risks."""
    study = result.study
    family = study.family
    model = family.model
    if study.adjusters:
        model += f", adjusted for {joined(study.adjusters)}"
    sentences = [
        f"We estimated the effect of {study.focus} on {outcome_text(study)} by {model}, in "
        f"{rows_used(study)} and separately within each subgroup.",
        *_factors(study, result.trial.factors),
    ]
    by_factor = [factor.splitting(study) for factor in result.trial.factors]
    sentences += stratification_methods(study, by_factor)
    if family.follow_up:
        sentences.append(family.follow_up.model_sentence(study.roles, stratified=False))
        curve = family.curve(study.response)
        if curve and at is not None:
            estimator = curve.estimator
            if study.weighted_by:
                estimator = f"weighted {estimator}"
            time = exact_time_text(study, at)
            risks = f"{curve.plural.capitalize()} are {estimator} estimates at {time}"
            if result.standardised_risks(at):
                risks = (
                    f"{curve.plural.capitalize()} at {time} were standardised over "
                    "each subgroup's patients, from its own model with Breslow's baseline"
                )
            elif study.adjusters or study.stratified_by:
                risks += ", and are crude (not adjusted)"
            sentences.append(f"{risks}.")
    sentences += design_methods(study, ALSO_IMPUTED_FROM, groups="subgroup")
    if study.propensity:
        sentences.append(
            "The overall effect had one score for all patients. For tests along a number and for "
            "shrunk estimates, the score also held the factors and their products with the "
            "adjusters."
        )
    if study.family.ancillary:
        sentences.append(study.family.ancillary.in_subgroups)
    if study.curves:
        sentences.append(f"{joined(study.curves)} entered as a restricted cubic spline.")
    return " ".join([*sentences, *_tests(result.trial.factors), *_estimates(result)])


def _factors(study: Study, factors: Sequence[Factor]) -> list[str]:
    sentences = []
    if planned := [factor_name(study, factor.name) for factor in factors if factor.planned]:
        subject = "Factors planned in advance were"
        if len(planned) == 1:
            subject = "The factor planned in advance was"
        sentences.append(f"{subject} {joined(planned)}.")
    exploratory = [factor_name(study, factor.name) for factor in factors if not factor.planned]
    if exploratory:
        subject = "Exploratory factors were"
        if len(exploratory) == 1:
            subject = "The exploratory factor was"
        sentences.append(f"{subject} {joined(exploratory)}.")
    if splits := [_split(study, factor) for factor in factors if factor.cuts]:
        sentences.append(f"We split {joined(splits)}.")
    sentences += [_score(factor.score) for factor in factors if factor.score]
    if any(factor.missing for factor in factors):
        left_out = "Where a factor was missing, the row was left out for that factor only"
        if study.imputations:
            left_out += "; no factor was imputed, even where the same column was as an adjuster"
        sentences.append(f"{left_out}.")
    return sentences


def _score(score: RiskScore) -> str:
    c = f"Its C statistic over both arms was {score.c_statistic:.2f}."
    if not score.is_fitted:
        return f"Baseline risk was {score.predictors[0]}, as it was recorded. {c}"
    return (
        f"Baseline risk was the percentile of a score from {joined(score.predictors)}, fitted to "
        "both arms without the treatment by ridge regression of the same family. A number entered "
        "with its rank, and a missing value as an indicator. Each row was scored from the other "
        f"folds of a {FOLDS}-fold cross-validation, which also chose the penalty. {c}"
    )


def _split(study: Study, factor: Factor) -> str:
    name = factor_name(study, factor.name)
    numbers = joined([f"{point:g}" for point in factor.cuts])
    points = f"{numbers} {unit_of(study, factor.name)}".rstrip()
    if factor.score and not factor.cut_by_user:
        return f"{name} at its quartiles"
    if factor.score and factor.score.is_fitted:
        return f"{name} at the percentiles {points}"
    if factor.cut_by_user:
        return f"{name} at {points}"
    return f"{name} at its median ({points})"


def _tests(factors: Sequence[Factor]) -> list[str]:
    test = (
        "Each factor's interaction was tested by a score test, with the larger of the model's and "
        "the sandwich variance"
    )
    if any(factor.number is not None for factor in factors):
        test += "; a number was also tested for a linear interaction"
    sentences = [f"{test}."]
    if any(factor.hides_values for factor in factors):
        sentences.append(
            "A number in bands was further tested on its ranks, beside a spline for its own "
            "effect, by the largest score statistic among a line, a square and cuts at the "
            "deciles. A factor's p allowed for all its tests, by their joint normal distribution."
        )
    return [
        *sentences,
        "P-values were adjusted over all factors by a step-down procedure like Holm's [@holm] that "
        "used the tests' correlation, and an adjusted p < 0.05 counted as confirmation.",
    ]


def _estimates(result: Subgroups) -> list[str]:
    sentences = []
    if result.risk_difference:
        sentences.append(
            "Risk differences were standardised over each subgroup's patients, and their "
            "interactions were tested in a weighted linear model of the risk."
        )
    if any(alone.corrected.any() for alone in result.alone):
        sentences.append(
            "Firth's correction [@firth] was used in subgroups with separation or very few events."
        )
    sentences.append(
        "Shrunk estimates come from one model with all main effects and an empirical Bayes "
        "spike-and-slab prior on every subgroup's interaction, standardised over its patients "
        "(after Wolbers and others [@wolbers]), with intervals from the posterior variance. "
        "Unlike the other estimates they thus allow for "
        "every factor, and the same model standardised over all patients gives their overall "
        "effect."
    )
    return sentences
