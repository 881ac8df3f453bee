"""Modified Poisson regression (Zou), for risk ratios of a yes or no.

Poisson's likelihood with a log link estimates risk ratios without bias, but it gives a yes or no
the variance p where the truth is p (1 − p). So the variance comes from the sandwich.
"""

from collections.abc import Iterable

import numpy as np

from engine.arrays import Floats
from engine.families.averages import MeasuringRisks
from engine.families.capabilities import RiskLink
from engine.families.categories import YesNoFamily
from engine.families.expectations import ExpectedRisks
from engine.families.marginal import MarginalModel
from engine.families.poisson import LogLinearFamily
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.rowwise import bounded_exp
from engine.families.scales import RatioScale
from engine.families.variance import BinomialVariance, FittedRows

HIGHEST_RISK = 0.98  # this model's risks can pass 1, where 1 − p would be no variance
LEAST_FACTOR = 0.02


class LogLink(RiskLink):
    """The linear predictor is the logarithm of the risk."""

    def at(self, eta: Floats) -> tuple[Floats, Floats]:
        risk = bounded_exp(eta)
        return risk, risk


class WorkingPoissonVariance(BinomialVariance):
    """The variance of a yes or no is 1 − p times that of the Poisson model which is fitted."""

    robust = True

    def overall_factor(self, response: Response, rows: np.ndarray) -> float:
        risk = float(np.average(response.y[rows], 0, response.mass[rows]))
        return max(1 - risk, LEAST_FACTOR)

    def stratum_factors(self, fitted: Iterable[FittedRows], strata: int) -> Floats:
        poisson = np.zeros(strata)
        binomial = np.zeros(strata)
        for rows in fitted:
            expected = rows.mass * rows.mean + 1e-300
            spared = 1 - rows.mean.clip(max=HIGHEST_RISK)
            poisson += np.bincount(rows.stratum, expected, strata)
            binomial += np.bincount(rows.stratum, expected * spared, strata)
        return binomial / poisson


class RiskRatio(LogLinearFamily, YesNoFamily):
    """A prediction is the probability of the event, which this model does not keep below 1.

    For that reason not all coefficients make a model that outcomes could be drawn from.
    """

    name = "risk_ratio"
    title = "Yes or no, as risk ratios"
    model = "modified Poisson regression"
    effect = "risk ratio"
    quantity = "risk of {}"
    scale = RatioScale()
    variance = WorkingPoissonVariance()
    risks = LogLink()
    measuring = MeasuringRisks(risks)
    expecting = ExpectedRisks()
    marginal_model = MarginalModel

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        return ["Risk ratios had a log link and the sandwich variance [@zou]."]
