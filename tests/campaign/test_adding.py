"""A signal that is added in memory is the one that the data on disk would hold."""

import pytest
from runs import noise_run, signal_in
from sft_files import POINT, generate, indexed

from tdf_mpi.data.observation import STRAIN_UNIT
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.physics.source import Amplitude, Source
from tdf_mpi.simulation.waves import Signal


def two_f_added(observation, signal):
    data = Dataset(observation)
    phase, envelope = signal.at(data.states)
    return Track.along(data.adding(phase, envelope / STRAIN_UNIT), signal.source).coherent


@pytest.mark.parametrize("window", [(), ("--SFTWindowType=hann", "--SFToverlap=900")])
def test_it_has_the_two_f_of_lalsuites_signal_in_the_same_noise(tmp_path, window):
    quiet, loud = (
        indexed(generate(tmp_path / str(h0), *window, h0=h0, days=6)) for h0 in (0, 8e-25)
    )
    signal = Signal(Source(*POINT), Amplitude(8e-25, 1.0, 0.0, 0.0))
    on_disk = Track.along(Dataset(loud), signal.source).coherent
    assert on_disk > 1000
    assert two_f_added(quiet, signal) == pytest.approx(on_disk, rel=0.01)


@pytest.mark.parametrize("snr", [12, 300])
def test_it_shares_the_gaps_and_the_gating_of_a_tree(snr):
    run = noise_run(glitches_per_day=5)
    signal = signal_in(run, snr)
    on_disk = Track.along(Dataset(run.adding(signal)), signal.source).coherent
    assert two_f_added(run, signal) == pytest.approx(on_disk, rel=0.01)


def test_the_data_that_it_was_added_to_stay_as_they_were():
    run = noise_run()
    data, signal = Dataset(run), signal_in(run, 50)
    before = Track.along(data, signal.source).coherent
    phase, envelope = signal.at(data.states)
    assert Track.along(data.adding(phase, envelope / STRAIN_UNIT), signal.source).coherent > 2000
    assert Track.along(data, signal.source).coherent == before < 30
