"""Proportional-odds regression (McCullagh, 1980), for an outcome on an ordered scale.

One odds ratio holds wherever the scale is cut in two, and one above 1 means a higher level. Each
stratum has thresholds of its own between the levels, which the loss profiles out.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns.grades import order_of_grades
from engine.columns.levels import levels_of
from engine.errors import InputError
from engine.families.base import NeededOutcomes, OutcomeSummary
from engine.families.capabilities import Simulator
from engine.families.categories import CategoryFamily, require_variation
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.rowwise import bounded_exp
from engine.families.scales import RatioScale
from engine.families.thresholds import Thresholds, ThresholdScores
from engine.families.units import Batch, DesignView, linear_predictor
from engine.families.variance import BinomialVariance
from engine.notes import Note
from engine.solver.concordance import concordance
from engine.solver.losses import build
from engine.solver.losses.loss import Loss

SIMULATED_THRESHOLDS = np.array([-1.5, -0.5, 0.5, 1.5])


class ScaleSimulator(Simulator):
    """Draws one of five levels, by cutting the linear predictor plus a logistic error."""

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return {"y": np.searchsorted(SIMULATED_THRESHOLDS, eta + rng.logistic(size=len(eta)))}


class Ordinal(CategoryFamily):
    """The levels are coded 0, 1, … from the lowest. New rows get a probability for each."""

    name = "ordinal"
    title = "An ordered scale (ordinal)"
    model = "proportional-odds regression"
    effect = "common odds ratio"
    quantity = "odds of {}"
    scale = RatioScale()
    variance = BinomialVariance()
    has_intercept = False
    baseline = Thresholds
    simulator = ScaleSimulator()
    is_graded = True

    additive = False  # rows share their stratum's thresholds

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        codes, listed = levels_of(frame[roles.outcome])
        require_variation(roles.outcome, listed)
        levels = order_of_grades(frame[roles.outcome])
        if levels is None:
            raise InputError(f"The order of “{roles.outcome}” is not known. Use “set_order”.")
        rank = np.array([levels.index(level) for level in listed])
        return replace(Response.of(rank[codes], tuple(levels)), column=roles.outcome)

    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        # A covariate's mean need not rise evenly with the level. The commonest is left out.
        commonest_first = np.argsort(-np.bincount(response.y.astype(np.int64)))
        return OutcomeSummary([response.y == level for level in commonest_first[1:]])

    def effective_sizes(self, response: Response, stratum: Ints, strata: int) -> Floats:
        """The rows outside the commonest level. With two levels, that is the rarer outcome."""
        levels = len(response.levels)
        cell = stratum * levels + response.y.astype(np.int64)
        counts = response.total_by(cell, strata * levels, np.ones(len(cell))).reshape(strata, -1)
        return counts.sum(axis=1) - counts.max(axis=1)

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        highest = len(response.levels) - 1
        return NeededOutcomes(
            level,
            {"only the lowest outcome": response.y > 0, "only the highest": response.y < highest},
        )

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.ordinal_loss(x, response.y, stratum, strata, response.mass)

    def unit_rows(self, response: Response, members: Ints) -> Ints:
        return members

    def unit_scores(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        x, eta = linear_predictor(design, coef, batch)
        stratum = batch.place - batch.strata.start
        response = design.response.take(batch.rows)
        return ThresholdScores(response, eta[:, 0], stratum, len(batch.strata)).efficient(x)

    def predict(self, eta: Floats, response: Response) -> Floats:
        """The odds of a higher level, relative to the average patient of the stratum."""
        return bounded_exp(eta[:, 0])

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        """The share of a stratum's pairs with different levels that are put in the right order."""
        every_row = np.ones(len(eta), dtype=bool)
        return {
            "concordance": concordance(eta[:, 0], every_row, -response.y, stratum, weights, None)
        }

    def outcome_text(self, roles: Roles, response: Response) -> str:
        return roles.outcome
