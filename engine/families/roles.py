"""Which column plays which part, and the combinations that make no sense."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from engine.errors import InputError
from engine.prose import joined, listing

# The columns that some families need or take beside the outcome, and what each holds.
EXTRA_COLUMNS = {
    "time": "follow-up time",
    "exposure": "exposure",
    "matched_set": "matched set",
    "start": "start of follow-up",
}
WEIGHT_COLUMNS = {"weights": "weight", "frequency": "frequency"}
TIES = ("breslow", "efron")


@dataclass(frozen=True)
class Roles:
    """Which columns describe the outcome and how much a row counts, and how to read them.

    The fields are the arguments of `prepare` with the same names. `reference` is the outcome's
    entry in its `references`.
    """

    NAMED: ClassVar = ("outcome", *EXTRA_COLUMNS, *WEIGHT_COLUMNS)  # the fields that are columns

    outcome: str
    event: object = None
    reference: object = None
    time: str | None = None
    exposure: str | None = None
    matched_set: str | None = None
    ties: str = "breslow"
    start: str | None = None
    censored: object = None
    weights: str | None = None
    frequency: str | None = None

    @property
    def columns(self) -> dict[str, str]:
        """The columns in use, by the words for their roles."""
        columns = {"outcome": self.outcome}
        for role, meaning in (EXTRA_COLUMNS | WEIGHT_COLUMNS).items():
            if getattr(self, role) is not None:
                columns[meaning] = getattr(self, role)
        return columns


def check_roles(
    roles: Roles,
    strata: list[str],
    covariates: list[str],
    focus: str | None,
    references: Mapping[str, object],
    cluster: str | None,
) -> None:
    """Raise an `InputError` unless there are covariates, and each column plays one part.

    `covariates` include the focus, and `references` may name only them.
    """
    if not covariates:
        raise InputError("No covariate is chosen. Choose at least one whose effect to study.")
    parts = {f"the {role}": [name] for role, name in roles.columns.items()}
    parts["the stratum"] = strata
    if focus is not None:
        parts["the focus"] = [focus]
    if cluster is not None and cluster != roles.matched_set:
        parts["the cluster"] = [cluster]
    parts["a covariate"] = [name for name in covariates if name != focus]
    # The age at entry is known from the first day, so it may also be adjusted for or make strata.
    if roles.start in (*covariates, *strata):
        del parts[f"the {EXTRA_COLUMNS['start']}"]
    _require_one_part_each(parts)

    stray = [name for name in references if name not in covariates]
    if stray:
        raise InputError(
            f"A reference level is given for {listing(stray)}, which is not a covariate. "
            "Add it to the covariates, or remove the reference."
        )


def _require_one_part_each(parts: Mapping[str, list[str]]) -> None:
    uses = Counter(name for names in parts.values() for name in names)
    for name, times in uses.items():
        if times == 1:
            continue
        played = [part for part, names in parts.items() if name in names]
        how = f"as {joined(played)}" if len(played) > 1 else f"twice as {played[0]}"
        raise InputError(f"“{name}” is chosen {how}. A column can play one role: remove one.")
