"""Simulated studies with gaps, weights or late entry. Unless it is shifted, x's effect is 0.8."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

EFFECT = 0.8
Sample = tuple[pd.DataFrame, dict[str, Any]]


def _outcome(family: str, eta: Any, rng: Generator) -> tuple[dict[str, Any], Any]:
    """Its columns, and how severe each outcome is: on that the gaps and the sampling depend."""
    n = len(eta)
    if family == "cox":
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
        time = np.minimum(event, censoring)
        return {"y": 1 * (event < censoring), "time": time}, -np.log(time) - 0.9
    y = {
        "linear": lambda: eta + rng.normal(size=n),
        "logistic": lambda: 1 * (rng.random(n) < expit(eta)),
        "risk_ratio": lambda: 1 * (rng.random(n) < np.exp(eta)),
        "poisson": lambda: rng.poisson(np.exp(eta)),
    }[family]()
    return {"y": y}, np.log(y + 0.5) if family == "poisson" else y


def _roles(family: str) -> dict[str, Any]:
    roles = {"family": family, "outcome": "y", "stratum": "site", "covariates": ["x", "z"]}
    return roles | ({"time": "time"} if family == "cox" else {})


@dataclass(frozen=True)
class Gaps:
    """In the first quarter of the strata, x is missing with the chance expit(3 (y − 0.3)), and
    elsewhere with 0.1."""

    family: str = "linear"
    strata: int = 4
    rows: int = 300
    shifted: int | None = None  # the stratum in which x's effect is 0.4 larger
    binary: bool = False
    never: bool = False  # x is correlated with z, and the first stratum never recorded it
    visits: int = 1
    m: int = 20

    def sample(self, seed: int) -> Sample:
        rng, n = np.random.default_rng(seed), self.strata * self.rows
        site, patient = np.arange(n) // self.rows, np.arange(n) // self.visits
        x, z = rng.normal(size=n)[patient], rng.normal(size=n)
        z = 0.8 * z + 0.6 * x if self.never else z
        x = (x > 0).astype(np.float64) if self.binary else x
        eta = (EFFECT + 0.4 * (site == self.shifted)) * x + 0.4 * z
        eta += (self.visits > 1) * rng.normal(size=n)[patient]
        columns, severity = _outcome(self.family, eta, rng)
        severity = (np.bincount(patient, severity) / self.visits)[patient]
        chance = np.where(site < self.strata / 4, self.never or expit(3 * (severity - 0.3)), 0.1)
        x = np.where(rng.random(n)[patient] < chance, np.nan, x)
        frame = pd.DataFrame({"site": site, "x": x, "z": z, "patient": patient} | columns)
        more = {"cluster": "patient"} if self.visits > 1 else {}
        return frame, _roles(self.family) | more | {"impute": self.m, "impute_seed": seed}


@dataclass(frozen=True)
class Weights:
    """Four strata of 300. In the first, those whose x and outcome are both high are sampled up to
    seven times as often, and elsewhere those whose outcome is high."""

    family: str = "linear"
    shifted: int | None = None
    baseline: float = 0.0
    propensity: bool = False  # instead, x is a treatment that an unseen confounder steers

    def sample(self, seed: int) -> Sample:
        rng, site = np.random.default_rng(seed), np.arange(4 * 6000) // 6000
        x, z, u = rng.normal(size=(3, len(site)))
        weight = np.ones(len(site))
        if self.propensity:
            treated = expit(u * np.where(site == 0, 1.2, 0.4))
            x = 1.0 * (rng.random(len(site)) < treated)
            weight = 1 / np.where(x == 1, treated, 1 - treated)
        eta = (EFFECT + 0.4 * (site == self.shifted)) * x + 0.4 * z + self.propensity * u
        columns, severity = _outcome(self.family, self.baseline + eta, rng)
        chance = np.ones(len(site))
        if not self.propensity:
            chance = 1 / 7 + 6 / 7 * expit(3 * (severity - 0.3) * np.where(site == 0, x, 1))
        frame = pd.DataFrame({"site": site, "x": x, "z": z, "w": weight / chance} | columns)
        frame = frame[rng.random(len(site)) < chance].groupby("site").head(300)
        return frame, _roles(self.family) | {"weights": "w"}


@dataclass(frozen=True)
class RiskRatios:
    """Four strata of 300, whose risks without x run from 8% to 35%."""

    shifted: int | None = None

    def sample(self, seed: int) -> Sample:
        rng, site = np.random.default_rng(seed), np.arange(1200) // 300
        x, z = rng.integers(2, size=1200), rng.random(1200)
        eta = np.log([0.35, 0.08, 0.15, 0.25])[site] + EFFECT * x - 0.4 * z
        columns = _outcome("risk_ratio", eta + 0.4 * x * (site == self.shifted), rng)[0]
        return pd.DataFrame({"site": site, "x": x, "z": z} | columns), _roles("risk_ratio")


@dataclass(frozen=True)
class LateEntry:
    """Four strata of 300. In the first, those with a high x enter later."""

    shifted: int | None = None

    def sample(self, seed: int) -> Sample:
        rng, site = np.random.default_rng(seed), np.arange(4 * 3000) // 3000
        x, z = rng.normal(size=(2, len(site)))
        columns = _outcome("cox", (EFFECT + 0.4 * (site == self.shifted)) * x + 0.4 * z, rng)[0]
        start = rng.exponential(np.where((site == 0) & (x > 0), 1, 0.2))
        frame = pd.DataFrame({"site": site, "x": x, "z": z, "entry": start} | columns)
        frame = frame[frame["entry"] < frame["time"]].groupby("site").head(300)
        return frame, _roles("cox") | {"start": "entry"}
