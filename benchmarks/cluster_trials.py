"""Level, power and coverage in trials of a few unequal clusters, beside an analysis of their means.

python -m benchmarks.cluster_trials [replicates] [part of a row's name]
"""

import sys
import warnings
import zlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, fdtrc

import engine
from engine.arrays import Floats
from engine.inference.explanations import scrutinised
from engine.inference.heterogeneity import HeterogeneityTests
from engine.inference.intervals import own_estimates
from engine.inference.multiplicity import ALPHA
from engine.inference.null_model import NullModel
from engine.inference.overall import overall_estimates
from engine.methods.design import Design
from engine.methods.settings import Settings
from engine.methods.workers import Workers
from engine.questions.subgroups.factors import prepare_trial
from engine.questions.subgroups.interaction import interactions
from engine.questions.subgroups.scrutiny import AsStrata, scrutinised_factors
from engine.simulation.samples import Generator

MEAN_SIZE = 50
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


def simulated(recipe: Recipe, rng: Generator) -> pd.DataFrame:
    """One trial, with at least two patients in each cluster."""
    shape = recipe.variation**-2
    sizes = rng.gamma(shape, MEAN_SIZE / shape, recipe.clusters).round().clip(2).astype(int)
    clinic = np.repeat(range(recipe.clusters), sizes)
    treated = clinic % 2
    level = clinic // 2 % recipe.levels
    between = rng.normal(0, np.sqrt(ICC / (1 - ICC)) * LATENT_SD[recipe.family], recipe.clusters)
    eta = between[clinic] * np.where(level == 0, recipe.noisier, 1)
    frame = pd.DataFrame({"clinic": clinic, "treated": treated, "level": level.astype(str)})
    shift = recipe.shift * treated * (level == 0)
    if recipe.family == "linear":
        return frame.assign(y=shift + np.sqrt(1 - ICC) * (eta + rng.normal(size=len(eta))))
    if recipe.family == "logistic":
        return frame.assign(y=1 * (rng.random(len(eta)) < expit(shift + eta - 1)))
    event, censoring = rng.exponential(np.exp(-shift - eta)), rng.exponential(1, len(eta))
    return frame.assign(y=1 * (event < censoring), time=np.minimum(event, censoring))


def roles_of(recipe: Recipe) -> dict[str, Any]:
    roles = {"family": recipe.family, "outcome": "y", "focus": "treated", "cluster": "clinic"}
    return roles | ({"time": "time"} if recipe.family == "cox" else {})


def our_p(frame: pd.DataFrame, recipe: Recipe) -> tuple[float, float]:
    """The global p of `assess` and the factor's in `subgroups`, without their slower estimates."""
    trial = prepare_trial(frame, by=["level"], **roles_of(recipe))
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
    means = frame.groupby(["level", "treated", "clinic"])["y"].mean().reset_index()
    levels = pd.get_dummies(means["level"]).to_numpy(float)
    treated = means[["treated"]].to_numpy()
    null, free = (
        np.linalg.lstsq(np.hstack([levels, effects]), means["y"])[1][0]
        for effects in (treated, treated * levels)
    )
    df, spare = levels.shape[1] - 1, len(means) - 2 * levels.shape[1]
    return fdtrc(df, spare, (null - free) / df / (free / spare))


def generator(recipe: Recipe) -> Generator:
    return np.random.default_rng(zlib.crc32(repr(recipe).encode()))


def rejections(recipe: Recipe, replicates: int) -> Floats:
    """The percentages in which `assess`, `subgroups` and the test on means find a difference."""
    rng = generator(recipe)
    frames = (simulated(recipe, rng) for _ in range(replicates))
    p = np.array([[*our_p(frame, recipe), p_on_means(frame)] for frame in frames])
    return 100 * np.mean(p < ALPHA, axis=0)


def coverage(recipe: Recipe, replicates: int) -> float:
    """The percentage of intervals that hold the true effect: the overall one, or with several
    levels each one's own. A missing interval counts as a miss."""
    rng = generator(recipe)
    covers = []
    for _ in range(replicates):
        frame = simulated(recipe, rng)
        if recipe.levels == 1:
            frame["half"] = frame.index % 2  # a trial needs a factor, which is not used
            study = prepare_trial(frame, by=["half"], **roles_of(recipe)).study
            effects = overall_estimates(NullModel(Design(study, Settings()))).effects
        else:
            study = engine.prepare(frame, stratum="level", covariates=[], **roles_of(recipe))
            effects = own_estimates(study, Workers(1)).effects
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
