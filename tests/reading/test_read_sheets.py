"""What a sheet shows beyond its values, in each workbook format."""

import datetime
import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.reading.test_read_formats import archive
from tests.reading.test_read_text import read

pytestmark = pytest.mark.usefixtures("in_process_reader")
ROWS = [
    ["site", "share", "age"],
    ["A", 0.58, 50],
    [None, 0.075, 60],
    ["B", "34%", 70],
    [None, 1, 80],
]
AS_CSV = "site,share,age\nA,58.0%,50\nA,7.5%,60\nB,34%,70\nB,100.0%,80\n"


def xlsx(rows, merged=(), formats=None, hidden=False):
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    for cell, code in (formats or {}).items():
        sheet[cell].number_format = code
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = hidden
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def xls():
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, "Read me")
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate(ROWS):
        for j, value in enumerate(row):
            sheet.write(i + 2, j + 1, value, xlwt.easyxf(num_format_str="0.0%" if j == 1 else "0"))
    sheet.write_merge(3, 4, 1, 1, "A")
    sheet.write_merge(5, 6, 1, 1, "B")
    sheet.row(4).hidden = sheet.col(3).hidden = True
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def ods():
    def cell(value, kind="float", more=""):
        if isinstance(value, str):
            kind = "string"
            more += f' office:string-value="{value}"'
        else:
            more += f' office:value="{value}"'
        return f'<table:table-cell office:value-type="{kind}" {more}/>'

    def row(site, share, age, more=""):
        spans = "" if site == "site" else 'table:number-rows-spanned="2"'
        first = cell(site, more=spans) if site else "<table:covered-table-cell/>"
        gap = '<table:table-cell table:number-columns-repeated="2"/>'
        cells = gap + first + cell(share, "percentage") + cell(age)
        return f"<table:table-row {more}>{cells}</table:table-row>"

    hidden = 'table:visibility="collapse"'
    body = '<table:table-column table:number-columns-repeated="4"/>'
    body += f'<table:table-column {hidden}/><table:table-row table:number-rows-repeated="3">'
    body += "<table:table-cell/></table:table-row>"
    body += "".join(row(*values, hidden if i == 2 else "") for i, values in enumerate(ROWS))
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="S">{body}</table:table>',
        }
    )


WORKBOOKS = {
    "xlsx": lambda: xlsx(ROWS, ["A2:A3", "A4:A5"], {"B2": "0%", "B3": "0.0%", "B5": "0.0 %"}, True),
    "xls": xls,
    "ods": ods,
    "xlsb": (Path(__file__).parent / "made_elsewhere" / "formats.xlsb").read_bytes,
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_sheet_reads_as_it_shows(kind):
    table = read(WORKBOOKS[kind]())
    pd.testing.assert_frame_equal(table.frame, read(AS_CSV).frame)
    assert any("hides or filters out 1 row" in doubt for doubt in table.doubts)
    assert "Hidden in the sheet, and read like the other columns: “age”." in table.notes


@pytest.mark.parametrize("code", ['0"%"', "0\\%", "0_%"])
def test_a_percent_sign_that_is_only_printed_changes_nothing(code):
    content = xlsx([["a", "b"], [58, 1], [34, 2]], formats={"A2": code, "A3": code})
    assert read(content).frame["a"].tolist() == [58, 34]


def test_fractions_among_percentages_are_doubted():
    assert "100 times too small" in read("a,b\n34%,x\n0.58,y\n").doubts[0]


@pytest.mark.parametrize("code", ["[h]:mm", "h:mm"])
def test_durations_are_hours(code):
    content = xlsx([["a", "b"], [2.5 / 24, 1], [26 / 24, 2]], formats={"A2": code, "A3": code})
    assert read(content).frame["a"].tolist() == [2.5, 26]
    assert read("a,b\n2:30,1\n26:00,2\n").frame["a"].tolist() == [2.5, 26]


def test_durations_keep_their_fractions_and_words_among_them_are_doubted():
    rows = [["a", "b"], [0.4 / 86400, 1], ["ongoing", 2]]
    formats = {"A2": "[mm]:ss.00"}
    assert "durations except for “ongoing”" in read(xlsx(rows, formats=formats)).doubts[1]
    hours = read(xlsx(rows, formats=formats), types={"a": "number"}).frame["a"][0]
    assert hours == pytest.approx(0.4 / 3600)


def test_times_of_day_are_hours_only_on_request():
    content = xlsx([["a", "b"], [datetime.time(2, 30), 1], [datetime.time(18), 2]])
    assert read(content).frame["a"].tolist() == ["02:30:00", "18:00:00"]
    assert read(content, types={"a": "number"}).frame["a"].tolist() == [2.5, 18]


def test_merged_titles_headers_and_footnotes_are_no_data():
    rows = [["Audit of pressure"], [], ["id", "arm", "BP"], [None, None, "sys", "dia"]]
    rows += [[1, "a", 120, 80], [2, "b", 130], [3, None, "not done"], [4, "a", 140, 90]]
    rows += [["Taken at rest, by the nurse"]]
    merged = ["A1:D2", "A3:A4", "B3:B4", "C3:D3", "B6:B7", "C6:D6", "C7:D7", "A9:D10"]
    frame = read(xlsx(rows, merged), missing={"BP sys": ["not done"]}).frame
    expected = "id,arm,BP sys,BP dia\n1,a,120,80\n2,b,130,130\n3,b,,\n4,a,140,90\n"
    pd.testing.assert_frame_equal(frame, read(expected).frame)


def test_a_merged_key_beside_the_table_takes_no_patient():
    rows = [["id", "age", None, "Key"], *([i, 50 + i] for i in range(6))]
    assert read(xlsx(rows, ["D1:E4"])).frame["age"].tolist() == list(range(50, 56))


def test_a_remark_merged_across_a_row_is_no_level():
    rows = [["id", "note", "sex", "age"], [1, "", "f", 50], [2, "withdrew"], [3, "", "m", 60]]
    assert read(xlsx(rows, ["B3:D3"])).frame["sex"].dropna().tolist() == ["f", "m"]


def test_a_patient_merged_over_two_rows_is_one_row():
    rows = [["id", "age"], [1, 50], [], [2, 60], []]
    frame = read(xlsx(rows, ["A2:A3", "B2:B3", "A4:A5", "B4:B5"])).frame
    assert frame.to_numpy().tolist() == [[1, 50], [2, 60]]


def test_merged_cells_saved_as_text_are_doubted():
    text = "id,x\n" + "".join(f"{i},1.5\n,2.5\n,3.5\n" for i in range(4))
    assert "as merged cells leave" in read(text).doubts[0]
