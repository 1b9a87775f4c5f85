"""The coherent F-statistic: against LALSuite, against its law, and in bad noise."""

from dataclasses import dataclass, replace

import lal
import lalpulsar
import numpy as np
import pytest
from lal_peer import ephemeris
from runs import F0, FPO, noise_run, signal_in
from scipy import stats

from tdf_mpi.base.errors import CandidateError
from tdf_mpi.fstat import batches
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.simulate import NoiseSettings
from tdf_mpi.physics.waveform import physical_amplitude
from tdf_mpi.search.chart import Chart
from tdf_mpi.simulation.run import SimulatedRun


def two_f(run, source):
    return Track.along(Dataset(run), source).coherent


def lal_two_f(run, sources, folder, seconds=1800):
    """LALSuite's 2F of the run's samples, from short Fourier transforms of them."""
    length, edge = round(seconds / run.dt), run.bands[0]
    for segment in run.segments:
        samples = run.read(segment, 0)
        rows = np.fft.rfft(samples[: len(samples) // length * length].reshape(-1, length))
        sfts = lalpulsar.CreateSFTVector(*rows.shape)
        for i, (sft, row) in enumerate(zip(sfts.data, rows, strict=True)):
            start = segment.start_gps + i * seconds
            sft.name, sft.epoch = segment.detector, lal.LIGOTimeGPS(start)
            sft.f0, sft.deltaF = edge, 1 / seconds
            sft.data.data = row * run.dt * np.exp(2j * np.pi * edge * (start - run.origin_gps))
        path = folder / f"{segment.detector}-{segment.number}.sft"
        lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), "rectangular", 0, "")
    options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    options.FstatMethod, options.Dterms = lalpulsar.FMETHOD_DEMOD_GENERIC, 24
    options.assumeSqrtSX = floor = lalpulsar.MultiNoiseFloor()
    floor.length, options.runningMedianWindow = 2, 1
    floor.sqrtSn[:2] = [run.sigma(segment) * np.sqrt(2 * run.dt) for segment in run.segments[:2]]
    options.assumeSqrtSX = floor
    catalog = lalpulsar.SFTdataFind(str(folder / "*.sft"), None)
    covered = edge + 0.3 * run.bandwidth * np.array([1, 2.4])
    data = lalpulsar.CreateFstatInput(catalog, *covered, 0, ephemeris(), options)
    point, results, values = lalpulsar.PulsarDopplerParams(), lalpulsar.FstatResults(), []
    for source in sources:
        point.refTime, point.Alpha, point.Delta = source.ref_gps, source.alpha, source.delta
        point.fkdot = np.array([source.f0, source.f1, source.f2 or 0, 0, 0, 0, 0])
        lalpulsar.ComputeFstat(results, data, point, 1, lalpulsar.FSTATQ_2F)
        values.append(results.twoF[0])
    return np.array(values)


@pytest.mark.parametrize("f2", [None, 3e-16])
def test_two_f_matches_lalsuite_on_the_same_data(tmp_path, f2):
    run = noise_run(10, duty=1, spread=0)
    signal = signal_in(run, 60, f2=f2)
    run, source = run.adding(signal), signal.source
    steps = np.random.default_rng(0).normal(size=(30, 4)) * [1e-7, 3e-13, 1e-5, 1e-5]
    steps[0], steps[20:, 0] = 0, np.linspace(1e-3, 2e-3, 10)  # the peak, its slopes, and noise
    start = np.array([source.f0, source.f1, source.alpha, source.delta])
    sources = [type(source)(*(start + step), source.ref_gps, f2) for step in steps]
    data = Dataset(run)
    ours = np.array([Track.along(data, one).coherent for one in sources])
    theirs = lal_two_f(run, sources, tmp_path)
    assert ours[0] == pytest.approx(theirs[0], rel=0.02)
    assert np.sqrt(ours) == pytest.approx(np.sqrt(theirs), rel=0.015, abs=0.4)


@pytest.mark.parametrize("f0", [20, 100, 500, 1500, 3000])
def test_two_f_matches_lalsuite_and_its_law_at_any_frequency(tmp_path, f0):
    """LALSuite ignores the drift within an SFT, so its SFTs are short."""
    seconds = 1800 if f0 < 200 else 450
    noise = NoiseSettings(spread=0, duty=1)
    run = SimulatedRun.plan({0: f0 - 0.5}, dt=0.5, nod=2, segments=2, noise=noise, seed=f0)
    signal = signal_in(run, 60, f0=f0, alpha=(1.2 + f0) % 6)
    run = run.adding(signal)
    beside = [replace(signal.source, f0=f0 + 1.1e-4 * k) for k in range(100, 500)]
    data = Dataset(run)
    ours = np.array([Track.along(data, one).coherent for one in (signal.source, *beside)])
    theirs = lal_two_f(run, [signal.source, *beside], tmp_path, seconds)
    assert ours[0] == pytest.approx(theirs[0], rel=0.03)
    assert np.corrcoef(ours[1:], theirs[1:])[0, 1] > 0.95  # each has its own noise weights
    assert stats.kstest(ours[1:], stats.chi2(4).cdf).pvalue > 0.01


def test_a_batch_gives_what_demodulating_at_each_point_does():
    run = noise_run(2)
    signal = signal_in(run, 30)
    data, source = Dataset(run.adding(signal)), signal.source
    others = [
        source,
        replace(source, f0=source.f0 + 1e-6),
        replace(source, delta=source.delta + 3e-5),
    ]
    track = Track.along(data, source)
    expected = [Track.along(data, other).coherent for other in others]
    assert track.two_f(np.array([other.point for other in others])) == pytest.approx(
        expected, rel=5e-3
    )
    assert [track.moved(other).coherent for other in others] == pytest.approx(expected, rel=5e-3)


