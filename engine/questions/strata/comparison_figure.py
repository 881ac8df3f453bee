"""The figures of a comparison of methods: what each selected, and how well each predicts."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from engine.document.blocks import Figure
from engine.document.maps import DeltaMap, DeltaMaps
from engine.document.plots import Shortfall, Shortfalls
from engine.inference.performance import loss_name
from engine.methods.catalog import METHODS
from engine.prose import joined
from engine.questions.common.effects import scale_text
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.comparison_text import asked_terms, distinct_titles
from engine.questions.strata.delta import FOLD_ABOVE, JointEstimates
from engine.questions.strata.maps import delta_figure, delta_limit

# A fit that diverges in some fold has a loss so vast that it would flatten all other lines.
OFF_SCALE = 1000  # times the lowest loss


def maps_figure(comparison: Comparison, with_adjusters: bool = False) -> Figure:
    """The selecting methods' maps of Δ̂, with one order of rows and one scale of colours.

    The comparison must have such a method.
    """
    study = comparison.study
    fits = {name: comparison.fits[name] for name in comparison.selecting_methods()}
    estimates = [JointEstimates.of(fit) for fit in fits.values()]
    offered = study.effects if with_adjusters else asked_terms(study)
    terms = _shared_order(estimates, offered)[:FOLD_ABOVE]
    limit = delta_limit(*estimates)
    maps = [cast(DeltaMap, delta_figure(joint, terms, limit=limit).plot) for joint in estimates]
    titles = distinct_titles(comparison)
    plot = DeltaMaps(
        maps=tuple(maps),
        methods=tuple(titles[name] for name in fits),
        estimates=tuple(
            joint.name if METHODS[fit.method].penalized else ""
            for joint, fit in zip(estimates, fits.values(), strict=True)
        ),
    )

    key = [
        f"{scale_text(study)}, by {study.stratum_name}.",
        "A coloured cell was selected as different (Δ̂): orange is a higher number than the common "
        "effect, and blue a lower one. The other strata were given the common effect. Point at a "
        "cell for its details.",
    ]
    if any(comparison.distinct_methods().values()):
        key.append("Methods joined by = differ only in how they drop effects: a focus drops none.")
    if "stepwise" in fits and fits["stepwise"].selected.iloc[terms].any(axis=None):
        key.append(
            "A stepwise interaction gives every stratum its own effect, and the middle one stands "
            "as the common effect."
        )
    if any((joint.estimates.common.iloc[terms] == 0).any() for joint in estimates):
        key.append("Dropped: left out by the method, which does not show that there is no effect.")
    if not all(joint.estimates.informative.iloc[terms].all(axis=None) for joint in estimates):
        key.append("n/a or /: no information.")
    if len(terms) < len(offered):
        key.append(f"{len(terms)} of {len(offered):,} terms are shown, the most selected first.")
    return Figure(title="The differences that each method selects", plot=plot, key=" ".join(key))


def _shared_order(several: Sequence[JointEstimates], terms: Sequence[int]) -> list[int]:
    """The terms of a focus first, and otherwise those that differ in most of the maps."""
    study = several[0].study
    votes = np.sum([joint.selected.any(axis=1) for joint in several], axis=0)
    return sorted(terms, key=lambda j: (study.terms[j].covariate != study.focus, -votes[j]))


def shortfall_figure(comparison: Comparison) -> Figure:
    """Each method's out-of-sample loss against the pooled fit's, or without that the best one's."""
    measure = loss_name(comparison.study)
    loss = f"Out-of-sample {measure} per row"
    if "pooled" in comparison.entries:
        gaps = comparison.against_pooling()
        title = "Each method's loss, against pooling"
        scale = f"{loss}, less the pooled fit's"
        key = (
            "A method predicts clearly better than pooling if its whole line is left of 0, and "
            "clearly worse if it is right of 0."
        )
    else:
        gaps = comparison.shortfalls()
        title = "Each method's loss above the best"
        scale = f"{loss}, above the best method's"
        key = "A method is clearly worse than the best if its line stays right of 0."

    titles = distinct_titles(comparison)
    lowest = min(entry.overall[measure].estimate for entry in comparison.entries.values())
    off_scale = [name for name, gap in gaps.items() if gap.estimate > OFF_SCALE * lowest > 0]
    shortfalls = [
        Shortfall(titles[name], *gap) for name, gap in gaps.items() if name not in off_scale
    ]
    best_first = sorted(shortfalls, key=lambda shortfall: shortfall.estimate)
    key += " The lines are 95% intervals, widened for the number of comparisons."
    if off_scale:
        names = joined([titles[name] for name in off_scale])
        key += f" Not drawn, since the loss is over {OFF_SCALE:,} times the lowest: {names}."
    return Figure(title=title, plot=Shortfalls(methods=tuple(best_first), scale=scale), key=key)
