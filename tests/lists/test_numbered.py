"""Lists without a header, whose columns the job numbers."""

import pytest
from input_files import HEADER, ROW, START, faults_of, load

HOUGH = "100.011 1.9 0.58 -6e-10 15.2\n100.012 2.1 0.36 -5e-10 15.3\n%DONE\n"
HOUGH_KEYS = f"columns: {{f0: 1, alpha: 2, delta: 3, f1: 4}}, constants: {{ref_gps: {START}}}"


def table_of(folder, text, keys, file="top"):
    (folder / "top").write_text(text)
    return load(folder, file, candidates=keys).candidates.table


@pytest.mark.parametrize("above", ["", "% a remark\n\n", "Toplist of O3\n"])
@pytest.mark.parametrize("marks", [" .", "\t.", ",.", ";,"])
def test_skyhoughs_toplist(tmp_path, caplog, above, marks):
    text = above + HOUGH.replace(".", marks[1]).replace(" ", marks[0])
    table = table_of(tmp_path, text, HOUGH_KEYS)
    found = [table[name].tolist() for name in ("f0", "alpha", "delta", "f1", "ref_gps")]
    assert found == [[100.011, 100.012], [1.9, 2.1], [0.58, 0.36], [-6e-10, -5e-10], [START] * 2]
    assert table["origin"][0] == b"top:%d" % (above.count("\n") + 1)
    assert "not used" not in caplog.text


def test_crosscorrs_toplist(tmp_path):
    columns = "f0: 1, tp: 2, argp: 3, asini: 4, ecc: 5, period: 6, snr: 9"
    constants = f"f1: 0, alpha: 4.28, delta: -0.27, ref_gps: {START}"
    text = f"100.01 {START + 50}.00 0 1.44 0 68023.7 1.3e+99 1.1e+99 12.3\n"
    row = table_of(tmp_path, text, f"columns: {{{columns}}}, constants: {{{constants}}}").row(0)
    names = "f0", "f1", "alpha", "delta", "ref_gps", "asini", "period", "tp"
    expected = [100.01, 0, 4.28, -0.27, START, 1.44, 68023.7, START + 50]
    assert [row[name] for name in names] == expected


def test_a_list_with_a_header_keeps_its_own_columns_and_epoch(tmp_path):
    (tmp_path / "own").write_text(HEADER + ROW.replace(str(START), str(START + 500)))
    table = table_of(tmp_path, HOUGH, HOUGH_KEYS, "[own, top]")
    assert table["f0"].tolist() == [100.01, 100.011, 100.012]
    assert table["ref_gps"].tolist() == [START + 500, START, START]


@pytest.mark.parametrize(
    ("text", "keys", "fault"),
    [
        (HOUGH, "columns: {f0: 1}", "nothing gives f1 or alpha or delta; add each"),
        (HOUGH, HOUGH_KEYS.replace("4}", "6}"), "has 5 columns; correct candidates.columns.f1"),
        (HOUGH, HOUGH_KEYS.replace("4}", "0}"), "columns are counted from 1"),
        (HOUGH, HOUGH_KEYS.replace("4}", "3}"), "each gives one quantity"),
        (HOUGH + "100.01 1.9\n", HOUGH_KEYS, "line 4: has 2 cells"),
        (HEADER + ROW, "constants: {f1: 0}", "no text table lacks f1"),
    ],
)
def test_what_does_not_fit_is_named(tmp_path, text, keys, fault):
    assert fault in faults_of(table_of, tmp_path, text, keys)[0]
