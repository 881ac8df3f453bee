"""How each of the paper's studies, and a design of the user's own, draws one data set."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats, Ints
from engine.simulation.samples import Generator, Sample, covariates, draw, simulator_of


def _noise_for(snr: float, x: Floats, stratum: Ints, truth: Floats) -> float:
    """The SD at which signal variance / noise variance is `snr`. No signal counts as 1."""
    signal = np.mean(np.einsum("ij,ij->i", x, truth.T[stratum]) ** 2)
    return math.sqrt((signal or 1.0) / snr)


def first_study(rng: Generator, sp_glob: float, sp_spec: float, snr: float) -> Sample:
    """K = 5, p = 15, 225 rows each. An effect is 1 with chance SpGlob, plus 1 with SpSpec."""
    truth = np.zeros((15, 5))
    while not truth.any() and sp_glob + sp_spec > 0:  # without a signal, SNR means nothing
        truth = 1.0 * (rng.random((15, 1)) < sp_glob) + (rng.random((15, 5)) < sp_spec)
    x, stratum = covariates(5 * 225, 15, 0.5, rng), np.repeat(range(5), 225)
    return draw("linear", x, stratum, truth, rng, _noise_for(snr, x, stratum, truth))


def second_study(rng: Generator, differences: int, snr: float) -> Sample:
    """K = 5, p = 100, 100 rows each. Among ten terms: four common effects of 1, and some ±1."""
    truth = np.zeros((100, 5))
    truth[rng.choice(10, 4, replace=False)] = 1
    truth.flat[rng.choice(50, differences, replace=False)] += rng.choice([-1, 1], differences)
    x, stratum = covariates(500, 100, 0, rng), np.repeat(range(5), 100)
    return draw("linear", x, stratum, truth, rng, _noise_for(snr, x, stratum, truth))


def two_strata_study(rng: Generator, overlap: float, c: float, p: int = 128) -> Sample:
    """K = 2 with s = p / 10 effects of ±1 each, a share `overlap` of them equal in both.

    Each stratum has c s log(p − (2 − overlap) s) / 2 rows to fit, and as many again to tune on.
    The noise variance is 0.1.
    """
    s = p // 10
    shared = round(overlap * s)
    places, signs = rng.permutation(p), rng.choice([-1.0, 1.0], p)
    truth = np.zeros((p, 2))
    for k, own in enumerate((places[shared:s], places[s : 2 * s - shared])):
        support = np.append(places[:shared], own)
        truth[support, k] = signs[support]
    rows = 2 * math.ceil(c * s * math.log(p - (2 - overlap) * s) / 2)
    stratum = np.repeat(range(2), rows)
    return draw("linear", covariates(2 * rows, p, 0, rng), stratum, truth, rng, math.sqrt(0.1))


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
    """Every other term has a common `effect`. Each cell departs from it, by ± that much, with
    chance `heterogeneity`. `noise` is the SD of a linear outcome."""
    shape = (p, len(sizes))
    departures = (rng.random(shape) < heterogeneity) * rng.choice([-1, 1], shape)
    truth = effect * (np.resize([1, 0, -1, 0], p)[:, None] + departures)
    x, stratum = covariates(sum(sizes), p, correlation, rng), np.repeat(range(len(sizes)), sizes)
    return draw(family, x, stratum, truth, rng, noise if simulator_of(family).noise_is_sd else 0.0)
