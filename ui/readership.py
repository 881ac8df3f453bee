"""A visit's results in the user's names: for the pages, and for the files that others read."""

from dataclasses import replace
from typing import Any

from engine import Analysis
from engine.present import FEWEST, Labels, SubgroupAnswer
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.strata.findings import StrataFindings
from engine.questions.subgroups.findings import SubgroupFindings
from ui.recipes import Choices, Data, Result, Subgrouped
from ui.state import Visit


def own_audience(visit: Visit, data: Data) -> Labels:
    return Labels(visit.given_names, data.table.labels)


def named_result(visit: Visit, result: Result) -> Result:
    audience = own_audience(visit, result.recipe.data)
    if not audience:
        return result

    def named() -> Result:
        answer = StrataFindings(
            result.fit, result.answer.evidence, settings=ReportSettings.for_analyst(audience)
        ).answer
        is_own = result.question == result.answer.question
        return replace(
            result, answer=answer, question=answer.question if is_own else result.question
        )

    return visit.remember("named", (result, audience), named)


def named_subgroups(visit: Visit, found: Subgrouped) -> SubgroupAnswer:
    """With the arms' risks at the time that the user chose."""
    audience, at = own_audience(visit, found.recipe.data), found.view.get("at")
    if not (audience or at):
        return found.answer
    findings = SubgroupFindings(
        found.answer.result, at=at, settings=ReportSettings.for_analyst(audience)
    )
    return visit.remember("at", (found, audience, at), lambda: findings.answer)


def findings_of(visit: Visit, result: Result | Subgrouped) -> Findings:
    """With the comparison, if that was made from the same data and choices."""
    data = result.recipe.data
    settings = ReportSettings.for_sharing(data.table, visit.given_names, visit.fewest, data.name)
    found: Findings
    if isinstance(result, Subgrouped):
        key: tuple[Any, ...] = result.view.get("with_p", True), result.view.get("at")
        found = SubgroupFindings(result.answer.result, *key, settings=settings)
    else:
        compared = visit.comparing.result
        same = compared is not None and compared.recipe == result.recipe.shared()
        result.stability.collect()
        comparison, shares = (
            compared.comparison if compared and same else None,
            result.stability.result,
        )
        found = StrataFindings(
            result.fit, result.answer.evidence, comparison, shares, settings=settings
        )
        key = comparison, id(shares)
    return visit.remember(
        "findings", (result, settings.labels, settings.disclosure, key), lambda: found
    )


def saved_analysis(result: Result | Subgrouped, names: Choices, fewest: int) -> Analysis:
    made = result.analysis() if isinstance(result, Subgrouped) else result.recipe.analysis()
    return replace(made, names=names, fewest=None if fewest == FEWEST else fewest)
