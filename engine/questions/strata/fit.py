"""`fit` and `stepwise`, and the `Fit` that they return.

The estimates come from `engine.methods`. This module adds what needs words and figures: a fit that
prints itself and draws itself.
"""

from dataclasses import dataclass, fields
from typing import Any

import plotly.graph_objects as go

from engine.data.study import Study
from engine.errors import require_choice
from engine.methods.fitted_model import FittedModel
from engine.methods.fitting import fit_model
from engine.methods.workers import Progress
from engine.questions.strata.answer import answer
from engine.questions.strata.evidence import Evidence, evidence_for
from engine.questions.strata.forest import strata_forest
from engine.questions.strata.maps import selection_figure
from engine.questions.strata.summary import fit_summary, notebook_summary
from engine.questions.strata.tuning_figures import tuning_figure
from engine.render import screen
from engine.render.html import as_notebook_html
from engine.render.text import as_text


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FittedModel):
    """What `fit` returns: one method's estimates for every term in every stratum.

    Frames have a row for each term and a column for each stratum. Their coefficients are per one
    unit of the data, and are not exponentiated. What a method or a family does not have, such as a
    second λ or a BIC, is None. A fit prints as a summary, and shows as a table in a notebook.

    A fit selects, and does not test. Pass it to `assess` to learn what to believe.

    Attributes:
        coef: The penalised coefficients, with exact zeros and ties.
        common: Each term's common effect.
        delta: Δ̂, which is `coef` less `common`.
        refit: The unpenalised coefficients on the same zeros and ties.
        selected: True where the method set a stratum apart from the common effect.
        informative: False where a stratum tells nothing about a term.
        intercept: By stratum, if the family has one.
        lambda1, lambda2, phi: The penalties, as tuned or as given.
        objective, df, bic, converged: The minimised objective, the number of distinct
            coefficients, the BIC of the refit, and whether the optimality conditions hold.
        steps: The log of a stepwise search.
        notes: What a reader should know about the data and the fit.
        study: What was fitted.
    """

    def __repr__(self) -> str:
        return as_text(fit_summary(self))

    def _repr_html_(self) -> str:
        return as_notebook_html(notebook_summary(self))

    def figures(
        self, term: str | None = None, evidence: Evidence | None = None
    ) -> dict[str, go.Figure]:
        """Draw the fit with Plotly.

        Args:
            term: The term of the forest plot, as `coef` names it. By default it is the one that
                the verdict starts with.
            evidence: What `assess` returned for this fit. Left out, it is computed.

        Returns:
            The "map" of Δ̂, the term's "forest" plot, and "tuning" if λ was tuned.

        Raises:
            InputError: If there is no such term, or the evidence is that of another study.

        Example:
            >>> fit.figures("age")["forest"].show()
        """
        if term is not None:
            require_choice("term", term, self.coef.index)
        answered = answer(self, evidence_for(self, evidence))
        j = answered.quoted[0] if term is None else list(self.coef.index).index(term)
        figures = {"map": selection_figure(answered), "forest": strata_forest(answered, j)}
        if self.tuning:
            figures["tuning"] = tuning_figure(self.tuning)
        return {name: screen.draw(figure.plot) for name, figure in figures.items()}


def fit(
    study: Study, method: str = "m1", *, progress: Progress | None = None, **options: Any
) -> Fit:
    """Estimate which effects are common to all strata, and which strata depart from them.

    The default method is M1 of Ollier and Viallon. It writes each stratum's coefficient as a common
    effect plus a difference, and puts a lasso penalty on both. The penalties are tuned unless they
    are given. `docs/methods.md` defines each method and option.

    Args:
        study: What `prepare` returned.
        method: "m1" or "m2"; a penalised baseline among "pooled", "separate", "interaction",
            "clique", "dirty", "rev_dirty" and "sparse_group"; or "stepwise", "stepwise_fusion" or
            "empirical_bayes".
        progress: Called with the share done and a text. Raising from it cancels the fit.

    Keyword Args:
        lambda1, lambda2: The penalties on the common effects and on the differences. With
            `lambda1` alone, `lambda2` is tuned.
        tuning: "bic" or "cv". By default it is BIC where there are 10 rows for each term.
        folds: The folds of cross-validation, by default 10.
        cv_rule: "min" for the lowest error (the default), or "1se" for the one-standard-error rule.
        standardize: Whether each term is penalised per SD, taken over all rows. True by default.
        stratum_weights: "size" (the default) or "equal".
        intercept: "free" (the default), "shrunk", "penalized" or "none".
        forced: Covariates whose common effect is always in the model, without a penalty.
        held_common: Covariates that may not differ between strata.
        adaptive: Whether to use adaptive weights, for "m1", "m2" and "clique".
        relaxed, phi: Whether to relax "m1", and by how much. φ is tuned unless it is given.
        reference: The reference stratum of "interaction", by default the largest.
        q: The norm of "sparse_group": inf (the default) or 2.
        entry, stay: The levels of "stepwise", each 0.05 by default.
        grid: The size of the grid of penalties, by default (50, 50).
        grid_style: "square" (the default) or "nested", for methods with two λ other than "m1".
        tolerance: If given, every point of the grid is solved to it, and none is skipped.
        seed: Of the folds, by default 0.
        n_jobs: Threads, by default −1 for all cores. Results do not depend on it.

    Returns:
        The `Fit`.

    Raises:
        InputError: If an option is unknown, or does not suit the method or the study.

    Warns:
        DataWarning: If the outcome is perfectly predicted.
        ConvergenceWarning: If the solver stopped short of the optimum.

    Example:
        >>> fit = engine.fit(study, "m2", tuning="cv")
        >>> fit.delta[fit.selected]
    """
    model = fit_model(study, method, progress=progress, **options)
    return Fit(**{part.name: getattr(model, part.name) for part in fields(model)})


def stepwise(study: Study, entry: float = 0.05, stay: float = 0.05, **options: Any) -> Fit:
    """Select covariates, and their interactions with the stratum, step by step as SAS does.

    This is `fit` with the method "stepwise".

    Args:
        study: What `prepare` returned.
        entry: An effect enters if its score test has a p of at most this.
        stay: An effect leaves if its Wald test has a p above this.
        **options: As for `fit`.

    Returns:
        The `Fit`, whose `steps` are the log of the search.

    Raises:
        InputError: As for `fit`.

    Example:
        >>> engine.stepwise(study, entry=0.1).steps
    """
    return fit(study, "stepwise", entry=entry, stay=stay, **options)
