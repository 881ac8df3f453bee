"""Carrying corrections, steps and choices over to a new version of their table.

All that still applies is kept, under the columns' new names. Each thing that does not gets a
sentence, so that nothing is dropped unseen.
"""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import is_numeric_dtype

import engine
from engine import InputError, Table
from engine.columns.kinds import kind_of
from engine.columns.levels import as_list, find_level, levels_of
from engine.columns.names import BASELINE_RISK
from engine.data.likeness import Likeness, columns_by_name, likeness, share_of_values_kept
from engine.prose import listing
from engine.reading.options import BY_COLUMN
from engine.saved import migration
from ui.session import Choices
from ui.session.sources import Data, Source

Reader = Callable[[Source], Table]
NOTATIONS = {"decimal": "decimal mark", "date_order": "order in a date"}  # may change with a file
CLEARLY_MORE = 0.25  # of a column's values


class JudgedFile(NamedTuple):
    """A new file, read as a whole like the earlier one where that helps, and how alike they are."""

    source: Source
    table: Table
    likeness: Likeness


class CarriedOver(NamedTuple):
    """The work on an earlier version, as it applies to the new one."""

    source: Source
    roles: Choices
    options: Choices
    names: Choices
    changes: list[str]  # a sentence on each thing that applies no longer, or otherwise
    has_renamed: bool


def compare_with(earlier_source: Source, earlier: Data, source: Source, read: Reader) -> JudgedFile:
    """Read a new file, and judge it against an earlier table. Raises `InputError` if unreadable.

    The earlier corrections of the whole file are tried, but the new one may have another format.
    """
    frame = earlier.as_read.frame
    best: tuple[float, Source, Table] | None = None
    failure = InputError()
    for attempt in _ways_to_read(earlier_source, earlier, source):
        try:
            table = read(attempt)
        except InputError as error:
            failure = error
            continue
        columns = columns_by_name(frame, table.frame)
        score = len(columns) + _share_of_texts_kept(frame, table.frame, columns)
        if best is None or score > best[0]:
            best = (score, attempt, table)
        if score == frame.shape[1] + 1:
            break
    if best is None:
        raise failure  # of the last way, which has none of the earlier corrections
    _, source, table = best
    return JudgedFile(source, table, likeness(frame, table.frame))


def _ways_to_read(earlier_source: Source, earlier: Data, source: Source) -> Iterator[Source]:
    """The file with all earlier corrections of the whole, with all but one, and with none."""
    corrections = {
        option: value
        for option, value in earlier.reading.items()
        if option not in source.reading and not isinstance(value, dict)
    }
    if source.dictionary:
        corrections.pop("dictionary", None)
    ways = [list(corrections)] if corrections else []
    if len(corrections) > 1:
        ways += [[other for other in corrections if other != option] for option in corrections]
    for options in ways:
        attempt = source.copy()
        for option in options:
            if option == "dictionary":
                attempt.dictionary = earlier_source.dictionary
            else:
                attempt.reading[option] = corrections[option]
        yield attempt
    yield source


def _share_of_texts_kept(
    earlier: pd.DataFrame, later: pd.DataFrame, columns: dict[str, str]
) -> float:
    """How well the labels agree, which tells a wrong encoding or dictionary from the right one."""
    texts = [name for name in earlier.select_dtypes(exclude="number") if name in columns]
    shares = [share_of_values_kept(earlier[name], later[columns[name]]) for name in texts]
    return sum(shares) / len(shares) if shares else 1.0


