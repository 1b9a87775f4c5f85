"""A narrow region is searched more deeply, and a hopeless candidate less far."""

from dataclasses import replace

import numpy as np
import pytest
from runs import F0, candidate_near, noise_run, signal_in

from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.ladder import toplist
from tdf_mpi.search.sky import toward
from tdf_mpi.simulation.population import random_signal

RUN = noise_run(45)
STAR = signal_in(RUN, 13)
NARROW = RegionSettings(2e-5, 2e-12, 2e-3)
NEAR = candidate_near(STAR.source, 1e-5, 1e-12, 1e-3)


def test_a_narrow_region_starts_from_days_and_its_peak_stays_near():
    follower = Follower(RUN.adding(STAR), NARROW)
    outcome = follower(NEAR)
    assert outcome.verdict == "survived" and np.isnan(outcome.stopped_at)
    assert outcome.two_f > 0.97 * Track.along(follower.data, STAR.source).coherent
    stages = next(peak for peak in follower.case(NEAR).peaks if not peak.from_listed).stages
    assert stages[0].coherence > 86400
    assert max(abs(stage.source.f0 - NEAR.source.f0) for stage in stages) < 3 * NARROW.f0


@pytest.mark.parametrize("region", [RegionSettings(), NARROW])
def test_noise_is_given_up_and_its_row_has_the_2f_of_its_point(region):
    follower = Follower(RUN, region)
    outcome = follower(NEAR)
    assert outcome.verdict == "dismissed" and "no more than noise in segments" in outcome.reason
    assert outcome.stopped_at == outcome.stages[-1].coherence < 10 * 86400
    assert outcome.source.f0 == NEAR.source.f0 and outcome.two_f == outcome.listed_two_f
    assert outcome.two_f == pytest.approx(Track.along(follower.data, outcome.source).coherent)


def test_a_job_can_have_every_candidate_go_to_the_end():
    outcome = Follower(RUN, NARROW, FollowupSettings(stop_early=False))(NEAR)
    assert np.isnan(outcome.stopped_at) and outcome.stages[-1].coherence > 85 * 86400


def test_with_all_parameters_held_a_signal_just_above_the_threshold_is_kept():
    for seed in range(5):
        run = noise_run(45, seed)
        follower = Follower(run.adding(signal_in(run, 6)), RegionSettings(0, 0, 0, 0))
        outcome = follower(Candidate("held", STAR.source, 0))
        assert (outcome.verdict == "survived") == (outcome.two_f > outcome.threshold)
        assert outcome.two_f == pytest.approx(Track.along(follower.data, STAR.source).coherent)


@pytest.mark.parametrize(
    "region",
    [
        RegionSettings(1e-4, 1e-11, 0.02),
        RegionSettings(1e-6, 1e-13, 0.1),
        RegionSettings(0, 0, 0.1),
    ],
)
def test_a_source_at_the_edge_of_a_region_finer_than_the_sweep_is_found(region):
    random = np.random.default_rng(0)
    for seed in range(8):
        run = noise_run(6, seed)
        star = random_signal(random, run, F0, 20)
        (aside,) = toward(star.source.direction, 0.98 * region.sky, random.uniform(0, 2 * np.pi))
        listed = replace(star.source.toward(aside), f0=F0 + 0.9 * region.f0)
        outcome = Follower(run.adding(star), region)(Candidate("", listed, 0))
        assert outcome.verdict == "survived" and outcome.two_f > 280, seed


def test_noise_whose_peaks_all_leave_the_region_is_dismissed_at_its_centre(monkeypatch):
    monkeypatch.setattr(toplist, "inside_test", lambda *_: lambda at: np.zeros(len(at), bool))
    outcome = Follower(RUN)(NEAR)
    assert outcome.verdict == "dismissed" and outcome.source.f0 == NEAR.source.f0
