"""A comparison of methods in sentences and tables."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from engine.inference.performance import Jackknifed, loss_name
from engine.methods.catalog import METHODS, VARIANTS
from engine.prose import capitalised, counted, joined, short_list
from engine.questions.strata.comparison import Comparison


def agreement(comparison: Comparison) -> str:
    """Where the methods that can find a difference agree."""
    fits = [fit for fit in comparison.fits.values() if METHODS[fit.method].can_differ]
    if len(fits) < 2:
        return "Fewer than two of these methods look for differences."
    votes_by_term = np.sum([fit.selected.any(axis=1) for fit in fits], axis=0)
    votes: dict[str, int] = {}
    for term, term_votes in zip(comparison.study.terms, votes_by_term, strict=True):
        votes[term.covariate] = max(votes.get(term.covariate, 0), term_votes)
    by_all = short_list([name for name in votes if votes[name] == len(fits)])
    by_some = short_list([name for name in votes if 0 < votes[name] < len(fits)])

    methods = f"the {len(fits)} methods that look for differences"
    if by_all and by_some:
        return f"All of {methods} select one for {by_all}; only some do for {by_some}."
    if by_all:
        return f"All of {methods} select one for {by_all}."
    if by_some:
        return f"No difference is selected by all of {methods}; only some select one for {by_some}."
    return f"None of {methods} selects one."


def prediction(comparison: Comparison) -> str:
    """Whether any method predicts clearly better. It is empty for a single method."""
    shortfalls = comparison.shortfalls()
    if len(shortfalls) == 1:
        return ""
    best = min(shortfalls, key=lambda name: shortfalls[name][0])
    worse = [name for name, (_, low, _) in shortfalls.items() if low > 1e-9]
    if not worse:
        return "None predicts clearly better than the others."
    sentence = f"{_titles([best])} predicts clearly better than {_titles(worse)}"
    if close := [name for name in shortfalls if name != best and name not in worse]:
        sentence += f", but not than {_titles(close)}"
    return f"{sentence}."


def agreement_note(comparison: Comparison) -> str:
    """Why agreement between methods proves little."""
    note = "Methods that share the data share its noise too, so agreement is not confirmation."
    if comparison.study.focus is not None:
        note += (
            " With a focus no effect is dropped, so M1, M2 and the dirty and group models, which "
            "differ in how they drop effects, are one method here."
        )
    return note


def method_note(comparison: Comparison) -> str:
    """How the predictions were made and judged."""
    study = comparison.study
    note = (
        "Each row is predicted by a model that was tuned and fitted without it "
        f"({comparison.folds} shared folds). A lower {loss_name(study)} is better. Brackets hold "
        "95% intervals."
    )
    scored = min(entry.scored for entry in comparison.entries.values())
    if scored < study.n:
        rows = counted(study.n - scored, "row")
        note += (
            f" {rows} could not be predicted, because the rest of their stratum says too little."
        )
    if study.imputations:
        note += " Imputed values drew on the outcome, which flatters all methods a little."
    return note


def overview_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each method: the size of its model, its time, and how well it predicts."""
    rows = {}
    for name, entry in comparison.entries.items():
        row = {
            "Differences": int(entry.fit.selected.sum(axis=None)),
            "Parameters (df)": entry.fit.df,
            "BIC": "n/a" if entry.fit.bic is None else f"{entry.fit.bic:,.1f}",
            "Seconds": f"{entry.seconds:.2f}",
        }
        for measure, score in entry.overall.items():
            row[capitalised(measure)] = _with_interval(score)
        rows[VARIANTS[name].title] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Method")


def stratum_table(comparison: Comparison, measure: str) -> pd.DataFrame:
    """One measure of prediction, with a row for each stratum and a column for each method."""
    columns = {}
    for name, entry in comparison.entries.items():
        columns[VARIANTS[name].title] = {
            str(stratum): _with_interval(scores[measure])
            for stratum, scores in entry.by_stratum.items()
        }
    return pd.DataFrame(columns).rename_axis("Stratum")


def differences_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each cell that any method selected, with a column for each method."""
    selected = comparison.differences
    labels: dict[Hashable, str] = {term.name: term.label for term in comparison.study.terms}
    table = pd.DataFrame(
        {
            "Covariate": [labels[term] for term, _ in selected.index],
            "Stratum": [str(stratum) for _, stratum in selected.index],
        }
    )
    for name in selected:
        table[VARIANTS[name].title] = np.where(selected[name], "selected", "")
    return table


def _titles(names: list[str]) -> str:
    return joined([VARIANTS[name].title for name in names])


def _with_interval(score: Jackknifed) -> str:
    """To four significant digits, but with at most three decimals."""
    if np.isnan(score.estimate):
        return "n/a"
    magnitude = np.floor(np.log10(max(abs(score.estimate), 1e-9)))
    decimals = int(np.clip(3 - magnitude, 0, 3))
    text = f"{score.estimate:.{decimals}f}"
    low, high = score.interval()
    if np.isnan(low):
        return text
    return f"{text} ({low:.{decimals}f} to {high:.{decimals}f})"
