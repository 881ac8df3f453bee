"""How many rows each stratum has, and what missing values cost it.

A row without a value that the model needs is left out. This module finds those rows, counts them by
stratum, and writes the notes on what was lost and on what was imputed instead.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.arrays import Bools, Floats, Ints
from engine.columns.levels import levels_of
from engine.data.study import NO_STRATUM, Study
from engine.data.weights import kish_sizes
from engine.errors import InputError
from engine.notes import (
    BareCount,
    Column,
    Count,
    Joined,
    Listing,
    Note,
    Part,
    Phrase,
    Stratum,
    sentences,
)
from engine.prose import counted, listing

SMALL_STRATUM = 30  # rows
MOSTLY_IMPUTED = 0.5  # the share of a covariate's values in a stratum
MOST_COLUMNS_NAMED = 5  # in a list of those with missing values
UNEVEN_LOSS_LEVEL = 0.005  # the p-value under which the strata are taken to lose rows differently
STRATUM_LOST = "stratum lost"  # the topic of the note on a stratum that has no usable row


def usable_rows(needed: pd.DataFrame, covariates: pd.DataFrame) -> Bools:
    """Mark the rows that have a value in every one of the `needed` columns.

    Raises an `InputError` if there is none, or if one of the `covariates` has no value in them.
    """
    if len(needed) == 0:
        raise InputError("The table has no rows. Load one with at least a few rows of data.")
    usable = needed.notna().all(axis=1).to_numpy()

    recorded = covariates.notna().to_numpy()
    if usable.any():
        recorded = recorded[usable]
    has_values = recorded.any(axis=0)
    if not has_values.all():
        raise InputError(
            f"The covariate {listing(covariates.columns[~has_values])} is missing in every row "
            "that could be used, so it can be neither fitted nor imputed. Leave it out."
        )
    if not usable.any():
        raise InputError(
            f"No rows are left: each of the {len(needed):,} has a missing value "
            f"({_missing_by_column(needed.isna())}). Leave out the columns that are most often "
            "missing."
        )
    return usable


def count_rows(row_strata: pd.Series, usable: Bools) -> pd.DataFrame:
    """The rows offered, used and lost in each stratum. Those without a stratum come last."""
    codes, labels = levels_of(row_strata)
    if (codes < 0).any():
        codes = np.where(codes < 0, len(labels), codes)
        labels = [*labels, NO_STRATUM]
    rows = np.bincount(codes)
    used = np.bincount(codes[usable], minlength=len(labels))
    index = pd.Index(labels, name="stratum", dtype=object)
    return pd.DataFrame({"rows": rows, "used": used, "lost": rows - used}, index)


def add_counts(study: Study) -> None:
    """Add columns to `study.counts`, as far as they apply to this study.

    They are the events, the patients if events recur, the rows with an imputed value, and the
    effective sample size.
    """
    recorded = study.recorded
    counts = study.counts

    def add(name: str, by_stratum: np.ndarray) -> None:
        counts[name] = pd.Series(by_stratum, study.strata).reindex(counts.index, fill_value=0)

    events = study.family.events(recorded.response)
    if events is not None:
        add("events", np.bincount(recorded.stratum, events).astype(int))
    if recorded.response.patient is not None:
        first_rows = recorded.response.first_rows(recorded.stratum)
        add("patients", np.bincount(recorded.stratum, first_rows).astype(int))
    if study.gaps:
        has_gap = np.isnan(recorded.unweighted.x).any(axis=1)
        add("imputed", np.bincount(recorded.stratum, has_gap).astype(int))
    if recorded.response.weight is not None:
        add("effective", kish_sizes(recorded.response.weight, recorded.stratum))


def about_crossing(columns: Sequence[str], counts: pd.DataFrame) -> list[Note]:
    """A note on the number and size of the strata, if they are combinations of several columns."""
    if len(columns) < 2:
        return []
    sizes = counts["used"][counts["used"] > 0]
    crossed = Phrase(
        "{columns} are crossed: each combination is a stratum, which makes {strata:,}. The "
        "smallest has {rows}.",
        columns=Listing(map(Column, columns)),
        strata=len(sizes),
        rows=Count(int(sizes.min())),
    )
    small = int((sizes < SMALL_STRATUM).sum())
    on_small_strata = None
    if small:
        on_small_strata = (
            f"{counted(small, 'stratum has', 'strata have')} under {SMALL_STRATUM} rows, where "
            "only a vast difference could be confirmed."
        )
    advice = "To ask about one of these columns, choose it alone."
    return [Note(sentences(crossed, on_small_strata, advice))]


def about_lost_rows(
    needed: pd.DataFrame, row_strata: pd.Series, counts: pd.DataFrame
) -> list[Note]:
    """A note on the rows left out for a missing value, and one on each stratum that lost all."""
    lost = int(counts["lost"].sum())
    if not lost:
        return []
    offered = len(needed)
    missing = needed.isna()
    summary = Phrase(
        "{lost:,} of {rows} ({share}) are left out for a missing value: {columns}.",
        lost=lost,
        rows=Count(offered),
        share=f"{lost / offered:.1%}" if lost >= offered / 1000 else "under 0.1%",
        columns=_missing_by_column(missing, told=lost),
    )
    notes = [Note(summary)]

    for label in counts.index[counts["used"] == 0].drop(NO_STRATUM, errors="ignore"):
        missing_there = missing[(row_strata == label).to_numpy()]
        text = Phrase(
            "The stratum “{stratum}” is left out: each of its {rows} has a missing value "
            "({columns}). Leave out that column to keep it, or impute it if it is a covariate.",
            stratum=Stratum(label),
            rows=Count(len(missing_there)),
            columns=_missing_by_column(missing_there),
        )
        brief = "Missing values remove at least one whole stratum."
        notes.append(Note(text, brief=brief, topic=STRATUM_LOST))
    return notes


def about_uneven_loss(outcome: pd.Series, row_strata: pd.Series, usable: Bools) -> list[Note]:
    """A caveat if the loss of rows depends on the outcome, and more so in some strata.

    Losing rows by their outcome biases an effect, so doing it in only some strata makes the effects
    differ. In each stratum, being lost is regressed on the outcome's rank. Cochran's Q then tests
    whether those slopes are equal.
    """
    stratum, labels = levels_of(row_strata)
    known = outcome.notna().to_numpy() & (stratum >= 0)
    if usable[known].all() or len(labels) < 2:
        return []

    outcome_codes, _ = levels_of(outcome)
    lost = (~usable[known]).astype(float)
    slope, weight = _slopes_of_loss(outcome_codes[known], lost, stratum[known])
    mean_slope = weight @ slope / max(weight.sum(), 1e-300)
    terms_of_q = weight * (slope - mean_slope) ** 2
    if len(terms_of_q) < 2 or chdtrc(len(terms_of_q) - 1, terms_of_q.sum()) >= UNEVEN_LOSS_LEVEL:
        return []

    clearest = int((weight * slope**2).idxmax())
    brief = Phrase(
        "In “{stratum}”, rows are lost according to their outcome, which can fake a difference.",
        stratum=Stratum(labels[clearest]),
    )
    advice = "Impute the gaps, or leave out the column that has them."
    return [Note(sentences(brief, advice), brief=brief)]


def _slopes_of_loss(outcome: Ints, lost: Floats, stratum: Ints) -> tuple[pd.Series, pd.Series]:
    """The slope of `lost` on the outcome's rank, and its precision, where the outcome varies."""
    rank = pd.Series(outcome).groupby(stratum).rank(pct=True)
    table = pd.DataFrame({"rank": rank, "lost": lost})
    by_stratum = table.groupby(stratum)
    centred = table - by_stratum.transform("mean")
    variance = by_stratum.var()
    score = (centred["rank"] * centred["lost"]).groupby(stratum).sum()
    information = variance["rank"] * by_stratum.size()
    # A stratum that loses next to nothing must not seem to be known exactly.
    noise = variance["lost"].clip(lower=table["lost"].var() / 4)
    slope = (score / information).dropna()
    precision = (information / noise)[information > 0]
    return slope, precision


