"""The table that describes the patients of each group: "Table 1" of a paper.

It describes the recorded values, without weights or imputations. Where events recur, it counts each
patient once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.document.blocks import TableBlock
from engine.document.disclosure import patients_by_stratum, patients_in
from engine.document.labels import with_column, with_unit
from engine.document.numbers import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.document.suppression import TOTAL
from engine.document.tallies import EVENT, NOT_RECORDED, Tallies, Tally

PATIENTS = "Patients"  # the first line, where a patient has a row for each event


class CountedColumn(NamedTuple):
    """A column to count that need not be in the study."""

    levels: Sequence[str]
    codes: Ints  # each recorded row's place in `levels`, or −1


def characteristics(
    study: Study, more: Mapping[str, CountedColumn] | None = None, tallies: Tallies | None = None
) -> pd.DataFrame:
    """A row for each characteristic and a column for each stratum, with counts (%) or means (SD).

    `more` are further columns to count. `tallies` take the place of the study's own, where other
    tables of the document count by the same groups, and then no covariate's outcomes are printed.
    """
    shown = ShownStudy.of(study)
    recorded = shown.recorded.unweighted
    more = more or {}
    prints_outcomes = tallies is None
    tallies = tallies or shown.tallies
    whole = tallies.whole
    strata = range(len(study.strata))
    all_withheld = [WITHHELD] * len(strata)
    size = "Rows" if study.response.patient is None else PATIENTS
    rows = {size: [whole.table.text(whole.cell(k, TOTAL)) for k in strata]}
    means = {}

    def add_level(column: str, level: str, members: np.ndarray, cells: list[str]) -> None:
        is_rare = shown.disclosure.too_few(patients_in(recorded, members))
        if is_rare and level in shown.secret_labels:
            rows[f"{column}: rarer values"] = all_withheld
        else:
            rows[with_column(level, column, shown.unit_names.get(column))] = cells

    outcome = study.family.characteristics(study.roles, recorded.response)
    events = study.family.events(recorded.response)
    outcome_codes = {
        f"{study.roles.outcome} = {level}": code for code, level in enumerate(study.response.levels)
    }
    if outcome.total_of_events:
        rows[outcome.total_of_events] = [whole.outcome_text(k, TOTAL, EVENT) for k in strata]
    is_share = not outcome.total_of_events
    for label, indicator in outcome.counted.items():
        if label in outcome_codes and (events is None or outcome_codes[label] == EVENT):
            level = str(study.response.levels[outcome_codes[label]])
            cells = _outcome_counts(whole, strata, outcome_codes[label])
            add_level(study.roles.outcome, level, indicator == 1, cells)
        elif events is not None and is_share and np.array_equal(indicator, events):
            rows[label] = _outcome_counts(whole, strata, EVENT)
        else:
            tally = tallies.of_column(label, indicator.astype(int), 2, prints_outcomes=False)
            rows[label] = _level_counts(tally, strata, 1)
    means.update(outcome.averaged)

    covariate_of_column = [term.covariate for term in recorded.columns]
    for name in recorded.covariates:
        if name in shown.personal:
            continue
        groups = recorded.groups(name)
        if not groups:
            values = recorded.x[:, covariate_of_column.index(name)]
            means[with_unit(name, shown.unit_names.get(name))] = values
        if name in more or not (groups or name in shown.gaps):
            continue
        tally = tallies.of_covariate(name, prints_outcomes)
        for code, (level, members) in enumerate(groups.items()):
            add_level(name, level, members, _level_counts(tally, strata, code))
        if name in shown.gaps:
            rows[f"{name}: not recorded"] = _level_counts(tally, strata, NOT_RECORDED)
    for name, (levels, codes) in more.items():
        tally = tallies.of_column(name, codes, len(levels))
        for code, level in enumerate(levels):
            add_level(name, level, codes == code, _level_counts(tally, strata, code))
        if (codes < 0).any():
            rows[f"{name}: not recorded"] = _level_counts(tally, strata, NOT_RECORDED)

    first_rows = recorded.response.first_rows(recorded.stratum)
    for name, values in means.items():
        rows[f"{name}, mean (SD)"] = _means(shown, np.where(first_rows, values, np.nan))
    for name in recorded.covariates:
        if name in shown.personal:
            rows[name] = all_withheld
    labels = pd.Index(list(rows), name="Characteristic")
    return pd.DataFrame(list(rows.values()), labels, [str(label) for label in study.strata])


def characteristics_block(title: str, table: pd.DataFrame, in_workbook: bool) -> TableBlock:
    """The table as a report shows it."""
    note = "Values are n (%), unless a row says mean (SD). They are not weighted or imputed."
    if table.index[0] == PATIENTS:
        note += (
            " A covariate's mean takes each patient's first row. A patient whose category changes "
            "counts under each."
        )
    table = table.rename(index={"Rows": "n"})
    return TableBlock(title, table, note, can_split=True, in_workbook=in_workbook)


def _outcome_counts(whole: Tally, strata: range, outcome: int) -> list[str]:
    """By stratum, how many rows have an outcome, as in "12 (15.0%)"."""
    table = whole.table
    cells = []
    for k in strata:
        text = whole.outcome_text(k, TOTAL, outcome)
        cell = whole.cell(k, TOTAL, outcome)
        if table.is_exact(cell) and whole.is_exact(k, TOTAL):
            text += f" ({table.counts[cell] / table.counts[whole.cell(k, TOTAL)]:.1%})"
        cells.append(text)
    return cells


def _level_counts(tally: Tally, strata: range, level: int) -> list[str]:
    """By stratum, how many rows are at a level, with their share of those that are recorded."""
    counts = tally.table.counts
    cells = []
    for k in strata:
        text = tally.level_text(k, level)
        # A share would tell what it is a share of.
        if all(tally.is_exact(k, place) for place in (level, NOT_RECORDED, TOTAL)):
            rows = counts[tally.cell(k, TOTAL)]
            if level != NOT_RECORDED:
                rows -= counts[tally.cell(k, NOT_RECORDED)]
            text = f"{text} ({counts[tally.cell(k, level)] / rows:.1%})" if rows else "not recorded"
        cells.append(text)
    return cells


def _means(shown: ShownStudy, values: Floats) -> list[str]:
    """By stratum, a number's mean and standard deviation, as in "61.2 (9.8)"."""
    mean, sd = _moments(shown.recorded, values)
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


def _moments(study: Study, values: np.ndarray) -> tuple[Floats, Floats]:
    """Each stratum's mean and SD of the known values, with NaN where it has too few."""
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
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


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
