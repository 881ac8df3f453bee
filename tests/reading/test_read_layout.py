"""Telling patients from the headings, remarks and totals around them."""

import pandas as pd
import pytest

import engine
from tests.reading.test_read_text import read

HEADER = "operation,age,sex,stay\n"
BODY = "".join(
    f"{'Wedge' if i % 2 else 'Partial'},{50 + i},{'fm'[i % 2]},{i + 2}\n" for i in range(12)
)
SAME_TABLE = {
    "total": HEADER + BODY + "Total,666,,90\n",
    "total in German": HEADER + BODY + "Gesamt,666,,90\n",
    "nameless total": HEADER + BODY + ",666,,90\n",
    "nameless means": HEADER + BODY + ",,,\n,55.5,,7.5\n,3.6,,3.6\n",
    "statistics": HEADER + BODY + "Mean age,55.5,,7.5\nSD,3.6,,3.6\n",
    "legend in two cells": HEADER + BODY + ",,,\nsex,f,female,\n,m,male,\n",
    "legend with no gap": HEADER + BODY + "Legend,,,\n,1=young,,\n,2=old,,\n",
    "remarks above": "Ward,audit,draft,\nby,the,unit,\n\n" + HEADER + BODY,
    "a full remark above": "checked,by,the,unit\n\n" + HEADER + BODY,
    "questions and units": HEADER + "What was done?,Your age,Your sex,Stay\n,years,,days\n" + BODY,
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_what_surrounds_a_table_is_skipped_and_said(name):
    table = read(SAME_TABLE[name])
    pd.testing.assert_frame_equal(table.frame, read(HEADER + BODY).frame)
    assert any("kipped" in note for note in table.notes)


@pytest.mark.parametrize(
    "last",
    [
        "Total hip replacement,70,f,4",
        "Sum Lee,61,m,3",
        "Average risk,80,m,20",
        "Other,,f,",
        "Other,unknown,f,3",
        ",,,\nWedge,61,m,3",
        "N,61,m,3",
        "Other,,,",
        "Other,withdrew,,",
        "Average,55.5,f,7.5",
    ],
)
def test_a_last_patient_is_kept(last):
    assert len(read(f"{HEADER}{BODY}{last}\n").frame) == 13


@pytest.mark.parametrize("last", ["Total,70,,4", "Left upper lobe,,,", "Total gastrectomy,,,"])
def test_a_row_that_could_be_a_patient_goes_only_with_a_doubt(last):
    text = f"{HEADER}{BODY}{last}\n"
    [doubt] = read(text).reading_doubts
    assert last.split(",")[0] in doubt.text
    assert len(read(text, **doubt.offers["Keep these rows"]).frame) == 13


def test_a_header_is_not_given_up_for_a_first_patient_with_words():
    table = read(",age,sex,stay\nWedge,refused,f,refused\n" + BODY)
    assert (list(table.frame)[1:], len(table.frame)) == (["age", "sex", "stay"], 13)


@pytest.mark.parametrize(
    "text",
    [
        ",name,crp\nP0,Smith,neg\n" + "".join(f"P{i},N{i},{i}\n" for i in range(1, 6)),
        "id,age,sex\n" + "".join(f"P{i},5{i},f\n" for i in range(4)) + "\nP8,55,\nP9,61,\n",
        "name,falls\nA,1\nB,0\nC,2\nD,0\nE,1\nF,4\n",
    ],
    ids=["first with words", "after a gap", "a sum by chance"],
)
def test_six_patients_stay_six(text):
    assert len(read(text).frame) == 6


def test_subtotals_among_the_rows_are_doubted():
    table = read("ward,cost\nA,10\nA,20\nA Total,30\nB,15\nB,25\nB,12\n")
    assert len(table.frame) == 6
    assert "subtotals: “A Total 30”" in table.doubts[0]


def test_dates_follow_the_order_of_the_other_columns():
    table = read("in,out\n01/20/2021,02/03/2021\n01/05/2021,01/06/2021\n")
    assert table.frame["out"][0] == pd.Timestamp("2021-02-03")


def test_full_dates_with_a_day_over_12_were_not_swapped():
    assert not read("a,b\n20/01/2021,1\n2021-03-02,2\n2021-03-14,3\n").doubts


def test_progress_runs_to_the_end_and_can_cancel():
    text = "a,b\n" + "1,x\n" * 400_000
    shares = []
    read(text, progress=lambda share, _: shares.append(share))
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert any(0 < share < 0.5 for share in shares)
    with pytest.raises(ZeroDivisionError):
        read(text, progress=lambda share, _: 1 / (share == 0))
    with pytest.raises(engine.InputError, match="progress must be"):
        read(text, progress=True)
