"""Workbooks and the files of statistics packages, each written here by its usual library."""

import contextlib
import datetime
import gzip
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import engine
from engine.columns import limits
from engine.reading import formats
from engine.reading.native.contents import FileContents, Variable
from tests.reading.test_read_text import read

FRAME = pd.DataFrame({"site": ["b", "a", "b"], "age": [54, 0, 61], "bmi": [27.125, np.nan, 22.5]})
DAY = datetime.date(2015, 12, 1)


def workbook(epoch=None, **sheets):
    """An xlsx file with these rows in each named sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def archive(members):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return output.getvalue()


def open_document(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        number = "" if value is None else f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{number}/>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="S">{body}</table:table>',
        }
    )


def written(tmp_path, write, frame=FRAME, **options):
    """The bytes of the file that a library's `write` makes of a frame."""
    write(frame, str(tmp_path / "file"), **options)
    return (tmp_path / "file").read_bytes()


ROWS = [list(FRAME), *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]
WRITERS = {
    "xlsx": lambda _: workbook(Data=ROWS),
    "ods": lambda _: open_document(ROWS),
    "sav": lambda folder: written(folder, pyreadstat.write_sav),
    "dta": lambda folder: written(folder, pyreadstat.write_dta),
    "old dta": lambda folder: written(folder, pyreadstat.write_dta, version=10),
    "xpt": lambda folder: written(folder, pyreadstat.write_xport),
    "rds": lambda folder: written(
        folder, lambda f, path: rdata.write_rds(path, f.astype({"site": object}))
    ),
    "parquet": lambda _: FRAME.to_parquet(),
    "gzip": lambda _: gzip.compress(FRAME.to_csv(index=False).encode()),
    "zip": lambda _: archive({"a.csv": FRAME.to_csv(index=False)}),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_reads_by_its_content(kind, tmp_path):
    path = tmp_path / "misnamed.csv"
    path.write_bytes(WRITERS[kind](tmp_path))
    pd.testing.assert_frame_equal(engine.read_table(path).frame, FRAME)


@pytest.mark.parametrize("kind", WRITERS)
def test_damaged_files_give_a_table_or_an_input_error(kind, tmp_path):
    whole = WRITERS[kind](tmp_path)
    scrambled = np.frombuffer(whole, np.uint8).copy()
    rng = np.random.default_rng(0)
    scrambled[rng.integers(16, len(whole), 20)] = rng.integers(0, 256, 20)
    for data in (whole[: len(whole) * 2 // 3], scrambled.tobytes()):
        with contextlib.suppress(engine.InputError):
            assert len(read(data).frame) > 0


def read_toy_format(data, request):
    return FileContents(variables=[Variable("dose", np.array(list(data[3:]), float))])


@pytest.mark.usefixtures("in_process_reader")
def test_a_new_format_needs_a_parser_and_one_entry(monkeypatch):
    assert formats.format_names() == "CSV, Excel, ODS, SPSS, Stata, SAS, R, Parquet or REDCap"
    toy = formats.FileFormat(("Toy",), "a toy file", signature=b"TOY", parser=read_toy_format)
    monkeypatch.setattr(formats, "FORMATS", [*formats.FORMATS, toy])
    assert read(b"TOY\x01\x02\x09", missing={"dose": [9]}).frame["dose"].sum() == 3
    assert formats.format_names().endswith("Parquet, Toy or REDCap")


def test_the_libraries_of_the_parsers_stay_out_of_our_process():
    code = "import sys, engine; print(*sys.modules)"
    root = Path(engine.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).split()
    assert not {"pyreadstat", "python_calamine", "rdata", "xlrd"} & set(loaded)


def test_a_messy_workbook():
    rows = [
        ["Pressure study"],
        [],
        [None, None, None, None, "Visit 1", None, "Visit 2"],
        ["id", "born", "smoker", None, "BP", "HR", "BP", "HR"],
        *(
            [i, DAY, answer, None, "156/82", 80, "150/80", "71,5"]
            for i, answer in enumerate(["Yes", "YES", "Yes", "No"])
        ),
        [],
        [None, "Collected in spring"],
    ]
    content = workbook(datetime.datetime(1904, 1, 1), Cover=[["Read me"]], Data=rows, Other=ROWS)
    table = read(content)
    assert list(table.frame) == [
        "id",
        "born",
        "smoker",
        "Visit 1 BP",
        "Visit 1 HR",
        "Visit 2 BP",
        "Visit 2 HR",
    ]
    assert table.frame.iloc[1].tolist() == [
        1,
        pd.Timestamp(DAY),
        "Yes",
        "156/82",
        80,
        "150/80",
        71.5,
    ]
    assert (len(table.frame), table.sheets) == (4, ["Cover", "Data", "Other"])
    pd.testing.assert_frame_equal(read(content, sheet="Other").frame, FRAME)
    with pytest.raises(engine.InputError, match=r"no sheet “Nope”.*“Other”"):
        read(content, sheet="Nope")


def test_half_of_the_names_missing():
    table = read(workbook(Data=[[None, "v", None, "v"], [1, "a", 1.1, "aa"], [2, "b", 2.1, "bb"]]))
    assert (list(table.frame), len(table.frame)) == (["column_1", "v", "column_3", "v_2"], 2)


def test_labels_missing_codes_and_dates_of_a_statistics_package(tmp_path):
    frame = pd.DataFrame({"died": [1, 2, 2, 9], "ward": [10, 2, 10, 1], "seen": [DAY] * 4})
    content = written(
        tmp_path,
        pyreadstat.write_sav,
        frame,
        column_labels={"died": "Décès"},
        variable_value_labels={
            "died": {1: "yes", 2: "no", 9: "unknown"},
            "ward": {1: "west", 2: "east", 10: "north"},
        },
        missing_ranges={"died": [9]},
    )
    table = read(content)
    assert (table.labels, table.frame["seen"][0]) == ({"died": "Décès"}, pd.Timestamp(DAY))
    assert "“died”, “9” (1 row) counts as missing" in table.notes[0]
    assert list(table.frame["ward"].cat.categories) == ["west", "east", "north"]
    study = engine.prepare(table.frame, family="logistic", outcome="died", covariates=["ward"])
    assert study.response.y.tolist() == [1, 0, 0]

    corrected = read(content, types={"ward": "number"}, keep={"died": [9]}).frame
    assert (corrected["ward"].tolist(), corrected["died"][3]) == ([10, 2, 10, 1], "unknown")
    assert list(read(content, missing={"ward": ["east"]}).frame["ward"].cat.categories) == [
        "west",
        "north",
    ]


def test_a_redcap_export_with_its_dictionary():
    dictionary = (
        '"Variable / Field Name","Form Name","Section Header","Field Type","Field Label",Choices\n'
        'sex,f,,radio,<b>Sex</b>,"1, Male | 0, Female"\ngym,f,,checkbox,Gym,"0, Monday, early"\n'
    )
    data = "id,redcap_event_name,sex,gym___0\n1,first,1,0\n1,second,,\n2,first,0,1\n"
    table = read(data, dictionary=io.StringIO(dictionary))
    assert table.frame.iloc[2].tolist() == [2, "first", "Female", "Yes"]
    assert table.labels == {"sex": "Sex", "gym___0": "Gym: Monday, early"}
    assert "several rows per participant" in table.doubts[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7", "a PDF document"),
        (b"<html><table>", "a web page"),
        (bytes(12) + b"\xc2\xea\x81\x63", "SAS catalogue"),
        (archive({"a.csv": "", "b.csv": ""}), "archive of “a.csv” and “b.csv”"),
    ],
    ids=range(4),
)
def test_what_is_not_one_table_is_named(content, message):
    with pytest.raises(engine.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "kind", "message"),
    [
        ("FILE_BYTES", "xlsx", "file is larger"),
        ("UNPACKED_BYTES", "xlsx", "Unpacked"),
        ("UNPACKED_BYTES", "gzip", "Unpacked"),
        ("ROWS", "sav", "2 rows"),
        ("ROWS", "parquet", "2 rows"),
        ("ROWS", "zip", "2 rows"),
        ("CELLS", "xlsx", "2 cells"),
        ("COLUMNS", "zip", "2 columns"),
    ],
)
def test_limits_on_files(limit, kind, message, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(engine.InputError, match=f"{message}.*Export only"):
        read(WRITERS[kind](tmp_path))
