import lal
import lalpulsar
import numpy as np
import pytest
from lal_peer import ephemeris
from scipy import stats

from tdf_mpi.data.observation import STRAIN_UNIT
from tdf_mpi.job.simulate import NoiseSettings
from tdf_mpi.physics.source import Amplitude, Source
from tdf_mpi.simulation.population import random_signal, random_source, scattered
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Line, Signal

ROUGH = NoiseSettings(spread=0.4, duty=0.6)


def small(**keys):
    return SimulatedRun.plan({7: 100.0}, **{"dt": 8, "nod": 2, "segments": 3} | keys)


def everything(run, band=7):
    return np.array([run.read(segment, band) for segment in run.segments])


def test_samples_depend_on_the_seed_and_the_place_alone():
    whole, part = small(), small(segments=[2], detectors=["L1"])
    assert (whole.read(part.segments[0], 7) == part.read(part.segments[0], 7)).all()
    rows = np.concatenate([everything(whole), everything(small(seed=1))])
    assert np.abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 4 / np.sqrt(whole.samples)
    assert whole.read(whole.segments[0], 8) is None


def test_noise_is_gaussian_with_the_spectral_density_asked_for():
    samples = everything(small(noise=NoiseSettings(asd=3e-23))).ravel() * STRAIN_UNIT
    assert stats.kstest(samples.astype(float) / (3e-23 / np.sqrt(2 * 8)), "norm").pvalue > 0.01


def test_gaps_levels_and_glitches_are_as_asked_for():
    run = small(segments=60, dt=64, noise=ROUGH)
    samples = everything(run)
    assert np.mean(samples != 0) == pytest.approx(0.6, abs=0.04)
    assert np.std([np.log(row[row != 0].std()) for row in samples]) == pytest.approx(0.4, abs=0.08)
    run = small(noise=NoiseSettings(glitches_per_day=10))
    changed = np.count_nonzero(everything(run) != everything(small()))
    assert changed / 6 == pytest.approx(10 * 2 * len(run.segments), rel=0.3)


def test_the_snr_is_that_of_the_samples_with_gaps_and_at_a_band_edge():
    noise = small(noise=ROUGH)
    signal = random_signal(np.random.default_rng(1), noise, 100.03, 300)
    span = noise.start_gps + np.array([1e5, 4e5])
    leaving = Signal(Source(100.06, 1e-7, 1, 1, noise.middle_gps), signal.amplitude)
    line = Line(100.02, 1e-24, wander=1e-4, detectors=("L1",), span=tuple(span))
    sigmas = np.array([[noise.sigma(segment)] for segment in noise.segments])
    for wave in (signal, leaving, line):
        added = everything(noise.adding(wave)) - everything(noise)
        assert np.linalg.norm(added / sigmas) == pytest.approx(noise.snr(wave), rel=1e-3)
    assert noise.snr(signal) == pytest.approx(300)
    assert not added[::2].any()


def test_a_line_is_a_sinusoid_at_its_frequency_less_the_bands():
    run = small().adding(Line(100.02, 1e-20))
    segment = run.segments[-1]
    gps = segment.start_gps + run.dt * np.arange(run.samples)
    expected = np.cos(2 * np.pi * ((100.02 * gps - 100 * (gps - run.origin_gps)) % 1))
    assert np.abs(run.strain(segment, 7) - expected).max() < 1e-3


def test_a_wave_outside_the_bands_cannot_be_scaled():
    with pytest.raises(ValueError, match="no data"):
        small().scaled(Line(200.0, 1e-25), 10)


@pytest.mark.parametrize("f2", [None, 1e-17])
@pytest.mark.parametrize(("detector", "fpo"), [("H1", 100.0), ("L1", 700.0), ("V1", 1500.0)])
def test_the_strain_is_lalsuites(detector, fpo, f2):
    # LALSuite starts its heterodyne at another time: at a whole frequency that makes no difference.
    run = SimulatedRun.plan({0: fpo}, dt=1, nod=1, segments=[200], detectors=[detector])
    (segment,) = run.segments
    source = Source(fpo + 0.25, -2e-9, 2.1, -0.6, run.origin_gps + 1e7, f2)
    amplitude = Amplitude(1e-20, 0.3, 0.5, 1.2)
    star = lalpulsar.PulsarParams()
    star.Amp.aPlus, star.Amp.aCross = (1 + amplitude.cosi**2) / 2, amplitude.cosi
    star.Amp.psi, star.Amp.phi0 = amplitude.psi, amplitude.phi0
    star.Doppler.Alpha, star.Doppler.Delta = source.alpha, source.delta
    star.Doppler.refTime = lal.LIGOTimeGPS(source.ref_gps)
    star.Doppler.fkdot[:3] = source.f0, source.f1, f2 or 0
    site, start = lalpulsar.GetSiteInfo(detector), lal.LIGOTimeGPS(segment.start_gps)
    series = lalpulsar.GenerateCWSignalTS(
        star, site, start, run.samples, 1.0, fpo, ephemeris(), 60.0
    )
    theirs = series.data.data[: run.samples]
    ours = run.adding(Signal(source, amplitude)).strain(segment, 0)
    assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(theirs), rel=3e-3)
    timing = 2 * np.pi * fpo * 10e-6  # the two ephemerides differ by some microseconds
    assert np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) < 0.005 + timing


def test_candidates_fill_their_region_evenly():
    random = np.random.default_rng(2)
    source = random_source(random, 100, 1.2e9)
    points = np.array([scattered(random, source, 1e-3, 1e-10, 1.2).point for _ in range(500)])
    area = (1 - points[:, 2:] @ source.direction) / (1 - np.cos(1.2))
    spin = (points[:, :2] - source.point[:2]) / [2e-3, 2e-10] + 0.5
    for values in (area, *spin.T):
        assert stats.kstest(values, "uniform").pvalue > 0.01
        assert values.min() >= 0 and values.max() <= 1
