"""A study's design in words: clusters, weights, late entry, competing events and imputation.

Each is told three times, at three lengths: in the line that says which data made a result, in the
verdict, and in the methods paragraph.
"""

from engine.data.imputation.chain import BURN_IN, THINNING
from engine.data.propensity.doubts import BORROWED
from engine.data.propensity.score import FEWEST_PER_SLOPE
from engine.data.propensity.weighting import Propensity
from engine.data.study import Study
from engine.data.survey import Survey
from engine.document.shown_study import ShownStudy
from engine.methods.few_clusters import MOST_CLUSTERS
from engine.prose import capitalised, counted, joined
from engine.questions.common.allocation import allocation_methods, allocation_sentences
from engine.questions.common.effects import higher_grade_text, outcome_text

PROPENSITY_WEIGHTS = {
    "all": "inverse probability weights",
    "treated": "weights of 1 if treated, and otherwise their odds of treatment",
    "overlap": "overlap weights [@li]",
}


def model_text(study: Study) -> str:
    """As in "Logistic regression of died = yes"."""
    return f"{capitalised(study.family.model)} of {outcome_text(study)}"


def size_text(study: Study) -> str:
    """As in "602 rows", or where events recur "128 patients (203 rows)"."""
    if study.response.patient is not None:
        return f"{_patients_text(study)} ({counted(study.n, 'row')})"
    return counted(study.n, "patient" if study.roles.frequency else "row")


def _patients_text(study: Study) -> str:
    return counted(int(study.response.first_rows().sum()), "patient")


def usage_text(study: Study) -> str:
    """How the rows were used. It follows the size of the study, and is often empty."""
    text = ""
    if lost := _rows_lost(study):
        text += f", and {lost:,} left out for a missing value"
    roles = study.roles
    if roles.time and roles.start:
        text += f" · follow-up from {roles.start} to {roles.time}"
    elif roles.time:
        text += f" · follow-up time: {roles.time}"
    if roles.exposure:
        text += f" · time at risk: {roles.exposure}"
    if study.weighted_by:
        text += f" · weighted by {study.weighted_by}"
    if study.imputations:
        text += f" · {study.imputations} imputations"
    return text


def counts_heading(study: Study, with_events: bool) -> str:
    """What a count such as 12/80 counts. A patient can have several rows of follow-up."""
    if study.response.patient is not None:
        return "events in n patients"
    has_several_rows = study.cluster_column or study.response.may_recur
    total = "rows" if study.roles.start and has_several_rows else "n"
    return f"events / {total}" if with_events else total


def counts_key(study: Study) -> list[str]:
    """What a forest's key must say about its counts, where they could be taken for a share."""
    if study.response.patient is None:
        return []
    return ["A patient can have several events, so the counts are no share of the patients."]


def design_sentences(study: Study) -> list[str]:
    """What a verdict says about the design."""
    sentences = allocation_sentences(study)
    if study.survey:
        units = study.cluster_column or "patients"
        sentences.append(
            f"The survey's design is allowed for: {units} within {study.survey.column}."
        )
    elif study.cluster_column:
        sentences.append(f"Rows with the same {study.cluster_column} are taken together.")
    if study.weighted_by:
        sentences.append(f"Estimates are weighted by {study.weighted_by}; the counts are not.")
    if study.propensity:
        sentences.append(f"The effect is for {population_text(study)}.")
    if study.response.patient is not None:
        sentences.append("Events recur, and all of a patient's events count.")
    elif study.roles.start:
        sentences.append(f"Patients count as at risk only after {study.roles.start}.")
    return sentences


def rows_used(study: Study) -> str:
    """For a methods paragraph, as in "590 complete cases (excluding 12 with a missing value)"."""
    noun = "complete cases"
    if study.imputations or study.roles.start:
        noun = "patients" if study.roles.frequency else "rows"
    text = f"{study.n:,} {noun}"
    if study.response.patient is not None:
        text += f" of {_patients_text(study)}"
    excluded = []
    if study.weightless:
        excluded.append(f"{study.weightless:,} with a weight of 0")
    if lost := _rows_lost(study):
        excluded.append(f"{lost:,} with a missing value")
    if excluded:
        text += f" (excluding {joined(excluded)})"
    return text


