"""Copies of results in an audience's words. Whatever draws a result can draw these."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.wording import Wording
from engine.inference.complete_cases import CompleteCases
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.evidence import Evidence
from engine.questions.subgroups.result import Subgroups

Model = TypeVar("Model", bound=FittedModel)


def _columns(words: Wording, names: tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return tuple(words.columns.get(name, name) for name in names)


def _estimates(words: Wording, found: Estimates) -> Estimates:
    """A withheld cell is one without information, which holds the common effect."""
    study, withheld = words.study, words.study.withheld
    common = np.where(withheld[:, -1], 0.0, found.common.to_numpy())
    coef = study.by_cell(np.where(withheld[:, :-1], common[:, None], found.coef.to_numpy()))
    informative = study.by_cell(found.informative.to_numpy() & ~withheld[:, :-1])
    return Estimates(coef, pd.Series(common, coef.index), None, informative, found.baseline)


def shown_fit(words: Wording, fit: Model) -> Model:
    settings, search = fit.settings, fit.search
    reference = words.strata.get(str(settings.reference), settings.reference)
    if search:
        search = replace(search, reader=words)
    return replace(
        fit,
        study=words.study,
        settings=replace(
            settings,
            forced=_columns(words, settings.forced),
            held_common=_columns(words, settings.held_common),
            reference=None if settings.reference is None else reference,
        ),
        penalized=_estimates(words, fit.penalized),
        refitted=replace(fit.refitted, estimates=_estimates(words, fit.refitted.estimates)),
        search=search,
        cautions=words.notes(fit.cautions) + words.study.rare_reference_notes(),
    )


def _complete_cases(words: Wording, found: CompleteCases | None) -> CompleteCases | None:
    return found and found._replace(confirmed=_columns(words, found.confirmed))


def shown_evidence(words: Wording, evidence: Evidence) -> Evidence:
    """Its estimates stay, so that the verdict is the same. `term_answer` withholds them."""
    curves = {words.columns[name]: curve for name, curve in evidence.pooled.curves.items()}
    explanations = [
        found._replace(
            covariates=_columns(words, found.covariates),
            cause=words.cause(found.cause),
            curves=_columns(words, found.curves),
        )
        for found in evidence.explanations
    ]
    return replace(
        evidence,
        covariates=evidence.covariates.rename(index=words.columns),
        cautions=words.notes(evidence.cautions),
        study=replace(words.study, family=evidence.study.family),
        pooled=replace(evidence.pooled, curves=curves),
        explanations=explanations,
        asked=list(_columns(words, evidence.asked)),
        complete_cases=_complete_cases(words, evidence.complete_cases),
    )


def shown_comparison(comparison: Comparison, labels: Labels, disclosure: Disclosure) -> Comparison:
    words = Wording(comparison.study, labels, disclosure)
    small = dict(zip(words.study.strata, words.study.small_strata, strict=True))
    entries = {
        name: replace(
            entry,
            fit=shown_fit(words, entry.fit),
            by_stratum={
                label: scores
                for stratum, scores in entry.by_stratum.items()
                if not small[label := words.strata[str(stratum)]]
            },
        )
        for name, entry in comparison.entries.items()
    }
    failures = zip(comparison.failures, words.notes(comparison.failure_notes.values()), strict=True)
    return replace(comparison, study=words.study, entries=entries, failure_notes=dict(failures))


def shown_stability(words: Wording, shares: pd.DataFrame) -> pd.DataFrame:
    return words.study.by_cell(np.where(words.study.withheld[:, :-1], np.nan, shares.to_numpy()))


def shown_subgroups(words: Wording, result: Subgroups) -> Subgroups:
    trial = replace(
        result.trial,
        study=words.study,
        factors=tuple(
            replace(f, name=words.columns[f.name], levels=words.grouping_levels[f.name])
            for f in result.trial.factors
        ),
    )
    return replace(
        result,
        trial=trial,
        cautions=words.notes(result.cautions) + words.study.rare_reference_notes(),
        risk_difference=result.risk_difference and replace(result.risk_difference, trial=trial),
        complete_cases=_complete_cases(words, result.complete_cases),
    )
