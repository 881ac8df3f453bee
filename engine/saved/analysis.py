"""An analysis as a small file: everything but the data, and a digest that recognises the data."""

import hashlib
import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.columns.events import plain_event
from engine.columns.levels import as_list, levels_of
from engine.data.edits import columns_behind, edit
from engine.data.study import Study
from engine.errors import DataWarning, InputError
from engine.families.follow_up import may_mark_censoring
from engine.files import require_text_name, write_file
from engine.methods.settings import Settings
from engine.methods.workers import Progress
from engine.notes import Column, Level, Note, Phrase
from engine.plain_data import plain_data
from engine.prose import joined
from engine.questions.catalog import question_of
from engine.questions.common.question import AnyResult, add_reading_doubts
from engine.questions.common.verdict_text import FROM_FOREST
from engine.questions.subgroups.caveat import forest_caveat
from engine.reading.table import Source, Table, read_table
from engine.saved.migration import Choices, changes_of, groups_by_merged_bands, migrated
from engine.saved.origin import forest_roles, origin_for
from engine.saved.schema import FORMAT, FORMAT_VERSION, MAX_BYTES, checked, damaged, lowest_version
from engine.version import VERSION

MOST_CHANGES = 8  # of a corrected reading that a note spells out
DIFFERENT_DATA = (
    "These data differ from those that the analysis was saved with, so its numbers may differ too."
)


