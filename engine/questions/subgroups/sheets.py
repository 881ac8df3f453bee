"""A subgroup analysis for other programs: the workbook's sheets, and --json."""

import math
from dataclasses import replace
from itertools import chain, product
from typing import Any

import pandas as pd

from engine.document.blocks import Sheet
from engine.document.numbers import limits_of, numbers_of
from engine.questions.common.absolute_rows import absolute_sheet_of, sheet_columns
from engine.questions.common.record import (
    absolute_record,
    rows_record,
    study_record,
    verdict_record,
)
from engine.questions.subgroups import footing
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.curve_figure import curves_sheet
from engine.questions.subgroups.curves import table_of_curves
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel
from engine.questions.subgroups.result import SubgroupEffects
from engine.questions.subgroups.risk_score import RiskScore


def subgroup_sheets(answer: SubgroupAnswer) -> list[Sheet]:
    """The estimates at full precision, the tests, and the questions on credibility."""
    estimates = []
    # Programs find a yes/no outcome's risk differences in this sheet too.
    of_risks = answer.risks if answer.result.risk_difference else ()
    for panel in (*answer.ratios, *of_risks):
        estimates.append(_level_row(panel, "", panel.overall))
        for factor in panel.factors:
            estimates += [_level_row(panel, factor.name, level) for level in factor.levels]
    # A factor's test covers all terms of the focus, so each scale has it once.
    tests = [
        _test_row(panel, factor)
        for panel in (answer.ratios[0], *(panels[0] for panels in answer.reported))
        for factor in panel.factors
    ]
    leading = answer.ratios[answer.leading]
    about_estimates = [
        "The effect in each subgroup. Cells show rounded numbers, and hold the full ones.",
        *footing.crude_sentences(leading),
        footing.shrunk_sentence(leading),
        *footing.gap_sentences(leading),
    ]
    if leading.with_contrasts:
        about_estimates.append(
            "The interaction is a subgroup's own estimate against that of its factor's first: "
            "their ratio if they are ratios, and otherwise their difference."
        )
    sheets = [
        Sheet(
            "Subgroups", pd.DataFrame(estimates), " ".join(about_estimates), has_own_headings=True
        ),
        Sheet(
            "Tests",
            pd.DataFrame(tests),
            "Whether the effect differs between the levels of each factor.",
            has_own_headings=True,
        ),
    ]
    if answer.reported:
        sheets.append(_absolute_sheet(answer))
    if numbers := answer.numbers.values():
        panels = chain.from_iterable(answer.scales)
        sheets.append(curves_sheet(answer.curves.of(*pair) for pair in product(panels, numbers)))
    if answer.credibility:
        replies = [
            (factor.title, question, reply)
            for factor in answer.credibility
            for question, reply in factor.answers.items()
        ]
        frame = pd.DataFrame(replies, columns=["Factor", "Question", "Answer"])
        description = "The usual questions about a factor that may make a difference."
        sheets.append(Sheet("Credibility", frame, description))
    return sheets


def _absolute_sheet(answer: SubgroupAnswer) -> Sheet:
    rows = []
    for panel in chain.from_iterable(answer.reported):
        levels = [("", panel.overall)]
        levels += [(factor.name, level) for factor in panel.factors for level in factor.levels]
        for factor, level in levels:
            assert panel.absolute
            assert level.arms
            place = {"Effect": panel.term.label, "Factor": factor, "Subgroup": level.label}
            remark = ", ".join(level.own.remarks) if level.own else level.absent
            numbers = sheet_columns(panel.absolute, panel.term, level.arms)
            rows.append(place | numbers | {"Remark": remark})
    return absolute_sheet_of(rows)


