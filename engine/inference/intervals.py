"""Estimates with 95% intervals, and each stratum's own: unpenalised, and from its rows alone."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.inference.standardisation import standardised_risks
from engine.methods.own_fits import fit_alone
from engine.methods.workers import Workers


class Intervals(NamedTuple):
    """Estimates and their 95% limits: arrays of one shape, with NaN where there is no estimate."""

    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, estimate: Floats, margin: Floats) -> "Intervals":
        """The intervals estimate ± margin."""
        return cls(estimate, estimate - margin, estimate + margin)

    def at(self, index: int | slice) -> "Intervals":
        """A part of them, along the first axis."""
        return Intervals(self.estimate[index], self.low[index], self.high[index])

    @property
    def lacks_interval(self) -> Bools:
        """Where there is an estimate without limits, which is when the clusters are too few."""
        return np.isfinite(self.estimate) & np.isnan(self.low)

    def as_columns(self) -> dict[str, Floats]:
        """The three arrays, under the names that the public tables give them."""
        return {"estimate": self.estimate, "ci_low": self.low, "ci_high": self.high}


class Risks(NamedTuple):
    """The standardised risk of the event without a term, and with one display unit of it."""

    before: Floats
    after: Floats
    difference: Intervals

    @classmethod
    def of(cls, before: Floats, after: Floats, margin: Floats) -> "Risks":
        """From the two risks, and the margin of their difference."""
        return cls(before, after, Intervals.around(after - before, margin))


@dataclass(frozen=True, eq=False)
class OwnEstimates:
    """Each stratum's estimates from its own rows. Arrays are (p, K), in the data's units."""

    effects: Intervals
    risks: Risks | None  # for a yes/no outcome
    widened: Bools  # beyond the textbook interval
    few_clusters: Bools  # there is no estimate, since the clusters give it no interval
    separated: Bools  # the maximum-likelihood estimate is infinite
    corrected: Bools  # (K,): the strata whose estimates are Firth's


def own_estimates(study: Study, workers: Workers) -> OwnEstimates:
    """Fit each stratum alone, and give its effects and risks with Wald intervals."""
    shape = (len(study.terms), len(study.strata))
    estimate = np.full(shape, np.nan)
    margin = np.full(shape, np.nan)
    risks = np.full((3, *shape), np.nan)
    widened = np.zeros(shape, dtype=bool)
    few_clusters = np.zeros(shape, dtype=bool)
    separated = np.zeros(shape, dtype=bool)
    corrected = np.zeros(len(study.strata), dtype=bool)

    def fill_in(k: int, signal: Ints) -> None:
        fit = fit_alone(study, k)
        if fit is None:
            return
        estimate[:, k], margin[:, k], widened[:, k], few_clusters[:, k] = fit.effects()
        separated[:, k] = fit.separated
        corrected[k] = fit.corrected
        if study.family.risks:
            risks[:, :, k] = standardised_risks(
                fit.design,
                fit.coef,
                margins=lambda gradients: fit.margins(gradients[:, 0].T).margin,
                wanted=np.isfinite(estimate[:, k]),
            )

    workers.run([partial(fill_in, k) for k in range(len(study.strata))])
    return OwnEstimates(
        effects=Intervals.around(estimate, margin),
        risks=Risks.of(*risks) if study.family.risks else None,
        widened=widened,
        few_clusters=few_clusters,
        separated=separated,
        corrected=corrected,
    )
