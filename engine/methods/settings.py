"""The options of a fit, checked in one place."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from engine.errors import InputError, require_choice
from engine.methods.catalog import METHODS, Method, find_method
from engine.prose import joined

# The options that take one of a few values.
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
# The options that take a number from 0 up to this.
HIGHEST = {"lambda1": 1e50, "lambda2": 1e50, "phi": 1, "entry": 1, "stay": 1, "tolerance": 1}
LARGEST_COUNT = 2**31
DEFAULT_GRID = (50, 50)  # the paper's


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `fit` and `path`, with their defaults. `fit` documents them.

    Making one checks all that can be checked without a study, and raises an `InputError`.
    """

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
        """From a user's keyword arguments. An unknown one is an `InputError`, not a `TypeError`."""
        known = [field.name for field in fields(cls)]
        for name in options:
            require_choice("option", name, known)
        return cls(**options)

    @property
    def title(self) -> str:
        """The method's title in the form that these options give it, such as "Adaptive M1"."""
        method = METHODS[self.method]
        qualifiers = []
        if self.adaptive:
            qualifiers.append("adaptive")
        if self.relaxed:
            qualifiers.append("relaxed")
        if qualifiers:
            is_symbol = method.title[1:].isdigit()  # "M1" keeps its capital
            name = method.title if is_symbol else method.title.lower()
            return f"{' '.join(qualifiers).capitalize()} {name}"
        if "q" in method.takes and self.lambda1 == 0:
            return "Group lasso"
        return method.title

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if getattr(self, field.name) != field.default
        }

    def __post_init__(self) -> None:
        self._normalise()
        method = find_method(self.method)
        for name, choices in CHOICES.items():
            require_choice(f"value of {name}", getattr(self, name), choices)
        self._check_ranges()
        self._check_combinations(method)
        self._check_counts()

    def _normalise(self) -> None:
        """Accept what JSON and the command line give: lists, a lone name, and "inf"."""
        for name in ("forced", "held_common", "grid"):
            value = getattr(self, name)
            if value is None:
                value = getattr(Settings, name)
            elif isinstance(value, str):
                value = (value,)
            elif isinstance(value, Iterable):
                value = tuple(value)
            elif name != "grid":
                raise InputError(f"{name} is “{value}”. Give a list of covariates.")
            object.__setattr__(self, name, value)
        if str(self.q) == "inf":
            object.__setattr__(self, "q", math.inf)

    def _check_ranges(self) -> None:
        for name, highest in HIGHEST.items():
            value = getattr(self, name)
            is_optional = getattr(Settings, name) is None
            if value is None and is_optional:
                continue
            if not (isinstance(value, Real) and value <= highest and not value < 0):
                wanted = "a number from 0 to 1" if highest == 1 else "a finite number, 0 or more"
                raise InputError(f"{name} is “{value}”. Give {wanted}.")

    def _check_combinations(self, method: Method) -> None:
        for name in ("adaptive", "relaxed"):
            if name in self.changed() and name not in method.takes:
                takers = [f"“{other.name}”" for other in METHODS.values() if name in other.takes]
                raise InputError(
                    f"{name} applies to {joined(takers)}, not “{method.name}”. Leave it out."
                )
        if self.lambda1 is None and self.lambda2 is not None:
            raise InputError(
                "lambda2 is given without lambda1. Give both, or neither to tune them."
            )
        if self.phi is not None and not self.relaxed:
            raise InputError("phi belongs to the relaxed fit. Add relaxed=True, or leave it out.")

    def _check_counts(self) -> None:
        require_whole("folds", self.folds, 2)
        require_whole("seed", self.seed, 0)
        if self.n_jobs != -1:
            require_whole("n_jobs", self.n_jobs, 1)
        if self.grid is None:
            return
        if not isinstance(self.grid, tuple) or len(self.grid) != 2:
            raise InputError(f"grid is “{self.grid}”. Give two sizes, such as (50, 50).")
        for size in self.grid:
            require_whole("Each size in grid", size, 1)


def require_whole(name: str, value: object, least: int) -> None:
    """Refuse a value that is not a whole number from `least` up. Only a seed may be huge."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not “{value}”.")
    if int(value) > LARGEST_COUNT and name != "seed":
        raise InputError(f"{name} is far too large. Give at most {LARGEST_COUNT:,}.")
