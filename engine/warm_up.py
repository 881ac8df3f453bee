"""Compiling the kernels ahead of the first real fit.

Each is compiled when it is first needed, and numba compiles one at a time in a process. So on a
first start a second process begins further on, and the two meet in the cache.
"""

import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from engine.data.preparation import prepare
from engine.data.study import Study
from engine.families.registry import FAMILIES
from engine.methods.design import Design
from engine.methods.fitting import fit_quietly
from engine.methods.settings import Settings
from engine.questions.strata.evidence import assess
from engine.solver.cache import can_cache, is_compiled, mark_compiled
from engine.solver.concordance import concordance
from engine.solver.descent import descend, new_model
from engine.solver.losses.build import squared_loss
from engine.solver.losses.evaluate import derivatives
from engine.solver.penalties.penalty import STAR, Penalty
from engine.solver.refit import refit
from engine.solver.structure import all_free, fingerprint_structures, structured_step

__all__ = ["is_compiled", "start_compiling", "warm_up"]
SMALL: dict[str, object] = {"grid": (2, 4), "folds": 2, "n_jobs": 1}


def _toy(family: str) -> Study:
    row = np.arange(48)
    x = np.random.default_rng(0).normal(size=48)
    y = np.where(row < 24, row % 2, x > 0)  # separation in one stratum, for Firth's estimates
    frame = pd.DataFrame({"x": x, "y": FAMILIES[family].warm_up_outcome(y)})
    frame = frame.assign(site=row // 24, time=1 + row % 7, matched_set=row // 4)
    roles = {name: name for name in FAMILIES[family].needs}
    return prepare(frame, family=family, outcome="y", stratum="site", covariates=["x"], **roles)  # type: ignore[arg-type]


def warm_up() -> None:
    """Fit a toy study, which compiles the kernels that all families share, or loads them."""
    gc.freeze()  # the compiler makes so many objects that going over the old ones takes seconds
    try:
        assess(fit_quietly(_toy("logistic"), SMALL))
    finally:
        gc.unfreeze()


def start_compiling() -> subprocess.Popen[bytes] | None:
    """Start the second process, unless it has nothing to do or nowhere to put it."""
    if is_compiled() or not can_cache():
        return None
    code = (
        "import sys; sys.path.insert(0, sys.argv[1]); import engine.warm_up as w; w.compile_all()"
    )
    return subprocess.Popen([sys.executable, "-c", code, Path(__file__).parents[1]])


def _compile_late_kernels(studies: list[Study]) -> None:
    """Those that a fit reaches later, and each family's loss, without the rest of a fit."""
    zeros, labels = np.zeros((2, 2)), all_free((2, 2))
    sparse = squared_loss(np.eye(12, 2), np.arange(12.0), np.arange(12) // 6, 2)
    hessian = np.ones((2, 2, 2)) + 1e-3 * np.eye(2)  # so slow a descent that it extrapolates
    model = new_model(hessian, 0, 0.0, sparse.stop, False)
    penalty = Penalty(np.full(2, STAR), np.zeros(2), zeros, zeros, np.zeros((2, 0, 0)))
    descend(model, penalty, zeros.copy(), np.eye(2), 0.0, 0.0, 9)
    structured_step(hessian, zeros, labels, zeros.copy())
    fingerprint_structures(zeros[None], zeros > 0, 0, zeros[0] > 0, *np.empty((2, 1), np.int64))
    refit(sparse, labels)
    for design in (Design(study, Settings()) for study in studies):
        derivatives(design.loss, np.zeros(design.loss.shape))


def compile_all() -> None:
    """The second process's work. The rarer penalties are left to their first use."""
    gc.disable()
    studies = [_toy(name) for name, family in FAMILIES.items() if family.has_likelihood]
    _compile_late_kernels(studies)
    if hasattr(os, "nice"):  # by now a real fit may need both cores
        os.nice(19)
    for study in studies:
        assess(fit_quietly(study, SMALL))
    fit_quietly(study := studies[0], SMALL | {"relaxed": True})
    concordance(
        study.x[:, 0],
        study.response.y == 1,
        study.response.time,
        study.stratum,
        np.ones((1, study.n)),
    )
    mark_compiled()
