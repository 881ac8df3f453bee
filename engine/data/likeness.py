"""Whether a table is a new version of another, judged from what the two hold.

The names of columns prove little, since most studies have an "id", an "age" and a "status". So
the patients are looked for: a sample of one table's rows, each paired with the row of the other
that is most like it. The tables hold the same patients if most columns agree within the pairs far
better than by chance, and if those columns single out each row. That survives new, dropped and
sorted rows, corrected cells, and columns that come, go or are recoded. Once rows are paired, a
column that was renamed is known by its values.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from engine.arrays import Bools, Floats, Ints

Keys = NDArray[np.uint64]  # equal for cells that hold the same value

MOST_ROWS = 200  # that are looked for in the other table
FEWEST_ROWS = 25  # that are looked for in a very long one
MOST_CELLS = 200_000_000  # that are compared in the search, if that leaves FEWEST_ROWS
MOST_COLUMNS = 30  # that the rows are paired by
MOST_UNMATCHED = 300  # columns of each table among which a renamed one is looked for
# A column is stable if pairs differ in at most this share of those in which chance would.
STABLE_DISAGREEMENT = 0.2
RENAMED_DISAGREEMENT = 0.1
STABLE_COLUMNS = 0.6  # the share of the common columns that must be stable
FEWEST_STABLE = 3
ROWS_SINGLED_OUT = 0.7  # by chance, at most 1 / e of the rows have exactly one twin
ROWS_IN_PLACE = 0.95
COLUMNS_OF_VERSION = 0.5  # the share of the narrower table's columns that a version has
# The share of the narrower or of the wider table's columns that makes them the same form.
FORM_OF_NARROWER = 0.8
FORM_OF_WIDER = 0.65
_MISSING = np.uint64(1)  # the number zero has the key 0


class Kinship(Enum):
    """What one table is to another."""

    VERSION = "version"  # the same patients in much the same columns
    IN_DOUBT = "in doubt"  # the same columns or the same patients, but not plainly both
    UNRELATED = "unrelated"


@dataclass(frozen=True)
class Likeness:
    """How a later table stands to an earlier one.

    Attributes:
        kinship: The judgement.
        columns: For each earlier column that the later table has, its name there.
        recoded: The earlier columns in which most of the same patients have another value.
    """

    kinship: Kinship
    columns: dict[str, str]
    recoded: list[str] = field(default_factory=list)


class _RowPairs(NamedTuple):
    earlier: Ints
    later: Ints


def likeness(earlier: pd.DataFrame, later: pd.DataFrame) -> Likeness:
    """Judge whether `later` is a new version of `earlier`. Both are as read, before any steps."""
    by_name = columns_by_name(earlier, later)
    pairs = _same_patients(earlier, later, by_name)
    if pairs is None:  # too many columns may have been renamed
        in_place = _spread(min(len(earlier), len(later)), MOST_ROWS)
        renamed = _columns_by_values(earlier, later, by_name, _RowPairs(in_place, in_place))
        if renamed:
            pairs = _same_patients(earlier, later, by_name | renamed)

    narrower, wider = sorted([earlier.shape[1], later.shape[1]])
    if pairs is None:
        is_same_form = len(by_name) >= min(FORM_OF_NARROWER * narrower, FORM_OF_WIDER * wider)
        return Likeness(Kinship.IN_DOUBT if is_same_form else Kinship.UNRELATED, by_name)

    columns = by_name | _columns_by_values(earlier, later, by_name, pairs)
    recoded = [
        name
        for name, later_name in by_name.items()
        if _is_recoded(earlier[name].iloc[pairs.earlier], later[later_name].iloc[pairs.later])
    ]
    is_version = len(columns) >= COLUMNS_OF_VERSION * narrower
    return Likeness(Kinship.VERSION if is_version else Kinship.IN_DOUBT, columns, recoded)


def columns_by_name(earlier: pd.DataFrame, later: pd.DataFrame) -> dict[str, str]:
    """The earlier columns that keep their name, but for capitals and punctuation, with the new."""
    columns = {str(name): str(name) for name in earlier if name in later}
    free = {_bare(name): str(name) for name in later if name not in columns}
    for name in map(str, earlier):
        if name not in columns and _bare(name) in free:
            columns[name] = free.pop(_bare(name))
    return columns


def share_of_values_kept(earlier: pd.Series, later: pd.Series) -> float:
    """The share of a column's different values that are also in a later one."""
    values = np.setdiff1d(_keys(earlier.iloc[_spread(len(earlier), MOST_ROWS)]), [_MISSING])
    return float(np.isin(values, _keys(later)).mean()) if len(values) else 1.0


def _bare(name: object) -> str:
    return re.sub(r"[\s._-]", "", str(name)).casefold()


