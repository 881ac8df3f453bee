"""How each of the paper's studies, and a design of the user's own, draws one data set."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats
from engine.simulation.samples import Generator, Sample, covariates, draw, signal_of, simulator_of

TWO_STRATA_NOISE_VARIANCE = 0.1


def _linear_sample(
    rng: Generator, truth: Floats, rows_each: int, correlation: float, snr: float
) -> Sample:
    """Draw equal strata in which the signal's variance is `snr` times that of the noise."""
    p, strata = truth.shape
    x = covariates(strata * rows_each, p, correlation, rng)
    stratum = np.repeat(range(strata), rows_each)
    signal_variance = float(np.mean(signal_of(x, stratum, truth) ** 2))
    if signal_variance == 0:
        signal_variance = 1.0
    return draw("linear", x, stratum, truth, rng, noise=math.sqrt(signal_variance / snr))


def first_study(rng: Generator, sp_glob: float, sp_spec: float, snr: float) -> Sample:
    """Draw the paper's first study: 5 strata of 225 rows, and 15 correlated covariates.

    A covariate has a common effect of 1 with the chance `sp_glob`. In each stratum it gains
    another 1 with the chance `sp_spec`. `snr` is the signal's variance over that of the noise.
    """
    p = 15
    strata = 5
    truth = np.zeros((p, strata))
    while not truth.any() and sp_glob + sp_spec > 0:  # without a signal, SNR means nothing
        common = rng.random((p, 1)) < sp_glob
        specific = rng.random((p, strata)) < sp_spec
        truth = common.astype(float) + specific
    return _linear_sample(rng, truth, rows_each=225, correlation=0.5, snr=snr)


def second_study(rng: Generator, differences: int, snr: float) -> Sample:
    """Draw the paper's second study: 5 strata of 100 rows, and 100 independent covariates.

    Only the first ten covariates matter. Four of them have a common effect of 1, and `differences`
    of their cells depart from the common effect by ±1.
    """
    strata = 5
    relevant = 10
    truth = np.zeros((100, strata))
    truth[rng.choice(relevant, 4, replace=False)] = 1
    cells = rng.choice(relevant * strata, differences, replace=False)
    truth.flat[cells] += rng.choice([-1, 1], differences)
    return _linear_sample(rng, truth, rows_each=100, correlation=0, snr=snr)


def two_strata_study(rng: Generator, overlap: float, c: float, p: int = 128) -> Sample:
    """Draw the paper's study of two strata, which asks how many rows recover the zeros.

    Each stratum has s = p / 10 effects of ±1, and the share `overlap` of them is equal in both.
    It has c s log(p − (2 − overlap) s) / 2 rows to fit, and as many again to tune on.
    """
    s = p // 10
    shared = round(overlap * s)
    places = rng.permutation(p)
    signs = rng.choice([-1.0, 1.0], p)
    truth = np.zeros((p, 2))
    for k, unshared in enumerate((places[shared:s], places[s : 2 * s - shared])):
        support = np.append(places[:shared], unshared)
        truth[support, k] = signs[support]
    rows_each = 2 * math.ceil(c * s * math.log(p - (2 - overlap) * s) / 2)
    x = covariates(2 * rows_each, p, 0, rng)
    stratum = np.repeat(range(2), rows_each)
    return draw("linear", x, stratum, truth, rng, noise=math.sqrt(TWO_STRATA_NOISE_VARIANCE))


def own_design(
    rng: Generator,
    family: str = "linear",
    sizes: Sequence[int] = (100,) * 5,
    p: int = 8,
    effect: float = 0.6,
    heterogeneity: float = 0.1,
    noise: float = 1.0,
    correlation: float = 0.3,
) -> Sample:
    """Draw strata of these `sizes`, with p covariates and an outcome of any simulated family.

    The common effects are `effect`, 0, −`effect`, 0 and so on. Each cell departs from its common
    effect by ±`effect` with the chance `heterogeneity`. `noise` is the SD of a linear outcome.
    """
    shape = (p, len(sizes))
    departs = rng.random(shape) < heterogeneity
    departures = departs * rng.choice([-1, 1], shape)
    truth = effect * (np.resize([1, 0, -1, 0], p)[:, None] + departures)
    x = covariates(sum(sizes), p, correlation, rng)
    stratum = np.repeat(range(len(sizes)), sizes)
    if not simulator_of(family).noise_is_sd:
        noise = 0.0
    return draw(family, x, stratum, truth, rng, noise)
