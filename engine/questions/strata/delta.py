"""A method's joint estimates as Δ̂, and the order in which a map lists their terms.

Δ̂ holds each stratum's effect less the common effect. Its non-zero cells are what the method
selected, which is no test.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.estimates import Estimates
from engine.questions.strata.fit_text import differing_terms

FOLD_ABOVE = 15  # a map of more terms shows only the most notable, unless it is unfolded


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """A method's estimates with the study that they are of. Arrays are terms × strata."""

    study: Study
    estimates: Estimates

    @cached_property
    def selected(self) -> Bools:
        """The cells that the method set apart from the common effect."""
        return self.estimates.selected.to_numpy()

    @cached_property
    def departures(self) -> Floats:
        """Δ̂ per like-for-like change in each term, and NaN in a cell that was not selected."""
        delta = self.estimates.coef.to_numpy() - self.estimates.common.to_numpy()[:, None]
        return np.where(self.selected, delta * self._spans[:, None], np.nan)

    @cached_property
    def _spans(self) -> Floats:
        return np.array([term.span for term in self.study.terms])

    def order(self, fold: bool = True) -> list[int]:
        """The terms of a focus, then those with a selected cell, then the others.

        A folded map keeps only as many of the others as there is room for, the largest first.
        """
        study = self.study
        focus = [] if study.focus is None else study.terms_of(study.focus)
        leading = dict.fromkeys([*focus, *differing_terms(study, self.estimates)])
        others = [j for j in study.effects if j not in leading]
        if not fold or len(study.terms) <= FOLD_ABOVE:
            return [*leading, *others]
        size = np.abs(self.estimates.common.to_numpy()) * self._spans
        largest_first = sorted(others, key=lambda j: -size[j])
        room = max(FOLD_ABOVE - len(leading), 0)
        return list(leading)[: 2 * FOLD_ABOVE] + largest_first[:room]


def shared_order(several: Sequence[JointEstimates]) -> list[int]:
    """One order for several maps: the terms that differ in most of them come first."""
    votes = np.sum([joint.selected.any(axis=1) for joint in several], axis=0)
    return np.argsort(-votes, kind="stable")[:FOLD_ABOVE].tolist()
