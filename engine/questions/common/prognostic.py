"""Finding the table's unused columns that predict the outcome, and are fit to adjust for.

A column that was measured after the treatment must never be adjusted for, and a table does not say
when anything was measured. So a column is passed over on any sign of it: it gives the outcome away,
its name speaks of a later time, or it goes with the treatment. That loses some confounders too, but
those are for the user to name. What is left is fitted beside the study's own terms.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.arrays import Floats
from engine.columns.design_names import names_baseline, names_later_finding
from engine.data.study import Study
from engine.data.suitability import unsuitable
from engine.data.terms import Term, encode, make_terms
from engine.errors import InputError
from engine.inference.collapsing import NOT_COLLAPSING
from engine.inference.complete_cases import common_model
from engine.inference.overall import overall_estimates
from engine.methods.margins import Z
from engine.notes import Column, Joined, Note, Phrase, Remedy

MOST_JUDGED = 100  # columns
FITTED_TOGETHER = 20  # columns
MOST_OFFERED = 4
MOST_MISSING = 0.05  # the share of the study's rows that a column may cost
LEAST_Z = 3.0  # among many columns, chance seldom reaches it
LEAST_SD = 0.15  # of a column's part of the linear predictor: less hardly moves a ratio
GOES_WITH_FOCUS = 0.001  # a p-value


def calls_for_adjusting(note: Note) -> bool:
    """Whether `adjusting_remedy` would settle a note."""
    return note.topic == NOT_COLLAPSING


def adjusting_remedy(
    study: Study, frame: pd.DataFrame, factors: Collection[str] = ()
) -> Remedy | None:
    """The offer to adjust for `unused_predictors`, or None if there is none."""
    names = unused_predictors(study.unweighted, frame, factors)
    if study.propensity:  # weights make the arms alike, and leave the ratio a marginal one
        roles = {"covariates": [*study.propensity.adjusters, *names], "propensity": None}
        also = Phrase(", and for {columns} too", columns=Joined(map(Column, names)))
        return Remedy(Phrase("Adjust by regression{also}", also=also if names else ""), roles=roles)
    if not names:
        return None
    label = Phrase("Adjust for {columns}", columns=Joined(map(Column, names)))
    return Remedy(label, roles={"covariates": [*study.adjusters, *names]})


def unused_predictors(
    study: Study, frame: pd.DataFrame, factors: Collection[str] = ()
) -> list[str]:
    """The columns of the study's table to adjust its focus for, the strongest first.

    `factors` are columns that the user has said came before the treatment.
    """
    if study.focus is None or study.source is None:
        return []
    rows = frame.rename(columns=str).iloc[study.source]
    candidates = {}
    for name in _suitable(study, frame.rename(columns=str)):
        column = rows[name]
        is_baseline = name in factors or names_baseline(name)
        if column.isna().mean() > MOST_MISSING or column.nunique() < 2:
            continue
        if not is_baseline and names_later_finding(name):
            continue
        try:
            terms = make_terms(column.dropna(), {})
        except InputError:  # it is no covariate in these rows
            continue
        x = encode(rows, terms)
        x = np.where(np.isnan(x), np.nanmean(x, axis=0), x)
        if is_baseline or not _goes_with_focus(study, x):
            candidates[name] = (terms, x)

    names = list(candidates)
    strengths: dict[str, float] = {}
    for first in range(0, len(names), FITTED_TOGETHER):
        batch = names[first : first + FITTED_TOGETHER]
        strengths |= _strengths(study, [candidates[name] for name in batch])
    return sorted(strengths, key=lambda name: -strengths[name])[:MOST_OFFERED]


def _suitable(study: Study, frame: pd.DataFrame) -> list[str]:
    """The columns without a role that could be covariates, and do not give the outcome away."""
    roles = study.roles
    taken = {*roles.columns.values(), *study.stratum_columns, *study.covariates}
    taken.update(study.stratified_by)
    if study.cluster_column:
        taken.add(study.cluster_column)
    if study.survey:
        taken.add(study.survey.column)
    free = [name for name in frame.columns[~frame.columns.duplicated(False)] if name not in taken]
    free = free[:MOST_JUDGED]
    strata = list(study.stratum_columns)
    objections = unsuitable(frame, free, roles.outcome, strata, study.focus, roles.time)
    return [name for name in free if name not in objections]


def _goes_with_focus(study: Study, x: Floats) -> bool:
    """Whether a column's terms and the focus are correlated within the strata, beyond chance."""
    focus = _centred(study, study.x[:, study.terms_of(str(study.focus))])
    column = _centred(study, x)
    fitted = focus @ np.linalg.lstsq(focus, column, rcond=None)[0]
    explained = np.trace(np.linalg.pinv(column.T @ column) @ (fitted.T @ fitted))
    return bool(chdtrc(focus.shape[1] * x.shape[1], study.n * explained) < GOES_WITH_FOCUS)


def _centred(study: Study, x: Floats) -> Floats:
    """The columns less their means in each stratum."""
    return x - pd.DataFrame(x).groupby(study.stratum).transform("mean").to_numpy()


def _strengths(
    study: Study, candidates: Sequence[tuple[Iterable[Term], Floats]]
) -> dict[str, float]:
    """For each column that clearly adds to the model, the SD of what it adds."""
    added = [term for terms, _ in candidates for term in terms]
    x = np.hstack([study.x, *(values for _, values in candidates)])
    larger = replace(study, columns=(*study.columns, *added), x=x)
    common = common_model(larger)
    if common is None:
        return {}
    overall = overall_estimates(common)
    estimate, _, high = overall.effects
    z = np.nan_to_num(Z * np.abs(estimate) / (high - estimate).clip(1e-300))

    strengths = {}
    for name in dict.fromkeys(term.covariate for term in added):
        places = larger.terms_of(name)
        sd = float((_centred(study, x[:, places]) @ np.nan_to_num(estimate[places])).std())
        separates = overall.corrected[places].any()
        if z[places].max() >= LEAST_Z and sd >= LEAST_SD and not separates:
            strengths[name] = sd
    return strengths
