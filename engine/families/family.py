"""The table of families. Everything that depends on the kind of outcome is looked up here."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from engine.arrays import Floats, Ints
from engine.families import follow_up, outcomes
from engine.families.response import Response
from engine.families.roles import Roles
from engine.solver.losses import build
from engine.solver.losses.loss import Loss


def _one_value(response: Response) -> bool:
    return bool(np.ptp(response.y) == 0)


def _no_events(response: Response) -> bool:
    return not response.y.any()


def _no_event_among_others(response: Response) -> bool:
    return not (response.at_risk(response.time[response.y == 1], response.share) > 1.5).any()


def _no_discordant_set(response: Response) -> bool:
    cases, size = np.bincount(response.group, response.y), np.bincount(response.group)
    return not ((cases > 0) & (cases < size)).any()


def level_probabilities(eta: Floats) -> Floats:
    """(n, levels) from the log-odds (n, levels − 1) of each level against the first."""
    return softmax(np.column_stack([np.zeros(len(eta)), np.clip(eta, -1e4, 1e4)]), axis=1)


def _rate(eta: Floats, response: Response) -> Floats:
    return np.exp(np.minimum(eta[:, 0], 300)) * response.time


def _poisson_loss(x: Floats, r: Response, stratum: Ints, strata: int) -> Loss:
    return build.poisson_loss(x, r.y, r.time, stratum, strata, r.mass)


def _categorical_loss(x: Floats, r: Response, stratum: Ints, strata: int) -> Loss:
    return build.categorical_loss(x, r.y, stratum, strata, len(r.levels), r.mass)


def _cox_loss(x: Floats, r: Response, stratum: Ints, strata: int) -> Loss:
    return build.cox_loss(x, r.y, r.time, stratum, strata, r.efron, r.mass, r.share, r.start)


def _share_of_set(eta: Floats, response: Response) -> Floats:
    by_set = pd.Series(eta[:, 0]).groupby(response.group)
    odds = np.exp(eta[:, 0] - by_set.transform("max").to_numpy())
    return odds / np.bincount(response.group, odds)[response.group]


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    model: str  # its name in a manuscript
    effect: str  # what a clinician calls a coefficient
    code: Callable[[pd.DataFrame, Roles, list[str]], Response]
    loss: Callable[[Floats, Response, Ints, int], Loss]
    # From the linear predictor (n, equations), and the rows' exposure and matched set.
    predict: Callable[[Floats, Response], Floats]
    metric: str  # how predictions are judged beside the deviance: "rmse", "auc" or "concordance"
    # Whether a stratum's outcomes say nothing about effects, given a baseline of its own.
    uninformative: Callable[[Response], bool] = _one_value
    quantity: str = "odds of {}"  # what an effect raises or lowers, given the outcome's name
    needs: tuple[str, ...] = ()  # among `roles.EXTRA_COLUMNS`
    takes: tuple[str, ...] = ()  # the same, but optional
    multiplicative: bool = True  # effects are shown as exp(coefficient)
    binary: bool = False  # the outcome has an event level
    has_levels: bool = False  # the outcome has a reference level, and an equation for each other
    has_intercept: bool = True  # else each stratum's or set's baseline cancels
    has_likelihood: bool = True
    gaussian: bool = False
    counts: bool = False
    robust: bool = False  # its likelihood only gives the estimates, and the sandwich their variance
    risk_sets: bool = False  # rows enter each other's likelihood, and events measure the size

    def __reduce__(self) -> tuple[Callable[[str], "Family"], tuple[str]]:
        return _family_named, (self.name,)  # its functions cannot be pickled

    @property
    def has_risks(self) -> bool:
        """Whether the model gives each row's chance of the event."""
        return self.binary and self.has_intercept and self.has_likelihood

    @property
    def has_odds(self) -> bool:
        return self.has_risks and not self.robust

    @property
    def simulated(self) -> bool:
        """Whether any coefficients make a model that data can be drawn from."""
        return self.has_likelihood and not self.robust

    def risk(self, eta: Floats) -> tuple[Floats, Floats]:
        """The chance of the event at a linear predictor, and its derivative."""
        risk = expit(eta) if self.has_odds else np.exp(np.minimum(eta, 300))
        return risk, risk * (1 - risk) if self.has_odds else risk

    def deviance(self, loss: float, n: int) -> float:
        """For BIC, from −log-likelihood / n."""
        return n * math.log(max(2 * loss, 1e-300)) if self.gaussian else 2 * n * loss

    def size(self, response: Response) -> int:
        """The n of BIC's log n."""
        return response.total if self.risk_sets else response.n

    def events(self, response: Response) -> Floats | None:
        """The number of events in each row, if that means something."""
        return None if self.gaussian or len(response.levels) > 2 else response.y


