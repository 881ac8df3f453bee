"""Values as people type them and spreadsheets alter them, and the look-alikes that must stay."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import engine
from tests.reading.test_field_cases import case, doubt_on, taking

pytestmark = pytest.mark.usefixtures("in_process_reader")
WEIGHTS = [f"{60 + 1.3 * i:.1f}" for i in range(20)]


def text_of(values, name="x"):
    lines = [f"{i % 7 + 0.5 * i}\t{value}\t{'AB'[i % 2]}" for i, value in enumerate(values)]
    return "\n".join([f"y\t{name}\tsite", *lines])


def read(values, name="x", **options):
    return engine.read_table(io.StringIO(text_of(values, name)), **options)


def column(values, **options):
    return read(values, **options).frame["x"].tolist()


def test_booleans_and_digits_are_one_yes_and_one_no():
    counts = case("booleans_and_digits.xlsx").frame["diabetes"].value_counts()
    assert counts.to_dict() == {"FALSE": 26, "TRUE": 14}


@pytest.mark.parametrize(
    ("spellings", "levels"),
    [
        ("Y yes N no", "yes no"),
        ("Y 1 N 0", "Y N"),
        ("oui O non N VRAI 0", "oui non"),
        ("Sí si S No n", "Sí No"),
        ("ja J nein N unbekannt", "ja nein unbekannt"),
        ("yes Y no N maybe", "yes no maybe"),
        ("yes no 1 2", "yes no 1 2"),
        ("N S E W", "N S E W"),
        ("T N M 0 1", "T N M 0 1"),
        ("NO SI DA NE FR DE IT", "NO SI DA NE FR DE IT"),
    ],
)
def test_spellings_of_yes_and_no(spellings, levels):
    assert set(column(spellings.split() * 3)) == set(levels.split())


def test_a_spelling_of_yes_can_be_kept():
    assert set(column(["Y", "yes", "N", "no"] * 3, keep={"x": ["Y"]})) == {"Y", "yes", "no"}


def test_error_cells_are_reported():
    table = case("error_cells.xlsx")
    assert table.frame["bmi"].isna().sum() == 5
    assert "“bmi”, an error such as #DIV/0! or #N/A counts as missing in 5 rows" in table.notes[0]


def test_formulas_without_a_result_are_a_doubt():
    book = io.BytesIO()
    pd.DataFrame({"bmi": [22.5, "=C3*2", 31.0], "age": [50, 60, 70]}).to_excel(
        book, engine="openpyxl", index=False
    )
    assert "no stored result in 1 row (the first is row 3)" in engine.read_table(book).doubts[0]


@pytest.mark.parametrize("numbers", [[43831, 43900], [20200101, 20200310]])
def test_dates_that_lost_their_format_are_a_doubt(numbers):
    doubt = doubt_on(read(numbers, "visit_date"), "may be dates")
    dates = read(numbers, "visit_date", **taking(doubt)).frame["visit_date"]
    assert dates.tolist() == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-03-10")]
    assert read(numbers, "income").doubts == read([2019, 2020], "date").doubts == []


def test_missing_values_among_numbers_and_words_are_reported():
    assert any(
        "“none” (1 row) counts as missing" in n for n in read([*WEIGHTS, "high", "none"]).notes
    )


def test_ranges_that_became_dates():
    table = case("ranges_as_dates.xlsx")
    assert table.frame["age_group"].tolist()[:4] == ["0-4", "5-9", "10-14", "15-19"]
    kept = case("ranges_as_dates.xlsx", **taking(doubt_on(table, "into dates")))
    assert (kept.frame["age_group"][1][:10], kept.doubts) == ("2024-05-09", [])


@pytest.mark.parametrize(
    ("saved", "typed"),
    [
        ("0-4 2024-09-05 2014-10-01 15-19", "0-4 5-9 10-14 15-19"),
        ("0-4 9-May Oct-14 15-19 20+", "0-4 5-9 10-14 15-19 20+"),
        ("<1 2024-04-01 2024-09-05 10+", "<1 1-4 5-9 10+"),
        ("0/5 2024-03-05 2024-05-04 2024-05-05", "0/5 3/5 4/5 5/5"),
        ("2024-06-06 2024-09-06 1936-06-01 6/120", "6/6 6/9 6/36 6/120"),
    ],
)
def test_other_values_that_became_dates(saved, typed):
    assert column(saved.split() * 3) == typed.split() * 3


def test_dates_among_codes_are_a_doubt():
    assert "turned codes" in read(["TP53", "BRCA1", "2-Sep", "CDK4"] * 3).doubts[0]


def test_real_dates_with_a_slip_stay_dates():
    dates = [f"2024-03-{day}" for day in range(13, 20)]
    assert "is dates except for “5/3”" in read([*dates, "5/3"]).doubts[0]


def test_a_comma_typed_once():
    table = case("comma_typed_once.xlsx")
    assert table.frame["weight_kg"].max() < 5
    assert 3.523 in table.frame["weight_kg"].tolist()
    undone = case("comma_typed_once.xlsx", **taking(doubt_on(table, "3,523")))
    assert (undone.frame["weight_kg"].max(), undone.doubts) == (3523, [])


@pytest.mark.parametrize(
    ("others", "stray", "value"),
    [
        ("3.2 2.9 3.75 4.1 3.0", "3,523", 3.523),
        ("3,2 2,9 3,75 4,1 3,0", "3.523", 3.523),
        ("3.2 2.9 3.75 4.1 3.0", "3,5", 3.5),
        ("320.5 29.1 875.2 41.7 630.0", "3,523", 3523),
        ("0.5 2.9 3.75 41.7 3.0 88.2", "1,200", 1200),
    ],
)
def test_the_other_values_decide_a_stray_mark(others, stray, value):
    assert column([*others.split(), stray])[-1] == value


def test_spanish_months():
    table = case("spanish_months.csv")
    assert table.frame[["ingreso", "alta"]].count().tolist() == [24, 24]
    assert table.frame["ingreso"].dt.month.tolist()[:12] == list(range(1, 13))
    assert table.doubts == []


@pytest.mark.parametrize(
    "written",
    [
        "5 de agosto de 2023",
        "5 août 2023",
        "05-AGO-23",
        "5. August 2023",
        "5 sierpnia 2023 r.",
        "5 августа 2023 г.",
        "5 Ağustos 2023",
        "2023年8月5日",
        "2023년 8월 5일",
    ],
)
def test_dates_in_other_languages(written):
    assert column([written] * 3)[0] == pd.Timestamp("2023-08-05")


def test_months_that_start_alike():
    dates = column(["1er juin 2023", "2 juil. 2023", "3. Mrz 2023", "4 déc. 2023", "5 out 2023"])
    assert [date.month for date in dates] == [6, 7, 3, 12, 10]


def test_english_dates_are_read_as_ever():
    table = read(["3rd March 2023", "March 3rd, 2023", "03APR2023:10:30:00", "4 Sept. 2023"])
    assert table.frame["x"].dt.month.tolist() == [3, 3, 4, 9]
    assert not any(note.change for note in table.reading_notes)


def test_empty_date_masks():
    table = case("empty_date_mask.csv")
    assert (table.frame["death"].dt.year.count(), len(table.frame), table.doubts) == (17, 30, [])
    assert any("(13 rows) is a date left empty" in note for note in table.notes)


@pytest.mark.parametrize(
    "mask", ["00/00/0000", "0000-00-00 00:00:00", "__.__.____", "- -", "dd/mm/yyyy", "00/01/1900"]
)
def test_other_empty_masks(mask):
    assert column(["28/03/2021", mask, mask, "14/05/2021"])[1] is pd.NaT


def test_a_placeholder_date_is_a_doubt():
    dates = ["2021-03-28", "1900-01-01", "2021-05-14"]
    assert column(dates, **taking(doubt_on(read(dates), "no date")))[1] is pd.NaT


def test_comments_above_the_header():
    table = case("comment_headers.txt")
    assert (table.frame.shape, table.doubts) == ((30, 5), [])
    assert (table.labels["PATIENT_ID"], table.labels["ARM"]) == ("Identifier", "Arm")
    assert table.frame["OS_MONTHS"][0] == 4.3


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("#Patient,Age at entry,Arm\nid,age,arm", "id age arm"),
        ("# made by a, b, c and d, at noon\n# version 2\nid,age,arm", "id age arm"),
        ("##source=a,b,c\n#id,age,arm", "#id age arm"),
        ("#id,age,arm", "#id age arm"),
        ("#,age,arm\nno.,years,group", "# age arm"),
    ],
)
def test_which_line_is_the_header(top, names):
    rows = [f"P{i},{40 + i},{'AB'[i % 2]}" for i in range(12)]
    frame = engine.read_table(io.StringIO("\n".join([top, *rows]))).frame
    assert (list(frame), len(frame)) == (names.split(), 12)


@pytest.mark.parametrize(
    ("ending", "label"),
    [(" kg", "kg"), ("KG", "kg"), (" mg/dL", "mg/dL"), (" años", "years"), (" Gy", "(Gy)")],
)
def test_numbers_with_their_unit(ending, label):
    table = read([weight + ending for weight in WEIGHTS] + ["NA"])
    np.testing.assert_array_equal(table.frame["x"], [*map(float, WEIGHTS), np.nan])
    assert (table.labels, table.doubts) == ({"x": label}, [])


def test_a_unit_after_a_decimal_comma():
    assert column([weight.replace(".", ",") + " kg" for weight in WEIGHTS])[1] == 61.3


@pytest.mark.parametrize(
    "values",
    [
        ["10 mg", "20 mg"] * 5,
        ["placebo", "10 mg", "20 mg", "500 mg", "1 g"] * 5,
        [f"{100 + i}L" for i in range(20)],
        [f"{110 + i}/{70 + i}" for i in range(20)],
        [f"{i} High St" for i in range(20)],
    ],
)
def test_arms_and_codes_stay_labels(values):
    table = read(values)
    assert (table.frame["x"].tolist(), table.doubts) == (values, [])


def test_arms_become_doses_on_request():
    assert column(["10 mg", "20 mg"] * 2, types={"x": "number"}) == [10, 20, 10, 20]


@pytest.mark.parametrize(
    ("unit", "stray", "value"), [("kg", "200 lb", 90.718474), ("mg/dL", "5.5 mmol/L", np.nan)]
)
def test_mixed_units_are_a_doubt(unit, stray, value):
    values = [f"{weight} {unit}" for weight in WEIGHTS] + [stray]
    table = read(values)
    assert table.frame["x"].tolist() == values
    settled = read(values, **taking(doubt_on(table, "mixes the units")))
    np.testing.assert_allclose(settled.frame["x"][[1, 20]], [61.3, value])
    assert settled.doubts == []


def test_a_unit_on_a_few_numbers_is_never_assumed_silently():
    table = read([*WEIGHTS, "70 kg"])
    assert table.frame["x"][20] == 70
    assert read([*WEIGHTS, "70 kg"], **taking(doubt_on(table, "No unit"), "All")).doubts == []
    ages = [*range(1, 18), "6 months"]
    assert np.isnan(column(ages, **taking(doubt_on(read(ages), "6 months"), "missing"))[-1])


def saved_earlier(text, **roles):
    """The result of an analysis that a release with version 2 of the file saved."""
    roles = {"family": "linear", "outcome": "y", "covariates": ["x"], "stratum": ["site"]} | roles
    contents = json.loads(engine.Analysis(roles=roles).to_json()) | {"version": 2}
    analysis = engine.Analysis.from_json(json.dumps(contents))
    with pytest.warns(engine.DataWarning, match="has corrected how it reads"):
        return analysis.run(io.StringIO(text)).study


def test_a_saved_reference_follows_its_spelling():
    study = saved_earlier(text_of(["Y", "yes", "N", "no", "yes"] * 8), references={"x": "Y"})
    assert [term.reference for term in study.terms] == ["yes"]


def test_a_saved_category_with_units_stays_one():
    study = saved_earlier(text_of([f"{dose} mg" for dose in range(1, 14)] * 12))
    assert len(study.terms) == 12


def test_a_saved_analysis_follows_the_header_under_comments():
    text = "#Outcome\tDose\tCentre\n#NUMBER\tNUMBER\tSTRING\n#1\t1\t1\n" + text_of(WEIGHTS)
    assert saved_earlier(text, outcome="#Outcome", covariates=["Dose"], stratum=["Centre"]).n == 20
