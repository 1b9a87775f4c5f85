"""The ladder, from a candidate to a row."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from runs import F0, FPO, Sevenths, box, candidate_near, noise_run, signal_in

from tdf_mpi.base.errors import CandidateError
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.physics.source import OBLIQUITY, Source, mirrored
from tdf_mpi.physics.waveform import Phase
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.declaring import cells_of
from tdf_mpi.search.trials import Trials
from tdf_mpi.simulation.run import SimulatedRun
from tdf_mpi.simulation.waves import Line


def assert_found(follower, candidate, signal):
    outcome = follower(candidate)
    assert (outcome.verdict, outcome.reason) == ("survived", "")
    track = Track.along(follower.data, signal.source)
    assert (
        np.abs(Phase.of(outcome.source, track.states).frequency - track.phase.frequency).mean()
        < 3e-6
    )
    assert outcome.two_f > 0.995 * track.coherent
    return outcome


PLACES = {
    "anywhere": {},
    "the pole": {"delta": -np.pi / 2},
    "alpha of zero": {"alpha": 0.0, "delta": 0.5},
    "the ecliptic": {"alpha": np.pi / 2, "delta": OBLIQUITY},
    "the ecliptic's pole": {"alpha": 1.5 * np.pi, "delta": np.pi / 2 - OBLIQUITY, "f1": 0.0},
}


@pytest.mark.parametrize("segments", [1, 8, 60])
@pytest.mark.parametrize("place", PLACES)
def test_a_signal_is_found_anywhere_in_any_span(place, segments):
    run = noise_run(segments)
    signal = signal_in(run, 30, **PLACES[place])
    assert_found(Follower(run.adding(signal)), candidate_near(signal.source), signal)


@pytest.mark.parametrize("frequency", [20.0, 2000.0])
def test_the_default_region_is_searched_to_its_corner(frequency):
    run = SimulatedRun.plan({0: frequency - 0.25}, dt=1, nod=6, segments=2)
    signal = signal_in(run, 30, f0=frequency)
    candidate = candidate_near(signal.source, -1.95e-3, 2.4e-10, 19.5 / frequency)
    assert_found(Follower(run.adding(signal)), candidate, signal)


def test_a_year_of_snr_three_a_segment_is_found_and_its_stages_grow():
    run = noise_run(60, nod=6)
    signal = signal_in(run, 3 * np.sqrt(60))
    outcome = assert_found(Follower(run.adding(signal)), candidate_near(signal.source), signal)
    assert outcome.stages[0].coherence < 6 * 3600
    assert outcome.stages[-1].coherence == pytest.approx(run.end_gps - run.start_gps, rel=0.01)
    for stage in outcome.stages[4:]:
        assert stage.snr == pytest.approx(stage.expected_snr, rel=0.15)
    assert np.nansum(outcome.segment_two_f - 4) == pytest.approx(outcome.two_f, rel=0.15)
    assert sum(outcome.detector_two_f.values()) == pytest.approx(outcome.two_f, abs=15)
    assert outcome.detector_two_f.keys() == {"h1", "l1"}


@pytest.mark.parametrize("optimiser", ["invmads", "mads", "simplex"])
def test_a_candidate_in_the_wrong_hemisphere_is_found_by_each_optimiser(optimiser):
    run = noise_run(20)
    signal = signal_in(run, 8 * np.sqrt(20))
    image = signal.source.at_point(mirrored(candidate_near(signal.source).source.point))
    follower = Follower(run.adding(signal), settings=FollowupSettings(optimiser=optimiser))
    assert_found(follower, Candidate("image", image, 0), signal)


def test_a_wide_region_and_a_distant_epoch():
    run = noise_run(8)
    signal = signal_in(run, 30)
    candidate = candidate_near(signal.source.at(run.start_gps - 3e7), f0=0.012)
    outcome = assert_found(
        Follower(run.adding(signal), RegionSettings(f0=0.015)), candidate, signal
    )
    assert outcome.source.ref_gps == candidate.source.ref_gps


def test_a_region_of_no_size_is_a_point():
    run = noise_run(8)
    signal = signal_in(run, 30)
    follower = Follower(run.adding(signal), RegionSettings(0, 0, 0))
    assert_found(follower, Candidate("exact", signal.source, 0), signal)


def test_louder_things_outside_the_region_do_not_draw_it_away():
    run = noise_run(45)
    signal = signal_in(run, 30)
    loud = signal_in(run, 500, f0=F0 + 4e-3, f1=1.5e-9)
    line = run.scaled(Line(F0 - 6e-3, 1e-25, wander=1e-5, detectors=("H1",)), 300)
    assert_found(Follower(run.adding(signal, loud, line)), candidate_near(signal.source), signal)


def test_the_stronger_of_two_in_the_region_is_reported():
    run = noise_run(20)
    weak, strong = signal_in(run, 35), signal_in(run, 50, f0=F0 + 2e-3, delta=-0.2)
    assert_found(Follower(run.adding(weak, strong)), candidate_near(weak.source), strong)


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_dismissed(seed):
    run = noise_run(20, seed)
    outcome = Follower(run)(candidate_near(signal_in(run, 1).source))
    assert outcome.verdict == "dismissed"
    assert 0 < outcome.listed_two_f <= outcome.two_f < outcome.threshold
    assert "below the threshold" in outcome.reason


def test_the_threshold_bounds_the_loudest_noise_and_not_by_far():
    maxima, offsets = [], np.outer(np.linspace(-1e-4, 1e-4, 800), [1, 0, 0, 0, 0])
    for seed in range(100):
        run = noise_run(2, seed)
        track = Track.along(Dataset(run), signal_in(run, 1).source)
        maxima.append(track.two_f(track.source.point + offsets).max())
    level = Trials.of(track.metric, box(track.source, 1e-4, 0, 0)).threshold(0.1)
    assert np.quantile(maxima, 0.9) < level < np.quantile(maxima, 0.9) + 16


@dataclass(frozen=True)
class Inverted(SimulatedRun):
    """One band's heterodyne is half a turn ahead."""

    def read(self, segment, band):
        return super().read(segment, band) * (-1 if band == 1 else 1)


