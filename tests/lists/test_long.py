"""A long list that is read piece by piece gives what it gives whole."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import HEADER, ROW, read_list, seeded

from tdf_mpi.base.errors import InputError
from tdf_mpi.base.text_lines import HEAD

TITLES = ["f0", "f1", "alpha", "delta", "ref_gps", "name", "band", "snr", "remark"]
COUNT = 1100  # rows, which reach beyond the head
ODD_CELLS = ["7", "", " ", "a b", " 7", "+7", "4.000", "nan", "inf", "1_0", "1d1", "0x10", "x" * 70]
ODD_CELLS += ['"7"', "7 # why", "é", "\x01", "7\n", "7\nf0", "1e999"]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    for module in ("base.text", "lists.text_table", "lists.recognise"):
        monkeypatch.setattr(f"tdf_mpi.{module}.PIECE", HEAD // 2)


def table():
    random = np.random.default_rng(0)
    low, high = [10, -1e-8, 0, -1.57, 1e9], [2000, 1e-8, 6.28, 1.57, 1.5e9]
    rows = random.uniform(low, high, (COUNT, 5)).tolist()
    return [[*map(repr, row), f"c{n}", "400", "3", "x"] for n, row in enumerate(rows)]


def text_of(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in [TITLES, *rows])


def outcome(folder, text, encoding="utf-8"):
    (folder / "list").write_bytes(text.encode(encoding))
    try:
        found = read_list(folder / "list")
    except InputError as error:
        return error.faults
    numbers = [found.table[name].tobytes() for name in found.table.names]
    return numbers, found.table["name"].tolist(), found.table["origin"].tolist(), found.warnings


def whole_outcome(*arguments):
    with patch("tdf_mpi.lists.recognise.read_long", return_value=None):
        return outcome(*arguments)


@seeded
@given(
    separator=st.sampled_from([",", ";", "\t", " ", "|"]),
    odd=st.sampled_from(ODD_CELLS),
    row=st.sampled_from([0, COUNT - 2, COUNT - 1]),
    column=st.integers(0, len(TITLES) - 1),
)
def test_one_odd_cell_is_read_or_refused_alike(tmp_path, separator, odd, row, column):
    rows = table()
    rows[row][column] = odd
    text = text_of(rows, separator)
    assert outcome(tmp_path, text) == whole_outcome(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (text_of(table()), "utf-8"),
        (text_of(table()).rstrip(), "utf-8-sig"),
        (text_of(table(), end="\r\n"), "utf-8"),
        (text_of(table(), end="\r"), "utf-8"),
        (text_of(table(), "\t"), "utf-16"),
        (text_of(table(), "   ", " \n"), "utf-8"),
        ("%% made by a search\n%% " + text_of(table(), " ") + "%DONE\n\n", "utf-8"),
    ],
    ids=["plain", "marked", "windows", "mac", "utf-16", "aligned", "lalsuite"],
)
def test_a_programs_list_takes_the_short_cut(tmp_path, text, encoding):
    expected = whole_outcome(tmp_path, text, encoding)
    assert len(text) > HEAD and len(expected[1]) >= COUNT
    with patch("tdf_mpi.lists.recognise.read_text", side_effect=AssertionError):
        assert outcome(tmp_path, text, encoding) == expected


def test_joined_long_lists_keep_their_own_settings(tmp_path):
    text = text_of(table()) + "# f2 = 1e-20\n" + text_of(table())
    rows = read_list(tmp_path / "list", text)
    assert np.nan_to_num(rows.table["f2"]).tolist() == [0] * COUNT + [1e-20] * COUNT
    lines = [*range(2, COUNT + 2), *range(COUNT + 4, 2 * COUNT + 4)]
    assert rows.table["origin"].tolist() == [b"%d" % line for line in lines]


def test_a_header_that_comes_again_far_below_a_held_parameter_gets_its_warning(tmp_path, caplog):
    read_list(tmp_path / "list", "# f2 = 1e-20\n" + 2 * text_of(table()))
    assert "are taken to hold for all rows" in caplog.text


def test_numbers_keep_their_last_digit(tmp_path):
    (tmp_path / "list").write_text(text_of(rows := table()))
    numbers = read_list(tmp_path / "list").table
    for index, name in enumerate(TITLES[:5]):
        assert numbers[name].tolist() == [float(row[index]) for row in rows]


def test_a_setting_below_the_head_still_counts(tmp_path):
    (tmp_path / "list").write_text(HEADER + HEAD // 10 * ROW + "# f2 = 1e-20\n")
    assert set(read_list(tmp_path / "list").table["f2"]) == {1e-20}
