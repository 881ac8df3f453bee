"""Rows that belong together: the clusters that a user names, and those that go unnamed.

Taking one patient's rows as independent makes p-values too small. So when no cluster is named, the
table is searched for a column that identifies patients. It may be recognised by its name, by having
nearly the same number of rows for each value (as visits do), or because rows that share its value
are alike in another column. Equal dates or measurements, and a trial's centres, are no patients.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.design_names import names_centre
from engine.columns.levels import levels_of
from engine.columns.names import names_birth, names_follow_up, names_patient, names_role
from engine.data.nesting import about_restart, find_restart
from engine.errors import InputError
from engine.families.roles import Roles
from engine.notes import BareCount, Column, Count, Joined, Note, Phrase, Remedy
from engine.prose import counted

FEW_CLUSTERS = 30  # in the study
FEW_CLUSTERS_IN_A_STRATUM = 5  # in the median one

# How much of a table is searched.
MOST_COLUMNS = 40
MOST_ROWS = 50_000

# A column with no more values than this is a category, whatever its name.
MOST_CATEGORIES = 10
# To be recognised by its values, a column needs this many of them, with so many rows each.
FEWEST_VALUES = 20
FEWEST_ROWS_EACH = 1.2
MOST_ROWS_EACH = 60
# The correlation within clusters that gives them away. Where each row has its own patient's number,
# only families are left to find, and a chance finding is likelier.
CLEAR_CORRELATION = 0.15
CLEAR_CORRELATION_IN_FAMILIES = 0.3
UNIFORM_KURTOSIS = 1.8  # and so that of ranks
# A measurement marks a patient only if most rows share theirs, and no formula gives it.
LEAST_SHARE_REPEATED = 0.75
UNEXPLAINED_BY_FORMULA = 0.01  # of its variance
WRITTEN_DATE = r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}"


def code_clusters(column: pd.Series, sets: Ints, stratum: Ints, notes: list[Note]) -> Ints:
    """Check the column that the user named as the cluster, and number each row's cluster.

    `sets` are the rows' matched sets, none of which may span clusters. `notes` gains a caveat if
    the clusters are few.
    """
    name = str(column.name)
    codes, labels = levels_of(column)
    if (pd.Series(codes).groupby(sets).nunique() > 1).any():
        raise InputError(
            f"A matched set spans several clusters of “{name}”. Choose a cluster that all members "
            "of a set share, or none: matched sets are already kept together."
        )
    by_stratum = pd.Series(codes).groupby(stratum).nunique()
    if by_stratum.max() < 2:
        raise InputError(
            f"No stratum has more than one value of “{name}”, so a stratum cannot be told from its "
            "cluster. Choose the column that names each patient or family, or no cluster."
        )
    if len(labels) < FEW_CLUSTERS or by_stratum.median() < FEW_CLUSTERS_IN_A_STRATUM:
        text = Phrase(
            "“{column}” makes {clusters}, and the stratum with fewest has {fewest}. It is "
            "clusters, not rows, that count as evidence: intervals are rough, and only a large "
            "difference could be confirmed.",
            column=Column(name),
            clusters=counted(len(labels), "cluster"),
            fewest=BareCount(int(by_stratum.min())),
        )
        brief = Phrase(
            "There are few clusters of {column}, so the intervals are rough and the tests weak.",
            column=Column(name),
        )
        notes.append(Note(text, brief=brief))
    return codes


def about_named_cluster(table: pd.DataFrame, name: str) -> Note | None:
    """A note if the numbers of the column that the user named as the cluster seem to restart."""
    restart = find_restart(table, name)
    if restart is None or not (restart.repeated or restart.witness):
        return None
    return about_restart(restart, table, is_named=True)


def suspected_clusters(
    table: pd.DataFrame,
    rows: Ints,
    taken: Sequence[str],
    compared: Sequence[str],
    roles: Roles,
    notes: list[Note],
) -> Ints | None:
    """Look for a cluster that the user did not name.

    Args:
        table: The whole table, with the columns that the study does not use.
        rows: The place in the table of each of the study's rows.
        taken: The columns whose role keeps them from being the cluster.
        compared: The focus, or else the covariates.
        roles: The study's roles. Matched sets already allow for what is repeated within them.
        notes: Gains a caveat if rows seem to be repeated.

    Returns:
        Each row's patient by the likeliest column, or None if the rows seem independent.
    """
    used: Bools = np.bincount(rows, minlength=len(table)) > 0
    frame = table if used.all() else table.iloc[np.flatnonzero(used)[:MOST_ROWS]]
    names = suspects(frame, taken)
    if not names:
        return None
    columns = {str(name): column for name, column in frame.items()}
    names = [name for name in names if not _is_centre_of_trial(name, compared, columns)]
    if roles.matched_set:
        sets = columns[roles.matched_set]
        names = [name for name in names if names_patient(name) and _spans(columns[name], sets)]
    if not names:
        return None

    def codes_of(name: str) -> Ints:
        return _ranked_codes(table.iloc[rows, list(map(str, table)).index(name)])

    codes = codes_of(names[0])
    restart = None if roles.matched_set else find_restart(frame, names[0])
    if restart is None:
        notes.append(_about_repeats(names, columns))
    elif restart.repeated or restart.witness is None:
        notes.append(about_restart(restart, table, is_named=False))
    else:  # each row is another patient after all
        return None
    if restart is not None and restart.witness is not None:
        crossed = (codes_of(restart.within) + 1) * (codes.max() + 1) + codes
        codes = np.where(codes < 0, -1, pd.factorize(crossed)[0])
    missing = codes < 0  # each such row is a patient apart
    return np.where(missing, codes.max() + np.cumsum(missing), codes)


def _is_centre_of_trial(
    name: str, compared: Sequence[str], columns: Mapping[str, pd.Series]
) -> bool:
    """Whether the column names centres, in most of which patients differ in all that is compared.

    Where whole centres were allocated, they are clusters.
    """
    if not names_centre(name):
        return False
    centre = _ranked_codes(columns[name])
    others = [columns[other] for other in compared if other != name]
    return all((other.groupby(centre).nunique() > 1).mean() > 0.5 for other in others)


def _spans(column: pd.Series, sets: pd.Series) -> bool:
    """Whether some value of the column occurs in more than one matched set."""
    return bool((sets.groupby(column.to_numpy()).nunique() > 1).any())


def _about_repeats(names: list[str], columns: Mapping[str, pd.Series]) -> Note:
    shown = [name for name in names if names_patient(name)] or names[:1]
    findings = [
        Phrase(
            "“{column}” has {values} in {rows}",
            column=Column(name),
            values=Count(columns[name].nunique(), "value"),
            rows=Count(int(columns[name].count())),
        )
        for name in shown
    ]
    text = Phrase(
        "{findings}. If rows with the same value are of one patient or family, name that column as "
        "the cluster. Otherwise they are taken to be independent.",
        findings=Joined(findings),
    )
    brief = Phrase(
        "Rows seem to be repeated for each {column}, and no cluster is named. That makes the "
        "p-values too small and the intervals too narrow.",
        column=Column(shown[0]),
    )
    return Note(text, brief=brief, remedies=(taking_together(names[0]),))


def taking_together(name: str) -> Remedy:
    """The remedy that names this column as the cluster."""
    label = Phrase("Take rows with the same {column} together", column=Column(name))
    return Remedy(label, roles={"cluster": name})


class _Plausibility(NamedTuple):
    """The order of the suspects: by each field in turn, the greatest first."""

    named_as_patient: bool
    regular: bool
    without_decimals: bool
    values: int


def suspects(table: pd.DataFrame, taken: Sequence[str]) -> list[str]:
    """The columns whose equal values seem to mark rows of one patient, the likeliest first.

    The `taken` columns are never suspected, though they can show another's rows to be alike.
    """
    if len(table) > MOST_ROWS:
        table = table.iloc[:MOST_ROWS]
    columns: dict[str, pd.Series] = {}
    for label, column in table.items():
        columns.setdefault(str(label), column)

    patient_names = [name for name in columns if names_patient(name)]
    searched = dict.fromkeys([*patient_names, *columns][:MOST_COLUMNS])
    coded = {name: _ranked_codes(columns[name]) for name in searched}
    ranks = {name: np.where(codes < 0, np.nan, codes) for name, codes in coded.items()}
    threshold = CLEAR_CORRELATION
    if any(columns[name].is_unique for name in patient_names):
        threshold = CLEAR_CORRELATION_IN_FAMILIES

    plausibility = {}
    for name, codes in coded.items():
        if name in taken or names_follow_up(name) or names_role(name):
            continue
        sizes = np.bincount(codes[codes >= 0])
        if len(sizes) <= MOST_CATEGORIES or sizes.max() < 2:
            continue
        other_ranks = [values for other, values in ranks.items() if other != name]
        if name in patient_names or (
            _values_mark_clusters(codes, sizes, other_ranks, threshold)
            and not _ties_by_chance(name, sizes, {other: columns[other] for other in searched})
        ):
            plausibility[name] = _Plausibility(
                named_as_patient=name in patient_names,
                regular=_is_regular(sizes),
                without_decimals=not _has_decimals(columns[name]),
                values=len(sizes),
            )
    return sorted(plausibility, key=plausibility.__getitem__, reverse=True)


def _ranked_codes(column: pd.Series) -> Ints:
    """The place of each row's value among the column's sorted values, or −1 if it is missing."""
    try:
        return pd.factorize(column.values, sort=True)[0]  # of a Series, it would build an index
    except TypeError:  # values that cannot be compared, or hashed
        return pd.factorize(column.astype(str), sort=True)[0]


def _has_decimals(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column.dropna() % 1 != 0).any())


def _ties_by_chance(name: str, sizes: Ints, columns: Mapping[str, pd.Series]) -> bool:
    """Whether the column is a date or a measurement that different patients happen to share."""
    column = columns[name]
    if _holds_dates(column):
        return not names_birth(name)
    if not _has_decimals(column) or _is_regular(sizes):
        return False
    if sizes[sizes > 1].sum() < LEAST_SHARE_REPEATED * sizes.sum():
        return True
    numbers = [
        values.to_numpy(float, na_value=np.nan)
        for other, values in columns.items()
        if other != name and values.dtype.kind in "iuf"
    ]
    return _is_derived(column.to_numpy(float, na_value=np.nan), numbers)


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "iufb":
        return False
    return bool(column.dropna().head(20).astype(str).str.fullmatch(WRITTEN_DATE).all())


def _is_derived(values: Floats, others: list[Floats]) -> bool:
    """Whether the values are a sum of the others, or a product of their powers, as a BMI is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        forms = [(values, others), (np.log(values), [np.log(other) for other in others])]
    for y, terms in forms:
        known = np.isfinite(y)
        complete = [term[known] for term in terms if np.isfinite(term[known]).all()]
        y = y[known]
        if not complete or len(y) < 5 * len(complete):
            continue
        x = np.column_stack([np.ones(len(y)), *complete])
        residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
        if residuals.var() < UNEXPLAINED_BY_FORMULA * y.var():
            return True
    return False


