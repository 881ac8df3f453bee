"""StrataLens: which effects are common to all strata, which differ, and where.

    table = read_table("visits.csv")
    study = prepare(table.frame, family="logistic", outcome="died", stratum="hospital",
                    covariates=["age", "sex"])
    fit(study).delta

The names below are the public interface. Submodules are internal.
"""

from engine import simulation
from engine.data.edits import edit
from engine.data.preparation import prepare
from engine.data.study import Study
from engine.errors import ConvergenceWarning, DataWarning, InputError
from engine.exporting import export, report, save_figure, summary
from engine.methods.fitting import path
from engine.methods.tuning.paths import Path
from engine.questions.strata.comparison import Comparison, compare
from engine.questions.strata.evidence import Evidence, assess
from engine.questions.strata.fit import Fit, fit, stepwise
from engine.questions.strata.stability import stability
from engine.questions.subgroups.analysis import subgroups
from engine.questions.subgroups.caveat import add_forest_caveat
from engine.questions.subgroups.result import Subgroups
from engine.reading.table import Table, read_table
from engine.render.signs import use_plain_signs
from engine.saved.analysis import Analysis
from engine.version import VERSION

__version__ = VERSION
__all__ = [
    "Analysis",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Evidence",
    "Fit",
    "InputError",
    "Path",
    "StrataLensClassifier",
    "StrataLensRegressor",
    "Study",
    "Subgroups",
    "Table",
    "add_forest_caveat",
    "assess",
    "compare",
    "edit",
    "export",
    "fit",
    "path",
    "prepare",
    "read_table",
    "report",
    "save_figure",
    "simulation",
    "stability",
    "stepwise",
    "subgroups",
    "summary",
    "use_plain_signs",
]


def __getattr__(name: str) -> type:
    """The estimators, on first use: scikit-learn takes a second to import."""
    if name not in ("StrataLensClassifier", "StrataLensRegressor"):
        raise AttributeError(f"module 'engine' has no attribute '{name}'")
    from engine import estimators

    return getattr(estimators, name)
