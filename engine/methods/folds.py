"""Seeded folds that are balanced on stratum and outcome."""

import numpy as np

from engine.data.study import Study
from engine.solver.jit import Ints


def content_order(study: Study) -> Ints:
    """The rows in an order that ignores how they were sorted and what the strata are called."""
    _, rank = np.unique(np.column_stack([study.response.y, study.x]), axis=0, return_inverse=True)
    rank = rank.ravel()
    contents = [np.sort(rank[study.stratum == k]).tolist() for k in range(len(study.strata))]
    stratum_rank = np.argsort(sorted(range(len(contents)), key=lambda k: contents[k]))
    return np.lexsort((rank, stratum_rank[study.stratum]))


def assign_folds(study: Study, folds: int, seed: int) -> Ints:
    """Each row's fold.

    Rows are shuffled among their like and then dealt out in turn, so that even two events land
    in different folds. scikit-learn's stratified splitter balances one label, and refuses
    classes smaller than the number of folds.
    """
    order = content_order(study)
    stratum = np.cumsum(np.diff(study.stratum[order], prepend=-1) != 0)
    noise = np.random.default_rng(seed).random(study.n)
    if study.response.levels:
        dealt = np.lexsort((noise, stratum, study.response.y[order]))
    else:  # a measurement: shuffle within runs of neighbouring values
        dealt = np.lexsort((noise, np.arange(study.n) // folds, stratum))
    fold = np.empty(study.n, dtype=np.int64)
    fold[order[dealt]] = np.arange(study.n) % folds
    return fold
