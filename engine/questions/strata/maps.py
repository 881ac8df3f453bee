"""The maps of an answer on strata, as figures: effects, Δ̂ and stability.

Each builder takes `terms`, the places in the study of the terms that get a row, in their order.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.maps import (
    NOT_AVAILABLE,
    DeltaMap,
    DeltaRow,
    EffectsMap,
    EffectsRow,
    JointTile,
    MapAxes,
    MapTerm,
    OwnTile,
    StabilityMap,
)
from engine.document.shown_study import ShownStudy
from engine.prose import capitalised
from engine.questions.common.effects import common_text, effect_text, scale_text, shift_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.delta import JointEstimates, method_selects
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer

LIMIT_RANGE = 6  # the most that a colour scale reaches, over the least


def effects_figure(answer: Answer, terms: Sequence[int] | None = None) -> Figure:
    """The map of effects, by default folded."""
    study = answer.study
    if terms is None:
        terms = answer.folded
    answers = [answer.term(j) for j in terms]
    confirmed = answer.evidence.covariates["confirmed"]
    rows = tuple(_effects_row(term, bool(confirmed[term.term.covariate])) for term in answers)
    departures = np.array([_own_departures(term) for term in answers])
    has_gaps = any(_has_gap(term) for term in answers)

    legend = ["p: for a difference between strata, adjusted for all comparisons."]
    if any(term.is_tested_with_others for term in answers):
        legend.append("*For all terms of the covariate.")
    if answer.evidence.confirmed.any():
        legend.append("Framed: confirmed as unlike the other strata.")
    if has_gaps:
        legend.append("n/a: no estimate, or withheld.")
    plot = EffectsMap(
        axes=_axes(study, terms),
        rows=rows,
        measure=study.family.effect,
        departures=departures,
        limit=_colour_limit(study, [departures]),
        footnote=_footnote(study, terms, [f"{scale_text(study)}.", *legend]),
    )
    return Figure(
        title=f"Each effect, overall and by {study.stratum_name}",
        plot=plot,
        key=effects_key(answer, terms),
        print_key="An own estimate is from that stratum's rows alone.",
        withholds=_withholds(study, terms),
    )


def effects_key(answer: Answer, terms: Sequence[int]) -> str:
    """How to read the map of these terms' effects on a screen."""
    rows = list(terms)
    sentences = [
        f"{scale_text(answer.study)}.",
        "An own estimate is from one stratum's rows alone, and stays grey unless a difference is "
        "confirmed.",
    ]
    if answer.evidence.confirmed[rows].any():
        sentences.append("A framed stratum is confirmed as unlike those that it was compared with.")
    if any(_is_diffuse(answer.term(j)) for j in terms):
        sentences.append(
            "In a row that differs without a frame, colour marks the strata that lie clear of the "
            "overall effect."
        )
    if ShownStudy.of(answer.study).withheld.any():
        sentences.append("n/a: no estimate, or withheld.")
    elif np.isnan(answer.evidence.own.effects.estimate[rows]).any():
        sentences.append("n/a: no estimate.")
    return " ".join(sentences)


def _effects_row(term: TermAnswer, confirmed: bool) -> EffectsRow:
    return EffectsRow(
        overall=term.overall,
        absent=term.absent,
        tiles=tuple(_own_tile(stratum) for stratum in term.strata),
        p=term.p,
        test=term.test,
        confirmed=confirmed,
        is_tested_with_others=term.is_tested_with_others,
    )


def _own_tile(stratum: StratumAnswer) -> OwnTile:
    own = stratum.own
    details = [f"Own: {own.text if own else stratum.absent}"]
    if stratum.shrunk:
        details.append(f"Shrunk: {stratum.shrunk.point}")
    if stratum.contrast:
        details.append(f"Contrast with {stratum.against}: {stratum.contrast.text}")
        details.append(f"Test: {stratum.test}")
    return OwnTile(own.point if own else NOT_AVAILABLE, stratum.confirmed, tuple(details))


