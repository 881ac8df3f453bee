"""What a simulation study consists of, and the paper's three."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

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
Factors = dict[str, list[Any]]
AS_IN_PAPER = {"intercept": "none", "standardize": False, "stratum_weights": "equal"}


@dataclass(frozen=True)
class Plan:
    """Which data sets a simulation draws, and which methods it fits to each.

    `preset` and `own_plan` make plans, and `run` runs one.

    Attributes:
        design: How a data set is drawn: "first", "second", "two_strata" or "own".
        factors: The values of each argument of the design that is varied. Every combination is a
            scenario, and figures draw their curves along the last factor.
        competitors: The options of `engine.fit` for each method, by its title. Among them,
            `held_out` ("penalized" or "refit") fits half of the rows and tunes on the others.
        replicates: How many data sets are drawn in each scenario.
        seed: With the scenario and the replicate, it decides each data set.
        fixed: The design's other arguments.

    Raises:
        InputError: The design is unknown, there is no competitor, or `replicates` or `seed` is not
            a whole number in its range.

    Example:
        >>> plan = simulation.own_plan(heterogeneity=[0, 0.5])
        >>> plan.scenarios
        [{'heterogeneity': 0}, {'heterogeneity': 0.5}]
    """

    design: str
    factors: dict[str, list[Any]]
    competitors: dict[str, dict[str, Any]]
    replicates: int
    seed: int = 0
    fixed: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        require_choice("design", self.design, DESIGNS)
        require_whole("replicates", self.replicates, 1)
        require_whole("seed", self.seed, 0)
        if not self.competitors:
            raise InputError("No method is chosen. Choose at least one.")

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        """Every combination of the factors' values. The last factor changes fastest."""
        combinations = product(*self.factors.values())
        return [dict(zip(self.factors, values, strict=True)) for values in combinations]

    def sample(self, scenario: int, replicate: int) -> Sample:
        """Draw one of the plan's data sets.

        Each has a seed of its own, so it does not matter who draws it or when.

        Args:
            scenario: Its place in `scenarios`, from 0.
            replicate: Its number within the scenario, from 0.

        Returns:
            The data set that `run` scores under those two numbers.

        Example:
            >>> simulation.preset("first").sample(0, 0).truth.shape
            (15, 5)
        """
        rng = np.random.default_rng([self.seed, scenario, replicate])
        return DESIGNS[self.design](rng, **(self.fixed or {}), **self.scenarios[scenario])


def _competitors(names: Sequence[str], **shared: Any) -> dict[str, dict[str, Any]]:
    """The options of these methods by title, each with the `shared` options too."""
    for name in names:
        require_choice("method", name, VARIANTS)
    return {VARIANTS[name].title: VARIANTS[name].options | shared for name in names}


def _first_plan() -> Plan:
    methods = [
        "m1",
        "m2",
        "pooled",
        "separate",
        "dirty",
        "sparse_group",
        "clique",
        "stepwise_fusion",
        "adaptive_m1",
        "adaptive_m2",
        "adaptive_clique",
    ]
    by_bic = {"tuning": "bic", "tolerance": 1e-4}
    competitors = _competitors(methods, **by_bic, **AS_IN_PAPER)
    competitors |= _competitors(["rev_dirty"], **by_bic, grid=[15, 15], **AS_IN_PAPER)
    nested = {"method": "m2", "grid_style": "nested"}
    competitors["M2, nested grid"] = {**nested, **by_bic, **AS_IN_PAPER}
    factors: Factors = {"sp_glob": [0.1, 0.4], "sp_spec": [0, 0.1, 0.4], "snr": [0.5, 2, 8]}
    return Plan("first", factors, competitors, replicates=100)


def _second_plan() -> Plan:
    methods = ["m1", "m2", "dirty", "sparse_group", "adaptive_m1", "relaxed_m1", "rev_dirty"]
    by_cv = {"tuning": "cv", "folds": 5, "grid": [12, 20], "tolerance": 3e-4}
    competitors = _competitors(methods, **by_cv, **AS_IN_PAPER)
    return Plan("second", {"differences": [0, 5, 15], "snr": [1, 4]}, competitors, replicates=20)


