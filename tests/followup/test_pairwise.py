from dataclasses import dataclass, replace

import numpy as np
import pytest
from runs import Sevenths, box

from tdf_mpi.base.team import ALONE
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.optimiser import PairwiseSettings
from tdf_mpi.physics.waveform import Phase
from tdf_mpi.search.pairwise.joining import pairwise
from tdf_mpi.simulation.population import random_signal, scattered
from tdf_mpi.simulation.run import SimulatedRun

WIDTHS = 4e-6, 1e-11, 3e-4
SETTINGS = FollowupSettings(pairwise=PairwiseSettings(cells=4000))


@dataclass(frozen=True)
class Ailing(SimulatedRun):
    """Segment 2 has a few hours of data, and segments 5 and 6 have files of zeros."""

    def read(self, segment, band):
        samples = super().read(segment, band)
        samples[{2: 600, 5: 0, 6: 0}.get(segment.number, self.samples) :] = 0
        return samples


def scene(segments, snr=12, seed=0, kind=SimulatedRun):
    random = np.random.default_rng(seed)
    run = kind.plan({0: 100.0}, dt=8, nod=3, segments=segments, seed=seed)
    signal = random_signal(random, run, 100.03, snr * len(run.numbers) ** 0.5)
    region = box(scattered(random, signal.source, *WIDTHS), *WIDTHS)
    return Dataset(run.adding(signal)), signal.source, region


def best(data, region, settings=SETTINGS, team=ALONE):
    return max(pairwise(data, region, settings, team), key=lambda finalist: finalist.rough_two_f)


def assert_found(data, truth, finalist):
    assert Track.along(data, finalist.source).coherent > Track.along(data, truth).coherent - 2


@pytest.mark.parametrize("optimiser", ["invmads", "mads", "simplex"])
def test_the_snr_grows_by_the_root_of_two_at_each_doubling(optimiser):
    data, truth, region = scene(8, snr=20)
    finalist = best(data, region, replace(SETTINGS, optimiser=optimiser))
    assert_found(data, truth, finalist)
    stages, lengths = finalist.stages, np.array([1, 2, 4, 8])
    assert [s.coherence for s in stages] == pytest.approx(lengths * data.observation.duration)
    assert [s.snr for s in stages] == pytest.approx(20 * np.sqrt(lengths), rel=0.05)
    assert [s.snr for s in stages] == pytest.approx([s.expected_snr for s in stages], rel=0.01)
    assert all(s.templates > 0 for s in stages)


@pytest.mark.parametrize(("segments", "stages"), [(1, 1), (3, 3), ([2, 3, 8, 9, 12], 5)])
def test_any_number_of_segments_is_joined(segments, stages):
    data, truth, region = scene(segments, seed=1)
    finalist = best(data, region)
    assert_found(data, truth, finalist)
    assert len(finalist.stages) == stages


def test_empty_and_nearly_empty_segments_do_no_harm():
    data, truth, region = scene(7, seed=2, kind=Ailing)
    assert_found(data, truth, best(data, region))


def test_a_candidate_on_the_wrong_side_of_the_ecliptic_is_found():
    data, truth, region = scene(4, seed=3)
    assert_found(data, truth, best(data, region.mirror()))


def test_a_louder_source_outside_the_region_does_not_draw_the_search_away():
    data, truth, region = scene(8, seed=4)
    (signal,) = data.observation.waves
    neighbour = replace(signal, source=replace(truth, f0=truth.f0 + 1.8e-5)).times(1.5)
    data = Dataset(data.observation.adding(neighbour))
    found, true = (Phase.of(s, data.states).frequency for s in (best(data, region).source, truth))
    assert abs(np.mean(found - true)) < 2e-7


def test_a_team_finds_what_one_process_does():
    data, _, region = scene(2)
    assert best(data, region, team=Sevenths()).source == best(data, region).source
