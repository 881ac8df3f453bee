"""From a study with gaps to one that holds all of its m imputations, one below the other.

Only patients with a gap are copied, with the rest of their cluster. The stack has the other rows
first, and then the copied ones m times over. A fit to it, with each copy weighted 1 / m, is a fit
to all m completed tables at once, so a method selects one model and not m different ones.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns import limits
from engine.columns.kinds import kind_of
from engine.data.imputation.chain import ChainLayout, as_predictors, draw_imputations
from engine.data.study import Study
from engine.data.terms import encode
from engine.errors import InputError
from engine.families.base import Family
from engine.families.response import COMPLETE
from engine.families.roles import Roles

USUAL_IMPUTATIONS = 20
MOST_IMPUTATIONS = 1000


def check_request(impute: object, seed: object, family: Family, roles: Roles) -> None:
    """Raise an `InputError` unless `prepare`'s `impute` and `impute_seed` can be followed."""
    if impute is None:
        return
    if not isinstance(impute, Integral) or not 2 <= int(impute) <= MOST_IMPUTATIONS:
        raise InputError(
            f"impute is “{impute}”. Give the number of imputations, from 2 to "
            f"{MOST_IMPUTATIONS:,}: {USUAL_IMPUTATIONS} is usual. Without it, complete cases are "
            "used."
        )
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"impute_seed is “{seed}”. Give a whole number, 0 or more.")
    family.check_allowed("impute", roles)


def impute(
    study: Study,
    frame: pd.DataFrame,
    factors: list[str],
    m: int,
    seed: int,
    progress: Callable[[float, str], None] | None,
    copy_all: bool = False,
) -> Study:
    """Impute the gaps of a study's covariates, and stack the imputations.

    Args:
        study: The study, with NaN in its gaps.
        frame: The rows of the table that the study has, in the same order.
        factors: Columns of `frame` that may modify the effect of the focus. They inform the
            imputation, and are not imputed themselves.
        m: The number of imputations.
        seed: The seed of the draws.
        progress: Called with the share done and a text.
        copy_all: Whether to copy the complete rows too, as when their weights are to differ.

    Returns:
        The stacked study, or the same one if it has no gaps.
    """
    # Sorted, so that the draws do not depend on the order in which the covariates were named.
    names = sorted(name for name in study.covariates if name != study.focus)
    gaps = {name: frame[name].isna().to_numpy() for name in names if frame[name].hasnans}
    if not gaps:
        return study

    has_gap = np.any(list(gaps.values()), axis=0)
    is_copied = np.isin(study.units, study.units[has_gap]) | copy_all
    single_rows = np.flatnonzero(~is_copied)
    copied_rows = np.flatnonzero(is_copied)
    rows = np.append(single_rows, np.tile(copied_rows, m))
    limits.check_memory(12 * len(rows) * len(study.columns), "Use fewer imputations or covariates.")
    copy = np.append(np.full(len(single_rows), COMPLETE), np.repeat(np.arange(m), len(copied_rows)))

    done = 0  # imputations

    def report_progress() -> None:
        if progress:
            progress(done / m, f"Imputation {done + 1} of {m}")

    # A factor that has all the gaps of a covariate, as the covariate itself and its bands do, would
    # predict the recorded values closely and then put every imputed one at the mean.
    factors = [
        name
        for name in factors
        if not any(frame[name].isna()[missing].all() for missing in gaps.values())
    ]
    order, imputations = _start_chain(study, frame, names, factors, seed, report_progress)
    gap_rows = {name: order[missing[order]] for name, missing in gaps.items()}  # as they are drawn
    x = study.x[rows]
    place_in_stack = np.zeros(len(frame), np.int64)
    while done < m:
        place_in_stack[copied_rows] = np.flatnonzero(copy == done)
        for name, values in next(imputations).items():
            columns = [j for j, term in enumerate(study.columns) if term.covariate == name]
            filled = encode(pd.DataFrame({name: values}), [study.columns[j] for j in columns])
            x[np.ix_(place_in_stack[gap_rows[str(name)]], columns)] = filled
        done += 1

    stack = replace(study, gaps=gaps).take(rows)
    return replace(stack, x=x, response=replace(stack.response, copy=copy, imputations=m))


def _start_chain(
    study: Study,
    frame: pd.DataFrame,
    names: list[str],
    factors: list[str],
    seed: int,
    after_equation: Callable[[], None],
) -> tuple[Ints, Iterator[dict[Hashable, np.ndarray]]]:
    """The order in which the chain takes the rows, and its imputations of the named covariates."""
    summary = study.family.summary_for_imputation(study.response, study.stratum)
    outcome_columns = list(summary.columns)
    if study.response.weight is not None:
        # Rounded, so that rescaling the weights cannot change a draw.
        outcome_columns.append(np.log(study.response.weight).round(9))
    fixed = np.column_stack(outcome_columns).astype(float)
    if study.focus is not None:
        fixed = np.hstack([fixed, as_predictors(frame[study.focus])])
    leading = fixed.shape[1]
    if factors:
        fixed = np.hstack([fixed, _factor_predictors(frame[factors], frame[study.focus])])

    content = np.hstack([fixed, *(as_predictors(frame[name]) for name in names)])
    order, stratum = _order_by_content(content, study.stratum)
    layout = ChainLayout(
        stratum=stratum,
        cluster=None if study.cluster is None else study.cluster[order],
        leading=leading,
        totals=summary.totals,
        counts=None if summary.counts is None else summary.counts[order],
    )
    covariates = frame[names].iloc[order]
    return order, draw_imputations(covariates, fixed[order], layout, seed, after_equation)


def _factor_predictors(factors: pd.DataFrame, focus: pd.Series) -> Floats:
    """The factors, and their products with the focus. A factor's gaps take its mean."""
    blocks = [np.zeros((len(focus), 0))]
    for _, column in factors.items():
        if kind_of(column) in ("number", "category"):
            blocks.append(as_predictors(column))
    x = np.hstack(blocks)
    x = np.nan_to_num(x - np.nanmean(x, axis=0))
    arms = as_predictors(focus)
    products = x[:, :, None] * (arms - arms.mean(axis=0))[:, None]
    return np.hstack([x, products.reshape(len(x), -1)])


def _order_by_content(content: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """An order of the rows by stratum, and the strata's numbers in that order.

    Both follow from the rows' values alone. So the draws are the same however the table is sorted,
    and whatever its strata are called.
    """
    by_value = np.lexsort(np.nan_to_num(content, nan=np.inf).T[::-1])
    numbers, _ = pd.factorize(stratum[by_value])
    return by_value[np.argsort(numbers, kind="stable")], np.sort(numbers)
