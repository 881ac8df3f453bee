"""Seeded folds that are balanced on stratum and outcome, and keep sets and clusters whole."""

import numpy as np

from engine.arrays import Ints
from engine.data.study import Study


def _rank_by_content(rank: Ints, owner: Ints) -> Ints:
    """For each row, the rank of its owner among all owners, judged by the rows that they hold."""
    _, owner = np.unique(owner, return_inverse=True)
    order = np.lexsort((rank, owner))
    if owner.max() + 1 == len(owner):
        return np.argsort(np.argsort(rank, kind="stable"))
    contents = [part.tolist() for part in np.split(rank[order], np.cumsum(np.bincount(owner))[:-1])]
    return np.argsort(sorted(range(len(contents)), key=contents.__getitem__))[owner]


def units_by_content(study: Study) -> tuple[Ints, Ints, Ints]:
    """Number the clusters, matched sets or rows in a way that ignores row order and all labels.

    Returns each row's unit, and for each unit one of its rows and the rank of its stratum: the
    lowest, if it spans several.
    """
    response = study.response
    more = [column for column in (response.start, response.weight) if column is not None]
    table, rows = np.column_stack([response.y, response.time, study.x, *more]), len(study.x)
    order = np.lexsort(table.T[::-1])
    rank = np.empty(rows, dtype=np.int64)
    rank[order] = np.cumsum(np.diff(table[order], axis=0, prepend=np.nan).any(axis=1))
    stratum = _rank_by_content(rank, study.stratum)
    home = np.full(study.units.max() + 1, rows)
    np.minimum.at(home, study.units, stratum)
    rank, home = (rank if study.cluster is None else rank * rows + stratum), home[study.units]
    key = home * rows + _rank_by_content(rank, study.units)
    _, first, unit = np.unique(key, return_index=True, return_inverse=True)
    return unit, first, home[first]


def assign_folds(study: Study, folds: int, seed: int) -> Ints:
    """Each row's fold.

    Units are shuffled among their like and then dealt out in turn, so that even two events land
    in different folds. scikit-learn's stratified splitter balances one label, and refuses
    classes smaller than the number of folds.
    """
    unit, first, stratum = units_by_content(study)
    places = np.arange(len(first))
    noise = np.random.default_rng(seed).random(len(first))
    if study.response.levels:
        dealt = np.lexsort(
            (noise, stratum, np.bincount(unit, study.response.y * study.response.once))
        )
    else:  # a number: shuffle within runs of neighbouring values
        dealt = np.lexsort((noise, places // folds, stratum))
    fold = np.empty(len(first), dtype=np.int64)
    fold[dealt] = places % folds
    return fold[unit]
