"""Words, tables and figures. The names here are the app's door to them, and are not public."""

from engine.methods.tuning.choice import Tuning
from engine.present import comparison
from engine.present.answer.survival import has_curves, survival_note, survival_title
from engine.present.answer.verdict import Outcome, Verdict
from engine.present.answer.whole import Answer, answer
from engine.present.audience.names import Audience
from engine.present.audience.privacy import FEWEST
from engine.present.audience.results import shown_comparison
from engine.present.cells import FOLD_ABOVE, Cells, shared_order, true_cells
from engine.present.design_text import size_text
from engine.present.effects import scale_text
from engine.present.evidence_tables import (
    MAP_KEY,
    forest_table,
    map_table,
    risks_note,
    risks_table,
    tests_note,
    tests_table,
)
from engine.present.figures.comparison import shortfall_plot
from engine.present.figures.curves import FACTOR_TITLES, curves
from engine.present.figures.effects_map import effects_key, effects_map
from engine.present.figures.forest import forest_plot
from engine.present.figures.forest_text import forest_key
from engine.present.figures.heat_map import delta_key, delta_limit, heat_map
from engine.present.figures.lessons import effect_panels, expanded_matrix_picture, success_bars
from engine.present.figures.shared_curve import CURVE_NOTE, curve_plot
from engine.present.figures.stability import stability_map
from engine.present.figures.style import PAGE_WIDTH
from engine.present.figures.survival import survival_plot
from engine.present.figures.tuning import falling_lambda, path_plot, score_plot
from engine.present.sentences import (
    TUNING_NAMES,
    method_text,
    provenance,
    selection_headline,
    study_text,
)
from engine.present.simulated import conclusion
from engine.present.subgroup.answer import SubgroupAnswer, subgroup_answer
from engine.present.subgroup.figure import subgroup_plot
from engine.present.subgroup.figure_text import subgroup_key
from engine.present.subgroup.tables import subgroup_table
from engine.present.tables import EFFECTS_KEY, column_overview, effects_table, stratum_counts
from engine.present.takeaway.figures import FORMATS, MILLIMETRES, figures_of, font_notes
from engine.present.takeaway.files import document, origin
from engine.present.takeaway.findings import AnyFindings, Findings, SubgroupFindings
from engine.present.takeaway.references import REFERENCE
from engine.present.takeaway.script import python_script
from engine.prose import counted
from engine.simulation import lessons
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
    "Audience",
    "Cells",
    "Findings",
    "Outcome",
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
