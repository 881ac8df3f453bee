"""An ordered outcome by arm, in all patients and in the subgroups of one factor at a time."""

import numpy as np

from engine.arrays import Bools
from engine.document.blocks import Block, Figure, Sheet, TableBlock
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL
from engine.document.tallies import Tally
from engine.questions.common.level_names import level_name
from engine.questions.common.scale_bars import (
    MOST_BARS,
    DistributionGroup,
    arm_name,
    bars_figure,
    bars_sheet,
    bars_table,
    distribution,
)
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.factors import Factor
from engine.questions.subgroups.panels import factor_name


class SubgroupBars:
    """The observed outcomes of a trial whose family `is_graded`.

    Attributes:
        factors: Those whose levels may be named, by their places in the trial.
        factor: The place of the one that is drawn: as asked, or else that with most evidence.
    """

    def __init__(self, answer: SubgroupAnswer, factor: int | None = None) -> None:
        self.study = ShownStudy.of(answer.study)
        panel = answer.ratios[0]
        self.tallies = panel.tallies
        self.factors = {
            place: each
            for place, each in enumerate(answer.result.trial.factors)
            if each.name not in self.study.personal
        }
        places = {each.name: place for place, each in self.factors.items()}
        ranked = [places[tested.name] for tested in panel.ranked if tested.name in places]
        candidates = [factor, *ranked, *self.factors]
        self.factor = next((place for place in candidates if place in self.factors), None)

    def figure(self) -> Figure:
        """The bars of all patients, and of the first subgroups that there is room for."""
        groups = self._drawn_groups()
        room = max(MOST_BARS // len(groups[0].arms), 1)
        left_out = "The table has the other subgroups." if len(groups) > room else ""
        return bars_figure(self.study, self._by(), groups[:room], left_out)

    def table(self) -> TableBlock:
        """The counts and shares of the factor that is drawn."""
        return bars_table(self.study, self._by(), self._drawn_groups())

    def blocks(self) -> list[Block]:
        """The figure and its table, for a report."""
        return [self.figure(), self.table()]

    def sheet(self) -> Sheet:
        """Those of every factor."""
        subgroups = [group for each in self.factors.values() for group in self._subgroups(each)]
        return bars_sheet(self.study, [self._everyone(), *subgroups])

    def _by(self) -> list[str]:
        by = [str(self.study.focus)] if len(self.tallies.study.strata) > 1 else []
        if self.factor is not None:
            by.append(factor_name(self.study, self.factors[self.factor].name))
        return by

    def _drawn_groups(self) -> list[DistributionGroup]:
        if self.factor is None:
            return [self._everyone()]
        return [self._everyone(), *self._subgroups(self.factors[self.factor])]

    def _everyone(self) -> DistributionGroup:
        rows = np.ones(self.study.n, dtype=bool)
        return self._group("", "All patients", rows, self.tallies.whole, TOTAL)

    def _subgroups(self, factor: Factor) -> list[DistributionGroup]:
        codes = factor.codes[self.study.response.once]
        tally = self.tallies.of_column(factor.name, codes, len(factor.levels))
        names = [level_name(self.study, factor.name, str(level)) for level in factor.levels]
        return [
            self._group(factor.name, name, codes == k, tally, k) for k, name in enumerate(names)
        ]

    def _group(
        self, column: str, title: str, rows: Bools, tally: Tally, level: int
    ) -> DistributionGroup:
        by_arm = self.tallies.study
        arms = []
        for place, arm in enumerate(by_arm.strata):
            label = arm_name(str(self.study.focus), str(arm)) if len(by_arm.strata) > 1 else ""
            members = rows & (by_arm.stratum == place)
            arms.append(distribution(self.study, label, members, tally, (place, level)))
        # The reference comes last, as in the forest.
        return DistributionGroup(column, title, (*arms[1:], arms[0]))
