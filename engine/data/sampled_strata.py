"""Whether the strata can be a sample of others like them, as hospitals, trials and raters can.

Only then is there a typical stratum, a new one, or a trait of strata to speak of. Age bands and the
two sexes are all that there are. The judgement decides what is shown and said, and no number.
"""

import re
from collections.abc import Hashable, Sequence
from numbers import Real

import pandas as pd

from engine.columns.design_names import names_fixed_groups, names_like_units
from engine.columns.levels import levels_of
from engine.columns.orders import usual_order
from engine.data.study import Study

FEWEST_IN_A_SAMPLE = 3
# If the column's name does not tell, only their number suggests that its values are such units.
FEWEST_WORDS = 5
FEWEST_CODES = 10  # whole numbers, of which fewer may as well be a score or a count
_BAND = r"[<>≤≥]|[\[(] ?-?\d.*,|^\d[\d.]* ?(\+|(-|–|to) ?\d)"


def can_be_a_sample(study: Study) -> bool:
    """Whether the study's strata are enough units of one kind to stand for others like them."""
    return study.strata_are_units and len(study.strata) >= FEWEST_IN_A_SAMPLE


def are_like_units(frame: pd.DataFrame, columns: Sequence[str]) -> bool:
    """Whether the strata that these columns make are units such as hospitals.

    Crossed columns must all be so, as country and site are. Site by sex has each site twice.
    """
    return bool(columns) and all(_holds_units(name, levels_of(frame[name])[1]) for name in columns)


def _holds_units(name: str, levels: list[Hashable]) -> bool:
    if names_fixed_groups(name):
        return False
    if names_like_units(name):
        return True
    if all(isinstance(level, int) for level in levels):
        return len(levels) >= FEWEST_CODES
    if len(levels) < FEWEST_WORDS or all(isinstance(level, Real) for level in levels):
        return False
    bands = sum(bool(re.search(_BAND, str(level))) for level in levels)
    if bands > len(levels) / 2:
        return False
    are_numbered = all(re.fullmatch(r"\D+\d+", str(level)) for level in levels)  # as "H1" is
    return are_numbered or usual_order(levels) is None
