"""The subgroups of a stratified trial: its limits, and what readers are told of its strata.

`engine.data.randomisation` says which rows share a baseline, and `engine.inference.stratified` fits
the models.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Bools
from engine.data.randomisation import baseline_codes, fewest_per_baseline
from engine.data.study import Study
from engine.data.terms import Term
from engine.errors import InputError
from engine.families.base import Family
from engine.notes import Column, Joined, Listing, Note, Phrase
from engine.prose import counted, joined

NOTABLE_BIAS = 0.05  # of a coefficient, as a share of itself
NOTABLE_LOSS = 0.1  # the share of a subgroup's rows that are compared with nobody
MOST_BASELINES = 2_000  # in the test of one factor
MOST_NAMED = 3


def with_baselines_as_shapes(by_level: Study) -> Study:
    """The study with an indicator of each stratum of randomisation, which its own strata share.

    This stands in for the baselines where a factor's levels must stay the only strata.
    """
    if by_level.randomisation is None:
        return by_level
    as_one = replace(by_level, stratum=np.zeros_like(by_level.stratum))
    codes = baseline_codes(as_one, Family.fewest_per_baseline)
    others = np.arange(1, codes.max() + 1)
    added = [Term(f"baseline {b}", str(by_level.focus), shared=True) for b in others]
    x = np.hstack([by_level.x, 1.0 * (codes[:, None] == others)])
    return replace(by_level, x=x, columns=(*by_level.columns, *added), randomisation=None)


def check_baselines(by_level: Study) -> None:
    """Refuse a factor whose levels, crossed with the strata of randomisation, are too many."""
    count = int(baseline_codes(by_level).max(initial=-1)) + 1
    if count > MOST_BASELINES:
        raise InputError(
            f"The levels of “{by_level.stratum_name}” and the strata of randomisation make "
            f"{count:,} groups, and the limit is {MOST_BASELINES:,}. Merge levels, or stratify by "
            "fewer columns."
        )


# What readers are told.


def about_small_strata(study: Study, by_factor: Sequence[Study]) -> list[Note]:
    """Notes on strata of randomisation that are small, in the trial or in the levels of factors."""
    if study.randomisation is None:
        return []
    notes = []
    if is_pooled(study, by_factor):
        text = Phrase(
            "Where strata of randomisation have under {fewest} rows, in the trial or in a "
            "subgroup, they share one baseline. One for each would bias the estimates or their "
            "intervals.",
            fewest=fewest_per_baseline(study),
        )
        notes.append(Note(text))
    if study.family.baselines_inflate:
        notes += _about_bias(study, by_factor)
    lossy = [_factor(each) for each in by_factor if _share_uncompared(each) > NOTABLE_LOSS]
    if lossy:
        text = Phrase(
            "In some subgroups of {factors}, over {share:.0%} of the rows have nobody from another "
            "arm in their stratum of randomisation. They add nothing, so intervals are wider. "
            "Stratifying by fewer columns would use them.",
            factors=Listing(lossy, MOST_NAMED),
            share=NOTABLE_LOSS,
        )
        notes.append(Note(text))
    return notes


def is_pooled(study: Study, by_factor: Sequence[Study]) -> bool:
    """Whether any strata of randomisation share a baseline, in the trial or in a subgroup."""
    return any(
        baseline_codes(each).max(initial=0) < baseline_codes(each, fewest=1).max(initial=0)
        for each in (study, *by_factor)
    )


def _factor(by_level: Study) -> Column:
    return Column(by_level.stratum_name)


def _inflation(study: Study) -> float:
    """The most that the baselines inflate a coefficient in any stratum, as a share of it."""
    codes = baseline_codes(study)
    largest = 0.0
    for k in range(len(study.strata)):
        rows = (study.stratum == k) & study.response.once
        baselines = len(np.unique(codes[rows]))
        if baselines > 1:  # an unstratified model has one too
            largest = max(largest, (baselines - 1) / (rows.sum() - baselines))
    return float(largest)


def _about_bias(study: Study, by_factor: Sequence[Study]) -> list[Note]:
    inflation = {each: _inflation(each) for each in (study, *by_factor)}
    biased = [each for each in by_factor if inflation[each] > NOTABLE_BIAS]
    is_overall_biased = inflation[study] > NOTABLE_BIAS
    if not (biased or is_overall_biased):
        return []
    where: Phrase | str = "overall and in subgroups"
    if not is_overall_biased:
        where = Phrase("in subgroups of {names}", names=Listing(map(_factor, biased), MOST_NAMED))
    brief = Phrase(
        "The strata of randomisation are small, which exaggerates the {effect} {where}: by up to "
        "about {bias:.0%} of its logarithm.",
        effect=study.family.effect,
        where=where,
        bias=max(inflation.values()),
    )
    advice = "That is the bias from incidental parameters. To avoid it, stratify by fewer columns."
    return [Note(Joined([brief, advice], " "), brief)]


def _share_uncompared(by_level: Study) -> float:
    """The largest share of a level's rows in whose baseline the focus does not vary."""
    recorded = by_level.response.once
    focus = by_level.x[:, by_level.terms_of(str(by_level.focus))]

    def varies_within(codes: np.ndarray) -> Bools:
        first = np.unique(codes, return_index=True)[1][np.unique(codes, return_inverse=True)[1]]
        differs = (focus != focus[first]).any(axis=1)
        return np.bincount(codes, differs)[codes] > 0

    is_lost = varies_within(by_level.stratum) & ~varies_within(baseline_codes(by_level))
    sizes = np.bincount(by_level.stratum, recorded)
    return float((np.bincount(by_level.stratum, is_lost & recorded) / sizes.clip(1)).max(initial=0))


def stratification_methods(study: Study, by_factor: Sequence[Study]) -> list[str]:
    """The sentences of a methods paragraph on the strata of randomisation, if there are any."""
    if study.randomisation is None:
        return []
    strata = counted(len(np.unique(study.randomisation)), "stratum", "strata")
    sentences = [
        f"Every model was stratified by the randomisation's {joined(study.stratified_by)} "
        f"({strata}). Each stratum had its own {study.family.baseline_name}, overall and within "
        "each subgroup."
    ]
    if is_pooled(study, by_factor):
        fewest = fewest_per_baseline(study)
        sentences.append(f"Strata with under {fewest} rows in an analysis were pooled for it.")
    return sentences
