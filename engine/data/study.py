"""A study: the complete cases of a table, with roles assigned and values coded for fitting."""

import difflib
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.data import limits
from engine.data.families import FAMILIES, Family
from engine.data.labels import levels_of
from engine.data.outcomes import EXTRA_COLUMNS, Response, Roles
from engine.data.terms import Term, encode, make_terms, with_units
from engine.errors import DataWarning, InputError, counted, joined, listing, require_choice
from engine.solver.jit import Bools, Floats, Ints

NO_STRATUM = "(stratum missing)"
TIES = ("breslow", "efron")


@dataclass(frozen=True, eq=False)
class Study:
    """What `prepare` returns. `counts` has the rows used and lost in each stratum."""

    family: Family = field(repr=False)
    roles: Roles
    stratum_columns: tuple[str, ...]
    columns: tuple[Term, ...] = field(repr=False)
    strata: tuple[Hashable, ...]
    counts: pd.DataFrame = field(repr=False)
    notes: list[str] = field(repr=False)
    x: Floats = field(repr=False)  # (n, columns), in the data's units
    response: Response = field(repr=False)
    stratum: Ints = field(repr=False)  # (n,), places in `strata`

    @property
    def n(self) -> int:
        return len(self.x)

    @property
    def equations(self) -> int:
        """One for each level of a multinomial outcome but the reference, and else 1."""
        return max(len(self.response.levels) - 1, 1)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The rows of a result: each column in each equation."""
        if not self.family.has_levels:
            return self.columns
        return tuple(term.on(level) for term in self.columns for level in self.response.levels[1:])

    def effective_sizes(self) -> Floats:
        """By stratum, what limits precision: rows, events, or cases of the rarest outcome."""
        y, strata = self.response.y, len(self.strata)
        weights = [np.ones(self.n) if self.family.gaussian else y]
        if self.response.levels and not self.family.risk_sets:
            weights = [y == level for level in range(len(self.response.levels))]
        return np.min([np.bincount(self.stratum, each, strata) for each in weights], axis=0)

    def take(self, rows: Bools | Ints) -> "Study":
        """Some of the rows, with the same terms and strata. `counts` still describes the whole."""
        x, response, stratum = self.x[rows], self.response.take(rows), self.stratum[rows]
        return replace(self, x=x, response=response, stratum=stratum)

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(term.covariate for term in self.terms))

    @property
    def stratum_name(self) -> str:
        return " × ".join(self.stratum_columns) or "stratum"

    def by_cell(self, values: np.ndarray) -> pd.DataFrame:
        """Label an array (p, K) with the terms and the strata."""
        terms = pd.Index([term.name for term in self.terms], name="term")
        return pd.DataFrame(values, terms, pd.Index(self.strata, name="stratum"))


def prepare(
    frame: pd.DataFrame,
    *,
    family: str,
    outcome: str,
    covariates: Sequence[str],
    stratum: str | Sequence[str] | None = None,
    event: object = None,
    references: Mapping[str, object] | None = None,
    time: str | None = None,
    exposure: str | None = None,
    matched_set: str | None = None,
    ties: str = "breslow",
    units: Mapping[str, float] | None = None,
) -> Study:
    """Check and code a table for fitting.

    `stratum` is a column, a list of columns to cross, or None for a single stratum. `event` is
    the outcome value to model. `references` gives reference levels by covariate (which makes a
    numeric one categorical), and for a multinomial outcome. Cox needs `time`, and takes `ties`
    ("breslow" or "efron"); Poisson takes `exposure`; conditional logistic needs `matched_set`.
    `units` says per how much of a number effects are shown, such as {"age": 10}; coefficients
    stay per 1. Rows with a missing value are left out and counted.
    """
    require_choice("family", family, FAMILIES)
    require_choice("rule for ties", ties, TIES)
    references = {str(name): level for name, level in (references or {}).items()}
    kind, baseline = FAMILIES[family], references.pop(str(outcome), None)
    roles = Roles(str(outcome), event, baseline, time, exposure, matched_set, ties)
    stratum_columns, names = _names(stratum), _names(covariates)
    _check_family(kind, roles)
    _check_roles(roles, stratum_columns, names, references)
    frame = select_columns(frame, [*roles.columns.values(), *stratum_columns, *names])

    limits.check_shape(len(frame))
    limits.check_terms(len(names))
    row_strata = stratum_labels(frame, stratum_columns)
    limits.check_strata(row_strata.nunique(), str(row_strata.name))
    complete = frame.notna().all(axis=1).to_numpy()
    _require_rows(frame, complete)
    used, notes = frame[complete], list[str]()
    response = kind.code(used, roles, notes)
    terms = with_units(_terms(used, names, references, notes), units or {})
    limits.check_terms(len(terms) * max(len(response.levels) - 1, 1))
    limits.check_memory(4 * len(used) * len(terms), "Use fewer rows or covariates.")
    place, strata = levels_of(row_strata[complete])

    counts = _count(row_strata, complete)
    _require_whole_sets(used, roles, response, place)
    if (by_row := kind.events(response)) is not None:
        events = pd.Series(np.bincount(place, by_row), strata)
        counts["events"] = events.reindex(counts.index, fill_value=0).astype(int)
    notes += _loss_notes(frame, row_strata, counts)
    x = encode(used, terms)
    return Study(
        kind, roles, tuple(stratum_columns), terms, tuple(strata), counts, notes, x, response, place
    )


def _names(columns: str | Iterable[str] | None) -> list[str]:
    if columns is None:
        return []
    many = isinstance(columns, Iterable) and not isinstance(columns, str)
    return [str(name) for name in columns] if many else [str(columns)]


def _check_family(family: Family, roles: Roles) -> None:
    for name, role in EXTRA_COLUMNS.items():
        if name in family.needs and getattr(roles, name) is None:
            raise InputError(
                f"The {family.name} family needs the {role}. Name its column ({name})."
            )
        if name not in family.needs + family.takes and getattr(roles, name) is not None:
            takers = [
                other.name for other in FAMILIES.values() if name in other.needs + other.takes
            ]
            raise InputError(
                f"The {family.name} family does not use the {role}. Leave it out, or choose the "
                f"family {listing(takers)}."
            )
    if roles.reference is not None and not family.has_levels:
        raise InputError(
            f"Only a multinomial outcome has a reference level. Remove that of “{roles.outcome}”; "
            "for a two-valued outcome, name the event instead."
        )


def _require_whole_sets(used: pd.DataFrame, roles: Roles, response: Response, place: Ints) -> None:
    if roles.matched_set:
        spread = pd.Series(place).groupby(response.group).transform("nunique").to_numpy() > 1
        if spread.any():
            raise InputError(
                f"The matched set {listing(used[roles.matched_set][spread].unique(), 3)} of "
                f"“{roles.matched_set}” spans several strata. Choose strata that all members of a "
                "set share, or give each set a value that no other stratum uses."
            )


def _check_roles(
    roles: Roles, strata: list[str], covariates: list[str], references: Mapping[str, object]
) -> None:
    if not covariates:
        raise InputError("No covariate is chosen. Choose at least one whose effect to study.")
    parts = {f"the {role}": [name] for role, name in roles.columns.items()}
    parts |= {"the stratum": strata, "a covariate": covariates}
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


def select_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The named columns, with rows numbered from 0 so that messages can point at them."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Expected a pandas DataFrame, not {type(frame).__name__}. "
            "After read_table, pass table.frame."
        )
    present = [str(name) for name in frame.columns]
    for name in names:
        if name not in present:
            folded = {other.casefold(): other for other in present}
            close = [folded[c] for c in difflib.get_close_matches(name.casefold(), folded, 1)]
            advice = f"Did you mean “{close[0]}”? " if close else ""
            raise InputError(
                f"The table has no column “{name}”. {advice}Choose from {listing(present, 20)}."
            )
        if present.count(name) > 1:
            raise InputError(f"Several columns are named “{name}”. Give each its own name.")
    chosen = frame.set_axis(present, axis=1)[list(names)]
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    return chosen if numbered else chosen.reset_index(drop=True)


def stratum_labels(frame: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """Each row's stratum, as a categorical column in display order."""
    name = " × ".join(columns)
    if not columns:
        return pd.Series(pd.Categorical.from_codes([0] * len(frame), pd.Index(["all"])), name=name)
    coded = [levels_of(frame[column]) for column in columns]
    codes, labels = coded[0]
    if len(coded) > 1:
        table = np.column_stack([codes for codes, _ in coded])
        known = (table >= 0).all(axis=1)
        crossings, found = np.unique(table[known], axis=0, return_inverse=True)
        codes = np.full(len(frame), -1)
        codes[known] = found.ravel()
        labels = [
            " / ".join(str(levels[i]) for i, (_, levels) in zip(row, coded, strict=True))
            for row in crossings
        ]
    if clashes := [text for text, times in Counter(map(str, labels)).items() if times > 1]:
        raise InputError(
            f"Different strata of “{name}” are all written {listing(clashes)}. Rename the values "
            "so that they can be told apart."
        )
    categories = pd.Index(labels, dtype=object)
    return pd.Series(pd.Categorical.from_codes(list(codes), categories), name=name)


