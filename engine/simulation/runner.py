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
from engine.methods.fitting import fit_quietly
from engine.methods.result.estimates import Estimates
from engine.methods.settings import Settings, require_whole
from engine.methods.threads.workers import Progress, one_blas_thread
from engine.simulation import store
from engine.simulation.held_out import fit_by_held_out
from engine.simulation.metrics import TITLES, score
from engine.simulation.plans import Plan

NOT_FACTORS = ("scenario", "replicate", "method", "error", *TITLES)


def _estimate(study: Study, options: dict[str, Any]) -> tuple[Study, Estimates]:
    """The rows fitted, and the estimates that the app would show."""
    options = options | {"n_jobs": 1}
    if how := options.pop("held_out", None):
        training = np.arange(study.n) % 2 == 0
        return study.take(training), fit_by_held_out(
            study, training, Settings(**options), how == "refit"
        )
    fit = fit_quietly(study, options)
    return study, fit.estimates(fit.prefers_refit)


def run_replicate(plan: Plan, scenario: int, replicate: int) -> store.Rows:
    """One row per competitor. A method that cannot fit these data gets its reason instead."""
    rows, key = [], {"scenario": scenario, "replicate": replicate, **plan.scenarios[scenario]}
    with one_blas_thread():
        sample = plan.sample(scenario, replicate)
        for title, options in plan.competitors.items():
            try:
                study, found = _estimate(sample.study(), options)
                truth = sample.truth.loc[found.coef.index, found.coef.columns].to_numpy()
                outcome: dict[str, Any] = score(
                    study, truth, found.coef.to_numpy(), found.selected.to_numpy()
                )
            except InputError as error:
                outcome = {"error": str(error)}
            rows.append(key | {"method": title} | outcome)
    return rows


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client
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
    """Run a plan, and return one row per scenario, replicate and method.

    Each replicate is written to `output` as it finishes, and those already there are not run
    again. `scheduler` is the address of a Dask cluster. `on_result` gets the rows so far.
    """
    from joblib import Parallel, delayed  # it would slow every start

    if n_jobs != -1:
        require_whole("n_jobs", n_jobs, 1)
    saved = store.resume(Path(output), plan) if output else []
    done = [rows for rows in saved if rows[0]["replicate"] < plan.replicates]
    have = {(rows[0]["scenario"], rows[0]["replicate"]) for rows in done}
    # Replicate by replicate, so that an unfinished study covers all scenarios evenly.
    wanted = [(s, r) for r in range(plan.replicates) for s in range(len(plan.scenarios))]
    tasks = [delayed(run_replicate)(plan, *key) for key in wanted if key not in have]
    with _backend(scheduler):
        parallel = Parallel(
            -1 if scheduler else n_jobs, return_as="generator_unordered", batch_size=1
        )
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
    """By scenario, method and metric: the mean, its Monte Carlo standard error, and the count."""
    keys = [*(name for name in rows if name not in NOT_FACTORS), "method"]
    long = rows.melt(keys, [name for name in TITLES if name in rows], "metric")
    return (
        long.groupby([*keys, "metric"], sort=False)["value"]
        .agg(["mean", "sem", "count"])
        .reset_index()
    )
