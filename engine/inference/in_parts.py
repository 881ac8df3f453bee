"""A design whose loss is a sum of losses that share their coefficients."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.solver.information import by_parameter, parameters_of, summed_derivatives
from engine.solver.losses.evaluate import loss_value
from engine.solver.refit import Refit

MOST_NEWTON_STEPS = 50
MOST_HALVINGS = 30


class DesignInParts(Design):
    """A subclass gives the `parts`, such as one for each period of follow-up."""

    def refit(self, labels: Ints, start: Floats | None = None) -> Refit:
        """Fit a structure by Newton's method with step halving. The solver's takes one loss."""
        coef = np.zeros(labels.shape) if start is None else start
        rows, covers = parameters_of(labels)
        for _ in range(MOST_NEWTON_STEPS):
            value, gradient, hessian = summed_derivatives(self.parts, coef)
            slope = (gradient.T[rows] * covers).sum(axis=1)
            curvature = by_parameter(hessian, rows, covers)
            move = -np.linalg.pinv(curvature, 1e-12, hermitian=True) @ slope
            step = np.append(0, move)[labels]
            for length in 0.5 ** np.arange(MOST_HALVINGS):
                reached = sum(loss_value(part, coef + length * step) for part in self.parts)
                if reached <= value + 1e-13:
                    break
            coef = coef + length * step
            if -slope @ move <= 1e-11:
                return Refit(coef, reached, True, step)
        return Refit(coef, reached, False, step)