def _missing_by_column(frame: pd.DataFrame) -> str:
    missing = frame.isna().sum().sort_values(ascending=False, kind="stable")
    parts = [f"“{name}” in {count:,}" for name, count in missing.items() if count]
    return joined(parts if len(parts) <= 5 else [*parts[:4], f"{len(parts) - 4} more columns"])


def _require_rows(frame: pd.DataFrame, complete: Bools) -> None:
    if len(frame) == 0:
        raise InputError("The table has no rows. Load one with at least a few rows of data.")
    if not complete.any():
        raise InputError(
            f"No rows are left: each of the {len(frame):,} has a missing value "
            f"({_missing_by_column(frame)}). Leave out the columns that are most often missing."
        )


def _terms(
    used: pd.DataFrame, names: list[str], references: Mapping[str, object], notes: list[str]
) -> tuple[Term, ...]:
    constant = [name for name in names if used[name].nunique() == 1]
    if len(constant) == len(names):
        raise InputError(
            f"No covariate varies in the {counted(len(used), 'row')} used: {listing(names)}. "
            "Choose one that takes more than one value."
        )
    notes += [
        f"“{name}” has one value in all rows used, so its effect cannot be estimated."
        for name in constant
    ]
    terms = tuple(term for name in names for term in make_terms(used[name], references))
    limits.check_terms(len(terms))
    if clashes := [name for name, times in Counter(t.name for t in terms).items() if times > 1]:
        raise InputError(f"Two terms would be named {listing(clashes)}. Rename a column or level.")
    return terms


