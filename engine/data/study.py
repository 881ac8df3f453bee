"""A study: the usable rows of a table, with roles assigned and values coded for fitting."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.data.propensity.weighting import Propensity
from engine.data.survey import Survey
from engine.data.terms import Term, Trait
from engine.families.ancillary import AncillaryEstimates
from engine.families.base import Family
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Note, texts

NO_STRATUM = "(stratum missing)"


@dataclass(frozen=True, eq=False)
class Study:
    """A table that has been checked and coded for fitting. `prepare` makes it.

    Pass it to `fit`, `path`, `stepwise` or `compare`. It holds the patients' rows, so share a
    report and not the study. Only the attributes below are public.

    Attributes:
        n: The number of rows used. A row with a frequency counts that many times.
        strata: The labels of the strata that have rows, in the order of every result's columns.
        covariates: The names of the covariates that have a term, with any focus first. With
            propensity weights, only the focus has one.
        counts: A DataFrame with a row for each stratum, and a last one for any rows without a
            stratum. Its columns are `rows` (offered), `used` and `lost` (for a missing value).
            Where they apply, it also has `events`, `patients` (if events recur), `imputed` (rows
            with an imputed value) and `effective` (Kish's effective sample size under the weights).
        notes: What a reader should know about the data, such as rows that were lost, likely codes
            for "not known", or outliers. A fit repeats them.

    Example:
        >>> frame = engine.read_table("demo_data/pancreatitis_trial.csv").frame
        >>> study = engine.prepare(
        ...     frame, family="logistic", outcome="pancreatitis", stratum="site", focus="treatment"
        ... )
        >>> study.n, len(study.strata)
        (602, 4)
        >>> list(study.counts)
        ['rows', 'used', 'lost', 'events']
    """

    # The arrays by row have `n` rows, or more if they hold imputations: see `Response`.
    family: Family = field(repr=False)
    roles: Roles
    stratum_columns: tuple[str, ...]
    columns: tuple[Term, ...] = field(repr=False)  # those of `x`; compare `terms`
    strata: tuple[Hashable, ...]
    counts: pd.DataFrame = field(repr=False)
    cautions: list[Note] = field(repr=False)  # `notes`, as data
    x: Floats = field(repr=False)  # the design matrix (rows, columns), in the data's units
    response: Response = field(repr=False)
    stratum: Ints = field(repr=False)  # each row's place in `strata`
    focus: str | None = None  # the one covariate that the question is about
    ordered: bool = False  # the strata's order means something
    tests_trend: bool = False  # they are `ordered`, and their order is known
    strata_are_units: bool = False  # such as hospitals; ask `sampled_strata.can_be_a_sample`
    cluster_column: str | None = None
    cluster: Ints | None = field(default=None, repr=False)  # each row's, numbered from 0
    source: Ints | None = field(default=None, repr=False)  # each row's place in the table
    gaps: dict[str, Bools] = field(default_factory=dict, repr=False)  # imputed rows, by covariate
    suspected: Ints | None = field(default=None, repr=False)  # clusters that the user did not name
    survey: Survey | None = field(default=None, repr=False)  # the design strata of the clusters
    weightless: int = 0  # the rows left out for a weight of 0, which `counts` does not hold
    ancillary: AncillaryEstimates | None = field(default=None, repr=False)  # such as θ
    absolute: bool | str = False  # the answer is wanted as absolute effects, or in this measure
    at: Hashable = None  # the time or the level of absolute effects, if the user gave one
    randomised: bool | None = None  # the focus was allocated at random; None if that is not said
    # With propensity weights the adjusters are here, and `x` has only the focus.
    propensity: Propensity | None = field(default=None, repr=False)
    traits: tuple[Trait, ...] = field(default=(), repr=False)  # of whole strata
    stratified_by: tuple[str, ...] = ()  # the columns that make the strata of randomisation
    randomisation: Ints | None = field(default=None, repr=False)  # each row's stratum of those

    @property
    def notes(self) -> list[str]:
        """What a reader should know about the data, in the table's own words."""
        return texts(self.cautions)

    # Rows.

    @property
    def n(self) -> int:
        """The number of rows used, not counting the copies that imputation makes."""
        return self.response.n

    @property
    def units(self) -> Ints:
        """Each row's independent unit: its cluster, its matched set, or its patient."""
        return self.response.group if self.cluster is None else self.cluster

    @property
    def robust(self) -> bool:
        """Whether the likelihood's own variance is known to be wrong, so a sandwich is needed."""
        return self.family.variance.robust or self.response.weight is not None

    @property
    def weighted_by(self) -> str:
        """What weights the rows, as in "w" or "the propensity score". Empty if nothing does."""
        sources = [self.roles.weights] if self.roles.weights else []
        if self.propensity:
            sources.append("the propensity score")
        return " and ".join(sources)

    def take(self, rows: Bools | Ints) -> "Study":
        """Some of the rows, with the same terms and strata. `counts` still describes the whole."""

        def taken(codes: Ints | None) -> Ints | None:
            return None if codes is None else codes[rows]

        return replace(
            self,
            x=self.x[rows],
            response=self.response.take(rows),
            stratum=self.stratum[rows],
            cluster=taken(self.cluster),
            source=taken(self.source),
            gaps={name: missing[rows] for name, missing in self.gaps.items()},
            suspected=taken(self.suspected),
            randomisation=taken(self.randomisation),
            propensity=self.propensity and self.propensity.take(rows),
        )

    def first_rows(self) -> Ints:
        """For each row, its patient's earliest one in the same stratum and imputation."""
        follows_patients = self.response.patient is not None
        if self.propensity:
            follows_patients = self.propensity.follows_patients
        if not follows_patients or self.response.start is None:
            return np.arange(len(self.x))
        order = np.argsort(self.response.start, kind="stable")
        key = self.cluster_copies * len(self.strata) + self.stratum
        keys, first = np.unique(key[order], return_index=True)
        return order[first][np.searchsorted(keys, key)]

    def reweighted(self, predictors: Floats | None = None) -> "Study":
        """The study with its propensity weights, if any, estimated from these rows and strata.

        `take` keeps the weights, which owe nothing to the outcome, so that folds share them. Call
        this after a change of the strata, or for rows that are to be analysed in their own right.
        `predictors` (rows, p) stand in for the adjusters.
        """
        if self.propensity is None or not len(self.x):
            return self
        copy = self.response.copy
        propensity = self.propensity.fitted(
            z=self.propensity.z if predictors is None else predictors,
            stratum=self.stratum,
            strata=len(self.strata),
            copy=np.zeros(len(self.x), np.int64) if copy is None else copy,
            first_row=self.first_rows(),
        )
        assert propensity.scored is not None
        response = replace(self.response, weight=propensity.scored.weight)
        return replace(self, response=response, propensity=propensity)

    @property
    def unweighted(self) -> "Study":
        """The study without propensity weights, and with their adjusters among its columns.

        Whatever describes the adjusters must use this. Any sampling weights stay.
        """
        return self if self.propensity is None else self._with_adjusters

    @cached_property
    def _with_adjusters(self) -> "Study":
        assert self.propensity is not None
        return replace(
            self,
            x=np.hstack([self.x, self.propensity.z]),
            columns=(*self.columns, *self.propensity.terms),
            response=replace(self.response, weight=self.propensity.sampling),
            propensity=None,
        )

    def with_ancillary(self) -> "Study":
        """The study with its family's ancillary parameter, if any, estimated from these rows.

        `take` keeps the estimates, so that folds and resamples share one loss. Call this after a
        change of the strata, or for rows that are to be analysed in their own right.
        """
        if self.family.ancillary is None:
            return self
        strata = len(self.strata)
        estimates = self.family.ancillary.estimate(self.x, self.response, self.stratum, strata)
        response = replace(self.response, ancillary=estimates.by_stratum[self.stratum])
        return replace(self, response=response, ancillary=estimates)

    def with_overall_ancillary(self) -> "Study":
        """The study in which all strata have the ancillary parameter of the overall model."""
        estimates = self.ancillary
        if estimates is None or (estimates.by_stratum == estimates.overall).all():
            return self
        by_row = np.full(len(self.x), estimates.overall)
        return replace(self, response=replace(self.response, ancillary=by_row))

    def groups(self, covariate: str) -> dict[str, Bools]:
        """The rows at each level of a category, the reference first. Empty for a quantity.

        A row whose value is missing is in no group.
        """
        places = [
            j
            for j, term in enumerate(self.columns)
            if term.covariate == covariate and term.is_comparison
        ]
        if not places:
            return {}
        by_level = {}
        for j in places:
            term = self.columns[j]
            level, reference = term.sides
            value_at_level = term.two_values[1] if term.two_values else 1
            by_level[level] = self.x[:, j] == value_at_level
        missing = np.isnan(self.x[:, places[0]])
        at_reference = ~np.any([*by_level.values(), missing], axis=0)
        return {reference: at_reference, **by_level}

    # Terms.

    @property
    def equations(self) -> int:
        """The number of outcome levels that have effects of their own, or else 1."""
        return max(len(self.family.equation_levels(self.response)), 1)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The rows of a result: each of the `columns`, once for each equation."""
        levels = self.family.equation_levels(self.response)
        if not levels:
            return self.columns
        return tuple(term.on(level) for term in self.columns for level in levels)

    @cached_property
    def effects(self) -> list[int]:
        """The places of the terms that are effects, and not parts of a shared shape."""
        return [j for j, term in enumerate(self.terms) if not term.shared]

    def terms_of(self, covariate: str) -> list[int]:
        """The places of one covariate's effects among the terms."""
        return [j for j in self.effects if self.terms[j].covariate == covariate]

    @property
    def covariates(self) -> list[str]:
        """The names of the covariates that have a term, with any focus first."""
        return list(dict.fromkeys(term.covariate for term in self.terms))

    @property
    def adjusters(self) -> list[str]:
        """The model's covariates beside a focus. Those that make weights are `propensity`'s."""
        if self.focus is None:
            return []
        return [name for name in self.covariates if name != self.focus]

    @property
    def curves(self) -> list[str]:
        """The covariates that have a spline."""
        return list(dict.fromkeys(term.covariate for term in self.columns if term.bend))

    # Strata.

    @property
    def stratum_name(self) -> str:
        """What makes the strata, such as "site × sex"."""
        return " × ".join(self.stratum_columns) or "stratum"

    def effective_sizes(self) -> Floats:
        """By stratum, what limits precision: rows, events, or cases of the rarest outcome."""
        return self.family.effective_sizes(self.response, self.stratum, len(self.strata))

    def by_cell(self, values: np.ndarray) -> pd.DataFrame:
        """Label an array (terms, strata) with their names."""
        terms = pd.Index([term.name for term in self.terms], name="term")
        return pd.DataFrame(values, terms, pd.Index(self.strata, name="stratum"))

    # Imputation.

    @property
    def imputations(self) -> int:
        """The number of imputations, which is 0 if nothing was imputed."""
        return self.response.imputations

    @cached_property
    def recorded(self) -> "Study":
        """The study as the table has it: each patient once, with NaN for what was imputed."""
        if not self.imputations:
            return self
        once = self.take(self.response.once)
        for j, term in enumerate(self.columns):
            if term.covariate in once.gaps:
                once.x[once.gaps[term.covariate], j] = np.nan
        response = replace(once.response, copy=None, imputations=0)
        if once.propensity:
            for j, term in enumerate(once.propensity.terms):
                if term.covariate in once.gaps:
                    once.propensity.z[once.gaps[term.covariate], j] = np.nan
            # A row has another weight in each imputation, and takes their mean.
            _, patient = np.unique(self.response.group, return_inverse=True)
            weight = np.bincount(patient, self.response.mass)[patient[self.response.once]]
            response = replace(response, weight=weight.astype(float))
        return replace(once, response=response, gaps={})

    @property
    def complete_cases(self) -> "Study":
        """The rows in which nothing was imputed."""
        complete = np.isfinite(self.recorded.unweighted.x).all(axis=1)
        return self.recorded.take(np.flatnonzero(complete)).reweighted()

    @cached_property
    def unrecorded(self) -> Bools:
        """Marks (strata, columns) where only imputed values vary, which is no information."""
        marks = np.zeros((len(self.strata), len(self.columns)), dtype=bool)
        imputed = [
            j
            for j, term in enumerate(self.columns)
            if term.covariate in self.gaps and not term.shared
        ]
        if imputed:
            only_when_imputed = self._varies(imputed) & ~self.recorded._varies(imputed)
            marks[np.ix_(only_when_imputed.index, imputed)] = only_when_imputed
        return marks

    def _varies(self, columns: list[int]) -> pd.DataFrame:
        """Whether each of these columns has more than one value, in each stratum that has rows."""
        by_stratum = pd.DataFrame(self.x[:, columns]).groupby(self.stratum)
        return by_stratum.max() > by_stratum.min()

    @cached_property
    def cluster_copies(self) -> Ints:
        """Each row's independent unit, with the copies in each imputation numbered apart."""
        if self.response.copy is None:
            return self.units
        unit_and_copy = self.units * (self.imputations + 1) + self.response.copy
        return np.unique(unit_and_copy, return_inverse=True)[1]
