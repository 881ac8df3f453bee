"""The table of methods. Everything that depends on the method is looked up here."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from engine.errors import require_choice
from engine.solver.penalties.penalty import CLIQUE, DIRTY, GROUP_MAX, STAR


@dataclass(frozen=True)
class Method:
    """`common`, `size` and `gap` multiply the parts of a row penalty of this `kind`."""

    name: str
    title: str
    summary: str
    grid: Literal["line", "ratios", "plane", "none"]  # "none" without a penalty
    kind: int = STAR
    common: float = 0.0
    size: float = 0.0
    gap: float = 0.0
    takes: tuple[str, ...] = ()  # which of `SPECIAL_OPTIONS` apply
    top_at_fused: bool = False  # λ1's range is measured at λ2 = ∞, since λ2 = 0 leaves rows free
    revised: bool = False
    with_hinge: bool = False

    @property
    def penalized(self) -> bool:
        return self.grid != "none"

    @property
    def has_lambda2(self) -> bool:
        return self.grid in ("ratios", "plane")

    @property
    def can_differ(self) -> bool:
        return self.gap < math.inf


SPECIAL_OPTIONS = ("adaptive", "relaxed", "phi", "reference", "q", "entry", "stay")
METHODS = {
    method.name: method
    for method in (
        Method(
            "m1",
            "M1",
            "A common effect, and a difference only where a stratum needs one.",
            "ratios",
            common=1,
            gap=1,
            takes=("adaptive", "relaxed", "phi"),
            with_hinge=True,
        ),
        Method(
            "m2",
            "M2",
            "Like M1, and an effect can also vanish in some strata.",
            "plane",
            size=1,
            gap=1,
            takes=("adaptive",),
            with_hinge=True,
        ),
        Method(
            "pooled",
            "Pooled lasso",
            "One effect for all strata, so no difference can be found.",
            "line",
            common=1,
            gap=math.inf,
            with_hinge=True,
        ),
        Method(
            "separate",
            "Separate lassos",
            "Each stratum on its own, so noise alone makes the effects differ.",
            "line",
            size=1,
            with_hinge=True,
        ),
        Method(
            "interaction",
            "Interaction lasso",
            "Differences from one reference stratum. The answer depends on which.",
            "plane",
            common=1,
            gap=1,
            takes=("reference",),
            top_at_fused=True,
        ),
        Method(
            "clique",
            "Clique fused lasso",
            "Draws every pair of strata together, so it can find several groups.",
            "plane",
            CLIQUE,
            size=1,
            gap=1,
            takes=("adaptive",),
        ),
        Method(
            "dirty",
            "Dirty model",
            "A shared size of effect, of either sign, plus exceptions.",
            "plane",
            DIRTY,
            size=1,
            gap=1,
            top_at_fused=True,
        ),
        Method(
            "rev_dirty",
            "Revised dirty model",
            "The dirty model with most of its shrinkage undone.",
            "plane",
            DIRTY,
            size=1,
            gap=1,
            top_at_fused=True,
            revised=True,
        ),
        Method(
            "sparse_group",
            "Sparse group lasso",
            "The group lasso, and an effect can also vanish in single strata.",
            "plane",
            GROUP_MAX,
            size=1,
            gap=1,
            takes=("q",),
        ),
        Method(
            "stepwise",
            "Stepwise interactions",
            "The usual search by p-values over covariates and their interactions with stratum.",
            "none",
            takes=("entry", "stay"),
        ),
        Method(
            "stepwise_fusion",
            "Stepwise fusion",
            "Adds one coefficient or one split of the strata at a time, while BIC improves.",
            "none",
        ),
        Method(
            "empirical_bayes",
            "Empirical Bayes",
            "Draws each stratum's own estimate towards the mean. Best where all differ a little.",
            "none",
        ),
    )
}


class Variant(NamedTuple):
    """A method in a form that has a name of its own, for comparisons and simulations."""

    title: str
    options: dict[str, Any]
    summary: str


_ADAPTIVE = "with a lighter penalty on what each stratum's own fit finds large."
VARIANTS = {name: Variant(m.title, {"method": name}, m.summary) for name, m in METHODS.items()} | {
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
GROUPS = {
    "Ollier and Viallon's": ("m1", "m2", "adaptive_m1", "relaxed_m1", "adaptive_m2"),
    "Simple baselines": ("pooled", "separate", "interaction", "empirical_bayes"),
    "Other joint penalties": (
        *("clique", "adaptive_clique", "dirty"),
        *("rev_dirty", "sparse_group", "group_lasso"),
    ),
    "Searches": ("stepwise", "stepwise_fusion"),
}


def find_method(name: str) -> Method:
    require_choice("method", name, METHODS)
    return METHODS[name]
