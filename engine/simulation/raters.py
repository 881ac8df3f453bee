"""Simulated rater-agreement data, shaped like the paper's road-safety application."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.arrays import Floats, Ints
from engine.data.example_names import Names
from engine.simulation.samples import Generator, Sample

RATERS = 18
CRASHES = 5772
TRAITS = 80  # of each driver
CIRCUMSTANCES = 45  # of the crash
FAULTS = 35  # the first of the traits, which alone bear on blame
DISAGREEMENTS = (1.8, -1.8, 1.5, -1.5)  # log odds ratios, each of one rater about one fault
DISSENTERS = [0, 3, 6, 9]  # those raters' ranks by workload


def rater_agreement(seed: int = 0) -> Sample:
    """Draw a large study of whether raters weigh the same facts alike.

    Each of 5,772 crashes goes to one of 18 raters, who judges whether each of its two drivers is
    responsible. A driver's row has 205 yes/no covariates: their own traits, the other driver's,
    and the circumstances. The raters are the strata, and four of them weigh one fault otherwise
    than the rest do.

    Args:
        seed: Another seed gives another data set.

    Returns:
        A sample of 11,544 rows for the logistic family.

    Example:
        >>> study = simulation.rater_agreement().study()
        >>> study.n, len(study.strata)
        (11544, 18)
    """
    rng = np.random.default_rng(seed)
    workload = np.linspace(1, 4, RATERS)[rng.permutation(RATERS)]
    rater = np.repeat(rng.choice(RATERS, CRASHES, p=workload / workload.sum()), 2)
    prevalence = np.clip(rng.beta(1.3, 9.7, TRAITS + CIRCUMSTANCES), 0.02, 0.5)
    x = _covariates(prevalence, rng)
    truth = _effects(prevalence, workload, rng)
    eta = (x * truth.T[rater]).sum(axis=1)
    severity = rng.normal(0, 0.2, RATERS)
    eta += severity[rater] - eta.mean()

    labels = np.array([f"rater {k + 1}" for k in range(RATERS)])
    judgements = pd.DataFrame(
        {
            "crash": np.arange(len(x)) // 2 + 1,
            "rater": labels[rater],
            "responsible": np.where(rng.random(len(x)) < expit(eta), "yes", "no"),
        }
    )
    names = list(_covariate_labels())
    frame = pd.concat([judgements, pd.DataFrame(x, columns=names)], axis=1)
    roles = {
        "family": "logistic",
        "outcome": "responsible",
        "stratum": "rater",
        "covariates": names,
    }
    return Sample(frame, roles, pd.DataFrame(truth, names, labels))


def rater_names() -> Names:
    """What readers call the columns of `rater_agreement`, as `export` takes it."""
    names: Names = {
        "crash": {"name": "crash"},
        "rater": {"name": "rater"},
        "responsible": {"name": "blame"},
    }
    for column, label in _covariate_labels().items():
        names[column] = {"name": label, "values": {"1": "present", "0": "absent"}}
    return names


def _covariate_labels() -> dict[str, str]:
    """Each covariate's column, with the words for it."""
    groups = [
        ("driver", "driver's trait", TRAITS),
        ("other_driver", "other driver's trait", TRAITS),
        ("scene", "circumstance", CIRCUMSTANCES),
    ]
    return {
        f"{prefix}_{number:02}": f"{words} {number}"
        for prefix, words, count in groups
        for number in range(1, count + 1)
    }


def _covariates(prevalence: Floats, rng: Generator) -> Ints:
    """Two rows for each crash, in the order of `_covariate_labels`."""
    driver = rng.random((CRASHES, 2, TRAITS)) < prevalence[:TRAITS]
    other_driver = driver[:, ::-1]
    scene = rng.random((CRASHES, 1, CIRCUMSTANCES)) < prevalence[TRAITS:]
    by_crash = np.concatenate([driver, other_driver, np.repeat(scene, 2, axis=1)], axis=2)
    return by_crash.reshape(2 * CRASHES, -1).astype(np.int64)


def _effects(prevalence: Floats, workload: Floats, rng: Generator) -> Floats:
    """The log odds ratios (covariates, raters). Raters disagree about the commonest faults."""
    # A fault of one's own raises the odds of blame, and the same fault in the other lowers them.
    faults = np.where(np.arange(TRAITS) < FAULTS, rng.uniform(0.5, 1.6, TRAITS), 0)
    common = np.concatenate([faults, -0.7 * faults, np.zeros(CIRCUMSTANCES)])
    truth = np.tile(common[:, None], RATERS)
    commonest = np.argsort(-prevalence[:FAULTS])[: len(DISAGREEMENTS)]
    truth[commonest, np.argsort(-workload)[DISSENTERS]] += DISAGREEMENTS
    return truth
