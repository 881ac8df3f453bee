"""One HTML file that opens offline, prints cleanly, and holds no patient's row."""

import platform
from datetime import date
from importlib.metadata import version
from pathlib import Path

import jinja2
import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from engine.errors import InputError, require_kind
from engine.evidence.assessment import Evidence, evidence_for
from engine.evidence.comparison import Comparison
from engine.methods.result import Fit
from engine.present import comparison as compared
from engine.present import evidence_tables, verdict
from engine.present.cells import Cells
from engine.present.effects import p_text, scale_text
from engine.present.figures.comparison import shortfall_plot
from engine.present.figures.forest import forest_plot
from engine.present.figures.heat_map import heat_map, map_key
from engine.present.figures.stability import stability_map
from engine.present.figures.tuning import score_plot
from engine.present.sentences import TUNING_NAMES, provenance
from engine.present.tables import stratum_counts
from engine.present.takeaway.findings import Findings
from engine.present.takeaway.methods_text import REFERENCE, methods_paragraph
from engine.version import VERSION

WIDTH = 700  # fits A4 and US Letter
MOST_FORESTS = 12
STRATA_PER_TABLE = 6


def _figure(figure: go.Figure) -> Markup:
    figure.update_layout(width=WIDTH, font_color="#1c1c1c", font_family="Arial, sans-serif")
    config = {"staticPlot": True, "showSendToCloud": False}
    return Markup(figure.to_html(config=config, include_plotlyjs=False, full_html=False))


def render_report(findings: Findings) -> str:
    fit, evidence = findings.fit, findings.evidence
    study, estimates = fit.study, fit.estimates(fit.prefers_refit)
    cells, described = Cells(study, estimates, evidence), evidence_tables.characteristics(study)
    order = cells.order()
    forests = [
        {
            "title": study.terms[j].label,
            "test": verdict.interaction_text(evidence, j),
            "figure": _figure(forest_plot(study, estimates, evidence, j)),
            "table": evidence_tables.term_table(evidence, j),
        }
        for j in order[:MOST_FORESTS]
    ]
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "numba")]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        findings=findings,
        study=study,
        fit=fit,
        today=date.today().isoformat(),
        provenance=provenance(fit),
        verdict=verdict.verdict(fit, evidence),
        two_words=verdict.TWO_WORDS,
        counts=stratum_counts(study),
        characteristics=[
            described.iloc[:, first : first + STRATA_PER_TABLE]
            for first in range(0, len(study.strata), STRATA_PER_TABLE)
        ],
        scale=scale_text(study),
        heat_map=_figure(heat_map(cells, order, width=WIDTH)),
        map_key=map_key(cells),
        mapped=len(order),
        tests=evidence_tables.tests_table(evidence),
        global_p=p_text(evidence.p_global),
        forests=forests,
        with_risks=evidence.own.risk_differences is not None,
        criterion=fit.tuning and TUNING_NAMES[fit.tuning.criterion],
        surface=fit.tuning and _figure(score_plot(fit.tuning)),
        steps=compared.steps_table(fit),
        stability=findings.stability is not None
        and _figure(stability_map(study, findings.stability, order, WIDTH)),
        comparison=_comparison(findings.comparison),
        methods=methods_paragraph(fit, evidence),
        reference=REFERENCE,
        versions=", ".join(
            [f"StrataLens {VERSION}", f"Python {platform.python_version()}", *packages]
        ),
        plotly=Markup(get_plotlyjs()),
    )


def _comparison(comparison: Comparison | None) -> dict[str, object] | None:
    if comparison is None or not comparison.entries:
        return None
    return {
        "sentence": f"{compared.agreement(comparison)} {compared.prediction(comparison)}",
        "note": compared.method_note(comparison),
        "overview": compared.overview_table(comparison),
        "differences": compared.differences_table(comparison).head(40).set_index("Covariate"),
        "figure": _figure(shortfall_plot(comparison)),
        "failures": comparison.failures,
    }


def report(
    fit: Fit,
    evidence: Evidence | None = None,
    *,
    comparison: Comparison | None = None,
    stability: pd.DataFrame | None = None,
) -> str:
    """The report on a fit, as HTML text. Save it as UTF-8."""
    require_kind("fit", fit, Fit, "what fit returns")
    require_kind("comparison", comparison, Comparison | None, "what compare returns")
    require_kind("stability", stability, pd.DataFrame | None, "what stability returns")
    if stability is not None and not stability.index.equals(fit.coef.index):
        raise InputError("The stability is that of other terms. Call stability on this fit.")
    return render_report(
        Findings(fit, evidence_for(fit, evidence), comparison=comparison, stability=stability)
    )
