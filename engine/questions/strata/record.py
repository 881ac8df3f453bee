"""A fit and its evidence as plain data, for --json.

Coefficients are per one unit and not exponentiated.
"""

from dataclasses import asdict
from typing import Any

import pandas as pd

from engine.methods.fitted_model import FittedModel
from engine.plain_data import plain_data
from engine.questions.common.record import (
    absolute_record,
    finite,
    rows_record,
    study_record,
    verdict_record,
)
from engine.questions.strata.answer import Answer
from engine.questions.strata.evidence import Evidence


def answer_record(answer: Answer) -> dict[str, Any]:
    """The fit, its evidence, and the verdict in words."""
    return {
        **_fit_record(answer.fit),
        "evidence": _evidence_record(answer.evidence),
        "absolute": _absolute_record(answer),
        "baselines": _baselines_record(answer),
        "verdict": verdict_record(answer.verdict),
    }


def _absolute_record(answer: Answer) -> dict[str, Any] | None:
    choice = answer.choice
    if not choice.reported:
        return None
    evidence = answer.evidence
    tests = {
        effects.measure.key: effects.tests.covariates
        for effects in evidence.absolute_effects(choice.at)
    }
    return absolute_record(choice, evidence.absolute(choice.at), tests)


def _baselines_record(answer: Answer) -> dict[str, Any] | None:
    if answer.outcomes is None:
        return None
    table = answer.evidence.baselines
    row = answer.outcomes.intercept_row
    rows = table.reset_index().astype({"stratum": str})
    return {
        **{name: finite(value) for name, value in table.attrs.items()},
        "case_mix": answer.study.unweighted.covariates,
        "table": rows_record(rows.assign(selected=None if row is None else row.selected)),
    }


def _fit_record(fit: FittedModel) -> dict[str, Any]:
    study = fit.study
    event = study.family.event_level(study.response)
    categories = [term for term in study.unweighted.terms if term.level is not None]
    return {
        **study_record(study),
        "ordered": study.ordered,
        "curves": study.unweighted.curves,
        "event": None if event is None else str(event),
        "terms": [term.name for term in study.terms],
        "references": {term.covariate: str(term.reference) for term in categories},
        "strata": [str(label) for label in study.strata],
        "n": study.n,
        "counts": _by_cell(study.counts),
        "method": fit.method,
        "settings": plain_data(asdict(fit.settings)),
        "tuning": fit.tuning.criterion if fit.tuning else None,
        "lambda1": fit.lambda1,
        "lambda2": fit.lambda2,
        "phi": fit.phi,
        "objective": fit.objective,
        "df": fit.df,
        "bic": fit.bic,
        "converged": fit.converged,
        "common": _by_label(fit.common),
        "intercept": _intercept(fit.intercept),
        "steps": None if fit.steps is None else fit.steps.to_dict("records"),
        "coef": _by_cell(fit.coef),
        "delta": _by_cell(fit.delta),
        "refit": _by_cell(fit.refit),
        "selected": _by_cell(fit.selected),
        "informative": _by_cell(fit.informative),
        "notes": fit.notes,
    }


def _evidence_record(evidence: Evidence) -> dict[str, Any]:
    return {
        "p_global": finite(evidence.p_global),
        "overall": rows_record(evidence.overall.reset_index()),
        "covariates": rows_record(evidence.covariates.reset_index()),
        "cells": rows_record(evidence.cells.astype({"stratum": str})),
        "traits": rows_record(evidence.traits),
        "warnings": evidence.warnings,
    }


def _by_label(values: pd.Series) -> dict[str, Any]:
    pairs = zip(values.index, values.tolist(), strict=True)
    return {str(label): finite(value) for label, value in pairs}


def _by_cell(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {str(label): _by_label(row) for label, row in frame.iterrows()}


def _intercept(values: pd.Series | pd.DataFrame | None) -> dict[str, Any] | None:
    if values is None:
        return None
    if isinstance(values, pd.DataFrame):
        return _by_cell(values)
    return _by_label(values)
