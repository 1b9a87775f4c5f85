"""Every star is timed: its turns are counted, its glitches found, and its errors hold."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from runs import noise_run, signal_in

from benchmarks.timing import Recovery
from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.hypotheses.fit import Fit
from tdf_mpi.followup.timing.solution import followed
from tdf_mpi.followup.timing.tracking import tracked_star
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.search import SearchSettings
from tdf_mpi.physics.parameters import ALWAYS
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.simulation.population import wandering

DAY = 86400.0
RUN = noise_run(45)
STAR = signal_in(RUN, 60)


@dataclass(frozen=True)
class Jumps:
    """Lasting jumps of so many Hz, by the day of the run."""

    sizes: dict

    def cycles(self, gps, order=0):
        since = gps[:, None] - RUN.start_gps - DAY * np.array([*self.sizes])
        return (since > 0) * since ** (1 - order) @ [*self.sizes.values()]


def follow(star, run=RUN):
    follower = Follower(run.adding(star), search=SearchSettings(coherence=2 * DAY))
    return follower(Candidate("", star.source.steady, 0))


def assert_errors_hold(row, truth, names=ALWAYS):
    for name in names:
        assert abs(getattr(row.source, name) - getattr(truth, name)) < 3 * row.sigmas[name], name


@pytest.mark.parametrize("seed", range(3))
def test_the_tracked_phase_keeps_count_of_a_wandering_stars_turns(seed):
    run = noise_run(20)
    star = wandering(np.random.default_rng(seed), run, signal_in(run, 45), 10.0)
    track = Track.along(Dataset(run.adding(star)), star.source)
    _, found = tracked_star(track)
    true = 2 * np.pi * star.wander.cycles(track.states.gps)
    assert np.ptp(true) > 25 and np.std(found.phase - true) < 0.6


def test_a_wandering_stars_errors_are_its_scatter_though_the_search_left_it_aside():
    run = noise_run(30)
    steady = signal_in(run, 60)
    aside, pulls = replace(steady.source, delta=steady.source.delta + 0.02), []
    data = Dataset(run)
    behind = data.phase(steady.source).frequency - data.phase(aside).frequency
    f1, f0 = np.polyfit(data.states.gps - aside.ref_gps, behind, 1)
    aside = replace(aside, f0=aside.f0 + f0, f1=aside.f1 + f1)  # on much the same track
    for seed in range(100):
        star = wandering(np.random.default_rng(seed), run, steady, 8.0)
        case = Follower(replace(run, seed=seed).adding(star)).case(Candidate("", aside, 0))
        alignment, _ = tracked_star(case.listed.track)
        timed, _ = followed(case, [Fit(case, "wandering", aside, 0.0, 0.0, alignment)])
        found = timed.source
        variances = dict(zip(found.parameters, np.diag(timed.errors(found)[0]), strict=True))
        misses = {name: getattr(found, name) - getattr(steady.source, name) for name in ALWAYS}
        pulls.append([misses[name] / variances[name] ** 0.5 for name in ALWAYS])
    assert np.mean(np.square(pulls), axis=0) ** 0.5 == pytest.approx(np.ones(4), abs=0.35)


@pytest.mark.parametrize(
    ("snr", "radians", "model", "rivals"),
    [(60, 0.5, "steady", 1), (40, 0.5, "steady", 1), (40, 2.0, "wandering", 0)],
)
def test_slight_wandering_is_in_the_errors_whatever_it_is_called(snr, radians, model, rivals):
    star = wandering(np.random.default_rng(1), RUN, signal_in(RUN, snr), radians)
    row = Follower(RUN.adding(star))(Candidate("", star.source, 0))
    assert (row.model, row.rivals) == (model, rivals)
    assert_errors_hold(row, star.source)


def test_a_clear_glitch_has_no_rival_and_no_timing_noise():
    row = follow(signal_in(RUN, 40, glitch_f0=1e-5, glitch_f1=0.0, glitch_gps=RUN.middle_gps))
    assert (row.model, row.glitches, row.rivals, row.timing_noise) == ("glitch", 1, 0, 0)


def test_three_glitches_are_counted_and_leave_the_position_and_the_power():
    row = follow(replace(STAR, wander=Jumps({25: 2e-5, 50: 3e-5, 72: 1.5e-5})))
    assert (row.verdict, row.model, row.glitches) == ("survived", "glitch", 3)
    assert row.two_f == pytest.approx(60**2, rel=0.12)
    assert_errors_hold(row, STAR.source, ("alpha", "delta"))


def test_a_glitch_that_mostly_recovers_is_reported_by_what_lasts():
    star = signal_in(RUN, 80, glitch_f0=1e-5, glitch_f1=0.0, glitch_gps=RUN.middle_gps)
    row = follow(replace(star, wander=Recovery(RUN.middle_gps, 8 * DAY, (2e-5,))))
    assert (row.verdict, row.model, row.glitches) == ("survived", "glitch", 1)
    assert_errors_hold(row, star.source, (*ALWAYS, "glitch_f0"))
    assert row.source.glitch_f0 == pytest.approx(1e-5, rel=0.3)


def test_a_star_that_wanders_at_a_low_frequency_near_a_pole_is_no_line():
    run = noise_run(12, bands={0: 24.0})
    star = signal_in(run, 35, f0=24.031, f1=-1e-11, delta=1.0)
    row = follow(wandering(np.random.default_rng(0), run, star, 5.0), run)
    assert (row.verdict, row.model) == ("survived", "wandering")


@pytest.mark.parametrize(("f1", "segments", "unmeasured"), [(-5e-10, 30, "f2"), (-5e-9, 90, "")])
def test_an_f2_is_called_unmeasured_where_it_is_the_priors(f1, segments, unmeasured):
    run = noise_run(segments)
    row = follow(signal_in(run, 40, f1=f1, f2=5 * f1**2 / 100), run)
    assert row.source.f2 and ("f2" in row.unmeasured.split()) == bool(unmeasured)
