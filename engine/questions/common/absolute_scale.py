"""An absolute effect in a clinician's words: "12 fewer deaths per 100 by 5 years".

A ratio has one name for each family. An absolute effect also depends on what is measured, and on
the time or the level at which it is. An `AbsoluteScale` knows those, and every forest, table and
sentence of either question takes its words and its number formats from it. There is a subclass for
each way of speaking, and `absolute_scale` picks it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

from engine.columns.merit import means_death, merit_of_event
from engine.data.study import Study
from engine.data.terms import Term
from engine.document.labels import without_unit
from engine.document.numbers import Estimate, format_difference
from engine.document.shown_study import ShownStudy
from engine.families.measures import Measure
from engine.prose import capitalised
from engine.questions.common.durations import first_stretch_text, time_text, time_unit
from engine.questions.common.effects import outcome_text
from engine.questions.common.verdict_text import VAGUE, as_large_as, event_text, measure_text

VAGUE_SHARE = 0.25  # of its range: a difference that is known no better than this tells nothing
RATE_BASES = (1, 100, 1_000, 100_000, 1_000_000)  # a rate is given per the first that makes it ≥ 1


@dataclass(frozen=True, eq=False)
class AbsoluteScale(ABC):
    """One measure of a study, as its readers are told of it."""

    study: Study  # in the readers' words
    measure: Measure  # an ordered outcome's level is in those words too

    @property
    def name(self) -> str:
        """What an effect is called, as in "risk difference"."""
        return f"{self.measure.name} difference"

    @property
    def value_name(self) -> str:
        """What an arm has, as in "risk"."""
        return self.measure.name

    @property
    def factor(self) -> float:
        """What values are multiplied by in print."""
        return 1.0

    @property
    def unit(self) -> str:
        """What follows the name of an effect, as in "per 100" or "in days". It may be empty."""
        return ""

    @property
    def when(self) -> str:
        """The stretch of follow-up, as in "by 5 years". It is empty where there is none."""
        return ""

    @property
    @abstractmethod
    def subject(self) -> str:
        """What is measured, as in "for died"."""

    @abstractmethod
    def size_text(self, term: Term, difference: Estimate) -> str:
        """A difference in plain words, as in "12.0 fewer deaths per 100 by 5 years"."""

    @property
    @abstractmethod
    def vague(self) -> float:
        """The printed difference that the data must be able to show, to tell anything."""

    def outcome(self, term: Term) -> str:
        """What an effect would be on, as a sentence names it."""
        return event_text(self.study, term)

    @property
    def time(self) -> float | None:
        """The time of follow-up that the measure refers to, if it does."""
        return self._time if self.study.family.follow_up else None

    @property
    def name_with_unit(self) -> str:
        """As in "risk difference per 100"."""
        return _words(self.name, self.unit)

    @property
    def title(self) -> str:
        """The title of an axis, as in "Risk difference per 100 for died by 5 years"."""
        return capitalised(_words(self.name_with_unit, self.subject, self.when))

    @property
    def value_label(self) -> str:
        """What stands above the arms' values, as in "adjusted risk"."""
        return measure_text(self.study, self.value_name)

    @property
    def meaning(self) -> str:
        """A sentence on what the arms' values are, if their name does not say enough."""
        return ""

    def value_text(self, value: float) -> str:
        """An arm's value in print."""
        return format_difference(self.factor * value).removeprefix("+")

    def estimate(
        self, value: float, low: float, high: float, firth: bool = False
    ) -> Estimate | None:
        """A difference between the arms, ready to print. None if it has no interval."""
        if math.isnan(value + low + high):
            return None
        numbers = (self.factor * value, self.factor * low, self.factor * high)
        point, low_text, high_text = map(self._difference_text, numbers)
        # An interval can be lopsided. Its arm towards no effect decides whether it is clear.
        margin = numbers[0] - numbers[1] if value > 0 else numbers[2] - numbers[0]
        coefs = (numbers[0], numbers[0] - margin, numbers[0] + margin)
        remarks = ("Firth",) if firth else ()
        return Estimate(coefs, numbers, point, f"{low_text} to {high_text}", remarks)

    def _difference_text(self, printed: float) -> str:
        return format_difference(printed)

    @property
    def _time(self) -> float:
        assert isinstance(self.measure.at, int | float)
        return self.measure.at


