import numpy as np
import pytest
from input_files import HEADER, ROW, faults_of, load
from lalpulsar.lineFileParser import LineFileParser

from tdf_mpi.lists.lines import read_lines

ROWS = [
    "35.9 0 0.0 1 1 0.001 0.002",
    "1.5 1 20.25 0 1 0.01 0.02",
    "60.0 2 0.0 2 3 0.1 0.2",
]
EDGES = [[20.24, 20.27], [21.74, 21.77], [35.899, 35.902], [119.8, 120.4], [179.7, 180.6]]


def read(folder, text, encoding="utf-8", run="O3"):
    (folder / "lines").write_bytes(text.encode(encoding))
    return read_lines([folder / "lines"], run=run)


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
    np.testing.assert_allclose(read(tmp_path, text, "utf-16", None), EDGES, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "# tag: v1\nFrequency [Hz], Comments\n190.03,narrow\n17.0,60 Hz less 43; see 1 2 3 4 5\n",
        '"Frequency [Hz]","Comments"\n"190.03","narrow, 5% wide"\n"17","a\n60.5,b"\n',
        "190,03\tnarrow line\n17\t\n",
        "190,03;narrow, weak\n17;x\n",
        "190.03 narrow, weak\n17   x % y\n",
        "frequency\n190.03\n17\n",
        "190,03\n17\n",
        '"190,03",narrow\n"17",x\n',
    ],
)
def test_unidentified_lines_have_no_width(tmp_path, text):
    assert read(tmp_path, text).tolist() == [[17, 17], [190.03, 190.03]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("19O.03,narrow\n17.5,x\n", "line 1: the frequency is '19O.03'"),
        ('17.5,"a\nb"\nsee above,x\n', "line 3: the frequency is 'see above'"),
        ("190.03,0.01\n", "has 2 columns of numbers"),
        ("190,03 narrow\n17,5 weak\n", "may be part of the frequency"),
        ("60%,1,0,1,10,0.02,0.02\n", "line 1: write the frequency as a plain number"),
        ("60 Hz 1 0 1 10 0.02 0.02\n", "line 1: write the frequency as a plain number"),
        ("17.5,x\n1,083.7,bump\n", "line 2: its comma may be part of the frequency"),
        ("Frequency,Comments\nn/a,narrow\n17.5,x\n", "line 2: the frequency is 'n/a'"),
        (f"190.03,narrow\n{ROWS[0]}\n", "keep each layout in its own file"),
    ],
)
def test_a_doubtful_unidentified_line_is_not_guessed(tmp_path, text, message):
    assert message in faults_of(read, tmp_path, text)[0]


@pytest.mark.parametrize(
    "comments",
    [
        ('"calibration\nsee the ""log"""', '"at\n\n60 Hz, 5%"', ""),
        ('"a stray quote', "", 'a pipe of 5"'),
        ('% "a quote', "", '% its end"'),
    ],
)
def test_quoted_comments_span_lines_but_hide_no_row(tmp_path, comments):
    rows = [f"{row.replace(' ', ',')},{c}" for row, c in zip(ROWS, comments, strict=True)]
    np.testing.assert_allclose(read(tmp_path, "\n".join(rows)), EDGES, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Frequency,Comments\n", "is no list of lines, or an empty one"),
        ('{"message": "Sign in"}', "is no list of lines"),
    ],
)
def test_a_list_without_a_line_is_refused(tmp_path, text, message):
    (fault,) = faults_of(read, tmp_path, text)
    assert message in fault


def test_one_detector_may_have_no_lines_but_not_all(tmp_path, caplog):
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    for name, text in {"some": ROWS[0], "none": "% none known\n", "blank": "\n"}.items():
        (tmp_path / name).write_text(text)
    assert len(load(tmp_path, rest="lines: {H1: some, L1: none}").lines["L1"]) == 0
    assert "none lists no line" in caplog.text
    for lists in ("{H1: none, L1: none}", "{H1: some, L1: blank}"):
        assert "empty of lines" in faults_of(load, tmp_path, rest=f"lines: {lists}")[0]


