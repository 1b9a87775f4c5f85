"""Each impostor is vetoed for its real cause, and a source among them is not."""

from dataclasses import replace

import numpy as np
import pytest
from runs import F0, candidate_near, noise_run, signal_in
from scipy import stats

from tdf_mpi.base.team import ALONE
from tdf_mpi.followup.follower import Follower
from tdf_mpi.followup.vetoes import Suspect, consistency, examined, lines
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.vetoes import DetectorsVeto, GrowthVeto, VetoSettings
from tdf_mpi.physics.source import ECLIPTIC_POLE
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.rows.outcome import Outcome
from tdf_mpi.simulation.waves import Line

RUN = noise_run(45)
SOURCE = signal_in(RUN, 1).source
STILL = replace(SOURCE, f1=0.0).toward(ECLIPTIC_POLE)
LINE = RUN.scaled(Line(F0, 1e-25, wander=1e-5, detectors=("H1",)), 300)
LISTED = {"H1": np.array([[F0 - 2e-4, F0 + 2e-4], [F0 + 1, F0 + 2]])}
A_QUARTER = (RUN.middle_gps, RUN.middle_gps + 22 * 86400)


def follow(waves, source, **keys):
    return Follower(RUN.adding(*waves), **keys)(Candidate("suspect", source, 0))


@pytest.mark.parametrize(
    ("wave", "source", "keys", "cause"),
    [
        (LINE, STILL, {}, "Doppler off: a terrestrial line at 100.03"),
        (replace(LINE, detectors=None), STILL, {}, "Doppler off"),
        (LINE, STILL, {"lines": LISTED}, "known line"),
        (signal_in(RUN, 50, detectors=("L1",)), SOURCE, {}, "detectors"),
        (signal_in(RUN, 40, span=A_QUARTER), SOURCE, {}, "growth"),
        (signal_in(RUN, 400, span=A_QUARTER), SOURCE, {}, "growth"),
    ],
)
def test_an_impostor_is_vetoed_for_its_cause(wave, source, keys, cause):
    outcome = follow([wave], source, **keys)
    assert outcome.verdict == "vetoed"
    assert outcome.reason.startswith(cause)


@pytest.mark.parametrize(
    ("f1", "listed", "cause"),
    [
        (7e-10, True, "echo of the injection pulsar-3"),
        (7e-10, False, "echo of a star outside the region"),
    ],
)
def test_an_echo_is_vetoed(f1, listed, cause):
    loud = signal_in(RUN, 600, f0=F0 + 1e-3)
    injections = [Candidate("pulsar-3", loud.source, 0)] * listed
    outcome = follow([loud], replace(SOURCE, f1=f1), injections=injections)
    assert outcome.verdict == "vetoed"
    assert outcome.reason.startswith(cause)
    assert outcome.tests["echoes"] == "failed"
    assert outcome.source.f0 == pytest.approx(loud.source.f0, abs=1e-6)


def test_a_track_that_only_touches_a_loud_source_names_it():
    loud = signal_in(RUN, 600)
    outcome = follow([loud], replace(SOURCE, f1=SOURCE.f1 + 1e-9))
    assert outcome.verdict != "survived" and "outside the region" in outcome.reason
    assert outcome.neighbour.f0 == pytest.approx(loud.source.f0, abs=1e-7)


def test_a_listed_injection_survives_with_its_name_even_if_it_was_often_off():
    wave = signal_in(RUN, 80, span=(RUN.start_gps + 30 * 86400, np.inf))
    injections = [
        Candidate("other", replace(SOURCE, f0=F0 + 1e-3), 0),
        Candidate("pulsar-3", SOURCE.at(8e8), 0),
    ]
    outcome = follow([wave], candidate_near(SOURCE).source, injections=injections)
    assert (outcome.verdict, outcome.injection) == ("survived", "pulsar-3")
    assert outcome.model == "transient" and set(outcome.tests.values()) == {"waived"}


@pytest.mark.parametrize("known", [{}, LISTED])
def test_a_source_that_crosses_a_line_survives(known):
    signal = signal_in(RUN, 30, f0=F0 + 5e-3)
    frequency = Track.along(Dataset(RUN), signal.source).phase.frequency
    assert frequency.min() < F0 < frequency.max()
    outcome = follow([signal, LINE], candidate_near(signal.source).source, lines=known)
    assert outcome.verdict == "survived"
    assert (outcome.known_lines_share > 0) == bool(known)


def test_a_test_that_is_off_still_stores_its_statistic():
    tests = VetoSettings(detectors=DetectorsVeto(enabled=False), growth=GrowthVeto(enabled=False))
    wave = signal_in(RUN, 30, detectors=("L1",))
    outcome = follow([wave], SOURCE, settings=FollowupSettings(tests=tests))
    assert outcome.verdict == "survived"
    assert outcome.agreement_p < 1e-10
    states = [outcome.tests[key] for key in ("detectors", "known_lines", "background")]
    assert states == ["off", "no list", "passed"]


def test_significance_must_hold_against_the_background():
    signal = signal_in(RUN, 8)
    track = Track.along(Dataset(RUN.adding(signal)), signal.source)
    wild = track.holding(1.5 * track.values)  # as if the noise were underestimated
    outcome = examined(Outcome(), Suspect(wild, 0.9 * wild.coherent, VetoSettings()), ALONE)
    assert outcome.background == pytest.approx(2.25, rel=0.15)
    assert outcome.reason.startswith("background") and outcome.tests["background"] == "failed"


def test_for_a_true_source_the_chances_are_uniform():
    exact = VetoSettings(growth=GrowthVeto(tolerance=0), detectors=DetectorsVeto(tolerance=0))
    chances = []
    for seed in range(100):
        run = noise_run(6, seed)
        signal = signal_in(run, 20)
        suspect = Suspect(Track.along(Dataset(run.adding(signal)), signal.source), 100, exact)
        found = consistency.growth(suspect).statistics | consistency.detectors(suspect).statistics
        chances.append([found["growth_p"], found["accumulation_p"], found["agreement_p"]])
    for column in np.transpose(chances):
        assert stats.kstest(column, "uniform").pvalue > 0.005


def test_line_powers_is_the_plain_sum():
    random, count, step, block = np.random.default_rng(0), 12, 1 / 64e3, 1e3
    values, weights = (
        random.normal(size=count) + 1j * random.normal(size=count),
        1 + random.random(count),
    )
    seconds, bins, segment = (
        block * np.arange(count),
        40 + 9 * random.random(count),
        np.arange(count) // 6,
    )
    power, segments = lines.line_powers(values, weights, seconds, bins, segment, step, block)
    trial = np.arange(20, 70)[:, None]
    response = np.sinc((trial - bins) * step * block)
    sums = (
        (response * values * np.exp(-2j * np.pi * trial * step * seconds)).reshape(-1, 2, 6).sum(2)
    )
    norms = (response**2 * weights).reshape(-1, 2, 6).sum(2)
    assert power[20:70] == pytest.approx((2 * np.abs(sums) ** 2 / norms - 2).sum(1), abs=0.02)
    assert (segments[20:70] == 2).all()
