"""Which absolute effects a shared file must withhold.

They tell more than a ratio does. An arm's own risk, with its size, is a count: of those who reached
a level, or who had the event by some time. And the arm's value in all groups together is close to a
weighted mean of theirs, so one group that is withheld alone would follow from the others.
"""

from collections.abc import Iterable

import numpy as np

from engine.arrays import Bools, Ints
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.disclosure import patients_by
from engine.document.shown_study import ShownStudy
from engine.document.suppression import estimates_to_hide
from engine.document.tallies import Tally
from engine.questions.common.absolute_scale import AbsoluteScale


def tells_hidden_count(
    scale: AbsoluteScale, tally: Tally, cells: Iterable[tuple[int, int]]
) -> bool:
    """Whether the chance of reaching a level would add to what the outcome's bars print.

    It would not if, in each of these `cells` (a group and a level of the tally), the size is
    printed, and so are all the counts on one side of that level.
    """
    study = scale.study
    if not study.family.is_graded:
        return False
    grades = study.response.levels
    reached = grades.index(scale.measure.at)
    for group, level in cells:
        are_exact = [tally.is_exact(group, level, grade) for grade in range(len(grades))]
        has_one_side = all(are_exact[:reached]) or all(are_exact[reached:])
        if not (has_one_side and tally.is_exact(group, level)):
            return True
    return False


def groups_to_withhold(scale: AbsoluteScale, term: Term, codes: Ints, secret: Bools) -> Bools:
    """The groups whose absolute effects are withheld.

    Args:
        scale: The measure.
        term: Whose arms are compared.
        codes: Each row's group, or −1 if it is in none and yet counts towards all patients.
        secret: The groups whose own estimates or counts are withheld already.
    """
    study = ShownStudy.of(scale.study)
    if not study.disclosure.withholds_counts or study.counts_settle(term):
        return secret
    # The rows that are in no group make one more, whose values are never printed.
    groups = len(secret) + 1
    codes = np.where(codes < 0, groups - 1, codes)
    hidden = np.append(secret, False)

    sizes = []
    for arm in rows_of_arms(study, term):
        for rows in [arm, *(arm & part for part in _told_apart(scale))]:
            patients = patients_by(study, np.where(rows, codes, -1), groups)
            hidden |= study.disclosure.too_few(patients)
            sizes.append(patients)
    if not hidden.any():
        return hidden[:-1]
    hidden[-1] = True
    # Hiding a group for one count's sake can leave it the only hidden one in another.
    for patients in [*sizes, *sizes]:
        hidden = estimates_to_hide(hidden, patients[:, None], study.disclosure)
    return hidden[:-1]


def is_whole_withheld(scale: AbsoluteScale, term: Term) -> bool:
    """Whether even the effect in all patients would describe too few."""
    everyone = np.zeros(len(scale.study.x), dtype=np.int64)
    return bool(groups_to_withhold(scale, term, everyone, np.zeros(1, dtype=bool))[0])


def rows_of_arms(study: Study, term: Term) -> list[Bools]:
    """The rows of a term's two arms. A number has one, with all rows."""
    if not term.is_comparison:
        return [np.ones(len(study.x), dtype=bool)]
    members = study.groups(term.covariate)
    return [members[side] for side in term.sides]


def _told_apart(scale: AbsoluteScale) -> list[Bools]:
    """The rows that a value at some time counts: those with an event by then, and those left."""
    if scale.time is None:
        return []
    response = scale.study.response
    left = response.time >= scale.time
    if response.start is not None:
        left &= response.start < scale.time
    return [(response.y > 0) & (response.time <= scale.time), left]
