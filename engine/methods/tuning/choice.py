"""What a tuning rule returns."""

from dataclasses import dataclass, field

from engine.methods.tuning.grid_solutions import Path
from engine.solver.jit import Floats


@dataclass(frozen=True, eq=False)
class Tuning:
    """A criterion over a grid, and the point that it chose."""

    criterion: str  # "bic" or "cv"
    chosen: tuple[int, int]
    # (rows, columns). For BIC, inf marks no candidate, and NaN a structure too poor to refit.
    score: Floats = field(repr=False)
    path: Path = field(repr=False)
    standard_error: Floats | None = field(default=None, repr=False)
    phi: Floats | None = field(default=None, repr=False)  # the best at each point
    notes: tuple[str, ...] = ()
    converged: bool = True
