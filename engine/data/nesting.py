"""Numbers that restart: patient 1 of each centre, or sampling unit 1 of each design stratum.

Taken alone, such a number joins rows that have nothing in common. But one patient can also be seen
in several places, so the table is searched for evidence, and the user is asked.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.columns.design_names import (
    names_centre,
    names_design_strata,
    names_occasion,
    names_sampling_unit,
    names_trait,
)
from engine.notes import Column, Note, Phrase, Remedy

MOST_COLUMNS = 60  # that are searched, beside those with a telling name
MOST_ROWS = 50_000
LEAST_REUSE = 0.8  # the share of the other groups' numbers that are used again
FEWEST_TRAIT_VALUES = 6  # for a column to tell patients apart, unless its name says that it does
LEAST_CONSTANT = 0.95  # the share of patients in whom a trait never changes; the rest are slips
MOST_UNITS_EACH = 10  # sampling units in a design stratum, where only their order gives them away
FEWEST_DESIGN_STRATA = 4  # likewise


class Restart(NamedTuple):
    """A column whose numbers seem to restart in each value of another."""

    column: str
    within: str
    witness: str | None  # a trait that differs between rows with one number; None leaves it open
    repeated: bool  # whether rows still repeat once the two columns are crossed


def _columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    columns: dict[str, pd.Series] = {}
    for label, column in table.iloc[:MOST_ROWS].items():
        columns.setdefault(str(label), column)
    return columns


def _codes(column: pd.Series) -> Ints:
    """Each row's value as a number from 0, or −1 if it is missing."""
    try:
        return pd.factorize(column.values)[0]
    except TypeError:  # values that cannot be hashed
        return pd.factorize(column.astype(str))[0]


def _crossed(first: Ints, second: Ints) -> Ints:
    return pd.factorize((first + 1) * (second.max() + 2) + second + 1)[0]


def _is_constant(values: Ints, group: Ints) -> bool:
    """Whether nearly all groups with several recorded values have the same one throughout."""
    known = values >= 0
    values = values[known]
    group = group[known]
    several = np.bincount(group) > 1
    if not several.any():
        return True
    one_of_them = np.zeros(len(several), dtype=np.int64)
    one_of_them[group] = values
    changes = np.bincount(group, values != one_of_them[group]) > 0
    return bool(1 - changes[several].mean() >= LEAST_CONSTANT)


def find_restart(table: pd.DataFrame, name: str) -> Restart | None:
    """The column, such as a centre, in which the patients' numbers `name` seem to restart."""
    columns = _columns(table)
    number = _codes(columns.pop(name))
    known = number >= 0
    number = number[known]
    if not len(number):
        return None
    telling = [other for other in columns if names_centre(other) or names_trait(other)]
    searched = dict.fromkeys([*telling, *list(columns)[:MOST_COLUMNS]])
    coded = {other: _codes(columns[other])[known] for other in searched}
    traits = {
        other: values
        for other, values in coded.items()
        if values.max() + 1 >= (2 if names_trait(other) else FEWEST_TRAIT_VALUES)
    }
    agreeing = [other for other, values in traits.items() if _is_constant(values, number)]

    for within, group in coded.items():
        is_centre = names_centre(within)
        if not is_centre and (agreeing or names_occasion(within) or names_trait(within)):
            continue
        if not _reuses_numbers(number, group):
            continue
        patient = _crossed(group, number)
        repeated = bool((np.bincount(patient) > 1).mean() >= 0.5)
        witnesses = [
            other
            for other, values in traits.items()
            if other not in agreeing
            and (repeated or names_trait(other))
            and _is_constant(values, patient)
            and not _is_constant(values, group + 1)
        ]
        witnesses.sort(key=names_trait, reverse=True)
        if is_centre and not agreeing and not witnesses:
            return Restart(name, within, None, repeated)
        if witnesses and (is_centre or repeated) and (names_trait(witnesses[0]) or not agreeing):
            return Restart(name, within, witnesses[0], repeated)
    return None


