"""The lists of LALSuite and PyFstat, pulsars' ephemerides, and result files as lists."""

import re
import subprocess
import sys
from pathlib import Path

import lalpulsar
import numpy as np
import pytest
from input_files import HEADER, ROW, faults_of, load, read_list
from sft_files import EPHEMERIDES, STAR, START, generate, lal

from tdf_mpi.job.data import SftSettings
from tdf_mpi.lists.legend import left_out
from tdf_mpi.lists.recognise import read_rows
from tdf_mpi.lists.titles import NAMES, title_of

COLUMNS = ["f0", "f1", "alpha", "delta", "ref_gps"]
# As PyFstat 2.4 writes it, shortened. The direction is held, so it is in no column.
PYFSTAT = f"""# date: 2026-01-05 03:51:15.456422
# PyFstat: 2.4.0
# search: MCMCSearch
# parameters:
# {{
#   'injectSources': {{'F0': 7.0, 'Alpha': 3.0, 'refTime': 1000000000}},
#   'minStartTime': 1100000000,
#   'theta_prior': {{ 'Alpha': np.float64(1.5),
#                    'Delta': -0.25,
#                    'F0': {{'lower': 100.0, 'type': 'unif', 'upper': 100.02}},
#                    'F1': {{'lower': -2e-10, 'type': 'unif', 'upper': 0}},
#                    'F2': 0}},
#   'tref': {START}
# }}
"""
PAR = """PSRJ    J0000-0001
RAJ     11:53:29.4177660885  1  0.001
DECJ    -00:26:11.7687307074
# F0 3
F0      50.005   1  1D-10
F1      -5D-11
F2      1e-21
PEPOCH  58574.7
"""


def rows_of(path, text=None):
    table = read_list(path, text).table
    return np.rec.fromarrays([table[name] for name in table.names], names=table.names)


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("sfts"), detectors="H1")


def test_the_coherent_searchs_toplist_and_best_point(sfts, caplog):
    point = [f"--{key}={value}" for key, value in STAR.items() if key != "refTime"]
    outputs = "--outputFstat=top", "--outputLoudest=best", "--NumCandidatesToKeep=3"
    search = "--DataFiles=*.sft", "--FreqBand=1e-4"
    lal("ComputeFstatistic_v2", *point, *search, *outputs, *EPHEMERIDES, folder=sfts)
    top, best = rows_of(sfts / "top"), rows_of(sfts / "best")
    assert len(top) == 3 and top["two_f"][0] > 400
    assert top[COLUMNS][0].tolist() == best[COLUMNS][0].tolist() == tuple(STAR.values())
    assert not caplog.messages


def test_a_held_orbit_is_taken_from_the_command_line_of_each_joined_output(sfts, caplog):
    point = [f"--{key}={value}" for key, value in STAR.items()]
    search = *point, "--DataFiles=*.sft", "--FreqBand=1e-4", "--NumCandidatesToKeep=2", *EPHEMERIDES
    orbit = "--orbitasini=1.5", "--orbitPeriod=172800", "--orbitTp=58580.25MJD"
    runs = {
        "held": (*orbit, "--outputLoudest=loudest"),
        "empty": (*orbit, "--TwoFthreshold=1e6"),
        "isolated": (),
        "searched": (*orbit, "--orbitasiniBand=0.1", "--dorbitasini=0.1"),
    }
    for name, options in runs.items():
        lal("ComputeFstatistic_v2", *search, *options, f"--outputFstat={name}", folder=sfts)
    rows = rows_of(sfts / "all", "".join((sfts / name).read_text() for name in [*runs, "loudest"]))
    assert rows["period"].tolist() == [172800] * 2 + [0] * 2 + [172800] * 3
    assert rows[["asini", "tp"]][[0, -1]].tolist() == [(1.5, 1238651948.816)] * 2
    assert not caplog.messages


