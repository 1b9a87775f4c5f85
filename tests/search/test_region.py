from dataclasses import replace

import numpy as np
import pytest
from runs import box, noise_run, signal_in

from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.region import RegionSettings
from tdf_mpi.physics.source import OBLIQUITY, Source, mirrored
from tdf_mpi.search.boxes import contains
from tdf_mpi.search.chart import Chart, apart
from tdf_mpi.search.region import TILE_REACH, Region
from tdf_mpi.search.sky import cover
from tdf_mpi.simulation.population import scattered

NO_SLACK = np.zeros(3)


def test_the_default_follows_the_frequency_and_the_segments_length():
    region = Region.around(Source(400.0, 0, 1, 1, 0), RegionSettings(), noise_run(nod=3))
    assert [region.widths[key] for key in ("f0", "f1", "sky")] == pytest.approx(
        [2e-3, 5e-10, 0.05], rel=1e-4, abs=0
    )


def test_the_image_is_inside_and_the_beyond_is_not():
    centre = Source(100.0, 0.0, 1e-3, 1.0, 0.0)
    changes = [{"alpha": -0.1}, {"f0": 100.003}, {"f1": 2e-10}, {"delta": 0.79}]
    points = np.array([replace(centre, **change).point for change in changes])
    region = box(centre, 2e-3, 1e-10, 0.2)
    for some in (points, mirrored(points)):
        assert contains(region, some, NO_SLACK).tolist() == [True, False, False, False]
    assert contains(region, points, np.array([2e-3, 2e-10, 0.02])).all()


@pytest.mark.parametrize(
    ("radius", "about"), [(0.2, 0.1), (0.11, 0.1), (1.0, 0.25), (np.pi, 0.25), (0, 1)]
)
def test_patches_cover_the_cap(radius, about):
    random, centre = np.random.default_rng(0), Source(1, 0, 2.0, -0.7, 0)
    centres, size = cover(centre.direction, radius, about)
    samples = np.array([scattered(random, centre, 0, 0, radius).direction for _ in range(2000)])
    assert (samples @ centres.T).max(axis=1).min() >= np.cos(size) - 1e-12


def test_tiles_cover_a_wide_region_and_each_is_narrow():
    run, random = noise_run(30), np.random.default_rng(0)
    region = box(Source(1000.0, 0, 2.0, 0.3, run.start_gps), 0.025, 4e-9, 0.2)
    tiles = region.tiles(run)
    points = np.array(
        [scattered(random, region.centre, 0.025, 4e-9, 0.2).point for _ in range(500)]
    )
    assert np.any([contains(tile, points, NO_SLACK) for tile in tiles], axis=0).all()
    assert max(tile.reaches(run).max() for tile in tiles) < 1.3 * TILE_REACH


@pytest.mark.parametrize("segments", [1, 8, 90])
@pytest.mark.parametrize("sky", [(1.2, -0.4), (0.0, np.pi / 2), (np.pi / 2, OBLIQUITY)])
def test_the_chart_stays_on_the_sphere_at_about_the_mismatch_asked_for(segments, sky):
    run = noise_run(segments)
    source = signal_in(run, 1, alpha=sky[0], delta=sky[1]).source
    metric = Track.along(Dataset(run), source).metric
    points = Chart(metric).points(source.point, 0.5 * np.vstack([np.eye(4), -np.eye(4)]))
    offsets = points - source.point
    mismatch = np.einsum("ni,ij,nj->n", offsets, metric, offsets)
    assert np.linalg.norm(points[:, 2:], axis=1) == pytest.approx(1)
    assert mismatch[[0, 1, 4, 5]] == pytest.approx(0.25, rel=0.01)
    assert 0.1 < np.maximum(mismatch[2:4], mismatch[6:]).min() <= mismatch.max() < 3


def test_only_kept_points_shut_out_later_ones():
    points = np.outer([0, 0.8, 1.6, 1.7, 5, 9], [0.6, 0, 0, 0.8, 0])
    assert apart(points, 3, 1.0).tolist() == [0, 2, 4]
    assert apart(points, 9, 0.5).tolist() == [0, 1, 2, 4, 5]
