"""Multinomial logistic regression: an equation for each level of the outcome against the first."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from engine.arrays import Bools, Floats, Ints
from engine.columns.kinds import kind_of
from engine.columns.levels import default_reference, levels_of
from engine.errors import InputError
from engine.families.base import NeededOutcomes, OutcomeSummary
from engine.families.capabilities import Simulator
from engine.families.categories import CategoryFamily, find_outcome_level, require_variation
from engine.families.performance import area_under_curve
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.rowwise import RowwiseFamily
from engine.families.scales import RatioScale
from engine.families.variance import BinomialVariance
from engine.notes import Level, Note, Part, Phrase
from engine.solver.losses import build
from engine.solver.losses.loss import Loss

MOST_LEVELS = 20
LARGEST_LOG_ODDS = 1e4  # a stratum with one outcome has infinite intercepts
# A simulated outcome has two levels beside its reference, with these multiples of the effects.
LEVEL_FACTORS = np.array([1, -0.5])


class ChoiceSimulator(Simulator):
    """Draws one of three levels, as the largest of their log-odds plus Gumbel errors."""

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        log_odds = np.outer(eta, [0, *LEVEL_FACTORS])
        return {"y": (log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=1)}

    def truth(self, effects: pd.DataFrame) -> pd.DataFrame:
        by_level = effects.to_numpy()[:, None] * LEVEL_FACTORS[:, None]
        terms = [f"{level}: {name}" for name in effects.index for level in (1, 2)]
        return pd.DataFrame(by_level.reshape(len(terms), -1), terms, effects.columns)


class Multinomial(CategoryFamily, RowwiseFamily):
    """The reference level is coded 0. A prediction is a probability for each level."""

    name = "multinomial"
    title = "One of several (multinomial)"
    model = "multinomial logistic regression"
    effect = "relative-risk ratio"
    quantity = "chances of {}"
    scale = RatioScale()
    variance = BinomialVariance()
    simulator = ChoiceSimulator()

    options = ("reference",)
    precedence = 30

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        return kind_of(outcome) == "category"

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        codes, levels = levels_of(frame[roles.outcome])
        require_variation(roles.outcome, levels)
        if len(levels) > MOST_LEVELS:
            raise InputError(
                f"The outcome “{roles.outcome}” has {len(levels):,} values, and a multinomial "
                f"model takes at most {MOST_LEVELS}. Merge some, or choose the linear family for a "
                "measurement."
            )
        if roles.reference is None:
            reference = default_reference(levels)
        else:
            reference = find_outcome_level(roles.reference, levels, roles.outcome)
        order = [reference, *(i for i in range(len(levels)) if i != reference)]
        response = Response.of(np.argsort(order)[codes], tuple(levels[i] for i in order))
        return replace(response, column=roles.outcome)

    def equation_levels(self, response: Response) -> tuple[Hashable, ...]:
        return response.levels[1:]

    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        # Leaving out the commonest level makes the draws the same for any reference.
        commonest_first = np.argsort(-np.bincount(response.y.astype(np.int64)))
        return OutcomeSummary([response.y == level for level in commonest_first[1:]])

    def warm_up_outcome(self, yes_or_no: Ints) -> Ints:
        return np.arange(len(yes_or_no)) % 3  # two levels would get the logistic loss

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        by_lack: dict[Part | str, Bools] = {}
        for code, value in enumerate(response.levels):
            lack = Phrase("no rows with “{level}”", level=Level(response.column, value))
            by_lack[lack] = response.y == code
        return NeededOutcomes(level, by_lack)

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        levels = len(response.levels)
        return build.categorical_loss(x, response.y, stratum, strata, levels, response.mass)

    def residuals(self, eta: Floats, response: Response) -> Floats:
        observed = response.y[:, None] == np.arange(1, eta.shape[1] + 1)
        return observed - self.predict(eta, response)[:, 1:]

    def predict(self, eta: Floats, response: Response) -> Floats:
        log_odds = np.clip(eta, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)
        return softmax(np.column_stack([np.zeros(len(eta)), log_odds]), axis=1)

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        """The mean of each level's AUC against the rest."""
        if eta.shape[1] == 1:
            return {"AUC": area_under_curve(eta[:, 0], response.y == 1, weights)}
        by_level = [
            area_under_curve(chances, response.y == code, weights)
            for code, chances in enumerate(self.predict(eta, response).T)
        ]
        return {"AUC": np.mean(by_level, axis=0)}

    def outcome_text(self, roles: Roles, response: Response) -> str:
        return f"{roles.outcome} (each level against {response.levels[0]})"
