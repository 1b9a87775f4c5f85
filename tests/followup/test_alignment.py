"""Phases that the data leave unknown: between detectors, and where the FFTs start anew."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from runs import candidate_near, noise_run, signal_in

from tdf_mpi.data.heterodyne import FftGrid, Timing
from tdf_mpi.data.xdat.fft_grids import best_states
from tdf_mpi.followup.fitting.alignment import align
from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.physics.waveform import Phase


def turned(signal, phase, **presence):
    amplitude = replace(signal.amplitude, phi0=signal.amplitude.phi0 + phase)
    return replace(signal, amplitude=amplitude, **presence)


def unknown(run):
    return replace(run, fft_grids=tuple(FftGrid(name, 0, ()) for name in run.detectors))


def found(run, signal):
    """The outcome, which must be the source with the 2F that it has in ideal data."""
    outcome = Follower(run)(candidate_near(signal.source))
    ideal = Track.along(Dataset(replace(run, waves=(signal,), fft_grids=())), signal.source)
    apart = Phase.of(outcome.source, ideal.states).frequency - ideal.phase.frequency
    assert outcome.verdict == "survived" and np.abs(apart).mean() < 2e-6
    assert outcome.two_f == pytest.approx(ideal.coherent, abs=3 * np.sqrt(4 * ideal.coherent))
    assert outcome.h0 / signal.amplitude.h0 == pytest.approx(1, abs=0.15)
    return outcome


@pytest.mark.parametrize("phase", [-1.0, 2.0, 3.0])
@pytest.mark.parametrize(
    ("detectors", "segments"), [("H1 L1", 12), ("H1 L1", 60), ("H1 L1 V1", 12)]
)
def test_a_detector_that_is_out_of_phase_is_named(detectors, segments, phase):
    *others, last = names = tuple(detectors.split())
    run = noise_run(segments, detectors=names)
    signal = signal_in(run, 60)
    waves = replace(signal, detectors=tuple(others)), turned(signal, phase, detectors=(last,))
    outcome = found(run.adding(*waves), signal)
    assert outcome.detector_phases[last.lower()] == pytest.approx(phase, abs=0.15)
    assert (outcome.detector_phases["h1"], outcome.fitted_phases) == (0, 1)
    assert (
        outcome.threshold > Follower(run).case(candidate_near(signal.source)).threshold.plain + 15
    )


@pytest.mark.parametrize("detectors", [("H1", "L1"), ("H1", "L1", "V1")])
def test_no_phase_saves_a_signal_in_one_detector(detectors):
    run = unknown(noise_run(12, detectors=detectors))
    signal = signal_in(run, 50, detectors=("L1",))
    outcome = Follower(run.adding(signal))(candidate_near(signal.source))
    assert outcome.verdict == "vetoed" and set(outcome.detector_phases.values()) == {0}


def test_restarts_at_unknown_times_are_found_in_the_signal():
    run = unknown(noise_run(30))
    signal, day = signal_in(run, 70), run.start_gps + 86400 * np.arange(61)
    waves = [
        turned(signal, phase, detectors=(name,), span=(day[begin], day[end]))
        for name, edges, phases in [
            ("H1", (0, 5, 11, 40, 46, 60), (0, 2.5, 0, -1.7, 0)),
            ("L1", (0, 22, 33, 60), (0, 3.0, 0)),
        ]
        for begin, end, phase in zip(edges, edges[1:], phases, strict=False)
    ]
    assert found(run.adding(*waves), signal).fitted_phases == 3


def test_a_jump_in_all_detectors_at_once_is_no_restart():
    run = unknown(noise_run(30))
    signal, jump = signal_in(run, 70), run.start_gps + 45 * 86400
    run = run.adding(replace(signal, span=(0, jump)), turned(signal, 2, span=(jump, np.inf)))
    assert not align(Track.along(Dataset(run), signal.source)).parts


def test_a_choice_of_timings_is_made_by_the_signal_and_paid_for():
    run = noise_run(20, bands={0: 100.375})
    signal, begin = signal_in(run, 50, f0=100.4), run.start_gps + 25 * 86400
    start = run.origin_gps % 512
    grid = FftGrid("L1", begin, (Timing(start, 0), Timing(start + 1, 1)))
    late = turned(signal, 2 * np.pi * 100.4, detectors=("L1",), span=(begin, np.inf))
    early = replace(signal, detectors=("L1",), span=(0, begin))
    run = replace(run.adding(replace(signal, detectors=("H1",)), early, late), fft_grids=(grid,))
    assert found(run, signal).fitted_phases == 1
    assert align(Track.along(Dataset(run), signal.source)).penalty == pytest.approx(2 * np.log(2))


def test_nothing_is_fitted_where_nothing_is_wrong():
    for seed in range(60):
        run = unknown(noise_run(4, seed, detectors=("H1", "L1", "V1")))
        signal = signal_in(run, 10 + 5 * seed)
        assert not align(Track.along(Dataset(run.adding(signal)), signal.source)).parts


def test_best_states_beats_every_other_sequence():
    scores = np.random.default_rng(0).normal(size=(7, 3))

    def total(states):
        return scores[range(7), states].sum() - 0.8 * np.count_nonzero(np.diff(states))

    states, best = best_states(scores, 0.8)
    assert best == pytest.approx(total(states)) == max(map(total, product(range(3), repeat=7)))
