"""StrataLens: which effects are common to all strata, which differ, and where.

    table = read_table("visits.csv")
    study = prepare(table.frame, family="logistic", outcome="died", stratum="hospital",
                    covariates=["age", "sex"])
    fit(study).delta

The names below are the public interface. Submodules are internal.
"""

from engine.data.reading.table import Table, read_table
from engine.data.study import Study, prepare
from engine.errors import ConvergenceWarning, DataWarning, InputError
from engine.evidence.comparison import Comparison, compare
from engine.methods.fitting import fit, path, stepwise
from engine.methods.paths import Path
from engine.methods.result import Fit

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InputError",
    "Path",
    "Study",
    "Table",
    "compare",
    "fit",
    "path",
    "prepare",
    "read_table",
    "stepwise",
]
