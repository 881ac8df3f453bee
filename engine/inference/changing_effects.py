"""Hazard ratios that change over time, alike in all strata.

Strata that were followed for longer then have another average hazard ratio, and seem to differ. To
allow for that, the change is fitted as a step function of time. The partial likelihood is then a
sum over periods, each with only its own events and its own step, so no row has to be split.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.data.study import Study
from engine.inference.in_parts import DesignInParts
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.shapes import Shape, columns_of, first_that_fit, with_shapes
from engine.methods.settings import Settings
from engine.notes import Column, Phrase
from engine.solver.information import (
    quadratic_form,
)
from engine.solver.losses.loss import Loss

EVENTS_PER_PERIOD = 40
MOST_PERIODS = 10
MOST_CHANGING = 4  # columns


def proportional_hazards_p(common: NullModel) -> "pd.Series[float]":
    """By covariate, the p of Grambsch and Therneau's test: whether its Schoenfeld residuals have a
    trend with the rank of the event's time within its stratum."""
    design = common.design
    info = common.information
    follow_up = design.study.family.follow_up
    assert follow_up is not None

    score = np.zeros(len(info.rows))
    squared_ranks = 0.0
    all_events = 0.0
    for k in range(len(design.strata)):
        sets = follow_up.risk_sets(design.loss, range(k, k + 1), common.result.coef)
        events = np.bincount(sets.last, sets.event * sets.weight)  # at each time
        patients = np.bincount(sets.last, sets.event * sets.share).sum()
        rank = (events.sum() - 2 * np.cumsum(events) + events) / (2 * events.sum())  # centred
        rank *= patients / (patients + 1)
        by_row = rank[sets.last] * sets.weight @ sets.schoenfeld()
        score += by_row[info.rows] * info.covers[:, k]
        squared_ranks += events @ rank**2
        all_events += events.sum()

    slope = info.covariance @ score * design.n / design.masses.sum()
    variance = info.covariance * squared_ranks / all_events * design.design_effect
    p = {}
    for name in design.study.covariates:
        parameters = common.common_parameters_of(name)
        block = variance[np.ix_(parameters, parameters)]
        chi2, df = quadratic_form(slope[parameters], block, np.diag(block))
        p[name] = chdtrc(df, chi2) if df else np.nan
    return pd.Series(p)


def changes_that_matter(common: NullModel, leads: list[str]) -> list[Shape]:
    """Those of the `leads` whose hazards are not proportional, the clearest first.

    Each shape holds the covariate's own columns, to which `ChangingDesign` gives steps.
    """
    study = common.design.study
    if study.family.follow_up is None or study.response.total < 2 * EVENTS_PER_PERIOD:
        return []
    p = proportional_hazards_p(common)[leads].sort_values(kind="stable")
    changes = []
    for name in p.index[p < ALPHA]:
        description = Phrase("a change over time in the effect of {name}", name=Column(name))
        changes.append(Shape((name,), description, columns_of(study, name)))
    return first_that_fit(changes, MOST_CHANGING)


class ChangingDesign(DesignInParts):
    """A design in which some effects take a step at the start of each period of follow-up.

    The periods have equal numbers of events. The last columns are those of the `changes`, once for
    each period but the first.
    """

    def __init__(self, study: Study, changes: list[Shape]) -> None:
        response = study.response
        event_times = response.time[(response.y == 1) & response.once]
        periods = min(len(event_times) // EVENTS_PER_PERIOD, MOST_PERIODS)
        cuts = np.unique(np.quantile(event_times, np.arange(1, periods) / periods, method="lower"))
        self._period_of_row = np.searchsorted(cuts, response.time)
        # The study's own columns, which act in all periods, count as those of the first.
        step_columns = sum(shape.x.shape[1] for shape in changes)
        widths = [len(study.columns)] + [step_columns] * len(cuts)
        self._period_of_column = np.repeat(np.arange(len(widths)), widths)
        super().__init__(with_shapes(study, changes * len(cuts)), Settings())

    @cached_property
    def parts(self) -> list[Loss]:
        """A loss for each period, in which the events of all other periods count as censored."""
        x = self.matrix(self.rows)
        place = self.place(self.rows)
        response = self.study.response.take(self.rows)
        ends_in = self._period_of_row[self.rows]
        return [
            self.study.family.loss(
                x * np.isin(self._period_of_column, (0, period)),
                replace(response, y=response.y * (ends_in == period)),
                place,
                len(self.strata),
            )
            for period in np.unique(ends_in[response.y == 1])
        ]
