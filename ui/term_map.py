"""The heat map with its choice of term, which the result pages share."""

import streamlit as st

from engine.data.study import Study
from engine.present.cells import FOLD_ABOVE, Cells
from engine.present.effects import scale_text
from engine.present.figures.heat_map import heat_map, map_key
from ui.recipes import Choices
from ui.text import literal
from ui.widgets import bind, choose, show_figure


def show_map(
    view: Choices,
    cells: Cells,
    key: str,
    ordered_by: Cells | None = None,
    limit: float | None = None,
) -> list[int]:
    """Draw Δ̂ and return its rows. `ordered_by` keeps the rows still while Δ̂ changes."""
    study, unfold = cells.study, view.get("unfold", False)
    order = (ordered_by or cells).order(fold=not unfold)
    order += [j for j in cells.order() if j not in order and cells.selected[j].any()][:FOLD_ABOVE]
    figure = heat_map(cells, order, limit, view.setdefault("term", order[0]))
    alt = "Map of the differences from the common effect, by covariate and stratum"
    show_figure(figure, key, alt, lambda x, y: view.update(term=order[y]))
    shift = "ratio to" if study.family.multiplicative else "distance from"
    marks = " ".join(f"**{mark}:** {meaning}." for mark, meaning in map_key(cells).items())
    st.caption(
        f"{literal(scale_text(study))} (in brackets, its {shift} the common effect). {marks}"
    )
    if len(study.terms) > FOLD_ABOVE:
        st.toggle(f"Show all {len(study.terms)} terms", **bind(view, "unfold", unfold))
    return order


def choose_term(view: Choices, study: Study) -> int:
    labels = {j: term.label for j, term in enumerate(study.terms)}
    bound = bind(view, "term", view.get("term", 0))
    return int(choose("Covariate (or click its row in the map)", labels, width=420, **bound))
