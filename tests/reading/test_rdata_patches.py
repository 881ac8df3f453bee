"""Our mends of the rdata library work, leave no trace, and do no harm if their targets move."""

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.parser import _parser

import engine
from engine.reading.native.rdata_patches import parse_r_data
from tests.reading.test_read_packages import MADE
from tests.reading.test_read_text import read

pytestmark = pytest.mark.usefixtures("in_process_reader")


def serialised(*items):
    """An R object in R's text format of version 3, which has one item on each line."""
    header = ("A", 3, 262658, 197888, 5, "UTF-8")
    return "".join(f"{item}\n" for item in (*header, *items)).encode()


def symbol(name):
    return 1, 262153, len(name), name


def compact(name, r_type, *state):
    """A vector in a compact form: its class, package and type, its state, and no attributes."""
    return 238, 2, *symbol(name), 2, *symbol("base"), 2, 13, 1, r_type, 254, *state, 254


SEVEN = (13, 1, 7)
BYTES_AND_SEVEN = serialised(19, 2, 24, 2, "01", "ff", *SEVEN)  # list(as.raw(c(1, 255)), 7L)
FALLING = serialised(*compact("compact_intseq", 13, 14, 3, 4, 4, -1))  # 4:1
WRAPPED_LIST = serialised(*compact("wrap_list", 19, 2, 19, 1, *SEVEN, 2, 13, 2, 0, 0, 254))


@pytest.fixture
def plain_rds(tmp_path):
    """In version 2 of the format, which has no compact forms, not even for the row names."""
    rdata.write_rds(tmp_path / "plain.rds", pd.DataFrame({"age": [54.0, 61.0]}), format_version=2)
    return (tmp_path / "plain.rds").read_bytes()


def test_raw_bytes_are_skipped():
    raw, seven = parse_r_data(BYTES_AND_SEVEN).object.value
    assert raw.value is None
    assert seven.value.tolist() == [7]


def test_a_falling_sequence_is_whole():
    np.testing.assert_array_equal(parse_r_data(FALLING).object.value, [4, 3, 2, 1])


def test_a_wrapped_list_is_unwrapped():
    [seven] = parse_r_data(WRAPPED_LIST).object.value
    assert seven.value.tolist() == [7]


def test_rdata_is_left_as_it_was():
    before = (_parser.Parser.parse_R_object, _parser.parse_r_object_info)
    parse_r_data(BYTES_AND_SEVEN)
    with pytest.raises(engine.InputError):
        read(BYTES_AND_SEVEN[:-6])
    assert (_parser.Parser.parse_R_object, _parser.parse_r_object_info) == before


@pytest.mark.parametrize("target", ["_parser", "DEFAULT_ALTREP_MAP"])
def test_without_its_target_only_a_file_that_needs_a_mend_is_refused(
    target, plain_rds, monkeypatch
):
    monkeypatch.setattr(rdata.parser, target, {})
    assert read(plain_rds).frame["age"].tolist() == [54, 61]
    with pytest.raises(engine.InputError, match=r"looks like an R file.*Save it again"):
        engine.read_table(MADE / "odd_columns.rds")


def test_without_rdata_s_parser_a_file_is_refused_with_advice(plain_rds, monkeypatch):
    monkeypatch.delattr(rdata.parser, "parse_data")
    with pytest.raises(engine.InputError, match=r"looks like an R file.*Save it again"):
        read(plain_rds)
