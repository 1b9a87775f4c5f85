"""Limits by band, against the non-central χ² law."""

import csv

import lal
import numpy as np
import pytest
from scipy import optimize, stats

import tdf_mpi
from tdf_mpi.commands.cli import main

ASD, DELTA, SECONDS = 5e-24, 0.4, 2 * 86164.09
JOB = """
data: {root: %s, dt: 8, nod: 2, overlap: 0.1, segments: [1, 1], edges: nominal}
candidates: {file: list.csv, %s}
output: results.h5
simulate: {bands: [1600, 1601, 1602], candidates: []}
campaign: {off_source: 0, %s}
"""
HELD = "region: {f0: 0, f1: 0, sky: 0}"
HEADER = "f0,f1,alpha,delta,ref_gps\n"
TARGET = f"{HEADER}100.03,-1e-11,3.55,{DELTA},1238250000\n"  # with little Doppler shift
STEP = "band: 0.05, frequencies: [100.005, 100.105]"


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """Bands of 1/16 Hz from 100 Hz on, of which the second has three times the noise."""
    folder = tmp_path_factory.mktemp("bands")
    (folder / "job.yaml").write_text(JOB % ("data", HELD, ""))
    assert main(["simulate", str(folder / "job.yaml")]) == 0
    for file in folder.glob("data/*/*/*_1601.bin"):
        (3 * np.fromfile(file, "<f4")).tofile(file)
    return folder / "data"


def job_in(folder, tree, keys, listing=HELD, rows=TARGET):
    (folder / "list.csv").write_text(rows)
    (folder / "job.yaml").write_text(JOB % (tree, listing, keys))
    return str(folder / "job.yaml")


def limits_of(folder):
    path = folder / "limits.csv"
    assert main(["report", str(folder / "campaign.h5"), "--limits", str(path)]) == 0
    with path.open() as file:
        return list(csv.DictReader(file))


def law(threshold, seconds=SECONDS, delta=DELTA):
    """The h0 / ASD at which 90% and 95% of the stars at a declination pass a threshold on 2F."""
    cosi, psi = (np.arange(40) + 0.5) / 40, (np.arange(12) + 0.5) / 12 * np.pi / 2
    squares = np.zeros((2, len(psi)))
    for detector in (lal.cached_detector_by_prefix[name] for name in ("H1", "L1")):
        for hour in np.arange(24) * np.pi / 12:
            each = [lal.ComputeDetAMResponse(detector.response, 0, delta, p, hour) for p in psi]
            squares += np.square(each).T / 24
    snr_squared = seconds * np.column_stack([(1 + cosi**2) ** 2 / 4, cosi**2]) @ squares

    def short_of(h0, share):
        return stats.ncx2.sf(threshold, 4, h0**2 * snr_squared).mean() - share

    return [optimize.brentq(short_of, 1e-4, 1, (share,)) for share in (0.9, 0.95)]


def test_the_limits_of_a_directed_search_follow_the_law_and_a_step_in_the_noise(tmp_path, tree):
    job = job_in(
        tmp_path, tree, "signals: 100, distance: 2, band: 0.05, frequencies: [100.0094, 100.1094]"
    )
    assert main(["campaign", job]) == 0
    rows = tdf_mpi.read_results(tmp_path / "campaign.h5")
    assert set(rows["injected_delta"]) == {DELTA}
    assert stats.kstest(rows["injected_f0"], "uniform", (100.0094, 0.1)).pvalue > 0.01
    expected = law(np.nanmedian(rows["threshold"]))
    for band, asd in zip(limits_of(tmp_path), (ASD, 3 * ASD), strict=True):
        assert not band.pop("excluded")
        band = {name: float(cell) for name, cell in band.items()}
        for name, ratio in zip(("h0_90", "h0_95"), expected, strict=True):
            assert abs(band[name] - ratio * asd) < 3 * band[f"sigma_{name}"] < 0.5 * band[name]
        assert band["depth"] == pytest.approx(asd / band["h0_95"], rel=0.03)
        spin = (band["f_low"] + band["f_high"]) / 4
        assert band["ellipticity"] == pytest.approx(0.474e24 * band["h0_95"] / spin**2, rel=5e-3)


