"""Which methods the Compare page would run now, how long that would take, and whether to ask."""

import math
from functools import cached_property, partial

from engine import Study
from engine.methods.catalog import VARIANTS
from engine.prose import joined
from engine.questions.strata.comparison import DEFAULT_METHODS, usable_methods
from engine.questions.strata.comparison_time import duration_text, expected_seconds, trial_seconds
from ui.session import Choices
from ui.session.experiments import Compared, compare_options
from ui.session.questions.strata import STRATA, StrataResult
from ui.session.recipes import Recipe
from ui.session.visit import Visit

UNASKED_SECONDS = 10  # a comparison that is expected to take no longer starts by itself
TRIAL_SECONDS = 1.0  # that the page waits for a trial fit
TRUSTED_SECONDS = 0.3  # a fit that took no longer needs no trial


def fit_for(visit: Visit, recipe: Recipe) -> StrataResult | None:
    """The visit's fit, if it has the data and the choices of this recipe for a comparison."""
    result = visit.task(STRATA).result
    if result is None or result.recipe.for_comparison() != recipe:
        return None
    return result


class ComparisonPlan:
    """The comparison that the present choices call for. They must make a study of strata."""

    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self.recipe = visit.recipe.for_comparison()
        self.options = compare_options(self.recipe)
        self.fitted = fit_for(visit, self.recipe)

    @cached_property
    def study(self) -> Study:
        """The fit's study if there is one, since a preview has too few imputations."""
        return self.fitted.fit.study if self.fitted else self.visit.study()

    @cached_property
    def usable(self) -> list[str]:
        """The methods that can fit this study."""
        find = partial(usable_methods, self.study, self.options)
        return self.visit.remember("usable methods", self.recipe, find)

    @property
    def ticks(self) -> Choices:
        """By method, whether the user wants it."""
        return self.visit.extras.setdefault("methods", dict.fromkeys(DEFAULT_METHODS, True))

    @property
    def methods(self) -> list[str]:
        """The methods to compare."""
        return [name for name in self.usable if self.ticks.get(name)]

    def change_of_methods(self, compared: Compared) -> str:
        """How a comparison's methods differ from those that are ticked now, or else ""."""
        added = [VARIANTS[name].title for name in self.methods if name not in compared.methods]
        dropped = [VARIANTS[name].title for name in compared.methods if name not in self.methods]
        differences = []
        if added:
            differences.append(f"lacks {joined(added)}")
        if dropped:
            differences.append(f"still has {joined(dropped)}")
        if not differences:
            return ""
        return f"You have changed the methods. This comparison {', and '.join(differences)}."

    @property
    def is_waiting(self) -> bool:
        """Whether a fit, or this very comparison, is under way."""
        comparing = self.visit.comparing
        is_comparing = comparing.job is not None and comparing.started_for == self.recipe
        return is_comparing or self.visit.task(STRATA).job is not None

    @property
    def starts_by_itself(self) -> bool:
        """Whether to start without a click: once for a recipe, and only if it is quick."""
        comparing = self.visit.comparing
        if self.is_waiting or not self.methods or comparing.started_for == self.recipe:
            return False
        finished = comparing.finished
        # Without a new fit, the report would lose the comparison that belongs to the old one.
        if finished and (finished.recipe == self.recipe or self.fitted is None):
            return False
        return self._seconds(self._seconds_of_m1) <= UNASKED_SECONDS

    @property
    def duration(self) -> str:
        """How long it would take, in words."""
        seconds = self._seconds(self._seconds_of_m1)
        return "may take minutes" if math.isinf(seconds) else duration_text(seconds)

    def start(self) -> None:
        """Start the comparison, in place of any that is running."""
        study = self.fitted.fit.study if self.fitted else None
        self.visit.comparing.compare(self.recipe, self.methods, study)

    def _seconds(self, seconds_of_m1: float) -> float:
        earlier = self.visit.comparing.so_far(self.recipe)
        done = earlier.entries if earlier else {}
        left = [name for name in self.methods if name not in done]
        return expected_seconds(self.study, left, seconds_of_m1)

    @cached_property
    def _seconds_of_m1(self) -> float:
        """The time of one fit of M1, which is infinite if it is unknown.

        The visit's own fit may have used another method, or waited for the solver to load. So
        unless it was quick, a brief trial is given the chance to do better.
        """
        own = math.inf
        if self.fitted:
            settings = self.fitted.fit.settings
            if settings.method in ("m1", "m2") and settings.lambda1 is None:
                own = self.fitted.fit_seconds
        elif "impute" in self.recipe.roles:  # the imputing itself has not been timed
            return math.inf
        if own <= TRUSTED_SECONDS:
            return own
        trial = partial(trial_seconds, self.study, self.options, TRIAL_SECONDS)
        return min(own, self.visit.remember("trial fit", (self.recipe, own), trial))
