"""A comparison of methods in sentences and tables."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from engine.inference.performance import Jackknifed, loss_name
from engine.methods.catalog import METHODS, VARIANTS
from engine.prose import counted, joined, short_list
from engine.questions.strata.comparison import Comparison


def _titles(names: list[str]) -> str:
    return joined([VARIANTS[name].title for name in names])


def agreement(comparison: Comparison) -> str:
    """Where the methods that can find a difference agree."""
    study = comparison.study
    fits = [fit for fit in comparison.fits.values() if METHODS[fit.method].can_differ]
    if len(fits) < 2:
        return "Fewer than two of these methods look for differences."
    votes = sum(fit.selected.any(axis=1).to_numpy().astype(int) for fit in fits)
    by_covariate = pd.Series(votes).groupby([t.covariate for t in study.terms], sort=False).max()

    def named(which: pd.Series) -> str:
        return short_list([str(name) for name in by_covariate.index[which]])

    every, some = named(by_covariate == len(fits)), named(by_covariate.between(1, len(fits) - 1))
    those = f"the {len(fits)} methods that look for differences"
    if not every and not some:
        return f"None of {those} selects one."
    if not every:
        return f"No difference is selected by all of {those}; only some select one for {some}."
    rest = f"; only some do for {some}" if some else ""
    return f"All of {those} select one for {every}{rest}."


def prediction(comparison: Comparison) -> str:
    """Whether any method predicts clearly better."""
    gaps = comparison.shortfalls()
    best = min(gaps, key=lambda name: gaps[name][0])
    worse = [name for name, (_, low, _) in gaps.items() if low > 1e-9]
    close = [name for name in gaps if name != best and name not in worse]
    if not worse:
        return "None predicts clearly better than the others." if close else ""
    sentence = f"{_titles([best])} predicts clearly better than {_titles(worse)}"
    return f"{sentence}, but not than {_titles(close)}." if close else f"{sentence}."


def agreement_note(comparison: Comparison) -> str:
    note = "Methods that share the data share its noise too, so agreement is not confirmation."
    if comparison.study.focus is None:
        return note
    return (
        f"{note} With a focus no effect is dropped, so M1, M2 and the dirty and group models, "
        "which differ in how they drop effects, are one method here."
    )


def method_note(comparison: Comparison) -> str:
    study, scored = comparison.study, min(e.scored for e in comparison.entries.values())
    note = (
        f"Each row is predicted by a model that was tuned and fitted without it ({comparison.folds}"
        f" shared folds). A lower {loss_name(study)} is better. Brackets hold 95% intervals."
    )
    if scored < study.n:
        rows = counted(study.n - scored, "row")
        note += (
            f" {rows} could not be predicted, because the rest of their stratum says too little."
        )
    if study.imputations:
        note += " Imputed values drew on the outcome, which flatters all methods a little."
    return note


def _with_interval(value: Jackknifed) -> str:
    low, high = value.interval()
    if np.isnan(value.estimate):
        return "n/a"
    digits = int(np.clip(3 - np.floor(np.log10(max(abs(value.estimate), 1e-9))), 0, 3))
    span = "" if np.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})"
    return f"{value.estimate:.{digits}f}{span}"


def _heading(measure: str) -> str:
    return measure[0].upper() + measure[1:]


def overview_table(comparison: Comparison) -> pd.DataFrame:
    rows = {
        VARIANTS[name].title: {
            "Differences": int(entry.fit.selected.sum(axis=None)),
            "Parameters (df)": entry.fit.df,
            "BIC": "n/a" if entry.fit.bic is None else f"{entry.fit.bic:,.1f}",
            "Seconds": f"{entry.seconds:.2f}",
            **{_heading(measure): _with_interval(v) for measure, v in entry.overall.items()},
        }
        for name, entry in comparison.entries.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Method")


def stratum_table(comparison: Comparison, measure: str) -> pd.DataFrame:
    columns = {
        VARIANTS[name].title: {
            str(stratum): _with_interval(scores[measure])
            for stratum, scores in entry.by_stratum.items()
        }
        for name, entry in comparison.entries.items()
    }
    return pd.DataFrame(columns).rename_axis("Stratum")


def differences_table(comparison: Comparison) -> pd.DataFrame:
    found = comparison.differences
    labels: dict[Hashable, str] = {term.name: term.label for term in comparison.study.terms}
    table = pd.DataFrame(
        {
            "Covariate": [labels[term] for term, _ in found.index],
            "Stratum": [str(stratum) for _, stratum in found.index],
        }
    )
    for name in found:
        table[VARIANTS[name].title] = np.where(found[name], "selected", "")
    return table
