"""Compiling the kernels ahead of the first real fit."""

import numpy as np
import pandas as pd

from engine.data.study import prepare
from engine.methods.fitting import fit


def warm_up() -> None:
    """Fit a toy study, which compiles every kernel or loads it from the cache."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["x", "y"])
    study = prepare(frame, family="linear", outcome="y", covariates=["x"])
    fit(study, tuning="cv", grid=(2, 2), folds=2)
