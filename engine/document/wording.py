"""From the table's own words to a reader's: labels and disclosure, applied once.

`Wording` decides what each column, level and stratum of a study is called, and which of them must
not be named at all. It then serves in two ways. It makes a `ShownStudy`, from which sentences and
tables are written. And it is the `Reader` for whom the notes on that study are worded.

Both act before a document is written, and not on a finished one, because what is withheld changes
what there is to say: a verdict must not pick a withheld stratum as its example.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Ints
from engine.data.study import NO_STRATUM, Study
from engine.data.terms import Term, Trait
from engine.document.disclosure import Disclosure, looks_personal, patients_by, patients_in
from engine.document.labels import Labels, kept_apart, unit_after, with_unit
from engine.document.numbers import WITHHELD
from engine.document.shown_study import ShownStudy
from engine.notes import Note, Reader, Step

SECRET = f"({WITHHELD})"


class Grouping(NamedTuple):
    """A column that groups a study's rows without being in its model, as a subgroup factor does."""

    column: str
    levels: Sequence[Hashable]
    codes: Ints  # each row's place in `levels`, or −1
    is_banded: bool  # its levels are bands of a number, which name nobody however few they hold


class Wording(Reader):
    """A reader's words for one study.

    Attributes:
        columns: The reader's name for each column that the study uses.
        levels: By column, the reader's name for each level.
        strata: The reader's name for each stratum.
        grouping_levels: By column, the names of each grouping's levels, in their order.
        study: The study in those words.
        mentioned: The columns that the notes and steps which were worded so far have named.
    """

    def __init__(
        self,
        study: Study,
        labels: Labels,
        disclosure: Disclosure,
        groupings: Sequence[Grouping] = (),
    ) -> None:
        self.original = study
        self.labels = labels
        self.disclosure = disclosure
        self.mentioned: list[str] = []
        self.personal: set[str] = set()  # columns
        self.secrets: set[str] = set()  # values that may not be printed
        self._secret_labels: list[str] = []  # such as "(withheld 1)", which stand for them

        used = [*study.roles.columns.values(), *study.stratum_columns]
        used += study.unweighted.covariates
        used += [grouping.column for grouping in groupings]
        used += [name for name in study.stratified_by if name not in used]
        used += [trait.name for trait in study.traits if trait.name not in used]
        if study.cluster_column is not None:
            used.append(study.cluster_column)
        if study.survey is not None and study.survey.column not in used:
            used.append(study.survey.column)
        self.units = {column: labels.unit(column) for column in used if labels.unit(column)}
        self.columns = self._name_columns(used)
        self.strata = self._name_strata()
        self.levels = self._name_levels_in_model()
        self.grouping_levels = {each.column: self._name_grouping(each) for each in groupings}
        self.study = self._shown_study()
        self.terms = {
            original.name: shown.name
            for original, shown in zip(study.terms, self.study.terms, strict=True)
        }
        self.sees_patients = not disclosure.applies
        self.sees_outcomes_of_strata = not self.study.from_too_few.any()

    def notes(self, notes: Iterable[Note]) -> list[Note]:
        """These notes in the reader's words."""
        return [note.worded(self) for note in notes]

    def step(self, step: Step) -> Step:
        """A preparation step in the reader's words."""
        return step.worded(_StepWording(self, step))

    def names(self, columns: Iterable[str]) -> tuple[str, ...]:
        """What the reader calls these columns."""
        return tuple(self.column(name) for name in columns)

    def mention(self, column: str) -> None:
        """Record that the reader is told of this column, so that the user can give it a name."""
        if column not in self.mentioned:
            self.mentioned.append(column)

    def column(self, name: str) -> str:
        self.mention(name)
        # A note on a column outside the model asks the analyst to use it. They may not know it by
        # the file's label, but they do by a name that they gave it.
        return self.columns.get(name) or self.labels.given_name(name) or name

    def level(self, column: str, value: Hashable) -> str:
        if name := self.levels.get(column, {}).get(str(value)):
            return name
        if column in self.personal or str(value) in self.secrets:
            return SECRET
        return self.labels.level(column, value)

    def stratum(self, label: Hashable) -> str:
        return self.strata.get(str(label), str(label))

    def term(self, name: str) -> str:
        return self.terms[name]

    def count(self, number: int, singular: str, plural: str) -> str:
        if self.disclosure.too_few(number):
            return f"under {self.disclosure.fewest} {plural}"
        return super().count(number, singular, plural)

    def bare_count(self, number: int) -> str:
        return self.disclosure.in_prose(number)

    def _name_columns(self, used: list[str]) -> dict[str, str]:
        """A covariate's unit goes into its term, as in "per 10 years". Any other joins the name."""
        names = {column: self.labels.name(column) for column in used}
        traits = [trait.name for trait in self.original.traits]
        for column, unit in self.units.items():
            if column not in (*self.original.unweighted.covariates, *traits):
                names[column] = with_unit(names[column], unit)
        return kept_apart(names)

    def _name_strata(self) -> dict[str, str]:
        """Strata that missing values removed are named too, since the counts list them."""
        study = self.original
        columns = study.stratum_columns
        offered = study.counts["rows"].drop(NO_STRATUM, errors="ignore")
        patients = dict(zip(map(str, offered.index), offered, strict=True))
        used = patients_by(study, study.stratum, len(study.strata))
        patients.update(zip(map(str, study.strata), used, strict=True))

        wanted = {label: self.labels.stratum(columns, label) for label in patients}
        return self._guarded(columns, wanted, np.array(list(patients.values())))

    def _name_levels_in_model(self) -> dict[str, dict[str, str]]:
        study = self.original.unweighted
        names = {}
        for covariate in study.covariates:
            if groups := study.recorded.groups(covariate):
                patients = [patients_in(study.recorded, rows) for rows in groups.values()]
                names[covariate] = self._name_levels(covariate, list(groups), np.array(patients))
        if levels := study.response.levels:
            by_level = patients_by(study, study.response.y.astype(np.int64), len(levels))
            # The name of an event says what was modelled, and so is never withheld.
            if not study.family.equation_levels(study.response):
                by_level = np.zeros_like(by_level)
            names[study.roles.outcome] = self._name_levels(study.roles.outcome, levels, by_level)
        return names

    def _name_grouping(self, grouping: Grouping) -> tuple[str, ...]:
        patients = patients_by(self.original, grouping.codes, len(grouping.levels))
        if grouping.is_banded:
            patients = np.zeros_like(patients)
        names = self._name_levels(grouping.column, grouping.levels, patients)
        # If the column is an adjuster too, its withheld levels keep their numbers.
        in_model = self.levels.get(grouping.column, {})
        names = {value: in_model.get(value, name) for value, name in names.items()}
        if not grouping.is_banded:
            self.levels.setdefault(grouping.column, names)
        return tuple(names.values())

    def _name_levels(
        self, column: str, values: Sequence[Hashable], patients: Ints
    ) -> dict[str, str]:
        wanted = {str(value): self.labels.level(column, value) for value in values}
        return self._guarded([column], wanted, patients)

    def _guarded(
        self, columns: Sequence[str], wanted: dict[str, str], patients: Ints
    ) -> dict[str, str]:
        """The `wanted` names of some columns' values, with a number for each that is secret."""
        personal = {name for name in columns if self.is_personal(name, list(wanted), patients)}
        self.personal |= personal
        names = kept_apart(wanted)
        for value, holders in zip(wanted, patients, strict=True):
            if personal or self.disclosure.hides_level(value, holders):
                self.secrets.add(value)
                names[value] = f"({WITHHELD} {len(self._secret_labels) + 1})"
                self._secret_labels.append(names[value])
        return names

    def is_personal(self, column: str, values: Sequence[Hashable], patients: Ints) -> bool:
        """Whether no value of a column may be printed: as the user marked it, or by its looks."""
        if not self.disclosure.applies:
            return False
        marked = self.labels.is_personal(column)
        return looks_personal(column, values, patients) if marked is None else marked

    def _shown_term(self, term: Term) -> Term:
        covariate = self.columns[term.covariate]
        if not term.is_comparison:
            name = covariate + term.name.removeprefix(term.covariate)
            unit = unit_after(term.unit, self.units.get(term.covariate, ""))
            return replace(term, name=name, covariate=covariate, unit_name=unit)
        level, reference = (self.levels[term.covariate][side] for side in term.sides)
        name = covariate if term.level is None else f"{covariate}[{level}]"
        return replace(term, name=name, covariate=covariate, level=level, reference=reference)

    def _shown_trait(self, trait: Trait) -> Trait:
        study = self.original
        name = self.columns[trait.name]
        if not trait.levels:
            if self.is_personal(trait.name, [], np.zeros(0, dtype=np.int64)):
                self.personal.add(trait.name)
            unit = unit_after(trait.unit, self.units.get(trait.name, ""))
            return replace(trait, name=name, unit_name=unit)
        codes = np.nan_to_num(trait.values, nan=-1).astype(np.int64)[study.stratum]
        levels = self._name_grouping(Grouping(trait.name, trait.levels, codes, is_banded=False))
        return replace(trait, name=name, levels=levels)

    def _shown_study(self) -> ShownStudy:
        study = self.original
        traits = tuple(map(self._shown_trait, study.traits))
        columns = self.columns
        roles = {
            role: columns[column]
            for role, column in vars(study.roles).items()
            if role in study.roles.NAMED and column is not None
        }
        outcome_levels = tuple(self.levels.get(study.roles.outcome, {}).values())
        response = replace(study.response, levels=outcome_levels)
        if study.family.is_graded:
            better = self.labels.better_end(study.roles.outcome, study.response.levels)
            response = replace(response, better=better)
        propensity = study.propensity
        if propensity:
            propensity = replace(propensity, terms=tuple(map(self._shown_term, propensity.terms)))
        return replace(
            ShownStudy.of(study),
            roles=replace(study.roles, **roles),
            stratum_columns=tuple(columns[name] for name in study.stratum_columns),
            stratified_by=tuple(columns[name] for name in study.stratified_by),
            columns=tuple(self._shown_term(term) for term in study.columns),
            strata=tuple(self.strata[str(label)] for label in study.strata),
            counts=study.counts.rename(index=lambda label: self.strata.get(str(label), label)),
            response=response,
            focus=None if study.focus is None else columns[study.focus],
            cluster_column=None if study.cluster_column is None else columns[study.cluster_column],
            survey=study.survey and replace(study.survey, column=columns[study.survey.column]),
            propensity=propensity,
            traits=traits,
            gaps={columns[name]: rows for name, rows in study.gaps.items()},
            disclosure=self.disclosure,
            labelled=frozenset(
                label
                for name, label in columns.items()
                if label != name or self.labels.given_name(name)
            ),
            personal=frozenset(columns[name] for name in self.personal),
            secret_labels=frozenset(self._secret_labels),
            unit_names={columns[name]: unit for name, unit in self.units.items()},
        )


class _StepWording(Reader):
    """A preparation step can name values that the study no longer has, such as merged levels. They
    are judged by the number of rows that held them before the step."""

    def __init__(self, wording: Wording, step: Step) -> None:
        self.wording = wording
        self.rows_by_value = step.rows_by_value
        values = list(step.rows_by_value)
        rows = np.array(list(step.rows_by_value.values()), dtype=int)
        self.is_personal = any(wording.is_personal(name, values, rows) for name in step.columns)

    def column(self, name: str) -> str:
        self.wording.mention(name)
        labels = self.wording.labels
        return self.wording.columns.get(name) or with_unit(labels.name(name), labels.unit(name))

    def level(self, column: str, value: Hashable) -> str:
        if str(value) in self.wording.secrets:
            return SECRET
        if str(value) not in self.rows_by_value:  # the step made it, as it makes a band
            return str(value)
        rows = self.rows_by_value[str(value)]
        if self.is_personal or self.wording.disclosure.hides_level(value, rows):
            return SECRET
        return self.wording.labels.level(column, value)

    def bound(self, column: str, number: str) -> str:
        return SECRET if self.is_personal else number

    def count(self, number: int, singular: str, plural: str) -> str:
        return self.wording.count(number, singular, plural)
