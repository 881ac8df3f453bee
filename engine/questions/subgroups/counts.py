"""A trial's counts by arm, which all its forests and its characteristics share."""

from dataclasses import replace

import numpy as np

from engine.document.shown_study import ShownStudy
from engine.document.tallies import Tallies


def by_arm(study: ShownStudy) -> ShownStudy:
    """The trial with its arms as strata. If the focus is a quantity, it has one."""
    focus = str(study.focus)
    arms = {} if focus in study.personal else study.groups(focus)
    if not arms:
        return replace(study, strata=("All",))
    return replace(study, strata=tuple(arms), stratum=np.argmax(list(arms.values()), axis=0))


def tallies_by_arm(study: ShownStudy) -> Tallies:
    """The counts of each arm. Those of all arms together are printed nowhere."""
    arms = by_arm(study)
    none = np.zeros(len(arms.strata), dtype=bool)
    return Tallies(
        arms.recorded.unweighted, study.disclosure, small=none, pooled=none, prints_totals=False
    )
