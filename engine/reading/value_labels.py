"""Value labels, whether SPSS, Stata, SAS or R holds them.

Labels either name groups (1 = never, 2 = former, 3 = current) or only annotate a quantity (0 = no
pain, 10 = worst pain, 99 = not asked). The first kind of column becomes categories, and the second
stays numbers. They are told apart by where the labelled codes lie among the unlabelled ones. An
*anchor* is a labelled code whose label does not mean "no answer".
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from engine.columns.events import words_settle_event
from engine.columns.levels import natural_key, plain
from engine.columns.missing_codes import code_in_use_phrase
from engine.prose import counted, listing
from engine.reading.missing import (
    count_as_missing,
    doubt_no_answers,
    means_no_answer,
    no_answers_among,
)
from engine.reading.native.contents import Variable
from engine.reading.notes import Change, ReadingLog
from engine.reading.options import ReadOptions

_MOST_UNLABELLED = 10  # with more distinct values than this, a partly labelled column is a quantity


class _LabelledCodes:
    """The codes of one column, and their labels.

    Attributes:
        labels: The label of each code that has one, whether it occurs or not.
        anchors: Those of them that do not mean "no answer".
        occurring: The codes that occur, in order.
        unlabelled: Those of them that have no label.
    """

    def __init__(self, column: pd.Series, value_labels: Mapping[Any, str]) -> None:
        labels = {plain(code): label.strip() for code, label in value_labels.items()}
        if column.dtype.kind == "f":  # Stata labels its missing values .a to .z too
            labels = {code: label for code, label in labels.items() if not isinstance(code, str)}
        values = map(plain, column.dropna().unique())
        self.labels: dict[Any, str] = labels
        self.anchors: dict[Any, str] = {
            code: label for code, label in labels.items() if not means_no_answer(label)
        }
        self.occurring = sorted((code for code in values if code != ""), key=natural_key)
        self.unlabelled: list[Any] = [code for code in self.occurring if code not in labels]
        self._are_numbers = not any(
            isinstance(code, str) for code in (*self.unlabelled, *self.anchors)
        )

    def other_than(self, named: set[str]) -> list[Any]:
        """The codes that occur, but for those that the user named by their code or their label."""
        return [
            code
            for code in self.occurring
            if str(code) not in named and self.labels.get(code) not in named
        ]

    def anchor_a_scale(self) -> bool:
        """Whether the labels only mark a scale's ends, or steps with unlabelled values between."""
        if not self.unlabelled or not self._are_numbers:
            return False
        for code, label in self.anchors.items():
            if code + 1 in self.anchors or label.lower().startswith("other"):
                return False  # neighbours with labels, or an "other", are signs of groups
        below = sum(code < min(self.unlabelled) for code in self.anchors)
        above = sum(code > max(self.unlabelled) for code in self.anchors)
        if not self.anchors:
            return True
        if len(self.anchors) == 1 and (below or above):
            return len(self.unlabelled) >= 3
        return bool(below and above) and len(self.unlabelled) >= max(len(self.anchors) - 1, 2)

    def is_on_scale(self, code: Any) -> bool:
        """Whether a labelled value is a point of the quantity, and not a code among its numbers."""
        if code not in self.anchors or not self._are_numbers:
            return False
        if not self.unlabelled:
            return True
        low = min(self.unlabelled)
        high = max(self.unlabelled)

        def distance(anchor: Any) -> Any:
            return max(anchor - high, low - anchor)

        anchored_on_both_sides = min(self.anchors) < low and high < max(self.anchors)
        if not anchored_on_both_sides:  # then it must carry the values on, as "90 or older" does
            return 0 < distance(code) <= 1 and code >= 0
        nearest_two = sorted(self.anchors, key=distance)[:2]
        if code in nearest_two:
            return distance(code) <= max(high - low, 2)
        return distance(code) <= max((high - low) / 4, 1)


def with_value_labels(
    column: pd.Series, variable: Variable, options: ReadOptions, log: ReadingLog
) -> pd.Series:
    """The column as categories if its labels name groups, and else as the numbers that it is."""
    codes = _LabelledCodes(column, variable.value_labels)
    wanted_type = options.types.get(variable.name)
    many_unlabelled = len(codes.unlabelled) > _MOST_UNLABELLED
    is_scale = not many_unlabelled and codes.anchor_a_scale()
    is_quantity = many_unlabelled or is_scale
    if wanted_type == "number" or (is_quantity and wanted_type != "category"):
        if not wanted_type:
            _note_quantity(variable, codes, is_scale, log)
        return _as_quantity(variable.name, column, codes, options, log)
    return _as_groups(column, variable, codes, options, log)


