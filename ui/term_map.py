"""The heat map with its choice of term, which the result pages share."""

import streamlit as st

from engine.data.study import Study
from engine.methods.estimates import Estimates
from engine.present.effects import scale_text
from engine.present.figures.heat_map import FOLD_ABOVE, heat_map, term_order
from ui.state import Choices
from ui.text import literal
from ui.widgets import bind, choose, show_figure


def show_map(
    view: Choices,
    study: Study,
    estimates: Estimates,
    key: str,
    ordered_by: Estimates | None = None,
    limit: float | None = None,
) -> None:
    """Draw Δ̂. A click on a cell chooses its term. `ordered_by` keeps rows still as Δ̂ changes."""
    order = term_order(study, ordered_by or estimates, fold=not view.get("unfold"))
    order += [j for j in term_order(study, estimates) if j not in order][:FOLD_ABOVE]
    figure = heat_map(study, estimates, order, limit, view.setdefault("term", order[0]))
    alt = "Map of the differences from the common effect, by covariate and stratum"
    show_figure(figure, key, alt, lambda x, y: view.update(term=order[y]))
    shift = "ratio to" if study.family.multiplicative else "distance from"
    st.caption(
        f"{literal(scale_text(study))}. **Coloured:** selected as different, with the stratum's "
        f"effect (and its {shift} the common one). **Empty:** no difference selected. "
        "**n/a:** no information. **none:** no common effect selected."
    )
    if len(study.terms) > FOLD_ABOVE:
        st.toggle(
            f"Show all {len(study.terms)} terms", **bind(view, "unfold", view.get("unfold", False))
        )


def choose_term(view: Choices, study: Study) -> int:
    labels = {j: term.label for j, term in enumerate(study.terms)}
    return int(
        choose(
            "Covariate (or click its row in the map)",
            labels,
            width=420,
            **bind(view, "term", view["term"]),
        )
    )
