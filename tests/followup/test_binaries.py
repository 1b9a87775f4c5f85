"""The follow-up of stars in orbits."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from runs import F0, Sevenths, noise_run, signal_in

from tdf_mpi.followup.follower import Follower
from tdf_mpi.fstat.spectrogram import Spectrogram
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.physics.fisher import reduced_fisher
from tdf_mpi.rows.candidate import Candidate
from tdf_mpi.search.chart import Chart
from tdf_mpi.search.orbit_correction import corrected_near
from tdf_mpi.search.region import Region
from tdf_mpi.search.stackslide.orbit_sweep import BATCH, sum_tracks
from tdf_mpi.simulation.population import orbit_scattered
from tdf_mpi.simulation.waves import Line

RUN, DAY = noise_run(), 86400.0
REGION, QUICK = RegionSettings(f0=1e-3, f1=1e-12, sky=0.05), FollowupSettings(depth=0.2)


def star(snr, asini, days, ecc=0.0, argp=0.0):
    orbit = {"asini": asini, "period": days * DAY, "ecc": ecc, "argp": argp}
    return signal_in(RUN, snr, f1=0.0, tp=RUN.middle_gps + 0.3 * days * DAY, **orbit)


def listed(source, region=REGION):
    moved = orbit_scattered(np.random.default_rng(1), Region.around(source, region, RUN), 0.65)
    return Candidate("", replace(moved, f0=moved.f0 + 6e-4, delta=moved.delta - 0.03), 0)


def followed(candidate, *waves, region=REGION, **keys):
    return Follower(RUN.adding(*waves), region, QUICK, **keys)(candidate)


@pytest.mark.parametrize("orbit", [(1.5, 1.0), (4.0, 3.0, 0.5, 6.2), (100.0, 300.0, 0.3, 1.0)])
def test_a_star_is_found_with_its_orbit_within_its_errors(orbit):
    signal = star(35, *orbit)
    found = followed(listed(signal.source), signal)
    assert (found.verdict, found.model) == ("survived", "steady")
    assert found.two_f == pytest.approx(35**2, rel=0.15)
    for name in ("f0", "delta", "asini", "period", "tp", "ecc", "argp"):
        assert (
            abs(getattr(found.source, name) - getattr(signal.source, name))
            <= 4 * found.sigmas[name]
        )
    assert found.stages[-1].snr == pytest.approx(found.two_f**0.5, rel=0.05)


def test_an_orbit_that_is_listed_as_a_circle_gets_the_eccentricity_that_it_has():
    signal = star(35, 8.0, 4.0, 0.01, 2.0)
    circle = replace(signal.source, ecc=0.0, argp=0.0, tp=signal.source.coordinates["tasc"])
    found = followed(listed(circle), signal)
    assert found.source.ecc == pytest.approx(0.01, abs=4 * found.sigmas["ecc"])
    assert found.source.argp == pytest.approx(2, abs=4 * found.sigmas["argp"])
    assert found.sigmas["tasc"] < found.sigmas["tp"] / 10


def test_a_known_orbit_is_held_and_searched_as_deeply_as_none():
    signal, region = star(14, 4.0, 3.0, 0.2, 1.0), replace(REGION, asini=0, period=0, tp=0, ecc=0)
    found = Follower(RUN.adding(signal), region)(listed(signal.source, region))
    assert found.verdict == "survived" and found.stages[0].coherence > 20_000
    assert found.source.orbit == signal.source.orbit and found.sigmas["tp"] == 0


def test_a_team_finds_the_same_and_a_listed_injection_is_named():
    signal = star(35, 4.0, 3.0)
    keys = {"injections": [Candidate("pulsar 16", signal.source, 0)]}
    alone, team = (
        followed(listed(signal.source), signal, **keys, **more)
        for more in ({}, {"team": Sevenths()})
    )
    assert alone.injection == "pulsar 16" and alone.source == team.source


def test_neither_noise_nor_a_line_that_the_track_turns_on_survives():
    candidate = listed(star(1, 4.0, 3.0).source)
    assert followed(candidate).verdict == "dismissed"
    found = followed(candidate, RUN.scaled(Line(F0 + 0.003, 1e-25), 600))
    assert found.verdict == "vetoed" and found.tests["doppler_off"] == "failed"


def test_a_step_along_a_long_orbits_valley_lands_in_it():
    signal = star(100, 100.0, 300.0)
    track = Track.along(Follower(RUN.adding(signal)).data.suited_to(signal.source), signal.source)
    metric = reduced_fisher(signal.source, track.states, track.weights)
    chart = Chart.of(metric, Region.around(signal.source, REGION, RUN), fenced=True)
    straight = chart.points(signal.source.point, 0.2 * np.eye(chart.dimension))

    def exact(points):
        return np.array([track.moved(signal.source.at_point(p)).coherent for p in points])

    assert exact(straight).min() < 0.7 * track.coherent
    assert exact(corrected_near(track, straight, chart)) == pytest.approx(
        track.two_f(straight), rel=0.003
    )


def test_sum_tracks():
    random, rows, width, count = np.random.default_rng(0), 2 * BATCH, 60, 32
    power = random.normal(size=(rows, 2 * width)).astype("f4")
    base, gradient = random.integers(-5, 70, rows), random.integers(-3, 4, (7, rows))
    offsets = random.integers(-2, 3, (5, 7))
    table = np.ascontiguousarray(power.reshape(rows, width, 2).swapaxes(1, 2))
    sums = sum_tracks(table, *(x.astype("f4") for x in (base, gradient, offsets)), count)
    bins = (base + offsets @ gradient).clip(0, 2 * (width - count))[..., None] + 2 * np.arange(
        count
    )
    assert sums == pytest.approx(power[np.arange(rows)[:, None], bins].sum(axis=1), abs=1e-4)


def test_no_spectrogram_waits_for_the_garbage_collector():
    """A worker's memory would grow by several of them."""
    gc.collect()
    gc.disable()
    try:
        followed(listed(star(1, 4.0, 3.0).source))
        assert not any(isinstance(thing, Spectrogram) for thing in gc.get_objects())
    finally:
        gc.enable()
