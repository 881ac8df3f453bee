"""Plots for print, in black and grey and at their final size.

This package imports matplotlib, which is slow, so import it only when a figure is to be drawn.
"""

from collections.abc import Callable
from typing import Any

from engine.document.bars import ScaleBars
from engine.document.blocks import Plot
from engine.document.bubbles import BubblePlot
from engine.document.forest import Forest
from engine.document.funnel import Funnel
from engine.document.maps import DeltaMap, EffectsMap, StabilityMap
from engine.document.plots import BandedCurve, Shortfalls, SurvivalCurves, TuningSurface
from engine.document.weighting import BalanceDots, ScoreOverlap
from engine.render.printed.banded_curve import draw_banded_curve
from engine.render.printed.bars import draw_scale_bars
from engine.render.printed.bubbles import draw_bubbles
from engine.render.printed.comparison import draw_shortfalls
from engine.render.printed.curves import draw_survival
from engine.render.printed.drawing import Drawing
from engine.render.printed.forest import draw_forest
from engine.render.printed.funnel import draw_funnel
from engine.render.printed.maps import draw_delta_map, draw_effects_map, draw_stability_map
from engine.render.printed.tuning import draw_tuning_surface
from engine.render.printed.weighting import draw_balance, draw_overlap

# The plots that a report can hold. Those that only the app's pages show have no form for print.
RENDERERS: dict[type[Plot], Callable[[Any, float], Drawing]] = {
    Forest: draw_forest,
    EffectsMap: draw_effects_map,
    DeltaMap: draw_delta_map,
    StabilityMap: draw_stability_map,
    SurvivalCurves: draw_survival,
    Funnel: draw_funnel,
    ScaleBars: draw_scale_bars,
    BalanceDots: draw_balance,
    ScoreOverlap: draw_overlap,
    BandedCurve: draw_banded_curve,
    BubblePlot: draw_bubbles,
    TuningSurface: draw_tuning_surface,
    Shortfalls: draw_shortfalls,
}


def draw(plot: Plot, width: float) -> Drawing:
    """Draw any plot of a report, `width` points wide."""
    if type(plot) not in RENDERERS:
        raise TypeError(f"{type(plot).__name__} has no renderer for print.")
    return RENDERERS[type(plot)](plot, width)
