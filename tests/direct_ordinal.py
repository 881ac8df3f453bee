"""Proportional odds with every threshold of every site as a parameter, so nothing is profiled."""

from types import SimpleNamespace

import numpy as np
from scipy.special import expit, logit

from tests.cases import terms_of

STEP = 1e-5


def ordinal_fit(rows):
    """Newton's method. `influence` is each row's on the effects, with any weight `w` in it."""
    x = rows[terms_of(rows)].to_numpy(float)
    w = rows["w"].to_numpy() if "w" in rows else np.ones(len(rows))
    p = x.shape[1]
    # Each row's place among the limits, of which a site's first and last are infinite.
    limits, lower = [], np.empty(len(rows), int)
    for members in rows.groupby("site").indices.values():
        level = np.unique(rows["y"].iloc[members], return_inverse=True)[1]
        lower[members] = len(limits) + level
        limits += [-np.inf, *logit(np.bincount(level).cumsum()[:-1] / len(level)), np.inf]
    limits = np.array(limits)
    is_free = np.isfinite(limits)

    def scores(parameters):
        limits[is_free] = parameters[p:]
        eta = x @ parameters[:p]
        high, low = expit(limits[lower + 1] - eta), expit(limits[lower] - eta)
        by_limit = np.zeros((len(x), len(limits)))
        by_limit[range(len(x)), lower + 1] = w * high * (1 - high) / (high - low)
        by_limit[range(len(x)), lower] = -w * low * (1 - low) / (high - low)
        return np.hstack([-x * by_limit.sum(axis=1, keepdims=True), by_limit[:, is_free]])

    parameters = np.append(np.zeros(p), limits[is_free])
    for _ in range(30):
        moves = STEP * np.eye(len(parameters))
        changes = [(scores(parameters - d) - scores(parameters + d)).sum(axis=0) for d in moves]
        covariance = np.linalg.inv(np.array(changes) / (2 * STEP))
        influence = scores(parameters) @ covariance
        parameters = parameters + influence.sum(axis=0)
        if np.abs(influence.sum(axis=0)).max() < 1e-8:
            break
    return SimpleNamespace(
        params=parameters[:p],
        bse=np.sqrt(covariance.diagonal()[:p]),
        influence=influence[:, :p],
        predict=lambda: np.diff(expit(limits - (x @ parameters[:p])[:, None])),  # of one site
    )
