"""Fine and Gray's estimates and sandwich, from the paper's sums over all pairs of patients."""

from types import SimpleNamespace

import numpy as np

from tests.cases import terms_of


def _one_site(rows, coef):
    """Each patient's influence on the score, and the information."""
    x, y, time = rows[terms_of(rows)].to_numpy(float), rows["y"].to_numpy(), rows["time"].to_numpy()
    followed = time >= time[:, None]  # [i, j]: j is still followed at the time of i
    censoring = (y == 0) / followed.sum(axis=1)
    lost = (time == time[:, None]) @ censoring
    is_first = ~rows["time"].duplicated().to_numpy()
    uncensored = np.where(~followed & is_first, 1 - lost, 1).prod(axis=1)
    lingering = ~followed * (y == 2) * uncensored[:, None] / uncensored

    # For each event, each patient's share of its risk set and distance from that set's mean.
    share = ((followed + lingering) * np.exp(x @ coef))[y == 1]
    share /= share.sum(axis=1, keepdims=True)
    distance = x - (share @ x)[:, None]
    pull = share[:, :, None] * distance
    eta = -pull.sum(axis=0)
    eta[y == 1] += x[y == 1] - share @ x
    q = np.einsum("ue,ejp,uj->up", followed[:, y == 1], pull, ~followed * (y == 2), optimize=True)
    psi = censoring[:, None] * q - followed.T @ (q * (censoring / followed.sum(axis=1))[:, None])
    return eta + psi, np.einsum("ejp,ejq->pq", pull, distance, optimize=True)


def fine_gray_fit(frame):
    """Common effects, with a baseline and censoring weights for each site."""
    coef = np.zeros(len(terms_of(frame)))
    step = np.inf
    while np.abs(step).max() > 1e-9:
        parts = [_one_site(rows, coef) for _, rows in frame.groupby("site")]
        influence = np.vstack([part[0] for part in parts]) @ np.linalg.inv(sum(p[1] for p in parts))
        step = influence.sum(axis=0)
        coef = coef + step
    return SimpleNamespace(params=coef, bse=np.linalg.norm(influence, axis=0))