def _reuses_numbers(number: Ints, group: Ints) -> bool:
    """Whether the other groups mostly have numbers that are in use already, as the largest's."""
    known = group >= 0
    if known.mean() < LEAST_CONSTANT or not 0 < group.max() <= len(group) / 4:
        return False
    count = number.max() + 1
    pairs = np.unique(group[known] * count + number[known])
    beyond_largest = len(pairs) - np.bincount(pairs // count).max()
    return bool(len(pairs) - count >= LEAST_REUSE * beyond_largest > 0)


def about_restart(restart: Restart, table: pd.DataFrame, is_named: bool) -> Note:
    """Ask whether one number is one patient. `is_named` says that it is the cluster already."""
    crossed = f"{restart.within} and {restart.column}"
    while crossed in table:
        crossed += "_"
    parts = {"column": Column(restart.column), "within": Column(restart.within)}
    evidence: Phrase | str = ""
    if restart.witness is not None:
        evidence = Phrase(", with another “{trait}”", trait=Column(restart.witness))
    text = Phrase(
        "The same “{column}” occurs in more than one “{within}”{evidence}. Do the numbers restart "
        "in each? If so, cross the two columns (the step “cross”), and name the new one as the "
        "cluster.",
        evidence=evidence,
        **parts,
    )
    step = {"do": "cross", "columns": [restart.within, restart.column], "name": crossed}
    label = Phrase("The numbers restart: group rows by {within} and {column}", **parts)
    remedies = [Remedy(label, steps=(step,), roles={"cluster": crossed})]
    if is_named:
        if restart.witness is None:
            return Note(text, remedies=tuple(remedies))
        brief = Phrase(
            "The numbers of {column} seem to restart in each {within}, so the clusters join "
            "different patients.",
            **parts,
        )
        return Note(text, brief=brief, remedies=tuple(remedies))

    label = Phrase("They do not restart: group rows by {column} alone", **parts)
    remedies.append(Remedy(label, roles={"cluster": restart.column}))
    brief = Phrase(
        "Rows seem to be repeated for each {column} of each {within}, and no cluster is named. "
        "That makes the p-values too small and the intervals too narrow.",
        **parts,
    )
    return Note(text, brief=brief, remedies=tuple(remedies))


def about_unnamed_design(
    table: pd.DataFrame,
    cluster: str | None,
    design_strata: str | None,
    is_weighted: bool,
    taken: Collection[str],
) -> Note | None:
    """A note if the table seems to hold a survey's sampling units or design strata, unnamed.

    The `taken` columns have a role that keeps them from being either.
    """
    if cluster is not None and design_strata is not None:
        return None
    free = [str(name) for name in table if str(name) not in taken]
    unit = cluster or next(filter(names_sampling_unit, free), None)
    if unit is None or not (is_weighted or names_sampling_unit(unit)):
        return None
    columns = _columns(table)
    units = _codes(columns[unit])
    others = {name: columns[name] for name in free if name != unit}
    strata = design_strata or _likely_design_strata(units, others)
    if strata is None or strata == unit or units.max() < 1:
        return None

    parts = {"unit": Column(unit), "strata": Column(strata)}
    label = Phrase("Use the survey's design: {unit} within {strata}", **parts)
    remedies = (Remedy(label, roles={"cluster": unit, "design_strata": strata}),)
    if cluster is None:
        text = Phrase(
            "“{unit}” and “{strata}” seem to be a survey's sampling units and design strata. If "
            "so, name them as the cluster and the design strata.",
            **parts,
        )
        brief = Phrase(
            "{unit} seems to hold a survey's sampling units, and no cluster is named. That makes "
            "the p-values too small and the intervals too narrow.",
            **parts,
        )
        return Note(text, brief=brief, remedies=remedies)
    if _is_constant(_codes(columns[strata]), units + 1):
        text = Phrase(
            "“{strata}” may be a survey's design strata. If so, name it as the design strata, "
            "which usually narrows the intervals.",
            **parts,
        )
        return Note(text, remedies=remedies)
    text = Phrase(
        "The numbers of “{unit}” seem to restart in each “{strata}”. If that holds a survey's "
        "design strata, name it as the design strata.",
        **parts,
    )
    brief = Phrase(
        "The numbers of {unit} seem to restart in each {strata}, so the clusters are wrong, and so "
        "are the intervals and p-values.",
        **parts,
    )
    return Note(text, brief=brief, remedies=remedies)


def _likely_design_strata(units: Ints, columns: dict[str, pd.Series]) -> str | None:
    """The column that is named so, or else in whose values a few units follow in turn."""
    for name in sorted(filter(names_design_strata, columns), key=_is_plain_word):
        strata = _codes(columns[name])
        nested_or_restarting = _is_constant(strata, units + 1) or _reuses_numbers(units + 1, strata)
        if strata.max() > 0 and nested_or_restarting:
            return name
    if units.max() >= MOST_UNITS_EACH:
        return None
    for name in list(columns)[:MOST_COLUMNS]:
        strata = _codes(columns[name])
        if strata.max() + 1 < FEWEST_DESIGN_STRATA or not _reuses_numbers(units + 1, strata):
            continue
        pair = _crossed(strata, units)
        if np.count_nonzero(np.diff(pair)) == pair.max() and len(pair) > 2 * pair.max():
            return name
    return None


def _is_plain_word(name: str) -> bool:
    """Whether the name is just "stratum", which may as well mean the strata to compare."""
    return bool(re.fullmatch("strat(um|a)", name.lower()))
