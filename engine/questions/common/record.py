"""The parts of --json that every question has. NaN and infinity become null."""

import math
from collections.abc import Mapping
from itertools import compress, product
from typing import Any

import pandas as pd

from engine.data.study import Study
from engine.document.blocks import Verdict
from engine.questions.common.scale_choice import ScaleChoice


def finite(value: Any) -> Any:
    """The value, or None for a number that JSON cannot hold."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def rows_record(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table as a list of its rows, each by column."""
    return [
        {str(column): finite(value) for column, value in row.items()}
        for row in frame.to_dict("records")
    ]


def study_record(study: Study) -> dict[str, Any]:
    """The model, and how the rows were used."""
    follow_up = study.family.follow_up
    return {
        "family": study.family.name,
        "outcome": study.roles.outcome,
        "focus": study.focus,
        "cluster": study.cluster_column,
        "design_strata": study.survey.column if study.survey else None,
        "weights": study.roles.weights,
        "randomised": study.randomised,
        "propensity": study.propensity and study.propensity.target,
        "frequency": study.roles.frequency,
        "start": study.roles.start,
        "imputations": study.imputations,
        "recurrent": study.response.patient is not None,
        "cause_specific": follow_up is not None and follow_up.is_cause_specific(study.response),
        **_ancillary_record(study),
    }


def _ancillary_record(study: Study) -> dict[str, Any]:
    """The family's ancillary parameter under its name, if it has one."""
    estimates = study.ancillary
    if study.family.ancillary is None or estimates is None:
        return {}
    labels = [str(label) for label in study.strata]
    values = map(finite, estimates.by_stratum.tolist())
    record = {
        "overall": finite(estimates.overall),
        "by_stratum": dict(zip(labels, values, strict=True)),
        "borrowed": list(compress(labels, estimates.borrowed)),
    }
    return {study.family.ancillary.name: record}


def absolute_record(
    choice: ScaleChoice, table: pd.DataFrame, tests: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    """The table of absolute effects, each measure's `tests`, and which the verdict is on."""
    labels = [name for name in ("stratum", "level") if name in table]
    rows = rows_record(table)
    for row, name in product(rows, labels):
        if row[name] is not None:
            row[name] = str(row[name])
    return {
        "at": choice.at_in_use,
        "in_verdict": choice.scales[choice.chosen].measure.key if choice.is_on else None,
        "table": rows,
        "tests": {key: rows_record(frame.reset_index()) for key, frame in tests.items()},
    }


def verdict_record(verdict: Verdict) -> dict[str, Any]:
    """The conclusion as a fixed word, the lead, and the sentences in full."""
    return {
        "outcome": verdict.conclusion.name.lower(),
        "lead": list(verdict.lead),
        "sentences": verdict.sentences,
    }
