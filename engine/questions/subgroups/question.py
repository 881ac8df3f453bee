"""Subgroups as a `Question`: how its analysis is run, saved, scripted and reported."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import pandas as pd

from engine.columns.levels import as_list
from engine.data.study import Study
from engine.errors import InputError
from engine.methods.workers import Progress
from engine.questions.common.balance import BALANCE_FIGURES
from engine.questions.common.findings import ReportSettings
from engine.questions.common.question import Keywords, Question, ScriptCall, ScriptPlan
from engine.questions.subgroups.analysis import subgroups
from engine.questions.subgroups.factors import SUBGROUP_ROLES, prepare_trial
from engine.questions.subgroups.findings import SubgroupFindings
from engine.questions.subgroups.result import Subgroups


class SubgroupQuestion(Question):
    """For whom does one effect differ? The roles are those of `subgroups`. It has no options."""

    name = "subgroups"
    result_type = Subgroups
    figure_names: ClassVar = {
        "forest": "Forest plot",
        "risk_forest": "Forest plot of absolute effects",
        "curve": "The effect along a number",
        "risk_curve": "Absolute effects along a number",
        "baseline_risk": "Absolute effects by baseline risk",
        "bars": "Bars of the outcome's levels",
        **BALANCE_FIGURES,
    }
    own_roles = SUBGROUP_ROLES
    asking_roles = ("by", "risk_from")
    asking_words = "factors"

    @property
    def takes_roles(self) -> Callable[..., object]:
        return subgroups

    def study(self, frame: pd.DataFrame, roles: Keywords, progress: Progress | None) -> Study:
        return prepare_trial(frame, progress=progress, **roles).study

    def analyse(
        self, frame: pd.DataFrame, roles: Keywords, options: Keywords, progress: Progress | None
    ) -> Subgroups:
        return subgroups(frame, progress=progress, **roles)

    def findings(
        self, result: Subgroups, settings: ReportSettings, extras: Mapping[str, Any]
    ) -> SubgroupFindings:
        if any(extra is not None for extra in extras.values()):
            raise InputError("The report on subgroups takes nothing more. Pass them alone.")
        return SubgroupFindings(result, settings=settings)

    def to_save(self, roles: Keywords, options: Keywords) -> tuple[Keywords, Keywords]:
        saved = _without_stratum(roles) | {"by": as_list(roles.get("by") or [])}
        for role in ("stratified_by", "risk_from"):
            if columns := saved.pop(role, None):
                saved[role] = as_list(columns)
        return saved, {}

    def script(self, roles: Keywords, options: Keywords) -> ScriptPlan:
        return ScriptPlan(
            calls=[ScriptCall("result", "subgroups", "table.frame", _without_stratum(roles))],
            result="result",
        )


def _without_stratum(roles: Keywords) -> Keywords:
    """A stratum may be left over from another question about the same table."""
    return {role: value for role, value in roles.items() if role != "stratum"}
