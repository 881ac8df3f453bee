"""What a curve over time is a curve of: a risk, a cumulative incidence, or a mean number.

`Family.curve` gives one of these for a study's outcomes. Figures, tables and sentences take their
words, their format and their limits from it, and never look at the outcomes to find out which it
is. `inference.survival` estimates the values, which always rise from 0.
"""

import math
from dataclasses import dataclass, replace

from engine.arrays import Floats


@dataclass(frozen=True)
class CurveMeasure:
    """What has built up by each time of follow-up.

    Attributes:
        title: The heading of a figure, as in "Survival by sex".
        description: How the key of that figure opens.
        axis_title: What its vertical axis shows.
        estimator: Whose estimate it is, as in "the Kaplan–Meier estimate".
        standardised: How the key opens if the curves are standardised.
        name: What one value is called, as in "the risk at 90 days".
        plural: And several.
        meaning: What one value is called where nothing near it says what it counts.
        key: The column that holds it in a result's table, and in JSON.
        upper_limit: The most that a value, or an end of its interval, can be.
        is_drawn_falling: Whether a figure shows what is left of the `upper_limit`.
    """

    title: str
    description: str
    axis_title: str
    estimator: str
    standardised: str
    name: str = "risk"
    plural: str = "risks"
    meaning: str = "risk"
    key: str = "risk"
    upper_limit: float = 1.0
    is_drawn_falling: bool = False

    @property
    def is_share(self) -> bool:
        """Whether a value is a share of the patients, and so is printed as a percentage."""
        return math.isfinite(self.upper_limit)

    @property
    def heading(self) -> str:
        """What a report calls the section that has the figure."""
        return f"{self.title} curves" if self.is_share else f"{self.title} over time"

    def text(self, value: float) -> str:
        """A value as it is printed: "49.3%" for a share, and "0.89" for a number."""
        if self.is_share:
            return f"{value:.1%}"
        return f"{value:.3f}" if 0 < value < 0.1 else f"{value:,.2f}"

    def drawn(self, values: Floats) -> Floats:
        """The heights at which a figure draws these values."""
        return self.upper_limit - values if self.is_drawn_falling else values


RISK = CurveMeasure(
    title="Survival",
    description="Kaplan–Meier curves",
    axis_title="Share without the event",
    estimator="Kaplan–Meier",
    standardised="Survival curves",
    is_drawn_falling=True,
)
CUMULATIVE_INCIDENCE = CurveMeasure(
    title="Cumulative incidence",
    description="Cumulative incidence, which allows for the competing events (Aalen–Johansen)",
    axis_title="Share with the event",
    estimator="Aalen–Johansen",
    standardised="Cumulative incidence, which allows for the competing events",
)
MEAN_NUMBER = CurveMeasure(
    title="Mean number of events",
    description="The mean number of events per patient so far (Nelson–Aalen)",
    axis_title="Mean number of events",
    estimator="Nelson–Aalen",
    standardised="The mean number of events per patient so far",
    name="mean number",
    plural="mean numbers",
    meaning="mean number of events per patient",
    key="mean_events",
    upper_limit=math.inf,
)
MEAN_NUMBER_UNTIL_TERMINAL = replace(
    MEAN_NUMBER,
    description="The mean number of events per patient so far, with none after a terminal event "
    "(Ghosh–Lin)",
    estimator="Ghosh–Lin",
    standardised="The mean number of events per patient so far, with none after a terminal event",
)
