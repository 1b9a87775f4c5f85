"""Finding a line, and taking it out of the data."""

from unittest.mock import patch

import numpy as np
import pytest
from runs import F0, noise_run, signal_in

from tdf_mpi.base.team import ALONE
from tdf_mpi.followup import causes
from tdf_mpi.followup.fitting.line import line_near
from tdf_mpi.followup.fitting.viterbi import best_path
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.physics.source import ECLIPTIC_POLE, Source
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.simulation.waves import Line

RUN = noise_run(30)


def test_the_best_path_gives_up_a_near_gain_for_a_lasting_one():
    excess = np.zeros((6, 12))
    excess[1, 0], excess[3:, 9] = 5, 3
    path = best_path(excess, np.zeros(3), np.inf)
    assert path.tolist()[3:] == [9, 9, 9]
    assert np.abs(np.diff(path)).max() <= 2
    assert best_path(excess, np.zeros(3), 4.0).tolist()[1] == 0  # a jump that pays


def test_noise_has_no_line():
    data = Dataset(RUN)
    assert not any(line_near(data, F0 + 4e-3 * step, ALONE).two_f for step in range(-5, 6))


def test_a_wandering_line_is_followed_in_its_own_detector():
    wave = RUN.scaled(Line(F0, 1e-25, wander=5e-5, detectors=("L1",)), 150)
    data = Dataset(RUN.adding(wave))
    found = line_near(data, F0 + 5e-4, ALONE)
    assert found.two_f == pytest.approx(150**2, rel=0.25)
    assert not found.frequency[data.detector == 0].any()
    error = (found.frequency - wave.at(data.states)[0].frequency)[data.detector == 1]
    assert np.median(np.abs(error)) < 1e-5


def test_a_star_that_crosses_a_line_keeps_its_amplitude_once_that_is_taken_out():
    star = signal_in(RUN, 40, f1=0.0, alpha=1.3, delta=-1.0)
    frequency = np.median(Dataset(RUN).phase(star.source).frequency)
    data = Dataset(RUN.adding(star, RUN.scaled(Line(frequency, 1e-25, 1e-5), 1000)))
    cleaned = data.without_line(line_near(data, frequency, ALONE).frequency)
    true, before, after = (
        Track.along(one, star.source).fit() for one in (Dataset(RUN.adding(star)), data, cleaned)
    )
    assert np.linalg.norm(after - true) < 0.1 * np.linalg.norm(true) < np.linalg.norm(before - true)


def test_a_faint_line_that_keeps_still_is_found_in_long_segments():
    """In segments of 12 hours, the choice of the path would cost all that it has."""
    run = noise_run(12)
    wave = run.scaled(Line(F0, 1e-25), 16)
    found = line_near(Dataset(run.adding(wave)), F0 + 5e-4, ALONE)
    assert found.two_f - found.penalty > 16**2 / 2
    assert np.median(found.frequency) == pytest.approx(F0, abs=3e-6)


@pytest.mark.parametrize("f1", [0.0, 3e-10])
def test_a_row_that_loses_its_track_with_the_line_keeps_its_threshold(f1):
    """Near the ecliptic's pole all of the track lies on the line, or all but its ends."""
    run = noise_run(6)
    run = run.adding(run.scaled(Line(F0, 1e-25), 100))
    listed = Source(F0, f1, 0.0, 0.0, run.middle_gps).toward(ECLIPTIC_POLE)
    follower = Follower(run)
    candidate = Candidate("", listed, 0)
    with patch.object(causes, "screen", wraps=causes.screen) as screens:
        assert follower(candidate).verdict == "vetoed"
    cleaned = screens.call_args.args[0]
    assert cleaned.data.lines
    assert cleaned.threshold.plain == follower.case(candidate).threshold.plain
