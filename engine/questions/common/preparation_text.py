"""What happened to the table between the file and the analysis, in words and as a flow of rows."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from engine.data.study import Study
from engine.notes import Step
from engine.prose import listing


def preparation_methods(recoded: Sequence[str], steps: Sequence[Step]) -> list[str]:
    """The sentences that open a methods paragraph, or none if the table was used as it came.

    `recoded` are the columns in which codes were read as missing.
    """
    sentences = []
    if recoded:
        columns = listing(recoded, most=99)
        sentences.append(f"In {columns}, codes for an unknown value were read as missing.")
    for step in steps:
        if step.condition is None:
            sentences.append(str(step))
        else:
            rows = f"{step.rows_after:,} of {step.rows_before:,} rows"
            sentences.append(f"We kept the {rows} where {step.condition}.")
    if not sentences:
        return []
    return ["The table was prepared as follows.", *sentences]


class FlowStage(NamedTuple):
    """One line of the flow of rows."""

    description: str
    remaining: int
    left_out: int | None = None  # None for a line that only counts


def flow_of_rows(study: Study, steps: Sequence[Step]) -> pd.DataFrame:
    """How many rows each stage left out, from the file to the analysis."""
    offered = int(study.counts["rows"].sum())
    in_table = offered + study.weightless
    used = int(study.counts["used"].sum())

    stages = []
    if steps:
        stages.append(FlowStage("Rows in the file", steps[0].rows_before))
    for step in steps:
        left_out = step.rows_before - step.rows_after
        if step.condition is not None:
            stages.append(FlowStage(f"Only rows where {step.condition}", step.rows_after, left_out))
        elif left_out:
            stages.append(FlowStage("Each patient's rows are joined into one", step.rows_after))
    if study.roles.frequency:
        stages.append(FlowStage(f"Patients, as counted by {study.roles.frequency}", in_table))
    elif not steps or steps[-1].rows_after != in_table:
        stages.append(FlowStage("Rows in the table", in_table))
    if study.weightless:
        stages.append(FlowStage("Only rows with a weight above 0", offered, study.weightless))
    needed = "the values that are not imputed" if study.imputations else "all values of the model"
    stages.append(FlowStage(f"Only rows that have {needed}", used, offered - used))
    if used != study.n:
        joined = "Rows that continue a follow-up are joined"
        stages.append(FlowStage(joined, study.n, used - study.n))
    stages.append(FlowStage("Analysed", study.n))

    columns = {
        "Left out": ["" if stage.left_out is None else f"{stage.left_out:,}" for stage in stages],
        "Remaining": [f"{stage.remaining:,}" for stage in stages],
    }
    return pd.DataFrame(columns, pd.Index([stage.description for stage in stages], name="Step"))
