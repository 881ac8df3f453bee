"""One group's absolute effect as it is printed, and the columns and sentences that hold it.

A group is a stratum, a subgroup or all patients. Each question makes an `AbsoluteRow` for each of
its groups, and takes the rest from here, so that both speak of absolute effects in the same way.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from engine.arrays import Bools
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.blocks import Sheet
from engine.document.forest import ForestCell, ForestColumn, Medium
from engine.document.numbers import WITHHELD, Estimate, numbers_of
from engine.families.time_measures import NOT_ENTERED, NOT_FOLLOWED, why_unknown
from engine.inference.absolute.differences import ArmEffects
from engine.prose import capitalised
from engine.questions.common.absolute_disclosure import rows_of_arms
from engine.questions.common.absolute_scale import AbsoluteScale, RiskScale
from engine.questions.common.allocation import verbs_for
from engine.questions.common.durations import exact_time_text
from engine.questions.common.effects import Place
from engine.questions.common.verdict_text import measure_text

NOT_BOUNDED = "not bounded"


@dataclass(frozen=True)
class AbsoluteRow:
    """A group's two arms and their difference. Without an estimate it has only the reason."""

    difference: Estimate | None
    exposed: float = math.nan
    reference: float = math.nan
    absent: str = ""

    @property
    def withholds(self) -> bool:
        """Whether the arms' values are withheld, with or without their difference."""
        return self.absent == WITHHELD or (self.difference is not None and math.isnan(self.exposed))

    def arm_texts(self, scale: AbsoluteScale) -> tuple[str, str]:
        """The values of the arm whose effect it is, and of the reference."""
        if self.difference is None:
            return "", ""
        if self.withholds:
            return WITHHELD, WITHHELD
        return scale.value_text(self.exposed), scale.value_text(self.reference)


Rows = Mapping[Hashable, AbsoluteRow]  # by the keys of a forest's rows


def absolute_row(
    scale: AbsoluteScale,
    effects: ArmEffects,
    place: Place,
    *,
    is_secret: bool,
    is_hidden: bool,
    firth: bool = False,
) -> AbsoluteRow:
    """One entry of `effects`, ready to print.

    Args:
        scale: Their measure.
        effects: The arms' values and their differences.
        place: Of the entry.
        is_secret: Whether the group's ratio is withheld, and so all of this.
        is_hidden: Whether its arms' values are. A difference that is neither adjusted nor weighted
            would give them back with its interval, so it goes with them.
        firth: Whether they come from a fit by Firth's method.
    """
    study = scale.study
    is_crude = len(study.covariates) == 1 and not study.weighted_by
    if is_secret or (is_hidden and is_crude):
        return AbsoluteRow(None, absent=WITHHELD)
    value, low, high = (float(part[place]) for part in effects.difference)
    difference = scale.estimate(value, low, high, firth)
    if difference is None or is_hidden:
        return AbsoluteRow(difference)
    return AbsoluteRow(difference, float(effects.exposed[place]), float(effects.reference[place]))


def why_no_difference(scale: AbsoluteScale, term: Term, members: Bools, of_ratio: str) -> str:
    """Why a group has no absolute effect. `of_ratio` says why it has no ratio, or may be empty."""
    if scale.time is not None:
        study = scale.study
        group = study.response.take(members)
        is_modelled = len(study.covariates) > 1 or bool(study.stratified_by)
        for arm in rows_of_arms(study, term):
            reason = why_unknown(group, arm[members], scale.time, is_modelled=is_modelled)
            if reason in (NOT_FOLLOWED, NOT_ENTERED):
                return reason
    return of_ratio or "not estimable"


def arm_names(term: Term, names: Sequence[str]) -> Sequence[str]:
    """The `names` of a category's two arms, or what stands for the arms of a number."""
    if term.is_comparison:
        return names
    return f"{term.covariate} +{term.amount}", f"{term.covariate} as it is"


# The number needed to treat


def has_number_needed(scale: AbsoluteScale, term: Term) -> bool:
    """It exists for a risk that is compared between two arms."""
    return isinstance(scale, RiskScale) and term.is_comparison


def number_needed(difference: Estimate) -> str | None:
    """The inverse of a difference per 100, rounded up: "13 (8 to 40)".

    It is None if the interval holds no difference, since its inverse then runs through infinity.
    """
    value, low, high = difference.values
    if low * high <= 0:
        return None
    sizes = (abs(value), max(abs(low), abs(high)), min(abs(low), abs(high)))
    number, fewest, most = (math.ceil(round(100 / size, 6)) for size in sizes)
    return f"{number:,} ({fewest:,} to {most:,})"


