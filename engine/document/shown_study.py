"""A study as its readers see it: the same numbers, their labels, and what must be withheld.

Sentences and tables are made from this copy, so each is labelled without knowing of labels.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
import pandas as pd

from engine.arrays import Bools, Ints
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.disclosure import Disclosure, patients_by, patients_by_stratum, patients_in
from engine.document.suppression import TOTAL, estimates_to_hide, groups_to_pool
from engine.document.tallies import Tallies, Tally
from engine.notes import Note


@dataclass(frozen=True, eq=False)
class ShownStudy(Study):
    """A study under a disclosure rule. `Wording` makes it."""

    disclosure: Disclosure = field(default_factory=Disclosure)
    labelled: frozenset[str] = frozenset()  # columns whose names were chosen for readers
    personal: frozenset[str] = frozenset()  # columns in which each value is one patient's own
    secret_labels: frozenset[str] = frozenset()  # those that stand for a withheld level
    unit_names: dict[str, str] = field(default_factory=dict)  # by covariate

    @classmethod
    def of(cls, study: Study) -> "ShownStudy":
        """The study itself if it is shown already, and else the analyst's own view of it."""
        if isinstance(study, cls):
            return study
        return cls(**{part.name: getattr(study, part.name) for part in fields(Study)})

    @property
    def has_personal_strata(self) -> bool:
        """Whether the strata's labels could identify patients."""
        return bool(self.personal & set(self.stratum_columns))

    @cached_property
    def small_strata(self) -> Bools:
        """The strata that may not be described at all."""
        patients = patients_by(self, self.stratum, len(self.strata))
        return self.disclosure.too_few(patients) | self.has_personal_strata

    @cached_property
    def uncounted_strata(self) -> Bools:
        """The small strata, and any whose counts would give theirs away by subtraction."""
        patients = patients_by(self, self.stratum, len(self.strata))
        return groups_to_pool(self.small_strata, patients, self.disclosure)

    @cached_property
    def tallies(self) -> Tallies:
        """The counts by stratum, from which every table and figure must take its own."""
        return Tallies(
            self.recorded.unweighted, self.disclosure, self.small_strata, self.uncounted_strata
        )

    def counts_behind(self, term: Term) -> tuple[Tally, list[int], int | None]:
        """The tally that has a term's counts, with its arms' levels and its class of outcome."""
        outcome = self.tallies.event
        if term.outcome is not None:
            outcome = self.response.levels.index(term.outcome)
        if not term.is_comparison or term.covariate in self.personal:
            return self.tallies.whole, [TOTAL], outcome
        levels = self._levels[term.covariate]
        arms = [levels.index(side) for side in term.sides]
        return self.tallies.of_covariate(term.covariate), arms, outcome

    @cached_property
    def _levels(self) -> dict[str, list[str]]:
        """By category, its levels in the order of its tally."""
        categories = {term.covariate for term in self.columns if term.is_comparison}
        return {name: list(self.recorded.groups(name)) for name in categories}

    def counts_settle(self, term: Term) -> bool:
        """Whether a term's estimates follow from its counts alone, and so give them back."""
        has_events = self.tallies.event is not None or term.outcome is not None
        uses_more = self.family.follow_up or self.roles.exposure or self.weighted_by
        return has_events and term.is_comparison and len(self.covariates) == 1 and not uses_more

    def has_secret_label(self, terms: Iterable[Term]) -> bool:
        """Whether a stand-in names a level of these terms, or of the outcome."""
        labels = [*self.response.levels]
        for term in terms:
            labels += [term.level, term.reference]
        return not self.secret_labels.isdisjoint(labels)

    @cached_property
    def withheld(self) -> Bools:
        """The estimates that would summarise too few patients, or give away what does.

        There is a row for each term, a column for each stratum, and a last column for the overall
        effect. Where that is withheld, so is the whole row.
        """
        withheld = self.from_too_few.copy()
        if not self.disclosure.withholds_counts:
            return withheld
        has_outcomes = self.effective_sizes() > 0
        for j, term in enumerate(self.terms):
            if withheld[j, TOTAL]:
                continue
            own = withheld[j, :TOTAL]
            if self.counts_settle(term):  # then what keeps the counts safe keeps these safe too
                tally, arms, outcome = self.counts_behind(term)
                for k in range(len(self.strata)):
                    own[k] |= not all(tally.is_exact(k, arm, outcome) for arm in arms)
            elif own.any():
                patients = self._patients_behind(term) * has_outcomes[:, None]
                own[:] = estimates_to_hide(own, patients, self.disclosure)
        return withheld

    def _patients_behind(self, term: Term) -> Ints:
        """Strata × arms: the patients that a term compares. A number that is constant has none."""
        recorded = self.recorded
        if term.is_comparison:
            groups = recorded.groups(term.covariate)
            arms = [patients_by_stratum(recorded, groups[side]) for side in term.sides]
            return np.column_stack(arms)
        values = recorded.x[:, [column.covariate for column in self.columns].index(term.covariate)]
        varies = pd.Series(values).groupby(recorded.stratum).nunique().to_numpy() > 1
        return (patients_by_stratum(recorded, ~np.isnan(values)) * varies)[:, None]

    @cached_property
    def from_too_few(self) -> Bools:
        """The part of `withheld` that would itself summarise too few patients."""
        withheld = np.zeros((len(self.terms), len(self.strata) + 1), dtype=bool)
        if not self.disclosure.applies:
            return withheld
        withheld[:] = np.append(self.small_strata, self.disclosure.too_few(self.n))
        recorded = self.recorded
        covariate_of_column = [term.covariate for term in self.columns]
        for name in self.covariates:
            values = recorded.x[:, covariate_of_column.index(name)]
            seldom_recorded = self._too_few_among(~np.isnan(values)) | (name in self.personal)
            rare = {
                level: self._too_few_among(rows) for level, rows in recorded.groups(name).items()
            }
            for j, term in enumerate(self.terms):
                if term.covariate != name:
                    continue
                withheld[j] |= seldom_recorded
                if term.is_comparison:
                    level, reference = term.sides
                    withheld[j] |= rare[level] | rare[reference]
        return withheld | withheld[:, -1:]

    @property
    def withheld_cells(self) -> Bools:
        """Terms × strata: the own estimates that are withheld."""
        return self.withheld[:, :-1]

    @property
    def withheld_terms(self) -> Bools:
        """By term: whether its overall effect is withheld."""
        return self.withheld[:, -1]

    def _too_few_among(self, rows: Bools) -> Bools:
        """Whether these recorded rows hold too few patients: in each stratum, and then in all."""
        recorded = self.recorded
        patients = np.append(patients_by_stratum(recorded, rows), patients_in(recorded, rows))
        return self.disclosure.too_few(patients)

    def rare_reference_notes(self) -> list[Note]:
        """Notes on covariates that are wholly withheld for a reason that the analyst can mend."""
        if not self.disclosure.applies:
            return []
        references = {term.covariate: term.sides[1] for term in self.columns if term.level}
        notes = []
        for name, reference in references.items():
            groups = self.recorded.groups(name)
            if name in self.personal or len(groups) <= 2:
                continue
            if self.disclosure.too_few(patients_in(self.recorded, groups[reference])):
                text = (
                    f"All effects of “{name}” are withheld, since too few patients have its "
                    "reference level. Choose another reference level."
                )
                notes.append(Note(text))
        return notes

    @cached_property
    def effects(self) -> list[int]:
        """The terms to list. Of a covariate's wholly withheld terms, the first stands for all."""
        listed = []
        stood_for = set()
        for j, term in enumerate(self.terms):
            if term.shared:
                continue
            if self.withheld_terms[j]:
                if term.covariate in stood_for:
                    continue
                stood_for.add(term.covariate)
            listed.append(j)
        return listed
