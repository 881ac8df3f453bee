"""A parameter of the likelihood that is estimated before the loss is built, and then held fixed.

The negative binomial's θ is one. With it fixed, the loss is convex, and every fit of a study
minimises the same function, so that their BICs and held-out losses can be compared. That costs
little where the parameter is orthogonal to the effects, since its error then hardly moves theirs.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import ClassVar, NamedTuple

from engine.arrays import Bools, Floats, Ints
from engine.families.response import Response
from engine.notes import Note


class AncillaryEstimates(NamedTuple):
    """The parameter's values for one study."""

    by_stratum: Floats  # (K,), for the fits, the tests and the own estimates
    borrowed: Bools  # (K,): the strata that are too small to estimate their own
    overall: float  # of the model with common effects, for the overall estimates


class Ancillary(ABC):
    """Estimates a family's ancillary parameter, and tells the reader about it.

    Attributes:
        name: The parameter's key in JSON.
        in_subgroups: What a methods paragraph adds about its estimates in subgroups.
    """

    name: ClassVar[str]
    in_subgroups: ClassVar[str]

    @abstractmethod
    def estimate(
        self, x: Floats, response: Response, stratum: Ints, strata: int
    ) -> AncillaryEstimates:
        """The estimates, from the terms x (rows, columns) in the data's units."""

    @abstractmethod
    def notes(
        self, estimates: AncillaryEstimates, outcome: str, strata: Sequence[Hashable]
    ) -> list[Note]:
        """What the reader of a result should know about these estimates."""

    @abstractmethod
    def methods_sentences(self, estimates: AncillaryEstimates) -> list[str]:
        """How they were made and used, for a methods paragraph."""