def _spread(count: int, most: int) -> Ints:
    """At most this many places below `count`, in order, and the same each time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def _keys(column: pd.Series) -> Keys:
    """A key for each cell that does not depend on the file's format or on the column's type."""
    codes, uniques = pd.factorize(column)
    values = pd.Series(np.asarray(uniques))
    if pd.api.types.is_datetime64_any_dtype(values):
        values = values.dt.strftime("%Y-%m-%d")
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    with np.errstate(over="ignore"):  # some formats keep only single precision
        keys = pd.util.hash_array(numbers.astype(np.float32).astype(float) + 0.0)  # no -0
    is_text = np.isnan(numbers)
    texts = values[is_text].astype(str).str.strip().str.casefold()
    keys[is_text] = pd.util.hash_array(texts.to_numpy(object))
    return np.append(keys, _MISSING)[codes]


def _key_matrix(frame: pd.DataFrame, names: Iterable[str], rows: Ints | slice) -> Keys:
    """The keys of these rows, with a line for each of these columns."""
    return np.array([_keys(frame[name].iloc[rows]) for name in names])


def _chance_of_differing(keys: Keys) -> Floats:
    """For each column, the chance that two of its cells differ."""
    shares = (np.unique(column, return_counts=True)[1] / len(column) for column in keys)
    return np.array([1 - share @ share for share in shares])


def _same_patients(
    earlier: pd.DataFrame, later: pd.DataFrame, columns: Mapping[str, str]
) -> _RowPairs | None:
    """Pairs of rows that are the same patient, or None unless most of the shorter table's are."""
    names = list(columns)
    names = [names[place] for place in _spread(len(names), MOST_COLUMNS)]
    if not names or earlier.empty or later.empty:
        return None
    earlier_keys = _key_matrix(earlier, names, slice(None))
    later_keys = _key_matrix(later, [columns[name] for name in names], slice(None))
    is_later_shorter = len(later) < len(earlier)
    shorter, longer = (later_keys, earlier_keys) if is_later_shorter else (earlier_keys, later_keys)

    affordable = int(np.clip(MOST_CELLS // longer.size, FEWEST_ROWS, MOST_ROWS))
    rows = _spread(shorter.shape[1], affordable)
    chance = _chance_of_differing(shorter[:, rows])
    varies = chance > 0
    needed = min(FEWEST_STABLE, max(earlier.shape[1], later.shape[1]))
    if varies.sum() < needed:
        return None
    sample = shorter[:, rows][varies]
    longer = longer[varies]

    # Rows of a few categories cannot be told apart, except by where they stand.
    if (sample == longer[:, rows]).all(axis=0).mean() >= ROWS_IN_PLACE:
        return _RowPairs(rows, rows)
    twins = np.array([_agreements(row, longer).argmax() for row in sample.T])
    disagreement = (sample != longer[:, twins]).mean(axis=1)
    stable = disagreement <= STABLE_DISAGREEMENT * chance[varies]
    if stable.sum() < max(needed, STABLE_COLUMNS * len(stable)):
        return None
    is_singled_out = _has_one_twin(sample[stable], longer[stable])
    if is_singled_out.mean() < ROWS_SINGLED_OUT:
        return None
    rows = rows[is_singled_out]
    twins = twins[is_singled_out]
    return _RowPairs(twins, rows) if is_later_shorter else _RowPairs(rows, twins)


def _agreements(row: Keys, table: Keys) -> NDArray[np.uint8]:
    """For each row of a table, the number of columns in which it agrees with this one."""
    agreements = np.zeros(table.shape[1], np.uint8)
    for key, column in zip(row, table, strict=True):
        agreements += column == key
    return agreements


def _has_one_twin(sample: Keys, table: Keys) -> Bools:
    """Whether each row of the sample is in the table exactly once."""
    return np.array([(_agreements(row, table) == len(row)).sum() == 1 for row in sample.T])


def _columns_by_values(
    earlier: pd.DataFrame, later: pd.DataFrame, matched: Mapping[str, str], pairs: _RowPairs
) -> dict[str, str]:
    """The new name of each column that is not `matched`, if just one has its values."""
    taken = set(matched.values())
    gone = [str(name) for name in earlier if name not in matched][:MOST_UNMATCHED]
    new = [str(name) for name in later if name not in taken][:MOST_UNMATCHED]
    if not (gone and new):
        return {}
    new_keys = _key_matrix(later, new, pairs.later)
    is_same = np.zeros((len(gone), len(new)), bool)
    for place, keys in enumerate(_key_matrix(earlier, gone, pairs.earlier)):
        known = keys != _MISSING  # a correction may have blanked a code that the later table has
        if known.any():
            chance = _chance_of_differing(keys[None, known])[0]
            disagreement = (new_keys[:, known] != keys[known]).mean(axis=1)
            is_same[place] = disagreement < RENAMED_DISAGREEMENT * chance
    is_only = (is_same.sum(axis=0) == 1) & (is_same.sum(axis=1, keepdims=True) == 1)
    return {gone[i]: new[j] for i, j in np.argwhere(is_same & is_only)}


def _is_recoded(earlier: pd.Series, later: pd.Series) -> bool:
    """Whether most of these patients have another value than they had."""
    before = _keys(earlier)
    after = _keys(later)
    known = (before != _MISSING) & (after != _MISSING)
    return bool(2 * (before != after)[known].sum() > known.sum())
