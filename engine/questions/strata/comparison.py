"""Several methods on one study: what each found, and how well each predicts on shared folds."""

import logging
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.errors import InputError, require_choice
from engine.inference.performance import GROUPS, Jackknifed, jackknife, loss_name
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS, VARIANTS
from engine.methods.fitting import checked_settings, fit_quietly
from engine.methods.settings import require_whole
from engine.methods.tuning.folds import assign_folds, units_by_content
from engine.methods.workers import Progress, Workers, watched
from engine.notes import Note
from engine.questions.strata.fit import Fit, fit

DEFAULT_METHODS = ("m1", "m2", "pooled", "separate", "stepwise")
AT_ONCE = 2  # folds: one fit leaves cores idle, and each takes memory
LARGE = 5e6  # numbers in a table that is fitted one fold at a time
Measures = dict[str, Jackknifed]


@dataclass(frozen=True, eq=False)
class ComparedMethod:
    fit: Fit
    seconds: float
    overall: Measures
    by_stratum: dict[Hashable, Measures]
    scored: int  # rows that had an out-of-sample prediction


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns. Its tables and dictionaries are keyed by the names asked for."""

    study: Study = field(repr=False)
    folds: int
    entries: dict[str, ComparedMethod] = field(default_factory=dict, repr=False)
    failure_notes: dict[str, Note] = field(default_factory=dict, repr=False)

    @property
    def failures(self) -> dict[str, str]:
        """The methods that could not be fitted, each with the reason."""
        return {name: str(note) for name, note in self.failure_notes.items()}

    @property
    def fits(self) -> dict[str, Fit]:
        return {name: entry.fit for name, entry in self.entries.items()}

    @property
    def summary(self) -> pd.DataFrame:
        """By method: differences selected, degrees of freedom, BIC and seconds."""
        rows = {
            name: (int(e.fit.selected.sum(axis=None)), e.fit.df, e.fit.bic, e.seconds)
            for name, e in self.entries.items()
        }
        columns = ["selected", "df", "bic", "seconds"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="method"), columns)

    @property
    def performance(self) -> pd.DataFrame:
        """One row per method, stratum (None for all rows) and measure, with a 95% interval."""
        rows = [
            (name, stratum, measure, value.estimate, *value.interval())
            for name, entry in self.entries.items()
            for stratum, scores in {None: entry.overall, **entry.by_stratum}.items()
            for measure, value in scores.items()
        ]
        columns = ["method", "stratum", "measure", "estimate", "ci_low", "ci_high"]
        numbers = dict.fromkeys(columns[3:], float)
        return pd.DataFrame(rows, columns=columns, dtype=object).astype(numbers)

    @property
    def differences(self) -> pd.DataFrame:
        """Which methods selected each cell that any did, those of most methods first."""
        found = pd.DataFrame({name: fit.selected.stack() for name, fit in self.fits.items()})
        votes = found.sum(axis=1).to_numpy()
        return found.iloc[np.argsort(-votes, kind="stable")[: (votes > 0).sum()]]

    def shortfalls(self) -> dict[str, tuple[float, float, float]]:
        """Each method's loss above the best one's, with intervals that hold for all pairs."""
        losses = {name: e.overall[loss_name(self.study)] for name, e in self.entries.items()}
        best = min(losses.values(), key=lambda loss: loss.estimate)
        pairs = max(len(losses) * (len(losses) - 1) // 2, 1)
        gaps = {name: loss - best for name, loss in losses.items()}
        return {name: (gap.estimate, *gap.interval(0.05 / pairs)) for name, gap in gaps.items()}


def compare(
    study: Study,
    methods: Sequence[str] = DEFAULT_METHODS,
    *,
    folds: int = 5,
    seed: int = 0,
    progress: Progress | None = None,
    on_result: Callable[[Comparison], None] | None = None,
    **options: Any,
) -> Comparison:
    """Fit several methods, and judge each on rows that it has not seen.

    `methods` are those of `fit`, or "adaptive_m1", "relaxed_m1", "adaptive_m2", "adaptive_clique"
    and "group_lasso". All tuning and selection is redone inside each of the shared `folds`.
    Other options go to the methods that take them. A method that fails is listed in `.failures`.
    `on_result` gets the comparison so far after each method.
    """
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    if not names:
        raise InputError("No method is chosen. Choose at least one to compare.")
    for name in names:
        require_choice("method", name, VARIANTS)
    require_whole("folds", folds, 2)
    shared = {key: value for key, value in options.items() if key not in SPECIAL_OPTIONS}
    checked_settings(study, "m1", shared | {"seed": seed})
    fold, unit = assign_folds(study, folds, seed), units_by_content(study)[0]
    group = np.random.default_rng(seed).permutation(unit.max() + 1)[unit] % GROUPS

    result, workers = Comparison(study, int(fold.max()) + 1), Workers(progress=progress)
    for i, name in enumerate(names):
        own = variant_options(name, options) | {"seed": seed}
        stage = workers.stage(VARIANTS[name].title, i / len(names), (i + 1) / len(names))
        try:
            entry = _evaluate(study, own, fold, group, stage)
            result = replace(result, entries=result.entries | {name: entry})
        except (InputError, ArithmeticError, MemoryError, np.linalg.LinAlgError) as error:
            logging.getLogger("stratalens").debug("%s failed", name, exc_info=True)
            reason = str(error) or "The computer ran out of memory."
            note = Note(error.text if isinstance(error, InputError) else reason)
            result = replace(result, failure_notes=result.failure_notes | {name: note})
        if on_result:
            on_result(result)
    return result


def variant_options(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options of `fit` for a variant: its own, and those of the others that it takes."""
    own = VARIANTS[name].options
    takes = METHODS[own["method"]].takes
    return {k: v for k, v in options.items() if k not in SPECIAL_OPTIONS or k in takes} | own


