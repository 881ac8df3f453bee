"""The stepwise search of SAS PROC LOGISTIC, over covariates and their interactions with stratum.

The stratum's own effect is always in. A covariate's terms move together, and an interaction is in
only with its covariate. The best score test enters; then the worst Wald tests leave.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.methods.workers import Workers
from engine.notes import ANALYST, Column, Joined, Part, Reader
from engine.solver.information import Information
from engine.solver.refit import Refit, refit

SearchStep = tuple[str, Part, float, float, int]  # action, effect, χ², p, degrees of freedom
SETTLED = 1e-3  # a last step this small rules out separation


class _ModelEffect(NamedTuple):
    covariate: str
    by_stratum: bool


class _EffectTest(NamedTuple):
    effect: _ModelEffect
    chi2: float
    df: int

    @property
    def p(self) -> float:
        return float(chdtrc(self.df, self.chi2)) if self.df else 1.0


@dataclass(frozen=True, eq=False)
class Search:
    """The end of a stepwise search."""

    coef: Floats  # (K, q)
    steps: list[SearchStep]
    stopped: str
    reader: Reader = ANALYST  # in whose words the log names each effect

    @property
    def log(self) -> pd.DataFrame:
        """The steps as a table."""
        rows = [(action, self.reader.read(effect), *test) for action, effect, *test in self.steps]
        log = pd.DataFrame(rows, columns=["action", "effect", "chi2", "p", "df"])
        return log.set_axis(pd.RangeIndex(1, len(log) + 1, name="step"))


def dispersion(design: Design, result: Refit, parameters: int = 0) -> float:
    """The noise variance of a linear model, and 1 for the other families."""
    variance = design.study.family.variance
    return variance.likelihood_dispersion(result.loss, design.n, parameters, design.least_loss)


class _StepwiseModel:
    """The fit with some effects in, and the tests of what could enter or leave."""

    def __init__(
        self, design: Design, rows: dict[str, Ints], effects: list[_ModelEffect],
        smaller: Refit | None = None,
    ) -> None:  # fmt: skip
        """The fit starts from that of a `smaller` model, unless that was still moving."""
        self.design, self.rows, self.effects = design, rows, effects
        strata = len(design.strata)
        pattern = np.zeros(design.loss.shape)
        parameters = [(j, k) for j in range(design.free) for k in range(strata)]
        pattern[:, design.shared] = 1
        parameters += [(int(j), -1) for j in np.flatnonzero(design.shared)]
        self.places: dict[_ModelEffect, Ints] = {}
        for effect in effects:
            pattern[:, rows[effect.covariate]] += 1 + effect.by_stratum * np.arange(strata)[:, None]
            each = range(strata) if effect.by_stratum else [-1]  # −1 stands for all together
            new = [(j, k) for j in rows[effect.covariate] for k in each]
            self.places[effect] = len(parameters) + np.arange(len(new))
            parameters += new
        labels, self.df = design.structure(pattern)
        settled = smaller and np.abs(smaller.last_step).max(initial=0) < SETTLED
        self.result = refit(design.loss, labels, smaller.coef if smaller and settled else None)
        weight = design.n / (dispersion(design, self.result) * design.inflation)
        moved, where = np.array(parameters, dtype=np.int64).reshape(-1, 2).T
        covers = (where[:, None] == np.arange(strata)) | (where[:, None] < 0)
        self.information = Information(design.loss, self.result.coef, moved, covers, weight)

    def score_test(self, effect: _ModelEffect) -> _EffectTest:
        return _EffectTest(
            effect, *self.information.score_test(self.rows[effect.covariate], effect.by_stratum)
        )

    def wald_test(self, effect: _ModelEffect) -> _EffectTest:
        chi2, df = self.information.wald_test(self.places[effect])
        used = int((~self.information.aliased).sum())
        unbiased = dispersion(self.design, self.result) / dispersion(self.design, self.result, used)
        return _EffectTest(effect, chi2 * unbiased, df)


def search_by_tests(design: Design, workers: Workers) -> Search:
    settings, names = design.settings, design.study.covariates
    rows = {name: np.flatnonzero(design.rows_of((name,), "")) for name in names}
    forced = [_ModelEffect(name, False) for name in names if name in design.forced]
    model, log = _StepwiseModel(design, rows, forced), list[tuple[str, _EffectTest]]()
    seen = {frozenset(forced)}

    def can_enter(effect: _ModelEffect) -> bool:
        supported = _ModelEffect(effect.covariate, False) in model.effects
        allowed = supported and effect.covariate not in settings.held_common
        return effect not in model.effects and (allowed or not effect.by_stratum)

    def can_leave(effect: _ModelEffect) -> bool:
        needed = not effect.by_stratum and _ModelEffect(effect.covariate, True) in model.effects
        return effect not in forced and not needed

    candidates = [_ModelEffect(name, by_stratum) for by_stratum in (False, True) for name in names]
    while True:
        workers.report(min(len(model.effects) / len(names), 0.95))
        tests = [model.score_test(effect) for effect in filter(can_enter, candidates)]
        tests = [test for test in tests if test.df and model.df + test.df < design.n]
        best = min(tests, key=lambda test: (test.p, -test.chi2), default=None)
        if best is None or best.p > settings.entry:
            stopped = "No further effect met the level for entry."
            break
        log.append(("enter", best))
        model = _StepwiseModel(design, rows, [*model.effects, best.effect], model.result)
        while tests := [model.wald_test(effect) for effect in filter(can_leave, model.effects)]:
            worst = max(tests, key=lambda test: test.p)
            if worst.p <= settings.stay:
                break
            log.append(("remove", worst))
            model = _StepwiseModel(design, rows, [e for e in model.effects if e != worst.effect])
        if frozenset(model.effects) in seen:
            stopped = "The search came back to an earlier model."
            break
        seen.add(frozenset(model.effects))

    stratum: list[object] = [*map(Column, design.study.stratum_columns)] or ["stratum"]
    steps: list[SearchStep] = [
        (
            action,
            Joined([Column(test.effect.covariate), *stratum * test.effect.by_stratum], " × "),
            test.chi2,
            test.p,
            test.df,
        )
        for action, test in log
    ]
    return Search(model.result.coef, steps, stopped)
