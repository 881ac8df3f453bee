"""The table of the app's questions. Code that serves all of them finds the right one here."""

import copy
from typing import Any

from engine.questions.catalog import question_of
from ui.session import Choices
from ui.session.questions.base import AppQuestion, Framing
from ui.session.questions.strata import ALL_COVARIATES, STRATA
from ui.session.questions.subgroups import SUBGROUPS

QUESTIONS: tuple[AppQuestion[Any], ...] = (STRATA, SUBGROUPS)
DEFAULT_QUESTION = STRATA
DEFAULT_FRAMING = ALL_COVARIATES  # until one is chosen

FRAMINGS = {framing.name: framing for question in QUESTIONS for framing in question.framings}
_BY_NAME = {question.name: question for question in QUESTIONS}
_BY_FRAMING = {framing: question for question in QUESTIONS for framing in question.framings}
_ROLES_OF_SOME = {role for framing in FRAMINGS.values() for role in framing.takes}


def question_put_by(framing: Framing) -> AppQuestion[Any]:
    """The question that a framing belongs to."""
    return _BY_FRAMING[framing]


def implied_framing(roles: Choices) -> Framing | None:
    """The framing of roles that came without one, as from an example or a saved analysis."""
    filled = {role: value for role, value in roles.items() if value}
    for framing in _BY_NAME[question_of(filled).name].framings:
        if any(role in filled for role in framing.implied_by):
            return framing
    return None


def roles_for(framing: Framing, chosen: Choices) -> Choices:
    """A copy of the chosen roles, without those that only other framings have a use for."""
    roles = copy.deepcopy(framing.blank_roles | chosen)
    for role in _ROLES_OF_SOME.difference(framing.takes):
        roles.pop(role, None)
    return roles
