"""Times that differ only by rounding, which must count as tied.

In floating point 2.4 − 1.8 is not 1.5 − 0.9. Left so, patients who ended on one day would leave
each other's risk sets in an arbitrary order. The rule is that of `timefix` in R's survival package.
"""

import numpy as np

from engine.arrays import Floats
from engine.notes import Column, Note, Phrase

TOLERANCE = float(np.sqrt(np.finfo(float).eps))
# Among very many exact times a few are this close by chance, which is not worth a note.
WORTH_A_NOTE = 0.005  # the share of the distinct times that is joined to another


def with_near_ties_joined(
    time: Floats, start: Floats | None, name: str, notes: list[Note]
) -> tuple[Floats, Floats | None]:
    """The times and any entry times, with each run of nearly equal ones set to its smallest.

    `notes` gains a note on the column `name` if that joins more than a few.
    """
    distinct = np.unique(time if start is None else np.append(time, start))
    # R also joins what is within the tolerance in absolute terms, which would depend on the unit.
    is_near = np.diff(distinct) <= TOLERANCE * np.abs(distinct).mean()
    if not is_near.any():
        return time, start
    kept = distinct[np.append(True, ~is_near)]

    def joined(times: Floats) -> Floats:
        return kept[np.searchsorted(kept, times, side="right") - 1]

    if is_near.mean() >= WORTH_A_NOTE:
        text = Phrase(
            "Some times in “{time}” differ only by rounding, and are taken as tied.",
            time=Column(name),
        )
        notes.append(Note(text, correction="which times are tied"))
    return joined(time), None if start is None else joined(start)
