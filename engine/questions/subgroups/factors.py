"""Subgroup factors: columns whose levels each hold some of a study's rows.

Subgroups overlap, so factors are never crossed, and a row that lacks one stays in all the others.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns import limits
from engine.columns.kinds import as_numbers, kind_of
from engine.columns.levels import as_list, find_level, levels_of
from engine.columns.names import BASELINE_RISK
from engine.columns.orders import for_trend, has_order
from engine.columns.selection import select_columns
from engine.data import checks
from engine.data.edits.derived import cut
from engine.data.preparation import prepare
from engine.data.propensity.doubts import about_weights
from engine.data.randomisation import with_randomisation
from engine.data.sites import Sites, SiteSearch, about_sites
from engine.data.study import Study
from engine.data.terms import Term
from engine.errors import InputError, require_kind
from engine.families.registry import subgroup_families
from engine.notes import Column, Note, Phrase
from engine.prose import counted, listing
from engine.questions.subgroups.risk_score import RiskScore, risk_score
from engine.questions.subgroups.stratification import about_small_strata, check_baselines

# Those that `prepare` does not have.
SUBGROUP_ROLES = ("by", "cuts", "planned", "contrasts", "stratified_by", "risk_from")
MOST_FACTORS = 100
QUARTERS = ("lowest quarter", "second quarter", "third quarter", "highest quarter")
MATRIX_COPIES = 5  # of the joint model's matrix, that are in memory at once


@dataclass(frozen=True, eq=False)
class Factor:
    """A column that splits a study's rows into subgroups."""

    name: str
    levels: tuple[Hashable, ...]
    codes: Ints  # (n,): each row's place in `levels`, or −1 where it is missing
    number: Floats | None = None  # (n,), if it is tested as a number too
    cuts: tuple[float, ...] = ()  # if its levels are bands of that number
    cut_by_user: bool = False  # and not at the median
    planned: bool = False  # it was named in advance
    foreseen: int | None = None  # the level in which the effect was expected to be strongest
    missing: int = 0  # patients
    score: RiskScore | None = None  # if it is baseline risk, which is no column of the table
    sites: Sites | None = None  # if it is the same for all rows of each site

    @property
    def hides_values(self) -> bool:
        """Whether it is a number whose levels join values, so that they may hide a shape."""
        if self.number is None:
            return False
        return len(np.unique(self.number[self.codes >= 0])) > max(len(self.levels), 2)

    def take(self, rows: Bools | Ints) -> "Factor":
        """This factor for some of the rows."""
        number = None if self.number is None else self.number[rows]
        sites = self.sites and replace(self.sites, codes=self.sites.codes[rows])
        return replace(self, codes=self.codes[rows], number=number, sites=sites)

    def as_strata(self, study: Study) -> Study:
        """The study of the rows that have this factor, with its levels as their strata."""
        return self.splitting(study).reweighted().with_ancillary()

    def splitting(self, study: Study) -> Study:
        """As `as_strata`, but only for counting: nothing is estimated again for the levels."""
        known = self.codes >= 0
        return replace(
            study.take(known),
            stratum=self.codes[known],
            strata=self.levels,
            stratum_columns=(self.name,),
        )


@dataclass(frozen=True, eq=False)
class Trial:
    """A study of one stratum, and the factors that split it. The study's notes cover both."""

    study: Study
    factors: tuple[Factor, ...]
    contrasts: bool = False  # the forest is to have the interaction estimates

    @property
    def at(self) -> float | None:
        """The time at which risks are given, if the user named one."""
        at = self.study.at
        return at if self.study.family.follow_up and isinstance(at, float) else None

    @property
    def baseline_risk(self) -> Factor | None:
        """The factor that `risk_from` made, if any."""
        return next((factor for factor in self.factors if factor.score), None)

    @property
    def complete_cases(self) -> "Trial":
        """The trial of those patients who had no value imputed."""
        has_gap = np.any(list(self.study.gaps.values()), axis=0)
        rows = self.study.response.once & ~has_gap
        factors = tuple(factor.take(rows) for factor in self.factors)
        return replace(self, study=self.study.complete_cases, factors=factors)


def focus_terms(study: Study) -> tuple[Term, ...]:
    """The terms of the focus, which are the first of a study's."""
    return study.terms[: len(study.terms_of(study.covariates[0]))]


