"""A study as the solver sees it, and the way back to the data's own units."""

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
from engine.methods.scaling import Scaling, scaling_of
from engine.methods.scores import between_imputations, by_cluster
from engine.methods.settings import Settings
from engine.methods.workers import Result, Workers
from engine.notes import Column, Listing, Phrase
from engine.solver.linalg import standardise_into
from engine.solver.losses.assembly import blocks
from engine.solver.losses.evaluate import loss_value
from engine.solver.losses.loss import Loss
from engine.solver.refit import Refit, refit
from engine.solver.stopping import stop_flag
from engine.solver.structure import all_free, label_structure

Item = TypeVar("Item")
TOGETHER = 20_000  # numbers in a batch, unless it is one stratum
LARGE = 100_000  # numbers in a stratum


class Design:
    """The loss for some rows of a study. K here counts only the strata that can be fitted.

    The solver's q rows are `intercepts` intercepts, then the study's p terms.
    """

    def __init__(
        self, study: Study, settings: Settings, rows: Bools | None = None,
        earlier: "Design | None" = None,
    ) -> None:  # fmt: skip
        """An `earlier` design of all rows lends its loss, if that is the one needed."""
        self.study, self.settings = study, settings
        family = study.family
        self.own_baseline = settings.intercept == "free" or not family.has_intercept
        self.intercepts = study.equations * (family.has_intercept and settings.intercept != "none")
        self.free = self.intercepts * self.own_baseline
        rows = np.ones(len(study.x), dtype=bool) if rows is None else rows

        present = np.flatnonzero(np.bincount(study.stratum[rows])).tolist()
        members = {k: np.flatnonzero(rows & (study.stratum == k)) for k in present}
        responses = {k: study.response.take(members[k]) for k in present}
        # Strata that their own baseline fits perfectly, with the outcome that they all have.
        self.set_aside = {
            k: int(response.y[0])
            for k, response in responses.items()
            if self.own_baseline and family.why_uninformative(response)
        }
        self.strata: Ints = np.array([k for k in present if k not in self.set_aside], np.int64)
        if not len(self.strata):
            raise InputError(
                Phrase(
                    "“{outcome}” does not vary within any stratum, so the strata alone "
                    "explain it. Choose another stratum column, or merge strata.",
                    outcome=Column(study.roles.outcome),
                )
            )
        self.members: list[Ints] = [members[k] for k in self.strata.tolist()]  # each one's rows
        self.rows: Bools = np.zeros(len(study.x), dtype=bool)
        self.rows[np.concatenate(self.members)] = True
        self.sizes: Ints = np.array([responses[k].n for k in self.strata.tolist()])
        self.n = int(self.sizes.sum())
        self.masses: Floats = np.array([responses[k].mass.sum() for k in self.strata.tolist()])
        by_size = np.sqrt(len(self.strata) * self.masses / self.masses.sum())
        self.weights: Floats = by_size if settings.stratum_weights == "size" else by_size**0

        same = earlier and earlier.study is study and earlier.settings.intercept == "free"
        lent = earlier if same and settings.intercept == "free" else None
        self.scaling: Scaling = lent.scaling if lent else self._find_scaling()
        self.centre, self.scale, self.offset, varies = self.scaling
        self.loss: Loss = (
            lent.loss._replace(stop=stop_flag.get()) if lent else self.loss_of(self.rows)
        )
        # Cells (K, p) that the loss does not depend on, and cells that tell something.
        self.inert: Bools = self.by_term(~self._nonzero_columns())
        self.informative: Bools = ~self.inert & (self.by_term(varies) | (not self.intercepts))
        unrecorded = self.by_term(study.unrecorded[self.strata])
        self.informative &= ~unrecorded
        self.unrecorded: Bools = np.pad(unrecorded, ((0, 0), (self.intercepts, 0)))  # (K, q)
        for place, k in enumerate(self.strata if study.equations > 1 else []):
            seen = np.isin(range(1 + study.equations), responses[k].y)
            self.informative[place] &= np.resize(seen[0] & seen[1:], len(study.terms))

    @property
    def response(self) -> Response:
        """The outcomes of all of the study's rows."""
        return self.study.response

    def place(self, rows: Bools | Ints) -> Ints:
        """Each row's stratum, numbered among the fitted ones."""
        return np.searchsorted(self.strata, self.study.stratum[rows])

    @cached_property
    def unit_rows(self) -> list[Ints]:
        return [self.study.family.unit_rows(self.response, members) for members in self.members]

    @cached_property
    def batches(self) -> list[Batch]:
        units, (count, q) = self.unit_rows, self.loss.shape
        step = max(TOGETHER // (max(map(len, self.members)) * q), 1)
        found = []
        for first in range(0, count, step):
            own = units[first : first + step]
            rows = own[0] if len(own) == 1 else np.concatenate(own)
            found.append(Batch(range(first, first + len(own)), rows, np.array(list(map(len, own)))))
        return found

    def map_in_threads(self, work: Callable[[Item], Result], parts: Sequence[Item]) -> list[Result]:
        """On several threads, if the strata are large enough to gain from that."""
        if self.study.x.size < LARGE * len(self.strata) or len(parts) == 1:
            return list(map(work, parts))
        return Workers(self.settings.n_jobs).run([partial(lambda p, _: work(p), p) for p in parts])

    def by_term(self, by_column: np.ndarray) -> np.ndarray:
        return np.repeat(by_column, self.study.equations, axis=-1)

    def _nonzero_columns(self) -> Bools:
        columns = self.loss.x[bool(self.intercepts) :]
        return np.logical_or.reduceat(columns != 0, self.loss.bounds[:-1], axis=1).T

    def matrix(self, rows: Bools | Ints) -> Floats:
        """The solver's design matrix for rows of the fitted strata."""
        place = self.place(rows)
        x = np.empty((len(place), bool(self.intercepts) + len(self.scale)))
        wanted = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64, copy=False)
        for part in blocks(len(x)):
            standardise_into(
                x[part], self.study.x, wanted[part], self.centre, place[part], self.scale
            )
        return x

    def loss_of(self, rows: Bools) -> Loss:
        """The loss on rows of the fitted strata, which need not be the rows fitted."""
        place, response = self.place(rows), self.study.response.take(rows)
        response = replace(response, y=response.y - self.offset[place])
        return self.study.family.loss(self.matrix(rows), response, place, len(self.strata))

    def rows_of(self, covariates: tuple[str, ...], option: str) -> Bools:
        """Which of the solver's rows belong to the covariates that an option names."""
        if unknown := [name for name in covariates if name not in self.study.covariates]:
            raise InputError(
                Phrase(
                    "{option} names {unknown}, which is not among the covariates. "
                    "Choose from {known}.",
                    option=option,
                    unknown=Listing(map(Column, unknown)),
                    known=Listing(map(Column, self.study.covariates), 20),
                )
            )
        named = [term.covariate in covariates and not term.shared for term in self.study.terms]
        return np.array([False] * self.intercepts + named)

    @property
    def forced(self) -> tuple[str, ...]:
        """The covariates that are always in. Dropping an adjuster would confound the focus."""
        self.rows_of(self.settings.forced, "forced")
        asked = (*self.settings.forced, *self.study.curves)
        return asked if self.study.focus is None else tuple(self.study.covariates)

    @property
    def shared(self) -> Bools:
        """The rows of shapes that all strata share, which are always in and never differ."""
        return np.array([False] * self.intercepts + [term.shared for term in self.study.terms])

    @property
    def forced_rows(self) -> Bools:
        return self.rows_of(self.forced, "forced") | self.shared

    @property
    def held_rows(self) -> Bools:
        return self.rows_of(self.settings.held_common, "held_common") | self.shared

    @cached_property
    def parts(self) -> list[Loss]:
        """The losses that add up to the model's."""
        return [self.loss]

    def refit(self, labels: Ints, start: Floats | None = None) -> Refit:
        return refit(self.loss, labels, start)

    def structure(self, coef: Floats, unsigned: Bools | None = None) -> tuple[Ints, int]:
        """The zeros and ties of coef (K, q) as labels, and its degrees of freedom."""
        effective = coef.copy()
        effective[:, self.intercepts :][self.inert] = 0
        labels = np.empty(coef.shape, dtype=np.int64)
        unsigned = np.zeros(coef.shape[1], dtype=bool) if unsigned is None else unsigned
        return labels, label_structure(effective, self.free, unsigned, labels)

    @cached_property
    def saturated(self) -> Refit:
        """Each stratum's own unpenalised fit."""
        return refit(self.loss, all_free(self.loss.shape))

    @cached_property
    def null_loss(self) -> float:
        return loss_value(self.loss, np.zeros(self.loss.shape))

    @property
    def least_loss(self) -> float:
        """Below this share of the outcome's variation a loss is rounding, not a better fit."""
        return max(1e-20 * self.null_loss, 1e-300)

    @cached_property
    def design_effect(self) -> float:
        """How many rows are worth one that is independent, complete and of equal weight."""
        study = self.study
        plain = study.cluster is None and study.response.weight is None and not study.imputations
        return 1.0 if plain else self._design_effect()

    @cached_property
    def inflation(self) -> float:
        """How far the likelihood overstates the evidence. A Poisson model of risks understates."""
        factor = self.study.family.variance.overall_factor(self.response, self.rows)
        return self.design_effect * factor

    @cached_property
    def share_fitted(self) -> float:
        return 0.0 if self.study.cluster is None else self._share_fitted()

    @cached_property
    def _log_size(self) -> float:
        size = self.study.family.bic_size(self.study.response.take(self.rows))
        return math.log(max(size / self.design_effect, min(size, 2)))

    def bic(self, loss: float, df: int) -> float:
        deviance = self.study.family.deviance(max(loss, self.least_loss), self.n)
        return deviance / self.inflation + df * self._log_size

    def slopes(self, coef: Floats) -> Floats:
        """The terms' coefficients (…, K, p) in the data's units, from the solver's (…, K, q)."""
        return coef[..., self.intercepts :] / self.by_term(self.scale)

    def by_cell(self, values: np.ndarray, fill: object, rescale: bool = False) -> np.ndarray:
        """Terms × all of the study's strata, from the solver's (K, q). `rescale` is for slopes."""
        found = np.full((len(self.study.terms), len(self.study.strata)), fill, values.dtype)
        found[:, self.strata] = (self.slopes(values) if rescale else values[:, self.intercepts :]).T
        return found

    def baseline(self, coef: Floats, slopes: Floats) -> Floats:
        """The intercepts (K, equations) in the data's units that go with slopes (K, p)."""
        level = self.offset[:, None] + (coef[:, : self.intercepts] if self.intercepts else 0)
        by_equation = slopes.reshape(len(slopes), -1, self.study.equations)
        return level - np.einsum("kce,kc->ke", by_equation, self.centre)

    def fitted_rows(self, coef: Floats) -> Iterator[FittedRows]:
        """The outcomes and their fitted means at coefficients (K, q), batch by batch."""
        for batch in self.batches:
            _, eta = linear_predictor(self, coef, batch)
            response = self.response.take(batch.rows)
            mean = self.study.family.predict(eta, response)
            yield FittedRows(response.y, mean, response.mass, batch.place)

    def dispersion(self, coef: Floats, parameters: int) -> float:
        """The noise variance of a linear model, Pearson's factor for counts, else 1."""
        return self.study.family.variance.dispersion(
            self.fitted_rows(coef),
            spare=self.n - parameters,
            rounding=self.least_loss,
            per_mass=self.n / self.masses.sum(),
        )

    def unit_weights(self, rows: Ints) -> Floats:
        """Some units' sampling weights, with a mean of 1 over the design's patients."""
        weight = self.study.response.weight
        return np.ones(len(rows)) if weight is None else weight[rows] * self.n / self.masses.sum()

    def unit_scores(self, coef: Floats, batch: Batch) -> Floats:
        """(units, q), at coefficients (K, q)."""
        response, scores = self.study.response, self.study.family.unit_scores(self, coef, batch)
        if response.weight is not None or response.imputations:
            scores *= (self.unit_weights(batch.rows) * np.sqrt(response.share[batch.rows]))[:, None]
        return scores

    def _design_effect(self) -> float:
        """By how much clusters, weights and imputation raise the variance of a term's score, on
        average (Rao and Scott)."""
        pattern = np.ones(self.loss.shape)
        pattern[:, : self.intercepts] += np.arange(len(pattern))[:, None]
        coef = self.refit(self.structure(pattern)[0]).coef
        together, apart = np.zeros((2, len(self.study.terms)))
        scores = (s for batch in self.batches for s in batch.split(self.unit_scores(coef, batch)))
        for rows, own in zip(self.unit_rows, scores, strict=True):
            terms = own[:, self.intercepts :]
            together += np.square(by_cluster(self.study, rows, terms)[1]).sum(axis=0)
            together += np.square(between_imputations(self.study, rows, terms)).sum(axis=0)
            apart += (1 / self.unit_weights(rows)) @ np.square(terms)
        return (
            max(float((together[apart > 0] / apart[apart > 0]).mean()), 1) if apart.any() else 1.0
        )

    def _share_fitted(self) -> float:
        """The share of the clusters' means that a common model fits away: the trace of its
        hat matrix over those means, per cluster. An intercept takes one, and so does each covariate
        that is constant within clusters."""
        study, rows = self.study, self.rows & self.study.response.once
        place, cluster = self.place(rows), np.unique(study.units[rows], return_inverse=True)[1]
        x, sizes = study.x[rows] / self.scale, np.bincount(cluster)
        x -= (_totals(place, x) / np.bincount(place).clip(1)[:, None])[place]
        totals, inverse = _totals(cluster, x), np.linalg.pinv(x.T @ x, 1e-10, hermitian=True)
        slopes = ((totals @ inverse * totals).sum(axis=1) / sizes).sum()
        pairs = np.unique(cluster * len(self.strata) + place, return_inverse=True)[1]
        both = np.bincount(pairs)[pairs]
        return float(slopes + (both / sizes[cluster] / self.sizes[place]).sum()) / len(sizes)

    def _find_scaling(self) -> Scaling:
        return scaling_of(
            self.study,
            self.members,
            self.masses,
            own_baseline=self.own_baseline,
            has_intercepts=bool(self.intercepts),
            standardize=self.settings.standardize,
        )


def _totals(group: Ints, values: Floats) -> Floats:
    return np.column_stack([np.bincount(group, column) for column in values.T])
