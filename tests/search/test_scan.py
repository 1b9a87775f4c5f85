"""A known pulsar's box is scanned at full coherence, and loses nothing above the threshold."""

from dataclasses import replace

import numpy as np
import pytest
from runs import box, noise_run, signal_in

from tdf_mpi.base.team import ALONE
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.ladder.scanned import scanned

RUN = noise_run(60)
PULSAR = RegionSettings(f0=0.012, f1=6e-15, f2=0.0, sky=0.0)


def aside(source, seed, f1):
    f0, f1 = np.random.default_rng(seed).uniform(-1, 1, 2) * [0.011, f1]
    return replace(source, f0=source.f0 + f0, f1=source.f1 + f1)


@pytest.mark.parametrize("seed", range(4))
def test_the_highest_peak_is_the_stars_and_keeps_most_of_its_power(seed):
    star = signal_in(RUN, 14)
    data = Dataset(RUN.adding(star))
    listed = aside(star.source, seed, 1e-13)
    best, *_ = scanned(Track.along(data, listed), box(listed, 0.012, 1e-13, 0), 1.0, ALONE)
    assert abs(best.source.f0 - star.source.f0) < 1e-7
    assert 0.6 < best.rough_two_f / Track.along(data, star.source).coherent < 1.05


def test_a_wide_region_is_not_scanned():
    listed = Track.along(Dataset(RUN), signal_in(RUN, 1).source)
    assert not scanned(listed, box(listed.source, 0.012, 1e-10, 0), 1.0, ALONE)
    assert not scanned(listed, box(listed.source, 1e-3, 0, 0.1), 1.0, ALONE)


@pytest.mark.parametrize("seed", range(6))
def test_a_star_survives_if_its_own_2f_is_above_the_threshold(seed):
    star = signal_in(RUN, 9)
    run = replace(RUN, seed=seed).adding(star)
    row = Follower(run, PULSAR)(Candidate("", aside(star.source, seed, 5e-15), 0))
    at_truth = Track.along(Dataset(run), star.source).coherent
    assert row.verdict == "survived" or at_truth < row.threshold


def test_a_dismissal_says_how_deep_the_search_was():
    noise = Candidate("", signal_in(RUN, 1).source, 0)
    assert "a coherent scan of the region" in Follower(RUN, PULSAR)(noise).reason
    assert "no source under SNR" in Follower(RUN)(noise).reason
