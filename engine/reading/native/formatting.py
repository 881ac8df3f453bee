"""The formatting of a sheet that calamine leaves to its caller.

That is percent formats, cells with an error, hidden rows and columns, and the merged ranges of ods
files. In Excel's formats a cell has a style, a style has a number format, and that has a code such
as "0.0%".
"""

import io
import posixpath
import re
import struct
from collections.abc import Callable, Iterator, Mapping
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from engine.reading.native.contents import CellRange, SheetFormatting, Span

_BUILT_IN_PERCENT_FORMATS = {9: "0%", 10: "0.00%"}


def read_formatting(data: bytes, place: int, name: str) -> SheetFormatting:
    """The formatting of one sheet of a workbook, which has this name and this place from 0."""
    if not data.startswith(b"PK"):
        return _read_xls(data, name)
    with ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return _read_ods(archive, name)
        if "xl/workbook.bin" in archive.namelist():
            return _read_xlsb(archive, place)
        return _read_xlsx(archive, place)


def _percent_styles(format_of_style: list[int], format_codes: Mapping[int, str]) -> set[int]:
    """The places of the styles that show a number as a percentage."""
    codes = {**_BUILT_IN_PERCENT_FORMATS, **format_codes}
    return {i for i, number in enumerate(format_of_style) if _is_percent(codes.get(number, ""))}


def _is_percent(format_code: str) -> bool:
    """A quoted or escaped sign is only printed. A bare one multiplies by 100."""
    without_literals = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", format_code)
    for_positive_numbers = without_literals.split(";")[0]
    return "%" in for_positive_numbers


