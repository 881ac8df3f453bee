"""A time of follow-up in words: "90 days", "5 years", or "dtime = 3000" if its unit is unknown."""

from engine.columns.names import time_unit_in
from engine.data.study import Study
from engine.document.labels import unit_after
from engine.document.shown_study import ShownStudy

PER_YEAR = {"days": 365.25, "months": 12}
NEAR_A_YEAR = 0.001  # as a share, so that 1825, 1826 and 1827 days are all five years


def time_unit(study: Study, column: str | None = None) -> str:
    """The unit of the follow-up or of another column, as labelled or as its name says. Else ""."""
    column = column or str(study.roles.time)
    return ShownStudy.of(study).unit_names.get(column) or time_unit_in(column)


def exact_time_text(study: Study, at: float) -> str:
    """A time as it was given, which a methods paragraph must have."""
    if unit := time_unit(study):
        return f"{at:g} {unit_after(at, unit)}"
    return f"{study.roles.time} = {at:g}"


def time_text(study: Study, at: float) -> str:
    """A time as a clinician says it: whole years, if the days or the months come to that."""
    years = at / PER_YEAR.get(time_unit(study), float("inf"))
    whole = round(years)
    if whole and abs(years - whole) <= NEAR_A_YEAR * whole:
        return f"{whole} {unit_after(whole, 'years')}"
    return exact_time_text(study, at)


def first_stretch_text(study: Study, at: float) -> str:
    """The follow-up until a time, as in "within 5 years" or "up to dtime = 3000"."""
    preposition = "within" if time_unit(study) else "up to"
    return f"{preposition} {time_text(study, at)}"
