"""A method's joint estimates as a map of Δ̂, and the order in which its terms come."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.estimates import Estimates
from engine.questions.strata.fit_text import differing_terms
from engine.simulation.metrics import medians

FOLD_ABOVE = 15


@dataclass(frozen=True, eq=False)
class Cells:
    """What was selected, and never what was tested. Arrays are (p, K)."""

    study: Study
    estimates: Estimates

    @cached_property
    def selected(self) -> Bools:
        return self.estimates.selected.to_numpy()

    @cached_property
    def values(self) -> Floats:
        return self.estimates.coef.to_numpy()

    @cached_property
    def colours(self) -> Floats:
        """Δ̂ per like-for-like change in each term, and NaN in a cell that was not selected."""
        delta = self.values - self.estimates.common.to_numpy()[:, None]
        spans = np.array([term.span for term in self.study.terms])[:, None]
        return np.where(self.selected, delta * spans, np.nan)

    def order(self, fold: bool = True) -> list[int]:
        """A focus, the selected terms, then the others: the largest of them, if folded."""
        study, terms = self.study, self.study.terms
        focus = [] if study.focus is None else study.terms_of(study.focus)
        leading = list(dict.fromkeys([*focus, *differing_terms(study, self.estimates)]))
        others = [j for j in study.effects if j not in leading]
        if fold and len(terms) > FOLD_ABOVE:
            size = np.abs(self.estimates.common.to_numpy()) * [term.span for term in terms]
            others = sorted(others, key=lambda j: -size[j])[: max(FOLD_ABOVE - len(leading), 0)]
            return leading[: 2 * FOLD_ABOVE] + others
        return leading + others


def true_cells(study: Study, truth: pd.DataFrame) -> Cells | None:
    """The truth behind simulated data as a map, if the study has the terms and strata it had."""
    informative = study.by_cell(np.ones((len(study.terms), len(study.strata)), dtype=bool))
    if set(truth.index) != set(informative.index) or set(truth.columns) != set(study.strata):
        return None
    coef = truth.loc[informative.index, informative.columns]
    common = pd.Series(medians(coef.to_numpy()), coef.index)
    return Cells(study, Estimates(coef, common, None, informative, np.zeros(0)))


def shared_order(several: Sequence[Cells]) -> list[int]:
    """One order for several maps: the terms that differ in most of them first."""
    votes = np.sum([cells.selected.any(axis=1) for cells in several], axis=0)
    return np.argsort(-votes, kind="stable")[:FOLD_ABOVE].tolist()
