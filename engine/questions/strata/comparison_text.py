"""A comparison of methods in sentences and tables.

The conclusion has at most three sentences: where the methods agree, where they differ, and whether
allowing for differences predicts better than pooling. The yardsticks have no say in the first two,
since the pooled fit can select no difference and the separate fits select nearly all. With a focus
those two are about the focus alone.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from engine.data.study import Study
from engine.inference.performance import Jackknifed, loss_name
from engine.methods.catalog import METHODS, VARIANTS
from engine.prose import capitalised, counted, joined, short_list
from engine.questions.strata.comparison import ComparedMethod, Comparison
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.term_answer import stratum_names

MOST_CAMPS = 2  # sets of methods whose own selections a sentence spells out
MOST_STRATA = 3  # that a sentence names
VAST = 1e15  # a measure from here up is not written out in full
# Where these let an effect differ, it differs in every stratum, so they do not say where.
WITHOUT_PLACES = ("stepwise", "empirical_bayes", "group_lasso")
# The methods whose title does not fit into a sentence as "the title".
IN_A_SENTENCE = {
    "m1": "M1",
    "m2": "M2",
    "adaptive_m1": "adaptive M1",
    "relaxed_m1": "relaxed M1",
    "adaptive_m2": "adaptive M2",
    "pooled": "the pooled fit",
    "separate": "a separate fit in each stratum",
    "stepwise": "the stepwise model",
    "stepwise_fusion": "stepwise fusion",
    "empirical_bayes": "empirical Bayes",
}


def conclusion(comparison: Comparison) -> list[str]:
    """What a comparison shows, in at most three sentences. An unfinished one shows nothing."""
    if comparison.pending:
        missing = _named(comparison.pending)
        return [f"This comparison is unfinished, so it concludes nothing. It lacks {missing}."]
    if not comparison.entries:
        return ["None of the methods could be fitted, so there is nothing to compare."]
    if len(comparison.study.strata) == 1:
        return ["There is one stratum, so there are no differences to look for."]
    return [*_agreement(comparison), _prediction(comparison)]


def conclusion_note(comparison: Comparison, evidence: Evidence | None = None) -> str:
    """How the conclusion stands with the tests, if there is `evidence` from the same study."""
    study = comparison.study
    if comparison.pending or len(study.strata) == 1 or not comparison.selecting_methods():
        return ""
    selected = list(_selectors(comparison))
    if selected:
        sentences = ["Selected is not confirmed: methods that share the data share its noise."]
    else:
        sentences = ["Selecting no difference does not show that there is none."]
    if evidence is None:
        sentences.append("For whether an effect differs, go by the tests.")
    else:
        sentences.append(_what_the_tests_confirm(selected, evidence))
    return " ".join(sentences)


def failure_notes(comparison: Comparison) -> list[str]:
    """For each method that could not be fitted, why not."""
    return [
        f"{capitalised(_named([name]))} could not be fitted. {reason}"
        for name, reason in comparison.failures.items()
    ]


def asked_terms(study: Study) -> list[int]:
    """The terms that the question is about: those of a focus, or else all."""
    return study.effects if study.focus is None else study.terms_of(study.focus)


def distinct_titles(comparison: Comparison) -> dict[str, str]:
    """The title of each distinct method in a figure, which names any that are the same as it."""
    return {
        name: " = ".join(VARIANTS[method].title for method in [name, *twins])
        for name, twins in comparison.distinct_methods().items()
    }


def _selectors(comparison: Comparison) -> dict[str, list[str]]:
    """The covariates asked about for which a difference was selected, each with the methods."""
    study = comparison.study
    selected = {
        name: comparison.fits[name].selected.to_numpy().any(axis=1)
        for name in comparison.selecting_methods()
    }
    selectors = {}
    for covariate in dict.fromkeys(study.terms[j].covariate for j in asked_terms(study)):
        terms = study.terms_of(covariate)
        if methods := [name for name in selected if selected[name][terms].any()]:
            selectors[covariate] = methods
    return selectors


def _agreement(comparison: Comparison) -> list[str]:
    """Where the methods agree and where they differ, in one sentence or two."""
    study = comparison.study
    methods = comparison.selecting_methods()
    if not methods:
        return ["No method that selects differences was fitted."]
    selectors = _selectors(comparison)
    by_all = [covariate for covariate in selectors if selectors[covariate] == methods]
    disputed = {name: some for name, some in selectors.items() if some != methods}
    everyone = capitalised(_introduced(comparison, methods))
    difference = f"difference by {study.stratum_name}"

    if not selectors:
        effects = f"the effect of {study.focus}" if study.focus else "any effect"
        if len(methods) == 1:
            return [f"{everyone} selects no {difference} in {effects}."]
        return [f"{everyone} agree: they select no {difference} in {effects}."]

    if by_all:
        verb = "selects" if len(methods) == 1 else "agree: they select"
        opening = f"{everyone} {verb} a {difference} in {_effects_of(by_all)}."
    else:
        opening = f"{everyone} disagree on whether {_effects_of(list(disputed))} "
        opening += f"{_verb('differ', list(disputed))} by {study.stratum_name}."

    if len(selectors) > 1 and disputed:
        return [opening, _disputes(disputed)]
    if len(selectors) > 1:
        return [opening]
    [(covariate, selecting)] = selectors.items()
    placing = [name for name in selecting if name not in WITHOUT_PLACES]
    place = _place(comparison, covariate, placing)
    placed = f"{_named(placing)} {_verb('place', placing)} it {place}"
    if disputed:
        only = f"Only {_named(selecting)} {_verb('select', selecting)} a difference"
        if not place:
            return [opening, f"{only}."]
        return [opening, f"{only}, {place}." if placing == selecting else f"{only}; {placed}."]
    if place:
        return [opening, f"{capitalised(placed)}."]
    return [opening]


def _disputes(disputed: dict[str, list[str]]) -> str:
    """Which methods select the differences that not all do."""
    camps = defaultdict(list)
    for covariate, methods in disputed.items():
        camps[tuple(methods)].append(covariate)
    if len(camps) > MOST_CAMPS:
        return f"Only some of them select a difference for {short_list(list(disputed))}."
    (methods_of_first, covariates), *others = camps.items()
    verb = _verb("select", methods_of_first)
    sentence = f"Only {_named(methods_of_first)} {verb} a difference for {short_list(covariates)}"
    for camp, covariates in others:
        sentence += f", and only {_named(camp)} for {short_list(covariates)}"
    return f"{sentence}."


def _place(comparison: Comparison, covariate: str, methods: list[str]) -> str:
    """Which strata these methods set apart, as in "in A and B", or "" if that is not brief."""
    study = comparison.study
    if not methods or len(study.strata) == 2:  # of two strata, either can be the common one
        return ""
    terms = study.terms_of(covariate)
    first, *others = (
        set(np.flatnonzero(comparison.fits[name].selected.iloc[terms].any())) for name in methods
    )
    if any(strata != first for strata in others):
        overlap = first.intersection(*others)
        return "only partly in the same strata" if overlap else "in different strata"
    if len(first) > MOST_STRATA or len(first) == len(study.strata):
        return ""
    names = stratum_names(study)
    return f"in {joined([names[k] for k in sorted(first)])}"


def _prediction(comparison: Comparison) -> str:
    """Whether allowing for differences predicts better than pooling."""
    if "pooled" not in comparison.entries:
        return _prediction_without_pooling(comparison)
    gaps = comparison.against_pooling()
    del gaps["pooled"]
    if not gaps:
        return "There is nothing to compare the pooled fit's predictions with."
    if all(np.isnan(gap.low) for gap in gaps.values()):
        return "The data are too few to tell whether allowing for differences predicts better."

    # Separate fits count only where they show a gain that a selecting method has missed.
    judged = comparison.selecting_methods() or ["separate"]
    is_missed = not all(gaps[name].is_better for name in judged)
    if is_missed and "separate" in gaps and gaps["separate"].is_better:
        judged.append("separate")
    better = [name for name in judged if gaps[name].is_better]
    worse = [name for name in judged if gaps[name].is_worse]
    unclear = [name for name in judged if name not in better + worse]

    if unclear == judged:
        return "Allowing for differences brings no clear gain in prediction over pooling."
    # A method that selects no difference owes its gain or loss to something else.
    all_differ = all(comparison.fits[name].selected.any(axis=None) for name in judged)
    if all_differ and judged in (better, worse):
        allowing = "Allowing for differences"
        if comparison.study.adjusters:
            allowing += ", in the adjusters too,"
        how = "better" if better else "worse"
        return f"{allowing} predicts new patients clearly {how} than pooling the strata."

    findings = []
    if better:
        findings.append(f"clearly better with {_named(better)}")
    if worse:
        findings.append(f"clearly worse with {_named(worse)}")
    sentence = f"Compared with pooling the strata, prediction is {', and '.join(findings)}"
    if unclear:
        sentence += f"; there is no clear gain with {_named(unclear)}"
    return f"{sentence}."


def _prediction_without_pooling(comparison: Comparison) -> str:
    unknown = "Without the pooled fit, the gain from allowing for differences is unknown"
    shortfalls = comparison.shortfalls()
    if len(shortfalls) == 1:
        return f"{unknown}."
    best = min(shortfalls, key=lambda name: shortfalls[name].estimate)
    if worse := [name for name, gap in shortfalls.items() if gap.is_worse]:
        return f"{unknown}, but {_named([best])} predicts clearly better than {_named(worse)}."
    return f"{unknown}, and no method predicts clearly better than another."


def _what_the_tests_confirm(selected: list[str], evidence: Evidence) -> str:
    is_confirmed = evidence.covariates["confirmed"]
    confirmed = [name for name in evidence.asked if is_confirmed[name]]
    if not confirmed:
        return "The tests do not confirm any difference."
    sentence = f"The tests confirm a difference for {short_list(confirmed)}"
    if unconfirmed := [name for name in selected if name not in confirmed]:
        return f"{sentence}, but not for {short_list(unconfirmed)}."
    if not selected:
        return f"{sentence}: go by them."
    return f"{sentence}."


def _introduced(comparison: Comparison, methods: list[str]) -> str:
    """The methods at their first mention, which tells of any that are the same method."""
    twins = comparison.distinct_methods()
    names = []
    for name in methods:
        text = _named([name])
        if twins[name]:
            text += f" (the same as {_named(twins[name])} here)"
        names.append(text)
    return short_list(names)


def _named(methods: Sequence[str]) -> str:
    return short_list(
        [IN_A_SENTENCE.get(name, f"the {VARIANTS[name].title.lower()}") for name in methods]
    )


def _verb(verb: str, subjects: Sequence[str]) -> str:
    return f"{verb}s" if len(subjects) == 1 else verb


def _effects_of(covariates: list[str]) -> str:
    noun = "effect" if len(covariates) == 1 else "effects"
    return f"the {noun} of {short_list(covariates)}"


def method_note(comparison: Comparison) -> str:
    """How the predictions were made and judged."""
    study = comparison.study
    note = (
        "Each row is predicted by a model that was tuned and fitted without it "
        f"({comparison.folds} shared folds). A lower {loss_name(study)} is better. Brackets hold "
        "95% intervals. A method is judged by whichever predicts better: its penalised estimates "
        "or their refit."
    )
    scored = min(entry.scored for entry in comparison.entries.values())
    if scored < study.n:
        rows = counted(study.n - scored, "row")
        note += (
            f" {rows} could not be predicted, because the rest of their stratum says too little."
        )
    if study.adjusters:
        note += " Predictions use the whole model, with any differences in the adjusters."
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
            "Judged by": _form(entry),
        }
        for measure, score in entry.overall.items():
            row[capitalised(measure)] = _with_interval(score)
        rows[VARIANTS[name].title] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Method")


def _form(entry: ComparedMethod) -> str:
    if entry.refit:
        return "refit"
    return "penalised" if METHODS[entry.fit.method].penalized else "own estimates"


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
    """A row for each cell that a method selected, with a column for each but the yardsticks."""
    selected = comparison.differences[comparison.selecting_methods()]
    selected = selected[selected.any(axis=1)]
    titles = distinct_titles(comparison)
    labels: dict[Hashable, str] = {term.name: term.label for term in comparison.study.terms}
    table = pd.DataFrame(
        {
            "Covariate": [labels[term] for term, _ in selected.index],
            "Stratum": [str(stratum) for _, stratum in selected.index],
        }
    )
    for name in selected:
        table[titles[name]] = np.where(selected[name], "selected", "")
    return table


def _with_interval(score: Jackknifed) -> str:
    """To four significant digits, but with at most three decimals."""
    if np.isnan(score.estimate):
        return "n/a"
    if abs(score.estimate) >= VAST:
        return f"{score.estimate:.1e}"
    magnitude = np.floor(np.log10(max(abs(score.estimate), 1e-9)))
    decimals = int(np.clip(3 - magnitude, 0, 3))
    text = f"{score.estimate:.{decimals}f}"
    low, high = score.interval()
    if not np.isfinite(low):
        return text
    return f"{text} ({low:.{decimals}f} to {high:.{decimals}f})"
