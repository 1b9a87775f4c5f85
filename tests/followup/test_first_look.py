"""The first look gives noise up without a spectrogram, and loses no source."""

import numpy as np
import pytest
from runs import F0, candidate_near, noise_run, signal_in

from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat import spectrogram
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.physics.source import mirrored
from tdf_mpi.rows.candidate import Candidate

RUN = noise_run(60, nod=6)
NARROW = {"region": RegionSettings(2e-5, 2e-12, 2e-3)}
SEARCHED = {"search": SearchSettings(coherence=5 * 86400.0)}
KINDS = pytest.mark.parametrize("job", [NARROW, SEARCHED], ids=["narrow", "searched"])


@KINDS
def test_noise_is_dismissed_from_its_track_alone(job, monkeypatch):
    monkeypatch.delattr(spectrogram, "demodulate_beside")
    follower = Follower(RUN, **job)
    for k in range(5):
        listed = signal_in(RUN, 1, f0=F0 + 2e-3 * k).source
        row = follower(Candidate("noise", listed, 0))
        assert row.verdict == "dismissed"
        assert row.two_f == row.listed_two_f
        assert row.stopped_at == row.stages[-1].coherence
        assert all(4 < stage.two_f < 12 for stage in row.stages)


@KINDS
def test_it_keeps_as_many_faint_sources_as_a_search_that_never_stops(job):
    random = np.random.default_rng(1)
    stars = []
    for k in range(10):
        sky = {"alpha": random.uniform(0, 6), "delta": random.uniform(-1.3, 1.3)}
        stars.append(signal_in(RUN, 14, f0=F0 + 1.5e-3 * (k - 5), **sky))
    run = RUN.adding(*stars)
    verdicts = []
    for settings in (FollowupSettings(), FollowupSettings(stop_early=False)):
        follower = Follower(run, settings=settings, **job)
        listed = (candidate_near(star.source, 5e-7, -2e-14, 5e-5) for star in stars)
        verdicts.append([follower(candidate).verdict for candidate in listed])
    with_it, without = (found.count("survived") for found in verdicts)
    assert with_it >= without >= 8


@pytest.mark.parametrize(("segments", "error"), [(8, 1e-2), (45, 1e-3), (60, 1e-3)])
@pytest.mark.parametrize(("f0", "f1"), [(1e-5, 0.0), (-1.9e-5, 1.9e-12)], ids=["near", "corner"])
def test_a_source_in_the_mirror_image_is_not_given_up(segments, error, f0, f1):
    run = noise_run(segments, nod=6)
    star = signal_in(run, 8 * segments**0.5, delta=-1.0)
    image = star.source.at_point(mirrored(star.source.point))
    row = Follower(run.adding(star), **NARROW)(candidate_near(image, f0, f1, 0.0))
    assert row.verdict == "survived"
    assert row.source.delta == pytest.approx(-1.0, abs=error)
