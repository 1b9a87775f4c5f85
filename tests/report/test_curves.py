"""What the report plots, against what was simulated."""

import base64
import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.physics.waveform import Phase
from tdf_mpi.report.track_plots import SHADES, cumulative, cuts, waterfalls
from tdf_mpi.simulation.population import random_signal
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Line

SNR = 80.0


@pytest.fixture(scope="module")
def run():
    return SimulatedRun.plan({1: 100.0, 2: 100.1125}, dt=4, nod=2, segments=6, seed=3)


@pytest.fixture(scope="module")
def signal(run):
    return random_signal(np.random.default_rng(2), run, 100.06, SNR)


def track_of(run, wave):
    return Track.along(Dataset(run.adding(wave)), wave.source)


def shades(panel):
    """A picture as [frequency, time], from the lowest frequency."""
    content = base64.b64decode(panel["image"].split(",")[1])
    return np.array(Image.open(io.BytesIO(content)))[::-1]


def test_a_steady_source_gathers_its_snr_squared_as_expected(run, signal):
    found = cumulative(track_of(run, signal))
    assert list(found["curves"]) == ["H1", "L1", "all"]
    for name, curve in found["curves"].items():
        for moment in (40, 80, 120):
            span = run.start_gps, run.start_gps + found["days"][moment] * 86400
            part = replace(signal, span=span, detectors=run.detectors if name == "all" else (name,))
            snr = run.snr(part)
            for kind in ("measured", "expected"):
                assert curve[kind][moment] == pytest.approx(snr**2, abs=8 * snr)


def test_a_transient_in_one_detector_leaves_the_expected_curves(run, signal):
    wave = replace(signal, detectors=("L1",), span=(run.middle_gps, run.end_gps))
    curves = cumulative(track_of(run, wave))["curves"]
    assert curves["H1"]["measured"][-1] < 25 and curves["L1"]["measured"][59] < 25
    fitted = (SNR / 4) ** 2  # the wave is in about a quarter of the data
    assert curves["H1"]["expected"][-1] == pytest.approx(fitted / 2, rel=0.3)
    assert curves["L1"]["expected"][59] == pytest.approx(fitted / 4, rel=0.3)


def test_the_cut_in_frequency_is_a_sinc_and_all_cuts_agree_with_demodulating_there(run, signal):
    track = track_of(run, signal)
    found = cuts(track)
    values = np.array(found["f0"]["two_f"]) / track.coherent
    offsets = np.linspace(-1, 1, len(values)) * found["f0"]["reach"]
    assert values == pytest.approx(np.sinc(offsets * (run.end_gps - run.start_gps)) ** 2, abs=0.05)
    for name, cut in found.items():
        moved = replace(signal.source, **{name: getattr(signal.source, name) + cut["reach"] / 8})
        assert cut["two_f"][90] == pytest.approx(Track.along(track.data, moved).coherent, rel=0.01)
        assert 0.1 < cut["two_f"][90] / cut["two_f"][80] < 0.8


def test_a_line_appears_at_its_frequency_and_time_in_its_detector(run, signal):
    data = Dataset(run)
    frequency = Phase.of(signal.source, data.states).frequency.mean() + 0.005
    line = Line(frequency, 1e-24, detectors=("L1",), span=(run.middle_gps, run.end_gps))
    known = {"L1": np.array([[50.0, 50.1], [frequency - 1e-4, frequency + 1e-4]])}
    found = waterfalls(Dataset(run.adding(line)), signal.source, known)
    hanford, livingston = (shades(found["panels"][name]) for name in ("H1", "L1"))
    (low, high), (rows, columns) = found["range"], livingston.shape
    row = int((frequency - low) / (high - low) * rows)
    assert livingston.mean(axis=1).argmax() == row and hanford.mean(axis=1).max() < 3
    assert livingston[row, : columns // 2 - 1].mean() < 3
    assert livingston[row, columns // 2 + 1 :].mean() > 9
    assert found["panels"]["L1"]["lines"] == known["L1"][1:].tolist()
    assert found["panels"]["H1"]["lines"] == []


def test_a_loud_source_lies_under_its_track_across_two_bands(run, signal):
    source = replace(signal.source, f0=100.118, f1=-4e-8)
    wave = run.scaled(replace(signal, source=source), 400)
    found = waterfalls(Dataset(run.adding(wave)), source, {})
    picture, (low, high) = shades(found["panels"]["H1"]), found["range"]
    assert low < 100.11 and high > 100.13 and picture.max() < SHADES
    rows, columns = picture.shape
    days = (np.arange(columns) + 0.5) / columns * found["span"]
    drawn = (np.interp(days, found["days"], found["track"]) - low) / (high - low) * rows
    assert np.median(np.abs(picture.argmax(axis=0) + 0.5 - drawn)) < 0.6


def test_frequencies_beyond_the_bands_have_no_data(run, signal):
    found = waterfalls(Dataset(run), replace(signal.source, f0=100.0, delta=1.16, alpha=4.71), {})
    picture, (low, high) = shades(found["panels"]["H1"]), found["range"]
    edge = int((100.0 - low) / (high - low) * len(picture))
    assert edge > 5 and (picture[:edge] == SHADES).all() and (picture[edge + 2 :] < SHADES).all()
