"""`assess`: whether to believe the differences."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from engine.data.families import FAMILIES
from engine.data.study import Study
from engine.errors import InputError, require_kind
from engine.evidence.curvature import explained_by_a_curve
from engine.evidence.diagnostics import diagnose
from engine.evidence.heterogeneity import (
    ALPHA,
    NullModel,
    covariate_tests,
    distinct_tests,
    global_p,
    holm,
    step_down,
)
from engine.evidence.intervals import Intervals, OwnEstimates, Z, own_estimates
from engine.methods.design import Design
from engine.methods.result import Fit
from engine.methods.settings import Settings
from engine.methods.workers import Progress, Workers
from engine.solver.jit import Bools, Floats

FEWEST_SPARE_ROWS = 10
NO_NOISE = (
    "The common effects alone fit the outcome all but perfectly, so no noise is left to test a "
    "difference against. Use more rows or fewer covariates, and none that restates the outcome."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What `assess` returns. A p-value is NaN where there was nothing to test."""

    p_global: float
    covariates: pd.DataFrame = field(repr=False)  # by covariate: chi2, df, p, p_adjusted, confirmed
    warnings: list[str] = field(repr=False)
    study: Study = field(repr=False)  # as tested: logistic, if the fit's family has no likelihood
    own: OwnEstimates = field(repr=False)
    pooled: Intervals = field(repr=False)  # (p,), from the model with common effects
    # These are (p, K).
    p_adjusted: Floats = field(repr=False)
    detectable: Floats = field(repr=False)
    selected: Bools = field(repr=False)
    curved: list[str] = field(repr=False)  # confirmed covariates that one shared curve explains

    @property
    def confirmed(self) -> Bools:
        return self.p_adjusted < ALPHA

    @property
    def cells(self) -> pd.DataFrame:
        """One row per term and stratum. Estimates are each stratum's own, in the data's units."""
        estimate, low, high = self.own.effects
        columns = {
            "estimate": estimate,
            "ci_low": low,
            "ci_high": high,
            "selected": self.selected,
            "p_adjusted": self.p_adjusted,
            "confirmed": self.confirmed,
        }
        cells = self.study.by_cell(estimate).stack().index
        return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, cells).reset_index()


def assess(fit: Fit, *, progress: Progress | None = None) -> Evidence:
    """Test for differences overall, by covariate and by cell, and estimate each stratum alone.

    The tests use the fit's data but not its selection, and each holds a 5% level over all of its
    comparisons. Covariates that the fit holds common are not tested.
    """
    require_kind("fit", fit, Fit, "what fit returns")
    workers = Workers(fit.settings.n_jobs, progress)
    return assess_study(fit.study, fit.selected.to_numpy(), fit.settings.held_common, workers)


def evidence_for(fit: Fit, given: Evidence | None) -> Evidence:
    """The evidence that a caller passed along with a fit, or else the fit's own."""
    require_kind("evidence", given, Evidence | None, "what assess returns")
    if given is None:
        return assess(fit)
    ours, theirs = ((s.terms, s.strata, s.n, s.roles.outcome) for s in (fit.study, given.study))
    if ours != theirs:
        raise InputError("The evidence is that of another study. Call assess on this fit.")
    return given


def assess_study(
    study: Study, selected: Bools, held_common: tuple[str, ...], workers: Workers
) -> Evidence:
    notes = []
    if not study.family.has_likelihood:
        study = replace(study, family=FAMILIES["logistic"])
        notes.append("A classifier has no tests, so these come from the logistic model.")
    design = Design(study, Settings())
    null = NullModel(design, np.zeros(design.loss.shape, dtype=bool))
    tested = np.pad(design.informative, ((0, 0), (design.intercepts, 0)))
    tested[:, design.rows_of(held_common, "held_common")] = False
    names = [name for name in study.covariates if name not in held_common]
    if (
        design.n - null.parameters < FEWEST_SPARE_ROWS
        or null.result.loss <= 1e-9 * design.null_loss
    ):
        tested[:], names = False, []
        notes.append(NO_NOISE)

    # Of two strata, name the one that the fit selected, or else the smaller.
    chosen = np.pad(selected[:, design.strata].T, ((0, 0), (design.intercepts, 0)))
    prefer = chosen - design.sizes[:, None] / (design.n + 1)
    cells = step_down(null, tested, prefer, workers.stage("Testing each difference", 0, 0.3))
    chi2, df, p = covariate_tests(null, names)
    overall = global_p(cells.p_adjusted, holm(p))
    # Behind the global test, covariates add next to nothing to the cells' chance of a false claim.
    columns = {"chi2": chi2, "df": df, "p": p, "p_adjusted": np.maximum(holm(p), overall)}
    table = pd.DataFrame(columns, names).reindex(pd.Index(study.covariates, name="covariate"))
    table["confirmed"] = table["p_adjusted"] < ALPHA
    found = np.nonzero(cells.p_adjusted[:, design.intercepts :] < ALPHA)[1]
    differing = [study.terms[j].covariate for j in found]
    differing += list(table.index[table["confirmed"]])
    curved = explained_by_a_curve(design, differing, distinct_tests(tested))
    own = own_estimates(study, workers.stage("Estimating each stratum alone", 0.3, 1))
    estimate, error = null.common_effects()

    def by_cell(values: Floats) -> Floats:
        filled = np.full(selected.shape, np.nan)
        filled[:, design.strata] = values.T
        return filled

    return Evidence(
        overall,
        table,
        notes + diagnose(null, own, curved),
        study,
        own,
        Intervals.around(design.slopes(estimate), Z * design.slopes(error)),
        by_cell(cells.p_adjusted[:, design.intercepts :]),
        by_cell(design.slopes(cells.detectable)),
        selected,
        curved,
    )
