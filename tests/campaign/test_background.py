"""The chance of a source's 2F among off-source follow-ups."""

import csv
import shutil

import numpy as np
import pytest
from launching import REAL, launch
from scipy import stats

import tdf_mpi
from tdf_mpi.campaign.background import Background
from tdf_mpi.commands.cli import main
from tdf_mpi.report.content import content
from tdf_mpi.results.reader import read_results

JOB = """
data: {root: data, dt: 8, nod: 2, overlap: 0.1, segments: [1, 6], edges: nominal}
candidates: {file: list.csv, %s}
output: results.h5
followup: {models: {glitch: false, wandering: false, transient: false}}
simulate: {bands: [1600], candidates: [{kind: signal, snr: 30}, {kind: noise}]}
"""
HELD = "region: {f0: 0, f1: 0, sky: 0}"


def finished(folder, listing):
    (folder / "job.yaml").write_text(JOB % listing)
    assert main(["simulate", str(folder / "job.yaml")]) == main([str(folder / "job.yaml")]) == 0
    return folder / "results.h5"


def written(path):
    with path.with_suffix(".background.csv").open() as file:
        (cells,) = csv.DictReader(file)
    return cells, np.array(cells["off_source"].split(), float)


@pytest.mark.parametrize("peaks", [1, 1e9])
def test_the_chance_of_noise_is_uniform_or_errs_high(peaks):
    random = np.random.default_rng(0)
    loudest = stats.chi2.isf(-np.expm1(-random.exponential(size=(4000, 101)) / peaks), 4)
    chances = np.array([Background(0, 0, 0, False, own[1:]).chance(own[0]) for own in loudest])
    for level in (0.3, 0.1, 0.01, 0.003):
        count = np.sum(chances <= level)
        assert stats.binomtest(count, 4000, level, "greater").pvalue > 0.01
    assert np.mean(chances <= 0.1) > 0.08  # among the trials, it is no bound but an estimate


def test_a_held_stars_trials_are_chi_square_and_continue_under_mpi(tmp_path, capsys):
    path = finished(tmp_path, HELD)
    assert main(["background", str(path), "--trials", "40"]) == 0
    _, first = written(path)
    assert launch(3, "background", path, "--trials", "150", program=REAL).returncode == 0
    cells, trials = written(path)
    assert trials[:40].tolist() == first.tolist()
    assert stats.kstest(trials, "chi2", (4,)).pvalue > 0.01
    assert (cells["row"], cells["trials"], cells["selected"]) == ("0", "150", "0")
    assert float(cells["two_f"]) == tdf_mpi.read_results(path)["two_f"][0]
    assert float(cells["loudest"]) == trials.max() and float(cells["chance"]) < 1e-30
    assert content(read_results(path), 0)["backgrounds"][0]["chance"] == float(cells["chance"])

    for other in ("list.csv", "results.h5", "data/truth.csv"):
        before = (tmp_path / other).read_bytes()
        assert main(["background", str(path), "-o", str(tmp_path / other)]) == 2
        assert (tmp_path / other).read_bytes() == before
    for file in tmp_path.glob("data/*/H1/*.bin"):
        file.unlink()
    assert main(["background", str(path), "-o", str(tmp_path / "new.csv")]) == 1
    assert "signal-1 failed: the data now give 2F" in capsys.readouterr().out
    shutil.rmtree(tmp_path / "data")
    assert main(["background", str(path)]) == 2


def test_a_searchs_trials_are_as_loud_as_the_noise_that_it_selects(tmp_path):
    path = finished(tmp_path, f"{HELD}, search: {{coherence: 172329, templates: 1e15}}")
    assert main(["background", str(path), "--trials", "60"]) == 0
    cells, trials = written(path)
    # Of the loudest sum over six segments, one fit takes a share that follows Beta(2, 10).
    shares = trials / stats.chi2.isf(1e-15, 24)
    assert cells["selected"] == "1" and stats.kstest(shares, "beta", (2, 10)).pvalue > 0.01


def test_faint_lines_raise_the_chance_above_the_gaussian_one(tmp_path):
    job, listing = tmp_path / "job.yaml", tmp_path / "list.csv"
    forest = np.random.default_rng(0).uniform(100.033, 100.038, 20)  # about the star's track
    lines = "{kind: signal, snr: 6, f0: 100.031}"
    lines += "".join(f", {{kind: line, snr: 4, f0: {f0}}}" for f0 in forest)
    job.write_text((JOB % HELD).replace("{kind: signal, snr: 30}, {kind: noise}", lines))
    assert main(["simulate", str(job)]) == 0
    listing.write_text("".join(listing.read_text().splitlines(keepends=True)[:2]))
    assert main([str(job)]) == main(["background", str(tmp_path / "results.h5")]) == 0
    cells, trials = written(tmp_path / "results.h5")
    assert stats.kstest(trials[trials > 0], "chi2", (4,), alternative="less").pvalue < 0.01
    assert float(cells["chance"]) > tdf_mpi.read_results(tmp_path / "results.h5")["noise_chance"][0]