def _level_row(panel: Panel, factor: str, level: LevelAnswer) -> dict[str, object]:
    row: dict[str, object] = {
        "Effect": panel.term.label,
        "Measure": panel.measure + panel.unit,
        "Factor": factor,
        "Subgroup": level.label,
    }
    arms = ("Exposed", "Reference") if len(panel.arms) > 1 else ("All",)
    for arm, counts in zip(arms, level.counts, strict=True):
        row[f"{arm}: {panel.counted}"] = counts
    if panel.at:
        for arm, risk in zip(arms, level.risks, strict=True):
            row[f"{arm}: {panel.curve.name} at {panel.at:g}"] = risk
    if panel.arm_summary:
        for arm, summary in zip(arms, level.summaries, strict=True):
            row[f"{arm}: {panel.arm_summary.name}"] = summary
    row["Own"], row["95% from"], row["95% to"] = numbers_of(level.own)
    row["Shrunk"] = numbers_of(level.shrunk)[0]
    if panel.with_contrasts:
        row["Interaction"], row["Interaction, 95% from"], row["Interaction, 95% to"] = numbers_of(
            level.contrast
        )
    row["Remark"] = ", ".join(level.own.remarks) if level.own else level.absent
    # The headings above stay the same for any study, so these say what their numbers allow for.
    if basis := footing.estimates_basis(panel):
        row["Estimates are"] = basis
        row["Counts are"] = "crude"
        if panel.arm_summary:
            row[f"{panel.arm_summary.plural.capitalize()} are"] = "crude"
        if panel.at:
            row[f"{panel.curve.plural.capitalize()} are"] = footing.risks_basis(panel)
    row["Shrunk, 95% from"], row["Shrunk, 95% to"] = limits_of(level.shrunk)
    return row


def _test_row(panel: Panel, answer: FactorAnswer) -> dict[str, object]:
    return {
        "Measure": panel.measure,
        "Factor": answer.name,
        "Planned": answer.factor.planned,
        "Not recorded": answer.not_recorded,
        "p alone": answer.p,
        "p as a number": answer.p_number,
        "Adjusted p": answer.p_adjusted,
        "Difference confirmed": answer.confirmed,
        "p for any shape": answer.p_shape,
    }


def subgroups_record(answer: SubgroupAnswer) -> dict[str, Any]:
    """The result and its verdict as plain data. Estimates are per one unit, not exponentiated."""
    result = answer.result
    risks = result.risk_difference
    return {
        **study_record(answer.study),
        "n": answer.study.n,
        **_effects_record(result),
        "arms": rows_record(result.arms.astype({"level": str})),
        "at": answer.ratios[0].at,
        "risk_difference": None if risks is None else _effects_record(risks),
        "absolute": _absolute_record(answer),
        "risk_score": _score_record(result.risk_score),
        "curves": rows_record(result.curves),
        "absolute_curves": _absolute_curves_record(answer),
        "notes": result.notes,
        "verdict": verdict_record(answer.verdict),
    }


def _score_record(score: RiskScore | None) -> dict[str, Any] | None:
    if score is None:
        return None
    return {
        "predictors": list(score.predictors),
        "is_fitted": score.is_fitted,
        "c_statistic": None if math.isnan(score.c_statistic) else score.c_statistic,
    }


def _absolute_record(answer: SubgroupAnswer) -> dict[str, Any] | None:
    choice = answer.choice
    if not choice.reported:
        return None
    result = answer.result
    tests = {
        effects.measure.key: replace(result, p_values=effects.p_values).tests
        for effects in result.absolute_effects(choice.at)
    }
    return absolute_record(choice, result.absolute(choice.at), tests)


def _absolute_curves_record(answer: SubgroupAnswer) -> list[dict[str, Any]] | None:
    """The curves on the absolute scale that has a forest, if one does."""
    if not answer.risks:
        return None
    curves = [answer.curves.fitted(answer.risks[0], name) for name in answer.numbers.values()]
    return rows_record(table_of_curves(answer.study, curves))


def _effects_record(effects: SubgroupEffects) -> dict[str, Any]:
    return {
        "overall": rows_record(effects.overall.reset_index()),
        "tests": rows_record(effects.tests.reset_index()),
        "table": rows_record(effects.table.astype({"level": str})),
    }
