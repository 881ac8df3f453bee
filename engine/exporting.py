"""`summary`, `report`, `export` and `save_figure`: from a result to text, or to a file to share.

A result becomes `Findings`, which write it as blocks, and a renderer makes the file from those.
"""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import pandas as pd

from engine.document.disclosure import FEWEST
from engine.errors import DataWarning, InputError, require_choice
from engine.files import check_writable, ending_of, write_file
from engine.prose import listing
from engine.questions.catalog import question_answered_by
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.common.question import AnyResult, add_reading_doubts
from engine.questions.strata.comparison import Comparison
from engine.questions.strata.evidence import Evidence
from engine.reading.table import Table
from engine.render.html import as_html
from engine.render.pictures import PICTURE_FORMATS, RenderedFile, as_picture
from engine.render.text import as_text, printable
from engine.render.workbook import as_csv_archive, as_excel


def _word(findings: Findings) -> RenderedFile:
    from engine.render.word import as_word  # python-docx would slow every start

    return as_word(findings.report())


def _html(findings: Findings) -> RenderedFile:
    return RenderedFile(as_html(findings.report()).encode(), [])


def _excel(findings: Findings) -> RenderedFile:
    return RenderedFile(as_excel(findings.workbook()), [])


def _csv_archive(findings: Findings) -> RenderedFile:
    return RenderedFile(as_csv_archive(findings.workbook()), [])


class ExportFormat(NamedTuple):
    """One kind of file that a result can be written as."""

    content: str  # "report" or "tables"
    label: str  # of its button in the app
    render: Callable[[Findings], RenderedFile]


# By the file's ending. `export`, the command line and the Report page all read this table.
EXPORT_FORMATS = {
    "docx": ExportFormat("report", "Report (Word)", _word),
    "html": ExportFormat("report", "Report (HTML)", _html),
    "xlsx": ExportFormat("tables", "Excel", _excel),
    "zip": ExportFormat("tables", "CSV (zip)", _csv_archive),
}


def export_format(path: str | os.PathLike[str], default: str) -> ExportFormat:
    """The format that a name asks for, among those with the same content as the `default`.

    The name of any other known format is refused, and an unknown ending gives the default.
    """
    content = EXPORT_FORMATS[default].content
    endings = [ending for ending, entry in EXPORT_FORMATS.items() if entry.content == content]
    return EXPORT_FORMATS[ending_of(path, endings, default)]


def summary(
    result: AnyResult,
    evidence: Evidence | None = None,
    *,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
) -> str:
    """Write the answer as plain text, just as the command line prints it.

    It has the question, the verdict, the tables that bear it out and the cautions. Effects are on
    the scale that clinicians read, such as odds ratios. This is the analyst's own view, so small
    groups are not withheld: to share a result, use `export`.

    Args:
        result: What `fit` or `subgroups` returned.
        evidence: What `assess` returned for this fit. Left out, it is computed.
        table: The table that was analysed. It brings its labels, and any doubt about the reading
            that could reverse the answer.
        names: What to call the columns and their values, as for `export`.

    Returns:
        The text, without a line break at its end. Call `use_plain_signs` before you print it to a
        pipe or a file on Windows.

    Raises:
        InputError: If an argument is of the wrong kind, or belongs to another fit. Subgroups take
            no evidence.

    Example:
        >>> print(engine.summary(fit, evidence, table=table, names={"sbp": "systolic pressure"}))
    """
    return summary_text(_findings(result, {"evidence": evidence}, table, names, FEWEST))


def summary_text(findings: Findings) -> str:
    """The analyst's own view of the findings, safe to print in a terminal."""
    return printable(as_text(findings.summary()))


def report(
    fit: AnyResult,
    evidence: Evidence | None = None,
    *,
    comparison: Comparison | None = None,
    stability: pd.DataFrame | None = None,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
    fewest: int = FEWEST,
) -> str:
    """Write the report on a result as HTML text.

    The report opens offline, and is the one that `export` writes to an .html file.

    Args:
        fit: What `fit` or `subgroups` returned.
        evidence, comparison, stability, table, names, fewest: As for `export`.

    Returns:
        The whole HTML file. Save it as UTF-8.

    Raises:
        InputError: If an argument is of the wrong kind, or belongs to another fit.

    Example:
        >>> Path("report.html").write_text(engine.report(fit), encoding="utf-8")
    """
    extras = {"evidence": evidence, "comparison": comparison, "stability": stability}
    return as_html(_findings(fit, extras, table, names, fewest).report())


