"""What the equations know for certain of each row: the outcome, and columns beside the model's."""

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import levels_of
from engine.families.base import OutcomeSummary
from engine.families.response import Response


def of_outcome(summary: OutcomeSummary, response: Response) -> Floats:
    """(n, columns): the family's summary of the outcome, and any weights."""
    found = list(summary.columns)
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
