"""From a method and its options to the weights of each row's penalty."""

import numpy as np

from engine.arrays import Floats
from engine.columns.levels import find_level
from engine.errors import InputError
from engine.methods.catalog import METHODS
from engine.methods.design import Design
from engine.notes import Listing, Phrase, Stratum
from engine.solver.penalties.penalty import CLIQUE, GROUP_EUCLIDEAN, STAR, Penalty


def reference_stratum(design: Design) -> int:
    """The place of the interaction lasso's reference among the fitted strata."""
    wanted = design.settings.reference
    if wanted is None:
        return int(design.sizes.argmax())
    strata = design.study.strata
    try:
        k = find_level(wanted, strata, "the strata")
    except InputError:
        # The same message in parts, since a comparison's report may have to relabel it.
        text = Phrase(
            "“{wanted}” is not among the strata. Choose one of {strata}.",
            wanted=Stratum(wanted),
            strata=Listing(map(Stratum, strata), 12),
        )
        raise InputError(text) from None
    if k not in design.strata:
        raise InputError(
            Phrase(
                "The stratum “{wanted}” says nothing about effects, so it cannot be the reference. "
                "Choose one in which the outcome varies.",
                wanted=Stratum(wanted),
            )
        )
    return int(np.searchsorted(design.strata, k))


def build_penalty(design: Design, initial: Floats | None = None) -> Penalty:
    """The penalty, with adaptive weights if initial estimates (K, q) are given."""
    settings, first, (strata, q) = design.settings, design.intercepts, design.loss.shape
    method = METHODS[settings.method]
    unit = np.ones(q)
    if not settings.standardize and initial is None:  # adaptive weights cancel the units
        unit[first:] /= design.by_term(design.scale)
    by_stratum = np.outer(unit, design.weights)
    euclidean = "q" in method.takes and settings.q == 2
    kind = np.full(q, GROUP_EUCLIDEAN if euclidean else method.kind, dtype=np.int64)
    gap = method.gap * (by_stratum if method.kind == STAR else np.outer(unit, np.ones(strata)))
    edges = strata if initial is not None and method.kind == CLIQUE else 0
    pair = np.ones((q, edges, edges))
    penalty = Penalty(kind, method.common * unit, method.size * by_stratum, gap, pair)
    if "reference" in method.takes:
        gap[:, reference_stratum(design)] = np.inf
    if method.kind == STAR and method.gap:  # imputed values alone must not set a stratum apart
        gap[design.unrecorded.T] = np.inf
    if initial is not None:
        _adapt(design, penalty, initial)

    # Forced rows and a shrunk intercept pay only for their differences. The group penalties do
    # not tell a difference from a size, so there such rows get M1's.
    forced = design.forced_rows
    forced[:first] = settings.intercept != "penalized"
    penalty.common[forced] = penalty.size[forced] = 0
    regrouped = forced & ~np.isin(kind, (STAR, CLIQUE))
    kind[regrouped], gap[regrouped] = STAR, by_stratum[regrouped]
    if settings.intercept == "shrunk" and not method.gap:
        gap[:first] = design.weights
    held = design.held_rows
    kind[held], gap[held] = STAR, np.inf
    kind[: design.free], gap[: design.free] = STAR, 0
    return penalty


def _adapt(design: Design, penalty: Penalty, initial: Floats) -> None:
    """Divide each weight by the initial size of what it penalises (the paper's rule, ρ = 1)."""
    floor = 1e-10 * (np.abs(initial[:, design.intercepts :]).max() or 1)
    for j, live in enumerate(design.informative.T, design.intercepts):
        if not live.any():
            continue
        values = initial[:, j]
        middle = np.sort(values[live])[[(live.sum() - 1) // 2, live.sum() // 2]]
        centre = np.flatnonzero(live & np.isin(values, middle))[0]
        sizes = np.maximum(np.abs(values), floor)
        distance = np.maximum(np.abs(values[:, None] - values), floor)
        penalty.common[j] /= sizes[centre]
        # A cell without information has no initial estimate, so it follows the median stratum.
        penalty.size[j] = np.where(live, penalty.size[j] / sizes, 0)
        if penalty.kind[j] == CLIQUE:
            follows = np.outer(~live, np.arange(len(live)) == centre)
            edges = np.outer(live, live) / distance + (follows | follows.T) / sizes[centre]
            penalty.pair[j] = edges
        else:
            penalty.gap[j] = np.where(live, penalty.gap[j] / distance[centre], np.inf)
            penalty.gap[j, centre] = np.inf
