"""How a `Fit` shows itself at a prompt and in a notebook."""

import html

import plotly.graph_objects as go

from engine.evidence.assessment import Evidence, evidence_for
from engine.methods.result import Fit
from engine.present.cells import Cells
from engine.present.effects import scale_text
from engine.present.figures.forest import forest_plot
from engine.present.figures.heat_map import heat_map
from engine.present.figures.tuning import score_plot
from engine.present.sentences import provenance, selection_headline
from engine.present.summary import summary
from engine.present.tables import effects_key, effects_table


class Display:
    def text(self, fit: Fit) -> str:
        return summary(fit)

    def html(self, fit: Fit) -> str:
        estimates = fit.estimates(fit.prefers_refit)
        headline = selection_headline(fit.study, estimates, fit.method)

        def paragraphs(*texts: str) -> str:
            return "".join(f"<p>{html.escape(text)}</p>" for text in texts)

        above = paragraphs(
            provenance(fit), f"{headline} Use assess to test that.", scale_text(fit.study)
        )
        table = effects_table(fit.study, estimates).to_html(max_rows=60)
        # These classes keep a notebook from reading $…$ in a label as mathematics.
        below = paragraphs(effects_key(), *fit.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore">{above}{table}{below}</div>'

    def figures(
        self, fit: Fit, term: str | None, evidence: Evidence | None
    ) -> dict[str, go.Figure]:
        evidence, estimates = evidence_for(fit, evidence), fit.estimates(fit.prefers_refit)
        cells = Cells(fit.study, estimates, evidence)
        j = cells.order()[0] if term is None else list(fit.coef.index).index(term)
        found = {
            "map": heat_map(cells, cells.order()),
            "forest": forest_plot(fit.study, estimates, evidence, j),
        }
        return found | ({"tuning": score_plot(fit.tuning)} if fit.tuning else {})