FAMILIES = {
    family.name: family
    for family in (
        Family(
            "linear",
            "A measurement (linear)",
            "linear regression",
            "mean difference",
            outcomes.measurement,
            lambda x, r, stratum, strata: build.squared_loss(x, r.y, stratum, strata, r.mass),
            predict=lambda eta, r: eta[:, 0],
            metric="rmse",
            uninformative=lambda r: False,
            quantity="mean {}",
            multiplicative=False,
            gaussian=True,
        ),
        Family(
            "logistic",
            "Yes or no (logistic)",
            "logistic regression",
            "odds ratio",
            outcomes.yes_or_no,
            _categorical_loss,
            predict=lambda eta, r: expit(eta[:, 0]),
            metric="auc",
            binary=True,
        ),
        Family(
            "risk_ratio",
            "Yes or no, as risk ratios",
            "modified Poisson regression",
            "risk ratio",
            outcomes.yes_or_no,
            _poisson_loss,
            predict=_rate,
            metric="auc",
            uninformative=_no_events,
            quantity="risk of {}",
            binary=True,
            robust=True,
        ),
        Family(
            "poisson",
            "A count (Poisson)",
            "Poisson regression",
            "rate ratio",
            outcomes.count,
            _poisson_loss,
            predict=_rate,
            metric="rmse",
            uninformative=_no_events,
            quantity="rates of {}",
            takes=("exposure",),
            counts=True,
        ),
        Family(
            "cox",
            "Time to an event (Cox)",
            "Cox regression",
            "hazard ratio",
            follow_up.time_to_event,
            _cox_loss,
            predict=lambda eta, r: np.exp(np.minimum(eta[:, 0], 300)),
            metric="concordance",
            uninformative=_no_event_among_others,
            quantity="hazard of {}",
            needs=("time",),
            takes=("start",),
            binary=True,
            has_intercept=False,
            risk_sets=True,
        ),
        Family(
            "multinomial",
            "One of several (multinomial)",
            "multinomial logistic regression",
            "relative-risk ratio",
            outcomes.one_of_several,
            _categorical_loss,
            predict=lambda eta, r: level_probabilities(eta),
            metric="auc",
            has_levels=True,
        ),
        Family(
            "conditional_logistic",
            "Case or control in matched sets",
            "conditional logistic regression",
            "odds ratio",
            outcomes.case_or_control,
            lambda x, r, *strata: build.matched_loss(x, r.y, r.group, *strata),
            predict=_share_of_set,
            metric="concordance",
            uninformative=_no_discordant_set,
            needs=("matched_set",),
            binary=True,
            has_intercept=False,
        ),
        Family(
            "hinge",
            "Yes or no, by a classifier (hinge)",
            "linear classification with the hinge loss",
            "score difference",
            outcomes.yes_or_no,
            lambda x, r, stratum, strata: build.hinge_loss(x, r.y, stratum, strata, r.mass),
            predict=lambda eta, r: eta[:, 0],
            metric="auc",
            multiplicative=False,
            binary=True,
            has_likelihood=False,
        ),
    )
}


def _family_named(name: str) -> Family:
    return FAMILIES[name]
