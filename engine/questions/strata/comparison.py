"""`compare`: several methods on one study, with what each found and how well each predicts.

All methods get the same folds, and the same groups for the jackknife. So their measures are paired,
and a difference between two methods is far more precise than either one's own value.
"""

import logging
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints
from engine.data.study import Study
from engine.errors import InputError, require_choice
from engine.inference.multiplicity import ALPHA
from engine.inference.performance import GROUPS, Jackknifed, jackknife, loss_name, mean_loss
from engine.methods.catalog import METHODS, SPECIAL_OPTIONS, VARIANTS
from engine.methods.fitting import checked_settings, fit_quietly
from engine.methods.settings import require_whole
from engine.methods.tuning.folds import assign_folds, units_by_content
from engine.methods.workers import Progress, Workers, watched
from engine.notes import Note
from engine.questions.strata.fit import Fit, fit

DEFAULT_METHODS = ("m1", "m2", "pooled", "separate", "stepwise")
YARDSTICKS = ("pooled", "separate")  # the extremes: no effect differs, and every effect does
# These differ only in how they drop effects, and with a focus no effect is dropped.
ALIKE_WITH_A_FOCUS = ("m1", "m2", "dirty", "sparse_group")
FOLDS = 5
FOLDS_AT_ONCE = 2  # one fit leaves cores idle, and each takes memory
LARGE = 5e6  # numbers in a table that is fitted one fold at a time
ROUNDING = 1e-9  # losses that are closer than this are the same

Measures = dict[str, Jackknifed]  # of prediction, by name


class LossGap(NamedTuple):
    """One method's out-of-sample loss less another's, with the limits of an interval."""

    estimate: float
    low: float
    high: float

    @property
    def is_better(self) -> bool:
        """Whether the first method predicts clearly better."""
        return bool(self.high < -ROUNDING)

    @property
    def is_worse(self) -> bool:
        """Whether the first method predicts clearly worse."""
        return bool(self.low > ROUNDING)


