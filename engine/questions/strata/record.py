"""A fit as plain data, for JSON."""

import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from engine.data.study import Study
from engine.document.blocks import Verdict
from engine.methods.fitted_model import FittedModel
from engine.questions.strata.answer import Answer
from engine.questions.strata.evidence import Evidence
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.result import SubgroupEffects
from engine.saved.analysis import plain_data


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _by_label(values: pd.Series) -> dict[str, Any]:
    return {str(label): _finite(v) for label, v in zip(values.index, values.tolist(), strict=True)}


def _by_cell(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {str(label): _by_label(row) for label, row in frame.iterrows()}


def _intercept(values: pd.Series | pd.DataFrame | None) -> object:
    if isinstance(values, pd.DataFrame):
        return _by_cell(values)
    return None if values is None else _by_label(values)


def _design_record(study: Study) -> dict[str, Any]:
    named = {role: getattr(study.roles, role) for role in ("weights", "frequency", "start")}
    more = {
        "imputations": study.imputations,
        "cause_specific": study.response.competing is not None,
    }
    return {"cluster": study.cluster_column} | named | more


def _fit_record(fit: FittedModel) -> dict[str, Any]:
    """Coefficients are per one unit and not exponentiated; infinities become null."""
    study = fit.study
    cells = ("coef", "delta", "refit", "selected", "informative")
    return {
        "family": study.family.name,
        "outcome": study.roles.outcome,
        "focus": study.focus,
        **_design_record(study),
        "ordered": study.ordered,
        "curves": study.curves,
        "event": str(study.response.levels[1]) if study.family.binary else None,
        "terms": [term.name for term in study.terms],
        "references": {t.covariate: str(t.reference) for t in study.terms if t.level is not None},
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
        **{name: _by_cell(getattr(fit, name)) for name in cells},
        "notes": fit.notes,
    }


def answer_record(answer: Answer) -> dict[str, Any]:
    """The fit, its evidence, and the verdict in words."""
    return _fit_record(answer.fit) | {
        "evidence": _evidence_record(answer.evidence),
        "verdict": _verdict_record(answer.verdict),
    }


def subgroups_record(answer: SubgroupAnswer) -> dict[str, Any]:
    def of(forest: SubgroupEffects) -> dict[str, Any]:
        frames = {"overall": forest.overall.reset_index(), "tests": forest.tests.reset_index()}
        frames["table"] = forest.table.astype({"level": str})
        return {name: _records(frame) for name, frame in frames.items()}

    result, study = answer.result, answer.study
    return {
        "family": study.family.name,
        "outcome": study.roles.outcome,
        "focus": study.focus,
        **_design_record(study),
        "n": study.n,
        **of(result),
        "arms": _records(result.arms.astype({"level": str})),
        "at": answer.ratios[0].at,
        "risk_difference": result.risk_difference and of(result.risk_difference),
        "notes": result.notes,
        "verdict": _verdict_record(answer.verdict),
    }


def _verdict_record(verdict: Verdict) -> dict[str, Any]:
    return {"outcome": verdict.conclusion.name.lower(), "sentences": verdict.sentences}


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(k): _finite(v) for k, v in row.items()} for row in frame.to_dict("records")]


def _evidence_record(evidence: Evidence) -> dict[str, Any]:
    return {
        "p_global": _finite(evidence.p_global),
        "overall": _records(evidence.overall.reset_index()),
        "covariates": _records(evidence.covariates.reset_index()),
        "cells": _records(evidence.cells.astype({"stratum": str})),
        "warnings": evidence.warnings,
    }
