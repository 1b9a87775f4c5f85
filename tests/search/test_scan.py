"""A known pulsar's box is scanned at full coherence, and loses nothing above the threshold."""

import re
from dataclasses import replace

import numpy as np
import pytest
from runs import box, noise_run, signal_in

from tdf_mpi.base.team import ALONE
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.finalist import strongest
from tdf_mpi.search.ladder.climb import Ladder
from tdf_mpi.search.ladder.scanned import Scan
from tdf_mpi.search.ladder.swept import from_sweep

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
    region = box(listed, 0.012, 1e-13, 0)
    scan = Scan.of(Track.along(data, listed), region, 1.0)
    (best,) = strongest(from_sweep(Ladder(data, region, FollowupSettings(), ALONE), scan))
    assert scan.segments == 1 and abs(best.source.f0 - star.source.f0) < 1e-7
    assert 0.9 < best.rough_two_f / Track.along(data, star.source).coherent < 1.05


def test_a_wider_region_is_scanned_in_shorter_segments_or_not_at_all():
    listed = Track.along(Dataset(RUN), signal_in(RUN, 1).source)
    scans = [Scan.of(listed, box(listed.source, 0.012, f1, 0), 1.0) for f1 in (2e-13, 4e-13, 1e-10)]
    assert 1 < scans[0].segments < scans[1].segments and not scans[2]
    assert not Scan.of(listed, box(listed.source, 1e-3, 0, 0.1), 1.0)


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_in_segments_finds_a_star_that_is_too_faint_for_the_sweep(seed):
    star = signal_in(RUN, 10.5)
    run = replace(RUN, seed=seed).adding(star)
    case = Follower(run, replace(PULSAR, f1=4e-13)).case(
        Candidate("", aside(star.source, seed, 3e-13), 0)
    )
    (best,) = strongest(case.peaks)
    assert case.scan.segments > 1 and abs(best.source.f0 - star.source.f0) < 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_a_star_survives_if_its_own_2f_is_above_the_threshold(seed):
    star = signal_in(RUN, 9)
    run = replace(RUN, seed=seed).adding(star)
    row = Follower(run, PULSAR)(Candidate("", aside(star.source, seed, 5e-15), 0))
    at_truth = Track.along(Dataset(run), star.source).coherent
    assert row.verdict == "survived" or at_truth < row.threshold


def test_a_dismissal_says_that_its_region_was_scanned():
    noise = Candidate("", signal_in(RUN, 1).source, 0)
    assert "a coherent scan of the region" in Follower(RUN, PULSAR)(noise).reason


@pytest.mark.parametrize("region", [replace(PULSAR, f1=3e-12), RegionSettings()])
def test_stars_are_found_from_the_snr_that_a_dismissal_gives_and_not_far_below(region):
    reason = Follower(RUN, region)(Candidate("", signal_in(RUN, 1).source, 0)).reason
    snr = float(re.search(r"would have been found from about SNR (\d+)", reason)[1])

    def found(snr, seed):
        star = signal_in(RUN, snr)
        listed = replace(star.source, f0=star.source.f0 + 1.5e-3)
        case = Follower(replace(RUN, seed=seed).adding(star), region).case(Candidate("", listed, 0))
        return any(abs(peak.source.f0 - star.source.f0) < 1e-6 for peak in case.peaks)

    assert sum(found(snr, seed) for seed in range(12)) >= 11
    assert sum(found(0.6 * snr, seed) for seed in range(12)) <= 6