def test_a_signal_that_is_shifted_out_of_the_data_fails_alone(tmp_path, tree):
    keys = "signals: 3, h0: 1e-27, band: 0.001, frequencies: [100, 100.001]"
    assert main(["campaign", job_in(tmp_path, tree, keys, rows=TARGET.replace("3.55", "1.8"))]) == 1
    assert all(
        "outside" in text for text in tdf_mpi.read_results(tmp_path / "campaign.h5")["reason"]
    )


def test_a_band_of_lines_or_without_data_is_excluded(tmp_path, tree, capsys):
    (tmp_path / "lines.txt").write_text("100.15,0,0,1,1,0.05,0.05,wide\n")
    job = job_in(tmp_path, tree, "signals: 24, band: 0.05, frequencies: [100.125, 100.225]")
    with open(job, "a") as file:
        file.write("lines: {H1: lines.txt, L1: lines.txt}")
    assert main(["campaign", job]) == 0
    assert "100.125 to 100.175 Hz is excluded" in capsys.readouterr().out
    lines, empty = limits_of(tmp_path)
    assert "8 of its 8 strongest signals are lost: 8 vetoed by the known line" in lines["excluded"]
    assert "has data" in empty["excluded"] and lines["h0_95"] == empty["h0_95"] == ""


def test_shards_of_an_empty_list_cover_the_sky_and_take_the_searchs_threshold(tmp_path, tree):
    search = "search: {coherence: 43082.05, threshold: 50000, mismatch: 0.1}"
    keys = "signals: 30, h0: 3e-24, band: 0.01, frequencies: [100.015, 100.035]"
    job = job_in(tmp_path, tree, keys, search, HEADER)
    for shard in ("0/2", "1/2"):
        assert main(["campaign", job, "--shard", shard]) == 0
    assert main(["merge", job, "--campaign"]) == 0
    rows = tdf_mpi.read_results(tmp_path / "campaign.h5")
    assert rows["unlisted"].all() and rows["search_sigma"].min() > 20
    assert stats.kstest(np.sin(rows["listed_delta"]), "uniform", (-1, 2)).pvalue > 0.01
    # At so high a sum S, the significance is about √S.
    kept = rows["search_sigma"] ** 2 / rows["injected_snr"] ** 2
    assert 0.8 < kept.mean() < 0.95


@pytest.mark.parametrize(
    ("keys", "listing", "rows", "fault"),
    [
        ("band: 0.1, snr: 20", HELD, TARGET, "remove snr"),
        ("frequencies: [20, 30]", HELD, TARGET, "add band"),
        ("band: 1, frequencies: [30, 20]", HELD, TARGET, "[least, most]"),
        ("band: 1, frequencies: [20, 30]", HELD, TARGET, "no data from 20 to 30 Hz"),
        ("band: 0.001, frequencies: [20, 30], signals: 1000", HELD, TARGET, "the limit is"),
        ("band: 0.1", "", HEADER, "give campaign.band and campaign.frequencies"),
        (STEP, HELD, HEADER, "list the search's target"),
        (STEP, "search: {threshold: 7}", TARGET, "add coherence"),
    ],
)
def test_faulty_bands_are_refused(tmp_path, tree, capsys, keys, listing, rows, fault):
    assert main(["campaign", job_in(tmp_path, tree, keys, listing, rows)]) == 2
    assert fault in capsys.readouterr().err and not list(tmp_path.glob("*.h5"))


def test_a_finished_job_does_not_mind_the_keys_for_campaigns(tmp_path, tree, capsys):
    for keys in ("", ", threshold: 7, mismatch: 0.2"):
        assert main([job_in(tmp_path, tree, STEP, f"search: {{coherence: 86400{keys}}}")]) == 0
    assert main(["report", str(tmp_path / "results.h5"), "--limits", str(tmp_path / "l.csv")]) == 2
    assert "not the file of a campaign" in capsys.readouterr().err
