"""The empirical Bayes method."""

from functools import partial

import numpy as np

from engine.arrays import Floats, Ints
from engine.methods.design import Design
from engine.methods.estimates import Refitted, labelled
from engine.methods.fitted_model import FittedModel
from engine.methods.own_fits import fit_alone
from engine.methods.random_effects import shrink
from engine.methods.workers import Workers
from engine.solver.refit import refit


def fit_empirical_bayes(design: Design, workers: Workers) -> FittedModel:
    """Intercepts, and terms that are held common or cannot be shrunk, are fitted given the rest."""
    study, first, (strata, q) = design.study, design.intercepts, design.loss.shape

    def alone(k: int, signal: Ints) -> tuple[Floats, ...]:
        found = fit_alone(study, k)
        return found.effects()[:2] if found else (np.full(q - first, np.nan),) * 2

    own = np.array(workers.run([partial(alone, k) for k in design.strata.tolist()]))
    found = shrink(own[:, 0].T, own[:, 1].T)
    given = np.isfinite(found.mean) & ~design.held_rows[first:]
    slopes = np.where(np.isnan(found.shrunk), found.mean[:, None], found.shrunk).T
    start, pattern, ridge = np.zeros((strata, q)), np.ones((strata, q)), np.zeros(q)
    start[:, first:] = np.where(given, slopes * design.by_term(design.scale), 0)
    pattern[:, first:] = ~given
    pattern[:, :first] += np.arange(strata)[:, None]
    ridge[first:] = np.isnan(found.mean) / design.n / strata  # or they could diverge
    labels, df = design.structure(pattern)
    result = refit(design.loss, labels, start, ridge)
    fitted = design.slopes(result.coef)
    fitted = np.where(given, slopes, fitted[np.argmax(~design.inert, axis=0), range(q - first)])
    estimates = labelled(design, fitted, np.where(given, found.mean, fitted[0]), result.coef)
    df, none = df + round(found.df[given].sum()), np.zeros(estimates.coef.shape, dtype=bool)
    whole = Refitted(estimates, result.loss, df, result.converged, none)
    return FittedModel(
        study, design.settings, estimates, whole, design.bic(result.loss, df), whole.converged
    )
