"""The format of a saved analysis: one schema for the whole file, and messages that point into it.

The schema says of what kind each value is. Whether it suits the data is for `prepare` and `fit`.
"""

import json
from dataclasses import fields
from typing import Any

from engine.data.edits import STEPS
from engine.errors import InputError
from engine.methods.settings import Settings
from engine.prose import listing
from engine.questions.subgroups.factors import SUBGROUP_ROLES

FORMAT, FORMAT_VERSION = "stratalens-analysis", 2
MAX_BYTES = 5_000_000
Schema = dict[str, Any]


def _kind(description: str, *types: str, **more: Any) -> Schema:
    return {"description": description, "type": list(types), **more}


def _optional(schema: Schema) -> Schema:
    return schema | {"type": [*schema["type"], "null"]}


def _list(item: Schema) -> Schema:
    return _kind("a list", "array", items=item)


def _one_or_list(item: Schema) -> Schema:
    return item | _kind(f"{item['description']}, or a list", *item["type"], "array", items=item)


def _by_column(value: Schema) -> Schema:
    return _kind("values by column", "object", additionalProperties=value)


def _record(properties: Schema, *required: str, closed: bool = True) -> Schema:
    more = {"properties": properties, "required": required, "additionalProperties": not closed}
    return _kind("names with values", "object", **more)


_RANGE = {"minimum": -1e300, "maximum": 1e300}
TEXT, SWITCH = _kind("text", "string"), _kind("true or false", "boolean", "integer", **_RANGE)
NUMBER = _kind("a number of ordinary size", "number", **_RANGE)
WHOLE = _kind("a whole number of ordinary size", "integer", minimum=-(2**31), maximum=2**31)
VALUE = _kind("a number or text", "string", "number", "boolean", "null", **_RANGE)
NAMES = _optional(_one_or_list(TEXT))
FOR_ALL_OR_BY_COLUMN = _by_column(_optional(TEXT)) | {"type": ["object", "string", "null"]}

READING = {
    **dict.fromkeys(("dictionary", "encoding", "separator"), _optional(TEXT)),
    **dict.fromkeys(("decimal", "date_order"), FOR_ALL_OR_BY_COLUMN),
    **dict.fromkeys(("missing", "keep"), _by_column(_one_or_list(VALUE))),
    "sheet": WHOLE | _kind("a name or a place", "string", "integer", "null"),
    "header_row": _optional(WHOLE),
    "all_rows": _optional(SWITCH),
    "types": _by_column(TEXT),
}
ROLES = {
    **dict.fromkeys(("family", "outcome", "ties"), TEXT),
    **dict.fromkeys(("time", "exposure", "matched_set", "focus", "cluster"), _optional(TEXT)),
    **dict.fromkeys(("covariates", "stratum", "curves"), _list(TEXT)),
    "ordered": _kind("true or false", "boolean", "null"),
    **dict.fromkeys(("start", "weights", "frequency"), _optional(TEXT)),
    **dict.fromkeys(("event", "censored"), VALUE),
    "impute": _optional(WHOLE),
    "impute_seed": WHOLE,
    "references": _by_column(VALUE),
    "units": _by_column(NUMBER),
    # Those of subgroups alone.
    "by": _list(TEXT),
    "cuts": _by_column(_one_or_list(NUMBER)),
    "planned": _by_column(VALUE) | _one_or_list(TEXT) | {"type": ["object", "array", "string"]},
    "at": _optional(NUMBER),
}
OPTIONS = {
    **{field.name: _optional(NUMBER) for field in fields(Settings)},
    **dict.fromkeys(("method", "cv_rule", "stratum_weights", "intercept", "grid_style"), TEXT),
    **dict.fromkeys(("standardize", "adaptive", "relaxed"), SWITCH),
    **dict.fromkeys(("forced", "held_common"), NAMES),
    **dict.fromkeys(("folds", "n_jobs"), WHOLE),
    **dict.fromkeys(("reference", "q"), VALUE),
    "tuning": _optional(TEXT),
    "grid": _optional(_list(WHOLE)),
}
STEP = {
    **dict.fromkeys(("column", "name", "into", "label", "start", "end", "unit"), TEXT),
    **dict.fromkeys(("levels", "values", "at"), _one_or_list(VALUE)),
    **dict.fromkeys(("low", "high", "min_rows"), _optional(NUMBER)),
    "do": {"description": f"one of {listing(STEPS, 20)}", "enum": list(STEPS)},
    "columns": _list(TEXT),
}
_PARTS = {
    "version": WHOLE | {"minimum": 1, "description": "a whole number from 1"},
    "data": _record({"name": TEXT, "sha256": _optional(TEXT)}, closed=False),
    "reading": _record(READING),
    "edits": _list(_record(STEP, "do")),
    "roles": _record(ROLES, "family", "outcome"),
    "options": _record(OPTIONS),
}
_NAMES = _record(
    {
        "name": TEXT,
        "unit": TEXT,
        "values": _by_column(TEXT),
        "personal": _kind("true or false", "boolean"),
    }
)
_READERS = {
    "names": _by_column(_NAMES | _kind("a name, or its parts", "string", "object")),
    "fewest": WHOLE | {"minimum": 1, "description": "a whole number from 1"},
}
SCHEMA = _record(_PARTS | _READERS, *_PARTS, closed=False)


