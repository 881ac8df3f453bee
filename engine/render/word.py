"""A document as a Word file, with real tables and numbered captions.

python-docx and matplotlib are slow to import, so this module is imported on first use.
"""

import io
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple, assert_never

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from engine.document.blocks import (
    Block,
    Bullets,
    Document,
    Figure,
    Paragraph,
    SmallPrint,
    Subheading,
    TableBlock,
    Verdict,
)
from engine.render.pictures import (
    MILLIMETRES,
    POINTS_PER_MILLIMETRE,
    RenderedFile,
    drawing_of,
    font_notes,
)
from engine.render.signs import visible
from engine.render.tables import INDENT, INDENT_WIDTH, FittedTable, TablePage, fit_table

A4 = (210, 297)  # millimetres
WIDTH = MILLIMETRES[2]  # of the text, as wide as two columns of a journal
PADDING = 3.5  # points on each side of a cell's text
TALLEST = 600  # points of a figure, which leaves a page room for its caption
KEPT_WHOLE = 25  # rows of a table that is not broken over pages
MOST_ROWS = 80  # of a table that the workbook has in full
TABLE_PAGE = TablePage(WIDTH * POINTS_PER_MILLIMETRE, sizes=(8, 7.5, 7), padding=2 * PADDING)


class ParagraphStyle(NamedTuple):
    """Lengths are in points."""

    size: float
    bold: bool
    space_before: float
    space_after: float


STYLES = {
    "Normal": ParagraphStyle(10, False, 0, 6),
    "Title": ParagraphStyle(16, True, 0, 10),
    "Heading 1": ParagraphStyle(13, True, 14, 4),
    "Heading 2": ParagraphStyle(11, True, 10, 3),
    "Caption": ParagraphStyle(9, False, 10, 4),
    "Note": ParagraphStyle(8, False, 3, 8),
    "Table Text": ParagraphStyle(8, False, 1.5, 1.5),
}


def as_word(document: Document) -> RenderedFile:
    """The .docx file, with a note for its maker if a font lacks some of its characters."""
    writer = _WordWriter(document)
    writer.paragraph(document.title, "Title")
    for section in document.filled_sections:
        if section.heading:
            writer.paragraph(section.heading, "Heading 1")
        for block in section.blocks:
            writer.block(block)
    return writer.finish()


