"""Compiling the kernels ahead of the first real fit.

Each is compiled when it is first needed, and numba compiles one at a time in a process. So on a
first start a second process begins at the other end, and the two meet in the cache.
"""

import gc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from engine.data.families import FAMILIES
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.evidence.assessment import assess
from engine.methods.fitting import fit_quietly
from engine.solver.concordance import concordance
from engine.solver.descent import descend, new_model
from engine.solver.jit import can_cache, is_compiled, mark_compiled
from engine.solver.losses.build import categorical_loss
from engine.solver.penalties.penalty import STAR, Penalty
from engine.solver.refit import refit
from engine.solver.structure import all_free, fingerprint_structures, structured_step

__all__ = ["is_compiled", "start_compiling", "warm_up"]
SMALL: dict[str, object] = {"grid": (2, 4), "folds": 2, "n_jobs": 1}


def _toy(family: str) -> Study:
    row = np.arange(48)
    x = np.random.default_rng(0).normal(size=48)
    y = np.where(row < 24, row % 2, x > 0)  # separation in one stratum, for Firth's estimates
    frame = pd.DataFrame({"x": x, "y": row % 3 if family == "multinomial" else y})
    frame = frame.assign(site=row // 24, time=1 + row % 7, matched_set=row // 4)
    roles = {name: name for name in FAMILIES[family].needs}
    return prepare(frame, family=family, outcome="y", stratum="site", covariates=["x"], **roles)  # type: ignore[arg-type]


def warm_up() -> None:
    """Fit a toy study, which compiles the kernels that all families share, or loads them."""
    assess(fit_quietly(_toy("logistic"), SMALL))


def start_compiling() -> subprocess.Popen[bytes] | None:
    """Start the second process, unless it has nothing to do or nowhere to put it."""
    if is_compiled() or not can_cache():
        return None
    code = (
        "import sys; sys.path.insert(0, sys.argv[1]); import engine.warm_up as w; w.compile_all()"
    )
    return subprocess.Popen([sys.executable, "-c", code, Path(__file__).parents[1]])


def compile_all() -> None:
    """Every family, starting with what a fit needs last. The rarer penalties are left to their
    first use."""
    gc.disable()  # the compiler makes many objects, and this process is soon over
    coef, labels, hessian, none = (
        np.zeros((2, 2)),
        all_free((2, 2)),
        np.ones((2, 2, 2)),
        np.zeros(2, bool),
    )
    structured_step(hessian, coef, labels, coef.copy())
    fingerprint_structures(coef[None], coef > 0, 0, none, *np.empty((2, 1), np.int64))
    loss = categorical_loss(np.eye(4, 2), np.arange(4.0) % 2, np.arange(4) // 2, 2)
    refit(loss, labels)
    penalty = Penalty(np.full(2, STAR), np.zeros(2), coef, coef, np.zeros((2, 0, 0)))
    descend(
        new_model(hessian + 1e-3 * np.eye(2), 0, 0.0, loss.stop, False),
        penalty,
        coef.copy(),
        np.eye(2),
        0.0,
        0.0,
        9,
    )
    for family in ("linear", "conditional_logistic", "cox", "multinomial", "poisson", "logistic"):
        assess(fit_quietly(study := _toy(family), SMALL))
    fit_quietly(study, SMALL | {"relaxed": True})
    concordance(study.x[:, 0], study.response.y == 1, study.response.time, study.stratum)
    mark_compiled()