def _has_gap(term: TermAnswer) -> bool:
    return term.overall is None or any(stratum.own is None for stratum in term.strata)


def _is_diffuse(term: TermAnswer) -> bool:
    """Whether the term differs between strata, though none of them stands out."""
    return term.differs and not any(stratum.confirmed for stratum in term.strata)


def _own_departures(term: TermAnswer) -> Floats:
    """Own less overall, per like-for-like change in the term. NaN where that may well be noise."""
    departures = np.full(len(term.strata), np.nan)
    if term.overall is None or not term.differs:
        return departures
    diffuse = _is_diffuse(term)
    for k, stratum in enumerate(term.strata):
        if stratum.own is None:
            continue
        departure = stratum.own.coef - term.overall.coef
        if stratum.confirmed or (diffuse and abs(departure) > stratum.own.margin):
            departures[k] = departure * term.term.span
    return departures


def selection_figure(
    answer: Answer, refit: bool | None = None, terms: Sequence[int] | None = None
) -> Figure:
    """The map of Δ̂ of an answer's own fit, by default folded. Its caption names the method."""
    joint = answer.joint(refit)
    return replace(
        delta_figure(joint, terms),
        title=f"What {method_selects(answer.fit)}",
        print_key=f"{answer.selection} {joint.explanation}",
    )


def delta_figure(
    joint: JointEstimates,
    terms: Sequence[int] | None = None,
    *,
    limit: float | None = None,
    marked: int | None = None,
    compact: bool = False,
) -> Figure:
    """The map of Δ̂ of any estimates, by default folded.

    `limit` comes from `delta_limit`, where maps are to share a colour scale. `marked` is a term to
    point out. A `compact` map is one of several, and has no colour bar.
    """
    study = joint.study
    if terms is None:
        terms = joint.order()
    rows = _delta_rows(joint, terms)
    has_gaps = not all(tile.informative for row in rows for tile in row.tiles)

    legend = ["Shaded: selected as different, which is no test. “=” is the common effect."]
    if any(not row.has_common and row.common != NOT_AVAILABLE for row in rows):
        legend.append("Dropped: left out by the method.")
    if has_gaps:
        legend.append("n/a: no information, or withheld.")
    plot = DeltaMap(
        axes=_axes(study, terms),
        rows=rows,
        name=capitalised(joint.name),
        departures=joint.departures[list(terms)],
        limit=limit or delta_limit(joint),
        footnote=_footnote(study, terms, [f"{scale_text(study)}.", *legend]),
        marked=_row_of(marked, terms),
        compact=compact,
    )
    return Figure(
        title=f"{joint.title}, by {study.stratum_name}",
        plot=plot,
        key=delta_key(joint, terms),
        print_key=joint.explanation,
        withholds=_withholds(study, terms),
    )


def delta_limit(*several: JointEstimates) -> float:
    """One colour scale for several maps of Δ̂."""
    return _colour_limit(several[0].study, [joint.departures for joint in several])


def delta_key(joint: JointEstimates, terms: Sequence[int]) -> str:
    """How to read the map of these terms' Δ̂ on a screen."""
    study = joint.study
    rows = list(terms)
    shift = "ratio to" if study.family.scale.is_ratio else "distance from"
    sentences = [f"{scale_text(study)}."]
    if joint.explanation:
        sentences.append(joint.explanation)
    if joint.selected[rows].any():
        sentences.append(
            f"A coloured cell was selected as different, and brackets hold its {shift} the common "
            "effect."
        )
    sentences.append(
        "The common effect is that of the strata marked =, which were not set apart; that does not "
        "show them to be equal."
    )
    if (joint.estimates.common.to_numpy()[rows] == 0).any():
        sentences.append(
            "Dropped: the method left it out, which does not show that there is no effect."
        )
    if not joint.estimates.informative.to_numpy()[rows].all():
        withholds = ShownStudy.of(study).withheld.any()
        sentences.append(
            "n/a: no information, or withheld." if withholds else "n/a: no information."
        )
    return " ".join(sentences)