def prepare_trial(
    frame: pd.DataFrame,
    *,
    family: str,
    focus: str,
    by: str | Sequence[str] = (),
    cuts: Mapping[str, Sequence[float]] | None = None,
    planned: Sequence[str] | Mapping[str, object] | None = None,
    contrasts: bool = False,
    stratified_by: str | Sequence[str] | None = None,
    risk_from: str | Sequence[str] | None = None,
    **roles: Any,
) -> Trial:
    """Check the arguments of `subgroups`, and make its study and its factors."""
    require_kind("focus", focus, str | int, 'the name of one column: "treatment"')
    require_kind("cuts", cuts, Mapping | None, 'cut points by factor: {"age": [50, 70]}')
    require_kind("contrasts", contrasts, bool | int, "True or False")
    offered = list(subgroup_families())
    if family not in offered:
        raise InputError(
            f"Subgroups take the families {listing(offered, len(offered))}, not “{family}”. "
            "Choose one of those, or study one factor at a time as the strata."
        )
    if roles.pop("stratum", None):
        raise InputError("Subgroups have no stratum. Name its column among the factors (by).")
    if roles.pop("traits", None):
        raise InputError(
            "Traits describe strata, and subgroups have none. Name those columns among the factors "
            "(by), and the site as the cluster."
        )

    ordered = roles.pop("ordered", None)
    names = _names(by)
    stratifiers = list(dict.fromkeys(_names(stratified_by)))
    predictors = list(dict.fromkeys(_names(risk_from)))
    grouping = list(dict.fromkeys([*names, *stratifiers, *predictors]))
    study = prepare(frame, family=family, focus=focus, _factors=grouping, **roles)
    if study.focus in study.curves:
        raise InputError(f"The focus “{focus}” needs one slope in each subgroup. Remove its curve.")

    if not isinstance(planned, Mapping):
        planned = dict.fromkeys(_names(planned))
    plan = {str(name): level for name, level in planned.items()}
    cut_points = {str(name): points for name, points in (cuts or {}).items()}
    _check_predictors(predictors, names, study)
    if predictors:
        names.append(BASELINE_RISK)
    _check_names(names, study)
    _check_are_factors("cuts", cut_points, names)
    _check_are_factors("planned", plan, names)

    # A factor is made from each patient's one recorded row, and then copied to any imputed ones.
    columns = select_columns(frame, grouping).iloc[study.recorded.source]
    recorded_row = np.argsort(study.recorded.response.group)[study.response.group]
    search = SiteSearch(study, frame)
    factors = []
    for name in names:
        if predictors and name == BASELINE_RISK:
            score = risk_score(study, columns[predictors], study.cautions)
            factor = _from_score(score, cut_points.get(name))
        else:
            factor = _factor(columns[name], cut_points.get(name), ordered, study.cautions)
            factor = replace(factor, sites=search.described_by(name, factor.codes, factor.number))
        factor = replace(factor, missing=int((factor.codes < 0).sum()))
        if name in plan:
            factor = _as_planned(factor, plan[name])
        factors.append(factor.take(recorded_row))
    _check_size(study, factors)
    study.cautions.extend(_about_imputed_factors(study, factors))
    of_sites = {factor.name: factor.sites for factor in factors if factor.sites}
    study.cautions.extend(about_sites(study, of_sites))
    if study.propensity:
        by_factor = [factor.as_strata(study) for factor in factors]
        study.cautions.extend(about_weights(study, by_factor))
    if stratifiers:
        bands = {factor.name: factor.codes for factor in factors if factor.cut_by_user}
        study = with_randomisation(study, columns[stratifiers].iloc[recorded_row], bands)
        by_factor = [factor.splitting(study) for factor in factors]
        for by_level in by_factor:
            check_baselines(by_level)
        study.cautions.extend(about_small_strata(study, by_factor))
    return Trial(
        study,
        tuple(factors),
        contrasts=bool(contrasts),
    )


def _names(given: object) -> list[str]:
    return [] if given is None else [str(name) for name in as_list(given)]


def _check_names(by: list[str], study: Study) -> None:
    if not 0 < len(by) <= MOST_FACTORS:
        raise InputError(
            f"{counted(len(by), 'factor is', 'factors are')} chosen. Choose from 1 to "
            f"{MOST_FACTORS} columns that make subgroups, such as sex or stage, or the "
            "predictors of baseline risk (risk_from)."
        )
    roles = _role_by_column(study)
    for name, times in Counter(by).items():
        if name in roles or times > 1:
            how = f"as the {roles[name]} and as a factor" if name in roles else "twice as a factor"
            raise InputError(f"“{name}” is chosen {how}. Take it out of the factors.")


def _role_by_column(study: Study) -> dict[str, str]:
    roles = {column: role for role, column in study.roles.columns.items()}
    return roles | {str(study.focus): "focus"}


def _check_predictors(predictors: list[str], by: list[str], study: Study) -> None:
    if predictors and BASELINE_RISK in by:
        raise InputError(
            f"risk_from makes the factor “{BASELINE_RISK}”, and a column of that name is a factor "
            "too. Take it out of the factors, or rename it."
        )
    roles = _role_by_column(study)
    for name in predictors:
        if name in roles:
            raise InputError(
                f"“{name}” is chosen as the {roles[name]} and as a predictor of baseline risk. "
                "Take it out of the predictors (risk_from)."
            )


def _about_imputed_factors(study: Study, factors: list[Factor]) -> list[Note]:
    """Say so where a column is imputed as an adjuster, since its subgroups are not."""
    notes = []
    for factor in factors:
        column = factor.score.predictors[0] if factor.score else factor.name
        if factor.missing and column in study.gaps:
            text = Phrase(
                "“{column}” is imputed as an adjuster only. Its subgroups and their test leave out "
                "the patients in whom it was not recorded.",
                column=Column(column),
            )
            notes.append(Note(text, brief=text))
    return notes


def _check_are_factors(argument: str, names: Iterable[str], by: list[str]) -> None:
    stray = [name for name in names if name not in by]
    if stray:
        raise InputError(
            f"{argument} names {listing(stray)}, which is no factor. Add or remove it."
        )


def _check_size(study: Study, factors: list[Factor]) -> None:
    """Refuse a joint model that would be too large."""
    subgroups = sum(len(factor.levels) for factor in factors)
    named = [factor.name for factor in factors[:3]]
    if len(factors) > len(named):
        named.append("…")
    limits.check_strata(subgroups, " + ".join(named))
    terms = subgroups * (1 + len(focus_terms(study))) + len(study.terms)
    limits.check_terms(terms)
    limits.check_memory(MATRIX_COPIES * len(study.x) * terms, "Use fewer factors or rows.")


def _factor(column: pd.Series, cuts: object, ordered: bool | None, notes: list[Note]) -> Factor:
    """A column as a factor, with any cut points that were given. Doubts about it join `notes`."""
    name = str(column.name)
    kind = kind_of(column)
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
    if kind == "category" and cuts is None:
        return _from_category(column, ordered, notes)

    values = as_numbers(column, "factor", ", or to category to keep each as a level")
    notes += checks.about_numbers(name, values[np.isfinite(values)])
    number = values if column.nunique() > 2 else None
    if cuts is None and not _needs_bands(column):
        codes, levels = levels_of(pd.Series(values))
        return Factor(name, tuple(levels), codes, number)
    return replace(_in_bands(name, values, cuts), number=number)


def _from_category(column: pd.Series, ordered: bool | None, notes: list[Note]) -> Factor:
    """Three or more levels in an order are also tested as a number, by their places."""
    if ordered is None:
        ordered = has_order(column)
    if ordered:
        column, ordered, on_order = for_trend(column)
        notes += on_order
    codes, levels = levels_of(column)
    places = None
    if ordered and len(levels) > 2:
        places = np.where(codes < 0, np.nan, codes)
    return Factor(str(column.name), tuple(levels), codes, places)


def _from_score(score: RiskScore, cuts: object) -> Factor:
    """Baseline risk in quarters, or as near to them as ties allow, unless `cuts` are given."""
    values = score.values.to_numpy()
    known = values[np.isfinite(values)]
    quartiles = sorted({_round_cut(known, share) for share in (0.25, 0.5, 0.75)})
    factor = _in_bands(BASELINE_RISK, values, quartiles if cuts is None else cuts)
    if cuts is None and score.is_fitted and len(factor.levels) == len(QUARTERS):
        factor = replace(factor, levels=QUARTERS)
    return replace(factor, number=values, cut_by_user=cuts is not None, score=score)


def _needs_bands(column: pd.Series) -> bool:
    """Whether a column must be cut. A few whole numbers are grades or codes, and stay levels."""
    if kind_of(column) != "number":
        return False
    values = pd.to_numeric(column).dropna().unique()
    are_whole = (values % 1 == 0).all()
    return len(values) > (checks.MOST_CODES if are_whole else 2)


def _in_bands(name: str, values: Floats, cuts: object) -> Factor:
    """A number cut at the given points, or else at its median."""
    known = values[np.isfinite(values)]
    points = [_round_cut(known, 0.5)] if cuts is None else _cut_points(name, cuts)
    with_bands = cut(pd.DataFrame({name: values}), name, points, f"{name}_")[0]
    codes, levels = levels_of(with_bands.iloc[:, 1])
    if len(levels) <= len(points):
        raise InputError(
            f"Cutting “{name}” at {listing(f'{point:g}' for point in points)} leaves a band "
            f"with no row. Its values run from {known.min():g} to {known.max():g}: cut within that."
        )
    return Factor(name, tuple(levels), codes, cuts=tuple(points), cut_by_user=cuts is not None)


def _round_cut(values: Floats, share: float) -> float:
    """The roundest number that makes the same two parts as the quantile at this share does."""
    distinct = np.unique(values)
    quantile = float(np.quantile(values, share))
    if quantile <= distinct[0]:  # a band includes its lower bound, so the first would be empty
        quantile = float(distinct[1])
    below = distinct[distinct < quantile][-1]
    above = distinct[distinct >= quantile][0]
    for digits in range(3, 13):
        rounded = float(f"{quantile:.{digits}g}")
        if below < rounded <= above:
            return rounded
    return quantile


def _cut_points(name: str, given: object) -> list[float]:
    try:
        return np.unique(np.array(as_list(given), dtype=float)).tolist()
    except (TypeError, ValueError):
        raise InputError(f"The cut points of “{name}” are “{given}”. Give numbers.") from None


def _as_planned(factor: Factor, strongest: object) -> Factor:
    """Mark a factor as named in advance, with any level where the effect was to be `strongest`."""
    if strongest is None:
        return replace(factor, planned=True)
    if isinstance(strongest, str) and factor.cuts:
        strongest = strongest.replace(">=", "≥")  # as a band's label has it
    foreseen = find_level(strongest, factor.levels, f"the subgroups of “{factor.name}”")
    return replace(factor, planned=True, foreseen=foreseen)
