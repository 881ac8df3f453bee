"""The app's door to what can be chosen, and to what the data suggest. It is not public."""

from engine.columns.kinds import kind_of
from engine.columns.levels import find_level, levels_of
from engine.columns.selection import is_ordered
from engine.data.checks import MOST_CODES
from engine.data.edits import DAYS_PER
from engine.data.examples import EXAMPLES, SUBGROUP_EXAMPLE, Example
from engine.data.imputation.stacking import USUAL_IMPUTATIONS
from engine.data.suggestions import (
    can_bend,
    complete_roles,
    family_doubt,
    next_choice,
    refused_roles,
    taken_columns,
)
from engine.data.suitability import costly, gaps, poor_factors, unsuitable
from engine.families.registry import FAMILIES, simulated_families
from engine.families.roles import EXTRA_COLUMNS, TIES
from engine.methods.catalog import GROUPS, METHODS, SPECIAL_OPTIONS, VARIANTS, Method
from engine.methods.settings import Settings
from engine.questions.strata.comparison import DEFAULT_METHODS
from engine.questions.subgroups.factors import Factor, Trial, prepare_trial
from engine.reading.delimited import SEPARATORS
from engine.reading.encoding import ENCODINGS
from engine.reading.formats import format_names
from engine.reading.notes import with_offer
from engine.reading.options import BY_COLUMN, TYPES
from engine.saved.analysis import add_reading_notes, reopen

__all__ = [
    "BY_COLUMN",
    "DAYS_PER",
    "DEFAULT_METHODS",
    "ENCODINGS",
    "EXAMPLES",
    "EXTRA_COLUMNS",
    "FAMILIES",
    "GROUPS",
    "METHODS",
    "MOST_CODES",
    "SEPARATORS",
    "SPECIAL_OPTIONS",
    "SUBGROUP_EXAMPLE",
    "TIES",
    "TYPES",
    "USUAL_IMPUTATIONS",
    "VARIANTS",
    "Example",
    "Factor",
    "Method",
    "Settings",
    "Trial",
    "add_reading_notes",
    "can_bend",
    "complete_roles",
    "costly",
    "family_doubt",
    "find_level",
    "format_names",
    "gaps",
    "is_ordered",
    "kind_of",
    "levels_of",
    "next_choice",
    "poor_factors",
    "prepare_trial",
    "refused_roles",
    "reopen",
    "simulated_families",
    "taken_columns",
    "unsuitable",
    "with_offer",
]
