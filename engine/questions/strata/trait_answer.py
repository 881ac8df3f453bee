"""What is said of one trait and one effect: its numbers as printed, and its sentences."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.terms import Term, Trait
from engine.document.number_axis import NumberAxis
from engine.document.numbers import WITHHELD, Estimate, p_text
from engine.document.shown_study import ShownStudy
from engine.document.suppression import FEWEST_BEHIND_SHRINKAGE, splits
from engine.inference.intervals import Intervals
from engine.inference.meta_regression import TraitTest
from engine.inference.multiplicity import ALPHA
from engine.prose import counted, joined, short_list
from engine.questions.common.effects import estimate_of

FEW_STRATA = 10  # with fewer, only a strong link can be seen
MOST_LEVELS_QUOTED = 4


@dataclass(frozen=True, eq=False)
class TraitAnswer:
    """A `TraitTest` in the readers' words. An estimate that is absent or withheld is None."""

    study: ShownStudy
    test: TraitTest
    own: Intervals  # of all terms, by stratum
    tried: int  # the number of tests that its p allows for

    @property
    def trait(self) -> Trait:
        """The trait, with its name and levels as the readers know them."""
        return self.test.trait

    @property
    def term(self) -> Term:
        """The effect that is set against it."""
        return self.study.terms[self.test.term]

    @cached_property
    def hidden(self) -> Bools:
        """The strata whose own estimate, or whose value of the trait, is withheld."""
        j = self.test.term
        is_personal = self.trait.name in self.study.personal
        return (self.study.withheld_cells[j] | is_personal) & np.isfinite(self.own.estimate[j])

    @property
    def shown_strata(self) -> list[int]:
        """The places of the strata that get a bubble."""
        return np.flatnonzero(self.test.used & ~self.hidden).tolist()

    def own_estimate(self, k: int) -> Estimate | None:
        """That of one of the `shown_strata`."""
        return estimate_of(self.study, self.term, self.own, (self.test.term, k))

    @cached_property
    def axis(self) -> NumberAxis | None:
        """For a number, the range that its line is drawn over. None if the line is withheld."""
        values = self.trait.values[self.shown_strata]
        if self.trait.levels or len(np.unique(values)) < 2:
            return None
        return NumberAxis(float(values.min()), float(values.max()))

    @property
    def has_line(self) -> bool:
        """Whether it is a number whose fitted line may be shown."""
        if self.test.model is None or self.axis is None:
            return False
        return not (self.hides_model or splits(self.test.used, self.hidden))

    @property
    def hides_model(self) -> bool:
        """Whether the withheld estimates are so few that the fit and its τ could settle them."""
        return 0 < (self.hidden & self.test.used).sum() < FEWEST_BEHIND_SHRINKAGE

    @cached_property
    def means(self) -> dict[int, Estimate | None]:
        """For a category, the mean effect at each level that has a stratum, by its place."""
        if self.test.model is None or not self.trait.levels:
            return {}
        means: dict[int, Estimate | None] = {}
        for value in self.test.values:
            members = self.test.used & (self.trait.values == value)
            is_safe = (members & ~self.hidden).any() and not splits(members, self.hidden)
            means[int(value)] = self._effect_at(value) if is_safe and not self.hides_model else None
        return means

    @property
    def slope(self) -> Estimate | None:
        """The change in the effect for the `contrast`. For ratios it is a ratio of them."""
        if not (self.has_line or (self.means and all(self.means.values()))):
            return None
        per_unit = Intervals(*(values * self.trait.unit for values in self.test.slope))
        return estimate_of(self.study, self.term, per_unit, 0)

    @property
    def contrast(self) -> str:
        """What the slope is for, as in "per 10 beds" or "yes vs no". Many levels have none."""
        trait = self.trait
        if not trait.levels:
            return f"per {trait.unit:,.10g} {trait.unit_name}".strip()
        if len(trait.levels) > 2:
            return ""
        return f"{trait.levels[1 - trait.reference]} vs {trait.levels[trait.reference]}"

    def value_text(self, value: float) -> str:
        """One of the trait's values in print."""
        if self.trait.levels:
            return str(self.trait.levels[int(value)])
        return self.axis.text(value) if self.axis else f"{value:g}"

    @property
    def finding(self) -> str:
        """The result of the test in a few words, as the figure has it."""
        if self.test.model is None:
            return f"No test is possible for {self.trait.name}"
        link = "varies" if self.test.confirmed else "is not shown to vary"
        p = p_text(self.test.p_adjusted)
        if self.tried > 1:
            p += f", allowing for {self.tried:,} tests"
        return f"The effect {link} with {self.trait.name} ({p})"

    @property
    def details(self) -> str:
        """The sentences that follow the `finding`."""
        test = self.test
        if test.model is None:
            return "Too few strata that differ in it have an estimate of their own."
        sentences = [self._size()]
        if test.p < ALPHA and not test.confirmed:
            sentences.append(f"Alone it has {p_text(test.p)}, but chance can do that.")
        elif not test.confirmed and test.used.sum() < FEW_STRATA:
            sentences.append("With so few strata, only a strong link could be seen.")
        if lacking := [str(self.study.strata[k]) for k in np.flatnonzero(~test.used)]:
            sentences.append(
                f"Left out, for want of a value or an estimate: {short_list(lacking)}."
            )
        return " ".join(sentences)

    def _size(self) -> str:
        """How much the effect changes with the trait."""
        strata = counted(int(self.test.used.sum()), "stratum", "strata")
        subject = f"Across {strata}, the {self.study.family.effect} for {self.term.covariate}"
        if len(self.study.terms_of(self.term.covariate)) > 1 or self.term.is_quantity:
            subject = f"Across {strata}, the {self.study.family.effect} ({self.term.label})"
        shown = {place: mean for place, mean in self.means.items() if mean}
        if self.has_line and self.axis:
            ends = [self._at_end(value) for value in (self.axis.low, self.axis.high)]
            return f"{subject} runs from {ends[0]} to {ends[1]}{self._change()}."
        if len(shown) < 2:
            return f"The size of any link is {WITHHELD}, since it could reveal a small count."
        if len(shown) > MOST_LEVELS_QUOTED:
            ordered = sorted(shown, key=lambda place: shown[place].coef)
            shown = {place: shown[place] for place in (ordered[0], ordered[-1])}
        parts = [f"{mean.point} for “{self.value_text(place)}”" for place, mean in shown.items()]
        if len(shown) < len(self.means):
            return f"{subject} averages {joined(parts)}, among {len(self.means)} levels."
        return f"{subject} averages {joined(parts)}{self._change()}."

    def _at_end(self, value: float) -> str:
        effect = self._effect_at(value)
        assert effect is not None
        return f"{effect.point} where {self.trait.name} is {self.value_text(value)}"

    def _change(self) -> str:
        slope = self.slope
        if slope is None:
            return ""
        kind = "a factor" if self.study.family.scale.is_ratio else "a change"
        contrast = f"for {self.contrast}" if self.trait.levels else self.contrast
        return f": {kind} of {slope.point} {contrast} (95% interval {slope.span})"

    def _effect_at(self, value: float) -> Estimate | None:
        values: Floats = np.array([value])
        return estimate_of(self.study, self.term, self.test.effects_at(values), 0)
