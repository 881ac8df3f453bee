"""Absolute effects, as far as they depend on the family: what is measured in each arm, and how.

A family's `Measuring` is handed the rows of one `Group`, which is a stratum or a subgroup. For each
`Measure` it gives the arms' values, and each row's *influence* on them: to first order, the row's
part of their error. Intervals, tests and the row for all strata follow from those alone, in
`inference/absolute/`, whatever the clusters, the survey or the imputations.

A row's influence is the derivative of a value by the row's `mass`, times its `influence_scale`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.families.response import Response

# From linear predictors of any shape to what is averaged, such as a risk, and its derivative.
Prediction = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Measure:
    """Something that each arm has a value of, such as the risk by five years.

    Attributes:
        key: What the public table calls it: "risk", "restricted_mean", "mean" or "rate".
        name: What a reader calls it, such as "risk" or "restricted mean".
        at: The time, or the level of an ordered outcome, that it refers to.
        lowest: No value can be below it. It is 0 or −∞.
        highest: No value can be above it, as 1 for a risk. It is finite only if `lowest` is.
    """

    key: str
    name: str
    at: Hashable = None
    lowest: float = -math.inf
    highest: float = math.inf

    @property
    def is_chance(self) -> bool:
        """Whether the values are shares of patients, which have a number needed to treat."""
        return self.key == "risk"


class ArmValues(NamedTuple):
    """One measure in the arms of one group.

    Attributes:
        values: (arms,) NaN where there is no estimate.
        influence: (rows, arms) Each row's influence on them, which is 0 where they are NaN.
        observed: (arms,) How much was seen of each arm, which gives an interval to one without
            events: the patients, or for a rate their total exposure. None means all its patients.
        by_model: (arms, arms) Their covariance if the group's model is right. It is the least that
            is believed of a fit by Firth's method, whose residuals say little.
        why_absent: For each arm, a few words on why it has no value, or "". It may be empty.
    """

    values: Floats
    influence: Floats
    observed: Floats | None = None
    by_model: Floats | None = None
    why_absent: tuple[str, ...] = ()


class GroupModel(ABC):
    """A group's own model, from which the ratio beside the absolute effect comes too.

    Attributes:
        x: (rows, q) The design matrix, in the solver's units.
        eta: (rows,) The fitted linear predictor.
        influence: (rows, q) Each row's influence on the coefficients.
        covariance: (q, q) That of the coefficients, if the model is right.
    """

    x: Floats
    eta: Floats
    influence: Floats
    covariance: Floats

    @property
    @abstractmethod
    def eta_by_arm(self) -> Floats:
        """(rows, arms): each row's linear predictor, if it were put in each arm."""

    @abstractmethod
    def gradient(self, by_eta: Floats) -> Floats:
        """(arms, q): the arms' derivatives by the coefficients, from those by `eta_by_arm`."""

    @abstractmethod
    def average(self, predictions: Floats, slopes: Floats) -> ArmValues:
        """Standardise predictions (rows, arms) that were made from `eta_by_arm`.

        `slopes` are their derivatives by it. The influence allows for the sampling of the rows that
        are averaged over, and for the error of the coefficients. A family that recovers a baseline
        must add the influence that passes through that, also by way of the coefficients.
        """

    def standardise(self, predict: Prediction) -> ArmValues:
        """The `average` of a function of the linear predictor."""
        return self.average(*predict(self.eta_by_arm))


@dataclass(frozen=True, eq=False)
class Group:
    """The rows of one stratum or subgroup.

    Attributes:
        response: Their outcomes.
        members: (rows, arms) Who is in each arm. An arm may be empty. The arms of a number are "as
            it is" and "one display unit more", and every row is in both.
        model: What to standardise from. If it is None, the values are the arms' own.
        competing_model: The same model of the `competing_outcome`, if that has one.
        opening: (rows,) With follow-up, 1 for a patient's first row and 0 for a later one.
        randomisation: (rows,) In a stratified trial, whose baseline each row has, numbered from 0.
    """

    response: Response
    members: Bools
    model: GroupModel | None
    competing_model: GroupModel | None = None
    opening: Floats | None = None
    randomisation: Ints | None = None

    @property
    def baselines(self) -> Ints:
        """(rows,) Whose baseline each row has. It is 0 for all, unless the trial is stratified."""
        if self.randomisation is None:
            return np.zeros(len(self.members), np.int64)
        return self.randomisation

    @cached_property
    def influence_scale(self) -> Floats:
        """(rows,) Each row's weight, over √m if it is one of m copies: see `methods.scores`."""
        return self.response.mass / np.sqrt(self.response.share)

    @cached_property
    def weight(self) -> Floats:
        """(rows,) Each row's weight in an average over the group. They add up to 1."""
        return self.response.mass / self.response.mass.sum()

    @cached_property
    def sizes(self) -> Floats:
        """(arms,) The number of patients in each arm, or with weights Kish's effective number."""
        mass = self.response.mass
        squares = (mass**2 / self.response.share) @ self.members
        return (mass @ self.members) ** 2 / np.where(squares > 0, squares, 1)

    def own_means(self, values: Floats, per: Floats | float = 1.0) -> ArmValues:
        """Each arm's own mean of the rows' values, or their total `per` the total of another."""
        mass = self.response.mass
        totals = (mass * per) @ self.members
        is_empty = totals <= 0
        totals = np.where(is_empty, 1, totals)
        means = (mass * values) @ self.members / totals
        residuals = (values[:, None] - np.reshape(per, (-1, 1)) * means) * self.members
        influence = residuals * self.influence_scale[:, None] / totals
        return ArmValues(np.where(is_empty, np.nan, means), influence)


class Measuring(ABC):
    """A family's way to absolute effects."""

    @abstractmethod
    def measures(self, response: Response, at: Hashable) -> tuple[Measure, ...]:
        """What is measured, given a whole study's outcomes. The one to show first comes first.

        `at` is the user's time or level, or None for a default.

        Raises:
            InputError: If `at` cannot be used, or these outcomes have no absolute effect.
        """

    def competing_outcome(self, response: Response) -> Response | None:
        """A second outcome that must be modelled too, if a group's values are standardised."""
        return None

    @abstractmethod
    def values(self, group: Group, measures: Sequence[Measure]) -> list[ArmValues]:
        """The arms' values of each of the measures, in one group that has rows."""
