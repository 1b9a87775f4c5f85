import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import faults_of, seeded

from tdf_mpi.base.text import MAX_LINE, read_text, to_number

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, end):
    text = "name,f0\nKrólak,100.5\n"
    (tmp_path / "list").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "list") == text


def test_a_file_that_begins_in_ascii_goes_on_in_utf_8(tmp_path):
    (tmp_path / "list").write_text("a,1.5\n" * MAX_LINE + "Królak,−1")
    assert read_text(tmp_path / "list").endswith("Królak,−1")


def test_a_late_stray_byte_keeps_the_numbers_and_is_warned_of(tmp_path, caplog):
    (tmp_path / "list.csv").write_bytes(b"\n" * MAX_LINE + b"Kr\xf3lak,100.5")
    assert read_text(tmp_path / "list.csv").lstrip() == "Kr\ufffdlak,100.5"
    assert "list.csv has letters of an unknown encoding" in caplog.text


@pytest.mark.parametrize("above", [0, 1, MAX_LINE // 2])
def test_the_limit_on_a_line_holds_wherever_it_stands(tmp_path, above):
    text = above * "a\n" + MAX_LINE * "b" + "\nc\n"
    (tmp_path / "list").write_text(text)
    assert read_text(tmp_path / "list") == text
    (tmp_path / "list").write_text(text.replace("b", "bb", 1))
    assert "more than 1,000,000 characters" in faults_of(read_text, tmp_path / "list")[0]


def test_binary_and_missing_files_are_named(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    assert "not a text file" in faults_of(read_text, tmp_path / "binary")[0]
    assert "absent: cannot be read" in faults_of(read_text, tmp_path / "absent")[0]


@seeded
@given(FINITE)
def test_a_number_survives_each_spelling(value):
    plain = repr(value)
    for text in (plain.upper(), plain.replace(".", ","), plain.replace("-", "−"), f" {plain}\t"):
        assert to_number(text) == value


@pytest.mark.parametrize(
    "text", ["1,238,166,018.5", "1.238.166.018,5", "1 238 166 018,5", "1.2381660185D+009"]
)
def test_groups_of_thousands_and_fortran_exponents(text):
    assert to_number(text) == 1238166018.5


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1_0", "1.2.3", "1,", "12 Hz", "0x1f"])
def test_anything_else_is_no_number(text):
    assert math.isnan(to_number(text))
