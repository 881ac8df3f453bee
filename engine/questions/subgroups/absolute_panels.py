"""The panels of absolute effects. Each is a ratio's panel, with other estimates and tests.

So it has the same counts, and withholds at least what that one does.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Bools, Floats
from engine.document.numbers import WITHHELD, Estimate
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL
from engine.document.tallies import Tally
from engine.inference.absolute.differences import ArmEffects
from engine.inference.intervals import Intervals, Risks
from engine.questions.common.absolute_disclosure import (
    groups_to_withhold,
    is_whole_withheld,
    tells_hidden_count,
)
from engine.questions.common.absolute_rows import absolute_row, why_no_difference
from engine.questions.common.absolute_scale import AbsoluteScale
from engine.questions.common.effects import Place
from engine.questions.common.scale_choice import ScaleChoice
from engine.questions.subgroups.number_shapes import EffectShape
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel
from engine.questions.subgroups.result import P_COLUMNS, Subgroups


@dataclass(frozen=True, eq=False)
class _Numbers:
    """What the panels of one measure are made from. Lists are by factor, in the trial's order."""

    overall: ArmEffects
    own: list[ArmEffects]
    p_values: Floats
    shapes: list[EffectShape | None]
    contrasts: list[Intervals]
    shrunk: list[Intervals] | None = None
    shrunk_overall: Intervals | None = None
    follows_firth: bool = False  # they come from the ratio's fit, even without adjusters


def absolute_panels(
    result: Subgroups, ratios: tuple[Panel, ...], choice: ScaleChoice, place: int
) -> tuple[Panel, ...]:
    """A panel for each term, on one of the `choice`'s scales. `result` is without labels."""
    numbers = _risk_differences(result) or _measured(result, choice, place)
    return tuple(
        _AbsolutePanelMaker(result, ratio, j, choice.scales[place], numbers).panel()
        for j, ratio in enumerate(ratios)
    )


def with_guarded_risks(ratio: Panel, scale: AbsoluteScale) -> Panel:
    """A ratio's panel, without the risks at a time that the panels of that `scale` withhold."""
    if not (ratio.at and ShownStudy.of(ratio.study).disclosure.withholds_counts):
        return ratio

    def guarded(level: LevelAnswer, is_hidden: bool) -> LevelAnswer:
        return replace(level, risks=(WITHHELD,) * len(level.risks)) if is_hidden else level

    factors = []
    for answer in ratio.factors:
        hidden = groups_to_withhold(scale, ratio.term, answer.factor.codes, _secret_levels(answer))
        factors.append(replace(answer, levels=tuple(map(guarded, answer.levels, hidden))))
    overall = guarded(ratio.overall, is_whole_withheld(scale, ratio.term))
    return replace(ratio, overall=overall, factors=tuple(factors))


def _secret_levels(answer: FactorAnswer) -> Bools:
    """The levels of which the ratio's panel withholds a count or the estimate."""
    return np.array([level.hides_counts or level.absent == WITHHELD for level in answer.levels])


def _risk_differences(result: Subgroups) -> _Numbers | None:
    """Those of a yes/no outcome, which the analysis has made, with shrunk estimates too."""
    effects = result.risk_difference
    if effects is None or result.whole.risks is None:
        return None

    def as_arms(risks: Risks) -> ArmEffects:
        return ArmEffects(risks.before, risks.after, risks.difference)

    return _Numbers(
        overall=as_arms(result.whole.risks),
        own=[as_arms(alone.risks) for alone in result.alone if alone.risks],
        p_values=effects.p_values,
        shapes=effects.shapes,
        contrasts=effects.contrasts,
        shrunk=[
            Intervals.around(values, np.nan_to_num(margins))
            for values, margins in zip(effects.shrunk, effects.shrunk_margins, strict=True)
        ],
        shrunk_overall=Intervals.around(effects.shrunk_overall, np.zeros(1)),
        follows_firth=True,
    )


def _measured(result: Subgroups, choice: ScaleChoice, place: int) -> _Numbers:
    effects = result.absolute_effects(choice.at)[place]
    return _Numbers(
        effects.overall, effects.own, effects.p_values, effects.shapes, effects.contrasts
    )


