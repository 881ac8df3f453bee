"""Saying when a ratio may differ between groups only because it does not collapse.

An odds or hazard ratio lies nearer 1 where the patients differ more in a prognostic factor that
the model lacks, even in a trial. So a treatment that does the same for every patient can have
unlike ratios in two strata. That is no false alarm, and no test can tell it from a change in what
the treatment does. It never changes an effect's sign, and it has a limit, which the family's
marginal model knows.

The note is a caveat only where this could well be the whole difference: the weakest effect is
within that limit of the strongest, and the model holds little that predicts the outcome.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.data.study import Study
from engine.inference.intervals import Intervals
from engine.methods.random_effects import shrink
from engine.notes import Column, Joined, Note, Part, Phrase, Remedy, sentences

NOT_COLLAPSING = "not collapsing"  # the note's topic
# The SD of the other covariates' linear predictor from which a model counts as adjusted. It gives
# a concordance of about 0.63.
PROGNOSTIC_SD = 0.5
ON_THE_ABSOLUTE_SCALE = Remedy("Compare absolute effects", roles={"absolute": True})


class ConfirmedDifference(NamedTuple):
    """A covariate whose effect is confirmed to differ between some groups."""

    covariate: str
    by: Sequence[str]  # the columns that make the groups
    own: Intervals  # all the study's terms × the groups


def about_collapsing(
    study: Study, overall: Intervals, differences: Sequence[ConfirmedDifference]
) -> list[Note]:
    """One note on those of the `differences` that are in size and not in sign, if any is.

    `overall` has the effects of all the study's terms.
    """
    model = study.family.marginal_model
    if model is None or model.least_share >= 1:
        return []
    in_size = [
        (share, difference)
        for difference in differences
        if (share := _weakest_share(study, difference)) > 0
    ]
    if not in_size:
        return []
    share, difference = max(in_size, key=lambda pair: pair[0])
    is_within_reach = share >= model.least_share
    is_adjusted = _prognostic_sd(study, overall.estimate, difference.covariate) >= PROGNOSTIC_SD
    return [_note(study, difference, is_within_reach, is_adjusted)]


def _weakest_share(study: Study, difference: ConfirmedDifference) -> float:
    """The weakest group's coefficient over the strongest's, or 0 if their signs differ.

    Shrunk estimates are compared, since chance drives the extreme own ones apart. Of a covariate's
    several terms, the one that differs most is taken.
    """
    terms = study.terms_of(difference.covariate)
    estimate, low, high = (values[terms] for values in difference.own)
    shrinkage = shrink(estimate, high - estimate)
    if np.isnan(shrinkage.tau).all():
        return 0.0
    j = int(np.nanargmax(shrinkage.tau))
    shrunk = shrinkage.shrunk[j][np.isfinite(shrinkage.shrunk[j])]
    changes_sign = (low[j] > 0).any() and (high[j] < 0).any()
    if changes_sign or shrunk.min() * shrunk.max() <= 0:
        return 0.0
    return float(np.abs(shrunk).min() / np.abs(shrunk).max())


def _prognostic_sd(study: Study, coef: Floats, covariate: str) -> float:
    """The SD, within the strata, of what the other covariates add to the linear predictor."""
    is_other = np.array([term.covariate != covariate for term in study.columns])
    score = study.x @ np.where(is_other, np.nan_to_num(coef), 0)
    means = np.bincount(study.stratum, score) / np.bincount(study.stratum).clip(1)
    return float((score - means[study.stratum]).std())


def _note(
    study: Study, difference: ConfirmedDifference, is_within_reach: bool, is_adjusted: bool
) -> Note:
    parts = {
        "measure": study.family.effect,
        "covariate": Column(difference.covariate),
        "by": Joined(map(Column, difference.by), " × "),
    }
    finding = Phrase(
        "The {measure} of {covariate} differs by {by} in size, and not in direction. Prognostic "
        "factors that the model lacks can do that, even in a trial: such a ratio lies nearer 1 "
        "where patients differ more in their risk (it does not collapse).",
        **parts,
    )
    brief: Part | None = None
    if not is_within_reach:
        judgement = "This difference is larger than they are likely to make alone."
    elif is_adjusted:
        judgement = "The model allows for some already, which makes that less likely."
    else:
        judgement = "They could make the whole of this difference."
        brief = Phrase(
            "Prognostic factors that are not adjusted for can make {measure}s differ this much, "
            "even if the effect on each patient is the same.",
            **parts,
        )
    advice = (
        "To check, adjust for what was known beforehand and predicts the outcome, or compare "
        "absolute effects."
    )
    text = sentences(finding, judgement, advice)
    return Note(text, brief=brief, remedies=(ON_THE_ABSOLUTE_SCALE,), topic=NOT_COLLAPSING)
