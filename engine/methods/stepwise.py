"""The stepwise search of SAS PROC LOGISTIC, over covariates and their interactions with stratum.

The stratum's own effect is always in. A covariate's terms move together, and an interaction is in
only with its covariate. In each round the effect with the best score test enters, and then those
with the worst Wald tests leave. The search ends when nothing enters, or a model recurs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.methods.design import Design
from engine.methods.workers import Workers
from engine.notes import ANALYST, Column, Joined, Part, Reader
from engine.solver.information import Information
from engine.solver.refit import Refit, refit

SETTLED = 1e-3  # a last Newton step this small rules out separation
ALL_STRATA = -1  # the stratum of a parameter that is common to all
NEARLY_DONE = 0.95  # a search cannot know its length, so its progress stops here


class SearchStep(NamedTuple):
    """One step of a search, with the test that it rested on."""

    action: str  # "enter", "remove" or "split"
    effect: Part
    chi2: float
    p: float
    df: int


@dataclass(frozen=True, eq=False)
class Search:
    """The end of a stepwise search."""

    coef: Floats  # (K, q)
    steps: list[SearchStep]
    stopped: str  # why, as a sentence
    reader: Reader = ANALYST  # in whose words the log names each effect

    @property
    def log(self) -> pd.DataFrame:
        """The steps as a table, numbered from 1."""
        rows = [
            (step.action, self.reader.read(step.effect), step.chi2, step.p, step.df)
            for step in self.steps
        ]
        log = pd.DataFrame(rows, columns=list(SearchStep._fields))
        return log.set_axis(pd.RangeIndex(1, len(log) + 1, name="step"))


class _ModelEffect(NamedTuple):
    """What enters or leaves as a whole: a covariate, or its interaction with the stratum."""

    covariate: str
    is_interaction: bool = False

    def name(self, study: Study) -> Part:
        factors: list[Part | str] = [Column(self.covariate)]
        if self.is_interaction:
            factors += [Column(name) for name in study.stratum_columns] or ["stratum"]
        return Joined(factors, " × ")


class _EffectTest(NamedTuple):
    effect: _ModelEffect
    chi2: float
    df: int

    @property
    def p(self) -> float:
        return float(chdtrc(self.df, self.chi2)) if self.df else 1.0

    def as_step(self, action: str, study: Study) -> SearchStep:
        return SearchStep(action, self.effect.name(study), self.chi2, self.p, self.df)


class _StepwiseModel:
    """The fit with some effects in, and the tests of what could enter or leave."""

    def __init__(
        self,
        design: Design,
        rows: dict[str, Ints],
        effects: list[_ModelEffect],
        smaller: Refit | None = None,
    ) -> None:
        """`rows` holds each covariate's rows of the model.

        The fit starts from that of a `smaller` model, unless that was still diverging.
        """
        self.design = design
        self.rows = rows
        self.effects = effects

        start = None
        if smaller and np.abs(smaller.last_step).max(initial=0) < SETTLED:
            start = smaller.coef
        labels, self.df = design.structure(self._pattern())
        self.fit = refit(design.loss, labels, start)

        parameters, self.places = self._parameters()
        row, stratum = np.array(parameters, dtype=np.int64).reshape(-1, 2).T
        covers = stratum[:, None] == np.arange(len(design.strata))  # (parameters, K)
        covers[stratum == ALL_STRATA] = True
        weight = design.n / (self._dispersion() * design.inflation)
        self.information = Information(design.loss, self.fit.coef, row, covers, weight)

    def _pattern(self) -> Floats:
        """Coefficients (K, q) that have the model's zeros and ties."""
        pattern = np.zeros(self.design.loss.shape)
        pattern[:, self.design.shared] = 1
        for effect in self.effects:
            rows = self.rows[effect.covariate]
            pattern[:, rows] += 1
            if effect.is_interaction:
                pattern[:, rows] += np.arange(len(pattern))[:, None]
        return pattern

    def _parameters(self) -> tuple[list[tuple[int, int]], dict[_ModelEffect, Ints]]:
        """Each parameter's row and stratum, and the places of each effect's own in that list."""
        design = self.design
        strata = range(len(design.strata))
        parameters = [(j, k) for j in range(design.free) for k in strata]
        parameters += [(int(j), ALL_STRATA) for j in np.flatnonzero(design.shared)]
        places = {}
        for effect in self.effects:
            acts_in = strata if effect.is_interaction else [ALL_STRATA]
            added = [(j, k) for j in self.rows[effect.covariate] for k in acts_in]
            places[effect] = len(parameters) + np.arange(len(added))
            parameters += added
        return parameters, places

    def _dispersion(self, parameters: int = 0) -> float:
        """The noise variance of a linear model, and 1 for the other families."""
        design = self.design
        return design.study.family.variance.likelihood_dispersion(
            self.fit.loss, design.n, parameters, design.least_loss
        )

    def _can_enter(self, effect: _ModelEffect) -> bool:
        if effect in self.effects:
            return False
        if not effect.is_interaction:
            return True
        has_main_effect = _ModelEffect(effect.covariate) in self.effects
        return has_main_effect and effect.covariate not in self.design.settings.held_common

    def _can_leave(self, effect: _ModelEffect) -> bool:
        interaction = _ModelEffect(effect.covariate, is_interaction=True)
        return effect.is_interaction or interaction not in self.effects

    def best_to_enter(self, candidates: list[_ModelEffect]) -> _EffectTest | None:
        """The best score test, among the candidates that may enter and that the rows can bear."""
        tests = []
        for effect in candidates:
            if not self._can_enter(effect):
                continue
            rows = self.rows[effect.covariate]
            chi2, df = self.information.score_test(rows, effect.is_interaction)
            if df and self.df + df < self.design.n:
                tests.append(_EffectTest(effect, chi2, df))
        # Very small p-values all round to 0, and then χ² decides.
        return min(tests, key=lambda test: (test.p, -test.chi2), default=None)

    def worst_to_stay(self, forced: list[_ModelEffect]) -> _EffectTest | None:
        """The worst Wald test, among the effects that may leave."""
        tests = [
            self._wald_test(effect)
            for effect in self.effects
            if effect not in forced and self._can_leave(effect)
        ]
        return max(tests, key=lambda test: test.p, default=None)

    def _wald_test(self, effect: _ModelEffect) -> _EffectTest:
        chi2, df = self.information.wald_test(self.places[effect])
        # A score test takes the maximum-likelihood dispersion, and a Wald test the unbiased one.
        parameters = int((~self.information.aliased).sum())
        to_unbiased = self._dispersion() / self._dispersion(parameters)
        return _EffectTest(effect, chi2 * to_unbiased, df)


