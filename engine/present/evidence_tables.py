"""The evidence as tables: some worded for reading, some numeric for spreadsheets."""

import numpy as np
import pandas as pd

from engine.data.study import Study
from engine.evidence.assessment import Evidence
from engine.methods.result import Fit
from engine.present.effects import effect, format_difference, format_p, interval_text

FEWEST_TO_DESCRIBE = 5


def tests_table(evidence: Evidence) -> pd.DataFrame:
    tests = evidence.covariates
    columns = {
        "χ²": tests["chi2"].map(lambda value: "n/a" if np.isnan(value) else f"{value:.1f}"),
        "df": tests["df"].fillna(0).astype(int),
        "p": tests["p"].map(format_p),
        "Adjusted p": tests["p_adjusted"].map(format_p),
    }
    return pd.DataFrame(columns).rename_axis("Covariate")


def term_table(evidence: Evidence, j: int) -> pd.DataFrame:
    """One term by stratum: its own effect, its test, and any risk difference."""
    study, own, term = evidence.study, evidence.own, evidence.study.terms[j]

    def points(estimate: float, low: float, high: float) -> str:
        if np.isnan(estimate):
            return "n/a"
        return "{} ({} to {})".format(*(format_difference(100 * v) for v in (estimate, low, high)))

    columns = {
        f"{study.family.effect.capitalize()} (95% interval)": [
            interval_text(study, term, *cell) for cell in zip(*own.effects.at(j), strict=True)
        ],
        "Adjusted p, against the rest": [format_p(p) for p in evidence.p_adjusted[j]],
    }
    if own.risk_differences:
        cells = zip(*own.risk_differences.at(j), strict=True)
        columns["Adjusted risk difference, percentage points"] = [points(*cell) for cell in cells]
    return pd.DataFrame(columns, pd.Index(map(str, study.strata), name="Stratum"))


def characteristics(study: Study) -> pd.DataFrame:
    """Mean (SD) or count (%) by stratum, withheld where so few rows could identify a patient."""
    response, roles = study.response, study.roles
    numbers, flags = {}, {}
    if response.levels:
        shown = range(study.family.binary, len(response.levels))
        flags = {f"{roles.outcome} = {response.levels[i]}": response.y == i for i in shown}
    else:
        numbers[roles.outcome] = response.y
    if name := roles.time or roles.exposure:
        numbers[name] = response.time
    for term, column in zip(study.columns, study.x.T, strict=True):
        if term.level is None:
            numbers[term.covariate] = column
        else:
            own = [other.covariate == term.covariate for other in study.columns]
            flags.setdefault(f"{term.covariate} = {term.reference}", ~study.x[:, own].any(axis=1))
            flags[f"{term.covariate} = {term.level}"] = column == 1

    def describe(rows: np.ndarray) -> list[str]:
        if rows.sum() < FEWEST_TO_DESCRIBE:
            return [f"{rows.sum():,}", *["withheld"] * (len(flags) + len(numbers))]
        return [
            f"{rows.sum():,}",
            *(f"{flag[rows].sum():,} ({flag[rows].mean():.1%})" for flag in flags.values()),
            *(
                f"{_rounded(v[rows].mean())} ({_rounded(v[rows].std(ddof=1))})"
                for v in numbers.values()
            ),
        ]

    columns = [describe(study.stratum == k) for k in range(len(study.strata))]
    index = pd.Index(
        ["Rows", *flags, *(f"{name}, mean (SD)" for name in numbers)], name="Characteristic"
    )
    return pd.DataFrame(np.transpose(columns), index, [str(label) for label in study.strata])


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def cells_sheet(fit: Fit, evidence: Evidence) -> pd.DataFrame:
    """Every cell, with effects as the pages show them: exponentiated, and per the stated unit."""
    study, tested = fit.study, evidence.study

    def effects(on: Study, coef: np.ndarray) -> np.ndarray:
        return np.array([effect(on, term, row) for term, row in zip(on.terms, coef, strict=True)])

    shown, (estimate, low, high) = fit.estimates(fit.prefers_refit), evidence.own.effects
    columns = {
        "term": np.array([[term.label] for term in study.terms]),
        "stratum": np.array([str(label) for label in study.strata]),
        "scale": np.array(tested.family.effect),
        "alone": effects(tested, estimate),
        "alone_ci_low": effects(tested, low),
        "alone_ci_high": effects(tested, high),
        "joint_penalised": effects(study, fit.coef.where(fit.informative).to_numpy()),
        "joint_refitted": effects(study, fit.refit.where(fit.informative).to_numpy()),
        "common": effects(study, shown.common.to_numpy())[:, None],
        "informative": fit.informative.to_numpy(),
        "selected": evidence.selected,
        "p_adjusted": evidence.p_adjusted,
        "confirmed": evidence.confirmed,
    }
    if risks := evidence.own.risk_differences:
        columns |= zip(("risk_difference", "risk_ci_low", "risk_ci_high"), risks, strict=True)
    return pd.DataFrame({k: np.broadcast_to(v, estimate.shape).ravel() for k, v in columns.items()})
