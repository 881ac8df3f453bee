"""Fine and Gray's (1999) regression, for the cumulative incidence of an event that has competitors.

It is Cox's model for the *subdistribution* hazard: the rate of the event among all who have not had
it, even if a competing event has ruled it out. That hazard alone sets the cumulative incidence, so
a ratio above 1 means more events by any given time. Nobody knows how long a patient would have been
followed after a competing event, so such a patient is weighted by the chance of it (`lingering`).
The weights make the likelihood only a working one, and the variance is the sandwich.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.families.base import Family
from engine.families.capabilities import FollowUp
from engine.families.cox import TWO_HAZARDS, Cox, MarginalHazards
from engine.families.expectations import ExpectedInFollowUp
from engine.families.follow_up import Endings
from engine.families.hazards import SubdistributionHazard
from engine.families.lingering import LingeringRiskSets, at_risk_or_lingering
from engine.families.response import Response
from engine.families.risk_sets import RiskSets
from engine.families.roles import Roles
from engine.families.time_measures import MeasuringSubdistributions
from engine.families.variance import OutcomeVariance
from engine.notes import Column, Level, Listing, Note, Phrase, Remedy
from engine.prose import listing
from engine.solver.losses import build
from engine.solver.losses.loss import Loss

USE_CAUSE_SPECIFIC = Remedy("Use cause-specific hazards (Cox)", roles={"family": Cox.name})


class SubdistributionFollowUp(FollowUp):
    """A patient is at risk until the event or censoring, and lingers after a competing event."""

    def risk_sets(self, loss: Loss, strata: range, coef: Floats) -> RiskSets:
        return LingeringRiskSets(loss, strata, coef)

    def is_cause_specific(self, response: Response) -> bool:
        return False

    def model_sentence(self, roles: Roles, *, stratified: bool) -> str:
        time = (
            "The Fine–Gray model [@fine] took each patient's follow-up from the variable "
            f"“{roles.time}”, and ties were handled by {roles.ties.capitalize()}'s method."
        )
        weights = (
            "Patients with a competing event stayed in the risk set, weighted by the Kaplan–Meier "
            "estimate of remaining uncensored"
        )
        if stratified:
            return f"{time} {weights}. Each stratum had its own baseline hazard and weights."
        return f"{time} {weights}, which each subgroup's own estimate took from that subgroup."


class RobustVariance(OutcomeVariance):
    """A weighted likelihood's curvature is not the variance of its score."""

    robust = True


class MarginalSubdistributionHazards(MarginalHazards):
    """As for Cox's model, with the risk sets in which patients linger."""

    def at_risk(self, response: Response, at: Floats, weight: Floats) -> Floats:
        return at_risk_or_lingering(response, at, weight)


class FineGray(Cox):
    """A prediction is the subdistribution hazard relative to the stratum's average patient."""

    name = "fine_gray"
    title = "Cumulative incidence (Fine–Gray)"
    model = "Fine–Gray regression"
    effect = "subdistribution hazard ratio"
    quantity = "cumulative incidence of {}"
    variance = RobustVariance()
    follow_up = SubdistributionFollowUp()
    measuring = MeasuringSubdistributions()
    expecting = ExpectedInFollowUp(SubdistributionHazard)
    marginal_model = MarginalSubdistributionHazards
    simulator = None

    precedence = 0
    refuses: ClassVar[Mapping[str, str]] = {
        "start": (
            "The Fine–Gray model cannot take the start of follow-up “{roles.start}”: its weights "
            "assume one row for each patient, followed from time 0. Choose the cox family, whose "
            "cause-specific hazard ratios and cumulative incidence curves allow for that."
        )
    }
    imputed_from = "the event, any competing event, and their Nelson–Aalen hazards [@white]"

    def suits(self, outcome: pd.Series, follow_up: pd.Series | None = None) -> bool:
        return False  # which hazard is wanted depends on the question, not on the data

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        response = super().code(frame, roles, notes)
        if response.competing is None:
            text = Phrase(
                "No value of “{outcome}” competes with “{event}” in the rows used: any other "
                "counts as censoring. The Fine–Gray model is then Cox's, and is fitted as that.",
                outcome=Column(roles.outcome),
                event=Level(roles.outcome, self.event_level(response)),
            )
            notes.append(Note(text))
            return response
        if roles.start is not None:
            reason = self.refuses["start"].format(roles=roles)
            raise InputError(reason, remedies=[USE_CAUSE_SPECIFIC])
        return replace(response, censored=1 - response.y - response.competing)

    def fitted_as(self, response: Response) -> Family:
        return Cox() if response.competing is None else self

    def note_on_competing(self, outcome: str, endings: Endings) -> Note:
        if not endings.censored:
            raise InputError(
                f"The Fine–Gray model must tell censoring from competing events, and in "
                f"“{outcome}” any of {listing(endings.competing)} could be either. Name the value "
                "that means censored: that of patients to whom nothing had happened.",
                remedies=[_taking_as_censored(outcome, level) for level in endings.competing],
            )
        text = Phrase(
            "In “{outcome}”, “{event}” is the event, and censoring is {censored}. The event is "
            "taken to compete with {competing}, and effects are on its cumulative incidence.",
            outcome=Column(outcome),
            event=Level(outcome, endings.event),
            censored=Listing(Level(outcome, level) for level in endings.censored),
            competing=Listing(Level(outcome, level) for level in endings.competing),
        )
        brief = (
            "A subdistribution hazard ratio compares how many have the event over time. So "
            "whatever brings on a competing event lowers it too."
        )
        return Note(text, brief=brief, private=True)

    def why_uninformative(self, response: Response) -> str | None:
        assert response.competing is not None
        if response.y.any() and response.competing.any():
            return None  # one with a competing event is in every risk set
        return super().why_uninformative(response)

    def loss(self, x: Floats, response: Response, stratum: Ints, strata: int) -> Loss:
        assert response.competing is not None
        assert response.censored is not None
        return build.fine_gray_loss(
            x,
            response.y,
            response.time,
            stratum,
            strata,
            competing=response.competing,
            censored=response.censored,
            efron=response.efron,
            weight=response.mass,
            share=response.share,
        )

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        """Wolbers's concordance: one with a competing event outlasts all who have the event."""
        never = 2 * response.time.max(initial=0) + 1
        time = np.where(response.competing == 1, never, response.time)
        return super().performance(eta, replace(response, time=time), stratum, weights)

    def effect_name(self, response: Response) -> str:
        return self.effect

    def other_question(self, response: Response) -> Note:
        return Note(TWO_HAZARDS, remedies=(USE_CAUSE_SPECIFIC,))

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        return [
            "Variances were sandwich estimates that allow for the estimated censoring weights. "
            "Cumulative incidence was estimated by the Aalen–Johansen method [@aalen]."
        ]


def _taking_as_censored(outcome: str, level: object) -> Remedy:
    label = Phrase("Take “{level}” as censored", level=Level(outcome, level))
    return Remedy(label, roles={"censored": level})
