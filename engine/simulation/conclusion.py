"""What a simulation showed, in a few sentences.

All methods are fitted to the same data sets, so they are compared by paired t-tests.
"""

import pandas as pd
from scipy.special import stdtrit

from engine.prose import joined
from engine.simulation.figures import FACTOR_TITLES
from engine.simulation.plans import Plan

LOWER_IS_BETTER = ("log_prediction_error", "estimation_error")
ALPHA = 0.05  # two-sided, over all pairs of methods


def conclusion(plan: Plan, rows: pd.DataFrame, metric: str) -> str:
    """Name the best method by a metric, and the others that it clearly beat.

    `rows` is what `simulation.run` returned for the plan.
    """
    if metric not in rows:
        return "No fit has succeeded, so there is nothing to compare."
    scores = rows.pivot(index=[*plan.factors, "replicate"], columns="method", values=metric)
    scores = scores.dropna(axis=1, how="all").dropna()
    if scores.shape[1] < 2 or len(scores) < 2:
        return "It takes two methods and two data sets to draw a comparison."
    if metric in LOWER_IS_BETTER:
        scores = -scores

    sentences = [_best_on_average(scores)]
    along = list(plan.factors)[-1]
    winners = scores.groupby(along).mean().idxmax(axis=1)
    at_lowest = winners.iloc[0]
    at_highest = winners.iloc[-1]
    if at_lowest != at_highest:
        sentences.append(
            f"{at_lowest} was ahead at the lowest {FACTOR_TITLES[along]}, and {at_highest} at the "
            "highest."
        )
    return " ".join(sentences)


def _best_on_average(scores: pd.DataFrame) -> str:
    """`scores` has a row for each data set and a column for each method. Higher is better."""
    data_sets, methods = scores.shape
    best = scores.mean().idxmax()
    leads = scores.rsub(scores[best], axis=0).drop(columns=best)
    # The best was picked after the fact, so allow for every pair (Bonferroni).
    pairs = methods * (methods - 1) / 2
    critical_t = stdtrit(data_sets - 1, 1 - ALPHA / 2 / pairs)
    clear = leads.mean() > critical_t * leads.sem()
    if not clear.any():
        return "By this measure no method did clearly better than another."
    beaten = joined(list(leads.columns[clear]))
    text = f"By this measure {best} did best on average, and clearly better than {beaten}."
    if clear.all():
        return text
    return f"{text} Its lead over {joined(list(leads.columns[~clear]))} may be chance."
