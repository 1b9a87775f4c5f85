import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree, Voronoi
from scipy.special import gamma

from tdf_mpi.search.lattice import ball, generator


@pytest.mark.parametrize(
    ("dimension", "thickness"), [(1, 1), (2, 1.2092), (3, 1.4635), (4, 1.7655)]
)
def test_thickness_is_the_tabulated_one(dimension, thickness):
    sphere = np.pi ** (dimension / 2) / gamma(dimension / 2 + 1) * 0.3**dimension
    assert sphere / np.linalg.det(generator(dimension, 0.3)) == pytest.approx(thickness, abs=1e-4)


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_the_deepest_hole_is_at_the_covering_radius(dimension):
    points = ball(dimension, 0.3, 0.9)
    cells = Voronoi(points)
    holes = cells.vertices[cells.regions[cells.point_region[0]]]
    assert np.linalg.norm(holes, axis=1).max() == pytest.approx(0.3)


def test_the_plane_is_covered_by_hexagons():
    distances = np.linalg.norm(ball(2, 0.2, 0.2 * np.sqrt(3)), axis=1)
    assert distances == pytest.approx([0] + 6 * [0.2 * np.sqrt(3)])


def test_a_ball_has_every_point_within_reach_nearest_first():
    everything = np.array(list(itertools.product(range(-8, 9), repeat=4))) @ generator(4, 0.5)
    inside = everything[np.linalg.norm(everything, axis=1) <= 2.1]
    points = ball(4, 0.5, 2.1)
    assert len(points) == len(inside)
    assert KDTree(points).query(inside)[0].max() < 1e-12
    assert (np.diff(np.linalg.norm(points, axis=1)) > -1e-9).all()
