"""The Data page says how it read a file that needed a guess."""

import pytest

from tests.reading.test_field_cases import FOLDER


@pytest.mark.parametrize(
    ("file", "rows", "note"),
    [
        ("booleans_and_digits.xlsx", 40, "spells the same answer in several ways"),
        ("error_cells.xlsx", 40, "counts as missing in 5 rows"),
        ("spanish_months.csv", 24, "is read as 03 January 2023"),
        ("comment_headers.txt", 30, "are comments, and no part of the table"),
        ("empty_date_mask.csv", 30, "is a date left empty"),
    ],
)
def test_a_field_case_is_read_with_its_note(user, file, rows, note):
    user.upload(file, (FOLDER / file).read_bytes())
    user.sees(f"{rows} rows, ")
    assert note in user.page.get_by_test_id("stMain").text_content()
