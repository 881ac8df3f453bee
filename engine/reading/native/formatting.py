"""What calamine leaves to its caller: percent formats, hidden rows and columns, and the merged
ranges of xlsb and ods files."""

import io
import posixpath
import re
import struct
from collections.abc import Callable, Iterator, Mapping
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from engine.reading.native.contents import Formatting

_BUILT_IN = {9: "0%", 10: "0.00%"}
_TRUE = ("1", "true")
# The numbers of the records in an xlsb file, from Microsoft's [MS-XLSB].
_ROW, _CELLS, _NEXT_CELLS, _FORMAT, _STYLE, _COLUMNS = 0, range(1, 12), range(12, 19), 44, 47, 60
_SHEET, _MERGE, _CELL_STYLES = 156, 176, 617


def read_formatting(data: bytes, place: int, name: str) -> Formatting:
    """Of the sheet with this place and name."""
    if not data.startswith(b"PK"):
        return _xls(data, name)
    with ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return _OpenDocument(name).read(archive.read("content.xml"))
        return (_xlsb if "xl/workbook.bin" in archive.namelist() else _xlsx)(archive, place)


def _is_percent(code: str) -> bool:
    """A quoted or escaped sign is only printed. A bare one multiplies by 100."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).split(";")[0]


def _percent_styles(styles: list[int], codes: Mapping[int, str]) -> set[int]:
    known = {**_BUILT_IN, **codes}
    return {i for i, number in enumerate(styles) if _is_percent(known.get(number, ""))}


def _scan(xml: bytes, visit: Callable[[str, dict[str, str]], None]) -> None:
    """Visit each element by its name without a prefix, keeping no tree."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, given: visit(tag.rpartition(":")[2], given)
    parser.Parse(xml, True)


def _part(archive: ZipFile, path: str) -> bytes:
    found = [name for name in archive.namelist() if name.lower() == path.lower()]
    return archive.read(found[0]) if found else b""


def _linked(archive: ZipFile, book: str, link: str) -> bytes:
    links = ElementTree.fromstring(_part(archive, f"xl/_rels/{book}.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return _part(archive, posixpath.normpath(posixpath.join("/xl", target))[1:])


def _column_of(reference: str) -> int:
    letters = reference.rstrip("0123456789").upper()
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters))) - 1


