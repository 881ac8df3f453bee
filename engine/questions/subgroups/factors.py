"""Subgroup factors: columns whose levels each hold some of a study's rows. Subgroups overlap, so
factors are never crossed, and a row that lacks one stays in all the others."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns import limits
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import as_list, find_level, levels_of
from engine.columns.selection import select_columns
from engine.data import checks
from engine.data.edits import cut
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.errors import InputError, require_kind
from engine.families.registry import subgroup_families
from engine.notes import Note
from engine.prose import counted, listing

SUBGROUP_ROLES = ("by", "cuts", "planned", "at")
MOST_FACTORS = 100


@dataclass(frozen=True, eq=False)
class Factor:
    name: str
    levels: tuple[Hashable, ...]
    codes: Ints  # (n,), with −1 where it is missing
    number: Floats | None = None  # (n,), if it is tested as a number too
    cuts: tuple[float, ...] = ()
    cut_by_user: bool = False
    planned: bool = False
    foreseen: int | None = None  # the level in which the effect was expected to be strongest
    missing: int = 0  # patients

    def take(self, rows: Bools | Ints) -> "Factor":
        number = None if self.number is None else self.number[rows]
        return replace(self, codes=self.codes[rows], number=number)

    def as_strata(self, study: Study) -> Study:
        """The rows that have this factor, with its levels as their strata."""
        known = self.codes >= 0
        strata: dict[str, Any] = {"strata": self.levels, "stratum_columns": (self.name,)}
        return replace(study.take(known), stratum=self.codes[known], **strata)


@dataclass(frozen=True, eq=False)
class Trial:
    """A study of one stratum, and the factors that split it. Its notes cover both."""

    study: Study
    factors: tuple[Factor, ...]
    at: float | None  # the time at which risks are given

    @property
    def complete_cases(self) -> "Trial":
        rows = self.study.response.once & ~np.any(list(self.study.gaps.values()), axis=0)
        return Trial(self.study.complete_cases, tuple(f.take(rows) for f in self.factors), self.at)


def is_banded(column: pd.Series) -> bool:
    """Whether a column must be cut. A few whole numbers are grades or codes, and stay levels."""
    if kind_of(column) != "number":
        return False
    values = pd.to_numeric(column).dropna().unique()
    return len(values) > (checks.MOST_CODES if (values % 1 == 0).all() else 2)


def _median_cut(values: Floats) -> float:
    """As readable as makes the same two halves. A band includes its lower bound."""
    median, distinct = float(np.median(values)), np.unique(values)
    median = median if median > distinct[0] else float(distinct[1])
    below, above = distinct[distinct < median][-1], distinct[distinct >= median][0]
    rounded = (float(f"{median:.{digits}g}") for digits in range(3, 13))
    return next((point for point in rounded if below < point <= above), median)


def _cut_points(name: str, given: object) -> list[float]:
    try:
        return np.unique(np.array(as_list(given), dtype=float)).tolist()
    except (TypeError, ValueError):
        raise InputError(f"The cut points of “{name}” are “{given}”. Give numbers.") from None


def _factor(column: pd.Series, given: object, ordered: bool | None, notes: list[Note]) -> Factor:
    name, kind = str(column.name), kind_of(column)
    if kind == "identifier":
        raise InputError(
            f"The factor “{name}” has {column.nunique():,} different values, like an identifier or "
            "free text. Leave it out, merge its values, or set its type to category."
        )
    if column.nunique() < 2:
        state = "is missing" if kind == "empty" else f"is “{column.dropna().iloc[0]}”"
        raise InputError(
            f"The factor “{name}” {state} in every row used, so it makes no subgroups. "
            "Leave it out."
        )
    if kind == "category" and given is None:
        codes, levels = levels_of(column)
        ordered = getattr(column.dtype, "ordered", False) if ordered is None else ordered
        places = np.where(codes < 0, np.nan, codes) if ordered and len(levels) > 2 else None
        return Factor(name, tuple(levels), codes, places)
    values = as_numbers(column, "factor", ", or to category to keep each as a level")
    known = values[np.isfinite(values)]
    notes += checks.about_numbers(name, known)
    number = values if column.nunique() > 2 else None
    if given is None and not is_banded(column):
        codes, levels = levels_of(pd.Series(values))
        return Factor(name, tuple(levels), codes, number)
    points = [_median_cut(known)] if given is None else _cut_points(name, given)
    codes, levels = levels_of(
        cut(pd.DataFrame({name: values}), name, points, f"{name}_")[0].iloc[:, 1]
    )
    if len(levels) <= len(points):
        raise InputError(
            f"Cutting “{name}” at {listing(f'{point:g}' for point in points)} leaves a band "
            f"with no row. Its values run from {known.min():g} to {known.max():g}: cut within that."
        )
    return Factor(name, tuple(levels), codes, number, tuple(points), given is not None)


def _check_names(by: list[str], study: Study, named: Mapping[str, Mapping[str, Any]]) -> None:
    if not 0 < len(by) <= MOST_FACTORS:
        raise InputError(
            f"{counted(len(by), 'factor is', 'factors are')} chosen. Choose from 1 to "
            f"{MOST_FACTORS} columns that make subgroups, such as sex or stage."
        )
    roles = {column: role for role, column in study.roles.columns.items()} | {study.focus: "focus"}
    for name, times in Counter(by).items():
        if name in roles or times > 1:
            how = f"as the {roles[name]} and as a factor" if name in roles else "twice as a factor"
            raise InputError(f"“{name}” is chosen {how}. Take it out of the factors.")
    for what, entries in named.items():
        if stray := [name for name in entries if name not in by]:
            raise InputError(
                f"{what} names {listing(stray)}, which is no factor. Add or remove it."
            )


def _with_plan(factor: Factor, plan: Mapping[str, object]) -> Factor:
    if factor.name not in plan:
        return factor
    level, what = plan[factor.name], f"the subgroups of “{factor.name}”"
    if isinstance(level, str) and factor.cuts:
        level = level.replace(">=", "≥")
    foreseen = None if level is None else find_level(level, factor.levels, what)
    return replace(factor, planned=True, foreseen=foreseen)


def prepare_trial(
    frame: pd.DataFrame,
    *,
    family: str,
    focus: str,
    by: str | Sequence[str],
    cuts: Mapping[str, Sequence[float]] | None = None,
    planned: Sequence[str] | Mapping[str, object] | None = None,
    at: float | None = None,
    **roles: Any,
) -> Trial:
    """The arguments are those of `subgroups`."""
    require_kind("focus", focus, str | int, 'the name of one column: "treatment"')
    require_kind("cuts", cuts, Mapping | None, 'cut points by factor: {"age": [50, 70]}')
    require_kind("at", at, int | float | np.number | None, "a time, in the unit of the follow-up")
    offered = list(subgroup_families())
    if family not in offered:
        raise InputError(
            f"Subgroups take the families {listing(offered, len(offered))}, not “{family}”. "
            "Choose one of those, or study one factor at a time as the strata."
        )
    if roles.pop("stratum", None):
        raise InputError("Subgroups have no stratum. Name its column among the factors (by).")
    ordered = roles.pop("ordered", None)
    names = [str(name) for name in as_list([] if by is None else by)]
    study = prepare(frame, family=family, focus=focus, _factors=list(dict.fromkeys(names)), **roles)
    if study.focus in study.curves:
        raise InputError(f"The focus “{focus}” needs one slope in each subgroup. Remove its curve.")
    if at is not None and not (study.family.follow_up and 0 < at < np.inf):
        raise InputError(f"at is “{at}”. Give a time above 0, and only for a time to an event.")

    if not isinstance(planned, Mapping):
        planned = dict.fromkeys(map(str, as_list([] if planned is None else planned)))
    plan, points = ({str(k): v for k, v in given.items()} for given in (planned, cuts or {}))
    _check_names(names, study, {"cuts": points, "planned": plan})
    columns = select_columns(frame, names).iloc[study.recorded.source]
    found = (_factor(columns[name], points.get(name), ordered, study.cautions) for name in names)
    found = (replace(factor, missing=int((factor.codes < 0).sum())) for factor in found)
    patient = np.argsort(study.recorded.response.group)[study.response.group]
    factors = tuple(_with_plan(factor, plan).take(patient) for factor in found)
    levels = sum(len(factor.levels) for factor in factors)
    limits.check_strata(levels, " + ".join(names[:3]) + " + …" * (len(names) > 3))
    terms = levels * (1 + len(study.terms_of(study.covariates[0]))) + len(study.terms)
    limits.check_terms(terms)
    limits.check_memory(5 * len(study.x) * terms, "Use fewer factors or rows.")
    return Trial(study, factors, None if at is None else float(at))
