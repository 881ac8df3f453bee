"""The table of questions. Code that serves all of them finds the right one here."""

from collections.abc import Mapping
from typing import Any

from engine.errors import InputError
from engine.questions.common.question import Question
from engine.questions.strata.question import StrataQuestion
from engine.questions.subgroups.question import SubgroupQuestion

DEFAULT_QUESTION = StrataQuestion()  # asked unless a role asks another
QUESTIONS: tuple[Question, ...] = (DEFAULT_QUESTION, SubgroupQuestion())
FIGURE_NAMES = {
    name: words for question in QUESTIONS for name, words in question.figure_names.items()
}


def question_of(roles: Mapping[str, Any]) -> Question:
    """The question that an analysis with these roles asks."""
    for question in QUESTIONS:
        if any(role in roles for role in question.asking_roles):
            return question
    return DEFAULT_QUESTION


def question_answered_by(result: object) -> Question:
    """The question whose analysis returned this result."""
    for question in QUESTIONS:
        if isinstance(result, question.result_type):
            return question
    raise InputError(f"fit cannot be {type(result).__name__}. Give what fit returns.")
