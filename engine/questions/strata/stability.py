"""How often each cell is selected when the whole procedure is repeated on resampled data."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from engine.arrays import Ints
from engine.data.study import Study
from engine.errors import InputError, require_kind
from engine.methods.fitted_model import FittedModel
from engine.methods.fitting import fit_quietly
from engine.methods.settings import require_whole
from engine.methods.tuning.folds import units_by_content
from engine.methods.workers import Progress, Workers


def resample(study: Study, unit: Ints, stratum: Ints, rng: np.random.Generator) -> Study:
    """Draw units with replacement within strata. `stratum`, by unit, must be sorted."""
    first, size = np.searchsorted(stratum, stratum), np.bincount(stratum)[stratum]
    drawn = first + rng.integers(size)
    members = np.bincount(unit)
    lengths, starts = members[drawn], (np.cumsum(members) - members)[drawn]
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    sample = study.take(np.argsort(unit, kind="stable")[np.repeat(starts, lengths) + within])
    copy = np.repeat(np.arange(len(drawn)), lengths)  # a unit drawn twice is two units
    if study.roles.matched_set:
        group = np.unique(copy * len(study.x) + sample.response.group, return_inverse=True)[1]
        sample = replace(sample, response=replace(sample.response, group=group))
    return sample if study.cluster is None else replace(sample, cluster=copy)


def stability(
    fit: FittedModel, resamples: int = 100, *, seed: int = 0, progress: Progress | None = None
) -> pd.DataFrame:
    """The share of bootstrap samples in which each cell (terms × strata) is selected.

    Rows, or whole matched sets or clusters, are drawn within strata. Tuning is redone each time.
    """
    require_kind("fit", fit, FittedModel, "what fit returns")
    require_whole("resamples", resamples, 1)
    require_whole("seed", seed, 0)
    study, options, rng = fit.study, asdict(fit.settings), np.random.default_rng(seed)
    unit, _, stratum = units_by_content(study)
    times = np.zeros(fit.coef.shape)
    for i in range(resamples):
        text = f"Resample {i + 1} of {resamples}"
        stage = Workers(progress=progress).stage(text, i / resamples, (i + 1) / resamples)
        try:
            found = fit_quietly(resample(study, unit, stratum, rng), options, stage.relay)
        except InputError:  # a sample without events selects nothing
            continue
        times += found.selected.to_numpy()
    return study.by_cell(times / resamples).where(fit.informative)