@dataclass(frozen=True, eq=False)
class ComparedMethod:
    """One method's fit to all rows, and how well it predicted those that it had not seen."""

    fit: Fit
    seconds: float  # that the fit took
    overall: Measures
    by_stratum: dict[Hashable, Measures]
    scored: int  # rows that had an out-of-sample prediction
    refit: bool  # whether the measures are those of the refit, or of the method's own estimates


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several methods' results on one study, as `compare` returns them.

    The results are the properties `summary`, `performance`, `differences`, `fits` and `failures`.
    Each is keyed by the names of the methods that were asked for.

    Attributes:
        study: The study that they were fitted to.
        folds: The number of folds that were made.

    Example:
        >>> comparison = engine.compare(study, ["m1", "pooled"])
        >>> best_by_bic = comparison.summary["bic"].idxmin()
        >>> delta = comparison.fits["m1"].delta
    """

    study: Study = field(repr=False)
    folds: int
    entries: dict[str, ComparedMethod] = field(default_factory=dict, repr=False)
    failure_notes: dict[str, Note] = field(default_factory=dict, repr=False)
    pending: tuple[str, ...] = field(default=(), repr=False)  # asked for, and not yet fitted

    @property
    def failures(self) -> dict[str, str]:
        """The methods that could not be fitted, each with the reason."""
        return {name: str(note) for name, note in self.failure_notes.items()}

    @property
    def fits(self) -> dict[str, Fit]:
        """Each method's fit to all rows."""
        return {name: entry.fit for name, entry in self.entries.items()}

    @property
    def summary(self) -> pd.DataFrame:
        """The size and cost of each method's fit to all rows.

        Returns:
            A row for each method, with the number of differences `selected`, the degrees of
            freedom `df`, the `bic`, and the `seconds` that the fit took.
        """
        rows = [
            (int(entry.fit.selected.sum(axis=None)), entry.fit.df, entry.fit.bic, entry.seconds)
            for entry in self.entries.values()
        ]
        methods = pd.Index(list(self.entries), name="method")
        return pd.DataFrame(rows, methods, columns=["selected", "df", "bic", "seconds"])

    @property
    def performance(self) -> pd.DataFrame:
        """How well each method predicted the rows that it had not seen.

        Returns:
            A row for each `method`, `stratum` (None for all rows) and `measure`, with its
            `estimate` and the jackknife's 95% limits `ci_low` and `ci_high`. The measures depend
            on the family. The first is its loss per row, of which less is better.
        """
        rows = []
        for name, entry in self.entries.items():
            for stratum, measures in {None: entry.overall, **entry.by_stratum}.items():
                for measure, value in measures.items():
                    rows.append((name, stratum, measure, value.estimate, *value.interval()))
        numbers = ["estimate", "ci_low", "ci_high"]
        table = pd.DataFrame(rows, columns=["method", "stratum", "measure", *numbers], dtype=object)
        return table.astype(dict.fromkeys(numbers, float))

    @property
    def differences(self) -> pd.DataFrame:
        """Where the methods agree on a difference.

        Returns:
            A row for each term and stratum that any method selected, and a column of booleans for
            each method. The cells that most methods selected come first.
        """
        selected = pd.DataFrame({name: fit.selected.stack() for name, fit in self.fits.items()})
        votes = selected.sum(axis=1).to_numpy()
        most_votes_first = np.argsort(-votes, kind="stable")
        return selected.iloc[most_votes_first[: np.count_nonzero(votes)]]

    def distinct_methods(self) -> dict[str, list[str]]:
        """The fitted methods, each with any later ones that are the same method in this study."""
        twins: dict[str, list[str]] = {}
        for name, entry in self.entries.items():
            for earlier, later in twins.items():
                if _are_one_method(self.entries[earlier].fit, entry.fit):
                    later.append(name)
                    break
            else:
                twins[name] = []
        return twins

    def selecting_methods(self) -> list[str]:
        """The distinct methods that choose which effects differ, so not the yardsticks."""
        return [name for name in self.distinct_methods() if name not in YARDSTICKS]

    def shortfalls(self) -> dict[str, LossGap]:
        """By distinct method, how far its loss is above the best one's.

        The best was picked from the data, so the intervals have Bonferroni's adjustment over all
        pairs of methods.
        """
        losses = self._losses()
        best = min(losses.values(), key=lambda loss: loss.estimate)
        return _gaps(losses, best, comparisons=len(losses) * (len(losses) - 1) // 2)

    def against_pooling(self) -> dict[str, LossGap]:
        """By distinct method, how far its loss is above that of "pooled", which must be among them.

        The intervals have Bonferroni's adjustment for the number of other methods.
        """
        losses = self._losses()
        return _gaps(losses, losses["pooled"], comparisons=len(losses) - 1)

    def _losses(self) -> dict[str, Jackknifed]:
        measure = loss_name(self.study)
        return {name: self.entries[name].overall[measure] for name in self.distinct_methods()}


def _are_one_method(one: Fit, other: Fit) -> bool:
    """Whether two fits solved the same problem. Equal estimates alone could be a coincidence."""
    if one.study.focus is None or one.settings.intercept == "penalized":
        return False
    if one.method not in ALIKE_WITH_A_FOCUS or other.method not in ALIKE_WITH_A_FOCUS:
        return False
    if one.settings.adaptive != other.settings.adaptive:
        return False
    return one.settings.relaxed == other.settings.relaxed and np.allclose(one.coef, other.coef)


def _gaps(
    losses: dict[str, Jackknifed], yardstick: Jackknifed, comparisons: int
) -> dict[str, LossGap]:
    alpha = ALPHA / max(comparisons, 1)
    gaps = {name: loss - yardstick for name, loss in losses.items()}
    return {name: LossGap(gap.estimate, *gap.interval(alpha)) for name, gap in gaps.items()}


def compare(
    study: Study,
    methods: Sequence[str] = DEFAULT_METHODS,
    *,
    folds: int = FOLDS,
    seed: int = 0,
    progress: Progress | None = None,
    on_result: Callable[[Comparison], None] | None = None,
    **options: Any,
) -> Comparison:
    """Fit several methods, and judge each by cross-validation on the same folds.

    All tuning and selection is redone inside each fold, so no method is judged on a row that it
    has seen. A method predicts in two forms, from its penalised estimates and from their refit,
    and is judged by the one with the lower loss. A method that fails is listed in the result's
    `failures`, and the others go on.

    Args:
        study: What `prepare` returned.
        methods: Any methods of `fit`, or the variants "adaptive_m1", "relaxed_m1", "adaptive_m2",
            "adaptive_clique" and "group_lasso".
        folds: The number of folds, from 2 up. Matched sets and clusters stay whole.
        seed: The seed of the folds, of the jackknife's groups, and of each fit.
        progress: A function that is called with the share done and a text. Raising from it cancels
            the work.
        on_result: A function that is given the comparison so far, after each method.
        **options: Options of `fit`. Each goes to the methods that take it.

    Returns:
        Each method's fit to all rows, and its out-of-sample performance.

    Raises:
        InputError: If no method is given, one is unknown, or an option is not valid.

    Example:
        >>> comparison = engine.compare(study, ["m1", "pooled", "separate"])
        >>> on_all_rows = comparison.performance.query("stratum.isna()")
    """
    names = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not names:
        raise InputError("No method is chosen. Choose at least one to compare.")
    for name in names:
        require_choice("method", name, VARIANTS)
    require_whole("folds", folds, 2)
    shared = {key: value for key, value in options.items() if key not in SPECIAL_OPTIONS}
    checked_settings(study, "m1", shared | {"seed": seed})

    fold = assign_folds(study, folds, seed)
    unit, _, _ = units_by_content(study)
    group = np.random.default_rng(seed).permutation(unit.max() + 1)[unit] % GROUPS

    result = Comparison(study, folds=int(fold.max()) + 1)
    workers = Workers(progress=progress)
    for i, name in enumerate(names):
        method_options = _options_of(name, options) | {"seed": seed}
        stage = workers.stage(VARIANTS[name].title, i / len(names), (i + 1) / len(names))
        try:
            entry = _evaluate(study, method_options, fold, group, stage)
            result = replace(result, entries=result.entries | {name: entry})
        except (InputError, ArithmeticError, MemoryError, np.linalg.LinAlgError) as error:
            logging.getLogger("stratalens").debug("%s failed", name, exc_info=True)
            result = replace(result, failure_notes=result.failure_notes | {name: _reason(error)})
        result = replace(result, pending=tuple(names[i + 1 :]))
        if on_result:
            on_result(result)
    return result


def usable_methods(study: Study, options: dict[str, Any]) -> list[str]:
    """The methods and variants that can be fitted to a study with these options of `compare`."""
    usable = []
    for name in VARIANTS:
        method_options = _options_of(name, options)
        try:
            checked_settings(study, method_options["method"], method_options)
        except InputError:
            continue
        usable.append(name)
    return usable


def _options_of(variant: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options of `fit` for a variant: those of the caller's that it takes, and its own."""
    defining = VARIANTS[variant].options
    not_taken = set(SPECIAL_OPTIONS) - set(METHODS[defining["method"]].takes)
    return {name: value for name, value in options.items() if name not in not_taken} | defining


def _reason(error: Exception) -> Note:
    if isinstance(error, InputError):
        return Note(error.text)
    return Note(str(error) or "The computer ran out of memory.")


def _evaluate(
    study: Study, options: dict[str, Any], fold: Ints, group: Ints, workers: Workers
) -> ComparedMethod:
    """Fit one method to all rows, and then to each fold's training rows."""
    folds = int(fold.max()) + 1
    on_all_rows = workers.stage(f"{workers.text}: all rows", 0, 1 / (folds + 1))
    started = time.perf_counter()
    whole = fit(study, progress=on_all_rows.relay if workers.progress else None, **options)
    seconds = time.perf_counter() - started

    threads = Workers(whole.settings.n_jobs).threads
    at_once = 1 if study.x.size > LARGE else min(threads, FOLDS_AT_ONCE)
    fold_options = options | {"n_jobs": threads // at_once}

    def cross_validate(pool: Workers) -> ComparedMethod:
        forms = _held_out_predictions(study, fold_options, fold, pool.stage("", 0, 0.95))
        scored = np.flatnonzero(np.isfinite(np.hstack(forms)).all(axis=1))
        if not len(scored):
            raise InputError(
                "The strata are too small to predict any row from the others. Merge some."
            )
        refit = forms.refit_is_better(study, scored)
        eta = forms.refitted if refit else forms.penalized
        overall, by_stratum = _judge(study, eta, scored, group, pool.stage("", 0.95, 1))
        patients = int(study.response.once[scored].sum())
        return ComparedMethod(whole, seconds, overall, by_stratum, patients, refit)

    on_folds = workers.stage(f"{workers.text}: {folds} folds", 1 / (folds + 1), 1)
    return watched(cross_validate, at_once, on_folds.relay if workers.progress else None)


class _Predictions(NamedTuple):
    """A method's out-of-sample linear predictors (n, equations), in its two forms."""

    penalized: Floats
    refitted: Floats

    def refit_is_better(self, study: Study, scored: Ints) -> bool:
        """Whether the refit has the lower loss on the `scored` rows."""
        penalized, refitted = (mean_loss(study, eta, scored) for eta in self)
        return bool(refitted < penalized - ROUNDING)


def _held_out_predictions(
    study: Study, options: dict[str, Any], fold: Ints, workers: Workers
) -> _Predictions:
    """Each row's predictions from the other folds, or NaN if they lack its stratum."""
    forms = _Predictions(*np.full((2, len(study.x), study.equations), np.nan))

    def predict(held_out: int, signal: Ints) -> None:
        training = fold != held_out
        trained = fit_quietly(study.take(training), options)
        rows = ~training & np.isin(study.stratum, study.stratum[training])
        x, stratum = study.x[rows], study.stratum[rows]
        forms.penalized[rows] = trained.penalized.linear_predictor(x, stratum)
        forms.refitted[rows] = trained.refitted.estimates.linear_predictor(x, stratum)

    workers.run([partial(predict, held_out) for held_out in range(int(fold.max()) + 1)])
    return forms


def _judge(
    study: Study, eta: Floats, scored: Ints, group: Ints, workers: Workers
) -> tuple[Measures, dict[Hashable, Measures]]:
    """The measures of prediction on all the `scored` rows, and on each stratum's."""

    def measure(rows: Ints, signal: Ints) -> Measures:
        return jackknife(study, eta, rows, group)

    strata = np.unique(study.stratum[scored])
    samples = [scored, *(scored[study.stratum[scored] == k] for k in strata)]
    overall, *by_stratum = workers.run([partial(measure, rows) for rows in samples])
    labels = [study.strata[k] for k in strata]
    return overall, dict(zip(labels, by_stratum, strict=True))
