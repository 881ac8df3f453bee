"""An analysis as a small file: everything but the data, and a digest that recognises the data."""

import hashlib
import inspect
import json
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from engine.data.edits import edit
from engine.data.labels import as_list
from engine.data.preparation import prepare
from engine.data.reading.table import Source, Table, read_table
from engine.data.study import Study
from engine.errors import Caveat, DataWarning, InputError, listing
from engine.methods.fitting import fit
from engine.methods.result import Fit
from engine.methods.settings import Settings
from engine.methods.workers import Progress
from engine.version import VERSION

FORMAT, FORMAT_VERSION = "stratalens-analysis", 2
ROLES_OF_VERSION_2 = {"focus", "cluster", "ordered", "curves"}
MAX_BYTES = 5_000_000
DIFFERENT_DATA = Caveat(
    "These data differ from those that the analysis was saved with, so its numbers may differ too."
)
# What each saved value must be: a type, [item] for a list, or {key: value} for a mapping.
_TEXT, _VALUE = (str, type(None)), (str, int, float, type(None))
_SHAPES: dict[str, dict[str, Any]] = {
    "reading": {
        **dict.fromkeys(("dictionary", "encoding", "separator"), _TEXT),
        "sheet": (str, int, type(None)),
        "header_row": (int, type(None)),
        "types": {str: str},
        "missing": {str: [_VALUE]},
        "keep": {str: [_VALUE]},
    },
    "roles": {
        **dict.fromkeys(("family", "outcome", "ties"), str),
        **dict.fromkeys(("time", "exposure", "matched_set", "focus", "cluster"), _TEXT),
        "ordered": (bool, type(None)),
        "curves": [str],
        "event": _VALUE,
        "covariates": [str],
        "stratum": [str],
        "references": {str: _VALUE},
        "units": {str: (int, float)},
    },
}


def digest(frame: pd.DataFrame) -> str:
    """SHA-256 of a table's names and values, whatever file format they came in."""
    total = hashlib.sha256()
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            labels, numbers = [], np.where(np.isnan(values), np.inf, values + 0.0)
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
    return value if isinstance(value, _VALUE) and finite else str(value)


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(item, shape[str]) for item in value.values())
    return isinstance(value, shape)


@dataclass(frozen=True)
class Analysis:
    """The keyword arguments of `prepare`, `fit` and `read_table`, and the steps of `edit`."""

    roles: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    edits: list[dict[str, Any]] = field(default_factory=list)
    data_name: str = ""
    data_digest: str | None = None

    def made_from(self, name: str, table: Table) -> "Analysis":
        """This analysis, marked with the table (before its edits) that it was run on."""
        return replace(self, data_name=name, data_digest=digest(table.frame))

    def matches(self, table: Table) -> bool:
        return self.data_digest in (None, digest(table.frame))

    def study(self, table: Table) -> Study:
        _require_arguments(prepare, self.roles, "roles")
        return prepare(edit(table, self.edits).frame, **self.roles)

    def run(self, source: Source, *, progress: Progress | None = None) -> Fit:
        """Read the data and fit them. Warns, and notes it, if they are not the saved data."""
        _require_arguments(read_table, self.reading, "reading")
        table = read_table(source, **self.reading)
        if not (same := self.matches(table)):
            warnings.warn(DIFFERENT_DATA, DataWarning, stacklevel=2)
        result = fit(self.study(table), progress=progress, **self.options)
        result.notes[:0] = [] if same else [DIFFERENT_DATA]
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
        newer = ROLES_OF_VERSION_2 & set(roles) or options["method"] == "empirical_bayes"
        newer = newer or any(step.get("do") == "blank" for step in self.edits)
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
        }
        return json.dumps(plain_data(saved), indent=2, ensure_ascii=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        try:
            Path(path).write_text(self.to_json(), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"“{path}” cannot be written: {error.strerror}. Choose another place."
            ) from None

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
        try:
            saved = json.loads(text) if len(text) <= MAX_BYTES else None
        except (ValueError, RecursionError):
            raise _damaged("it is not valid JSON") from None
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise InputError(
                "This is not a saved analysis. Choose a .json file that StrataLens saved."
            )
        version = saved.get("version")
        if not isinstance(version, int) or version < 1:
            raise _damaged("it has no valid version")
        if version > FORMAT_VERSION:
            raise InputError(
                f"This analysis has format version {version}, from a newer StrataLens. This one "
                f"reads up to version {FORMAT_VERSION}: update it to open the file."
            )
        _check_parts(saved)
        try:
            options = Settings.from_options(saved["options"]).changed()
        except (InputError, TypeError) as error:
            raise _damaged(f"its options are wrong ({error})") from None
        data = saved["data"]
        return cls(
            saved["roles"],
            options,
            saved["reading"],
            saved["edits"],
            str(data.get("name", "")),
            data.get("sha256"),
        )


def _require_arguments(function: Callable[..., object], given: dict[str, Any], part: str) -> None:
    try:
        inspect.signature(function).bind(None, **given)
    except TypeError as error:
        raise InputError(
            f"“{part}” is not valid ({error}). Give the arguments of {function.__name__}."
        ) from None


def _damaged(why: str) -> InputError:
    return InputError(f"The analysis file is damaged: {why}. Use another copy, or save it again.")


def _check_parts(saved: dict[str, Any]) -> None:
    parts = {**dict.fromkeys(("data", "reading", "roles", "options"), dict), "edits": [dict]}
    if wrong := [name for name, shape in parts.items() if not _fits(saved.get(name), shape)]:
        raise _damaged(f"{listing(wrong)} is missing or of the wrong kind")
    for part, function in (("reading", read_table), ("roles", prepare)):
        try:
            _require_arguments(function, saved[part], part)
        except InputError as error:
            raise _damaged(str(error).rpartition(". ")[0]) from None
        shapes = _SHAPES[part]
        if wrong := [k for k, v in saved[part].items() if not _fits(v, shapes.get(k, object))]:
            raise _damaged(f"{listing(wrong)} is of the wrong kind")
