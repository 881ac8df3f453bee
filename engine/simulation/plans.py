"""What a simulation study consists of, and the paper's three."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from engine.columns import limits
from engine.errors import InputError, require_choice
from engine.families.registry import simulated_families
from engine.methods.catalog import VARIANTS
from engine.methods.settings import require_whole
from engine.simulation import designs
from engine.simulation.samples import Sample

DESIGNS: dict[str, Callable[..., Sample]] = {
    "first": designs.first_study,
    "second": designs.second_study,
    "two_strata": designs.two_strata_study,
    "own": designs.own_design,
}
AS_IN_PAPER = {"intercept": "none", "standardize": False, "stratum_weights": "equal"}


@dataclass(frozen=True)
class Plan:
    """Every combination of the `factors` is a scenario. Curves run along the last factor.

    `competitors` gives the options of `fit` by title. In them, `held_out` ("penalized" or
    "refit") tunes on a second sample instead.
    """

    design: str
    factors: dict[str, list[Any]]
    competitors: dict[str, dict[str, Any]]
    replicates: int
    seed: int = 0
    fixed: dict[str, Any] | None = None  # the design's other arguments

    def __post_init__(self) -> None:
        require_choice("design", self.design, DESIGNS)
        require_whole("replicates", self.replicates, 1)
        require_whole("seed", self.seed, 0)
        if not self.competitors:
            raise InputError("No method is chosen. Choose at least one.")

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        return [
            dict(zip(self.factors, values, strict=True))
            for values in product(*self.factors.values())
        ]

    def sample(self, scenario: int, replicate: int) -> Sample:
        """Each data set has a seed of its own, so it does not matter who draws it or when."""
        rng = np.random.default_rng([self.seed, scenario, replicate])
        return DESIGNS[self.design](rng, **(self.fixed or {}), **self.scenarios[scenario])


def _competitors(names: Sequence[str], **shared: Any) -> dict[str, dict[str, Any]]:
    for name in names:
        require_choice("method", name, VARIANTS)
    return {VARIANTS[name].title: VARIANTS[name].options | shared for name in names}


_FIRST = ("m1", "m2", "pooled", "separate", "dirty", "sparse_group", "clique", "stepwise_fusion",
          "adaptive_m1", "adaptive_m2", "adaptive_clique")  # fmt: skip
_SECOND = ("m1", "m2", "dirty", "sparse_group", "adaptive_m1", "relaxed_m1", "rev_dirty")
PRESETS = {
    "first": Plan(
        "first",
        {"sp_glob": [0.1, 0.4], "sp_spec": [0, 0.1, 0.4], "snr": [0.5, 2, 8]},
        _competitors(_FIRST, tuning="bic", tolerance=1e-4, **AS_IN_PAPER)
        | _competitors(["rev_dirty"], tuning="bic", tolerance=1e-4, grid=[15, 15], **AS_IN_PAPER)
        | {
            "M2, nested grid": {
                "method": "m2",
                "grid_style": "nested",
                "tuning": "bic",
                "tolerance": 1e-4,
                **AS_IN_PAPER,
            }
        },
        100,
    ),
    "second": Plan(
        "second",
        {"differences": [0, 5, 15], "snr": [1, 4]},
        _competitors(_SECOND, tuning="cv", folds=5, grid=[12, 20], tolerance=3e-4, **AS_IN_PAPER),
        20,
    ),
    "two_strata": Plan(
        "two_strata",
        {"overlap": [0.5, 0.8], "c": [0.5, 1, 1.5, 2, 4]},
        {
            f"{prefix}{title}": options | {"held_out": how}
            for prefix, how in (("", "penalized"), ("Two-step ", "refit"))
            for title, options in _competitors(
                ["m1", "dirty"], grid=[20, 20], tolerance=1e-4, **AS_IN_PAPER
            ).items()
        },
        20,
    ),
}
# What is left of each preset in a run that a class can wait for: factors, and competitors.
_CLASSROOM: dict[str, tuple[dict[str, list[Any]], list[str], int]] = {
    "first": (
        {"sp_glob": [0.4]},
        ["M1", "M2", "Pooled lasso", "Separate lassos", "Dirty model"],
        6,
    ),
    "second": ({"differences": [5]}, ["M1", "M2", "Adaptive M1"], 4),
    "two_strata": ({"overlap": [0.8]}, ["M1", "Dirty model"], 6),
}


def preset(
    name: str, *, replicates: int | None = None, seed: int = 0, classroom: bool = False
) -> Plan:
    """The paper's "first", "second" or "two_strata" study, in full or cut down for a class."""
    require_choice("study", name, PRESETS)
    plan = PRESETS[name]
    if classroom:
        factors, titles, count = _CLASSROOM[name]
        competitors = {title: plan.competitors[title] for title in titles}
        plan = replace(
            plan, factors=plan.factors | factors, competitors=competitors, replicates=count
        )
    return replace(
        plan, replicates=plan.replicates if replicates is None else replicates, seed=seed
    )


def own_plan(
    family: str = "linear",
    sizes: Sequence[int] = (100,) * 5,
    p: int = 8,
    heterogeneity: Sequence[float] = (0, 0.1, 0.25, 0.5),
    noise: float = 1.0,
    methods: Sequence[str] = ("m1", "m2", "pooled", "separate"),
    replicates: int = 10,
    seed: int = 0,
) -> Plan:
    """Strata of these `sizes` and p covariates. `heterogeneity` lists the shares of effects that
    depart from the common one, and `noise` is the SD of a linear outcome."""
    require_choice("family", family, list(simulated_families()))
    for name, value, least in [("p", p, 1), *(("Each stratum's size", size, 2) for size in sizes)]:
        require_whole(name, value, least)
    if not sizes or not heterogeneity or noise <= 0 or not all(0 <= h <= 1 for h in heterogeneity):
        raise InputError("Give at least one stratum, noise above 0, and shares between 0 and 1.")
    limits.check_shape(sum(sizes), p)
    limits.check_terms(p)
    limits.check_strata(len(sizes), "sizes")
    fixed = {"family": family, "sizes": list(sizes), "p": p, "noise": noise}
    competitors = _competitors(methods, grid=[15, 25])
    return Plan("own", {"heterogeneity": list(heterogeneity)}, competitors, replicates, seed, fixed)
