"""A method's estimates as Δ̂, their name, and the order in which a map lists their terms.

Δ̂ holds each stratum's effect less the common effect. Its non-zero cells are what the method
selected, which is no test. A penalised method has two sets of estimates on the same cells, with
and without its penalty. They can lie far apart, so a reader is always told which is shown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.methods.catalog import METHODS
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.prose import capitalised, counted
from engine.questions.strata.fit_text import differing_terms

FOLD_ABOVE = 15  # a map of more terms shows only the most notable, unless it is unfolded

# The names of a method's estimates.
PENALISED = "penalised"
REFITTED = "refitted"
RELAXED = "relaxed"
STEPWISE = "stepwise"
EMPIRICAL_BAYES = "empirical Bayes"
MEANINGS = {
    PENALISED: "the penalty pulls them towards each other and towards no effect",
    REFITTED: "the selected model was estimated again without the penalty",
    RELAXED: "the selected model was estimated again with only a share φ of the penalty",
    STEPWISE: "they come from the search's final model, which has no penalty",
    EMPIRICAL_BAYES: "each stratum's is drawn towards the mean of the strata",
}
PLURAL_TITLES = ("separate", "stepwise")  # the methods whose titles take "select"


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """A method's estimates with the study that they are of. Arrays are terms × strata."""

    study: Study
    estimates: Estimates
    name: str  # such as "refitted"

    @classmethod
    def of(cls, fit: FittedModel, refit: bool | None = None) -> Self:
        """A fit's estimates: refitted, penalised, or by default those that the fit prefers."""
        if refit is None:
            refit = fit.prefers_refit
        if fit.search:
            name = STEPWISE
        elif not METHODS[fit.method].penalized:
            name = EMPIRICAL_BAYES
        elif refit:
            name = REFITTED
        else:
            name = PENALISED if fit.phi is None else RELAXED
        return cls(fit.study, fit.estimates(refit), name)

    @property
    def title(self) -> str:
        """What a heading calls them, as in "Refitted estimates"."""
        return capitalised(f"{self.name} estimates")

    @property
    def explanation(self) -> str:
        """A sentence that names the estimates and says what the name means, if it needs saying."""
        if self.name not in MEANINGS:
            return ""
        return f"These are {self.name} estimates: {MEANINGS[self.name]}."

    @cached_property
    def selected(self) -> Bools:
        """The cells that the method set apart from the common effect."""
        return self.estimates.selected.to_numpy()

    @cached_property
    def departures(self) -> Floats:
        """Δ̂ per like-for-like change in each term, and NaN in a cell that was not selected."""
        delta = self.estimates.coef.to_numpy() - self.estimates.common.to_numpy()[:, None]
        is_shown = self.selected & self.estimates.informative.to_numpy()
        return np.where(is_shown, delta * self._spans[:, None], np.nan)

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


def method_selects(fit: FittedModel) -> str:
    """The method with its verb, as in "M1 selects"."""
    verb = "select" if fit.method in PLURAL_TITLES else "selects"
    return f"{fit.settings.title} {verb}"


def count_selected(fit: FittedModel, terms: Sequence[int]) -> int:
    """How many cells of these terms a fit set apart from the common effect."""
    return int(fit.selected.to_numpy()[list(terms)].sum())


def selection_label(fit: FittedModel, terms: Sequence[int]) -> str:
    """What a fit selected among these terms, in a few words: "M1 selects 2 differences"."""
    if not METHODS[fit.method].can_differ:
        return f"{fit.settings.title} allows no difference"
    cells = count_selected(fit, terms)
    differences = counted(cells, "difference") if cells else "no difference"
    return f"{method_selects(fit)} {differences}"
