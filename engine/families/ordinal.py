"""Proportional-odds regression (McCullagh, 1980), for an outcome on an ordered scale.

One odds ratio holds wherever the scale is cut in two, and one above 1 means a higher level. Each
stratum has thresholds of its own between the levels, which the loss profiles out.
"""

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.families.averages import MeasuringLevels
from engine.families.base import NeededOutcomes, OutcomeSummary
from engine.families.capabilities import Simulator
from engine.families.categories import CategoryFamily
from engine.families.marginal import LEAST_SHARE_OF_LOG_ODDS, MarginalModel
from engine.families.ordered_levels import code_in_order
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.rowwise import bounded_exp
from engine.families.scales import RatioScale
from engine.families.thresholds import Thresholds, ThresholdScores
from engine.families.units import Batch, DesignView, linear_predictor
from engine.families.variance import BinomialVariance
from engine.notes import Level, Note, Phrase
from engine.solver.concordance import concordance
from engine.solver.losses import build
from engine.solver.losses.loss import Loss
from engine.solver.refit import refit
from engine.solver.structure import all_free

LEAST_CHANCE = 1e-12  # a loss takes no weight of 0
SIMULATED_THRESHOLDS = np.array([-1.5, -0.5, 0.5, 1.5])


class MarginalScale(MarginalModel):
    """Fits a proportional-odds model to expected levels: each row has all, by their chances."""

    least_share = LEAST_SHARE_OF_LOG_ODDS

    def __init__(self, response: Response, eta: Floats) -> None:
        self.thresholds = Thresholds(response, eta, np.zeros(len(eta), np.int64), 1)

    def fit(self, x: Floats, eta: Floats, weight: Floats, start: Floats) -> Floats:
        chances = self.thresholds.predict(eta, np.zeros(len(eta), np.int64))
        levels = chances.shape[1]
        loss = build.ordinal_loss(
            np.repeat(x, levels, axis=0),
            y=np.tile(np.arange(levels, dtype=float), len(x)),
            stratum=np.zeros(chances.size, np.int64),
            strata=1,
            weight=(weight[:, None] * chances.clip(LEAST_CHANCE)).ravel(),
        )
        return refit(loss, all_free(loss.shape), start[None]).coef[0]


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
    measuring = MeasuringLevels()
    marginal_model = MarginalScale
    simulator = ScaleSimulator()
    is_graded = True

    additive = False  # rows share their stratum's thresholds
    baselines_inflate = True
    baseline_name = "thresholds"
    size_unit = "rows outside the commonest level"

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        return code_in_order(frame[roles.outcome], notes)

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
        def only(code: int) -> Phrase:
            end = Level(response.column, response.levels[code])
            return Phrase("only rows with “{end}”", end=end)

        highest = len(response.levels) - 1
        return NeededOutcomes(level, {only(0): response.y > 0, only(highest): response.y < highest})

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.ordinal_loss(x, response.y, stratum, strata, response.mass)

    def unit_rows(self, response: Response, members: Ints) -> Ints:
        return members

    def unit_scores(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        x, eta = linear_predictor(design, coef, batch)
        stratum = batch.place - batch.strata.start
        response = design.response.take(batch.rows)
        return ThresholdScores(response, eta[:, 0], stratum, len(batch.strata)).efficient(x)

    def score_leverage(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        """The thresholds centre a stratum's residuals, as an intercept would."""
        return batch.sizes / np.maximum(batch.sizes - 1, 1)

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

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        lowest, highest = response.levels[0], response.levels[-1]
        return [
            f"The proportional-odds model [@mccullagh] took the {len(response.levels)} levels of "
            f"{roles.outcome} in order from “{lowest}” to “{highest}”, so an odds ratio above 1 "
            f"means a shift towards “{highest}”. Each group that was compared had its own "
            "thresholds between the levels, and proportional odds were checked by a score test."
        ]

    def outcome_text(self, roles: Roles, response: Response) -> str:
        return roles.outcome
