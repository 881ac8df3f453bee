"""From the form's choices, which outlive a change of method or table, to the options of `fit`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from engine.data.families import FAMILIES
from engine.data.selection import stratum_labels
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS
from engine.methods.settings import Settings

PENALTY_OPTIONS = ("tuning", "lambda1", "lambda2", "intercept", "standardize", "stratum_weights")


def applicable_options(
    chosen: Mapping[str, Any], roles: Mapping[str, Any], frame: pd.DataFrame
) -> dict[str, Any]:
    """The choices that apply to this method and these roles, less those at their default."""
    options = dict(chosen)
    method = METHODS[options.get("method", Settings.method)]
    unused = [name for name in SPECIAL_OPTIONS if name not in method.takes]
    beside_lambda = options.pop("tuning_beside_lambda", None)  # a saved analysis can have both
    if options.get("tuning") == "given":
        options["tuning"] = beside_lambda
    else:
        unused += ["lambda1", "lambda2"]
    if not method.has_lambda2:
        unused.append("lambda2")
    if not method.penalized:
        unused += PENALTY_OPTIONS
    if "family" in roles and not FAMILIES[roles["family"]].has_intercept:
        unused.append("intercept")
    reference = options.get("reference")
    if reference is not None and reference not in stratum_labels(frame, roles["stratum"]).array:
        unused.append("reference")
    for name in ("forced", "held_common"):
        options[name] = tuple(c for c in options.get(name, ()) if c in roles["covariates"])
    return {k: v for k, v in options.items() if k not in unused and v != getattr(Settings, k)}
