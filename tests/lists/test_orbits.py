"""Orbits in lists of each kind."""

import lalpulsar
import numpy as np
import pytest
from input_files import HEADER, ROW, START, faults_of, load, read_list

from tdf_mpi.physics.orbit import Emission
from tdf_mpi.physics.parameters import ORBIT_NAMES
from tdf_mpi.physics.source import Source

TITLES = "asini,period,tp,ecc,argp,"
ORBIT = [10.0, 864000.0, START + 500.0, 0.25, 1.5]
PAR = "PSRJ J1\nRAJ 11:53:29\nDECJ -00:26:11\nF0 50.005\nPEPOCH 58574.7\nA1 2.35\nPB 0.97\n"


def orbits(rows):
    return np.column_stack([rows.table[name] for name in ORBIT_NAMES])


@pytest.mark.parametrize(
    "text",
    [
        f"{TITLES}{HEADER}10,864000,{START + 500},0.25,1.5,{ROW}",
        f"asini (ls),Porb (s),Tasc,eccentricity,argp,{HEADER}"
        f"10,864000,{START + 500 - 1.5 * 864000 / 2 / np.pi},0.25,1.5,{ROW}",
        f"[TS0]\nFreq=100\nAlpha=1\nDelta=0\nrefTime={START}\norbitasini=10\norbitPeriod=864000\n"
        f"orbitTp={START + 500}\norbitEcc=0.25\norbitArgp=1.5\n",
        "# 'theta_prior': {'ecc': 0.25, 'argp': np.float64(1.5), 'F1': 0},\n"
        f"# 'tref': {START}\n# F0 Alpha Delta asini period tp\n100 1 0 10 864000 {START + 500}\n",
    ],
    ids=["CSV", "by its node", "LALSuite", "PyFstat"],
)
def test_each_spelling_gives_the_orbit(tmp_path, caplog, text):
    assert orbits(read_list(tmp_path / "list", text))[0] == pytest.approx(ORBIT, rel=1e-14)
    assert not caplog.messages


def test_rows_without_asini_are_isolated_whatever_else_they_say(tmp_path):
    cells = ",,,,,", "0,5,1,2,3,", f"10,864000,{START},,,"
    text = TITLES + HEADER + "".join(own + ROW for own in cells)
    assert orbits(read_list(tmp_path / "list", text)).tolist() == [[0] * 5] * 2 + [
        [10, 864000, START, 0, 0]
    ]


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        (f"-1,864000,{START},0,0", "asini -1 is negative"),
        (f"10,,{START},0,0", "there is no period"),
        (f"10,10,{START},0,0", "period 10 looks like days"),
        ("10,864000,,0,0", "there is no tp or tasc"),
        ("10,864000,58574.7,0,0", "not an MJD"),
        (f"10,864000,{START},1,0", "ecc 1 is not from 0 to 0.9"),
        (f"10,864000,{START},0.1,", "there is no argp"),
        (f"10,864000,{START},0.1,90", "argp 90 is beyond 2π"),
        (f"3e6,864000,{START},0,0", "asini 3000000 is too large"),
        (f"1,1800,{START},0,0", "too fast at this frequency"),
        (f"ten,864000,{START},0,0", "asini is 'ten'"),
    ],
)
def test_a_faulty_orbit_is_named_once(tmp_path, cells, fault):
    (found,) = faults_of(read_list, tmp_path / "list", f"{TITLES}{HEADER}{cells},{ROW}")
    assert "line 2" in found and fault in found


@pytest.mark.parametrize(
    "model",
    [
        "BINARY BT\nT0 58570.123\nECC 0.3\nOM 200\n",
        "BINARY ELL1\nTASC 58570.123\nEPS1 2e-4\nEPS2 -3e-4\n",
    ],
)
def test_a_pulsars_orbit_delays_its_wave_as_in_lalsuite(tmp_path, caplog, model):
    rows = read_list(path := tmp_path / "star.par", f"{PAR}{model}UNITS TDB\n")
    star, tau = Source.from_columns(rows.table.row(0)), np.linspace(0, 3e5, 30)
    theirs, delays = lalpulsar.ReadTEMPOParFile(str(path)), []
    for seconds in star.ref_gps + tau:
        given, found = lalpulsar.BinaryPulsarInput(), lalpulsar.BinaryPulsarOutput()
        given.tb = seconds
        lalpulsar.BinaryPulsarDeltaTNew(found, given, theirs)
        delays.append(found.deltaT)
    # ELL1 leaves out a constant, and BT takes the orbit's speed to first order only.
    assert np.ptp(Emission(star.orbit, tau).time - tau - delays) < 2e-6
    assert not caplog.messages


def test_an_orbit_that_changes_gets_a_warning(tmp_path, caplog):
    read_list(tmp_path / "star.par", f"{PAR}T0 58570\nOMDOT 4.2\n")
    assert "OMDOT (an orbit that changes)" in caplog.text


def test_only_read_list_one_orbit_merge(tmp_path):
    cells = (f"{asini},864000,{START},0,0," for asini in (10, 10.01, 12, 0, 0))
    text = TITLES + HEADER + "".join(own + ROW for own in cells)
    (tmp_path / "list.csv").write_text(text)
    table = load(tmp_path, candidates="merge: true").candidates.table
    assert table["asini"].tolist() == [10, 12, 0] and table["repeats"].tolist() == [1, 0, 1]


def test_a_faulty_frequency_is_not_blamed_on_the_orbit(tmp_path):
    text = f"{TITLES}{HEADER}10,864000,{START},0,0,{ROW.replace('100.01', 'n/a')}"
    (found,) = faults_of(read_list, tmp_path / "list", text)
    assert "f0 is 'n/a'" in found