def carry_over(
    earlier: Data,
    roles: Choices,
    options: Choices,
    names: Choices,
    candidate: JudgedFile,
    read: Reader,
) -> CarriedOver:
    """Apply an earlier table's corrections, steps and these choices to its new version."""
    columns = candidate.likeness.columns
    by_column = {
        option: value
        for option, value in earlier.reading.items()
        if option in BY_COLUMN and isinstance(value, dict)
    }
    choices = copy.deepcopy(migration.Choices(roles, options, by_column, earlier.edits))
    used = choices.columns() | {name for settings in by_column.values() for name in settings}
    changes = [
        f"“{name}” is now called “{new_name}”. Your choices follow it."
        for name, new_name in columns.items()
        if name != new_name and (name in used or name in names)
    ]

    def new_name(name: str) -> str:
        return columns.get(name, name)

    choices.rename(new_name)
    if "as_categories" in choices.roles:
        choices.roles["as_categories"] = list(map(new_name, choices.roles["as_categories"]))
    names = {new_name(name): copy.deepcopy(entry) for name, entry in names.items()}

    source, table = _corrected(earlier, candidate, choices.reading, read, changes)
    source.edits, table = _steps_that_apply(choices.edits, earlier.table, table, changes)
    frame = table.frame
    for name in earlier.table.frame:
        if new_name(name) not in frame:
            names.pop(name, None)
            if name in choices.columns_with_roles():
                changes.append(f"“{name}” is gone, so it is no longer in the model.")

    for name in candidate.likeness.recoded:
        # The tables were compared before the corrections, which may be all that sets them apart.
        is_corrected = any(name in by_column.get(option, {}) for option in (*NOTATIONS, "keep"))
        if name in used and not is_corrected:
            _forget_values(new_name(name), choices.roles, names)
            changes.append(
                f"Most patients have another value of “{new_name(name)}” than before. Check the "
                "steps and choices that rest on its values."
            )
    changes += _drop_absent_levels(choices.roles, choices.options, frame)
    changes += _absent_strata(earlier.table.frame, frame, as_list(roles.get("stratum")), new_name)
    if origin := choices.roles.get("origin"):
        _update_origin(origin, new_name, frame)
    if choices.options.get("lambda1") is not None:  # `belonging` sets it aside
        changes.append("The penalty that you chose was for the earlier data, so it is tuned again.")
    has_renamed = any(name != later_name for name, later_name in columns.items())
    return CarriedOver(source, choices.roles, choices.options, names, changes, has_renamed)


def _update_origin(origin: Choices, new_name: Callable[[str], str], frame: pd.DataFrame) -> None:
    """Keep strata that were picked from a forest tied to it, and so to their caveat."""
    for part in ("outcome", "focus", "stratum", "factor"):
        origin[part] = new_name(origin[part])
    forest = origin["forest"]
    migration.Choices(forest, {}, {}, []).rename(new_name)
    forest["by"] = [name for name in forest["by"] if name in frame]
    for role in ("stratified_by", "risk_from"):
        if role in forest:
            forest[role] = [name for name in forest[role] if name in frame]
    if "cuts" in forest:
        kept = {*frame, BASELINE_RISK} if forest.get("risk_from") else set(frame)
        forest["cuts"] = {name: at for name, at in forest["cuts"].items() if name in kept}


def _corrected(
    earlier: Data, candidate: JudgedFile, corrections: Choices, read: Reader, changes: list[str]
) -> tuple[Source, Table]:
    """The new file with those corrections of single columns that suit it, and its table."""
    uncorrected = candidate.table.frame
    former_names = {new: name for name, new in candidate.likeness.columns.items()}
    wanted = [(option, name) for option, settings in corrections.items() for name in settings]
    for name in dict.fromkeys(name for _, name in wanted if name not in uncorrected):
        changes.append(f"“{name}” is gone, so your correction of it no longer applies.")

    def read_with(kept: Iterable[tuple[str, str]]) -> tuple[Source, Table]:
        source = candidate.source.copy()
        for option, name in kept:
            source.reading.setdefault(option, {})[name] = corrections[option][name]
        return source, read(source)

    def is_misread(name: str, table: Table) -> bool:
        before = earlier.as_read.frame[former_names[name]]
        if is_numeric_dtype(uncorrected[name]) and not is_numeric_dtype(table.frame[name]):
            return True
        share = share_of_values_kept(before, table.frame[name])
        return share + CLEARLY_MORE < share_of_values_kept(before, uncorrected[name])

    kept = [(option, name) for option, name in wanted if name in uncorrected]
    try:
        source, table = read_with(kept)
    except InputError:  # find the corrections that are at fault
        wanted, kept = kept, []
        source, table = read_with(kept)
        for option, name in wanted:
            try:
                source, table = read_with([*kept, (option, name)])
                kept.append((option, name))
            except InputError as error:
                changes.append(f"A correction of “{name}” no longer applies. {error}")

    for option, name in list(kept):
        if option in NOTATIONS and is_misread(name, table):
            kept.remove((option, name))
            source, table = read_with(kept)
            changes.append(f"The {NOTATIONS[option]} that you set for “{name}” no longer applies.")
    return source, table


