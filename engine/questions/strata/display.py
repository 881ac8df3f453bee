"""How a `Fit` shows itself in a notebook, and as figures."""

import html

import plotly.graph_objects as go

from engine.methods.fitted_model import FittedModel
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import answer
from engine.questions.strata.evidence import Evidence, evidence_for
from engine.questions.strata.fit_text import provenance, selection_headline
from engine.questions.strata.forest import forest_of_term
from engine.questions.strata.maps import delta_figure
from engine.questions.strata.summary import UNTESTED
from engine.questions.strata.tables import EFFECTS_KEY, effects_table
from engine.questions.strata.tuning_figures import tuning_figure
from engine.render import screen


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
    plots = {"map": delta_figure(found.joint()).plot, "forest": forest_of_term(found, j)}
    if fit.tuning:
        plots["tuning"] = tuning_figure(fit.tuning).plot
    return {name: screen.draw(plot) for name, plot in plots.items()}
