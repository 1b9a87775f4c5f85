"""Whatever a list gives is used, or is harmless, or is named; also in files that were joined."""

import pytest
from input_files import HEADER, ROW, START, faults_of, load, omega, read_list, start_of

POINT = f"Freq = 100.01\nAlpha = 1.5\nDelta = 0.5\nrefTime = {START}\n"
PAR = "PSRJ A\nRAJ 1:00:00\nDECJ 2:00:00\nF0 50.005\nPEPOCH 58574\nUNITS TDB\n"
PLAIN = "{} {} 0.5 1.5".format(*omega(100.01, -1e-10))
ORBIT = f"asini = 1.5 ls, period (d): 2, tp = {START}"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (f"ddf,{HEADER}3e-19,{ROW}", "ddf"),
        (f"f5,{HEADER}3×10^-50,{ROW}", "f5 (a higher derivative)"),
        (
            f"verdict,listed_f0,growth,glitch_f0,{HEADER}survived,1,1,1e-6,{ROW}",
            "glitch_f0 (a glitch)",
        ),
        (f"freq,{HEADER}7,{ROW}", "freq"),
        (f"asini,period,{HEADER},86400,{ROW}", "period, in rows without asini"),
        (f"# wobble = 0.3\n{HEADER}{ROW}", "wobble"),
        (f"# wobble = 0.3\n,{HEADER}1,{ROW}", "wobble"),
        (f"Outliers with wobble: 3\n{HEADER}{ROW}", "Outliers with wobble"),
        (f"# period: 86400\n{HEADER}{ROW}", "period (an orbit without asini)"),
        (f"# f2 = 1e-20 furlongs\n{HEADER}{ROW}", "f2"),
        (f"%% cmdline: search --wobble 3 --f4dot=0\n{HEADER}{ROW}", "wobble"),
        (f"%% cmdline: search --f2dot=0 --f2dotBand=1e-20\n{HEADER}{ROW}", "f2dotBand"),
        (f"# 'theta_prior': {{'delta_F0': 1e-6}}\n{HEADER}{ROW}", "delta_F0 (a glitch)"),
        (POINT + "wobble = yes\n", "wobble"),
        (POINT + "orbitasini 1.5\n", "orbitasini 1.5"),
        (POINT + "transientWindowType = rect\n", "transientWindowType (a transient)"),
        ("f2dot = 1e-20\n[Source 1]\n" + POINT, "f2dot"),
        (PAR + "WAVE1 0 1e-3\nWAVE2 1 1\n", "WAVE1 …"),
        (PAR + "GLF0_1 1e-6\n", "GLF0_1"),
        (PAR + "PMELONG 5\n", "PMELONG"),
        (f"# ref_gps = {START}\n{PLAIN} 7\n", "the columns after the first 4"),
        (f"# ref_gps = {START}\n# asini = 1.5\n{PLAIN}\n", "asini"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_used_is_named(tmp_path, caplog, text, named):
    (tmp_path / "list").write_text(text, encoding="utf-8")
    assert len(load(tmp_path, "list", "band: 3200").candidates) == 1
    (message,) = (message for message in caplog.messages if "list" in message.split(": ")[0])
    assert f"these are not used: {named}. " in message


@pytest.mark.parametrize(
    "text",
    [
        f"Idx,2F_H1,sigma_f0,h0,comment,f3,{HEADER}1,50,1e-6,1e-25,loud,0,{ROW}",
        f"# date: 2019-04-01 15:00\n# f0 = 100\n# epoch: {START}\n{HEADER}{ROW}",
        POINT + "Band = 0.5\naPlus = 1e-25\ntransientWindowType = none\nf3dot = 0\n",
        PAR + "C a remark\nDM 3\nDMX_0001 1\nJUMP -fe L 1\nJUMP -fe S 2\nPX 1\nPBDOT 0\n",
    ],
    ids=lambda text: text[:30],
)
def test_what_is_harmless_is_not_named(tmp_path, caplog, text):
    assert len(read_list(tmp_path / "list", text).table) == 1 and not caplog.messages


def test_many_lists_share_one_warning(tmp_path, caplog):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text(f"ddf,{HEADER}3e-19,{ROW}")
    load(tmp_path, "'*.csv'")
    assert caplog.text.count("ddf") == 1 and "a.csv and 2 more: " in caplog.text


@pytest.mark.parametrize(
    "above",
    [
        f"# {ORBIT}\n# alpha = 1.5\n# delta = 0.5\n",
        f"%% argv[1]: '--orbitasini'\n%% argv[2]: '1.5'\n%% argv[3]: '--orbitPeriod=172800'\n"
        f"%% argv[4]: '--orbitTp={START}'\n%% argv[5]: '--Alpha=1.5'\n%% argv[6]: '--Delta=0.5'\n",
    ],
    ids=["comments", "arguments"],
)
def test_parameters_that_were_held_are_taken_from_the_comments(tmp_path, caplog, above):
    row = read_list(tmp_path / "list", f"{above}f0,f1\n100.01,0\n").table.row(0)
    names = "alpha", "delta", "asini", "period", "tp"
    assert [row[name] for name in names] == [1.5, 0.5, 1.5, 172800, START]
    assert not caplog.messages


def test_a_parameter_that_is_held_at_two_values_is_refused(tmp_path):
    text = f"# {ORBIT}\n{HEADER}{ROW}# asini = 2\n{ROW}"
    assert "give asini twice" in faults_of(read_list, tmp_path / "list", text)[0]


def test_joined_tables_keep_their_own_columns_orbits_and_epochs(tmp_path):
    (tmp_path / "list").write_text(
        f"# {ORBIT}\n# tref: {START}\n# F0 F1 Alpha Delta\n100.01 0 1 0.5\n"
        f"# tref: {START + 1000}\n# F0 F1 Alpha Delta\n100.02 0 1 0.5\n\n"
        "dec,ra,fdot,freq\n0.25,2,0,100.03\n# and freq, ra and dec are at the barycentre\n"
        "0.25,3,0,100.03\n"
    )
    table = load(tmp_path, "list", candidates="ref_segment: 2").candidates.table
    assert table["origin"].tolist() == [b"list:4", b"list:7", b"list:10", b"list:12"]
    assert table["asini"].tolist() == [1.5, 0, 0, 0] and table["alpha"].tolist() == [1, 1, 2, 3]
    assert table["ref_gps"].tolist() == [START, START + 1000, start_of(2), start_of(2)]


def test_a_fault_in_a_later_table_has_the_files_line(tmp_path):
    text = f"{HEADER}{ROW}f1,f0,alpha,delta,ref_gps\n0,high,1,1,{START}\n"
    assert "line 4: f0 is 'high'" in faults_of(read_list, tmp_path / "list", text)[0]


def test_joined_tables_with_few_plain_numbers_lose_no_row(tmp_path):
    table = f"f0,f1,RAJ,DECJ,ref_gps\n100.01,0,19:32:29.1,-54:42:10.9,{START}\n"
    assert read_list(tmp_path / "list", 3 * table).table["origin"].tolist() == [b"2", b"4", b"6"]


def test_a_held_orbit_that_may_not_be_the_later_rows_gets_a_warning(tmp_path, caplog):
    read_list(tmp_path / "list", f"# {ORBIT}\n" + 2 * (HEADER + ROW))
    assert "are taken to hold for all rows" in caplog.text


def test_joined_points_are_parted_where_the_first_key_comes_again(tmp_path, caplog):
    orbit = f"orbitasini = 2\norbitPeriod = 250000\norbitTp = {START}\n"
    rows = read_list(tmp_path / "list", POINT + orbit + POINT.replace("100.01", "100.02"))
    assert rows.table["f0"].tolist() == [100.01, 100.02]
    assert rows.table["asini"].tolist() == [2, 0] and "begin at line 8" in caplog.text


def test_any_other_key_that_comes_again_is_refused(tmp_path):
    (fault,) = faults_of(read_list, tmp_path / "list", POINT + "Alpha = 2\n")
    assert "line 5: gives Alpha again" in fault


def test_joined_pulsars_are_rows_of_their_own(tmp_path):
    rows = read_list(
        tmp_path / "list", PAR + PAR.replace("PSRJ A", "PSRJ B").replace("50.005", "7")
    )
    assert rows.table["name"].tolist() == [b"A", b"B"] and rows.table["f0"].tolist() == [100.01, 14]
