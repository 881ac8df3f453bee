"""Each stratum's own estimates, unpenalised and unselected, with 95% Wald intervals."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.inference.risks import standardised_risks
from engine.methods.own_fits import fit_alone
from engine.methods.workers import Workers


class Intervals(NamedTuple):
    """Arrays of one shape, with NaN where there is no estimate."""

    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, estimate: Floats, margin: Floats) -> "Intervals":
        return cls(estimate, estimate - margin, estimate + margin)

    def at(self, index: int) -> "Intervals":
        return Intervals(*(values[index] for values in self))


class Risks(NamedTuple):
    """Of the event, without a term and with one display unit of it."""

    before: Floats
    after: Floats
    difference: Intervals

    @classmethod
    def of(cls, found: Floats) -> "Risks":
        before, after, margin = found
        return cls(before, after, Intervals.around(after - before, margin))


@dataclass(frozen=True, eq=False)
class OwnEstimates:
    """Arrays are (p, K), in the data's units."""

    effects: Intervals
    risks: Risks | None  # for a yes/no outcome
    widened: Bools  # beyond the textbook interval
    separated: Bools
    corrected: Bools  # (K,): the strata whose estimates are Firth's


def own_estimates(study: Study, workers: Workers) -> OwnEstimates:
    found = np.full((5, len(study.terms), len(study.strata)), np.nan)
    widened, separated = np.zeros((2, *found.shape[1:]), dtype=bool)
    corrected = np.zeros(len(study.strata), dtype=bool)

    def estimate(k: int, signal: Ints) -> None:
        if (alone := fit_alone(study, k)) is None:
            return
        found[0, :, k], found[1, :, k], widened[:, k] = alone.effects()
        separated[:, k], corrected[k] = alone.separated, alone.corrected
        if study.family.risks:
            found[2:, :, k] = standardised_risks(
                alone.design,
                alone.coef,
                lambda gradients: alone.margins(gradients[:, 0].T).margin,
                np.isfinite(found[0, :, k]),
            )

    workers.run([partial(estimate, k) for k in range(len(study.strata))])
    risks = Risks.of(found[2:]) if study.family.risks else None
    return OwnEstimates(Intervals.around(found[0], found[1]), risks, widened, separated, corrected)
