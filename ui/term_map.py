"""The map of Δ̂ and the choice of a term, which the result pages share."""

import streamlit as st

from engine import Study
from engine.present import FOLD_ABOVE, Cells, delta_key, heat_map
from ui.recipes import Choices
from ui.text import literal
from ui.widgets import bind, choose, show_figure


def show_map(
    view: Choices,
    cells: Cells,
    key: str,
    ordered_by: Cells | None = None,
    limit: float | None = None,
    clickable: bool = True,
) -> list[int]:
    """Draw Δ̂ and return its rows. `ordered_by` keeps the rows still while Δ̂ changes."""
    study, unfold = cells.study, view.get("unfold_joint", False)
    order = (ordered_by or cells).order(fold=not unfold)
    order += [j for j in cells.order() if j not in order and cells.selected[j].any()][:FOLD_ABOVE]
    figure = heat_map(cells, order, limit, view["term"] if clickable else None)
    alt = "Map of the differences from the common effect, by covariate and stratum"
    show_figure(figure, key, alt, (lambda x, y: view.update(term=order[y])) if clickable else None)
    st.caption(literal(delta_key(cells)))
    if len(study.terms) > FOLD_ABOVE:
        st.toggle(f"Show all {len(study.terms)} terms", **bind(view, "unfold_joint", unfold))
    return order


def choose_term(
    view: Choices, study: Study, label: str = "Term (or click its row in the map)"
) -> int:
    labels = {j: study.terms[j].label for j in study.effects}
    bound = bind(view, "term", view["term"])
    return int(choose(label, labels, width=420, **bound))
