"""A simulation's results on disk: a header line of JSON, then one line per finished replicate."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from engine.errors import InputError, writing
from engine.files import require_text_name, write_file
from engine.simulation.plans import Plan

FORMAT = "stratalens-simulation"
FORMAT_VERSION = 1
Rows = list[dict[str, Any]]  # the results on one data set: a row for each competitor


class DataSetKey(NamedTuple):
    """Which of a plan's data sets some results are of."""

    scenario: int
    replicate: int


class _ResultsFile(NamedTuple):
    plan: dict[str, Any]
    replicates: list[Rows]
    length: int  # the bytes that are whole lines


def key_of(rows: Rows) -> DataSetKey:
    """The data set that these results are of."""
    return DataSetKey(rows[0]["scenario"], rows[0]["replicate"])


def as_frame(replicates: list[Rows]) -> pd.DataFrame:
    """All rows in one table, whose order does not depend on which replicate finished first."""
    return pd.DataFrame([row for rows in sorted(replicates, key=key_of) for row in rows])


def as_csv(plan: Plan, rows: pd.DataFrame) -> bytes:
    """The rows of `run` as a CSV file. Its last columns say which study and seed made them."""
    settings = {"study": plan.design, "seed": plan.seed}
    for name, value in (plan.fixed or {}).items():
        settings[name] = " ".join(map(str, value)) if isinstance(value, list) else value
    return rows.assign(**settings).to_csv(index=False).encode()


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the results that `run` wrote to a file, whether or not it finished.

    Args:
        path: The `output` of `run`.

    Returns:
        The rows of the finished replicates, as `run` returns them.

    Raises:
        InputError: The file cannot be opened, does not hold simulation results, or comes from a
            newer StrataLens.

    Example:
        >>> plan = simulation.own_plan(sizes=[50, 50], p=3, replicates=2)
        >>> rows = simulation.run(plan, output="results.jsonl")
        >>> simulation.load_results("results.jsonl").equals(rows)
        True
    """
    return as_frame(_read(Path(path)).replicates)


def resume(path: Path, plan: Plan) -> list[Rows]:
    """Make a file ready for `append`, and return what it already has of this plan."""
    described = json.loads(json.dumps(asdict(plan)))  # as it would be read back
    del described["replicates"]  # so that a study can be extended
    with writing(path):
        is_new = not path.exists() or (path.is_file() and path.stat().st_size == 0)
    if is_new:
        require_text_name(path, "jsonl", "the replicates")
        write_file(path, _line({"format": FORMAT, "version": FORMAT_VERSION, "plan": described}))
        return []
    saved = _read(path)
    if saved.plan != described:
        raise InputError(
            f"“{path}” holds the results of another design or seed. Choose another file."
        )
    with writing(path):
        os.truncate(path, saved.length)
    return saved.replicates


def append(path: Path, rows: Rows) -> None:
    """Add a replicate to a file. A failure can spoil only its own line, which `resume` drops."""
    with writing(path), path.open("ab") as file:
        file.write(_line(rows))


def _line(content: object) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _read(path: Path) -> _ResultsFile:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"“{path}” cannot be opened: {error.strerror}. Check its name.") from None
    whole = content[: content.rfind(b"\n") + 1]  # an interruption may have cut the last line short
    try:
        header, *replicates = map(json.loads, whole.splitlines())
        if header["format"] != FORMAT or not all(rows[0]["replicate"] >= 0 for rows in replicates):
            raise ValueError
        is_newer = header["version"] > FORMAT_VERSION
        plan = dict(header["plan"])
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"“{path}” does not hold simulation results, or is damaged. Choose another file."
        ) from None
    if is_newer:
        raise InputError(f"“{path}” comes from a newer StrataLens. Update this one to open it.")
    return _ResultsFile(plan, replicates, len(whole))
