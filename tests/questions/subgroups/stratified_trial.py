"""An invented trial in sites of very different risk, with an outcome of each kind."""

import numpy as np
import pandas as pd

OUTCOMES = {
    "linear": {"outcome": "score"},
    "logistic": {"outcome": "yes"},
    "risk_ratio": {"outcome": "yes"},
    "ordinal": {"outcome": "grade"},
    "poisson": {"outcome": "count", "exposure": "years"},
    "negative_binomial": {"outcome": "count", "exposure": "years"},
    "cox": {"outcome": "died", "time": "time"},
    "fine_gray": {"outcome": "ending", "time": "time", "event": 1, "censored": 0},
}


def stratified_trial(n=900, sites=6, seed=0, difference=0.4):
    """The arm's effect is −0.5, and `difference` higher in men. Wards span the sexes."""
    rng = np.random.default_rng(seed)
    site = np.arange(n) % sites
    arm = rng.integers(2, size=n)
    male = rng.integers(2, size=n)
    age = rng.normal(60, 10, n).round(1)
    ward = rng.integers(60, size=n)
    eta = np.linspace(-1, 1, sites)[site] + 0.03 * (age - 60) + 0.3 * male
    eta += (difference * male - 0.5 + rng.normal(0, 0.6, 60)[ward]) * arm
    event = rng.exponential(np.exp(-eta))
    other = rng.exponential(3, n)
    censoring = rng.uniform(0.2, 4, n)
    time = np.minimum.reduce([event, other, censoring])
    years = rng.uniform(0.5, 2, n)
    return pd.DataFrame(
        {
            "site": [f"site {k}" for k in site],
            "arm": np.where(arm, "drug", "placebo"),
            "sex": np.where(male, "male", "female"),
            "age": age,
            "ward": ward,
            "region": ward % 5,
            "w": rng.uniform(0.5, 2, n),
            "score": 10 + eta + rng.normal(size=n),
            "yes": (eta + rng.logistic(size=n) > 0.5).astype(int),
            "grade": np.searchsorted([-1, 0, 1], eta + rng.logistic(size=n)),
            "years": years,
            "count": rng.poisson(years * np.exp(eta) * rng.gamma(2, 0.5, n)),
            "time": time,
            "died": (time == event).astype(int),
            "ending": np.select([time == event, time == other], [1, 2], 0),
        }
    )


def roles_of(family, **more):
    """The arguments of `subgroups` for this trial."""
    return {"family": family, "focus": "arm", "by": ["sex", "age"], **OUTCOMES[family], **more}
