"""The table of methods. Everything that depends on the method is looked up here."""

import math
from dataclasses import dataclass
from typing import Literal

from engine.errors import require_choice


@dataclass(frozen=True)
class Method:
    """`common`, `size` and `gap` multiply the three parts of the star penalty."""

    name: str
    title: str
    summary: str
    grid: Literal["line", "ratios", "plane"]
    common: float = 0.0
    size: float = 0.0
    gap: float = 0.0
    intercept_gap: float = 1.0  # on the deviations of a "shrunk" intercept

    @property
    def has_lambda2(self) -> bool:
        return self.grid != "line"

    @property
    def can_differ(self) -> bool:
        return self.gap < math.inf


METHODS = {
    method.name: method
    for method in (
        Method(
            "m1",
            "M1",
            "A common effect, and a difference only where a stratum needs one.",
            grid="ratios",
            common=1,
            gap=1,
        ),
        Method(
            "m2",
            "M2",
            "Like M1, and an effect can also vanish in some strata.",
            grid="plane",
            size=1,
            gap=1,
        ),
        Method(
            "pooled",
            "Pooled lasso",
            "One effect for all strata, so no difference can be found.",
            grid="line",
            common=1,
            gap=math.inf,
            intercept_gap=math.inf,
        ),
        Method(
            "separate",
            "Separate lassos",
            "Each stratum on its own, so noise alone makes the effects differ.",
            grid="line",
            size=1,
        ),
    )
}


def find_method(name: str) -> Method:
    require_choice("method", name, METHODS)
    return METHODS[name]
