"""A star that glitches, wanders or passes is explained, and a steady one is left steady."""

from dataclasses import replace

import numpy as np
import pytest
from runs import F0, candidate_near, noise_run, signal_in

from tdf_mpi.followup.fitting.segment_phases import all_segments
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings, ModelSettings
from tdf_mpi.physics.source import ECLIPTIC_POLE
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.declaring import cells_of
from tdf_mpi.simulation.population import wandering
from tdf_mpi.simulation.waves import Line

DAY = 86400
RUN = noise_run(30)
STAR = signal_in(RUN, 60)
WANDERING = wandering(np.random.default_rng(3), RUN, STAR, 8.0)
PASSING = signal_in(RUN, 50, span=(RUN.middle_gps, RUN.middle_gps + 12 * DAY))


def glitching(size):
    jump = {"glitch_f0": size * STAR.source.f0, "glitch_f1": -2e-13}
    source = replace(STAR.source, glitch_gps=RUN.middle_gps + 7 * DAY, **jump)
    return replace(STAR, source=source)


def follow(wave, **models):
    settings = FollowupSettings(models=ModelSettings(**models))
    return Follower(RUN.adding(wave), settings=settings)(candidate_near(STAR.source))


def assert_within_errors(outcome, truth, names):
    found = cells_of(outcome)
    for name in names:
        assert abs(found[name] - getattr(truth, name)) < 4 * found[f"sigma_{name}"], name


def test_a_steady_star_stays_steady():
    outcome = follow(STAR)
    assert (outcome.verdict, outcome.model) == ("survived", "steady")
    assert outcome.source.glitch_gps is None


@pytest.mark.parametrize("size", [3e-8, 1e-7, 9e-6])
def test_a_glitch_is_measured_and_all_the_power_recovered(size):
    star = glitching(size)
    outcome = follow(star)
    assert (outcome.verdict, outcome.model) == ("survived", "glitch")
    assert outcome.two_f == pytest.approx(60**2, rel=0.12)
    names = "f0", "alpha", "delta", "glitch_f0", "glitch_f1", "glitch_gps"
    assert_within_errors(outcome, star.source, names)


def test_a_glitch_in_a_gap_is_put_in_its_middle_with_the_error_of_an_even_chance():
    run = noise_run([*range(1, 14), *range(19, 31)])  # nothing from day 26 to day 36
    source = replace(glitching(1e-6).source, glitch_gps=run.start_gps + 26.5 * DAY)
    outcome = Follower(run.adding(replace(STAR, source=source)))(candidate_near(STAR.source))
    assert (outcome.source.glitch_gps - run.start_gps) / DAY == pytest.approx(31, abs=1)
    assert outcome.sigmas["glitch_gps"] / DAY == pytest.approx(10 / 12**0.5, rel=0.2)


def test_a_wandering_star_survives_with_errors_that_hold_its_mean():
    outcome = follow(WANDERING)
    assert (outcome.verdict, outcome.model) == ("survived", "wandering")
    assert DAY / 4 < outcome.coherence < 20 * DAY
    assert_within_errors(outcome, STAR.source, ("f0", "f1", "alpha", "delta"))


@pytest.mark.parametrize(("setting", "verdict"), [(True, "vetoed"), ("keep", "survived")])
def test_a_transient_is_timed_and_kept_only_on_request(setting, verdict):
    outcome = follow(PASSING, transient=setting)
    assert (outcome.verdict, outcome.model) == (verdict, "transient")
    assert outcome.transient_gps == pytest.approx(RUN.middle_gps, abs=DAY)
    assert outcome.transient_seconds == pytest.approx(12 * DAY, abs=DAY)


@pytest.mark.parametrize(
    ("model", "wave"),
    [("glitch", glitching(1e-7)), ("wandering", WANDERING), ("transient", PASSING)],
)
def test_a_model_can_be_switched_off(model, wave):
    assert follow(wave, **{model: False}).model != model


@pytest.mark.parametrize("wave", [glitching(1e-7), WANDERING])
def test_no_model_excuses_a_signal_in_one_detector(wave):
    assert follow(replace(wave, detectors=("H1",))).verdict == "vetoed"


def test_noise_with_free_phases_stays_below_the_law_that_sets_its_threshold():
    data, excesses = Dataset(RUN), []
    for step in range(10):
        track = Track.along(data, replace(STAR.source, f0=STAR.source.f0 + 1e-3 * step))
        for fit in all_segments(track):
            freedom = 2 * fit.used + 2
            excesses.append((fit.two_f - freedom) / np.sqrt(2 * freedom))
    assert np.mean(excesses) < 0.3
    assert max(excesses) < 4


@pytest.mark.parametrize("swing", [5e-6, 5e-5])
def test_a_line_that_wanders_in_both_detectors_is_no_star(swing):
    run = noise_run(6)
    line = run.scaled(Line(F0, 1e-25, swing), 80)
    pole = replace(signal_in(run, 1).source, f1=0.0).toward(ECLIPTIC_POLE)
    outcome = Follower(run.adding(line))(Candidate("line", pole, 0))
    assert outcome.verdict == "vetoed"
    assert outcome.reason.startswith("Doppler off")


def test_a_steady_star_at_the_celestial_pole_is_no_line():
    run = noise_run(6)
    star = signal_in(run, 40, delta=1.55)
    assert Follower(run.adding(star))(Candidate("pole", star.source, 0)).verdict == "survived"
