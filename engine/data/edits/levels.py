"""Steps that change the levels of a category."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.columns.kinds import kind_of
from engine.columns.levels import levels_of
from engine.columns.orders import has_order, in_given_order
from engine.data.edits.base import Edited, as_categories, column_named, places_of, with_column
from engine.errors import InputError
from engine.notes import Column, Count, Level, Listing, Phrase
from engine.prose import listing

MOST_LEVELS_TOLD = 20  # of an order


def merge_levels(frame: pd.DataFrame, column: str, levels: Sequence[object], into: str) -> Edited:
    """Give several levels one name. The merged level takes the place of the first of them.

    An ordered column stays ordered if the merged levels were neighbours.
    """
    codes, labels = levels_of(column_named(frame, column))
    chosen = set(places_of(levels, labels, column))
    if not chosen or not into.strip():
        raise InputError("Choose the values to merge, and give the merged value a name.")
    renamed = [into if i in chosen else label for i, label in enumerate(labels)]
    text = Phrase(
        "In “{column}”, {levels} became “{into}”.",
        column=Column(column),
        levels=Listing(Level(column, labels[i]) for i in sorted(chosen)),
        into=Level(column, into),
    )
    merged = as_categories(codes, renamed)
    places = [i for i, label in enumerate(renamed) if str(label) == into]
    are_neighbours = places[-1] - places[0] == len(places) - 1
    if has_order(frame[column]) and are_neighbours:
        merged = merged.as_ordered()
    return Edited(with_column(frame, column, merged), text)


def merge_small(frame: pd.DataFrame, column: str, min_rows: int, into: str = "other") -> Edited:
    """Merge the levels that have under `min_rows` rows into one, which comes last.

    Neighbours in an ordered column keep their place instead.
    """
    codes, labels = levels_of(column_named(frame, column))
    sizes = np.bincount(codes[codes >= 0])
    small = [labels[i] for i in np.flatnonzero(sizes < min_rows)]
    threshold = f"under {min_rows:,} rows"
    if not small:
        text = Phrase(
            "In “{column}”, no value has {threshold}, so none was merged.",
            column=Column(column),
            threshold=threshold,
        )
        return Edited(frame, text)

    merged = merge_levels(frame, column, small, into).frame[column]
    if not has_order(merged):
        others = [level for level in merged.cat.categories if level != into]
        merged = merged.cat.reorder_categories([*others, into])
    text = Phrase(
        "In “{column}”, {levels} became “{into}”, each having {threshold}.",
        column=Column(column),
        levels=Listing(Level(column, level) for level in small),
        into=Level(column, into),
        threshold=threshold,
    )
    return Edited(with_column(frame, column, merged), text)


def missing_as_level(frame: pd.DataFrame, column: str, label: str = "not recorded") -> Edited:
    """Make a level of the missing values of a category."""
    if kind_of(column_named(frame, column)) != "category":
        raise InputError(
            f"“{column}” is not a category. Cut it into bands, or set its type, first."
        )
    codes, labels = levels_of(frame[column])
    missing = codes < 0
    filled = as_categories(np.where(missing, len(labels), codes), [*labels, label])
    text = Phrase(
        "In “{column}”, {values} became the level “{label}”.",
        column=Column(column),
        values=Count(int(missing.sum()), "missing value"),
        label=Level(column, label),
    )
    return Edited(with_column(frame, column, filled), text)


def set_order(frame: pd.DataFrame, column: str, levels: Sequence[object]) -> Edited:
    """Make a column an ordered category. `levels` must name each of its values once."""
    _, labels = levels_of(column_named(frame, column))
    places = places_of(levels, labels, column)
    unplaced = [label for i, label in enumerate(labels) if i not in places]
    if unplaced:
        raise InputError(
            f"The order of “{column}” has no place for {listing(unplaced)}. Name every value. If "
            "one means “not known”, count it as missing first."
        )
    if not places or len(places) > len(labels):
        raise InputError(f"Name each value of “{column}” once, from the first to the last.")
    in_order = [labels[i] for i in places]
    text = Phrase(
        "The values of “{column}” were put in the order {levels}.",
        column=Column(column),
        levels=Listing((Level(column, label) for label in in_order), MOST_LEVELS_TOLD),
    )
    return Edited(with_column(frame, column, in_given_order(frame[column], in_order)), text)
