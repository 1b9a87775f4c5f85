from dataclasses import replace

import lal
import lalpulsar
import numpy as np
import pytest
from lal_peer import ephemeris

from tdf_mpi.physics.orbit import Emission, largest_rates
from tdf_mpi.physics.source import Source
from tdf_mpi.physics.timing import Ephemeris
from tdf_mpi.physics.waveform import Phase, frequency_gradient, phase_gradient

START = 1238166018
GPS = START + np.arange(400) * 79_001.0
STATES = Ephemeris(GPS[0], GPS[-1]).states("H1", GPS)
ORBITS = [  # asini, period, ecc, argp
    (2.35, 83941.2, 0.0, 0.0),
    (2.0, 43200.0, 1e-4, 5.0),
    (3.0, 50000.0, 0.5, 1.0),
    (40.0, 2e6, 0.3, 3.5),
    (300.0, 9e7, 0.85, 2.0),
]


@pytest.fixture(params=ORBITS)
def star(request):
    orbit = dict(zip(("asini", "period", "ecc", "argp"), request.param, strict=True))
    return Source(200.0, -1e-10, 1.0, 0.5, START + 1e7, tp=START + 1.23e7, **orbit)


def test_the_delay_and_its_rate_are_lalsuites(star):
    stamps = lalpulsar.CreateTimestampVector(len(GPS))
    stamps.deltaT = 1
    for i, gps in enumerate(GPS):
        stamps.data[i] = lal.LIGOTimeGPS(gps)
    states = lalpulsar.GetDetectorStates(stamps, lalpulsar.GetSiteInfo("H1"), ephemeris(), 0)
    sky = lal.SkyPosition()
    sky.longitude, sky.latitude, sky.system = (
        star.alpha,
        star.delta,
        lal.COORDINATESYSTEM_EQUATORIAL,
    )
    epoch, point = lal.LIGOTimeGPS(star.ref_gps), lalpulsar.PulsarDopplerParams()
    arrival = lalpulsar.GetSSBtimes(states, sky, epoch, lalpulsar.SSBPREC_RELATIVISTIC)
    point.fkdot = np.eye(7)[0] * 1e10 / star.period  # sets how closely it solves Kepler's equation
    point.refTime, point.tp = epoch, lal.LIGOTimeGPS(star.tp)
    point.asini, point.period, point.ecc, point.argp = star.asini, star.period, star.ecc, star.argp
    theirs = lalpulsar.AddBinaryTimes(arrival, point)
    ours = Emission(star.orbit, arrival.DeltaT.data)
    assert ours.time == pytest.approx(theirs.DeltaT.data, abs=2e-7, rel=0)
    assert ours.rate * arrival.Tdot.data == pytest.approx(theirs.Tdot.data, abs=1e-9, rel=0)


def test_the_rates_are_derivatives_and_within_their_bounds(star):
    tau = np.linspace(0, star.period, 200_001)
    emission, bounds = Emission(star.orbit, tau), largest_rates(star.asini, star.period, star.ecc)
    rates = emission.rate - 1, emission.bend, np.gradient(emission.bend, tau)
    slopes = np.gradient([emission.time - tau, emission.rate], tau, axis=1)
    for slope, rate, bound in zip(slopes, rates, bounds, strict=False):
        assert np.abs(slope - rate)[1:-1].max() < 1e-4 * bound
    for rate, bound in zip(rates, bounds, strict=True):
        assert 0.4 * bound < np.abs(rate).max() < 1.01 * bound


def test_the_gradients_are_derivatives_also_at_a_circle(star):
    tau = Phase.of(star, STATES).tau
    gradients = phase_gradient(star, tau, STATES.position), frequency_gradient(star, tau, STATES)
    east = [-np.sin(star.alpha), np.cos(star.alpha), 0]
    for way in [*np.eye(10)[:7], np.pad(east, (7, 0))]:
        step = way / np.abs(way @ gradients[0]).max()  # of a cycle
        step /= max(np.abs(step[5:7]).max() / 1e-4, 1)
        more, less = (Phase.of(star.at_point(star.point + s * step), STATES) for s in (1, -1))
        for name, gradient in zip(("cycles", "frequency"), gradients, strict=True):
            change = (getattr(more, name) - getattr(less, name)) / 2
            assert np.abs(change - step @ gradient).max() < 3e-3 * np.abs(change).max()


def test_columns_and_points_keep_the_phase(star):
    turned = replace(star, asini=-star.asini, argp=star.argp - np.pi)
    columns = turned.columns()
    assert columns["asini"] == star.asini and 0 <= columns["argp"] < 2 * np.pi
    elsewhere = replace(star, ecc=0.1, argp=star.argp + 1, asini=1.0)
    for same in (Source.from_columns(columns), elsewhere.at_point(star.point)):
        assert Phase.of(same, STATES).cycles == pytest.approx(
            Phase.of(star, STATES).cycles, abs=1e-4, rel=0
        )
