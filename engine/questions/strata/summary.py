"""A fit, or the whole answer, as a page of plain text."""

import textwrap

import pandas as pd

from engine.methods.fitted_model import FittedModel
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.evidence_tables import MAP_KEY, map_table, risks_table
from engine.questions.strata.fit_text import provenance, selection_headline
from engine.questions.strata.forest import forest_table
from engine.questions.strata.tables import EFFECTS_KEY, effects_table, steps_table, stratum_counts

WIDTH = 100
UNTESTED = "Call assess for the overall effects and the tests."


def wrapped(*lines: str) -> str:
    return "\n".join(textwrap.fill(line, WIDTH) for line in lines)


def _titled(title: str, table: pd.DataFrame, *below: str) -> str:
    return "\n".join([title, table.rename_axis(None).to_string(line_width=140), *below])


def _joint(fit: FittedModel, selection: str) -> list[str]:
    kind = "refitted without penalty" if fit.prefers_refit else "penalised"
    kind = "final model" if fit.lambda1 is None else kind
    title = f"Joint estimates ({kind}). {scale_text(fit.study)}"
    table = effects_table(fit.study, fit.estimates(fit.prefers_refit))
    blocks = [wrapped(provenance(fit), selection), _titled(title, table, EFFECTS_KEY)]
    if fit.search:
        blocks.append(f"{steps_table(fit).to_string()}\n{fit.search.stopped}")
    return [*blocks, stratum_counts(fit.study).rename_axis(None).to_string()]


def fit_summary(fit: FittedModel) -> str:
    selection = f"{selection_headline(fit.study, fit.penalized, fit.method)} {UNTESTED}"
    return "\n\n".join([*_joint(fit, selection), *(wrapped(f"Note: {n}") for n in fit.notes)])


def summary(answer: Answer) -> str:
    verdict, scale = answer.verdict, scale_text(answer.study)
    by_term = []
    for term in map(answer.term, answer.leading or answer.quoted[:1]):
        by_term.append(_titled(f"{term.term.label}. {scale}", forest_table(answer, term.place)))
        if (risks := risks_table(term)) is not None:
            by_term.append(_titled("Absolute risks", risks))
    title = f"{scale}: overall, and each stratum's own"
    effects = [_titled(title, map_table(answer, answer.order), MAP_KEY)]
    blocks = [
        wrapped(answer.question),
        wrapped(verdict.conclusion.value.upper(), *verdict.sentences),
        *(by_term + effects if answer.leading else effects + by_term),
        *_joint(answer.fit, answer.selection),
    ]
    return "\n\n".join([*blocks, *(wrapped(f"Note: {note}") for note in answer.cautions)])
