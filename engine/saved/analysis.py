"""An analysis as a small file: everything but the data, and a digest that recognises the data."""

import hashlib
import inspect
import json
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.columns.levels import as_list
from engine.data.edits import edit
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.errors import DataWarning, InputError, writing
from engine.methods.settings import Settings
from engine.methods.workers import Progress
from engine.notes import Note, briefs
from engine.prose import joined
from engine.questions.strata.fit import Fit, fit
from engine.questions.subgroups.analysis import subgroups
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.result import Subgroups
from engine.reading.table import Source, Table, read_table
from engine.saved.migration import Parts, changes_of, migrated
from engine.saved.schema import FORMAT, MAX_BYTES, checked, damaged
from engine.version import VERSION

ROLES_OF_VERSION_2 = {
    "focus",
    "cluster",
    "ordered",
    "curves",
    "by",
    "start",
    "censored",
    "weights",
    "frequency",
    "impute",
    "impute_seed",
}
MOST_CHANGES = 8  # that a note spells out
_DIFFERENT = (
    "These data differ from those that the analysis was saved with, so its numbers may differ too."
)
DIFFERENT_DATA = Note(_DIFFERENT, brief=_DIFFERENT)


def digest(frame: pd.DataFrame) -> str:
    """SHA-256 of a table's names and values, whatever file format they came in."""
    total = hashlib.sha256()
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            labels, numbers = [], np.where(np.isnan(values), np.inf, values) + 0.0
        else:
            codes, found = pd.factorize(column)
            labels, numbers = [str(label) for label in found], codes
        total.update(json.dumps([str(name), labels]).encode() + numbers.astype("<f8").tobytes())
    return total.hexdigest()


def plain_data(value: Any) -> Any:
    """As JSON and Python literals can hold it."""
    if isinstance(value, dict):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    finite = not isinstance(value, float) or math.isfinite(value)
    return value if isinstance(value, str | int | float | None) and finite else str(value)


