"""Conditional logistic regression, for cases and controls in matched sets.

Given the number of cases in a set, the set's own baseline cancels. The sets are then the
independent units, and `Response.group` numbers them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.columns import limits
from engine.columns.levels import levels_of
from engine.errors import InputError
from engine.families.base import NeededOutcomes
from engine.families.capabilities import Simulator
from engine.families.categories import YesNoFamily
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.scales import RatioScale
from engine.families.units import Batch, DesignView
from engine.families.variance import OutcomeVariance
from engine.notes import Note, Part
from engine.prose import counted
from engine.solver.concordance import concordance
from engine.solver.losses import build
from engine.solver.losses.loss import Loss
from engine.solver.losses.matched import conditional_likelihood
from engine.solver.stopping import NEVER

SIMULATED_SET_SIZE = 5


def _set_sizes(response: Response) -> tuple[Ints, Ints]:
    """By matched set: its members, and its cases or its controls, whichever are fewer."""
    members = np.bincount(response.group)
    cases = np.bincount(response.group, response.y).astype(np.int64)
    return members, np.minimum(cases, members - cases)


def _varies_in_set(group: Ints, trait: np.ndarray) -> Bools:
    """By matched set, whether some of its members have a trait and others do not."""
    having = np.bincount(group, trait)
    return (having > 0) & (having < np.bincount(group))


class MatchedSimulator(Simulator):
    """Puts each stratum's rows into sets, and draws one case in each."""

    roles: ClassVar[Mapping[str, str]] = {"matched_set": "set"}

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        place_in_stratum = np.arange(len(eta)) - np.searchsorted(stratum, stratum)
        group = np.cumsum(place_in_stratum % SIMULATED_SET_SIZE == 0)
        liability = pd.Series(eta + rng.gumbel(size=len(eta)))
        is_case = liability == liability.groupby(group).transform("max")
        return {"y": is_case.to_numpy().astype(int), "set": group}


class ConditionalLogistic(YesNoFamily):
    """A prediction is the chance of being the case, were there one in the row's set."""

    name = "conditional_logistic"
    title = "Case or control in matched sets"
    model = "conditional logistic regression"
    effect = "odds ratio"
    quantity = "odds of {}"
    scale = RatioScale()
    variance = OutcomeVariance()
    has_intercept = False
    simulator = MatchedSimulator()

    needs = ("matched_set",)
    predicts_from = ("matched_set",)
    refuses: ClassVar[Mapping[str, str]] = {
        "weights": (
            "Matched sets cannot be weighted by “{roles.weights}”: the model compares only the "
            "members of a set, however they were sampled. Leave the weights out."
        ),
        "impute": (
            "Gaps cannot be imputed in the matched sets of “{roles.matched_set}”: the equations "
            "would ignore the matching, and bias the effects. Use complete cases, or the logistic "
            "family adjusted for what the sets were matched on."
        ),
    }
    compared_within = "matched sets"
    compared_where = "in one matched set that has both a case and a control"

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        group, _ = levels_of(frame[roles.matched_set])
        response = replace(super().code(frame, roles, notes), group=group)
        members, fewer = _set_sizes(response)
        limits.check_matched_sets(members, fewer, str(roles.matched_set))
        concordant = int((fewer == 0).sum())
        if concordant == len(members):
            raise InputError(
                f"No set of “{roles.matched_set}” has both a case and a control. Choose the column "
                "that gives the members of a matched set the same value."
            )
        if concordant:
            sets = counted(concordant, "matched set has", "matched sets have")
            text = (
                f"{sets} only cases or only controls in the rows used. A conditional model learns "
                "nothing from those."
            )
            notes.append(Note(text))
        return response

    def why_uninformative(self, response: Response) -> str | None:
        if _varies_in_set(response.group, response.y).any():
            return None
        return "no sets with both a case and a control"

    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        group = response.group
        telling = _varies_in_set(group, response.y) & _varies_in_set(group, level)
        where = "in the matched sets that compare it with another"
        by_lack: dict[Part | str, Bools] = {
            f"no cases {where}": response.y > 0,
            f"only cases {where}": response.y == 0,
        }
        return NeededOutcomes(level & telling[group], by_lack)

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.matched_loss(x, response.y, response.group, stratum, strata)

    def workspace(self, response: Response, q: int) -> int:
        members, fewer = _set_sizes(response)
        return int((members * (fewer + 2 * q + 8)).max())  # it tabulates one set at a time

    def unit_rows(self, response: Response, members: Ints) -> Ints:
        _, first, group = np.unique(response.group[members], return_index=True, return_inverse=True)
        return members[first[_varies_in_set(group, response.y[members])]]

    def unit_scores(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        loss = design.loss
        bounds = loss.bounds[batch.strata.start : batch.strata.stop + 1]
        rows = slice(bounds[0], bounds[-1])
        stratum = np.repeat(batch.strata, np.diff(bounds))
        x = loss.x[:, rows].T
        set_ends = loss.ends[rows] + loss.bounds[stratum] - bounds[0]
        if len(batch.strata) == 1:
            eta = x @ coef[batch.strata.start]
        else:
            eta = np.einsum("ij,ij->i", x, coef[stratum])
        slope = np.empty(len(x))
        conditional_likelihood(eta, loss.y[0, rows], set_ends, 1.0, slope, NEVER)
        set_starts = np.unique(np.searchsorted(set_ends, set_ends))
        return -np.add.reduceat(x * slope[:, None], set_starts)

    def predict(self, eta: Floats, response: Response) -> Floats:
        highest = pd.Series(eta[:, 0]).groupby(response.group).transform("max").to_numpy()
        odds = np.exp(eta[:, 0] - highest)
        return odds / np.bincount(response.group, odds)[response.group]

    def predict_new(self, eta: Floats, frame: pd.DataFrame, roles: Roles) -> Floats:
        codes, _ = levels_of(frame[roles.matched_set])
        eta = np.where(codes[:, None] < 0, np.nan, eta)  # rows without a set
        return self.predict(eta, replace(Response.of(np.zeros(len(frame))), group=codes + 1))

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        is_case = response.y == 1
        within_sets = concordance(eta[:, 0], is_case, response.time, response.group, weights, None)
        return {"concordance": within_sets}

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        return [f"The likelihood was conditional on the matched sets of {roles.matched_set}."]