class _WordWriter:
    def __init__(self, document: Document) -> None:
        self.file = docx.Document()
        self.withheld_note = document.withheld_note
        self.captions = Counter[str]()  # so far, of tables and of figures
        self.font_notes: list[str] = []
        self._set_up_page()
        self._set_up_styles()
        about = self.file.core_properties
        about.title = visible(document.title)[:255]
        about.author = ""
        about.comments = ""
        about.created = datetime.now(UTC)
        about.modified = about.created

    def _set_up_page(self) -> None:
        page = self.file.sections[0]
        page.page_width = Mm(A4[0])
        page.page_height = Mm(A4[1])
        page.left_margin = page.right_margin = Mm((A4[0] - WIDTH) / 2)
        page.top_margin = page.bottom_margin = Mm(20)
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        _add_field(footer, "PAGE", "1", bold=False)

    def _set_up_styles(self) -> None:
        styles = self.file.styles
        for name, wanted in STYLES.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style = styles[name]
            # The template's theme would override the font, and rule off the title.
            for themed in style.element.xpath(".//w:rFonts | .//w:pBdr"):
                themed.getparent().remove(themed)
            style.font.name = "Arial"
            style.font.size = Pt(wanted.size)
            style.font.bold = wanted.bold
            style.font.color.rgb = RGBColor(0, 0, 0)
            style.paragraph_format.space_before = Pt(wanted.space_before)
            style.paragraph_format.space_after = Pt(wanted.space_after)
            style.paragraph_format.line_spacing = 1.05

    def finish(self) -> RenderedFile:
        notes = list(dict.fromkeys(self.font_notes))
        for note in notes:
            self.paragraph(note, "Note")
        output = io.BytesIO()
        self.file.save(output)
        return RenderedFile(output.getvalue(), notes)

    def block(self, block: Block) -> None:
        match block:
            case Verdict():
                self._verdict(block)
            case Paragraph():
                self.paragraph(block.text, opening=block.opening)
            case SmallPrint():
                self.paragraph(block.text, "Note")
            case Subheading():
                self.paragraph(block.text, "Heading 2")
            case Bullets():
                for item in block.items:
                    self.paragraph(item.text, "List Bullet", item.opening)
            case TableBlock():
                self._table(_cut_short(block))
            case Figure():
                self._figure(block)
            case _:
                assert_never(block)

    def paragraph(self, text: str, style: str = "Normal", opening: str = "") -> Any:
        paragraph = self.file.add_paragraph(style=style)
        if opening:
            space = " " if text else ""
            paragraph.add_run(visible(opening) + space).bold = True
        paragraph.add_run(visible(text))
        return paragraph

    def _verdict(self, verdict: Verdict) -> None:
        self.paragraph(" ".join(verdict.lead), opening=f"{verdict.conclusion.value}.")
        for aside in verdict.asides:
            self.paragraph(aside)
        for caveat in verdict.caveats:
            self.paragraph(caveat, opening="Take care:")

    def _caption(self, kind: str, title: str, key: str = "") -> Any:
        """Numbered by a field, so that Word renumbers it when it is moved."""
        self.captions[kind] += 1
        caption = self.file.add_paragraph(style="Caption")
        caption.add_run(f"{kind} ").bold = True
        _add_field(caption, rf"SEQ {kind} \* ARABIC", str(self.captions[kind]), bold=True)
        caption.add_run(visible(f". {title}.")).bold = True
        if key:
            caption.add_run(visible(f" {key}"))
        caption.paragraph_format.keep_together = True
        return caption

    def _figure(self, figure: Figure) -> None:
        drawing = drawing_of(figure, 2, self.withheld_note)
        self.font_notes += font_notes(drawing)
        for page in drawing.pages(TALLEST):
            paragraph = self.file.add_paragraph()
            picture = paragraph.add_run().add_picture(io.BytesIO(page.file("png")), Mm(WIDTH))
            picture._inline.docPr.set("descr", visible(figure.title))
            picture._inline.attrib.update({"distL": "0", "distR": "0"})
            paragraph.paragraph_format.space_before = Pt(8)
        paragraph.paragraph_format.keep_with_next = True  # the last page stays with its caption
        self._caption("Figure", figure.title, figure.key_in_print)

    def _table(self, block: TableBlock) -> None:
        """The parts of a split table share its number, and its note stands under the last."""
        self._caption("Table", block.title).paragraph_format.keep_with_next = True
        parts = fit_table(block, TABLE_PAGE)
        for part in parts:
            if part is not parts[0]:
                continued = self.paragraph(f"Table {self.captions['Table']}, continued.", "Note")
                continued.paragraph_format.keep_with_next = True
                continued.paragraph_format.space_before = Pt(10)
                continued.paragraph_format.space_after = Pt(4)
            self._grid(part, keep_with_next=part is parts[-1] and bool(block.note))
        self.paragraph(block.note, "Note")

    def _grid(self, fitted: FittedTable, keep_with_next: bool) -> None:
        rows, widths, size = fitted
        table = self._empty_table(len(rows), widths)
        style_id = self.file.styles["Table Text"].style_id
        for i, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
            is_header = i == 0
            is_last = i == len(rows) - 1
            properties = row._tr.get_or_add_trPr()
            properties.append(_element("cantSplit"))
            if is_header:
                properties.append(_element("tblHeader"))  # repeated on each page
            cells = row.cells
            for cell, text, width in zip(cells, texts, widths, strict=True):
                cell.width = Pt(width)
                paragraph = cell.paragraphs[0]
                paragraph._p.style = style_id  # by name, python-docx would search for each
                run = paragraph.add_run(text.lstrip())
                if size != STYLES["Table Text"].size:
                    run.font.size = Pt(size)
                if is_header:
                    run.bold = True
                    _add_rules(cell, "top", "bottom")
                    cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
                elif is_last:
                    _add_rules(cell, "bottom")
            for cell in cells[1:]:
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
            label = cells[0].paragraphs[0].paragraph_format
            label.left_indent = Pt(INDENT_WIDTH * size if texts[0].startswith(INDENT) else 0)
            label.keep_with_next = keep_with_next if is_last else len(rows) <= KEPT_WHOLE

    def _empty_table(self, rows: int, widths: list[float]) -> Any:
        table = self.file.add_table(rows, len(widths))
        table.autofit = False
        margins = _element("tblCellMar")
        for side in ("left", "right"):
            margins.append(_element(side, w=str(Pt(PADDING).twips), type="dxa"))
        table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Pt(width)
        return table


def _cut_short(block: TableBlock) -> TableBlock:
    """The first rows of a very long table, if the workbook has them all."""
    rows = len(block.frame)
    if not block.in_workbook or rows <= MOST_ROWS:
        return block
    note = f"{block.note} These are the first {MOST_ROWS} of {rows:,} rows. The workbook has all."
    return replace(block, frame=block.frame.head(MOST_ROWS), note=note)


def _element(tag: str, **attributes: str) -> Any:
    """An element of Word's XML, for what python-docx has no call."""
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _add_rules(cell: Any, *sides: str) -> None:
    borders = _element("tcBorders")
    for side in sides:
        borders.append(_element(side, val="single", sz="6", color="000000"))
    cell._tc.get_or_add_tcPr().append(borders)


def _add_field(paragraph: Any, instruction: str, shown: str, bold: bool) -> None:
    """Text that Word computes, such as a page's number. `shown` stands there until it does."""
    field = _element("fldSimple", instr=instruction)
    run = paragraph.add_run(shown)
    run.bold = bold
    paragraph._p.append(field)
    field.append(run._r)
