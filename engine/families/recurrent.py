"""Cox's model for events that recur: the proportional rates model (Lin, Wei, Yang and Ying, 2000).

Its estimates are those of Cox's model on the same rows, with the patient as the cluster. But they
mean something else. An effect is a ratio of rates, what builds up over time is a mean number of
events and no risk, and events are no share of the patients. So only the words and the counts differ
here. The user still chooses "cox", and `data.recurrence` recognises the rows.
"""

from typing import ClassVar

import numpy as np

from engine.arrays import Floats
from engine.families.base import Characteristics, Family
from engine.families.capabilities import FollowUp
from engine.families.cox import Cox, CoxFollowUp, MarginalHazards
from engine.families.curves import MEAN_NUMBER, MEAN_NUMBER_UNTIL_TERMINAL, CurveMeasure
from engine.families.expectations import ExpectedRecurrences
from engine.families.response import Response
from engine.families.roles import Roles


class RecurrentFollowUp(CoxFollowUp):
    """A patient stays at risk after each event, until a terminal event or censoring."""

    assumption = "proportional rates"

    def model_sentence(self, roles: Roles, *, stratified: bool) -> str:
        model = (
            "Events could recur, so we used Cox's model [@cox] in the form of Lin, Wei, Yang and "
            "Ying [@lin], whose effects are rate ratios. It assumes that they stay the same over "
            "time, but not that a patient's events are independent."
        )
        ties = f"ties were handled by {roles.ties.capitalize()}'s method"
        if stratified:
            return f"{model} Each stratum had its own baseline rate, and {ties}."
        return f"{model} Any {ties}."

    def curve(self, response: Response) -> CurveMeasure | None:
        if super().curve(response) is None:
            return None
        return MEAN_NUMBER_UNTIL_TERMINAL if _has_terminal_events(response) else MEAN_NUMBER


class MarginalRates(MarginalHazards):
    """An event takes nobody out of the risk set, so a ratio of rates collapses."""

    least_share = 1.0


class RecurrentCox(Cox):
    """Its `Response` has each row's `patient`, and marks the `terminal` events."""

    model = "proportional rates regression"
    effect = "rate ratio"
    quantity = "rates of {}"
    follow_up: ClassVar[FollowUp] = RecurrentFollowUp()
    marginal_model = MarginalRates
    expecting = ExpectedRecurrences()
    one_event_per_row = False

    def effect_name(self, response: Response) -> str:
        return self.effect

    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        assert response.patient is not None
        assert response.start is not None
        patient = response.patient

        def of_patient(values: Floats) -> Floats:
            return np.bincount(patient, values)[patient].astype(float)

        outcome = self.outcome_text(roles, response)
        counted = {f"{outcome}: patients with any event": of_patient(response.y) > 0}
        if self.curve(response) is MEAN_NUMBER_UNTIL_TERMINAL:
            label = f"{roles.outcome}: patients with a terminal event"
            counted[label] = of_patient(response.leaving) > 0
        at_risk = {f"{roles.time}: time at risk": of_patient(response.time - response.start)}
        return Characteristics(counted, at_risk, total_of_events=f"{outcome}: number of events")

    def methods_sentences(self, roles: Roles, response: Response) -> list[str]:
        sentences = [f"Each row was at risk from {roles.start} to {roles.time}."]
        curve = self.curve(response)
        if curve is MEAN_NUMBER:
            sentences.append(
                "The mean number of events per patient over time was estimated by the Nelson–Aalen "
                "method, after Lawless and Nadeau [@lawless]."
            )
        elif curve is MEAN_NUMBER_UNTIL_TERMINAL:
            sentences.append(
                "Rate ratios compare patients who had not had a terminal event. The mean number of "
                "events per patient over time was estimated by Ghosh and Lin's method [@ghosh], "
                "in which a patient has no events after a terminal one."
            )
        return sentences


def _has_terminal_events(response: Response) -> bool:
    return bool(response.leaving.any())


# The form that a family takes where events recur. Any other family cannot model them.
RECURRENT_FORMS: dict[Family, Family] = {Cox(): RecurrentCox()}
