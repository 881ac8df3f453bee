"""How a `Fit` shows itself in a notebook, and as figures."""

import html

import plotly.graph_objects as go

from engine.methods.result.fit import Fit
from engine.present.answer.whole import answer
from engine.present.effects import scale_text
from engine.present.figures.forest import forest_plot
from engine.present.figures.heat_map import heat_map
from engine.present.figures.tuning import score_plot
from engine.present.sentences import provenance, selection_headline
from engine.present.summary import UNTESTED
from engine.present.tables import EFFECTS_KEY, effects_table
from engine.questions.strata.evidence import Evidence, evidence_for


def as_html(fit: Fit) -> str:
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


def figures(fit: Fit, term: str | None, evidence: Evidence | None) -> dict[str, go.Figure]:
    found = answer(fit, evidence_for(fit, evidence))
    j = found.verdict.quoted[0] if term is None else list(fit.coef.index).index(term)
    joint = found.joint()
    drawn = {"map": heat_map(joint, joint.order()), "forest": forest_plot(found, j)}
    return drawn | ({"tuning": score_plot(fit.tuning)} if fit.tuning else {})
