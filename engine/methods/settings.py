"""The options of a fit, checked in one place."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from engine.errors import InputError, require_choice
from engine.methods.catalog import METHODS, find_method
from engine.prose import joined

CHOICES: dict[str, tuple[object, ...]] = {
    "tuning": (None, "bic", "cv"),
    "cv_rule": ("min", "1se"),
    "standardize": (True, False),
    "adaptive": (True, False),
    "relaxed": (True, False),
    "stratum_weights": ("size", "equal"),
    "intercept": ("free", "shrunk", "penalized", "none"),
    "grid_style": ("square", "nested"),
    "q": (math.inf, 2),
}
MOST = 2**31  # of anything that is counted
HIGHEST = {"lambda1": 1e50, "lambda2": 1e50, "phi": 1, "entry": 1, "stay": 1, "tolerance": 1}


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
    forced: tuple[str, ...] = ()
    held_common: tuple[str, ...] = ()
    adaptive: bool = False
    relaxed: bool = False
    phi: float | None = None
    reference: Hashable = None
    q: float = math.inf
    entry: float = 0.05
    stay: float = 0.05
    grid: tuple[int, int] | None = None
    grid_style: str = "square"
    tolerance: float | None = None
    seed: int = 0
    n_jobs: int = -1

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        for name in options:
            require_choice("option", name, [field.name for field in fields(cls)])
        return cls(**options)

    @property
    def title(self) -> str:
        title = METHODS[self.method].title
        words = ["adaptive"] * self.adaptive + ["relaxed"] * self.relaxed
        if words:
            name = title if title[1:].isdigit() else title.lower()
            return f"{' '.join(words).capitalize()} {name}"
        return "Group lasso" if "q" in METHODS[self.method].takes and self.lambda1 == 0 else title

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    def __post_init__(self) -> None:
        self._normalise()
        method = find_method(self.method)
        for name, choices in CHOICES.items():
            require_choice(f"value of {name}", getattr(self, name), choices)
        for name, highest in HIGHEST.items():
            value = getattr(self, name)
            if value is None and getattr(Settings, name) is None:
                continue
            if not (isinstance(value, Real) and value <= highest and not value < 0):
                span = "a number from 0 to 1" if highest == 1 else "a finite number, 0 or more"
                raise InputError(f"{name} is “{value}”. Give {span}.")
        for name in ("adaptive", "relaxed"):
            if name in self.changed() and name not in method.takes:
                takers = joined([f"“{m.name}”" for m in METHODS.values() if name in m.takes])
                raise InputError(f"{name} applies to {takers}, not “{method.name}”. Leave it out.")
        if self.lambda1 is None and self.lambda2 is not None:
            raise InputError(
                "lambda2 is given without lambda1. Give both, or neither to tune them."
            )
        if self.phi is not None and not self.relaxed:
            raise InputError("phi belongs to the relaxed fit. Add relaxed=True, or leave it out.")
        require_whole("folds", self.folds, 2)
        require_whole("seed", self.seed, 0)
        if self.n_jobs != -1:
            require_whole("n_jobs", self.n_jobs, 1)
        if self.grid is not None and (not isinstance(self.grid, tuple) or len(self.grid) != 2):
            raise InputError(f"grid is “{self.grid}”. Give two sizes, such as (50, 50).")
        for size in self.grid or ():
            require_whole("Each size in grid", size, 1)

    def _normalise(self) -> None:
        """Accept what JSON and the command line give: lists, a lone name, and "inf"."""
        for name in ("forced", "held_common", "grid"):
            value = getattr(self, name)
            if isinstance(value, str):
                value = (value,)
            elif isinstance(value, Iterable):
                value = tuple(value)
            elif value is not None and name != "grid":
                raise InputError(f"{name} is “{value}”. Give a list of covariates.")
            object.__setattr__(self, name, getattr(Settings, name) if value is None else value)
        if str(self.q) == "inf":
            object.__setattr__(self, "q", math.inf)


def require_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not “{value}”.")
    if int(value) > MOST and name != "seed":
        raise InputError(f"{name} is far too large. Give at most {MOST:,}.")