class _AbsolutePanelMaker:
    """Makes the panel of term j on one scale, from that term's panel of ratios."""

    def __init__(
        self, result: Subgroups, ratio: Panel, j: int, scale: AbsoluteScale, numbers: _Numbers
    ) -> None:
        self.result = result
        self.ratio = ratio
        self.j = j
        self.scale = scale
        self.numbers = numbers
        self.study = ShownStudy.of(ratio.study)

    def panel(self) -> Panel:
        trial_order = sorted(
            range(len(self.result.trial.factors)),
            key=lambda f: not self.result.trial.factors[f].planned,
        )
        pairs = zip(trial_order, self.ratio.factors, strict=True)
        return replace(
            self.ratio,
            absolute=self.scale,
            at=None,
            overall=self._overall(),
            factors=tuple(self._factor(f, answer) for f, answer in pairs),
        )

    def _overall(self) -> LevelAnswer:
        overall = self.ratio.overall
        is_hidden = (
            overall.hides_counts
            or is_whole_withheld(self.scale, self.ratio.term)
            or self._tells_hidden_count(self.ratio.tallies.whole, TOTAL)
        )
        everyone = np.ones(len(self.study.x), dtype=bool)
        level = self._level(overall, self.numbers.overall, self.j, everyone, is_hidden)
        return self._with_shrunk(level, self.numbers.shrunk_overall, self.j) if level.own else level

    def _factor(self, f: int, answer: FactorAnswer) -> FactorAnswer:
        numbers = self.numbers
        hidden = self._hidden(answer)
        levels = []
        for k, of_ratio in enumerate(answer.levels):
            place = (self.j, k)
            members = answer.factor.codes == k
            level = self._level(of_ratio, numbers.own[f], place, members, hidden[k])
            if numbers.shrunk and level.absent != WITHHELD:
                level = self._with_shrunk(level, numbers.shrunk[f], place)
            levels.append(level)

        own = numbers.own[f].difference.at(self.j)
        margins = self.scale.factor * (own.high - own.low) / 2
        tests = dict(zip(P_COLUMNS, numbers.p_values[f].tolist(), strict=True))
        return replace(
            answer,
            levels=self._with_contrasts(levels, f),
            p=tests["p"],
            p_adjusted=tests["p_adjusted"],
            p_levels=tests["p_levels"],
            p_number=tests["p_number"],
            p_shape=tests["p_shape"],
            shape=numbers.shapes[f],
            margins=tuple(margins[np.isfinite(margins)].tolist()),
        )

    def _level(
        self, level: LevelAnswer, effects: ArmEffects, place: Place, members: Bools, is_hidden: bool
    ) -> LevelAnswer:
        term = self.ratio.term
        is_firth = bool(level.own and "Firth" in level.own.remarks)
        uses_fit = self.numbers.follows_firth or len(self.study.covariates) > 1
        row = absolute_row(
            self.scale,
            effects,
            place,
            is_secret=level.absent == WITHHELD,
            is_hidden=is_hidden,
            firth=is_firth and uses_fit,
        )
        if row.difference is None and not row.absent:
            row = replace(row, absent=why_no_difference(self.scale, term, members, level.absent))
        return replace(
            level,
            risks=(),
            summaries=(),
            own=row.difference,
            absent=row.absent,
            shrunk=None,
            contrast=None,
            arms=row,
        )

    def _with_shrunk(
        self, level: LevelAnswer, shrunk: Intervals | None, place: Place
    ) -> LevelAnswer:
        if shrunk is None:
            return level
        value, low, high = (float(values[place]) for values in shrunk)
        return replace(level, shrunk=self.scale.estimate(value, low, high))

    def _with_contrasts(self, levels: list[LevelAnswer], f: int) -> tuple[LevelAnswer, ...]:
        """Each would give away either of its two estimates, so it needs both."""
        first, *others = levels
        compared = [first]
        for k, level in enumerate(others, start=1):
            contrast: Estimate | None = None
            if first.own and level.own:
                value, low, high = (float(part[self.j, k]) for part in self.numbers.contrasts[f])
                is_firth = "Firth" in (*first.own.remarks, *level.own.remarks)
                contrast = self.scale.estimate(value, low, high, is_firth)
            compared.append(replace(level, contrast=contrast))
        return tuple(compared)

    def _hidden(self, answer: FactorAnswer) -> Bools:
        """The levels whose arms' values are withheld."""
        factor = answer.factor
        secret = _secret_levels(answer)
        if secret.all():  # as for a factor that could name patients, which has no tally
            return secret
        codes = factor.codes[self.study.response.once]
        tally = self.ratio.tallies.of_column(factor.name, codes, len(factor.levels))
        secret |= [self._tells_hidden_count(tally, k) for k in range(len(secret))]
        return groups_to_withhold(self.scale, self.ratio.term, factor.codes, secret)

    def _tells_hidden_count(self, tally: Tally, level: int) -> bool:
        arms = self.ratio.tallies.study.strata
        groups = [arms.index(arm) if arm in arms else 0 for arm in self.ratio.arms]
        return tells_hidden_count(self.scale, tally, [(group, level) for group in groups])
