"""One table means the same in every format, and what R and SAS add to it."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from rdata.conversion import to_r
from rdata.parser import RObjectType

import engine
from engine.reading.native.packages import untruncated
from tests.reading.test_read_formats import workbook, written
from tests.reading.test_read_text import read

pytestmark = pytest.mark.usefixtures("in_process_reader")
MADE = Path(__file__).with_name("made_elsewhere")


def as_rds(frame, attributes, path):
    """With attributes by column, as haven gives them."""
    converter = to_r.ConverterFromPythonToR()
    saved = to_r.convert_python_to_r_data(frame)
    for name, given in attributes.items():
        column = saved.object.value[list(frame).index(name)]
        items = []
        for key, value in given.items():
            item = converter.convert_to_r_object(np.array(list(value)))
            if isinstance(value, dict):
                names = converter.convert_to_r_object(np.array(list(value.values())))
                item.attributes = to_r.build_r_list([(symbol("names"), names)])
                item.info.attributes = True
            items.append((symbol(key), item))
        column.attributes = to_r.build_r_list(items)
        column.info.attributes = True
    rdata.unparser.unparse_file(path, saved, file_type="rds")
    return path.read_bytes()


def symbol(name):
    text = to_r.ConverterFromPythonToR().convert_to_r_object(name.encode())
    return to_r.build_r_object(RObjectType.SYM, value=text)


@pytest.mark.parametrize("seed", range(4))
def test_a_labelled_table_reads_alike_from_every_format(seed, tmp_path):
    rng = np.random.default_rng(seed)
    n = 60
    labels = dict(
        zip(sorted(map(float, rng.choice(8, 3, False))), ["never", "former", "now"], strict=True)
    )
    code = [-9.0, 99.9, 777.0, 88.0][seed]
    expected = pd.DataFrame(
        {
            "smoke": rng.choice(list(labels.values()), n),
            "hba1c": rng.normal(6, 1, n).round(rng.integers(1, 4)),
            "dose": rng.choice([0.1, 0.25, 1.7, 123.4], n),
            "score": [float(str(value)) for value in rng.normal(size=n).astype(np.float32)],
            "exact": rng.normal(size=n).round(11),
        }
    )
    expected.loc[rng.choice(n, 5), "smoke"] = expected.loc[rng.choice(n, 5), "hba1c"] = np.nan
    singles = dict.fromkeys(["hba1c", "dose", "score"], np.float32)
    shown = expected.fillna({"hba1c": code, "smoke": "not asked"}).astype(singles)
    doubles = shown.astype(dict.fromkeys(singles, float))
    labels[9.0] = "not asked"
    coded = doubles.assign(smoke=doubles["smoke"].map({v: k for k, v in labels.items()}))
    stata = io.BytesIO()
    stored = float(np.float32(code))
    coded.astype(singles | {"smoke": np.int8}).to_stata(
        stata, write_index=False, value_labels={"smoke": {int(k): v for k, v in labels.items()}}
    )
    haven = ["haven_labelled_spss", "haven_labelled"]
    declaring = {
        "spss": written(
            tmp_path,
            pyreadstat.write_sav,
            coded,
            variable_value_labels={"smoke": labels},
            missing_ranges={"smoke": [9], "hba1c": [code]},
        ),
        "r": as_rds(
            coded,
            {
                "smoke": {"labels": labels, "na_values": [9.0], "class": haven},
                "hba1c": {"na_values": [stored], "class": haven},
            },
            tmp_path / "file.rds",
        ),
    }
    undeclared = {
        "stata": stata.getvalue(),
        "parquet": shown.to_parquet(),
        "xlsx": workbook(Data=[list(doubles), *doubles.to_numpy().tolist()]),
        "csv": shown.to_csv(index=False),
        "csv of doubles": doubles.to_csv(index=False),
    }
    marks = {"smoke": ["not asked"], "hba1c": [code]}
    for kind, content in (declaring | undeclared).items():
        frame = read(content, missing=marks if kind in undeclared else None).frame
        frame = frame.astype({"smoke": "str"})
        pd.testing.assert_frame_equal(frame, expected, check_exact=True, obj=kind)


@pytest.mark.parametrize("written", ["5.6999998", "5.699999809", "5.69999980926514"])
def test_noise_that_an_export_rounded(written):
    assert read(f"a,b\n{written},x\n6.5,y\n").frame["a"].tolist() == [5.7, 6.5]


@pytest.mark.parametrize(
    "values",
    [
        [63 / 512, 0.5],
        [0.1 + 0.2, 460.00000000000006],
        [16777217, 2**31],
        [5.6999998, 1.23456789012],
    ],
)
def test_doubles_are_left_alone(values):
    content = pd.DataFrame({"a": values}).to_parquet()
    assert read(content).frame["a"].tolist() == values


@pytest.mark.parametrize("width", [4, 5, 6])
def test_numbers_that_sas_stored_in_few_bytes(width):
    typed = np.array([5.7, -0.1, 123.45, 3.0, 0.0, np.nan])
    cut = (typed.view(np.uint64) >> 8 * (8 - width) << 8 * (8 - width)).view(float)
    assert cut[0] < 5.7
    np.testing.assert_array_equal(untruncated(cut, width, hexadecimal=False), typed)


@pytest.mark.parametrize(
    ("labels", "values", "is_number"),
    [
        ({1: "never", 5: "always"}, [1, 2, 3, 4, 5], True),
        ({1: "never", 4: "neutral", 7: "always"}, [1, 2, 3, 4, 5, 6, 7], True),
        ({0: "none"}, [0, 1, 2, 3], True),
        ({9: "unknown"}, [0, 1, 2, 9], True),
        ({1: "Lyon", 2: "Bern", 5: "Other"}, [1, 2, 3, 4, 5], False),
        ({1: "Lyon", 2: "Bern"}, [1, 2, 3, 4, 5, 6], False),
        ({1: "a", 2: "b", 4: "d", 5: "e"}, [1, 2, 3, 4, 5], False),
    ],
)
def test_labels_that_anchor_a_scale_and_labels_that_name_groups(
    labels, values, is_number, tmp_path
):
    frame = pd.DataFrame({"a": values})
    content = written(tmp_path, pyreadstat.write_sav, frame, variable_value_labels={"a": labels})
    assert pd.api.types.is_numeric_dtype(read(content).frame["a"]) == is_number


@pytest.mark.parametrize(
    ("labels", "values", "doubted"),
    [
        ({0: "ikke oppgitt"}, [0, *range(18, 80)], True),
        ({88: "pipe only"}, [*range(61), 88], True),
        ({0: "none", 10: "worst"}, [*range(7), 10], False),
        ({90: "90 or older"}, [*range(60, 91)], False),
    ],
)
def test_a_labelled_value_apart_from_its_quantity_is_doubted(labels, values, doubted, tmp_path):
    frame = pd.DataFrame({"a": values})
    content = written(tmp_path, pyreadstat.write_sav, frame, variable_value_labels={"a": labels})
    assert bool(read(content).doubts) == doubted


def test_an_answer_that_means_no_answer_is_doubted_in_text_too():
    [doubt] = read("a,b\nyes,1\nDon't know,2\nMissing teeth,3\n").reading_doubts
    assert doubt.offers == {"Count as missing": {"missing": {"a": ["Don't know"]}}}


@pytest.mark.parametrize("name", ["odd_columns.rds", "odd_columns_as_text.rds", "workspace.RData"])
def test_odd_r_columns(name):
    table = engine.read_table(MADE / name)
    expected = read(
        "id,grade,town,fate_time,fate_status,pair_1,pair_2,seen,count,single,wait,inner_a,pain,id_2\n"
        "1,b,Orléans,5,1,1,5,2020-02-29 03:04:05,1,1,1,0.5,mild,4\n"
        "2,a,,8,0,2,6,,-2,2,2,1,severe,3\n"
        "3,,Łódź,2,1,3,7,1950-12-31,,,3,2,,2\n"
        "4,b,Bern,9,1,4,8,2021-01-01,3000000000,4,4,4,,1\n"
    ).frame
    if "text" in name:  # R itself loses a negative integer64 there
        expected.loc[1, "count"] = np.nan
    pd.testing.assert_frame_equal(table.frame.astype({"grade": "str", "pain": "str"}), expected)
    assert table.frame["grade"].dtype == pd.CategoricalDtype(["b", "a"], ordered=True)
    assert any("“ragged” and “blob”" in doubt for doubt in table.doubts)
    assert "“wait” is a duration, and is given in weeks." in table.notes


def test_a_workspace_offers_its_data_frames():
    table = engine.read_table(MADE / "workspace.RData", sheet="few")
    assert (table.frame.shape, table.sheets) == ((2, 2), ["few", "d"])
    with pytest.raises(engine.InputError, match=r"no data frame “limit”.*“few”"):
        engine.read_table(MADE / "workspace.RData", sheet="limit")


def test_a_sas_data_set_with_its_formats():
    table = engine.read_table(MADE / "formats.sas7bdat")
    day = pd.Timestamp("1960-01-01") + pd.Timedelta(days=19000)
    assert table.frame.iloc[0].tolist() == [day] * 5 + [60, 1.5, 1, "a"]
    assert table.labels == {"dose": "Dose"}
    assert [doubt[:26] for doubt in table.doubts] == ["The labels of “arm” are in"]


@pytest.mark.parametrize(
    ("display", "count", "date"),
    [("%tm", 601, "2010-02-01"), ("%tq", 201, "2010-04-01"), ("%tw", 2601, "2010-01-08")],
)
def test_statas_longer_periods(display, count, date, tmp_path):
    frame = pd.DataFrame({"a": [count, np.nan]})
    content = written(tmp_path, pyreadstat.write_dta, frame, variable_format={"a": display})
    assert read(content).frame["a"].tolist() == [pd.Timestamp(date), pd.NaT]
