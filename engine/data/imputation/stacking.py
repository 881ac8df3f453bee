"""From a study with gaps to one that holds all of its imputations, one below the other.

Only patients with a gap are copied, with the rest of their cluster. A fit to the stack, with each
copy weighted 1 / m, is a fit to all m completed tables at once.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from numbers import Integral

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns import limits
from engine.data.imputation import predictors
from engine.data.imputation.chain import Layout, draws
from engine.data.study import Study
from engine.data.terms import encode
from engine.errors import InputError
from engine.families.base import Family
from engine.families.response import COMPLETE
from engine.families.roles import Roles

USUAL_IMPUTATIONS, MOST_IMPUTATIONS = 20, 1000


def check_request(impute: object, seed: object, family: Family, roles: Roles) -> None:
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


def _by_content(table: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """An order of the rows by stratum, and those strata's numbers, that ignore order and names."""
    order = np.lexsort(np.nan_to_num(table, nan=np.inf).T[::-1])
    numbers = pd.factorize(stratum[order])[0]
    return order[np.argsort(numbers, kind="stable")], np.sort(numbers)


def impute(
    study: Study,
    frame: pd.DataFrame,
    factors: list[str],
    m: int,
    seed: int,
    progress: Callable[[float, str], None] | None,
) -> Study:
    """`frame` has the study's rows, and `factors` any subgroup factors in them."""
    names = sorted(name for name in study.covariates if name != study.focus)
    gaps = {name: frame[name].isna().to_numpy() for name in names if frame[name].hasnans}
    if not gaps:
        return study
    lacking = np.any(list(gaps.values()), axis=0)
    copied = np.isin(study.units, study.units[lacking])
    rows = np.append(np.flatnonzero(~copied), np.tile(np.flatnonzero(copied), m))
    limits.check_memory(12 * len(rows) * len(study.columns), "Use fewer imputations or covariates.")
    copy = np.repeat(np.arange(COMPLETE, m), [(~copied).sum(), *[copied.sum()] * m])

    summary = study.family.summary_for_imputation(study.response, study.stratum)
    known = predictors.of_outcome(summary, study.response)
    if study.focus is not None:
        known = np.hstack([known, predictors.coded(frame[study.focus])])
    leading = known.shape[1]
    if factors:
        known = np.hstack([known, predictors.of_factors(frame[factors], frame[study.focus])])
    content = np.hstack([known, *(predictors.coded(frame[name]) for name in names)])
    order, stratum = _by_content(content, study.stratum)
    cluster = None if study.cluster is None else study.cluster[order]
    counts = None if summary.counts is None else summary.counts[order]
    layout = Layout(stratum, cluster, leading, summary.totals, counts)

    x, done = study.x[rows], 0

    def tick() -> None:
        if progress:
            progress(done / m, f"Imputation {done + 1} of {m}")

    ordered = frame[names].iloc[order]
    for found in islice(draws(ordered, known[order], layout, seed, tick), m):
        place = np.zeros(len(frame), np.int64)
        place[copied] = np.flatnonzero(copy == done)
        for name, values in found.items():
            own = [j for j, term in enumerate(study.columns) if term.covariate == name]
            filled = encode(pd.DataFrame({name: values}), [study.columns[j] for j in own])
            x[place[order[gaps[str(name)][order]], None], own] = filled
        done += 1
    stack = replace(study, gaps=gaps).take(rows)
    return replace(stack, x=x, response=replace(stack.response, copy=copy, imputations=m))