def _steps_that_apply(
    steps: list[Choices], earlier: Table, table: Table, changes: list[str]
) -> tuple[list[Choices], Table]:
    """The steps that can still be made, less any values that are gone, and their table."""
    kept = []
    for number, step in enumerate(steps, 1):
        column = step.get("column")
        absent = []
        for part in ("levels", "values"):
            if step.get(part) and step["do"] != "blank" and column in table.frame:
                absent = _absent(step[part], table.frame[column])
                # A step of which nothing would remain is left whole, to be refused below.
                step[part] = [value for value in step[part] if value not in absent] or step[part]
        try:
            table = engine.edit(table, [step])
        except InputError as error:
            reason = str(error).partition(". Choose ")[0].rstrip(".")  # there is nothing to choose
            was = earlier.changes[number - 1]
            changes.append(f"Step {number} no longer applies. {reason}. The step was: {was}")
            continue
        kept.append(step)
        if absent:
            changes.append(f"Step {number} goes without {listing(absent)}, gone from “{column}”.")
    return kept, table


def _forget_values(column: str, roles: Choices, names: Choices) -> None:
    """Drop what was said of a column's values, since they may mean something else."""
    if roles.get("outcome") == column:
        roles.pop("event", None)
        roles.pop("censored", None)
    roles.get("references", {}).pop(column, None)
    if isinstance(names.get(column), dict):
        names[column].pop("values", None)


def _drop_absent_levels(roles: Choices, options: Choices, frame: pd.DataFrame) -> list[str]:
    """Take out each chosen value that the table lacks, and return a sentence on it."""
    outcome = roles.get("outcome")
    strata = as_list(roles.get("stratum"))
    places: list[tuple[Choices, str, Any, str]] = [
        (roles, "event", outcome, "the event"),
        (roles, "censored", outcome, "censoring"),
    ]
    for name in roles.get("references", {}):
        places.append((roles["references"], name, name, "the reference"))
    for name in roles.get("planned", {}):
        if name in frame and kind_of(frame[name]) == "category":  # a number's plan names a band
            places.append((roles["planned"], name, name, "the level with the stronger effect"))
    if len(strata) == 1:
        places.append((options, "reference", strata[0], "the reference stratum"))

    sentences = []
    for store, key, column, meaning in places:
        if store.get(key) is None or column not in frame:
            continue
        if absent := _absent(as_list(store[key]), frame[column]):
            remaining = [value for value in as_list(store[key]) if value not in absent]
            store[key] = remaining or None
            sentences.append(f"“{column}” no longer has {listing(absent)}, chosen as {meaning}.")
    return sentences


def _absent_strata(
    earlier: pd.DataFrame, later: pd.DataFrame, strata: list[Any], new_name: Callable[[str], str]
) -> Iterator[str]:
    for name in strata:
        if name in earlier and new_name(name) in later:
            _, levels = levels_of(earlier[name])
            if absent := _absent(levels, later[new_name(name)]):
                yield f"The strata no longer include {listing(absent)} of “{new_name(name)}”."


def _absent(values: Iterable[Any], column: pd.Series) -> list[Any]:
    """Those of the values that the column lacks."""
    _, levels = levels_of(column)
    absent = []
    for value in values:
        try:
            if value is not None:
                find_level(value, levels, "")
        except InputError:
            absent.append(value)
    return absent
