"""Level, power and coverage in trials of a few unequal clusters, beside an analysis of their means.

python -m benchmarks.cluster_trials [replicates] [part of a row's name]
"""

import sys
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, fdtrc

from engine.arrays import Floats, Ints
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import own_estimates
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.questions.subgroups.factors import Trial, prepare_trial
from engine.questions.subgroups.interaction import interactions
from engine.questions.subgroups.scrutiny import AsStrata, scrutinised_factors
from engine.simulation.samples import Generator

MEAN_SIZE = 50
OUTCOMES = 10  # for each draw of the clusters' sizes, since preparing a table takes the longest
ICC = 0.05  # of a measurement, or of the latent variable behind another outcome
LATENT_SD = {"linear": 1, "logistic": np.pi / np.sqrt(3), "cox": np.pi / np.sqrt(6)}


class Recipe(NamedTuple):
    """Half of each level's clusters are treated, to no effect but for a `shift` in the first."""

    family: str
    clusters: int
    levels: int
    variation: float  # the coefficient of variation of the clusters' sizes
    shift: float = 0
    noisier: float = 1  # the SD of the first level's clusters, over that of the others

    @property
    def name(self) -> str:
        """The row's name."""
        name = f"{self.family}, {self.clusters} in {self.levels}, CV {self.variation}"
        return name + (f", one level's SD × {self.noisier}" if self.noisier != 1 else "")


TESTS = [
    Recipe("linear", 24, 4, 0.6, shift=0.9),
    Recipe("linear", 24, 4, 0.6, shift=2),
    Recipe("linear", 24, 4, 1, shift=0.9),
    Recipe("logistic", 24, 4, 0.6, shift=1.8),
    Recipe("logistic", 24, 4, 1, shift=1.8),
    Recipe("cox", 24, 4, 0.6),
    Recipe("linear", 12, 2, 1),
    Recipe("linear", 24, 4, 0.6, noisier=2),
]
INTERVALS = [
    Recipe(family, clusters, 1, variation)
    for family in LATENT_SD
    for clusters, variation in [(10, 0.6), (10, 1), (20, 1)]
]


def simulated(recipe: Recipe, sizes: Ints, rng: Generator) -> pd.DataFrame:
    """One trial, with clusters of these sizes."""
    clinic = np.repeat(range(recipe.clusters), sizes)
    treated = clinic % 2
    level = clinic // 2 % recipe.levels
    between = rng.normal(0, np.sqrt(ICC / (1 - ICC)) * LATENT_SD[recipe.family], recipe.clusters)
    eta = between[clinic] * np.where(level == 0, recipe.noisier, 1)
    names = np.array(list("ABCD"))[level]
    frame = pd.DataFrame({"clinic": clinic, "treated": treated, "level": names})
    shift = recipe.shift * treated * (level == 0)
    if recipe.family == "linear":
        return frame.assign(y=shift + np.sqrt(1 - ICC) * (eta + rng.normal(size=len(eta))))
    if recipe.family == "logistic":
        return frame.assign(y=1 * (rng.random(len(eta)) < expit(shift + eta - 1)))
    event, censoring = rng.exponential(np.exp(-shift - eta)), rng.exponential(1, len(eta))
    return frame.assign(y=1 * (event < censoring), time=np.minimum(event, censoring))