@dataclass(frozen=True)
class Analysis:
    """The keyword arguments of `prepare`, `fit` and `read_table`, and the steps of `edit`.

    With `by` among its roles, they are the arguments of `subgroups`. `names` and `fewest` are
    those of `export`, and None is its default."""

    roles: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    edits: list[dict[str, Any]] = field(default_factory=list)
    data_name: str = ""
    data_digest: str | None = None
    names: dict[str, Any] = field(default_factory=dict)
    fewest: int | None = None
    # 1 if the digest and the choices hold for the table as the first reader made it, else 2.
    _reader: int | None = field(default=None, repr=False, compare=False)

    def made_from(self, name: str, table: Table) -> "Analysis":
        """This analysis, marked with the table (before its edits) that it was run on."""
        reader = 2 if changes_of(table) else 1
        return replace(self, data_name=name, data_digest=digest(table.frame), _reader=reader)

    def matches(self, table: Table) -> bool:
        return self.data_digest in (None, digest(table.frame))

    def study(self, table: Table, progress: Progress | None = None) -> Study:
        _require_arguments(subgroups if "by" in self.roles else prepare, self.roles, "roles")
        current = reopen(self, lambda reading: table).analysis
        frame = edit(table, current.edits).frame
        if "by" in self.roles:
            return prepare_trial(frame, progress=progress, **current.roles).study
        return prepare(frame, progress=progress, **current.roles)

    def run(self, source: Source, *, progress: Progress | None = None) -> Any:
        """Read the data, and return their `Fit` or `Subgroups`. Warns, and notes it, if they are
        not the saved data."""
        _require_arguments(read_table, self.reading, "reading")
        current, table, notes = reopen(self, lambda reading: read_table(source, **reading))
        for note in notes:
            warnings.warn(str(note), DataWarning, stacklevel=2)
        result: Fit | Subgroups
        if "by" in self.roles:
            _require_arguments(subgroups, self.roles, "roles")
            result = subgroups(edit(table, current.edits).frame, progress=progress, **current.roles)
        else:
            result = fit(current.study(table, progress), progress=progress, **current.options)
        note_data(result, current, table, notes)
        return result

    def to_json(self) -> str:
        # Defaults are written out, so that a later change to one cannot change this analysis.
        options = asdict(Settings.from_options(self.options))
        del options["n_jobs"]
        stratum = self.roles.get("stratum")
        strata = [stratum] if isinstance(stratum, str) else list(stratum or [])
        roles = {k: v for k, v in self.roles.items() if v is not None} | {"stratum": strata}
        if curves := as_list(roles.pop("curves", [])):
            roles["curves"] = curves
        if "by" in roles:
            roles["by"], options = as_list(roles["by"]), {}
            del roles["stratum"]
        newer = ROLES_OF_VERSION_2 & set(roles) or options.get("method") == "empirical_bayes"
        newer = newer or roles.get("family") == "risk_ratio"
        newer = newer or any(step.get("do") == "blank" for step in self.edits)
        orders = self.reading.get("date_order")
        orders = orders.values() if isinstance(orders, dict) else [orders]
        readers = {k: v for k, v in {"names": self.names, "fewest": self.fewest}.items() if v}
        newer = newer or self._reader == 2 or "swapped" in orders or readers
        saved = {
            "format": FORMAT,
            # The lowest version that holds it, so that an older release opens all that it can.
            "version": 2 if newer else 1,
            "written_by": f"StrataLens {VERSION}",
            "data": {"name": self.data_name, "sha256": self.data_digest},
            "reading": self.reading,
            "edits": self.edits,
            "roles": roles,
            "options": options,
            **readers,
        }
        return json.dumps(plain_data(saved), indent=2, ensure_ascii=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        with writing(path):
            Path(path).write_text(self.to_json(), encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Analysis":
        try:
            with Path(path).open("rb") as file:
                return cls.from_json(file.read(MAX_BYTES + 1))
        except OSError as error:
            raise InputError(
                f"“{path}” cannot be opened: {error.strerror}. Check its name."
            ) from None

    @classmethod
    def from_json(cls, text: str | bytes) -> "Analysis":
        saved = checked(text)
        try:
            options = Settings.from_options(saved["options"]).changed()
        except InputError as error:
            raise damaged(f"its options are wrong ({error})") from None
        data, parts = saved["data"], (saved["roles"], options, saved["reading"], saved["edits"])
        data_name, readers = data.get("name", ""), (saved.get("names", {}), saved.get("fewest"))
        return cls(*parts, data_name, data.get("sha256"), *readers, min(saved["version"], 2))


class Reopened(NamedTuple):
    analysis: Analysis
    table: Table  # before its edits
    notes: list[Note]  # on how it differs from the table that was saved with


def _parts(analysis: Analysis) -> Parts:
    return Parts(analysis.roles, analysis.options, analysis.reading, analysis.edits)


def reopen(saved: Analysis, read: Callable[[dict[str, Any]], Table]) -> Reopened:
    """Read an analysis's table, and follow any correction to how that file is read."""
    table = read(saved.reading)
    same, changes = saved.matches(table), changes_of(table)
    if not changes or saved._reader != 1 or (same and saved.data_digest):
        return Reopened(saved, table, [] if same else [DIFFERENT_DATA])
    parts, table, done = migrated(_parts(saved), table, read)
    kinds = joined(list(dict.fromkeys(change.what for _, change in changes)))
    brief = (
        f"StrataLens has corrected how it reads {kinds}, which this file has, so the numbers may "
        "differ from those that the analysis first gave."
    )
    text = " ".join([brief, *(note.text for note, _ in changes[:MOST_CHANGES]), *done])
    current = replace(saved, **parts._asdict(), _reader=2)
    return Reopened(current, table, [Note(text, brief, private=True)])


def note_data(
    result: Fit | Subgroups, analysis: Analysis, table: Table, notes: Sequence[Note] = ()
) -> None:
    """Put these notes first in a result's, with the reader's open doubts on the columns in use."""
    used = _parts(analysis).columns()
    said = briefs(result.cautions)
    doubts = [
        Note(doubt.text, doubt.caveat, private=True)
        for doubt in table.reading_doubts
        if doubt.caveat and doubt.column in used and str(doubt.caveat) not in said
    ]
    result.cautions[:0] = [*notes, *doubts]


def _require_arguments(function: Callable[..., object], given: dict[str, Any], part: str) -> None:
    try:
        inspect.signature(function).bind(None, **given)
    except TypeError as error:
        raise InputError(
            f"“{part}” is not valid ({error}). Give the arguments of {function.__name__}."
        ) from None
