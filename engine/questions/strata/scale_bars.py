"""An ordered outcome by arm, over all strata and in each. Without arms, by stratum alone."""

from functools import cached_property

import numpy as np

from engine.data.study import Study
from engine.document.blocks import Block, Figure, Sheet, TableBlock
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL
from engine.questions.common.scale_bars import (
    MOST_BARS,
    DistributionGroup,
    arm_name,
    bars_figure,
    bars_sheet,
    bars_table,
    distribution,
)
from engine.questions.strata.term_answer import stratum_names

MOST_ARMS = 4  # of a focus whose levels each get a bar


class StrataBars:
    """The observed outcomes of a study whose family `is_graded`."""

    def __init__(self, study: Study) -> None:
        self.study = ShownStudy.of(study)
        self.focus = _focus_with_arms(self.study)
        self.by = [self.focus] if self.focus else []
        if len(study.strata) > 1:
            self.by.append(study.stratum_name)

    def figure(self) -> Figure:
        """The bars. Of very many strata it has the largest, in their own order."""
        everyone, *strata = self._groups
        room = MOST_BARS // len(everyone.arms) - 1
        if len(strata) <= room:
            return bars_figure(self.study, self.by, self._groups)
        # The size of an uncounted stratum may not be told, not even by its rank.
        sizes = np.bincount(self.study.recorded.stratum) * ~self.study.uncounted_strata
        largest = np.sort(np.argsort(-sizes, kind="stable")[:room])
        left_out = f"These are the {room} largest of {len(strata)} strata. The table has all."
        return bars_figure(self.study, self.by, [everyone, *(strata[k] for k in largest)], left_out)

    def table(self) -> TableBlock:
        """The counts and shares of all strata."""
        return bars_table(self.study, self.by, self._groups)

    def blocks(self) -> list[Block]:
        """The figure and its table, for a report."""
        return [self.figure(), self.table()]

    def sheet(self) -> Sheet:
        """The same for the workbook."""
        return bars_sheet(self.study, self._groups)

    @cached_property
    def _groups(self) -> list[DistributionGroup]:
        study = self.study
        groups = [self._group(TOTAL, "", "All patients")]
        if len(study.strata) > 1:
            names = enumerate(stratum_names(study, " = "))
            groups += [self._group(k, study.stratum_name, name) for k, name in names]
        return groups

    def _group(self, k: int, column: str, title: str) -> DistributionGroup:
        study = self.study
        stratum = study.recorded.stratum
        rows = np.ones(len(stratum), dtype=bool) if k == TOTAL else stratum == k
        if self.focus is None:
            whole = distribution(study, "", rows, study.tallies.whole, (k, TOTAL))
            return DistributionGroup(column, title, (whole,))
        tally = study.tallies.of_covariate(self.focus)
        arms = [
            distribution(study, arm_name(self.focus, arm), rows & members, tally, (k, level))
            for level, (arm, members) in enumerate(study.recorded.groups(self.focus).items())
        ]
        # The reference comes last, as in "treated vs control".
        return DistributionGroup(column, title, (*arms[1:], arms[0]))


def _focus_with_arms(study: ShownStudy) -> str | None:
    """The focus or the only covariate, if it has a few levels that may be named."""
    if study.focus is None and len(study.covariates) > 1:
        return None
    name = study.covariates[0]
    has_arms = 0 < len(study.groups(name)) <= MOST_ARMS
    return name if has_arms and name not in study.personal else None
