"""`assess`: whether to believe the differences."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.errors import InputError, require_kind
from engine.inference.complete_cases import CompleteCases, complete_cases
from engine.inference.contrasts import Contrasts, contrasts
from engine.inference.diagnostics import diagnose
from engine.inference.explanations import Explanation, scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import OwnEstimates, own_estimates
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import OverallEstimates, overall_estimates
from engine.methods.design import Design
from engine.methods.fitted_model import FittedModel
from engine.methods.random_effects import Shrinkage, shrink
from engine.methods.settings import Settings
from engine.methods.workers import Progress, Workers, watched
from engine.notes import Note, texts

WORTH_THREADS = 10_000  # numbers in a stratum; with fewer, threads only queue for the interpreter
NO_NOISE = (
    "The rows are too few, or the covariates fit them all but perfectly, so no noise is left to "
    "test a difference against. "
    "Use more rows or fewer covariates, and none that restates the outcome."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What `assess` returns. A p-value is NaN where there was nothing to test."""

    p_global: float
    covariates: pd.DataFrame = field(repr=False)  # chi2, df, p, p_adjusted, confirmed, p_trend
    cautions: list[Note] = field(repr=False)
    study: Study = field(repr=False)  # as tested: logistic, if the fit's family has no likelihood
    own: OwnEstimates = field(repr=False)
    pooled: OverallEstimates = field(repr=False)
    contrasts: Contrasts = field(repr=False)
    shrinkage: Shrinkage = field(repr=False)
    explanations: list[Explanation] = field(repr=False)
    asked: list[str] = field(repr=False)  # the covariates in which a difference was looked for
    # These are (p, K).
    p_adjusted: Floats = field(repr=False)
    informative: Bools = field(repr=False)
    selected: Bools = field(repr=False)
    complete_cases: CompleteCases | None = field(default=None, repr=False)  # if gaps were imputed

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the answer, in the table's own words."""
        return texts(self.cautions)

    @property
    def confirmed(self) -> Bools:
        return self.p_adjusted < ALPHA

    @property
    def overall(self) -> pd.DataFrame:
        """By term: one unpenalised effect for all strata, with its 95% interval, and τ: the SD of
        the strata's true effects."""
        columns = dict(zip(("estimate", "ci_low", "ci_high"), self.pooled.effects, strict=True))
        columns["tau"] = self.shrinkage.tau
        return pd.DataFrame(columns, pd.Index([t.name for t in self.study.terms], name="term"))

    @property
    def cells(self) -> pd.DataFrame:
        """One row per term and stratum, in the data's units: the stratum's own estimate, its
        test, its contrast with the strata that it was tested against, and its shrunk estimate."""
        estimate, low, high = self.own.effects
        columns = {
            "estimate": estimate,
            "ci_low": low,
            "ci_high": high,
            "selected": self.selected,
            "p_adjusted": self.p_adjusted,
            "confirmed": self.confirmed,
            "contrast": self.contrasts.effects.estimate,
            "contrast_low": self.contrasts.effects.low,
            "contrast_high": self.contrasts.effects.high,
            "shrunk": self.shrinkage.shrunk,
        }
        cells = self.study.by_cell(estimate).stack().index
        return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, cells).reset_index()


def assess(fit: FittedModel, *, progress: Progress | None = None) -> Evidence:
    """Test for differences overall, by covariate and by cell, and estimate each stratum alone.

    The tests use the fit's data but not its selection, and each holds a 5% level over all of its
    comparisons. Adjusters of a focus, and covariates that the fit holds common, are not tested.
    """
    require_kind("fit", fit, FittedModel, "what fit returns")
    selected, earlier = fit.selected.to_numpy(), fit.tuning.solved.design if fit.tuning else None
    work = partial(assess_study, fit.study, selected, fit.settings.held_common, earlier=earlier)
    return watched(work, fit.settings.n_jobs, progress)


def evidence_for(fit: FittedModel, given: Evidence | None) -> Evidence:
    """The evidence that a caller passed along with a fit, or else the fit's own."""
    require_kind("evidence", given, Evidence | None, "what assess returns")
    if given is None:
        return assess(fit)
    ours, theirs = (
        (
            s.terms,
            s.strata,
            s.n,
            s.roles.columns,
            s.focus,
            s.cluster_column,
            s.ordered,
            s.imputations,
        )
        for s in (fit.study, given.study)
    )
    if ours != theirs:
        raise InputError("The evidence is that of another study. Call assess on this fit.")
    return given


def assess_study(
    study: Study, selected: Bools, held_common: tuple[str, ...], workers: Workers,
    earlier: Design | None = None,
) -> Evidence:  # fmt: skip
    notes = []
    if study.x.size < WORTH_THREADS * len(study.strata):
        workers = replace(workers, n_jobs=1)
    stand_in = study.family.stand_in
    if stand_in is not None:
        study = replace(study, family=stand_in.family)
        notes.append(Note(stand_in.note))
    alone = replace(workers, text="Estimating each stratum alone", start=0.3, end=0.6)
    with alone.meanwhile(partial(own_estimates, study)) as own_result:
        testing = workers.stage("Testing each difference", 0, 0.2)
        common = NullModel(
            design := Design(study, Settings(n_jobs=workers.n_jobs), earlier=earlier)
        )
        tests = HeterogeneityTests(common, held_common, testing)
        tests, explained = scrutinised(tests, workers.stage("Seeking other explanations", 0.2, 0.3))
        overall, own = overall_estimates(common), own_result()
    if tests.noiseless:
        notes.append(Note(NO_NOISE))
    against_rest = contrasts(tests, own.effects, workers.stage("Comparing the strata", 0.6, 0.95))
    return Evidence(
        tests.p_global,
        tests.covariates,
        notes + diagnose(common, own, explained, tests.asked),
        study,
        own,
        overall,
        against_rest,
        shrink(own.effects.estimate, own.effects.high - own.effects.estimate),
        explained,
        tests.asked,
        tests.null.design.by_cell(tests.p_cells, np.nan)[: len(study.terms)],
        design.by_cell(np.pad(design.informative, ((0, 0), (design.intercepts, 0))), False),
        selected,
        complete_cases(study, held_common, workers.stage("Checking the complete cases", 0.95, 1)),
    )
