"""What a family is handed when it is asked for scores.

A *unit* is what the likelihood has one independent term for: a row, or a matched set. Strata come
in batches, since NumPy takes as long over a stratum of six rows as over one of six hundred.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from engine.arrays import Floats, Ints
from engine.families.response import Response
from engine.solver.losses.loss import Loss


class DesignView(Protocol):
    """A study in the solver's units, as far as a family needs to know it."""

    @property
    def response(self) -> Response:
        """The outcomes of all of the study's rows."""

    @property
    def offset(self) -> Floats:
        """By stratum, what was taken off the outcome before the loss was built."""

    @property
    def loss(self) -> Loss:
        """The family's loss on the rows fitted."""

    @property
    def parts(self) -> Sequence[Loss]:
        """The losses that add up to the model's: one, or one for each period of follow-up."""

    def matrix(self, rows: Ints) -> Floats:
        """A new design matrix for these rows of the study."""


class Batch(NamedTuple):
    """Neighbouring strata, whose units follow one another."""

    strata: range
    rows: Ints  # a row of the study for each unit
    sizes: Ints  # each stratum's number of units

    @property
    def place(self) -> Ints:
        """Each unit's stratum."""
        return np.repeat(self.strata, self.sizes)

    def split(self, values: Floats) -> list[Floats]:
        """The units' values, stratum by stratum."""
        bounds = [0, *self.sizes.cumsum().tolist()]
        return [values[start:stop] for start, stop in pairwise(bounds)]

    def times(self, values: Floats, matrices: Floats) -> Floats:
        """Each unit's values (units, a) times its stratum's matrix, of (K, a, b)."""
        if len(self.strata) == 1:
            return values @ matrices[self.strata.start]
        if matrices.shape[2] == 1:
            return np.einsum("ia,iab->ib", values, matrices[self.place])
        parts = zip(self.strata, self.split(values), strict=True)
        return np.concatenate([part @ matrices[k] for k, part in parts])


def linear_predictor(design: DesignView, coef: Floats, batch: Batch) -> tuple[Floats, Floats]:
    """A batch's design matrix, and its linear predictor (units, equations) at coef (K, q)."""
    x = design.matrix(batch.rows)
    eta = batch.times(x, coef.reshape(len(coef), x.shape[1], -1))
    eta += np.repeat(design.offset[batch.strata], batch.sizes)[:, None]
    return x, eta
