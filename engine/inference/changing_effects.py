"""Hazard ratios that change over time, alike in all strata.

Strata that were followed for longer then have another average. The change is a step function:
the partial likelihood is a sum over periods, each with only its own events and its own step.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.shapes import Shape, columns_of, with_shapes
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.notes import Column, Phrase
from engine.solver.information import by_parameter, parameters_of, quadratic_form
from engine.solver.information import summed_derivatives as derivatives
from engine.solver.losses.evaluate import loss_value
from engine.solver.losses.loss import Loss
from engine.solver.refit import Refit

EVENTS_PER_PERIOD, MOST_PERIODS, MOST_CHANGING = 40, 10, 4


def proportional_hazards_p(null: NullModel) -> "pd.Series[float]":
    """Grambsch and Therneau's test of each covariate for a trend with the rank of time."""
    design, info, loss = null.design, null.information, null.design.loss
    score, squares, found = np.zeros(len(info.rows)), np.zeros(2), {}
    follow_up = design.study.family.follow_up
    assert follow_up is not None
    for k in range(len(design.strata)):
        sets = follow_up.risk_sets(loss, range(k, k + 1), null.result.coef)
        events, patients = (
            np.bincount(sets.last, sets.event * by) for by in (sets.weight, sets.share)
        )
        trend = (events.sum() - 2 * np.cumsum(events) + events) / (2 * events.sum())
        trend *= patients.sum() / (patients.sum() + 1)
        score += (trend[sets.last] * sets.weight @ sets.schoenfeld())[info.rows] * info.covers[:, k]
        squares += events @ trend**2, events.sum()
    slope = info.covariance @ score * design.n / design.masses.sum()
    variance = info.covariance * squares[0] / squares[1] * design.design_effect
    for name in design.study.covariates:
        own = np.flatnonzero(design.rows_of((name,), "")[info.rows] & null.common_parameters)
        block = variance[np.ix_(own, own)]
        chi2, df = quadratic_form(slope[own], block, np.diag(block))
        found[name] = chdtrc(df, chi2) if df else np.nan
    return pd.Series(found)


def changes_that_matter(common: NullModel, leads: list[str]) -> list[Shape]:
    """Each has a covariate's own columns, for `ChangingDesign` to give steps."""
    study = common.design.study
    if study.family.follow_up is None or study.response.total < 2 * EVENTS_PER_PERIOD:
        return []
    p = proportional_hazards_p(common)[leads].sort_values(kind="stable")
    found = [
        Shape(
            (name,),
            Phrase("a change over time in the effect of {name}", name=Column(name)),
            columns_of(study, name),
        )
        for name in p.index[p < ALPHA]
    ]
    within = np.cumsum([shape.x.shape[1] for shape in found]) <= MOST_CHANGING
    return [shape for shape, kept in zip(found, within, strict=True) if kept]


class ChangingDesign(Design):
    """Its last columns are those of the `changes`, once for each period but the first."""

    def __init__(self, study: Study, changes: list[Shape]) -> None:
        times = study.response.time[(study.response.y == 1) & study.response.once]
        periods = min(len(times) // EVENTS_PER_PERIOD, MOST_PERIODS)
        cuts = np.unique(np.quantile(times, np.arange(1, periods) / periods, method="lower"))
        self._period = np.searchsorted(cuts, study.response.time)
        width = sum(shape.x.shape[1] for shape in changes)
        self._belongs = np.repeat(
            np.arange(len(cuts) + 1), [len(study.columns), *[width] * len(cuts)]
        )
        super().__init__(with_shapes(study, changes * len(cuts)), Settings())

    @cached_property
    def parts(self) -> list[Loss]:
        x, place = self.matrix(self.rows), self.place(self.rows)
        response, period = self.study.response.take(self.rows), self._period[self.rows]
        return [
            self.study.family.loss(
                x * np.isin(self._belongs, (0, now)),
                replace(response, y=response.y * (period == now)),
                place,
                len(self.strata),
            )
            for now in np.unique(period[response.y == 1])
        ]

    def refit(self, labels: Ints, start: Floats | None = None) -> Refit:
        """By Newton's method, since the solver's takes one loss."""
        coef, (rows, covers) = (
            np.zeros(labels.shape) if start is None else start,
            parameters_of(labels),
        )
        for _ in range(50):
            value, gradient, hessian = derivatives(self.parts, coef)
            slope = (gradient.T[rows] * covers).sum(axis=1)
            move = -np.linalg.pinv(by_parameter(hessian, rows, covers), 1e-12, True) @ slope
            step = np.append(0, move)[labels]
            for length in 0.5 ** np.arange(30):
                reached = sum(loss_value(part, coef + length * step) for part in self.parts)
                if reached <= value + 1e-13:
                    break
            coef = coef + length * step
            if -slope @ move <= 1e-11:
                return Refit(coef, reached, True, step)
        return Refit(coef, reached, False, step)
