"""What a tuning rule returns."""

from dataclasses import dataclass, field
from functools import cached_property

from engine.arrays import Floats
from engine.methods.tuning.grid_solutions import PartialPath, Path


@dataclass(frozen=True, eq=False)
class Tuning:
    """A criterion over a grid, and the point that it chose."""

    criterion: str  # "bic" or "cv"
    chosen: tuple[int, int]
    # (rows, columns). A point too poor to be scored has NaN under BIC, where inf marks no
    # candidate, and inf under cross-validation.
    score: Floats = field(repr=False)
    solved: PartialPath = field(repr=False)
    standard_error: Floats | None = field(default=None, repr=False)
    phi: Floats | None = field(default=None, repr=False)  # the best at each point
    notes: tuple[str, ...] = ()
    converged: bool = True

    def along(self, *rows: int) -> Path:
        """A path that is whole in these rows. Tuning may have ended them early."""
        return self.solved.complete(rows)

    @cached_property
    def path(self) -> Path:
        """The whole grid, finished on first use."""
        return self.along(*range(len(self.score)))
