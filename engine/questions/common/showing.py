"""How a result is being looked at: which term, on which scale, and with how much detail.

The app's pages keep these choices in the result's view, under the names of the fields here, and
every file is made from `Findings` that have them. So a new switch is one new field.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

# The fields that change which numbers are given. They are saved, as the roles of the same names.
SAVED_AS_ROLES = ("at", "absolute", "contrasts", "traits")


@dataclass(frozen=True, kw_only=True)
class Showing:
    """What is on show. Each question heeds the fields that apply to it."""

    term: int | None = None  # its place in the study, or None for the one that the lead quotes
    absolute: bool | str = False  # absolute effects: in the first measure, or in that of this key
    at: float | str | None = None  # their time or level, if it is not the result's own
    contrasts: bool = False  # a subgroup forest has the interaction estimates and unadjusted p
    with_p: bool = True  # a subgroup forest has the tests
    refit: bool | None = None  # Δ̂ is refitted or penalised, or with None as the fit prefers
    panel: int | None = None  # the one stratum whose survival curves stand beside those of all
    factor: int | None = None  # the one factor whose subgroups have bars of an ordered outcome
    along: int | None = None  # the numeric factor whose curve is drawn
    traits: Sequence[str] | None = None  # the columns that the app adds to a study as its traits
    trait: int | None = None  # the place of the one whose bubble plot is drawn

    # These only fold detail away. A figure for print follows them, and a report has it all.
    with_shrunk: bool = True  # a forest has the shrunk estimates, and any contrasts
    adjusters: bool = True  # the maps have their rows
    unfold: bool = False  # a long map of effects has all its rows
    unfold_joint: bool = False  # and so has that of Δ̂

    @classmethod
    def from_view(cls, view: Mapping[str, Any]) -> Self:
        """The fields that a page's view has set. It may hold other things too."""
        return cls(**{part.name: view[part.name] for part in fields(cls) if part.name in view})

    @property
    def roles(self) -> dict[str, Any]:
        """What a saved analysis needs of this to give the same numbers."""
        values = {name: getattr(self, name) for name in SAVED_AS_ROLES}
        # A level may be 0, which equals False.
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }
