"""Reasons to doubt a model, as notes that each name their column or stratum.

None of them changes an estimate or a test. Those that could reverse the answer have a brief form,
which joins the verdict.
"""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Bools
from engine.data.study import NO_STRATUM, Study
from engine.inference.censoring import uneven_censoring
from engine.inference.changing_effects import proportional_hazards_p
from engine.inference.explanations import Explanation
from engine.inference.intervals import Intervals, OwnEstimates
from engine.inference.multiplicity import ALPHA, holm
from engine.inference.null_model import EVENTS_PER_PARAMETER, NullModel
from engine.inference.proportional_odds import about_proportional_odds
from engine.methods.cautions import name_cells
from engine.methods.design import Design
from engine.notes import (
    Column,
    Count,
    Joined,
    Level,
    Listing,
    Note,
    Part,
    Phrase,
    Stratum,
    TermName,
)
from engine.prose import counted
from engine.solver.information import Information, confounded

HEAVY_LOSS = 0.2  # the share of rows that missing values may remove without a caveat
MOST_STRATA_NAMED = 4
HIGH_INFLATION = 10  # of a coefficient's variance, by the other covariates


def diagnose(
    common: NullModel, own: OwnEstimates, explanations: list[Explanation], asked: list[str]
) -> list[Note]:
    """All the reasons to doubt an analysis of strata.

    Args:
        common: The model with common effects.
        own: Each stratum's own estimates.
        explanations: What explained a difference away.
        asked: The covariates in which a difference was looked for.
    """
    study = common.design.study
    return [
        *map(_explained, explanations),
        *_heavy_loss(study),
        *_empty_references(common.design, own.separated),
        *_separation(study, own),
        *_no_estimate_alone(common.design, own),
        *_few_events(study),
        *_collinearity(common),
        *_overdispersion(common),
        *_ancillary(study),
        *_non_proportional_hazards(common, asked),
        *uneven_censoring(common.design, asked),
        *about_proportional_odds(common, asked),
    ]


def diagnose_without_strata(study: Study, common: NullModel) -> list[Note]:
    """Those reasons for doubt that also apply to a study of one stratum, with a focus.

    Its `common` model may have a baseline for each stratum of randomisation.
    """
    return [
        *_heavy_loss(study),
        *_few_events(study),
        *_ancillary(study),
        *_non_proportional_hazards(common, [str(study.focus)]),
        *uneven_censoring(common.design, [str(study.focus)]),
        *about_proportional_odds(common, [str(study.focus)]),
    ]


def missing_intervals(
    study: Study, overall: Intervals, own: Bools | None = None, contrasts: Intervals | None = None
) -> list[Note]:
    """Say which estimates have no interval because the clusters are too few.

    `own` marks the cells (p, K) whose stratum, taken alone, has none.
    """
    lacking: list[Part] = []
    brief = None
    if overall.lacks_interval.any():
        names = [TermName(study.terms[j].name) for j in np.flatnonzero(overall.lacks_interval)]
        lacking.append(Phrase("the overall effect of {terms}", terms=Listing(names, 3)))
        brief = Phrase("The clusters are too few to give an interval for {what}.", what=lacking[0])
    if own is not None and own.any():
        lacking.append(Phrase("the effect of {cells}", cells=name_cells(study, own)))
    if contrasts is not None and contrasts.lacks_interval.any():
        cells = name_cells(study, contrasts.lacks_interval)
        lacking.append(Phrase("the contrast of {cells}", cells=cells))
    if not lacking:
        return []
    text = Phrase(
        "There is no interval for {what}. Uncertainty is judged by how the clusters differ, and "
        "here too few of them bear on the effect.",
        what=Joined(lacking, ", nor for "),
    )
    return [Note(text, brief)]


def _explained(explanation: Explanation) -> Note:
    if explanation.partly:
        opening = "In some strata, what looks like a difference for {names}"
    elif explanation.covariates:
        opening = "What looks like a difference for {names}"
    else:
        opening = "What looks like a difference"
    brief = Phrase(
        opening + " is not confirmed: {cause} can explain it.",
        names=Joined(map(Column, explanation.covariates)),
        cause=explanation.cause,
    )
    sentences = [brief, "The tests and contrasts allow for that; the other estimates do not."]
    if explanation.curves:
        sentences.append("Fit the curve to see it.")
    return Note(Joined(sentences, " "), brief, topic=explanation.topic)