def search_by_tests(design: Design, workers: Workers) -> Search:
    """Search from the model of the forced covariates, at the levels `entry` and `stay`."""
    study = design.study
    settings = design.settings
    covariates = study.covariates
    rows = {name: np.flatnonzero(design.rows_of((name,))) for name in covariates}
    main_effects = [_ModelEffect(name) for name in covariates]
    interactions = [_ModelEffect(name, is_interaction=True) for name in covariates]
    forced = [effect for effect in main_effects if effect.covariate in design.forced]

    model = _StepwiseModel(design, rows, forced)
    steps: list[SearchStep] = []
    visited = {frozenset(forced)}
    while True:
        workers.report(min(len(model.effects) / len(covariates), NEARLY_DONE))
        best = model.best_to_enter(main_effects + interactions)
        if best is None or best.p > settings.entry:
            return Search(model.fit.coef, steps, "No further effect met the level for entry.")
        steps.append(best.as_step("enter", study))
        model = _StepwiseModel(design, rows, [*model.effects, best.effect], model.fit)

        while True:
            worst = model.worst_to_stay(forced)
            if worst is None or worst.p <= settings.stay:
                break
            steps.append(worst.as_step("remove", study))
            remaining = [effect for effect in model.effects if effect != worst.effect]
            model = _StepwiseModel(design, rows, remaining)

        if frozenset(model.effects) in visited:
            return Search(model.fit.coef, steps, "The search came back to an earlier model.")
        visited.add(frozenset(model.effects))
