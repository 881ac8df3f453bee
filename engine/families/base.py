"""What the rest of the engine may ask of a family.

A method is abstract unless one answer is right for every family that does not say otherwise, so a
family that lacks a part cannot be made. What only some families can do is a small object from
`capabilities` or `marginal`, which the others leave as None.

Throughout, `eta` is the linear predictor (rows, equations), K is the number of strata, and q the
number of a stratum's coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.families.ancillary import Ancillary
from engine.families.arm_summaries import ArmSummary
from engine.families.baselines import Baseline
from engine.families.capabilities import FollowUp, RiskLink, Simulator
from engine.families.curves import CurveMeasure
from engine.families.expectations import Expecting
from engine.families.marginal import MarginalModel
from engine.families.measures import Measuring
from engine.families.response import Response
from engine.families.roles import Roles
from engine.families.scales import EffectScale
from engine.families.units import Batch, DesignView
from engine.families.variance import OutcomeVariance
from engine.notes import Note, Part
from engine.solver.losses.loss import Loss
from engine.solver.problem import Problem


class OutcomeSummary(NamedTuple):
    """The outcome as the equations of an imputation see it."""

    columns: list[np.ndarray]  # predictors of a missing covariate
    totals: int = 0  # how many of the first columns add up over the rows of one patient
    counts: Floats | None = None  # a count: the larger it is, the more its row tells


class Characteristics(NamedTuple):
    """The outcome's lines in a table of the patients' characteristics, by label."""

    counted: dict[str, np.ndarray]
    averaged: dict[str, Floats]
    total_of_events: str = ""  # the label of their number, where they are no share of the patients


class NeededOutcomes(NamedTuple):
    """The outcomes that a level of a covariate must have for its effect to be finite."""

    rows: Bools  # the level's rows that count
    by_lack: dict[Part | str, Bools]  # the rows with each outcome, by the words for lacking it


class StandIn(NamedTuple):
    """The family that makes the tests for one that has none, and the sentence that says so."""

    family: "Family"
    note: str


class Family(ABC):
    """A kind of outcome, with the model that is fitted to it. A family holds no state.

    Attributes:
        name: What `prepare` and the command line call it.
        title: What the app's menu calls it.
        model: What a manuscript calls it, such as "Cox regression".
        effect: What a clinician calls a coefficient, such as "hazard ratio".
        quantity: What an effect raises or lowers, with {} for the outcome: "hazard of {}".
        scale: How a coefficient becomes the effect that is shown.
        variance: How the outcome's variance relates to the one that the likelihood assumes.
        has_intercept: Whether the coefficients include intercepts. If not, the loss does away
            with each stratum's baseline itself.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    model: ClassVar[str]
    effect: ClassVar[str]
    quantity: ClassVar[str]
    scale: ClassVar[EffectScale]
    variance: ClassVar[OutcomeVariance]
    has_intercept: ClassVar[bool]

    # What only some families can do.

    risks: ClassVar[RiskLink | None] = None  # give each row's chance of the event
    measuring: ClassVar[Measuring | None] = None  # give absolute effects
    expecting: ClassVar[Expecting | None] = None  # set each stratum's outcomes against its case mix
    follow_up: ClassVar[FollowUp | None] = None  # follow patients over time
    baseline: ClassVar[type[Baseline] | None] = None  # recover what the loss did away with
    marginal_model: ClassVar[type[MarginalModel] | None] = None  # be analysed in subgroups
    simulator: ClassVar[Simulator | None] = None  # draw outcomes from any coefficients
    ancillary: ClassVar[Ancillary | None] = None  # estimate a parameter before the loss is built
    stand_in: ClassVar[StandIn | None] = None  # have another family make its tests
    # Take the response's `levels` as the grades of a scale, lowest first. A positive effect then
    # means a higher grade, and readers get the patients at each grade as stacked bars.
    is_graded: ClassVar[bool] = False

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    # From a table to numbers.

    needs: ClassVar[tuple[str, ...]] = ()  # the columns of `roles.EXTRA_COLUMNS` that it must have
    takes: ClassVar[tuple[str, ...]] = ()  # and those that it may have
    options: ClassVar[tuple[str, ...]] = ()  # among "event", "censored", "reference" and "ties"
    # Why it cannot use "weights", "impute" or a column, as templates that are given the `roles`.
    refuses: ClassVar[Mapping[str, str]] = {}
    precedence: ClassVar[int] = 0  # of the families that suit an outcome, the highest is suggested

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        """Whether to suggest this family for an outcome, beside the table's one follow-up time."""
        return False

    def suggest_options(self, outcome: pd.Series, chosen: Mapping[str, Any]) -> dict[str, Any]:
        """The values of the outcome that the user must name, such as the event.

        Each is as `chosen` if that still applies, or else the evident one, or else None.
        """
        return {}

    def better_family(
        self, x: Floats, response: Response, stratum: Ints, roles: Roles
    ) -> Note | None:
        """A line with a remedy, if these outcomes, given the terms x, call for another family."""
        return None

    def check_allowed(self, argument: str, roles: Roles) -> None:
        """Raise an `InputError` if this family `refuses` an argument of `prepare`."""
        if argument in self.refuses:
            raise InputError(self.refuses[argument].format(roles=roles))

    @abstractmethod
    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        """Check the outcome and code it as numbers. What the user should know joins `notes`."""

    def fitted_as(self, response: Response) -> "Family":
        """The family to fit: this one, or a plainer one that it equals on these outcomes."""
        return self

    def equation_levels(self, response: Response) -> tuple[Hashable, ...]:
        """The outcome's levels that each have their own effects. Empty if there is one set."""
        return ()

    @abstractmethod
    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        """What the outcome tells about a missing covariate."""

    def measurements(self, roles: Roles, response: Response) -> dict[str, Floats]:
        """The outcome's columns that are checked for outliers, by name."""
        return {}

    def warm_up_outcome(self, yes_or_no: Ints) -> Ints:
        """An outcome that reaches all of this family's kernels, given one of 0 and 1."""
        return yes_or_no

    # How much the outcomes tell.

    size_unit: ClassVar[str] = "events"  # what `effective_sizes` counts
    # A baseline that is fitted to fewer rows than this would bias the effects or their variance.
    fewest_per_baseline: ClassVar[int] = 10
    baselines_inflate: ClassVar[bool] = False  # each moves the effects a little away from none
    one_event_per_row: ClassVar[bool] = True  # so that "events / n" is a share

    @abstractmethod
    def events(self, response: Response) -> Floats | None:
        """The number of events in each row, or None if the outcome has no such thing."""

    @abstractmethod
    def effective_sizes(self, response: Response, stratum: Ints, strata: int) -> Floats:
        """By stratum, the count that limits precision: rows, events, or the rarest outcome."""

    def is_ample(self, sizes: Floats, needed: float) -> Bools:
        """Whether effective sizes are large enough for maximum likelihood to have little bias."""
        return sizes >= needed

    @abstractmethod
    def why_uninformative(self, response: Response) -> Part | str | None:
        """What a stratum has, such as "no events", if its own baseline fits it perfectly.

        Such a stratum says nothing about effects. For any other, the result is None.
        """

    @abstractmethod
    def needed_outcomes(self, response: Response, level: Bools) -> NeededOutcomes:
        """What the rows of a covariate's `level` can lack, and so cause separation."""

    # The loss. These facts about it decide which numerical methods are sound.

    has_likelihood: ClassVar[bool] = True  # it is a smooth −log-likelihood, with tests and a BIC
    quadratic: ClassVar[bool] = False  # one Newton step is exact, and no estimate is infinite
    additive: ClassVar[bool] = True  # any units can be scored apart from the others

    @abstractmethod
    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        """The mean loss on a design matrix x (rows, columns), with coefficients by stratum."""

    def solver(self, usual: type[Problem]) -> type[Problem]:
        """The class that minimises the penalised loss, given the one that the method would use."""
        return usual

    def workspace(self, response: Response, q: int) -> int:
        """How many numbers a thread needs to evaluate the loss, beyond those of the data."""
        return 0

    def deviance(self, loss: float, n: int) -> float:
        """−2 log-likelihood up to a constant, from the mean loss of n rows."""
        return 2 * n * loss

    def bic_size(self, response: Response) -> int:
        """The n of BIC's log n."""
        return response.n

    # Scores, for the sandwich variance.

    @abstractmethod
    def unit_rows(self, response: Response, members: Ints) -> Ints:
        """One of a stratum's `members` for each of its units, in the order of their scores."""

    @abstractmethod
    def unit_scores(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        """Each unit's share (units, q) of the log-likelihood's gradient, before any weight."""

    def score_leverage(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        """By stratum, the factor by which squared scores fall short even at the true `coef`."""
        return np.ones(len(batch.strata))

    # Predictions.

    predicts_from: ClassVar[tuple[str, ...]] = ()  # the extra columns that new rows must have
    loss_name: ClassVar[str] = "deviance"  # what `loss_factor` times the mean loss is called
    loss_factor: ClassVar[int] = 2

    @abstractmethod
    def predict(self, eta: Floats, response: Response) -> Floats:
        """A prediction for each row, or for each row and level. It does not look at `y`.

        A mean must be on the scale of `Response.y`, since the dispersion comes from their
        difference. If `code` transforms the outcome, undo that in `predict_new`.
        """

    def predict_new(self, eta: Floats, frame: pd.DataFrame, roles: Roles) -> Floats:
        """Predictions for rows that have no outcome, but have the columns of `predicts_from`."""
        return self.predict(eta, Response.of(np.zeros(len(frame))))

    @abstractmethod
    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        """Measures of prediction beside the loss, by name, under each of the weights (m, rows)."""

    # Words. The names in `roles` and the levels in `response` are those that the reader sees.

    baseline_name: ClassVar[str] = "intercept"  # what each stratum has for itself
    compared_within: ClassVar[str] = "a stratum"  # where a term must vary to have an effect
    compared_where: ClassVar[str] = "in one stratum whose outcomes vary"  # two levels must meet
    imputed_from: ClassVar[str] = "the outcome"  # `summary_for_imputation`, for a manuscript

    @abstractmethod
    def outcome_text(self, roles: Roles, response: Response) -> str:
        """What is modelled, such as "died = yes"."""

    def other_question(self, response: Response) -> Note | None:
        """If another family asks something else of these outcomes: what each asks, in a line.

        Its remedy switches to that family. Only the app's form shows it.
        """
        return None

    def effect_name(self, response: Response) -> str:
        """`effect`, with any qualifier that these outcomes call for."""
        return self.effect

    def curve(self, response: Response) -> CurveMeasure | None:
        """What curves over time show for these outcomes, or None if there can be none."""
        return self.follow_up.curve(response) if self.follow_up else None

    def arm_summary(self, roles: Roles, response: Response) -> ArmSummary | None:
        """What describes an arm beside its counts in a forest, given all recorded outcomes."""
        return None

    def event_level(self, response: Response) -> Hashable | None:
        """The value of the outcome that is the event, if one is."""
        return None

    @abstractmethod
    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        """The outcome's lines in a table of the patients' characteristics."""

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        """What a methods paragraph must say beyond the name of the model. [@key] cites a source."""
        return []
