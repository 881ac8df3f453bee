"""A simulation's results on disk: a header line of JSON, then one line per finished replicate."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from engine.errors import InputError, writing
from engine.simulation.plans import Plan

FORMAT, FORMAT_VERSION = "stratalens-simulation", 1
Rows = list[dict[str, Any]]


def _read(path: Path) -> tuple[dict[str, Any], list[Rows], int]:
    """The plan, the replicates, and how many bytes are whole lines."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"“{path}” cannot be opened: {error.strerror}. Check its name.") from None
    whole = content[: content.rfind(b"\n") + 1]  # an interruption may have cut the last line short
    try:
        header, *replicates = map(json.loads, whole.splitlines())
        if header["format"] != FORMAT or not all(rows[0]["replicate"] >= 0 for rows in replicates):
            raise ValueError
        newer, plan = header["version"] > FORMAT_VERSION, dict(header["plan"])
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"“{path}” does not hold simulation results, or is damaged. Choose another file."
        ) from None
    if newer:
        raise InputError(f"“{path}” comes from a newer StrataLens. Update this one to open it.")
    return plan, replicates, len(whole)


def as_frame(replicates: list[Rows]) -> pd.DataFrame:
    ordered = sorted(replicates, key=lambda rows: (rows[0]["scenario"], rows[0]["replicate"]))
    return pd.DataFrame([row for rows in ordered for row in rows])


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The rows that `run` wrote to a file."""
    return as_frame(_read(Path(path))[1])


def resume(path: Path, plan: Plan) -> list[Rows]:
    """What the file already has of this plan. Afterwards it is ready for `append`."""
    described = json.loads(json.dumps(asdict(plan)))
    del described["replicates"]  # so that a study can be extended
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        append(path, {"format": FORMAT, "version": FORMAT_VERSION, "plan": described})
        return []
    saved, replicates, length = _read(path)
    if saved != described:
        raise InputError(
            f"“{path}” holds the results of another design or seed. Choose another file."
        )
    os.truncate(path, length)
    return replicates


def append(path: Path, line: object) -> None:
    with writing(path), path.open("ab") as file:
        file.write(json.dumps(line).encode() + b"\n")