def _two_strata_plan() -> Plan:
    methods = _competitors(["m1", "dirty"], grid=[20, 20], tolerance=1e-4, **AS_IN_PAPER)
    competitors = {}
    for prefix, judged in (("", "penalized"), ("Two-step ", "refit")):
        for title, options in methods.items():
            competitors[prefix + title] = options | {"held_out": judged}
    factors: Factors = {"overlap": [0.5, 0.8], "c": [0.5, 1, 1.5, 2, 4]}
    return Plan("two_strata", factors, competitors, replicates=20)


PRESETS = {"first": _first_plan(), "second": _second_plan(), "two_strata": _two_strata_plan()}


class _Classroom(NamedTuple):
    """What is left of a preset in a run that a class can wait for."""

    narrowed: Factors
    competitors: list[str]
    replicates: int


_CLASSROOM = {
    "first": _Classroom(
        narrowed={"sp_glob": [0.4]},
        competitors=["M1", "M2", "Pooled lasso", "Separate lassos", "Dirty model"],
        replicates=6,
    ),
    "second": _Classroom(
        narrowed={"differences": [5]}, competitors=["M1", "M2", "Adaptive M1"], replicates=4
    ),
    "two_strata": _Classroom(
        narrowed={"overlap": [0.8]}, competitors=["M1", "Dirty model"], replicates=6
    ),
}


def preset(
    name: str, *, replicates: int | None = None, seed: int = 0, classroom: bool = False
) -> Plan:
    """Give the plan of one of the paper's simulation studies.

    Args:
        name: "first" (15 covariates and ample rows), "second" (as many covariates as rows in a
            stratum) or "two_strata" (how many rows it takes to find the zeros).
        replicates: The data sets in each scenario. In full, the first study has 100, and the
            others 20.
        seed: Another seed gives other data sets.
        classroom: Whether to keep only a few scenarios, methods and replicates, so that a class
            can wait for the result.

    Returns:
        A plan for `run`.

    Raises:
        InputError: The name is unknown, or `replicates` or `seed` is not a whole number in its
            range.

    Example:
        >>> list(simulation.preset("two_strata", classroom=True).competitors)
        ['M1', 'Dirty model']
    """
    require_choice("study", name, PRESETS)
    plan = PRESETS[name]
    if classroom:
        kept = _CLASSROOM[name]
        plan = replace(
            plan,
            factors=plan.factors | kept.narrowed,
            competitors={title: plan.competitors[title] for title in kept.competitors},
            replicates=kept.replicates,
        )
    if replicates is None:
        replicates = plan.replicates
    return replace(plan, replicates=replicates, seed=seed)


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
    """Make the plan of a simulation with your own sizes and kind of outcome.

    The covariates are standard normal, and neighbours correlate by 0.3. Their common effects are
    0.6, 0, −0.6, 0 and so on, and an effect that departs from the common one does so by ±0.6.

    Args:
        family: "linear", "logistic", "poisson", "negative_binomial" (with θ = 2), "cox",
            "ordinal" (with five levels), "multinomial" or "conditional_logistic".
        sizes: The number of rows in each stratum.
        p: The number of covariates.
        heterogeneity: For each scenario, the chance that a stratum's effect departs.
        noise: The SD of a linear outcome. The other families do not use it.
        methods: The methods to fit, named as for `engine.compare`.
        replicates: The data sets in each scenario.
        seed: Another seed gives other data sets.

    Returns:
        A plan for `run`.

    Raises:
        InputError: The family cannot be simulated, a method is unknown, or a number is out of its
            range or beyond the limits on a table's size.

    Example:
        >>> plan = simulation.own_plan("logistic", sizes=[200, 100, 50], p=4, replicates=2)
        >>> rows = simulation.run(plan)
    """
    require_choice("family", family, list(simulated_families()))
    require_whole("p", p, 1)
    for size in sizes:
        require_whole("Each stratum's size", size, 2)
    if not sizes or not heterogeneity or noise <= 0 or not all(0 <= h <= 1 for h in heterogeneity):
        raise InputError("Give at least one stratum, noise above 0, and shares between 0 and 1.")
    limits.check_shape(sum(sizes), p)
    limits.check_terms(p)
    limits.check_strata(len(sizes), "sizes")
    return Plan(
        "own",
        factors={"heterogeneity": list(heterogeneity)},
        competitors=_competitors(methods, grid=[15, 25]),
        replicates=replicates,
        seed=seed,
        fixed={"family": family, "sizes": list(sizes), "p": p, "noise": noise},
    )
