"""From the form's choices, which outlive a change of method or table, to the options of `fit`."""

from collections.abc import Mapping
from typing import Any

from engine import InputError, Study
from engine.suggest import METHODS, SPECIAL_OPTIONS, Settings, find_level

PENALTY_OPTIONS = ("tuning", "lambda1", "lambda2", "intercept", "standardize", "stratum_weights")


def applicable_options(chosen: Mapping[str, Any], study: Study | None) -> dict[str, Any]:
    """The choices that apply to this method and this study, less those at their default."""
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
    if not options.get("relaxed"):
        unused.append("phi")
    if study:
        if not study.family.has_intercept:
            unused.append("intercept")
        try:
            options["reference"] = study.strata[find_level(options["reference"], study.strata, "")]
        except (KeyError, InputError):
            unused.append("reference")
        for name in ("forced", "held_common"):
            options[name] = [
                c for c in options.get(name, ()) if c in study.covariates and c != study.focus
            ]
    for name in ("forced", "held_common"):
        options[name] = tuple(options.get(name, ()))
    return {k: v for k, v in options.items() if k not in unused and v != getattr(Settings, k)}
