"""Traits: columns that describe whole strata, such as a trial's latitude or a hospital's size.

A trait has one value for each stratum. It is in no model of the rows, and a gap in it costs no row.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.columns.design_names import names_centre
from engine.columns.kinds import as_numbers, is_row_number, kind_of
from engine.columns.levels import default_reference, levels_of
from engine.columns.names import names_person
from engine.columns.selection import select_columns
from engine.data.study import Study
from engine.data.terms import Trait, make_terms
from engine.errors import InputError
from engine.notes import Column, Count, Listing, Note, Phrase, Stratum
from engine.prose import counted, listing

FIRST_ROWS = 500  # in which nearly every column of patients shows that it is no trait


@dataclass(frozen=True)
class _Recorded:
    """A column's values by stratum."""

    codes: Ints  # each stratum's place among the levels, or −1 if none of its rows has a value
    levels: list[Hashable]
    gaps: int  # rows without a value, in strata that have one


def with_traits(study: Study, table: pd.DataFrame, names: Sequence[str]) -> Study:
    """The study with these columns of its table as its traits, and with notes on their gaps.

    Raises:
        InputError: If a column varies within a stratum, or cannot be set against the effects.
    """
    if not names:
        return study
    if not study.stratum_columns:
        raise InputError("Traits describe whole strata. Name the stratum too, such as the site.")
    names = list(dict.fromkeys(names))
    recorded = study.recorded
    columns = select_columns(table, names).iloc[recorded.source]
    notes: list[Note] = []
    traits = tuple(_trait(columns[name], recorded, notes) for name in names)
    return replace(study, traits=traits, cautions=[*study.cautions, *notes])


def possible_traits(study: Study, table: pd.DataFrame) -> list[str]:
    """The columns to offer as traits. Those that only name or number the strata are left out."""
    recorded = study.recorded
    assert recorded.source is not None
    taken = {*study.stratum_columns, *study.roles.columns.values(), study.focus}
    offered = []
    for label, column in table.items():
        name = str(label)
        if name in taken or names_centre(name) or names_person(name):
            continue
        first = column.iloc[recorded.source[:FIRST_ROWS]]
        if (first.groupby(recorded.stratum[:FIRST_ROWS]).nunique() > 1).any():
            continue
        try:
            [trait] = with_traits(study, table, [name]).traits
        except InputError:
            continue
        if len(trait.levels) <= max(trait.is_known.sum() / 2, 2) and not _numbers_strata(trait):
            offered.append(name)
    return offered


def _numbers_strata(trait: Trait) -> bool:
    values = pd.Series(trait.values[trait.is_known])
    return values.min() in (0, 1) and is_row_number(values)


def _trait(column: pd.Series, study: Study, notes: list[Note]) -> Trait:
    name = str(column.name)
    kind = kind_of(column)
    is_number = kind in ("number", "mixed", "date")
    if is_number:
        numbers = as_numbers(column, "trait", ", or to category to keep each as a level")
        column = pd.Series(numbers, name=name)
    recorded = _by_stratum(column, study)
    levels = recorded.levels
    # A number coded 0 and 1, or 1 and 2, has the same slope as a category, and reads better so.
    if is_number and len(levels) == 2 and np.ptp(np.array(levels, dtype=float)) == 1:
        is_number = False
    _require_testable(name, recorded, is_number)
    notes += _about_gaps(name, recorded, study)

    known = recorded.codes >= 0
    if not is_number:
        places = np.where(known, recorded.codes, np.nan)
        return Trait(name, places, tuple(levels), default_reference(levels))
    values: Floats = np.append(np.array(levels, dtype=float), np.nan)[recorded.codes]
    [term] = make_terms(pd.Series(values[known], name=name), {})
    return Trait(name, values, unit=term.unit)


def _by_stratum(column: pd.Series, study: Study) -> _Recorded:
    codes, levels = levels_of(column)
    known = codes >= 0
    of_strata = np.full(len(study.strata), -1)
    of_strata[study.stratum[known]] = codes[known]
    varying = np.unique(study.stratum[known & (codes != of_strata[study.stratum])])
    if len(varying):
        first = varying[0]
        values = [levels[code] for code in np.unique(codes[known & (study.stratum == first)])]
        raise InputError(
            f"The trait “{column.name}” must have one value in each stratum, but varies within "
            f"{len(varying):,} of {len(study.strata):,}: “{study.strata[first]}” has "
            f"{listing(values, 3)}. Correct any slip. If it describes patients, make it a "
            "covariate or a subgroup factor instead."
        )
    gaps = int((~known & (of_strata[study.stratum] >= 0)).sum())
    return _Recorded(of_strata, levels, gaps)


def _require_testable(name: str, recorded: _Recorded, is_number: bool) -> None:
    levels = recorded.levels
    if len(levels) < 2:
        state = f"is “{levels[0]}” wherever it is recorded" if levels else "is missing in every row"
        raise InputError(f"The trait “{name}” {state}, so it sets no strata apart. Leave it out.")
    strata = int((recorded.codes >= 0).sum())
    if strata > (2 if is_number else len(levels)):
        return
    remedy = "Merge some of its values, or leave it out."
    if strata == 2:
        remedy = "A trait needs three strata or more: leave it out."
    raise InputError(
        f"The trait “{name}” has another value in each of its "
        f"{counted(strata, 'stratum', 'strata')}, so it cannot be told from whatever else sets "
        f"them apart. {remedy}"
    )


def _about_gaps(name: str, recorded: _Recorded, study: Study) -> list[Note]:
    notes = []
    if lacking := [Stratum(study.strata[k]) for k in np.flatnonzero(recorded.codes < 0)]:
        text = Phrase(
            "The trait “{column}” is not recorded for {strata}, which its test leaves out.",
            column=Column(name),
            strata=Listing(lacking),
        )
        notes.append(Note(text))
    if recorded.gaps:
        text = Phrase(
            "The trait “{column}” is missing in {rows}, for which the value of their stratum's "
            "other rows is taken.",
            column=Column(name),
            rows=Count(recorded.gaps),
        )
        notes.append(Note(text))
    return notes
