"""The table of methods. Everything that depends on the method is looked up here.

A penalised method is data: the shape of its penalty, and the grid on which it is tuned. For one
term, with coefficients b_k, a common effect c and stratum weights w_k, a star penalty is

    λ1 (common |c| + size Σ w_k |b_k|) + λ2 gap Σ w_k |b_k − c|.

The other kinds replace the last sum: by all pairwise differences (the clique), by a norm of b (the
group lasso), or by the L∞ norm of a part of b (the dirty model of Jalali and others).

M1, M2 and their baselines are those of Ollier and Viallon, "Joint estimation of K related
regression models with simple L1-norm penalties".
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

from engine.errors import require_choice
from engine.solver.penalties.penalty import CLIQUE, DIRTY, GROUP_MAX, STAR


class Algorithm(Enum):
    """How a method finds its estimates. `fitting` has the routine for each."""

    PENALTY = auto()
    STEPWISE_TESTS = auto()
    STEPWISE_FUSION = auto()
    EMPIRICAL_BAYES = auto()


@dataclass(frozen=True)
class Method:
    """One way to estimate the strata's effects.

    Attributes:
        name: What `fit` and the command line call it.
        title: What the app and a report call it.
        summary: One sentence for the app's menu.
        algorithm: How it finds its estimates.
        grid: How λ is laid out for tuning: one λ along a "line", two by their "ratios" or over
            a "plane", or "none" without a penalty.
        kind: The kind of penalty on each term, from `solver.penalties`.
        common: The multiplier of λ1 on the common effect.
        size: The multiplier of λ1 on each stratum's effect.
        gap: The multiplier of λ2. If it is infinite, strata cannot differ.
        takes: Which of `SPECIAL_OPTIONS` apply.
        top_at_fused: The largest useful λ1 is found at λ2 = ∞, because at λ2 = 0 some effects
            would be unpenalised at any λ1.
        revised: Each solution is revised to undo most of its shrinkage.
        with_hinge: It also works with a loss that is not a likelihood.
    """

    name: str
    title: str
    summary: str
    algorithm: Algorithm = Algorithm.PENALTY
    grid: Literal["line", "ratios", "plane", "none"] = "none"
    kind: int = STAR
    common: float = 0.0
    size: float = 0.0
    gap: float = 0.0
    takes: tuple[str, ...] = ()
    top_at_fused: bool = False
    revised: bool = False
    with_hinge: bool = False

    @property
    def penalized(self) -> bool:
        """Whether it minimises a penalised loss, and so has a λ and a path."""
        return self.algorithm is Algorithm.PENALTY

    @property
    def has_lambda2(self) -> bool:
        """Whether it has two penalties to tune."""
        return self.grid in ("ratios", "plane")

    @property
    def can_differ(self) -> bool:
        """Whether it can give the strata different effects."""
        return self.gap < math.inf


# The options that only some methods take.
SPECIAL_OPTIONS = ("adaptive", "relaxed", "phi", "reference", "q", "entry", "stay")

METHODS = {
    method.name: method
    for method in (
        Method(
            name="m1",
            title="M1",
            summary="A common effect, and a difference only where a stratum needs one.",
            grid="ratios",
            common=1,
            gap=1,
            takes=("adaptive", "relaxed", "phi"),
            with_hinge=True,
        ),
        Method(
            name="m2",
            title="M2",
            summary="Like M1, and an effect can also vanish in some strata.",
            grid="plane",
            size=1,
            gap=1,
            takes=("adaptive",),
            with_hinge=True,
        ),
        Method(
            name="pooled",
            title="Pooled lasso",
            summary="One effect for all strata, so no difference can be found.",
            grid="line",
            common=1,
            gap=math.inf,
            with_hinge=True,
        ),
        Method(
            name="separate",
            title="Separate lassos",
            summary="Each stratum on its own, so noise alone makes the effects differ.",
            grid="line",
            size=1,
            with_hinge=True,
        ),
        Method(
            name="interaction",
            title="Interaction lasso",
            summary="Differences from one reference stratum. The answer depends on which.",
            grid="plane",
            common=1,
            gap=1,
            takes=("reference",),
            top_at_fused=True,
        ),
        Method(
            name="clique",
            title="Clique fused lasso",
            summary="Draws every pair of strata together, so it can find several groups.",
            grid="plane",
            kind=CLIQUE,
            size=1,
            gap=1,
            takes=("adaptive",),
        ),
        Method(
            name="dirty",
            title="Dirty model",
            summary="A shared size of effect, of either sign, plus exceptions.",
            grid="plane",
            kind=DIRTY,
            size=1,
            gap=1,
            top_at_fused=True,
        ),
        Method(
            name="rev_dirty",
            title="Revised dirty model",
            summary="The dirty model with most of its shrinkage undone.",
            grid="plane",
            kind=DIRTY,
            size=1,
            gap=1,
            top_at_fused=True,
            revised=True,
        ),
        Method(
            name="sparse_group",
            title="Sparse group lasso",
            summary="The group lasso, and an effect can also vanish in single strata.",
            grid="plane",
            kind=GROUP_MAX,
            size=1,
            gap=1,
            takes=("q",),
        ),
        Method(
            name="stepwise",
            title="Stepwise interactions",
            summary=(
                "The usual search by p-values over covariates and their interactions with stratum."
            ),
            algorithm=Algorithm.STEPWISE_TESTS,
            takes=("entry", "stay"),
        ),
        Method(
            name="stepwise_fusion",
            title="Stepwise fusion",
            summary=(
                "Adds one coefficient or one split of the strata at a time, while BIC improves."
            ),
            algorithm=Algorithm.STEPWISE_FUSION,
        ),
        Method(
            name="empirical_bayes",
            title="Empirical Bayes",
            summary=(
                "Draws each stratum's own estimate towards the mean. "
                "Best where all differ a little."
            ),
            algorithm=Algorithm.EMPIRICAL_BAYES,
        ),
    )
}


class Variant(NamedTuple):
    """A method in a form that has a name of its own, for comparisons and simulations."""

    title: str
    options: dict[str, Any]  # of `fit`
    summary: str


_ADAPTIVE = "with a lighter penalty on what each stratum's own fit finds large."
_PLAIN_VARIANTS = {
    name: Variant(method.title, {"method": name}, method.summary)
    for name, method in METHODS.items()
}
VARIANTS = _PLAIN_VARIANTS | {
    "adaptive_m1": Variant("Adaptive M1", {"method": "m1", "adaptive": True}, f"M1, {_ADAPTIVE}"),
    "relaxed_m1": Variant(
        "Relaxed M1", {"method": "m1", "relaxed": True}, "M1, then less shrinkage of what it kept."
    ),
    "adaptive_m2": Variant("Adaptive M2", {"method": "m2", "adaptive": True}, f"M2, {_ADAPTIVE}"),
    "adaptive_clique": Variant(
        "Adaptive clique", {"method": "clique", "adaptive": True}, f"The clique, {_ADAPTIVE}"
    ),
    "group_lasso": Variant(
        "Group lasso",
        {"method": "sparse_group", "q": 2, "lambda1": 0.0},
        "Keeps or drops a covariate in all strata together, and never makes them equal.",
    ),
}

# The headings under which the app offers the variants. Each variant is under exactly one.
GROUPS = {
    "Ollier and Viallon's": ("m1", "m2", "adaptive_m1", "relaxed_m1", "adaptive_m2"),
    "Simple baselines": ("pooled", "separate", "interaction", "empirical_bayes"),
    "Other joint penalties": (
        "clique",
        "adaptive_clique",
        "dirty",
        "rev_dirty",
        "sparse_group",
        "group_lasso",
    ),
    "Searches": ("stepwise", "stepwise_fusion"),
}


def find_method(name: str) -> Method:
    """The method of this name. An unknown name raises an `InputError` that lists the others."""
    require_choice("method", name, METHODS)
    return METHODS[name]
