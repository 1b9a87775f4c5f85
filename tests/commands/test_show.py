"""`show`, as a table and as CSV."""

import csv
import io

import numpy as np
import pytest
from finished_jobs import AWKWARD_NAMES, made_up, outcome
from launching import REAL, launch

from tdf_mpi.commands.show import show
from tdf_mpi.physics.parameters import ORBIT_NAMES
from tdf_mpi.results.lock import lock_results
from tdf_mpi.results.reader import read_results
from tdf_mpi.rows.outcome import Outcome


@pytest.fixture
def shown(capsys):
    def shown(path, as_csv=False):
        assert show(path, as_csv) == 0
        out = capsys.readouterr().out
        return list(csv.DictReader(io.StringIO(out))) if as_csv else out

    return shown


def test_progress_follows_a_running_job(tmp_path, shown):
    path = made_up(tmp_path / "results.h5", ["a", "b", "c", "d"], [Outcome()])
    with lock_results(path):
        assert shown(path).splitlines() == [f"{path}: 0 of 4 candidates done (0%)", "4 pending"]
        made_up(path, "abcd", [Outcome(), Outcome(), outcome("survived", 321.0), Outcome()])
        lines = shown(path).splitlines()
    assert lines[0].endswith("1 of 4 candidates done (25%) in 2.0 CPU s; about 6.0 CPU s to go")
    assert lines[1] == "1 survived, 3 pending"
    assert lines[-1].split()[:6] == ["2", "c", "survived", "star", "1", "100.000000000"]


def test_survivors_come_first_and_each_row_says_why(tmp_path, shown):
    outcomes = [
        outcome("dismissed", 40.0, reason="too weak"),
        Outcome("failed", "no data"),
        outcome("survived", 200.0),
        outcome("vetoed", 900.0, reason="a line", tests={"doppler_off": "failed"}),
        outcome("survived", 300.0, injection="pulsar 3"),
    ]
    path = made_up(tmp_path / "results.h5", "abcde", outcomes, source=[-1, -1, 4, 3, 4])
    lines = [line for line in shown(path).splitlines()[2:] if line[:1].isdigit()]
    assert [line.split()[1] for line in lines] == list("edba")
    assert lines[0].split()[3:5] == ["star", "2"]
    assert all(map(str.endswith, lines, ["injection pulsar 3", "a line", "no data", "too weak"]))


def test_a_long_list_is_cut_to_its_strongest_rows_but_not_in_csv(tmp_path, shown):
    names = [f"c{i}" for i in range(5000)]
    outcomes = [outcome("survived", 0), outcome("dismissed", 0)]
    numbers = np.arange(5000)
    path = made_up(tmp_path / "results.h5", names, outcomes, two_f=numbers, f0=100 + numbers)
    lines = shown(path).splitlines()
    assert lines[4].split()[1] == "c4998" and len(lines) < 200
    assert lines[104] == "and weaker causes: 2400 survived"
    assert lines[-1] == "and 2480 dismissed more; --csv prints all rows"
    assert [row["name"] for row in shown(path, True)] == names


def test_an_empty_list(tmp_path, shown):
    path = made_up(tmp_path / "results.h5", [], [])
    assert shown(path) == f"{path}: no candidates\n" and shown(path, True) == []


def test_csv_has_every_column_and_every_digit(tmp_path, shown):
    covariance = np.add.outer(np.arange(4.0), np.arange(4.0)) / 3
    one = outcome("survived", 200.0, f0=1391.3992834123457, covariance=covariance)
    path = made_up(tmp_path / "results.h5", ["a"], [one])
    (row,) = shown(path, True)
    assert set(read_results(path).units) - set(row) == {"covariance"} | {
        f"covariance_{name}"
        for name in ("f2", "f3", "f4", "glitch_f0", "glitch_f1", "glitch_gps", *ORBIT_NAMES)
    }
    assert (float(row["f0"]), row["f1"], row["h0"], row["same_as"]) == (
        one.source.f0,
        "-1e-10",
        "",
        "-1",
    )
    assert float(row["covariance_f1_delta"]) == covariance[1, 3]


def test_names_stay_text_in_a_spreadsheet(tmp_path, shown):
    guarded = ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "0072", "1e5", "3-4", "1.50", "1" * 16]
    plain = [AWKWARD_NAMES[0], AWKWARD_NAMES[4], "17", "J0322+0441", "a=b", "3C 58"]
    names = [*guarded, *plain, "a;=1+1", "\t=1\r\n"]
    path = made_up(tmp_path / "results.h5", names, [outcome("vetoed", 1.0, reason="=A1")])
    rows = shown(path, True)
    expected = [*(f"'{name}" for name in guarded), *plain, "a;'=1+1", r"\t=1\r\n"]
    assert [row["name"] for row in rows] == expected and rows[0]["reason"] == "'=A1"


def test_a_name_cannot_steer_the_terminal_or_fail_in_an_ascii_locale(tmp_path):
    path = made_up(tmp_path / "results.h5", ["\x1b[2J\nVéla"], [outcome("survived", 200.0)])
    table = launch(None, "show", path, program=REAL, env={"PYTHONIOENCODING": "ascii"})
    assert table.returncode == 0 and r"\x1b[2J\nV\xe9la" in table.stdout
    rows = launch(None, "show", "--csv", path, program=REAL, env={"PYTHONIOENCODING": "ascii"})
    assert rows.returncode == 0 and "Véla" in rows.stdout


def test_an_isolated_star_has_dashes_beside_a_binarys_orbit(tmp_path, shown):
    orbit = {"asini": 1.5, "period": 86400.0, "tp": 1.25e9, "ecc": 0.0, "argp": 0.0}
    outcomes = [outcome("survived", 300.0, **orbit), outcome("survived", 200.0)]
    *_, binary, isolated = shown(made_up(tmp_path / "results.h5", "ab", outcomes)).splitlines()
    assert binary.split()[-4:] == ["1.500000", "86400.000", "1250000000.00", "300.0"]
    assert isolated.split()[-4:] == ["-", "-", "-", "200.0"]