class RiskScale(AbsoluteScale):
    """The share of the patients who have an event, by a time if they are followed."""

    @property
    def name(self) -> str:
        return "risk difference"

    @property
    def factor(self) -> float:
        return 100.0

    @property
    def unit(self) -> str:
        return "per 100"

    @property
    def when(self) -> str:
        return "" if self.time is None else f"by {time_text(self.study, self.time)}"

    @property
    def subject(self) -> str:
        return f"for {outcome_text(self.study)}"

    @property
    def vague(self) -> float:
        return self.factor * VAGUE_SHARE

    @property
    def merit(self) -> int:
        """1 if the event is a good thing, −1 if it is a bad one, and 0 if that is not known."""
        return merit_of_event(self.study.roles.outcome, self.study.response.levels[1])

    def cases(self, term: Term, plural: bool = True) -> tuple[str, str]:
        """Who has the event: a noun such as "deaths" or "patients", and what must follow it."""
        ending = "s" if plural else ""
        if means_death(self.study.roles.outcome, self.study.response.levels[1]):
            return f"death{ending}", ""
        return f"patient{ending}", f"with {event_text(self.study, term)}"

    def size_text(self, term: Term, difference: Estimate) -> str:
        noun, which = self.cases(term)
        return _words(_amount(difference, "more", "fewer"), noun, self.unit, which, self.when)

    def value_text(self, value: float) -> str:
        return f"{value:.2%}" if 0 < value < 0.01 else f"{value:.1%}"

    def _difference_text(self, printed: float) -> str:
        return format_difference(round(printed, 1 if abs(printed) >= 1 else 2))


class LevelScale(RiskScale):
    """The share of the patients who reach a level of an ordered outcome."""

    @property
    def name(self) -> str:
        return "difference in chance"

    @property
    def subject(self) -> str:
        return f"of {self._reached}"

    @property
    def merit(self) -> int:
        return self.study.response.better_end

    def cases(self, term: Term, plural: bool = True) -> tuple[str, str]:
        return "patients" if plural else "patient", f"with {self._reached}"

    def outcome(self, term: Term) -> str:
        return self._reached

    @property
    def _reached(self) -> str:
        """As in "mRS = 3 or worse"."""
        text = f"{self.study.roles.outcome} = {self.measure.at}"
        if self.measure.at == self.study.response.levels[-1]:
            return text
        beyond = {1: "better", -1: "worse", 0: "higher"}[self.merit]
        return f"{text} or {beyond}"


class DurationScale(AbsoluteScale):
    """The mean time without the event up to some time, or the time lost to it if others compete."""

    @property
    def name(self) -> str:
        return f"difference in {self.measure.name}"

    @property
    def unit(self) -> str:
        return f"in {self._unit}" if time_unit(self.study) else ""

    @property
    def when(self) -> str:
        return first_stretch_text(self.study, self._time)

    @property
    def subject(self) -> str:
        return f"for {outcome_text(self.study)}"

    @property
    def vague(self) -> float:
        return self._time * VAGUE_SHARE

    @property
    def meaning(self) -> str:
        event = outcome_text(self.study)
        if self._is_lost:
            return f"Time lost is the average time spent after {event}, {self.when}."
        return f"The restricted mean is the average time {self._free_of(event)}, {self.when}."

    def size_text(self, term: Term, difference: Estimate) -> str:
        event = event_text(self.study, term)
        if self._is_lost:
            amount = _amount(difference, "more", "fewer")
            return f"{amount} {self._unit} lost to {event} {self.when}"
        amount = _amount(difference, f"{self._unit} longer", f"{self._unit} less")
        return f"{amount} {self._free_of(event)} {self.when}"

    def _free_of(self, event: str) -> str:
        study = self.study
        is_death = means_death(study.roles.outcome, study.response.levels[1])
        return "alive" if is_death else f"without {event}"

    @property
    def _is_lost(self) -> bool:
        return self.study.response.competing is not None

    @property
    def _unit(self) -> str:
        return time_unit(self.study) or f"units of {self.study.roles.time}"


