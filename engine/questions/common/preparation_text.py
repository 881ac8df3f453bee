"""What happened to the table between the file and the analysis."""

import pandas as pd

from engine.data.study import Study
from engine.notes import Step
from engine.prose import listing


def preparation_methods(recoded: list[str], steps: list[str]) -> str:
    codes = f"In {listing(recoded, 99)}, codes for an unknown value were read as missing."
    steps = [codes] * bool(recoded) + steps
    if not steps:
        return ""
    told = (f"We k{step[1:]}" if step.startswith("Kept ") else step for step in steps)
    return " ".join(["The table was prepared as follows.", *told])


def flow_of_rows(study: Study, steps: list[Step]) -> pd.DataFrame:
    made = [((step.rows_before, step.rows_after), str(step)) for step in steps]
    offered, used = (int(study.counts[name].sum()) for name in ("rows", "used"))
    flow: list[tuple[str, int | None, int]] = []
    if made:
        flow.append(("Rows in the file", None, made[0][0][0]))
    for (before, after), text in made:
        if text.startswith("Kept "):
            flow.append(
                (f"Only rows where{text.partition(' where')[2][:-1]}", before - after, after)
            )
    if study.roles.frequency:
        flow.append((f"Patients, as counted by {study.roles.frequency}", None, offered))
    elif not made or made[-1][0][1] != offered:
        flow.append(("Rows in the table", None, offered))
    needed = "the values that are not imputed" if study.imputations else "all values of the model"
    flow.append((f"Only rows that have {needed}", offered - used, used))
    if used != study.n:
        flow.append(("Rows that continue a follow-up are joined", used - study.n, study.n))
    flow.append(("Analysed", None, study.n))
    cells = [("" if lost is None else f"{lost:,}", f"{left:,}") for _, lost, left in flow]
    return pd.DataFrame(
        cells, pd.Index([row[0] for row in flow], name="Step"), ["Left out", "Remaining"]
    )