def _scan(xml: bytes, visit: Callable[[str, dict[str, str]], None]) -> None:
    """Visit each element with its name, without a prefix, and its attributes. No tree is kept."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: visit(tag.rpartition(":")[2], attributes)
    parser.Parse(xml, True)


def _member(archive: ZipFile, path: str) -> bytes:
    """A file of the archive, whatever the case of its name. It is empty if there is none."""
    for name in archive.namelist():
        if name.lower() == path.lower():
            return archive.read(name)
    return b""


def _linked_member(archive: ZipFile, workbook_file: str, link_id: str) -> bytes:
    """The file that a workbook refers to by this id."""
    links = ElementTree.fromstring(_member(archive, f"xl/_rels/{workbook_file}.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    path = posixpath.normpath(posixpath.join("/xl", target))
    return _member(archive, path[1:])


# xlsx

_TRUE = ("1", "true")
_LONGEST_CELL = 50_000  # in bytes: a formula has at most 8,192 characters


def _read_xlsx(archive: ZipFile, place: int) -> SheetFormatting:
    percent_styles = _xlsx_percent_styles(archive)
    workbook = ElementTree.fromstring(_member(archive, "xl/workbook.xml"))
    entry = workbook.findall(".//{*}sheet")[place]
    link_id = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
    xml = _linked_member(archive, "workbook.xml", link_id)

    formatting = SheetFormatting()
    row = -1
    column = -1

    def visit(tag: str, attributes: dict[str, str]) -> None:
        # A row or a cell without its address "r" follows the one before it.
        nonlocal row, column
        if tag == "c" and percent_styles:
            column = _column_of(attributes["r"]) if "r" in attributes else column + 1
            if int(attributes.get("s", 0)) in percent_styles:
                formatting.percent.append((row, column, row, column))
        elif tag == "row":
            row = int(attributes["r"]) - 1 if "r" in attributes else row + 1
            column = -1
            if attributes.get("hidden") in _TRUE:
                formatting.hidden_rows.append((row, row))
        elif tag == "col" and attributes.get("hidden") in _TRUE:
            span = (int(attributes["min"]) - 1, int(attributes["max"]) - 1)
            formatting.hidden_columns.append(span)

    if percent_styles or re.search(rb"hidden=.[1t]", xml):  # most sheets need no scan
        _scan(xml, visit)
    formatting.errors = list(_xlsx_cells_with(rb""" t=["']e["']""", xml))
    formatting.uncalculated = list(_xlsx_cells_with(rb"</f>(<v ?/>|<v></v>)?</c>", xml))
    return formatting


def _xlsx_cells_with(pattern: bytes, xml: bytes) -> Iterator[CellRange]:
    """The cells in which a pattern occurs. Searching for them is many times quicker than a scan."""
    for match in re.finditer(pattern, xml):
        start = max(xml.rfind(b"<c ", max(match.start() - _LONGEST_CELL, 0), match.end()), 0)
        tag = xml[start : xml.find(b">", start)]
        address = re.search(rb""" r=["']([A-Za-z]+)([0-9]+)""", tag)
        is_text = b' t="str"' in tag  # a formula may well give an empty one
        if address and not is_text:
            row = int(address[2]) - 1
            column = _column_of(address[1].decode())
            yield row, column, row, column


def _xlsx_percent_styles(archive: ZipFile) -> set[int]:
    root = ElementTree.fromstring(_member(archive, "xl/styles.xml") or b"<none/>")
    styles = root.iterfind("{*}cellXfs/{*}xf")
    formats = root.iterfind("{*}numFmts/{*}numFmt")
    return _percent_styles(
        [int(style.get("numFmtId", 0)) for style in styles],
        {int(entry.attrib["numFmtId"]): entry.get("formatCode", "") for entry in formats},
    )


def _column_of(address: str) -> int:
    """The column of an address such as "AB12", counted from 0."""
    number = 0
    for letter in address.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


# xlsb, whose records and their numbers are specified in Microsoft's [MS-XLSB]

_ROW = 0
_CELLS = range(1, 12)  # each starts with its column, and then has its style
_NEXT_CELLS = range(12, 19)  # each follows the cell before it, and starts with its style
_ERROR_CELLS = (3, 11, 14)
_NUMBER_FORMAT = 44
_STYLE = 47
_COLUMNS = 60
_SHEET = 156
_START_OF_CELL_STYLES = 617
_STYLE_BITS = 0xFFFFFF


def _read_xlsb(archive: ZipFile, place: int) -> SheetFormatting:
    percent_styles = _xlsb_percent_styles(archive)
    workbook = _records(_member(archive, "xl/workbook.bin"))
    entry = [record for record_type, record in workbook if record_type == _SHEET][place]
    sheet = _linked_member(archive, "workbook.bin", link_id=_wide_text(entry, 8))

    formatting = SheetFormatting()
    row = 0
    column = -1
    for record_type, record in _records(sheet):
        if record_type == _ROW:
            [row] = struct.unpack_from("<I", record)
            is_hidden = record[11] & 0x10
            if is_hidden:
                formatting.hidden_rows.append((row, row))
        elif record_type in _CELLS or record_type in _NEXT_CELLS:
            if record_type in _CELLS:
                column, style = struct.unpack_from("<II", record)
            else:
                column += 1
                [style] = struct.unpack_from("<I", record)
            if (style & _STYLE_BITS) in percent_styles:
                formatting.percent.append((row, column, row, column))
            if record_type in _ERROR_CELLS:
                formatting.errors.append((row, column, row, column))
        elif record_type == _COLUMNS:
            is_hidden = record[16] & 1
            if is_hidden:
                formatting.hidden_columns.append(struct.unpack_from("<II", record))
    return formatting


def _xlsb_percent_styles(archive: ZipFile) -> set[int]:
    format_of_style: list[int] = []
    format_codes = {}
    for record_type, record in _records(_member(archive, "xl/styles.bin")):
        if record_type == _NUMBER_FORMAT:
            [number] = struct.unpack_from("<H", record)
            format_codes[number] = _wide_text(record, 2)
        elif record_type == _START_OF_CELL_STYLES:  # those before it were named styles
            format_of_style.clear()
        elif record_type == _STYLE:
            [number] = struct.unpack_from("<H", record, 2)
            format_of_style.append(number)
    return _percent_styles(format_of_style, format_codes)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's type and content. It starts with its type and size, seven bits to a byte."""
    stream = io.BytesIO(data)

    def read_number() -> int:
        byte = stream.read(1)[0]
        if byte < 128:
            return byte
        return byte - 128 + (read_number() << 7)

    while stream.tell() < len(data):
        record_type = read_number()
        size = read_number()
        yield record_type, stream.read(size)


def _wide_text(record: bytes, start: int) -> str:
    """A text in UTF-16 that follows its length."""
    [length] = struct.unpack_from("<I", record, start)
    return record[start + 4 : start + 4 + 2 * length].decode("utf-16-le")


# xls


def _read_xls(data: bytes, name: str) -> SheetFormatting:
    import xlrd  # only the parser's process needs it, and only for this format

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True)
    percent_styles = _percent_styles(
        [style.format_key for style in book.xf_list],
        {number: entry.format_str or "" for number, entry in book.format_map.items()},
    )
    sheet = book.sheet_by_name(name)
    cells = [(i, j) for i in range(sheet.nrows) for j in range(sheet.ncols)]
    return SheetFormatting(
        percent=[(i, j, i, j) for i, j in cells if sheet.cell_xf_index(i, j) in percent_styles],
        errors=[(i, j, i, j) for i, j in cells if sheet.cell_type(i, j) == xlrd.XL_CELL_ERROR],
        hidden_rows=[(i, i) for i, row in sheet.rowinfo_map.items() if row.hidden],
        hidden_columns=[(j, j) for j, column in sheet.colinfo_map.items() if column.hidden],
    )