def _is_causal(study: Study, term: Term) -> bool:
    return bool(study.randomised) and term.covariate == study.focus


def _gain(scale: RiskScale, term: Term, difference: Estimate) -> int:
    """1 for a benefit and −1 for a harm. It is 0 unless the design and the outcome both allow."""
    if not _is_causal(scale.study, term):
        return 0
    return scale.merit if difference.coef > 0 else -scale.merit


def _number_needed_heading(study: Study, term: Term) -> str:
    return "Number needed to treat" if _is_causal(study, term) else "Patients for one case"


def number_needed_text(scale: AbsoluteScale, term: Term, row: AbsoluteRow) -> str:
    """A table's entry, as in "13 (8 to 40) to benefit". It is empty without an estimate."""
    if row.difference is None or not isinstance(scale, RiskScale):
        return ""
    number = number_needed(row.difference)
    if number is None:
        return NOT_BOUNDED
    if gain := _gain(scale, term, row.difference):
        return f"{number} to {'benefit' if gain > 0 else 'harm'}"
    return f"{number} for one {'more' if row.difference.coef > 0 else 'fewer'}"


def number_needed_sentences(scale: AbsoluteScale, term: Term, row: AbsoluteRow) -> list[str]:
    """What a verdict says of the number needed to treat in all patients, if there is one."""
    difference = row.difference
    if difference is None or not isinstance(scale, RiskScale) or not term.is_comparison:
        return []
    number = number_needed(difference)
    if number is None:
        return [
            f"The interval holds no difference, so the number needed to treat is {NOT_BOUNDED}."
        ]
    noun, which = scale.cases(term, plural=False)
    parts = ["one", "more" if difference.coef > 0 else "fewer", noun, which, scale.when]
    one_case = " ".join(part for part in parts if part)
    if not _is_causal(scale.study, term):
        return [
            f"That is {one_case} for every {number} patients. It is a number needed to treat only "
            f"if {term.covariate} causes the difference."
        ]
    name = "harm" if _gain(scale, term, difference) < 0 else "treat"
    return [f"The number needed to {name} is {number}, for {one_case}."]


# Columns


def number_needed_columns(scale: AbsoluteScale, term: Term, rows: Rows) -> list[ForestColumn]:
    """The column of numbers needed to treat, if the scale has them. Only tables have the room."""
    if not has_number_needed(scale, term):
        return []
    cells = {key: ForestCell(number_needed_text(scale, term, row)) for key, row in rows.items()}
    heading = ForestCell(_number_needed_heading(scale.study, term))
    return [ForestColumn("number needed", heading, cells, dropped=Medium.FIGURES)]


def arm_columns(scale: AbsoluteScale, names: Sequence[str], rows: Rows) -> list[ForestColumn]:
    """A column of values for each of the two arms with these `names`."""
    texts = {key: row.arm_texts(scale) for key, row in rows.items()}
    label = scale.value_label
    return [
        ForestColumn(
            f"values {i}",
            ForestCell(name, (label,), in_table=f"{name}: {label}"),
            {key: ForestCell(pair[i]) for key, pair in texts.items()},
            before_plot=True,
            dropped=Medium.NARROW_PRINT,
        )
        for i, name in enumerate(names)
    ]


def sheet_columns(scale: AbsoluteScale, term: Term, row: AbsoluteRow) -> dict[str, object]:
    """A row's part of a workbook's sheet, at full precision."""
    difference, low, high = numbers_of(row.difference)
    columns: dict[str, object] = {
        "Measure": scale.title,
        "Exposed": scale.factor * row.exposed,
        "Reference": scale.factor * row.reference,
        "Difference": difference,
        "Difference, 95% from": low,
        "Difference, 95% to": high,
    }
    if has_number_needed(scale, term):
        columns[_number_needed_heading(scale.study, term)] = number_needed_text(scale, term, row)
    return columns


def absolute_sheet_of(rows: Sequence[Mapping[str, object]]) -> Sheet:
    """The workbook's sheet of absolute effects, from rows that have the `sheet_columns`."""
    description = "Each arm's value, and their difference. An empty cell has none, or is withheld."
    return Sheet("Absolute effects", pd.DataFrame(rows), description, has_own_headings=True)


# Sentences


