"""Seeded folds that are balanced on stratum and outcome, and keep sets and clusters whole.

A *unit* here is what must stay in one fold: a cluster, a matched set, or a patient's rows. Units
are numbered by their contents before any random draw. So sorting a table, or renaming its strata,
changes no fold and no result.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.data.study import Study


class NumberedUnits(NamedTuple):
    """A study's units, numbered by stratum and then by their contents, outcome first."""

    of_row: Ints  # each row's unit
    first_row: Ints  # one row of each unit
    stratum: Ints  # the rank of each unit's stratum: the lowest, if it spans several


def _rank_rows(study: Study) -> Ints:
    """Each row's rank by its outcome and then its other values. Equal rows share a rank."""
    response = study.response
    optional = [column for column in (response.start, response.weight) if column is not None]
    table = np.column_stack([response.y, response.time, study.x, *optional])
    order = np.lexsort(table.T[::-1])
    is_new = np.diff(table[order], axis=0, prepend=np.nan).any(axis=1)
    rank = np.empty(len(table), dtype=np.int64)
    rank[order] = np.cumsum(is_new)
    return rank


def _rank_groups(row_rank: Ints, group: Ints) -> Ints:
    """For each row, the rank of its group among all groups, judged by the rows that they hold."""
    _, group = np.unique(group, return_inverse=True)
    if group.max() + 1 == len(group):  # each row is a group
        return np.argsort(np.argsort(row_rank, kind="stable"))
    order = np.lexsort((row_rank, group))
    ends = np.cumsum(np.bincount(group))
    contents = [ranks.tolist() for ranks in np.split(row_rank[order], ends[:-1])]
    groups_in_order = sorted(range(len(contents)), key=contents.__getitem__)
    return np.argsort(groups_in_order)[group]


def units_by_content(study: Study) -> NumberedUnits:
    """Number the clusters, matched sets or rows in a way that ignores row order and all labels."""
    rows = len(study.x)
    row_rank = _rank_rows(study)
    stratum_rank = _rank_groups(row_rank, study.stratum)
    lowest_by_unit = np.full(study.units.max() + 1, rows)
    np.minimum.at(lowest_by_unit, study.units, stratum_rank)
    home_stratum = lowest_by_unit[study.units]

    if study.cluster is not None:  # it may span strata, so each row's stratum is content too
        row_rank = row_rank * rows + stratum_rank
    key = home_stratum * rows + _rank_groups(row_rank, study.units)
    _, first_row, of_row = np.unique(key, return_index=True, return_inverse=True)
    return NumberedUnits(of_row, first_row, home_stratum[first_row])


def assign_folds(study: Study, folds: int, seed: int) -> Ints:
    """Each row's fold, numbered from 0.

    Units are shuffled among their like and then dealt out in turn, so that even two events land
    in different folds. scikit-learn's stratified splitter would not do: it balances one label, and
    refuses classes smaller than the number of folds.
    """
    units = units_by_content(study)
    count = len(units.first_row)
    places = np.arange(count)
    shuffle = np.random.default_rng(seed).random(count)
    response = study.response
    if response.levels:
        outcome_total = np.bincount(units.of_row, response.y * response.once)
        order = np.lexsort((shuffle, units.stratum, outcome_total))
    else:  # a number, by which the units are sorted: shuffle within runs of neighbours
        order = np.lexsort((shuffle, places // folds, units.stratum))
    fold = np.empty(count, dtype=np.int64)
    fold[order] = places % folds
    return fold[units.of_row]