def design_methods(study: Study, also_imputed_from: str = "", groups: str = "stratum") -> list[str]:
    """What a methods paragraph says about the design.

    `also_imputed_from` names what else the equations of an imputation held, and `groups` what a
    propensity score was fitted within.
    """
    roles = study.roles
    sentences = allocation_methods(study)
    if roles.frequency:
        sentences.append(f"Each row of the table stood for {roles.frequency} patients.")
    sentences += study.family.methods_sentences(roles, study.response)
    if study.family.ancillary and study.ancillary:
        sentences += study.family.ancillary.methods_sentences(study.ancillary)
    if study.family.is_graded and study.response.better_end:
        sentences.append(f"A higher level was {higher_grade_text(study)}.")
    if study.propensity:
        sentences += _propensity_methods(study, study.propensity, groups)
    elif roles.weights:
        sentences.append(
            f"Rows were weighted by {roles.weights} (effective sample size "
            f"{study.counts['effective'].sum():,.0f}), with sandwich variances that took the "
            "weights as known. Counts and characteristics are unweighted."
        )
    if study.survey:
        sentences += _survey_methods(study, study.survey)
    elif study.cluster_column:
        sentences.append(
            f"Rows were clustered by {study.cluster_column} ({len(set(study.units)):,} clusters), "
            "and all variances were cluster-robust."
        )
        if len(set(study.units)) <= MOST_CLUSTERS:
            sentences.append(
                "Since the clusters were few, the models' intervals took Bell and McCaffrey's "
                "correction, and their tests between groups of whole clusters pooled the variance "
                "between clusters."
            )
    if study.imputations:
        sentences.append(_imputation_methods(study, also_imputed_from))
    return sentences


def population_text(study: Study) -> str:
    """Whom a propensity-weighted effect is for, as in "patients like those with arm = drug"."""
    assert study.propensity is not None
    if study.propensity.target != "treated":
        return study.propensity.population
    treated, _ = study.columns[0].sides
    return f"patients like those with {study.focus} = {treated}"


def _propensity_methods(study: Study, propensity: Propensity, groups: str) -> list[str]:
    adjusters = joined(propensity.adjusters)
    if propensity.curves:
        adjusters += f" (with a restricted cubic spline for {joined(propensity.curves)})"
    fitted = f"within each {groups} [@yang]"
    if study.imputations:
        fitted += " and each imputation"
    if study.roles.weights:
        fitted += f", weighted by {study.roles.weights}"
    if propensity.follows_patients:
        fitted += ", from each patient's first row"
    sentences = [
        f"The propensity score of {study.focus} was estimated by logistic regression on "
        f"{adjusters}, {fitted}."
    ]
    if any(note.topic == BORROWED for note in study.cautions):
        sentences.append(
            f"In a {groups} with separation, or with under {FEWEST_PER_SLOPE} patients of one arm "
            "for each coefficient, the coefficients were shrunk towards those of all patients."
        )
    weights = PROPENSITY_WEIGHTS[propensity.target]
    if study.roles.weights:
        weights += f", times {study.roles.weights}"
    return [
        *sentences,
        f"In place of regression adjustment, patients had {weights} (effective sample size "
        f"{study.counts['effective'].sum():,.0f}), so the effect is the marginal one for "
        f"{population_text(study)}.",
        "Sandwich variances allowed for the estimation of the score [@lunceford], and balance was "
        "checked by standardised mean differences. Counts and characteristics are unweighted.",
    ]


def _survey_methods(study: Study, survey: Survey) -> list[str]:
    units = (
        f"primary sampling units ({study.cluster_column})" if study.cluster_column else "patients"
    )
    strata = (survey.sizes > 0).sum()
    df = max(survey.degrees_of_freedom(study.units), 1)
    sentences = [
        f"Variances were design-based, by Taylor linearisation, for {units} drawn with replacement "
        f"within the design strata of {survey.column} ({strata:,} in all). Intervals and tests "
        f"used t and F distributions on the design's {counted(df, 'degree')} of freedom, or on "
        "those of the sampling units that a subpopulation had. Subpopulations were analysed within "
        "the whole design."
    ]
    if (survey.sizes[survey.stratum_of] == 1).any():
        sentences.append("A design stratum's only sampling unit was centred at the grand mean.")
    return sentences


def _imputation_methods(study: Study, also_imputed_from: str) -> str:
    once = study.response.once
    in_prose = ShownStudy.of(study).disclosure.in_prose
    gaps = [f"{name} ({in_prose(missing[once].sum())})" for name, missing in study.gaps.items()]
    predictors = [study.family.imputed_from]
    if study.roles.weights:
        predictors.append("the weights")
    if also_imputed_from:
        predictors.append(also_imputed_from)
    equations = f"{', '.join(predictors)} and the other covariates"
    if len(study.strata) > 1:
        equations += ", with coefficients that varied by stratum around a common mean"
    return (
        f"Missing values of {joined(gaps)} were imputed {study.imputations} times by chained "
        f"equations ({BURN_IN} cycles, then {THINNING} between imputations), assuming that they "
        f"were missing at random. The equations held {equations}; numbers were imputed by local "
        "residual draws, and categories by logistic models. Models were fitted to the stacked "
        f"imputations, each weighted 1/{study.imputations}, and the variances of estimates and "
        "score tests were pooled by Rubin's rules [@rubin]. The analysis was repeated on complete "
        "cases."
    )


def _rows_lost(study: Study) -> int:
    return int(study.counts["lost"].sum())
