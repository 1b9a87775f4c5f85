import numpy as np
import pytest
from input_files import faults_of

from tdf_mpi.formats.lines import read_lines

ROWS = [
    "35.9 0 0.0 1 1 0.001 0.002",
    "1.5 1 20.25 0 1 0.01 0.02",
    "60.0 2 0.0 2 3 0.1 0.2",
]
EDGES = [[20.24, 20.27], [21.74, 21.77], [35.899, 35.902], [119.8, 120.4], [179.7, 180.6]]


def read(folder, text, encoding="utf-8"):
    (folder / "lines").write_bytes(text.encode(encoding))
    return read_lines([folder / "lines"])


@pytest.mark.parametrize(
    ("separator", "point", "comment"),
    [
        ("\t\t", ".", "\t% mains; 1, 2, 3"),
        (",", ".", ",violin modes 1 2 3 4 5 6 7 8"),
        (", ", ".", ', "a, b"'),
        (";", ",", ";mains"),
        (" ", ",", ""),
    ],
)
def test_lines_and_both_kinds_of_comb(tmp_path, separator, point, comment):
    rows = [row.replace(".", point).replace(" ", separator) + comment for row in ROWS]
    text = "\r\n".join(["Lines of O3, version 2", "% 1 2 3", "", *rows, rows[0]])
    np.testing.assert_allclose(read(tmp_path, text, "utf-16"), EDGES, rtol=1e-14)


def test_a_list_may_be_empty(tmp_path):
    assert read(tmp_path, "% none known\n").shape == (0, 2)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("60 0.1", "has 2 columns"),
        ("6O 0 0 1 1 0.1 0.1", "the frequency is '6O'"),
        ("#REF!,0,0,1,1,0.1,0.1", "the frequency is '#REF!'"),
        ("60 3 0 1 1 0.1 0.1", "the type is 3"),
        ("60 0 0 1 1 -0.1 0.1", "widths of at least 0"),
        ("60 1 0 5 1 0.1 0.1", "from index 5 to 1"),
        ("60 1 0 1 1e12 0.1 0.1", "fewer than 1,000,000 teeth"),
    ],
)
def test_a_faulty_first_row_is_not_taken_for_a_title(tmp_path, row, message):
    (fault,) = faults_of(read, tmp_path, f"% title\n{row}\n{ROWS[0]}\n")
    assert "line 2" in fault
    assert message in fault
