"""Whether censoring depends on a covariate, where a model's weights assume that it does not.

Fine and Gray's model keeps a patient at risk after a competing event for as long as the stratum's
patients tend to be followed. If one arm is followed for less time, its patients are kept too long,
and its hazard looks too low. The check is the log-rank test, with censoring as the event.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from engine.families.cox import Cox
from engine.families.fine_gray import USE_CAUSE_SPECIFIC
from engine.inference.multiplicity import ALPHA, holm
from engine.methods.design import Design
from engine.notes import Column, Listing, Note, Phrase
from engine.solver.information import quadratic_form
from engine.solver.losses.evaluate import derivatives

# A smaller hazard ratio of censoring, over two SDs or between equal arms, biases little.
NOTABLE_RATIO = 1.5


def uneven_censoring(design: Design, asked: list[str]) -> Iterator[Note]:
    """A caveat if the model weights for censoring, and that clearly depends on those `asked`."""
    if design.response.censored is None:
        return
    response = design.response.take(design.rows)
    assert response.censored is not None
    if not response.censored.any():
        return
    x = design.matrix(design.rows)
    place = design.place(design.rows)
    loss = Cox().loss(x, replace(response, y=response.censored), place, len(design.strata))
    _, gradients, hessians = derivatives(loss, np.zeros(loss.shape))
    score = design.n * gradients.sum(axis=0)
    information = design.n * hessians.sum(axis=0)
    censorings = design.n * np.average(response.censored, weights=response.mass)

    p = np.full(len(asked), np.nan)
    is_notable = np.zeros(len(asked), dtype=bool)
    for i, name in enumerate(asked):
        rows = design.rows_of((name,))
        block = information[np.ix_(rows, rows)]
        chi2, df = quadratic_form(score[rows], block, np.diag(block))
        if df:
            p[i] = chdtrc(df, chi2 / design.design_effect)
            # χ² over the number of censorings is about the variance of their log hazard.
            is_notable[i] = 2 * np.sqrt(chi2 / censorings) > np.log(NOTABLE_RATIO)
    uneven = [Column(asked[i]) for i in np.flatnonzero(is_notable & (holm(p) < ALPHA))]
    if not uneven:
        return
    brief = Phrase(
        "How long patients were followed depends on {columns}, which can bias a subdistribution "
        "hazard ratio.",
        columns=Listing(uneven, 3),
    )
    text = Phrase(
        "{brief} Where follow-up is shorter, the incidence looks too low. Cause-specific hazard "
        "ratios are free of this bias, and so is each level's own cumulative incidence curve.",
        brief=brief,
    )
    yield Note(text, brief, remedies=(USE_CAUSE_SPECIFIC,))