def _values_mark_clusters(
    codes: Ints, sizes: Ints, other_ranks: list[Floats], threshold: float
) -> bool:
    """Whether the rows that share a code look like one patient's. `sizes` counts those rows."""
    if len(sizes) < FEWEST_VALUES or not FEWEST_ROWS_EACH <= sizes.mean() <= MOST_ROWS_EACH:
        return False
    if len(sizes) >= 2 * FEWEST_VALUES and _is_regular(sizes):
        return True
    return any(_correlation_within(codes, values) > threshold for values in other_ranks)


def _is_regular(sizes: Ints) -> bool:
    """Whether the values have nearly equal numbers of rows, as patients have of visits.

    The counts of a measurement's values scatter at least as widely as Poisson counts do.
    """
    return bool(sizes.mean() >= 1.8 and sizes.var() < 0.25 * sizes.mean())


def _correlation_within(codes: Ints, values: Floats) -> float:
    """A lower bound for the intraclass correlation of `values` among the rows that share a code.

    Rows that share a measurement are alike too, but what depends on a measurement changes smoothly,
    whereas one patient tells nothing of the next. So the variance between groups is estimated from
    the differences between neighbouring codes, which a smooth trend hardly touches.
    """
    known = np.isfinite(values) & (codes >= 0)
    codes = codes[known]
    values = values[known]
    sizes = np.bincount(codes)
    repeated = (sizes > 1).sum()
    if repeated < FEWEST_VALUES or not values.std():
        return 0.0

    occurs = sizes > 0
    means = np.bincount(codes, values) / sizes.clip(1)
    within = ((values - means[codes]) ** 2).sum() / (len(codes) - occurs.sum())
    jumps = np.diff(means[occurs])
    if np.count_nonzero(jumps) < occurs.sum() / 8:  # the values are only bands of the codes
        return 0.0
    between = (jumps**2).mean() / 2 - within * (1 / sizes[occurs]).mean()
    total = values.var()
    correlation = min(between / total, 1 - within / total)

    # The estimate is noisier for a rare yes than for ranks.
    kurtosis = max(np.mean((values - values.mean()) ** 4) / total**2, UNIFORM_KURTOSIS)
    standard_error = np.sqrt((kurtosis + 1) / (UNIFORM_KURTOSIS + 1) / repeated)
    return float(correlation - 3 * standard_error)
