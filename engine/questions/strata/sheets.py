"""The tables of a workbook: first those for reading, then those that programs know by name."""

import numpy as np
import pandas as pd

from engine.document.numbers import Estimate
from engine.document.shown_study import ShownStudy
from engine.questions.common.characteristics import characteristics
from engine.questions.common.effects import effect
from engine.questions.common.sheet_key import key_sheet
from engine.questions.findings import AnyFindings, Findings
from engine.questions.strata.answer import Answer
from engine.questions.strata.tables import stratum_counts
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer
from engine.questions.subgroups.tables import subgroup_sheets


def _values(estimate: Estimate | None) -> tuple[float, ...]:
    return estimate.values if estimate else (np.nan,) * 3


def _interval(name: str, estimate: Estimate | None, ends: tuple[str, str]) -> dict[str, float]:
    return dict(zip((name, *(name + end for end in ends)), _values(estimate), strict=True))


def _plain(name: str, estimate: Estimate | None) -> dict[str, float]:
    return _interval(name, estimate, (", 95% from", ", 95% to"))


def _remark(estimate: Estimate | None, absent: str) -> str:
    return ", ".join(estimate.remarks) if estimate else absent


def _overall(term: TermAnswer, measure: str) -> dict[str, object]:
    return {
        "Effect": term.term.label,
        "Measure": measure,
        **_plain("Overall", term.overall),
        "Adjusted p": term.p,
        "Difference confirmed": term.differs,
        "Spread (τ)": term.tau if term.overall else np.nan,
        **dict(list(_plain("New stratum", term.new_stratum).items())[1:]),
        "Remark": _remark(term.overall, term.absent),
    }


def _stratum(term: TermAnswer, row: StratumAnswer, by: str) -> dict[str, object]:
    return {
        "Effect": term.term.label,
        "Strata of": by,
        "Stratum": row.label,
        "Counts": row.counts,
        "Counted": term.counted,
        **_plain("Own", row.own),
        "Shrunk": _values(row.shrunk)[0],
        **_plain("Contrast", row.contrast),
        "Against": row.against,
        "Adjusted p": row.p,
        "Difference confirmed": row.confirmed,
        "Remark": _remark(row.own, row.absent),
    }


def cells_sheet(answer: Answer) -> pd.DataFrame:
    """For programs. `alone` is the own estimate."""
    fit, evidence, study = answer.fit, answer.evidence, ShownStudy.of(answer.fit.study)
    cells = [(t, row) for t in map(answer.term, range(len(study.terms))) for row in t.strata]
    ends, shape = ("_ci_low", "_ci_high"), evidence.selected.shape

    def joint(coef: np.ndarray) -> np.ndarray:
        return np.array([effect(study, t, row) for t, row in zip(study.terms, coef, strict=True)])

    first = pd.DataFrame(
        {"term": term.term.label, "stratum": row.label, "scale": answer.study.family.effect}
        | _interval("alone", row.own, ends)
        for term, row in cells
    )
    columns = {
        "joint_penalised": joint(fit.coef.where(fit.informative).to_numpy()),
        "joint_refitted": joint(fit.refit.where(fit.informative).to_numpy()),
        "common": joint(answer.joint().estimates.common.mask(study.withheld[:, -1]).to_numpy())[
            :, None
        ],
        "informative": fit.informative.to_numpy(),
        "selected": evidence.selected,
        "p_adjusted": np.reshape([row.p for _, row in cells], shape),
        "confirmed": evidence.confirmed,
    }
    if risks := evidence.own.risks:
        names = ("risk_difference", "risk_ci_low", "risk_ci_high", "risk_without", "risk_with")
        shown = np.reshape([row.risks is not None for _, row in cells], shape)
        found = np.where(shown, (*risks.difference, risks.before, risks.after), np.nan)
        columns |= zip(names, found, strict=True)
    middle = pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})
    last = pd.DataFrame(
        _interval("contrast", row.contrast, ends)
        | {"contrast_against": row.against, "shrunk": _values(row.shrunk)[0]}
        for _, row in cells
    )
    return pd.concat([first, middle, last], axis=1)


def _for_reading(findings: Findings) -> dict[str, pd.DataFrame]:
    answer, study = findings.answer, findings.answer.study
    terms = [answer.term(j) for j in study.effects]
    by_stratum = (_stratum(t, row, study.stratum_name) for t in terms for row in t.strata)
    return {
        "Overall": pd.DataFrame(_overall(term, study.family.effect) for term in terms),
        "By stratum": pd.DataFrame(by_stratum),
        "Rows": stratum_counts(study).reset_index(),
        "Characteristics": characteristics(study).reset_index(allow_duplicates=True),
    }


def _for_programs(findings: Findings) -> dict[str, pd.DataFrame]:
    answer, found = findings.answer, findings.comparison
    indexed = {"Tests": answer.evidence.covariates}
    if answer.fit.search:
        indexed["Steps"] = answer.fit.search.log
    if (shares := findings.stability) is not None:
        indexed["Stability"] = shares.rename(columns=str)
    tables = {name: table.reset_index(allow_duplicates=True) for name, table in indexed.items()}
    if found:
        tables |= {"Methods": found.summary.reset_index(), "Performance": found.performance}
    return {"Cells": cells_sheet(answer), **tables}


def sheets(findings: AnyFindings) -> dict[str, pd.DataFrame]:
    answer = findings.answer
    summary = [
        *answer.verdict.sentences,
        findings.provenance,
        *findings.steps,
        *map(str, answer.cautions),
    ]
    found = {"Summary": pd.DataFrame({"Summary": [*summary, findings.notice]})}
    if isinstance(findings, Findings):
        named = findings.labels
        found |= _for_reading(findings)
        raw = _for_programs(findings.unnamed() if named else findings)
    else:
        found, raw = found | subgroup_sheets(findings.answer), {}
    return found | {"Key": key_sheet(found, list(raw))} | raw
