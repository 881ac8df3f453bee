"""Strata as a `Question`: how its analysis is run, saved, scripted and reported."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, ClassVar

import pandas as pd

from engine.data.preparation import prepare
from engine.data.request import column_names
from engine.data.study import Study
from engine.errors import InputError, require_kind
from engine.methods.settings import Settings
from engine.methods.workers import Progress
from engine.questions.common.balance import BALANCE_FIGURES
from engine.questions.common.findings import ReportSettings
from engine.questions.common.question import Keywords, Question, ScriptCall, ScriptPlan
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.evidence import evidence_for
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.fit import Fit, fit


class StrataQuestion(Question):
    """Does an effect differ between the strata? The roles are `prepare`'s, the options `fit`'s."""

    name = "strata"
    result_type = Fit
    figure_names: ClassVar = {
        "forest": "Forest plot",
        "risk_forest": "Forest plot of absolute effects",
        "effects": "Map of effects",
        "map": "Map of Δ̂",
        "survival": "Curves over time",
        "crude_survival": "Crude curves over time",
        "curve": "The effect along a number",
        "bubbles": "Bubble plot of a trait",
        "bars": "Bars of the outcome's levels",
        "funnel": "Funnel plot of outcomes",
        **BALANCE_FIGURES,
    }

    @property
    def takes_roles(self) -> Callable[..., object]:
        return prepare

    def study(self, frame: pd.DataFrame, roles: Keywords, progress: Progress | None) -> Study:
        return prepare(frame, progress=progress, **roles)

    def analyse(
        self, frame: pd.DataFrame, roles: Keywords, options: Keywords, progress: Progress | None
    ) -> Fit:
        return fit(self.study(frame, roles, progress), progress=progress, **options)

    def findings(
        self, result: Fit, settings: ReportSettings, extras: Mapping[str, Any]
    ) -> StrataFindings:
        comparison = extras.get("comparison")
        stability = extras.get("stability")
        require_kind("comparison", comparison, Comparison | None, "what compare returns")
        require_kind("stability", stability, pd.DataFrame | None, "what stability returns")
        if stability is not None and not stability.index.equals(result.coef.index):
            raise InputError("The stability is that of other terms. Call stability on this fit.")
        evidence = evidence_for(result, extras.get("evidence"))
        return StrataFindings(result, evidence, comparison, stability, settings=settings)

    def to_save(self, roles: Keywords, options: Keywords) -> tuple[Keywords, Keywords]:
        # Defaults are written out, so that a later change to one cannot change this analysis.
        every_option = asdict(Settings.from_options(options))
        del every_option["n_jobs"]
        stratum = roles.get("stratum") or []
        columns = [stratum] if isinstance(stratum, str) else list(stratum)
        if traits := column_names(roles.get("traits")):
            roles = roles | {"traits": traits}
        return roles | {"stratum": columns}, every_option

    def script(self, roles: Keywords, options: Keywords) -> ScriptPlan:
        return ScriptPlan(
            calls=[
                ScriptCall("study", "prepare", "table.frame", roles),
                ScriptCall("fit", "fit", "study", options),
                ScriptCall("evidence", "assess", "fit", {}),
            ],
            result="fit",
            extras=("evidence",),
        )
