"""Cox regression, for a time to an event. Each stratum has a baseline hazard of its own.

Competing events count as censoring in the model, so hazard ratios are then cause-specific.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.families.capabilities import FollowUp, Simulator
from engine.families.expectations import ExpectedInFollowUp
from engine.families.follow_up import Endings, TimeToEventFamily, ends_follow_up
from engine.families.marginal import LEAST_SHARE_OF_LOG_HAZARD, MarginalModel
from engine.families.response import Response
from engine.families.risk_sets import RiskSets
from engine.families.roles import Roles
from engine.families.rowwise import bounded_exp
from engine.families.scales import RatioScale
from engine.families.time_measures import MeasuringTimes
from engine.families.units import Batch, DesignView
from engine.families.variance import OutcomeVariance
from engine.notes import Column, Level, Listing, Note, Phrase, Remedy
from engine.solver.losses import build
from engine.solver.losses.loss import Loss

PERIODS = 8  # of follow-up in a marginal model, each with as many events
TWO_HAZARDS = (
    "Cox asks how fast the event strikes those still free of any event, and Fine–Gray how many "
    "will have had it."
)


class CoxFollowUp(FollowUp):
    """A patient is at risk from entry until any event, or censoring."""

    def risk_sets(self, loss: Loss, strata: range, coef: Floats) -> RiskSets:
        return RiskSets(loss, strata, coef)

    def model_sentence(self, roles: Roles, *, stratified: bool) -> str:
        time = (
            f"The Cox model [@cox] took each patient's follow-up from the variable “{roles.time}”"
        )
        ties = f"ties were handled by {roles.ties.capitalize()}'s method"
        if stratified:
            return f"{time}. Each stratum had its own baseline hazard, and {ties}."
        return f"{time}, and {ties}."


class MarginalHazards(MarginalModel):
    """Fits a Poisson model with a baseline for each period, to the events expected in each.

    Those at high risk leave early, which is why a hazard ratio does not collapse. So each row is
    weighted by the time that it is expected to be at risk in the period.
    """

    least_share = LEAST_SHARE_OF_LOG_HAZARD

    def __init__(self, response: Response, eta: Floats) -> None:
        events = np.flatnonzero(response.y == 1)
        events = events[np.argsort(response.time[events], kind="stable")]
        time = response.time[events]
        mass = response.mass[events]
        periods = np.array_split(np.arange(len(events)), min(PERIODS, response.total))

        breslow = mass / self.at_risk(response, time, response.mass * np.exp(eta)).clip(1e-300)
        self.hazard = np.array([breslow[period].sum() for period in periods])[:, None]

        times, place = np.unique(time, return_inverse=True)
        at_risk = self.at_risk(response, times, response.mass)
        # One early event in a tiny risk set must not end the curve.
        surviving = (1 - np.bincount(place, mass) / at_risk).clip(0.5)
        event_free = np.cumprod(np.append(1, surviving))[:-1]
        middles = [place[period[len(period) // 2]] for period in periods]
        uncensored = (at_risk / event_free.clip(1e-300))[middles]
        self.followed = (uncensored / uncensored.max())[:, None]

    def at_risk(self, response: Response, at: Floats, weight: Floats) -> Floats:
        """The total weight of the model's risk set at each of some times."""
        return response.at_risk(at, weight)

    def fit(self, x: Floats, eta: Floats, weight: Floats, start: Floats) -> Floats:
        periods = len(self.hazard)
        ratio = np.exp(eta)
        reached = np.exp(-np.cumsum(self.hazard, axis=0) * ratio + self.hazard * ratio)
        exposure = weight * self.followed * reached * -np.expm1(-self.hazard * ratio) / ratio
        x = np.tile(x, (periods, 1))
        indicators = np.repeat(np.eye(periods), len(eta), axis=0)
        baselines = np.full(periods, (eta - (x @ start)[: len(eta)]).mean())
        return self.newton(
            np.c_[x, indicators],
            np.tile(ratio, periods),
            exposure.ravel(),
            np.append(start, baselines),
        )


