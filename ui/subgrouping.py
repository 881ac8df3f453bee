"""The subgroup analysis of a visit, and the way from one of its factors to a study of strata."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import engine
from engine.notes import Note
from engine.present import subgroup_answer
from engine.suggest import add_reading_notes
from ui.jobs import Job
from ui.recipes import Recipe, Subgrouped

if TYPE_CHECKING:
    from ui.state import Visit


def subgroup(recipe: Recipe, notes: Sequence[Note], question: str, job: Job[Subgrouped]) -> None:
    result = engine.subgroups(recipe.data.table.frame, progress=job.report, **recipe.roles)
    add_reading_notes(result, recipe.choices, recipe.data.as_read, notes)
    answer = subgroup_answer(result)
    job.publish(Subgrouped(recipe, answer, question or answer.question))


def is_current(visit: "Visit", found: Subgrouped) -> bool:
    """Bands that were added to open a factor change nothing for the subgroups."""
    then, now = found.recipe, visit.recipe_for("subgroups")
    kept, added = now.data.edits[: len(then.data.edits)], now.data.edits[len(then.data.edits) :]
    same_rows = replace(now.data, edits=kept) == then.data and all(s["do"] == "cut" for s in added)
    return same_rows and then.roles == now.roles


def open_as_strata(visit: "Visit", found: Subgrouped, name: str) -> None:
    factor = next(factor for factor in found.answer.result.trial.factors if factor.name == name)
    column = _bands(visit, name, list(factor.cuts)) if factor.cuts else name
    visit.roles.update(
        question="focus", stratum=[column], ordered=factor.number is not None or None
    )
    visit.start_fit(list(filter(None, [found.answer.as_strata(name)])))


def _bands(visit: "Visit", name: str, at: list[float]) -> str:
    source, data = visit.source, visit.recipe.data
    step = {"do": "cut", "column": name, "at": at}
    if made := [s["name"] for s in data.edits if {k: s.get(k) for k in step} == step]:
        return made[0]
    column = f"{name} band"
    while column in data.table.frame:
        column += "s"
    if source:
        source.edits = [*copy.deepcopy(data.edits), step | {"name": column}]
        visit.load(source)
    return column