def _heavy_loss(study: Study) -> Iterator[Note]:
    """Missing values remove a large share of some stratum's rows, or of all rows."""
    counts = study.counts
    share = (counts["lost"] / counts["rows"]).drop(NO_STRATUM, errors="ignore")
    heavy = share[share > HEAVY_LOSS].sort_values(ascending=False)
    overall = counts["lost"].sum() / counts["rows"].sum()
    if heavy.empty and overall <= HEAVY_LOSS:
        return

    losses: list[Part | str] = [
        Phrase("{share:.0%} of “{stratum}”", share=lost, stratum=Stratum(label))
        for label, lost in heavy.iloc[:MOST_STRATA_NAMED].items()
    ]
    if len(heavy) > MOST_STRATA_NAMED:
        losses.append(f"over {HEAVY_LOSS:.0%} of {len(heavy) - MOST_STRATA_NAMED} more strata")
    if heavy.empty:
        losses.append(f"{overall:.0%} of the rows")
    text = Phrase(
        "Missing values remove {losses}. If the rows lost are unlike the rest, that alone can make "
        "or hide a difference. Try the model with their gaps imputed, or without the columns that "
        "are most often missing.",
        losses=Joined(losses),
    )

    where: Part | str = ""
    if 0 < len(heavy) < len(share):
        where = Phrase(" of {strata}", strata=Listing(map(Stratum, heavy.index), 3))
    brief = Phrase(
        "Missing values remove many rows{where}, which can make or hide a difference.", where=where
    )
    yield Note(text, brief)


def _empty_references(design: Design, separated: Bools) -> Iterator[Note]:
    """A reference level lacks an outcome, in strata whose cells (p, K) are `separated`.

    The terms that then diverge are those of the other levels, so the usual note on separation
    does not name the level that is to blame.
    """
    study = design.study
    for name in study.covariates:
        diverges = separated[study.terms_of(name)][:, design.strata].any(axis=0)
        if not diverges.any():
            continue
        groups = study.groups(name)
        if not groups:
            continue
        level, reference_rows = next(iter(groups.items()))
        has_other_choice = len(groups) > 2
        for lack, is_lacking in _lacks(design, reference_rows):
            strata = [Stratum(study.strata[k]) for k in design.strata[is_lacking & diverges]]
            everywhere = len(strata) == len(study.strata)
            if not strata or not (everywhere or has_other_choice):
                continue  # with two levels, the note on separation has named the term
            if has_other_choice:
                advice = "Choose another reference level, or merge this one with a neighbour."
            else:
                advice = "Trust the direction, and not the size."
            text = Phrase(
                "The reference level “{level}” of “{column}” has {lack}{where}, so effects against "
                "it would be infinite (separation). {advice}",
                level=Level(name, level),
                column=Column(name),
                lack=lack,
                where="" if everywhere else Phrase(" in {strata}", strata=Listing(strata, 3)),
                advice=advice,
            )
            discreet = Phrase(
                "Too little varies at the reference level of “{column}”, in some strata or all, so "
                "effects against it would be infinite (separation). {advice}",
                column=Column(name),
                advice=advice,
            )
            yield Note(text, discreet=discreet)
            break


def _lacks(design: Design, level_rows: Bools) -> Iterator[tuple[Part | str, Bools]]:
    """Each thing that a level can lack, such as "no events", with the fitted strata (K,) in which
    the level is present and lacks an outcome that other rows have."""
    rows, rows_by_lack = design.study.family.needed_outcomes(design.response, level_rows)

    def strata_with(marked: Bools) -> Bools:
        return np.bincount(design.place(marked & design.rows), minlength=len(design.strata)) > 0

    is_present = strata_with(rows)
    for lack, needed in rows_by_lack.items():
        yield lack, is_present & strata_with(needed) & ~strata_with(rows & needed)


def _separation(study: Study, own: OwnEstimates) -> Iterator[Note]:
    if own.separated.any():
        text = Phrase(
            "Taken alone, a stratum's outcomes are perfectly predicted (separation) by {cells}. "
            "Estimates and intervals in those strata use Firth's correction, and are rough.",
            cells=name_cells(study, own.separated),
        )
        yield Note(text)


def _no_estimate_alone(design: Design, own: OwnEstimates) -> Iterator[Note]:
    """Some cells have information in the joint model, but no estimate of their own."""
    lacking = np.zeros(own.separated.shape, dtype=bool)
    lacking[:, design.strata] = design.informative.T
    lacking &= np.isnan(own.effects.estimate) & ~own.few_clusters
    if lacking.any():
        text = Phrase(
            "A stratum alone cannot estimate {cells}: it has too few rows, lacks the reference "
            "level, or the term duplicates others there.",
            cells=name_cells(design.study, lacking),
        )
        yield Note(text)