class SurvivalSimulator(Simulator):
    """Draws exponential times to the event and to censoring."""

    roles: ClassVar[Mapping[str, str]] = {"time": "time"}

    def draw(
        self, eta: Floats, noise: Floats, stratum: Ints, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        event = rng.exponential(np.exp(-eta))
        censoring = rng.exponential(2, len(eta))
        return {"y": (event < censoring).astype(int), "time": np.minimum(event, censoring)}


class Cox(TimeToEventFamily):
    """A prediction is the hazard relative to the average patient of the stratum."""

    name = "cox"
    title = "Time to an event (Cox)"
    model = "Cox regression"
    effect = "hazard ratio"
    quantity = "hazard of {}"
    scale = RatioScale()
    variance = OutcomeVariance()
    has_intercept = False
    follow_up: ClassVar[FollowUp] = CoxFollowUp()
    measuring: ClassVar[MeasuringTimes] = MeasuringTimes()
    expecting = ExpectedInFollowUp()
    marginal_model: ClassVar[type[MarginalModel]] = MarginalHazards
    simulator: ClassVar[Simulator | None] = SurvivalSimulator()

    precedence = 50
    fewest_per_baseline = 1
    baseline_name = "baseline hazard"
    additive = False  # rows enter each other's risk sets
    compared_where = "at risk in one stratum when an event happens"

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        if follow_up is None or outcome.nunique() != 2:
            return False
        return ends_follow_up(outcome, follow_up)

    def why_uninformative(self, response: Response) -> str | None:
        at_risk = response.at_risk(response.time[response.y == 1], response.share)
        if (at_risk > 1.5).any():  # two patients, whose shares may not add up exactly
            return None
        return "no events while others were at risk"

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        return build.cox_loss(
            x,
            response.y,
            response.time,
            stratum,
            strata,
            efron=response.efron,
            weight=response.mass,
            share=response.share,
            start=response.start,
        )

    def unit_rows(self, response: Response, members: Ints) -> Ints:
        return members[np.argsort(-response.time[members], kind="stable")]

    def unit_scores(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        scores = np.zeros((len(batch.rows), coef.shape[1]))
        first_units = batch.sizes.cumsum() - batch.sizes
        for loss in design.parts:
            sets = self.follow_up.risk_sets(loss, batch.strata, coef)
            # A loss leaves out those who left before any event, who are a stratum's last units.
            units = np.arange(len(sets.x)) - sets.begins + first_units[sets.stratum]
            scores[units] += sets.score_residuals()
        return scores

    def score_leverage(self, design: DesignView, coef: Floats, batch: Batch) -> Floats:
        return self.follow_up.risk_sets(design.loss, batch.strata, coef).leverage()

    def predict(self, eta: Floats, response: Response) -> Floats:
        return bounded_exp(eta[:, 0])

    def effect_name(self, response: Response) -> str:
        return self.effect if response.competing is None else f"cause-specific {self.effect}"

    def other_question(self, response: Response) -> Note | None:
        if response.competing is None or response.start is not None:
            return None
        remedy = Remedy("Use cumulative incidence (Fine–Gray)", roles={"family": "fine_gray"})
        return Note(TWO_HAZARDS, remedies=(remedy,))

    def note_on_competing(self, outcome: str, endings: Endings) -> Note:
        if endings.censored:
            template = (
                "In “{outcome}”, “{event}” is the event and {censored} is censoring. {competing} "
                "is taken to compete with the event, so hazard ratios are cause-specific, and "
                "risks are cumulative incidences."
            )
            brief = (
                "Hazard ratios are cause-specific: they compare patients who have had no competing "
                "event, and need not match the change in risk."
            )
        else:
            template = (
                "In “{outcome}”, “{event}” is the event, so hazard ratios are cause-specific. For "
                "its cumulative incidence, name which of {competing} means censored."
            )
            brief = "Hazard ratios are cause-specific: any other ending counts as censoring."
        text = Phrase(
            template,
            outcome=Column(outcome),
            event=Level(outcome, endings.event),
            censored=Listing(Level(outcome, level) for level in endings.censored),
            competing=Listing(Level(outcome, level) for level in endings.competing),
        )
        return Note(text, brief=brief, private=True)

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        sentences = super().methods_sentences(roles, response)
        if response.competing is not None:
            sentences.append(
                "Hazard ratios are cause-specific: competing events were censored in the model, "
                "and allowed for in Aalen–Johansen estimates of risk [@aalen]."
            )
        return sentences
