from dataclasses import astuple

import numpy as np
import pytest

from tdf_mpi.physics.source import ECLIPTIC_POLE, Amplitude, Source, mirrored
from tdf_mpi.physics.waveform import complex_amplitudes, phase_metric, physical_amplitude


def test_amplitudes_go_there_and_back():
    random = np.random.default_rng(0)
    for values in random.uniform([0.1, -0.99, -0.78, 0], [5, 0.99, 0.78, 6.28], (100, 4)):
        assert astuple(physical_amplitude(complex_amplitudes(Amplitude(*values)))) == pytest.approx(
            values
        )


def test_the_metric_in_frequency_is_the_closed_formula():
    times, length = np.arange(4000.0), 1000
    gradient = np.vstack([times, np.zeros((4, 4000))])
    metric = phase_metric(gradient, np.ones(4000), np.arange(0, 4000, length))
    assert metric[0, 0] == pytest.approx((np.pi * length) ** 2 / 3, rel=1e-5)


def test_the_mirror_turns_only_the_ecliptic_latitude():
    point = Source(100.0, -1e-10, 1.0, 0.2, 0.0).point
    image = mirrored(point)
    assert image[:2].tolist() == point[:2].tolist()
    assert image[2:] @ ECLIPTIC_POLE == pytest.approx(-point[2:] @ ECLIPTIC_POLE)
    assert np.cross(image[2:], ECLIPTIC_POLE) == pytest.approx(np.cross(point[2:], ECLIPTIC_POLE))