def _delta_rows(joint: JointEstimates, terms: Sequence[int]) -> tuple[DeltaRow, ...]:
    study = joint.study
    coef = joint.estimates.coef.to_numpy()
    common = joint.estimates.common.to_numpy()
    informative = joint.estimates.informative.to_numpy()
    without_information = JointTile(informative=False, details="No information in this stratum")
    withheld = JointTile(informative=False, details="No information, or withheld")
    is_withheld = ShownStudy.of(study).withheld
    at_common = JointTile(informative=True, details="Given the common effect")

    def tile(j: int, k: int) -> JointTile:
        if not informative[j, k]:
            return withheld if is_withheld[j].any() else without_information
        if coef[j, k] == common[j]:
            return at_common
        effect = effect_text(study, study.terms[j], coef[j, k])
        shift = shift_text(study, study.terms[j], coef[j, k] - common[j])
        return JointTile(
            informative=True,
            details=f"{capitalised(joint.name)} {effect}, {shift} from the common effect",
            effect=effect,
            shift=shift,
            selected=bool(joint.selected[j, k]),
        )

    def row(j: int) -> DeltaRow:
        text = NOT_AVAILABLE
        if informative[j].any():
            text = common_text(study, study.terms[j], common[j])
        tiles = tuple(tile(j, k) for k in range(len(study.strata)))
        return DeltaRow(common=text, has_common=bool(common[j]), tiles=tiles)

    return tuple(row(j) for j in terms)


def stability_figure(study: Study, shares: pd.DataFrame, terms: Sequence[int]) -> Figure:
    """The map of what `engine.stability` returns."""
    shown = shares.to_numpy()[list(terms)]
    has_gaps = bool(np.isnan(shown).any())
    legend = ["The darker a cell, the more often it was selected."]
    if has_gaps:
        legend.append("n/a: no information, or withheld.")
    plot = StabilityMap(
        axes=_axes(study, terms),
        shares=shown,
        texts=tuple(tuple(_share_text(share) for share in row) for row in shown),
        footnote=_footnote(study, terms, legend),
    )
    return Figure(
        title="Stability",
        plot=plot,
        key="How often each difference was selected in bootstrap samples.",
        withholds=_withholds(study, terms),
    )


def _share_text(share: float) -> str:
    return NOT_AVAILABLE if np.isnan(share) else f"{share:.0%}"


def _axes(study: Study, terms: Sequence[int]) -> MapAxes:
    labels = tuple(term.label for term in study.terms)
    return MapAxes(
        terms=tuple(MapTerm(labels[j], study.terms[j].covariate) for j in terms),
        strata=tuple(map(str, study.strata)),
        stratum_name=study.stratum_name,
        all_labels=labels,
    )


def _row_of(term: int | None, terms: Sequence[int]) -> int | None:
    if term is None or term not in terms:
        return None
    return terms.index(term)


def _footnote(study: Study, terms: Sequence[int], sentences: list[str]) -> str:
    """The sentences, and how many terms have no row."""
    left_out = len(study.effects) - len(terms)
    if left_out > 0:
        sentences = [*sentences, f"{left_out:,} more terms are in the tables."]
    return " ".join(sentences)


def _withholds(study: Study, terms: Sequence[int]) -> bool:
    """Whether an estimate or a label of these terms is withheld."""
    shown = ShownStudy.of(study)
    has_secret_label = shown.has_secret_label(study.terms[j] for j in terms)
    return has_secret_label or bool(shown.withheld[list(terms)].any())


def _colour_limit(study: Study, departures: Sequence[Floats]) -> float:
    """The departure that takes the strongest colour: the largest one, within bounds.

    The lower bound keeps slight ones pale, and the upper keeps a vast one from bleaching the rest.
    """
    least = study.family.scale.modest(study.response)
    largest = max(np.nanmax(np.abs(values), initial=least) for values in departures)
    return float(min(largest, LIMIT_RANGE * least))
