"""A study as the solver sees it, and the way back to the data's own units.

The solver always works on terms of unit SD, and with a free intercept on terms centred within
each stratum. That is only a change of variables, which keeps it well conditioned: whether the
*penalty* is standardised is a matter of the penalty's weights.
"""

from functools import cached_property

import numpy as np

from engine.data.study import Study
from engine.errors import InputError
from engine.methods.catalog import METHODS
from engine.methods.settings import Settings
from engine.solver.jit import Bools, Floats, Ints
from engine.solver.losses import Loss
from engine.solver.penalties import Penalty
from engine.solver.problem import Problem
from engine.solver.structure import label_structure


class Design:
    """The problem for some rows of a study. K here counts only the strata that can be fitted."""

    def __init__(self, study: Study, settings: Settings, rows: Bools | None = None) -> None:
        self.study, self.settings, self.method = study, settings, METHODS[settings.method]
        self.intercepts = int(settings.intercept != "none")
        self.free = int(settings.intercept == "free")
        rows = np.ones(study.n, dtype=bool) if rows is None else rows

        # A free intercept fits a stratum without events perfectly, at infinity. Such strata say
        # nothing about effects, so they are set aside with that limit.
        self.limits: dict[int, float] = {}
        present = np.unique(study.stratum[rows])
        for k in present if self.free else []:
            limit = study.family.limit(study.response.y[rows & (study.stratum == k)])
            if limit is not None:
                self.limits[int(k)] = limit
        self.strata: Ints = np.setdiff1d(present, list(self.limits)).astype(np.int64)
        if not len(self.strata):
            raise InputError(
                f"“{study.roles.outcome}” does not vary within any stratum, so the strata alone "
                "explain it. Choose another stratum column, or merge strata."
            )
        self.rows: Bools = rows & np.isin(study.stratum, self.strata)
        self.sizes: Ints = np.bincount(self.place(self.rows))
        self.n = int(self.sizes.sum())
        by_size = np.sqrt(len(self.strata) * self.sizes / self.n)
        self.weights: Floats = by_size if settings.stratum_weights == "size" else by_size**0
        self._learn_scales()
        self.loss = self.loss_of(self.rows)

    def place(self, rows: Bools) -> Ints:
        """Each row's stratum, numbered among the fitted ones."""
        return np.searchsorted(self.strata, self.study.stratum[rows])

    def _learn_scales(self) -> None:
        x, place = self.study.x[self.rows], self.place(self.rows)
        blocks = [x[place == k] for k in range(len(self.strata))]
        varies = np.array([np.ptp(block, axis=0) > 0 for block in blocks])
        first = np.array([block[0] for block in blocks])
        spread = np.ptp(x, axis=0) > 0
        self.scale: Floats = np.where(spread, x.std(axis=0), 1.0)
        self.centre: Floats = np.zeros(first.shape)  # (K, p)
        self.offset: Floats = np.zeros(len(blocks))  # taken off a linear outcome
        if self.free:
            self.centre = np.where(varies, [block.mean(axis=0) for block in blocks], first)
        elif self.intercepts and self.settings.standardize:
            self.centre += np.where(spread, x.mean(axis=0), x[0])
        if self.free and self.study.family.estimates_noise:
            self.offset = np.bincount(place, self.study.response.y[self.rows]) / self.sizes
        # Cells (K, p) that the loss does not depend on, and cells that tell something.
        self.inert: Bools = ~varies & (first == self.centre)
        self.informative: Bools = varies if self.intercepts else ~self.inert

    def matrix(self, rows: Bools) -> Floats:
        """The solver's design matrix (n, q) for rows of the fitted strata."""
        x = (self.study.x[rows] - self.centre[self.place(rows)]) / self.scale
        return np.hstack([np.ones((len(x), self.intercepts)), x])

    def loss_of(self, rows: Bools) -> Loss:
        """The loss on rows of the fitted strata, which need not be the rows fitted."""
        place = self.place(rows)
        response = self.study.response.take(rows).shifted(-self.offset[place])
        return self.study.family.loss(self.matrix(rows), response, place, len(self.strata))

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.loss, self._penalty(), self.free)

    def _penalty(self) -> Penalty:
        method, first = self.method, self.intercepts
        per_row = np.ones(first + len(self.scale))
        if not self.settings.standardize:
            per_row[first:] /= self.scale
        per_cell = np.outer(per_row, self.weights)
        common, size, gap = method.common * per_row, method.size * per_cell, method.gap * per_cell
        if self.settings.intercept != "penalized":
            common[:first] = size[:first] = 0
            gap[:first] = 0 if self.free else method.intercept_gap * self.weights
        return Penalty(common, size, gap)

    def structure(self, coef: Floats) -> tuple[Ints, int]:
        """The zeros and ties of coef (K, q) as labels, and its degrees of freedom."""
        felt = coef.copy()
        felt[:, self.intercepts :][self.inert] = 0
        labels = np.empty(coef.shape, dtype=np.int64)
        return labels, label_structure(felt, self.free, labels)

    def slopes(self, coef: Floats) -> Floats:
        """The terms' coefficients (…, K, p) in the data's units, from the solver's (…, K, q)."""
        return coef[..., self.intercepts :] / self.scale

    def intercept(self, coef: Floats, slopes: Floats) -> Floats:
        """The intercepts (K,) in the data's units that go with these slopes (K, p)."""
        level: Floats = coef[:, : self.intercepts].sum(axis=1) + self.offset
        return level - (slopes * self.centre).sum(axis=1)
