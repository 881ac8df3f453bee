"""The subgroup forest as tables and as plain text."""

import numpy as np
import pandas as pd

from engine.questions.strata.summary import wrapped
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.forest_text import estimate_text, marks_of, p_lines, rows_of
from engine.questions.subgroups.panels import Panel


def subgroup_table(panel: Panel) -> pd.DataFrame:
    """The figure's own text."""
    records, labels = [], []
    for row in rows_of(panel):
        line, record = row.line, {}
        for i, arm in enumerate(panel.arms):
            record[f"{arm or 'All'}: {panel.counted}"] = line.counts[i] if line else ""
        for i, arm in enumerate(panel.arms if panel.at else ()):
            record[f"{arm}: risk at {panel.at:g}"] = line.risks[i] if line else ""
        record[f"Own {panel.measure}"] = estimate_text(line) if line else ""
        record["Shrunk"] = line.shrunk.point if line and line.shrunk else ""
        record["Adjusted p"] = (
            " ".join(p_lines(row.block)).strip() if row.block and not line else ""
        )
        records.append(record)
        labels.append(
            row.label.upper() if row.kind == "section" else "  " * (row.kind == "level") + row.label
        )
    return pd.DataFrame(records, pd.Index(labels, name="Subgroup"))


def risks_by_arm(panel: Panel) -> pd.DataFrame:
    table = subgroup_table(panel)
    return table[[name for name in table if name.endswith(f": risk at {panel.at:g}")]]


def _numbers(panel: Panel) -> list[dict[str, object]]:
    """At full precision, on the scale shown."""
    records = []
    for row in rows_of(panel):
        if line := row.line:
            own = line.own.values if line.own else (np.nan,) * 3
            record: dict[str, object] = {
                "Effect": panel.term.label,
                "Measure": panel.measure + " per 100" * panel.of_risks,
            }
            record |= {"Factor": row.block.name if row.block else "", "Subgroup": row.label}
            sides = ("Exposed", "Reference") if len(panel.arms) > 1 else ("All",)
            record |= {f"{s}: {panel.counted}": c for s, c in zip(sides, line.counts, strict=True)}
            record |= {
                f"{s}: risk at {panel.at:g}": r for s, r in zip(sides, line.risks, strict=False)
            }
            record |= dict(zip(("Own", "95% from", "95% to"), own, strict=True))
            record["Shrunk"] = line.shrunk.values[0] if line.shrunk else np.nan
            records.append(
                record | {"Remark": line.absent or ", ".join(line.own.remarks if line.own else ())}
            )
    return records


def subgroup_sheets(answer: SubgroupAnswer) -> dict[str, pd.DataFrame]:
    tests = [
        {"Measure": panel.measure, "Factor": block.name, "Planned": block.factor.planned}
        | {
            "Not recorded": block.factor.missing,
            "p alone": block.p,
            "p as a number": block.p_number,
        }
        | {"Adjusted p": block.p_adjusted, "Difference confirmed": block.confirmed}
        for panel in (*answer.ratios[:1], *answer.risks[:1])
        for block in panel.factors
    ]
    found = {
        "Subgroups": pd.DataFrame(
            [r for p in (*answer.ratios, *answer.risks) for r in _numbers(p)]
        ),
        "Tests": pd.DataFrame(tests),
    }
    if asked := [(c.title, *pair) for c in answer.credibility for pair in c.answers.items()]:
        found["Credibility"] = pd.DataFrame(asked, columns=["Factor", "Question", "Answer"])
    return found


def subgroup_summary(answer: SubgroupAnswer) -> str:
    verdict = answer.verdict
    blocks = [
        wrapped(answer.question),
        wrapped(verdict.conclusion.value.upper(), *verdict.sentences),
    ]
    for panel in (*answer.ratios, *answer.risks):
        table = subgroup_table(panel).rename_axis(None).to_string()
        blocks.append(f"{panel.term.label}. {panel.scale}\n{table}")
    blocks.append(wrapped(marks_of(*answer.ratios)))
    for found in answer.credibility:
        blocks.append(wrapped(found.title, *(f"- {q} {a}" for q, a in found.answers.items())))
    blocks += [wrapped(answer.provenance), *(wrapped(f"Note: {n}") for n in answer.result.notes)]
    return "\n\n".join(filter(None, blocks))
