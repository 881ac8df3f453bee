"""Everything that a report or a spreadsheet draws on."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from engine.evidence.assessment import Evidence
from engine.evidence.comparison import Comparison
from engine.methods.result import Fit
from engine.present.answer.whole import Answer, answer


@dataclass(frozen=True, eq=False)
class Findings:
    fit: Fit
    evidence: Evidence
    data_name: str = ""
    changes: list[str] = field(default_factory=list)  # the notes of `edit`
    comparison: Comparison | None = None
    stability: pd.DataFrame | None = None

    @cached_property
    def answer(self) -> Answer:
        return answer(self.fit, self.evidence)