def damaged(why: str) -> InputError:
    return InputError(f"The analysis file is damaged: {why}. Use another copy, or save it again.")


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number that JSON allows")


def _parsed(text: str | bytes) -> Any:
    try:
        saved = json.loads(text, parse_constant=_refuse_constant)
        json.dumps(saved, ensure_ascii=False).encode()  # half of a character is no text
    except json.JSONDecodeError as error:
        where = f"line {error.lineno:,}, column {error.colno:,}"
        raise damaged(f"it is not valid JSON at {where} ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise damaged(f"it is not valid JSON ({str(error)[:60]})") from None
    return saved


def checked(text: str | bytes) -> dict[str, Any]:
    """The contents of an analysis file that this release can open."""
    from jsonschema import Draft4Validator  # the draft in which 2.0 is no whole number

    if not isinstance(text, str | bytes | bytearray):
        raise InputError(f"Expected the text of a saved analysis, not {type(text).__name__}.")
    saved = _parsed(text) if len(text) <= MAX_BYTES else None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError("This is not a saved analysis. Choose a .json file that StrataLens saved.")
    if isinstance(version := saved.get("version"), int) and FORMAT_VERSION < version < 2**31:
        raise InputError(
            f"This analysis has format version {version}, from a newer StrataLens. This one "
            f"reads up to version {FORMAT_VERSION}: update it to open the file."
        )
    if fault := next(Draft4Validator(SCHEMA).iter_errors(saved), None):
        raise damaged(_explained(fault))
    roles = saved["roles"]
    if "by" not in roles and (stray := [name for name in SUBGROUP_ROLES if name in roles]):
        raise damaged(f"“roles” has {listing(stray)}, but no factors (“by”)")
    return saved


def _explained(fault: Any) -> str:
    steps = [str(step + 1 if isinstance(step, int) else step) for step in fault.absolute_path]
    place = f"“{' / '.join(steps)}”" if steps else "it"
    if fault.validator == "required":
        lacking = [name for name in fault.validator_value if name not in fault.instance]
        return f"{place} lacks {listing(lacking)}"
    if fault.validator == "additionalProperties":
        unknown = [name for name in fault.instance if name not in fault.schema["properties"]]
        return f"{place} has the unknown entry {listing(unknown)}"
    shown = json.dumps(fault.instance, ensure_ascii=False)
    return f"{place} must be {fault.schema['description']}, and is {shown[:40]}"
