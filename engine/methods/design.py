"""A study as the solver sees it, and the way back to the data's own units.

The solver needs a loss over standardised columns, in strata that each have something to estimate.
A `Design` builds that from a study, and is then the one place that knows both sides: it counts a
structure's degrees of freedom, gives its BIC, computes each unit's score, and converts
coefficients back.

The solver's coefficients are an array (K, q). As in the paper, where the coefficient matrix is
terms × strata, the K coefficients of one intercept or term are called a *row* of the model.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.errors import InputError
from engine.families.response import Response
from engine.families.units import Batch, linear_predictor
from engine.families.variance import FittedRows
from engine.methods.few_clusters import ClusterLayout, are_few
from engine.methods.scaling import Scaling, scaling_of
from engine.methods.scores import (
    between_imputations,
    by_cluster,
    by_design_stratum,
    cluster_leverage,
    sum_by_group,
    with_estimated_weights,
)
from engine.methods.settings import Settings
from engine.methods.workers import Output, Workers
from engine.notes import Column, Listing, Phrase
from engine.solver.linalg import standardise_into
from engine.solver.losses.assembly import blocks
from engine.solver.losses.evaluate import loss_value
from engine.solver.losses.loss import Loss
from engine.solver.refit import Refit, refit
from engine.solver.stopping import stop_flag
from engine.solver.structure import all_free, label_structure

Item = TypeVar("Item")

TOGETHER = 20_000  # the most numbers in a batch of strata, unless it is one stratum
WORTH_A_THREAD = 100_000  # numbers in a stratum
ROUNDING = 1e-20  # the share of the outcome's variation below which a loss is not a better fit
NUDGE = 1e-6  # of a coefficient in the solver's units, for a numerical derivative
LEAST_WEIGHT = 1e-3  # of the mean working weight, for rows that the fit all but separates


class Design:
    """The loss for some rows of a study. K counts only the strata that can be fitted.

    Attributes:
        own_baseline: Whether each stratum has an unpenalised intercept or baseline of its own.
        intercepts: How many of the q coefficients are intercepts. They come before the p terms.
        free: How many of those are unpenalised, with one parameter for each stratum.
        set_aside: The strata that their own baseline fits perfectly, such as those without events,
            each with the outcome that its rows have. They say nothing about effects.
        strata: (K,) The study's number for each fitted stratum.
        members: Each fitted stratum's rows of the study.
        rows: Which of the study's rows are fitted.
        sizes: (K,) The number of patients' rows, which counts imputed copies once. Its sum is `n`.
        masses: (K,) The total weight of the rows in the loss.
        weights: (K,) The paper's w_k, each stratum's weight in the penalty.
        scaling: The solver's units, whose parts are also `centre`, `scale` and `offset`.
        loss: The family's loss on the fitted rows.
        inert: (K, p) The cells that the loss does not depend on.
        informative: (K, p) The cells on which the recorded data tell something.
        unrecorded: (K, q) The cells whose values are all imputed.
    """

    def __init__(
        self,
        study: Study,
        settings: Settings,
        rows: Bools | None = None,
        earlier: "Design | None" = None,
    ) -> None:
        """Build the design for some `rows`, by default all.

        An `earlier` design of all rows lends its scaling and its loss, if they are the ones needed.
        """
        family = study.family
        self.study = study
        self.settings = settings
        self.own_baseline = settings.intercept == "free" or not family.has_intercept
        has_intercepts = family.has_intercept and settings.intercept != "none"
        self.intercepts = study.equations if has_intercepts else 0
        self.free = self.intercepts if self.own_baseline else 0

        if rows is None:
            rows = np.ones(len(study.x), dtype=bool)
        responses = self._choose_strata(rows)
        self.sizes: Ints = np.array([response.n for response in responses])
        self.n = int(self.sizes.sum())
        self.masses: Floats = np.array([response.mass.sum() for response in responses])
        self.weights: Floats = np.ones(len(self.strata))
        if settings.stratum_weights == "size":
            self.weights = np.sqrt(len(self.strata) * self.masses / self.masses.sum())

        lender = earlier if earlier and self._has_loss_of(earlier) else None
        self.scaling: Scaling = lender.scaling if lender else self._find_scaling()
        self.centre = self.scaling.centre
        self.scale = self.scaling.scale
        self.offset = self.scaling.offset
        self.loss: Loss
        if lender:
            self.loss = lender.loss._replace(stop=stop_flag.get())
        else:
            self.loss = self.loss_of(self.rows)

        unrecorded = self.by_term(study.unrecorded[self.strata])
        self.unrecorded: Bools = np.pad(unrecorded, ((0, 0), (self.intercepts, 0)))
        self.inert: Bools = self.by_term(~self._nonzero_columns())
        self.informative: Bools = self._estimable_cells(responses) & ~unrecorded

    def _choose_strata(self, rows: Bools) -> list[Response]:
        """Set `set_aside`, `strata`, `members` and `rows`. Returns the fitted strata's outcomes."""
        study = self.study
        self.set_aside: dict[int, int] = {}
        self.members: list[Ints] = []
        fitted = []
        responses = []
        for k in np.flatnonzero(np.bincount(study.stratum[rows])).tolist():
            members = np.flatnonzero(rows & (study.stratum == k))
            response = study.response.take(members)
            if self.own_baseline and study.family.why_uninformative(response):
                self.set_aside[k] = int(response.y[0])
            else:
                fitted.append(k)
                responses.append(response)
                self.members.append(members)
        if not fitted:
            text = Phrase(
                "“{outcome}” does not vary within any stratum, so the strata alone explain it. "
                "Choose another stratum column, or merge strata.",
                outcome=Column(study.roles.outcome),
            )
            raise InputError(text)
        self.strata: Ints = np.array(fitted, np.int64)
        self.rows: Bools = np.zeros(len(study.x), dtype=bool)
        self.rows[np.concatenate(self.members)] = True
        return responses

    def _has_loss_of(self, other: "Design") -> bool:
        """With free intercepts, the loss depends on no other option."""
        both_free = self.settings.intercept == other.settings.intercept == "free"
        return both_free and other.study is self.study

    def _find_scaling(self) -> Scaling:
        return scaling_of(
            self.study,
            self.members,
            self.masses,
            own_baseline=self.own_baseline,
            has_intercepts=self.intercepts > 0,
            standardize=self.settings.standardize,
        )

    def _nonzero_columns(self) -> Bools:
        """(K, columns): whether a column of the loss has any value but 0 in a stratum."""
        columns = self.loss.x[1:] if self.intercepts else self.loss.x
        return np.logical_or.reduceat(columns != 0, self.loss.bounds[:-1], axis=1).T

    def _estimable_cells(self, responses: list[Response]) -> Bools:
        estimable = ~self.inert
        if self.intercepts:  # which a constant column cannot be told from
            estimable &= self.by_term(self.scaling.varies)
        equations = self.study.equations
        if equations > 1:
            # An equation compares its level of the outcome with level 0, so it needs both.
            for k, response in enumerate(responses):
                present = np.isin(range(1 + equations), response.y)
                estimable[k] &= np.resize(present[0] & present[1:], len(self.study.terms))
        return estimable

    # From the study's rows to the solver's.

    @property
    def response(self) -> Response:
        """The outcomes of all of the study's rows."""
        return self.study.response

    def place(self, rows: Bools | Ints) -> Ints:
        """Each row's stratum, numbered among the fitted ones."""
        return np.searchsorted(self.strata, self.study.stratum[rows])

    def matrix(self, rows: Bools | Ints) -> Floats:
        """The solver's design matrix for rows of the fitted strata. Any column of 1 comes first."""
        place = self.place(rows)
        width = len(self.scale) + (1 if self.intercepts else 0)
        x = np.empty((len(place), width))
        numbers = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64, copy=False)
        for block in blocks(len(x)):
            standardise_into(
                x[block], self.study.x, numbers[block], self.centre, place[block], self.scale
            )
        return x

    def loss_of(self, rows: Bools) -> Loss:
        """The loss on any rows of the fitted strata, such as those that a fold held out."""
        place = self.place(rows)
        response = self.study.response.take(rows)
        response = replace(response, y=response.y - self.offset[place])
        return self.study.family.loss(self.matrix(rows), response, place, len(self.strata))

    @cached_property
    def parts(self) -> list[Loss]:
        """The losses that add up to the model's. A subclass may have one for each period."""
        return [self.loss]

    # The rows of the model that options single out, as masks (q,).

    def check_covariates(self, covariates: tuple[str, ...], option: str) -> None:
        """Raise an `InputError` if an option names something that is not a covariate."""
        unknown = [name for name in covariates if name not in self.study.covariates]
        if unknown:
            text = Phrase(
                "{option} names {unknown}, which is not among the covariates. Choose from {known}.",
                option=option,
                unknown=Listing(map(Column, unknown)),
                known=Listing(map(Column, self.study.covariates), most=20),
            )
            raise InputError(text)

    def rows_of(self, covariates: tuple[str, ...], option: str = "") -> Bools:
        """The rows of these covariates, but for `shared` ones. An error names the `option`."""
        self.check_covariates(covariates, option)
        return self._term_rows(
            [term.covariate in covariates and not term.shared for term in self.study.terms]
        )

    def _term_rows(self, marked: list[bool]) -> Bools:
        return np.array([False] * self.intercepts + marked)

    @property
    def forced(self) -> tuple[str, ...]:
        """The covariates that are always in the model."""
        self.check_covariates(self.settings.forced, "forced")
        if self.study.focus is not None:  # dropping an adjuster would confound it
            return tuple(self.study.covariates)
        return (*self.settings.forced, *self.study.curves)

    @property
    def shared(self) -> Bools:
        """The rows of shapes that all strata share, such as a spline's bends."""
        return self._term_rows([term.shared for term in self.study.terms])

    @property
    def forced_rows(self) -> Bools:
        """The rows whose common effect is always in the model."""
        return self.rows_of(self.forced, "forced") | self.shared

    @property
    def held_rows(self) -> Bools:
        """The rows that may not differ between strata."""
        return self.rows_of(self.settings.held_common, "held_common") | self.shared

    # Structures, their refits, and BIC.

    def structure(self, coef: Floats, unsigned: Bools | None = None) -> tuple[Ints, int]:
        """The zeros and ties of coef (K, q) as labels, and its degrees of freedom.

        Inert cells count as zero. Rows marked in `unsigned` (q,) are tied by absolute value.
        """
        effective = coef.copy()
        effective[:, self.intercepts :][self.inert] = 0
        if unsigned is None:
            unsigned = np.zeros(coef.shape[1], dtype=bool)
        labels = np.empty(coef.shape, dtype=np.int64)
        df = label_structure(effective, self.free, unsigned, labels)
        return labels, df

    def refit(self, labels: Ints, start: Floats | None = None) -> Refit:
        """The unpenalised fit that has the zeros and ties of `labels` (K, q)."""
        return refit(self.loss, labels, start)

    @cached_property
    def saturated(self) -> Refit:
        """The unpenalised fit in which every cell has a coefficient of its own."""
        return refit(self.loss, all_free(self.loss.shape))

    @cached_property
    def null_loss(self) -> float:
        """The loss with every coefficient at zero."""
        return loss_value(self.loss, np.zeros(self.loss.shape))

    @cached_property
    def least_loss(self) -> float:
        """The loss of a perfect fit, up to rounding. It is positive, so it has a logarithm."""
        return max(ROUNDING * self.null_loss, 1e-300)

    def bic(self, loss: float, df: int) -> float:
        """Schwarz's criterion for a refit with this mean loss, corrected by the design effect."""
        deviance = self.study.family.deviance(max(loss, self.least_loss), self.n)
        return deviance / self.inflation + df * self._log_size

    @cached_property
    def _log_size(self) -> float:
        """BIC's log n, for the effective n. The design effect cannot take that below 2."""
        size = self.study.family.bic_size(self.study.response.take(self.rows))
        return math.log(max(size / self.design_effect, min(size, 2)))

    @cached_property
    def inflation(self) -> float:
        """The factor by which the likelihood overstates the evidence.

        It can be below 1, as where Poisson's likelihood is used for risks.
        """
        factor = self.study.family.variance.overall_factor(self.response, self.rows)
        return self.design_effect * factor

    @cached_property
    def design_effect(self) -> float:
        """How many rows are worth one that is independent, complete and of equal weight.

        This is Rao and Scott's first-order correction: the factor by which clusters, weights and
        imputation raise the variance of a term's score, on average over the terms. It is taken
        under the model of common effects, and is at least 1.
        """
        study = self.study
        if study.cluster is None and study.response.weight is None and not study.imputations:
            return 1.0

        coef = self._common_coef
        actual = np.zeros(len(study.terms))
        if_independent = np.zeros(len(study.terms))
        for rows, scores in zip(self.unit_rows, self._scores_by_stratum(coef), strict=True):
            at_fixed_weights = scores[:, self.intercepts :]
            term_scores = with_estimated_weights(study, rows, at_fixed_weights)
            _, cluster_scores = by_cluster(study, rows, term_scores)
            actual += np.square(cluster_scores).sum(axis=0)
            actual -= np.square(by_design_stratum(study, rows, term_scores)).sum(axis=0)
            actual += np.square(between_imputations(study, rows, term_scores)).sum(axis=0)
            if_independent += (1 / self.unit_weights(rows)) @ np.square(at_fixed_weights)
        scored = if_independent > 0
        if not scored.any():
            return 1.0
        return max(float((actual[scored] / if_independent[scored]).mean()), 1)

    @cached_property
    def _common_coef(self) -> Floats:
        """The fit (K, q) with common effects, and intercepts for each stratum."""
        pattern = np.ones(self.loss.shape)
        pattern[:, : self.intercepts] += np.arange(len(pattern))[:, None]
        return self.refit(self.structure(pattern)[0]).coef

    # Units and their scores. A unit is a row or a matched set: see `families.units`.

    @cached_property
    def unit_rows(self) -> list[Ints]:
        """By stratum, one row of the study for each of its units."""
        return [self.study.family.unit_rows(self.response, members) for members in self.members]

    @cached_property
    def batches(self) -> list[Batch]:
        """The strata in batches, since NumPy takes as long over six rows as over six hundred."""
        strata, q = self.loss.shape
        largest = max(len(members) for members in self.members)
        per_batch = max(TOGETHER // (largest * q), 1)
        batches = []
        for first in range(0, strata, per_batch):
            by_stratum = self.unit_rows[first : first + per_batch]
            rows = by_stratum[0] if len(by_stratum) == 1 else np.concatenate(by_stratum)
            sizes = np.array([len(units) for units in by_stratum])
            batches.append(Batch(range(first, first + len(by_stratum)), rows, sizes))
        return batches

    def map_in_threads(self, work: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        """Apply `work` to each item, on threads if the strata are large enough to gain from it."""
        if self.study.x.size < WORTH_A_THREAD * len(self.strata) or len(items) == 1:
            return [work(item) for item in items]

        def task(item: Item, signal: Ints) -> Output:
            return work(item)

        return Workers(self.settings.n_jobs).run([partial(task, item) for item in items])

    def unit_weights(self, rows: Ints) -> Floats:
        """Some units' sampling weights, scaled to a mean of 1 over the design's patients."""
        weight = self.study.response.weight
        if weight is None:
            return np.ones(len(rows))
        return weight[rows] * self.n / self.masses.sum()

    def unweighted_scores(self, coef: Floats, batch: Batch) -> Floats:
        """Each unit's share (units, q) of the gradient of the `parts`, before any weight."""
        return self.study.family.unit_scores(self, coef, batch)

    def unit_scores(self, coef: Floats, batch: Batch) -> Floats:
        """Each unit's weighted share (units, q) of the score at coef (K, q).

        A row of one of m imputations has its score divided by √m, for the reason given in `scores`.
        """
        response = self.study.response
        scores = self.unweighted_scores(coef, batch)
        if response.weight is not None or response.imputations:
            scores *= (self.unit_weights(batch.rows) * np.sqrt(response.share[batch.rows]))[:, None]
        return scores

    def _scores_by_stratum(self, coef: Floats) -> Iterator[Floats]:
        for batch in self.batches:
            yield from batch.split(self.unit_scores(coef, batch))

    def fitted_rows(self, coef: Floats) -> Iterator[FittedRows]:
        """The outcomes and their fitted means at coef (K, q), batch by batch."""
        for batch in self.batches:
            _, eta = linear_predictor(self, coef, batch)
            response = self.response.take(batch.rows)
            mean = self.study.family.predict(eta, response)
            yield FittedRows(response.y, mean, response.mass, batch.place)

    def dispersion(self, coef: Floats, parameters: int) -> float:
        """The family's dispersion at coef (K, q), after fitting this many parameters.

        It is the noise variance of a linear model, Pearson's factor (at least 1) for counts, and
        otherwise 1.
        """
        return self.study.family.variance.dispersion(
            self.fitted_rows(coef),
            spare=self.n - parameters,
            rounding=self.least_loss,
            per_mass=self.n / self.masses.sum(),
        )

    @cached_property
    def share_fitted(self) -> float:
        """The share of the clusters' degrees of freedom that a model of common effects uses up."""
        study = self.study
        if study.cluster is None:
            return 0.0
        rows = self.rows & study.response.once
        _, cluster = np.unique(study.units[rows], return_inverse=True)
        return cluster_leverage(study.x[rows] / self.scale, self.place(rows), cluster, self.sizes)

    @cached_property
    def few_clusters(self) -> ClusterLayout | None:
        """The clusters' layout, if they are few. A survey keeps its design's variance."""
        study = self.study
        if study.cluster is None or study.survey is not None:
            return None
        rows = np.flatnonzero(self.rows)
        place = self.place(rows)
        q = self.loss.shape[1]
        if not are_few(study.cluster[rows], place, q):
            return None
        x = self.matrix(rows)
        if not self.intercepts:
            x = np.column_stack([np.ones(len(x)), x])
        if study.roles.matched_set:  # each set has a baseline of its own
            _, group = np.unique(self.response.group[rows], return_inverse=True)
            x -= (sum_by_group(group, x)[1] / np.bincount(group)[:, None])[group]
        weight = self._working_weights()[rows]
        return ClusterLayout(x, weight, study.cluster[rows], place, study.equations, q)

    def _working_weights(self) -> Floats:
        """For each of the study's rows, its information on the intercept under common effects.
        Where there is no single intercept, it is the row's mass."""
        response = self.response
        if self.intercepts != 1 or self.study.family.quadratic:
            return response.mass
        nudged = self._common_coef.copy()
        nudged[:, 0] += NUDGE
        curvature = np.zeros(len(response.y))
        for batch in self.batches:
            scores = self.unweighted_scores(self._common_coef, batch)[:, 0]
            curvature[batch.rows] = (scores - self.unweighted_scores(nudged, batch)[:, 0]) / NUDGE
        typical = curvature[self.rows].mean()
        if not typical > 0:
            return response.mass
        return response.mass * (curvature / typical).clip(LEAST_WEIGHT)

    # Back to the data's units.

    def by_term(self, by_column: np.ndarray) -> np.ndarray:
        """Repeat values along their last axis, from one for each column to one for each term.

        The two differ only where an outcome has several equations.
        """
        return np.repeat(by_column, self.study.equations, axis=-1)

    def slopes(self, coef: Floats) -> Floats:
        """The terms' coefficients (…, K, p) in the data's units, from the solver's (…, K, q)."""
        return coef[..., self.intercepts :] / self.by_term(self.scale)

    def by_cell(self, values: np.ndarray, fill: object, rescale: bool = False) -> np.ndarray:
        """Lay out the solver's values (K, q) as terms × all of the study's strata.

        Strata that were set aside get `fill`. With `rescale`, the values are slopes, and are
        converted to the data's units.
        """
        of_terms = self.slopes(values) if rescale else values[:, self.intercepts :]
        cells = np.full((len(self.study.terms), len(self.study.strata)), fill, values.dtype)
        cells[:, self.strata] = of_terms.T
        return cells

    def baseline(self, coef: Floats, slopes: Floats) -> Floats:
        """The intercepts (K, equations) in the data's units that go with slopes (K, p)."""
        intercepts = coef[:, : self.intercepts] if self.intercepts else 0
        at_centre = self.offset[:, None] + intercepts
        by_equation = slopes.reshape(len(slopes), -1, self.study.equations)
        return at_centre - np.einsum("kce,kc->ke", by_equation, self.centre)
