"""The paper's findings against our runs: python -m benchmarks.paper_findings FOLDER

FOLDER holds first.jsonl, second.jsonl and two_strata.jsonl from `python -m engine simulate`.
This prints the table of docs/findings.md and draws its figures.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from playwright.sync_api import sync_playwright

from benchmarks.measuring import ROOT, print_header, print_row
from engine import simulation
from engine.render.screen import draw
from engine.simulation.figures import means_figure
from engine.simulation.metrics import TITLES
from tests.ui.conftest import find_browser, launch

ERROR, SUPPORT = "log_prediction_error", "support_accuracy"
CLOSE = {ERROR: 0.25, SUPPORT: 0.02}


class Claim(NamedTuple):
    """Method `a` against `b`, paired by data set, in the scenarios that `where` selects.

    "close" holds if the 95% interval of the mean difference lies within ±CLOSE, "no worse" if it
    stays on the good side of that margin, and "better" if it stays on the good side of 0.
    """

    study: str
    a: str
    relation: str
    b: str
    metric: str
    where: str = "replicate >= 0"


ALIKE, APART, MIXED = "sp_spec == 0", "sp_glob == 0.1 and sp_spec == 0.4", "sp_spec > 0"
CLAIMS = [
    *(
        Claim("first", m, "close", "Pooled lasso", ERROR, ALIKE)
        for m in ("M1", "M2", "Dirty model", "Sparse group lasso")
    ),
    *(
        Claim("first", m, "better", "Separate lassos", ERROR, ALIKE)
        for m in ("Clique fused lasso", "Stepwise fusion")
    ),
    *(Claim("first", m, "close", "Separate lassos", ERROR, APART) for m in ("M1", "M2")),
    Claim("first", "M1", "close", "Dirty model", ERROR),
    *(
        Claim("first", "M1", "no worse", m, ERROR, MIXED)
        for m in ("M2", "Sparse group lasso", "Clique fused lasso", "Stepwise fusion")
    ),
    Claim("first", "Adaptive M1", "better", "M1", SUPPORT),
    Claim("first", "Adaptive M1", "better", "M1", "delta_accuracy"),
    Claim("first", "Adaptive M1", "close", "M1", ERROR),
    *(
        Claim("first", m, "close", "Adaptive M1", SUPPORT)
        for m in ("Adaptive M2", "Adaptive clique")
    ),
    Claim("first", "Revised dirty model", "better", "Adaptive M1", SUPPORT),
    Claim("first", "M2", "better", "M2, nested grid", ERROR, "sp_glob == 0.4 and sp_spec > 0"),
    *(
        Claim("second", a, "no worse", b, ERROR)
        for a in ("M1", "M2")
        for b in ("Dirty model", "Sparse group lasso")
    ),
    *(
        Claim("second", a, "better", b, ERROR, "differences <= 5")
        for b in ("M1", "Revised dirty model")
        for a in ("Relaxed M1", "Adaptive M1")
    ),
    *(
        Claim("second", "Revised dirty model", "better", m, "f1")
        for m in ("Relaxed M1", "Adaptive M1")
    ),
    Claim("two_strata", "M1", "close", "Dirty model", SUPPORT),
    Claim("two_strata", "Two-step M1", "close", "Two-step Dirty model", SUPPORT),
]
FIGURES = {
    "first_error": ("first", ERROR, ["M1", "M2", "Pooled lasso", "Separate lassos", "Dirty model"]),
    "first_support": (
        "first",
        SUPPORT,
        ["M1", "Adaptive M1", "Adaptive M2", "Adaptive clique", "Revised dirty model"],
    ),
    "second_error": (
        "second",
        ERROR,
        ["M1", "M2", "Dirty model", "Adaptive M1", "Relaxed M1", "Revised dirty model"],
    ),
    "two_strata": (
        "two_strata",
        SUPPORT,
        ["M1", "Dirty model", "Two-step M1", "Two-step Dirty model"],
    ),
}


def judge(claim: Claim, rows: pd.DataFrame) -> tuple[str, bool]:
    paired = rows.query(claim.where).pivot(
        index=["scenario", "replicate"], columns="method", values=claim.metric
    )
    difference = paired[claim.a] - paired[claim.b]
    mean, margin = difference.mean(), 1.96 * difference.sem()
    worst = (mean if claim.metric == ERROR else -mean) + margin  # above 0 is worse
    limits = {"close": abs(mean) + margin, "no worse": worst}
    holds = (
        worst < 0 if claim.relation == "better" else limits[claim.relation] < CLOSE[claim.metric]
    )
    return f"{mean:+.3f} ± {margin:.3f}", bool(holds)


def main(folder: Path) -> None:
    results = {
        name: simulation.load_results(folder / f"{name}.jsonl")
        for name in ("first", "second", "two_strata")
    }
    print_header("Study", "Finding", "Where", "Measure", "Difference", "Verdict")
    words = {"close": "is close to", "no worse": "is no worse than", "better": "beats"}
    for claim in CLAIMS:
        difference, holds = judge(claim, results[claim.study])
        where = "all" if claim.where == Claim._field_defaults["where"] else f"`{claim.where}`"
        finding = f"{claim.a} {words[claim.relation]} {claim.b}"
        print_row(
            claim.study,
            finding,
            where,
            claim.metric.replace("_", " "),
            difference,
            "holds" if holds else "**does not hold**",
        )

    with sync_playwright() as playwright:
        page = launch(playwright, find_browser()).new_page(viewport={"width": 1100, "height": 900})
        for name, (study, metric, methods) in FIGURES.items():
            means = simulation.summarize(results[study])
            means = means[(means["metric"] == metric) & means["method"].isin(methods)]
            factors = list(simulation.preset(study).factors)
            figure = draw(means_figure(means, factors, TITLES[metric]).plot)
            figure.layout.height *= 330 / 380  # flatter panels than the app's
            page.set_content(figure.to_html())
            page.locator(".js-plotly-plot").screenshot(
                path=ROOT / "docs" / "images" / f"{name}.png"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
