"""Rows that belong together: the clusters that a user names, and those that a table betrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.levels import levels_of
from engine.columns.names import names_follow_up, names_patient, names_role
from engine.errors import Caveat, InputError
from engine.families.roles import Roles
from engine.prose import counted, joined

FEW_CLUSTERS = 30
FEWEST_VALUES, MOST_ROWS_EACH = 20, 60  # of a column that may name patients
MOST_COLUMNS, MOST_ROWS = 40, 50_000  # that are looked at


class Repeats(Caveat):
    """`columns` are those that may name the cluster, the likeliest first."""

    columns: tuple[str, ...] = ()


def clusters(column: pd.Series, sets: Ints, stratum: Ints, notes: list[str]) -> Ints:
    """Each row's cluster."""
    (codes, labels), name = levels_of(column), column.name
    if (pd.Series(codes).groupby(sets).nunique() > 1).any():
        raise InputError(
            f"A matched set spans several clusters of “{name}”. Choose a cluster that all members "
            "of a set share, or none: matched sets are already kept together."
        )
    inside = pd.Series(codes).groupby(stratum).nunique()
    if inside.max() < 2:
        raise InputError(
            f"No stratum has more than one value of “{name}”, so a stratum cannot be told from its "
            "cluster. Choose the column that names each patient or family, or no cluster."
        )
    if len(labels) < FEW_CLUSTERS or inside.median() < FEW_CLUSTERS / 6:
        notes.append(
            Caveat(
                f"“{name}” makes {counted(len(labels), 'cluster')}, and the stratum with fewest "
                f"has {inside.min():,}. It is clusters, not rows, that count as evidence: "
                "intervals are rough, and only a large difference could be confirmed.",
                f"There are few clusters of {name}, so the intervals are rough and the tests weak.",
            )
        )
    return codes


def _likeness(codes: Ints, values: Floats) -> float:
    """The share of a column's variance that lies between neighbouring codes. A patient's rows are
    alike and the next patient's are not, whereas what depends on a measurement changes smoothly."""
    known = np.isfinite(values) & (codes >= 0)
    codes, values = codes[known], values[known]
    sizes = np.bincount(codes)
    if (sizes > 1).sum() < FEWEST_VALUES or not values.std():
        return 0.0
    means = np.bincount(codes, values) / sizes.clip(1)
    within = ((values - means[codes]) ** 2).sum() / (len(codes) - (sizes > 0).sum())
    means, sizes = means[sizes > 0], sizes[sizes > 0]
    if len(np.flatnonzero(np.diff(means))) < len(means) / 8:  # bands of the codes
        return 0.0
    between = (np.diff(means) ** 2).mean() / 2 - within * (1 / sizes).mean()
    share = min(between / values.var(), 1 - within / values.var())
    # Less its noise, which is larger for a rare yes than for ranks, whose kurtosis is 1.8.
    kurtosis = max(np.mean((values - values.mean()) ** 4) / values.var() ** 2, 1.8)
    return float(share - 3 * np.sqrt((kurtosis + 1) / 2.8 / (sizes > 1).sum()))


def _is_regular(sizes: Ints) -> bool:
    """Visits come in like numbers, where the counts of a measurement's values scatter widely."""
    return bool(sizes.mean() >= 1.8 and sizes.var() < 0.25 * sizes.mean())


def suspects(table: pd.DataFrame, taken: Sequence[str]) -> list[str]:
    """The columns whose equal values seem to mark rows of one patient, the likeliest first."""
    frame = dict[str, pd.Series]()
    for name, column in (table.iloc[:MOST_ROWS] if len(table) > MOST_ROWS else table).items():
        frame.setdefault(str(name), column)
    named = [name for name in frame if names_patient(name)]
    coded = {name: _codes(frame[name]) for name in dict.fromkeys([*named, *frame][:MOST_COLUMNS])}
    ranks = {name: np.where(codes < 0, np.nan, codes) for name, codes in coded.items()}
    # Where each row has its own patient's number, only families are left, and chance is likelier.
    found, enough = {}, 0.3 if any(frame[name].is_unique for name in named) else 0.15
    for name, codes in coded.items():
        sizes = np.bincount(codes[codes >= 0])
        if name in taken or names_follow_up(name) or names_role(name):
            continue
        if len(sizes) <= 10 or sizes.max() < 2:
            continue
        alike = 0.0
        if len(sizes) >= FEWEST_VALUES and 1.2 <= sizes.mean() <= MOST_ROWS_EACH:
            alike = max((_likeness(codes, ranks[n]) for n in coded if n != name), default=0)
            alike = max(alike, _is_regular(sizes) and len(sizes) >= 2 * FEWEST_VALUES)
        if name in named or alike > enough:
            decimal = frame[name].dtype.kind == "f" and (frame[name].dropna() % 1 != 0).any()
            found[name] = (name not in named, not _is_regular(sizes), decimal, -len(sizes))
    return sorted(found, key=found.__getitem__)


def _codes(column: pd.Series) -> Ints:
    try:
        return pd.factorize(column.values, sort=True)[0]  # of a Series, it would build an index
    except TypeError:  # values that cannot be compared, or hashed
        return pd.factorize(column.astype(str), sort=True)[0]


def notes(table: pd.DataFrame, used: Bools, taken: Sequence[str], roles: Roles) -> list[str]:
    """A caveat if rows look repeated, unless matched sets allow for that."""
    frame = table if used.all() else table.iloc[np.flatnonzero(used)[:MOST_ROWS]]
    if not (names := suspects(frame, taken)):
        return []
    columns = {str(name): column for name, column in frame.items()}
    if roles.matched_set:
        sets = columns[roles.matched_set]
        names = [n for n in names if names_patient(n) and _spans(columns[n], sets)]
    if not names:
        return []
    shown = [n for n in names if names_patient(n)] or names[:1]
    counts = [
        f"“{n}” has {columns[n].nunique():,} values in {columns[n].count():,} rows" for n in shown
    ]
    note = Repeats(
        f"{joined(counts)}. If rows with the same value are of one patient or family, name that "
        "column as the cluster. Otherwise they are taken to be independent.",
        f"Rows seem to be repeated for each {shown[0]}, and no cluster is named. That makes the "
        "p-values too small and the intervals too narrow.",
    )
    note.columns = tuple(names)
    return [note]


def suspected(table: pd.DataFrame, found: Sequence[str], rows: Ints) -> Ints | None:
    """Each row's patient, by the likeliest column that a note names. A gap is a patient apart."""
    note = next((note for note in found if isinstance(note, Repeats)), None)
    if note is None:
        return None
    codes = _codes(table.iloc[rows, list(map(str, table)).index(note.columns[0])])
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def _spans(column: pd.Series, sets: pd.Series) -> bool:
    return bool((sets.groupby(column.to_numpy()).nunique() > 1).any())
