"""Coding an outcome whose levels have an order. The alphabet is never taken for one."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.columns.events import evident_event, undenied
from engine.columns.grades import MOST_GRADES, order_of_grades
from engine.columns.levels import levels_of
from engine.columns.missing_codes import code_in_use_phrase, missing_codes
from engine.columns.orders import has_order, usual_order
from engine.errors import InputError
from engine.families.categories import require_variation
from engine.families.response import Response
from engine.notes import Column, Level, Listing, Note, Phrase, Remedy
from engine.reading.missing import means_no_answer


def code_in_order(column: pd.Series, notes: list[Note]) -> Response:
    """Code an outcome 0, 1, … from its lowest level. What the user should know joins `notes`."""
    name = str(column.name)
    codes, listed = levels_of(column)
    require_variation(name, listed)
    if len(listed) > MOST_GRADES:
        raise InputError(
            f"The outcome “{name}” has {len(listed):,} values, and an ordinal model takes at most "
            f"{MOST_GRADES}. Cut it into bands, or choose the linear family for a measurement."
        )
    no_answers = _no_answers(listed, np.bincount(codes))
    levels = _order_of_two(column, listed) if len(listed) == 2 else order_of_grades(column)
    if levels is None:
        raise _unknown_order(name, listed, no_answers)

    if no_answers:
        notes.append(_about_no_answers(name, levels, no_answers))
    if not has_order(column) and any(isinstance(level, str) for level in levels):
        text = Phrase(
            "“{outcome}” is taken to rise in this order: {levels}. The step “set_order”, under "
            "Prepare, sets another.",
            outcome=Column(name),
            levels=_listed(name, levels),
        )
        notes.append(Note(text))
    rank = np.array([levels.index(level) for level in listed])
    return replace(Response.of(rank[codes], tuple(levels)), column=name)


def _order_of_two(column: pd.Series, levels: list[Hashable]) -> list[Hashable] | None:
    """The event is the higher, as in logistic regression. None if two words do not say which."""
    if has_order(column):
        return levels
    event = evident_event(column, levels)
    if event is None:
        event = undenied(levels)
    if event is not None:
        return [levels[1 - event], levels[event]]
    if any(isinstance(level, str) for level in levels):
        return usual_order(levels)
    return levels


def _no_answers(levels: list[Hashable], counts: np.ndarray) -> list[Hashable]:
    """The levels, such as "don't know" or 99, that seem to be no step of the scale."""
    if all(isinstance(level, int | float) for level in levels):
        codes = missing_codes(np.array(levels, float), counts)
        return [level for level in levels if level in codes]
    return [level for level in levels if means_no_answer(str(level))]


def _listed(name: str, levels: list[Hashable]) -> Listing:
    return Listing((Level(name, level) for level in levels), MOST_GRADES)


def _leaving_out(name: str, levels: list[Hashable], values: list[Hashable]) -> Remedy:
    label = Phrase("Leave out the rows with {values}", values=_listed(name, values))
    others = [level for level in levels if level not in values]
    return Remedy(label, steps=({"do": "keep_rows", "column": name, "values": others},))


def _about_no_answers(name: str, levels: list[Hashable], values: list[Hashable]) -> Note:
    text = Phrase(
        "“{outcome}” has {values} as a step of its scale. If that means “not known”, mark it as "
        "missing.",
        outcome=Column(name),
        values=_listed(name, values),
    )
    return Note(text, code_in_use_phrase(name), remedies=(_leaving_out(name, levels, values),))


def _unknown_order(name: str, levels: list[Hashable], no_answers: list[Hashable]) -> InputError:
    text = Phrase(
        "The order of the values of “{outcome}” is not known: {levels}. {advice} If they have no "
        "order, choose the {family} family.",
        outcome=Column(name),
        levels=_listed(name, levels),
        advice=(
            "Mark those that mean “not known” as missing, or set the order with the step "
            "“set_order”, under Prepare on the Data page."
            if no_answers
            else "Set it with the step “set_order”, under Prepare on the Data page."
        ),
        family="logistic" if len(levels) == 2 else "multinomial",
    )
    if no_answers:
        return InputError(text, remedies=[_leaving_out(name, levels, no_answers)])
    as_listed = Remedy(
        "The order in which they are listed is right",
        steps=({"do": "set_order", "column": name, "levels": levels},),
    )
    return InputError(text, remedies=[as_listed])
