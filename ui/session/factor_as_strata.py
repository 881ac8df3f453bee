"""The way from one factor of a subgroup analysis to a study with its levels as the strata."""

import copy

from ui.session.questions.strata import ONE_FOCUS
from ui.session.questions.subgroups import SubgroupResult
from ui.session.visit import Visit


def open_as_strata(visit: Visit, result: SubgroupResult, place: int) -> None:
    """Make the factor at this place the strata, and start the fit.

    The fit gets a caveat that its overall effect allows for the factor, and that the factor is one
    of several, which its own tests do not allow for.
    """
    factor = result.answer.result.trial.factors[place]
    column = factor.name
    if factor.cuts:
        column = _column_of_bands(visit, factor.name, list(factor.cuts))
    ordered = None if factor.number is None else True  # None leaves it to the suggestion
    visit.roles.update(question=ONE_FOCUS.name, stratum=[column], ordered=ordered)
    visit.start_analysis(notes=[result.answer.as_strata(factor.name)])


def _column_of_bands(visit: Visit, number: str, cuts: list[float]) -> str:
    """The column that has a number in these bands. If there is none, a step is added to make it."""
    data = visit.recipe.data
    wanted = {"do": "cut", "column": number, "at": cuts}
    for step in data.edits:
        if all(step.get(part) == value for part, value in wanted.items()):
            return step["name"]

    column = f"{number} band"
    while column in data.table.frame:
        column += "s"
    if visit.source:
        visit.source.edits = [*copy.deepcopy(data.edits), wanted | {"name": column}]
        visit.load(visit.source)
    labels = visit.labels
    if labels.name(number) != number:
        visit.names[column] = {"name": f"{labels.name(number)} band", "unit": labels.unit(number)}
    return column