def overall_absolute_lead(scale: AbsoluteScale, term: Term, row: AbsoluteRow) -> str:
    """The first sentence of a lead: the absolute effect in all patients."""
    study = scale.study
    subject = f"{term.covariate} ({term.contrast})"
    difference = row.difference
    if difference is None:
        state = "is withheld" if row.absent == WITHHELD else "cannot be estimated"
        if row.absent == NOT_FOLLOWED:
            state += f" {scale.when}, since an arm is {NOT_FOLLOWED}"
        return f"The overall {scale.name} for {subject} {state}."
    size = f"{measure_text(study, scale.name)} {difference.text}"
    if difference.is_clear:
        verb = "leads to" if _is_causal(study, term) else "goes with"
        return f"Overall, {subject} {verb} {scale.size_text(term, difference)}: {size}."
    unclear = verbs_for(study, term.covariate).unclear
    size = " ".join(part for part in (size, scale.unit, scale.when) if part)
    return f"Overall, {subject} {unclear} {scale.outcome(term)}: {size}."


def overall_absolute_sentences(scale: AbsoluteScale, term: Term, row: AbsoluteRow) -> str:
    """The same in full: with each arm's value, and the number needed to treat."""
    sentences = [overall_absolute_lead(scale, term, row)]
    if row.difference and not row.withholds:
        exposed, reference = row.arm_texts(scale)
        sentences.append(f"The {scale.value_label} is {exposed} against {reference}.")
    return " ".join([*sentences, *number_needed_sentences(scale, term, row)])


def why_scales_disagree(scale: AbsoluteScale, differs_in_absolute_terms: bool) -> str:
    """Why a difference can be confirmed on one scale and not on the other."""
    study = scale.study
    ratio = study.family.effect
    if not study.family.scale.is_ratio:
        return (
            "The two tests weigh the groups differently, so near the threshold they can disagree."
        )
    if differs_in_absolute_terms:
        where = "about half reach that level" if study.family.is_graded else "the risk is higher"
        return f"A like {ratio} means more where {where}."
    reason = f"Both can be true, since the {scale.name} also depends on how common the outcome is"
    if scale.time is not None:
        return f"{reason}, and it leaves out the follow-up after its time."
    if study.family.is_graded:
        return f"{reason}, and it looks at one level of the scale."
    return f"{reason}."


def values_key(scale: AbsoluteScale, term: Term, group: str) -> list[str]:
    """What the arms' values are, for the key of a forest whose rows are each a `group`."""
    study = scale.study
    sentences = [scale.meaning] if scale.meaning else []
    if len(study.covariates) > 1 or study.stratified_by or not term.is_comparison:
        sentences.append(
            f"Each {scale.value_name} is standardised: the average that the {group}'s own model "
            "gives its patients, as if all were in that arm."
        )
    elif scale.time is not None and (curve := study.family.curve(study.response)):
        sentences.append(f"Each {scale.value_name} is from that arm's {curve.estimator} estimate.")
    if scale.time is not None:
        time = exact_time_text(study, scale.time)
        sentences.append(f"The time is {time}, while counts of events cover all the follow-up.")
    return sentences


def number_needed_key(scale: AbsoluteScale, term: Term) -> list[str]:
    """What a table's note says of its numbers needed to treat, if it has them."""
    if not has_number_needed(scale, term):
        return []
    heading = _number_needed_heading(scale.study, term)
    sentence = (
        f"{heading}: 100 over the difference, rounded up. It is {NOT_BOUNDED} where the interval "
        "holds no difference."
    )
    if _is_causal(scale.study, term):
        return [sentence]
    return [sentence, f"It is a number needed to treat only if {term.covariate} is the cause."]


def absolute_methods(scales: Sequence[AbsoluteScale], group: str) -> str:
    """What a methods paragraph says of how the absolute effects were estimated."""
    first = scales[0]
    study = first.study
    values = " and the ".join(scale.value_name for scale in scales)
    if first.time is not None:
        values += f" at {exact_time_text(study, first.time)}"
    elif study.family.is_graded:
        values += f" {first.subject}"
    source = "each arm's own"
    if len(study.covariates) > 1 or study.stratified_by or not study.terms[0].is_comparison:
        source = f"standardised over each {group}'s patients from its own model"
    elif curve := study.family.curve(study.response):
        source = f"from each arm's {curve.estimator} estimate"
    return capitalised(
        f"absolute effects were differences in the {values}, {source}, with intervals and tests of "
        "interaction from influence functions."
    )
