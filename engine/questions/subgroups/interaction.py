"""Each factor's score tests of interaction, with what ties them to those of the other factors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from engine.arrays import Floats, Ints
from engine.data.splines import bends_of
from engine.data.study import Study
from engine.data.terms import Term
from engine.families.linear import Linear
from engine.inference.heterogeneity import FEWEST_SPARE_ROWS
from engine.inference.null_model import NullModel
from engine.inference.whole_covariates import CovariateScores
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.questions.subgroups.factors import Factor


@dataclass(frozen=True, eq=False)
class Interaction:
    p: float
    # (units, cells): each independent unit's share of the scores, scaled to variance 1 in each
    # direction that is tested. Its cross-products with another test's are their correlations.
    influence: Floats
    design_effect: float = 1.0
    p_ratio: float = np.nan  # of the likelihood-ratio test, to check against other programs

    @classmethod
    def none(cls) -> "Interaction":
        return cls(np.nan, np.zeros((0, 0)))


def _influence(null: NullModel, rows: Ints, df: int, units: int) -> Floats:
    design, info, r = null.design, null.information, len(rows)
    found = np.zeros((units, len(design.strata) * r))
    taken = info.regression[:, :, rows].reshape(len(info.rows), -1)
    for k, scores in enumerate(null.scores):
        own = -(scores[:, info.rows] * info.covers[:, k]) @ taken
        own[:, k * r : (k + 1) * r] += scores[:, rows]
        members = design.unit_rows[k]
        if design.study.cluster is None and not design.study.imputations:
            found[design.study.units[members]] = own
        else:
            own *= np.sqrt(design.study.response.share[members, None])
            np.add.at(found, design.study.units[members], own)
    values, vectors = np.linalg.eigh(found.T @ found)
    kept = (np.arange(len(values)) >= len(values) - df) & (values > 1e-10 * values[-1])
    return found @ (vectors[:, kept] / np.sqrt(values[kept]) @ vectors[:, kept].T)


def _tested(null: NullModel, rows: Ints, units: int) -> Interaction:
    if null.spare < FEWEST_SPARE_ROWS or null.result.loss <= 1e-9 * null.design.null_loss:
        return Interaction.none()
    whole = CovariateScores(null, rows)
    _, df, p = whole.chi2()
    if not df:
        return Interaction.none()
    # What clusters, weights and imputation do to the variance of these scores.
    more = np.trace(whole.model) / np.trace(null.information.variance.block(rows))
    return Interaction(p, _influence(null, rows, df, units), more * whole.noise / null.dispersion)


def _informative(study: Study) -> Ints:
    strata = range(len(study.strata))
    responses = (study.response.take(study.stratum == k) for k in strata)
    return np.flatnonzero(
        [len(r.y) > 0 and not study.family.why_uninformative(r) for r in responses]
    )


def as_differences_in_risk(study: Study) -> Study:
    """A linear model of the risk. Each stratum is scaled by its own noise, which its risk sets."""
    study = study.take(np.isin(study.stratum, _informative(study)))
    y, stratum, mass = study.response.y, study.stratum, study.response.mass
    risk = ((np.bincount(stratum, mass * y) + 1) / (np.bincount(stratum, mass) + 2))[stratum]
    noise = np.sqrt(risk * (1 - risk))
    response = replace(study.response, y=y / noise, levels=())
    return replace(study, family=Linear(), x=study.x / noise[:, None], response=response)


def by_level(study: Study, units: int, with_ratio: bool = False) -> Interaction:
    """The usual test of the focus, for a study whose strata are a factor's levels."""
    if len(_informative(study)) < 2:
        return Interaction.none()
    design = Design(study, Settings())
    null = NullModel.adjusted(NullModel(design), design.rows_of(tuple(study.adjusters), ""))
    focus = design.rows_of((study.covariates[0],), "")
    found = _tested(null, np.flatnonzero(focus), units)
    plain = study.cluster is None and not (study.robust or study.imputations)
    if np.isnan(found.p) or not (plain and with_ratio):
        return found
    free = NullModel(design, null.freed | focus, null.adjustment, null.result.coef)
    before, after = (study.family.deviance(model.result.loss, design.n) for model in (null, free))
    return replace(found, p_ratio=chdtrc(free.parameters - null.parameters, max(before - after, 0)))


def by_number(study: Study, factor: Factor, units: int, of_risks: bool = False) -> Interaction:
    """Whether the effect changes in a straight line with a number. The number's own effect is a
    spline and the adjusters' may change with it, so that neither passes for that."""
    if factor.number is None:
        return Interaction.none()
    known = factor.codes >= 0
    number, study = factor.number[known], study.take(known)
    if not known.any() or np.ptp(number) == 0 or study.family.why_uninformative(study.response):
        return Interaction.none()
    centred = (number - number.mean()) / number.std()
    shape = np.column_stack([centred, *(bend(number) for bend in bends_of(number))])
    x = np.hstack([study.x, shape, (study.x - study.x.mean(axis=0)) * centred[:, None]])
    added = [Term(f"{j}", "", shared=True) for j in range(len(study.columns), x.shape[1])]
    study = replace(study, x=x, columns=(*study.columns, *added))
    if of_risks:
        study = replace(study, family=Linear(), response=replace(study.response, levels=()))
    design = Design(study, Settings())
    products = len(added) - shape.shape[1]
    rows = design.loss.shape[1] - products + np.array(study.terms_of(study.covariates[0]))
    left_out = np.isin(range(design.loss.shape[1]), rows)
    return _tested(NullModel(design, left_out=left_out), rows, units)
