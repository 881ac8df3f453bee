"""What a simulation showed, in a sentence."""

import pandas as pd
from scipy.special import stdtrit

from engine.prose import joined
from engine.render.screen.curves import FACTOR_TITLES
from engine.simulation.plans import Plan

LOWER_IS_BETTER = ("log_prediction_error", "estimation_error")


def conclusion(plan: Plan, rows: pd.DataFrame, metric: str) -> str:
    """The best method by a metric, and which others it clearly beat on the same data sets."""
    along = list(plan.factors)[-1]
    if metric not in rows:
        return "No fit has succeeded, so there is nothing to compare."
    scores = rows.pivot(index=[*plan.factors, "replicate"], columns="method", values=metric)
    scores = scores.dropna(axis=1, how="all").dropna() * (-1 if metric in LOWER_IS_BETTER else 1)
    if scores.shape[1] < 2 or len(scores) < 2:
        return "It takes two methods and two data sets to draw a comparison."
    best = scores.mean().idxmax()
    leads = scores.rsub(scores[best], axis=0).drop(columns=best)
    # The best was picked after the fact, so allow for every pair.
    pairs = scores.shape[1] * (scores.shape[1] - 1) / 2
    clear = leads.mean() > stdtrit(len(scores) - 1, 1 - 0.025 / pairs) * leads.sem()
    beaten, close = (joined(list(leads.columns[which])) for which in (clear, ~clear))
    if not beaten:
        text = "By this measure no method did clearly better than another."
    else:
        text = f"By this measure {best} did best on average, and clearly better than {beaten}."
        text += f" Its lead over {close} may be chance." * bool(close)
    winners = scores.groupby(along).mean().idxmax(axis=1)
    if (first := winners.iloc[0]) != (last := winners.iloc[-1]):
        text += (
            f" {first} was ahead at the lowest {FACTOR_TITLES[along]}, and {last} at the highest."
        )
    return text