def _xlsx(archive: ZipFile, place: int) -> Formatting:
    styles = ElementTree.fromstring(_part(archive, "xl/styles.xml") or b"<none/>")
    formats = styles.iterfind("{*}numFmts/{*}numFmt")
    percent = _percent_styles(
        [int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf")],
        {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in formats},
    )
    listed = ElementTree.fromstring(_part(archive, "xl/workbook.xml")).findall(".//{*}sheet")[place]
    link = next(value for key, value in listed.attrib.items() if key.endswith("}id"))
    xml, found, row, column = _linked(archive, "workbook.xml", link), Formatting(), -1, -1

    def visit(tag: str, given: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "c" and percent:
            column = _column_of(given["r"]) if "r" in given else column + 1
            if int(given.get("s", 0)) in percent:
                found.percent.append((row, column, row, column))
        elif tag == "row":
            row, column = int(given.get("r", row + 2)) - 1, -1
            found.hidden_rows += [(row, row)] * (given.get("hidden") in _TRUE)
        elif tag == "col" and given.get("hidden") in _TRUE:
            found.hidden_columns.append((int(given["min"]) - 1, int(given["max"]) - 1))

    if percent or re.search(rb"hidden=.[1t]", xml):
        _scan(xml, visit)
    return found


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its kind and its size, written seven bits to a byte."""
    stream = io.BytesIO(data)

    def number() -> int:
        byte = stream.read(1)[0]
        return byte if byte < 128 else byte - 128 + (number() << 7)

    while stream.tell() < len(data):
        yield number(), stream.read(number())


def _wide_text(record: bytes, start: int) -> str:
    [length] = struct.unpack_from("<I", record, start)
    return record[start + 4 : start + 4 + 2 * length].decode("utf-16-le")


def _xlsb(archive: ZipFile, place: int) -> Formatting:
    styles, codes = list[int](), {}
    for kind, record in _records(_part(archive, "xl/styles.bin")):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", record)[0]] = _wide_text(record, 2)
        elif kind == _CELL_STYLES:  # those before it were named styles
            styles.clear()
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<H", record, 2)[0])
    percent, found, row, column = _percent_styles(styles, codes), Formatting(), 0, -1
    listed = [r for kind, r in _records(_part(archive, "xl/workbook.bin")) if kind == _SHEET]
    for kind, record in _records(_linked(archive, "workbook.bin", _wide_text(listed[place], 8))):
        if kind == _ROW:
            [row] = struct.unpack_from("<I", record)
            found.hidden_rows += [(row, row)] * bool(record[11] & 0x10)
        elif kind in _CELLS or kind in _NEXT_CELLS:
            addressed = kind in _CELLS
            column = struct.unpack_from("<I", record)[0] if addressed else column + 1
            [style] = struct.unpack_from("<I", record, 4 * addressed)
            found.percent += [(row, column, row, column)] * (style & 0xFFFFFF in percent)
        elif kind == _COLUMNS and record[16] & 1:
            found.hidden_columns.append(struct.unpack_from("<II", record))
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", record)
            found.merged.append((top, left, bottom, right))
    return found


def _xls(data: bytes, name: str) -> Formatting:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True)
    codes = {number: each.format_str or "" for number, each in book.format_map.items()}
    percent = _percent_styles([style.format_key for style in book.xf_list], codes)
    sheet = book.sheet_by_name(name)
    cells = ((i, j) for i in range(sheet.nrows) for j in range(sheet.ncols))
    return Formatting(
        percent=[(i, j, i, j) for i, j in cells if sheet.cell_xf_index(i, j) in percent],
        hidden_rows=[(i, i) for i, row in sheet.rowinfo_map.items() if row.hidden],
        hidden_columns=[(j, j) for j, column in sheet.colinfo_map.items() if column.hidden],
    )


class _OpenDocument:
    """Its rows, columns and cells have no addresses, and one element may stand for many."""

    def __init__(self, name: str) -> None:
        self.name, self.inside, self.found = name, False, Formatting()
        self.rows, self.cells, self.columns = (-1, -1), (-1, -1), (-1, -1)  # the latest of each

    def read(self, xml: bytes) -> Formatting:
        if re.search(rb"-spanned|percentage|table:visibility", xml):
            _scan(xml, self.visit)
        return self.found

    def visit(self, tag: str, given: dict[str, str]) -> None:
        def count(name: str) -> int:
            return int(given.get(f"table:number-{name}", 1))

        def after(latest: tuple[int, int], name: str) -> tuple[int, int]:
            return latest[1] + 1, latest[1] + count(f"{name}-repeated")

        hidden = given.get("table:visibility", "visible") != "visible"
        if tag == "table":
            self.inside = given.get("table:name") == self.name
        elif self.inside and tag == "table-column":
            self.columns = after(self.columns, "columns")
            self.found.hidden_columns += [self.columns] * hidden
        elif self.inside and tag == "table-row":
            self.rows, self.cells = after(self.rows, "rows"), (-1, -1)
            self.found.hidden_rows += [self.rows] * hidden
        elif self.inside and tag in ("table-cell", "covered-table-cell"):
            self.cells = after(self.cells, "columns")
            (top, bottom), (left, right) = self.rows, self.cells
            if given.get("office:value-type") == "percentage":
                self.found.percent.append((top, left, bottom, right))
            down, across = count("rows-spanned") - 1, count("columns-spanned") - 1
            if down or across:
                self.found.merged.append((top, left, top + down, left + across))
