"""A visit's results in the user's names: for the pages, and for the files that others read."""

from dataclasses import replace
from typing import Any

from engine import Analysis
from engine.present import (
    FEWEST,
    AnyFindings,
    Disclosure,
    Findings,
    Labels,
    SubgroupAnswer,
    SubgroupFindings,
    origin,
)
from ui.recipes import Choices, Data, Result, Subgrouped
from ui.state import Visit


def own_audience(visit: Visit, data: Data) -> Labels:
    return Labels(visit.given_names, data.table.labels)


def named_result(visit: Visit, result: Result) -> Result:
    audience = own_audience(visit, result.recipe.data)
    if not audience:
        return result

    def named() -> Result:
        answer = Findings(
            result.fit, result.answer.evidence, labels=audience, disclosure=Disclosure()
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
        found.answer.result, at=at, labels=audience, disclosure=Disclosure()
    )
    return visit.remember("at", (found, audience, at), lambda: findings.answer)


def findings_of(visit: Visit, result: Result | Subgrouped) -> AnyFindings:
    """With the comparison, if that was made from the same data and choices."""
    data = result.recipe.data
    shared: Choices = origin(data.table, visit.given_names, visit.fewest) | {"data_name": data.name}
    found: AnyFindings
    if isinstance(result, Subgrouped):
        key: tuple[Any, ...] = result.view.get("with_p", True), result.view.get("at")
        found = SubgroupFindings(result.answer.result, *key, **shared)
    else:
        compared = visit.comparing.result
        same = compared is not None and compared.recipe == result.recipe.shared()
        result.stability.collect()
        comparison, shares = (
            compared.comparison if compared and same else None,
            result.stability.result,
        )
        found = Findings(result.fit, result.answer.evidence, comparison, shares, **shared)
        key = comparison, id(shares)
    return visit.remember("findings", (result, found.labels, found.disclosure, key), lambda: found)


def saved_analysis(result: Result | Subgrouped, names: Choices, fewest: int) -> Analysis:
    made = result.analysis() if isinstance(result, Subgrouped) else result.recipe.analysis()
    return replace(made, names=names, fewest=None if fewest == FEWEST else fewest)
