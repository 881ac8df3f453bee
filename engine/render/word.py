"""The report as a Word file, with real tables and numbered captions. It is imported on export."""

import io
from collections import Counter
from datetime import UTC, datetime
from typing import Any

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from engine.questions.findings import AnyFindings
from engine.render.manuscript import Table, Text, manuscript
from engine.render.print_figures import MILLIMETRES, PrintFigure, font_notes
from engine.render.signs import visible

WIDTH, PADDING = MILLIMETRES[2], 1.0
TALLEST = 600  # points of a figure, which leaves a page room for its caption
KEPT_WHOLE = 25  # rows of a table that is not broken over pages
# By style: the type size, bold, and the points before and after.
STYLES = {
    "Normal": (10, False, 0, 6),
    "Title": (16, True, 0, 10),
    "Heading 1": (13, True, 14, 4),
    "Heading 2": (11, True, 10, 3),
    "Caption": (9, False, 10, 4),
    "Note": (8, False, 3, 8),
    "Table Text": (8, False, 1.5, 1.5),
}


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _rule(cell: Any, *sides: str) -> None:
    borders = _element("tcBorders")
    borders.extend(_element(side, val="single", sz="6", color="000000") for side in sides)
    cell._tc.get_or_add_tcPr().append(borders)


def _widths(rows: list[list[str]]) -> np.ndarray:
    """Millimetres for each column. Each gets its longest word, and then the room that is left goes
    to those whose entries would wrap."""
    columns = list(zip(*rows, strict=True))
    words = [
        max(min(len(w), 20) for text in each for w in text.split() or [""]) for each in columns
    ]
    whole = [max(min(len(text), 60) for text in each[1:] or each) for each in columns]
    least = 1.85 * np.array(words) + 2 * PADDING + 0.5
    wanted = np.maximum(1.6 * np.array(whole) + 2 * PADDING, least) - least
    found = least + wanted * np.clip((WIDTH - least.sum()) / max(wanted.sum(), 1), 0, 1)
    return found * WIDTH / found.sum()


class Writer:
    def __init__(self, title: str, fewest: int) -> None:
        self.document, self.fewest = docx.Document(), fewest
        self.numbers, self.notes = Counter[str](), dict[str, None]()
        page, about = self.document.sections[0], self.document.core_properties
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = Mm((210 - WIDTH) / 2)
        page.top_margin = page.bottom_margin = Mm(20)
        about.title, about.author, about.comments = visible(title)[:255], "", ""
        about.created = about.modified = datetime.now(UTC)
        styles = self.document.styles
        for name, (size, bold, before, after) in STYLES.items():
            style = (
                styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            )
            for themed in style.element.xpath(".//w:rFonts | .//w:pBdr"):
                themed.getparent().remove(themed)
            font, spacing = style.font, style.paragraph_format
            font.name, font.size, font.bold, font.color.rgb = (
                "Arial",
                Pt(size),
                bold,
                RGBColor(0, 0, 0),
            )
            spacing.space_before, spacing.space_after, spacing.line_spacing = (
                Pt(before),
                Pt(after),
                1.05,
            )
        page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        self._field(page.footer.paragraphs[0], "PAGE", "1", bold=False)

    @staticmethod
    def _field(paragraph: Any, instruction: str, shown: str, bold: bool = True) -> None:
        field, run = _element("fldSimple", instr=instruction), paragraph.add_run(shown)
        run.bold = bold
        paragraph._p.append(field)
        field.append(run._r)

    def _caption(self, kind: str, title: str, more: str = "") -> Any:
        """Numbered by a field, so that Word renumbers it when it is moved."""
        self.numbers[kind] += 1
        paragraph = self.document.add_paragraph(style="Caption")
        paragraph.add_run(f"{kind} ").bold = True
        self._field(paragraph, rf"SEQ {kind} \* ARABIC", str(self.numbers[kind]))
        paragraph.add_run(visible(f". {title}.")).bold = True
        paragraph.add_run(visible(f" {more}" * bool(more)))
        paragraph.paragraph_format.keep_together = True
        return paragraph

    def text(self, part: Text) -> None:
        paragraph = self.document.add_paragraph(style=part.style)
        if part.lead:
            paragraph.add_run(visible(part.lead) + " " * bool(part.text)).bold = True
        paragraph.add_run(visible(part.text))

    def table(self, part: Table) -> None:
        frame, style = part.frame, self.document.styles["Table Text"]
        self._caption("Table", part.title).paragraph_format.keep_with_next = True
        rows = [
            [frame.index.name or "", *frame.columns],
            *map(list, frame.astype(object).itertuples()),
        ]
        texts = [[f"{v:,}" if isinstance(v, int) else visible(str(v)) for v in row] for row in rows]
        table, widths = self.document.add_table(len(texts), len(texts[0])), _widths(texts)
        table.autofit, margins = False, _element("tblCellMar")
        twips = str(Mm(PADDING).twips)
        margins.extend(_element(side, w=twips, type="dxa") for side in ("left", "right"))
        table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Mm(width)
        for i, (row, values) in enumerate(zip(table.rows, texts, strict=True)):
            flags, last = ["cantSplit", *["tblHeader"] * (i == 0)], i == len(texts) - 1
            row._tr.get_or_add_trPr().extend(map(_element, flags))
            for k, (cell, value) in enumerate(zip(row.cells, values, strict=True)):
                cell.width, paragraph = Mm(widths[k]), cell.paragraphs[0]
                paragraph._p.style = style.style_id  # by name, python-docx would search for each
                paragraph.add_run(value.lstrip()).bold = i == 0 or None
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if k else None
                if k == 0:
                    paragraph.paragraph_format.left_indent = Mm(3 * value.startswith("  "))
                    together = bool(part.note) if last else len(texts) <= KEPT_WHOLE
                    paragraph.paragraph_format.keep_with_next = together
                if i == 0 or last:
                    _rule(cell, *["top"] * (i == 0), "bottom")
        self.text(Text(part.note, "Note"))

    def figure(self, part: PrintFigure) -> None:
        drawing = part.drawing(2, self.fewest)
        self.notes |= dict.fromkeys(font_notes(drawing))
        for page in drawing.pages(TALLEST):
            paragraph = self.document.add_paragraph()
            picture = paragraph.add_run().add_picture(io.BytesIO(page.file("png")), Mm(WIDTH))
            picture._inline.docPr.set("descr", visible(part.title))
            picture._inline.attrib.update({"distL": "0", "distR": "0"})
            paragraph.paragraph_format.space_before = Pt(8)
        paragraph.paragraph_format.keep_with_next = True
        self._caption("Figure", part.title, part.key)


def word_report(findings: AnyFindings) -> tuple[bytes, list[str]]:
    """The file, and what its maker should be told."""
    writer = Writer(findings.answer.question, findings.disclosure.fewest)
    for part in manuscript(findings):
        if isinstance(part, Text):
            writer.text(part)
        elif isinstance(part, Table):
            writer.table(part)
        else:
            writer.figure(part)
    for note in writer.notes:
        writer.text(Text(note, "Note"))
    writer.document.save(output := io.BytesIO())
    return output.getvalue(), list(writer.notes)
