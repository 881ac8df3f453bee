"""Data with a known truth, and studies of how well the methods recover it.

A `Plan` says which data sets to draw and which methods to fit to them. `preset` gives the paper's
three plans, and `own_plan` makes another. `run` scores every fit against the truth, and `summarize`
averages the scores.

Example:
    >>> from engine import simulation
    >>> plan = simulation.preset("first", replicates=2, classroom=True)
    >>> means = simulation.summarize(simulation.run(plan))
"""

from engine.simulation.plans import Plan, own_plan, preset
from engine.simulation.raters import rater_agreement
from engine.simulation.runner import run, summarize
from engine.simulation.samples import Sample
from engine.simulation.store import load_results

__all__ = [
    "Plan",
    "Sample",
    "load_results",
    "own_plan",
    "preset",
    "rater_agreement",
    "run",
    "summarize",
]
