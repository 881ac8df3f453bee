"""Compiling the kernels ahead of the first real fit.

Each is compiled when it is first needed, and numba compiles one at a time in a process. So on a
first start a second process begins further on, and the two meet in the cache.
"""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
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
from engine.solver.cache import can_cache, is_compiled, kernels_in_cache, mark_compiled
from engine.solver.concordance import concordance
from engine.solver.descent import descend, new_model
from engine.solver.losses.build import squared_loss
from engine.solver.losses.evaluate import derivatives
from engine.solver.penalties.penalty import STAR, Penalty
from engine.solver.refit import refit
from engine.solver.structure import all_free, fingerprint_structures, structured_step

__all__ = ["compile_ahead", "compile_with_progress", "is_compiled", "start_compiling", "warm_up"]

QUICK_FIT: dict[str, object] = {"grid": (2, 4), "folds": 2, "n_jobs": 1}
LOWEST_PRIORITY = 19
USUAL_KERNELS = 100  # about how many are compiled, which only sets the pace of a progress bar


def _toy(family: str) -> Study:
    """A study of this family with one covariate and two strata, and every column it may need."""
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
        assess(fit_quietly(_toy("logistic"), QUICK_FIT))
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


def compile_ahead() -> None:
    """Compile whatever the cache lacks, in this process and a second, and wait for both."""
    other_process = start_compiling()
    warm_up()
    if other_process:
        other_process.wait()


def compile_with_progress() -> None:
    """`compile_ahead` with a bar in the terminal, for the set-up."""
    from tqdm import tqdm

    layout = "{percentage:3.0f}% {bar:30} {elapsed}"
    with (
        ThreadPoolExecutor(1) as pool,
        tqdm(total=USUAL_KERNELS, bar_format=layout, file=sys.stdout, disable=None) as bar,
    ):
        work = pool.submit(compile_ahead)
        while not wait([work], timeout=0.5).done:
            bar.update(min(kernels_in_cache(), USUAL_KERNELS - 1) - bar.n)
        work.result()
        bar.update(USUAL_KERNELS - bar.n)


def _compile_late_kernels(studies: list[Study]) -> None:
    """Compile those that a fit reaches later, and each family's loss, without the rest of a fit.

    The numbers mean nothing. Only their types matter, and the branches that they lead to.
    """
    zeros = np.zeros((2, 2))
    labels = all_free((2, 2))
    sparse_loss = squared_loss(np.eye(12, 2), np.arange(12.0), np.arange(12) // 6, strata=2)

    hessian = np.ones((2, 2, 2)) + 1e-3 * np.eye(2)  # so slow a descent that it extrapolates
    model = new_model(hessian, free=0, noise=0.0, stop=sparse_loss.stop, rough=False)
    no_penalty = Penalty(
        kind=np.full(2, STAR), common=np.zeros(2), size=zeros, gap=zeros, pair=np.zeros((2, 0, 0))
    )
    descend(model, no_penalty, zeros.copy(), np.eye(2), 0.0, 0.0, 9)

    structured_step(hessian, zeros, labels, zeros.copy())
    unmarked = np.zeros((2, 2), dtype=bool)
    keys, counts = np.empty((2, 1), np.int64)
    fingerprint_structures(zeros[None], unmarked, 0, unmarked[0], keys, counts)
    refit(sparse_loss, labels)

    for study in studies:
        loss = Design(study, Settings()).loss
        derivatives(loss, np.zeros(loss.shape))


def compile_all() -> None:
    """Compile the kernels of every family, and mark the cache as complete.

    This is the second process's work: it turns off the garbage collector and lowers the process's
    priority for good. The rarer penalties are left to their first use.
    """
    gc.disable()
    studies = [_toy(name) for name, family in FAMILIES.items() if family.has_likelihood]
    _compile_late_kernels(studies)
    if hasattr(os, "nice"):  # by now a real fit may need both cores
        os.nice(LOWEST_PRIORITY)
    for study in studies:
        assess(fit_quietly(study, QUICK_FIT))

    study = studies[0]
    fit_quietly(study, QUICK_FIT | {"relaxed": True})
    concordance(
        score=study.x[:, 0],
        event=study.response.y == 1,
        time=study.response.time,
        group=study.stratum,
        weights=np.ones((1, study.n)),
    )
    mark_compiled()