def _few_events(study: Study) -> Iterator[Note]:
    """The whole study, or else some of its strata, have few events for the number of terms."""
    sizes = study.effective_sizes()
    terms = len(study.columns)
    needed = EVENTS_PER_PARAMETER * terms
    unit = study.family.size_unit
    if study.family.events(study.response) is not None and sizes.sum() < study.response.total:
        unit = "cases of the rarer outcome"

    if sizes.sum() < needed:
        text = Phrase(
            "“{outcome}” has {size} for {terms}, under {least} each. Even the common effects are "
            "unsteady: use fewer covariates.",
            outcome=Column(study.roles.outcome),
            size=Count(round(float(sizes.sum())), unit, unit),
            terms=counted(terms, "term"),
            least=EVENTS_PER_PARAMETER,
        )
        yield Note(text)
        return

    small = np.flatnonzero((sizes > 0) & (sizes < needed))
    if len(small):
        text = Phrase(
            "There are under {least} {unit} per term in {strata}. Estimates from there alone are "
            "unsteady, and only a large difference could be confirmed.",
            least=EVENTS_PER_PARAMETER,
            unit=unit,
            strata=Listing((Stratum(study.strata[k]) for k in small), MOST_STRATA_NAMED),
        )
        yield Note(text)


def _collinearity(common: NullModel) -> Iterator[Note]:
    design = common.design
    at_fit = _inflated(common, common.information)
    if not at_fit:
        return
    # Separation looks like collinearity, since it takes the weight off the rows that tell terms
    # apart. With all coefficients at 0, every row still counts.
    zero = np.zeros(design.loss.shape)
    at_zero = _inflated(
        common, Information.of_structure(design.loss, zero, common.labels, design.n)
    )
    inflated = [name for name in at_zero if name in at_fit]

    by_others = [Column(name) for name in inflated if not at_zero[name]]
    if by_others:
        text = Phrase(
            "{columns} can be told almost exactly from other covariates (collinearity), so an "
            "effect or a difference may be put down to the wrong one. Leave one of them out.",
            columns=Listing(by_others),
        )
        yield Note(text)

    by_own_levels = [Column(name) for name in inflated if at_zero[name]]
    if by_own_levels:
        text = Phrase(
            "Some levels of {columns} cannot be compared with the reference level, since they are "
            "never together {where}. Merge levels, or choose another reference level.",
            columns=Listing(by_own_levels),
            where=design.study.family.compared_where,
        )
        yield Note(text)


def _inflated(common: NullModel, info: Information) -> dict[str, bool]:
    """The covariates whose generalised variance inflation factor (Fox and Monette) is high per
    coefficient. Each maps to whether its terms depend on each other even without the others."""
    design = common.design
    first = design.intercepts
    within = info.hessian[:, first:, first:]
    if first:  # what is left once each stratum's intercepts are fitted
        cross = info.hessian[:, :first, first:]
        regression = np.linalg.pinv(info.hessian[:, :first, :first], hermitian=True) @ cross
        within = within - cross.swapaxes(1, 2) @ regression
    pooled = within.sum(axis=0)

    inflated = {}
    for name in design.study.covariates:
        parameters = common.common_parameters_of(name)
        if not len(parameters):
            continue
        rows = info.rows[parameters] - first
        alone = pooled[np.ix_(rows, rows)]
        covariance = info.covariance[np.ix_(parameters, parameters)]
        log_inflation = np.linalg.slogdet(covariance @ alone)[1] / len(rows)
        if info.confounded[parameters].any() or log_inflation > np.log(HIGH_INFLATION):
            inflated[name] = bool(confounded(alone)[0].any())
    return inflated


def _overdispersion(common: NullModel) -> Iterator[Note]:
    study = common.design.study
    warning = study.family.variance.warning(study.roles.outcome, common.dispersion)
    if warning:
        yield Note(warning)


def _ancillary(study: Study) -> list[Note]:
    if study.family.ancillary is None or study.ancillary is None:
        return []
    return study.family.ancillary.notes(study.ancillary, study.roles.outcome, study.strata)


def _non_proportional_hazards(common: NullModel, asked: list[str]) -> Iterator[Note]:
    """Some hazard ratios change over time. That is a caveat if one of them was `asked` about."""
    family = common.design.study.family
    if family.follow_up is None:
        return
    p = proportional_hazards_p(common)
    changing = list(p.index[holm(p.to_numpy()) < ALPHA])
    if not changing:
        return
    text = Phrase(
        "The {effect} of {columns} changes during follow-up (non-{assumption}). The "
        "own estimates of groups that were followed for different lengths may differ for that "
        "reason alone.",
        effect=family.effect,
        columns=Listing(map(Column, changing)),
        assumption=family.follow_up.assumption,
    )
    tested = [Column(name) for name in changing if name in asked]
    brief = Phrase(
        "The {effect} of {columns} changes during follow-up, so it is an average over time.",
        effect=family.effect,
        columns=Listing(tested, 3),
    )
    yield Note(text, brief if tested else None)
