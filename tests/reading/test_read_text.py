"""Text files: their dialects, their numbers, dates and labels, and what is wrong with them."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import engine

CLEAN = (
    "site,âge,bmi,smoker\nZürich,54,27.3,yes\nGenève,61,,no\nZürich,47,31.25,yes\nBern,70,22.5,no\n"
)
EXPECTED = pd.read_csv(io.StringIO(CLEAN))


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return engine.read_table(io.BytesIO(data), **options)


SAME_TABLE = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "european": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "padded": CLEAN.replace(",", " , "),
    "title": "Audit, 2024\n\n" + CLEAN,
    "padded title": "Audit,,,\n,,,\n" + CLEAN,
    "footnote": CLEAN + "\nSource: the registry\n",
    "total": CLEAN + "Total,232,81.05,\n",
    "empty rows": CLEAN.replace("no\n", "no\n,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "repeated header": CLEAN.replace("Bern", "site,âge,bmi,smoker\nBern"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "dot": CLEAN.replace(",,", ",.,"),
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_dialects_read_as_the_clean_file(name):
    pd.testing.assert_frame_equal(read(SAME_TABLE[name]).frame, EXPECTED)


def test_paths_and_text_files_are_read_and_a_clean_file_has_no_notes(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    for source in (tmp_path / "a.csv", str(tmp_path / "a.csv"), io.StringIO(CLEAN)):
        table = engine.read_table(source)
        pd.testing.assert_frame_equal(table.frame, EXPECTED)
        assert table.notes == []


def test_numbers_as_people_write_them():
    assert read("age;bmi\n54;27,3\n").frame.iloc[0].tolist() == [54, 27.3]
    table = read('share,people\n42%," 67,311,748 "\n7%,"1,250"\n')
    assert table.frame.to_numpy().tolist() == [[42, 67_311_748], [7, 1250]]
    assert not table.doubts


def test_an_ambiguous_mark_is_raised_and_can_be_set():
    text = 'dose,arm\n"1,234",a\n"2,500",b\n'
    assert "“dose”" in read(text).doubts[0]
    assert read(text, decimal=",").frame["dose"].tolist() == [1.234, 2.5]
    assert read(text, decimal={"dose": "."}).frame["dose"].tolist() == [1234, 2500]


def test_words_among_numbers_wait_for_a_decision():
    text = "crp;arm\n" + "".join(f"{i},5;a\n" for i in range(8)) + "<0,5;b\n"
    assert "“crp” is numbers except for “<0,5”" in read(text).doubts[0]
    values = read(text, types={"crp": "number"}).frame["crp"]
    np.testing.assert_array_equal(values, [*np.arange(8) + 0.5, np.nan])
    assert read(text, types={"crp": "category"}).frame["crp"].nunique() == 9


def test_labels_that_may_mean_missing():
    text = "region,drug,age\nNA,None,54\nEU,aspirin,999\nEU,None,61\n"
    table = read(text)
    assert table.frame.isna().sum().tolist() == [1, 0, 0]
    assert len(table.doubts) == 3
    settled = read(text, keep={"region": ["NA"], "drug": ["None"]}, missing={"age": [999]})
    assert settled.frame.isna().sum().tolist() == [0, 0, 1]
    assert not settled.doubts


def test_spellings_merge_but_codes_and_genotypes_do_not():
    frame = read("a,b,c\nyes,01,AA\nYES,1,Aa\nyes ,1,aa\n").frame
    assert frame.to_dict("list") == {
        "a": ["yes"] * 3,
        "b": ["01", "1", "1"],
        "c": ["AA", "Aa", "aa"],
    }


def test_blank_and_repeated_names_become_usable():
    assert list(read("a,,a,a_2\n1,2,3,4\n5,6,7,8\n").frame) == ["a", "column_2", "a_3", "a_2"]


def test_a_file_without_a_header_keeps_its_first_row():
    table = read("a,54,1.5\nb,61,2.5\na,47,3.5\n")
    assert len(table.frame) == 3
    assert "first row looks like data" in table.doubts[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty. Choose"),
        (" \n\n,,\n", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 cells"),
        ('a,b\n1,"x\n2,y\n3,z\n', {}, "Line 2 has a quotation mark"),
        (bytes(range(256)) * 4, {}, "not a table"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
        (CLEAN, {"encoding": "klingon"}, "not a known text encoding"),
        (CLEAN, {"types": {"weight": "number"}}, "no such column"),
        (CLEAN, {"header_row": 99}, "past the end"),
    ],
)
def test_bad_files_name_cause_and_remedy(content, options, message):
    with pytest.raises(engine.InputError, match=message):
        read(content, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(engine.InputError, match="cannot be opened"):
        engine.read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-15",
        "15/03/2024",
        "3/15/2024",
        "15.3.24",
        "15 Mar 2024",
        "15MAR2024",
        "2024/3/15",
        "March 15th, 2024",
        "15-Mar-24",
        "2024-03-15T00:00:00Z",
        "15/03/2024 12:00 AM",
    ],
)
def test_dates_in_the_usual_spellings(written):
    table = read(f"seen;arm\n{written};a\n;b\n")
    assert table.frame["seen"][0] == pd.Timestamp("2024-03-15")
    assert not table.doubts


def test_day_or_month_first_is_raised_and_can_be_set():
    text = "seen,arm\n01/02/2024,a\n03/04/2024,b\n"
    assert "“seen”, “01/02/2024” is read as 01 February" in read(text).doubts[0]
    assert read(text, date_order={"seen": "mdy"}).frame["seen"][0] == pd.Timestamp("2024-01-02")


def test_numbers_and_words_become_dates_on_request():
    frame = read("a,b\n45366,x\n20240315,y\n2024-03-15,z\nsoon,w\n", types={"a": "date"}).frame
    assert frame["a"].tolist() == [pd.Timestamp("2024-03-15")] * 3 + [pd.NaT]


def test_a_far_negative_value_is_raised_as_a_possible_code():
    assert "“co” has -200 in 3 rows" in read("co,x\n" + "-200,a\n2.6,a\n-1.5,b\n" * 3).doubts[0]


def test_a_row_of_units_a_stray_byte_and_near_spellings():
    rows = "".join(f"{50 + i},2{i}.5,éèéèé\n" for i in range(6))
    assert read("age,bmi,x\n(years),kg/m2,\n" + rows).frame["age"].tolist() == list(range(50, 56))
    table = read(("age,bmi,x\n" + rows).encode() + b"56,26.5,a\xff\n")
    assert (table.frame["x"][0], "line 8" in table.doubts[0]) == ("éèéèé", True)
    frame = read("a,b\nnever,２\nnever.,3\nｎｅｖｅｒ,4\nnever,5\n").frame
    assert frame.to_dict("list") == {"a": ["never"] * 4, "b": [2, 3, 4, 5]}


@given(
    st.integers(0, 10_000),
    st.sampled_from([",", ";", "\t", "|"]),
    st.sampled_from([".", ","]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "NA", "n/a", "NULL", "."]),
    st.sampled_from(["", "A registry\n", "Audit, 2024\n\n"]),
)
@settings(max_examples=150)
def test_a_random_dialect_reads_back_equal(seed, sep, mark, encoding, end, quoting, absent, title):
    rng = np.random.default_rng(seed)
    n = rng.integers(6, 30)
    frame = pd.DataFrame(
        {
            "site, name": rng.choice(["Zürich", "a;b", 'say "x"', "> 65", "São Paulo"], n),
            "age": rng.integers(18, 90, n),
            "bmi": (rng.normal(27, 4, n).round(1) + 0.05).round(2),
            "seen": pd.to_datetime(rng.integers(0, 20_000, n), unit="D").as_unit("s"),
        }
    )
    frame.loc[1, "bmi"] = np.nan
    options = {"sep": sep, "decimal": mark, "quoting": quoting, "na_rep": absent}
    text = title + frame.to_csv(index=False, lineterminator="\n", **options)
    pd.testing.assert_frame_equal(read(text.replace("\n", end).encode(encoding)).frame, frame)


@given(
    st.binary(max_size=300)
    | st.text(',;\t"\n\r .-+e0129aé%/:\x00', max_size=80).map(str.encode)
    | st.integers(0, 200).map(lambda size: CLEAN.encode("utf-16")[:size])
)
@settings(max_examples=600)
def test_any_bytes_give_a_table_or_an_input_error(data):
    with contextlib.suppress(engine.InputError):
        assert len(read(data).frame) > 0


def test_a_skipped_row_can_be_kept():
    assert read(SAME_TABLE["total"], all_rows=True).frame["site"].iloc[-1] == "Total"
