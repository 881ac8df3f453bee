"""Reasons to doubt a model, each naming its column or stratum."""

import numpy as np

from engine.data.study import NO_STRATUM, Study
from engine.errors import Caveat
from engine.inference.changing_effects import proportional_hazards_p
from engine.inference.explanations import Explanation
from engine.inference.heterogeneity import holm
from engine.inference.intervals import OwnEstimates
from engine.inference.null_model import EVENTS_PER_PARAMETER, NullModel
from engine.inference.overlap import collinearity, empty_references
from engine.inference.step_down import ALPHA
from engine.methods.cautions import name_cells
from engine.notes import Note, Part, as_notes
from engine.prose import counted, joined, listing

HEAVY_LOSS = 0.2


def diagnose(
    null: NullModel, own: OwnEstimates, explanations: list[Explanation], asked: list[str]
) -> list[Note]:
    """`asked` are the covariates that were tested."""
    study = null.design.study
    found = [
        *map(_explained, explanations),
        _heavy_loss(study),
        *empty_references(null.design, own.separated),
        _separation(study, own),
        _no_estimate_alone(null, own),
        _few_events(study),
        *collinearity(null),
        _overdispersion(null),
        _non_proportional_hazards(null, asked),
    ]
    return as_notes(text for text in found if text)


def about_all_rows(null: NullModel) -> list[Note]:
    """Those warnings that need no strata."""
    study = null.design.study
    found = (
        _heavy_loss(study),
        _few_events(study),
        _non_proportional_hazards(null, [str(study.focus)]),
    )
    return as_notes(text for text in found if text)


def _explained(found: Explanation) -> Note:
    names = joined(list(found.covariates))
    brief = f"What looks like a difference{f' for {names}' * bool(names)} is not confirmed"
    if found.partly:
        brief = f"In some strata, what looks like a difference for {names} is not confirmed"
    brief += f": {found.cause} can explain it."
    advice = " The tests and contrasts allow for that; the other estimates do not."
    return Note(
        brief + advice + " Fit the curve to see it." * bool(found.curves), brief, topic=found.topic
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
        "with their gaps imputed, or without the columns that are most often missing.",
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
    unit, size = study.family.size_unit, study.effective_sizes()
    terms, events = len(study.columns), study.family.events(study.response)
    if events is not None and size.sum() < study.response.total:
        unit = "cases of the rarer outcome"
    if size.sum() < EVENTS_PER_PARAMETER * terms:
        return (
            f"“{study.roles.outcome}” has {size.sum():,.0f} {unit} for {counted(terms, 'term')}, "
            f"under {EVENTS_PER_PARAMETER} each. Even the common effects are unsteady: "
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


def _overdispersion(null: NullModel) -> Part | None:
    study = null.design.study
    return study.family.variance.warning(study.roles.outcome, null.dispersion)


def _non_proportional_hazards(null: NullModel, asked: list[str]) -> str | None:
    study = null.design.study
    if study.family.follow_up is None:
        return None
    p = proportional_hazards_p(null)
    drifting = list(p.index[holm(p.to_numpy()) < ALPHA])
    if not drifting:
        return None
    note = (
        f"The hazard ratio of {listing(drifting)} changes during follow-up "
        "(non-proportional hazards). The own estimates of strata that were followed for "
        "different lengths may differ for that reason alone."
    )
    tested = [name for name in drifting if name in asked]
    brief = (
        f"The hazard ratio of {listing(tested, 3)} changes during follow-up, so it is an average "
        "over time."
    )
    return Caveat(note, brief) if tested else note
