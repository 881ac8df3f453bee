"""The figures of a tuning grid: how a term's effects move along it, and how each point scores."""

import numpy as np

from engine.data.study import Study
from engine.document.blocks import Figure
from engine.document.plots import AxisTicks, GridPoint, TermPath, TuningSurface
from engine.methods.tuning.bic import MARGIN
from engine.methods.tuning.cross_validation import CLEARLY
from engine.methods.tuning.grids import DEPTH
from engine.methods.tuning.paths import Path, Tuning
from engine.questions.common.effects import effect, scale_text
from engine.questions.strata.fit_text import TUNING_NAMES

TICKS = 4  # on each axis of the surface


def falling_lambda(path: Path) -> str:
    """The name of the λ that falls along a row of the grid."""
    return "λ1" if path.lambda2 is None else "λ2"


def path_figure(study: Study, path: Path, j: int, point: GridPoint) -> Figure:
    """Term j in each stratum, along the row of the grid in which `point` lies."""
    row, column = point
    term = study.terms[j]
    penalties = path.grid.lambda2[row]
    coef, common = path.term_along(row, j)
    plot = TermPath(
        penalty_name=falling_lambda(path),
        penalties=penalties,
        current=penalties[column],
        common=effect(study, term, common),
        effects=effect(study, term, coef),
        apart=coef != common[:, None],
        strata=tuple(map(str, study.strata)),
        scale=scale_text(study),
        ratios=study.family.scale.is_ratio,
    )
    return Figure("Strata leaving the common effect", plot, key="These are penalised estimates.")


def tuning_figure(tuning: Tuning, shown: GridPoint | None = None) -> Figure:
    """How much worse than the best each point of the grid scores.

    Where the reader can explore the grid, `shown` is the point at which they are.
    """
    path = tuning.along()
    rows, columns = tuning.score.shape
    excess = tuning.score - np.nanmin(tuning.score)
    cap = _clearly_worse(tuning)
    ticked_rows = np.unique(np.linspace(0, rows - 1, TICKS).round().astype(int))
    plot = TuningSurface(
        score_name="BIC" if tuning.criterion == "bic" else "CV loss",
        excess=np.where(excess < cap, excess, cap),  # a point without a score gets the cap too
        cap=cap,
        lambda1=path.lambda1,
        lambda2=path.lambda2,
        across=AxisTicks(
            title=f"penalty {falling_lambda(path)}, as a share of its largest value",
            places=np.linspace(0, columns - 1, TICKS),
            texts=tuple(f"{share:.3g}%" for share in np.geomspace(100, 100 / DEPTH, TICKS)),
        ),
        upwards=AxisTicks(
            title=path.grid.row_name,
            places=ticked_rows,
            texts=tuple(f"{value:.2g}" for value in path.grid.row_values[ticked_rows]),
        ),
        chosen=tuning.chosen,
        shown=shown,
    )
    subject = f"How {TUNING_NAMES[tuning.criterion]} rates each penalty."
    return Figure(
        title="Tuning",
        plot=plot,
        key=f"{subject} Stronger green is better.",
        print_key=f"{subject} Darker is better.",
    )


def _clearly_worse(tuning: Tuning) -> float:
    """The excess beyond which tuning stops looking, so that worse points may have no score."""
    if tuning.standard_error is None:
        return MARGIN
    return CLEARLY * float(tuning.standard_error[tuning.chosen]) or 1.0
