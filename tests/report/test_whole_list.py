"""The report's opening: every row is counted once, and what it exports can be read back."""

import tracemalloc

import h5py
import numpy as np
import pytest
from finished_jobs import AWKWARD_NAMES, made_up, outcome, own_demo, truth
from input_files import faults_of

from tdf_mpi.commands.cli import main
from tdf_mpi.commands.report import report
from tdf_mpi.lists.lines import read_lines
from tdf_mpi.lists.recognise import read_rows
from tdf_mpi.physics.source import Source
from tdf_mpi.report import content as module
from tdf_mpi.report.whole_list import WholeList
from tdf_mpi.results import reader
from tdf_mpi.results.reader import read_results
from tdf_mpi.results.sources import read_sources
from tdf_mpi.rows.outcome import Outcome


def vetoed(*tests, **columns):
    return outcome("vetoed", 100.0, tests=dict.fromkeys(tests, "failed"), **columns)


OUTCOMES = [
    Outcome(),
    Outcome("failed", "no data"),
    outcome("dismissed", 20.0, stopped_at=86400.0),
    outcome("dismissed", 20.0, stopped_at=4 * 86400.0),
    outcome("dismissed", 40.0),
    vetoed("growth", "known_lines", line_frequency=60.0),
    vetoed("doppler_off", line_frequency=60.0004),
    vetoed("growth", "doppler_off", line_frequency=77.7),
    vetoed("doppler_off", line_frequency=77.7008),
    vetoed("doppler_off", line_frequency=77.705),
    vetoed("echoes", neighbour=Source(88.0, 0, 1, 1, 1e9)),
    vetoed("background", "detectors", line_frequency=99.0),
    outcome("survived", 200.0),
]


def long_list(tmp_path, times):
    """Each outcome so many times. The rows of the survivor are three stars."""
    places = np.arange(len(OUTCOMES) * times)
    sources = np.where(places % len(OUTCOMES) < 5, -1, places % (3 * len(OUTCOMES)))
    f0 = 100.0 + sources * (places % len(OUTCOMES) == len(OUTCOMES) - 1)
    return made_up(tmp_path / f"{times}.h5", ["a"] * len(places), OUTCOMES, source=sources, f0=f0)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_ROWS", 50)


