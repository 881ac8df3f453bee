"""`report`, `export` and `save_figure`: from a result to a file that can be shared."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from engine.document.disclosure import FEWEST, Disclosure
from engine.document.labels import Labels
from engine.errors import DataWarning, InputError, require_choice, require_kind, writing
from engine.prose import listing
from engine.questions.findings import AnyFindings, Findings, SubgroupFindings
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.evidence import Evidence, evidence_for
from engine.questions.strata.fit import Fit
from engine.questions.strata.sheets import sheets
from engine.questions.subgroups.result import Subgroups
from engine.reading.table import Table
from engine.render import workbook as spreadsheets
from engine.render.html import html_report
from engine.render.print_figures import FORMATS, figures_of, font_notes

DOCUMENTS = ("docx", "html", "xlsx", "zip")


class Made(NamedTuple):
    content: bytes
    notes: list[str]  # for whoever asked for it


def document(findings: AnyFindings, kind: str) -> Made:
    if kind == "docx":
        from engine.render.word import word_report

        return Made(*word_report(findings))
    if kind == "html":
        return Made(html_report(findings).encode(), [])
    writer = spreadsheets.excel if kind == "xlsx" else spreadsheets.csv_archive
    return Made(writer(sheets(findings)), [])


def picture(findings: AnyFindings, figure: str, term: str | None, columns: int, kind: str) -> Made:
    """`term` is as the result names it."""
    result = findings.fit.study if isinstance(findings, Findings) else findings.result
    terms = [term.name for term in result.terms if not term.shared]
    if term is not None:
        require_choice("term", term, terms)
    found = figures_of(findings, None if term is None else terms.index(term), bool(term))
    if not isinstance(figure, str) or figure not in found:
        raise InputError(
            f"This result has no figure “{figure}” for that term. Choose one of {listing(found)}. "
            "Survival curves need a time to an event, and a category as the term."
        )
    drawing = found[figure].drawing(columns, findings.disclosure.fewest)
    return Made(drawing.file(kind), font_notes(drawing))


def kind_of_file(path: str | os.PathLike[str], kinds: tuple[str, ...]) -> str:
    require_kind("path", path, str | os.PathLike, "the name of a file")
    suffix = Path(path).suffix.lower().removeprefix(".")
    if (kind := {"tif": "tiff", "htm": "html"}.get(suffix, suffix)) not in kinds:
        endings = listing(f".{each}" for each in kinds)
        raise InputError(f"The ending of “{path}” says what to write. Use one of {endings}.")
    return kind


def origin(table: Table | None, names: Any, fewest: Any) -> dict[str, Any]:
    """What findings take from the table and from the user."""
    require_kind("table", table, Table | None, "what read_table or edit returns")
    if table is None:
        return {"labels": Labels.checked(names, {}), "disclosure": Disclosure.checked(fewest)}
    return {
        "labels": Labels.checked(names, table.labels),
        "disclosure": Disclosure.checked(fewest),
        "changes": table.steps,
        "recoded": table.recoded,
    }


def _findings(
    result: Fit | Subgroups,
    evidence: Evidence | None,
    table: Table | None,
    names: Mapping[str, Any] | None,
    fewest: int,
    comparison: Comparison | None = None,
    stability: pd.DataFrame | None = None,
) -> AnyFindings:
    found: AnyFindings
    shared = origin(table, names, fewest)
    if isinstance(result, Subgroups):
        if any(part is not None for part in (evidence, comparison, stability)):
            raise InputError("The report on subgroups takes nothing more. Pass them alone.")
        found = SubgroupFindings(result, **shared)
    else:
        require_kind("fit", result, Fit, "what fit returns")
        require_kind("comparison", comparison, Comparison | None, "what compare returns")
        require_kind("stability", stability, pd.DataFrame | None, "what stability returns")
        if stability is not None and not stability.index.equals(result.coef.index):
            raise InputError("The stability is that of other terms. Call stability on this fit.")
        found = Findings(result, evidence_for(result, evidence), comparison, stability, **shared)
    for note in found.labels.stray_notes(found.wording.columns if table is None else table.frame):
        warnings.warn(note, DataWarning, stacklevel=3)
    return found


def _write(path: str | os.PathLike[str], made: Made) -> None:
    with writing(path):
        Path(path).write_bytes(made.content)
    for note in made.notes:
        warnings.warn(note, DataWarning, stacklevel=3)


def report(
    fit: Fit | Subgroups,
    evidence: Evidence | None = None,
    *,
    comparison: Comparison | None = None,
    stability: pd.DataFrame | None = None,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
    fewest: int = FEWEST,
) -> str:
    """The report on a fit or on subgroups, as HTML text. Save it as UTF-8. See `export`."""
    return html_report(_findings(fit, evidence, table, names, fewest, comparison, stability))


def export(
    result: Fit | Subgroups,
    path: str | os.PathLike[str],
    evidence: Evidence | None = None,
    *,
    comparison: Comparison | None = None,
    stability: pd.DataFrame | None = None,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
    fewest: int = FEWEST,
) -> None:
    """Write the report (.docx or .html), or the tables (.xlsx, or .zip of CSV files).

    The `table` that was analysed brings its preparation steps and its labels. `names` says what a
    reader should see: {"age": {"name": "Age", "unit": "years"}, "sex": {"values": {0: "male"}}}.
    Counts and summaries of fewer than `fewest` patients are withheld.
    """
    kind = kind_of_file(path, DOCUMENTS)
    found = _findings(result, evidence, table, names, fewest, comparison, stability)
    _write(path, document(found, kind))


def save_figure(
    result: Fit | Subgroups,
    path: str | os.PathLike[str],
    evidence: Evidence | None = None,
    *,
    figure: str = "forest",
    term: str | None = None,
    columns: int = 2,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
    fewest: int = FEWEST,
) -> None:
    """Write a figure for print: .pdf, .svg, or .png or .tiff at 300 dpi, 1 or 2 `columns` wide.

    `figure` is "forest", "effects", "map", "survival" or "curve"; for subgroups, "forest" or
    "risk_forest". The other arguments are those of `export`.
    """
    kind = kind_of_file(path, FORMATS)
    found = _findings(result, evidence, table, names, fewest)
    _write(path, picture(found, figure, term, columns, kind))
