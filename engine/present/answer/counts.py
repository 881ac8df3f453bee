"""The rows and events behind a term."""

import numpy as np

from engine.data.study import Study
from engine.data.terms import Term
from engine.present.design_text import unit_text
from engine.solver.jit import Bools

FEWEST_TO_DESCRIBE = 5  # rows; fewer could identify a patient


def counts_of(study: Study, term: Term) -> tuple[str, list[str]]:
    """What is counted, and the counts in each stratum and then in all.

    They cover only the rows that the term compares: two arms, and two outcomes. A row whose value
    was imputed is in neither arm.
    """
    known, study = " (recorded)" * (term.covariate in study.gaps), study.recorded
    events, inside = study.family.events(study.response), np.ones(study.n, dtype=bool)
    if term.outcome is not None:
        events = 1.0 * (study.response.y == study.response.levels.index(term.outcome))
        inside = (study.response.y == 0) | (events == 1)
    arms, what = [inside], "events / " * (events is not None) + unit_text(study)
    if term.is_comparison:
        groups, sides = study.groups(term.covariate), term.sides
        arms, what = [inside & groups[side] for side in sides], f"{what}{known}: {term.contrast}"

    def totals(arm: Bools, weights: np.ndarray | None = None) -> np.ndarray:
        found = np.bincount(
            study.stratum[arm], None if weights is None else weights[arm], len(study.strata)
        )
        return np.append(found, found.sum())

    sizes = np.array([totals(arm) for arm in arms])
    cases = [None if events is None else totals(arm, events) for arm in arms]
    return what, [
        f"n = {both.sum()}"
        if both.sum() < FEWEST_TO_DESCRIBE
        else " vs ".join(
            f"{n:,}" if found is None else f"{found[k]:,.0f}/{n:,}"
            for n, found in zip(both, cases, strict=True)
        )
        for k, both in enumerate(sizes.T)
    ]