def test_the_statistics_of_transients(sfts, caplog):
    options = [f"--{key}={value}" for key, value in STAR.items()]
    window = "WindowType=rect t0Offset=0 t0Band=3600 dt0=1800 tau=20000 tauBand=3600 dtau=1800"
    options += [f"--transient-{option}" for option in window.split()]
    outputs = "--DataFiles=*.sft", "--outputTransientStats=transient"
    lal("ComputeFstatistic_v2", *options, *outputs, *EPHEMERIDES, folder=sfts)
    assert rows_of(sfts / "transient")[COLUMNS].tolist() == [tuple(STAR.values())]
    assert "t0_ML[s] (a transient)" in caplog.text


@pytest.mark.parametrize(
    ("program", "unknown"),
    [
        ("ComputeFstatistic_v2", []),
        ("HierarchSearchGCT", []),
        ("Weave", []),
        ("Makefakedata_v4", ["lineFeature", "parfile"]),
    ],
)
def test_each_option_of_lalsuites_programs_is_known(program, unknown):
    command = [Path(sys.executable).with_name(f"lalpulsar_{program}"), "--help"]
    manual = subprocess.run(command, capture_output=True, text=True).stdout  # its status is 1
    options = re.findall(r"^ +(?:-\w, )?--([\w-]+)", manual, re.MULTILINE)
    titles = [title for title in map(title_of, options) if title.word not in NAMES]
    assert len(titles) > 30 and left_out((title, False) for title in titles) == unknown


@pytest.fixture(scope="module")
def weave(tmp_path_factory):
    folder = generate(tmp_path_factory.mktemp("weave"), days=4, low=99.8, width=0.5)
    ephemerides = [
        re.sub("ephem(.)", lambda m: "ephem-" + m[1].lower(), e, count=1) for e in EPHEMERIDES
    ]
    segments = f"--first-segment={START}/172800", "--segment-count=2", "--detectors=H1,L1"
    lal("WeaveSetup", *segments, "--output-file=setup.fits", *ephemerides, folder=folder)
    search = "--alpha=1 --delta=0.5 --freq=100.0499/2e-4 --f1dot=-2e-10 --toplist-limit=3"
    search += " --semi-max-mismatch=0.1 --coh-max-mismatch=0.1 --toplists=mean2F,sum2F"
    files = "--setup-file=setup.fits --output-file=top.fits --sft-files=*.sft --segment-info"
    more = "--extra-statistics=coh2F,ncount,ncount_det --recalc-statistics=ncount_det --time-search"
    faint = f"Alpha=4;Delta=0;Freq=100.05;h0=1e-27;cosi=0;psi=0;phi0=0;refTime={START}"
    more += f" --injections={{{faint}}}"
    lal("Weave", *f"{search} {files} {more}".split(), folder=folder)
    return folder / "top.fits"


def test_weaves_toplists_give_the_source_at_their_epoch(weave, caplog):
    rows = rows_of(weave)
    best = rows[rows["two_f"].argmax()]
    assert len(rows) == 3 and best["ref_gps"] == START + 172800
    assert best["f0"] == pytest.approx(100.05 - 2e-10 * 172800, abs=2e-6)
    assert [best["f1"], best["alpha"], best["delta"]] == pytest.approx(
        [-2e-10, 1, 0.5], abs=0, rel=1e-9
    )
    assert not caplog.messages


def test_other_and_damaged_fits_files_are_refused(weave, tmp_path):
    assert "lacks the toplist" in faults_of(rows_of, weave.with_name("setup.fits"))[0]
    content = weave.read_bytes()
    for size in (100, content.index(b"XTENSION") + 100, len(content) - 2870):
        (tmp_path / "cut.fits").write_bytes(content[:size])
        assert "is truncated or damaged" in faults_of(rows_of, tmp_path / "cut.fits")[0]


