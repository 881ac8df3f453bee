"""One HTML file that opens offline, prints cleanly."""

import platform
from collections.abc import Callable
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path

import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from engine.document.blocks import Figure
from engine.questions.common.characteristics import characteristics
from engine.questions.common.design_text import risk_estimator
from engine.questions.findings import AnyFindings, Findings, SubgroupFindings
from engine.questions.strata import comparison_text as compared
from engine.questions.strata import evidence_tables
from engine.questions.strata.answer import Answer
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.comparison_figure import shortfall_figure
from engine.questions.strata.fit_text import TUNING_NAMES
from engine.questions.strata.forest import forest_key, forest_of_term
from engine.questions.strata.maps import (
    delta_figure,
    delta_key,
    effects_figure,
    effects_key,
    stability_figure,
)
from engine.questions.strata.shared_curve import CURVE_KEY, curve_figure
from engine.questions.strata.survival import (
    has_curves,
    survival_figure,
    survival_note,
    survival_title,
)
from engine.questions.strata.tables import steps_table, stratum_counts
from engine.questions.strata.tuning_figures import tuning_figure
from engine.questions.subgroups.forest import forest_of_panel, risks_by_arm, subgroup_key
from engine.render import screen
from engine.render.screen.forest import draw_forest, forest_pages
from engine.version import VERSION

WIDTH = 700  # fits A4 and US Letter
MOST_FORESTS = 12
STRATA_PER_TABLE = 6


def _figure(figure: go.Figure) -> Markup:
    figure.layout.width, font = WIDTH, figure.layout.font
    font.color, font.family = "#1c1c1c", "Arial, sans-serif"
    config = {"staticPlot": True, "showSendToCloud": False}
    return Markup(figure.to_html(config=config, include_plotlyjs=False, full_html=False))


def _drawn(figure: Figure) -> Markup:
    return _figure(screen.draw(figure.plot, WIDTH))


def _forest(answer: Answer, j: int) -> dict[str, object]:
    term = answer.term(j)
    return {
        "title": term.term.label,
        "figure": _figure(draw_forest(forest_of_term(answer, j), WIDTH)),
        "key": forest_key(answer, j),
        "risks": evidence_tables.risks_table(term),
    }


def _survival(answer: Answer) -> Markup | None:
    """For the covariate that the verdict starts with."""
    study = answer.study
    name = study.terms[answer.quoted[0]].covariate
    return _drawn(survival_figure(study, name)) if has_curves(study, name) else None


def _of_fit(findings: Findings) -> str:
    fit, answer = findings.answer.fit, findings.answer
    study, joint = fit.study, answer.joint()
    described, order = characteristics(study), joint.order()
    asked = [j for j in answer.folded if study.terms[j].covariate not in study.adjusters]
    later = [j for j in dict.fromkeys([*answer.quoted, *asked]) if j not in answer.leading]
    return _rendered(
        "report.html",
        findings,
        title=f"{study.roles.outcome} by {study.stratum_name}",
        study=study,
        fit=fit,
        counts=stratum_counts(study),
        characteristics=[
            described.iloc[:, first : first + STRATA_PER_TABLE]
            for first in range(0, len(study.strata), STRATA_PER_TABLE)
        ],
        leading=[_forest(answer, j) for j in answer.leading],
        forests=[_forest(answer, j) for j in later[:MOST_FORESTS]],
        risks_note=evidence_tables.risks_note(answer.study),
        curves=[_drawn(curve_figure(answer, name)) for name in answer.evidence.pooled.curves],
        curve_note=CURVE_KEY,
        survival=_survival(answer),
        survival_note=survival_note(study),
        survival_title=survival_title(study),
        effects_map=_drawn(effects_figure(answer)),
        effects_key=effects_key(answer),
        heat_map=_drawn(delta_figure(joint, order)),
        delta_key=delta_key(joint),
        tests=evidence_tables.tests_table(answer),
        tests_note=evidence_tables.tests_note(answer),
        criterion=fit.tuning and TUNING_NAMES[fit.tuning.criterion],
        surface=fit.tuning and _drawn(tuning_figure(fit.tuning)),
        steps=steps_table(fit),
        stability=findings.stability is not None
        and _drawn(stability_figure(study, findings.stability, order)),
        comparison=_comparison(findings.comparison),
    )


def _of_subgroups(findings: SubgroupFindings) -> str:
    answer, with_p = findings.answer, findings.with_p
    forests = [
        {
            "title": f"{panel.measure.capitalize()} for {panel.term.label}",
            "parts": [
                _figure(draw_forest(part, WIDTH))
                for part in forest_pages(forest_of_panel(panel, with_p), WIDTH)
            ],
            "key": subgroup_key(panel, with_p, with_risks=False),
            "risks": risks_by_arm(panel) if panel.at else None,
        }
        for panel in (*answer.ratios, *answer.risks)
    ]
    return _rendered(
        "subgroups.html",
        findings,
        title=f"{answer.study.focus} in subgroups",
        forests=forests,
        risk_estimator=risk_estimator(answer.study),
    )


@cache
def _software() -> dict[str, str]:
    """What is the same in every report, and slow to read from disk."""
    packages = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "numba")]
    versions = [f"StrataLens {VERSION}", f"Python {platform.python_version()}", *packages]
    return {"versions": ", ".join(versions), "plotly": Markup(get_plotlyjs())}


@cache
def _renderer(template: str) -> Callable[..., str]:
    import jinja2  # it would slow every start

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return templates.get_template(template).render


def _rendered(template: str, findings: AnyFindings, **values: object) -> str:
    return _renderer(template)(
        findings=findings,
        answer=findings.answer,
        verdict=findings.answer.verdict,
        today=date.today().isoformat(),
        **_software(),
        **values,
    )


def _comparison(comparison: Comparison | None) -> dict[str, object] | None:
    if comparison is None:
        return None
    return {
        "sentence": f"{compared.agreement(comparison)} {compared.prediction(comparison)}",
        "note": compared.method_note(comparison),
        "overview": compared.overview_table(comparison),
        "differences": compared.differences_table(comparison).head(40).set_index("Covariate"),
        "figure": _drawn(shortfall_figure(comparison)),
        "failures": comparison.failures,
    }


def html_report(findings: AnyFindings) -> str:
    return _of_fit(findings) if isinstance(findings, Findings) else _of_subgroups(findings)
