"""Everything that a shared file draws on. What it gives out is already in the readers' words, and
without what is private."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import pandas as pd

from engine.data.study import Study
from engine.document.disclosure import FEWEST, Disclosure
from engine.document.labels import Labels
from engine.document.wording import Grouping, Wording
from engine.methods.fitted_model import FittedModel
from engine.notes import Step
from engine.questions.common.preparation_text import flow_of_rows, preparation_methods
from engine.questions.common.references import Cited, cited
from engine.questions.strata import shown as results
from engine.questions.strata.answer import Answer, answer
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.evidence import Evidence
from engine.questions.strata.fit_text import provenance
from engine.questions.strata.methods_text import methods_paragraph
from engine.questions.subgroups.answer import SubgroupAnswer, subgroup_answer
from engine.questions.subgroups.methods_text import subgroup_methods
from engine.questions.subgroups.result import Subgroups


@dataclass(frozen=True, eq=False, kw_only=True)
class _Shared:
    labels: Labels = field(default_factory=Labels)
    disclosure: Disclosure = field(default_factory=lambda: Disclosure(FEWEST))
    data_name: str = ""
    changes: list[Step] = field(default_factory=list)  # the notes of `edit`
    recoded: list[str] = field(default_factory=list)  # columns in which codes were read as missing

    @property
    def wording(self) -> Wording:
        raise NotImplementedError

    @property
    def study(self) -> Study:
        return self.wording.study

    @property
    def steps(self) -> list[str]:
        return [str(self.wording.step(step)) for step in self.changes]

    @property
    def flow(self) -> pd.DataFrame:
        return flow_of_rows(self.study, [*map(self.wording.step, self.changes)])

    @property
    def notice(self) -> str:
        return self.disclosure.notice

    def _methods(self, text: str) -> Cited:
        recoded = [self.labels.name(column) for column in self.recoded]
        return cited(f"{preparation_methods(recoded, self.steps)} {text}".strip())

    def own_view(self) -> Self:
        """With the names, and nothing withheld."""
        return replace(self, disclosure=Disclosure())

    def unnamed(self) -> Self:
        return replace(self, labels=self.labels.for_programs())


@dataclass(frozen=True, eq=False)
class Findings(_Shared):
    fit: FittedModel
    evidence: Evidence
    compared: Comparison | None = None
    resampled: pd.DataFrame | None = None

    @cached_property
    def wording(self) -> Wording:
        return Wording(self.fit.study, self.labels, self.disclosure)

    @cached_property
    def answer(self) -> Answer:
        words = self.wording
        return answer(
            results.shown_fit(words, self.fit), results.shown_evidence(words, self.evidence)
        )

    @cached_property
    def comparison(self) -> Comparison | None:
        found = self.compared
        return (
            results.shown_comparison(found, self.labels, self.disclosure)
            if found and found.entries
            else None
        )

    @property
    def stability(self) -> pd.DataFrame | None:
        shares = self.resampled
        return None if shares is None else results.shown_stability(self.wording, shares)

    @property
    def provenance(self) -> str:
        return provenance(self.answer.fit)

    @property
    def methods(self) -> Cited:
        return self._methods(methods_paragraph(self.answer.fit, self.answer.evidence))


@dataclass(frozen=True, eq=False)
class SubgroupFindings(_Shared):
    result: Subgroups
    with_p: bool = True
    at: float | None = None  # another time for the arms' risks than the result's

    @cached_property
    def wording(self) -> Wording:
        return Wording(
            self.result.study,
            self.labels,
            self.disclosure,
            [Grouping(f.name, f.levels, f.codes, bool(f.cuts)) for f in self.result.trial.factors],
        )

    @cached_property
    def answer(self) -> SubgroupAnswer:
        return subgroup_answer(results.shown_subgroups(self.wording, self.result), self.at)

    @property
    def provenance(self) -> str:
        return self.answer.provenance

    @property
    def methods(self) -> Cited:
        return self._methods(subgroup_methods(self.answer.result, self.answer.ratios[0].at))


AnyFindings = Findings | SubgroupFindings
