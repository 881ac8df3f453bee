"""The methods paragraph on subgroups, for a manuscript. A mark such as [@cox] cites a source."""

from collections.abc import Sequence

from engine.prose import joined
from engine.questions.common.design_text import design_methods, rows_used
from engine.questions.common.effects import outcome_text
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.result import Subgroups

ALSO_IMPUTED_FROM = "the subgroup factors, their products with the focus"


def subgroup_methods(result: Subgroups, at: float | None) -> str:
    """The model, the factors, the tests and the estimates. `at` is the time of the arms' risks."""
    study = result.study
    family = study.family
    focus = str(study.focus)
    if study.adjusters:
        focus += f", adjusted for {joined(study.adjusters)},"
    sentences = [
        f"We estimated the effect of {focus} on {outcome_text(study)} by {family.model}, in "
        f"{rows_used(study)}, and in each subgroup from its own rows.",
        *_factors(result.trial.factors),
    ]
    if family.follow_up:
        sentences.append(family.follow_up.model_sentence(study.roles, stratified=False))
        if at is not None:
            estimator = family.follow_up.risk_method(study.response)
            sentences.append(f"Risks are {estimator} estimates at {study.roles.time} = {at:g}.")
    sentences += design_methods(study, ALSO_IMPUTED_FROM)
    if study.curves:
        sentences.append(f"{joined(study.curves)} entered as a restricted cubic spline.")
    return " ".join([*sentences, *_tests(result.trial.factors), *_estimates(result)])


def _factors(factors: Sequence[Factor]) -> list[str]:
    sentences = []
    if planned := [factor.name for factor in factors if factor.planned]:
        sentences.append(f"Factors planned in advance were {joined(planned)}.")
    if exploratory := [factor.name for factor in factors if not factor.planned]:
        sentences.append(f"Exploratory factors were {joined(exploratory)}.")
    if splits := [_split(factor) for factor in factors if factor.cuts]:
        sentences.append(f"We split {'; '.join(splits)}.")
    if any(factor.missing for factor in factors):
        sentences.append("A row that lacked one factor stayed in the others.")
    return sentences


def _split(factor: Factor) -> str:
    points = joined([f"{point:g}" for point in factor.cuts])
    if factor.cut_by_user:
        return f"{factor.name} at {points}"
    return f"{factor.name} at its median, {points}"


def _tests(factors: Sequence[Factor]) -> list[str]:
    test = (
        "Each factor's interaction was tested by a score test, with the larger of the model's and "
        "the sandwich variance"
    )
    if any(factor.number is not None for factor in factors):
        test += "; a number was also tested for a linear interaction"
    return [
        f"{test}.",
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
        "(after Wolbers and others [@wolbers])."
    )
    return sentences
