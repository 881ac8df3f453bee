"""The figures of simulations and of the lessons, and the truth behind simulated data."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.plots import (
    BarSeries,
    EffectPanels,
    MatrixPicture,
    MeanCurve,
    MethodPanel,
    SimulationCurves,
    SimulationPanel,
    SuccessBars,
)
from engine.methods.estimates import Estimates
from engine.methods.fitted_model import FittedModel
from engine.prose import counted
from engine.questions.strata.delta import JointEstimates
from engine.simulation.metrics import medians

FACTOR_TITLES = {
    "visits": "rows for each patient",
    "bend": "strength of the curve",
    "span": "true range of the effect over age, in SDs",
    "snr": "signal-to-noise ratio",
    "sp_glob": "share with a common effect",
    "sp_spec": "share of deviations",
    "differences": "deviating effects",
    "overlap": "share of effects in common",
    "c": "sample size, rescaled",
    "heterogeneity": "share of effects that deviate",
    "strata": "number of strata",
}
Z_95 = 1.96


def means_figure(
    means: pd.DataFrame, factors: Sequence[str], metric: str, as_percent: bool = False
) -> Figure:
    """Each method's mean result along the last factor, in a panel for each setting of the others.

    `means` has the columns method, mean and sem, and one for each factor. `metric` says in words
    what the means are of.
    """
    *others, along = factors
    panels = []
    if others:
        for values, rows in means.groupby(others, sort=False):
            settings = tuple(
                f"{FACTOR_TITLES[factor]}: {value:g}"
                for factor, value in zip(others, values, strict=True)
            )
            panels.append(SimulationPanel(settings, _mean_curves(rows, along)))
    else:
        panels.append(SimulationPanel((), _mean_curves(means, along)))
    plot = SimulationCurves(
        panels=tuple(panels),
        methods=tuple(map(str, means["method"].unique())),
        factor=FACTOR_TITLES[along],
        values=np.asarray(means[along].unique()),
        metric=metric,
        as_percent=as_percent,
    )
    return Figure(metric, plot)


def _mean_curves(means: pd.DataFrame, along: str) -> tuple[MeanCurve, ...]:
    return tuple(
        MeanCurve(
            method=str(method),
            values=rows[along].to_numpy(),
            means=rows["mean"].to_numpy(),
            margins=Z_95 * rows["sem"].fillna(0).to_numpy(),
        )
        for method, rows in means.groupby("method", sort=False)
    )


def true_estimates(study: Study, truth: pd.DataFrame) -> JointEstimates | None:
    """The effects behind simulated data, in the form that a map of Δ̂ is made from.

    Returns None if the study no longer has the terms and strata that were simulated.
    """
    informative = study.by_cell(np.ones((len(study.terms), len(study.strata)), dtype=bool))
    if set(truth.index) != set(informative.index) or set(truth.columns) != set(study.strata):
        return None
    coef = truth.loc[informative.index, informative.columns]
    common = pd.Series(medians(coef.to_numpy()), coef.index)
    return JointEstimates(study, Estimates(coef, common, None, informative, np.zeros(0)), "true")


def estimates_figure(
    truth: Floats, fits: Mapping[str, FittedModel], limits: tuple[float, float]
) -> Figure:
    """The first covariate's true and estimated effect in each stratum, in a panel for each fit."""
    panels = tuple(_method_panel(method, fit) for method, fit in fits.items())
    return Figure("True and estimated effects", EffectPanels(truth, panels, limits))


def _method_panel(method: str, fit: FittedModel) -> MethodPanel:
    effects = fit.coef.to_numpy()[0]
    differences = int(fit.selected.sum(axis=None))
    parameters = len(np.unique(effects[effects != 0]))
    return MethodPanel(
        method=method,
        summary=f"{counted(differences, 'difference')}, {counted(parameters, 'parameter')}",
        common=fit.common.iloc[0],
        effects=effects,
        selected=fit.selected.to_numpy()[0],
    )


def kidney_stones_figure(table: pd.DataFrame) -> Figure:
    """Each surgery's share of successes, for each size of stone and for all.

    `table` is what `lessons.kidney_stones` returns.
    """
    table = pd.concat([table, table.assign(stone="all")])
    table = table.assign(successes=table["patients"].where(table["success"] == "yes", 0))
    series = []
    for surgery, rows in table.groupby("surgery"):
        sums = rows.groupby("stone", sort=False)[["successes", "patients"]].sum()
        series.append(
            BarSeries(
                name=f"{surgery} surgery".capitalize(),
                groups=tuple(f"{stone} stones".capitalize() for stone in sums.index),
                successes=tuple(sums["successes"]),
                patients=tuple(sums["patients"]),
            )
        )
    keyhole, open_surgery = series
    title = "Operations that succeeded"
    return Figure(title, SuccessBars((keyhole, open_surgery), title))


def expanded_matrix_figure(matrix: Floats, strata: int) -> Figure:
    """The design matrix on which M1 is one lasso, as `lessons.expanded_matrix` returns it."""
    rows = len(matrix) // strata  # in each stratum
    p = matrix.shape[1] // (strata + 1)
    names = [f"stratum {k + 1}" for k in range(strata)]
    plot = MatrixPicture(
        matrix=matrix,
        row_labels=tuple(f"{name}, row {i + 1}" for name in names for i in range(rows)),
        column_labels=tuple((part, f"x{j + 1}") for part in ["common", *names] for j in range(p)),
        common_columns=p,
    )
    return Figure("The expanded design matrix", plot)