@pytest.mark.parametrize(("kind", "phase"), [(SimulatedRun, 0), (Inverted, np.pi)])
def test_the_phase_between_bands_is_measured(kind, phase):
    run = noise_run(20, bands={0: FPO, 1: FPO + 0.05})
    signal = signal_in(run, 40, f0=FPO + 0.062, f1=-8e-9)
    outcome = Follower(kind(**vars(run.adding(signal))))(candidate_near(signal.source))
    assert outcome.verdict == "survived"
    assert outcome.two_f == pytest.approx(1600, abs=3 * 80)
    assert abs(outcome.band_phase) == pytest.approx(phase, abs=0.5)
    assert outcome.uncovered_seconds == 0


def test_the_time_beyond_all_bands_is_reported():
    run = noise_run(20)
    signal = signal_in(run, 40, f0=FPO + 0.06, f1=-8e-9)
    follower = Follower(run.adding(signal))
    outcome = assert_found(follower, candidate_near(signal.source), signal)
    beyond = Phase.of(signal.source, follower.data.states).frequency > FPO + run.bandwidth
    assert 0.1 < beyond.mean() < 0.5
    assert outcome.uncovered_seconds == pytest.approx(beyond.mean() * 20 * run.duration, rel=0.01)


@pytest.mark.parametrize(
    ("f0", "f1", "band", "message"),
    [
        (150.0, 0, 7, "no data for band 7"),
        (150.0, 0, 0, "outside band 0"),
    ],
)
def test_a_candidate_without_data_fails_with_the_cause(f0, f1, band, message):
    run = noise_run(4)
    with pytest.raises(CandidateError, match=message):
        Follower(run)(Candidate("lost", Source(f0, f1, 1.0, 0.5, run.middle_gps), band))


@dataclass(frozen=True)
class Glimpsed(SimulatedRun):
    """Each segment has an hour of data."""

    def read(self, segment, band):
        return super().read(segment, band) * (np.arange(self.samples) < 3600 / self.dt)


@pytest.mark.parametrize(
    ("kind", "f1", "cause"),
    [(SimulatedRun, -3e-7, "no band covers"), (Glimpsed, 0, "gaps leave only 8.0 hours")],
)
def test_too_little_data_dismiss_nothing(kind, f1, cause):
    run = kind(**vars(noise_run(4, duty=1)))
    outcome = Follower(run)(Candidate("unproven", Source(F0, f1, 1.0, 0.5, run.middle_gps), 0))
    assert outcome.verdict == "failed" and outcome.reason.startswith(cause)


def test_a_row_says_how_much_data_it_had():
    run = noise_run(4)
    outcome = Follower(run)(candidate_near(signal_in(run, 1).source))
    live = sum(np.count_nonzero(run.read(segment, 0)) for segment in run.segments) * run.dt
    assert outcome.live_seconds == pytest.approx(live, rel=2e-3)


def test_the_bands_of_an_earlier_candidate_are_freed():
    read = []
    run = noise_run(2, bands={0: FPO, 4: FPO + 0.2})
    follower = Follower(replace(run, on_read=lambda segment, band, samples: read.append(band)))
    source = signal_in(run, 1).source
    for band in (0, 0, 4, 0):
        follower(Candidate("noise", replace(source, f0=F0 + 0.05 * band), band))
    assert read == [band for band in (0, 4, 0) for _ in run.segments]


def test_sharing_the_work_changes_nothing():
    run = noise_run(3)
    signal = signal_in(run, 30)
    run, candidate = run.adding(signal), candidate_near(signal.source)
    alone, shared = (
        cells_of(Follower(run)(candidate)),
        cells_of(Follower(run, team=Sevenths())(candidate)),
    )
    for name in ("f0", "f1", "alpha", "delta", "two_f", "h0", "growth"):
        assert shared[name] == pytest.approx(alone[name], rel=1e-9, abs=0)
