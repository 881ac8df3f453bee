"""Odds ratios that change along an ordered scale, alike in all strata.

Strata that lie at different parts of the scale then have another common odds ratio, and seem to
differ. To allow for that, the scale is cut in two at several places. Each cut gives a logistic
likelihood with its own threshold in each stratum, and its own step in the effects that change.

A patient is in every cut, so the sum of those likelihoods overstates the information. But the
patient's scores are summed over the cuts, which makes the sandwich right, and a guarded test takes
the larger variance.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.data.study import Study
from engine.families.response import Response
from engine.families.thresholds import ThresholdScores
from engine.families.units import Batch
from engine.inference.in_parts import DesignInParts
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.proportional_odds import departures
from engine.inference.shapes import Shape, columns_of, first_that_fit, with_shapes
from engine.methods.settings import Settings
from engine.notes import Column, Phrase
from engine.solver.losses.loss import Loss

FEWEST_BEYOND_A_CUT = 20  # patients, on either side
MOST_CUTS = 8
MOST_CHANGING = 4  # columns


def odds_that_change(common: NullModel, leads: list[str]) -> list[Shape]:
    """Those of the `leads` whose odds are not proportional, the clearest first.

    Each shape holds the covariate's own columns, to which `CutDesign` gives steps.
    """
    study = common.design.study
    if not study.family.is_graded or len(_cuts(study.response)) < 2:
        return []
    p = departures(common)["p"][leads].sort_values(kind="stable")
    changes = []
    for name in p.index[p < ALPHA]:
        description = Phrase("a change along the scale in the effect of {name}", name=Column(name))
        changes.append(Shape((name,), description, columns_of(study, name)))
    return first_that_fit(changes, MOST_CHANGING)


def _cuts(response: Response) -> Ints:
    """The levels above which the scale is cut, spread evenly over those with enough patients."""
    counts = np.bincount(response.y[response.once].astype(np.int64))
    below = counts.cumsum()
    smaller_side = np.minimum(below, below[-1] - below)
    cuts = np.flatnonzero((counts > 0) & (smaller_side >= FEWEST_BEYOND_A_CUT))
    places = np.linspace(0, len(cuts) - 1, min(len(cuts), MOST_CUTS))
    return cuts[places.round().astype(np.int64)]


class CutDesign(DesignInParts):
    """A design in which some effects take a step at each cut of the scale.

    The last columns are those of the `changes`, once for each cut but the first.
    """

    def __init__(self, study: Study, changes: list[Shape]) -> None:
        self._cuts = _cuts(study.response)
        steps = len(self._cuts) - 1
        # The study's own columns, which act at all cuts, count as those of the first.
        step_columns = sum(shape.x.shape[1] for shape in changes)
        widths = [len(study.columns)] + [step_columns] * steps
        self._cut_of_column = np.repeat(self._cuts, widths)
        super().__init__(with_shapes(study, changes * steps), Settings())

    def _at_cut(self, cut: int, rows: Bools | Ints) -> tuple[Floats, Response]:
        """Some rows' design matrix at a cut, and whether each lies above it."""
        acts = np.isin(self._cut_of_column, (self._cuts[0], cut))
        response = self.study.response.take(rows)
        is_above = (response.y > cut).astype(float)
        return self.matrix(rows) * acts, replace(response, y=is_above, levels=(False, True))

    @cached_property
    def parts(self) -> list[Loss]:
        """A loss for each cut."""
        place = self.place(self.rows)
        return [
            self.study.family.loss(*self._at_cut(cut, self.rows), place, len(self.strata))
            for cut in self._cuts
        ]

    def unweighted_scores(self, coef: Floats, batch: Batch) -> Floats:
        """Each row's scores, summed over the cuts."""
        scores = np.zeros((len(batch.rows), coef.shape[1]))
        stratum = batch.place - batch.strata.start
        for cut in self._cuts:
            x, response = self._at_cut(cut, batch.rows)
            eta = batch.times(x, coef[:, :, None])[:, 0]
            scores += ThresholdScores(response, eta, stratum, len(batch.strata)).efficient(x)
        return scores
