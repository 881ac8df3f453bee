"""Words, tables and figures. The names here are the app's door to them, and are not public."""

from collections.abc import Callable, Sequence
from typing import ParamSpec

import plotly.graph_objects as go

from engine.document.blocks import Conclusion, Figure, Verdict
from engine.document.disclosure import FEWEST, Disclosure
from engine.document.labels import Labels
from engine.methods.fitted_model import FittedModel
from engine.methods.tuning.paths import Tuning
from engine.prose import counted
from engine.questions.common.design_text import size_text
from engine.questions.common.effects import scale_text
from engine.questions.common.references import REFERENCE
from engine.questions.strata import comparison_text as comparison
from engine.questions.strata.answer import Answer, answer
from engine.questions.strata.comparison_figure import shortfall_figure
from engine.questions.strata.delta import FOLD_ABOVE, shared_order
from engine.questions.strata.delta import JointEstimates as Cells
from engine.questions.strata.fit_text import (
    TUNING_NAMES,
    method_text,
    provenance,
    selection_headline,
    study_text,
)
from engine.questions.strata.forest import forest_key, forest_of_term, forest_table
from engine.questions.strata.maps import (
    delta_figure,
    delta_key,
    delta_limit,
    effects_figure,
    effects_key,
    stability_figure,
)
from engine.questions.strata.shared_curve import CURVE_KEY as CURVE_NOTE
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.shown import shown_comparison
from engine.questions.strata.survival import (
    has_curves,
    survival_figure,
    survival_note,
    survival_title,
)
from engine.questions.strata.tables import (
    JOINT_KEY,
    MAP_KEY,
    joint_table,
    map_table,
    risks_table,
    steps_table,
    stratum_counts,
    tests_table,
)
from engine.questions.strata.tuning_figures import falling_lambda, path_figure, tuning_figure
from engine.questions.subgroups.answer import SubgroupAnswer, subgroup_answer
from engine.questions.subgroups.forest import forest_of_panel, subgroup_key, subgroup_table
from engine.questions.subgroups.panels import Panel
from engine.reading.overview import column_overview
from engine.render.screen import draw
from engine.render.screen.forest import draw_forest
from engine.render.screen.style import PAGE_WIDTH
from engine.saved.script import python_script
from engine.simulation import lessons
from engine.simulation.conclusion import conclusion
from engine.simulation.figures import (
    FACTOR_TITLES,
    estimates_figure,
    expanded_matrix_figure,
    kidney_stones_figure,
    means_figure,
)
from engine.simulation.figures import true_estimates as true_cells
from engine.simulation.metrics import TITLES as METRIC_TITLES

__all__ = [
    "CURVE_NOTE",
    "FACTOR_TITLES",
    "FEWEST",
    "FOLD_ABOVE",
    "JOINT_KEY",
    "MAP_KEY",
    "METRIC_TITLES",
    "PAGE_WIDTH",
    "REFERENCE",
    "TUNING_NAMES",
    "Answer",
    "Cells",
    "Conclusion",
    "Disclosure",
    "FittedModel",
    "Labels",
    "SubgroupAnswer",
    "Tuning",
    "Verdict",
    "answer",
    "column_overview",
    "comparison",
    "conclusion",
    "counted",
    "curve_plot",
    "curves",
    "delta_key",
    "delta_limit",
    "effect_panels",
    "effects_key",
    "effects_map",
    "expanded_matrix_picture",
    "falling_lambda",
    "forest_key",
    "forest_plot",
    "forest_table",
    "has_curves",
    "heat_map",
    "joint_table",
    "lessons",
    "map_table",
    "method_text",
    "path_plot",
    "provenance",
    "python_script",
    "risks_table",
    "scale_text",
    "score_plot",
    "selection_headline",
    "shared_order",
    "shortfall_plot",
    "shown_comparison",
    "size_text",
    "stability_map",
    "steps_table",
    "stratum_counts",
    "study_text",
    "subgroup_answer",
    "subgroup_key",
    "subgroup_plot",
    "subgroup_table",
    "success_bars",
    "survival_note",
    "survival_plot",
    "survival_title",
    "tests_table",
    "true_cells",
]


def forest_plot(answer: Answer, j: int, width: int = PAGE_WIDTH) -> go.Figure:
    """The forest of term j, drawn for the screen."""
    return draw_forest(forest_of_term(answer, j), width)


def subgroup_plot(panel: Panel, with_p: bool = True, width: int = PAGE_WIDTH) -> go.Figure:
    """A panel's forest, drawn for the screen."""
    return draw_forest(forest_of_panel(panel, with_p), width)


Arguments = ParamSpec("Arguments")


def _drawn(build: Callable[Arguments, Figure]) -> Callable[Arguments, go.Figure]:
    def drawn(*arguments: Arguments.args, **options: Arguments.kwargs) -> go.Figure:
        return draw(build(*arguments, **options).plot)

    return drawn


curve_plot = _drawn(curve_figure)
curves = _drawn(means_figure)
effect_panels = _drawn(estimates_figure)
effects_map = _drawn(effects_figure)
expanded_matrix_picture = _drawn(expanded_matrix_figure)
path_plot = _drawn(path_figure)
score_plot = _drawn(tuning_figure)
shortfall_plot = _drawn(shortfall_figure)
stability_map = _drawn(stability_figure)
success_bars = _drawn(kidney_stones_figure)
survival_plot = _drawn(survival_figure)


def heat_map(
    cells: Cells,
    terms: Sequence[int],
    limit: float | None = None,
    marked: int | None = None,
    compact: bool = False,
    width: int = PAGE_WIDTH,
) -> go.Figure:
    return draw(delta_figure(cells, terms, limit=limit, marked=marked, compact=compact).plot, width)
