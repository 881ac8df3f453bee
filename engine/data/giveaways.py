"""Finding a column that gives the outcome away, as birth weight does "low birth weight".

Such a column is the outcome in another form. In a model it leaves nothing for the others to
explain, so it is no default covariate. A strong predictor must not be taken for one, and so the
tests here ask for agreement that is all but perfect, in more rows than could agree by chance.

Groups are judged by Goodman and Kruskal's λ: of the errors made by always guessing the commonest
group, the share that knowing the other column removes. Two numbers are judged by the correlation
of their ranks, which is the same for any monotone recoding.
"""

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.kinds import kind_of

MOST_GROUPS = 12  # a column with no more values sorts the rows into groups
MOST_ERRORS_LEFT = 0.02  # 1 − λ
LEAST_CORRELATION = 0.99

# With less, a column could agree with the outcome by chance.
FEWEST_ERRORS = 10  # of guessing the commonest group
FEWEST_ERRORS_IN_MANY_ROWS = 5
MANY_ROWS = 100
ERRORS_PER_LEVEL = 2  # of the column that removes them
FEWEST_PAIRS = 30  # of numbers
FEWEST_RANKS = 3  # distinct values of each

# A level gives an outcome value away if it has this many rows with it, nearly all of its own rows
# have it, and it holds most of the rows that have it.
LEVEL_ROWS = 20
LEVEL_PREDICTIVE_VALUE = 0.99
LEVEL_SENSITIVITY = 0.8

# A large table is judged by a sample, which is made larger if the outcome is rare.
SAMPLED_ROWS = 20_000
SAMPLED_ERRORS = 500


class Restatements:
    """Tells which columns restate one `target`: an outcome, or its follow-up time."""

    def __init__(self, target: pd.Series) -> None:
        self._rows = _sampled_rows(target)
        self._target = _Coded(target.iloc[self._rows])

    def includes(self, column: pd.Series) -> bool:
        """Whether the column all but determines the target, or is a coarser form of it."""
        target = self._target
        coded = _Coded(column.iloc[self._rows])
        if target.is_grouped and _is_recorded_for_one_group(coded, target):
            return True

        recorded = coded.codes >= 0
        if not recorded.any():
            return False
        values = coded.codes[recorded]
        targets = target.codes[recorded]
        if coded.is_grouped and target.is_grouped and _has_telling_level(_counts(values, targets)):
            return True
        if target.is_grouped and _sorts_into(targets, values, coded):
            return True
        if coded.is_grouped and _sorts_into(values, targets, target):
            return True
        return coded.is_number and target.is_number and _rank_alike(values, targets)


class _Coded:
    """A column as the places of its values, in order if they are numbers. A gap is −1."""

    def __init__(self, column: pd.Series) -> None:
        self.is_number = kind_of(column) == "number"
        values = pd.to_numeric(column) if self.is_number else column
        self.codes, levels = pd.factorize(values, sort=self.is_number)
        self.is_grouped = len(levels) <= MOST_GROUPS


def _sampled_rows(target: pd.Series) -> Ints:
    """The places of the rows to judge by, all of which have the target."""
    rows = np.flatnonzero(target.notna())
    if len(rows) <= SAMPLED_ROWS:
        return rows
    uncommon = max(len(rows) - int(target.value_counts().iloc[0]), 1)
    size = max(SAMPLED_ROWS, len(rows) * SAMPLED_ERRORS // uncommon)
    if size >= len(rows):
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, size, replace=False))


def _counts(first: Ints, second: Ints) -> Ints:
    """The table of counts, with the codes of `first` as rows and those of `second` as columns."""
    height = first.max() + 1
    width = second.max() + 1
    return np.bincount(first * width + second, minlength=height * width).reshape(height, width)


def _is_recorded_for_one_group(column: _Coded, target: _Coded) -> bool:
    """Whether having a value tells the group, as a cause of death tells who died."""
    is_recorded = (column.codes >= 0).astype(np.int64)
    if is_recorded.all():
        return False
    counts = _counts(is_recorded, target.codes)
    return _has_telling_level(counts) or _leaves_no_doubt(counts, _errors_of_levels(counts))


def _has_telling_level(counts: Ints) -> bool:
    """Whether one level all but equals an outcome value, as "dead at 6 months" does "died"."""
    by_level = counts.sum(axis=1, keepdims=True)
    by_outcome = counts.sum(axis=0)
    predictive = counts >= LEVEL_PREDICTIVE_VALUE * by_level
    sensitive = counts >= LEVEL_SENSITIVITY * by_outcome
    rare = by_outcome < counts.sum() / 2  # nearly any level predicts a very common outcome
    return bool((predictive & sensitive & rare & (counts >= LEVEL_ROWS)).any())


def _sorts_into(groups: Ints, values: Ints, column: _Coded) -> bool:
    """Whether these `values` of a column tell each row's group, with next to no errors."""
    if not (column.is_grouped or column.is_number):
        return False
    counts = _counts(values, groups)
    if column.is_number and _leaves_no_doubt(counts, _errors_of_ranges(counts)):
        return True
    if not column.is_grouped or _errors_of_guessing(counts) < ERRORS_PER_LEVEL * len(counts):
        return False
    return _leaves_no_doubt(counts, _errors_of_levels(counts))


def _leaves_no_doubt(counts: Ints, errors_left: int) -> bool:
    """Whether these errors are next to none, beside enough errors of guessing."""
    errors = _errors_of_guessing(counts)
    fewest = FEWEST_ERRORS_IN_MANY_ROWS if counts.sum() >= MANY_ROWS else FEWEST_ERRORS
    return errors >= fewest and errors_left <= MOST_ERRORS_LEFT * errors


def _errors_of_guessing(counts: Ints) -> int:
    """The errors made by always guessing the commonest group. Each group is a column."""
    return int(counts.sum() - counts.sum(axis=0).max())


def _errors_of_levels(counts: Ints) -> int:
    """The errors made by guessing the commonest group of each level. Each level is a row."""
    return int(counts.sum() - counts.max(axis=1).sum())


def _errors_of_ranges(counts: Ints) -> int:
    """The errors made if each group is a range of a number, but for one that takes the rest.

    `counts` has a row for each of the number's values, in order. The group that takes the rest can
    lie on both sides of another, as "abnormal" does.
    """
    # A range gains by each row of its group that it holds, and loses by each other row.
    gains = 2 * counts - counts.sum(axis=1, keepdims=True)
    running = np.vstack([np.zeros_like(gains[:1]), gains.cumsum(axis=0)])
    best_gain = (running - np.minimum.accumulate(running)).max(axis=0)
    errors = counts.sum(axis=0) - best_gain
    return int(errors.sum() - errors.max())


def _rank_alike(first: Ints, second: Ints) -> bool:
    """Whether two numbers put the rows in all but the same order, or in the opposite one."""
    if len(first) < FEWEST_PAIRS:
        return False
    for codes in (first, second):
        sizes = np.bincount(codes)
        if np.count_nonzero(sizes) < FEWEST_RANKS or len(codes) - sizes.max() < FEWEST_ERRORS:
            return False
    correlation = np.corrcoef(_ranks(first), _ranks(second))[0, 1]
    return bool(abs(correlation) >= LEAST_CORRELATION)


def _ranks(codes: Ints) -> Floats:
    """Each row's rank, where tied rows share the middle one."""
    sizes = np.bincount(codes)
    return (sizes.cumsum() - sizes / 2)[codes]