def trials(recipe: Recipe, replicates: int) -> Iterator[tuple[pd.DataFrame, Trial]]:
    """Seeded trials, whose clusters have gamma-distributed sizes of at least 2."""
    rng = np.random.default_rng(zlib.crc32(repr(recipe).encode()))
    roles: dict[str, Any] = {"outcome": "y", "focus": "treated", "cluster": "clinic"}
    if recipe.family == "cox":
        roles["time"] = "time"
    shape = recipe.variation**-2
    for _ in range(replicates // OUTCOMES):
        sizes = rng.gamma(shape, MEAN_SIZE / shape, recipe.clusters).round().clip(2).astype(int)
        frames = [simulated(recipe, sizes, rng) for _ in range(OUTCOMES)]
        by = "level" if recipe.levels > 1 else "half"  # a trial needs a factor, used or not
        first = frames[0].assign(half=frames[0].index % 2)
        trial = prepare_trial(first, family=recipe.family, by=[by], **roles)
        for frame in frames:
            response = replace(trial.study.response, y=frame["y"].to_numpy(float, copy=True))
            if "time" in frame:
                response = replace(response, time=frame["time"].to_numpy(copy=True))
            yield frame, replace(trial, study=replace(trial.study, response=response))


def our_p(trial: Trial) -> tuple[float, float]:
    """The global p of `assess` and the factor's in `subgroups`, without their slower estimates."""
    [factor] = trial.factors
    workers = Workers(1)
    common = NullModel(Design(factor.as_strata(trial.study), Settings()))
    tests, explanations = scrutinised(HeterogeneityTests(common, (), workers), workers)
    of_factor, _ = scrutinised_factors(
        trial, [interactions(trial.study, factor)], lambda _: AsStrata(tests.p_global, explanations)
    )
    return tests.p_global, of_factor.adjusted()[0]


def p_on_means(frame: pd.DataFrame) -> float:
    """Of the F test of the interaction, in an unweighted analysis of the clusters' means."""
    clinic = frame["clinic"].to_numpy()
    means = np.bincount(clinic, frame["y"]) / np.bincount(clinic)
    first = np.searchsorted(clinic, range(len(means)))
    level = frame["level"].to_numpy()[first]
    levels = 1.0 * (level[:, None] == np.unique(level))
    treated = frame["treated"].to_numpy()[first, None]
    null, free = (
        np.linalg.lstsq(np.hstack([levels, effects]), means)[1][0]
        for effects in (treated, treated * levels)
    )
    df, spare = levels.shape[1] - 1, len(means) - 2 * levels.shape[1]
    return fdtrc(df, spare, (null - free) / df / (free / spare))


def rejections(recipe: Recipe, replicates: int) -> Floats:
    """The percentages in which `assess`, `subgroups` and the test on means find a difference."""
    p = np.array(
        [[*our_p(trial), p_on_means(frame)] for frame, trial in trials(recipe, replicates)]
    )
    return 100 * np.mean(p < ALPHA, axis=0)


def coverage(recipe: Recipe, replicates: int) -> float:
    """The percentage of intervals that hold the true effect: the overall one, or with several
    levels each one's own. A missing interval counts as a miss."""
    covers = []
    for _, trial in trials(recipe, replicates):
        if recipe.levels == 1:
            effects = overall_estimates(NullModel(Design(trial.study, Settings()))).effects
        else:
            effects = own_estimates(trial.factors[0].as_strata(trial.study), Workers(1)).effects
        covers.append((effects.low < 0) & (effects.high > 0))
    return 100 * float(np.mean(covers))


def main(replicates: str = "400", only: str = "") -> None:
    warnings.simplefilter("ignore")
    count = int(replicates)
    three = "{:.1f} | {:.1f} | {:.1f}".format
    print("| Trial | Shift | `assess` | `subgroups` | On means |\n|---|--:|--:|--:|--:|")
    nulls = dict.fromkeys(recipe._replace(shift=0) for recipe in TESTS)
    for recipe in [*nulls, *(recipe for recipe in TESTS if recipe.shift)]:
        if only in recipe.name:
            rates = three(*rejections(recipe, count))
            print(f"| {recipe.name} | {recipe.shift} | {rates} |", flush=True)
    print("\n| Trial | Coverage |\n|---|--:|")
    for recipe in [*INTERVALS, Recipe("linear", 24, 4, 1)]:
        if only in recipe.name:
            print(f"| {recipe.name} | {coverage(recipe, count):.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
