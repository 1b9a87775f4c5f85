"""Whole jobs on simulated trees with the pipeline's edges, restarts and units."""

import csv

import numpy as np
import pytest
from finished_jobs import made_up, outcome

import tdf_mpi
from tdf_mpi.commands import cli
from tdf_mpi.lists import job_files
from tdf_mpi.report.content import content
from tdf_mpi.results.reader import read_results

JOB = """
data: {root: data, dt: 2, nod: 2, overlap: 0.1, segments: [1, 6], %s}
candidates: {file: list.csv}
output: results.h5
simulate: {bands: [401, 402, 403], candidates: {kind: signal, count: 3, snr: 25}, %s}
"""
LISTS = "fft_starts: {H1: H1.list, L1: L1.list}"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command on the job with these further keys."""
    monkeypatch.chdir(tmp_path)

    def run(*command, data="", simulate=""):
        (tmp_path / "job.yaml").write_text(JOB % (data, simulate))
        assert cli.main([*command, "job.yaml"]) == 0

    return run


def assert_true_results():
    rows = tdf_mpi.read_results("results.h5")
    with open("data/truth.csv") as file:
        truth = list(csv.DictReader(file))
    assert set(rows["verdict"]) == {"survived"}
    assert rows["two_f"] == pytest.approx(np.full(3, 6 * 25**2), rel=0.1)
    for name in ("f0", "h0"):
        errors = rows[name] - [float(row[name]) for row in truth]
        assert (np.abs(errors) < 4 * rows[f"sigma_{name}"]).all()


@pytest.mark.parametrize(("data", "words"), [(LISTS, "from data.fft_starts"), ("", "measured")])
def test_restarts_cost_nothing_with_or_without_their_lists(run, capsys, data, words):
    run("simulate", data=LISTS, simulate="restarts: 4")
    run("check", data=data)
    out = capsys.readouterr().out
    assert "confirmed by the overlap" in out and out.count(words) == out.count("4 restart(s)") == 2
    run(data=data)
    assert_true_results()
    assert len(content(read_results("results.h5"), 3)["plots"]) == 3


def test_a_continued_job_keeps_its_survey(run, monkeypatch):
    run("simulate", simulate="restarts: 2")
    run()
    monkeypatch.delattr(job_files, "survey_tree")
    run("--retry-failed")
    assert len(read_results("results.h5").survey.grids) == 6


def test_a_tree_simulated_with_nominal_edges_needs_no_key(run):
    run("simulate", data="edges: nominal")
    run()
    assert_true_results()
    assert tdf_mpi.Data("job.yaml").bands[402][0] == pytest.approx(100.45, abs=1e-9)


def test_a_wrong_unit_is_told_everywhere_and_the_right_one_gives_h0(run, caplog, capsys):
    run("simulate", data="unit: 2.44e-24")
    run("check")
    run()
    assert caplog.text.count("a level that no detector has") == 2
    assert cli.main(["show", "results.h5"]) == 0 and "data.unit" in capsys.readouterr().out
    assert "2.441e-24" in content(read_results("results.h5"), 0)["notes"][0]
    caplog.clear()
    run("--replace", data="unit: 2.44e-24")
    assert_true_results()
    assert not caplog.text


@pytest.mark.parametrize(
    ("phases", "source", "words"),
    [
        ([3.1, -3.1, 0], [0, 1, 2], "by the same +3.14 rad, for 2 of 3"),
        ([1, 2, 0], [0, 1, 2], "differing"),
        ([1, 1, 0], [0, 0, 2], None),
    ],
)
def test_several_sources_with_an_offset_question_the_detector(
    tmp_path, capsys, phases, source, words
):
    survivors = [outcome("survived", 200.0, detector_phases={"v1": phase}) for phase in phases]
    path = made_up(tmp_path / "results.h5", "abc", survivors, source=source, f0=[100, 101, 102])
    assert cli.main(["show", str(path)]) == 0
    out, notes = capsys.readouterr().out, " ".join(content(read_results(path), 0)["notes"])
    assert f"V1 is out of phase by {phases[0]:+.2f} rad" in out
    for text in (out, notes):
        assert words in text if words else "timing" not in text
