"""One fold of a cross-validation: its training fits, and their loss on the rows held out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.methods.problem.penalized_design import PenalizedDesign
from engine.methods.settings import Settings
from engine.solver.losses.evaluate import loss_values
from engine.solver.losses.loss import Loss
from engine.solver.newton import STOP
from engine.solver.problem import Solutions


class Scores(NamedTuple):
    values: Floats  # (…, φ): twice the loss per held-out row
    converged: bool


@dataclass(frozen=True, eq=False)
class Fold:
    """Scaling and weights are learnt from the training rows alone."""

    training: PenalizedDesign
    held_out: Bools
    loss: Loss
    scored: Bools

    @classmethod
    def of(cls, design: PenalizedDesign, settings: Settings, left_out: Bools) -> "Fold":
        study = design.study
        training = PenalizedDesign(study, settings, design.rows & ~left_out)
        held_out = left_out & np.isin(study.stratum, training.strata)
        # A partial likelihood needs whole risk sets: score what the fold adds to the training
        # rows' (Verweij and van Houwelingen).
        scored = held_out if study.family.additive else held_out | training.rows
        loss = training.loss_of(scored) if held_out.any() else training.loss
        return cls(training, held_out, loss, scored)

    def _loss(self, found: Solutions) -> Floats:
        family, mass = self.training.study.family, self.training.study.response.mass
        coefs = found.coef.reshape(-1, *self.loss.shape)
        total = loss_values(self.loss, coefs).reshape(found.loss.shape) * mass[self.scored].sum()
        if not family.additive:
            total -= found.loss * self.training.masses.sum()
        return family.loss_factor * total / mass[self.held_out].sum()

    def score(
        self, found: Solutions, lambda1: Floats, lambda2: Floats, tolerance: float, signal: Ints
    ) -> Scores:
        """Of the training solutions at these λ."""
        training, phis, converged = self.training, self.training.phis, bool(found.converged.all())
        values = np.full((*lambda1.shape, len(phis)), np.inf)
        values[..., phis == 1] = self._loss(found)[..., None]
        for at in np.ndindex(lambda1.shape) if (phis < 1).any() else []:
            # Relaxing a structure that large would only interpolate the training rows.
            if not signal[STOP] and training.structure(found.coef[at])[1] <= training.n / 2:
                relaxed = training.relax(
                    found.coef[at], float(lambda1[at]), float(lambda2[at]), phis, tolerance
                )
                values[at] = self._loss(relaxed)
                converged &= bool(relaxed.converged[phis > 0].all())
        return Scores(values, converged)
