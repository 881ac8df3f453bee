"""The way from one factor of a subgroup analysis to a study with its levels as the strata."""

import copy

from engine.saved.origin import added_step, origin_of
from ui.session import Choices
from ui.session.questions.strata import ONE_FOCUS
from ui.session.questions.subgroups import SubgroupResult
from ui.session.visit import Visit


def open_as_strata(visit: Visit, result: SubgroupResult, place: int) -> None:
    """Make the factor at this place the strata, and start the fit.

    The visit keeps their origin among its roles. So this fit, and any later one of the same
    outcome, focus and strata, gets the caveat that the factor is one of several. The
    strata open on the forest's scale.
    """
    factor = result.answer.result.trial.factors[place]
    cuts = list(factor.cuts)
    step = _step_that_cuts(visit, factor.name, cuts)
    was_added = step is not None and step == added_step(visit.roles.get("origin"))
    if not was_added:
        visit.drop_unused_bands(result.recipe.roles)
    if cuts and step is None:
        step = _add_bands(visit, factor.name, cuts)
        was_added = True

    column = step["name"] if step else factor.name
    origin = origin_of(result.recipe.roles, factor.name, column)
    if was_added:
        origin["added_cut"] = cuts
    ordered = None if factor.number is None else True  # None leaves it to the suggestion
    visit.choose(question=ONE_FOCUS.name, stratum=[column], ordered=ordered, origin=origin)
    on_show = result.showing.roles
    visit.roles.update({name: on_show[name] for name in ("absolute", "at") if name in on_show})
    visit.start_analysis(notes=[result.answer.as_strata(factor.name)])


def _step_that_cuts(visit: Visit, number: str, cuts: list[float]) -> Choices | None:
    """The step that already puts a number in these bands, if there is one."""
    wanted = {"do": "cut", "column": number, "at": cuts}
    for step in visit.recipe.data.edits:
        if all(step.get(part) == value for part, value in wanted.items()):
            return step
    return None


def _add_bands(visit: Visit, number: str, cuts: list[float]) -> Choices:
    """Add a step that puts a number in these bands, and return it."""
    data = visit.recipe.data
    column = f"{number} band"
    while column in data.table.frame:
        column += "s"
    step = {"do": "cut", "column": number, "at": cuts, "name": column}
    if visit.source:
        visit.source.edits = copy.deepcopy([*data.edits, step])
        visit.load(visit.source)
    return step