def _count(row_strata: pd.Series, complete: Bools) -> pd.DataFrame:
    codes, labels = levels_of(row_strata)
    if (codes < 0).any():
        codes, labels = np.where(codes < 0, len(labels), codes), [*labels, NO_STRATUM]
    rows, used = np.bincount(codes), np.bincount(codes[complete], minlength=len(labels))
    index = pd.Index(labels, name="stratum", dtype=object)
    return pd.DataFrame({"rows": rows, "used": used, "lost": rows - used}, index)


def _loss_notes(frame: pd.DataFrame, row_strata: pd.Series, counts: pd.DataFrame) -> list[str]:
    lost = int(counts["lost"].sum())
    if not lost:
        return []
    notes = [
        f"{lost:,} of {len(frame):,} rows ({lost / len(frame):.1%}) are left out for a missing "
        f"value: {_missing_by_column(frame)}."
    ]
    for label in counts.index[counts["used"] == 0].drop(NO_STRATUM, errors="ignore"):
        rows = frame[(row_strata == label).to_numpy()]
        notes.append(
            f"The stratum “{label}” is left out: each of its {counted(len(rows), 'row')} has a "
            f"missing value ({_missing_by_column(rows)}). Leave out that column to keep it."
        )
        warnings.warn(notes[-1], DataWarning, stacklevel=3)
    return notes
