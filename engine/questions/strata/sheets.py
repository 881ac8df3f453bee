"""The workbook's sheets on strata: those for reading, and those that programs know by name."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.document.blocks import Sheet
from engine.document.numbers import Estimate, limits_of, numbers_of
from engine.document.shown_study import ShownStudy
from engine.questions.common.characteristics import characteristics
from engine.questions.common.effects import effect
from engine.questions.strata.answer import Answer
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.tables import stratum_counts
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer


def sheets_for_reading(answer: Answer) -> list[Sheet]:
    """The estimates and the counts, under plain headings."""
    study = answer.study
    terms = [answer.term(j) for j in study.effects]
    overall = [_overall_row(term, study.family.effect) for term in terms]
    by_stratum = [
        _stratum_row(term, stratum, study.stratum_name) for term in terms for stratum in term.strata
    ]
    return [
        Sheet(
            "Overall",
            pd.DataFrame(overall),
            "One effect for all strata. The mean and a new stratum are given where the strata can "
            "be a sample. Cells show rounded numbers, and hold the full ones.",
            has_own_headings=True,
        ),
        Sheet(
            "By stratum",
            pd.DataFrame(by_stratum),
            "Each effect in each stratum. An empty cell has no estimate, or is withheld.",
            has_own_headings=True,
        ),
        Sheet(
            "Rows",
            stratum_counts(study).reset_index(),
            "The rows that were used and lost in each stratum.",
        ),
        Sheet(
            "Characteristics",
            characteristics(study).reset_index(allow_duplicates=True),
            "Counts (%) and means (SD) of the recorded values, without weights.",
        ),
    ]


def _overall_row(term: TermAnswer, measure: str) -> dict[str, object]:
    sample = term.sample
    new_low, new_high = limits_of(sample.new_stratum if sample else None)
    return {
        "Effect": term.term.label,
        "Measure": measure,
        **_with_interval("Overall", term.overall),
        "Adjusted p": term.p,
        "Difference confirmed": term.differs,
        "Spread (τ)": term.tau if term.overall else np.nan,
        "New stratum, 95% from": new_low,
        "New stratum, 95% to": new_high,
        "Remark": ", ".join(term.overall.remarks) if term.overall else term.absent,
        **_with_interval("Random-effects mean", sample.mean if sample else None),
        "I² (%)": 100 * sample.i2 if sample else np.nan,
    }


def _stratum_row(term: TermAnswer, stratum: StratumAnswer, by: str) -> dict[str, object]:
    shrunk_low, shrunk_high = limits_of(stratum.shrunk)
    return {
        "Effect": term.term.label,
        "Strata of": by,
        "Stratum": stratum.label,
        "Counts": stratum.counts,
        "Counted": term.counted,
        **_with_interval("Own", stratum.own),
        "Shrunk": numbers_of(stratum.shrunk)[0],
        **_with_interval("Contrast", stratum.contrast),
        "Against": stratum.against,
        "Adjusted p": stratum.p,
        "Difference confirmed": stratum.confirmed,
        "Remark": ", ".join(stratum.own.remarks) if stratum.own else stratum.absent,
        "Shrunk, 95% from": shrunk_low,
        "Shrunk, 95% to": shrunk_high,
    }


def _with_interval(heading: str, estimate: Estimate | None) -> dict[str, float]:
    value, low, high = numbers_of(estimate)
    return {heading: value, f"{heading}, 95% from": low, f"{heading}, 95% to": high}


def sheets_for_programs(
    answer: Answer, comparison: Comparison | None, stability: pd.DataFrame | None
) -> list[Sheet]:
    """The sheets whose names and headers are part of the public interface."""
    frames = {
        "Cells": _cells(answer),
        "Tests": answer.evidence.covariates.reset_index(allow_duplicates=True),
    }
    if answer.fit.search:
        frames["Steps"] = answer.fit.search.log.reset_index(allow_duplicates=True)
    if stability is not None:
        frames["Stability"] = stability.rename(columns=str).reset_index(allow_duplicates=True)
    if comparison:
        frames["Methods"] = comparison.summary.reset_index()
        frames["Performance"] = comparison.performance
    return [Sheet(name, frame, for_programs=True) for name, frame in frames.items()]


def _cells(answer: Answer) -> pd.DataFrame:
    """A row for each term and stratum. `alone` is the own estimate."""
    fit = answer.fit
    evidence = answer.evidence
    study = ShownStudy.of(fit.study)
    terms = [answer.term(j) for j in range(len(study.terms))]
    cells = [stratum for term in terms for stratum in term.strata]

    def as_effects(coef: pd.DataFrame) -> Floats:
        rows = zip(study.terms, coef.to_numpy(), strict=True)
        return np.concatenate([effect(study, term, row) for term, row in rows])

    joint = answer.joint().estimates
    is_withheld = study.withheld.any(axis=1) & ~joint.informative.any(axis=1)
    common = joint.common.mask(is_withheld).to_frame()
    columns = {
        "term": [term.term.label for term in terms for _ in term.strata],
        "stratum": [cell.label for cell in cells],
        "scale": answer.study.family.effect,
        **_interval_columns("alone", [cell.own for cell in cells]),
        "joint_penalised": as_effects(fit.coef.where(fit.informative)),
        "joint_refitted": as_effects(fit.refit.where(fit.refitted.estimates.informative)),
        "common": as_effects(common).repeat(len(study.strata)),
        "informative": fit.informative.to_numpy().ravel(),
        "selected": evidence.selected.ravel(),
        "p_adjusted": [cell.p for cell in cells],
        "confirmed": evidence.confirmed.ravel(),
    }
    if risks := evidence.own.risks:
        may_show = [cell.risks is not None for cell in cells]
        risk_columns = {
            "risk_difference": risks.difference.estimate,
            "risk_ci_low": risks.difference.low,
            "risk_ci_high": risks.difference.high,
            "risk_without": risks.before,
            "risk_with": risks.after,
        }
        for name, values in risk_columns.items():
            columns[name] = np.where(may_show, values.ravel(), np.nan)
    columns |= _interval_columns("contrast", [cell.contrast for cell in cells])
    columns["contrast_against"] = [cell.against for cell in cells]
    columns["shrunk"] = [numbers_of(cell.shrunk)[0] for cell in cells]
    limits = np.array([limits_of(cell.shrunk) for cell in cells])
    columns["shrunk_ci_low"], columns["shrunk_ci_high"] = limits.T
    return pd.DataFrame(columns)


def _interval_columns(name: str, estimates: Sequence[Estimate | None]) -> dict[str, Floats]:
    value, low, high = np.array([numbers_of(estimate) for estimate in estimates]).T
    return {name: value, f"{name}_ci_low": low, f"{name}_ci_high": high}
