"""The caveat on strata that were picked from a subgroup forest.

A study of one factor as strata knows nothing of the other factors that were tried, so its test is
too ready to say "differs". The caveat gives the forest's test, which allows for them all.
"""

from typing import Any

import pandas as pd

from engine.columns.levels import as_list
from engine.errors import InputError, require_choice, require_kind
from engine.methods.fitted_model import FittedModel
from engine.methods.workers import Progress
from engine.notes import Column, Note, Phrase
from engine.prose import counted
from engine.questions.common.verdict_text import FROM_FOREST
from engine.questions.subgroups.analysis import subgroups
from engine.questions.subgroups.answer import subgroup_answer


def add_forest_caveat(
    fit: FittedModel,
    frame: pd.DataFrame,
    *,
    factor: str,
    by: list[str],
    progress: Progress | None = None,
    **roles: Any,
) -> None:
    """Note in a fit that its strata are one of several factors that were tried.

    The subgroup analysis is run on `frame`, and the caveat says whether it confirms the factor. If
    it cannot be run on this table, the caveat says that the fit's tests ignore the other factors.
    The caveat joins the verdict in `summary` and in every report. It replaces an earlier one.

    Args:
        fit: What `fit` returned. Its `notes` gain the caveat.
        frame: The table that was fitted.
        factor: The one of `by` whose levels or bands are the fit's strata.
        by: All the factors that were tried.
        progress: As for `subgroups`.
        **roles: The other arguments of `subgroups`.

    Raises:
        InputError: If `factor` is not among `by`, or the outcome or the focus is not the fit's.

    Example:
        >>> roles = {"family": "logistic", "outcome": "died", "focus": "arm"}
        >>> fit = engine.fit(engine.prepare(frame, stratum="sex", **roles))
        >>> engine.add_forest_caveat(fit, frame, factor="sex", by=["sex", "age", "site"], **roles)
    """
    require_kind("fit", fit, FittedModel, "what fit returns")
    require_kind("frame", frame, pd.DataFrame, "the table that was fitted")
    require_choice("factor", factor, as_list(by))
    if (roles.get("outcome"), roles.get("focus")) != (fit.study.roles.outcome, fit.study.focus):
        raise InputError("The forest has another outcome or focus than the fit. Give the fit's.")
    caveat = forest_caveat(frame, factor, roles | {"by": by}, progress)
    fit.cautions[:] = [caveat, *(note for note in fit.cautions if note.topic != FROM_FOREST)]


def forest_caveat(
    frame: pd.DataFrame, factor: str, roles: dict[str, Any], progress: Progress | None = None
) -> Note:
    """The caveat for one factor of the forest that `subgroups` makes with these roles."""
    try:
        forest = subgroups(frame, progress=progress, **roles)
    except InputError:  # a filter left a factor constant, say. It was tried all the same.
        text = Phrase(
            "{factor} was picked from a subgroup forest of {tried}, which cannot be drawn again "
            "with these data and choices. The tests here do not allow for that search.",
            factor=Column(factor),
            tried=counted(len(as_list(roles["by"])) + bool(roles.get("risk_from")), "factor"),
        )
        return Note(text, brief=text, topic=FROM_FOREST)
    return subgroup_answer(forest).as_strata(factor)
