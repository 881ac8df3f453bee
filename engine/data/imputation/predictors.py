"""What the equations know for certain of each row: the outcome, and columns beside the model's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import levels_of
from engine.families.family import Family
from engine.families.response import Response


def _cumulative_hazard(response: Response, stratum: Ints) -> Floats:
    """Nelson and Aalen's, in each row's stratum and over the time that the row was at risk."""
    found = np.zeros(len(stratum))
    for rows in (np.flatnonzero(stratum == k) for k in np.unique(stratum)):
        own = response.take(rows)
        times, events = np.unique(own.time[own.y == 1], return_counts=True)
        hazard = np.append(0, np.cumsum(events / own.at_risk(times, np.ones(len(rows)))))
        found[rows] = hazard[np.searchsorted(times, own.time, "right")]
        if own.start is not None:
            found[rows] -= hazard[np.searchsorted(times, own.start, "right")]
    return found


def of_outcome(family: Family, response: Response, stratum: Ints) -> Floats:
    """(n, columns). For a time to an event, the event and the hazard (White and Royston)."""
    y, found = response.y, [response.y]
    if family.has_levels:
        found = [y == level for level in np.argsort(-np.bincount(y.astype(np.int64)))[1:]]
    elif family.counts:
        found = [np.log1p(y), np.log(response.time)]
    elif family.risk_sets:
        hazard = _cumulative_hazard(response, stratum)
        found += [hazard, np.sqrt(hazard)]
        if response.competing is not None:
            other = replace(response, y=1.0 * (response.competing != 0))
            found += [other.y, _cumulative_hazard(other, stratum)]
    if response.weight is not None:
        found.append(np.log(response.weight).round(9))  # whatever their scale was
    return np.column_stack(found).astype(float)


def coded(column: pd.Series) -> Floats:
    """(n, columns): a number, or indicators of all levels but the commonest. NaN in the gaps."""
    if kind_of(column) == "number":
        return as_numbers(column, "covariate")[:, None]
    codes = levels_of(column)[0]
    rarer = np.argsort(-np.bincount(codes[codes >= 0], minlength=1), kind="stable")[1:]
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == rarer)


def of_factors(factors: pd.DataFrame, focus: pd.Series) -> Floats:
    """Subgroup factors and their products with the focus, whose effect they may change."""
    usable = [column for _, column in factors.items() if kind_of(column) in ("number", "category")]
    x, arms = np.hstack([np.zeros((len(focus), 0)), *map(coded, usable)]), coded(focus)
    x = np.nan_to_num(x - np.nanmean(x, axis=0))
    products = x[:, :, None] * (arms - arms.mean(axis=0))[:, None]
    return np.hstack([x, products.reshape(len(x), -1)])