def test_each_row_is_counted_once_also_if_the_table_lacks_it(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_SHEETS", 2)
    found = module.content(read_results(long_list(tmp_path, 10)), 0)
    assert found["table"]["verdict"].count("vetoed") == 2 and found["counts"]["vetoed"] == 70
    assert {step["step"]: step["left"] for step in found["list"]["funnel"]} == {
        "listed": 130,
        "pending": 120,
        "failed": 110,
        "stopped at 1 d": 100,
        "stopped at 4 d": 90,
        "2F below the threshold": 80,
        "known line test": 70,
        "Doppler off test": 30,
        "echo test": 20,
        "growth test": 20,
        "detectors test": 10,
        "background test": 10,
        "repeats of a source": 3,
    }
    assert "and 1 weaker" in found["list"]["latex"] and found["list"]["weaker_causes"] == 1 + 3
    monkeypatch.setattr(module, "MOST_SHEETS", 10)
    found = module.content(read_results(long_list(tmp_path, 10)), 0)
    assert {cause["text"]: cause["count"] for cause in found["list"]["causes"]} == {
        "a star at 112.0000 Hz": 4,
        "a star at 125.0000 Hz": 3,
        "a star at 138.0000 Hz": 3,
        "a known line at 60.0000 Hz": 20,
        "an unlisted line at 77.7000 Hz": 20,
        "an unlisted line at 77.7050 Hz": 10,
        "a star at 88.0000 Hz": 10,
        "an unlisted line at 99.0000 Hz": 10,
    }
    for plot in ("spectrum", "sky"):
        cells = found["list"]["maps"][plot]["cells"]
        assert [sum(counts) for _, counts in cells.values()] == [30, 70, 10]


def test_the_table_for_a_paper_can_have_the_vetoed_causes(tmp_path):
    path, table = long_list(tmp_path, 2), tmp_path / "causes.tex"
    assert main(["report", str(path), "--latex", str(table), "--vetoed"]) == 0
    rows = [line.removesuffix(r" \\").split(" & ") for line in table.read_text().splitlines()[5:-2]]
    assert [(row[1], *row[-3:]) for row in rows] == [
        ("$112$", "star", "1", "survived"),
        ("$125$", "star", "1", "survived"),
        ("$60$", "line", "4", "vetoed: known line"),
        ("$77.7$", "line", "4", "vetoed: no Doppler shift"),
        ("$77.705$", "line", "2", "vetoed: no Doppler shift"),
        ("$88$", "star", "2", "vetoed: outside the region"),
        ("$99$", "line", "2", "vetoed: detectors disagree"),
    ]
    assert main(["report", str(path), "--vetoed"]) == 2


def test_the_memory_does_not_grow_with_the_list(tmp_path):
    peaks = []
    for times in (30, 300):
        results = read_results(long_list(tmp_path, times))
        tracemalloc.start()
        WholeList(results, read_sources(results))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_unlisted_lines_are_read_back_as_a_list_of_lines(tmp_path):
    path, lines = long_list(tmp_path, 1), tmp_path / "lines.csv"
    for _ in range(2):
        assert main(["report", str(path), "--lines", str(lines)]) == 0
    np.testing.assert_allclose(read_lines([lines]), [[77.6995, 77.7013], [77.7045, 77.7055]], 1e-9)


def test_an_export_replaces_no_other_file_and_no_list_that_the_job_used(tmp_path):
    path, mine, lines = long_list(tmp_path, 1), tmp_path / "paper.tex", tmp_path / "lines.csv"
    mine.write_text("my paper")
    assert "no report has written it" in faults_of(lambda: report(path, latex=mine))[0]
    assert "different files" in faults_of(lambda: report(path, lines=lines, latex=lines))[0]
    assert report(path, lines=lines) == 0
    with h5py.File(path, "r+") as file:
        file.attrs["job"] += f"lines: {{H1: {lines}}}\n"
    assert "the job's lines.H1" in faults_of(lambda: report(path, lines=lines))[0]
    assert mine.read_text() == "my paper"


def test_names_are_escaped_for_latex(tmp_path):
    names = ["[a]_1 & 50%", *AWKWARD_NAMES]
    path = made_up(
        tmp_path / "results.h5", names, [outcome("survived", 200.0)], f0=100 + np.arange(6)
    )
    rows = module.content(read_results(path), 0)["list"]["latex"].splitlines()[5:-2]
    assert rows[0].startswith(r"{}[a]\_1 \& 50\% & $100$ & $-1 \times 10^{-10}$ & ")
    assert len(rows) == len(names) and {row.count(" & ") for row in rows} == {7}


@pytest.mark.parametrize("unmeasured", ["", "f2 f3"])
def test_a_prior_is_not_printed_as_a_measurement(tmp_path, unmeasured):
    star = outcome("survived", 200.0, f2=5e-22, unmeasured=unmeasured)
    results = read_results(made_up(tmp_path / "results.h5", "a", [star]))
    assert (r"\ddot{f}" in module.content(results, 0)["list"]["latex"]) == (not unmeasured)


def test_the_demos_survivors_lines_and_injections(tmp_path_factory, tmp_path):
    path, table = own_demo(tmp_path_factory, tmp_path), tmp_path / "survivors.tex"
    signal = truth(tmp_path, "signal-2")
    (tmp_path / "one.csv").write_text(
        f"name,{','.join(signal)}\npulsar,{str([*signal.values()])[1:-1]}"
    )
    with h5py.File(path, "r+") as file:
        job = file.attrs["job"].replace("injections: null\n", "")
        file.attrs["job"] = f"{job}injections: {tmp_path / 'one.csv'}\n"
    found = module.content(read_results(path), 0)["list"]
    assert [one["name"] for one in found["injections"]] == ["pulsar"]
    assert found["injections"][0]["f0"] == pytest.approx(signal["f0"], abs=0.01)
    assert found["maps"]["lines"]["H1"] and any(
        "a known line" in one["text"] for one in found["causes"]
    )

    assert report(path, plots=0, latex=table) == 0
    rows = np.sort(read_results(path).candidates, order="f0")
    rows = rows[rows["verdict"] == b"survived"]
    again = read_rows(table, None).table
    for name in ("f0", "f1", "alpha", "delta"):
        assert (abs(again[name] - rows[name]) < rows[f"sigma_{name}"] / 10).all()
