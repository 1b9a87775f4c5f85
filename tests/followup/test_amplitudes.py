"""The limit on h0, and the amplitudes of detectors and runs."""

from dataclasses import replace

import numpy as np
import pytest
from runs import noise_run, signal_in
from scipy import stats

import tdf_mpi
from tdf_mpi.commands.cli import main
from tdf_mpi.followup.amplitudes import part_amplitudes, upper_limit
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.physics.waveform import physical_amplitude

GRAM = np.array([[3.0, 0.4], [0.4, 1.2]])


def unit_pairs(cosi, psi, phi0):
    """A₁ − i A₃ and A₂ − i A₄ at h0 = 1 (Jaranowski, Królak and Schutz 1998), as [n, 2]."""
    plus, c, s = (1 + cosi**2) / 2, np.cos(2 * psi), np.sin(2 * psi)
    a1 = plus * c * np.cos(phi0) - cosi * s * np.sin(phi0)
    a2 = plus * s * np.cos(phi0) + cosi * c * np.sin(phi0)
    a3 = -plus * c * np.sin(phi0) - cosi * s * np.cos(phi0)
    a4 = -plus * s * np.sin(phi0) + cosi * c * np.cos(phi0)
    return np.column_stack([a1 - 1j * a3, a2 - 1j * a4])


def drawn_sums(random, h0):
    """(Fa, Fb) of noise and of a star of each h0, oriented at random."""
    pairs = h0[:, None] * unit_pairs(
        *random.uniform([-1, 0, 0], [1, np.pi, 2 * np.pi], (len(h0), 3)).T
    )
    noise = random.normal(size=(len(h0), 2, 2)) @ [1, 1j] / np.sqrt(2)
    return pairs @ GRAM / 2 + noise @ np.linalg.cholesky(GRAM).T


@pytest.mark.parametrize("h0", [0, 1, 2, 5, 15])
def test_the_limit_is_that_of_a_direct_integral(h0):
    (sums,) = drawn_sums(np.random.default_rng(h0), np.array([float(h0)]))
    cosi, psi, phi0 = stats.qmc.Sobol(3, rng=0).random(2**16).T
    pairs = unit_pairs(2 * cosi - 1, np.pi * psi, 2 * np.pi * phi0)
    linear = (pairs.conj() @ sums).real
    square = np.einsum("ni,ij,nj->n", pairs.conj(), GRAM, pairs).real / 4
    edges = np.linspace(0, 3 * h0 + 12, 301)
    density = [np.exp(h * linear - h * h * square).sum() for h in (edges[1:] + edges[:-1]) / 2]
    direct = np.interp(0.95, np.cumsum(density) / np.sum(density), edges[1:])
    assert upper_limit(sums, GRAM) == pytest.approx(direct, rel=0.02)


def test_the_limit_covers_signals_that_are_drawn_from_its_priors():
    random = np.random.default_rng(1)
    h0 = random.uniform(0, 60, 1000)
    limits = np.array([upper_limit(sums, GRAM) for sums in drawn_sums(random, h0)])
    inside = limits < 45  # for the others the prior's end matters
    assert stats.binomtest(np.sum((h0 < limits)[inside]), inside.sum(), 0.95).pvalue > 0.01


def test_a_pulsar_that_is_not_found_gets_its_limits(tmp_path):
    star = (
        "PSRJ {}\nRAJ 05:34:31.97\nDECJ 22:00:52\nF0 {}\nF1 -2e-12\nPEPOCH 58578\nUNITS TDB\n{}\n"
    )
    stars = [("far", 50.012, "DIST 2"), ("near", 50.015, "PX 4"), ("unknown", 50.018, "")]
    (tmp_path / "stars.par").write_text("".join(star.format(*one) for one in stars))
    job = tmp_path / "job.yaml"
    text = (
        "data: {root: data, dt: 8, nod: 2, overlap: 0.1, segments: [1, 4], edges: nominal}\n"
        "candidates: {file: %s, region: {f0: 0, f1: 0, sky: 0}}\n"
        "simulate: {bands: [1600], candidates: [{kind: noise}]}\noutput: results.h5"
    )
    job.write_text(text % "unused.csv")
    assert main(["simulate", str(job)]) == 0
    job.write_text(text % "stars.par")
    assert main([str(job)]) == 0
    rows = tdf_mpi.read_results(tmp_path / "results.h5")
    assert set(rows["verdict"]) == {"dismissed"}
    np.testing.assert_array_equal(rows["distance"], [2, 0.25, np.nan])
    # Dupuis and Woan (2005) expect 10.8 √(S / T); the other two are as in Aasi et al. (2014).
    expected = 10.8 * 5e-24 / np.sqrt(rows["live_seconds"])
    assert np.all(np.abs(np.log(rows["h0_95"] / expected)) < np.log(2))
    spin = rows["f0"] / 2
    spin_down = 8.06e-19 / rows["distance"] * np.sqrt(2e-12 / spin)
    np.testing.assert_allclose(rows["spin_down_h0"], spin_down, rtol=2e-3)
    ellipticity = 0.237 * rows["h0_95"] / 1e-24 / spin**2 * [2, 0.25, 1]
    np.testing.assert_allclose(rows["ellipticity_95"], ellipticity, rtol=3e-3)


def parts_of(run, source):
    track = Track.along(Dataset(run), source)
    return part_amplitudes(track, physical_amplitude(track.fit()).h0 * run.strain_unit)


def test_detectors_and_runs_have_their_own_amplitudes():
    run = noise_run([1, 2, 101, 102])
    star = signal_in(run, 25, f1=0.0)
    pulls, chances = [], []
    for seed in range(25):
        found = parts_of(replace(run, seed=seed).adding(star), star.source)
        assert [*found["part_h0"]] == ["h1", "l1", "run1", "run2"]
        h0, sigma = found["part_h0"], found["part_sigma_h0"]
        for one, other in (("h1", "l1"), ("run1", "run2")):
            pulls.append((h0[one] - h0[other]) / np.hypot(sigma[one], sigma[other]))
        chances.append(found["runs_p"])
    assert stats.kstest(pulls, "norm").pvalue > 0.01 and min(chances) > 0.01

    found = parts_of(run.adding(star, replace(star, span=run.runs[1]).times(2)), star.source)
    assert found["part_h0"]["run2"] / found["part_h0"]["run1"] == pytest.approx(3, rel=0.2)
    assert found["runs_p"] < 1e-6
