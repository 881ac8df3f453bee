"""The families that can be chosen. Everything that offers or checks a choice reads it here."""

from collections.abc import Mapping
from types import MappingProxyType

from engine.errors import InputError
from engine.families.base import Family
from engine.families.conditional_logistic import ConditionalLogistic
from engine.families.cox import Cox
from engine.families.fine_gray import FineGray
from engine.families.hinge import Hinge
from engine.families.linear import Linear
from engine.families.logistic import Logistic
from engine.families.multinomial import Multinomial
from engine.families.negative_binomial import NegativeBinomial
from engine.families.ordinal import Ordinal
from engine.families.poisson import Poisson
from engine.families.risk_ratio import RiskRatio
from engine.families.roles import EXTRA_COLUMNS, Roles
from engine.prose import listing

_registered: dict[str, Family] = {}
FAMILIES: Mapping[str, Family] = MappingProxyType(_registered)  # a live view, in menu order


def register(family: Family) -> None:
    """Offer a family to `prepare`, the command line, the app, subgroups and simulation.

    Raises:
        TypeError: The family lacks a part.
        ValueError: Its name is taken, or it asks for a column that `prepare` does not know.
    """
    if not isinstance(family, Family):
        raise TypeError(f"Expected an instance of a subclass of Family, not {family!r}.")
    missing = [name for name in Family.__annotations__ if not hasattr(family, name)]
    if missing:
        raise TypeError(f"The family {family!r} must define {listing(missing, len(missing))}.")
    if family.name in _registered:
        raise ValueError(f"There already is a family “{family.name}”.")
    columns = family.needs + family.takes + family.predicts_from
    unknown = [name for name in columns if name not in EXTRA_COLUMNS]
    if unknown:
        raise ValueError(f"The family {family!r} asks for the unknown role {listing(unknown)}.")
    _registered[family.name] = family


def unregister(name: str) -> None:
    """Stop offering a family. Studies that were prepared with it go on working."""
    del _registered[name]


def simulated_families() -> dict[str, Family]:
    """The families whose outcomes can be drawn, by name."""
    return {name: family for name, family in FAMILIES.items() if family.simulator}


def subgroup_families() -> dict[str, Family]:
    """The families that can be analysed in subgroups, by name."""
    return {name: family for name, family in FAMILIES.items() if family.marginal_model}


def graded_family() -> Family | None:
    """The family to offer for an ordered outcome."""
    return next((family for family in FAMILIES.values() if family.is_graded), None)


def families_using(role: str) -> list[str]:
    """The names of the families that need or take one of the `EXTRA_COLUMNS`."""
    return [
        name
        for name, family in FAMILIES.items()
        if role in family.needs + family.takes and role not in family.refuses
    ]


def check_family(family: Family, roles: Roles) -> None:
    """Raise an `InputError` if the roles lack what a family needs, or give what it cannot use."""
    for role, meaning in EXTRA_COLUMNS.items():
        given = getattr(roles, role) is not None
        if role in family.needs and not given:
            raise InputError(
                f"The {family.name} family needs the {meaning}. Name its column ({role})."
            )
        if given and role not in family.needs + family.takes:
            raise InputError(
                f"The {family.name} family does not use the {meaning}. Leave it out, or choose the "
                f"family {listing(families_using(role))}."
            )
    if roles.event is not None and "event" not in family.options:
        raise InputError(
            f"The {family.name} family has no event. Leave it out, or merge the other values of "
            f"“{roles.outcome}” and choose the logistic family."
        )
    if roles.censored is not None and "censored" not in family.options:
        raise InputError(
            f"The {family.name} family has no censoring. Leave it out, or choose the cox family."
        )
    if roles.reference is not None and "reference" not in family.options:
        raise InputError(
            f"Only a multinomial outcome has a reference level. Remove that of “{roles.outcome}”; "
            "for a two-valued outcome, name the event instead."
        )
    if roles.weights:
        family.check_allowed("weights", roles)


register(Linear())
register(Logistic())
register(RiskRatio())
register(Poisson())
register(NegativeBinomial())
register(Cox())
register(FineGray())
register(Ordinal())
register(Multinomial())
register(ConditionalLogistic())
register(Hinge())
