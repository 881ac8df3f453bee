"""Propensity weights, and what their being estimated does to a variance.

With e a row's score, the treated and the others are weighted by

    all        1 / e    and  1 / (1 − e)
    treated    1        and  e / (1 − e)
    overlap    1 − e    and  e             (Li, Morgan and Zaslavsky, 2018)

times any sampling weight. They are not rescaled by stratum or by arm. So in both arms a stratum has
the share that it has of the patients whom the effect is for, and an overall effect is theirs too.

A row's mass moves an estimate in two ways: directly, by its influence φ, and by moving the score's
coefficients γ and so everyone's weights. Together that is φ_i + (Σ_j φ_j ∂log w_j/∂γ)ᵀ H⁻¹ s_i,
where s and H are the scores and the information of the propensity model. The sum of its squares is
the sandwich variance of both models' stacked equations (Lunceford and Davidian, 2004). The map is
linear and the same for any φ, so it is applied once, to whatever is about to be squared.
Fitting takes up part of each row's residual, so it is then divided by √(1 − leverage), as in HC2.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import expit

from engine.arrays import Bools, Floats, Ints
from engine.data.propensity.score import fit_scores
from engine.data.terms import Term

MOST_LEVERAGE = 0.75  # so that no row's square is more than quadrupled

# By the value of `propensity`, whom the effect is for.
POPULATIONS = {
    "all": "all patients",
    "treated": "the treated",
    "overlap": "patients who could have been in either arm",
}


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """What the propensity models give each row. See `score.Scores` for the last three."""

    score: Floats  # the chance of being treated; NaN in a stratum that has only one arm
    weight: Floats  # with any sampling weight, at a mean of 1
    log_slope: Floats  # of the weight's logarithm, along the score's log odds
    mass: Floats  # in the propensity model: 0 for a patient's later rows
    residual: Floats  # of that model, times the mass
    leverage: Floats  # the share of its own residual that the fits take up
    stratum: Ints  # in which the model was fitted
    copy: Ints  # the imputation, or 0
    basis: Floats
    moves_shared: Floats
    follows_shared: Floats

    def take(self, rows: Bools | Ints) -> "ScoredRows":
        """Those of some of the rows."""
        return ScoredRows(*(getattr(self, part.name)[rows] for part in fields(self)))

    def with_estimation(self, rows: Ints, influence: Floats) -> Floats:
        """The influence (rows, c) on c estimates, with what acts through the estimated weights.

        `rows` must hold all of each stratum that they touch. The totals in each stratum and
        imputation stay as they are.
        """
        moved = influence * self.log_slope[rows, None]
        total = influence.copy()
        stratum = self.stratum[rows]
        for members in _split(self.copy[rows] * (stratum.max(initial=0) + 1) + stratum):
            own = rows[members]
            basis = self.basis[own]
            added = self.residual[own, None] * (basis @ (basis.T @ moved[members]))
            restored = (influence[members] + added) / np.sqrt(1 - self.leverage[own, None])
            total[members] += _less_mean(restored - influence[members], self.mass[own])

        # One stratum's rows do not hold the shared slopes' variance, and so get no credit for it.
        if self.moves_shared.shape[1] and len(rows) and np.ptp(stratum):
            for members in _split(self.copy[rows]):
                own = rows[members]
                added = self.moves_shared[own] @ (self.follows_shared[own].T @ moved[members])
                total[members] += _less_mean(added, self.mass[own])
        return total


@dataclass(frozen=True, eq=False)
class Propensity:
    """The adjusters of a weighted study, and the models that make weights of them.

    Attributes:
        target: Whom the effect is for: a key of `POPULATIONS`.
        terms: The adjusters' terms, with the bends of any curves.
        z: Their values (rows, terms), in the data's units.
        treated: The rows that are not at the focus's reference level.
        sampling: The rows' sampling weights, if they have any.
        follows_patients: Whether each cluster is one patient, whose rows follow each other in time.
        scored: The fitted models' values by row. None until `fitted`.
        borrowed: By stratum, whether its model needed a prior, in any imputation.
    """

    target: str
    terms: tuple[Term, ...]
    z: Floats
    treated: Bools
    sampling: Floats | None
    follows_patients: bool = False
    scored: ScoredRows | None = None
    borrowed: Bools | None = None

    @property
    def adjusters(self) -> list[str]:
        """The names of the columns that make the weights."""
        return list(dict.fromkeys(term.covariate for term in self.terms))

    @property
    def curves(self) -> list[str]:
        """The adjusters that have a spline."""
        return list(dict.fromkeys(term.covariate for term in self.terms if term.bend))

    @property
    def population(self) -> str:
        """Whom the effect is for, such as "all patients"."""
        return POPULATIONS[self.target]

    def take(self, rows: Bools | Ints) -> "Propensity":
        """Some of the rows, with the scores that they have."""
        return replace(
            self,
            z=self.z[rows],
            treated=self.treated[rows],
            sampling=None if self.sampling is None else self.sampling[rows],
            scored=self.scored and self.scored.take(rows),
        )

    def fitted(
        self, z: Floats, stratum: Ints, strata: int, copy: Ints, first_row: Ints
    ) -> "Propensity":
        """Fit a model in each stratum and imputation.

        Args:
            z: The predictors (rows, p): the adjusters, and perhaps more.
            stratum: Each row's stratum.
            strata: How many strata there are.
            copy: Each row's imputation, or 0.
            first_row: For each row, its patient's first one. Only those are fitted, since the
                number of a patient's rows depends on the outcome. The others take their weights.
        """
        n, p = z.shape
        is_first = first_row == np.arange(n)
        sampling = np.ones(n) if self.sampling is None else self.sampling
        treated = self.treated.astype(float)
        sd = z[is_first].std(axis=0)
        z = (z - z[is_first].mean(axis=0)) / np.where(np.ptp(z[is_first], axis=0) > 0, sd, np.inf)

        log_odds = np.zeros(n)
        has_model = np.zeros(n, dtype=bool)
        basis = np.zeros((n, p + 1))
        moves_shared = np.zeros((n, p))
        follows_shared = np.zeros((n, p))
        borrowed = np.zeros(strata, dtype=bool)
        width = 0  # of the arrays on the shared slopes, which are large and seldom needed
        for members in _split(copy):
            rows = members[is_first[members]]
            scores = fit_scores(z[rows], treated[rows], sampling[rows], stratum[rows], strata)
            log_odds[rows] = scores.log_odds
            has_model[rows] = scores.has_model
            basis[rows] = scores.basis
            borrowed |= scores.borrowed
            if scores.moves_shared.size:
                width = p
                moves_shared[rows] = scores.moves_shared
                follows_shared[rows] = scores.follows_shared

        has_model = has_model[first_row]
        score = expit(log_odds[first_row])
        weight, log_slope = _weights(self.target, self.treated, score)
        # A stratum with one arm compares nothing, so its weights only have to be harmless.
        weight[~has_model] = weight[has_model].mean() if has_model.any() else 1
        weight *= sampling
        mass = sampling * is_first
        residual = mass * (treated - score) * has_model
        _, arm = np.unique((copy * strata + stratum) * 2 + self.treated, return_inverse=True)
        in_arm = weight / np.bincount(arm, weight * is_first)[arm]
        in_score = -(residual * log_slope * np.square(basis).sum(axis=1))[first_row]
        leverage = 1 - (1 - in_arm) * (1 - in_score.clip(0, 1))
        scored = ScoredRows(
            score=np.where(has_model, score, np.nan),
            weight=weight / weight.mean(),
            log_slope=log_slope * has_model,
            mass=mass,
            residual=residual,
            leverage=leverage.clip(0, MOST_LEVERAGE),
            stratum=stratum,
            copy=copy,
            basis=basis[first_row],
            moves_shared=moves_shared[:, :width].copy(),
            follows_shared=follows_shared[first_row, :width],
        )
        return replace(self, scored=scored, borrowed=borrowed)


def _weights(target: str, treated: Bools, score: Floats) -> tuple[Floats, Floats]:
    """Each row's weight, and the slope of its logarithm along the log odds."""
    of_own_arm = np.where(treated, score, 1 - score)
    log_slope = score - treated
    if target == "all":
        return 1 / of_own_arm, log_slope
    if target == "treated":
        return score / of_own_arm, log_slope + (1 - score)
    return 1 - of_own_arm, log_slope + (1 - 2 * score)


def _split(group: Ints) -> list[Ints]:
    """The places of each group's members."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _less_mean(values: Floats, mass: Floats) -> Floats:
    """The values (rows, c) less each row's share of their total, so that they add up to 0."""
    return values - np.outer(mass / max(mass.sum(), 1e-300), values.sum(axis=0))
