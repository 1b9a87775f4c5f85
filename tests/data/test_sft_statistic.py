"""2F on SFTs that LALSuite made: against LALSuite's own, and against the χ² law."""

import re

import numpy as np
import pytest
from scipy import stats
from sft_files import EPHEMERIDES, POINT, STAR, START, generate, lal

import tdf_mpi

TUKEY = "--SFTWindowType=tukey", "--SFTWindowParam=0.001"
WINDOWS = {
    "rectangular": ("--SFTWindowType=rectangular",),
    "Tukey": TUKEY,
    "wide Tukey": ("--SFTWindowType=tukey", "--SFTWindowParam=0.5"),
    "overlapping Hann": ("--SFTWindowType=hann", "--SFToverlap=900"),
    "Hann": ("--SFTWindowType=hann",),
}


def data(folder):
    return tdf_mpi.Data({"data": {"sfts": str(folder)}})


def lal_two_f(folder, **star):
    """With the noise level given, and so many Dirichlet terms that they lose 1%."""
    point = (f"--{key}={value}" for key, value in (STAR | star).items())
    options = "--assumeSqrtSX=1e-23", "--FstatMethod=DemodOptC", "--Dterms=20"
    files = "--DataFiles=*.sft", "--outputLoudest=loudest"
    lal("ComputeFstatistic_v2", *point, *options, *files, *EPHEMERIDES, folder=folder)
    return float(re.search(r"twoF +=(.*);", (folder / "loudest").read_text())[1])


@pytest.mark.parametrize(
    ("seconds", "detectors"), [(1800, "H1,L1"), (60, "V1"), (500, "H2,G1,K1"), (3600, "L1")]
)
def test_two_f_is_lalsuites(tmp_path, seconds, detectors):
    wide = {"low": 98, "width": 4} if seconds < 1000 else {}
    generate(tmp_path, f"--Tsft={seconds}", *TUKEY, detectors=detectors, **wide)
    expected = lal_two_f(tmp_path)
    assert expected > 400
    assert data(tmp_path).two_f(*POINT) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("f0", "asini", "period", "ecc", "seconds"),
    [
        (100.05, 20, 6e5, 0.5, 300),
        (234.567, 2.35, 83941.2, 0, 300),
        (890.123, 2.35, 83941.2, 0, 120),  # it swings over three bands
        (600, 2, 43200, 0.4, 60),
    ],
)
def test_two_f_in_an_orbit_is_lalsuites(tmp_path, f0, asini, period, ecc, seconds):
    """The SFTs are short, since LALSuite takes the frequency to be constant in each."""
    orbit = {"asini": asini, "period": period, "tp": START + 40000, "ecc": ecc, "argp": 2.0}
    names = "orbitasini", "orbitPeriod", "orbitTp", "orbitEcc", "orbitArgp"
    star = dict(zip(names, orbit.values(), strict=True)) | {"Freq": f0}
    generate(tmp_path, f"--Tsft={seconds}", *TUKEY, low=round(f0) - 3, width=6, **star)
    expected = lal_two_f(tmp_path, **star)
    ours, isolated = data(tmp_path).two_f(f0, *POINT[1:], **orbit | {"asini": [asini, 0]})
    assert expected > 1000 > 10 * isolated
    assert ours == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("window", ["wide Tukey", "overlapping Hann", "Hann"])
def test_a_window_costs_only_the_time_that_it_hides(tmp_path, window):
    plain = data(generate(tmp_path / "plain")).two_f(*POINT)
    share = data(generate(tmp_path / "windowed", *WINDOWS[window])).two_f(*POINT) / plain
    # Below 0.094 a window counts as a gap: Hann's is so for 20% of its length.
    assert share == pytest.approx({"wide Tukey": 0.9, "Hann": 0.8}.get(window, 1), abs=0.07)


@pytest.mark.parametrize("seconds", [7200, 8192])
def test_the_longest_sfts_lose_nothing(tmp_path, seconds):
    plain = data(generate(tmp_path / "plain")).two_f(*POINT)
    long = data(generate(tmp_path / "long", f"--Tsft={seconds}")).two_f(*POINT)
    assert long == pytest.approx(plain, rel=0.02)


@pytest.mark.parametrize("window", WINDOWS)
def test_noise_is_chi_squared(tmp_path, window):
    noise = data(generate(tmp_path, *WINDOWS[window], h0=0))
    values = noise.two_f(np.linspace(99.95, 100.15, 600), 0, 2.0, -0.3, START)
    assert values.mean() == pytest.approx(4, abs=3 * (8 / len(values)) ** 0.5)
    assert stats.kstest(values, stats.chi2(4).cdf).pvalue > 0.01


@pytest.mark.parametrize("seconds", [3600, 1024])
def test_runs_may_differ_in_length_window_and_detectors(tmp_path, seconds):
    star = {"h0": 2e-24, "f1dot": -1e-12, "low": 99.75, "width": 0.625}
    generate(tmp_path / "early", **star)
    hann = f"--Tsft={seconds}", f"--SFToverlap={seconds // 2}", "--SFTWindowType=hann"
    generate(tmp_path / "late", *hann, detectors="H1", start=START + 40_000_000, **star)
    point = (POINT[0], -1e-12, *POINT[2:])
    early, late, both = (
        tdf_mpi.Data({"data": {"sfts": f"{tmp_path}/{folder}/*.sft"}}).two_f(*point)
        for folder in ("early", "late", "*")
    )
    assert min(early, late) > 1e3  # so any error of phase or of scale between them would show
    assert both == pytest.approx(early + late, rel=0.03)
