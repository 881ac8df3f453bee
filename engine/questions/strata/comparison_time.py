"""How long a comparison of methods will take, from the time of one fit of M1 to the same study.

That one time carries the size of the study, how hard it is to fit, and the speed and load of the
computer. Each method is then a multiple of it, for all rows and again for each fold.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

from numpy.linalg import LinAlgError

from engine.data.study import Study
from engine.errors import InputError
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS, VARIANTS
from engine.methods.fitting import fit_quietly
from engine.questions.strata.comparison import FOLDS

# Each is a share of the time of M1's fit to all rows.
FOLD_COST = 0.85  # a fold has fewer rows
ONE_PATH_COST = 0.15  # a method with one λ, where M1 has a grid of two
SCORING_SECONDS = 0.1  # for each method, however small the study


class _OutOfTime(Exception):
    """Ends a trial fit."""


def trial_seconds(study: Study, options: dict[str, Any], limit: float) -> float:
    """Time a fit of M1 with these options of `compare`.

    It is infinite if the fit fails, or has not ended after `limit` seconds.
    """
    shared = {name: value for name, value in options.items() if name not in SPECIAL_OPTIONS}
    started = time.perf_counter()

    def watch_the_clock(share: float, text: str) -> None:
        if time.perf_counter() - started > limit:
            raise _OutOfTime

    try:
        fit_quietly(study, shared, watch_the_clock)
    except (_OutOfTime, InputError, ArithmeticError, MemoryError, LinAlgError):
        return math.inf
    return time.perf_counter() - started


def expected_seconds(study: Study, methods: Sequence[str], seconds_of_m1: float) -> float:
    """About how long `compare` takes for these methods, with its usual folds."""
    fits = 1 + FOLDS * FOLD_COST
    return sum(fits * _cost(study, name) * seconds_of_m1 + SCORING_SECONDS for name in methods)


def _cost(study: Study, variant: str) -> float:
    method = METHODS[VARIANTS[variant].options["method"]]
    if method.grid == "line" and study.focus is None:  # with a focus, M1 has one path too
        return ONE_PATH_COST
    return 1.0


def duration_text(seconds: float) -> str:
    """An estimate that claims no more precision than it has, as in "about 2 minutes"."""
    if seconds < 7.5:
        return "a few seconds"
    if seconds < 55:
        return f"about {10 * round(seconds / 10)} seconds"
    minutes = round(seconds / 60)
    if minutes == 1:
        return "about a minute"
    if minutes < 10:
        return f"about {minutes} minutes"
    if minutes < 90:
        return f"about {5 * round(minutes / 5)} minutes"
    return f"about {round(minutes / 60)} hours"
