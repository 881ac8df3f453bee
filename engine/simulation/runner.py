"""Running a plan's replicates, here or on a cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from engine.data.study import Study
from engine.errors import InputError
from engine.methods.estimates import Estimates
from engine.methods.fitting import fit_quietly
from engine.methods.settings import Settings, require_whole
from engine.methods.workers import Progress, one_blas_thread
from engine.simulation import store
from engine.simulation.held_out import fit_by_held_out
from engine.simulation.metrics import TITLES, score
from engine.simulation.plans import Plan
from engine.simulation.samples import Sample

NOT_FACTORS = ("scenario", "replicate", "method", "error", *TITLES)


def _estimate(study: Study, options: dict[str, Any]) -> tuple[Study, Estimates]:
    """The rows fitted, and the estimates that the app would show."""
    options = options | {"n_jobs": 1}
    held_out = options.pop("held_out", None)
    if held_out:
        training = np.arange(study.n) % 2 == 0
        settings = Settings(**options)
        estimates = fit_by_held_out(study, training, settings, refitted=held_out == "refit")
        return study.take(training), estimates
    fit = fit_quietly(study, options)
    return study, fit.estimates(fit.prefers_refit)


def _scores(sample: Sample, options: dict[str, Any]) -> dict[str, Any]:
    """One competitor's metrics, or else the reason why it cannot fit these data."""
    try:
        study, estimates = _estimate(sample.study(), options)
    except InputError as error:
        return {"error": str(error)}
    coef = estimates.coef
    truth = sample.truth.loc[coef.index, coef.columns]
    return score(study, truth.to_numpy(), coef.to_numpy(), estimates.selected.to_numpy())


def run_replicate(plan: Plan, scenario: int, replicate: int) -> store.Rows:
    """Draw one data set, and give a row of results for each competitor."""
    where = {"scenario": scenario, "replicate": replicate, **plan.scenarios[scenario]}
    with one_blas_thread():
        sample = plan.sample(scenario, replicate)
        return [
            {**where, "method": title, **_scores(sample, options)}
            for title, options in plan.competitors.items()
        ]


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    """Have joblib use the Dask cluster at this address, if there is one."""
    if scheduler is None:
        yield
        return
    from joblib import parallel_config  # it would slow every start

    try:
        from distributed import Client  # an optional extra
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install StrataLens with its “dask” extra."
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at “{scheduler}” ({error}). Check the address."
        ) from None
    with client, parallel_config(backend="dask"):
        yield


def run(
    plan: Plan,
    *,
    output: str | os.PathLike[str] | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    on_result: Callable[[pd.DataFrame], None] | None = None,
) -> pd.DataFrame:
    """Fit each of a plan's methods to each of its data sets, and score them against the truth.

    The results do not depend on `n_jobs` or `scheduler`, nor on whether the run was interrupted.

    Args:
        plan: What `preset` or `own_plan` returns.
        output: A file that gains each replicate as it finishes. Those that it already holds are
            not run again, so the same call resumes a run, also with more replicates.
        n_jobs: The number of processes, or −1 for one on each core.
        scheduler: The address of a Dask cluster whose workers have StrataLens, to use in place of
            `n_jobs`. It needs the "dask" extra.
        progress: Called after each data set, with the share done and a text. Raising from it ends
            the run.
        on_result: Called after each data set, with the rows so far.

    Returns:
        A row for each `scenario`, `replicate` and `method`, with the plan's factors and these
        metrics. Where a method could not fit a data set, `error` says why in their place.

        - `log_prediction_error`: the log of the linear predictors' summed squared errors.
        - `estimation_error`: the mean squared error of the effects.
        - `support_accuracy`: the share of effects that are rightly called zero or not.
        - `delta_accuracy`: the same for the differences from the common effects.
        - `exact_support`: 1 if every effect is rightly called zero or not, and otherwise 0.
        - `f1`, `f1_above_0.25`, `f1_above_0.5`: the F1 score of the estimates that are not zero,
          or are larger than that, against the true effects that are not zero.

    Raises:
        InputError: `output` cannot be written, or holds anything but this plan's results; no
            scheduler answers; or `n_jobs` is out of its range.

    Example:
        >>> rows = simulation.run(simulation.own_plan(sizes=[50, 50], p=3, replicates=2))
        >>> errors = rows.groupby("method")["estimation_error"].mean()
    """
    from joblib import Parallel, delayed  # it would slow every start

    if n_jobs != -1:
        require_whole("n_jobs", n_jobs, 1)
    saved = store.resume(Path(output), plan) if output else []
    done = [rows for rows in saved if store.key_of(rows).replicate < plan.replicates]
    done_keys = {store.key_of(rows) for rows in done}
    # Replicate by replicate, so that an unfinished study covers all scenarios evenly.
    wanted = [
        store.DataSetKey(scenario, replicate)
        for replicate in range(plan.replicates)
        for scenario in range(len(plan.scenarios))
    ]
    tasks = [delayed(run_replicate)(plan, *key) for key in wanted if key not in done_keys]
    if scheduler:
        n_jobs = -1
    with _backend(scheduler):
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        with closing(parallel(tasks)) as finished:
            for rows in finished:
                done.append(rows)
                if output:
                    store.append(Path(output), rows)
                if on_result:
                    on_result(store.as_frame(done))
                if progress:
                    progress(len(done) / len(wanted), f"{len(done):,} of {len(wanted):,} data sets")
    return store.as_frame(done)


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    """Average a simulation's scores over its replicates.

    Args:
        rows: What `run` or `load_results` returns.

    Returns:
        A row for each scenario (by the plan's factors), `method` and `metric`. It has the `mean`,
        its Monte Carlo standard error `sem`, and the `count` of fits that succeeded.

    Example:
        >>> rows = simulation.run(simulation.own_plan(sizes=[50, 50], p=3, replicates=2))
        >>> f1 = simulation.summarize(rows).query("metric == 'f1'")
    """
    factors = [name for name in rows if name not in NOT_FACTORS]
    metrics = [name for name in TITLES if name in rows]
    long = rows.melt([*factors, "method"], metrics, var_name="metric")
    values = long.groupby([*factors, "method", "metric"], sort=False)["value"]
    return values.agg(["mean", "sem", "count"]).reset_index()
