"""StrataLens: which effects are common to all strata, which differ, and where.

    table = read_table("visits.csv")
    study = prepare(table.frame, family="logistic", outcome="died", stratum="hospital",
                    covariates=["age", "sex"])
    fit(study).delta

The names below are the public interface. Submodules are internal.
"""

from engine import simulation
from engine.analysis import Analysis
from engine.data.edits import edit
from engine.data.preparation import prepare
from engine.data.reading.table import Table, read_table
from engine.data.study import Study
from engine.errors import ConvergenceWarning, DataWarning, InputError
from engine.evidence.assessment import Evidence, assess
from engine.evidence.comparison import Comparison, compare
from engine.evidence.stability import stability
from engine.evidence.subgroup.analysis import subgroups
from engine.evidence.subgroup.result import Subgroups
from engine.methods.fitting import fit, path, stepwise
from engine.methods.result.fit import Fit
from engine.methods.tuning.grid_solutions import Path
from engine.present.plain_signs import use_plain_signs
from engine.present.takeaway.files import export, report, save_figure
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
    "use_plain_signs",
]


def __getattr__(name: str) -> type:
    """The estimators, on first use: scikit-learn takes a second to import."""
    if name not in ("StrataLensClassifier", "StrataLensRegressor"):
        raise AttributeError(f"module 'engine' has no attribute '{name}'")
    from engine import estimators

    return getattr(estimators, name)
