"""From a study whose adjusters are columns of the model to one that is weighted by them."""

from dataclasses import replace

import numpy as np

from engine.data.propensity.weighting import POPULATIONS, Propensity
from engine.data.recurrence import clusters_are_patients
from engine.data.request import StudyRequest
from engine.data.study import Study
from engine.errors import InputError, require_choice


def check_request(target: object, request: StudyRequest) -> None:
    """Raise an `InputError` unless the roles allow for propensity weights, if any are asked for."""
    if target is None:
        return
    require_choice("propensity", target, list(POPULATIONS))
    if request.focus is None:
        raise InputError(
            "Propensity weights need a focus with two levels, such as a treatment. Name the focus, "
            "or leave out propensity."
        )
    if request.roles.matched_set:
        raise InputError(
            "Matched sets cannot take propensity weights: the model compares only the members of a "
            "set. Leave out propensity, and the adjusters enter the model."
        )
    if len(request.covariates) < 2:
        raise InputError(
            "Propensity weights are made from the adjusters, and none is chosen. Choose the "
            f"covariates that may have decided “{request.focus}”, or leave out propensity."
        )


def check_study(study: Study) -> None:
    """Raise an `InputError` unless the focus has two levels, and each patient keeps to one."""
    arms = study.groups(str(study.focus))
    if len(arms) != 2:
        what = f"has {len(arms)} levels" if arms else "is a quantity"
        how = "Merge levels or keep two of them" if arms else "Cut it into two bands"
        raise InputError(
            f"Propensity weights need a focus with two levels, and “{study.focus}” {what}. {how}, "
            "or leave out propensity to adjust by regression."
        )
    if clusters_are_patients(study):
        reference, treated = arms.values()
        if np.isin(study.units[treated], study.units[reference]).any():
            raise InputError(
                f"“{study.focus}” changes during the follow-up of one “{study.cluster_column}”, "
                "and propensity weights are for a treatment that is settled at the start. Leave "
                "out propensity to adjust by regression."
            )


def weighted(study: Study, target: str) -> Study:
    """The study with the focus as its one column, and with weights made from its adjusters.

    Under imputation it must have a copy of every row, since each imputation has other weights.
    """
    _, treated = study.groups(str(study.focus)).values()
    propensity = Propensity(
        target=target,
        terms=study.columns[1:],
        z=study.x[:, 1:],
        treated=treated,
        sampling=study.response.weight,
        follows_patients=clusters_are_patients(study.recorded),
    )
    x = study.x[:, :1].copy()
    study = replace(study, x=x, columns=study.columns[:1], propensity=propensity).reweighted()
    _require_overlap(study)
    return study


def _require_overlap(study: Study) -> None:
    """Raise an `InputError` unless, in some stratum, the two arms' scores meet."""
    assert study.propensity is not None and study.propensity.scored is not None
    score = study.propensity.scored.score
    treated = study.propensity.treated
    if np.isnan(score).all():
        raise InputError(
            f"“{study.focus}” does not vary within any stratum, so there are no arms to weight. "
            "Choose other strata."
        )
    lowest_treated = np.full(len(study.strata), np.inf)
    highest_untreated = np.full(len(study.strata), -np.inf)
    np.fmin.at(lowest_treated, study.stratum[treated], score[treated])
    np.fmax.at(highest_untreated, study.stratum[~treated], score[~treated])
    if (lowest_treated > highest_untreated).all():
        raise InputError(
            f"The adjusters tell the two arms of “{study.focus}” apart completely, so no weights "
            "can make them alike. Leave out any that restates the focus, or use fewer."
        )
