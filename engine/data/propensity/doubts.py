"""What to tell the reader about propensity weights: who borrowed, and where they fail.

Chance alone leaves differences above the usual 0.1 in most small strata, even in a trial, and the
intervals allow for those. So balance is *poor* only where a difference is also larger than chance
would leave. Overlap is poor where many of the patients whom the effect is for have hardly anyone
like them in the other arm, or where a few patients carry an arm's weight.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from engine.arrays import Bools, Floats
from engine.data.propensity.balance import BALANCED, Balance, balance_of
from engine.data.study import Study
from engine.notes import Column, Level, Listing, Note, Part, Phrase, Remedy, Stratum

BORROWED = "propensity borrowed"
POOR_BALANCE = "poor balance"
POOR_OVERLAP = "poor overlap"

BY_CHANCE = 2.0  # standard errors of a difference in a trial of the arms' effective sizes
CHANCE_OF_ANY = 0.2  # that a trial exceeds the limit somewhere; many differences raise the limit
# An arm is out of a patient's reach if its chance is under both of these.
SLIGHT_CHANCE = 0.05
SLIGHT_SHARE_OF_USUAL = 0.1  # of the arm's share of the stratum, since a treatment may be rare
# By target, the share of patients who may have an arm out of reach. Overlap weights discount them.
MOST_UNMATCHED = {"all": 0.1, "treated": 0.2, "overlap": 0.5}
FEWEST_UNMATCHED = 10  # patients; fewer could be the chance of one small stratum among many
LEAST_EFFECTIVE = 0.2  # an arm's effective size, as a share of the smaller arm's without weights

USE_OVERLAP = Remedy("Use overlap weights", roles={"propensity": "overlap"})
USE_REGRESSION = Remedy("Adjust by regression", roles={"propensity": None})


def about_weights(study: Study, by_factor: Sequence[Study] | None = None) -> list[Note]:
    """The notes on a study's propensity weights, if it has any.

    Given `by_factor`, the study with each subgroup factor as its strata, they are on those instead.
    """
    if study.propensity is None:
        return []
    checks = [_Check(each) for each in ([study] if by_factor is None else by_factor)]

    def where(marks: Callable[[_Check], Bools]) -> Part | str | None:
        """As in " in north and south", or "" for a study of one stratum, or None for nowhere."""
        places = [
            _place(check.study, k, is_subgroup=by_factor is not None)
            for check in checks
            for k in np.flatnonzero(marks(check)).tolist()
        ]
        if not places:
            return None
        if by_factor is None and len(study.strata) == 1:
            return ""
        return Phrase(" in {places}", places=Listing(places, 3))

    notes = []
    is_overlap = study.propensity.target == "overlap"
    if (place := where(lambda check: check.balance.borrowed)) is not None:
        notes.append(_about_borrowing(place))
    if (place := where(_Check.overlaps_poorly)) is not None:
        notes.append(_about_overlap(place, study, is_overlap))
    if (place := where(lambda check: check.unbalanced().sum(axis=0) > 0)) is not None:
        names = [
            term.covariate
            for check in checks
            for term, marks in zip(check.balance.terms, check.unbalanced(), strict=True)
            if marks.any()
        ]
        notes.append(_about_balance(place, list(dict.fromkeys(names)), is_overlap))
    return notes


class _Check:
    """The judgement of one study's strata."""

    def __init__(self, study: Study) -> None:
        balance = balance_of(study)
        assert balance is not None
        self.study = study
        self.balance: Balance = balance

    def unbalanced(self) -> Bools:
        """Terms × strata: the differences that are too large, and more than chance."""
        balance = self.balance
        error = np.sqrt((1 / balance.effective.clip(1e-9)).sum(axis=1))
        by_chance = max(BY_CHANCE, -ndtri(CHANCE_OF_ANY / 2 / balance.after.size))
        return np.abs(balance.after) > np.maximum(BALANCED, by_chance * error)

    def overlaps_poorly(self) -> Bools:
        """By stratum, whether the arms are too unlike each other for these weights."""
        study = self.study
        assert study.propensity is not None
        target = study.propensity.target
        scored = study.propensity.scored
        assert scored is not None
        treated = study.propensity.treated
        mass = scored.mass * study.response.share

        def total(values: Floats) -> Floats:
            return np.bincount(study.stratum, values, len(study.strata)).clip(1e-300)

        def is_slight(chance: Floats, arm: Bools) -> Bools:
            usual = (total(mass * arm) / total(mass))[study.stratum]
            return chance < np.minimum(SLIGHT_CHANCE, SLIGHT_SHARE_OF_USUAL * usual)

        def size(arm: Bools) -> Floats:
            return total(mass * arm) ** 2 / total(mass * scored.mass * arm)

        unmatched = is_slight(1 - scored.score, ~treated)
        if target == "treated":
            concerned = mass * treated
        else:
            concerned = mass
            unmatched |= is_slight(scored.score, treated)
        are_many = total(concerned * unmatched) > MOST_UNMATCHED[target] * total(concerned)
        are_many &= total(study.response.share * (concerned > 0) * unmatched) >= FEWEST_UNMATCHED
        smaller_arm = np.minimum(size(treated), size(~treated))
        rests_on_few = self.balance.effective.min(axis=1) < LEAST_EFFECTIVE * smaller_arm
        return (are_many | rests_on_few) & (self.balance.sizes > 0).all(axis=1)


def _place(study: Study, k: int, is_subgroup: bool) -> Part:
    if not is_subgroup:
        return Stratum(study.strata[k])
    [factor] = study.stratum_columns
    level = Level(factor, study.strata[k])
    return Phrase("{factor}: {level}", factor=Column(factor), level=level)


def _about_borrowing(where: Part | str) -> Note:
    if not where:
        return Note(
            "The adjusters all but settle the arm of some patients, so a weak prior steadies the "
            "propensity score. Balance is then not exact.",
            topic=BORROWED,
        )
    text = Phrase(
        "The propensity score borrows from all patients{where}, where an arm is small or the "
        "adjusters all but settle some patients' arm. Balance is less close there.",
        where=where,
    )
    return Note(text, topic=BORROWED)


def _about_overlap(where: Part | str, study: Study, is_overlap: bool) -> Note:
    brief = Phrase(
        "The arms of {focus} overlap poorly{where}, so the weighted effect rests on few patients.",
        focus=Column(str(study.focus)),
        where=where,
    )
    advice = "Overlap weights ask only about patients who could have been in either arm."
    if is_overlap:
        advice = "The effect is for the others. Check that no adjuster restates the focus."
    text = Phrase(
        "{brief} Some patients have hardly anyone like them in the other arm. {advice}",
        brief=brief,
        advice=advice,
    )
    remedies = () if is_overlap else (USE_OVERLAP,)
    return Note(text, brief=brief, remedies=remedies, topic=POOR_OVERLAP)


def _about_balance(where: Part | str, adjusters: list[str], is_overlap: bool) -> Note:
    brief = Phrase(
        "The weights do not balance {adjusters}{where}, which may bias the effect.",
        adjusters=Listing(map(Column, adjusters), 3),
        where=where,
    )
    advice = "Overlap weights balance the adjusters' means exactly, unless the score borrows."
    if is_overlap:
        advice = "Merge small groups, or adjust by regression."
    text = Phrase(
        "{brief} A standardised difference is above {limit} there, and is more than chance would "
        "leave in a trial. {advice}",
        brief=brief,
        limit=BALANCED,
        advice=advice,
    )
    remedy = USE_REGRESSION if is_overlap else USE_OVERLAP
    return Note(text, brief=brief, remedies=(remedy,), topic=POOR_BALANCE)
