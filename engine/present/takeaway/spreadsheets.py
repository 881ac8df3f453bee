"""Tables as Excel and CSV, in which a label such as =1+1 stays a label."""

import io
import re
import zipfile

import pandas as pd

from engine.present.evidence_tables import cells_sheet, characteristics, overall_sheet
from engine.present.sentences import provenance
from engine.present.tables import stratum_counts
from engine.present.takeaway.findings import Findings


def sheets(findings: Findings) -> dict[str, pd.DataFrame]:
    fit, evidence, answer = findings.fit, findings.evidence, findings.answer
    summary = [
        *answer.verdict.sentences,
        provenance(fit),
        *findings.changes,
        *answer.cautions_to_share,
    ]
    indexed = {
        "Tests": evidence.covariates,
        "Rows": stratum_counts(fit.study),
        "Characteristics": characteristics(fit.study),
    }
    if fit.search:
        indexed["Steps"] = fit.search.log
    if findings.stability is not None:
        indexed["Stability"] = findings.stability.rename(columns=str)
    found = {"Summary": pd.DataFrame({"Summary": summary}), "Cells": cells_sheet(answer)}
    found |= {name: table.reset_index(allow_duplicates=True) for name, table in indexed.items()}
    found["Overall"] = overall_sheet(answer)
    if findings.comparison:
        found["Methods"] = findings.comparison.summary.reset_index()
        found["Performance"] = findings.comparison.performance
    return found


def excel(tables: dict[str, pd.DataFrame]) -> bytes:
    output = io.BytesIO()
    options = {"options": {"in_memory": True}}  # no temporary file
    with pd.ExcelWriter(output, engine="xlsxwriter", engine_kwargs=options) as writer:
        for name, table in tables.items():
            sheet = writer.book.add_worksheet(name)
            # Left to itself, XlsxWriter turns text into formulas and links.
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet.autofit(900)
    return output.getvalue()


def _inert(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if risky and not re.fullmatch(r"[+-]?[0-9.]+", str(value)) else value


def csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark, without which Excel misreads accents."""
    return table.map(_inert).rename(columns=_inert).to_csv(index=False).encode("utf-8-sig")


def csv_archive(tables: dict[str, pd.DataFrame]) -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in tables.items():
            archive.writestr(f"{name.lower()}.csv", csv(table))
    return output.getvalue()
