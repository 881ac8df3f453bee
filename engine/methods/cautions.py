"""What a reader of a fit should be told about its data, naming the stratum and the column."""

import numpy as np

from engine.data.study import Study
from engine.errors import joined, listing
from engine.methods.design import Design
from engine.solver.jit import Bools


def name_cells(study: Study, cells: Bools, most: int = 4) -> str:
    """Name the marked cells (p, K), term by term."""
    parts = []
    for term, row in zip(study.terms, cells, strict=True):
        if row.any():
            strata = [label for label, marked in zip(study.strata, row, strict=True) if marked]
            where = "every stratum" if row.all() else listing(strata, 3)
            parts.append(f"“{term.name}” in {where}")
    more = f"; and {len(parts) - most} more terms" if len(parts) > most else ""
    return "; ".join(parts[:most]) + more


def no_information(design: Design) -> list[str]:
    study, notes = design.study, []
    if design.limits:
        groups = {
            "no events": [study.strata[k] for k, limit in design.limits.items() if limit < 0],
            "only events": [study.strata[k] for k, limit in design.limits.items() if limit > 0],
        }
        found = joined([f"{why} in {listing(strata)}" for why, strata in groups.items() if strata])
        notes.append(
            f"There are {found}. Such a stratum says nothing about effects, so the model is "
            f"fitted to the other {design.n:,} rows."
        )
    constant = np.zeros((len(study.terms), len(study.strata)), dtype=bool)
    constant[:, design.strata] = ~design.informative.T
    if constant.any():
        notes.append(
            "A term that does not vary within a stratum gives no information there: "
            f"{name_cells(study, constant)}."
        )
    return notes


def separation(study: Study, separated: Bools) -> str:
    return (
        f"The outcome is perfectly predicted (separation) by {name_cells(study, separated)}. "
        "Without a penalty that effect would be infinite, so trust only its direction. Merging "
        "small strata or rare levels usually helps."
    )
