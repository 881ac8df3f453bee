"""Strata in batches: NumPy takes as long over a stratum of six rows as over one of six hundred."""

from typing import TYPE_CHECKING

import numpy as np

from engine.families.units import Batch

if TYPE_CHECKING:
    from engine.methods.problem.design import Design

TOGETHER = 20_000  # numbers in a batch, unless it is one stratum


def batches_of(design: "Design") -> list[Batch]:
    units, (count, q) = design.unit_rows, design.loss.shape
    step = max(TOGETHER // (max(map(len, design.members)) * q), 1)
    found = []
    for first in range(0, count, step):
        own = units[first : first + step]
        rows = own[0] if len(own) == 1 else np.concatenate(own)
        found.append(Batch(range(first, first + len(own)), rows, np.array(list(map(len, own)))))
    return found
