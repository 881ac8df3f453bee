"""What `prepare` was asked for, and which of the table's columns that needs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from engine.columns.levels import as_list
from engine.families.base import Family
from engine.families.registry import check_family
from engine.families.roles import Roles, check_roles


@dataclass(frozen=True)
class StudyRequest:
    """The arguments of `prepare`, with each column's name as text."""

    family: Family
    roles: Roles
    stratum_columns: list[str]
    covariates: list[str]  # with any focus first
    focus: str | None
    cluster: str | None
    design_strata: str | None
    ordered: bool | None
    references: Mapping[str, object]  # of the covariates; the outcome's is in `roles`
    units: Mapping[str, float]
    curves: list[str]
    factors: list[str]
    imputes: bool

    def check(self) -> None:
        """Raise an `InputError` unless the roles suit the family and one another."""
        check_family(self.family, self.roles)
        check_roles(
            self.roles,
            self.stratum_columns,
            self.covariates,
            self.focus,
            self.references,
            self.cluster,
        )

    @property
    def design_columns(self) -> list[str]:
        """The outcome, the columns that go with it, such as a time or a weight, and the strata."""
        return [*self.roles.columns.values(), *self.stratum_columns]

    @property
    def model_columns(self) -> list[str]:
        """Every column that has a role in the model, each once."""
        sampling = [*column_names(self.cluster), *column_names(self.design_strata)]
        return list(dict.fromkeys([*self.design_columns, *self.covariates, *sampling]))

    @property
    def all_columns(self) -> list[str]:
        """The model's columns and the factors, each once."""
        return list(dict.fromkeys([*self.model_columns, *self.factors]))

    @property
    def needed_columns(self) -> list[str]:
        """The columns in which a missing value costs its row."""
        spared = {self.roles.weights}  # a missing weight is an error instead
        if self.imputes:
            spared |= set(self.covariates) - {self.focus, self.design_strata, *self.design_columns}
        return [name for name in self.model_columns if name not in spared]


def column_name(column: object) -> str | None:
    """A column's name as text, since a number may name one."""
    return None if column is None else str(column)


def column_names(columns: str | Iterable[str] | None) -> list[str]:
    """The names of no, one or several columns, as a list of texts."""
    return [] if columns is None else [str(name) for name in as_list(columns)]


def focus_first(focus: str | None, covariates: list[str]) -> list[str]:
    """The covariates with any focus at their head, where it stands only once."""
    if focus is None:
        return covariates
    return [focus, *(name for name in covariates if name != focus)]
