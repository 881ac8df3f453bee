"""Plots for the screen, as Plotly figures.

They set no text or background colour, so that they suit a light theme and a dark one.
"""

from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go

from engine.document.bars import ScaleBars
from engine.document.blocks import Figure, Plot
from engine.document.bubbles import BubblePlot
from engine.document.forest import Forest
from engine.document.funnel import Funnel
from engine.document.maps import DeltaMap, DeltaMaps, EffectsMap, StabilityMap
from engine.document.plots import (
    BandedCurve,
    EffectPanels,
    MatrixPicture,
    Shortfalls,
    SimulationCurves,
    SuccessBars,
    SurvivalCurves,
    TermPath,
    TuningSurface,
)
from engine.document.weighting import BalanceDots, ScoreOverlap
from engine.render.screen.banded_curve import draw_banded_curve
from engine.render.screen.bars import draw_scale_bars
from engine.render.screen.bubbles import draw_bubbles
from engine.render.screen.comparison import draw_delta_maps, draw_shortfalls
from engine.render.screen.curves import draw_survival
from engine.render.screen.forest import draw_forest, forest_pages
from engine.render.screen.forest_text import set_forest
from engine.render.screen.funnel import draw_funnel
from engine.render.screen.maps import (
    draw_delta_map,
    draw_effects_map,
    draw_stability_map,
    least_map_width,
)
from engine.render.screen.simulation import (
    draw_effect_panels,
    draw_matrix,
    draw_simulation_curves,
    draw_success_bars,
)
from engine.render.screen.style import PAGE_WIDTH
from engine.render.screen.tuning import draw_term_path, draw_tuning_surface
from engine.render.screen.weighting import draw_balance, draw_overlap

# Each takes a plot and a width, though a plot that stretches well has no use for the width.
RENDERERS: dict[type[Plot], Callable[[Any, int], go.Figure]] = {
    Forest: draw_forest,
    EffectsMap: draw_effects_map,
    DeltaMap: draw_delta_map,
    DeltaMaps: draw_delta_maps,
    StabilityMap: draw_stability_map,
    SurvivalCurves: draw_survival,
    Funnel: draw_funnel,
    ScaleBars: draw_scale_bars,
    BalanceDots: draw_balance,
    ScoreOverlap: draw_overlap,
    BandedCurve: draw_banded_curve,
    BubblePlot: draw_bubbles,
    TermPath: draw_term_path,
    TuningSurface: draw_tuning_surface,
    Shortfalls: draw_shortfalls,
    SimulationCurves: draw_simulation_curves,
    EffectPanels: draw_effect_panels,
    SuccessBars: draw_success_bars,
    MatrixPicture: draw_matrix,
}


def draw(plot: Plot, width: int = PAGE_WIDTH) -> go.Figure:
    """Draw any plot. The figure fills whatever holds it, and is laid out for `width` pixels."""
    if type(plot) not in RENDERERS:
        raise TypeError(f"{type(plot).__name__} has no renderer for the screen.")
    return RENDERERS[type(plot)](plot, width)


def key_as_drawn(figure: Figure, width: int) -> str:
    """A figure's key, without what it says of any columns that this width has no room for."""
    plot = figure.plot
    if isinstance(plot, Forest) and any(column.in_key for column in plot.columns):
        return plot.key_for(set_forest(plot, width).forest, figure.key)
    return figure.key


def least_width(plot: Plot) -> int:
    """The pixels below which a plot had better scroll sideways. Only a map ever needs to."""
    if isinstance(plot, EffectsMap | DeltaMap | StabilityMap):
        return least_map_width(plot)
    return 0


def draw_pages(plot: Plot, width: int) -> list[go.Figure]:
    """Draw a plot in pieces that each fit a printed page. Only a forest ever needs several."""
    pieces = forest_pages(plot, width) if isinstance(plot, Forest) else [plot]
    return [draw(piece, width) for piece in pieces]