def test_one_of_a_globs_matches_may_be_empty(tmp_path, caplog):
    paths = [tmp_path / "empty", tmp_path / "full"]
    paths[0].touch()
    paths[1].write_text(ROWS[0])
    assert len(read_lines(paths)) == 1 and "empty lists no line" in caplog.text
    assert "is empty" in faults_of(read_lines, paths, named=tuple(paths))[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("60 0.1", "has 2 columns"),
        ("6O 0 0 1 1 0.1 0.1", "the frequency is '6O'"),
        ("#REF!,0,0,1,1,0.1,0.1", "the frequency is '#REF!'"),
        ("60 4 0 1 1 0.1 0.1", "the type is 4"),
        ("60 0 0 1 1 -0.1 0.1", "widths of at least 0"),
        ("60 1 0 5 1 0.1 0.1", "from index 5 to 1"),
        ("60 1 0 1 1e12 0.1 0.1", "fewer than 10,000,000 teeth"),
    ],
)
def test_a_faulty_first_row_is_not_taken_for_a_title(tmp_path, row, message):
    (fault,) = faults_of(read, tmp_path, f"% title\n{row}\n{ROWS[0]}\n")
    assert "line 2" in fault
    assert message in fault


TITLES = "Frequency,Type,Offset,First,Last,Left width,Right width,Comments"
COMBS = "".join(
    f"{row},a remark\n"
    for row in (
        "4.7505,2,0,40,60,0.002,0.002",
        "9.5,2,0.25,1,7,0.001,0.003",
        "1.5,1,20.25,0,3,0.01,0.02",
        "35.9,0,0,1,1,0.001,0.002",
    )
)
BAND = "505,3,0,1,1,12,12,many lines\n"


def by_lalsuite(folder, rows, run):
    (folder / "theirs").write_text(rows)
    parser = LineFileParser()
    parser.parse_identified_lines_csv(folder / "theirs", run, delimiter=",")
    return np.unique(np.column_stack([parser.lines_left_side, parser.lines_right_side]), axis=0)


@pytest.mark.parametrize(
    ("name", "above", "more", "run"),
    [
        ("lines", "# git tag: O4a_lines\n", "", "O4"),
        ("lines", "# GIT TAG: O3_LINES_V1\n", "", "O3"),
        ("lines", "% H1 lines for O1\n", "", "O1"),
        ("O4H1lines.csv", "", "", "O4"),
        ("H1_o2.txt", "", "", "O2"),
        ("for_O4.txt", "Lines of O3\n", "", "O3"),
        ("lines", f"{TITLES},Segments\n", "", "O4"),
        ("lines", "", BAND, "O4"),
    ],
)
def test_widths_are_lalsuites_for_the_run_that_a_list_shows(tmp_path, name, above, more, run):
    (tmp_path / name).write_text(above + COMBS + more)
    for job_run in (None, "O3", "O4"):
        edges = read_lines([tmp_path / name], run=job_run)
        np.testing.assert_allclose(edges, by_lalsuite(tmp_path, COMBS + more, run), rtol=1e-14)


@pytest.mark.parametrize("above", ["", f"{TITLES}\n", "% lines of O3 and O4\n"])
def test_the_job_is_asked_for_a_run_that_cannot_be_told(tmp_path, above):
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    (tmp_path / "untold").write_text(above + COMBS)
    (tmp_path / "old").write_text("% O3\n" + COMBS)
    lists = "lines: {H1: untold, L1: old}\n"
    (fault,) = faults_of(load, tmp_path, rest=lists)
    assert "untold, line" in fault and "set followup.tests.known_lines.run" in fault
    lines = load(tmp_path, rest=lists + "followup: {tests: {known_lines: {run: O4}}}").lines
    for detector, edges in {"H1": [190.018, 190.022], "L1": [189.94, 190.1]}.items():
        assert np.isclose(lines[detector], edges, rtol=1e-14).all(axis=1).any()


def test_no_run_is_needed_where_the_rules_agree(tmp_path):
    edges = read(tmp_path, "60 2 0 1 2 0.1 0.1", run=None)
    np.testing.assert_allclose(edges, [[59.9, 60.1], [119.8, 120.2]], rtol=1e-14)


@pytest.mark.parametrize("times", ["*", "", '"[(1370000000, 1371000000)]"', "1370000000 1371e6"])
def test_bands_are_left_out_aloud_and_times_change_nothing(tmp_path, caplog, times):
    text = f"{TITLES},Segments\n410.3,0,0,1,1,0.5,0.5,a line,{times}\n{BAND.strip()},{times}\n"
    assert read(tmp_path, text).tolist() == [[409.8, 410.8]]
    assert "1 band(s) of type 3, from line 3 on, are left out" in caplog.text


def test_the_teeth_of_all_combs_are_counted_before_any_is_made(tmp_path):
    (fault,) = faults_of(read, tmp_path, 300 * "0.0001,1,0,1,999999,0.00001,0.00001\n")
    assert "299,999,700 lines and teeth; give at most 10,000,000" in fault
