"""The methods paragraph of a subgroup analysis."""

from engine.prose import joined
from engine.questions.common.design_text import design_methods, risk_estimator, rows_used
from engine.questions.common.effects import outcome_text
from engine.questions.subgroups.result import Subgroups
from engine.version import VERSION


def subgroup_methods(result: Subgroups, at: float | None = None) -> str:
    study, factors, roles = result.study, result.trial.factors, result.study.roles
    adjusted = f", adjusted for {joined(study.adjusters)}," * bool(study.adjusters)
    text = [
        f"We estimated the effect of {study.focus}{adjusted} on {outcome_text(study)} by "
        f"{study.family.model}, in {rows_used(study)}, and in each subgroup from its own rows."
    ]
    for kind, planned in (("Factors planned in advance", True), ("Exploratory factors", False)):
        if names := [factor.name for factor in factors if factor.planned == planned]:
            text.append(f"{kind} were {joined(names)}.")
    if cuts := [
        f"{f.name} at {'' if f.cut_by_user else 'its median, '}{joined([f'{c:g}' for c in f.cuts])}"
        for f in factors
        if f.cuts
    ]:
        text.append(f"We split {'; '.join(cuts)}.")
    text += ["A row that lacked one factor stayed in the others."] * any(f.missing for f in factors)
    if roles.time:
        text.append(
            f"The Cox model [@cox] took each patient's follow-up from the variable “{roles.time}”, "
            "and ties were handled by "
            f"{roles.ties.capitalize()}'s method."
        )
    if roles.time and result.terms[0].is_comparison:
        text.append(
            f"Risks are {risk_estimator(study)} estimates at {roles.time} = {at or result.at:g}."
        )
    text += design_methods(study, "the subgroup factors, their products with the focus")
    text += [f"{joined(study.curves)} entered as a restricted cubic spline."] * bool(study.curves)
    numbers = any(factor.number is not None for factor in factors)
    text.append(
        "Each factor's interaction was tested by a score test, with the larger of the model's and "
        f"the sandwich variance{'; a number was also tested for a linear interaction' * numbers}. "
        "P-values were adjusted over all factors by a step-down procedure like Holm's [@holm] that "
        "used the tests' correlation, and an adjusted p < 0.05 counted as confirmation."
    )
    if result.risk_difference:
        text.append(
            "Risk differences were standardised over each subgroup's patients, and their "
            "interactions were tested in a weighted linear model of the risk."
        )
    if any(alone.corrected.any() for alone in result.alone):
        text.append(
            "Firth's correction [@firth] was used in subgroups with separation or very few events."
        )
    text.append(
        "Shrunk estimates come from one model with all main effects and an empirical Bayes "
        "spike-and-slab prior on every subgroup's interaction, standardised over its patients "
        f"(after Wolbers and others [@wolbers]). Analyses used StrataLens {VERSION}."
    )
    return " ".join(text)
