"""Copies of the results on strata in a reader's words. Whatever draws a result can draw these."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.suppression import splits
from engine.document.wording import Wording
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.questions.common.verdict_text import shown_complete_cases
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.evidence import Evidence

AnyFit = TypeVar("AnyFit", bound=FittedModel)


def shown_fit(wording: Wording, fit: AnyFit) -> AnyFit:
    """The fit, in which a withheld cell looks like one without information."""
    settings = replace(
        fit.settings,
        forced=wording.names(fit.settings.forced),
        held_common=wording.names(fit.settings.held_common),
    )
    if settings.reference is not None:
        settings = replace(settings, reference=wording.stratum(settings.reference))
    return replace(
        fit,
        study=wording.study,
        settings=settings,
        penalized=_shown_estimates(wording, fit.penalized),
        refitted=replace(fit.refitted, estimates=_shown_estimates(wording, fit.refitted.estimates)),
        search=None if fit.search is None else replace(fit.search, reader=wording),
        cautions=wording.notes(fit.cautions) + wording.study.rare_reference_notes(),
    )


@dataclass(frozen=True, eq=False)
class ShownEstimates(Estimates):
    """Estimates with some withheld. What the method selected is the same for every reader."""

    selection: pd.DataFrame

    @property
    def selected(self) -> pd.DataFrame:
        return self.selection


def _shown_estimates(wording: Wording, estimates: Estimates) -> Estimates:
    study = wording.study
    coef = estimates.coef.to_numpy()
    informative = estimates.informative.to_numpy()
    common = estimates.common.to_numpy()

    # Where the method tells withheld strata apart, a value that some of them share gives them away.
    hidden = study.withheld_cells & informative
    whole_rows = study.withheld_terms.copy()
    for j in np.flatnonzero(hidden.any(axis=1)):
        printed = {common[j], *coef[j, informative[j] & ~hidden[j]]}
        whole_rows[j] |= any(splits(coef[j] == value, hidden[j]) for value in printed)
    withheld = study.withheld_cells | whole_rows[:, None]

    common = np.where(whole_rows, 0.0, common)
    shown_coef = study.by_cell(np.where(withheld, common[:, None], coef))
    return ShownEstimates(
        coef=shown_coef,
        common=pd.Series(common, shown_coef.index),
        intercept=None,
        informative=study.by_cell(informative & ~withheld),
        baseline=estimates.baseline,
        selection=study.by_cell(estimates.selected.to_numpy()),
    )


def shown_evidence(wording: Wording, evidence: Evidence) -> Evidence:
    """The evidence, with all its estimates, so that the verdict is the same for every reader.

    `term_answer` withholds them.
    """
    curves = {wording.column(name): curve for name, curve in evidence.pooled.curves.items()}
    explanations = [
        explanation._replace(
            covariates=wording.names(explanation.covariates),
            cause=wording.read(explanation.cause),
            curves=wording.names(explanation.curves),
        )
        for explanation in evidence.explanations
    ]
    return replace(
        evidence,
        covariates=evidence.covariates.rename(index=wording.columns),
        cautions=wording.notes(evidence.cautions),
        study=replace(wording.study, family=evidence.study.family),
        pooled=replace(evidence.pooled, curves=curves),
        explanations=explanations,
        p_joint={wording.column(name): p for name, p in evidence.p_joint.items()},
        asked=list(wording.names(evidence.asked)),
        complete_cases=shown_complete_cases(wording, evidence.complete_cases),
    )


def shown_comparison(comparison: Comparison, labels: Labels, disclosure: Disclosure) -> Comparison:
    """The comparison, without the scores of strata that may not be counted."""
    wording = Wording(comparison.study, labels, disclosure)
    is_small = dict(zip(comparison.study.strata, wording.study.uncounted_strata, strict=True))
    entries = {}
    for name, entry in comparison.entries.items():
        entries[name] = replace(
            entry,
            fit=shown_fit(wording, entry.fit),
            by_stratum={
                wording.stratum(stratum): scores
                for stratum, scores in entry.by_stratum.items()
                if not is_small[stratum]
            },
        )
    failures = {name: note.worded(wording) for name, note in comparison.failure_notes.items()}
    return replace(comparison, study=wording.study, entries=entries, failure_notes=failures)


def shown_stability(wording: Wording, shares: pd.DataFrame) -> pd.DataFrame:
    """How often each cell was selected, with NaN where that is withheld."""
    study = wording.study
    return study.by_cell(np.where(study.withheld_cells, np.nan, shares.to_numpy()))
