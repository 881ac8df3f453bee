"""Data with a known truth, and studies of how well the methods recover it.

from engine import simulation
rows = simulation.run(simulation.preset("first", replicates=5))
simulation.summarize(rows)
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
