import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import HEADER, ROW, faults_of, read_list, seeded

from tdf_mpi.base.text import PIECE

COLUMNS = ["f0", "f1", "alpha", "delta", "ref_gps"]
VALUES = st.tuples(
    st.floats(10, 2000),
    st.floats(-1e-8, 1e-8),
    st.floats(0, 6.28),
    st.floats(-1.57, 1.57),
    st.floats(1e9, 1.5e9),
)
TITLES = [
    COLUMNS,
    ["F0", "F1", "Alpha", "Delta", "tref"],
    ["Freq (Hz)", "F1DOT [Hz/s]", "RA (rad)", "DEC", "Ref-GPS"],
]


def read(folder, text, encoding="utf-8"):
    (folder / "list").write_bytes(text.encode(encoding))
    return read_list(folder / "list")


@seeded
@given(
    rows=st.lists(VALUES, max_size=4),
    titles=st.sampled_from(TITLES),
    order=st.permutations(range(7)),
    marks=st.sampled_from([",.", ", .", ";.", ";,", "\t.", "\t,", "\t\t.", "   .", " ,"]),
    above=st.sampled_from(["", "# ", "Outliers of O3, 2019\n\n", "# f0, f1, alpha, delta\n"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n", "\n# a remark\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_style_gives_the_same_rows(tmp_path, rows, titles, order, marks, above, end, encoding):
    separator, point = marks[:-1], marks[-1]
    table = [[*titles, "name", "remark"]]
    table += [[*(repr(x).replace(".", point) for x in row), "Żuraw", "x"] for row in rows]
    text = above + end.join(separator.join(line[i] for i in order) for line in table)
    found = read(tmp_path, text, encoding)
    assert [*zip(*(found.table[name] for name in COLUMNS), strict=True)] == rows
    assert found.table["name"].tolist() == ["Żuraw".encode()] * len(rows)
    assert not found.table["merge"].any()


def test_places_are_the_files_own_lines(tmp_path):
    quoted = ROW.replace("a", '"two\nlines, one name"')
    rows = read(tmp_path, f"title\n{HEADER}\n{quoted}{HEADER}{ROW}")
    assert rows.table["origin"].tolist() == [b"4", b"7"]
    assert rows.table["name"][0] == b"two lines, one name"


def test_joined_files_with_commented_headers_lose_no_row(tmp_path):
    assert len(read(tmp_path, f"# {HEADER}{ROW}# {HEADER}{ROW}").table) == 2


def test_a_terminals_colours_and_a_line_without_units_change_nothing(tmp_path):
    rows = read(tmp_path, f"\x1b[1;31m{HEADER.strip()}\x1b[0m\n,Hz,-,,-,-\n{ROW}")
    assert rows.table["name"].tolist() == [b"a"] and rows.table["f0"].tolist() == [100.01]


def test_a_unit_may_hold_spaces_where_spaces_separate_the_titles(tmp_path):
    rows = read(tmp_path, "f0 f1 [10^-9 Hz / s] alpha delta ref_gps\n100 -2 1 1 1238166018\n")
    assert rows.table["f1"] == pytest.approx([-2e-9], rel=1e-15, abs=0)


def test_a_commented_row_is_skipped_aloud(tmp_path, caplog):
    assert len(read(tmp_path, f"{HEADER}{ROW}#{ROW}").table) == 1
    assert "from line 3" in caplog.text


def test_a_quoted_name_is_no_comment_but_a_quoted_comment_is(tmp_path):
    text = HEADER + ROW.replace("a", '"# 1"') + '"# first, and last",,,\n'
    assert read(tmp_path, text).table["name"].tolist() == [b"# 1"]


def test_columns_that_are_not_needed_may_be_nan(tmp_path):
    rows = read(tmp_path, f"band,snr,w,fap,f2,{HEADER}NaN,nan,-nan,,nan,{ROW}")
    assert rows.table["f0"].tolist() == [100.01] and np.isnan(rows.table["band"]).all()


@pytest.mark.parametrize(
    ("titles", "cells", "words"),
    [
        ("F2", "1e-20", None),
        ("f2dot (Hz/s^2),f5dot", "0,1e-50", "not used: f5dot (a higher derivative)."),
        ("fddot,asini,period,tp", "1e-20,2.35,83941.2,1238166018", None),
        ("orbitPeriod", "83941.2", "not used: orbitPeriod (an orbit without asini)."),
        ("f2,f3dot,asini,period,tp,ecc,argp", "0,0,0,86400,1238166018,0,0", None),
    ],
)
def test_what_is_not_modelled_gets_one_warning(tmp_path, caplog, titles, cells, words):
    assert len(read(tmp_path, f"{titles},{HEADER}" + 2 * f"{cells},{ROW}").table) == 2
    assert [words in message for message in caplog.messages] == ([True] if words else [])


def test_a_list_longer_than_a_piece(tmp_path):
    f0 = 100 + np.arange(PIECE // 20) * 1e-6
    text = HEADER + "".join(ROW.replace("100.01", repr(f)) for f in f0.tolist())
    assert np.array_equal(read(tmp_path, text).table["f0"], f0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + ROW.replace("1.5", "83.6"), "line 2: alpha 83.6 is beyond 2π and looks like deg"),
        (HEADER + ROW.replace("0.5", "-22"), "delta -22 is beyond π/2 and looks like degrees"),
        (HEADER + ROW.replace("1238166018", "58574"), "not MJD"),
        (HEADER + ROW.replace("-1e-10", "-10"), "give it in Hz/s"),
        (HEADER + ROW.replace("100.01", "-1"), "give it in Hz"),
        (HEADER + ROW.replace("100.01", "nan"), "line 2: f0 is 'nan'"),
        (HEADER + ROW.replace("100.01", "100,01"), "has 7 cells, and the header 6"),
        (HEADER + ROW + ROW[:20], "line 3: has 5 cells"),
        (
            "# Columns freq alpha delta f1dot 2F\n100.01 1.5 0.5 0 99\n",
            "has 5 cells, and the header 6",
        ),
        (HEADER + ROW.replace("100.01", "1" + 100_000 * " " + "x"), "line 2: has a cell of more"),
        (HEADER + ROW.replace("100.01", "1" + 90_000 * " " + "x"), "line 2: f0 is '1   "),
        (HEADER + 500_001 * "1," + "\n", "has a line of more than 1,000,000 characters"),
        (HEADER + "x" * 64 + ROW, "shorten the name"),
        (HEADER + '"' + ROW + ROW, "close or remove the quote"),
        (HEADER.replace("f1", "spin") + ROW, "nothing gives f1;"),
        (HEADER.replace("name", "F0") + ROW, "two columns f0"),
        (HEADER.replace("alpha", "alpha (Hz)") + ROW, "give Hz, Hz/s, Hz/s², seconds and radians"),
        (HEADER.replace("name", "band") + ROW.replace("a", "3.200"), "band is '3.200'"),
        (HEADER.replace("name", "band") + ROW.replace("a", "100.5"), "band 100.5 is not"),
        (
            "# search: MCMC\n# F0 F1 twoF\n100.01 -1e-10 23\n",
            "line 2: nothing gives alpha or delta;",
        ),
        (
            "i,SNR,frequency,spin,x,y\n1,30.1,100.01,-1e-10,51,63\n",
            "line 2: does not begin with the",
        ),
        ("# omega omegadot delta alpha\n1.2 1e-9 0.5 1.5\n", "set data.band"),
        ("# f0 f1 delta alpha\n1.2 1e-9 0.5 1.5\n", "looks like the pipeline's ω"),
        ("100.01,-1e-10,1.5,0.5,1238166018\n", "a list in Hz needs the header"),
        ("Dear colleague,\nsee the attachment\n", "no candidate list of a known format"),
    ],
    ids=lambda text: text[-50:],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, message):
    (fault,) = faults_of(read, tmp_path, text)
    assert message in fault
