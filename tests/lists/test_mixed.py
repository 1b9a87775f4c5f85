"""A file with both a point and a table says which of them is left out."""

import pytest
from input_files import faults_of, read_list

from tdf_mpi.lists.recognise import read_rows

POINT = "Freq = 100.1\nf1dot = -1e-10\nAlpha = 1.0\nDelta = 0.5\nrefTime = 1238166018\n"
HEADER = "f0,f1,alpha,delta,ref_gps\n"
ROWS = "101,-2e-10,2,0.1,1238166018\n102,-2e-10,2,0.1,1238166018\n"


@pytest.mark.parametrize(
    "text, f0, words",
    [
        (POINT + HEADER + ROWS, [101, 102], "above the header in line 6 is left out"),
        (f"[TS0]\n{POINT}\n{HEADER}{ROWS}", [101, 102], "above the header in line 8 is left out"),
        (POINT + "Amp_Fisher = [\n1, 2, 3, 4;\n5, 6, 7, 8 ];\n", [100.1], None),
        ("# Freq = 100\n# Alpha = 1\n" + HEADER + ROWS, [101, 102], None),
        ("Alpha = 1\nDelta = 0.5\nf0,f1,ref_gps\n101,-2e-10,1238166018\n", [101], None),
    ],
)
def test_what_is_not_read_is_named(tmp_path, text, f0, words):
    (path := tmp_path / "list.txt").write_text(text)
    rows = read_rows(path, None)
    assert rows.table["f0"].tolist() == f0
    assert [words in warning for warning in rows.warnings] == ([True] if words else [])


def test_rows_of_numbers_among_keys_are_refused(tmp_path):
    (fault,) = faults_of(read_list, tmp_path / "list", POINT + ROWS)
    assert "line 6: has a row of numbers among `key = value` lines" in fault
