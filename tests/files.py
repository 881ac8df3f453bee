"""Every file that can be shared, and the text that it holds."""

import html
import io
import json
import re
import zipfile
from xml.etree import ElementTree

import docx
import openpyxl
import pandas as pd

import engine
from engine.exporting import EXPORT_FORMATS, picture
from engine.questions.strata.findings import StrataFindings
from engine.render.tables import NO_BREAK


def findings_of(frame, **roles):
    fit = engine.fit(engine.prepare(frame, **roles), grid=(4, 6))
    return StrataFindings(fit, engine.assess(fit))


def exported(findings, ending):
    return EXPORT_FORMATS[ending].render(findings).content


def sheets(findings):
    return {sheet.name: sheet.frame for sheet in findings.workbook()}


def sheet(book, name):
    header, *rows = book[name].values
    return pd.DataFrame(rows, columns=header)


def word_text(content):
    document = docx.Document(io.BytesIO(content))
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    text = "\n".join([*(paragraph.text for paragraph in document.paragraphs), *cells])
    return text.replace(NO_BREAK, " ")


def html_text(page):
    """With the figures' data, and without Plotly itself."""
    before, _, rest = page.partition("<script>")
    page = before + rest.partition("</script>")[2].replace(NO_BREAK, " ")
    return html.unescape(re.sub(r"\\u[0-9a-f]{4}", lambda m: json.loads(f'"{m[0]}"'), page))


def svg_text(content):
    texts = ElementTree.fromstring(content).iter("{http://www.w3.org/2000/svg}text")
    return "\n".join("".join(text.itertext()) for text in texts)


def workbook(findings):
    return openpyxl.load_workbook(io.BytesIO(exported(findings, "xlsx")))


def shared_texts(findings):
    made = {kind: exported(findings, kind) for kind in ("docx", "html", "zip")}
    cells = (cell for sheet in workbook(findings) for row in sheet.values for cell in row)
    found = {"docx": word_text(made["docx"]), "html": html_text(made["html"].decode())}
    found["xlsx"] = "\n".join(map(str, cells))
    with zipfile.ZipFile(io.BytesIO(made["zip"])) as archive:
        found["zip"] = "\n".join(archive.read(name).decode() for name in archive.namelist())
    for figure in findings.figures(findings.leading_term):
        found[figure] = svg_text(picture(findings, figure, None, 2, "svg").content)
    return found
