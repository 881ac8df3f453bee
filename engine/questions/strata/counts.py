"""The rows and events behind a term."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools
from engine.data.terms import Term
from engine.document.disclosure import patients_by
from engine.document.shown_study import ShownStudy
from engine.questions.common.design_text import unit_text


class Counts(NamedTuple):
    """In each stratum, and then in all."""

    what: str
    texts: list[str]
    withheld: Bools  # some events are, so that a risk would give them away


def counts_of(shown: ShownStudy, term: Term) -> Counts:
    """They cover only the rows that the term compares: two arms, and two outcomes. A row whose
    value was imputed is in neither arm."""
    known, study = " (recorded)" * (term.covariate in shown.gaps), shown.recorded
    events, inside = study.family.events(study.response), np.ones(study.n, dtype=bool)
    if term.outcome is not None:
        events = 1.0 * (study.response.y == study.response.levels.index(term.outcome))
        inside = (study.response.y == 0) | (events == 1)
    arms, what = [inside], "events / " * (events is not None) + unit_text(study)
    if term.is_comparison:
        groups, sides = study.groups(term.covariate), term.sides
        arms, what = [inside & groups[side] for side in sides], f"{what}{known}: {term.contrast}"
    strata, rule = len(study.strata), shown.rule
    personal = np.append(shown.small_strata, False) | (term.covariate in shown.personal)

    def totals(arm: Bools, weights: np.ndarray | None = None) -> np.ndarray:
        found = np.bincount(study.stratum[arm], None if weights is None else weights[arm], strata)
        return np.append(found, found.sum())

    texts, withheld = [], np.zeros(strata + 1, dtype=bool)
    for arm in arms:
        rows = patients = totals(arm)
        if rule.fewest and study.cluster is not None:
            each = patients_by(study, np.where(arm, study.stratum, -1), strata)
            patients = np.append(each, patients_by(study, arm - 1, 1))
        cases = [None] * len(rows) if events is None else totals(arm, events)
        texts.append(
            [rule.events(study, *each) for each in zip(cases, rows, patients, strict=True)]
        )
        withheld |= events is not None and rule.hides(totals(arm, events), rows)
    joined = [
        "" if hidden else " vs ".join(both) for hidden, *both in zip(personal, *texts, strict=True)
    ]
    return Counts(what, joined, withheld)
