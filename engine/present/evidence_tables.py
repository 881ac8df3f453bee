"""The answer as tables: some worded for reading, some numeric for spreadsheets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.data.study import Study
from engine.present.answer.by_term import Estimate, TermAnswer
from engine.present.answer.counts import FEWEST_TO_DESCRIBE
from engine.present.answer.whole import Answer
from engine.present.effects import effect, format_p, format_tau, p_text
from engine.present.tables import heading

MAP_KEY = "≠ confirmed as unlike the strata that it was compared with    n/a no estimate"


def risks_note(study: Study) -> str:
    ratio = study.family.effect
    return (
        "Each risk is the model's average over the same patients, as if all had that value, so it "
        f"can differ from the raw counts. The tests are about {ratio}s: where the risk is low, "
        f"even a strong {ratio} changes few outcomes. If patients were sampled by their outcome, "
        "as in a case–control study, ignore these risks"
        + (", unless the weights undo that." if study.roles.weights else ".")
    )


def tests_note(answer: Answer) -> str:
    return (
        "χ² is the usual test of an interaction, and its p allows for nothing else. The adjusted p "
        "also uses the tests of single strata, of their spread and of any trend, and allows for "
        "every comparison made: go by it. For all covariates together, "
        f"{p_text(answer.evidence.p_global)}."
    )


def tests_table(answer: Answer) -> pd.DataFrame:
    tests = answer.evidence.covariates.loc[answer.evidence.asked]
    columns = {
        "χ²": tests["chi2"].map(lambda value: "n/a" if np.isnan(value) else f"{value:.1f}"),
        "df": tests["df"].fillna(0).astype(int),
        "p of χ²": tests["p"].map(format_p),
        "Adjusted p": tests["p_adjusted"].map(format_p),
    }
    return pd.DataFrame(columns).rename_axis("Covariate")


def map_table(answer: Answer, terms: Sequence[int]) -> pd.DataFrame:
    """The map of effects: overall, each stratum's own, and the covariate's test."""
    study, shown = answer.study, [answer.term(j) for j in terms]
    rows = [
        [
            term.overall.text if term.overall else term.absent,
            *((row.own.point if row.own else "n/a") + " ≠" * row.confirmed for row in term.rows),
            term.test + " (terms together)" * term.is_tested_with_others,
        ]
        for term in shown
    ]
    names = [heading(study, "Overall"), *map(str, study.strata), heading(study, "Adjusted p")]
    return pd.DataFrame(rows, pd.Index([t.term.label for t in shown], name="Covariate"), names)


def _with_remarks(estimate: Estimate | None, absent: str = "") -> str:
    return " ".join([estimate.text, *estimate.remarks]) if estimate else absent


def forest_table(term: TermAnswer) -> pd.DataFrame:
    rows = [["Overall", term.counts, _with_remarks(term.overall, term.absent), "", "", "", ""]]
    for row in term.rows:
        test = [_with_remarks(row.contrast), row.against, row.test]
        if row.repeats is not None:
            test = [f"see {term.rows[row.repeats].name}", "", ""]
        shrunk = row.shrunk.point if row.shrunk else ""
        rows.append([row.stratum, row.counts, _with_remarks(row.own, row.absent), shrunk, *test])
    if term.new_stratum:
        rows.append(
            ["A new stratum", "", term.new_stratum.span, f"τ = {format_tau(term.tau)}", "", "", ""]
        )
    together = " (terms together)" * term.is_tested_with_others
    rows.append(["Any difference", *[""] * 5, term.test + together])
    if not np.isnan(term.trend):
        rows.append(["A trend", *[""] * 5, p_text(term.trend) + together])
    names = [term.counted, "Own (95% interval)", "Shrunk", "Contrast", "Against", "Adjusted p"]
    return pd.DataFrame(
        [row[1:] for row in rows], pd.Index([row[0] for row in rows], name="Stratum"), names
    )


def risks_table(term: TermAnswer) -> pd.DataFrame | None:
    """Absolute risks, for a yes/no outcome."""
    found = [("Overall", term.risk), *((row.stratum, row.risk) for row in term.rows)]
    if not (known := [(label, risk) for label, risk in found if risk]):
        return None
    name, (side, reference) = term.term.covariate, term.term.sides
    sides = [f"Risk with {name} = {side}", f"Risk with {name} = {reference}"]
    if not term.term.is_comparison:
        sides = [f"Risk with {name} higher by {term.term.unit:,.10g}", "Risk as it is"]
    return pd.DataFrame(
        [(risk.after, risk.before, risk.difference) for _, risk in known],
        pd.Index([label for label, _ in known], name="Stratum"),
        [*sides, "Risk difference, per 100 (95% interval)"],
    )


def characteristics(study: Study) -> pd.DataFrame:
    """Mean (SD) or count (%) by stratum, withheld where so few rows could identify a patient.

    They are of the recorded values, and unweighted.
    """
    imputed, study = list(study.gaps), study.recorded
    response, roles = study.response, study.roles
    numbers: dict[str, np.ndarray] = {}
    flags: dict[str, np.ndarray] = {}
    if response.levels:
        shown = range(study.family.binary, len(response.levels))
        flags = {f"{roles.outcome} = {response.levels[i]}": response.y == i for i in shown}
    else:
        numbers[roles.outcome] = response.y
    if response.start is not None:
        numbers[str(roles.start)] = response.start
    if name := roles.time or roles.exposure:
        numbers[name] = response.time
    if response.competing is not None and not np.isnan(response.competing).any():
        flags[f"{roles.outcome}: a competing event"] = response.competing
    for name in study.covariates:
        missing = np.isnan(study.x[:, [term.covariate for term in study.columns].index(name)])
        for level, rows in study.groups(name).items():
            flags[f"{name} = {level}"] = np.where(missing, np.nan, rows)
        flags |= {f"{name}: not recorded": missing} if name in imputed else {}
    for term, column in zip(study.columns, study.x.T, strict=True):
        if not (term.is_comparison or term.shared):
            numbers[term.covariate] = column

    def cell(values: np.ndarray, is_flag: bool) -> str:
        if len(known := values[~np.isnan(values)]) < FEWEST_TO_DESCRIBE:
            return "withheld" if len(known) else "not recorded"
        if is_flag:
            return f"{known.sum():,.0f} ({known.mean():.1%})"
        return f"{_rounded(known.mean())} ({_rounded(known.std(ddof=1))})"

    def describe(rows: np.ndarray) -> list[str]:
        cells = (cell(v[rows], kind is flags) for kind in (flags, numbers) for v in kind.values())
        return [f"{rows.sum():,}", *cells]

    columns = [describe(study.stratum == k) for k in range(len(study.strata))]
    index = pd.Index(
        ["Rows", *flags, *(f"{name}, mean (SD)" for name in numbers)], name="Characteristic"
    )
    return pd.DataFrame(np.transpose(columns), index, [str(label) for label in study.strata])


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _values(estimate: Estimate | None) -> tuple[float, ...]:
    return estimate.values if estimate else (np.nan,) * 3


def _numbers(name: str, estimate: Estimate | None) -> dict[str, float]:
    return dict(zip((name, f"{name}_ci_low", f"{name}_ci_high"), _values(estimate), strict=True))


def overall_sheet(answer: Answer) -> pd.DataFrame:
    effect_name = answer.study.family.effect
    return pd.DataFrame(
        {"term": term.term.label, "scale": effect_name, **_numbers("overall", term.overall)}
        | {"tau": term.tau}
        | dict(
            zip(("new_stratum_low", "new_stratum_high"), _values(term.new_stratum)[1:], strict=True)
        )
        for term in map(answer.term, answer.study.effects)
    )


def cells_sheet(answer: Answer) -> pd.DataFrame:
    """Every cell, with effects as the pages show them: exponentiated, and per the stated unit.

    `alone` is the own estimate.
    """
    fit, evidence, study = answer.fit, answer.evidence, answer.fit.study
    cells = [(t, row) for t in map(answer.term, range(len(study.terms))) for row in t.rows]

    def joint(coef: np.ndarray) -> np.ndarray:
        return np.array([effect(study, t, row) for t, row in zip(study.terms, coef, strict=True)])

    first = pd.DataFrame(
        {"term": term.term.label, "stratum": row.stratum, "scale": answer.study.family.effect}
        | _numbers("alone", row.own)
        for term, row in cells
    )
    columns = {
        "joint_penalised": joint(fit.coef.where(fit.informative).to_numpy()),
        "joint_refitted": joint(fit.refit.where(fit.informative).to_numpy()),
        "common": joint(answer.joint().estimates.common.to_numpy())[:, None],
        "informative": fit.informative.to_numpy(),
        "selected": evidence.selected,
        "p_adjusted": evidence.p_adjusted,
        "confirmed": evidence.confirmed,
    }
    if risks := evidence.own.risks:
        names = ("risk_difference", "risk_ci_low", "risk_ci_high", "risk_without", "risk_with")
        columns |= zip(names, (*risks.difference, risks.before, risks.after), strict=True)
    shape = evidence.selected.shape
    middle = pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})
    last = pd.DataFrame(
        _numbers("contrast", row.contrast)
        | {"contrast_against": row.against, "shrunk": _values(row.shrunk)[0]}
        for _, row in cells
    )
    return pd.concat([first, middle, last], axis=1)
