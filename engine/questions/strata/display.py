"""How a `Fit` shows itself in a notebook, and as figures."""

import html

import plotly.graph_objects as go

from engine.methods.fitted_model import FittedModel
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import answer
from engine.questions.strata.evidence import Evidence, evidence_for
from engine.questions.strata.fit_text import provenance, selection_headline
from engine.questions.strata.forest import forest_of_term
from engine.questions.strata.summary import UNTESTED
from engine.questions.strata.tables import EFFECTS_KEY, effects_table
from engine.render.screen.forest import draw_forest
from engine.render.screen.heat_map import heat_map
from engine.render.screen.tuning import score_plot


def as_html(fit: FittedModel) -> str:
    estimates = fit.estimates(fit.prefers_refit)
    headline = selection_headline(fit.study, estimates, fit.method)

    def paragraphs(*texts: str) -> str:
        return "".join(f"<p>{html.escape(text)}</p>" for text in texts)

    scale = f"Joint estimates. {scale_text(fit.study)}"
    above = paragraphs(provenance(fit), f"{headline} {UNTESTED}", scale)
    table = effects_table(fit.study, estimates).to_html(max_rows=60)
    # These classes keep a notebook from reading $…$ in a label as mathematics.
    below = paragraphs(*EFFECTS_KEY.splitlines(), *fit.notes)
    return f'<div class="tex2jax_ignore mathjax_ignore">{above}{table}{below}</div>'


def figures(fit: FittedModel, term: str | None, evidence: Evidence | None) -> dict[str, go.Figure]:
    found = answer(fit, evidence_for(fit, evidence))
    j = found.quoted[0] if term is None else list(fit.coef.index).index(term)
    joint = found.joint()
    drawn = {"map": heat_map(joint, joint.order()), "forest": draw_forest(forest_of_term(found, j))}
    return drawn | ({"tuning": score_plot(fit.tuning)} if fit.tuning else {})
