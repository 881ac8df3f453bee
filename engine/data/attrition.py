"""The rows that each stratum has, and what missing values and crossing leave of them."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.arrays import Bools
from engine.columns.levels import levels_of
from engine.data.study import NO_STRATUM, Study
from engine.data.weights import effective_sizes
from engine.errors import Caveat, DataWarning, InputError
from engine.prose import counted, joined, listing

SMALL_STRATUM = 30  # rows
MOSTLY_IMPUTED = 0.5


def _missing_by_column(frame: pd.DataFrame) -> str:
    missing = frame.isna().sum().sort_values(ascending=False, kind="stable")
    parts = [f"“{name}” in {count:,}" for name, count in missing.items() if count]
    return joined(parts if len(parts) <= 5 else [*parts[:4], f"{len(parts) - 4} more columns"])


def usable_rows(needed: pd.DataFrame, covariates: pd.DataFrame) -> Bools:
    """The rows that have all that is needed."""
    if len(needed) == 0:
        raise InputError("The table has no rows. Load one with at least a few rows of data.")
    usable = needed.notna().all(axis=1).to_numpy()
    present = covariates.notna().to_numpy()[usable if usable.any() else slice(None)].any(axis=0)
    if not present.all():
        raise InputError(
            f"The covariate {listing(covariates.columns[~present])} is missing in every row that "
            "could be used, so it can be neither fitted nor imputed. Leave it out."
        )
    if not usable.any():
        raise InputError(
            f"No rows are left: each of the {len(needed):,} has a missing value "
            f"({_missing_by_column(needed)}). Leave out the columns that are most often missing."
        )
    return usable


def count_rows(row_strata: pd.Series, complete: Bools) -> pd.DataFrame:
    codes, labels = levels_of(row_strata)
    if (codes < 0).any():
        codes, labels = np.where(codes < 0, len(labels), codes), [*labels, NO_STRATUM]
    rows, used = np.bincount(codes), np.bincount(codes[complete], minlength=len(labels))
    index = pd.Index(labels, name="stratum", dtype=object)
    return pd.DataFrame({"rows": rows, "used": used, "lost": rows - used}, index)


def add_counts(study: Study) -> None:
    """Give `counts` the events, the rows with an imputed value, and the effective sample size."""
    recorded, counts = study.recorded, study.counts
    by_row = {"events": study.family.events(recorded.response)}
    by_row["imputed"] = np.isnan(recorded.x).max(axis=1).astype(float) if study.gaps else None
    found = {
        k: np.bincount(recorded.stratum, v).astype(int) for k, v in by_row.items() if v is not None
    }
    if (weight := recorded.response.weight) is not None:
        found["effective"] = effective_sizes(weight, recorded.stratum)
    for name, values in found.items():
        counts[name] = pd.Series(values, study.strata).reindex(counts.index, fill_value=0)


def gap_notes(study: Study) -> list[str]:
    if not study.gaps:
        return []
    once = study.response.once
    gaps = pd.DataFrame({name: missing[once] for name, missing in study.gaps.items()})
    notes: list[str] = [
        f"{gaps.any(axis=1).sum():,} of the {study.n:,} rows used have a gap that is imputed: "
        f"{_missing_by_column(gaps.mask(gaps))}. That is sound if what is known of a patient "
        "explains why a value is missing."
    ]
    shares = gaps.groupby(study.stratum[once]).mean()
    for name, share in shares.items():
        if never := [study.strata[k] for k in np.flatnonzero(share == 1)]:
            notes.append(
                f"“{name}” was never recorded in {listing(never, 3)}, so there is no information "
                "on its effect there. To allow for it, its relations are borrowed from the rest."
            )
    if mostly := list(shares.columns[((shares > MOSTLY_IMPUTED) & (shares < 1)).any()]):
        where = " in some strata" * (len(study.strata) > 1)
        notes.append(
            Caveat(
                f"Over half the values of {listing(mostly, 3)} are imputed{where}, so the "
                "estimates lean on the imputation."
            )
        )
    return notes


def uneven_loss(outcome: pd.Series, row_strata: pd.Series, usable: Bools) -> list[str]:
    """Losing rows by their outcome changes effects, and doing so in some strata makes them differ.

    In each stratum the lost rows' mean rank is set against the others', and Cochran's Q compares.
    """
    stratum, labels = levels_of(row_strata)
    known = outcome.notna().to_numpy() & (stratum >= 0)
    if usable[known].all() or len(labels) < 2:
        return []
    rank = pd.Series(levels_of(outcome)[0][known]).groupby(stratum[known]).rank(pct=True)
    table = pd.DataFrame({"rank": rank, "lost": 1.0 * ~usable[known]})
    by_stratum = table.groupby(stratum[known])
    centred = table - by_stratum.transform("mean")
    spread = by_stratum.var()
    score = (centred["rank"] * centred["lost"]).groupby(stratum[known]).sum()
    information = spread["rank"] * by_stratum.size()
    # A stratum that loses next to nothing must not seem to be known exactly.
    noise = spread["lost"].clip(lower=table["lost"].var() / 4)
    slope, weight = (score / information).dropna(), (information / noise)[information > 0]
    misfit = weight * (slope - weight @ slope / max(weight.sum(), 1e-300)) ** 2
    if len(misfit) < 2 or chdtrc(len(misfit) - 1, misfit.sum()) >= 0.005:
        return []
    where = labels[int((weight * slope**2).idxmax())]
    brief = f"In “{where}”, rows are lost according to their outcome, which can fake a difference."
    return [Caveat(f"{brief} Impute the gaps, or leave out the column that has them.", brief)]


def loss_notes(frame: pd.DataFrame, row_strata: pd.Series, counts: pd.DataFrame) -> list[str]:
    lost = int(counts["lost"].sum())
    if not lost:
        return []
    share = f"{lost / len(frame):.1%}" if lost >= len(frame) / 1000 else "under 0.1%"
    notes = [
        f"{lost:,} of {len(frame):,} rows ({share}) are left out for a missing "
        f"value: {_missing_by_column(frame)}."
    ]
    for label in counts.index[counts["used"] == 0].drop(NO_STRATUM, errors="ignore"):
        rows = frame[(row_strata == label).to_numpy()]
        notes.append(
            Caveat(
                f"The stratum “{label}” is left out: each of its {counted(len(rows), 'row')} has a "
                f"missing value ({_missing_by_column(rows)}). Leave out that column to keep it, or "
                "impute it if it is a covariate.",
                "Missing values remove at least one whole stratum.",
            )
        )
        warnings.warn(notes[-1], DataWarning, stacklevel=3)
    return notes


def crossing_notes(columns: Sequence[str], counts: pd.DataFrame) -> list[str]:
    if len(columns) < 2:
        return []
    sizes = counts["used"][counts["used"] > 0]
    note = (
        f"{listing(columns)} are crossed: each combination is a stratum, which makes "
        f"{len(sizes):,}. The smallest has {counted(int(sizes.min()), 'row')}."
    )
    if small := int((sizes < SMALL_STRATUM).sum()):
        note += (
            f" {counted(small, 'stratum has', 'strata have')} under {SMALL_STRATUM} rows, where "
            "only a vast difference could be confirmed."
        )
    return [f"{note} To ask about one of these columns, choose it alone."]
