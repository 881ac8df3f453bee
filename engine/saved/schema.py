"""The format of a saved analysis: one JSON Schema for the whole file, and its versions.

The schema says of what kind each value is. Whether a value suits the data is for `prepare` and
`fit` to say. Each kind has a description, so that a message can say what was expected and where.
"""

import json
from dataclasses import fields
from typing import Any

from engine.data.edits import STEPS
from engine.document.labels import Labels
from engine.errors import InputError
from engine.methods.settings import Settings
from engine.prose import listing
from engine.questions.catalog import QUESTIONS
from engine.saved.migration import groups_by_merged_bands
from engine.saved.origin import OF_ADJUSTERS, OF_FOREST_ALONE

FORMAT = "stratalens-analysis"
FORMAT_VERSION = 3
MAX_BYTES = 5_000_000
LARGEST_WHOLE = 2**31

# What the releases of each earlier version knew. Whatever is not listed needs the present version,
# so a new role, step, family or method needs no entry here.
KNOWN_TO_VERSION_1 = {
    "roles": (
        "family outcome ties time exposure matched_set covariates stratum event references units"
    ),
    "steps": "merge_levels merge_small missing_as_level keep_rows cut cross follow_up",
    "families": "linear logistic poisson cox multinomial conditional_logistic hinge",
    "methods": (
        "m1 m2 pooled separate interaction clique dirty rev_dirty sparse_group stepwise "
        "stepwise_fusion"
    ),
}
ADDED_BY_VERSION_2 = {
    "roles": (
        "focus cluster ordered curves by cuts planned at start censored weights frequency impute "
        "impute_seed"
    ),
    "steps": "blank",
    "families": "risk_ratio",
    "methods": "empirical_bayes",
}

Schema = dict[str, Any]


def _kind(description: str, *types: str, **constraints: Any) -> Schema:
    return {"description": description, "type": list(types), **constraints}


def _optional(schema: Schema) -> Schema:
    return schema | {"type": [*schema["type"], "null"]}


def _list(item: Schema) -> Schema:
    return _kind("a list", "array", items=item)


def _one_or_list(item: Schema) -> Schema:
    return item | _kind(f"{item['description']}, or a list", *item["type"], "array", items=item)


def _by_column(value: Schema) -> Schema:
    return _kind("values by column", "object", additionalProperties=value)


def _record(properties: Schema, *required: str, closed: bool = True) -> Schema:
    """An object with known entries. A `closed` one may have no others."""
    return _kind(
        "names with values",
        "object",
        properties=properties,
        required=required,
        additionalProperties=not closed,
    )


_ORDINARY_SIZE = {"minimum": -1e300, "maximum": 1e300}
TEXT = _kind("text", "string")
SWITCH = _kind("true or false", "boolean", "integer", **_ORDINARY_SIZE)
NUMBER = _kind("a number of ordinary size", "number", **_ORDINARY_SIZE)
WHOLE = _kind(
    "a whole number of ordinary size", "integer", minimum=-LARGEST_WHOLE, maximum=LARGEST_WHOLE
)
POSITIVE_WHOLE = WHOLE | {"minimum": 1, "description": "a whole number from 1"}
VALUE = _kind("a number or text", "string", "number", "boolean", "null", **_ORDINARY_SIZE)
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
    **dict.fromkeys(("covariates", "stratum", "curves", "traits"), _list(TEXT)),
    "ordered": _kind("true or false", "boolean", "null"),
    **dict.fromkeys(("start", "weights", "frequency", "design_strata"), _optional(TEXT)),
    "randomised": _kind("true or false", "boolean", "null"),
    "propensity": _optional(TEXT),
    "event": VALUE,
    "censored": _one_or_list(VALUE),
    "impute": _optional(WHOLE),
    "impute_seed": WHOLE,
    "references": _by_column(VALUE),
    "units": _by_column(NUMBER),
    "at": _kind("a time or a level", "number", "string", "null", **_ORDINARY_SIZE),
    "absolute": _kind("true, false or a measure", *SWITCH["type"], "string", **_ORDINARY_SIZE),
    # Those of subgroups alone.
    "by": _list(TEXT),
    "stratified_by": _list(TEXT),
    "risk_from": _list(TEXT),
    "cuts": _by_column(_one_or_list(NUMBER)),
    "planned": _by_column(VALUE) | _one_or_list(TEXT) | {"type": ["object", "array", "string"]},
    "contrasts": SWITCH,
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
    **dict.fromkeys(("low", "high", "min_rows", "lower_limit"), _optional(NUMBER)),
    **dict.fromkeys(("use", "disagree"), TEXT),
    "do": {"description": f"one of {listing(STEPS, 20)}", "enum": list(STEPS)},
    "columns": _list(TEXT),
}
COLUMN_LABELS = _record(
    {
        "name": TEXT,
        "unit": TEXT,
        "values": _by_column(TEXT),
        "personal": _kind("true or false", "boolean"),
        "best": _kind("a value of the column", "string", "number"),
    }
)
ORIGIN_COLUMNS = ("outcome", "focus", "stratum", "factor")
ORIGIN = _record(
    {
        **dict.fromkeys(ORIGIN_COLUMNS, TEXT),
        "event": VALUE,
        "forest": _record({role: ROLES[role] for role in OF_FOREST_ALONE + OF_ADJUSTERS}, "by"),
        "added_cut": _list(NUMBER),
    },
    *ORIGIN_COLUMNS,
    "forest",
)
REQUIRED_PARTS = {
    "version": POSITIVE_WHOLE,
    "data": _record({"name": TEXT, "sha256": _optional(TEXT)}, closed=False),
    "reading": _record(READING),
    "edits": _list(_record(STEP, "do")),
    "roles": _record(ROLES, "family", "outcome"),
    "options": _record(OPTIONS),
}
OPTIONAL_PARTS = {
    "names": _by_column(COLUMN_LABELS | _kind("a name, or its parts", "string", "object")),
    "fewest": POSITIVE_WHOLE,
    "origin": ORIGIN,
}
SCHEMA = _record(REQUIRED_PARTS | OPTIONAL_PARTS, *REQUIRED_PARTS, closed=False)