def test_astropy_is_not_imported_for_other_lists(tmp_path):
    (tmp_path / "list").write_text(PYFSTAT + "# F0(Hz) F1[Hz/s] twoF\n100.01 -1e-10 55.5\n")
    (tmp_path / "csv").write_text(HEADER + ROW)
    script = (
        "import pathlib, sys; from tdf_mpi.lists.recognise import read_rows; "
        "[read_rows(pathlib.Path(name), None) for name in sys.argv[1:]]; "
        "assert 'astropy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "list", tmp_path / "csv"], check=True)


def test_the_semicoherent_searchs_toplist(sfts):
    (sfts / "sky").write_text("1 0.5\n")
    grid = "--gridType1=3 --skyGridFile=sky --Freq=100.05 --FreqBand=1e-4 --dFreq=5e-6"
    grid += f" --f1dot=-2e-10 --f1dotBand=0 --df1dot=1e-10 --refTime={START}"
    rest = "--tStack=86400 --nStacksMax=2 --nCand1=3 --fnameout=gct --printCand1 --semiCohToplist"
    options = f"--DataFiles1=*.sft {grid} {rest}".split()
    lal("HierarchSearchGCT", *options, *EPHEMERIDES, folder=sfts)
    top = rows_of(sfts / "gct")
    assert top[COLUMNS][top["two_f"].argmax()].tolist() == pytest.approx(
        [*STAR.values()], rel=1e-7, abs=0
    )


@pytest.mark.parametrize(
    "body",
    [
        "# F0 F1 twoF\n100.01 -1e-10 55.5\n",
        f"MaxtwoF = 55.5\ntref = {START}\nF0 = 1.0001e+02\nF1 = -1e-10\n",
    ],
    ids=["table", "best point"],
)
def test_pyfstats_output(tmp_path, body):
    (row,) = rows_of(tmp_path / "list", PYFSTAT + body)
    assert row[[*COLUMNS, "two_f"]].tolist() == (100.01, -1e-10, 1.5, -0.25, START, 55.5)


def test_pyfstats_samples_of_an_orbit_that_was_partly_held(tmp_path, caplog):
    header = PYFSTAT.replace("'F2': 0", "'F2': 0, 'argp': 0, 'asini': 1.5, 'ecc': 0")
    header = header.replace(
        "#   'theta_prior", "#   'theta_initial': {'asini': 9},\n#   'theta_prior"
    )
    rows = rows_of(tmp_path / "list", f"{header}# F0 F1 period tp\n100.01 0 172800.2 {START}\n")
    assert rows[["asini", "period", "tp", "ecc"]].tolist() == [(1.5, 172800.2, START, 0)]
    assert not caplog.messages


def test_repeats_merge_into_the_row_with_the_highest_two_f(tmp_path):
    table = "# F0 F1 twoF\n100.01 0 50\n100.01001 0 70\n100.01002 0 60\n"
    (tmp_path / "list").write_text(PYFSTAT + table)
    assert len(load(tmp_path, "list").candidates) == 3
    assert load(tmp_path, "list", candidates="merge: true").candidates.table["f0"] == [100.01001]


@pytest.mark.parametrize("heading", ["[TS{}]", "[Source {}]", "  [PSR J0-{}.b]  # a remark"])
def test_sections_are_read_as_lalsuite_reads_them(tmp_path, caplog, heading):
    orbit = "orbitasini = 1.2\norbitPeriod = 200000\norbitTp = 58580.25MJD\n"
    sections = [
        f"Alpha = 1\nDelta = 0.3\nFreq = 19\n{orbit}",
        "Alpha = 12:30:00\nDelta = -00:30:00\nFreq = 20; f1dot = -1e-10\n# f2dot = 1e-20\n",
    ]
    rest = "refTime = 58580MJD\nh0 = 1e-25\ncosi = 0\npsi = 0\nphi0 = 0\n"
    text = "".join(f"{heading.format(k)}\n{keys}{rest}" for k, keys in enumerate(sections))
    rows = rows_of(tmp_path / "list", text)
    theirs = lalpulsar.PulsarParamsFromFile(str(tmp_path / "list"), None)
    assert len(rows) == theirs.length == 2 and not caplog.messages
    for row, star in zip(rows, (one.Doppler for one in theirs.data), strict=True):
        expected = *star.fkdot[:3], star.Alpha, star.Delta, star.asini, star.tp, star.refTime
        found = np.nan_to_num(
            row[["f0", "f1", "f2", "alpha", "delta", "asini", "tp", "ref_gps"]].tolist()
        )
        assert found == pytest.approx([*map(float, expected)], rel=1e-14, abs=0)


@pytest.mark.parametrize("units", ["TDB", "TCB", None])
def test_an_ephemeris_is_read_as_lalsuite_reads_it(tmp_path, units):
    path = tmp_path / "star.par"
    (row,) = rows_of(path, PAR + f"UNITS {units}\n" * bool(units))
    theirs = lalpulsar.ReadTEMPOParFile(str(path))
    angles = [lalpulsar.PulsarGetREAL8Param(theirs, key) for key in ("RAJ", "DECJ")]
    assert [row["alpha"], row["delta"]] == pytest.approx(angles, abs=1e-12)
    to_gps = lalpulsar.TDBMJDtoGPS if units == "TDB" else lalpulsar.TCBMJDtoGPS
    assert row["ref_gps"] == pytest.approx(to_gps(58574.7), abs=0.01)
    pace = 1 if units == "TDB" else 1 + 1.550519768e-8  # IAU 2006, resolution B3
    assert row["f0"] == pytest.approx(100.01 * pace, rel=1e-14, abs=0)
    assert [row["f1"], row["f2"]] == pytest.approx([-1e-10, 2e-21], rel=1e-7, abs=0)


def test_an_ephemeris_in_ecliptic_coordinates(tmp_path):
    (row,) = rows_of(tmp_path / "star.par", "F0 50\nPEPOCH 58574\nELONG 90\nELAT 10\n")
    assert np.degrees([row["alpha"], row["delta"]]) == pytest.approx([90, 33.4393], abs=1e-4)


def test_an_old_ephemeris_is_carried_to_the_data(tmp_path):
    text = PAR.replace("58574.7", "47000").replace("-5D-11", "-1e-12").replace("1e-21", "0")
    (tmp_path / "star.par").write_text(text + "UNITS TDB\nF3 1e-33\n")
    inputs = load(tmp_path, "star.par")
    row, data = inputs.candidates.table.row(0), inputs.observation
    assert row["name"] == b"J0000-0001" and data.start_gps < row["ref_gps"] < data.end_gps
    lapse = row["ref_gps"] - lalpulsar.TDBMJDtoGPS(47000)
    assert row["f0"] == pytest.approx(100.01 - 2e-12 * lapse + 2e-33 * lapse**3 / 6, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (PAR.replace("PEPOCH", "POSEPOCH"), "has no PEPOCH"),
        (PAR.replace("11:53:29", "178"), "RAJ is '178.4177660885'"),
        (PAR + "F0 20\n", "has F0 twice"),
        (PAR + "UNITS UTC\n", "UNITS is UTC"),
        ("F0 = 100\nAlpha = 1\n", "nothing gives delta;"),
        ("F0 = 100\nAlpha = 1\nDelta = 1\n", "gives no epoch"),
        ("F0 = high\nAlpha = 1\nDelta = 1\n", "F0 is 'high'"),
    ],
    ids=lambda text: text[-25:],
)
def test_faults_are_named(tmp_path, text, fault):
    assert fault in faults_of(rows_of, tmp_path / "list", text)[0]


def test_a_list_without_a_header_needs_a_tree(tmp_path):
    (tmp_path / "list").write_text("1.5 0 0.5 1\n")
    (fault,) = faults_of(read_rows, tmp_path / "list", SftSettings(()))
    assert "the pipeline's own lists need its tree" in fault


def test_an_injection_has_its_sections_name_and_never_a_candidates(tmp_path):
    point = f"Freq = 100.01\nAlpha = 1\nDelta = 0.5\nrefTime = {START}\n"
    (tmp_path / "stars").write_text(f"{point}[Pulsar 3]\n{point}")
    inputs = load(tmp_path, "stars", rest="injections: stars")
    assert [one.name for one in inputs.injections] == ["inj000", "Pulsar 3"]
    assert [one.name for one in inputs.candidates] == ["c000", "c001"]
