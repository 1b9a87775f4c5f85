"""A team divides the real follow-up's heavy steps. This counts their work, and times nothing."""

from collections import Counter
from functools import partial

import numpy as np
import pytest

from tdf_mpi.commands.run import load_follower
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.parallel.teams import Crew

pytestmark = pytest.mark.mpi(min_size=2)

# Of a step's work, by which the busiest member may exceed an even part: a region has only eight
# patches of sky, and the toplist ends with three peaks.
UNEVEN = 0.2


@pytest.fixture
def follower_class(world):
    world.from_root(lambda: bool(load_follower()))  # one rank compiles the kernels
    return load_follower()


@pytest.fixture
def work(follower_class, monkeypatch):
    from tdf_mpi.fstat import band, dataset, stack, track
    from tdf_mpi.search.stackslide import tables

    counts = Counter()

    def count(owner, name, size=lambda *arguments: 1):
        function = getattr(owner, name)

        def counted(*arguments):
            counts[name] += size(*arguments)
            return function(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(dataset, "gate")
    count(band, "conditioned")
    count(tables, "window_powers")
    count(tables, "scan", lambda sums, lookup, layout, offsets, mask: offsets.shape[1])
    count(stack, "project_lanes", lambda gradient, values, edges, offsets: len(offsets))
    count(track.Track, "two_f", lambda self, points: len(points))
    return counts


@pytest.mark.parametrize("depth", [1, 0.9])  # patches are dealt out; one patch is divided
def test_no_heavy_step_is_repeated_or_left_to_one_member(world, follower_class, work, depth):
    from runs import candidate_near, noise_run, signal_in

    follower_class = partial(follower_class, settings=FollowupSettings(depth=depth))
    run = noise_run(18, nod=6)
    signal = signal_in(run, 40)
    run, candidate = run.adding(signal), candidate_near(signal.source)
    alone, whole = world.from_root(lambda: (follower_class(run)(candidate), dict(work)))
    work.clear()
    # Without shared claims, who does what cannot depend on the members' pace.
    together = follower_class(run, team=Crew(world.comm, lambda: False))(candidate)

    assert together.verdict == "survived" and len(whole) == 6
    assert together.source.columns() == pytest.approx(alone.source.columns(), rel=1e-9, abs=0)
    members = world.comm.allgather(work)
    for step, total in whole.items():
        parts = np.array([member[step] for member in members])
        assert parts.sum() == total, step
        assert parts.max() / total < 1 / world.size + UNEVEN, step


def test_a_binarys_points_are_divided_too(world, follower_class, work):
    from runs import candidate_near, noise_run, signal_in

    run = noise_run(2)
    signal = signal_in(run, 30, asini=4.0, period=2e5, tp=run.middle_gps, ecc=0.1, argp=1.0)
    settings = RegionSettings(1e-3, 0, 0.02), FollowupSettings(depth=0.1)
    follower = follower_class(run.adding(signal), *settings, team=Crew(world.comm, lambda: False))
    assert follower(candidate_near(signal.source, 5e-4, 0, 0.01)).verdict == "survived"
    members = world.comm.allgather(work)
    for step in ("project_lanes", "two_f"):
        parts = np.array([member[step] for member in members])
        assert parts.max() / parts.sum() < 1 / world.size + UNEVEN, step
