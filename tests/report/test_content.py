"""Which rows get which plots, and what the report says when it cannot go back to the data."""

import math
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from finished_jobs import SOURCE, made_up, outcome, own_demo

from tdf_mpi.base.errors import CandidateError, InputError
from tdf_mpi.commands.report import report
from tdf_mpi.followup.fitting.alignment import align
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job import read_job
from tdf_mpi.report import content as module
from tdf_mpi.report.stored_fit import reopened, row_fit
from tdf_mpi.results.reader import read_results
from tdf_mpi.simulation.population import random_signal
from tdf_mpi.simulation.run import SimulatedRun

SIGNALS, LINE = {0, 1, 2}, 3  # rows of the demo; signals 0 and 2 are in band 1600


@pytest.fixture
def path(tmp_path_factory, tmp_path):
    return own_demo(tmp_path_factory, tmp_path)


def content(path, plots=math.inf):
    return module.content(read_results(path), plots)


def test_every_significant_row_has_plots_that_end_at_its_own_numbers(path):
    found, rows = content(path), read_results(path).candidates
    significant = np.flatnonzero(np.isin(rows["verdict"], [b"survived", b"vetoed"]))
    assert set(found["plots"]) == set(significant) > SIGNALS and found["notes"] == []
    for index, plots in found["plots"].items():
        for name, column in {"H1": "two_f_h1", "L1": "two_f_l1", "all": "two_f"}.items():
            last = plots["cumulative"]["curves"][name]["measured"][-1]
            assert last == pytest.approx(rows[column][index], rel=0.01, abs=1)
    assert found["plots"][LINE]["waterfall"]["panels"]["H1"]["lines"]


def test_the_limit_favours_survivors_over_louder_causes_and_causes_over_repeats(path):
    with h5py.File(path, "r+") as file:
        rows = file["candidates"][...]
        rows["same_as"][1] = rows["source"][1] = 0
        rows["verdict"][LINE + 1 :], rows["source"][LINE + 1 :] = b"dismissed", -1
        file["candidates"][...] = rows
    assert rows["two_f"][LINE] > rows["two_f"][1] > rows["two_f"][2]
    assert set(content(path, 3)["plots"]) == {0, 2, LINE} and not content(path, 0)["plots"]
    found = content(path, 2)
    assert set(found["plots"]) == {0, 2}
    assert "2 of the 4" in found["notes"][0] and "--plots all" in found["notes"][0]


@pytest.mark.parametrize("gone", ["data", "data/007"])
def test_without_the_tree_the_rest_remains(path, gone):
    before = content(path, 0)
    shutil.rmtree(path.parent / gone)
    found = content(path)
    assert not found["plots"] and "left out" in found["notes"][0]
    assert "demo/data" in found["missing"]["others"] and found["sheets"] == before["sheets"]


@pytest.mark.parametrize(
    "change, words", [(lambda content: bytes(len(content)), "now give 2F"), (lambda c: c[:99], "")]
)
def test_other_data_are_not_plotted_beside_the_verdict(path, change, words):
    for file in (path.parent / "data/008").glob("*/xdat*_1600.bin"):
        file.write_bytes(change(file.read_bytes()))
    found = content(path)
    assert 1 in found["plots"] and not {0, 2} & set(found["plots"])
    assert words in found["missing"][0] and "differ from" in found["notes"][0]


def test_changed_lists_of_lines_are_not_drawn(path, tmp_path):
    lines = tmp_path / "inputs/demo-lines-H1.csv"
    lines.write_text(lines.read_text() + "\n190.03,0,0,1,1,0.001,0.001\n")
    found = content(path)
    assert "known lines are not drawn" in found["notes"][0]
    assert not found["plots"][LINE]["waterfall"]["panels"]["H1"]["lines"]


def test_a_fit_whose_two_f_does_not_come_back_is_judged_by_its_listed_point(path):
    results = read_results(path)
    data = Dataset(reopened(results, read_job(path.parents[2] / "jobs/demo.yaml")))
    row = results.candidates[0].copy()
    stored = float(row["two_f"])
    row["two_f"] = 0.95 * stored
    assert row_fit(data, row).track.coherent == pytest.approx(stored, rel=0.01)
    row["listed_two_f"] *= 1.001
    with pytest.raises(CandidateError, match="now give 2F"):
        row_fit(data, row)


def test_a_phase_between_bands_is_taken_out_as_the_job_did():
    class Reversed(SimulatedRun):
        def read(self, segment, band):
            return super().read(segment, band) * (-1) ** band

    run = Reversed.plan({1: 100.0, 2: 100.1125}, dt=4, nod=2, segments=4)
    signal = random_signal(np.random.default_rng(2), run, 100.06, 40)
    source = replace(signal.source, f0=100.11875, f1=-2e-8, alpha=4.71, delta=1.16)
    data = Dataset(run.adding(run.scaled(replace(signal, source=source), 40)))
    plain = Track.along(data, source)
    row = {name: getattr(source, name) for name in SOURCE}
    row |= {"model": b"steady", "fitted_phases": 1, "two_f": align(plain).track.coherent}
    row |= {"timing_noise": 0.0} | {f"subtracted{number}_model": b"" for number in (1, 2, 3)}
    assert plain.coherent < 500 and 1300 < row_fit(data, row).track.coherent < 1900


def test_only_rows_that_are_not_significant_are_ever_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MOST_OTHERS", 2)
    outcomes = [outcome("vetoed", 0), outcome("dismissed", 0)]
    found = content(made_up(tmp_path / "results.h5", "abcdefgh", outcomes, two_f=range(8)))
    assert found["table"]["name"] == list("gecahf") and found["counts"]["dismissed"] == 4
    assert "2 of the 4 dismissed" in found["notes"][0]


def test_a_report_replaces_only_a_report(tmp_path):
    path = made_up(tmp_path / "results.h5", "a", [outcome("dismissed", 30.0)])
    assert report(path) == report(path) == 0
    (job := tmp_path / "job.yaml").write_text("data: {}")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert {file.name for file in before} == {"results.h5", "results.html", "job.yaml"}
    for output in (path, job, tmp_path, tmp_path / "no/folder.html", job / "page.html"):
        with pytest.raises(InputError, match="--output"):
            report(path, output)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