def export(
    result: AnyResult,
    path: str | os.PathLike[str],
    evidence: Evidence | None = None,
    *,
    comparison: Comparison | None = None,
    stability: pd.DataFrame | None = None,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
    fewest: int = FEWEST,
) -> None:
    """Write a result's report or its tables to a file that can be shared.

    Args:
        result: What `fit` or `subgroups` returned.
        path: Its ending says what to write. The report is .docx or .html. The tables are .xlsx, or
            .zip for CSV files.
        evidence: What `assess` returned for this fit. Left out, it is computed.
        comparison: What `compare` returned, to add the other methods.
        stability: What `stability` returned, to add how often each difference was selected.
        table: The table that was analysed. It brings its labels, the steps of `edit`, and any doubt
            about the reading that could reverse the answer.
        names: What readers see in place of the table's own names. For each column give a name, or
            a mapping with any of "name", "unit", "values", "personal" and, for an ordered outcome,
            its "best" value.
        fewest: Counts and summaries of fewer patients than this are withheld.

    Raises:
        InputError: If the ending is unknown, the file cannot be written, or an argument is of the
            wrong kind or belongs to another fit. Subgroups take no evidence, comparison or
            stability.

    Example:
        >>> names = {"age": {"name": "Age", "unit": "years"}, "sex": {"values": {0: "male"}}}
        >>> engine.export(fit, "report.docx", evidence, table=table, names=names)
    """
    ending = ending_of(path, EXPORT_FORMATS)
    check_writable(path)
    extras = {"evidence": evidence, "comparison": comparison, "stability": stability}
    findings = _findings(result, extras, table, names, fewest)
    _write(path, EXPORT_FORMATS[ending].render(findings))


def save_figure(
    result: AnyResult,
    path: str | os.PathLike[str],
    evidence: Evidence | None = None,
    *,
    figure: str = "forest",
    term: str | None = None,
    factor: str | None = None,
    columns: int = 2,
    table: Table | None = None,
    names: Mapping[str, Any] | None = None,
    fewest: int = FEWEST,
) -> None:
    """Write one figure for print, in black and grey and at a journal's width.

    Args:
        result: What `fit` or `subgroups` returned.
        path: It ends in .pdf or .svg, or in .png or .tiff for a picture at 300 dpi.
        figure: For a fit: "forest", "effects", "map" (of Δ̂), "survival", "curve", "funnel" for the
            outcomes of sites, or "bubbles" for the trait with most evidence. For subgroups:
            "forest", or "curve" and "risk_curve" for the ratio and the absolute effect along a
            numeric factor, or "baseline_risk" for the quarters of that factor. For either,
            "risk_forest" has the absolute effects, "bars" an ordered outcome's levels, and
            "balance" or "overlap" any propensity weights. With adjusters "survival" is
            standardised, and "crude_survival" is not.
        term: The term to draw, as the result names it, such as "arm[drug]". By default it is the
            one that the verdict starts with.
        factor: The numeric factor of a subgroup curve. By default it has the most evidence.
        columns: 1 for 85 mm, or 2 for 175 mm.
        evidence, table, names, fewest: As for `export`.

    Raises:
        InputError: If the result has no such figure or term, or as for `export`.

    Example:
        >>> engine.save_figure(fit, "forest.pdf", evidence, columns=1)
    """
    ending = ending_of(path, PICTURE_FORMATS)
    check_writable(path)
    findings = _findings(result, {"evidence": evidence}, table, names, fewest)
    if factor is not None:
        findings = findings.along(factor)
    _write(path, picture(findings, figure, term, columns, ending))


def picture(
    findings: Findings, figure: str, term: str | None, columns: int, ending: str
) -> RenderedFile:
    """One of the findings' figures as a file. The arguments are those of `save_figure`."""
    place = findings.leading_term
    if term is not None:
        terms = findings.terms_by_name
        require_choice("term", term, terms)
        place = terms[term]
    strict = term is not None
    found = findings.figure(figure, place, strict) if isinstance(figure, str) else None
    if found is None:
        figures = findings.figures(place, strict)
        raise InputError(
            f"This result has no figure “{figure}” for that term. Choose one of "
            f"{listing(figures)}. Survival curves need a time to an event, and a category as the "
            "term. A curve needs a number."
        )
    return as_picture(found, ending, columns, findings.settings.disclosure.figure_note)


def _findings(
    result: AnyResult, extras: Mapping[str, Any], table: Table | None, names: Any, fewest: Any
) -> Findings:
    settings = ReportSettings.for_sharing(table, names, fewest)
    question = question_answered_by(result)
    if table is not None and table.doubts:  # they join a copy, and leave the caller's result alone
        result = replace(cast(Any, result), cautions=list(result.cautions))
    findings = question.findings(result, settings, extras)
    if table is not None:
        add_reading_doubts(result, table, findings.wording.columns)
    columns = findings.mentioned_columns if table is None else table.frame
    for note in settings.labels.stray_notes(columns):
        warnings.warn(note, DataWarning, stacklevel=3)
    return findings


def _write(path: str | os.PathLike[str], rendered: RenderedFile) -> None:
    write_file(path, rendered.content)
    for note in rendered.notes:
        warnings.warn(note, DataWarning, stacklevel=3)
