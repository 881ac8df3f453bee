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
    """Which columns describe the outcome and how much a row counts, and how to read them."""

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
        """The columns in use, by role."""
        named = {role: getattr(self, n) for n, role in (EXTRA_COLUMNS | WEIGHT_COLUMNS).items()}
        return {"outcome": self.outcome} | {role: c for role, c in named.items() if c is not None}


def check_roles(
    roles: Roles,
    strata: list[str],
    covariates: list[str],
    focus: str | None,
    references: Mapping[str, object],
    cluster: str | None,
) -> None:
    if not covariates:
        raise InputError("No covariate is chosen. Choose at least one whose effect to study.")
    parts = {f"the {role}": [name] for role, name in roles.columns.items()}
    parts |= {"the stratum": strata, "the focus": [] if focus is None else [focus]}
    parts["the cluster"] = [] if cluster in (None, roles.matched_set) else [str(cluster)]
    parts["a covariate"] = [name for name in covariates if name != focus]
    # The age at entry is known from the first day, so it may also be adjusted for or make strata.
    if roles.start in (*covariates, *strata):
        del parts[f"the {EXTRA_COLUMNS['start']}"]
    for name, times in Counter(name for part in parts.values() for name in part).items():
        if times > 1:
            played = [role for role, part in parts.items() if name in part]
            how = f"as {joined(played)}" if len(played) > 1 else f"twice as {played[0]}"
            raise InputError(f"“{name}” is chosen {how}. A column can play one role: remove one.")
    if stray := [name for name in references if name not in covariates]:
        raise InputError(
            f"A reference level is given for {listing(stray)}, which is not a covariate. "
            "Add it to the covariates, or remove the reference."
        )
