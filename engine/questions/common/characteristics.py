"""The table that describes the patients of each group: "Table 1" of a paper.

It describes the recorded values, without weights or imputations.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.data.study import Study
from engine.document.blocks import TableBlock
from engine.document.disclosure import patients_by_stratum, patients_in
from engine.document.labels import with_column, with_unit
from engine.document.numbers import WITHHELD
from engine.document.shown_study import ShownStudy

# By column and then by level: for each row 1, 0, or NaN for a gap.
Indicators = Mapping[str, Mapping[str, np.ndarray]]


def characteristics(study: Study, more: Indicators | None = None) -> pd.DataFrame:
    """A row for each characteristic and a column for each stratum, with counts (%) or means (SD).

    `more` are levels of further columns to count, which are not in the study.
    """
    shown = ShownStudy.of(study)
    recorded = shown.recorded
    strata = len(study.strata)
    sizes = np.bincount(recorded.stratum, minlength=strata)
    all_withheld = [WITHHELD] * strata
    rows = {"Rows": [WITHHELD if shown.small_strata[k] else f"{sizes[k]:,}" for k in range(strata)]}
    means = {}

    def count_level(column: str, level: str, indicator: np.ndarray) -> None:
        is_rare = shown.disclosure.too_few(patients_in(recorded, indicator == 1))
        if is_rare and level in shown.secret_labels:
            rows[f"{column}: rarer values"] = all_withheld
        else:
            label = with_column(level, column, shown.unit_names.get(column))
            rows[label] = _counts(shown, indicator)

    outcome = study.family.characteristics(study.roles, recorded.response)
    outcome_levels = {f"{study.roles.outcome} = {level}": level for level in study.response.levels}
    for label, indicator in outcome.counted.items():
        if label in outcome_levels:
            count_level(study.roles.outcome, str(outcome_levels[label]), indicator)
        else:
            rows[label] = _counts(shown, indicator)
    means.update(outcome.averaged)

    covariate_of_column = [term.covariate for term in study.columns]
    for name in study.covariates:
        if name in shown.personal:
            continue
        values = recorded.x[:, covariate_of_column.index(name)]
        groups = recorded.groups(name)
        for level, members in groups.items():
            count_level(name, level, np.where(np.isnan(values), np.nan, members))
        if name in shown.gaps:
            rows[f"{name}: not recorded"] = _counts(shown, np.isnan(values))
        if not groups:
            means[with_unit(name, shown.unit_names.get(name))] = values
    for name, levels in (more or {}).items():
        for level, indicator in levels.items():
            count_level(name, level, indicator)
        is_missing = np.isnan(next(iter(levels.values())))  # all levels have the same gaps
        if is_missing.any():
            rows[f"{name}: not recorded"] = _counts(shown, is_missing)

    for name, values in means.items():
        rows[f"{name}, mean (SD)"] = _means(shown, values)
    for name in study.covariates:
        if name in shown.personal:
            rows[name] = all_withheld
    labels = pd.Index(list(rows), name="Characteristic")
    return pd.DataFrame(list(rows.values()), labels, [str(label) for label in study.strata])


def characteristics_block(title: str, table: pd.DataFrame, in_workbook: bool) -> TableBlock:
    """The table as a report shows it."""
    note = "Values are n (%), unless a row says mean (SD). They are not weighted or imputed."
    table = table.rename(index={"Rows": "n"})
    return TableBlock(title, table, note, can_split=True, in_workbook=in_workbook)


def _counts(shown: ShownStudy, indicator: np.ndarray) -> list[str]:
    """By stratum, how many rows have something, as in "12 (15.0%)"."""
    recorded = shown.recorded
    disclosure = shown.disclosure
    total, share, _ = _moments(recorded, indicator)
    patients_with = patients_by_stratum(recorded, indicator == 1)
    patients = patients_with + patients_by_stratum(recorded, indicator == 0)
    cells = []
    for k, excuse in enumerate(_why_not_described(shown, indicator)):
        if excuse:
            cells.append(excuse)
        elif disclosure.hides_share(patients_with[k], patients[k]):
            cells.append(disclosure.count(patients_with[k], patients[k]))
        else:
            cells.append(f"{total[k]:,.0f} ({share[k]:.1%})")
    return cells


def _means(shown: ShownStudy, values: Floats) -> list[str]:
    """By stratum, a number's mean and standard deviation, as in "61.2 (9.8)"."""
    _, mean, sd = _moments(shown.recorded, values)
    excuses = _why_not_described(shown, values)
    described = np.array(excuses) == ""
    decimals = _decimals(mean[described], sd[described])
    cells = []
    for k, excuse in enumerate(excuses):
        if excuse:
            cells.append(excuse)
        elif np.isnan(sd[k]):
            cells.append(_rounded(mean[k], decimals))
        else:
            cells.append(f"{_rounded(mean[k], decimals)} ({_rounded(sd[k], decimals)})")
    return cells


def _why_not_described(shown: ShownStudy, values: np.ndarray) -> list[str]:
    """By stratum, what stands in place of a summary of these values, or "" if it may be given."""
    patients = patients_by_stratum(shown.recorded, ~np.isnan(values))
    hidden = shown.disclosure.too_few(patients) | shown.small_strata
    return np.select([hidden, patients == 0], [WITHHELD, "not recorded"], "").tolist()


def _moments(study: Study, values: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Each stratum's sum, mean and SD of the known values, with NaN where it has too few."""
    known = ~np.isnan(values)
    values = values[known]
    stratum = study.stratum[known]

    def sums(of: np.ndarray | None) -> Floats:
        return np.bincount(stratum, of, len(study.strata)).astype(float)

    count = sums(None)
    total = sums(values)
    mean = total / np.where(count > 0, count, np.nan)
    mean += sums(values - mean[stratum]) / count.clip(1)  # a second pass mends its rounding error
    squares = sums((values - mean[stratum]) ** 2)
    return total, mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def _decimals(means: Floats, sds: Floats) -> int:
    """For a whole row: enough for three digits of its largest number, and two of its largest SD."""
    largest_sd = np.nanmax(sds, initial=0)
    largest = np.abs(means).max(initial=largest_sd)
    decimals = 0
    for size, digits in ((largest, 3), (largest_sd, 2)):
        if 0 < size < math.inf:
            decimals = max(decimals, digits - 1 - math.floor(math.log10(size)))
    return decimals


def _rounded(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"  # adding 0 takes the sign off −0