# ods

_BEFORE_THE_FIRST: Span = (-1, -1)


def _read_ods(archive: ZipFile, name: str) -> SheetFormatting:
    xml = archive.read("content.xml")
    scanner = _OpenDocumentScanner(name)
    # Most sheets need no scan.
    if re.search(rb"-spanned|percentage|table:visibility|type=.error", xml):
        _scan(xml, scanner.visit)
    return scanner.formatting


class _OpenDocumentScanner:
    """Collects the formatting of one sheet, from the elements of an ods file in their order.

    Its rows, columns and cells have no addresses, and one element may stand for many. So the span
    of the latest element of each kind is kept, and the next one starts after it.
    """

    def __init__(self, sheet_name: str) -> None:
        self.formatting = SheetFormatting()
        self._sheet_name = sheet_name
        self._in_sheet = False
        self._rows = _BEFORE_THE_FIRST
        self._columns = _BEFORE_THE_FIRST
        self._cells = _BEFORE_THE_FIRST

    def visit(self, tag: str, attributes: dict[str, str]) -> None:
        """Take in the next element."""
        if tag == "table":
            self._in_sheet = attributes.get("table:name") == self._sheet_name
        if not self._in_sheet:
            return
        is_hidden = attributes.get("table:visibility", "visible") != "visible"
        if tag == "table-column":
            self._columns = _span_after(self._columns, _number_of("columns-repeated", attributes))
            if is_hidden:
                self.formatting.hidden_columns.append(self._columns)
        elif tag == "table-row":
            self._rows = _span_after(self._rows, _number_of("rows-repeated", attributes))
            self._cells = _BEFORE_THE_FIRST
            if is_hidden:
                self.formatting.hidden_rows.append(self._rows)
        elif tag in ("table-cell", "covered-table-cell"):
            self._visit_cell(attributes)

    def _visit_cell(self, attributes: dict[str, str]) -> None:
        self._cells = _span_after(self._cells, _number_of("columns-repeated", attributes))
        top, bottom = self._rows
        left, right = self._cells
        if attributes.get("office:value-type") == "percentage":
            self.formatting.percent.append((top, left, bottom, right))
        if attributes.get("calcext:value-type") == "error":
            self.formatting.errors.append((top, left, bottom, right))
        more_rows = _number_of("rows-spanned", attributes) - 1
        more_columns = _number_of("columns-spanned", attributes) - 1
        if more_rows or more_columns:
            self.formatting.merged.append((top, left, top + more_rows, left + more_columns))


def _number_of(what: str, attributes: dict[str, str]) -> int:
    return int(attributes.get(f"table:number-{what}", 1))


def _span_after(latest: Span, length: int) -> Span:
    _, last = latest
    return last + 1, last + length
