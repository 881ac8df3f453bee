"""A doubt about the file is settled where it is raised."""

from playwright.sync_api import expect

from tests.reading.test_field_cases import FOLDER
from tests.released.test_corrected_tables import SAVED


def upload(user, name):
    user.upload(name, (FOLDER / name).read_bytes())
    user.sees(f"{name}:")


def test_a_button_settles_a_doubt(user):
    for name, button, doubt in [
        ("negative_missing_labels.dta", "Count as missing", "is kept as a number"),
        ("half_converted_dates.xlsx", "Swap them back", "seems to have swapped"),
        ("ranges_as_dates.xlsx", "Keep as written", "as “10-14”"),
        ("comma_typed_once.xlsx", "It is 3523", "is read as 3.523"),
        ("gbk_sex.csv", "女", "is not UTF-8"),
    ]:
        upload(user, name)
        assert doubt in user.text()
        user.press(button)
        assert doubt not in user.text()


def test_an_analysis_of_a_misread_file_says_what_was_corrected(user):
    user.expand("Repeat a saved analysis")
    user.upload("analysis.json", (SAVED / "percent_mixed.json").read_bytes(), key="saved")
    user.upload("percent_mixed.xlsx", (FOLDER / "percent_mixed.xlsx").read_bytes())
    expect(user.verdict()).to_contain_text("has corrected how it reads percent cells")
    expect(user.figure("forest")).to_contain_text("≥50")