def lowest_version(contents: dict[str, Any]) -> int:
    """The first version of the format whose release would understand these contents."""
    roles = contents["roles"]
    names = {
        "roles": list(roles),
        "steps": [step.get("do") for step in contents["edits"]],
        "families": [roles.get("family")],
        "methods": [contents["options"].get("method")],
    }
    versions = [_first_to_know(kind, name) for kind in names for name in names[kind] if name]

    date_order = contents["reading"].get("date_order")
    date_orders = date_order.values() if isinstance(date_order, dict) else [date_order]
    if "swapped" in date_orders or any(part in contents for part in OPTIONAL_PARTS):
        versions.append(2)
    if isinstance(roles.get("censored"), list | tuple) or "origin" in contents:
        versions.append(3)
    if "at" in roles and "by" not in roles:
        versions.append(3)
    if any("best" in entry for entry in Labels(contents.get("names", {})).entries.values()):
        versions.append(3)
    if groups_by_merged_bands(roles, contents["edits"]):
        versions.append(3)
    return max(versions, default=1)


def _first_to_know(kind: str, name: object) -> int:
    if name in KNOWN_TO_VERSION_1[kind].split():
        return 1
    if name in ADDED_BY_VERSION_2[kind].split():
        return 2
    return FORMAT_VERSION


def damaged(why: str) -> InputError:
    """The error for a file that claims to be an analysis, and breaks the format."""
    return InputError(f"The analysis file is damaged: {why}. Use another copy, or save it again.")


def checked(text: str | bytes) -> dict[str, Any]:
    """The contents of an analysis file that this release can open. Any other is refused."""
    # jsonschema would slow every start. Draft 4 is the one in which 2.0 is no whole number.
    from jsonschema import Draft4Validator

    if not isinstance(text, str | bytes | bytearray):
        raise InputError(f"Expected the text of a saved analysis, not {type(text).__name__}.")
    saved = _parsed(text) if len(text) <= MAX_BYTES else None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError("This is not a saved analysis. Choose a .json file that StrataLens saved.")
    version = saved.get("version")
    if isinstance(version, int) and FORMAT_VERSION < version < LARGEST_WHOLE:
        raise InputError(
            f"This analysis has format version {version}, from a newer StrataLens. This one "
            f"reads up to version {FORMAT_VERSION}: update it to open the file."
        )
    if fault := next(Draft4Validator(SCHEMA).iter_errors(saved), None):
        raise damaged(_explained(fault))
    _refuse_stray_roles(saved["roles"])
    origin = saved.get("origin")
    if origin and origin["factor"] not in origin["forest"]["by"]:
        raise damaged("“origin / factor” is not among “origin / forest / by”")
    return saved


def _parsed(text: str | bytes) -> Any:
    def refuse_constant(name: str) -> None:
        raise ValueError(f"{name} is not a number that JSON allows")

    try:
        saved = json.loads(text, parse_constant=refuse_constant)
        json.dumps(saved, ensure_ascii=False).encode()  # fails on half of a character
    except json.JSONDecodeError as error:
        where = f"line {error.lineno:,}, column {error.colno:,}"
        raise damaged(f"it is not valid JSON at {where} ({error.msg})") from None
    except (ValueError, RecursionError) as error:
        raise damaged(f"it is not valid JSON ({str(error)[:60]})") from None
    return saved


def _refuse_stray_roles(roles: dict[str, Any]) -> None:
    """A question's own roles mean nothing without the one that asks that question."""
    for question in QUESTIONS:
        stray = [role for role in question.own_roles if role in roles]
        if stray and question.asking_roles[0] not in roles:
            lacking = f"{question.asking_words} (“{question.asking_roles[0]}”)"
            raise damaged(f"“roles” has {listing(stray)}, but no {lacking}")


def _explained(fault: Any) -> str:
    """Where jsonschema found a fault, and what it is. Places in a list are counted from 1."""
    path = [str(key + 1 if isinstance(key, int) else key) for key in fault.absolute_path]
    place = f"“{' / '.join(path)}”" if path else "it"
    if fault.validator == "required":
        lacking = [name for name in fault.validator_value if name not in fault.instance]
        return f"{place} lacks {listing(lacking)}"
    if fault.validator == "additionalProperties":
        unknown = [name for name in fault.instance if name not in fault.schema["properties"]]
        return f"{place} has the unknown entry {listing(unknown)}"
    shown = json.dumps(fault.instance, ensure_ascii=False)
    return f"{place} must be {fault.schema['description']}, and is {shown[:40]}"