@dataclass(frozen=True)
class Analysis:
    """Every choice of an analysis, from reading the file to the readers' labels, without the data.

    It can be saved as a small JSON file, and run again on the same data or on newer ones. The app
    and the command line save and open the same files.

    Attributes:
        roles: The keywords of `prepare`. With "by" or "risk_from", those of `subgroups`.
        options: The keywords of `fit`.
        reading: The keywords of `read_table`.
        edits: The steps of `edit`.
        data_name: The name of the file that it was run on. `made_from` sets it.
        data_digest: The SHA-256 of that table's values. `made_from` sets it.
        names: The `names` of `export`.
        fewest: The `fewest` of `export`, or None for its default.
        origin: The subgroup forest from which the strata were picked, as the app records it. The
            fit then gets the caveat of `add_forest_caveat`. It is ignored once the roles have
            another outcome, event, focus or stratum.

    Example:
        >>> roles = {"family": "logistic", "outcome": "died", "stratum": "site", "focus": "arm"}
        >>> engine.Analysis(roles, {"method": "m2"}).save("analysis.json")
        >>> fit = engine.Analysis.load("analysis.json").run("trial.csv")
    """

    roles: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    edits: list[dict[str, Any]] = field(default_factory=list)
    data_name: str = ""
    data_digest: str | None = None
    names: dict[str, Any] = field(default_factory=dict)
    fewest: int | None = None
    origin: dict[str, Any] | None = None
    # Corrections make releases read a table, or choose a default, differently. These are the
    # versions of the format for whose release the choices hold, if that is known.
    _reader: int | None = field(default=None, repr=False, compare=False)
    _defaults: int | None = field(default=None, repr=False, compare=False)

    def made_from(self, name: str, table: Table) -> "Analysis":
        """Mark the analysis with the data that it was run on, so that other data are noticed.

        Args:
            name: The name of the data's file.
            table: What `read_table` returned, before any edits.

        Returns:
            A copy with `data_name` and `data_digest` set.
        """
        reader = max((change.since for _, change in changes_of(table)), default=1)
        return replace(self, data_name=name, data_digest=digest(table.frame), _reader=reader)

    def matches(self, table: Table) -> bool:
        """Whether a table, before any edits, is the one that this analysis was made from.

        An analysis that was never marked with its data matches any table.
        """
        return self.data_digest in (None, digest(table.frame))

    def study(self, table: Table, progress: Progress | None = None) -> Study:
        """Edit and prepare a table as this analysis does, without fitting it.

        Args:
            table: What `read_table` returned, before any edits.
            progress: As for `prepare`.

        Raises:
            InputError: If the roles are not valid, or do not suit the table.
        """
        question = question_of(self.roles)
        _require_arguments(question.takes_roles, self.roles, "roles")
        current = reopen(self, lambda reading: table).analysis
        return question.study(edit(table, current.edits).frame, current.roles, progress)

    def run(self, source: Source, *, progress: Progress | None = None) -> Any:
        """Read the data, edit them and analyse them.

        Args:
            source: A path or an open file, as for `read_table`.
            progress: Called with the share done and a text. Raising from it cancels the work.

        Returns:
            The `Fit`, or the `Subgroups` if the roles have "by" or "risk_from".

        Raises:
            InputError: If the choices are not valid, or do not suit the data.

        Warns:
            DataWarning: If these are not the data that the analysis was saved with. The result's
                notes say so too.
        """
        _require_arguments(read_table, self.reading, "reading")
        current, table, notes = reopen(self, lambda reading: read_table(source, **reading))
        for note in notes:
            warnings.warn(str(note), DataWarning, stacklevel=2)
        question = question_of(self.roles)
        _require_arguments(question.takes_roles, self.roles, "roles")
        table = edit(table, current.edits)
        result = question.analyse(table.frame, current.roles, current.options, progress)
        add_reading_notes(result, current, table, notes, progress)
        return result

    def to_json(self) -> str:
        """The text of the analysis file.

        It has the lowest version of the format that can hold it, so that an older release opens
        all that it can.
        """
        roles = {role: value for role, value in self.roles.items() if value is not None}
        roles, options = question_of(roles).to_save(roles, self.options)
        if curves := as_list(roles.pop("curves", [])):
            roles["curves"] = curves
        contents: dict[str, Any] = {
            "data": {"name": self.data_name, "sha256": self.data_digest},
            "reading": self.reading,
            "edits": self.edits,
            "roles": roles,
            "options": options,
        }
        if self.names:
            contents["names"] = self.names
        if self.fewest:
            contents["fewest"] = self.fewest
        if origin := origin_for(self.origin, roles):
            contents["origin"] = origin
        heading = {
            "format": FORMAT,
            "version": max(lowest_version(contents), self._reader or 1, self._defaults or 1),
            "written_by": f"StrataLens {VERSION}",
        }
        return json.dumps(plain_data(heading | contents), indent=2, ensure_ascii=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the analysis file.

        Raises:
            InputError: If the file cannot be written, or has the ending of a format other than
                JSON.
        """
        require_analysis_name(path)
        write_file(path, self.to_json().encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Analysis":
        """Open an analysis file that this release, or an earlier one, saved.

        Raises:
            InputError: If the file cannot be opened, is damaged, or is from a newer release.
        """
        try:
            with Path(path).open("rb") as file:
                return cls.from_json(file.read(MAX_BYTES + 1))
        except OSError as error:
            raise InputError(
                f"“{path}” cannot be opened: {error.strerror}. Check its name."
            ) from None

    @classmethod
    def from_json(cls, text: str | bytes) -> "Analysis":
        """Make an analysis from the text of its file.

        Raises:
            InputError: If the text is no analysis, is damaged, or is from a newer release.
        """
        saved = checked(text)
        try:
            options = Settings.from_options(saved["options"]).changed()
        except InputError as error:
            raise damaged(f"its options are wrong ({error})") from None
        return cls(
            roles=saved["roles"],
            options=options,
            reading=saved["reading"],
            edits=saved["edits"],
            data_name=saved["data"].get("name", ""),
            data_digest=saved["data"].get("sha256"),
            names=saved.get("names", {}),
            fewest=saved.get("fewest"),
            origin=saved.get("origin"),
            _reader=saved["version"],
            _defaults=saved["version"],
        )


def digest(frame: pd.DataFrame) -> str:
    """The SHA-256 of a table's names and values, whatever file format they came in."""
    total = hashlib.sha256()
    for name, column in frame.items():
        labels = []
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            # NaN and 0 each have several patterns of bits, so give them one.
            numbers = np.where(np.isnan(values), np.inf, values) + 0.0
        else:
            numbers, levels = pd.factorize(column)
            labels = [str(level) for level in levels]
        total.update(json.dumps([str(name), labels]).encode())
        total.update(numbers.astype("<f8").tobytes())
    return total.hexdigest()


class Reopened(NamedTuple):
    """A saved analysis, brought up to date, with its table."""

    analysis: Analysis
    table: Table  # before its edits
    notes: list[Note]  # on how it differs from the table that the analysis was saved with


def require_analysis_name(path: str | os.PathLike[str]) -> None:
    """Refuse to save an analysis under the name of another format."""
    require_text_name(path, "json", "an analysis")


def reopen(saved: Analysis, read: Callable[[dict[str, Any]], Table]) -> Reopened:
    """Read an analysis's table, and follow any correction to how that file is read.

    `read` makes the table from the keywords of `read_table`.
    """
    table = read(saved.reading)
    saved, on_event = _with_former_event(saved, table)
    current, table, notes = _following_changes(saved, table, read)
    return Reopened(current, table, [*notes, *on_event])


def _with_former_event(saved: Analysis, table: Table) -> tuple[Analysis, list[Note]]:
    """Where `prepare` would now ask for the event, keep an older release's guess, with a caveat."""
    roles = saved.roles
    outcome = roles.get("outcome")
    is_older = saved._defaults not in (None, FORMAT_VERSION)
    if not is_older or "time" not in roles or "event" in roles or outcome not in table.frame:
        return saved, []
    _, levels = levels_of(table.frame[outcome])
    if len(levels) != 2 or not may_mark_censoring(str(outcome), levels):
        return saved, []
    guess = plain_event(levels)
    if guess is None:
        return saved, []
    text = Phrase(
        "This analysis does not name its event, and took it to be “{event}”. In a column named "
        "“{outcome}” that may mean censored, which would make the results wrong. Check the event.",
        event=Level(str(outcome), levels[guess]),
        outcome=Column(str(outcome)),
    )
    return replace(saved, roles=roles | {"event": levels[guess]}), [Note(text, brief=text)]


def _following_changes(
    saved: Analysis, table: Table, read: Callable[[dict[str, Any]], Table]
) -> Reopened:
    is_same_table = saved.matches(table)
    version = saved._reader or FORMAT_VERSION
    changes = changes_of(table, version)
    is_proved_same = is_same_table and saved.data_digest
    if not changes or is_proved_same:
        notes = [] if is_same_table else [Note(DIFFERENT_DATA, brief=DIFFERENT_DATA)]
        return Reopened(saved, table, notes)

    choices, table, adjustments = migrated(_choices(saved), version, table, read)
    corrected = joined(list(dict.fromkeys(change.what for _, change in changes)))
    brief = (
        f"StrataLens has corrected how it reads {corrected}, which this file has, so the numbers "
        "may differ from those that the analysis first gave."
    )
    named = choices.columns()
    details = [note.text for note, _ in changes if note.bears_on(named)]
    text = " ".join([brief, *details[:MOST_CHANGES], *adjustments])
    reader = max(change.since for _, change in changes)
    current = replace(saved, **choices._asdict(), _reader=reader)
    return Reopened(current, table, [Note(text, brief, private=True)])


def add_reading_notes(
    result: AnyResult,
    analysis: Analysis,
    table: Table,
    notes: Sequence[Note] = (),
    progress: Progress | None = None,
) -> None:
    """Put these notes first in a result's, with the reader's open doubts on the columns in use.

    `table` is the one that was analysed, after its edits. If the strata were picked from a subgroup
    forest, and the notes lack the caveat on that, the forest is run to make it.
    """
    origin = origin_for(analysis.origin, analysis.roles)
    if origin and not any(note.topic == FROM_FOREST for note in notes):
        roles = forest_roles(origin, analysis.roles)
        notes = [*notes, forest_caveat(table.frame, origin["factor"], roles, progress)]
    add_reading_doubts(result, table, _choices(analysis).columns_with_roles())
    result.cautions[:0] = [*notes, *corrections_since(analysis, result.cautions)]


def corrections_since(analysis: Analysis, cautions: Iterable[Note]) -> list[Note]:
    """A caveat, if the release that saved this analysis chose a default that has been corrected."""
    corrected = list(dict.fromkeys(note.correction for note in cautions if note.correction))
    if groups_by_merged_bands(analysis.roles, analysis.edits):
        corrected.append("the order of merged bands")
    if not corrected or analysis._defaults in (None, FORMAT_VERSION):
        return []
    text = (
        f"StrataLens has corrected {joined(corrected)} for data like these, so the numbers may "
        "differ from those that the analysis first gave."
    )
    return [Note(text, brief=text)]


def ready_to_save(analysis: Analysis, cautions: Iterable[Note]) -> Analysis:
    """Mark an analysis that rests on a corrected default, which an older release would undo."""
    if any(note.correction for note in cautions):
        return replace(analysis, _defaults=FORMAT_VERSION)
    return analysis


def columns_in_use(analysis: Analysis, table: Table) -> set[str]:
    """The columns on which the answer depends, also through the edits that made this table."""
    return columns_behind(_choices(analysis).columns_with_roles(), table.steps)


def _choices(analysis: Analysis) -> Choices:
    return Choices(analysis.roles, analysis.options, analysis.reading, analysis.edits)


def _require_arguments(function: Callable[..., object], given: dict[str, Any], part: str) -> None:
    try:
        inspect.signature(function).bind(None, **given)
    except TypeError as error:
        raise InputError(
            f"“{part}” is not valid ({error}). Give the arguments of {function.__name__}."
        ) from None
