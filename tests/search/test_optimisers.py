import numpy as np
import pytest

from tdf_mpi.job.optimiser import InvmadsSettings, OptimiserSettings
from tdf_mpi.search.optimisers import OPTIMISERS, maximise

DEFAULT = OptimiserSettings()


def peak(points):
    return np.exp(-(points**2).sum(axis=1))


def recording(function, calls):
    def recorded(points):
        calls.append(points.copy())
        return function(points)

    return recorded


@pytest.mark.parametrize("dimension", [1, 2, 4, 5])
@pytest.mark.parametrize("name", OPTIMISERS)
def test_a_peak_is_reached_to_the_precision(name, dimension):
    for start in np.random.default_rng(1).normal(size=(5, dimension)):
        calls = []
        start = start / np.linalg.norm(start)
        found = maximise(recording(peak, calls), start, name, DEFAULT)
        assert np.linalg.norm(found.point) < 2 * DEFAULT.precision
        assert found.value == peak(found.point[None])[0]
        assert found.evaluations == sum(map(len, calls))
        assert (found.path[0] == start).all() and (found.path[-1] == found.point).all()
        assert (np.diff(peak(found.path)) > 0).all()


@pytest.mark.parametrize("name", OPTIMISERS)
def test_a_finer_precision_is_met(name):
    found = maximise(peak, np.array([0.5, -0.4, 0.3, 0.6]), name, OptimiserSettings(1e-4))
    assert np.linalg.norm(found.point) < 2e-4


@pytest.mark.parametrize("forbidden", [-np.inf, np.nan])
@pytest.mark.parametrize("name", OPTIMISERS)
def test_forbidden_points_are_avoided(name, forbidden):
    def fenced(points):
        return np.where(points[:, 0] >= 0.3, peak(points), forbidden)

    found = maximise(fenced, np.array([0.9, 0.4]), name, DEFAULT)
    assert found.point[0] >= 0.3
    assert found.value > 0.97 * np.exp(-0.09)


@pytest.mark.parametrize("value", [0.0, -np.inf])
@pytest.mark.parametrize("name", OPTIMISERS)
def test_a_plain_leaves_the_start_alone(name, value):
    found = maximise(lambda points: np.full(len(points), value), np.ones(3), name, DEFAULT)
    assert (found.point == 1).all() and found.value == value


def test_invmads_grows_by_its_increase_and_resets_after_a_success():
    def spike(points):
        return np.isclose(points, [0.3, 0, -0.3, 0.3]).all(axis=1) * 1.0

    calls = []
    settings = OptimiserSettings(0.1, InvmadsSettings(initial=0.1, increase=0.1, maximal=0.45))
    found = maximise(recording(spike, calls), np.zeros(4), "invmads", settings)
    assert found.value == 1
    assert [len(np.unique(points, axis=0)) for points in calls[1:]] == 7 * [80]
    sizes = [np.ptp(points[:, 0]) / 2 for points in calls[1:]]
    assert sizes == pytest.approx([0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0.4])


def test_invmads_refuses_a_mesh_that_starts_at_its_end():
    with pytest.raises(ValueError, match="maximal"):
        InvmadsSettings(initial=1, maximal=1)
