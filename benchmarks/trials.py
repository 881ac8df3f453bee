"""Simulated trials with ten correlated subgroup factors."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import engine

# Each factor's shares by level: 25 subgroups in all. The last two are numbers, split in half.
SHARES = [(0.5, 0.5), (0.4, 0.6), (0.2, 0.8), (0.5, 0.3, 0.2), (0.15, 0.15, 0.3, 0.4), (0.3, 0.7),
          (0.1, 0.9), (0.2, 0.3, 0.3, 0.2), (0.5, 0.5), (0.5, 0.5)]  # fmt: skip
FACTORS = [f"f{j}" for j in range(len(SHARES))]


@dataclass(frozen=True)
class Design:
    family: str
    n: int = 1000
    correlation: float = 0.4  # of the normal variables from which the factors are cut
    baseline: float = -1.0
    one: float = 0.0  # added to the treatment's effect in the first level of f3
    every: float = 0.0  # the SD of such a shift in every level, drawn once
    arms: int = 2
    visits: int = 1
    confounded: bool = False  # by f9, whose effect bends, and differs by f0
    equal_risk_difference: bool = False

    def sample(self, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
        rng, people = np.random.default_rng(seed), self.n // self.visits
        shared = np.sqrt(self.correlation) * rng.normal(size=(people, 1))
        z = shared + np.sqrt(1 - self.correlation) * rng.normal(size=(people, len(SHARES)))
        z = np.repeat(z, self.visits, axis=0)
        codes = [np.searchsorted(ndtri(np.cumsum(s)[:-1]), z[:, j]) for j, s in enumerate(SHARES)]
        arm = np.repeat(rng.integers(self.arms, size=people), self.visits)
        eta = self.baseline + 0.4 * (codes[3] == 2) - 0.35 * codes[5] + 0.3 * z[:, 8]
        if self.confounded:
            arm = 1 * (rng.random(self.n) < expit(z[:, 9]))
            eta += (0.2 + 0.5 * codes[0]) * z[:, 9]
        fixed = np.random.default_rng(2)
        shifts = [fixed.normal(0, self.every, len(s)) for s in SHARES]
        effect = sum(v[c] - v @ s for v, c, s in zip(shifts, codes, SHARES, strict=True))
        effect = -0.4 + effect + self.one * ((codes[3] == 0) - 0.5)
        eta += (self.visits > 1) * np.repeat(rng.normal(size=people), self.visits)
        frame = pd.DataFrame(
            {name: "L" + pd.Series(c).astype(str) for name, c in zip(FACTORS, codes, strict=True)}
        )
        frame = frame.assign(f8=z[:, 8], f9=z[:, 9], arm=np.array(list("abc"))[arm])
        roles = {"family": self.family, "outcome": "y", "focus": "arm", "by": FACTORS}
        frame = frame.assign(**self._outcome(eta, effect * (arm > 0), rng))
        roles |= {"time": "time"} if self.family == "cox" else {}
        roles |= {"covariates": ["f9"]} if self.confounded else {}
        roles |= {"cluster": "patient"} if self.visits > 1 else {}
        return frame.assign(patient=np.arange(self.n) // self.visits), roles

    def _outcome(self, eta: Any, effect: Any, rng: np.random.Generator) -> dict[str, Any]:
        n = self.n
        if self.family == "linear":
            return {"y": eta + effect + rng.normal(size=n) * (1 + (effect != 0))}
        if self.family == "ordinal":
            return {"y": np.searchsorted([-3, -2, -1, 0, 1], eta + effect + rng.logistic(size=n))}
        if self.family == "poisson":
            return {"y": rng.poisson(np.exp(eta + effect + 2) * rng.gamma(1, 1, n))}
        if self.family == "cox":
            event, censoring = rng.exponential(np.exp(-eta - effect)), rng.uniform(0.5, 1.7, n)
            return {"y": 1 * (event < censoring), "time": np.minimum(event, censoring)}
        risk = expit(eta) - effect / 4 if self.equal_risk_difference else expit(eta + effect)
        return {"y": 1 * (rng.random(n) < risk)}


def analysed(design: Design, seed: int, **more: Any) -> engine.Subgroups:
    frame, roles = design.sample(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return engine.subgroups(frame, **roles, **more)
