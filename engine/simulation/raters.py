"""Simulated rater-agreement data, shaped like the paper's road-safety application."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.simulation.samples import Sample

RATERS, CRASHES = 18, 5772
TRAITS, CIRCUMSTANCES = 80, 45  # a row has its driver's traits, the other driver's, and the crash's
DISAGREEMENTS = (1.8, -1.8, 1.5, -1.5)  # log odds ratios


def rater_agreement(seed: int = 0) -> Sample:
    """Each crash goes to one rater, who judges whether each of its two drivers is responsible."""
    rng = np.random.default_rng(seed)
    workload = np.linspace(1, 4, RATERS)[rng.permutation(RATERS)]
    rater = np.repeat(rng.choice(RATERS, CRASHES, p=workload / workload.sum()), 2)
    prevalence = np.clip(rng.beta(1.3, 9.7, TRAITS + CIRCUMSTANCES), 0.02, 0.5)
    traits = rng.random((CRASHES, 2, TRAITS)) < prevalence[:TRAITS]
    scene = rng.random((CRASHES, 1, CIRCUMSTANCES)) < prevalence[TRAITS:]
    parts = [traits, traits[:, ::-1], np.repeat(scene, 2, axis=1)]
    x = np.concatenate(parts, axis=2).reshape(2 * CRASHES, -1).astype(np.int64)
    kinds = {"driver": TRAITS, "other_driver": TRAITS, "scene": CIRCUMSTANCES}
    names = [f"{kind}_{i + 1:02}" for kind, count in kinds.items() for i in range(count)]

    # A fault of one's own raises the odds of blame, and the same fault in the other lowers them.
    faults = np.where(np.arange(TRAITS) < 35, rng.uniform(0.5, 1.6, TRAITS), 0)
    truth = np.tile(
        np.concatenate([faults, -0.7 * faults, np.zeros(CIRCUMSTANCES)])[:, None], RATERS
    )
    frequent = np.argsort(-prevalence[:35])[: len(DISAGREEMENTS)]
    truth[frequent, np.argsort(-workload)[[0, 3, 6, 9]]] += DISAGREEMENTS
    eta = (x * truth.T[rater]).sum(axis=1)
    eta += rng.normal(0, 0.2, RATERS)[rater] - eta.mean()

    labels = np.array([f"rater {k + 1}" for k in range(RATERS)])
    responsible = np.where(rng.random(len(x)) < expit(eta), "yes", "no")
    design = pd.DataFrame(
        {"crash": np.arange(len(x)) // 2 + 1, "rater": labels[rater], "responsible": responsible}
    )
    roles = {
        "family": "logistic",
        "outcome": "responsible",
        "stratum": "rater",
        "covariates": names,
    }
    frame = pd.concat([design, pd.DataFrame(x, columns=names)], axis=1)
    return Sample(frame, roles, pd.DataFrame(truth, names, labels))
