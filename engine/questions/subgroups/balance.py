"""The checks of propensity weights, in all patients and by subgroup."""

import numpy as np

from engine.document.labels import with_column
from engine.document.numbers import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.questions.common.balance import BalanceChecks, Split
from engine.questions.subgroups.answer import SubgroupAnswer


def subgroup_balance(answer: SubgroupAnswer) -> BalanceChecks | None:
    """The checks in each subgroup, or None if the study has no propensity weights."""
    if answer.study.propensity is None:
        return None
    study = ShownStudy.of(answer.study)
    panel = answer.ratios[0]
    withheld = np.array([panel.overall.absent == WITHHELD])
    splits = [Split(study, ["All patients"], withheld, whole=study)]
    for answered in panel.factors:
        factor = answered.factor
        if factor.name in study.personal:
            continue
        codes = factor.codes[study.response.once]
        tally = panel.tallies.of_column(factor.name, codes, len(factor.levels))
        withheld = np.array([level.absent == WITHHELD for level in answered.levels])
        for k in range(len(factor.levels)):
            withheld[k] |= not (tally.is_exact(0, k) and tally.is_exact(1, k))
        titles = [with_column(str(level), factor.name) for level in factor.levels]
        splits.append(Split(ShownStudy.of(factor.as_strata(study)), titles, withheld, whole=study))
    return BalanceChecks(splits, "subgroup", "subgroups")
