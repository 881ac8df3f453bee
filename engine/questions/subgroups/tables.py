"""The subgroup forest as tables and as plain text."""

import numpy as np
import pandas as pd

from engine.questions.strata.summary import wrapped
from engine.questions.subgroups.answer import SubgroupAnswer
from engine.questions.subgroups.forest import marks_of, subgroup_table
from engine.questions.subgroups.panels import Panel


def _numbers(panel: Panel) -> list[dict[str, object]]:
    """At full precision, on the scale shown."""
    records = []
    for factor, lines in [("", [panel.overall]), *((f.name, f.levels) for f in panel.factors)]:
        for line in lines:
            own = line.own.values if line.own else (np.nan,) * 3
            record: dict[str, object] = {
                "Effect": panel.term.label,
                "Measure": panel.measure + " per 100" * panel.of_risks,
            }
            record |= {"Factor": factor, "Subgroup": line.label}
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
