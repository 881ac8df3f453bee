"""Fitting at a penalty that the user picked on the tuning grid, and going back to the tuned one."""

from engine import Path
from engine.document.plots import GridPoint
from ui.session import Choices
from ui.session.questions.strata import StrataResult
from ui.session.recipes import TUNING_OPTIONS
from ui.session.visit import Visit


def use_penalty(visit: Visit, path: Path, point: GridPoint) -> None:
    """Fit the present model at a point of its grid. The penalty holds for that model alone."""
    grid = path.grid
    visit.choose_options(lambda1=float(grid.lambda1[point]), lambda2=float(grid.lambda2[point]))
    visit.start_analysis()


def tune_again(visit: Visit, result: StrataResult) -> None:
    """Give up the penalty of a current result, and fit as its grid was tuned, if it has one."""
    tuned_with: Choices = result.tuned_with if result.tuning else {}
    for name in TUNING_OPTIONS:
        visit.options.pop(name, None)
    visit.choose_options(**tuned_with)
    visit.start_analysis()
