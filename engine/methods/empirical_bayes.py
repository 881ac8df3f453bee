"""The empirical Bayes method: each stratum's own estimate, drawn towards the mean of all.

Each term is shrunk by itself, as in a random-effects meta-analysis (see `random_effects`). That
leaves the intercepts, and any term that is held common or has under two own estimates. They are
then fitted by maximum likelihood with the shrunk effects held fixed, so that the model can predict.
"""

from functools import partial

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.methods.design import Design
from engine.methods.estimates import Refitted, assemble_estimates
from engine.methods.fitted_model import FittedModel
from engine.methods.own_fits import fit_alone
from engine.methods.random_effects import shrink
from engine.methods.workers import Workers
from engine.solver.refit import Refit, refit


def fit_empirical_bayes(design: Design, workers: Workers) -> FittedModel:
    """Fit the method. It selects nothing, so its refit is the same as its estimates."""
    own, margin = _own_estimates(design, workers.stage("Fitting each stratum", 0, 1))
    shrinkage = shrink(own, margin)
    mean = shrinkage.mean
    is_shrunk = np.isfinite(mean) & ~design.held_rows[design.intercepts :]
    # A stratum without an own estimate gets the mean.
    shrunk = np.where(np.isnan(shrinkage.shrunk), mean[:, None], shrinkage.shrunk).T

    rest, df = _fit_the_rest(design, shrunk, is_shrunk, lacks_estimates=np.isnan(mean))
    df += round(shrinkage.df[is_shrunk].sum())
    # A common coefficient is read from a stratum in which it acts, since elsewhere it stays at 0.
    acts_in = np.argmax(~design.inert, axis=0)
    fitted_common = design.slopes(rest.coef)[acts_in, range(len(mean))]
    slopes = np.where(is_shrunk, shrunk, fitted_common)
    common = np.where(is_shrunk, mean, fitted_common)

    estimates = assemble_estimates(design, slopes, common, rest.coef)
    separated = np.zeros(estimates.coef.shape, dtype=bool)
    return FittedModel(
        study=design.study,
        settings=design.settings,
        penalized=estimates,
        refitted=Refitted(estimates, rest.loss, df, rest.converged, separated),
        bic=design.bic(rest.loss, df),
        converged=rest.converged,
    )


def _own_estimates(design: Design, workers: Workers) -> tuple[Floats, Floats]:
    """The strata's own estimates (p, K) and their margins, with NaN where there is none."""

    def estimate_and_margin(k: int, signal: Ints) -> tuple[Floats, Floats]:
        own_fit = fit_alone(design.study, k)
        if own_fit is None:
            missing = np.full(len(design.study.terms), np.nan)
            return missing, missing
        effects = own_fit.effects()
        return effects.estimate, effects.margin

    tasks = [partial(estimate_and_margin, k) for k in design.strata.tolist()]
    by_stratum = np.array(workers.run(tasks))
    return by_stratum[:, 0].T, by_stratum[:, 1].T


def _fit_the_rest(
    design: Design, shrunk: Floats, is_shrunk: Bools, lacks_estimates: Bools
) -> tuple[Refit, int]:
    """Fit the intercepts, and a common effect for each term that is not shrunk.

    Returns the fit, which holds the `shrunk` slopes (K, p) fixed, and its number of parameters.
    """
    strata, q = design.loss.shape
    terms = slice(design.intercepts, None)
    start = np.zeros((strata, q))
    start[:, terms] = np.where(is_shrunk, shrunk * design.by_term(design.scale), 0)

    pattern = np.ones((strata, q))
    pattern[:, terms] = ~is_shrunk  # a zero holds its coefficient where it starts
    pattern[:, : design.intercepts] += np.arange(strata)[:, None]
    labels, df = design.structure(pattern)

    # A term that the strata could not estimate alone may diverge here too, so it gets a ridge.
    ridge = np.zeros(q)
    ridge[terms] = lacks_estimates / design.n / strata
    return refit(design.loss, labels, start, ridge), df
