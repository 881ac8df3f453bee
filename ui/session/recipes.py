"""Data and choices as one value.

A result keeps the recipe that made it. It is out of date once the visit's present recipe differs.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from engine import Analysis
from ui.session import Choices
from ui.session.sources import Data

TUNING_OPTIONS = ("lambda1", "lambda2", "tuning")
OPTIONS_OF_ONE_METHOD = ("method", "lambda1", "lambda2", "adaptive", "relaxed", "phi")


@dataclass(frozen=True)
class Recipe:
    """Everything that an analysis depends on."""

    data: Data
    roles: Choices
    options: Choices
    origin: Choices | None = None  # the subgroup forest from which the strata were picked

    @property
    def choices(self) -> Analysis:
        """The choices alone, which is quick, since the table's digest is not needed."""
        data = self.data
        return Analysis(self.roles, self.options, data.reading, data.edits, origin=self.origin)

    def analysis(self) -> Analysis:
        """The choices, marked with the data that they were made for."""
        return self.choices.made_from(self.data.name, self.data.as_read)

    def without_tuning(self) -> "Recipe":
        """The part that all points of one tuning grid share."""
        return self._without_options(TUNING_OPTIONS)

    @property
    def model(self) -> tuple[object, ...]:
        """What a penalty is chosen for. It can be kept without keeping the table in memory."""
        options = self._without_options((*TUNING_OPTIONS, "phi")).options
        return self.data.digest, self.data.reading, self.data.edits, self.roles, options

    def for_comparison(self) -> "Recipe":
        """The part that all methods of a comparison share."""
        return self._without_options(OPTIONS_OF_ONE_METHOD)

    def _without_options(self, names: Collection[str]) -> "Recipe":
        options = {name: value for name, value in self.options.items() if name not in names}
        return replace(self, options=options)
