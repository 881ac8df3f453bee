"""A study's absolute effects: in each stratum and in all, with the tests of whether they vary."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.errors import DataWarning
from engine.families.measures import Measure
from engine.inference.absolute.differences import (
    ArmEffects,
    Differences,
    differences,
    over_all_strata,
)
from engine.inference.absolute.groups import MeasuredRows, arms_of, measured_strata, measures_of
from engine.inference.absolute.interaction import AbsoluteTests, CovariateCells, tests_of_strata
from engine.inference.absolute.scrutiny import scrutinised
from engine.inference.heterogeneity import shares_of_level
from engine.inference.intervals import Intervals
from engine.inference.standardisation import Arms
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.prose import listing

VALUE_COLUMNS = ["measure", "reference", "exposed", "difference", "ci_low", "ci_high"]


@dataclass(frozen=True, eq=False)
class AbsoluteEffects:
    """One measure in all strata. Arrays are by the study's terms, with NaN for an adjuster's.

    A number's difference is for one display unit more, `Term.unit`.

    Attributes:
        measure: What the values are, with their time or level.
        terms: The places of the terms that have absolute effects.
        own: (p, K) Each stratum's, from its own rows.
        overall: (p,) The average over the patients of the strata that have an estimate.
        tests: Whether the differences vary between the strata.
        is_standardised: Whether the values come from each stratum's model, as with adjusters. If
            not, a stratum's are its arms' own. Those of `overall` are standardised over the strata.
        why_absent: By stratum, the family's reason for a value that is lacking, or "".
    """

    measure: Measure
    terms: list[int]
    own: ArmEffects
    overall: ArmEffects
    tests: AbsoluteTests
    is_standardised: bool
    why_absent: list[str]

    @property
    def left_out(self) -> Bools:
        """(p, K): the strata that have no estimate, and so no part in `overall`."""
        return np.isnan(self.own.reference)


class MeasuredStudy:
    """One measure in each of a study's strata, from which its effects and its tests both come."""

    def __init__(
        self, study: Study, arms: Arms, measure: Measure, strata: list[MeasuredRows]
    ) -> None:
        self.study = study
        self.arms = arms
        self.measure = measure
        self.strata = strata
        self.differences = Differences.side_by_side(
            [differences(study, measure, stratum) for stratum in strata]
        )

    @classmethod
    def each(cls, study: Study, measures: Sequence[Measure]) -> list["MeasuredStudy"]:
        """The study by each of some measures. Each stratum is fitted once for them all."""
        arms = arms_of(study)
        by_measure = zip(measures, measured_strata(study, arms, measures), strict=True)
        return [cls(study, arms, measure, strata) for measure, strata in by_measure]

    def overall(self) -> ArmEffects:
        """(m,) The row for all strata."""
        pooled = over_all_strata(self.study, [part for part in self.strata if len(part.rows)])
        return differences(self.study, self.measure, pooled).effects()

    @property
    def why_absent(self) -> list[str]:
        """By stratum, the family's reason for lacking a value of some term, or ""."""
        return [max(stratum.why_absent, default="") for stratum in self.strata]

    def cells_of(self, covariate: str) -> CovariateCells:
        """One covariate's differences, ready to be tested."""
        terms = np.flatnonzero(np.isin(self.arms.terms, self.study.terms_of(covariate)))
        return CovariateCells(self.study, self.strata, self.differences, terms)

    def tests(self, asked: Sequence[str]) -> AbsoluteTests:
        """The tests of the `asked` covariates, once other explanations have been tried."""
        shares = shares_of_level(Design(self.study, Settings()))

        def testing(study: Study, names: Sequence[str]) -> AbsoluteTests:
            [measured] = MeasuredStudy.each(study, [self.measure])
            return measured._first_tests(names, shares)

        return scrutinised(self.study, self._first_tests(asked, shares), testing)

    def _first_tests(self, asked: Sequence[str], shares: Floats) -> AbsoluteTests:
        measured = {self.study.terms[j].covariate for j in self.arms.terms}
        by_covariate = {name: self.cells_of(name) for name in asked if name in measured}
        return tests_of_strata(self.study, by_covariate, self.arms.terms, shares)

    def by_term(self, effects: ArmEffects) -> ArmEffects:
        """Lay out effects (m, …) by all of the study's terms."""

        def laid_out(values: Floats) -> Floats:
            of_all = np.full((len(self.study.terms), *values.shape[1:]), np.nan)
            of_all[self.arms.terms] = values
            return of_all

        difference = Intervals(*map(laid_out, effects.difference))
        return ArmEffects(laid_out(effects.reference), laid_out(effects.exposed), difference)


def absolute_effects(
    study: Study, asked: Sequence[str], at: Hashable = None
) -> tuple[AbsoluteEffects, ...]:
    """The effects by each of the family's measures, with tests of the `asked` covariates."""
    measures = measures_of(study, at)
    return tuple(
        AbsoluteEffects(
            measure=measured.measure,
            terms=measured.arms.terms.tolist(),
            own=measured.by_term(measured.differences.effects()),
            overall=measured.by_term(measured.overall()),
            tests=measured.tests(asked),
            is_standardised=measured.arms.need_model,
            why_absent=measured.why_absent,
        )
        for measured in MeasuredStudy.each(study, measures)
    )


def table_of_strata(study: Study, by_measure: Sequence[AbsoluteEffects]) -> pd.DataFrame:
    """The table of `Evidence.absolute`."""
    rows = []
    for effects in by_measure:
        overall = effects.overall.as_columns().values()
        own = effects.own.as_columns().values()
        for j in effects.terms:
            name = study.terms[j].name
            rows.append([name, None, effects.measure.key, *(values[j] for values in overall)])
            for k, stratum in enumerate(study.strata):
                rows.append([name, stratum, effects.measure.key, *(values[j, k] for values in own)])
    first = by_measure[0]
    warn_of_absent(first.measure, zip(map(str, study.strata), first.why_absent, strict=True))
    return table_with_labels(rows, ["stratum"])


def warn_of_absent(measure: Measure, reasons: Iterable[tuple[str, str]]) -> None:
    """Say why some groups have NaN in a table, given each group's name and any reason."""
    groups: dict[str, list[str]] = {}
    for name, reason in reasons:
        if reason:
            groups.setdefault(reason, []).append(name)
    for reason, names in groups.items():
        text = f"At {measure.at:g} there is no estimate for {listing(names)}: {reason}."
        warnings.warn(text, DataWarning, stacklevel=4)


def table_with_labels(rows: list[list[object]], labels: list[str]) -> pd.DataFrame:
    """A table of absolute effects, in whose columns of `labels` None stays None."""
    table = pd.DataFrame(rows, columns=["term", *labels, *VALUE_COLUMNS], dtype=object)
    return table.astype({"term": str, "measure": str} | dict.fromkeys(VALUE_COLUMNS[1:], float))
