"""The words that depend on whether the focus was allocated at random.

A table cannot prove a cause, so an effect only "goes with" an outcome. A randomised focus "lowers"
or "raises" it. That holds for the focus alone: adjusters, strata and subgroups were not allocated,
so nothing is said of why an effect differs between them.
"""

from typing import NamedTuple

from engine.data.study import Study
from engine.document.numbers import Estimate


class EffectVerbs(NamedTuple):
    """What a covariate does to an outcome, as it stands between the two in a sentence."""

    higher: str  # before a quantity, such as "odds of death"
    lower: str
    unclear: str  # before an outcome, or "the" and a quantity
    linked: str  # before an outcome

    def of(self, estimate: Estimate) -> str:
        """The words before a quantity for an estimate's direction, such as "lowers the"."""
        return self.higher if estimate.coef > 0 else self.lower

    def finding(self, estimate: Estimate) -> str:
        """As `of`, but for an estimate that may not be clear of no effect."""
        return self.of(estimate) if estimate.is_clear else f"{self.unclear} the"


ASSOCIATION = EffectVerbs(
    higher="goes with higher",
    lower="goes with lower",
    unclear="shows no clear link with",
    linked="is linked with",
)
CAUSATION = EffectVerbs(
    higher="raises the", lower="lowers the", unclear="shows no clear effect on", linked="affects"
)


def verbs_for(study: Study, covariate: str) -> EffectVerbs:
    """The verbs that the design allows for this covariate."""
    return CAUSATION if study.randomised and covariate == study.focus else ASSOCIATION


def allocation_sentences(study: Study) -> list[str]:
    """What a verdict says of how far its causal words reach."""
    if not study.randomised:
        return []
    return [
        f"Since {study.focus} was allocated at random, its effect is causal. Why that effect may "
        "differ between groups of patients, a trial does not show."
    ]


def allocation_methods(study: Study) -> list[str]:
    """What a methods paragraph says of the allocation, if the user has said how it was made."""
    if study.randomised is None:
        return []
    if study.randomised:
        return [f"The focus, {study.focus}, was allocated at random."]
    return [
        f"The focus, {study.focus}, was not allocated at random, so confounding by what was not "
        "allowed for may remain."
    ]