def as_levels(column: pd.Series, codes: Sequence[Any], labels: Sequence[str]) -> pd.Series:
    """A column of codes as categories under their labels, in the order given.

    Two codes with one label are still two levels, and have the code after the label.
    """
    uses = Counter(labels)
    levels = {
        code: f"{label} ({code})" if uses[label] > 1 else label
        for code, label in zip(codes, labels, strict=True)
    }
    return column.map(levels).astype(pd.CategoricalDtype(list(levels.values())))


def remember_label_of_one(name: str, level_of: Mapping[Any, str], log: ReadingLog) -> None:
    """A labelled 0 and 1 still say which is the event, so keep that where the labels do not."""
    by_code = {str(code): level for code, level in level_of.items()}
    if "0" not in by_code or "1" not in by_code:
        return
    answered = [level for level in by_code.values() if not means_no_answer(level)]
    if len(answered) == 2 and not words_settle_event([by_code["0"], by_code["1"]]):
        log.labels_of_one[name] = by_code["1"]


def _as_groups(
    column: pd.Series,
    variable: Variable,
    codes: _LabelledCodes,
    options: ReadOptions,
    log: ReadingLog,
) -> pd.Series:
    name = variable.name
    labels = [codes.labels.get(code) or str(code) for code in codes.occurring]
    groups = as_levels(column, codes.occurring, labels)
    level_of = dict(zip(codes.occurring, groups.cat.categories, strict=True))
    remaining = codes.other_than(options.missing_in(name))
    remember_label_of_one(name, {code: level_of[code] for code in remaining}, log)
    groups = groups.cat.set_categories([level_of[code] for code in remaining])
    doubt_no_answers(name, no_answers_among(groups.cat.categories), options, log)
    if "value_labels" in variable.once_ignored and not options.types.get(name):
        change = Change(
            "value labels",
            values=dict(zip(map(str, codes.occurring), labels, strict=True)),
            former_type="number" if column.dtype.kind == "f" else None,
        )
        log.note(f"“{name}” is read with its labels, {listing(labels, 4)}.", name, change=change)
    return groups


def _as_quantity(
    name: str, column: pd.Series, codes: _LabelledCodes, options: ReadOptions, log: ReadingLog
) -> pd.Series:
    unsettled = codes.other_than(options.missing_in(name) | options.kept_in(name))
    suspects = [code for code in unsettled if code in codes.labels and not codes.is_on_scale(code)]
    if options.types.get(name):  # then the anchors' labels were meant to go
        suspects = [code for code in suspects if code not in codes.anchors]
    if suspects:
        labels = {code: codes.labels[code] for code in suspects}
        rows = int(column.isin(suspects).sum())
        log.doubt(
            f"In “{name}”, {_meanings(labels)} ({counted(rows, 'row')}) is kept as a number. If it "
            "means “not known”, mark it as missing.",
            name,
            offers=count_as_missing(name, [str(code) for code in suspects]),
            caveat=code_in_use_phrase(name) if no_answers_among(labels.values()) else None,
        )
    remaining = codes.other_than(options.missing_in(name))
    if len(remaining) < len(codes.occurring):
        return column.where(column.isin(remaining))
    return column


def _note_quantity(
    variable: Variable, codes: _LabelledCodes, is_scale: bool, log: ReadingLog
) -> None:
    labels = {code: codes.labels[code] for code in codes.occurring if code in codes.labels}
    change = None
    # Wherever the first reader heeded a scale's labels, it made categories of them.
    if is_scale and "value_labels" not in variable.once_ignored:
        code_of = {label: code for code, label in labels.items()}
        change = Change("a scale with labels", values=code_of, former_type="category")
    if not labels and not change:
        return
    text = f"“{variable.name}” is read as numbers, since only some of its values have labels"
    if labels:
        text += f" ({_meanings(labels)})"
    log.note(f"{text}. If they are groups, set its type to category.", variable.name, change=change)


def _meanings(labels: Mapping[Any, str]) -> str:
    return listing([f"{code} = {label}" for code, label in labels.items()], 4)