def about_imputation(study: Study) -> list[Note]:
    """Notes on how much was imputed, and on covariates that a stratum seldom or never recorded."""
    if not study.gaps:
        return []
    once = study.response.once
    gaps = pd.DataFrame({name: missing[once] for name, missing in study.gaps.items()})
    summary = Phrase(
        "{imputed} of the {rows} used have a gap that is imputed: {columns}. That is sound if "
        "what is known of a patient explains why a value is missing.",
        imputed=BareCount(int(gaps.any(axis=1).sum())),
        rows=Count(study.n),
        columns=_missing_by_column(gaps),
    )
    notes = [Note(summary)]

    shares = gaps.groupby(study.stratum[once]).mean()  # strata × covariates
    for name, share in shares.items():
        never_recorded = [Stratum(study.strata[k]) for k in np.flatnonzero(share == 1)]
        if never_recorded:
            text = Phrase(
                "“{column}” was never recorded in {strata}, so there is no information on its "
                "effect there. To allow for it, its relations are borrowed from the rest.",
                column=Column(str(name)),
                strata=Listing(never_recorded, 3),
            )
            notes.append(Note(text))

    mostly_imputed = ((shares > MOSTLY_IMPUTED) & (shares < 1)).any()
    if mostly_imputed.any():
        text = Phrase(
            "Over half the values of {columns} are imputed{where}, so the estimates lean on the "
            "imputation.",
            columns=Listing(map(Column, shares.columns[mostly_imputed]), 3),
            where=" in some strata" if len(study.strata) > 1 else "",
        )
        notes.append(Note(text, brief=text))
    return notes


def _missing_by_column(missing: pd.DataFrame, told: int = 0) -> Part:
    """Count a mask of missing values by column, the worst first: “bmi” in 40 and “age” in 2.

    `told` is a count that the sentence gives exactly, and that it would be idle to withhold.
    """
    totals = missing.sum().sort_values(ascending=False, kind="stable")
    parts: list[Part | str] = []
    for name, rows in totals[totals > 0].items():
        count = f"{rows:,}" if rows == told else BareCount(rows)
        parts.append(Phrase("“{column}” in {rows}", column=Column(str(name)), rows=count))
    if len(parts) > MOST_COLUMNS_NAMED:
        named = MOST_COLUMNS_NAMED - 1
        parts[named:] = [f"{len(parts) - named} more columns"]
    return Joined(parts)
