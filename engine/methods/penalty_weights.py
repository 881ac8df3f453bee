"""From a method and its options to the weights of each row's penalty.

Every option is a change of weights, so the solver knows of none. A weight of 0 frees a part of the
penalty, and an infinite `gap` ties a stratum to the common effect at every λ. `catalog` has the
formula in which `common`, `size` and `gap` stand.
"""

import numpy as np

from engine.arrays import Floats
from engine.columns.levels import find_level
from engine.errors import InputError
from engine.methods.catalog import METHODS
from engine.methods.design import Design
from engine.notes import Listing, Phrase, Stratum
from engine.solver.penalties.penalty import CLIQUE, GROUP_EUCLIDEAN, STAR, Penalty

SMALLEST_INITIAL = 1e-10  # as a share of the largest, so that no adaptive weight is infinite


def reference_stratum(design: Design) -> int:
    """The place of the interaction lasso's reference among the fitted strata.

    It is the one that the user named, or else the largest.
    """
    wanted = design.settings.reference
    if wanted is None:
        return int(design.sizes.argmax())
    strata = design.study.strata
    try:
        k = find_level(wanted, strata, "the strata")
    except InputError:
        # The same message in parts, since the report of a comparison may have to relabel it.
        text = Phrase(
            "“{wanted}” is not among the strata. Choose one of {strata}.",
            wanted=Stratum(wanted),
            strata=Listing(map(Stratum, strata), most=12),
        )
        raise InputError(text) from None
    if k not in design.strata:
        text = Phrase(
            "The stratum “{wanted}” says nothing about effects, so it cannot be the reference. "
            "Choose one in which the outcome varies.",
            wanted=Stratum(wanted),
        )
        raise InputError(text)
    return int(np.searchsorted(design.strata, k))


def build_penalty(design: Design, initial: Floats | None = None) -> Penalty:
    """The penalty of the design's method. With `initial` estimates (K, q), it is adaptive."""
    settings = design.settings
    method = METHODS[settings.method]
    strata, q = design.loss.shape
    adaptive = initial is not None

    by_row = np.ones(q)
    if not settings.standardize and not adaptive:  # adaptive weights cancel the units
        by_row[design.intercepts :] /= design.by_term(design.scale)
    by_cell = np.outer(by_row, design.weights)
    # Only a star has a difference for each stratum, which can take that stratum's weight.
    gap_weights = by_cell if method.kind == STAR else np.outer(by_row, np.ones(strata))
    is_euclidean = "q" in method.takes and settings.q == 2
    weighted_strata = strata if adaptive and method.kind == CLIQUE else 0
    penalty = Penalty(
        kind=np.full(q, GROUP_EUCLIDEAN if is_euclidean else method.kind, dtype=np.int64),
        common=method.common * by_row,
        size=method.size * by_cell,
        gap=method.gap * gap_weights,
        pair=np.ones((q, weighted_strata, weighted_strata)),
    )

    if "reference" in method.takes:
        penalty.gap[:, reference_stratum(design)] = np.inf
    if method.kind == STAR and method.gap:  # imputed values alone must not set a stratum apart
        penalty.gap[design.unrecorded.T] = np.inf
    if initial is not None:
        _make_adaptive(design, penalty, initial)

    _spare_common_effects(design, penalty, star_gap=by_cell)
    if settings.intercept == "shrunk" and not method.gap:
        penalty.gap[: design.intercepts] = design.weights
    held = design.held_rows
    penalty.kind[held] = STAR
    penalty.gap[held] = np.inf
    penalty.kind[: design.free] = STAR
    penalty.gap[: design.free] = 0
    return penalty


def _spare_common_effects(design: Design, penalty: Penalty, star_gap: Floats) -> None:
    """Let forced rows, and intercepts that are not "penalized", pay only for their differences.

    The group penalties do not tell a difference from a size, so there such rows get M1's.
    """
    spared = design.forced_rows
    spared[: design.intercepts] = design.settings.intercept != "penalized"
    penalty.common[spared] = 0
    penalty.size[spared] = 0
    to_star = spared & ~np.isin(penalty.kind, (STAR, CLIQUE))
    penalty.kind[to_star] = STAR
    penalty.gap[to_star] = star_gap[to_star]


def _make_adaptive(design: Design, penalty: Penalty, initial: Floats) -> None:
    """Divide each weight by the initial size of what it penalises.

    This is Zou's adaptive lasso, as Ollier and Viallon apply it with the exponent ρ = 1. The
    initial common effect is that of the first stratum whose estimate is a median.
    """
    floor = SMALLEST_INITIAL * (np.abs(initial[:, design.intercepts :]).max() or 1)
    for j, informative in enumerate(design.informative.T, design.intercepts):
        count = informative.sum()
        if not count:
            continue
        estimates = initial[:, j]
        medians = np.sort(estimates[informative])[[(count - 1) // 2, count // 2]]
        centre = np.flatnonzero(informative & np.isin(estimates, medians))[0]
        sizes = np.maximum(np.abs(estimates), floor)
        distances = np.maximum(np.abs(estimates[:, None] - estimates), floor)

        penalty.common[j] /= sizes[centre]
        # A cell without information has no initial estimate, so it follows the median stratum.
        penalty.size[j] = np.where(informative, penalty.size[j] / sizes, 0)
        if penalty.kind[j] == CLIQUE:
            follows = np.outer(~informative, np.arange(len(informative)) == centre)
            between_informative = np.outer(informative, informative) / distances
            penalty.pair[j] = between_informative + (follows | follows.T) / sizes[centre]
        else:
            penalty.gap[j] = np.where(informative, penalty.gap[j] / distances[centre], np.inf)
            penalty.gap[j, centre] = np.inf
