"""The options of a fit, checked in one place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from engine.errors import InputError, require_choice
from engine.methods.catalog import find_method

CHOICES: dict[str, tuple[object, ...]] = {
    "tuning": (None, "bic", "cv"),
    "cv_rule": ("min", "1se"),
    "standardize": (True, False),
    "stratum_weights": ("size", "equal"),
    "intercept": ("free", "shrunk", "penalized", "none"),
    "grid_style": ("square", "nested"),
}


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `fit` and `path`, with their defaults."""

    method: str = "m1"
    lambda1: float | None = None
    lambda2: float | None = None
    tuning: str | None = None
    folds: int = 10
    cv_rule: str = "min"
    standardize: bool = True
    stratum_weights: str = "size"
    intercept: str = "free"
    grid: tuple[int, int] = (50, 50)
    grid_style: str = "square"
    seed: int = 0
    n_jobs: int = -1

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        for name in options:
            require_choice("option", name, [field.name for field in fields(cls)])
        return cls(**options)

    def unusual(self) -> dict[str, Any]:
        """The options that differ from their defaults and shape the model."""
        evident = ("method", "lambda1", "lambda2", "tuning", "n_jobs")
        return {
            field.name: value
            for field in fields(self)
            if field.name not in evident and (value := getattr(self, field.name)) != field.default
        }

    def __post_init__(self) -> None:
        method = find_method(self.method)
        for name, choices in CHOICES.items():
            require_choice(f"value of {name}", getattr(self, name), choices)
        for name in ("lambda1", "lambda2"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} is “{value}”. Give a finite number, 0 or more.")
        if (self.lambda1 is None) != (self.lambda2 is None) and (
            method.has_lambda2 or self.lambda1 is None
        ):
            needed = "both lambda1 and lambda2" if method.has_lambda2 else "lambda1"
            raise InputError(f"{method.title} needs {needed}. Give neither to have them tuned.")
        require_whole("folds", self.folds, 2)
        require_whole("seed", self.seed, 0)
        if self.n_jobs != -1:
            require_whole("n_jobs", self.n_jobs, 1)
        if not isinstance(self.grid, tuple | list) or len(self.grid) != 2:
            raise InputError(f"grid is “{self.grid}”. Give two sizes, such as (50, 50).")
        for size in self.grid:
            require_whole("Each size in grid", size, 1)
        object.__setattr__(self, "grid", tuple(self.grid))


def require_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not “{value}”.")
