"""The figure of a comparison of methods."""

from engine.document.blocks import Figure
from engine.document.plots import Shortfall, Shortfalls
from engine.inference.performance import loss_name
from engine.methods.catalog import VARIANTS
from engine.questions.strata.comparison import Comparison


def shortfall_figure(comparison: Comparison) -> Figure:
    """How far each method's out-of-sample predictions fall short of the best method's."""
    shortfalls = [
        Shortfall(VARIANTS[name].title, estimate, low, high)
        for name, (estimate, low, high) in comparison.shortfalls().items()
    ]
    plot = Shortfalls(
        methods=tuple(sorted(shortfalls, key=lambda shortfall: shortfall.estimate)),
        scale=f"Out-of-sample {loss_name(comparison.study)} per row, above the best method's",
    )
    return Figure(
        title="Each method's loss above the best",
        plot=plot,
        key="A method is clearly worse than the best if its line stays right of 0.",
    )
