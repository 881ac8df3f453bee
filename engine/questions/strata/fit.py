"""`fit` and `stepwise`, and the `Fit` that they return, which can show itself."""

from dataclasses import dataclass, fields
from typing import Any

from engine.data.study import Study
from engine.errors import require_choice
from engine.methods.fitted_model import FittedModel
from engine.methods.fitting import fit_model
from engine.methods.workers import Progress
from engine.questions.strata.display import as_html, figures
from engine.questions.strata.summary import fit_summary


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FittedModel):
    """What `fit` returns."""

    def __repr__(self) -> str:
        return fit_summary(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def figures(self, term: str | None = None, evidence: Any = None) -> dict[str, Any]:
        """Plotly figures: the "map" of Δ̂, a term's "forest" plot, and "tuning" if λ was tuned."""
        if term is not None:
            require_choice("term", term, self.coef.index)
        return figures(self, term, evidence)


def fit(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> Fit:
    """Fit a method to a study, tuning λ unless it is given.

    method           "m1", "m2", "pooled", "separate", "interaction", "clique", "dirty",
                     "rev_dirty", "sparse_group", "stepwise", "stepwise_fusion" or
                     "empirical_bayes"
    lambda1, lambda2 the penalties; with lambda1 alone, lambda2 is tuned
    tuning           "bic" or "cv"; by default BIC where there are 10 rows per term
    folds, cv_rule   10, and "min" or "1se"
    standardize      True: penalise each term per SD, taken over all rows
    stratum_weights  "size" or "equal"
    intercept        "free", "shrunk", "penalized" or "none"
    forced           covariates whose common effect is always in, unpenalised
    held_common      covariates that may not differ between strata
    adaptive         for "m1", "m2" and "clique"
    relaxed, phi     for "m1"; φ is tuned unless it is given
    reference        for "interaction": a stratum, by default the largest
    q                for "sparse_group": inf or 2
    entry, stay      for "stepwise": 0.05 each
    grid, grid_style (50, 50), and "square" or "nested" for two-λ methods other than "m1"
    tolerance        if given, every grid point is solved to it and none is skipped
    seed, n_jobs     0, and −1 for all cores; results do not depend on n_jobs
    progress         called with the share done and a text; raising from it cancels the fit
    """
    model = fit_model(study, method, progress=progress, **options)
    return Fit(**{field.name: getattr(model, field.name) for field in fields(model)})


def stepwise(study: Study, entry: float = 0.05, stay: float = 0.05, **options: Any) -> Fit:
    """The SAS-style search over covariates and their interactions with stratum. See `.steps`."""
    return fit(study, "stepwise", entry=entry, stay=stay, **options)
