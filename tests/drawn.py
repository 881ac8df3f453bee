"""Figures as the pages draw them."""

from engine.questions.strata.forest import forest_of_term
from engine.questions.strata.maps import effects_figure
from engine.questions.strata.shared_curve import curve_figure
from engine.questions.strata.survival import survival_figure
from engine.questions.subgroups.forest import forest_of_panel
from engine.render.screen import draw
from engine.render.screen.style import PAGE_WIDTH


def forest_plot(answer, j, width=PAGE_WIDTH):
    return draw(forest_of_term(answer, j), width)


def subgroup_plot(panel, with_p=True, width=PAGE_WIDTH):
    return draw(forest_of_panel(panel, with_p), width)


def effects_map(answer, terms):
    return draw(effects_figure(answer, terms).plot)


def survival_plot(study, covariate, strata):
    return draw(survival_figure(study, covariate, strata).plot)


def curve_plot(answer, covariate):
    return draw(curve_figure(answer, covariate).plot)