def _evaluate(
    study: Study, options: dict[str, Any], fold: Ints, group: Ints, workers: Workers
) -> ComparedMethod:
    folds = int(fold.max()) + 1
    first = workers.stage(f"{workers.text}: all rows", 0, 1 / (folds + 1))
    started = time.perf_counter()
    whole = fit(study, progress=first.relay if workers.progress else None, **options)
    seconds = time.perf_counter() - started

    eta: Floats = np.full((len(study.x), study.equations), np.nan)
    threads = Workers(whole.settings.n_jobs).threads
    at_once = 1 if study.x.size > LARGE else min(threads, AT_ONCE)

    def predict(v: int, signal: Ints) -> None:
        trained = fit_quietly(study.take(fold != v), options | {"n_jobs": threads // at_once})
        rows = (fold == v) & np.isin(study.stratum, study.stratum[fold != v])
        estimates = trained.estimates(trained.prefers_refit)
        eta[rows] = estimates.linear_predictor(study.x[rows], study.stratum[rows])

    def judge(rows: Ints, signal: Ints) -> Measures:
        return jackknife(study, eta, rows, group)

    def cross_validate(own: Workers) -> ComparedMethod:
        own.stage("", 0, 0.95).run([partial(predict, v) for v in range(folds)])
        scored = np.flatnonzero(np.isfinite(eta).all(axis=1))
        if not len(scored):
            raise InputError(
                "The strata are too small to predict any row from the others. Merge some."
            )
        strata = np.unique(study.stratum[scored])
        parts = [scored, *(scored[study.stratum[scored] == k] for k in strata)]
        overall, *found = own.stage("", 0.95, 1).run([partial(judge, rows) for rows in parts])
        by_stratum = {study.strata[k]: scores for k, scores in zip(strata, found, strict=True)}
        return ComparedMethod(
            whole, seconds, overall, by_stratum, int(study.response.once[scored].sum())
        )

    rest = workers.stage(f"{workers.text}: {folds} folds", 1 / (folds + 1), 1)
    return watched(cross_validate, at_once, rest.relay if workers.progress else None)