def test_summing_blocks_in_advance_changes_little(monkeypatch):
    run = noise_run(90)
    signal = signal_in(run, 60)
    track = Track.along(Dataset(run.adding(signal)), signal.source)
    offsets = np.random.default_rng(0).normal(size=(80, 4)) * np.geomspace(1e-3, 30, 80)[:, None]
    points = Chart(track.metric).points(signal.source.point, offsets)
    quick = track.two_f(points)
    monkeypatch.setattr(batches, "ATOM_MISMATCH", -1)
    exact = track.two_f(points)
    assert (quick != exact).sum() > 40
    assert quick == pytest.approx(exact, abs=0.3)


@pytest.mark.parametrize("detectors", [("L1",), ("H1", "L1", "V1")])
def test_noise_is_chi_squared_with_four_degrees_of_freedom(detectors):
    values = []
    for seed in range(20):
        run = noise_run(6, seed, detectors=detectors, duty=0.6)
        track = Track.along(Dataset(run), signal_in(run, 1).source)
        values += list(
            track.two_f(track.source.point + np.outer(range(-50, 50), [2e-6, 0, 0, 0, 0]))
        )
    assert stats.kstest(values, stats.chi2(4).cdf).pvalue > 0.01
    assert np.mean(values) == pytest.approx(4, abs=3 * np.sqrt(8 / len(values)))


def test_a_signal_is_non_central_by_its_snr_squared():
    values = []
    for seed in range(150):
        run = noise_run(2, seed)
        signal = signal_in(run, 6)
        values.append(two_f(run.adding(signal), signal.source))
    assert stats.kstest(values, stats.ncx2(4, 36).cdf).pvalue > 0.01


def test_a_source_of_snr_150_in_six_days_does_not_raise_its_own_noise():
    run = noise_run(3)
    signal = signal_in(run, 150)
    assert two_f(run.adding(signal), signal.source) == pytest.approx(150**2, rel=0.05)


def test_the_amplitudes_are_recovered():
    run = noise_run(4)
    signal = signal_in(run, 400)
    track = Track.along(Dataset(run.adding(signal)), signal.source)
    fitted, true = physical_amplitude(track.fit() * 1e-20), signal.amplitude
    assert fitted.h0 / true.h0 == pytest.approx(1, abs=0.02)
    assert [fitted.cosi, fitted.psi, fitted.phi0] == pytest.approx([0.3, 0.2, 1.0], abs=0.02)


@dataclass(frozen=True)
class Spoiled(SimulatedRun):
    spoil: object = None

    def read(self, segment, band):
        samples = super().read(segment, band)
        self.spoil(samples, self.sigma(segment), np.random.default_rng(segment.number))
        return samples


def glitches(samples, sigma, random):
    samples[random.integers(len(samples), size=30)] += 300 * sigma


def noisy_hours(samples, sigma, random):
    samples[3000:4500] += 20 * sigma * random.normal(size=1500)


def narrow_bursts(samples, sigma, random):
    """Too weak for any sample to stand out, and all in the signal's strip of the band."""
    for start in random.integers(len(samples) - 24, size=12):
        samples[start : start + 24] += (
            4 * sigma * np.cos(2 * np.pi * (F0 - FPO) * 8 * np.arange(24))
        )


def nearly_empty(samples, sigma, random):
    if random.random() < 0.15:
        samples[int(random.choice([3, 20, 300])) :] = 0


@pytest.mark.parametrize("spoil", [glitches, noisy_hours, narrow_bursts, nearly_empty])
def test_bad_noise_costs_little_more_than_its_time(spoil):
    run = noise_run(12, duty=1)
    signal = signal_in(run, 40)
    run = run.adding(signal)
    track = Track.along(Dataset(Spoiled(**vars(run), spoil=spoil)), signal.source)
    assert 0.78 < track.coherent / two_f(run, signal.source) < 1.03
    beside = track.two_f(
        track.source.point + np.outer(np.linspace(6e-5, 1e-4, 80), [1, 0, 0, 0, 0])
    )
    assert beside.mean() == pytest.approx(4, abs=1)


def test_each_moment_is_read_from_the_nearest_band_that_exists():
    bands = {band: FPO + 0.05 * band for band in (-1, 0, 1)}
    run = noise_run(8, bands=bands)
    signal = signal_in(run, 40, f1=-7e-8)
    track = Track.along(Dataset(run.adding(signal)), signal.source)
    centres = np.array(list(bands.values())) + run.bandwidth / 2
    assert (
        track.bands == np.abs(track.phase.frequency - centres[:, None]).argmin(axis=0) - 1
    ).all()
    assert set(track.bands) == {-1, 0, 1}
    assert track.coherent == pytest.approx(1600, abs=3 * 80)

    alone = Track.along(Dataset(replace(run, bands={0: FPO})), signal.source)
    assert len(alone.blocks) > np.sum(track.bands == 0)
    assert np.abs(alone.phase.frequency - centres[1]).max() < run.bandwidth / 2


def test_a_track_without_data_is_the_candidates_fault():
    run = noise_run(1)
    with pytest.raises(CandidateError, match="no band has data"):
        two_f(run, replace(signal_in(run, 1).source, f0=200.0))


def test_a_track_has_its_own_blocks_states_whichever_was_read_before():
    run = noise_run()
    data, source = Dataset(run), signal_in(run, snr=10).source
    middle = (run.start_gps + run.end_gps) / 2
    Track.along(data, source)
    for part in (data.during(run.start_gps, middle), data, data.outside(run.start_gps, middle)):
        track = Track.along(part, source)
        assert np.array_equal(track.states.gps, data.states.gps[track.blocks])
