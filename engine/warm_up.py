"""Compiling the kernels ahead of the first real fit."""

import numpy as np
import pandas as pd

from engine.data.preparation import prepare
from engine.evidence.assessment import assess
from engine.methods.fitting import fit_quietly
from engine.solver.concordance import concordance
from engine.solver.jit import is_compiled

__all__ = ["is_compiled", "warm_up"]


def warm_up() -> None:
    """Fit a toy study, which compiles the kernels or loads them from the cache.

    The revised dirty model is left to its first use: it is rare, and slow to compile.
    """
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": rng.normal(size=40), "y": np.arange(40) % 2, "site": np.arange(40) // 20}
    )
    frame["y"] = frame["y"].where(frame["site"] == 0, 1 * (frame["x"] > 0))  # separation, for Firth
    study = prepare(frame, family="logistic", outcome="y", stratum="site", covariates=["x"])
    small: dict[str, object] = {"grid": (2, 2), "folds": 2}
    assess(fit_quietly(study, small))
    fit_quietly(study, small | {"relaxed": True})
    concordance(study.x[:, 0], study.response.y == 1, study.response.time, study.stratum)
