"""Words, tables and figures. The names here are the app's door to them, and are not public."""

import plotly.graph_objects as go

from engine.document.blocks import Conclusion, Verdict
from engine.document.disclosure import FEWEST, Disclosure
from engine.document.labels import Labels
from engine.exporting import document, origin
from engine.methods.fitted_model import FittedModel
from engine.methods.tuning.paths import Tuning
from engine.prose import counted
from engine.questions.common.design_text import size_text
from engine.questions.common.effects import scale_text
from engine.questions.common.references import REFERENCE
from engine.questions.findings import AnyFindings, Findings, SubgroupFindings
from engine.questions.strata import comparison_text as comparison
from engine.questions.strata.answer import Answer, answer
from engine.questions.strata.delta import FOLD_ABOVE, Cells, shared_order, true_cells
from engine.questions.strata.evidence_tables import (
    MAP_KEY,
    map_table,
    risks_note,
    risks_table,
    tests_note,
    tests_table,
)
from engine.questions.strata.fit_text import (
    TUNING_NAMES,
    method_text,
    provenance,
    selection_headline,
    study_text,
)
from engine.questions.strata.forest import forest_key, forest_of_term, forest_table
from engine.questions.strata.shown import shown_comparison
from engine.questions.strata.survival import has_curves, survival_note, survival_title
from engine.questions.strata.tables import (
    EFFECTS_KEY,
    column_overview,
    effects_table,
    steps_table,
    stratum_counts,
)
from engine.questions.subgroups.answer import SubgroupAnswer, subgroup_answer
from engine.questions.subgroups.forest import forest_of_panel, subgroup_key, subgroup_table
from engine.questions.subgroups.panels import Panel
from engine.render.print_figures import FORMATS, MILLIMETRES, figures_of, font_notes
from engine.render.screen.comparison import shortfall_plot
from engine.render.screen.curves import FACTOR_TITLES, curves
from engine.render.screen.effects_map import effects_key, effects_map
from engine.render.screen.forest import draw_forest
from engine.render.screen.heat_map import delta_key, delta_limit, heat_map
from engine.render.screen.lessons import effect_panels, expanded_matrix_picture, success_bars
from engine.render.screen.shared_curve import CURVE_NOTE, curve_plot
from engine.render.screen.stability import stability_map
from engine.render.screen.style import PAGE_WIDTH
from engine.render.screen.survival import survival_plot
from engine.render.screen.tuning import falling_lambda, path_plot, score_plot
from engine.saved.script import python_script
from engine.simulation import lessons
from engine.simulation.conclusion import conclusion
from engine.simulation.metrics import TITLES as METRIC_TITLES

__all__ = [
    "CURVE_NOTE",
    "EFFECTS_KEY",
    "FACTOR_TITLES",
    "FEWEST",
    "FOLD_ABOVE",
    "FORMATS",
    "MAP_KEY",
    "METRIC_TITLES",
    "MILLIMETRES",
    "PAGE_WIDTH",
    "REFERENCE",
    "TUNING_NAMES",
    "Answer",
    "AnyFindings",
    "Cells",
    "Conclusion",
    "Disclosure",
    "Findings",
    "FittedModel",
    "Labels",
    "SubgroupAnswer",
    "SubgroupFindings",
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
    "document",
    "effect_panels",
    "effects_key",
    "effects_map",
    "effects_table",
    "expanded_matrix_picture",
    "falling_lambda",
    "figures_of",
    "font_notes",
    "forest_key",
    "forest_plot",
    "forest_table",
    "has_curves",
    "heat_map",
    "lessons",
    "map_table",
    "method_text",
    "origin",
    "path_plot",
    "provenance",
    "python_script",
    "risks_note",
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
    "tests_note",
    "tests_table",
    "true_cells",
]


def forest_plot(answer: Answer, j: int, width: int = PAGE_WIDTH) -> go.Figure:
    """The forest of term j, drawn for the screen."""
    return draw_forest(forest_of_term(answer, j), width)


def subgroup_plot(panel: Panel, with_p: bool = True, width: int = PAGE_WIDTH) -> go.Figure:
    """A panel's forest, drawn for the screen."""
    return draw_forest(forest_of_panel(panel, with_p), width)
