"""Small invented files, each standing for a kind of misread that users have reported."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import engine
from engine.reading.notes import with_offer

pytestmark = pytest.mark.usefixtures("in_process_reader")
FOLDER = Path(__file__).with_name("field_cases")


def case(name, **options):
    return engine.read_table(FOLDER / name, **options)


def doubt_on(table, words):
    [doubt] = [doubt for doubt in table.reading_doubts if words in doubt.text]
    return doubt


def taking(doubt, label=""):
    return with_offer({}, next(offer for text, offer in doubt.offers.items() if label in text))


def slope(frame, formula):
    return smf.ols(formula, frame).fit().params.iloc[-1]


def test_merged_ids_show_that_patients_repeat():
    table = case("merged_patient_id.xlsx")
    assert table.frame["patient_id"].value_counts(dropna=False).tolist() == [12] * 60
    assert "merged cells give their value to 660 more rows" in table.notes[0]
    study = engine.prepare(table.frame, family="logistic", outcome="died", covariates=["age"])
    assert any("patient_id" in note for note in study.notes)


def test_a_merged_stratum():
    assert case("merged_stratum.xlsx").frame["site"].tolist() == ["A"] * 20 + ["B"] * 20


def test_percent_cells_beside_typed_percentages():
    frame = case("percent_mixed.xlsx").frame
    assert frame["ki67"].tolist()[:3] == [34, 58, 54]
    assert slope(frame, "size ~ site + ki67") == pytest.approx(0.314, abs=5e-4)


def test_half_converted_dates():
    step = {"do": "follow_up", "start": "admitted", "end": "discharged", "name": "stay"}
    doubt = doubt_on(case("half_converted_dates.xlsx"), "swapped day and month")
    for choice in (taking(doubt), {"date_order": "swapped"}):
        table = engine.edit(case("half_converted_dates.xlsx", **choice), [step])
        assert (table.frame["stay"].tolist(), table.doubts) == ([20, 14, 6, 12, 4, 20], [])


def test_single_precision_reads_as_typed():
    table = case("single_precision.dta", missing={"hba1c": [99.9]}, types={"dose": "category"})
    table = engine.edit(table, [{"do": "cut", "column": "hba1c", "at": [5.7], "name": "band"}])
    np.testing.assert_array_equal(table.frame["hba1c"], [5.6, 5.7, 5.7, 6.1, 6.4, np.nan])
    assert table.frame["band"].tolist()[:3] == ["<5.7", "≥5.7", "≥5.7"]
    assert list(table.frame["dose"].cat.categories) == ["0.1", "0.2"]


def test_missing_codes_declared_in_r():
    frame = case("declared_missing.rds").frame
    assert frame[["bmi", "pain"]].isna().sum().tolist() == [3, 4]
    assert list(frame["pain"].cat.categories) == ["mild", "moderate", "severe"]


def test_partly_labelled_columns_in_r():
    table = case("partly_labelled.rds")
    assert list(table.frame["smoke"].cat.categories) == ["never", "former", "current", "4"]
    assert table.labels == {"bmi": "Body mass index"}
    doubt = doubt_on(table, "888")
    for choice in (taking(doubt), {"missing": {"bmi": ["not measured"]}}):
        settled = case("partly_labelled.rds", **choice)
        assert slope(settled.frame, "sbp ~ site + bmi") == pytest.approx(1.224, abs=5e-4)
        assert not settled.doubts


def test_labelled_text_and_a_scaled_column_in_r():
    assert (
        case("string_labelled.rds").frame["s"].tolist()
        == ["male"] * 2 + (["female"] * 2 + ["male"] * 2) * 9 + ["female"] * 2
    )
    scaled = case("scaled_column.rds").frame["age_z"]
    assert (len(scaled), scaled.std()) == (40, pytest.approx(1))


def test_a_scale_with_labelled_ends_is_a_number():
    table = case("anchored_scale.sav")
    assert (sorted(set(table.frame["pain"])), table.doubts) == (list(range(11)), [])
    levels = case("anchored_scale.sav", types={"pain": "category"}).frame["pain"].cat.categories
    assert (levels[0], levels[-1]) == ("no pain", "worst pain")


def test_codes_that_their_labels_give_away():
    table = case("negative_missing_labels.dta")
    assert table.reading_doubts == [doubt_on(table, "“-2 = No answer” and “-1 = Dont know”")]
    frame = case("negative_missing_labels.dta", **taking(table.reading_doubts[0])).frame
    assert (frame["just"].min(), frame["just"].max(), frame["just"].isna().sum()) == (1, 10, 4)
    assert list(frame["neg"].cat.categories) == ["Good", "Mid", "Bad"]


def test_an_open_doubt_reaches_a_result_that_uses_its_column():
    def notes(covariate):
        analysis = engine.Analysis({"family": "linear", "outcome": "age", "covariates": covariate})
        return " ".join(analysis.run(FOLDER / "negative_missing_labels.dta").notes)

    assert "No answer" in notes(["just"])
    assert "No answer" not in notes(["neg"])


def test_the_redcap_dictionary_decides():
    table = case("redcap_export.csv", dictionary=FOLDER / "redcap_dictionary.csv")
    assert table.frame.iloc[1].tolist() == [2, "Yes", "Native American", "Full"]
    assert list(table.frame["dose"].cat.categories) == ["Half", "Full", "Double"]
    assert list(table.frame["relapse"].cat.categories) == ["No", "Yes"]
    options = taking(doubt_on(table, "“UNK”")) | {"dictionary": FOLDER / "redcap_dictionary.csv"}
    assert case("redcap_export.csv", **options).frame["relapse"][0] == "UNK"


def test_a_survey_with_three_header_rows():
    table = case("qualtrics.csv")
    assert (len(table.frame), table.frame["Duration"][0], table.frame["Q2"][1]) == (40, 284, 5)
    assert table.labels["Q2"] == "How satisfied are you?"


def test_a_total_gastrectomy_is_a_patient():
    assert case("last_row_total.csv").frame.iloc[20].tolist() == ["Total gastrectomy", 71, 1]


def test_a_legend_below():
    frame = case("legend_below.csv").frame
    assert frame["sex"].tolist() == [1, 2] * 6


def test_scattered_remarks():
    frame = case("scattered_remarks.xlsx").frame
    assert list(frame) == ["id", "ward", "age", "smoker", "admitted", "stay"]
    assert frame["age"].tolist() == list(range(41, 75, 3))


def test_a_few_chinese_words_are_shown_in_each_likely_encoding():
    doubt = doubt_on(case("gbk_sex.csv"), "“女”, “男”")
    assert set(case("gbk_sex.csv", **taking(doubt, "女")).frame["sex"]) == {"女", "男"}


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "да нет"),
        ("cp1251", "м ж"),
        ("koi8_r", "муж жен"),
        ("cp1253", "ναι όχι"),
        ("cp1254", "kadın hayır"),
        ("cp1250", "żona mąż"),
        ("iso8859_2", "mąż śmierć"),
        ("cp949", "남 여"),
        ("big5", "男 女"),
    ],
)
def test_other_short_files_are_shown_too(encoding, words):
    content = ("a,b\n" + "".join(f"{word},1\n" for word in words.split())).encode(encoding)
    doubt = engine.read_table(io.BytesIO(content)).doubts[0]
    assert ", ".join(f"“{word}”" for word in words.split()) in doubt


def test_births_with_two_digit_years():
    table = case("two_digit_birth.csv")
    assert table.frame["dob"].dt.year.tolist() == [1965, 1928, 1925, 1968]
    assert table.frame["dob"][1] == pd.Timestamp("1928-09-28")
    assert "a century earlier" in table.doubts[0]


def test_a_wrong_century_elsewhere_is_named_as_the_cause():
    content = (FOLDER / "two_digit_birth.csv").read_text().replace("dob", "onset")
    step = {"do": "follow_up", "start": "onset", "end": "visit", "name": "time"}
    with pytest.raises(engine.InputError, match="wrong century"):
        engine.edit(engine.read_table(io.StringIO(content)), [step])


def test_none_on_a_known_scale_is_no_doubt():
    assert not engine.read_table(io.StringIO("pain\nnone\nmild\nsevere\n")).doubts
    assert engine.read_table(io.StringIO("ward\nnone\neast\nwest\n")).doubts