class RecurrenceScale(AbsoluteScale):
    """The mean number of events that a patient has had by a time."""

    @property
    def name(self) -> str:
        return "difference in events"

    @property
    def unit(self) -> str:
        return "per patient"

    @property
    def when(self) -> str:
        return f"by {time_text(self.study, self._time)}"

    @property
    def subject(self) -> str:
        return f"for {outcome_text(self.study)}"

    @property
    def vague(self) -> float:
        response = self.study.recorded.response
        return float(response.y.sum() / response.first_rows().sum())

    def size_text(self, term: Term, difference: Estimate) -> str:
        return f"{_amount(difference, 'more', 'fewer')} events {self.unit} {self.when}"


class MeanScale(AbsoluteScale):
    """The mean of a measurement."""

    @property
    def name(self) -> str:
        return "difference in means"

    @property
    def subject(self) -> str:
        return f"of {self.study.roles.outcome}"

    @property
    def vague(self) -> float:
        return as_large_as(self.study, VAGUE)

    def size_text(self, term: Term, difference: Estimate) -> str:
        outcome = self.study.roles.outcome
        unit = ShownStudy.of(self.study).unit_names.get(outcome, "")
        amount = _amount(difference, _words(unit, "higher"), _words(unit, "lower"))
        return f"a mean {without_unit(outcome, unit)} that is {amount}"

    def value_text(self, value: float) -> str:
        """To a hundredth of the outcome's SD, since a mean can lie far from 0."""
        spread = float(self.study.response.y.std()) or 1.0
        decimals = max(1 - math.floor(math.log10(spread) - 0.5), 0)
        return f"{value:,.{decimals}f}".replace("-", "−")


class RateScale(AbsoluteScale):
    """The events for each patient, or for so much time at risk."""

    @cached_property
    def _rate(self) -> float:
        response = self.study.recorded.response
        return float(response.y.sum() / response.time.sum())

    @property
    def factor(self) -> float:
        return next((base for base in RATE_BASES if base * self._rate >= 1), RATE_BASES[-1])

    @property
    def unit(self) -> str:
        exposure = self.study.roles.exposure
        many = f"{self.factor:,} " if self.factor > 1 else ""
        ending = "s" if many else ""
        if exposure is None:
            return f"per {many}patient{ending}"
        if unit := time_unit(self.study, exposure):
            return f"per {many}person-{unit.removesuffix('s')}{ending}"
        return f"per {many}unit{ending} of {exposure}"

    @property
    def subject(self) -> str:
        return f"for {self.study.roles.outcome}"

    @property
    def vague(self) -> float:
        return self.factor * self._rate

    def size_text(self, term: Term, difference: Estimate) -> str:
        amount = _amount(difference, "more", "fewer")
        return f"{amount} events ({self.study.roles.outcome}) {self.unit}"


def absolute_scale(study: Study, measure: Measure) -> AbsoluteScale:
    """The way to speak of one of a study's measures."""
    if measure.is_chance:
        return LevelScale(study, measure) if study.family.is_graded else RiskScale(study, measure)
    if measure.key == "restricted_mean":
        return DurationScale(study, measure)
    if study.family.follow_up:
        return RecurrenceScale(study, measure)
    return RateScale(study, measure) if measure.key == "rate" else MeanScale(study, measure)


def _amount(difference: Estimate, above: str, below: str) -> str:
    """A difference without its sign, and the words that stand for the sign."""
    return f"{difference.point.lstrip('+−')} {above if difference.coef > 0 else below}"


def _words(*parts: str) -> str:
    return " ".join(part for part in parts if part)
