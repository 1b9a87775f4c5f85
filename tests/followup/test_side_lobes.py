"""A side lobe or a crossing is traced to its source, and a second source is not."""

import re
from dataclasses import replace

import numpy as np
import pytest
from runs import crossing_of, noise_run, signal_in

from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.lead import Removal
from tdf_mpi.followup.removal import Cleaned
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.rows.candidate import Candidate

RUN = noise_run(4)
LOUD = signal_in(RUN, 200)
DATA = Dataset(RUN.adding(LOUD))


def look_alike(turn):
    """A source outside the region, with the same mean frequency at the detectors."""
    other = replace(LOUD.source, alpha=LOUD.source.alpha + turn)
    shift = np.mean(DATA.phase(LOUD.source).frequency - DATA.phase(other).frequency)
    return replace(other, f0=other.f0 + float(shift))


@pytest.mark.parametrize("turn", [0.9, -0.7, 1.2])
def test_a_side_lobe_names_its_unlisted_parent(turn):
    outcome = Follower(RUN.adding(LOUD))(Candidate("lobe", look_alike(turn), 0))
    assert outcome.verdict == "vetoed"
    assert outcome.reason.startswith("echo of a star")
    alpha = float(re.search(r"alpha = (\S+)", outcome.reason)[1])
    assert alpha == pytest.approx(LOUD.source.alpha, abs=0.03)


def test_a_second_source_among_the_side_lobes_survives():
    second = RUN.scaled(replace(LOUD, source=look_alike(-1.0)), 40)
    outcome = Follower(RUN.adding(LOUD, second))(Candidate("second", second.source, 0))
    assert outcome.verdict == "survived"
    assert outcome.source.alpha == pytest.approx(second.source.alpha, abs=0.05)


def test_taking_a_fitted_signal_out_of_the_data_leaves_little_of_it():
    track = Track.along(DATA, LOUD.source)
    rest = Cleaned(DATA, DATA).less([Removal("steady", LOUD.source)]).data
    assert Track.along(rest, LOUD.source).coherent < 2e-3 * track.coherent


@pytest.mark.parametrize(("aside", "f0"), [(-0.23, 3e-4), (-0.25, 0.0)])
def test_a_loud_source_just_outside_does_not_draw_the_search_from_one_inside(aside, f0):
    run = noise_run(60)
    loud = signal_in(run, 75, f1=0.0)
    listed = replace(loud.source, delta=loud.source.delta + aside, f0=loud.source.f0 + f0)
    faint = signal_in(run, 28, delta=listed.delta + aside / 4, f0=loud.source.f0 - 1e-3, f1=-2e-10)
    outcome = Follower(run.adding(loud, faint))(Candidate("faint", listed, 0))
    assert outcome.verdict == "survived"
    assert outcome.source.f0 == pytest.approx(faint.source.f0, abs=1e-5)


def test_a_track_that_only_crosses_a_loud_source_names_it():
    run = noise_run(60, nod=6)
    loud = signal_in(run, 150)
    crossing = crossing_of(run, loud.source, day=90, aside=1.0)  # 16 mHz away at the epoch

    outcome = Follower(run.adding(loud))(crossing)
    assert outcome.verdict == "vetoed"
    assert outcome.reason.startswith("echo of a star")
    assert outcome.neighbour_two_f == pytest.approx(150**2, rel=0.05)
    assert outcome.neighbour.f0 == pytest.approx(loud.source.f0, abs=1e-7)
