"""Numbers as they are printed: ratios, differences and p-values, and an estimate's interval."""

import math
from collections.abc import Iterable
from typing import NamedTuple

WITHHELD = "withheld"  # stands in place of a number that describes too few patients
# What a reader should know about an estimate, and the sign that stands for it in a narrow column.
REMARKS = {
    "Firth": "corrected for few or perfectly predicted outcomes, and rough",
    "widened": "wider than the textbook interval, because the data vary more than it assumes",
    "approx.": "an approximation",
}
MARKS = {"Firth": "†", "widened": "‡", "approx.": "§"}
MOST_DECIMALS = 5  # of a narrow interval


class Estimate(NamedTuple):
    """An effect with its 95% interval. Each triple is the estimate, its lower and its upper end."""

    coefs: tuple[float, float, float]  # as the model has them, such as log odds ratios
    values: tuple[float, float, float]  # on the scale that is shown, such as odds ratios
    point: str  # "0.35"
    span: str  # "0.31 to 0.40"
    remarks: tuple[str, ...]  # keys of REMARKS

    @property
    def text(self) -> str:
        """As in "0.35 (0.31 to 0.40)"."""
        return f"{self.point} ({self.span})"

    @property
    def has_interval(self) -> bool:
        """Whether it is more than a point, which a shrunk estimate may not be."""
        return self.margin > 0

    @property
    def marked(self) -> str:
        """The text, followed by a sign for each remark. `marks_key` explains the signs."""
        return self.text + "".join(MARKS[remark] for remark in self.remarks)

    @property
    def coef(self) -> float:
        """The estimate as the model has it, where 0 is no effect."""
        return self.coefs[0]

    @property
    def margin(self) -> float:
        """The distance from the coefficient to the upper end of its interval."""
        return self.coefs[2] - self.coefs[0]

    @property
    def clarity(self) -> float:
        """How many margins the estimate lies from no effect."""
        return abs(self.coef) / max(self.margin, 1e-300)

    @property
    def is_clear(self) -> bool:
        """Whether the interval excludes no effect."""
        return self.clarity > 1


def numbers_of(estimate: Estimate | None) -> tuple[float, float, float]:
    """An estimate and the ends of its interval on the scale shown, or NaN where there is none."""
    return estimate.values if estimate else (math.nan, math.nan, math.nan)


def limits_of(estimate: Estimate | None) -> tuple[float, float]:
    """The ends of its interval on the scale shown, or NaN for a bare point."""
    return estimate.values[1:] if estimate and estimate.has_interval else (math.nan, math.nan)


def marks_key(estimates: Iterable[Estimate | None]) -> str:
    """Explain the signs that these estimates carry."""
    used = {remark for estimate in estimates if estimate for remark in estimate.remarks}
    explained = [
        f"{mark} {REMARKS[remark].capitalize()}."
        for remark, mark in MARKS.items()
        if remark in used
    ]
    return " ".join(explained)


def _significant(value: float, digits: int) -> str:
    """The size of a value to so many significant digits. Whole digits are never rounded away."""
    size = abs(value)
    if size < 100:
        size = float(f"{size:.{digits}g}")
    if not 1e-4 <= size < 1e9:
        return f"{size:.1e}"
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    return f"{size:,.{decimals}f}"


def format_ratio(value: float) -> str:
    """A ratio, such as "0.35", "12.4" or ">1000"."""
    if not 0.001 <= value <= 1000:
        return "<0.001" if value < 1 else ">1000"
    distance = abs(value - 1)
    if 1e-4 <= distance < 0.005:  # "1.00" would hide which side of no effect it is on
        decimals = 3 if distance >= 0.0006 else 4
        return f"{value:.{decimals}f}"
    return _significant(value, 2 if value < 1 else 3)


def format_difference(value: float) -> str:
    """A difference with its sign, such as "+4.8" or "−12.3"."""
    if value == 0:
        return "0"
    sign = "+" if value > 0 else "−"
    return sign + _significant(value, 2 if abs(value) < 10 else 3)


def format_narrow(values: tuple[float, float, float], signed: bool) -> list[str]:
    """An estimate and its ends, with as many decimals as it takes to tell the ends apart."""
    _, low, high = values
    decimals = min(max(-math.floor(math.log10(high - low)), 0), MOST_DECIMALS)
    sign = "+" if signed else ""
    return [f"{value:{sign},.{decimals}f}".replace("-", "−") for value in values]


def format_p(p: float) -> str:
    """A p-value, with three decimals near 0.05 so that rounding never seems to cross it."""
    if math.isnan(p):
        return "n/a"
    if p < 0.001:
        return "< 0.001"
    if p < 0.05:
        return f"{min(p, 0.049):.3f}"
    if p < 0.1:
        return f"{p:.3f}"
    if p <= 0.99:
        return f"{p:.2f}"
    return "> 0.99"


def p_text(p: float) -> str:
    """A p-value for a sentence: "p = 0.21" or "p < 0.001"."""
    text = format_p(p)
    if text.startswith(("<", ">")):
        return f"p {text}"
    return f"p = {text}"


def format_tau(tau: float) -> str:
    """The standard deviation of the strata's true effects."""
    return f"{tau:,.0f}" if tau >= 10 else f"{tau:.2g}"
