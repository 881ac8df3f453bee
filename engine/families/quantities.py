"""Outcomes that are numbers: measurements and counts."""

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.kinds import as_numbers
from engine.columns.levels import levels_of
from engine.families.base import Characteristics, Family, OutcomeSummary
from engine.families.categories import require_variation
from engine.families.performance import root_mean_squared_error
from engine.families.response import Response
from engine.families.roles import Roles
from engine.notes import Note


class QuantityFamily(Family):
    """The outcome is a number, and predictions are of its mean."""

    def code(self, frame: pd.DataFrame, roles: Roles, notes: list[Note]) -> Response:
        column = frame[roles.outcome]
        hint = ""
        if column.nunique() == 2:
            hint = ". For a yes/no outcome choose the logistic family"
        y = as_numbers(column, "outcome", hint)
        if np.ptp(y) == 0:
            _, levels = levels_of(column)
            require_variation(roles.outcome, levels[:1])
        return Response.of(y)

    def summary_for_imputation(self, response: Response, stratum: Ints) -> OutcomeSummary:
        return OutcomeSummary([response.y])

    def performance(
        self, eta: Floats, response: Response, stratum: Ints, weights: Floats
    ) -> dict[str, Floats]:
        return {"RMSE": root_mean_squared_error(self.predict(eta, response), response.y, weights)}

    def outcome_text(self, roles: Roles, response: Response) -> str:
        return roles.outcome

    def characteristics(self, roles: Roles, response: Response) -> Characteristics:
        return Characteristics(counted={}, averaged={roles.outcome: response.y})
