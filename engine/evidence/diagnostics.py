"""Reasons to doubt a model, each naming its column or stratum."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from engine.data.study import NO_STRATUM, Study
from engine.errors import Caveat, joined, listing
from engine.evidence.heterogeneity import ALPHA, holm
from engine.evidence.intervals import OwnEstimates
from engine.evidence.null_model import EVENTS_PER_PARAMETER, NullModel
from engine.evidence.scores import risk_set_means
from engine.methods.cautions import name_cells
from engine.solver.jit import Floats

INFLATION = 10
OVERDISPERSION = 1.5
HEAVY_LOSS = 0.2


def diagnose(null: NullModel, own: OwnEstimates, curved: list[str], asked: list[str]) -> list[str]:
    """`asked` are the covariates that were tested."""
    study = null.design.study
    found = [
        _curved(curved),
        _heavy_loss(study),
        _separation(study, own),
        _no_estimate_alone(null, own),
        _few_events(study),
        _collinearity(null),
        _overdispersion(null),
        _non_proportional_hazards(null, asked),
    ]
    return [text for text in found if text]


def _curved(names: list[str]) -> str | None:
    if not names:
        return None
    return Caveat(
        f"The effect of {listing(names)} is fitted as a straight line but bends, and strata cover "
        "different stretches of it. Cut it into bands, or set its type to category if it is a "
        "code, and see whether the difference stays.",
        f"Doubt the difference for {joined(names)}: it is no longer confirmed when all strata "
        "share one curve instead of a straight line.",
    )


def _heavy_loss(study: Study) -> str | None:
    counts = study.counts
    share = (counts["lost"] / counts["rows"]).drop(NO_STRATUM, errors="ignore")
    heavy = share[share > HEAVY_LOSS].sort_values(ascending=False)
    overall = counts["lost"].sum() / counts["rows"].sum()
    if heavy.empty and overall <= HEAVY_LOSS:
        return None
    parts = [f"{value:.0%} of “{label}”" for label, value in heavy.iloc[:4].items()]
    parts += [f"over {HEAVY_LOSS:.0%} of {len(heavy) - 4} more strata"] * (len(heavy) > 4)
    return Caveat(
        f"Missing values remove {joined(parts or [f'{overall:.0%} of the rows'])}. If the rows "
        "lost are unlike the rest, that alone can make or hide a difference. Try the model "
        "without the columns that are most often missing.",
        "Missing values remove many rows"
        + (f" of {listing(heavy.index, 3)}" if 0 < len(heavy) < len(share) else "")
        + ", which can make or hide a difference.",
    )


def _separation(study: Study, own: OwnEstimates) -> str | None:
    if not own.separated.any():
        return None
    return (
        f"Taken alone, a stratum's outcomes are perfectly predicted (separation) by "
        f"{name_cells(study, own.separated)}. Estimates and intervals in those strata use Firth's "
        "correction, and are rough."
    )


def _no_estimate_alone(null: NullModel, own: OwnEstimates) -> str | None:
    design = null.design
    lacking = np.zeros(own.separated.shape, dtype=bool)
    lacking[:, design.strata] = design.informative.T
    lacking &= np.isnan(own.effects.estimate)
    if not lacking.any():
        return None
    return (
        f"A stratum alone cannot estimate {name_cells(design.study, lacking)}: it has too few "
        "rows, lacks the reference level, or the term duplicates others there."
    )


def _few_events(study: Study) -> str | None:
    unit, size = "rows" if study.family.gaussian else "events", study.effective_sizes()
    terms, events = len(study.columns), study.family.events(study.response)
    if events is not None and size.sum() < events.sum():
        unit = "cases of the rarer outcome"
    if size.sum() < EVENTS_PER_PARAMETER * terms:
        return (
            f"“{study.roles.outcome}” has {size.sum():,.0f} {unit} for {terms:,} terms, under "
            f"{EVENTS_PER_PARAMETER} each. Even the common effects are unsteady: "
            "use fewer covariates."
        )
    few = [
        label
        for label, n in zip(study.strata, size, strict=True)
        if 0 < n < EVENTS_PER_PARAMETER * terms
    ]
    if not few:
        return None
    return (
        f"There are under {EVENTS_PER_PARAMETER} {unit} per term in {listing(few, 4)}. Estimates "
        "from there alone are unsteady, and only a large difference could be confirmed."
    )


def _collinearity(null: NullModel) -> str | None:
    """Each covariate's generalised variance inflation, per coefficient (Fox and Monette)."""
    design, info = null.design, null.information
    study, first = design.study, design.intercepts
    weights = info.hessian[:, first:, first:]
    if first:
        against = info.hessian[:, :first, first:]
        solved = np.linalg.pinv(info.hessian[:, :first, :first], hermitian=True) @ against
        weights = weights - against.swapaxes(1, 2) @ solved
    pooled, inflated = weights.sum(axis=0), []
    for name in study.covariates:
        places = np.flatnonzero(design.rows_of((name,), "")[info.rows])
        rows, block = info.rows[places] - first, np.ix_(places, places)
        if len(rows):
            product = np.linalg.slogdet(info.covariance[block] @ pooled[np.ix_(rows, rows)])[1]
            if info.confounded[places].any() or product / len(rows) > np.log(INFLATION):
                inflated.append(name)
    if not inflated:
        return None
    return (
        f"{listing(inflated)} can be told almost exactly from other covariates (collinearity), so "
        "an effect or a difference may be put down to the wrong one. Leave one of them out."
    )


def _overdispersion(null: NullModel) -> str | None:
    study = null.design.study
    if not study.family.counts or null.dispersion <= OVERDISPERSION:
        return None
    return (
        f"“{study.roles.outcome}” varies {null.dispersion:.1f} times as much as a Poisson count "
        "(overdispersion). The tests and intervals allow for that. BIC does not, so expect "
        "selected differences that are noise."
    )


def proportional_hazards_p(null: NullModel) -> Floats:
    """Grambsch and Therneau's test of each term for a trend with the rank of time."""
    design, info, loss = null.design, null.information, null.design.loss
    residuals, times = [], []
    for k, coef in enumerate(null.result.coef):
        x, _, _, mean = risk_set_means(loss, k, coef)
        span = slice(*loss.bounds[k : k + 2])
        event = loss.y[0, span] == 1
        residuals.append((x - mean)[event][:, info.rows])
        times.append(pd.Series(-loss.ends[span][event]).rank().to_numpy() / (event.sum() + 1) - 0.5)
    trend, p = np.concatenate(times), np.full(len(design.study.terms), np.nan)
    slope = info.covariance @ (trend @ np.vstack(residuals))
    variance = np.diag(info.covariance) * (trend @ trend) / len(trend)
    p[info.rows[variance > 0]] = chdtrc(1, slope[variance > 0] ** 2 / variance[variance > 0])
    return p


def _non_proportional_hazards(null: NullModel, asked: list[str]) -> str | None:
    study = null.design.study
    if not study.family.risk_sets:
        return None
    drifting = [study.terms[j] for j in np.flatnonzero(holm(proportional_hazards_p(null)) < ALPHA)]
    if not drifting:
        return None
    note = (
        f"The hazard ratio of {listing(term.name for term in drifting)} changes during follow-up "
        "(non-proportional hazards). Strata that were followed for different lengths may differ "
        "for that reason alone."
    )
    tested = dict.fromkeys(term.covariate for term in drifting if term.covariate in asked)
    brief = (
        f"The hazard ratio of {listing(tested, 3)} changes during follow-up, so it is an average "
        "over time, and unequal follow-up alone can make it differ."
    )
    return Caveat(note, brief) if tested else note
