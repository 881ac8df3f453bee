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


def stability(
    fit: FittedModel, resamples: int = 100, *, seed: int = 0, progress: Progress | None = None
) -> pd.DataFrame:
    """The share of bootstrap samples in which each difference is selected.

    Rows, or whole matched sets or clusters, are drawn with replacement within strata. Each sample
    is fitted with the fit's method and options, and tuned afresh. A share shows how much a
    selection depends on the patients who happened to be seen. It is not a p-value: see `assess`.

    Args:
        fit: What `fit` returned.
        resamples: The number of samples. Each takes about as long as the fit did.
        seed: The seed of the draws. The result does not depend on the order of the table's rows.
        progress: A function that is called with the share done and a text. Raising from it cancels
            the work.

    Returns:
        Terms × strata of shares from 0 to 1, with NaN for a cell that has no information.

    Raises:
        InputError: If `fit` is not the result of a fit, `resamples` is not a whole number from 1
            up, or `seed` is not one from 0 up.

    Example:
        >>> shares = engine.stability(engine.fit(study), resamples=20)
        >>> steady = shares >= 0.8
    """
    require_kind("fit", fit, FittedModel, "what fit returns")
    require_whole("resamples", resamples, 1)
    require_whole("seed", seed, 0)
    study = fit.study
    options = asdict(fit.settings)
    rng = np.random.default_rng(seed)
    unit, _, stratum = units_by_content(study)

    times_selected = np.zeros(fit.coef.shape)
    for i in range(resamples):
        text = f"Resample {i + 1} of {resamples}"
        stage = Workers(progress=progress).stage(text, i / resamples, (i + 1) / resamples)
        try:
            refitted = fit_quietly(resample(study, unit, stratum, rng), options, stage.relay)
        except InputError:  # a sample without events selects nothing
            continue
        times_selected += refitted.selected.to_numpy()
    return study.by_cell(times_selected / resamples).where(fit.informative)


def resample(study: Study, unit: Ints, stratum: Ints, rng: np.random.Generator) -> Study:
    """Draw units with replacement within strata, given each row's `unit` and each unit's
    `stratum`. The units must be numbered stratum by stratum."""
    first_in_stratum = np.searchsorted(stratum, stratum)
    drawn = first_in_stratum + rng.integers(np.bincount(stratum)[stratum])

    # With the rows sorted by unit, each drawn unit is one run of them.
    rows_by_unit = np.argsort(unit, kind="stable")
    unit_sizes = np.bincount(unit)
    starts = (np.cumsum(unit_sizes) - unit_sizes)[drawn]
    lengths = unit_sizes[drawn]
    place_in_run = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    sample = study.take(rows_by_unit[np.repeat(starts, lengths) + place_in_run])

    # A unit that is drawn twice becomes two units.
    draw = np.repeat(np.arange(len(drawn)), lengths)
    if study.roles.matched_set:
        _, sets = np.unique(draw * len(study.x) + sample.response.group, return_inverse=True)
        sample = replace(sample, response=replace(sample.response, group=sets))
    if study.cluster is not None:
        sample = replace(sample, cluster=draw)
    if study.survey is not None:
        sample = replace(sample, survey=study.survey.resampled(study.units[rows_by_unit[starts]]))
    return sample.reweighted()
